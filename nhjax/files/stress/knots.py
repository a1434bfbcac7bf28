"""The ways in which a table gives stress over time: shares, durations, steps or a log."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._wording import either
from nhjax.data.changing import SHORT_PERIOD
from nhjax.data.names import plain_name
from nhjax.data.units import (
    SECONDS,
    SPELLINGS,
    stress_unit_of,
    time_factor,
    time_unit,
    time_unit_of,
)
from nhjax.data.use import SUM_TOLERANCE, WHOLES
from nhjax.files.columns import hints
from nhjax.files.columns.headings import USUAL
from nhjax.files.remedies import RefusalError, Remedy, Suspicion
from nhjax.files.request import File
from nhjax.files.stress.log_checks import doubts_of_a_log
from nhjax.files.stress.steps import clock_kind, step_ends
from nhjax.files.tables.cells import Numbers, is_open, rough_numbers
from nhjax.files.tables.clock import read_clock
from nhjax.files.tables.dates import Moment, looks_like_a_date, read_dates, serial_date
from nhjax.files.tables.gauge import read_shares
from nhjax.files.tables.table import Table

_MOST_DWELLS = 30  # a longer table is a log

_ANY_UNIT = "|".join(SPELLINGS.values())
_SHARE = re.compile(
    r"\b(percent\w*|pct|shares?|fractions?|proportion|portion|duty|usage|weight|ratio)\b|"
    r"% ?(of )?(the )?(time|life|use|day|year)|time ?[(\[]? ?%|^%$"
)
_OF_THE_UNITS = re.compile(r"\bof (the )?(units|parts|devices|fleet|population|customers|users)\b")
_IN_EACH = re.compile(rf"\b({_ANY_UNIT})\b.*?(?:\bper\b|\ba\b|/) ?({_ANY_UNIT})\b")
_DWELL = re.compile(r"\b(duration|dwell|hold|soak|spent)\b|\b(time|hours) (at|in)\b")
_CLOCK = re.compile(rf"{USUAL['time']}|h|seconds|date.*|time.?stamp.*|elapsed.*")
_STAMP = re.compile(r"date|stamp|epoch|unix")
_TIME_OF_DAY = re.compile(r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m)?")
ROW_NUMBER = re.compile(r"|#|n|(row|record|sample|reading|scan|index|id|no|nr|unnamed|step)\b.*")
_AS_DURATIONS = Remedy("If each row's time is how long its stress lasts", {"time_from": "step"})
_LEAST_REGULAR = 4  # times, for even gaps between them to show a log


class Knots(NamedTuple):
    """The times of a profile's knots, and the row that gives the stress at each."""

    layout: str
    times: np.ndarray
    rows: np.ndarray
    time_unit: str | None
    spent: Mapping[int, str]  # the columns that gave the times, and their roles
    start: Moment | None = None  # the first date, where the times are dates
    is_shares: bool = False
    suspicions: Sequence[Suspicion] = ()


def find_knots(table: Table, file: File, free: list[int], repeat: bool) -> Knots:
    """`free` are the columns that are not named as a stress."""
    attempts = (reader(table, file, free, repeat) for reader in _READERS)
    return next(filter(None, attempts))


def _held(layout: str, ends: np.ndarray, unit: str | None, spent: Mapping[int, str]) -> Knots:
    """Each row's stress lasts until its end, and then jumps to the next."""
    times = np.append(0, np.repeat(ends, 2)[:-1])
    rows = np.repeat(np.arange(len(ends)), 2)
    return Knots(layout=layout, times=times, rows=rows, time_unit=unit, spent=spent)


def _amounts(table: Table, column: int, values: np.ndarray) -> np.ndarray:
    table.reject((values < 0) | np.isinf(values), column, "this is no amount of time. Correct it.")
    return values


def _shares(table: Table, file: File, free: list[int], repeat: bool) -> Knots | None:
    """The share of time at each stress, in percent, as a fraction, or as hours in each day."""
    names = {i: plain_name(table.names[i]) for i in free}
    candidates = [i for i, name in names.items() if _SHARE.search(name) or _IN_EACH.search(name)]
    candidates = [i for i in candidates if not re.search(hints.STRESS, names[i])]
    clocks = [i for i in free if i not in candidates and _may_be_the_clock(table, i)]
    if len(candidates) != 1 or file.time or any(_runs(table, i) for i in clocks):
        return None
    if clocks and not _adds_up(table, file, candidates[0]):
        return None
    (column,) = candidates
    if _OF_THE_UNITS.search(names[column]):
        remedy = either(python="Give it as a StressMix.", command="Give it with --use-mix.")
        raise DataError(
            f"{table.names[column]!r} holds shares of the units, not of time. " + remedy
        )
    if not repeat:
        remedy = either(python="Give repeat=True.", command="Give it with --stress-cycle.")
        raise DataError(f"{table.names[column]!r} holds shares of time, as of a cycle. " + remedy)
    shares = _amounts(table, column, _share_values(table, file, column))
    if not _adds_up(table, file, column):
        raise DataError(
            f"The shares in {table.names[column]!r} add up to {shares.sum():g}, which is not all "
            "of the time. Give the rest a row, with the stress while it is idle."
        )
    ends = SHORT_PERIOD * (np.cumsum(shares) / np.cumsum(shares)[-1])
    knots = _held("shares of time", ends, None, {column: "share of time"})
    return knots._replace(is_shares=True)


