"""Planning values from a share that fails, and what they become if one of them is wrong."""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import jax
import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax._calls import on_host
from nhjax._errors import DataError
from nhjax._jax import Array
from nhjax._limits import MOST_OWN_PLANS
from nhjax._text import rounded
from nhjax.analysis.assumptions import SLIP_DIGITS, SLIPS
from nhjax.compiled.kernel import Kernel
from nhjax.data.population import NewUnits
from nhjax.inference.parameterisation import Params, check_names, parameter_logs
from nhjax.model.binding import path_at
from nhjax.model.distribution import populations
from nhjax.model.model import LifeModel, check_model, curve_at
from nhjax.model.structure import Structure
from nhjax.numerics.roots import solve_increasing

_MATCH_TOLERANCE = 1e-8  # in the log of the cumulative hazard


class StatedScale(float):
    """A scale that remembers the point at which a share that fails was stated.

    It is the number that remembers, so that planning values stay a plain dict, as JAX needs.
    """

    time: float
    stress: Any


@on_host("the model's own cdf")
def planning_values(model: LifeModel, known: Mapping[str, Any], failing: Any) -> Any:
    """All of a model's parameters, from those that an engineer knows and a share that fails.

    It solves `F(time) = share` for the scale, where `F` is the model's cdf at the given stress.
    Where you are not sure of a value or of the share, give a list of those that it may be.

    Args:
        model: The model that the test is planned with.
        known: Every parameter but the scale (`a` or `rate`), such as the shape and `ea`, by name.
            If the model has several scales, leave out just one.
        failing: `(share, time, stress)`: that share is expected to fail by that time at that
            stress. A model with no relation takes `(share, time)`.

    Returns:
        A dict of every parameter by name, to use as `params`. If any was given as a list, a list of
        such dicts: one for each combination, in which the share changes fastest.

    Raises:
        DataError: If an argument is invalid, `known` does not leave out exactly one scale, or no
            value of the scale makes that share fail.

    Examples:
        >>> import nhjax as nh
        >>> values = planning_values(nh.Model(nh.Weibull()), {"shape": 2}, failing=(0.1, 1000))
        >>> round(1 / values["rate"])
        3081
        >>> len(planning_values(nh.Model(nh.Weibull()), {"shape": [1, 2, 3]}, ([0.1, 0.2], 1000)))
        6
    """
    if not isinstance(failing, list | tuple) or len(failing) not in (2, 3):
        raise DataError("failing must be (share, time, stress), as in (0.001, 183, 50).")
    shares = [check.probability(x, "failing: the share") for x in _choices(failing[0], "failing")]
    time = check.positive(failing[1], "failing: the time")
    stress = failing[2] if len(failing) == 3 else None
    structure = structure_under(model, stress)
    is_missing = _missing_scale(structure, known)
    name = structure.names[int(np.argmax(is_missing))]
    choices = {key: _choices(value, f"known[{key!r}]") for key, value in known.items()}
    cases = combinations(choices | {name: shares})  # a share stands in for the scale that it sets
    logs = np.array([parameter_logs(structure, case | {name: 1.0}) for case in cases])
    z = -np.log1p([-case[name] for case in cases])
    matched = matching(structure, logs, is_missing, path_at(structure, stress), time, z)

    found = []
    for case, row in zip(cases, matched, strict=True):
        scale = StatedScale(structure.to_natural(row)[is_missing][0])
        if not 0 < scale < np.inf:
            raise DataError(
                f"failing: no value of {name} makes a share of {case[name]:g} fail by then. Check "
                "the share, the stress and its unit, and the other values."
            )
        scale.time = float(time)
        scale.stress = copy.copy(stress)
        found.append({x: scale if x == name else float(case[x]) for x in structure.names})
    has_lists = any(map(_is_list, (failing[0], *known.values())))
    return found if has_lists else found[0]


