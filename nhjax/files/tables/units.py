"""A column's unit: from its heading, a row of units, its own cells or another column."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._text import joined
from nhjax.data.names import plain_name
from nhjax.data.units import (
    SECONDS,
    TEMPERATURES,
    converted_stress,
    is_convertible,
    shown_unit,
    stem_of,
    stress_unit,
    stress_unit_of,
    time_factor,
    time_unit,
    time_unit_of,
    time_units_in,
)
from nhjax.files.remedies import RefusalError, Remedy
from nhjax.files.tables import durations
from nhjax.files.tables.cells import Numbers, is_open, rough_numbers
from nhjax.files.tables.formats import Measured, Unfinished
from nhjax.files.tables.table import Table

ParseUnit = Callable[[str], str | None]

_WITH_A_UNIT = re.compile(r"([-+\u2212]?[\d.,]*\d(?:[eE][-+]?\d+)?) ?([^\d+]+?) ?(\+?)")
_UNIT_HEADING = re.compile(r"\b(units?|uom|einheit|unit\u00e9|unidad|scale)\b")
_UNIT_IN_A_TITLE = re.compile(r"\b(?:units?|temp\w* in)[ :=]+((?:deg\w*\.? ?|\u00b0 ?)?\w+)")
_GLANCE = 50  # rows that show what a column holds


def without_units_row(table: Table) -> Table:
    """The first row, if it has no number, and a unit or only dashes above columns of numbers."""
    first = table.rows[0][1][: len(table.names)]
    cells = {i: text for i, x in enumerate(first) if x is not None and (text := str(x).strip())}
    bare = (re.sub(r"^[(\[].*[)\]]$|^[01] ?/ ?[01]$", "", text) for text in cells.values())
    if len(table.rows) < 2 or any(re.search(r"\d", text) for text in bare):
        return table

    def is_unit(column: int, text: str) -> bool:
        filled = (x for x in table.cells(column)[1 : 1 + _GLANCE] if x is not None)
        below = [plain_name(cell).removesuffix("+") for cell in filled]
        has_numbers = any(re.match(r"[-+.,]?\d", x) for x in below)
        is_known = stress_unit(text) or (len(text.split()) <= 2 and time_units_in(text))
        return bool(is_known) and has_numbers and not set(rough_numbers(below)) <= {0, 1}

    dashes = {i for i, text in cells.items() if re.fullmatch(r"[(\[]?[-\u2013\u2014]+[)\]]?", text)}
    if dashes != cells.keys() and not any(is_unit(*cell) for cell in cells.items()):
        return table
    rest = table.reshaped(range(1, len(table.rows)), {})
    rest.units = {i: text.strip("()[] ") for i, text in cells.items() if i not in dashes}
    return rest


class Clock(NamedTuple):
    """What some columns of times count in."""

    name: str  # the unit, or else the best label that the table has for the times
    is_picked: bool = False  # the table has several units, or durations, and none was asked for
    factors: Mapping[int, Any] = {}  # by column, what turns each row's number into that unit
    unit_columns: Sequence[int] = ()
    conversions: Sequence[str] = ()

    @property
    def unit(self) -> str | None:
        return time_unit_of(self.name)

    def times(self, numbers: Numbers, column: int, blank: float | None = None) -> np.ndarray:
        return np.asarray(numbers.column(column, blank) * self.factors.get(column, 1.0))


def stated_time_units(table: Table, columns: Iterable[int]) -> list[str]:
    """The different ones in a row of units, which may be any text, and in the headings."""
    own = table.origins(columns)
    in_row = (table.units[i] for i in own if i in table.units and not stress_unit(table.units[i]))
    in_headings = (time_unit_of(table.names[i]) for i in own)
    return list(
        dict.fromkeys([*(time_unit_of(x) or x for x in in_row), *filter(None, in_headings)])
    )


def read_clock(
    table: Table, columns: list[int], wanted: str | None, free: list[int], lead: str | None = None
) -> Clock:
    """Leave plain numbers in these columns of times, and say what they count in.

    Args:
        wanted: The unit that was asked for. Plain numbers in another are refused.
        free: The columns that may hold each row's unit.
        lead: The unit of the first field in 12:30, if that is not `wanted`.
    """
    stated = stated_time_units(table, columns)
    known = stated[0] if len(stated) == 1 else None
    beside = _unit_column(table, columns, free, time_unit)
    have_own_units = _need_own_units(table, columns)
    if not have_own_units:
        as_duration = next((x for x in (wanted, lead, known) if x in SECONDS), None)
        if found := durations.convert(table, columns, as_duration, bool(wanted or lead)):
            return Clock(name=found, is_picked=as_duration is None)
    if have_own_units or beside is not None:
        clock = clock_of_cells(table, columns, wanted, known, beside)
        if clock is not None:
            return clock
    if len(stated) > 1:
        raise DataError(f"The times are in different units: {check.listed(stated)}. Use one.")
    if wanted and known and time_unit(known) and known != wanted:
        remedy = Remedy("To keep them so", {"time_unit": None})
        raise RefusalError(f"The times are plain numbers of {known}, not of {wanted}.", [remedy])
    heading = table.names[columns[0]]
    is_labelled = len(columns) == 1 and not table.is_added(columns[0])
    if known and (columns[0] in table.units or not is_labelled):
        return Clock(name=known)
    if wanted and not time_units_in(heading):
        return Clock(name=wanted)
    return Clock(name=heading if is_labelled else "time")


def _need_own_units(table: Table, columns: list[int]) -> bool:
    """Whether cells carry units in a way that a duration such as "2 h 5 min" does not."""
    for cells in map(table.cells, columns):
        if Measured in set(map(type, cells)):
            return True
        first = next((cell for cell in cells if not is_open(cell)), None)
        if _split(first, time_unit)[1] and not durations.are_durations(cells):
            return True
    return False


def clock_of_cells(
    table: Table,
    columns: list[int],
    wanted: str | None,
    known: str | None = None,
    beside: int | None = None,
) -> Clock | None:
    """For times that each have a unit, in their cell or the column `beside`. None if none has.

    All go into the unit that is `wanted`, or the one `known` from the heading, or their longest.
    """
    in_rows = {column: _units_in_rows(table, column, beside, time_unit) for column in columns}
    found = list(dict.fromkeys(unit for units in in_rows.values() for unit in units if unit))
    if not found:
        return None
    longest = max(found, key=lambda unit: time_factor(unit, found[0]) or 0)
    target = wanted or time_unit(known or "") or longest
    for column, units in in_rows.items():
        for unit in (x for x in found if x in units and time_factor(x, target) is None):
            problem = f"a time in {unit} cannot be turned into {target}. Give all in one unit."
            raise table.error(column, units.index(unit), problem)
    others = [unit for unit in found if unit != target]
    factors = {unit: time_factor(unit, target) for unit in found}
    for column, units in in_rows.items() if others else ():
        _refuse_missing_units(table, column, units)
    return Clock(
        name=target,
        is_picked=len(found) > 1 and not (wanted or known),
        factors={
            i: np.array([factors.get(x or "", 1.0) for x in own]) for i, own in in_rows.items()
        },
        unit_columns=[] if beside is None else [beside],
        conversions=[f"Times in {joined(others)} were converted to {target}."] * bool(others),
    )


def _refuse_missing_units(table: Table, column: int, units: list[str | None]) -> None:
    numbers = rough_numbers(table.cells(column))
    lacking = np.array([unit is None for unit in units]) & np.isfinite(numbers) & (numbers != 0)
    table.reject(lacking, column, "this has no unit, and other rows have one. Give it its own.")


class Gauge(NamedTuple):
    """What a column of stress is measured in."""

    unit: str | None
    in_rows: Sequence[str | None] = ()  # each row's own, where some differ from it
    unit_columns: Sequence[int] = ()
    conversions: Sequence[str] = ()

    def levels(self, numbers: np.ndarray) -> np.ndarray:
        """The column's numbers, all in `unit`."""
        levels, units = numbers.copy(), np.array(self.in_rows, object)
        for unit in filter(None, set(self.in_rows)):
            converted = converted_stress(numbers[units == unit], unit, self.unit or unit)
            levels[units == unit] = converted.round(9)  # so that one level stays one number
        return levels


