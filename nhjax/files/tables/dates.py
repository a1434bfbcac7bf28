"""Dates, as people write them. What could be read two ways is refused."""

import calendar
import datetime
import re
import unicodedata
from typing import Any

from nhjax._errors import DataError
from nhjax.data.units import SECONDS
from nhjax.files.remedies import Remedy
from nhjax.files.tables.cells import excerpt, is_open, rough_numbers
from nhjax.files.tables.table import Table

ORDERS = "dmy", "mdy", "ymd"
Moment = datetime.datetime

_NAMES = "january february march april may june july august september october november december"
_MONTHS = {x: i for i, name in enumerate(_NAMES.split(), 1) for x in (name, name[:3], name[:4])}
_DATE = re.compile(
    r"(\d{1,4}|[a-z]{3,9})[-/., \u5e74]+(\d{1,2}|[a-z]{3,9})[-/., \u6708]+(\d{1,4})\u65e5?"
    r"(?:[ t,]+(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?)?"
)
_SPREADSHEET_DAY_0 = Moment(1899, 12, 30)
# A date may be stored as a count from some start. Each range is about the years 1970 to 2100.
_SPREADSHEET_DAYS = 25_569, 73_050
_SPREADSHEET_LAST_DAY = 2_958_465  # 9999-12-31
_UNIX_SECONDS = 3e8, 4.1e9
_UNIX_DAY_0 = Moment(1970, 1, 1)
_MILLISECONDS = 1000  # in a second; Unix time may count in either
_LAST_SHORT_YEAR = 68  # a year of two digits is from 1969 to 2068
_LAST_PLACEHOLDER_YEAR = 1900  # a date up to its end is taken to stand for none


def _text(cell: Any) -> str:
    return unicodedata.normalize("NFKC", str(cell)).strip()


def plain_date(cell: Any) -> Moment | None:
    """One that has a single reading: a date object, or ISO 8601 with its hyphens."""
    text = _text(cell)
    try:  # 20260301 is a number too
        return Moment.fromisoformat(text) if text[4:5] == "-" and text[5:6] != "W" else None
    except ValueError:
        return None


def looks_like_a_date(cell: Any) -> bool:
    return bool(plain_date(cell) or any(_in_order(cell, order) for order in ORDERS))


def _in_order(cell: Any, order: str) -> Moment | None:
    if not (match := _DATE.fullmatch(_text(cell).casefold())):
        return None
    *fields, hour, minute, second, half = match.groups()
    if len(fields[0]) == 4 and fields[0].isdigit():
        order = "ymd"
    elif fields[0].isalpha() or (fields[1].isalpha() and len(fields[2]) == 4):
        order = "mdy" if fields[0].isalpha() else "dmy"
    year, month, day = (fields[order.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4) or (half and not 0 < int(hour) <= 12):
        return None
    try:
        century = 0
        if len(year) == 2:
            century = 1900 if int(year) > _LAST_SHORT_YEAR else 2000
        hours = int(hour or 0)
        if half:
            hours = hours % 12 + (12 if half == "pm" else 0)
        start = Moment(century + int(year), _MONTHS.get(month) or int(month), int(day), hours)
        return start.replace(minute=int(minute or 0)) + datetime.timedelta(0, float(second or 0))
    except ValueError:
        return None


def _by_order(order: str, moment: Moment) -> Remedy:
    words = f"{moment.day} {calendar.month_name[moment.month]} {moment.year}"
    return Remedy(f"If it is {words}", {"date_order": order})


def serial_date(cell: Any) -> Moment | None:
    """A date that has lost its format: days as a spreadsheet counts them, or Unix time."""
    if isinstance(cell, str) and not re.fullmatch(r"\d{5,13}([.,]\d+)?", cell):
        return None
    number = rough_numbers([cell])[0]
    if _SPREADSHEET_DAYS[0] < number < _SPREADSHEET_DAYS[1] or number == _SPREADSHEET_LAST_DAY:
        return _SPREADSHEET_DAY_0 + datetime.timedelta(seconds=round(number * SECONDS["days"]))
    for seconds in (number, number / _MILLISECONDS):
        if _UNIX_SECONDS[0] < seconds < _UNIX_SECONDS[1]:
            return _UNIX_DAY_0 + datetime.timedelta(seconds=seconds)
    return None


def read_dates(table: Table, columns: list[int], order: str | None) -> list[list[Moment | None]]:
    """The columns share their evidence on the order of day and month. None is an empty cell."""
    cells = {i: [None if is_open(x) else x for x in table.values(i)] for i in columns}
    places = {
        x: (i, row) for i, in_column in cells.items() for row, x in [*enumerate(in_column)][::-1]
    }
    places.pop(None, None)
    known = {cell: plain_date(cell) or serial_date(cell) for cell in places}
    texts = [cell for cell, moment in known.items() if moment is None]
    for cell in texts:
        if not looks_like_a_date(cell):
            problem = (
                f"{excerpt(cell)!r} is not a date. Write it as 2026-03-01 or 2026-03-01 14:00."
            )
            raise table.error(*places[cell], problem)
    if texts and any(isinstance(cell, datetime.date) or serial_date(cell) for cell in known):
        problem = (
            f"{texts[0]!r} is text among real dates, so the spreadsheet may have swapped the day "
            "and month of the others. Check them all, and write them as 2026-03-01."
        )
        raise table.error(*places[texts[0]], problem)
    by_order = {x: [_in_order(cell, x) for cell in texts] for x in ([order] if order else ORDERS)}
    whole = {name: dates for name, dates in by_order.items() if all(dates)}
    if not whole:
        best = max(by_order, key=lambda name: sum(map(bool, by_order[name])))
        cell = texts[by_order[best].index(None)]
        problem = f"{cell!r} is not a date in the order {best!r}. Write all dates in one order."
        raise table.error(*places[cell], problem)
    for cell, *moments in zip(texts, *whole.values(), strict=True):
        if len(set(moments)) > 1:
            problem = f"{cell!r} could be read in several orders."
            raise table.error(*places[cell], problem, list(map(_by_order, whole, moments)))
        known[cell] = moments[0]
    for cell, moment in known.items():
        if moment and moment.year <= _LAST_PLACEHOLDER_YEAR:
            raise table.error(*places[cell], f"{cell} stands for no real date. Correct it.")
    if len({moment.tzinfo is None for moment in known.values() if moment}) > 1:
        raise DataError("Some dates have an offset from UTC, and others none. Write them alike.")
    return [[known.get(cell) for cell in in_column] for in_column in cells.values()]
