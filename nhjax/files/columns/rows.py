"""From the columns that are used to each row's interval, and from those to Data."""

import re
from typing import Any, NamedTuple

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError, RowError, message_of
from nhjax._wording import Message, either, option
from nhjax.data.columns import cause_label
from nhjax.data.data import Data
from nhjax.data.levels import Labels, to_labels
from nhjax.data.states import State
from nhjax.files.columns.statuses import cause_names, statuses
from nhjax.files.tables.cells import Numbers, Unfinished, is_open
from nhjax.files.tables.table import Table

_ONE_END = Message(
    "the row is an interval, but lacks two different ends. Give each a column, and name them ",
    "with " + option("lower") + " and " + option("upper") + ".",
)


class Rows(NamedTuple):
    """One value for each row of the table."""

    lower: np.ndarray
    upper: np.ndarray  # inf for a survivor
    units: np.ndarray
    removed: np.ndarray
    entry: np.ndarray
    cause: np.ndarray | None
    weight: np.ndarray
    stress: dict[str, np.ndarray | Labels]
    notes: list[str]

    @property
    def failed(self) -> np.ndarray:
        return np.isfinite(self.upper)

    @property
    def latest(self) -> np.ndarray:
        return np.where(self.failed, self.upper, self.lower)


def read_rows(
    table: Table,
    roles: dict[str, int],
    stresses: dict[str, int],
    factors: set[int],
    true_is_censored: bool,
    failed_as: Any,
    decimal: str | None,
) -> Rows:
    numeric = {role: column for role, column in roles.items() if role not in ("failed", "cause")}
    cells = {column: table.values(column) for column in (*numeric.values(), *stresses.values())}
    first, size = roles["time"], len(table.rows)
    for end in (first, roles["upper"]) if "upper" in roles else ():
        open_ends = {x for x in set(map(str, cells[end])) if is_open(x) or x.lower() == "-inf"}
        cells[end] = [None if str(cell) in open_ends else cell for cell in cells[end]]
    plus = np.array(
        [isinstance(c, str) and len(c) > 1 and c[-1] in "+\uff0b" for c in cells[first]]
    )
    cells[first] = [c[:-1].strip() if cut else c for c, cut in zip(cells[first], plus, strict=True)]
    plus |= [isinstance(cell, Unfinished) for cell in cells[first]]
    factors = factors | {column for column in stresses.values() if _is_text(cells[column])}
    numbers = Numbers(table, {i: own for i, own in cells.items() if i not in factors}, decimal)
    blanks = {"upper": np.inf, "removed": 0.0, "entry": 0.0}
    values = {
        role: np.full(size, blank)
        for role, blank in (blanks | {"count": 1.0, "weight": 1.0}).items()
    }
    blanks |= {"time": 0.0} if "upper" in roles else {}
    values |= {role: numbers.column(column, blanks.get(role)) for role, column in numeric.items()}
    stress = {
        name: _levels(table, column) if column in factors else _stress(numbers, column)
        for name, column in stresses.items()
    }

    time, upper, entry = values["time"], values["upper"], values["entry"]
    causes = cause_names(table, roles["cause"]) if "cause" in roles else None
    state, notes = ~plus, list[str]()
    if "failed" in roles:
        state, notes = statuses(table, roles["failed"], true_is_censored, failed_as)
    elif "upper" in roles:
        state = np.isfinite(upper)
    elif causes is not None and not plus.any():
        state = np.array([cause_label(cause) is not None for cause in causes])
    failed, left = state != State.SURVIVED, state == State.LEFT
    two_ends = np.isfinite(upper) & (upper != time)
    clashes = {
        'a "+" or an empty end date marks it as censored, but the row is a failure. Correct one.': (
            plus & failed
        ),
        "the row is censored, but has an upper end. Give the time at which it was last seen "
        "working as the lower end, and leave the upper end empty.": ~failed & two_ends,
        "both ends are empty. Fill one, or delete the row.": (
            np.array([cell is None for cell in cells[first]]) & np.isinf(upper)
        ),
        "the row is censored and has removals, which may or may not include its own unit. Add a "
        "count column, with 0 for a row of removals alone.": (
            ~failed & (values["removed"] > 0) & ("count" not in roles)
        ),
        "the row is left-censored, but has a lower end. Empty that, or mark it Interval.": (
            left & two_ends & (time > entry)
        ),
        _ONE_END: (state == State.INTERVAL) & ~two_ends,
        "the row is exact, but its two ends differ. Make them equal, or mark it Interval.": (
            (state == State.EXACT) & two_ends
        ),
    }
    for problem, clash in clashes.items():
        table.reject(clash, first, problem)
    table.reject(~np.isfinite(time), first, "the time is infinite. Give the time on test.")
    upper = np.where(failed, np.where(np.isinf(upper), time, upper), np.inf)
    problem = "the row is left-censored, so its time must be after the start of its watch."
    table.reject(left & (upper <= entry), first, f"{problem} Correct it.")
    lower = np.where(left, 0.0, time)
    units, removed, weight = (values[role] for role in ("count", "removed", "weight"))
    return Rows(lower, upper, units, removed, entry, causes, weight, stress, notes)


def _is_text(cells: list[Any]) -> bool:
    """A column of numbers with a unit or a slip in it must not pass for a factor."""
    filled = [cell for cell in set(cells) if not is_open(cell)]
    return bool(filled) and all(isinstance(x, str) and not re.match(r"[\W_]*\d", x) for x in filled)


def _stress(numbers: Numbers, column: int) -> np.ndarray:
    try:
        return numbers.column(column)
    except DataError as error:
        if "Write a plain number" not in str(error):
            raise
        remedy = either(python="list it in factors=", command="give it --relation categorical")
        problem = message_of(error) + " If the column names levels, " + remedy + "."
        raise DataError(problem) from error


def _levels(table: Table, column: int) -> Labels:
    cells = table.values(column)
    try:
        return to_labels(cells, table.names[column])
    except RowError as error:
        raise table.error(column, error.row, error.problem) from error


def to_data(
    table: Table, sources: dict[str, int], rows: Rows, chosen: np.ndarray, stress: dict[str, Any]
) -> Data:
    """The `chosen` rows. `sources` has the column behind each argument of Data, for errors."""
    try:
        removed = check.counts(rows.removed[chosen], "removed")
        chosen = np.repeat(chosen, 1 + (removed > 0))
        own = np.diff(chosen, prepend=-1) > 0
        return Data.intervals(
            np.where(own, rows.lower[chosen], rows.latest[chosen]),
            np.where(own, rows.upper[chosen], np.inf),
            np.where(own, rows.units[chosen], rows.removed[chosen]),
            stress | {name: values[chosen] for name, values in rows.stress.items()},
            None if rows.cause is None else np.where(own, rows.cause[chosen], ""),
            rows.entry[chosen],
            rows.weight[chosen],
        )
    except RowError as error:
        if error.argument not in sources:
            raise
        raise table.error(sources[error.argument], int(chosen[error.row]), error.problem) from error
