"""Censored readings, and the limits of the gauge that they imply."""

from typing import Annotated, Any, NamedTuple

import numpy as np

from nhjax import _checks as check
from nhjax._errors import RowError
from nhjax._tracing import Array, is_traced

ABOVE, BELOW = 1.0, -1.0
_SIDES = {"above": ABOVE, ">": ABOVE, "below": BELOW, "<": BELOW, "exact": 0.0, "": 0.0}


class Censoring(NamedTuple):
    side: Array  # ABOVE where the true value is above the reading, BELOW, or 0 where it is exact
    # What a repeat of each reading could show. They are infinite where the gauge has no limit.
    limits: Annotated[Array, "2 rows"]


def censoring_of(censored: Any, value: Array) -> Censoring | None:
    if censored is None:
        return None
    check.constant(censored, "censored")
    side = _sides(censored, len(value))
    if not side.any():
        return None
    return Censoring(side=side, limits=_limits(side, value))


def _sides(censored: Any, rows: int) -> np.ndarray:
    if isinstance(censored, str):
        censored = [censored] * rows
    if np.ndim(censored) == 1:
        censored = [_SIDES.get(x.strip().lower(), x) if isinstance(x, str) else x for x in censored]
    problem = (
        'Use "above" or 1 where the true value is higher, "below" or -1, and 0 if it is exact.'
    )
    try:
        side = check.vector(censored, "censored", rows)
    except RowError as error:
        raise RowError(
            "censored", error.row, f"{censored[error.row]!r} is no side. {problem}"
        ) from None
    check.reject(~np.isin(side, (ABOVE, 0, BELOW)), side, "censored", "is no side. " + problem)
    return np.asarray(side)


def _limits(side: np.ndarray, value: Array) -> np.ndarray:
    """One value that no reading passes is the gauge's limit. Otherwise each row has its own."""
    if is_traced(value):
        return np.outer([-np.inf, np.inf], np.ones(len(side)))
    limits = []
    for direction in (BELOW, ABOVE):
        is_censored = (side == direction) & ~np.isnan(value)
        farthest = direction * np.nanmax(direction * value)
        is_shared = is_censored.any() and np.all(value[is_censored] == farthest)
        limits.append(
            np.where(is_censored | is_shared, farthest if is_shared else value, direction * np.inf)
        )
    return np.array(limits)