def _share_values(table: Table, file: File, column: int) -> np.ndarray:
    table = table.copy()
    scale = read_shares(table, column)
    return scale * Numbers(table, {column: table.values(column)}, file.decimal).column(column)


def _adds_up(table: Table, file: File, column: int) -> bool:
    wholes: list[float | None] = list(WHOLES)
    if each := _IN_EACH.search(plain_name(table.names[column])):
        wholes = [time_factor(str(time_unit(each[2])), str(time_unit(each[1])))]
    try:
        total = _share_values(table, file, column).sum()
    except DataError:
        if any(_may_be_the_clock(table, i) for i in range(len(table.names)) if i != column):
            return False
        raise
    return any(abs(total / whole - 1) <= SUM_TOLERANCE for whole in wholes if whole)


def _durations(table: Table, file: File, free: list[int], repeat: bool) -> Knots | None:
    """How long each stress lasts."""
    candidates = [i for i in free if _DWELL.search(plain_name(table.names[i]))]
    if file.time_from == "step":
        candidates = (
            candidates if len(candidates) == 1 and not file.time else _clocks(table, file, free)
        )
    elif file.time is not None:
        candidates = [i for i in candidates if i == table.index(file.time, "time")]
    if len(candidates) != 1:
        return None
    (column,) = candidates
    table = table.copy()  # in case the column turns out to be a log's
    lengths, unit, spent = _times(table, file, column, free)
    is_a_clock = lengths[0] == 0 and np.all(np.diff(lengths) >= 0)  # the time since the start
    clocks = [i for i in free if i != column and _may_be_the_clock(table, i) and _runs(table, i)]
    # Beside a running clock, durations count only if that gives just their starts.
    starts = np.cumsum(lengths) - lengths
    is_a_log = not all(np.allclose(rough_numbers(table.cells(i)), starts) for i in clocks)
    if file.time_from != "step" and (is_a_clock or is_a_log):
        return None
    ends = np.cumsum(_amounts(table, column, lengths))
    return _held("durations", ends, unit, spent | {column: "duration"})


def _steps(table: Table, file: File, free: list[int], repeat: bool) -> Knots | None:
    """When each stress starts or ends."""
    names = {i: plain_name(table.names[i]) for i in free}
    kinds = {i: clock_kind(name) for i, name in names.items() if not name.startswith("time")}
    bounds = {i: kind for i, kind in kinds.items() if kind in ("start", "end")}
    is_dated = any(looks_like_a_date(table.cells(i)[0]) for i in bounds)
    if not bounds or file.time or is_dated or any(_CLOCK.fullmatch(x) for x in names.values()):
        return None
    read = {
        i: _times(table, file, i, [], np.inf if kind == "end" else None)
        for i, kind in bounds.items()
    }
    units = {unit for _, unit, _ in read.values() if unit}
    if len(units) > 1:
        raise DataError(f"The times are in different units: {check.listed(units)}. Use one.")
    ends = step_ends(table, {i: x[0] for i, x in read.items()}, bounds, np.arange(len(table.rows)))
    knots = _held("steps", ends, next(iter(units), None), bounds)
    if np.isfinite(ends[-1]):
        return knots
    last_levels = (table.cells(i) for i in range(len(table.names)) if i not in bounds)
    if repeat and not any(cells[0] == cells[-1] for cells in last_levels):
        raise DataError('The cycle\'s last step has no end. Give the steps an "end" column.')
    return knots._replace(times=knots.times[:-1], rows=knots.rows[:-1])


