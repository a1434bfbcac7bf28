"""Users' fixed values and bounds, checked and put in the solver's coordinates."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array, is_traced
from nhjax.inference.newton import Box
from nhjax.inference.parameterisation import check_names
from nhjax.model.baselines.baseline import FAR_FACE, THRESHOLD_FACE
from nhjax.model.coordinates import Likelihood
from nhjax.model.structure import Structure
from nhjax.numerics.drivers import xp
from nhjax.numerics.implicit import or_nan

Fixed: TypeAlias = Mapping[str, float] | None
Ranges: TypeAlias = Mapping[str, tuple[float | None, float | None]] | None

_FLAT = 8.0  # beyond this log shape, the ridge to a limit is too flat to walk along


class Bounds(NamedTuple):
    """On the parameters' logs (real parameters as they are). Equal bounds fix a parameter."""

    lower: Array
    upper: Array


def constrain(
    structure: Structure, fixed: Fixed = None, ranges: Ranges = None
) -> tuple[Structure, Bounds]:
    """The bounds, and the structure in coordinates in which they form a box."""
    lower, upper = np.full(len(structure.names), -np.inf), structure.ceilings.copy()
    if not fixed and not ranges:
        return _in_box_coordinates(structure, Bounds(lower, upper))
    for argument, given in (("fixed", fixed), ("bounds", ranges)):
        if not isinstance(given or {}, Mapping):
            raise DataError(f"{argument} must be a dict by parameter name, not {given!r}.")
        check_names(structure, given or {}, argument)
    check.constant(ranges, "bounds")
    if fixed and is_traced(fixed):
        return _with_traced(structure, fixed, ranges)
    for index, (name, positive) in enumerate(zip(structure.names, structure.positive, strict=True)):
        low, high = _range((ranges or {}).get(name, (None, None)), f"bounds[{name!r}]", positive)
        most = np.exp(upper[index])
        if low >= most or check.scalar((fixed or {}).get(name, 0), f"fixed[{name!r}]") > most:
            raise DataError(f"{name} cannot be above {most:g}. Lower its fixed value or bounds.")
        high = min(high, most)
        if fixed and name in fixed:
            value = (check.positive if positive else check.scalar)(fixed[name], f"fixed[{name!r}]")
            if not low <= value <= high:
                raise DataError(f"fixed[{name!r}] is outside bounds[{name!r}]. Drop one of them.")
            low = high = float(value)
        with np.errstate(divide="ignore"):
            lower[index], upper[index] = np.log([low, high]) if positive else (low, high)
    return _in_box_coordinates(structure, Bounds(lower, upper))


def _in_box_coordinates(structure: Structure, bounds: Bounds) -> tuple[Structure, Bounds]:
    (lower, upper), causes = bounds, []
    for cause, block in zip(structure.causes, structure.blocks, strict=True):
        is_bounded = np.isfinite(lower[block]) | np.isfinite(upper[block])
        bounded, slopes = cause.split(is_bounded)[1], cause.split(np.arange(len(is_bounded)))[2]
        mixed = {slopes[i] for pair in cause.products for i in pair}
        mixed |= {0} if cause.shape_terms else set()
        cause = replace(cause, uncentred=tuple(sorted(int(i) for i in mixed if is_bounded[i])))
        if bounded.any() or _FLAT < upper[block.start] < np.inf:
            flags = tuple(bounded.tolist()) if bounded.any() else ()
            cause = replace(cause, baseline=cause.baseline.in_log_shape(), bounded=flags)
        if cause.baseline.limit and cause.shape_terms:
            held = (
                index for index, _ in cause.shape_terms if is_bounded[cause.places_of(index)].any()
            )
            cause = replace(cause, held_stresses=tuple(held))
            is_free = not cause.held_stresses and not cause.bounded
            cause = replace(cause, by_level=cause.has_levels_apart and is_free)
        causes.append(cause)
    return replace(structure, causes=tuple(causes)), bounds


