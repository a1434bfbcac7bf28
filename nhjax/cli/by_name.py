"""Flags that take one value for each stress: by name, as in temp=55, or in the stresses' order."""

import re
from collections.abc import Mapping, Sequence

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax.data.levels import Level, as_level
from nhjax.data.names import plain_name
from nhjax.data.stress import UNNAMED
from nhjax.data.units import converted_stress, is_convertible, stem_of, stress_unit, stress_unit_of

_WITH_A_UNIT = re.compile(r"([-+]?[\d.]+) ?([^\d\s.].*)")


def stress_named(name: str, stresses: Sequence[str]) -> str | None:
    """Letter case does not matter, and nor does a unit in the stress's heading."""
    for spelling in (str, plain_name, stem_of):
        if len(found := [x for x in stresses if spelling(x) == spelling(name)]) == 1:
            return found[0]
    return None


def one_stress(name: str, stresses: Sequence[str], flag: str) -> str:
    return str(stress_named(name, stresses) or check.one_of(name, stresses, flag))


def one_each(texts: Sequence[str] | None, stresses: Sequence[str], flag: str) -> dict[str, str]:
    """The values with no name go to the stresses that are left, in their order."""
    named: dict[str, str] = {}
    unnamed = []
    for text in texts or ():
        name, value = _split(text, stresses)
        if name in named:
            raise DataError(f"{flag} gives {name} twice. Keep one.")
        named |= {name: value} if name else {}
        unnamed += [] if name else [text]
    left = [name for name in stresses if name not in named]
    if texts and len(unnamed) != len(left):
        found = f"the stresses are {list(stresses)}"
        found = found if stresses else "there is no stress; name its column with --stress"
        raise DataError(f"{flag} takes one value for each stress, and {found}.")
    values = named | dict(zip(left, unnamed, strict=False))
    return {name: values[name] for name in stresses if name in values}


def _split(text: str, stresses: Sequence[str]) -> tuple[str | None, str]:
    """A heading or a factor's level may hold "=" too, so only a stress's name counts as one."""
    for place in (found.start() for found in re.finditer("(?<=.)=", text)):
        typed, value = text[:place], text[place + 1 :]
        if name := stress_named(typed, stresses):
            unit = stress_unit_of(typed)
            is_other_unit = (
                unit and unit != stress_unit_of(name) and isinstance(as_level(value), float)
            )
            return name, f"{value} {unit}" if is_other_unit else value
        if list(stresses) == [UNNAMED]:  # any name will do for the only one
            return UNNAMED, value
    return None, text


def stress_values(
    texts: Sequence[str] | None, stresses: Sequence[str], units: Mapping[str, str | None], flag: str
) -> dict[str, Level]:
    """A value such as 131F is converted to its stress's unit, which `units` gives.

    A stress that `units` lacks is a factor, whose levels may be any text.
    """
    values = {}
    for name, text in one_each(texts, stresses, flag).items():
        value = as_level(text)
        if isinstance(value, str) and name in units:
            value = _in_unit(value, units[name], f"{flag} {text}", stresses)
        values[name] = value
    return values


def _in_unit(text: str, unit: str | None, argument: str, stresses: Sequence[str]) -> Level:
    if "=" in text:
        raise DataError(f"{argument}: that is not one of the stresses, {list(stresses)}.")
    found = _WITH_A_UNIT.fullmatch(text)
    own = stress_unit(found[2]) if found else None
    if not found or not own or isinstance(number := as_level(found[1]), str):
        return text  # the relation says what it takes
    if not unit or not is_convertible(own, unit):
        stated = f"is in {unit}" if unit else "has no stated unit"
        raise DataError(
            f"{argument}: the test's stress {stated}. Give a plain number like its own."
        )
    return round(converted_stress(number, own, unit), 9)
