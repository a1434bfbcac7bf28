"""A layout with the dates on which each unit started and ended."""

import re

from nhjax._errors import DataError
from nhjax._wording import Message, option
from nhjax.data.names import plain_name
from nhjax.data.units import SECONDS
from nhjax.files.columns.headings import USUAL
from nhjax.files.layouts.layout import TIME, Asked, Tidy
from nhjax.files.remedies import naming
from nhjax.files.tables.cells import Unfinished, is_open
from nhjax.files.tables.dates import Moment, looks_like_a_date, plain_date, read_dates
from nhjax.files.tables.table import Table

_WHEN = r"((date|time|test) (of )?)?({})( (date|time|datetime|on|at))?"
_START = _WHEN.format(r"start(ed)?|install(ed|ation)?|in.service|commission(ed|ing)|begin|in")
_END = _WHEN.format(r"end(ed)?|stop(ped)?|fail(ed|ure)?|remov(ed|al)|finish(ed)?|out")


def heads_spans(names: list[str]) -> bool:
    return all(any(re.fullmatch(x, name) for name in names) for x in (_START, _END))


def _columns(table: Table, asked: Asked) -> list[int] | None:
    def found(given: str | None, argument: str, pattern: str) -> list[int]:
        if given is not None:
            return [table.index(given, argument)]
        filled = {
            i: [x for x in table.cells(i) if not is_open(x)] for i in asked.headed(table, pattern)
        }
        return [i for i, own in filled.items() if any(map(looks_like_a_date, own[:20]))]

    starts, ends = found(asked.start, "start", _START), found(asked.end, "end", _END)
    if all(x is None for x in (asked.start, asked.end, asked.as_of, asked.date_order)):
        has_time = asked.names("time") or set(asked.headed(table, USUAL["time"])) - {*starts, *ends}
        if has_time or not (starts and ends):
            return None
    if len(starts) != 1 or len(ends) != 1 or starts == ends:
        raise DataError(
            Message(
                "Name one column of dates with " + option("start") + ",",
                " and one with " + option("end") + ".",
                " If failures and removals have a column each, join them, and add a status.",
            )
        )
    return starts + ends


def spans(table: Table, asked: Asked) -> Tidy | None:
    if not (columns := _columns(table, asked)):
        return None
    asked.refuse("A table of start and end dates", "time", "upper")
    spent, last = dict(zip(columns, ("start", "end"), strict=True)), plain_date(asked.as_of)
    if asked.as_of is not None and last is None:
        if (column := table.find(asked.as_of)) is None or column in spent:
            raise DataError(
                option("as_of") + " takes a date such as 2026-03-01, or a column of dates."
            )
        spent[column] = "end of observation"
    for i in asked.headed(table, _END):
        if i not in spent and any(map(looks_like_a_date, table.cells(i))):
            raise DataError(
                f"{table.names[i]!r} holds end dates too. Join them to the others, with a status, "
                "or pass " + naming("ignore", table.names[i]) + "."
            )
    starts, ends, *own = read_dates(table, list(spent), asked.date_order)
    lasts = own[0] if own else [last] * len(starts)
    seconds = [
        _span(table, columns, *row) for row in enumerate(zip(starts, ends, lasts, strict=True))
    ]
    unit = asked.time_unit or ("hours" if any(x % SECONDS["days"] for x in seconds) else "days")
    kinds = (float if end else Unfinished for end in ends)
    times = [kind(x / SECONDS[unit]) for kind, x in zip(kinds, seconds, strict=True)]
    roles, notes = asked.roles | {"time": TIME}, []
    statuses = set(asked.headed(table, f"{USUAL['failed']}|{USUAL['cause']}")) - set(spent)
    name = table.names[columns[1]]
    if not (statuses or asked.names("failed", "cause") or "fail" in plain_name(name)):
        notes.append(
            f"Every unit with a date in {name!r} counts as a failure. If some were taken off "
            "working, add a status column."
        )
    remark = f"Times run from {table.names[columns[0]]!r} to {name!r}."
    added = {TIME: (times, [columns[1]] * len(times))}
    return Tidy(table.reshaped(range(len(times)), added), roles, spent, [], remark, {}, notes, unit)


def _span(table: Table, columns: list[int], row: int, dates: tuple[Moment | None, ...]) -> float:
    start, end, last = dates
    if start is None:
        raise table.error(columns[0], row, "the cell is empty. Give the date of the start.")
    if (stop := end or last) is None:
        problem: str = (
            "the cell is empty. If the unit is still working, give the last day of observation, "
            "as in " + option("as_of", "2026-03-01") + "."
        )
        raise table.error(columns[1], row, problem)
    if last and (last.tzinfo is None) != (start.tzinfo is None):
        raise DataError(
            option("as_of") + " and the dates must both have an offset from UTC, or both none."
        )
    if last and stop > last:
        raise table.error(
            columns[1], row, f"this is after the end of observation, {last}. Correct one."
        )
    if stop < start:
        problem = f"the unit ends on {stop}, before its start on {start}. Correct one."
        raise table.error(columns[1], row, problem)
    return (stop - start).total_seconds()
