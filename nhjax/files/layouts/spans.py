"""The dates on which each unit started and ended."""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any

from nhjax._errors import DataError
from nhjax._text import many
from nhjax._wording import Message, option
from nhjax.data.names import plain_name
from nhjax.data.units import SECONDS
from nhjax.files.columns.ends import stop_time
from nhjax.files.columns.headings import USUAL
from nhjax.files.layouts.layout import TIME, Layout, Tidy
from nhjax.files.remedies import RefusalError, Remedy, Suspicion, naming, typed
from nhjax.files.request import Request
from nhjax.files.tables.cells import is_open
from nhjax.files.tables.clock import Clock
from nhjax.files.tables.dates import Moment, looks_like_a_date, plain_date, read_dates, serial_date
from nhjax.files.tables.formats import Unfinished
from nhjax.files.tables.table import Table

_WHEN = r"((date|time|test) (of )?)?({})( (date|time|datetime|on|at))?"
_START = _WHEN.format(r"start(ed)?|install(ed|ation)?|in.service|commission(ed|ing)|begin|in")
_END = _WHEN.format(r"end(ed)?|stop(ped)?|fail(ed|ure)?|remov(ed|al)|finish(ed)?|out")
_SAYS_WHO_FAILED = f"{USUAL['failed']}|{USUAL['cause']}"
_LAST_SEEN = r".*\b(last|latest|as of|censor\w*|suspen\w*|observ\w*|seen|check\w*|inspect\w*)\b.*"
_GLANCE = 20  # filled cells that show whether a column holds dates
_PLACEHOLDER_YEAR = 2099  # from which a date stands for "not yet"
# A date is far off if the gap to the others is both so many years, and so many times their span.
_FAR_YEARS = 5
_FAR_SPANS = 3

Dates = Sequence[Moment | None]
_DAYS_A_YEAR = 365
_LEAST_OTHER_DATES = 3  # from which one date can stand far off


def _heads(names: list[str]) -> bool:
    return all(any(re.fullmatch(x, name) for name in names) for x in (_START, _END))


def _read(table: Table, request: Request) -> Tidy | None:
    if not (columns := _columns(table, request)):
        return None
    request.refuse("A table of start and end dates", "time", "upper")
    start, end = columns
    spent = {start: "start", end: "end"}
    spent |= dict.fromkeys(_column_of_last_days(table, request, spent), "end of observation")
    _refuse_other_ends(table, request, spent)
    starts, ends, *last_days = read_dates(table, list(spent), request.date_order)
    lasts = last_days[0] if last_days else [plain_date(request.as_of)] * len(starts)
    by_column = _by_last_seen(table, request, spent, ends) if not last_days else []
    _check_dates(table, columns, starts, ends, lasts, by_column)

    is_late = [bool(x and last and x > last) for x, last in zip(ends, lasts, strict=True)]
    problem = "this is after the row's own end of observation. Correct one of them."
    table.reject(is_late if last_days else False, end, problem)
    seen = [None if late else x for x, late in zip(ends, is_late, strict=True)]
    stops = [x or last for x, last in zip(seen, lasts, strict=True)]
    seconds = [(b - a).total_seconds() for a, b in zip(starts, stops, strict=True) if a and b]
    unit = request.time_unit or ("hours" if any(x % SECONDS["days"] for x in seconds) else "days")
    kinds = (float if x else Unfinished for x in seen)
    times = [kind(x / SECONDS[unit]) for kind, x in zip(kinds, seconds, strict=True)]

    statuses = [i for i in request.free(table, _SAYS_WHO_FAILED) if i not in spent]
    suspicions = list(_far_off_dates(table, columns, starts, ends)) if not any(lasts) else []
    if by_column and None in ends:
        problem = f"Every unit with no end counts as working until {request.as_of}."
        otherwise = "If they did, pass " + naming("ignore", by_column[0].options["as_of"]) + "."
        suspicions.append(Suspicion(problem=problem, remedies=by_column, otherwise=otherwise))
    if not (statuses or request.names("failed", "cause") or "fail" in plain_name(table.names[end])):
        suspicions.append(_all_count_as_failures(table.names[end]))
    remarks = [f"Times run from {table.names[start]!r} to {table.names[end]!r}."]
    first = table.cells(start)[0]
    if serial_date(first):
        remarks.append(
            f"The dates are stored as numbers: {first} was read as {starts[0]:%Y-%m-%d}."
        )
    if any(is_late):
        remarks.append(f"A date after the end of observation makes {_survivors(sum(is_late))}.")
    tidy = table.reshaped(range(len(times)), {TIME: (times, [end] * len(times))})
    _clear_later_outcomes(tidy, request, statuses, is_late)
    return Tidy(
        table=tidy,
        roles={"time": TIME},
        spent=spent,
        clock=Clock(name=unit, is_picked=request.time_unit is None),
        starts=set(filter(None, starts)),
        remarks=remarks,
        suspicions=suspicions,
    )


