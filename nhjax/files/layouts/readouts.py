"""A row for each readout: its time, the failures found, and the units tested, at risk or left."""

import re

import numpy as np

from nhjax._errors import DataError
from nhjax._wording import option
from nhjax.data.names import plain_name
from nhjax.files.columns.column import Column
from nhjax.files.columns.headings import USUAL
from nhjax.files.layouts.chains import NEW, ONE_SHOT, TOTAL, Tally
from nhjax.files.layouts.layout import Layout, Tidy, check_rows
from nhjax.files.layouts.tallies import asked_counting, to_tidy
from nhjax.files.request import Request
from nhjax.files.tables.cells import Numbers
from nhjax.files.tables.clock import read_clock
from nhjax.files.tables.table import Table

_NUMBER = r"((number|num|no\.?|#|n|qty|units|samples|devices|parts)[ .]?(of )?(units )?)?"
RUNNING_TOTAL = r"(cum\w*\.?|total)"
_FAILURES = (
    rf"({RUNNING_TOTAL} )?{_NUMBER}(new )?(failures?|failed|fails?|events?|rejects?)"
    rf"( \(?{RUNNING_TOTAL}\)?)?"
)
READOUT = rf"{USUAL['time']}|(read.?outs?|read.?points?|inspection|duration)\b.*"

# What the other number of units is, by its heading. The first that fits is taken.
_AT_RISK = rf"{_NUMBER}(at.risk|(on|under|in) test)|n.risk"
_SAMPLE = r"sample size|s\.?/?s\.?|(qty|units|quantity) in"
_LEFT = rf"{_NUMBER}(still )?(survivors?|surviv(ing|ed)|remaining|left|pass(ed|es|ing)?|good"
_LEFT += "|working|alive|running)|(qty|units|quantity) out"
_TESTED = rf"{_NUMBER}(tested|inspected|examined|exposed|trials)"
_ANY_SIZE = rf"{USUAL['count']}|n|units|samples|devices|parts|total|size"
_SIZES = _AT_RISK, _SAMPLE, _LEFT, _TESTED, _ANY_SIZE
STARTED = "|".join(kind for kind in _SIZES if kind != _LEFT)
_ROLES = {_AT_RISK: "units at risk", _LEFT: "units still working"}
_USUAL_COUNTING = {_AT_RISK: NEW, _SAMPLE: NEW, _TESTED: ONE_SHOT}
_LEAST_SAMPLE = 10  # units: a group of fewer may well share one status
_DIFFERENCE = "(failures)"
_STEADY_SHARE = 0.6  # of the rows, in which a sample's size must carry on from the row before


def _heads(names: list[str]) -> bool:
    patterns = "|".join(_SIZES), f"{_FAILURES}|{_LEFT}", f"{READOUT}|{_AT_RISK}|{_SAMPLE}"
    return all(any(re.fullmatch(x, name) for name in names) for x in patterns)


def _read(table: Table, request: Request) -> Tidy | None:
    table, left = _with_failures_by_difference(table, request)
    if (count_columns := _counts(table, request)) is None:
        return None
    size, failures, kind = count_columns
    request.refuse("A readout table", "upper", "entry", "cause")
    time = time_column(table, request, {size, failures})
    spent = {time: "readout times", size: _ROLES.get(kind, "units tested")}
    spent |= {failures: "failures found"} | dict.fromkeys(left, _ROLES[_LEFT])
    removals = request.free(table, USUAL["removed"])[:1]
    if request.removed is not None:
        removals = [table.index(request.removed, "removed")]
    spent |= dict.fromkeys(removals, "units withdrawn")
    check_rows(table, request, spent)
    free = [i for i in request.free(table) if i not in spent]
    clock = read_clock(table, [time], request.time_unit, free)
    numbers = Numbers(table, {i: table.values(i) for i in spent}, request.decimal)
    sizes = numbers.column(size)
    found_failed = numbers.column(failures)
    removed = next(((i, numbers.column(i, 0.0)) for i in removals), None)
    if kind == _LEFT and removed is not None:
        sizes = _left_before_removals(sizes, found_failed, removed[1])
    is_total = Column(table, failures).says(RUNNING_TOTAL) and kind != _TESTED
    tally = Tally(
        table=table,
        time=clock.times(numbers, time),
        size=sizes + found_failed if kind == _LEFT else sizes,
        failures=found_failed,
        time_column=time,
        size_column=size,
        failures_column=failures,
        clock=clock,
        spent=spent | dict.fromkeys(clock.unit_columns, "unit of time"),
        usual=TOTAL if is_total else _USUAL_COUNTING.get(kind),
        is_sure=kind == _AT_RISK or (is_total and Column(table, failures).says("cum")),
        survivors=sizes if kind == _LEFT else None,
        removed=removed,
    )
    return to_tidy(tally, request)


