"""From the columns that are used to each row's interval, count and stress."""

from typing import Any, NamedTuple

import numpy as np

from nhjax._errors import RowError
from nhjax._wording import Message, either, option
from nhjax.data.columns import cause_label
from nhjax.data.levels import Labels, codes_of, groups_by, to_labels
from nhjax.data.membership import membership
from nhjax.data.names import plain_name, words_in
from nhjax.data.states import FLAGS, State
from nhjax.files.columns.assignment import TIMES, Assignment
from nhjax.files.columns.statuses import cause_names, statuses
from nhjax.files.remedies import RefusalError, Remedy, Suspicion
from nhjax.files.request import Request
from nhjax.files.tables.cells import Numbers, is_open
from nhjax.files.tables.formats import Unfinished
from nhjax.files.tables.gauge import read_shares
from nhjax.files.tables.table import Table

UNKNOWN_CAUSE = "unknown"  # what a failure's empty cause is read as, once that is masked
_IN_WORDS = "failed", "cause", "batch"  # the roles that hold no numbers
_OPEN_ENDS = {"-inf", "-1", "-1.0", "-1,0"}
_ONE_END = Message(
    "the row is an interval, but lacks two different ends. Give each a column, and name them ",
    "with " + option("lower") + " and " + option("upper") + ".",
)


class UnitRows(NamedTuple):
    """One value for each row of the table."""

    lower: np.ndarray
    upper: np.ndarray  # inf for a survivor
    units: np.ndarray
    removed: np.ndarray
    entry: np.ndarray
    cause: np.ndarray | None
    weight: np.ndarray
    batch: np.ndarray | None
    stress: dict[str, np.ndarray | Labels]
    suspicions: list[Suspicion]
    remarks: list[str]

    @property
    def failed(self) -> np.ndarray:
        return np.isfinite(self.upper)

    @property
    def latest(self) -> np.ndarray:
        return np.where(self.failed, self.upper, self.lower)

    @property
    def levels(self) -> np.ndarray:
        """A number for each row, which those at the same stresses share."""
        return groups_by([np.zeros(len(self.lower)), *map(codes_of, self.stress.values())])


def read_rows(assigned: Assignment, request: Request) -> UnitRows:
    table = assigned.table
    roles = assigned.roles
    shares = read_shares(table, roles["weight"]) if "weight" in roles else 1.0
    numeric = [column for role, column in roles.items() if role not in _IN_WORDS]
    numeric += [assigned.stresses[name] for name in assigned.gauges]
    cells = {column: table.values(column) for column in numeric}
    for end in (roles["time"], roles["upper"]) if "upper" in roles else ():
        cells[end] = _with_open_ends(cells[end])
    cells[roles["time"]], is_unfinished = _without_plus(cells[roles["time"]])
    numbers = Numbers(table, cells, request.decimal)

    def values(role: str, absent: float, blank: float | None) -> np.ndarray:
        if role not in roles:
            return np.full(len(table.rows), absent)
        if role in TIMES:
            return assigned.clock.times(numbers, roles[role], blank)
        return numbers.column(roles[role], blank)

    rows = UnitRows(
        lower=values("time", absent=0.0, blank=0.0 if "upper" in roles else None),
        upper=values("upper", absent=np.inf, blank=np.inf),
        units=values("count", absent=1.0, blank=None),
        removed=values("removed", absent=0.0, blank=0.0),
        entry=values("entry", absent=0.0, blank=0.0),
        weight=values("weight", absent=1.0, blank=None) * shares,
        batch=names_in(table, roles["batch"], "batch") if "batch" in roles else None,
        stress={name: _stress(assigned, numbers, name) for name in assigned.stresses},
        cause=cause_names(table, roles["cause"]) if "cause" in roles else None,
        suspicions=[],
        remarks=[],
    )
    state = _states(assigned, request, rows, is_unfinished)
    has_no_time = np.array([cell is None for cell in cells[roles["time"]]])
    _refuse_clashes(assigned, rows, state, is_unfinished, has_no_time)
    return _with_unknown_causes(assigned, request, _as_intervals(assigned, rows, state))


def _with_open_ends(cells: list[Any]) -> list[Any]:
    texts = set(map(str, cells))
    open_ends = {text for text in texts if text.lower() in _OPEN_ENDS or is_open(text)}
    return [None if str(cell) in open_ends else cell for cell in cells]


def _without_plus(cells: list[Any]) -> tuple[list[Any], np.ndarray]:
    """The times, and whether each is marked as that of a unit which was still working."""
    marked = {x for x in set(cells) if isinstance(x, str) and len(x) > 1}
    bare = {x: x[:-1].strip() for x in marked if x[-1] in "+\uff0b"}
    bare |= {x: x[1:].strip() for x in marked if x[0] == ">"}
    is_unfinished = [cell in bare or isinstance(cell, Unfinished) for cell in cells]
    return [bare.get(cell, cell) for cell in cells], np.array(is_unfinished)


def _states(
    assigned: Assignment, request: Request, rows: UnitRows, is_unfinished: np.ndarray
) -> np.ndarray:
    """Each row's State: from its status, or else its ends, its cause or its "+"."""
    table = assigned.table
    roles = assigned.roles
    if "failed" in roles:
        true_is_censored = request.censored is not None and not table.is_added(roles["failed"])
        state, suspicions = statuses(table, roles["failed"], true_is_censored, request.failed_as)
        rows.suspicions.extend(suspicions)
        if "upper" not in roles or not _flags_exact_times(assigned, rows, state):
            return state
        name = table.names[roles["failed"]]
        rows.remarks.append(f"{name!r} only tells exact times from censored ones, as the ends do.")
    if "upper" in roles:
        return np.isfinite(rows.upper).astype(int)
    if rows.cause is not None and not is_unfinished.any():
        return _has_a_cause(rows.cause).astype(int)
    return (~is_unfinished).astype(int)


