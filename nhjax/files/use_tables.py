"""Small tables about the product in use: a mix of stresses, and a fleet by age."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError, message_of
from nhjax._text import rounded
from nhjax._wording import Message
from nhjax.data.names import plain_name
from nhjax.data.units import (
    converted_stress,
    hides_a_unit,
    is_convertible,
    shown_unit,
    time_factor,
)
from nhjax.data.use import StressMix
from nhjax.files.columns.headings import USUAL, refuse_summary_rows
from nhjax.files.remedies import RefusalError, about, typed
from nhjax.files.request import File
from nhjax.files.tables.cells import Numbers
from nhjax.files.tables.clock import read_clock
from nhjax.files.tables.gauge import read_gauge, read_shares
from nhjax.files.tables.table import Table

_UNITS = rf"{USUAL['count']}|n|number|((units?|parts|devices) )?(shipped|sold|installed|in service)"
_UNITS += "|units|parts|devices"
_SHARE = r".*(\b(percent\w*|pct|shares?|fractions?|proportion)\b|% ?of|^%$).*"
_AGE = rf"{USUAL['time']}|(current )?age\b.*|.*\b(in service|in use|so far)\b.*|weeks|months|years"
_GROUP = "lot|batch|cohort|date|month|quarter|year|region|site|customer|serial|id|name"
_LABEL = rf"((ship|build)\w* )?({_GROUP})( (no|number|name|id|code))?\.?|(note|comment|remark)s?"
_DECIMALS = 9  # of a converted stress


class Wanted(NamedTuple):
    """What the model makes of a table's columns."""

    units: Mapping[str, str | None]  # of each stress that is no factor
    factors: tuple[str, ...]
    time_unit: str | None


class FleetTable(NamedTuple):
    age: np.ndarray
    units: np.ndarray
    stress: dict[str, Any]  # those that it has a column for
    notes: list[str]


@contextlib.contextmanager
def _reading(file: File, name: str) -> Iterator[None]:
    """Errors name the file, and give their remedies as flags for it alone."""
    try:
        with about(file.opened.label):
            yield
    except RefusalError as error:
        offers = [
            Message(remedy.condition, ", pass ", typed(option, value, name), ".")
            for remedy in error.suspicion.remedies
            for option, value in remedy.options.items()
            if value is not None
        ]
        raise DataError(Message(" ").join([message_of(error), *offers])) from error


def _table(file: File, flag: str, pattern: str, wanted: str) -> Table:
    def is_header(names: list[str]) -> bool:
        return any(re.fullmatch(pattern, name) for name in names)

    return file.table(is_header, wanted, f"Choose one with --sheet {flag}=NAME.")


def _column(table: Table, free: list[int], pattern: str, role: str) -> int | None:
    found = [i for i in free if re.fullmatch(pattern, plain_name(table.names[i]))]
    if len(found) > 1:
        names = check.listed(table.names[i] for i in found)
        raise DataError(
            f"Each of {names} could be {role}. Keep one, and rename or delete the rest."
        )
    return found[0] if found else None


def _stress_columns(table: Table, wanted: Wanted) -> dict[str, int]:
    columns = {name: table.find_stress(name) for name in (*wanted.units, *wanted.factors)}
    return {name: column for name, column in columns.items() if column is not None}


def _stresses(
    table: Table, file: File, columns: dict[str, int], wanted: Wanted
) -> tuple[dict[str, Any], list[str]]:
    """Each in the model's unit; and what was converted."""
    stresses: dict[str, Any] = {}
    notes: list[str] = []
    for name, column in columns.items():
        if name in wanted.factors:
            stresses[name] = table.labels(column)
            table.reject([x is None for x in stresses[name]], column, "the cell is empty. Fill it.")
            continue
        gauge = read_gauge(table, column, [])
        numbers = Numbers(table, {column: table.values(column)}, file.decimal).column(column)
        table.reject(np.isinf(numbers), column, "this is no stress. Correct it.")
        stresses[name] = gauge.levels(numbers)
        notes += gauge.conversions
        unit = wanted.units[name]
        if gauge.unit and unit and gauge.unit != unit:
            stated, model_unit = shown_unit(gauge.unit), shown_unit(unit)
            if not is_convertible(gauge.unit, unit):
                raise DataError(
                    f"{name!r} is in {stated}. Give it in {model_unit}, as the test has."
                )
            stresses[name] = converted_stress(stresses[name], gauge.unit, unit).round(_DECIMALS)
            notes.append(f"{table.names[column]!r} was converted from {stated} to {model_unit}.")
        if "%" in (unit or "") and gauge.unit is None and 0 < stresses[name].max() <= 1:
            raise DataError(
                f"The test has {name!r} in percent, and here it is at most 1. Give it in percent; "
                "if it is, write the values with a % sign."
            )
    return stresses, notes