def _columns(table: Table, request: Request) -> list[int] | None:
    """Those of the starts and of the ends."""
    is_dated = request.as_of is not None and stop_time(request) is None
    is_asked = is_dated or request.start is not None or request.end is not None

    def candidates(heading: str | None, argument: str, pattern: str) -> list[int]:
        if heading is not None:
            return [table.index(heading, argument)]
        return [i for i in request.free(table, pattern) if _holds_dates(table, i, is_asked)]

    starts = candidates(request.start, "start", _START)
    ends = candidates(request.end, "end", _END)
    if not is_asked:
        has_time = set(request.free(table, USUAL["time"])) - {*starts, *ends}
        if request.names("time") or (has_time and not request.date_order) or not (starts and ends):
            return None
    if is_dated and not (starts or ends or plain_date(request.as_of) or table.find(request.as_of)):
        problem = " takes a date such as 2026-03-01, or a plain number in the unit of the times."
        raise DataError(option("as_of") + problem)
    if len(starts) != 1 or len(ends) != 1 or starts == ends:
        raise DataError(
            Message(
                "Name one column of dates with " + option("start") + ",",
                " and one with " + option("end") + ".",
                " If failures and removals have a column each, join them, and add a status.",
            )
        )
    return starts + ends


def _holds_dates(table: Table, column: int, is_asked: bool) -> bool:
    """Numbers pass for dates only where the heading or an argument says that they are."""
    filled = [cell for cell in table.cells(column) if not is_open(cell)][:_GLANCE]
    may_be_numbers = is_asked or "date" in plain_name(table.names[column])
    are_serial = may_be_numbers and bool(filled) and all(map(serial_date, filled))
    return are_serial or any(map(looks_like_a_date, filled))


def _column_of_last_days(table: Table, request: Request, spent: dict[int, str]) -> list[int]:
    if request.as_of is None or plain_date(request.as_of) is not None:
        return []
    column = table.find(request.as_of)
    if column is None or column in spent:
        raise DataError(option("as_of") + " takes a date such as 2026-03-01, or a column of dates.")
    return [column]


def _refuse_other_ends(table: Table, request: Request, spent: dict[int, str]) -> None:
    for column in request.free(table, _END):
        if column not in spent and any(map(looks_like_a_date, table.cells(column))):
            name = table.names[column]
            raise RefusalError(
                f"{name!r} holds end dates too. Join them to the others, with a status.",
                [Remedy("If no unit's time ends there", {"ignore": name})],
            )


