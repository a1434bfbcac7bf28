"""Tallies: at each time, a number of units and how many of them were found failed.

Three tests give such a table, and the numbers alone do not always tell which it was:

- NEW: the same units are read out again and again, and each row has the failures since the last;
- TOTAL: the same, with a running total of the failures;
- ONE_SHOT: each row has units of its own, which are looked at once.
"""

from collections.abc import Iterator

import numpy as np

from nhjax._errors import DataError
from nhjax._wording import Message, option
from nhjax.data.levels import groups_by
from nhjax.data.names import as_array
from nhjax.files.columns import hints
from nhjax.files.columns.column import Column
from nhjax.files.layouts.chains import (
    NEW,
    ONE_SHOT,
    TOTAL,
    Tally,
    chain_fault,
    chained,
    falls_by_the_failures,
)
from nhjax.files.layouts.layout import COUNT, TIME, UPPER, Tidy
from nhjax.files.remedies import RefusalError, Remedy, Suspicion, note, typed
from nhjax.files.request import Request

_CONDITIONS = {
    NEW: "If the same units were read out each time, and these are the new failures",
    TOTAL: "If the same units were read out each time, and these are running totals",
    ONE_SHOT: "If each row has units of its own",
}
_REMARKS = {
    NEW: "The rows were read as readouts, with each failure at some time since the one before.",
    TOTAL: "The rows were read as readouts, with a running total of the failures.",
    ONE_SHOT: "Each row was read as units of its own, with each failure at some time before it.",
}
_MAY_BE_EXACT = (
    "Each failure counts as found at a readout, some time after the one before. If the times are "
    "those of the failures, give each unit a row with its time and status."
)
_LOT = r"\b(lot|batch|group|vendor|supplier|maker)\b"
_MOSTLY_SINGLE = 0.7  # with a larger share of rows of one failure, the times may be exact


def asked_counting(request: Request) -> str | None:
    counting = request.failed_as
    counting = (
        counting[0] if isinstance(counting, list | tuple) and len(counting) == 1 else counting
    )
    return counting if isinstance(counting, str) and counting in _CONDITIONS else None


def to_tidy(tally: Tally, request: Request) -> Tidy:
    """A row for the failures of each readout, and one for the units that were last seen then."""
    _check_numbers(tally)
    if request.failed_as is not None and asked_counting(request) is None:
        choices = Message(", ").join(repr(name) for name in _CONDITIONS)
        raise DataError(
            "For numbers of failures, " + option("failed_as") + " takes " + choices + "."
        )
    others = [Column(tally.table, i) for i in request.free(tally.table) if i not in tally.spent]
    series = _series(tally, request, others)
    counting, suspicions = _counting(tally, request, series)
    if counting == ONE_SHOT:
        before = np.zeros(len(tally.time))
        failures = tally.failures
        leaving = tally.size - tally.failures
    else:
        before, failures, leaving = chained(tally, series, counting)
        suspicions += _changing_labels(others, series)
        if (
            request.at_risk is None
            and not asked_counting(request)
            and np.mean(failures == 1) > _MOSTLY_SINGLE
        ):
            suspicions.append(note(_MAY_BE_EXACT))
    time = tally.time
    is_seen = np.c_[time > 0, (leaving > 0) & (time > 0)].ravel()  # an empty interval is a look
    rows = np.repeat(np.arange(len(time)), 2)[is_seen]
    pairs = {TIME: (before, time), UPPER: (time, np.inf + time), COUNT: (failures, leaving)}
    origins = np.full(len(rows), tally.time_column)
    added = {k: (np.column_stack(x).ravel()[is_seen].tolist(), origins) for k, x in pairs.items()}
    return Tidy(
        table=tally.table.reshaped(rows, added),
        roles=dict.fromkeys(request.roles) | {"time": TIME, "upper": UPPER, "count": COUNT},
        spent=tally.spent,
        clock=tally.clock._replace(name=tally.clock.unit or "time", factors={}),
        remarks=[_REMARKS[counting]],
        suspicions=suspicions,
    )


def _check_numbers(tally: Tally) -> None:
    table = tally.table
    failures_column = tally.failures_column
    problem = "this is no time or number of units. Correct it."
    table.reject((tally.time < 0) | np.isinf(tally.time), tally.time_column, problem)
    size = tally.size if tally.survivors is None else tally.survivors
    for column, values in ((failures_column, tally.failures), (tally.size_column, size)):
        table.reject(
            (values < 0) | np.isinf(values) | (values != np.round(values)), column, problem
        )
    problem = "more failed than were at risk. Correct one of them."
    table.reject((tally.failures > tally.size) & (tally.usual != TOTAL), failures_column, problem)
    problem = "these failed before the test. Delete them."
    table.reject((tally.time == 0) & (tally.failures > 0), failures_column, problem)


