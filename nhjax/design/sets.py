"""Sets of planning values, and their weights, as arrays."""

from collections.abc import Collection, Mapping, Sequence
from typing import Annotated, Any, TypeAlias, cast

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array, array_module, is_traced
from nhjax._text import many
from nhjax._wording import either
from nhjax.analysis.fit import Fit
from nhjax.analysis.kinds import structure_with_lives
from nhjax.analysis.posterior import Posterior
from nhjax.inference.parameterisation import Params, check_names, parameter_logs
from nhjax.model.meaning import are_alike
from nhjax.model.model import LifeModel, check_model
from nhjax.model.structure import Structure
from nhjax.model.users_code import has_callbacks
from nhjax.numerics.implicit import or_nan

_POSTERIOR_DRAWS = 64  # a criterion is averaged over this many, evenly spaced

# One set of planning values, or several to average over.
PlanningValues: TypeAlias = Params | Sequence[Params] | Fit | Posterior
# Parameters that the analysis will take as known: by name, with or without their values.
Known: TypeAlias = Params | Collection[str] | None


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


def model_for(model: LifeModel, params: PlanningValues) -> LifeModel:
    """Planning values from a test are for that test's levels and units."""
    if isinstance(params, Fit | Posterior):
        return check_model(model).fitted_to(params.data)
    return model


def doubts_of(params: PlanningValues) -> tuple[str, ...]:
    """Those about the file behind the planning values."""
    return tuple(params.binding.doubts()) if isinstance(params, Fit | Posterior) else ()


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
    for place, values in enumerate(sets):
        if isinstance(values, Mapping):  # `parameter_logs` refuses anything else
            values = {**values, **fixed_values}
        argument = f"params[{place}]" if len(sets) > 1 else "params"
        rows.append(parameter_logs(structure, values, argument))
    return array_module(rows).stack(rows)


def _structure_of(result: Fit | Posterior) -> Structure:
    return structure_with_lives(result.binding)


def _thinned_draws(structure: Structure, posterior: Posterior) -> Annotated[Array, "draws logs"]:
    """Evenly spaced draws, with the parameters in the order of `structure`."""
    if posterior.improper:
        raise DataError(f"params must be a proper posterior of {list(structure.names)}.")
    order = [_structure_of(posterior).names.index(name) for name in structure.names]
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
    is_same = are_alike(structure, _structure_of(result)) or has_callbacks(structure)
    if is_same and set(structure.names) == set(_structure_of(result).names):
        return
    raise DataError(
        f"params is a {type(result).__name__} of {model!r}, and the plan's model differs from that "
        "in its family, relations or levels. Plan with the model that was fitted, at levels that "
        "were tested." + either(python=" To take values by name, give them as a dict.", command="")
    )


def set_weights(weights: Any, params: PlanningValues, sets: int) -> Annotated[Array, "sets"]:
    """They add up to 1. Traced weights that are invalid become NaN."""
    if weights is None:
        return np.full(sets, 1 / sets)
    if isinstance(params, Posterior):
        raise DataError("weights: a posterior's draws all count alike. Leave weights out.")
    weights = check.finite(check.vector(weights, "weights"), "weights")
    if len(weights) != sets:
        raise DataError(
            f"weights has length {len(weights)}, but params has {many(sets, 'set')} of planning "
            "values. Give one weight for each set."
        )
    if is_traced(weights):
        return or_nan((weights >= 0).all(), weights / weights.sum())
    check.reject(weights < 0, weights, "weights", "is negative. Give 0 or more.")
    if not weights.any():
        raise DataError("weights are all 0. Give some set a weight above 0.")
    return weights / weights.sum()
