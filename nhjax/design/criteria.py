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
from nhjax.design.arms import Arm, are_valid
from nhjax.design.information import Yield, expected_yield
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
_POSTERIOR_DRAWS = 64
SMALL_PROBLEM = 200  # numbers in a plan and its planning values; its search takes milliseconds

# One set of planning values, or several to average over.
PlanningValues: TypeAlias = Params | Sequence[Params] | Fit | Posterior
# Parameters that the analysis will take as known: by name, with or without their values.
Known: TypeAlias = Params | Collection[str] | None


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Criterion:
    kind: str = field(metadata={"static": True})  # one of NAMED, or "variance"
    estimand: Estimand | None = None  # with a first axis of stresses to average over
    known: tuple[int, ...] = field(default=(), metadata={"static": True})  # fixed parameters

    def free(self, structure: Structure) -> np.ndarray:
        return np.setdiff1d(np.arange(len(structure.names)), self.known)

    def of(self, structure: Structure, logs: Array, information: Array) -> Array:
        """From information in the parameters' logs. Infinite where that is singular."""
        free, every = self.free(structure), logs
        information, logs = information[np.ix_(free, free)], jnp.asarray(logs)[free]
        size = jnp.sqrt(jnp.diag(information))
        inverse, pivots = invert(information / size / size[:, None])
        covariance, positive = inverse / size / size[:, None], structure.positive[free]
        if self.kind == "D":
            value = 2 * jnp.sum(logs * positive - jnp.log(size)) - jnp.sum(jnp.log(pivots))
        elif self.estimand is not None:

            def variance(one: Estimand) -> Array:
                slope = jax.jacfwd(lambda x: one.value(structure, structure.to_coefs(x)))(every)
                return jnp.sum(covariance * slope[free] * slope[free, None])

            value = jax.vmap(lambda own: own.each(variance))(self.estimand).mean()
        elif self.kind == "A":
            value = jnp.sum(jnp.diag(covariance) * jnp.exp(logs * positive) ** 2)
        else:
            value = jnp.sum(jnp.diag(covariance) / jnp.where(positive, 1.0, logs) ** 2)
        return jnp.where(jnp.all(pivots > 1e-13), value, jnp.inf)

    def is_valid(self, structure: Structure) -> Array:
        if self.estimand is None:
            return np.array(True)
        return jnp.all(jax.vmap(lambda own: is_valid_estimand(structure, own))(self.estimand))

    def on_log_scale(self, value: Array) -> Array:
        return value if self.kind == "D" else array_module(value).log(value)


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
        return Criterion(criterion, None, known)
    each = [resolve(one, structure).with_smooth_slopes() for one in at_each_stress(criterion)]
    return Criterion("variance", jax.tree.map(lambda *x: array_module(x).stack(x), *each), known)


def known_names(structure: Structure, fixed: Known) -> list[str]:
    if not isinstance(fixed or (), Mapping | list | tuple | set | str):
        raise DataError(
            f"fixed must be a dict by parameter name, or a list of names, not {fixed!r}."
        )
    names = dict.fromkeys([fixed] if isinstance(fixed, str) else fixed or ())
    check_names(structure, names, "fixed")
    if len(names) == len(structure.names):
        raise DataError("fixed holds every parameter, so a test can tell nothing. Free one.")
    return list(names)


def criterion_name(criterion: AnyQuantity) -> str:
    if isinstance(criterion, str) and criterion in NAMED:
        return NAMED[criterion]
    return f"{'mean ' * (len(at_each_stress(criterion)) > 1)}variance of {describe(criterion)}"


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
    """A value in `fixed` takes the place of the planning value, which may be left out."""
    values = dict(fixed) if known_names(structure, fixed) and isinstance(fixed, Mapping) else {}
    if isinstance(params, Fit | Posterior):
        _check_same_model(structure, params)
    if isinstance(params, Posterior):
        if params.improper:
            raise DataError(f"params must be a proper posterior of {list(structure.names)}.")
        order = [params.structure.names.index(name) for name in structure.names]
        logs = params.logs.reshape(-1, len(structure.names))[:, order]
        logs = logs[np.linspace(0, len(logs) - 1, _POSTERIOR_DRAWS).astype(int)]
        if not values:
            return logs
        params = [dict(zip(structure.names, x, strict=True)) for x in structure.to_natural(logs)]
    if isinstance(params, Fit):
        if params.status == "boundary":
            raise DataError(
                "params: this fit is on the boundary, where the information is singular. Plan from "
                + either(
                    python="its posterior, sample_posterior(model, data), or from ", command=""
                )
                + "another family."
            )
        params = params.params
    sets = params if isinstance(params, Sequence) and params else [cast(Params, params)]
    each = [
        parameter_logs(structure, {**x, **values} if isinstance(x, Mapping) else x) for x in sets
    ]
    return array_module(each).stack(each)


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

    def one(own: Array) -> tuple[Array, Yield]:
        expected = expected_yield(structure, own, arms)
        return criterion.of(structure, own, expected.information.sum(axis=0)), expected

    logs = jnp.asarray(logs)
    if len(logs) == 1:
        return one(logs[0])
    return jax.tree.map(lambda x: x.mean(axis=0), jax.lax.map(one, logs))


@quick_below(SMALL_PROBLEM)
def assessed(
    structure: Structure, logs: Array, arms: tuple[Arm, ...], criterion: Criterion
) -> tuple[Array, Yield]:
    """For an invalid lane, as after a failed fit, it is NaN and passes no derivative."""
    ok = are_valid(structure, arms) & criterion.is_valid(structure) & ~has_nan((logs, criterion))
    value, expected = assess(structure, *stop_gradient_unless(ok, (logs, arms, criterion)))
    return or_nan(ok, value), expected
