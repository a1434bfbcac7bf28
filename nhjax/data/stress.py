"""Stress profiles, as users state them."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from nhjax import _checks as check
from nhjax import _limits as limits
from nhjax._errors import DataError
from nhjax._public import Public
from nhjax._tracing import Array, array_module, is_traced
from nhjax._wording import either, option
from nhjax.data.levels import MOST_LEVELS, Labels, Level, codes_of, has_text, named, to_labels
from nhjax.data.units import SPELLINGS, STRESS_UNITS

UNNAMED = "stress"
_KNOTS_SHOWN = 12
_DIGEST_SHOWN = 12  # hexadecimal digits, which stand for the knots of a longer profile
_LARGEST_DENOMINATOR = 10_000  # of the fraction that the ratio of two periods is taken for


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
    """Stress that rises steadily: at the time t it is `start + slope * t`.

    Each argument is kept as an attribute.

    Args:
        slope: The rise in one unit of time, above 0. For a stress that falls, use a `Profile`.
        start: The stress at time 0.

    Raises:
        DataError: If either is not one finite number, or `slope` is not positive.

    Examples:
        >>> Ramp(40)
        Ramp(40.0, start=0.0)
    """

    _helpers = ("from_zero", "tree_flatten", "tree_unflatten")

    def __init__(self, slope: Any, start: Any = 0) -> None:
        self.slope = check.positive(slope, "slope")
        self.start = check.scalar(start, "start")
        self.from_zero = not is_traced(start) and bool(self.start == 0)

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
        return (self.times, self.levels), (self.repeat, self.ramps, self.time_unit, self.unit)

    @classmethod
    def tree_unflatten(cls, static: tuple[Any, ...], leaves: tuple[Array, Array]) -> Profile:
        profile = object.__new__(cls)
        profile.times, profile.levels = leaves
        profile.repeat, profile.ramps, profile.time_unit, profile.unit = static
        return profile


Changing: TypeAlias = Step | Ramp | Profile
# Stresses by name, in sorted order. Each is Changing, or else numbers or Labels: one, or one a row.
Stress: TypeAlias = dict[str, Any]


def check_row_steps(rows: int, steps: int) -> None:
    """Each row with a history of its own holds every step, or knot, of the stress."""
    if steps > 1:
        what = f"stress: {rows:,} rows times {steps:,} steps"
        remedy = "Join equal rows with a count, or join steps of nearly equal stress."
        check.at_most(rows * steps, limits.MOST_ROW_STEPS, what, remedy)


def shown(values: Any) -> Any:
    return values.tolist() if isinstance(values, np.ndarray | np.generic | Labels) else values


def has_ramps(history: Any) -> bool:
    """Whether one stress ever changes gradually."""
    return isinstance(history, Ramp) or getattr(history, "ramps", False)


def levels_in(history: Any) -> list[Level] | None:
    """The values that one stress takes; None where it ramps or is traced."""
    if has_ramps(history):
        return None
    values = history.levels if isinstance(history, Step | Profile) else codes_of(history)
    if is_traced(values):
        return None
    distinct = np.unique(values)
    if len(distinct) > MOST_LEVELS:
        return None
    return list(named(distinct, getattr(history, "texts", ())).tolist())


def normalise(stress: Any, rows: int | None = None) -> Stress:
    """Check a user's stress. One number a row is allowed only where `rows` is given."""
    if stress is None:
        return {}
    if not isinstance(stress, Mapping):
        return {UNNAMED: _one_stress(stress, "stress", rows)}
    for name in stress:
        check.instance(name, str, "the name of a stress", "text")
    checked = {
        name: _one_stress(stress[name], f"stress[{name!r}]", rows) for name in sorted(stress)
    }
    changing = {name: history for name, history in checked.items() if isinstance(history, Changing)}
    return checked | _in_one_cycle(changing)


def _in_one_cycle(changing: Stress) -> Stress:
    """Repeating profiles, each written out over the shortest time in which they all repeat."""
    if triggered(changing) and any(isinstance(history, Profile) for history in changing.values()):
        raise DataError("stress: beside a Profile, a Step needs set change times. Give it at=.")
    units = time_units_of(changing)
    if len(units) > 1:
        raise DataError(
            f"stress: the profiles count in {' and '.join(units)}. Read them in one unit, with "
            + option("time_unit")
            + "."
        )
    once = [name for name, history in changing.items() if not getattr(history, "repeat", False)]
    if len(once) == len(changing) or len(changing) == 1:
        return {}
    if once:
        raise DataError(
            f"stress: {check.listed(once)} does not repeat, and another stress does, so together "
            "they have no cycle. Write out all the cycles in a Profile with repeat=False."
        )
    check.constant(
        [history.times for history in changing.values()], "times of several repeating profiles"
    )
    return _over_a_common_period(changing)


