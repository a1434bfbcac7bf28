"""Layouts with lists of times side by side: failures and suspensions, or one for each level."""

import re

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._wording import Message, option
from nhjax.data.names import plain_name
from nhjax.data.stress import UNNAMED
from nhjax.data.units import SPELLINGS, STRESS_UNITS
from nhjax.files.columns import hints
from nhjax.files.columns.headings import USUAL
from nhjax.files.columns.unused import Column
from nhjax.files.layouts.layout import STATUS, TIME, Asked, Tidy, check_rows
from nhjax.files.remedies import naming
from nhjax.files.tables.cells import is_open, rough_numbers
from nhjax.files.tables.table import Table

_CLOCK = f"(times?|ages?|{'|'.join(SPELLINGS.values())})"
_OF_TIME = rf"( at)?( {_CLOCK}| ?[(\[]{_CLOCK}[)\]])+"
_FAILURES = r"(failures?|failed|fails?)"
_SURVIVORS = r"(suspensions?|suspended|(right.)?censor(ed|ing)|survivors?|run.?outs?|unfailed)"
_FAILURE_TIMES = rf"{_FAILURES}{_OF_TIME}|{_CLOCK} (to|of|at) failure({_OF_TIME})?"
_SURVIVOR_TIMES = rf"{_SURVIVORS}{_OF_TIME}|{_CLOCK} (to|of|at) {_SURVIVORS}({_OF_TIME})?"
_LEVEL = re.compile(r"(\D*?)((?:(?<!\w)-)?\d(?:[\d.,]*\d)?)(\D*)")


def _patterns(width: int) -> tuple[str, str]:
    """Beside any other column, plain "failures" and "suspensions" may be numbers of units."""
    alone = width == 2
    return _FAILURE_TIMES + f"|{_FAILURES}" * alone, _SURVIVOR_TIMES + f"|{_SURVIVORS}" * alone


def heads_two_lists(names: list[str]) -> bool:
    names = list(filter(None, names))
    return all(any(re.fullmatch(x, name) for name in names) for x in _patterns(len(names)))


def two_lists(table: Table, asked: Asked) -> Tidy | None:
    if not (pair := _two_columns(table, asked)):
        return None
    asked.refuse("A table of failure and suspension times", "failed", "upper", "removed")
    spent = dict(zip(pair, ("times of failures", "times of suspensions"), strict=True))
    check_rows(table, asked, spent)
    cells = [table.values(column) for column in pair]
    filled = np.array([[not is_open(cell) for cell in own] for own in cells])
    both, (first, second) = filled.all(axis=0), (table.names[i] for i in pair)
    problem = "the row has neither a failure nor a suspension time. Fill one, or delete the row."
    table.reject(~filled.any(axis=0), pair[0], problem)
    for column, own in zip(pair, cells, strict=True):
        problem = "a 0 beside another time would count as a unit. If it is none, empty the cell."
        table.reject(both & (rough_numbers(own) == 0), column, problem)
        if both.any():
            _refuse_gaps(table, column, "Give the unit's time, or empty the cell if there is none.")
    times = [rough_numbers(own)[both] for own in cells]
    if (
        asked.suspended is None
        and both.any()
        and filled[1].all()
        and not np.any(times[0] > times[1])
    ):
        raise DataError(
            f"Each row may be one unit, with {second!r} as the time at which its test would have "
            f"ended. If so, empty that cell where the unit failed. If {first!r} and {second!r} "
            "list different units, pass " + naming("suspended", second) + "."
        )
    for role in ("count", "entry", "cause"):
        if asked.names(role) or asked.headed(table, USUAL[role]):
            problem = (
                f"the row's {role} could be of its failure or its suspension. Give each a row."
            )
            table.reject(both, pair[0], problem)
    notes = []
    if both.any() and any(isinstance(x, str) for x in asked.stresses.values()):
        notes.append("Where a row has a failure and a suspension, its stress was taken for both.")
    rows, kinds = np.nonzero(filled.T)
    added = {
        TIME: ([cells[k][row] for row, k in zip(rows, kinds, strict=True)], np.take(pair, kinds)),
        STATUS: (["FS"[k] for k in kinds], np.take(pair, kinds)),
    }
    remark = f"{first!r} was read as failures, and {second!r} as units that had not failed."
    roles = asked.roles | {"time": TIME, "failed": STATUS}
    if not asked.names("cause") and (causes := asked.headed(table, USUAL["cause"])):
        remedy = naming("cause", table.names[causes[0]])
        notes.append("All causes are fitted as one. To fit each, pass " + remedy + ".")
    return Tidy(table.reshaped(rows, added), roles, spent, pair, remark, notes=notes)


def _refuse_gaps(table: Table, column: int, advice: str) -> None:
    """A mark such as n/a inside a list stands for a unit."""
    listed = table.cells(column)
    gaps = [row for row, x in enumerate(listed) if x is not None and is_open(x)]
    if gaps and any(not is_open(x) for x in listed[gaps[0] :]):
        raise table.error(column, gaps[0], f"{listed[gaps[0]]!r} is no time. {advice}")