def _series(tally: Tally, request: Request, others: list[Column]) -> list[np.ndarray]:
    """The rows that may be of the same units, in order of time.

    They share their stresses. Where a time still comes twice, a label such as a lot parts them.
    """
    table = tally.table
    for other in others:
        if other.says(hints.STRESS) and len(other.distinct) > 1:
            remedy = "Name it with " + option("stress") + "."
            other.suspicion(f"{other.name!r} changes between readouts. " + remedy, stops=True)
    keys = [np.zeros(len(table.rows)) if tally.series is None else tally.series]
    for name, column in request.stress_columns(table).items():
        stress = Column(table, column)
        table.reject([x is None for x in stress.cells], column, "the cell is empty. Fill it.")
        if stress.numeric and name not in request.factors:  # a slip would start a new series
            table.reject(~stress.known, column, "this is not a number like the others. Correct it.")
        keys.append(_codes(stress))
    if request.batch is not None:
        keys.append(_codes(Column(table, table.index(request.batch, "batch"))))

    def repeats(keys: list[np.ndarray]) -> bool:
        return bool(groups_by([*keys, tally.time]).max() + 1 < len(tally.time))

    if repeats(keys):
        every = (Column(table, i) for i in range(len(table.names)) if i not in tally.spent)
        labels = (_codes(c) for c in every if 1 < len(c.distinct) < len(c.words))
        keys += next(([codes] for codes in labels if not repeats([*keys, codes])), [])
    group = groups_by(keys)
    order = np.lexsort([tally.time, group])
    return np.split(order, np.flatnonzero(np.diff(group[order])) + 1)


def _codes(c: Column) -> np.ndarray:
    return np.unique(c.numbers if c.known.all() else as_array(c.words), return_inverse=True)[1]


def _counting(
    tally: Tally, request: Request, series: list[np.ndarray]
) -> tuple[str, list[Suspicion]]:
    """Which of the three tests it is, and the doubt if the table could be another."""
    if asked := asked_counting(request):
        return asked, []
    if all(len(rows) == 1 for rows in series):  # all three are then the same
        return (ONE_SHOT if tally.usual == ONE_SHOT else NEW), []
    first, *later = (tally.table.names[i] for i in tally.table.origins([tally.failures_column]))
    name = f"{first!r} to {later[-1]!r}" if later else repr(first)
    possible = [x for x in (NEW, TOTAL) if chain_fault(tally, series, x) is None]
    has_own_rows = tally.series is None
    if has_own_rows:
        possible.append(ONE_SHOT)
    if tally.usual == TOTAL and tally.is_sure:
        return TOTAL, []
    if NEW in possible and falls_by_the_failures(tally, series):
        return NEW, []
    remedies = {x: Remedy(_CONDITIONS[x], {"failed_as": x}) for x in possible}
    if tally.is_sure:  # the units at risk must then fall, and so account for every unit
        if fault := chain_fault(tally, series, NEW, must_fall=True):
            problem = fault.suspicion.problem
            raise RefusalError(problem, list(remedies.values()), fault.suspicion.otherwise)
        return NEW, []
    problem = f"The numbers in {name} can be read in several ways."
    if tally.usual not in possible:
        if fault := chain_fault(tally, series, NEW) if len(possible) <= 1 else None:
            problem = fault.suspicion.problem
        raise RefusalError(problem, [*remedies.values(), *_as_exact_times(tally)])
    usual = str(tally.usual)
    rivals = [x for x in possible if x != usual and not _are_alike(tally, series, x, usual)]
    doubt = Suspicion(
        problem=f"{problem} {_REMARKS[usual]}",
        remedies=[remedies[x] for x in rivals],
        otherwise="If that is right, pass " + typed("failed_as", usual) + ".",
    )
    return usual, [doubt] if rivals else []


def _as_exact_times(tally: Tally) -> list[Remedy]:
    """The table may be a plain one: with a status and a count, or with removals."""
    if tally.survivors is None:
        is_flags = tally.failures.max() == 1 and not tally.table.is_added(tally.failures_column)
        remedy = Remedy("If 1 means that all of a row's units failed then", {"failed_as": 1})
        return [remedy] if is_flags else []
    names = tally.table.names
    options = {"count": names[tally.failures_column], "removed": names[tally.size_column]}
    return [Remedy("If units failed at those very times, and the others were taken off", options)]


def _are_alike(tally: Tally, series: list[np.ndarray], counting: str, other: str) -> bool:
    if ONE_SHOT in (counting, other):
        return False
    return all(map(np.array_equal, chained(tally, series, counting), chained(tally, series, other)))


def _changing_labels(others: list[Column], series: list[np.ndarray]) -> Iterator[Suspicion]:
    """Rows are chained as looks at the same units, which is wrong across two lots."""
    for other in others:
        words = as_array(other.words)
        labels = [words[rows] for rows in series]
        changes = [in_series for in_series in labels if len(set(in_series)) > 1]
        names_groups = not other.numeric and any(all(x) and len(set(x)) < len(x) for x in changes)
        if (changes and other.says(_LOT)) or names_groups:
            problem = Message(
                f"{other.name!r} changes between readouts. If the units do too, name it with ",
                option("stress"),
                ", or fit each group alone.",
            )
            yield other.suspicion(problem, stops=other.says(_LOT), is_doubt=False)
