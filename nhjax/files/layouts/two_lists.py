"""Two lists of times side by side: those of the failures, and those of the suspensions."""

import re

import numpy as np

from nhjax._errors import DataError
from nhjax._wording import option
from nhjax.data.names import plain_name
from nhjax.data.units import SPELLINGS, time_unit_of
from nhjax.files.columns import hints
from nhjax.files.columns.column import Column
from nhjax.files.columns.headings import USUAL
from nhjax.files.layouts.layout import STATUS, TIME, Layout, Tidy, check_rows, refuse_gaps
from nhjax.files.remedies import RefusalError, Remedy, note
from nhjax.files.request import Request
from nhjax.files.tables.cells import is_open, rough_numbers
from nhjax.files.tables.table import Table

_CLOCK = f"(times?|ages?|{'|'.join(SPELLINGS.values())})"
_OF_TIME = rf"( at)?( {_CLOCK}| ?[(\[]{_CLOCK}[)\]])+"
_FAILURES = r"(failures?|failed|fails?)"
_SURVIVORS = r"(suspensions?|suspended|(right.)?censor(ed|ing)|survivors?|run.?outs?|unfailed)"
_FAILURE_TIMES = rf"{_FAILURES}{_OF_TIME}|{_CLOCK} (to|of|at) failure({_OF_TIME})?"
_SURVIVOR_TIMES = rf"{_SURVIVORS}{_OF_TIME}|{_CLOCK} (to|of|at) {_SURVIVORS}({_OF_TIME})?"


def _patterns(width: int) -> tuple[str, str]:
    """Beside any other column, plain "failures" and "suspensions" may be numbers of units."""
    if width != 2:
        return _FAILURE_TIMES, _SURVIVOR_TIMES
    return f"{_FAILURE_TIMES}|{_FAILURES}", f"{_SURVIVOR_TIMES}|{_SURVIVORS}"


def _heads(names: list[str]) -> bool:
    names = list(filter(None, names))
    return all(any(re.fullmatch(x, name) for name in names) for x in _patterns(len(names)))


def _read(table: Table, request: Request) -> Tidy | None:
    if not (pair := _two_columns(table, request)):
        return None
    request.refuse("A table of failure and suspension times", "failed", "upper", "removed")
    spent = dict(zip(pair, ("times of failures", "times of suspensions"), strict=True))
    check_rows(table, request, spent)
    cells = [table.values(column) for column in pair]
    filled = np.array([[not is_open(cell) for cell in in_column] for in_column in cells])
    both = filled.all(axis=0)
    first, second = (table.names[i] for i in pair)
    problem = "the row has neither a failure nor a suspension time. Fill one, or delete the row."
    table.reject(~filled.any(axis=0), pair[0], problem)
    for column, in_column in zip(pair, cells, strict=True):
        problem = "a 0 beside another time would count as a unit. If it is none, empty the cell."
        table.reject(both & (rough_numbers(in_column) == 0), column, problem)
        if both.any():
            refuse_gaps(table, column, "Give the unit's time, or empty the cell if there is none.")
    times = [rough_numbers(in_column)[both] for in_column in cells]
    if (
        request.suspended is None
        and both.any()
        and filled[1].all()
        and not np.any(times[0] > times[1])
    ):
        raise RefusalError(
            f"Each row may be one unit, with {second!r} as the time at which its test would have "
            "ended. If so, empty that cell where the unit failed.",
            [Remedy(f"If {first!r} and {second!r} list different units", {"suspended": second})],
        )
    for role in ("count", "entry", "cause"):
        if request.names(role) or request.free(table, USUAL[role]):
            problem = (
                f"the row's {role} could be of its failure or its suspension. Give each a row."
            )
            table.reject(both, pair[0], problem)
    notes = []
    if both.any() and any(isinstance(x, str) for x in request.stress.values()):
        notes.append(
            note("Where a row has a failure and a suspension, its stress was taken for both.")
        )
    rows, kinds = np.nonzero(filled.T)
    added = {
        TIME: ([cells[k][row] for row, k in zip(rows, kinds, strict=True)], np.take(pair, kinds)),
        STATUS: (["FS"[k] for k in kinds], np.take(pair, kinds)),
    }
    remark = f"{first!r} was read as failures, and {second!r} as units that had not failed."
    return Tidy(
        table=table.reshaped(rows, added),
        roles={"time": TIME, "failed": STATUS},
        spent=spent,
        remarks=[remark],
        suspicions=notes,
    )


def _two_columns(table: Table, request: Request) -> list[int] | None:
    of_failures, of_survivors = _patterns(len(table.names))
    if request.suspended is not None:
        seconds = [table.index(request.suspended, "suspended")]
        of_failures += f"|{_FAILURES}|{USUAL['time']}"
    elif request.names("failed", "upper", "removed"):
        return None
    else:
        seconds = request.free(table, of_survivors)
    firsts = [i for i in request.free(table, of_failures) if i not in seconds]
    firsts = [table.index(request.roles["time"], "time")] if request.names("time") else firsts
    if request.suspended is not None:
        if len(firsts) != 1 or firsts == seconds:
            problem = option("suspended") + " needs another column, of failure times."
            raise DataError(problem + " Name it with " + option("time") + ".")
        return firsts + seconds
    if len(firsts) != 1 or len(seconds) != 1:
        return None
    rivals = request.free(table, "|".join(USUAL[x] for x in ("time", "failed", "upper", "removed")))
    second = Column(table, seconds[0])
    is_status = not any(map(str.isdigit, "".join(second.distinct))) or (
        second.numeric and set(second.values) <= {-1, 0, 1, 2}
    )
    holds_times = second.says(hints.TIME) or time_unit_of(second.name)
    if not holds_times and not re.fullmatch(_FAILURES, plain_name(table.names[firsts[0]])):
        return None  # "time" beside "suspensions": those are numbers of units
    if set(rivals) - {*firsts, *seconds} or (is_status and second.distinct != {""}):
        return None
    return firsts + seconds


LAYOUT = Layout(
    name="failures and suspensions in two columns",
    read=_read,
    heads=_heads,
    arguments=("suspended",),
)
