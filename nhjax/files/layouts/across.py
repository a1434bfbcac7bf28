"""Readouts across columns: a row for each group of units, and a column for each time."""

import re

import numpy as np

from nhjax._errors import DataError
from nhjax._wording import option
from nhjax.data.names import plain_name
from nhjax.data.units import time_unit
from nhjax.files.columns import hints
from nhjax.files.columns.column import Column
from nhjax.files.columns.headings import USUAL
from nhjax.files.layouts.chains import NEW, Tally
from nhjax.files.layouts.fractions import FRACTION, read_fractions
from nhjax.files.layouts.layout import Layout, Tidy, check_rows
from nhjax.files.layouts.readouts import STARTED
from nhjax.files.layouts.tallies import to_tidy
from nhjax.files.remedies import Suspicion
from nhjax.files.request import Request
from nhjax.files.tables.cells import Numbers, is_open, rough_numbers
from nhjax.files.tables.clock import Clock, clock_of_cells
from nhjax.files.tables.table import Table

_READOUT = re.compile(r"([^\d]*?)(\d[\d.,]*) ?\(?([a-z]*)(\D*)")
_BEFORE_A_BARE_TIME = r"((fail\w*|rejects?|read.?out|t) ?)?(at |@ ?|= ?)?"
_SIZE = rf"{STARTED}|(start|initial)\w* (qty|units|n|size)"
_WHEN = "(readout)"
_FOUND = "(found)"
_BLANK_MAY_BE_ZERO = Suspicion(
    problem="An empty cell was read as a readout that was not made, but no cell holds a 0.",
    otherwise='Write 0 where no unit failed, and "-" where there was no readout.',
)


def _time_in(name: str) -> str | None:
    """A heading's time, with its unit if it has one."""
    match = _READOUT.fullmatch(plain_name(name))
    if not match:
        return None
    lead, number, unit, rest = match.groups()
    if time_unit(unit) and not re.search(f"{hints.STRESS}|%", lead + rest):
        return f"{number} {unit}"
    return number if not (unit or rest) and re.fullmatch(_BEFORE_A_BARE_TIME, lead) else None


def _heads(names: list[str]) -> bool:
    times = list(filter(None, map(_time_in, names)))
    has_a_size = any(re.fullmatch(_SIZE, name) for name in names)
    has_units = not any(time[-1].isdigit() for time in times) and any(map(str.isalpha, names))
    return len(times) > 1 and (has_a_size or has_units)


def _read(table: Table, request: Request) -> Tidy | None:
    times = {i: time for i in request.free(table) if (time := _time_in(table.names[i]))}
    if len(times) < 2 or request.names("time") or request.free(table, USUAL["time"]):
        return None
    cells = {column: table.values(column) for column in times}
    places = [
        (row, i)
        for i, in_column in cells.items()
        for row, x in enumerate(in_column)
        if not is_open(x)
    ]
    are_fractions = any(FRACTION.fullmatch(plain_name(cells[i][row])) for row, i in places)
    sizes = [table.index(request.count, "count")] if request.count else request.free(table, _SIZE)
    if not places or not (are_fractions or len(sizes) == 1):
        if any(time[-1].isdigit() for time in times.values()):  # which may well be levels
            return None
        raise DataError(
            "The columns seem to be readouts. If they count failures, name the column of each "
            "row's units with " + option("count") + "."
        )
    request.refuse(
        "A table of readouts across columns", "failed", "removed", "upper", "entry", "cause"
    )
    spent = {column: f"failures found at {time}" for column, time in times.items()}
    spent |= dict.fromkeys(sizes[:1], "units at the start")
    check_rows(table, request, spent)
    for other in (Column(table, i) for i in request.free(table) if i not in spent):
        _refuse_if_a_readout(other, min(times))
    rows, origins = np.transpose(places)
    problem = "the row has no result. Fill in its readouts, or delete it."
    table.reject(~np.isin(np.arange(len(table.rows)), rows), next(iter(times)), problem)
    added = {
        _WHEN: ([times[column] for column in origins], origins),
        _FOUND: ([cells[column][row] for row, column in places], origins),
    }
    long = table.reshaped(rows, added)
    tidy = _as_tally(long, request, spent, rows, None if are_fractions else sizes[0])
    every = [cell for in_column in cells.values() for cell in in_column]
    if not are_fractions and None in every and 0 not in rough_numbers(every):
        return tidy._replace(suspicions=[*tidy.suspicions, _BLANK_MAY_BE_ZERO])
    return tidy


def _refuse_if_a_readout(c: Column, first_readout: int) -> None:
    """One whose heading gives no time would be left out, with its failures."""
    has_results = c.whole or any(map(FRACTION.fullmatch, c.distinct))
    is_explained = c.says(f"{hints.STRESS}|lot|batch") or c.index < first_readout
    if has_results and (re.search(r"\d", c.name) or not is_explained) and not c.says("total|sum"):
        problem = f"The column {c.name!r} looks like a readout. If so, head it with its time alone."
        c.suspicion(problem, stops=True, is_about_units=True)


def _as_tally(
    table: Table, request: Request, spent: dict[int, str], series: np.ndarray, size: int | None
) -> Tidy:
    """`table` has a row for each result. With no column for the `size`, those are fractions."""
    when = table.names.index(_WHEN)
    results = table.names.index(_FOUND)
    clock = clock_of_cells(table, [when], request.time_unit) or Clock(request.time_unit or "time")
    numeric = [when] if size is None else [when, results, size]
    numbers = Numbers(table, {column: table.values(column) for column in numeric}, request.decimal)
    time = clock.times(numbers, when)
    remarks = []
    if size is None:
        failures, units, remark = read_fractions(table, results, time)
        remarks.append(remark)
    else:
        failures = numbers.column(results)
        units = numbers.column(size)
    tally = Tally(
        table=table,
        time=time,
        size=units,
        failures=failures,
        time_column=when,
        size_column=results if size is None else size,
        failures_column=results,
        clock=clock,
        spent=spent | {when: "", results: ""},
        usual=None if size is None else NEW,
        series=series,
    )
    tidy = to_tidy(tally, request)
    return tidy._replace(remarks=[*tidy.remarks, *remarks])


LAYOUT = Layout(name="readouts across columns", read=_read, heads=_heads)