def read_gauge(table: Table, column: int, free: list[int]) -> Gauge:
    """Leave plain numbers in a column of stress, and say what they are measured in."""
    name = table.names[column]
    in_row, in_heading = stress_unit(table.units.get(column, "")), stress_unit_of(name)
    if in_row and in_heading and in_row != in_heading and "%" not in in_row:
        raise DataError(f"{name!r} has the unit {in_row} below it. Make the two agree.")
    stated = in_row or in_heading or _unit_in_the_title(table, name)
    beside = _unit_column(table, [column], free, _temperature_unit)
    in_rows = _units_in_rows(table, column, beside, stress_unit)
    found = list(dict.fromkeys(filter(None, in_rows)))
    unit = stated or next(iter(found), None)
    gauge = Gauge(unit=unit, unit_columns=[] if beside is None else [beside])
    others = [x for x in found if x != unit]
    if unit is None or not found:
        return gauge
    for other in (x for x in others if not is_convertible(x, unit)):
        problem = f"{other} cannot be turned into {unit}. Give all in one unit."
        raise table.error(column, in_rows.index(other), problem)
    if any("%" in x for x in found):  # a spreadsheet stores 85% as 0.85
        _refuse_missing_units(table, column, in_rows)
        return gauge._replace(conversions=[f"{name!r} was read in percent, so that 85% is 85."])
    if not others:
        return gauge
    _refuse_missing_units(table, column, in_rows)
    sources = joined([shown_unit(x) for x in others])
    conversion = f"Values of {name!r} in {sources} were converted to {shown_unit(unit)}."
    return gauge._replace(in_rows=in_rows, conversions=[conversion])


