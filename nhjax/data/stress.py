"""A user's stress, checked and put in one form: a dict by name."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from nhjax import _checks as check
from nhjax import _limits as limits
from nhjax._errors import DataError
from nhjax._tracing import Array, array_module, is_traced
from nhjax._wording import option
from nhjax.data.changing import Changing as Changing
from nhjax.data.changing import Profile as Profile
from nhjax.data.changing import Ramp as Ramp
from nhjax.data.changing import Step as Step
from nhjax.data.changing import cycle_of_shares
from nhjax.data.changing import shown as shown
from nhjax.data.levels import MOST_LEVELS, Labels, Level, codes_of, has_text, named, to_labels
from nhjax.data.use import DutyCycle, LevelsAndShares, StressMix, apart

UNNAMED = "stress"
_LARGEST_DENOMINATOR = 10_000  # of the fraction that the ratio of two periods is taken for


# Stresses by name, in sorted order. Each is Changing, or else numbers or Labels: one, or one a row.
Stress: TypeAlias = dict[str, Any]


def check_row_steps(rows: int, steps: int) -> None:
    """Each row with a history of its own holds every step, or knot, of the stress."""
    if steps > 1:
        what = f"stress: {rows:,} rows times {steps:,} steps"
        remedy = "Join equal rows with a count, or join steps of nearly equal stress."
        check.at_most(rows * steps, limits.MOST_ROW_STEPS, what, remedy)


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
    stress = apart(stress)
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
    if all(cycle.is_shares for cycle in changing.values()):  # they have one period
        return {}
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
    if isinstance(value, DutyCycle):
        return cycle_of_shares(value.levels, value.shares)
    if isinstance(value, StressMix):
        raise DataError(
            f"{argument}: a StressMix is for quantities and predictions. Here, give the units at "
            "each of its levels a row or a group of their own."
        )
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
    plain = [x for x in parts if not isinstance(x, Changing | LevelsAndShares | None)]
    arrays = [codes_of(_values(x, "stress")) for x in plain]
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
    mixes = mixes_in(stress)
    whole = normalise(mixed_parts(stress)[0], size)
    return [at_rows(whole, place) | mixes for place in range(size)]


def by_name(stress: Any) -> dict[str, Any]:
    """A user's stress as a dict, and otherwise as it was given."""
    stress = apart(stress)
    return dict(stress) if isinstance(stress, Mapping) else {UNNAMED: stress}


def mixes_in(stress: Any) -> dict[str, StressMix]:
    """By the stress's name. They all have the same shares."""
    return {name: x for name, x in by_name(stress).items() if isinstance(x, StressMix)}


def mixed_parts(stress: Any) -> list[Any]:
    """The stress of each part of a `StressMix`'s units. Any other stress is its own only part."""
    mixes = mixes_in(stress)
    if not mixes:
        return [stress]
    count = len(next(iter(mixes.values())).shares)
    return [
        by_name(stress) | {name: mix.levels[part] for name, mix in mixes.items()}
        for part in range(count)
    ]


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