def _two_columns(table: Table, asked: Asked) -> list[int] | None:
    of_failures, of_survivors = _patterns(len(table.names))
    if asked.suspended is not None:
        seconds = [table.index(asked.suspended, "suspended")]
        of_failures += f"|{_FAILURES}|{USUAL['time']}"
    elif asked.names("failed", "upper", "removed"):
        return None
    else:
        seconds = asked.headed(table, of_survivors)
    firsts = [i for i in asked.headed(table, of_failures) if i not in seconds]
    firsts = [table.index(asked.roles["time"], "time")] if asked.names("time") else firsts
    if asked.suspended is not None:
        if len(firsts) != 1 or firsts == seconds:
            problem = option("suspended") + " needs another column, of failure times."
            raise DataError(problem + " Name it with " + option("time") + ".")
        return firsts + seconds
    if len(firsts) != 1 or len(seconds) != 1:
        return None
    rivals = asked.headed(table, "|".join(USUAL[x] for x in ("time", "failed", "upper", "removed")))
    own = Column(table, seconds[0])
    is_status = not any(map(str.isdigit, "".join(own.distinct))) or (
        own.numeric and set(own.values) <= {-1, 0, 1, 2}
    )
    if not own.says(hints.TIME) and not re.fullmatch(_FAILURES, plain_name(table.names[firsts[0]])):
        return None  # "time" beside "suspensions": those are numbers of units
    if set(rivals) - {*firsts, *seconds} or (is_status and own.distinct != {""}):
        return None
    return firsts + seconds


def _level(name: str) -> tuple[str, str, str] | None:
    """A heading's number, what stands about it, and its unit of stress if it has one."""
    name = re.sub(r"^- ", "-", re.sub("[\u2010-\u2015\u2212]", "-", name))
    if not (found := _LEVEL.fullmatch(name)):
        return None
    after = re.sub(r"[\s()\[\]]", "", found[3])
    unit = next((x for x, own in STRESS_UNITS.items() if re.fullmatch(own, after)), "")
    return found[2], f"{found[1].strip()}|{unit or after}", unit


def heads_levels(names: list[str]) -> bool:
    levels = [_level(name) for name in names if re.search(r"\d", name)]
    return len(levels) > 1 and all(level and level[2] for level in levels)


def by_level(table: Table, asked: Asked) -> Tidy | None:
    free = [i for i in asked.headed(table, "(?s).*") if i not in table.unnamed]
    names = {i: plain_name(table.names[i]) for i in free}
    if asked.by_level is None and (
        asked.names("time")
        or asked.headed(table, USUAL["time"])
        or not heads_levels([*names.values()])
    ):
        return None
    layout = "A table with a column for each level"
    asked.refuse(layout, "time", "count", "removed", "upper", "entry", "cause")
    if isinstance(asked.roles["failed"], str):
        raise DataError(f'{layout} has no status column. Give survivors a trailing "+".')
    levels = {i: level for i, name in names.items() if (level := _level(name))}
    if len({level[1] for level in levels.values()}) != 1:
        raise DataError(
            Message(
                option("by_level"),
                " needs headings that differ only in their number, such as 150 C and 170 C.",
                f" These are {check.listed(table.names[i] for i in free)}.",
                " Correct them, or use " + option("ignore") + ".",
            )
        )
    for own in (Column(table, i) for i in asked.headed(table, "(?s).*") if i not in levels):
        is_role = any(re.fullmatch(x, plain_name(own.name)) for x in USUAL.values())
        if (
            is_role
            or own.says(hints.STATUS)
            or any(re.fullmatch(r"\d.*\+", plain_name(cell)) for cell in own.cells)
            or (own.numeric and not hints.is_numbering(own.values))
        ):
            own.verdict(True, f"The column {own.name!r} is no level, and belongs to none of them.")
    unit = next(iter(levels.values()))[2]
    name = asked.by_level or {"V": "volts", "kV": "kv"}.get(unit, UNNAMED)
    name = "temperature" if not asked.by_level and unit in ("C", "F", "K") else name
    spent = {i: f"times at {name} {level[0]}" for i, level in levels.items()}
    check_rows(table, asked, spent)
    cells = {column: table.values(column) for column in levels}
    places = [(row, i) for i, own in cells.items() for row, x in enumerate(own) if not is_open(x)]
    if not places:
        raise DataError("The levels' columns are empty. Put each unit's time under its level.")
    rows, origins = np.transpose(places)
    times = [cells[i][row] for row, i in places]
    added = {TIME: (times, origins), "(level)": ([levels[i][0] for i in origins], origins)}
    notes = []
    if not asked.names("failed") and not any(plain_name(x).endswith("+") for x in times):
        notes.append(
            'Every time counts as a failure. Give those that are not a trailing "+", as in 500+.'
        )
    for column in levels:
        _refuse_gaps(table, column, 'If the unit did not fail, write its time and "+".')
    tidy = table.reshaped(rows, added)
    tidy.units |= {len(tidy.names) - 1: unit} if unit else {}
    remark = f"Each column was read as the times at one level of {name}."
    roles = asked.roles | {"time": TIME}
    return Tidy(tidy, roles, spent, list(levels), remark, {name: "(level)"}, notes)