def combinations(choices: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    """Each way to take one value for each name. The last name's changes fastest."""
    count = math.prod(map(len, choices.values()))
    check.at_most(count, MOST_OWN_PLANS, "The number of combinations", "Give fewer values.")
    return [dict(zip(choices, x, strict=True)) for x in itertools.product(*choices.values())]


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or np.ndim(value) > 0


def _choices(value: Any, argument: str) -> list[Any]:
    if not _is_list(value):
        return [value]
    if not check.length_of(value):
        raise DataError(f"{argument} has an empty list. Give at least one value.")
    return list(check.vector(value, argument))


def _missing_scale(structure: Structure, known: Params) -> np.ndarray:
    """Whether each parameter is left out of `known`. Just one may be, and it must be a scale."""
    check.instance(known, Mapping, "known", "a dict of parameters by name")  # type: ignore[type-abstract]
    check_names(structure, known, "known")
    is_missing = np.array([name not in known for name in structure.names])
    is_scale = are_scales(structure)
    if is_missing.sum() != 1 or not is_scale[is_missing].all():
        names = np.array(structure.names)
        scales = names[is_scale].tolist()
        missing = names[is_missing].tolist()
        raise DataError(
            f"The share that fails sets one scale ({check.listed(scales)}). Give every other "
            f"parameter, and not that one. Left out: {check.listed(missing) or 'none'}."
        )
    return is_missing


def structure_under(model: LifeModel, *stresses: Any) -> Structure:
    structure = check_model(model).structure_under(*stresses)
    if not structure.stresses and any(stress is not None for stress in stresses):
        raise DataError("The model has no life-stress relation. Give it one, or give no stress.")
    return structure


def are_scales(structure: Structure) -> np.ndarray:
    """Whether each parameter is a scale, rather than a shape or a slope."""
    scales: list[str] = []
    for cause in structure.causes:
        _, scale_names, _ = cause.split(cause.names)
        scales += scale_names
    return np.isin(structure.names, scales)


@Kernel
def matching(
    structure: Structure,
    logs: Annotated[Array, "sets logs"],
    moved: Annotated[Array, "logs"],
    path: NewUnits,
    time: Array,
    z: Annotated[Array, "sets"],
) -> Array:
    """With the `moved` rates scaled so that the cumulative hazard at `time` is z; else NaN."""

    def match(row: Array, wanted: Array) -> Array:
        def gap(shift: Array) -> Array:
            coefs = structure.to_coefs(row + shift * moved)
            reached = populations.total_hazard(structure, coefs, path, jnp.ravel(time))[0]
            return jnp.log(reached / wanted)

        shift = solve_increasing(gap, jnp.zeros(()))
        is_matched = jnp.abs(gap(shift)) < _MATCH_TOLERANCE
        return jnp.where(is_matched, row + shift * moved, jnp.nan)

    return jax.vmap(match)(logs, z)


def slips(
    structure: Structure, logs: Annotated[Array, "sets logs"], path: NewUnits, time: float
) -> Iterator[tuple[str, Array]]:
    """Each shape and slope made lower and higher, while its cause's hazard by `time` is kept."""
    for cause, block in enumerate(structure.blocks):
        alone = structure if len(structure.causes) == 1 else structure.only(cause)
        for label, of_cause in _slips_of_one_cause(alone, logs[:, block], path, time):
            wrong = np.array(logs)
            wrong[:, block] = of_cause
            yield label, wrong


def _slips_of_one_cause(
    structure: Structure, logs: Annotated[Array, "sets logs"], path: NewUnits, time: float
) -> Iterator[tuple[str, Array]]:
    is_scale = are_scales(structure)
    z = np.array([curve_at("cumulative_hazard", structure, row, path, time) for row in logs])
    for index in np.flatnonzero(~is_scale):
        for factor in SLIPS:
            slipped = np.array(structure.to_natural(logs))[:, index] * factor
            wrong = np.array(logs)
            wrong[:, index] = np.log(slipped) if structure.positive[index] else slipped
            if np.all(wrong <= structure.ceilings) and np.any(wrong != logs):
                in_truth = rounded(np.median(slipped), SLIP_DIGITS)
                as_planned = rounded(np.median(slipped) / factor, SLIP_DIGITS)
                label = f"{structure.names[index]} is {in_truth}, not {as_planned}"
                yield label, matching(structure, wrong, is_scale, path, np.asarray(time), z)
