"""Design criteria. Each is a function of the parameters' covariance; lower is better."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, TypeAlias, cast

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._errors import DataError
from nhjax._jax import Array, array_module
from nhjax._wording import either
from nhjax.analysis.fit import Fit
from nhjax.analysis.posterior import Posterior
from nhjax.compiled.kernel import quick_below
from nhjax.design.expected.arms import Arm, are_valid
from nhjax.design.expected.information import expected_yield
from nhjax.design.expected.yields import Yield
from nhjax.inference.estimand import Estimand
from nhjax.inference.parameterisation import Params, check_names, parameter_logs
from nhjax.inference.quantity import AnyQuantity, describe, resolve
from nhjax.life.notes import open_doubts
from nhjax.model.estimands.quantities import at_each_stress
from nhjax.model.meaning import are_alike
from nhjax.model.model import LifeModel, check_model
from nhjax.model.structure import Structure
from nhjax.model.users_code import has_callbacks
from nhjax.model.validity import is_valid_estimand
from nhjax.numerics.implicit import has_nan, or_nan, stop_gradient_unless
from nhjax.numerics.linalg import invert

NAMED = {
    "A": "trace of the inverse information",
    "relative-A": "sum of the squared relative standard errors",
    "D": "log determinant of the inverse information",
}
_POSTERIOR_DRAWS = 64  # a criterion is averaged over this many, evenly spaced
_LEAST_PIVOT = 1e-13  # information with a unit diagonal is singular if a pivot is no larger
SMALL_PROBLEM = 200  # numbers in a plan and its planning values; its search takes milliseconds

# One set of planning values, or several to average over.
PlanningValues: TypeAlias = Params | Sequence[Params] | Fit | Posterior
# Parameters that the analysis will take as known: by name, with or without their values.
Known: TypeAlias = Params | Collection[str] | None


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Criterion:
    """A user's criterion, as compiled code reads it."""

    kind: str = field(metadata={"static": True})  # one of NAMED, or "variance"
    estimand: Estimand | None = None  # with a first axis of stresses to average over
    known: tuple[int, ...] = field(default=(), metadata={"static": True})  # fixed parameters

    def free(self, structure: Structure) -> np.ndarray:
        """The places of the parameters that are not fixed."""
        return np.setdiff1d(np.arange(len(structure.names)), self.known)

    def of(self, structure: Structure, logs: Array, information: Array) -> Array:
        """From information in the parameters' logs. Infinite where that is singular."""
        free = self.free(structure)
        information = information[np.ix_(free, free)]
        free_logs = jnp.asarray(logs)[free]
        is_positive = structure.positive[free]
        # Scaled to a unit diagonal, so that the pivots do not depend on the parameters' units.
        scale = jnp.sqrt(jnp.diag(information))
        inverse, pivots = invert(information / scale / scale[:, None])
        covariance = inverse / scale / scale[:, None]
        value: Array
        if self.kind == "D":
            rescaling = 2 * jnp.sum(free_logs * is_positive - jnp.log(scale))
            value = rescaling - jnp.sum(jnp.log(pivots))
        elif self.estimand is not None:
            value = _mean_variance(structure, self.estimand, logs, covariance, free)
        elif self.kind == "A":
            value = jnp.sum(jnp.diag(covariance) * jnp.exp(free_logs * is_positive) ** 2)
        else:  # "relative-A"; the variance of a log is relative already
            value = jnp.sum(jnp.diag(covariance) / jnp.where(is_positive, 1.0, free_logs) ** 2)
        return jnp.where(jnp.all(pivots > _LEAST_PIVOT), value, jnp.inf)

    def is_valid(self, structure: Structure) -> Array:
        if self.estimand is None:
            return np.array(True)
        is_valid_at = jax.vmap(lambda at_one_stress: is_valid_estimand(structure, at_one_stress))
        return jnp.all(is_valid_at(self.estimand))

    def on_log_scale(self, value: Array) -> Array:
        """The criterion's log. "D" is a log already."""
        return value if self.kind == "D" else array_module(value).log(value)


def _mean_variance(
    structure: Structure, estimand: Estimand, logs: Array, covariance: Array, free: np.ndarray
) -> Array:
    """By the delta method, averaged over the estimand's stresses and times."""

    def variance(scalar: Estimand) -> Array:
        def value_at(logs: Array) -> Array:
            return scalar.value(structure, structure.to_coefs(logs))

        gradient = jax.jacfwd(value_at)(logs)
        return jnp.sum(covariance * gradient[free] * gradient[free, None])

    return jax.vmap(lambda at_one_stress: at_one_stress.each(variance))(estimand).mean()


def make_criterion(criterion: AnyQuantity, structure: Structure, fixed: Known = None) -> Criterion:
    names = known_names(structure, fixed)
    known = tuple(sorted(map(structure.names.index, names)))
    if isinstance(criterion, str) and criterion in names:
        raise DataError(f"{criterion!r} is fixed, so it has no variance. Choose another criterion.")
    if isinstance(criterion, str) and criterion not in structure.names:
        if criterion not in NAMED:
            raise DataError(
                f"criterion must be one of {list(NAMED)}, a quantity, or one of the parameters "
                f"{list(structure.names)}, not {criterion!r}."
            )
        return Criterion(kind=criterion, known=known)
    estimands = [
        resolve(quantity, structure).with_smooth_slopes() for quantity in at_each_stress(criterion)
    ]
    stacked = jax.tree.map(lambda *leaves: array_module(leaves).stack(leaves), *estimands)
    return Criterion(kind="variance", estimand=stacked, known=known)


