"""A readout table: at each time, the units that had been on test and the failures found."""

import re
from collections.abc import Iterator

import numpy as np

from nhjax._errors import DataError
from nhjax._wording import Message, option
from nhjax.data.names import as_array
from nhjax.data.units import SECONDS, time_unit_of
from nhjax.files.columns import hints
from nhjax.files.columns.headings import USUAL
from nhjax.files.columns.unused import Column
from nhjax.files.layouts.layout import COUNT, TIME, UPPER, Asked, Tidy, check_rows
from nhjax.files.tables import durations
from nhjax.files.tables.cells import Numbers, rough_numbers
from nhjax.files.tables.table import Table

_NUMBER = r"((number|no\.?|#|n|qty|units|samples|devices|parts)[ .]?(of )?(units )?)?"
_AT_RISK = rf"{_NUMBER}(at.risk|(on|under|in) test)|n.risk|sample size"
_TOTAL = r"(cum\w*\.?|total)"
_FAILURES = (
    rf"({_TOTAL} )?{_NUMBER}(new )?(failures?|failed|fails?|events?|rejects?)( \(?{_TOTAL}\)?)?"
)
_READOUT = rf"{USUAL['time']}|(read.?outs?|read.?points?|inspection)\b.*"


def heads_readouts(names: list[str]) -> bool:
    return all(any(re.fullmatch(x, name) for name in names) for x in (_AT_RISK, _FAILURES))


def _columns(table: Table, asked: Asked) -> list[int] | None:
    """Those of the times, the units at risk and the failures."""

    def found(pattern: str, **given: object) -> list[int]:
        named = [table.index(x, argument) for argument, x in given.items() if isinstance(x, str)]
        return named or asked.headed(table, pattern)

    roles = asked.roles
    risk = found(_AT_RISK, at_risk=asked.at_risk)
    failures = found(_FAILURES, count=roles["count"], failed=roles["failed"])
    failures = [i for i in failures if not Column(table, i).says(_TOTAL)] or failures
    if asked.at_risk is None:
        others = asked.headed(table, "|".join(USUAL[x] for x in ("failed", "upper", "count")))
        if asked.names("failed", "count", "upper", "cause", "entry") or {*others} - {*failures}:
            return None
        if len(risk) != 1 or len(failures) != 1 or not Column(table, failures[0]).numeric:
            return None
        is_status = set(Column(table, failures[0]).values) <= {0, 1}
        if is_status and not np.any(rough_numbers(table.cells(risk[0])) > len(table.rows)):
            return None  # a row for each unit
    time = found(_READOUT, time=roles["time"])
    if len(time) != 1 or len(failures) != 1 or len({*time, *risk, *failures}) < 3:
        remedy = "Name them with " + option("time") + " and " + option("count") + "."
        raise DataError("A readout table needs a column of times and one of failures. " + remedy)
    return time + risk + failures


def readouts(table: Table, asked: Asked) -> Tidy | None:
    if not (columns := _columns(table, asked)):
        return None
    asked.refuse("A readout table", "upper", "entry", "cause")
    clock, _, found = columns
    spent = dict(zip(columns, ("readout times", "units at risk", "failures found"), strict=True))
    removals = asked.headed(table, USUAL["removed"])[:1]
    removals = (
        [table.index(asked.roles["removed"], "removed")] if asked.names("removed") else removals
    )
    spent |= dict.fromkeys(removals, "units withdrawn")
    check_rows(table, asked, spent)
    if Column(table, found).says(_TOTAL):
        raise DataError(f"{table.names[found]!r} may be a running total. Give the new failures.")
    others = [Column(table, i) for i in asked.headed(table, "(?s).*") if i not in spent]
    for other in others:
        if other.says(hints.STRESS) and len(other.distinct) > 1:
            remedy = "Name it with " + option("stress") + "."
            other.verdict(True, f"{other.name!r} changes between readouts. " + remedy)
    stated = time_unit_of(table.units.get(clock, table.names[clock]))
    wanted = asked.time_unit or (stated if stated in SECONDS else None)
    unit = durations.convert(table, [clock], wanted, bool(asked.time_unit))
    numbers = Numbers(table, {i: table.values(i) for i in spent}, asked.decimal)
    time, risk, failures = map(numbers.column, columns)
    for column, values in zip(columns, (time, risk, failures), strict=True):
        is_bad = (
            (values < 0) | np.isinf(values) | ((column != clock) & (values != np.round(values)))
        )
        table.reject(is_bad, column, "this is no time or number of units. Correct it.")
    table.reject(failures > risk, found, "more failed than were at risk. Correct one of them.")
    table.reject((time == 0) & (failures > 0), found, "these failed before the test. Delete them.")
    before, left = np.zeros(len(time)), risk - failures
    groups = [own[np.argsort(time[own], kind="stable")] for own in _groups(table, asked)]
    for own in groups:
        before[own[1:]] = time[own[:-1]]
        left[own[:-1]] -= risk[own[1:]]
        _check(table, columns, own, time, risk, failures)
    _refuse_steps(groups, time, risk, failures)
    notes = list(_other_groups(others, groups))
    for column in removals:
        is_last, taken_off = (
            np.isin(np.arange(len(time)), [x[-1] for x in groups]),
            numbers.column(column, 0.0),
        )
        problem = "these removals do not lead to the next readout's units at risk. Correct one."
        table.reject(np.where(is_last, taken_off > left, taken_off != left), column, problem)
    rows, origins = np.repeat(np.arange(len(time)), 2), np.full(2 * len(time), clock)
    kept = np.c_[
        time > 0, (left > 0) & (time > 0)
    ].ravel()  # an empty interval still tells of a look
    pairs = {TIME: (before, time), UPPER: (time, np.inf + time), COUNT: (failures, left)}
    added = {
        k: (np.column_stack(x).ravel()[kept].tolist(), origins[kept]) for k, x in pairs.items()
    }
    if asked.at_risk is None and np.mean(failures == 1) > 0.7:
        notes.append(
            "Each failure counts as found at a readout, some time after the one before. If the "
            "times are those of the failures, give each unit a row with its time and status."
        )
    roles = dict.fromkeys(asked.roles) | {"time": TIME, "upper": UPPER, "count": COUNT}
    remark = "The rows were read as readouts, with each failure at some time since the one before."
    return Tidy(table.reshaped(rows[kept], added), roles, spent, [clock], remark, {}, notes, unit)


