"""nh.pure.fit and nh.pure.evaluate."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from nhjax._calls import traceable
from nhjax._errors import DataError
from nhjax._jax import Array
from nhjax.analysis.kinds import AnyModel, bind_for_pure, identity_of, parameters_alone
from nhjax.compiled.kernel import Kernel, SmallKernel
from nhjax.inference.bounds import Bounds, Fixed, Ranges
from nhjax.inference.estimand import AT_THE_LIMIT, Estimand
from nhjax.inference.fit_base import LARGEST_LOG, logs_short_of_limit
from nhjax.inference.parameterisation import AnyCoefs, Parameterisation, Params, parameter_logs
from nhjax.inference.protocol import Observed, StatisticalModel, constrain
from nhjax.inference.quantity import AnyQuantity, resolve
from nhjax.inference.sensitivity import differentiable
from nhjax.inference.solution import Solution
from nhjax.inference.status import Status, has_estimate
from nhjax.model.validity import is_valid_estimand
from nhjax.numerics.implicit import has_nan, or_nan, stop_gradient_unless
from nhjax.numerics.linalg import diagonal
from nhjax.pure.outcome import PureResult, first_of, static


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class Fitted(PureResult):
    """A fit as a pytree. It is not made by hand: `nh.pure.fit` makes one.

    Its figures are those of a `Fit`, and are NaN unless `ok`.

    Attributes:
        status: A `Status` code, or for a batch an array of them.
        maximum: The value of what was maximised.
        covariance: Of the estimates, in the order of `params`.
        n_parameters: How many were estimated.
        objective: What was maximised, as for a `Fit`.
    """

    _helpers = ("coefs", "errors", "model", "structure", "values")

    maximum: Array
    covariance: Array
    values: tuple[Array, ...]
    errors: tuple[Array, ...]
    coefs: AnyCoefs  # which stay finite on the boundary
    structure: Parameterisation = static()
    model: Any = static()  # by which `evaluate` knows it
    n_parameters: int = static()
    objective: str = static()

    @property
    def loglik(self) -> Array:
        """The maximum of the log-likelihood."""
        if self.objective != "likelihood":
            by = "spacings" if self.objective == "spacings" else "an objective of your own"
            raise DataError(f"A fit by {by} has no loglik or aic here. Read its `maximum`.")
        return self.maximum

    @property
    def params(self) -> dict[str, Array]:
        """Estimates by name, in the order of `covariance`."""
        return dict(zip(self.structure.names, self.values, strict=True))

    @property
    def se(self) -> dict[str, Array]:
        """Standard errors by name."""
        return dict(zip(self.structure.names, self.errors, strict=True))

    @property
    def aic(self) -> Array:
        """Akaike's information criterion."""
        return 2 * self.n_parameters - 2 * self.loglik

    def __repr__(self) -> str:
        return f"Fitted(status={self.status}, params={self.params}, maximum={self.maximum})"


@traceable
def fit(
    model: AnyModel,
    data: Any,
    *,
    fixed: Fixed = None,
    bounds: Ranges = None,
    objective: str = "likelihood",
) -> Fitted:
    """`nh.fit` as a pure function, to which `jit`, `vmap` and `grad` apply.

    It is differentiable in the data, in `fixed` values, and in whatever a `CustomModel` reads. The
    derivative of the estimate in any x is `inv(H) d(score)/dx`, for the observed information H.

    Args:
        model: A life model, a `Degradation`, or a `CustomModel`.
        data: As for `nh.fit`. Its arrays may be traced.
        fixed: Parameters to hold. Their values may be traced.
        bounds: Ranges to keep within, as plain numbers.
        objective: "likelihood", or "spacings".

    Returns:
        A `Fitted`. Where the data give no estimate, its status says why and its figures are NaN.

    Raises:
        DataError: If an argument that is not traced is invalid.

    Examples:
        >>> import nhjax as nh
        >>> fitted = fit(nh.Model(nh.Exponential()), nh.Data([1.0, 3.0]))
        >>> print(fitted.ok, fitted.params["rate"].round(6))
        True 0.5
    """
    binding = bind_for_pure(model, data, fixed)
    fixed = binding.checked_fixed(fixed)
    statistical, to_fit = binding.to_fit(objective)
    statistical, log_bounds = constrain(statistical, fixed, bounds)
    status, figures = _fit(statistical, to_fit, log_bounds)
    return Fitted(
        status=status,
        maximum=figures.maximum,
        covariance=figures.covariance,
        values=figures.values,
        errors=figures.errors,
        coefs=figures.coefs,
        structure=statistical.structure,
        model=identity_of(model),
        n_parameters=len(statistical.structure.names) - len(fixed or {}),
        objective=statistical.objective,
    )


class _Figures(NamedTuple):
    maximum: Array
    covariance: Array
    values: tuple[Array, ...]
    errors: tuple[Array, ...]
    coefs: AnyCoefs


