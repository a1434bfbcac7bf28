"""Step, Ramp and Profile: stress that changes in time, as users state it."""

from __future__ import annotations

import hashlib
from typing import Any, TypeAlias

import numpy as np

from nhjax import _checks as check
from nhjax import _limits as limits
from nhjax._errors import DataError
from nhjax._public import Public
from nhjax._tracing import Array, array_module, is_traced
from nhjax._wording import either
from nhjax.data.levels import Labels
from nhjax.data.units import SPELLINGS, STRESS_UNITS

# A cycle that is given only by its shares gets this period, in the test's unit: far below any life.
SHORT_PERIOD = 1e-6
_KNOTS_SHOWN = 12
_DIGEST_SHOWN = 12  # hexadecimal digits, which stand for the knots of a longer profile


class Step(Public):
    """Stress that changes in steps, at set times or when failures reach set totals.

    A failure at exactly a change time belongs to the earlier step. Give either `at` or
    `after_failures`. Each argument is kept as an attribute, and the one not given is None.

    Args:
        levels: The stress in each step, in order.
        at: The times of the changes: positive, rising, and one fewer than the levels.
        after_failures: The total number of failures at which each change comes, likewise.

    Raises:
        DataError: If both or neither of those is given, or the changes do not fit the levels.

    Examples:
        >>> Step([1, 2], at=[1.2])
        Step([1.0, 2.0], at=[1.2])
        >>> Step([1, 2, 3], after_failures=[10, 25])  # at the 10th and the 25th failure
        Step([1.0, 2.0, 3.0], after_failures=[10, 25])
    """

    _helpers = ("tree_flatten", "tree_unflatten")

    def __init__(self, levels: Any, at: Any = None, after_failures: Any = None) -> None:
        if (at is None) == (after_failures is None):
            raise DataError("Step needs either at= (change times) or after_failures=, not both.")
        steps = check.length_of(levels)
        remedy = either(python="Give it as a Profile.", command="Give it with --stress-log.")
        check.at_most(steps, limits.MOST_STRESS_STEPS, "levels: the number of steps", remedy)
        self.levels = check.finite(check.vector(levels, "levels"), "levels")
        argument = "after_failures" if at is None else "at"
        changes = check.vector(after_failures if at is None else at, argument)
        check.increasing(check.finite(changes, argument), argument)
        if len(changes) != len(self.levels) - 1:
            raise DataError(
                f"{argument} has length {len(changes)} for {len(self.levels)} levels. Give one "
                "change between each two levels."
            )
        self.at: Array | None = None if at is None else changes
        self.after_failures: Array | None = None
        if at is None:
            check.constant(changes, argument)
            self.after_failures = check.counts(changes, argument).astype(int)

    def __repr__(self) -> str:
        name = "after_failures" if self.at is None else "at"
        return f"Step({shown(self.levels)}, {name}={shown(getattr(self, name))})"

    def tree_flatten(self) -> tuple[tuple[Array, Array | None, Array | None], None]:
        return (self.levels, self.at, self.after_failures), None

    @classmethod
    def tree_unflatten(cls, _: None, leaves: tuple[Array, Array | None, Array | None]) -> Step:
        step = object.__new__(cls)
        step.levels, step.at, step.after_failures = leaves
        return step


class Ramp(Public):
    """Stress that rises or falls steadily: at the time t it is `start + slope * t`.

    Each argument is kept as an attribute. One that falls may be used for as long as its relation
    can take the stress, and a unit that has not failed by then never does. For a stress that falls
    and then levels off, use a `Profile`.

    Args:
        slope: The rise in one unit of time; below 0 for a fall.
        start: The stress at time 0.

    Raises:
        DataError: If either is not one finite number, or `slope` is 0.

    Examples:
        >>> Ramp(40)
        Ramp(40.0, start=0.0)
    """

    _helpers = ("falls", "from_zero", "tree_flatten", "tree_unflatten")

    def __init__(self, slope: Any, start: Any = 0) -> None:
        self.slope = check.scalar(slope, "slope")
        check.reject(
            self.slope == 0, self.slope, "slope", "is no ramp. Give the stress as a number."
        )
        self.start = check.scalar(start, "start")
        self.from_zero = not is_traced(start) and bool(self.start == 0) and not self.falls

    @property
    def falls(self) -> bool:
        """Whether it is known to: a traced slope has no sign yet."""
        return not is_traced(self.slope) and bool(self.slope < 0)

    def __repr__(self) -> str:
        return f"Ramp({shown(self.slope)}, start={shown(self.start)})"

    def tree_flatten(self) -> tuple[tuple[Array, ...], bool]:
        return (self.slope, self.start), self.from_zero

    @classmethod
    def tree_unflatten(cls, from_zero: bool, leaves: tuple[Array, ...]) -> Ramp:
        ramp = object.__new__(cls)
        ramp.slope, ramp.start = leaves
        ramp.from_zero = from_zero
        return ramp


