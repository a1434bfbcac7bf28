"""What a column of stress is measured in."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nhjax._errors import DataError
from nhjax._text import joined
from nhjax.data.names import plain_name
from nhjax.data.units import (
    TEMPERATURES,
    converted_stress,
    is_convertible,
    shown_unit,
    stem_of,
    stress_unit,
    stress_unit_of,
)
from nhjax.files.tables.cells import is_open, rough_numbers
from nhjax.files.tables.table import Table
from nhjax.files.tables.units import (
    GLANCE,
    number_and_unit,
    refuse_missing_units,
    unit_column,
    units_in_rows,
)

_UNIT_IN_A_TITLE = re.compile(r"\b(?:units?|temp\w* in)[ :=]+((?:deg\w*\.? ?|\u00b0 ?)?\w+)")
_DECIMALS = 9  # of a converted stress, so that one level stays one number
_PERCENT = 0.01


class Gauge(NamedTuple):
    """What a column of stress is measured in."""

    unit: str | None
    in_rows: Sequence[str | None] = ()  # each row's own, where some differ from it
    unit_columns: Sequence[int] = ()
    conversions: Sequence[str] = ()

    def levels(self, numbers: np.ndarray) -> np.ndarray:
        """The column's numbers, all in `unit`."""
        levels = numbers.copy()
        units = np.array(self.in_rows, object)
        for unit in filter(None, set(self.in_rows)):
            converted = converted_stress(numbers[units == unit], unit, self.unit or unit)
            levels[units == unit] = converted.round(_DECIMALS)
        return levels


def read_gauge(table: Table, column: int, free: list[int]) -> Gauge:
    """Leave plain numbers in a column of stress, and say what they are measured in."""
    name = table.names[column]
    in_row = stress_unit(table.units.get(column, ""))
    in_heading = stress_unit_of(name)
    if in_row and in_heading and in_row != in_heading and "%" not in in_row:
        raise DataError(f"{name!r} has the unit {in_row} below it. Make the two agree.")
    stated = in_row or in_heading or _unit_in_the_title(table, name)
    beside = unit_column(table, [column], free, _temperature_unit)
    in_rows = units_in_rows(table, column, beside, stress_unit)
    row_units = list(dict.fromkeys(filter(None, in_rows)))
    unit = stated or next(iter(row_units), None)
    gauge = Gauge(unit=unit, unit_columns=[] if beside is None else [beside])
    others = [x for x in row_units if x != unit]
    if unit is None or not row_units:
        return gauge
    for other in (x for x in others if not is_convertible(x, unit)):
        problem = f"{other} cannot be turned into {unit}. Give all in one unit."
        raise table.error(column, in_rows.index(other), problem)
    if any("%" in x for x in row_units):  # a spreadsheet stores 85% as 0.85
        refuse_missing_units(table, column, in_rows)
        return gauge._replace(conversions=[f"{name!r} was read in percent, so that 85% is 85."])
    if not others:
        return gauge
    refuse_missing_units(table, column, in_rows)
    sources = joined([shown_unit(x) for x in others])
    conversion = f"Values of {name!r} in {sources} were converted to {shown_unit(unit)}."
    return gauge._replace(in_rows=in_rows, conversions=[conversion])


def _unit_in_the_title(table: Table, name: str) -> str | None:
    """As in a logger's line "Temperature unit: Fahrenheit"."""
    match = _UNIT_IN_A_TITLE.search(plain_name(table.title))
    return _temperature_unit(match[1]) if match and stem_of(name) == "temp" else None


def holds_levels(table: Table, column: int) -> bool:
    """Whether a named column holds mostly numbers, with or without a unit of stress."""
    filled = [x for x in table.first_cells(column, GLANCE) if not is_open(x)]
    numbers = rough_numbers([number_and_unit(cell, stress_unit)[0] for cell in filled])
    return column not in table.unnamed and 2 * np.isfinite(numbers).sum() > len(filled)


def read_shares(table: Table, column: int) -> np.ndarray:
    """Leave plain numbers in the column. Returns what each counts for: 0.01 for a percentage."""
    units = units_in_rows(table, column, None, lambda text: "%" if text == "%" else None)
    return np.where([unit is None for unit in units], 1.0, _PERCENT)


def _temperature_unit(text: str) -> str | None:
    unit = stress_unit(text)
    return unit if unit in TEMPERATURES else None