@Kernel
def _fit(model: StatisticalModel, data: Observed, bounds: Bounds) -> tuple[Array, _Figures]:
    # The search sees no derivatives. Its end gets them from the implicit function theorem.
    plain_model, plain_data, plain_bounds = lax.stop_gradient((model, data, bounds))
    _, solution = plain_model.maximise(plain_data, plain_bounds)
    has_room = (plain_bounds.upper > -np.inf) & (plain_bounds.lower < np.inf)
    status = first_of(
        (~has_room.all(), Status.INVALID), *model.faults(plain_data), otherwise=solution.status
    )
    ok = has_estimate(status)
    model, data, bounds = stop_gradient_unless(ok, (model, data, bounds))
    solution = differentiable(model, data, bounds, solution)
    return status, or_nan(ok, _figures(model.structure, solution, bounds.is_loose))


def _figures(structure: Parameterisation, solution: Solution, is_loose: Array) -> _Figures:
    """Infinities and NaN go in last, so that no derivative meets one."""
    logs, jacobian = logs_short_of_limit(structure, solution.scalings, solution.point, AT_THE_LIMIT)
    signs = structure.running_away(solution.point)
    is_out_of_range = structure.positive & (jnp.abs(logs) > LARGEST_LOG)
    has_no_se = (signs != 0) | (~solution.free & is_loose) | is_out_of_range
    varies = is_loose & ~has_no_se

    values = structure.to_natural(jnp.where(is_out_of_range, lax.stop_gradient(logs), logs))
    slopes = jnp.where(has_no_se, 1.0, structure.slopes(values))
    jacobian = jnp.where(varies[:, None], jacobian, 0.0)
    log_covariance = jacobian @ solution.covariance @ jacobian.T
    errors = jnp.sqrt(jnp.where(varies, diagonal(log_covariance), 1.0)) * slopes
    covariance = log_covariance * slopes * slopes[:, None]
    infinite_logs = jnp.where(signs != 0, signs, 1.0) * np.inf
    return _Figures(
        maximum=solution.loglik,
        covariance=or_nan(~(has_no_se[:, None] | has_no_se), covariance),
        values=tuple(jnp.where(signs != 0, structure.to_natural(infinite_logs), values)),
        errors=tuple(or_nan(~has_no_se, jnp.where(varies, errors, 0.0))),
        coefs=solution.coefs(structure),
    )


@traceable
def evaluate(quantity: AnyQuantity, model: AnyModel, fitted: Fitted | Params) -> Array:
    """A quantity's value, as a pure function.

    On the boundary a `Fitted` gives the limit model's value, which its `params` cannot.

    Args:
        quantity: A parameter's name, a quantity such as `Quantile`, or a JAX function of the
            params dict. Its times and stresses may be traced.
        model: The model that was fitted.
        fitted: A `Fitted`, a batch of them, or a dict of parameters.

    Returns:
        An array with the batch's axes, and then the quantity's. A failed lane holds NaN.

    Raises:
        DataError: If `model` is not the one that was fitted, or has no such quantity.
    """
    if not isinstance(fitted, Fitted):
        structure = parameters_alone(model, fitted)
        return _at_logs(structure, resolve(quantity, structure), parameter_logs(structure, fitted))
    if identity_of(model) != fitted.model:
        raise DataError(f"model is not the one that was fitted. Give {fitted.model!r}.")
    estimand = resolve(quantity, fitted.structure)
    on_boundary = fitted.status == int(Status.BOUNDARY)
    return _at_coefs(fitted.structure, estimand, fitted.coefs, on_boundary)


@SmallKernel
def _at_logs(structure: Parameterisation, estimand: Estimand, logs: Array) -> Array:
    ok = jnp.isfinite(logs).all()
    coefs = or_nan(ok, structure.to_coefs(jnp.asarray(stop_gradient_unless(ok, logs))))
    return _at_coefs(structure, estimand, coefs, np.array(False))


@SmallKernel
def _at_coefs(structure: Any, estimand: Estimand, coefs: AnyCoefs, on_boundary: Array) -> Array:
    if on_boundary.ndim:
        return jax.vmap(functools.partial(_at_coefs, structure, estimand))(coefs, on_boundary)

    def of_one(one: Estimand) -> Array:
        ok = is_valid_estimand(structure, one) & ~has_nan(coefs)
        scaled = lax.stop_gradient(one).limit(structure, lax.stop_gradient(coefs), on_boundary)
        guarded, guarded_coefs = stop_gradient_unless(ok & jnp.isfinite(scaled), (one, coefs))
        return or_nan(ok, guarded.unscale(guarded.limit(structure, guarded_coefs, on_boundary)))

    return estimand.each(of_one).reshape(jnp.shape(estimand.at))
