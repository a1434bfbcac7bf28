"""Users' fixed values and bounds, checked and put in the solver's form."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax.mle.solver.starts import Bounds
from nhjax.model.binding import check_names
from nhjax.model.structure import Structure

Fixed: TypeAlias = Mapping[str, float] | None
Ranges: TypeAlias = Mapping[str, tuple[float | None, float | None]] | None


def make_bounds(structure: Structure, fixed: Fixed, ranges: Ranges) -> Bounds:
    lower, upper, _ = Bounds.none(structure)
    if not fixed and not ranges:
        return Bounds(lower, upper)
    for argument, given in (("fixed", fixed), ("bounds", ranges)):
        if not isinstance(given or {}, Mapping):
            raise DataError(f"{argument} must be a dict by parameter name, not {given!r}.")
        check_names(structure, given or {}, argument)
    for index, (name, positive) in enumerate(zip(structure.names, structure.positive, strict=True)):
        low, high = _range((ranges or {}).get(name, (None, None)), f"bounds[{name!r}]", positive)
        if fixed and name in fixed:
            value = (check.positive if positive else check.scalar)(fixed[name], f"fixed[{name!r}]")
            if not low <= value <= high:
                raise DataError(f"fixed[{name!r}] is outside bounds[{name!r}]. Drop one of them.")
            low = high = float(value)
        with np.errstate(divide="ignore"):
            lower[index], upper[index] = np.log([low, high]) if positive else (low, high)
    held = is_scale(structure) & (np.isfinite(lower) | np.isfinite(upper))
    return Bounds(lower, upper, held if held.any() else None)


def is_scale(structure: Structure) -> Any:
    scales = {name for cause in structure.causes for name in cause.split(cause.names)[1]}
    return np.array([name in scales for name in structure.names])


def _range(pair: Any, argument: str, positive: bool) -> tuple[float, float]:
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise DataError(f"{argument} must be a pair (lower, upper), with None for an open end.")
    ends = [
        default if end is None else end
        for end, default in zip(pair, (-np.inf, np.inf), strict=True)
    ]
    low, high = check.vector(ends, argument, 2)
    low = max(low, 0.0) if positive else low
    if not low < high:
        raise DataError(
            f"{argument} = {tuple(pair)} leaves no room. Put the lower end first, or use fixed=."
        )
    return low, high
