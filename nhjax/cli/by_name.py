"""Flags that take one value for each stress: by name, as in temp=55, or in the stresses' order."""

import re
from collections.abc import Mapping, Sequence

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax.data.levels import Level, as_level
from nhjax.data.names import plain_name
from nhjax.data.stress import UNNAMED
from nhjax.data.units import converted_stress, is_convertible, stem_of, stress_unit, stress_unit_of

_WITH_A_UNIT = re.compile(r"(?P<number>[-+]?[\d.]+) ?(?P<unit>[^\d\s.].*)")  # as in 131F
_EQUALS_AFTER_A_NAME = re.compile("(?<=.)=")
_CONVERTED_DECIMALS = 9  # so that a conversion's rounding error does not show


def stress_named(name: str, stresses: Sequence[str]) -> str | None:
    """Letter case does not matter, and nor does a unit in the stress's heading."""
    for spelling in (str, plain_name, stem_of):
        matches = [stress for stress in stresses if spelling(stress) == spelling(name)]
        if len(matches) == 1:
            return matches[0]
    return None


def one_stress(name: str, stresses: Sequence[str], flag: str) -> str:
    """The stress that `name` means. If there is none, the error lists them."""
    return str(stress_named(name, stresses) or check.one_of(name, stresses, flag))


def one_each(
    texts: Sequence[str] | None, stresses: Sequence[str], flag: str, optional: Sequence[str] = ()
) -> dict[str, str]:
    """The values with no name go to the stresses that are left, in their order.

    If they are too few for that, they go to those that are not `optional`.
    """
    named: dict[str, str] = {}
    unnamed = []
    for text in texts or ():
        name, value = _split(text, stresses)
        if name in named:
            raise DataError(f"{flag} gives {name} twice. Keep one.")
        if name:
            named[name] = value
        else:
            unnamed.append(text)
    left = [name for name in stresses if name not in named]
    if len(unnamed) < len(left):
        left = [name for name in left if name not in optional]
    if texts and len(unnamed) != len(left):
        if stresses:
            problem = f"the stresses are {list(stresses)}"
        else:
            problem = "there is no stress; name its column with --stress"
        raise DataError(f"{flag} takes one value for each stress, and {problem}.")
    values = named | dict(zip(left, unnamed, strict=False))
    return {name: values[name] for name in stresses if name in values}


def _split(text: str, stresses: Sequence[str]) -> tuple[str | None, str]:
    """A heading or a factor's level may hold "=" too, so only a stress's name counts as one."""
    for equals in _EQUALS_AFTER_A_NAME.finditer(text):
        typed_name = text[: equals.start()]
        value = text[equals.end() :]
        if name := stress_named(typed_name, stresses):
            unit = stress_unit_of(typed_name)
            is_other_unit = unit and unit != stress_unit_of(name)
            if is_other_unit and isinstance(as_level(value), float):
                return name, f"{value} {unit}"
            return name, value
        if list(stresses) == [UNNAMED]:  # any name will do for the only one
            return UNNAMED, value
    return None, text


def stress_values(
    texts: Sequence[str] | None,
    stresses: Sequence[str],
    units: Mapping[str, str | None],
    flag: str,
    optional: Sequence[str] = (),
) -> dict[str, Level]:
    """A value such as 131F is converted to its stress's unit, which `units` gives.

    A stress that `units` lacks is a factor, whose levels may be any text.
    """
    values = {}
    for name, text in one_each(texts, stresses, flag, optional).items():
        value = as_level(text)
        if isinstance(value, str) and name in units:
            value = _in_unit(value, units[name], f"{flag} {text}", stresses)
        values[name] = value
    return values


def _in_unit(text: str, unit: str | None, argument: str, stresses: Sequence[str]) -> Level:
    """A text such as 131F as a number in `unit`. Other text is left for the relation to judge."""
    if "=" in text:
        raise DataError(f"{argument}: that is not one of the stresses, {list(stresses)}.")
    parts = _WITH_A_UNIT.fullmatch(text)
    if not parts:
        return text
    typed_unit = stress_unit(parts["unit"])
    number = as_level(parts["number"])
    if not typed_unit or isinstance(number, str):
        return text
    if not unit or not is_convertible(typed_unit, unit):
        stated = f"is in {unit}" if unit else "has no stated unit"
        raise DataError(
            f"{argument}: the test's stress {stated}. Give a plain number like its own."
        )
    return round(converted_stress(number, typed_unit, unit), _CONVERTED_DECIMALS)