def _has_a_cause(causes: np.ndarray) -> np.ndarray:
    is_one = {cause: cause_label(cause) is not None for cause in set(causes)}
    return np.array([is_one[cause] for cause in causes])


def _flags_exact_times(assigned: Assignment, rows: UnitRows, state: np.ndarray) -> bool:
    """Some programs write 1 for an exact time, and 0 for an interval and a survivor alike."""
    is_censored = state == State.SURVIVED
    is_exact = rows.upper == rows.lower
    is_open_ended = np.isinf(rows.upper)
    return bool(
        np.array_equal(is_censored, ~is_exact)
        and np.any(is_open_ended)
        and np.any(is_censored & ~is_open_ended)
        and set(words_in(assigned.table.cells(assigned.roles["failed"]))) <= {*FLAGS, "f"}
    )


def _refuse_clashes(
    assigned: Assignment,
    rows: UnitRows,
    state: np.ndarray,
    is_unfinished: np.ndarray,
    has_no_time: np.ndarray,
) -> None:
    table = assigned.table
    roles = assigned.roles
    failed = state != State.SURVIVED
    two_ends = np.isfinite(rows.upper) & (rows.upper != rows.lower)
    clash = ~failed & two_ends
    if clash.any():
        problem = "the row is censored, but has an upper end."
        status = table.names[roles["failed"]]
        remedy = Remedy("If such units failed between their two ends", {"ignore": status})
        otherwise = "If they did not fail, give the time last seen working, and no upper end."
        ends_say_all = not np.any(~failed & (rows.upper == rows.lower))
        remedies = [remedy] if ends_say_all and np.isfinite(rows.upper[failed]).all() else []
        raise table.error(roles["time"], int(np.argmax(clash)), problem, remedies, otherwise)
    clashes = {
        'a "+" or an empty end date marks it as censored, but the row is a failure. Correct one.': (
            is_unfinished & failed
        ),
        "both ends are empty. Fill one, or delete the row.": has_no_time & np.isinf(rows.upper),
        "the row is censored and has removals, which may or may not include its own unit. Add a "
        "count column, with 0 for a row of removals alone.": (
            ~failed & (rows.removed > 0) & ("count" not in roles)
        ),
        "the row is left-censored, but has a lower end. Empty that, or mark it Interval.": (
            (state == State.LEFT) & two_ends & (rows.lower > rows.entry)
        ),
        _ONE_END: (state == State.INTERVAL) & ~two_ends,
        "the row is exact, but its two ends differ. Make them equal, or mark it Interval.": (
            (state == State.EXACT) & two_ends
        ),
        "the time is infinite. Give the time on test.": ~np.isfinite(rows.lower),
    }
    for problem, clash in clashes.items():
        table.reject(clash, roles["time"], problem)


def _as_intervals(assigned: Assignment, rows: UnitRows, state: np.ndarray) -> UnitRows:
    """From the two columns as they are written, to the ends of the time in which each failed."""
    is_left = state == State.LEFT
    upper = np.where(np.isinf(rows.upper), rows.lower, rows.upper)
    upper = np.where(state == State.SURVIVED, np.inf, upper)
    problem = "the row is left-censored, so its time must be after the start of its watch."
    assigned.table.reject(
        is_left & (upper <= rows.entry), assigned.roles["time"], problem + " Correct it."
    )
    return rows._replace(lower=np.where(is_left, 0.0, rows.lower), upper=upper)


def _with_unknown_causes(assigned: Assignment, request: Request, rows: UnitRows) -> UnitRows:
    """A failure with an empty cause is one whose cause is not known, if that is masked."""
    if rows.cause is None:
        return rows
    lacks = rows.failed & ~_has_a_cause(rows.cause)
    if not lacks.any():
        return rows
    label = next((x for x in request.masked if plain_name(x) == UNKNOWN_CAUSE), None)
    if label is None:
        remedy = Remedy("If its cause is not known", {"masked": UNKNOWN_CAUSE})
        raise assigned.table.error(
            assigned.roles["cause"],
            int(np.argmax(lacks)),
            "the unit failed but has no cause.",
            [remedy],
            "Otherwise name one, or mark the row as censored.",
        )
    rows.remarks.append(f"A failure with no cause was read as {label!r}.")
    return rows._replace(cause=np.where(lacks, label, rows.cause))


def _stress(assigned: Assignment, numbers: Numbers, name: str) -> np.ndarray | Labels:
    column = assigned.stresses[name]
    if name not in assigned.gauges:
        return _levels(assigned.table, column)
    try:
        return assigned.gauges[name].levels(numbers.column(column))
    except RefusalError as error:
        if "Write a plain number" not in str(error):
            raise
        remedy = either(python="list it in factors=", command="give it --relation categorical")
        problem = Message(error.suspicion.problem, " If the column names levels, ", remedy, ".")
        raise RefusalError(problem) from error


def _levels(table: Table, column: int) -> Labels:
    try:
        return to_labels(table.labels(column), table.names[column])
    except RowError as error:
        raise table.error(column, error.row, error.problem) from error


def names_in(table: Table, column: int, what: str) -> np.ndarray:
    """Of each row's unit or batch."""
    try:
        return membership(table.labels(column), what, len(table.rows)).of_rows
    except RowError as error:
        raise table.error(column, error.row, error.problem) from error
