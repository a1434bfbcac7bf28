"""Headings that give the stress of the times below them, such as "150 C" or "85C/85%RH"."""

import re
from typing import NamedTuple

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._wording import Message, option
from nhjax.data.names import plain_name
from nhjax.data.stress import UNNAMED
from nhjax.data.units import TEMPERATURES, stem_of, stress_unit
from nhjax.files.request import Request
from nhjax.files.tables.table import Table

_NUMBER = re.compile(r"((?:(?<![\w%])-)?\d(?:[\d.,]*\d)?)")
_BETWEEN_STRESSES = re.compile(r"[/,;&+|]|-| and | x ")
_NAMES = {"V": "volts", "kV": "kv", "%RH": "rh"} | dict.fromkeys(TEMPERATURES, "temperature")


class LevelHeading(NamedTuple):
    numbers: list[str]
    units: list[str | None]
    frame: tuple[str, ...]  # what stands about the numbers, which is the same for every level


def level_heading(name: str) -> LevelHeading | None:
    name = re.sub("[\u2010-\u2015\u2212]", "-", plain_name(name))
    lead, *rest = _NUMBER.split(re.sub(r"^- ", "-", name))
    if not rest:
        return None
    units = [stress_unit(x) or stress_unit(_BETWEEN_STRESSES.split(x)[0]) for x in rest[1::2]]
    after = (
        unit or re.sub(r"[\s()\[\]]", "", x) for unit, x in zip(units, rest[1::2], strict=True)
    )
    return LevelHeading(numbers=rest[::2], units=units, frame=(lead.strip(), *after))


class HeadingLevels(NamedTuple):
    """The stresses that some columns' headings give."""

    values: dict[str, dict[int, str]]  # by stress, and then by column
    units: dict[str, str | None]

    def label(self, column: int) -> str:
        return ", ".join(f"{name} {by_column[column]}" for name, by_column in self.values.items())

    def add_to(self, table: Table, origins: np.ndarray) -> tuple[Table, dict[str, str]]:
        """The table with a column for each stress, and those columns by stress."""
        headings = {name: f"(level {place})" for place, name in enumerate(self.values, 1)}
        added = {
            headings[name]: ([by_column[column] for column in origins], origins)
            for name, by_column in self.values.items()
        }
        table = table.reshaped(range(len(origins)), added)
        for name, unit in self.units.items():
            table.units |= {table.names.index(headings[name]): unit} if unit else {}
        return table, headings


def levels_of(table: Table, request: Request, columns: list[int]) -> HeadingLevels:
    """A number that is the same in every heading is no stress."""
    headings = {i: parsed for i in columns if (parsed := level_heading(table.names[i]))}
    if len({heading.frame for heading in headings.values()}) != 1:
        raise DataError(
            Message(
                option("by_level"),
                " needs headings that differ only in their numbers, such as 150 C and 170 C.",
                f" These are {check.listed(table.names[i] for i in columns)}.",
                " Correct them, or use " + option("ignore") + ".",
            )
        )
    first = next(iter(headings.values()))
    places = range(len(first.numbers))
    varying = [k for k in places if len({x.numbers[k] for x in headings.values()}) > 1] or [0]
    varying = [k for k in varying if first.units[k]] or varying  # and not a lot's number
    names = _names(table, request, first, varying)
    return HeadingLevels(
        values={name: {i: x.numbers[k] for i, x in headings.items()} for name, k in names.items()},
        units={name: first.units[k] for name, k in names.items()},
    )


def _names(
    table: Table, request: Request, heading: LevelHeading, varying: list[int]
) -> dict[str, int]:
    """Each stress's place in a heading. A user's name goes to its like, or else in order."""
    held = request.stress_columns(table)
    user_names = [
        x for x, source in request.stress.items() if isinstance(source, str) and x not in held
    ]
    user_names = list(dict.fromkeys(filter(None, [request.by_level, *user_names])))
    if request.steps is not None:  # the other names are for its columns
        user_names = [] if request.by_level is None else user_names[:1]
    usual = {place: _usual_name(heading, place) for place in varying}
    alike = {
        place: x for place in varying for x in user_names if stem_of(x) == stem_of(usual[place])
    }
    others = iter(name for name in user_names if name not in alike.values())
    names: dict[str, int] = {}
    for order, place in enumerate(varying, 1):
        name = alike.get(place) or next(others, usual[place])
        names[name if name not in names else f"{name} {order}"] = place
    return names


def _usual_name(heading: LevelHeading, place: int) -> str:
    if unit := heading.units[place]:
        return _NAMES.get(unit, UNNAMED)
    return heading.frame[0] if place == 0 and heading.frame[0].isalpha() else UNNAMED