def known_names(structure: Structure, fixed: Known) -> list[str]:
    """The names in `fixed`, checked against the model's."""
    if not isinstance(fixed or (), Mapping | list | tuple | set | str):
        raise DataError(
            f"fixed must be a dict by parameter name, or a list of names, not {fixed!r}."
        )
    if isinstance(fixed, str):
        fixed = [fixed]
    names = dict.fromkeys(fixed or ())
    check_names(structure, names, "fixed")
    if len(names) == len(structure.names):
        raise DataError("fixed holds every parameter, so a test can tell nothing. Free one.")
    return list(names)


def criterion_name(criterion: AnyQuantity) -> str:
    if isinstance(criterion, str) and criterion in NAMED:
        return NAMED[criterion]
    return f"{variance_name(criterion)} of {describe(criterion)}"


def variance_name(quantity: AnyQuantity) -> str:
    return "mean variance" if len(at_each_stress(quantity)) > 1 else "variance"


def model_for(model: LifeModel, params: PlanningValues) -> LifeModel:
    """Planning values from a test are for that test's levels and units."""
    if isinstance(params, Fit | Posterior):
        return check_model(model).fitted_to(params.data)
    return model


def doubts_of(params: PlanningValues) -> tuple[str, ...]:
    """Those about the file behind the planning values."""
    return tuple(open_doubts(params.data)) if isinstance(params, Fit | Posterior) else ()


def time_name_of(params: PlanningValues) -> str:
    return params.data.time_name if isinstance(params, Fit | Posterior) else "time"


def planning_logs(
    structure: Structure, params: PlanningValues, fixed: Known = None
) -> Annotated[Array, "sets logs"]:
    """A row for each set of planning values, with each positive parameter as its log.

    A value in `fixed` takes the place of the planning value, which may be left out.
    """
    known = known_names(structure, fixed)
    fixed_values = dict(fixed) if known and isinstance(fixed, Mapping) else {}
    if isinstance(params, Fit | Posterior):
        _check_same_model(structure, params)
    if isinstance(params, Posterior):
        logs = _thinned_draws(structure, params)
        if not fixed_values:
            return logs
        draws = structure.to_natural(logs)
        params = [dict(zip(structure.names, draw, strict=True)) for draw in draws]
    if isinstance(params, Fit):
        params = _regular_estimates(params)
    sets = params if isinstance(params, Sequence) and params else [cast(Params, params)]
    rows = []
    for values in sets:
        if isinstance(values, Mapping):  # `parameter_logs` refuses anything else
            values = {**values, **fixed_values}
        rows.append(parameter_logs(structure, values))
    return array_module(rows).stack(rows)


def _thinned_draws(structure: Structure, posterior: Posterior) -> Annotated[Array, "draws logs"]:
    """Evenly spaced draws, with the parameters in the order of `structure`."""
    if posterior.improper:
        raise DataError(f"params must be a proper posterior of {list(structure.names)}.")
    order = [posterior.structure.names.index(name) for name in structure.names]
    logs = posterior.logs.reshape(-1, len(structure.names))[:, order]
    return logs[np.linspace(0, len(logs) - 1, _POSTERIOR_DRAWS).astype(int)]


def _regular_estimates(fit: Fit) -> Params:
    """The fit's parameters, unless it is on the boundary."""
    if fit.has_no_failures:
        raise DataError(
            "params: no unit failed in this fit, so it has no estimate to plan with. Give "
            + either(python="planning values as a dict.", command="planning values, and no file.")
        )
    if fit.status == "boundary":
        raise DataError(
            "params: this fit is on the boundary, where the information is singular. Plan from "
            + either(python="its posterior, sample_posterior(model, data), or from ", command="")
            + "another family."
        )
    return fit.params


def _check_same_model(structure: Structure, result: Fit | Posterior) -> None:
    """A Weibull's shape is no planning value for a gamma's, though they share a name."""
    model = result.unchanged_model()
    is_same = are_alike(structure, result.structure) or has_callbacks(structure)
    if is_same and set(structure.names) == set(result.structure.names):
        return
    raise DataError(
        f"params is a {type(result).__name__} of {model!r}, and the plan's model differs from that "
        "in its family, relations or levels. Plan with the model that was fitted, at levels that "
        "were tested." + either(python=" To take values by name, give them as a dict.", command="")
    )


def assess(
    structure: Structure, logs: Array, arms: tuple[Arm, ...], criterion: Criterion
) -> tuple[Array, Yield]:
    """The criterion and the test's yield, each averaged over the rows of `logs`."""

    def assess_row(row: Array) -> tuple[Array, Yield]:
        expected = expected_yield(structure, row, arms)
        return criterion.of(structure, row, expected.information.sum(axis=0)), expected

    logs = jnp.asarray(logs)
    if len(logs) == 1:
        return assess_row(logs[0])
    return jax.tree.map(lambda by_row: by_row.mean(axis=0), jax.lax.map(assess_row, logs))


@quick_below(SMALL_PROBLEM)
def assessed(
    structure: Structure, logs: Array, arms: tuple[Arm, ...], criterion: Criterion
) -> tuple[Array, Yield]:
    """`assess`, compiled. An invalid lane, as after a failed fit, is NaN with no derivative."""
    ok = are_valid(structure, arms) & criterion.is_valid(structure) & ~has_nan((logs, criterion))
    logs, arms, criterion = stop_gradient_unless(ok, (logs, arms, criterion))
    value, expected = assess(structure, logs, arms, criterion)
    return or_nan(ok, value), expected
