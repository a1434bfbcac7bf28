"""A row for each readout, with its result in one cell, as in "2/77"."""

import re
from typing import NamedTuple

import numpy as np

from nhjax.data.names import plain_name
from nhjax.files.columns import hints
from nhjax.files.columns.column import Column
from nhjax.files.columns.headings import USUAL
from nhjax.files.layouts.chains import TOTAL, Tally
from nhjax.files.layouts.layout import Layout, Tidy, check_rows
from nhjax.files.layouts.readouts import READOUT, time_column
from nhjax.files.layouts.tallies import to_tidy
from nhjax.files.request import Request
from nhjax.files.tables.cells import Numbers
from nhjax.files.tables.clock import read_clock
from nhjax.files.tables.table import Table

FRACTION = re.compile(r"(\d{1,9}) ?(?:/|of|out of) ?(\d{1,9})")
_RESULT = r"result|fail|rej|pass|surviv|good|outcome|\bs ?s\b"
_FAILS = "fail|rej"
_PASSES = "pass|surviv|good"
_GLANCE = 20  # rows
_SURELY_PASSES = 0.9  # shares that are all above it are taken for passes, whatever their trend


class Fractions(NamedTuple):
    failures: np.ndarray
    size: np.ndarray
    remark: str


def read_fractions(table: Table, column: int, time: np.ndarray, heading: str = "") -> Fractions:
    """Reports write failures over units, units over failures, or passes over either."""
    cells = table.values(column)
    matches = [FRACTION.fullmatch(plain_name(cell)) for cell in cells]
    problem = (
        "this is not a result like the others. Write it as 2/77, and as text: a spreadsheet turns "
        "some fractions into dates."
    )
    table.reject([match is None for match in matches], column, problem)
    first, second = np.array([match.groups() for match in matches if match], float).T
    fail = re.search(_FAILS, heading)
    passes = re.search(_PASSES, heading)
    if fail and passes:  # as under "Pass/Fail"
        failures = first if fail.start() < passes.start() else second
        size = first + second
    else:
        is_inverted = np.all(first >= second) and np.any(first > second)
        part, size = (second, first) if is_inverted else (first, second)
        table.reject(part > size, column, "more failed than were tested. Correct it.")
        failures = size - part if _are_passes(part / np.maximum(size, 1), time, heading) else part
    row = int(np.argmax(failures))
    remark = f"{cells[row]} was read as {failures[row]:.0f} failed of {size[row]:.0f}."
    return Fractions(failures=failures, size=size, remark=remark)


def _are_passes(shares: np.ndarray, time: np.ndarray, heading: str) -> bool:
    """By the heading; or as they start from most of the units, and do not rise."""
    if re.search(_FAILS, heading) or re.search(_PASSES, heading):
        return not re.search(_FAILS, heading)
    early = shares[time == time.min()].mean()
    late = shares[time == time.max()].mean()
    return bool(early > late and early > 0.5) or bool(shares.min() > _SURELY_PASSES)


def _heads(names: list[str]) -> bool:
    return any(re.fullmatch(READOUT, x) for x in names) and any(
        re.search(_RESULT, x) for x in names
    )


def _read(table: Table, request: Request) -> Tidy | None:
    if (column := _column(table, request)) is None:
        return None
    request.refuse("A table of results such as 2/77", "count", "removed", "upper", "entry", "cause")
    time = time_column(table, request, {column})
    spent = {time: "readout times", column: "failures found, and units tested"}
    check_rows(table, request, spent)
    free = [i for i in request.free(table) if i not in spent]
    clock = read_clock(table, [time], request.time_unit, free)
    times = clock.times(Numbers(table, {time: table.values(time)}, request.decimal), time)
    heading = Column(table, column).heading
    results = read_fractions(table, column, times, heading)
    tally = Tally(
        table=table,
        time=times,
        size=results.size,
        failures=results.failures,
        time_column=time,
        size_column=column,
        failures_column=column,
        clock=clock,
        spent=spent | dict.fromkeys(clock.unit_columns, "unit of time"),
        usual=TOTAL if "cum" in heading else None,
        is_sure="cum" in heading,
    )
    tidy = to_tidy(tally, request)
    return tidy._replace(remarks=[*tidy.remarks, results.remark])


def _column(table: Table, request: Request) -> int | None:
    """One of fractions that is no size in inches, nor a specimen's number among so many."""
    named = request.failed if isinstance(request.failed, str) else None
    if named is None and request.names("failed", "count", "upper", "cause"):
        return None
    candidates = [table.index(named, "failed")] if named else request.free(table)
    columns = [Column(table, i) for i in candidates if _has_fractions(table, i)]
    if headed := [c.index for c in columns if named or c.says(_RESULT)]:
        return headed[0] if len(headed) == 1 else None
    tallies = [c.index for c in columns if _is_a_tally(c)]
    has_status = request.free(table, f"{USUAL['failed']}|{USUAL['upper']}|{USUAL['cause']}")
    return tallies[0] if len(tallies) == 1 and not set(has_status) - {*tallies} else None


def _has_fractions(table: Table, column: int) -> bool:
    return any(FRACTION.fullmatch(plain_name(x)) for x in table.first_cells(column, _GLANCE))


def _is_a_tally(c: Column) -> bool:
    is_explained = hints.names_another_thing(c.heading) or c.says(f"size|dia|inch|{hints.REMARK}")
    return not is_explained and all(map(FRACTION.fullmatch, c.words))


LAYOUT = Layout(name="a row for each readout, with results such as 2/77", read=_read, heads=_heads)