def _check_dates(
    table: Table,
    columns: list[int],
    starts: Dates,
    ends: Dates,
    lasts: Dates,
    by_column: list[Remedy],
) -> None:
    for row, (start, end, last) in enumerate(zip(starts, ends, lasts, strict=True)):
        if start is None:
            raise table.error(columns[0], row, "the cell is empty. Give the date of the start.")
        if last and (last.tzinfo is None) != (start.tzinfo is None):
            problem = " and the dates must both have an offset from UTC, or both none."
            raise DataError(option("as_of") + problem)
        if last and start > last:
            problem = f"the unit starts after the end of observation, {last}. Correct one."
            raise table.error(columns[0], row, problem)
        if end and end < start:
            problem = f"the unit ends on {end}, before its start on {start}. Correct one."
            raise table.error(columns[1], row, problem)
        if last is None and (end is None or end.year >= _PLACEHOLDER_YEAR):
            seen = "the cell is empty" if end is None else f"{end:%Y-%m-%d} is no date of a failure"
            problem = f"{seen}. A unit that still works needs the last day of observation."
            real = [x for x in (*starts, *ends) if x and x.year < _PLACEHOLDER_YEAR]
            remedies = [*by_column, _as_of(max(real))] if real else by_column
            raise table.error(columns[1], row, problem, remedies, "Else give your own date.")


def _by_last_seen(
    table: Table, request: Request, spent: dict[int, str], ends: Dates
) -> list[Remedy]:
    """Another column that has a date for each unit with no end."""
    open_rows = [row for row, end in enumerate(ends) if end is None]
    remedies = []
    for column in request.free(table, _LAST_SEEN):
        cells = table.cells(column)
        name = table.names[column]
        if (
            open_rows
            and column not in spent
            and all(looks_like_a_date(cells[i]) for i in open_rows)
        ):
            remedies.append(Remedy(f"If they were last seen working on {name!r}", {"as_of": name}))
    return remedies


def _as_of(last: Moment) -> Remedy:
    """The file's last date is the earliest that the end of observation can be."""
    text = last.isoformat().removesuffix("T00:00:00")
    return Remedy("If observation ended on the last real date in the file", {"as_of": text})


def _far_off_dates(
    table: Table, columns: list[int], starts: Dates, ends: Dates
) -> Iterator[Suspicion]:
    """A gap that dwarfs the span of all the dates on its other side."""
    dates = sorted({x for x in (*starts, *ends) if x})
    gaps = [(later - earlier).days for earlier, later in itertools.pairwise(dates)]
    if not gaps or max(gaps) < _FAR_YEARS * _DAYS_A_YEAR:
        return
    place = gaps.index(max(gaps))
    before = dates[: place + 1]
    after = dates[place + 1 :]
    is_late = len(after) <= len(before)
    rest = before if is_late else after
    if max(gaps) < _FAR_SPANS * (rest[-1] - rest[0]).days or len(rest) < _LEAST_OTHER_DATES:
        return
    in_column = ends if is_late else starts
    column = columns[1] if is_late else columns[0]
    odd = after[0] if is_late else before[-1]
    if odd in in_column and any(x in rest for x in in_column):
        yield Suspicion(
            problem=f"Row {table.rows[in_column.index(odd)][0]} has {odd:%Y-%m-%d} in "
            f"{table.names[column]!r}, far from all other dates. It may only stand in for one.",
            remedies=[_as_of(before[-1])] if is_late else [],
            otherwise="If it is real, give the last day of observation with "
            + option("as_of")
            + ".",
        )


def _all_count_as_failures(name: str) -> Suspicion:
    return Suspicion(
        problem=f"Every unit with a date in {name!r} counts as a failure. If some were taken off "
        "working, add a status column.",
        otherwise="If they all failed, pass " + typed("failed", True) + ".",
    )


def _survivors(rows: int) -> str:
    return "a survivor of 1 row" if rows == 1 else f"survivors of {many(rows, 'row')}"


def _clear_later_outcomes(
    table: Table, request: Request, statuses: list[int], is_late: list[bool]
) -> None:
    """What befell a unit after the end of observation is not known by then."""
    named = {role: table.index(x, role) for role, x in request.roles.items() if isinstance(x, str)}
    causes = {named.get("cause"), *request.free(table, USUAL["cause"])}
    for column in {*statuses, named.get("cause"), named.get("failed")} if any(is_late) else ():
        if column is not None:
            outcome: Any = None if column in causes else "censored"
            cells = zip(table.cells(column), is_late, strict=True)
            table.put(column, [outcome if late else cell for cell, late in cells])


LAYOUT = Layout(name="start and end dates", read=_read, heads=_heads, arguments=("start", "end"))
