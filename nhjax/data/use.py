"""DutyCycle and StressMix: a stress in use, given by its levels and their shares."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from itertools import pairwise
from typing import Any, ClassVar, Self

import numpy as np

from nhjax import _checks as check
from nhjax import _limits as limits
from nhjax._errors import DataError
from nhjax._public import Public
from nhjax._tracing import Array, is_traced
from nhjax.data.changing import shown
from nhjax.data.levels import Labels, codes_of, has_text, to_labels

SUM_TOLERANCE = 0.015  # shares that were rounded may miss their whole by so much
WHOLES = 1, 100  # what fractions and percentages add up to


class LevelsAndShares(Public):
    """The levels of one stress, or of several by name, with a share for each row of them."""

    _helpers = ("apart", "tree_flatten", "tree_unflatten")
    _whole: ClassVar[str]  # what the shares divide
    _takes_text: ClassVar[bool]

    def __init__(self, levels: Any, shares: Any) -> None:
        if hasattr(levels, "columns"):  # a pandas or Polars table
            levels = {name: np.asarray(levels[name]) for name in levels.columns}
        if isinstance(shares, str) and isinstance(levels, Mapping):
            levels = dict(levels)
            shares = levels.pop(check.one_of(shares, levels, "shares: the column"))
        self.shares: Array = self._checked_shares(shares)
        self.levels: Any
        if not isinstance(levels, Mapping):
            self.levels = self._checked_levels(levels, "levels")
        elif levels:
            self.levels = {x: self._checked_levels(levels[x], f"levels[{x!r}]") for x in levels}
        else:
            raise DataError("levels names no stress. Give each stress a column.")

    def _checked_shares(self, shares: Any) -> Array:
        remedy = "Gather nearly equal levels into one."
        check.at_most(check.length_of(shares), limits.MOST_SHARES, "shares: their number", remedy)
        values = check.finite(check.vector(shares, "shares"), "shares")
        check.reject(values < 0, values, "shares", "is negative. Give a share from 0 up.")
        total = values.sum()
        if not is_traced(total) and all(abs(total / x - 1) > SUM_TOLERANCE for x in WHOLES):
            raise DataError(
                f"shares add up to {total:g}, which is neither 1 nor 100. Give a level for the "
                f"rest of {self._whole}, or divide them by their sum."
            )
        return values / total

    def _checked_levels(self, levels: Any, argument: str) -> Array | Labels:
        check.not_too_long(levels, argument)
        values: Array | Labels
        if self._takes_text and has_text(levels):
            values = to_labels(levels, argument)
        else:
            values = check.finite(check.numbers(levels, argument), argument)
        if np.shape(codes_of(values)) != np.shape(self.shares):
            raise DataError(
                f"{argument} must be a flat list with a level for each of the {len(self.shares)} "
                "shares. For several stresses, give a dict of such lists by name."
            )
        return values

    def apart(self) -> Self | dict[str, Self]:
        """With several stresses, one of these for each."""
        if not isinstance(self.levels, Mapping):
            return self
        by_name = {name: copy.copy(self) for name in self.levels}
        for name, one in by_name.items():
            one.levels = self.levels[name]
        return by_name

    def __repr__(self) -> str:
        if isinstance(self.levels, Mapping):
            levels = {name: shown(values) for name, values in self.levels.items()}
        else:
            levels = shown(self.levels)
        return f"{type(self).__name__}({levels}, shares={shown(self.shares)})"

    def tree_flatten(self) -> tuple[tuple[Any, Array], None]:
        return (self.levels, self.shares), None

    @classmethod
    def tree_unflatten(cls, _: None, leaves: tuple[Any, Array]) -> Self:
        stress = object.__new__(cls)
        stress.levels, stress.shares = leaves
        return stress


class DutyCycle(LevelsAndShares):
    """A stress under which each unit spends these shares of its time at these levels.

    A unit then ages at the mean of the levels' rates, weighted by time. That holds where a cycle is
    short beside a life; for a long one, use a `Profile`. It serves wherever a `Profile` does.

    Args:
        levels: A list of stresses. For several stresses, a dict of such lists by name, or a table
            with a column for each. They go together row by row.
        shares: The share of the time at each, as fractions or percentages; or the name of their
            column in `levels`. They are kept as fractions.

    Raises:
        DataError: If the lengths differ, or the shares add up to neither 1 nor 100.

    Examples:
        >>> DutyCycle([40, 85], shares=[0.8, 0.2])
        DutyCycle([40.0, 85.0], shares=[0.8, 0.2])
        >>> DutyCycle({"temp": [40, 85], "volts": [0, 12], "percent": [75, 25]}, shares="percent")
        DutyCycle({'temp': [40.0, 85.0], 'volts': [0.0, 12.0]}, shares=[0.75, 0.25])
    """

    _whole = "the time"
    _takes_text = False


class StressMix(LevelsAndShares):
    """A stress in use under which these shares of the units live at these levels, each for good.

    The survival is the mean of the levels' survivals, weighted by those shares. It serves in
    quantities and predictions. Data and plans take a row or a group for each level instead.

    Args:
        levels: A list of stresses, or of a factor's levels. For several stresses, a dict of such
            lists by name, or a table with a column for each. They go together row by row.
        shares: The share of the new units at each, as fractions or percentages; or the name of
            their column in `levels`. They are kept as fractions.

    Raises:
        DataError: If the lengths differ, or the shares add up to neither 1 nor 100.

    Examples:
        >>> StressMix([40, 85], shares=[0.8, 0.2])
        StressMix([40.0, 85.0], shares=[0.8, 0.2])
    """

    _whole = "the units"
    _takes_text = True


def apart(stress: Any) -> Any:
    """A user's stress, in which no `DutyCycle` or `StressMix` holds several stresses."""
    if isinstance(stress, LevelsAndShares):
        return stress.apart()
    if not isinstance(stress, Mapping):
        return stress
    for name, value in stress.items():
        if isinstance(value, LevelsAndShares) and isinstance(value.levels, Mapping):
            raise DataError(
                f"stress[{name!r}] holds several stresses. Give it as the whole stress, with a "
                "column for each."
            )
    for kind in (DutyCycle, StressMix):
        _check_same_shares({name: x for name, x in stress.items() if isinstance(x, kind)})
    return stress


def _check_same_shares(of_a_kind: Mapping[str, LevelsAndShares]) -> None:
    """Otherwise nothing says which of their levels come together."""
    for first, other in pairwise(of_a_kind.values()):
        is_same = np.shape(first.shares) == np.shape(other.shares) and (
            is_traced(first.shares, other.shares) or np.array_equal(first.shares, other.shares)
        )
        if not is_same:
            kind = type(first).__name__
            raise DataError(
                f"stress: {check.listed(of_a_kind)} have different shares, so it is not known "
                f"which of their levels go together. Give one {kind}, with a dict of levels by "
                "name and a row for each combination."
            )