def _unit_in_the_title(table: Table, name: str) -> str | None:
    """As in a logger's line "Temperature unit: Fahrenheit"."""
    found = _UNIT_IN_A_TITLE.search(plain_name(table.title))
    return _temperature_unit(found[1]) if found and stem_of(name) == "temp" else None


def holds_levels(table: Table, column: int) -> bool:
    """Whether a named column holds mostly numbers, with or without a unit of stress."""
    filled = [x for x in table.first_cells(column, _GLANCE) if not is_open(x)]
    numbers = rough_numbers([_split(cell, stress_unit)[0] for cell in filled])
    return column not in table.unnamed and 2 * np.isfinite(numbers).sum() > len(filled)


def read_shares(table: Table, column: int) -> np.ndarray:
    """Leave plain numbers in the column. Returns what each counts for: 0.01 for a percentage."""
    units = _units_in_rows(table, column, None, lambda text: "%" if text == "%" else None)
    return np.where([unit is None for unit in units], 1.0, 0.01)


def _temperature_unit(text: str) -> str | None:
    unit = stress_unit(text)
    return unit if unit in TEMPERATURES else None


def _unit_column(table: Table, owners: list[int], free: list[int], parse: ParseUnit) -> int | None:
    """A column of units is for the nearest column of numbers to its left, unless that is unused."""
    for column in free:
        glance = [str(x) for x in table.first_cells(column, _GLANCE) if not is_open(x)]
        units = [text for text in glance if len(text) < _GLANCE and parse(text)]
        is_headed = bool(_UNIT_HEADING.search(plain_name(table.names[column])))
        if 2 * len(units) <= len(glance) or not (is_headed or any(len(x) > 1 for x in units)):
            continue
        to_the_left = (i for i in reversed(range(column)) if _holds_numbers(table, i))
        owner = next(to_the_left, None)
        if owner not in free or owner in table.origins(owners):
            return column
    return None


def _holds_numbers(table: Table, column: int) -> bool:
    values = rough_numbers(table.first_cells(column, _GLANCE))
    values = values[np.isfinite(values)]
    return bool(len(values)) and not np.all(np.diff(values) == 1)  # which only numbers the rows


def _split(cell: Any, parse: ParseUnit) -> tuple[Any, str | None]:
    """A cell's number, and its unit if it has one that `parse` knows."""
    if isinstance(cell, Measured):
        kind = Unfinished if cell.text.endswith("+") else float
        unit = parse(cell.text.removesuffix("+").strip())
        return (kind(cell), unit) if unit else (cell, None)
    found = _WITH_A_UNIT.fullmatch(cell) if isinstance(cell, str) else None
    unit = parse(found[2]) if found else None
    return (found[1] + found[3], unit) if found and unit else (cell, None)


def _units_in_rows(
    table: Table, column: int, beside: int | None, parse: ParseUnit
) -> list[str | None]:
    """Each row's own unit, from its cell or from the column `beside`. The cells lose theirs."""
    cells = table.values(column)
    texts = {cell for cell in cells if isinstance(cell, str) and not cell[-1].isdigit()}
    parts = {text: _split(text, parse) for text in texts}
    units: list[str | None] = [None] * len(cells)
    if any(unit for _, unit in parts.values()) or Measured in set(map(type, cells)):
        pairs = [parts.get(x, (x, None)) if isinstance(x, str) else _split(x, parse) for x in cells]
        cells, units = [number for number, _ in pairs], [unit for _, unit in pairs]
        _refuse_marks(table, column, cells)
        table.put(column, cells)
    if beside is None:
        return units
    given = table.values(beside)
    known = {text: parse(str(text)) for text in set(given) if not is_open(text)}
    for text in (text for text, unit in known.items() if unit is None):
        problem = f"{str(text)[:60]!r} is not a unit like the others. Spell it out."
        raise table.error(beside, given.index(text), problem)
    return [own or known.get(text) for own, text in zip(units, given, strict=True)]


def _refuse_marks(table: Table, column: int, cells: list[Any]) -> None:
    """Text that a format adds to only some numbers says something about those."""
    marks = [getattr(cell, "text", "") for cell in cells]
    if len({mark for mark, cell in zip(marks, cells, strict=True) if cell is not None}) > 1:
        row = next(row for row, mark in enumerate(marks) if mark)
        problem = (
            f"the cell's format adds {marks[row]!r}, which is no unit, and other cells lack it. "
            'Clear the format, and mark a survivor with a status or a trailing "+".'
        )
        raise table.error(column, row, problem)
