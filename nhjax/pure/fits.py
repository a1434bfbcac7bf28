"""nh.pure.fit and nh.pure.evaluate."""

import functools
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from nhjax._calls import traceable
from nhjax._errors import DataError
from nhjax._jax import Array, is_traced
from nhjax.compiled.kernel import Kernel, SmallKernel
from nhjax.data.data import Data
from nhjax.inference.estimand import Estimand
from nhjax.inference.maximum import logs_short_of_limit
from nhjax.inference.parameterisation import Params, parameter_logs
from nhjax.inference.quantity import AnyQuantity, resolve
from nhjax.inference.sensitivity import moving
from nhjax.inference.status import Status, has_estimate
from nhjax.life.diagnose import fails_at_zero
from nhjax.life.objective import rows_to_fit
from nhjax.life.search.constraints import Bounds, Fixed, Ranges, constrain
from nhjax.life.search.maximise import Solution, maximise
from nhjax.model.binding import make_rows, pad
from nhjax.model.cause import Coefs
from nhjax.model.coordinates import make_likelihood
from nhjax.model.likelihood import Rows
from nhjax.model.model import LifeModel, check_model
from nhjax.model.structure import Structure
from nhjax.model.validity import are_valid_rows, is_valid_estimand
from nhjax.numerics.implicit import has_nan, or_nan, stop_gradient_unless
from nhjax.numerics.linalg import diagonal
from nhjax.pure.outcome import Outcome, first_of, static


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class Fitted(Outcome):
    """A maximum-likelihood fit as a pytree. `nh.pure.fit` makes one.

    `params`, `se`, `covariance`, `maximum`, `loglik` and `aic` are those of `Fit`, and NaN unless
    `ok`.
    """

    maximum: Array
    covariance: Array
    values: tuple[Array, ...]
    errors: tuple[Array, ...]
    coefs: Coefs  # which stay finite on the boundary
    structure: Structure = static()
    model: LifeModel = static()
    n_parameters: int = static()
    objective: str = static()

    @property
    def loglik(self) -> Array:
        """The maximum of the log-likelihood."""
        if self.objective != "likelihood":
            raise DataError("A fit by spacings has no loglik or aic here. Read its `maximum`.")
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
    model: LifeModel,
    data: Data,
    *,
    fixed: Fixed = None,
    bounds: Ranges = None,
    objective: str = "likelihood",
) -> Fitted:
    """`nh.fit` as a pure function, differentiable in times, stresses, counts and `fixed` values.

    >>> import nhjax as nh
    >>> fitted = fit(nh.Model(nh.Exponential()), nh.Data([1.0, 3.0]))
    >>> print(fitted.ok, fitted.params["rate"].round(6))
    True 0.5
    """
    structure, log_bounds = constrain(check_model(model).structure_for_data(data), fixed, bounds)
    rows = make_rows(structure, data)
    rows = rows if is_traced(rows, log_bounds) else pad(rows)
    found = _fit(structure, rows_to_fit(objective, structure, data, rows), log_bounds)
    return Fitted(*found, structure, model, len(structure.names) - len(fixed or {}), objective)


_Found = tuple[Array, Array, Array, tuple[Array, ...], tuple[Array, ...], Coefs]


@Kernel
def _fit(structure: Structure, rows: Rows, bounds: Bounds) -> _Found:
    still, limits = lax.stop_gradient((rows, bounds))
    solution = maximise(make_likelihood(structure, still), still, limits)
    has_room = (limits.upper > -np.inf) & (limits.lower < np.inf)
    is_valid = are_valid_rows(structure, still) & has_room.all()
    status = first_of(
        (~is_valid, Status.INVALID),
        (fails_at_zero(structure, still), Status.NO_MAXIMUM),
        otherwise=solution.status,
    )
    ok = has_estimate(status)
    rows, bounds = stop_gradient_unless(ok, (rows, bounds))
    moved = moving(structure, rows, bounds, solution)
    values, errors, covariance = _natural(structure, moved, bounds.lower < bounds.upper)
    found = moved.loglik, covariance, tuple(values), tuple(errors)
    return status, *or_nan(ok, (*found, moved.coefs(structure)))


def _natural(structure: Structure, solution: Solution, loose: Array) -> tuple[Array, Array, Array]:
    """Values, errors and covariance. Infinities and NaN go in last, so no derivative meets one."""
    logs, jacobian = logs_short_of_limit(structure, solution.scalings, solution.point, 25.0)
    jacobian = jnp.where(loose[:, None], jacobian, 0.0)
    runs = structure.running_away(solution.point)
    too_far = structure.positive & (jnp.abs(logs) > 708)
    lacking = (runs != 0) | (~solution.free & loose) | too_far
    jacobian = jnp.where(lacking[:, None], 0.0, jacobian)
    values = structure.to_natural(jnp.where(too_far, lax.stop_gradient(logs), logs))
    unit = jnp.where(structure.positive & ~lacking, values, 1.0)
    spread = jacobian @ solution.covariance @ jacobian.T
    varies = loose & ~lacking
    errors = jnp.where(varies, jnp.sqrt(jnp.where(varies, diagonal(spread), 1.0)) * unit, 0.0)
    covariance = or_nan(~(lacking[:, None] | lacking), spread * unit * unit[:, None])
    values = jnp.where(runs != 0, structure.to_natural(runs * np.inf), values)
    return values, or_nan(~lacking, errors), covariance


@traceable
def evaluate(quantity: AnyQuantity, model: LifeModel, fitted: Fitted | Params) -> Array:
    """A quantity at a `Fitted`, a batch of them, or a dict of parameters.

    On the boundary a `Fitted` gives the limit model's value, which its `params` cannot.
    """
    if not isinstance(fitted, Fitted):
        structure = check_model(model).structure_alone()
        return _at_logs(structure, resolve(quantity, structure), parameter_logs(structure, fitted))
    if check_model(model) != fitted.model:
        raise DataError(f"model is not the one that was fitted. Give {fitted.model!r}.")
    structure, on_boundary = fitted.structure, fitted.status == int(Status.BOUNDARY)
    return _at_coefs(structure, resolve(quantity, structure), fitted.coefs, on_boundary)


@SmallKernel
def _at_logs(structure: Structure, estimand: Estimand, logs: Array) -> Array:
    ok = jnp.isfinite(logs).all()
    coefs = or_nan(ok, structure.to_coefs(jnp.asarray(stop_gradient_unless(ok, logs))))
    return _at_coefs(structure, estimand, coefs, np.array(False))


@SmallKernel
def _at_coefs(structure: Structure, estimand: Estimand, coefs: Coefs, on_boundary: Array) -> Array:
    if on_boundary.ndim:
        return jax.vmap(functools.partial(_at_coefs, structure, estimand))(coefs, on_boundary)

    def value(one: Estimand, coefs: Coefs) -> Array:
        return one.unscale(one.limit(structure, coefs, on_boundary))

    def guarded(one: Estimand) -> Array:
        ok = is_valid_estimand(structure, one) & ~has_nan(coefs)
        scaled = lax.stop_gradient(one).limit(structure, lax.stop_gradient(coefs), on_boundary)
        return or_nan(ok, value(*stop_gradient_unless(ok & jnp.isfinite(scaled), (one, coefs))))

    return estimand.each(guarded).reshape(jnp.shape(estimand.at))