def _with_traced(
    structure: Structure, fixed: Mapping[str, Any], ranges: Ranges
) -> tuple[Structure, Bounds]:
    traced = {
        name: check.scalar(x, f"fixed[{name!r}]") for name, x in fixed.items() if is_traced(x)
    }
    if both := [name for name in traced if name in (ranges or {})]:
        raise DataError(f"{both[0]!r} is in both fixed and bounds. Drop one of them.")
    structure, (lower, upper) = constrain(structure, {**fixed, **dict.fromkeys(traced, 1)}, ranges)
    logs = structure.from_natural(jnp.array([traced.get(name, 1.0) for name in structure.names]))
    own, logs = np.isin(structure.names, list(traced)), or_nan(logs <= structure.ceilings, logs)
    return structure, Bounds(jnp.where(own, logs, lower), jnp.where(own, logs, upper))


def _range(pair: Any, argument: str, positive: bool) -> tuple[float, float]:
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise DataError(f"{argument} must be a pair (lower, upper), with None for an open end.")
    ends = [-np.inf if pair[0] is None else pair[0], np.inf if pair[1] is None else pair[1]]
    low, high = check.vector(ends, argument, 2)
    low = max(low, 0.0) if positive else low
    if not low < high:
        raise DataError(
            f"{argument} = {tuple(pair)} leaves no room. Put the lower end first, or use fixed=."
        )
    return low, high


def make_box(likelihood: Likelihood, bounds: Bounds) -> Box:
    structure, lower, upper = likelihood.structure, [], []
    for cause, block, scaling in zip(
        structure.causes, structure.blocks, likelihood.scalings, strict=True
    ):
        low, high = cause.split(bounds.lower[block]), cause.split(bounds.upper[block])
        ends = xp.stack([cause.baseline.from_log(low[0]), cause.baseline.from_log(high[0])])
        ends = xp.clip(ends, *cause.baseline.box)
        if cause.bounded and cause.baseline.limit:  # a floor under the rate shuts out the limit
            ends = xp.where((ends == FAR_FACE) & (low[1].max() > -np.inf), FAR_FACE / 4, ends)
        lowest = xp.concatenate([ends.min(axis=0), low[1], low[2] * scaling.spread])
        highest = xp.concatenate([ends.max(axis=0), high[1], high[2] * scaling.spread])
        if cause.by_level:
            is_shape = np.isin(np.arange(len(cause.names)), cause.limit_places[1:])
            lowest = xp.where(is_shape, cause.baseline.box[0][0], lowest)
            highest = xp.where(is_shape, cause.baseline.box[1][0], highest)
        lower.append(lowest)
        upper.append(highest)
    return Box(xp.concatenate(lower), xp.concatenate(upper))


def box_at(structure: Structure, box: Box, point: Array) -> Box:
    """Hold a point that lies where the ridge to a limit ends: at the limit, or on a bound."""
    for cause, block in structure.limited:
        index, on_bound = np.arange(len(point)), (point <= box.lower) | (point >= box.upper)
        if cause.baseline.has_threshold:
            box = box.hold((index == block.start + 1) & (point == THRESHOLD_FACE), point)
        if not cause.baseline.smooth:
            scales = np.isin(index, cause.split(index[block])[1])
            # At the limit the rate is 0, which meets any bound that lets a search get there.
            opened = scales & (point[block.start] == FAR_FACE)
            box = Box(xp.where(opened, -np.inf, box.lower), xp.where(opened, np.inf, box.upper))
            ridge = (scales & ~opened) | (index == block.start)
            box = box.hold(ridge & on_bound & (point[block.start] > _FLAT), point)
            others = np.isin(index, block.start + cause.limit_places[1:])
            box = box.hold(others & (point == FAR_FACE), point) if others.any() else box
    return box


def at_limit(structure: Structure, point: Array) -> Array:
    """One flag for each cause."""
    pairs = zip(structure.causes, structure.blocks, strict=True)
    return xp.array(
        [
            bool(c.baseline.limit) and xp.any(point[b.start + c.limit_places] == c.baseline.face)
            for c, b in pairs
        ]
    )


def at_ceiling(structure: Structure, box: Box, point: Array) -> Array:
    """One flag for each parameter: whether it was free, and ended at the most that it can be."""
    return (point == structure.ceilings) & (box.lower < box.upper)
