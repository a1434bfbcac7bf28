"""A profile in the units of the test that it meets."""

from typing import Any

from nhjax._errors import DataError
from nhjax.data.stress import Profile
from nhjax.data.units import (
    converted_stress,
    converted_times,
    is_convertible,
    shown_unit,
    time_factor,
)


def in_units(profile: Any, time_unit: str | None, unit: str | None) -> Any:
    """The same history in other units. Where either side's is unknown, the numbers stay.

    A stress that is no Profile has no units of its own, and is returned as it is.
    """
    if not conversions(profile, time_unit, unit):
        return profile
    times = profile.times
    levels = profile.levels
    if profile.time_unit and time_unit:
        times = converted_times(times, profile.time_unit, time_unit)
    if profile.unit and unit:
        levels = converted_stress(levels, profile.unit, unit)
    converted = Profile(
        times,
        levels,
        profile.repeat,
        time_unit=profile.time_unit and (time_unit or profile.time_unit),
        unit=profile.unit and (unit or profile.unit),
    )
    converted.is_shares = profile.is_shares
    return converted


def conversions(profile: Any, time_unit: str | None, unit: str | None) -> list[str]:
    """What `in_units` changes, as in "times from seconds to hours"."""
    if not isinstance(profile, Profile):
        return []
    changes = []
    if profile.time_unit and time_unit and profile.time_unit != time_unit:
        if time_factor(profile.time_unit, time_unit) is None:
            raise DataError(
                f"The profile's times are in {profile.time_unit}, and the test's in {time_unit}. "
                f"Give the profile in {time_unit}, and head its column so."
            )
        changes.append(f"times from {profile.time_unit} to {time_unit}")
    if profile.unit and unit and profile.unit != unit and {profile.unit, unit} != {"%", "%RH"}:
        stated = shown_unit(profile.unit)
        wanted = shown_unit(unit)
        if not is_convertible(profile.unit, unit):
            raise DataError(
                f"The profile's stress is in {stated}, and the test's in {wanted}. Give the "
                f"profile in {wanted}, and head its column so."
            )
        changes.append(f"stress from {stated} to {wanted}")
    return changes