def _over_a_common_period(cycles: dict[str, Profile]) -> Stress:
    """Each cycle, repeated until all end together; nothing if they already do."""
    periods = [float(cycle.times[-1]) for cycle in cycles.values()]
    if len(set(periods)) == 1:
        return {}
    longest = max(periods)
    ratios = [Fraction(longest / x).limit_denominator(_LARGEST_DENOMINATOR) for x in periods]
    repeats_of_longest = math.lcm(*(ratio.denominator for ratio in ratios))
    common_period = repeats_of_longest * longest
    written = {}
    for (name, cycle), ratio in zip(cycles.items(), ratios, strict=True):
        count = int(ratio * repeats_of_longest)
        period = cycle.times[-1]
        is_too_long = count * len(cycle.times) > limits.MOST_CYCLE_KNOTS
        if is_too_long or not math.isclose(count * period, common_period):
            raise DataError(
                f"stress: cycles of the lengths {periods} take too long to come back into step. "
                f"The limit is {limits.MOST_CYCLE_KNOTS:,} knots. Give lengths that divide one "
                "another."
            )
        times = (np.arange(count)[:, None] + cycle.times / period).ravel() / count * common_period
        levels = array_module(cycle).tile(cycle.levels, count)
        written[name] = Profile(
            times, levels, repeat=True, time_unit=cycle.time_unit, unit=cycle.unit
        )
    return written


def time_units_of(stress: Stress) -> list[str]:
    """The different ones that its profiles state."""
    stated = (history.time_unit for history in stress.values() if isinstance(history, Profile))
    return list(dict.fromkeys(filter(None, stated)))


def _one_stress(value: Any, argument: str, rows: int | None) -> Any:
    if isinstance(value, Changing):
        return value
    values = _values(value, argument)
    array = codes_of(values)
    if array.ndim and rows is None:
        raise DataError(
            f"{argument} must be one number or level, a Step, a Ramp or a Profile here, not a "
            "sequence."
        )
    check.finite(check.vector(array, argument, rows) if array.ndim else array, argument)
    return values


def _values(value: Any, argument: str) -> Array | Labels:
    if isinstance(value, Labels):
        return value
    check.not_too_long(value, argument)
    return to_labels(value, argument) if has_text(value) else check.numbers(value, argument)


def size_of(stress: Any) -> int | None:
    """The length of the arrays in a user's stress, if it holds any."""
    parts = stress.values() if isinstance(stress, Mapping) else [stress]
    arrays = [codes_of(_values(x, "stress")) for x in parts if not isinstance(x, Changing | None)]
    if any(x.ndim > 1 for x in arrays):
        raise DataError("stress: give flat arrays. For a grid, use np.meshgrid and then ravel.")
    sizes = {x.size for x in arrays if x.ndim}
    if len(sizes) > 1 or 0 in sizes:
        raise DataError("stress: give arrays of one length, with at least one value in each.")
    return sizes.pop() if sizes else None


def at_rows(stress: Stress, rows: Any) -> Stress:
    return {name: x[rows] if getattr(x, "ndim", 0) else x for name, x in stress.items()}


def split(stress: Any) -> list[Any]:
    """A user's stress as several, one for each place in the arrays that it holds."""
    size = size_of(stress)
    if size is None:
        return [stress]
    whole = normalise(stress, size)
    return [at_rows(whole, place) for place in range(size)]


def as_given(stress: Stress) -> Any:
    """The inverse of `normalise`."""
    values = {
        name: shown(value) if getattr(value, "ndim", 1) == 0 else value
        for name, value in stress.items()
    }
    return values[UNNAMED] if list(values) == [UNNAMED] else values or None


def triggered(stress: Stress) -> list[str]:
    """The names of the stresses that change at failure counts."""
    return [
        name for name, history in stress.items() if isinstance(history, Step) and history.at is None
    ]
