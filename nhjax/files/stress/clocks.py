"""Where the table of units meets a table of stress: both must count time in one unit."""

from collections.abc import Iterator, Set

import numpy as np

from nhjax._errors import DataError
from nhjax._wording import Message
from nhjax.data.profile_units import in_units
from nhjax.data.stress import Profile
from nhjax.data.units import SECONDS, converted_times, hides_a_unit
from nhjax.files.remedies import RefusalError, Remedy, Suspicion, typed
from nhjax.files.stress.logs import StressLog, length_of
from nhjax.files.tables.clock import Clock
from nhjax.files.tables.dates import Moment

_USUAL_UNIT = "hours"  # of a life test
_FAR_LONGER = 20  # times the test: a log in minutes would be 60 times as long
_LONG_CYCLE = 1000  # a cycle of so many units of time may well be one of minutes or seconds


def need_a_unit(label: str) -> RefusalError:
    """One table has dates or durations, and the other, `label`, has plain numbers."""
    remedies = [Remedy(f"If they are {x}", {"time_unit": x}) for x in ("hours", "days", "minutes")]
    problem = f"The stress changes in time, and the times in {label} state no unit."
    return RefusalError(problem, remedies)


def on_the_tests_clock(profile: Profile, clock: Clock, label: str) -> tuple[Profile, list[str]]:
    """The profile in the test's unit of time, and the sentence that says so."""
    converted = in_units(profile, clock.unit, None)
    if converted is profile:
        return profile, []
    return converted, [
        f"The times in {label} were converted from {profile.time_unit} to {clock.unit}."
    ]


def from_the_units_start(log: StressLog, starts: Set[Moment]) -> StressLog:
    """Where both tables have dates, the log must count from the units' start."""
    if log.start is None or not starts:
        return log
    if (log.start.tzinfo is None) != (min(starts).tzinfo is None):
        raise DataError("Its dates and the units' must both have an offset from UTC, or both none.")
    late = (min(starts) - log.start).total_seconds()
    is_one_start = (max(starts) - min(starts)).total_seconds() < SECONDS["days"]
    offset = converted_times(late, "seconds", str(log.first.time_unit))
    if not is_one_start or late <= -SECONDS["days"] or offset >= log.first.times[-1]:
        raise DataError(
            f"It runs from {log.start}, and the units start from {min(starts)} to {max(starts)}. "
            "They must all start on one day that it covers. Otherwise give each its own steps."
        )
    if late <= 0:  # a start with no time of day
        return log
    profiles = {name: _from(profile, offset) for name, profile in log.profiles.items()}
    remark = f"The record was taken from the units' start, {min(starts)}."
    return log._replace(profiles=profiles, remarks=[*log.remarks, remark])


def _from(profile: Profile, offset: float) -> Profile:
    later = int(np.searchsorted(profile.times, offset, "right"))
    around = slice(later - 1, later + 1)
    level = np.interp(offset, profile.times[around], profile.levels[around])
    times = np.append(0, profile.times[later:] - offset)
    levels = np.append(level, profile.levels[later:])
    return Profile(times, levels, time_unit=profile.time_unit, unit=profile.unit)


def unknown_test_unit(clock: Clock, other_unit: str | None, label: str) -> Iterator[Suspicion]:
    """The other table states a unit, and that of the units none."""
    is_plain = not hides_a_unit(clock.name)
    if clock.unit or other_unit is None or (other_unit == _USUAL_UNIT and is_plain):
        return
    can_be_named = is_plain and other_unit in SECONDS
    confirm = Message("If they are in ", other_unit, ", pass ", typed("time_unit", other_unit), ".")
    as_hours = Remedy("If they are in hours", {"time_unit": _USUAL_UNIT})
    yield Suspicion(
        problem=f"The times in {label} are in {other_unit}. Those of the units have no plain unit, "
        "and were taken to be in the same.",
        remedies=[as_hours] if can_be_named else [],
        otherwise=confirm if can_be_named else "To settle it, head their column with its unit.",
    )


def unknown_log_unit(
    log: StressLog, clock: Clock, longest: float, label: str, file: str
) -> Iterator[Suspicion]:
    """A log states no unit that is known, and may count in a smaller one than the test."""
    profile = log.first
    length = float(profile.times[-1])
    is_long = length > (_LONG_CYCLE if profile.repeat else _FAR_LONGER * longest)
    if profile.time_unit or clock.unit not in SECONDS or not (is_long or log.is_unit_unclear):
        return
    smaller = [unit for unit, size in SECONDS.items() if size < SECONDS[str(clock.unit)]]
    if smaller:
        yield Suspicion(
            problem=f"The times in {label} have no plain unit. They were taken to be in "
            f"{clock.unit}, which makes it {length_of(profile)} {clock.unit}.",
            remedies=[
                Remedy(condition=f"If they are in {x}", options={"time_unit": x}, file=file)
                for x in smaller[-2:]
            ],
            otherwise="If that is right, pass " + typed("time_unit", clock.unit, file) + ".",
            file=file,
        )
