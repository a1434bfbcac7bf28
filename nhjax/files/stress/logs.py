"""read_profile: a Profile from a logger's record."""

import datetime
import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError, NhjaxWarning, RowError
from nhjax._wording import either, option
from nhjax.data.names import plain_name
from nhjax.data.stress import Profile
from nhjax.data.units import SECONDS, time_unit_of
from nhjax.files.columns.headings import USUAL
from nhjax.files.read import about
from nhjax.files.tables.cells import Numbers
from nhjax.files.tables.dates import plain_date
from nhjax.files.tables.sheets import readings
from nhjax.files.tables.table import SAVE_THE_SHEET, Table, find_table

_GAP = 10  # times the usual spacing
_CLOCK = re.compile(rf"{USUAL['time']}|h|seconds|date.*|time ?stamp.*|elapsed.*")
# The command's --time is about the file of units, so in a log only a heading can name the time.
_HEAD_THE_TIME = 'Keep one column of times, headed "time", and one for each stress.'
_WORD = re.compile(r"[^\W\d]")
_ROW_NUMBER = re.compile(r"|#|n|(row|record|sample|reading|scan|index|id|no|nr|unnamed)\b.*")


def read_profile(
    source: Any,
    time: str | None = None,
    stress: str | Sequence[str] | None = None,
    *,
    repeat: bool = False,
    time_unit: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
) -> Any:
    """Read logged stress from a CSV, TSV or .xlsx file, an open file, or a DataFrame.

    Each row is a knot. Time counts from the first row.

    Args:
        time: The column of times, in the unit of the test's; by default the one with a
            heading such as "hours", or with dates, or else the first.
        stress: A column, for one `Profile`. A list of columns, by default all the others, gives a
            dict of them by name.
        repeat: Whether the record is one cycle, such as a day or a year.
        time_unit: For dates such as 2026-03-01 14:00: "seconds", "minutes", "hours" or "days".
    """
    check.one_of(time_unit, (None, *SECONDS), "time_unit")
    check.one_of(decimal, (None, ".", ","), "decimal")
    wanted = [stress] if isinstance(stress, str) else list(stress or ())
    named = {plain_name(name) for name in (time, *wanted) if name is not None}
    if getattr(getattr(getattr(source, "index", None), "dtype", None), "kind", "") in ("M", "m"):
        source = source.rename_axis(source.index.name or "time").reset_index()
    with about(source, "The table"):
        table = find_table(
            readings(source, sheet, encoding, delimiter),
            lambda names: len(names) > 1 and named <= set(names) and any(map(_WORD.match, names)),
            f"a time column and {check.listed(wanted) or 'a stress column'}",
            choose_sheet=either(python="Choose one with sheet=.", command=SAVE_THE_SHEET),
        )
        clock = _clock(table) if time is None else table.index(time, "time")
        others = {table.names[i]: i for i in _readings(table) if i != clock}
        columns = {name: table.index(name, "stress") for name in wanted} or others
        if clock in columns.values():
            remedy = either(python="Name that with time=.", command=_HEAD_THE_TIME)
            raise DataError(f"{table.names[clock]!r} is taken for the time. " + remedy)
        numbers = Numbers(table, {i: table.values(i) for i in (clock, *columns.values())}, decimal)
        times = _dates(table, clock, time_unit)
        times = numbers.column(clock) if times is None else times
        table.reject(np.diff(times, prepend=-np.inf) < 0, clock, _OUT_OF_ORDER)
        profiles = {}
        for name, column in columns.items():
            try:
                profiles[name] = Profile(times - times[0], numbers.column(column), repeat)
            except RowError as error:
                own = clock if error.argument == "times" else column
                raise table.error(own, error.row, error.problem) from error
    for note in (*table.notes({clock, *columns.values()}), *_doubts(table, times, time_unit)):
        warnings.warn(note, NhjaxWarning, stacklevel=2)
    return profiles[stress] if isinstance(stress, str) else profiles


_OUT_OF_ORDER = (
    "the time is before the one above it. Sort the rows; if the clocks went back, give dates with "
    "their offset from UTC."
)


def _readings(table: Table) -> list[int]:
    """The columns that do not just number the rows."""
    names = enumerate(map(plain_name, table.names))
    return [i for i, name in names if i not in table.unnamed and not _ROW_NUMBER.fullmatch(name)]


def _clock(table: Table) -> int:
    found = [
        column
        for column, name in enumerate(table.names)
        if _CLOCK.fullmatch(plain_name(name)) or _date(table.values(column)[0])
    ] or _readings(table)[:1]
    if len(found) != 1 or not set(_readings(table)) - set(found):
        names = check.listed(table.names)
        raise DataError(
            either(
                python=f"Name the column for time=, among {names}.",
                command=f"{_HEAD_THE_TIME} The columns are {names}.",
            )
        )
    return found[0]


def _date(cell: Any) -> datetime.datetime | None:
    if isinstance(cell, datetime.timedelta):
        return datetime.datetime(2000, 1, 1) + cell
    return plain_date(cell)


def _dates(table: Table, column: int, unit: str | None) -> np.ndarray | None:
    """The times since the first row, if the column holds dates or durations."""
    dates = list(map(_date, table.values(column)))
    if (first := dates[0]) is None:
        if unit not in (None, time_unit_of(table.names[column])):
            problem = option("time_unit") + " is for dates such as 2026-03-01 14:00."
            raise table.error(column, 0, problem)
        return None
    if unit is None:
        remedy = "Give the test's unit, as in " + option("time_unit", "hours") + "."
        raise table.error(column, 0, "this is a date or duration. " + remedy)
    unlike = [x is None or (x.tzinfo is None) != (first.tzinfo is None) for x in dates]
    table.reject(unlike, column, "this is not a date like the first row's. Correct it.")
    return np.array([(x - first).total_seconds() for x in dates if x]) / SECONDS[unit]


def _doubts(table: Table, times: np.ndarray, unit: str | None) -> list[str]:
    notes, spacing = [], np.diff(times)
    if times[0] != 0 and unit is None:
        notes.append(f"The first time is {times[0]:g}. The profile counts from there.")
    usual = np.median(spacing)
    is_regular = len(spacing) > 20 and np.mean(abs(spacing - usual) < usual / 10) > 0.8
    if is_regular and spacing.max() > _GAP * usual:
        notes.append(
            f"The record has a gap of {spacing.max():g} before row "
            f"{table.rows[np.argmax(spacing) + 1][0]}. The stress goes straight across it."
        )
    return notes
