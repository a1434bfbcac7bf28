"""Times that carry their own unit, such as 36:15:00, "2 days 4 h" or a timedelta."""

import datetime
import re
from collections.abc import Iterable
from typing import Any

from nhjax._errors import DataError
from nhjax._wording import Message, option
from nhjax.data.names import plain_name
from nhjax.data.units import SECONDS, SPELLINGS
from nhjax.files.remedies import Remedy
from nhjax.files.tables.cells import excerpt, is_open
from nhjax.files.tables.dates import looks_like_a_date
from nhjax.files.tables.formats import ClockFace, Unfinished
from nhjax.files.tables.table import Table

_NUMBER = r"(\d+(?:\.\d{1,2}|\.\d{4,})?)"  # 1.234 could be thousands
_CLOCK = re.compile(r"(?:(\d+) ?(?:d|days?),? ?)?(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")
_WORDS = re.compile(
    "p?" + "".join(f"t?(?:{_NUMBER} ?(?:{SPELLINGS[x]}),? ?)?" for x in reversed(SECONDS))
)
_FIELD = "(?:d+|days?|h+|hrs?|m+|mins?|s+|secs?)"
_FORMAT = re.compile(rf"\b{_FIELD}(?::{_FIELD})+\b")
_LEAST_UNITS = 3  # the longest duration must be so many of a unit, for that to be picked


def _field_sizes(heading: str) -> list[int]:
    """The seconds in each field of a format such as mm:ss; none if the heading gives no format."""
    match = _FORMAT.search(plain_name(heading))
    sizes = {unit[0]: size for unit, size in SECONDS.items()}
    return [sizes[field[0]] for field in match[0].split(":")] if match else []


def _seconds(cell: Any, unit: str | None, fields: list[int]) -> float | None:
    """None if it is no duration, and NaN if it could be h:mm or m:ss."""
    if isinstance(cell, datetime.timedelta):
        return cell.total_seconds()
    if not isinstance(cell, str | datetime.time):
        return None
    text = plain_name(cell).removesuffix("+").strip()
    if fields and isinstance(cell, str) and re.fullmatch(r"\d+(:\d+)+([.,]\d+)?", text):
        parts = text.replace(",", ".").split(":")
        if len(parts) == len(fields):
            return sum(float(x) * size for x, size in zip(parts, fields, strict=True))
        return None
    if match := _CLOCK.fullmatch(text):
        days, first, second, third = (float((x or "0").replace(",", ".")) for x in match.groups())
        has_days_or_third = match[1] or match[4]  # either shows that the first field is hours
        if not (has_days_or_third or unit in ("hours", "minutes")):
            return float("nan")
        leads = SECONDS["hours" if has_days_or_third or unit == "hours" else "minutes"]
        return SECONDS["days"] * days + leads * (first + second / 60) + third
    if re.search(r"\d ?[hs]|^p.*t", text):  # alone, m may be metres or months
        text = re.sub(r"(?<=\d) ?m(?![a-z])", "min", text)
    match = _WORDS.fullmatch(text)
    if match and any(match.groups()):
        sizes = zip(match.groups(), reversed(SECONDS.values()), strict=True)
        return sum(float(x or 0) * size for x, size in sizes)
    return None


def are_durations(cells: list[Any]) -> bool:
    """Whether every filled cell is one, as 0 is."""
    filled = {cell for cell in cells if not is_open(cell)} - {0, "0"}
    return all(_seconds(cell, None, []) is not None for cell in filled)


def _typed_as_minutes(cells: Iterable[Any], fields: list[int]) -> dict[Any, float]:
    """Under the heading mm:ss, a spreadsheet stores 12:30 as twelve and a half hours."""
    faces = {cell for cell in cells if isinstance(cell, ClockFace | datetime.time)}
    seconds = {cell: _seconds(cell, None, []) or 0.0 for cell in faces}
    if fields != [SECONDS["minutes"], 1] or any(x % SECONDS["minutes"] for x in seconds.values()):
        return {}
    return {cell: value / 60 for cell, value in seconds.items()}


def suitable_unit(seconds: Iterable[float]) -> str:
    values = list(seconds)
    if all(x % SECONDS["days"] == 0 for x in values):
        return "days"
    return next(
        (x for x in ("hours", "minutes") if max(values) >= _LEAST_UNITS * SECONDS[x]), "seconds"
    )


def convert(table: Table, columns: list[int], unit: str | None, is_asked: bool) -> str | None:
    """Put numbers in place of durations, and return their unit. None if there are no durations."""
    cells = {column: table.values(column) for column in columns}
    firsts = (
        next((x for x in in_column if not is_open(x) and x not in (0, "0")), None)
        for in_column in cells.values()
    )
    if all(_seconds(cell, unit, []) is None for cell in firsts):
        return None
    known: dict[Any, float] = {0: 0.0, "0": 0.0}
    heading, *rest = (_field_sizes(table.names[i]) for i in table.origins(columns))
    if any(rest) and any(x != heading for x in rest):
        raise DataError("The headings give different formats for the times. Use one.")
    known |= _typed_as_minutes(
        (cell for in_column in cells.values() for cell in in_column), heading
    )
    for column, in_column in cells.items():
        for row, cell in enumerate(in_column):
            if cell in known or is_open(cell):
                continue
            if (value := _seconds(cell, unit if is_asked else None, heading)) is None:
                form = "the heading says" if heading else "h:mm:ss"
                problem = (
                    f"{excerpt(cell)!r} is not a duration like the others. Write it as {form}."
                )
                raise table.error(column, row, problem)
            if value != value:
                problem = f"{cell!r} could be hours and minutes, or minutes and seconds."
                remedies = (
                    Remedy("For the first", {"time_unit": "hours"}),
                    Remedy("For the second", {"time_unit": "minutes"}),
                )
                raise table.error(column, row, problem, remedies)
            known[cell] = value
    others = (table.cells(i)[0] for i in range(len(table.names)) if i not in columns)
    if (
        not is_asked
        and max(known.values()) < SECONDS["days"]
        and any(map(looks_like_a_date, others))
    ):
        problem = Message(
            "beside a date, this may be a time of day. If it is, put each date and its time in one",
            " cell, and give " + option("start") + " and " + option("end") + ".",
        )
        remedy = Remedy("If it is a time on test", {"time_unit": "hours"})
        raise table.error(columns[0], 0, problem, [remedy])
    unit = unit or suitable_unit(known.values())
    for column, in_column in cells.items():
        kinds = (Unfinished if plain_name(cell).endswith("+") else float for cell in in_column)
        pairs = zip(kinds, in_column, strict=True)
        table.put(column, [to(known[x] / SECONDS[unit]) if x in known else x for to, x in pairs])
    return unit
