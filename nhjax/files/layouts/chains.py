"""A tally as a chain of readouts of the same units: whether it can be one, and what it gives."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from nhjax._errors import DataError
from nhjax._wording import option
from nhjax.files.remedies import RefusalError
from nhjax.files.tables.clock import Clock
from nhjax.files.tables.table import Table

# The values of `failed_as`.
NEW = "new"
TOTAL = "running-total"
ONE_SHOT = "one-shot"


class Tally(NamedTuple):
    """Each array has a value for each row of `table`."""

    table: Table
    time: np.ndarray
    size: np.ndarray  # the units on test, those tested, or those at the start
    failures: np.ndarray
    time_column: int
    size_column: int
    failures_column: int
    clock: Clock
    spent: Mapping[int, str]
    usual: str | None  # what the headings suggest
    is_sure: bool = False  # the headings leave no other reading
    survivors: np.ndarray | None = None  # where those were given, and not the size
    removed: tuple[int, np.ndarray] | None = None  # a column of withdrawals, and its numbers
    series: np.ndarray | None = None  # which units each row is of, where the layout knows


def falls_by_the_failures(tally: Tally, series: list[np.ndarray]) -> bool:
    """Mostly by just so many, which chance would hardly bring about."""
    falls = np.concatenate([-np.diff(tally.size[rows]) for rows in series])
    failures = np.concatenate([tally.failures[rows[:-1]] for rows in series])
    tells = (falls != 0) | (failures != 0)
    if not tells.any():
        return tally.usual != ONE_SHOT
    return bool(np.all(falls >= failures) and np.mean((falls == failures)[tells]) >= 0.5)


def _at_risk_and_new(
    tally: Tally, rows: np.ndarray, counting: str, must_fall: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Of one series: the units on test before each readout, and the failures since the last."""
    failures = tally.failures[rows]
    new = np.diff(failures, prepend=0) if counting == TOTAL else failures
    size = tally.size[rows]
    if tally.survivors is not None:
        return tally.survivors[rows] + new, new
    if np.all(size == size[0]) and not must_fall:  # so it is the number at the start
        return size - (np.cumsum(new) - new), new
    return size, new


def chain_fault(
    tally: Tally, series: list[np.ndarray], counting: str, must_fall: bool = False
) -> RefusalError | None:
    """Why the rows cannot be readouts of the same units."""
    advice = "Give the units on test before each readout, and the new failures."
    twice = "this time comes twice. Name each stress with " + option("stress")
    for rows in series:
        at_risk, new = _at_risk_and_new(tally, rows, counting, must_fall)
        falls = -np.diff(at_risk)
        are_those_left = np.array_equal(falls, new[1:]) and tally.survivors is None
        faults = (
            (
                np.diff(tally.time[rows]) == 0,
                tally.time_column,
                twice + ", and add up other groups.",
            ),
            (new[1:] < 0, tally.failures_column, "a running total cannot fall. Correct it."),
            (
                are_those_left & (falls != new[:-1]),
                tally.size_column,
                f"these seem to be the units left after it. {advice}",
            ),
            (
                falls < new[:-1],
                tally.size_column,
                f"more units are at risk than the readout before left working. {advice}",
            ),
            (
                new[1:] > at_risk[1:],
                tally.failures_column,
                "more failed than were left. Correct it.",
            ),
        )
        for is_bad, column, problem in faults:
            if is_bad.any():
                return tally.table.error(column, rows[1 + np.argmax(is_bad)], problem)
    return None


def chained(
    tally: Tally, series: list[np.ndarray], counting: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each readout: the time of the one before, the new failures, and the units last seen."""
    if fault := chain_fault(tally, series, counting):
        raise fault
    before, failures, leaving = np.zeros((3, len(tally.time)))
    for rows in series:
        at_risk, new = _at_risk_and_new(tally, rows, counting)
        before[rows[1:]] = tally.time[rows[:-1]]
        failures[rows] = new
        leaving[rows] = at_risk - new - np.append(at_risk[1:], 0)
    if tally.removed is not None:
        column, removed = tally.removed
        is_last = np.isin(np.arange(len(leaving)), [rows[-1] for rows in series])
        problem = "these removals do not lead to the next readout's units at risk. Correct one."
        tally.table.reject(
            np.where(is_last, removed > leaving, removed != leaving), column, problem
        )
    _refuse_steps(tally, series, leaving)
    return before, failures, leaving


def _refuse_steps(tally: Tally, series: list[np.ndarray], leaving: np.ndarray) -> None:
    last = np.array([rows[-1] for rows in series])
    for first in (rows[0] for rows in series):
        carries_on = (tally.time[last] < tally.time[first]) & (leaving[last] == tally.size[first])
        if np.any(carries_on & (leaving[last] > 0)):
            raise DataError(
                "One level starts with the units that another left, as in a step test. Give such "
                "a test's stress with " + option("steps") + ", and no stress column."
            )