def _groups(table: Table, asked: Asked) -> Iterator[np.ndarray]:
    keys: list[np.ndarray] = [np.zeros(len(table.rows))]
    for name in (x for x in asked.stresses.values() if isinstance(x, str)):
        own = Column(table, table.index(name, "stress"))
        table.reject([x is None for x in own.cells], own.index, "the cell is empty. Fill it.")
        levels = own.numbers if own.known.all() else as_array(own.words)
        keys.append(np.unique(levels, return_inverse=True)[1])
    group = np.unique(keys, axis=1, return_inverse=True)[1].ravel()
    return (np.flatnonzero(group == index) for index in np.unique(group))


def _other_groups(others: list[Column], groups: list[np.ndarray]) -> Iterator[str]:
    """Rows are chained as looks at the same units, which is wrong across two lots."""
    for other in others:
        words = as_array(other.words)
        labels = [words[own] for own in groups]
        names_lots = other.says(r"\b(lot|batch|group|vendor|supplier|maker)\b")
        if any(
            len(set(x)) > 1
            and (names_lots or (all(x) and not other.numeric and len(set(x)) < len(x)))
            for x in labels
        ):
            doubt = Message(
                f"{other.name!r} changes between readouts. If the units do too, name it with ",
                option("stress"),
                ", or fit each group alone.",
            )
            yield other.verdict(names_lots, doubt)


def _check(
    table: Table,
    columns: list[int],
    own: np.ndarray,
    time: np.ndarray,
    risk: np.ndarray,
    failures: np.ndarray,
) -> None:
    """`own` are one group's rows, in order of time."""

    def reject(bad: np.ndarray, column: int, problem: str) -> None:
        if bad.any():
            raise table.error(column, own[1:][np.argmax(bad)], problem)

    remedy = "Name each stress with " + option("stress") + ", and add up other groups."
    problem: str = "this time comes twice. " + remedy
    reject(np.diff(time[own]) == 0, columns[0], problem)
    fall, advice = (
        -np.diff(risk[own]),
        "Give the units on test before each readout, and the new failures.",
    )
    if np.array_equal(fall, failures[own[1:]]):
        reject(
            fall != failures[own[:-1]],
            columns[1],
            f"these seem to be the units left after it. {advice}",
        )
    problem = f"more units are at risk than the readout before left working. {advice}"
    reject(fall < failures[own[:-1]], columns[1], problem)


def _refuse_steps(
    groups: list[np.ndarray], time: np.ndarray, risk: np.ndarray, failures: np.ndarray
) -> None:
    ends = [(time[own[-1]], (risk - failures)[own[-1]]) for own in groups]
    for first in (own[0] for own in groups):
        if any(time[first] > last and risk[first] == left > 0 for last, left in ends):
            raise DataError(
                "One level starts with the units that another left, as in a step test. Give such "
                "a test's stress with " + option("steps") + ", and no stress column."
            )
