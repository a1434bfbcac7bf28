"""Which readings are of the same unit. A wrong guess here changes what "life" means."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nhjax._errors import DataError
from nhjax._wording import Message, either
from nhjax.data.levels import codes_of, groups_by, spelled
from nhjax.data.names import plain_name
from nhjax.data.stress import shown
from nhjax.files.columns import hints
from nhjax.files.columns.column import Column
from nhjax.files.columns.rows import names_in
from nhjax.files.drift.request import ReadingsRequest
from nhjax.files.drift.roles import SPECIMEN_HEADING, UNIT_HEADING, Columns
from nhjax.files.remedies import RefusalError, Remedy, Suspicion

_MOST_SET_LEVELS = 12  # more are a stress as it was measured
_LEAST_SERIAL = 1000
_DESTROYED = Remedy("If each reading destroyed a unit", {"repeated": False})


class Units(NamedTuple):
    names: np.ndarray | None  # None for destructive readings
    remarks: list[str]
    suspicions: list[Suspicion]


def _codes(names: np.ndarray) -> np.ndarray:
    return np.unique(names.astype(str), return_inverse=True)[1]


def _count(*keys: np.ndarray) -> int:
    """Of the different combinations."""
    return int(groups_by(keys).max()) + 1


def units_of(
    columns: Columns,
    request: ReadingsRequest,
    time: np.ndarray,
    value: np.ndarray,
    stress: dict[str, np.ndarray],
) -> Units:
    level = groups_by([np.zeros(len(time)), *map(codes_of, stress.values())])
    if request.repeated is False:
        if request.unit is not None:
            raise DataError(
                "Destructive readings are of no named unit. Leave out the units' column."
            )
        return Units(names=None, remarks=[], suspicions=[])
    if columns.times_across:
        return _of_rows_across(columns, request, time)
    if "unit" not in columns.roles:
        return _with_no_names(columns, request, time, level)
    names = names_in(columns.table, columns.roles["unit"], "unit")
    if request.unit is None and not request.repeated and len(set(names)) == len(names):
        return Units(names=None, remarks=[], suspicions=[])
    unit = _codes(names)
    if _count(unit, time, level) == _count(unit, time):
        return _of_named_rows(columns, names, time, level)
    _refuse_steps_in_disguise(columns, unit, time, value, level)
    return _named_again_in_each_oven(columns, names, time, level, stress)


def _of_rows_across(columns: Columns, request: ReadingsRequest, time: np.ndarray) -> Units:
    """Each row is a unit, whose name may come again in another oven."""
    table = columns.table
    if len(set(time)) < len(columns.times_across):
        raise RefusalError("Two columns have the same time. Keep one of them.", [_DESTROYED])
    if "unit" not in columns.roles and not request.repeated:
        remedy = Remedy("If each row is one unit, read again and again", {"repeated": True})
        raise RefusalError("The sheet does not say what a row is.", [remedy, _DESTROYED])
    by_row = np.array([f"row {number}" for number, _ in table.rows], object)
    if "unit" not in columns.roles:
        return Units(names=by_row, remarks=[], suspicions=[])
    names = names_in(table, columns.roles["unit"], "unit")
    if len(set(names)) == len(set(columns.places)):
        return Units(names=names, remarks=[], suspicions=[])
    heading = table.names[columns.roles["unit"]]
    problem = f"Some names in {heading!r} come in several rows, and each row counts as a unit."
    stresses = [Column(table, column).words for column in columns.stresses.values()]
    is_by_level = len(set(zip(names, *stresses, strict=True))) == len(set(columns.places))
    otherwise = "" if is_by_level else "If they are one unit, put its readings in one row."
    suspicion = Suspicion(problem=problem, otherwise=otherwise, is_doubt=not is_by_level)
    return Units(
        names=names.astype(str).astype(object) + ", " + by_row, remarks=[], suspicions=[suspicion]
    )


def _with_no_names(
    columns: Columns, request: ReadingsRequest, time: np.ndarray, level: np.ndarray
) -> Units:
    likely = list(_like_names(columns, time, level))
    remedies = [c.remedy(f"If {c.name!r} names units that were read again", "unit") for c in likely]
    if request.repeated:
        argument = either(python="unit=", command="--serial")
        raise RefusalError(
            Message("Repeated readings need a column that names each unit: ", argument, "."),
            remedies,
        )
    if not likely:
        return Units(names=None, remarks=[], suspicions=[])
    problem = f"Each name in {likely[0].name!r} comes at several times."
    if re.fullmatch(SPECIMEN_HEADING, plain_name(likely[0].name)) or likely[0].says(
        hints.UNIT_NAME
    ):
        raise RefusalError(problem, [*remedies, _DESTROYED])
    suspicion = Suspicion(
        problem=f"{problem} Every reading counts as of a unit of its own.",
        remedies=[*remedies, _DESTROYED],
    )
    return Units(names=None, remarks=[], suspicions=[suspicion])


def _like_names(columns: Columns, time: np.ndarray, level: np.ndarray) -> Iterator[Column]:
    """Unused columns that tell apart the readings of each time and stress, with few names."""
    for c in (Column(columns.table, i) for i in columns.free):
        codes = _codes(np.array(c.words))
        units = _count(codes, level)
        is_once_at_a_time = _count(codes, level, time) == len(time)
        is_needed = len(time) > _count(level, time) or re.fullmatch(
            UNIT_HEADING, plain_name(c.name)
        )
        may_be_names = "" not in c.distinct and (c.whole or not c.numeric)
        if is_once_at_a_time and is_needed and may_be_names and 2 * units <= len(time):
            yield c


def _refuse_steps_in_disguise(
    columns: Columns, unit: np.ndarray, time: np.ndarray, value: np.ndarray, level: np.ndarray
) -> None:
    """A name is at two stresses at one time. That may be one unit, in a test of steps."""
    table = columns.table
    lead = "this name is at two stresses at one time, "
    remedy = (
        " If it is one unit, count its time from the start of the test, and give each reading "
        "once, under the stress that led up to it. If they are several, give each a name of its "
        "own."
    )
    look = groups_by([unit, time])
    is_twice = (np.bincount(look)[look] > 1) & (time > 0)
    same = groups_by([look, np.nan_to_num(value)])
    is_copy = is_twice & (np.bincount(same)[same] > 1)
    if is_copy.sum() > is_twice.sum() / 2:
        table.reject(is_copy, columns.roles["unit"], f"{lead}with one value.{remedy}")
    has_no_start = np.isin(level, level[time == 0], invert=True) & np.any(time == 0)
    problem = f"{lead}and only some of those have a time 0.{remedy}"
    table.reject(has_no_start, columns.roles["unit"], problem)


def _named_again_in_each_oven(
    columns: Columns,
    names: np.ndarray,
    time: np.ndarray,
    level: np.ndarray,
    stress: dict[str, np.ndarray],
) -> Units:
    table = columns.table
    heading = table.names[columns.roles["unit"]]
    for column in columns.stresses.values():
        problem = (
            f"the names in {heading!r} begin again at each stress, so this is needed. Fill it."
        )
        table.reject([cell is None for cell in table.cells(column)], column, problem)
    levels = zip(*(map(spelled, shown(x)) for x in stress.values()), strict=True)
    own = [f"{name} at {', '.join(at)}" for name, at in zip(names, levels, strict=True)]
    units = _of_named_rows(columns, np.array(own, object), time, level)
    # Plain numbers do begin again, and so do units that each have a time 0.
    is_usual = np.any(time == 0) or all(
        isinstance(name, int) and name < _LEAST_SERIAL for name in names
    )
    suspicion = Suspicion(
        problem=f"The names in {heading!r} come at several stresses, and each counts as another "
        "unit there.",
        otherwise="If they are the same units, count their time from the start of the test.",
        is_doubt=not is_usual,
    )
    return units._replace(suspicions=[suspicion, *units.suspicions])


def _of_named_rows(
    columns: Columns, names: np.ndarray, time: np.ndarray, level: np.ndarray
) -> Units:
    heading = columns.table.names[columns.roles["unit"]]
    unit = _codes(names)
    remarks = []
    suspicions = []
    if _count(unit, time) < len(time):
        problem = (
            f"Some units in {heading!r} are read more than once at a time, and each row counts as "
            "a reading. If those are different units, give each a name of its own."
        )
        suspicions.append(Suspicion(problem=problem, is_doubt=_is_begun_again(unit, time)))
    aged = time > 0
    if aged.any() and _count(unit[aged], level[aged]) > _count(unit[aged]):
        text = "Some units change their stress. Each row's counts from the reading before it."
        if _is_begun_again(unit, time) and _count(level) <= _MOST_SET_LEVELS:
            otherwise = f"If the names in {heading!r} begin again at each stress, make them differ."
            suspicions.append(Suspicion(problem=text, otherwise=otherwise))
        else:
            remarks.append(text)
    return Units(names=names, remarks=remarks, suspicions=suspicions)


def _is_begun_again(unit: np.ndarray, time: np.ndarray) -> bool:
    """Whether, down the sheet, some unit's time goes back."""
    order = np.argsort(unit, kind="stable")
    return bool(np.any((np.diff(unit[order]) == 0) & (np.diff(time[order]) < 0)))