def _with_failures_by_difference(table: Table, request: Request) -> tuple[Table, list[int]]:
    """For a table of the units that went in and came out; and the column of the latter."""
    before = request.free(table, STARTED)
    after = request.free(table, _LEFT)
    has_failures = request.free(table, f"{_FAILURES}|{USUAL['failed']}|{USUAL['upper']}")
    if (
        has_failures
        or request.names("failed", "count", "upper")
        or len(before) != 1
        or len(after) != 1
    ):
        return table, []
    went_in = Column(table, before[0])
    came_out = Column(table, after[0])
    are_counts = went_in.whole and came_out.whole and came_out.values.max() > 1
    if not are_counts or np.any(came_out.numbers > went_in.numbers):
        return table, []
    numbers = Numbers(table, {i: table.values(i) for i in (*before, *after)}, request.decimal)
    failures = numbers.column(before[0]) - numbers.column(after[0])
    added = {_DIFFERENCE: (failures.tolist(), after * len(failures))}
    return table.reshaped(range(len(failures)), added), after


def _left_before_removals(
    left: np.ndarray, failures: np.ndarray, removed: np.ndarray
) -> np.ndarray:
    """Those left may have been counted before that readout's removals, or after."""
    falls = -np.diff(left) - failures[1:]
    are_counted_after = np.sum(falls == removed[1:]) > np.sum(falls == removed[:-1])
    return left + removed if are_counted_after else left


def time_column(table: Table, request: Request, counts: set[int]) -> int:
    named = request.roles["time"]
    columns = [table.index(named, "time")] if named else request.free(table, READOUT)
    if len(columns) != 1 or columns[0] in counts:
        remedy = "Name it with " + option("time") + "."
        raise DataError("A readout table needs one column of times. " + remedy)
    return columns[0]


def _counts(table: Table, request: Request) -> tuple[int, int, str] | None:
    """The columns of the units and of the failures, and which of _SIZES the first is."""
    named = {
        role: table.index(heading, role)
        for role in ("count", "failed")
        if isinstance(heading := request.roles[role], str)
    }
    headed = request.free(table, f"{_FAILURES}|{re.escape(_DIFFERENCE)}")
    headed = [i for i in headed if not Column(table, i).says(RUNNING_TOTAL)] or headed
    if request.at_risk is not None:
        size = table.index(request.at_risk, "at_risk")
        failures = [*named.values()] or headed
        if len(failures) != 1 or size in failures:
            remedy = "Name it with " + option("count") + "."
            raise DataError("A readout table needs one column of failures. " + remedy)
        return size, failures[0], _AT_RISK
    failures = [named["failed"]] if "failed" in named else headed
    has_other_status = set(request.free(table, USUAL["failed"])) - {*headed}
    is_plain = request.names("upper", "cause", "entry") or request.free(table, USUAL["upper"])
    if len(failures) != 1 or has_other_status or is_plain or request.censored is not None:
        return None
    if request.failed is True or (request.failed_as is not None and not asked_counting(request)):
        return None
    sizes = [named["count"]] if "count" in named else request.free(table, "|".join(_SIZES))
    kinds = {i: _kind_of(table.names[i]) for i in sizes if Column(table, i).numeric}
    if not kinds or failures[0] in kinds:
        return None
    if table.is_added(failures[0]):  # they are the difference of two sizes, so the first says all
        kinds = {i: kind for i, kind in kinds.items() if kind != _LEFT}
    size = min(kinds, key=lambda i: _SIZES.index(kinds[i]))
    are_counts = (
        asked_counting(request)
        or table.is_added(failures[0])
        or _are_counts(table, size, failures[0], kinds[size])
    )
    return (size, failures[0], kinds[size]) if are_counts else None


def _kind_of(heading: str) -> str:
    return next((x for x in _SIZES if re.fullmatch(x, plain_name(heading))), _ANY_SIZE)


def _are_counts(table: Table, size: int, failures: int, kind: str) -> bool:
    """Or else the table has a row for each unit, and the failures are its status."""
    failed = Column(table, failures)
    sizes = Column(table, size)
    if not failed.numeric:
        return False
    if kind == _ANY_SIZE:
        is_within = failed.known.all() and np.all(failed.numbers <= sizes.numbers)
        can_be_a_status = failed.values.max() <= 1 and not _is_a_sample(
            failed.numbers, sizes.numbers
        )
        return bool(is_within and not can_be_a_status and not failed.says("^event$"))
    if failed.values.max() > 1:
        return True
    return bool(sizes.values.max() > (1 if kind == _TESTED else len(table.rows)))


def _is_a_sample(failures: np.ndarray, sizes: np.ndarray) -> bool:
    """Many units in every row, whose number mostly stays, or falls by the row's one failure."""
    falls = -np.diff(sizes)
    carries_on = (falls == 0) | (falls == failures[:-1])
    is_many = sizes.min() >= _LEAST_SAMPLE and 0 in failures and 1 in failures
    return bool(is_many and len(falls) > 1 and carries_on.mean() > _STEADY_SHARE)


LAYOUT = Layout(name="a row for each readout", read=_read, heads=_heads, arguments=("at_risk",))
