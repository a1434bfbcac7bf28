"""A search moves in the unit box. Each axis stands for the range of one variable."""

import inspect
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np

from nhjax import _checks as check
from nhjax import _limits as limits
from nhjax._errors import DataError
from nhjax._jax import Array, Flag, Number, array_module, is_traced

_WIDE_RATIO = 20  # a positive range whose ends differ by a larger factor is taken on a log scale
_STARTS_PER_VARIABLE = 4  # by default
_RATIO_ITERATIONS = 30  # to find the ratio that spaces the starts


def checked_box(make_plan: Any, over: Any) -> Annotated[Array, "variables 2"]:
    """The bounds in `over`, checked, as is that `make_plan` takes those variables."""
    if not isinstance(over, Mapping) or not over:
        raise DataError('over must give each variable\'s bounds, as in {"change": (0.01, 1)}.')
    try:
        inspect.signature(make_plan).bind(**over)
    except TypeError as error:
        raise DataError(
            f"make_plan must be a function of the variables {list(over)}: {error}."
        ) from error
    box = []
    for name, ends in over.items():
        pair = check.finite(check.vector(ends, f"over[{name!r}]"), f"over[{name!r}]")
        if len(pair) != 2 or (not is_traced(pair) and pair[0] >= pair[1]):
            raise DataError(f"over[{name!r}] must be a pair (lower, upper), not {ends!r}.")
        box.append(pair)
    return array_module(box).stack(box)


def spans_decades(low: Number, high: Number) -> Flag:
    return (low > 0) & (high > _WIDE_RATIO * low)


def values_at(point: Array, box: Array) -> Array:
    """The variables at a point of the unit box. A wide range is crossed on a log scale."""
    xp = array_module(point, box)
    low, high = box.T
    is_wide = spans_decades(low, high)
    ratio = xp.where(is_wide, high / xp.where(is_wide, low, 1.0), 1.0)
    geometric = low * xp.exp(point * xp.log(ratio))
    linear = low + point * (high - low)
    values = xp.where(is_wide, geometric, linear)
    if xp is np:  # rounding must not hide that a variable is on its upper bound
        return np.where(point == 1, high, values)
    return values


def point_at(values: np.ndarray, box: Array) -> np.ndarray:
    """The inverse of `values_at`."""
    low, high = box.T
    with np.errstate(all="ignore"):  # the logs of a range that is not positive go unused
        geometric = np.log(values / low) / np.log(high / low)
    return np.where(spans_decades(low, high), geometric, (values - low) / (high - low))


def first_points(starts: int | None, dimensions: int) -> np.ndarray:
    """Roberts's low-discrepancy points in the unit box; by default four for each variable."""
    remedy = "Let fewer variables set the plan."
    check.at_most(dimensions, limits.MOST_VARIABLES, "over: the number of variables", remedy)
    size = _STARTS_PER_VARIABLE * dimensions
    if starts is not None:
        size = check.whole(starts, "starts", most=limits.MOST_STARTS)
    # The generalised golden ratio solves x ** (dimensions + 1) = x + 1.
    ratio = 2.0
    for _ in range(_RATIO_ITERATIONS):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    strides = ratio ** -np.arange(1.0, dimensions + 1)
    return (0.5 + np.arange(size)[:, None] * strides) % 1