def _log(table: Table, file: File, free: list[int], repeat: bool) -> Knots:
    """The stress at each of some times, between which it goes in straight lines."""
    columns = _clocks(table, file, free)
    if len(columns) == 2:  # a date, and its time of day
        joined = [f"{_day(a)} {_hour(b)}" for a, b in zip(*map(table.values, columns), strict=True)]
        table.put(columns[0], joined)
    column = columns[0]
    remedies = []
    start = None
    if _holds_dates(table, column):
        layout = "a dated log"
        spent = dict.fromkeys(columns, "date and time")
        unit: str | None = file.time_unit or "hours"
        start, seconds = _since_the_first(table, column, file)
        times = seconds / SECONDS[str(unit)]
    else:
        is_a_clock_face = ":" in str(table.cells(column)[0]) or file.time is not None
        layout = "a log"
        times, unit, spent = _times(table, file, column, free)
        is_regular = len(times) >= _LEAST_REGULAR and np.ptp(np.diff(times)) == 0
        if len(times) <= _MOST_DWELLS and not (is_a_clock_face or is_regular):
            remedies = [_AS_DURATIONS]
    early = np.diff(times, prepend=-np.inf) < 0
    if early.any():
        problem = "the time is before the one above it."
        otherwise = (
            "Sort the rows. Times of day that pass midnight need their dates; if the clocks went "
            "back, give those with their offset from UTC."
        )
        raise table.error(column, int(np.argmax(early)), problem, remedies, otherwise)
    return Knots(
        layout=layout,
        times=times - times[0],
        rows=np.arange(len(times)),
        time_unit=unit,
        spent=spent,
        start=start,
        suspicions=list(doubts_of_a_log(table, times, unit, repeat, remedies)),
    )


def _day(cell: object) -> str:
    return re.sub(r"[ T]00:00:00$", "", str(cell))


def _hour(cell: object) -> str:
    return re.sub(r"^(?=\d:)", "0", str(cell))


def _may_be_the_clock(table: Table, column: int) -> bool:
    name = table.names[column]
    first = table.first_cells(column, 1)[0]
    return bool(_CLOCK.fullmatch(plain_name(name)) or looks_like_a_date(first))


def _runs(table: Table, column: int) -> bool:
    """Whether a column of times holds dates, or rises from 0, or is too long for anything else."""
    cells = table.cells(column)
    numbers = rough_numbers(cells)
    rises = numbers[0] == 0 and bool(np.all(np.diff(numbers) >= 0))
    return rises or ":" in str(cells[0]) or looks_like_a_date(cells[0]) or len(cells) > _MOST_DWELLS


def _clocks(table: Table, file: File, free: list[int]) -> list[int]:
    """The column of times; or one of dates, and one of their times of day."""
    if file.time is not None:
        return [table.index(file.time, "time")]
    plain = [i for i in free if not ROW_NUMBER.fullmatch(plain_name(table.names[i]))]
    plain = [i for i in plain if i not in table.unnamed]
    candidates = [i for i in free if _may_be_the_clock(table, i)]
    candidates = candidates or [i for i in plain if time_unit_of(table.names[i])] or plain[:1]
    candidates = [i for i in candidates if not stress_unit_of(table.names[i])]
    if len(candidates) == 2:
        day, hour = (plain_name(table.cells(i)[0]) for i in candidates)
        if looks_like_a_date(day) and ":" not in _day(day.upper()) and _TIME_OF_DAY.fullmatch(hour):
            return candidates
    has_a_stress = set(plain) - set(candidates) or len(free) < len(table.names)
    if len(candidates) != 1 or not has_a_stress:
        names = check.listed(table.names)
        raise RefusalError(
            either(
                python=f"Name the column for time=, among {names}.",
                command=f'Keep one column of times, headed "time", and one for each stress. The '
                f"columns are {names}.",
            ),
            [
                Remedy(f"If the time is {table.names[i]!r}", {"time": table.names[i]})
                for i in candidates
            ]
            if has_a_stress
            else [],
        )
    return candidates


def _times(
    table: Table, file: File, column: int, free: list[int], blank: float | None = None
) -> tuple[np.ndarray, str | None, dict[int, str]]:
    """The column's numbers, their unit, and the columns that these took."""
    clock = read_clock(table, [column], None, [i for i in free if i != column], file.time_unit)
    numbers = Numbers(table, {column: table.values(column)}, file.decimal)
    spent = {column: "time"} | dict.fromkeys(clock.unit_columns, "unit of time")
    return clock.times(numbers, column, blank), clock.unit or file.time_unit, spent


def _holds_dates(table: Table, column: int) -> bool:
    first = table.cells(column)[0]
    name = table.names[column]
    if looks_like_a_date(first):
        return True
    is_stamped = _STAMP.search(plain_name(name)) and not time_unit_of(name)
    return bool(is_stamped and serial_date(first))


def _since_the_first(table: Table, column: int, file: File) -> tuple[Moment, np.ndarray]:
    """The first date, and the seconds since then."""
    table.reject(list(map(is_open, table.cells(column))), column, "the cell is empty. Fill it.")
    dates = list(filter(None, read_dates(table, [column], file.date_order)[0]))
    return dates[0], np.array([(date - dates[0]).total_seconds() for date in dates])


# In the order in which they are tried. The last takes any table.
_READERS: tuple[Callable[[Table, File, list[int], bool], Knots | None], ...] = (
    _shares,
    _durations,
    _steps,
    _log,
)
