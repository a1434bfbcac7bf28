"""Users' fixed values and bounds, checked and put on the scale of the parameters' logs."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array, is_traced
from nhjax.inference import links
from nhjax.inference.parameterisation import Parameterisation, check_names, check_value
from nhjax.numerics.implicit import or_nan

Fixed: TypeAlias = Mapping[str, float] | None
Ranges: TypeAlias = Mapping[str, tuple[float | None, float | None]] | None

_STAND_IN = {"identity": 1.0, "log": 1.0, "logit": 0.5}  # for a traced value, by its link


class Bounds(NamedTuple):
    """On the parameters' logs. Equal bounds fix a parameter."""

    lower: Array
    upper: Array

    @property
    def is_loose(self) -> Array:
        """For each parameter: whether it is not fixed."""
        return self.lower < self.upper


def constant_bounds(structure: Parameterisation, fixed: Fixed, ranges: Ranges = None) -> Bounds:
    """In NumPy. A traced fixed value has a stand-in, until `with_traced_values` puts it in."""
    lower = structure.floors.copy()
    upper = structure.ceilings.copy()
    if not fixed and not ranges:
        return Bounds(lower, upper)
    for argument, given in (("fixed", fixed), ("bounds", ranges)):
        if not isinstance(given or {}, Mapping):
            raise DataError(f"{argument} must be a dict by parameter name, not {given!r}.")
        check_names(structure, given or {}, argument)
    ranges = check.constant(ranges, "bounds") or {}
    lowest, highest = structure.natural_range
    for index, (name, link) in enumerate(zip(structure.names, structure.links, strict=True)):
        ends = _natural_ends(name, link, (lowest[index], highest[index]), fixed or {}, ranges)
        lower[index], upper[index] = links.scale(link, np.array(ends))
    return Bounds(lower, upper)


def with_traced_values(structure: Parameterisation, bounds: Bounds, fixed: Fixed) -> Bounds:
    """A traced value that is out of its parameter's range gives NaN bounds."""
    traced = {
        name: check.scalar(value, f"fixed[{name!r}]")
        for name, value in (fixed or {}).items()
        if is_traced(value)
    }
    if not traced:
        return bounds
    pairs = zip(structure.names, structure.links, strict=True)
    logs = structure.from_natural(jnp.array([traced.get(x, _STAND_IN[link]) for x, link in pairs]))
    logs = or_nan((logs >= structure.floors) & (logs <= structure.ceilings), logs)
    is_in = np.isin(structure.names, list(traced))
    return Bounds(jnp.where(is_in, logs, bounds.lower), jnp.where(is_in, logs, bounds.upper))


def _natural_ends(
    name: str,
    link: str,
    reach: tuple[float, float],
    fixed: Mapping[str, Any],
    ranges: Mapping[str, Any],
) -> tuple[float, float]:
    """The least and the greatest value that one parameter may take."""
    lowest, highest = reach
    value = fixed.get(name, 0)
    if is_traced(value):
        if name in ranges:
            raise DataError(f"{name!r} is in both fixed and bounds. Drop one of them.")
        value = _STAND_IN[link]
    low, high = _range(ranges.get(name, (None, None)), f"bounds[{name!r}]", link)
    if low >= highest or check.scalar(value, f"fixed[{name!r}]") > highest:
        raise DataError(f"{name} cannot be above {highest:g}. Lower its fixed value or bounds.")
    if high <= lowest or check.scalar(value, f"fixed[{name!r}]") < lowest:
        raise DataError(f"{name} cannot be below {lowest:g}. Raise its fixed value or bounds.")
    low = max(low, lowest)
    high = min(high, highest)
    if name not in fixed:
        return low, high
    value = float(check_value(value, link, f"fixed[{name!r}]"))
    if not low <= value <= high:
        raise DataError(f"fixed[{name!r}] is outside bounds[{name!r}]. Drop one of them.")
    return value, value


def _range(pair: Any, argument: str, link: str) -> tuple[float, float]:
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise DataError(f"{argument} must be a pair (lower, upper), with None for an open end.")
    ends = [-np.inf if pair[0] is None else pair[0], np.inf if pair[1] is None else pair[1]]
    low, high = check.vector(ends, argument, 2)
    if link != "identity":
        low = max(low, 0.0)
    if link == "logit":
        high = min(high, 1.0)
    if not low < high:
        raise DataError(
            f"{argument} = {tuple(pair)} leaves no room. Put the lower end first, or use fixed=."
        )
    return low, high
