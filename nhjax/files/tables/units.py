"""Units that stand outside a heading: in a row of units, in the cells, or in another column."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from nhjax.data.names import plain_name
from nhjax.data.units import (
    STRESS_UNITS,
    stress_unit,
    time_units_in,
)
from nhjax.files.tables.cells import excerpt, is_open, rough_numbers
from nhjax.files.tables.formats import Measured, Unfinished
from nhjax.files.tables.table import Table

ParseUnit = Callable[[str], str | None]

_WITH_A_UNIT = re.compile(r"([-+\u2212]?[\d.,]*\d(?:[eE][-+]?\d+)?) ?([^\d+]+?) ?(\+?)")
_UNIT_HEADING = re.compile(r"\b(units?|uom|einheit|unit\u00e9|unidad|scale)\b")
GLANCE = 50  # rows that show what a column holds


def without_units_row(table: Table) -> Table:
    """The first row, if it has no number, and a unit or only dashes above columns of numbers."""
    first = table.rows[0][1][: len(table.names)]
    stripped = {i: str(cell).strip() for i, cell in enumerate(first) if cell is not None}
    cells = {i: text for i, text in stripped.items() if text}
    bare = (re.sub(r"^[(\[].*[)\]]$|^[01] ?/ ?[01]$", "", text) for text in cells.values())
    if len(table.rows) < 2 or any(re.search(r"\d", text) for text in bare):
        return table

    def is_unit(column: int, text: str) -> bool:
        filled = (x for x in table.cells(column)[1 : 1 + GLANCE] if x is not None)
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


def unit_column(table: Table, owners: list[int], free: list[int], parse: ParseUnit) -> int | None:
    """A column of units is for the nearest column of numbers to its left, unless that is unused."""
    for column in free:
        glance = [str(x) for x in table.first_cells(column, GLANCE) if not is_open(x)]
        units = [text for text in glance if len(text) < GLANCE and parse(text)]
        is_headed = bool(_UNIT_HEADING.search(plain_name(table.names[column])))
        if 2 * len(units) <= len(glance):
            continue
        # Single letters may be statuses, or the names of specimens.
        are_names = len(set(glance)) == len(glance) > 1 and all(map(str.isupper, glance))
        if all(len(text) == 1 for text in units) and (are_names or not is_headed):
            continue
        to_the_left = (i for i in reversed(range(column)) if _holds_numbers(table, i))
        owner = next(to_the_left, None)
        if owner not in free or owner in table.origins(owners):
            return column
    return None


def _holds_numbers(table: Table, column: int) -> bool:
    values = rough_numbers(table.first_cells(column, GLANCE))
    values = values[np.isfinite(values)]
    return bool(len(values)) and not np.all(np.diff(values) == 1)  # which only numbers the rows


def number_and_unit(cell: Any, parse: ParseUnit) -> tuple[Any, str | None]:
    """A cell's number, and its unit if it has one that `parse` knows."""
    if isinstance(cell, Measured):
        kind = Unfinished if cell.text.endswith("+") else float
        unit = parse(cell.text.removesuffix("+").strip())
        return (kind(cell), unit) if unit else (cell, None)
    match = _WITH_A_UNIT.fullmatch(cell) if isinstance(cell, str) else None
    unit = parse(match[2]) if match else None
    if unit in STRESS_UNITS and re.search(r"\d[A-Za-z]$", cell):  # 2A may well name a level
        return cell, None
    return (match[1] + match[3], unit) if match and unit else (cell, None)


def units_in_rows(
    table: Table, column: int, beside: int | None, parse: ParseUnit
) -> list[str | None]:
    """Each row's own unit, from its cell or from the column `beside`. The cells lose theirs."""
    cells = table.values(column)
    texts = {cell for cell in cells if isinstance(cell, str) and not cell[-1].isdigit()}
    parts = {text: number_and_unit(text, parse) for text in texts}
    units: list[str | None] = [None] * len(cells)
    if any(unit for _, unit in parts.values()) or Measured in set(map(type, cells)):
        pairs = [
            parts.get(x, (x, None)) if isinstance(x, str) else number_and_unit(x, parse)
            for x in cells
        ]
        cells = [number for number, _ in pairs]
        units = [unit for _, unit in pairs]
        _refuse_marks(table, column, cells)
        table.put(column, cells)
    if beside is None:
        return units
    cells_beside = table.values(beside)
    known = {text: parse(str(text)) for text in set(cells_beside) if not is_open(text)}
    for text in (text for text, unit in known.items() if unit is None):
        problem = f"{excerpt(text)!r} is not a unit like the others. Spell it out."
        raise table.error(beside, cells_beside.index(text), problem)
    return [in_cell or known.get(text) for in_cell, text in zip(units, cells_beside, strict=True)]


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


def refuse_missing_units(table: Table, column: int, units: list[str | None]) -> None:
    numbers = rough_numbers(table.cells(column))
    lacking = np.array([unit is None for unit in units]) & np.isfinite(numbers) & (numbers != 0)
    table.reject(lacking, column, "this has no unit, and other rows have one. Give it its own.")