class Profile(Public):
    """Stress that goes in straight lines between knots. A repeated time is a jump.

    After the last knot, the stress stays at its last level; or with `repeat`, the profile is one
    cycle and starts again.

    Args:
        times: The times of at least two knots, in order. The first is 0.
        levels: The stress at each knot.
        repeat: Whether it is one cycle.
        time_unit: What `times` count in, such as "minutes". `read_profile` sets it from the file.
        unit: That of `levels`, such as "F" or "kV". Where the test's units are known too, the
            profile is converted to them.

    Raises:
        DataError: If the times do not run from 0 in order, the lengths differ, or a unit is not
            known.

    Examples:
        >>> Profile([0, 1, 7, 8, 24], [20, 85, 85, 20, 20], repeat=True)
        Profile([0.0, 1.0, 7.0, 8.0, 24.0], [20.0, 85.0, 85.0, 20.0, 20.0], repeat=True)
    """

    _helpers = ("is_shares", "ramps", "tree_flatten", "tree_unflatten")

    is_shares = False  # only the shares of time were given, so the period has no meaning

    def __init__(
        self,
        times: Any,
        levels: Any,
        repeat: bool = False,
        *,
        time_unit: str | None = None,
        unit: str | None = None,
    ) -> None:
        self.time_unit: str | None = check.one_of(time_unit, (None, *SPELLINGS), "time_unit")
        self.unit: str | None = check.one_of(unit, (None, *STRESS_UNITS), "unit")
        remedy = "Average the record over longer spans, or give one cycle of it."
        knots = check.length_of(times)
        check.at_most(knots, limits.MOST_KNOTS, "times: the number of knots", remedy)
        self.times = check.times(check.vector(times, "times"), "times")
        self.levels = check.finite(check.vector(levels, "levels"), "levels")
        self.repeat = check.instance(repeat, bool, "repeat", "True or False")
        check.same_length(len(self.levels), len(self.times), "levels")
        if len(self.times) < 2:
            raise DataError("times needs at least two knots. For a constant stress, give a number.")
        if not is_traced(self.times):
            problem = "is not 0. Count the times from the start of the profile."
            check.reject(self.times[:1] != 0, self.times[:1], "times", problem)
            problem = "is before the time above it. Give the knots in order."
            check.reject(np.diff(self.times, prepend=0) < 0, self.times, "times", problem)
            if not self.times[-1]:
                raise DataError("times are all 0. Give the profile a length.")
        self.ramps = is_traced(self.times, self.levels) or bool(
            np.any((np.diff(self.times) > 0) & (np.diff(self.levels) != 0))
        )

    def __repr__(self) -> str:
        repeat = ", repeat=True" if self.repeat else ""
        if len(self.times) <= _KNOTS_SHOWN or is_traced(self):
            return f"Profile({shown(self.times)}, {shown(self.levels)}{repeat})"
        # A checkpoint knows its study by this text, so it must tell any two profiles apart.
        knots = np.stack([self.times, self.levels])
        digest = hashlib.sha256(knots.tobytes()).hexdigest()[:_DIGEST_SHOWN]
        extent = f"over {self.times[-1]:g}, from {self.levels.min():g} to {self.levels.max():g}"
        return f"Profile(<{len(self.times)} knots {extent}; {digest}>{repeat})"

    def tree_flatten(self) -> tuple[tuple[Array, Array], tuple[Any, ...]]:
        static = self.repeat, self.ramps, self.time_unit, self.unit, self.is_shares
        return (self.times, self.levels), static

    @classmethod
    def tree_unflatten(cls, static: tuple[Any, ...], leaves: tuple[Array, Array]) -> Profile:
        profile = object.__new__(cls)
        profile.times, profile.levels = leaves
        profile.repeat, profile.ramps, profile.time_unit, profile.unit, profile.is_shares = static
        return profile


Changing: TypeAlias = Step | Ramp | Profile


def cycle_of_shares(levels: Array, shares: Array) -> Profile:
    """A cycle that stays at each level for its share of the time."""
    xp = array_module(levels, shares)
    ends = xp.cumsum(shares)
    times = xp.append(0.0, xp.repeat(SHORT_PERIOD * (ends / ends[-1]), 2)[:-1])
    cycle = Profile(times, xp.repeat(levels, 2), repeat=True)
    cycle.ramps = False
    cycle.is_shares = True
    return cycle


def shown(values: Any) -> Any:
    return values.tolist() if isinstance(values, np.ndarray | np.generic | Labels) else values