def _refuse_others(table: Table, used: set[int], known: str) -> None:
    """A column that is passed over could be a stress, a status or a count under another name."""
    others = [i for i in range(len(table.names)) if i not in used and i not in table.unnamed]
    refuse_summary_rows(table, list(range(len(table.names))), can_ignore=False)
    doubtful = [
        table.names[i] for i in others if not re.fullmatch(_LABEL, plain_name(table.names[i]))
    ]
    if doubtful:
        raise DataError(
            f"It is not known what {check.listed(doubtful)} is for. The table takes {known}, and "
            'labels such as "lot" or "note". Rename that column, or delete it.'
        )


def _in_file(file: File, table: Table, used: set[int], notes: list[str]) -> list[str]:
    of_the_sheet = [suspicion.problem for suspicion in table.suspicions(used)]
    return [f"In {file.opened.label}: {note}" for note in (*notes, *of_the_sheet)]


def read_mix(file: File, wanted: Wanted) -> tuple[dict[str, StressMix], list[str]]:
    """The share or the number of the units at each stress; and notes on the reading."""
    with _reading(file, "use_mix"):
        pattern = f"{_SHARE}|{_UNITS}"
        table = _table(file, "use-mix", pattern, 'a column such as "share" or "units"')
        columns = _stress_columns(table, wanted)
        free = [i for i in range(len(table.names)) if i not in columns.values()]
        column = _column(table, free, pattern, "the share of the units")
        if column is None or not columns:
            raise DataError(
                'It needs a column such as "share" or "units", and one named as one of the '
                f"stresses, {check.listed([*wanted.units, *wanted.factors])}."
            )
        heading = plain_name(table.names[column])
        if re.search(r"\b(time|hours|day)\b", heading):
            raise DataError(
                f"{table.names[column]!r} is a share of time. Give it with --use-cycle."
            )
        used = {column, *columns.values()}
        _refuse_others(table, used, "the stresses and a share of the units")
        scale = read_shares(table, column)
        shares = scale * Numbers(table, {column: table.values(column)}, file.decimal).column(column)
        table.reject(~(shares >= 0) | np.isinf(shares), column, "this is no share. Correct it.")
        if not re.fullmatch(_SHARE, heading) and shares.any():
            shares = shares / shares.sum()
        levels, notes = _stresses(table, file, columns, wanted)
        mixes = {name: StressMix(values, shares) for name, values in levels.items()}
    return mixes, _in_file(file, table, used, notes)


def read_fleet(file: File, wanted: Wanted) -> FleetTable:
    """Units that are working now: their ages, their numbers, and any stresses."""
    with _reading(file, "fleet"):
        named = None if file.time is None else re.escape(plain_name(file.time))
        table = _table(file, "fleet", named or _AGE, 'a column such as "age"')
        columns = _stress_columns(table, wanted)
        free = [i for i in range(len(table.names)) if i not in columns.values()]
        counts = _column(table, free, _UNITS, "the number of units")
        ages = _column(table, [i for i in free if i != counts], named or _AGE, "the age")
        if ages is None:
            raise DataError('It needs a column such as "age", with the time that each has run.')
        used = {ages, *columns.values(), *([] if counts is None else [counts])}
        _refuse_others(table, used, 'an "age", a number of "units" and the stresses')
        age, notes = _ages(table, file, ages, wanted.time_unit)
        count = np.ones(len(age))
        if counts is not None:
            count = Numbers(table, {counts: table.values(counts)}, file.decimal).column(counts)
            is_bad = ~(count >= 0) | np.isinf(count) | (count != np.round(count))
            table.reject(is_bad, counts, "this is no number of units. Correct it.")
        stress, of_stresses = _stresses(table, file, columns, wanted)
    notes = _in_file(file, table, used, notes + of_stresses)
    return FleetTable(age=age, units=count, stress=stress, notes=notes)


def _ages(table: Table, file: File, column: int, unit: str | None) -> tuple[np.ndarray, list[str]]:
    """In the test's `unit`; and what was converted."""
    clock = read_clock(table, [column], None, [], file.time_unit)
    age = clock.times(Numbers(table, {column: table.values(column)}, file.decimal), column)
    table.reject(~(age >= 0) | np.isinf(age), column, "this is no age. Correct it.")
    stated = clock.unit
    if hides_a_unit(clock.name):
        raise DataError(f"The unit of {clock.name!r} is not known. Give the ages in the test's.")
    if stated is None:
        span = f"{rounded(age.min())} to {rounded(age.max())}"
        taken = unit or "the test's"
        return age, [f"The ages, from {span}, state no unit, so that is taken to be {taken}."]
    if stated == unit:
        return age, list(clock.conversions)
    if unit is None:
        raise DataError(
            f"The ages are in {stated}, and the test's times state no unit. Say what those count "
            "in with --time-unit."
        )
    factor = time_factor(stated, unit)
    if factor is None:
        raise DataError(f"The ages are in {stated}, and the test's times in {unit}. Use {unit}.")
    note = f"The ages were converted from {stated} to {unit}, as if each unit ran all the time."
    return age * factor, [*clock.conversions, note]
