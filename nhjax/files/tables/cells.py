"""Numbers, as people write them. What could be read two ways is refused."""

import math
import re
from numbers import Real
from typing import Any

import numpy as np

from nhjax._wording import Message, option
from nhjax.data.names import plain_name
from nhjax.files.tables.table import Table

_SIGNS = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})
_SIGNS |= {code: chr(code - 0xFEE0) for code in range(0xFF0B, 0xFF1A)}  # full-width digits


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{grouping}]\d{{2,3}})*[{grouping}]\d{{3}}"
    return re.compile(
        rf"[-+]?(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?"
    )


_NUMBER = {".": _pattern(".", ", '"), ",": _pattern(",", ". '")}
# How Minitab, R, SAS and people write an end that is not there.
_OPEN = {
    "*",
    "na",
    "n/a",
    "n.a.",
    "<na>",
    "nan",
    "null",
    "none",
    ".",
    "-",
    "--",
    "\u2013",
    "\u2014",
}


class Unfinished(float):
    """A time at which the unit was still working, as a trailing "+" marks one in text."""


def _parse(text: str, decimal: str) -> float | None:
    text = text.translate(_SIGNS)
    if text.lower() in ("inf", "infinity", "\u221e"):
        return math.inf
    if not _NUMBER[decimal].fullmatch(text):
        return None
    return float(re.sub("[, ']" if decimal == "." else "[. ']", "", text).replace(",", "."))


def is_open(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and plain_name(cell) in _OPEN)


def rough_numbers(cells: list[Any]) -> np.ndarray:
    """Good enough to judge a column by, with NaN for what is no number. Never for the data."""

    def rough(text: str) -> float:
        return next((x for x in (_parse(text, "."), _parse(text, ",")) if x is not None), math.nan)

    texts = list(map(str, cells))
    known = {text: rough(text) for text in set(texts)}
    return np.array([known[text] for text in texts])


class Numbers:
    """Reads a table's numeric columns, which share their evidence on the decimal mark."""

    def __init__(self, table: Table, columns: dict[int, list[Any]], decimal: str | None) -> None:
        self.table, self.columns, self.decimal = table, columns, decimal
        self.readings = {
            column: {
                text: (_parse(text, "."), _parse(text, ","))
                for text in set(cells)
                if isinstance(text, str)
            }
            for column, cells in columns.items()
        }
        self.marks = {
            column: {
                "." if comma is None else ","
                for point, comma in own.values()
                if (point is None) != (comma is None)
            }
            for column, own in self.readings.items()
        }

    def column(self, column: int, blank: float | None = None) -> np.ndarray:
        values, mark = np.empty(len(self.columns[column])), self._mark(column)
        for row, cell in enumerate(self.columns[column]):
            value: Any = blank if cell is None else cell
            if isinstance(cell, str):
                value = self.readings[column][cell][mark == ","]
                if mark is None and len(set(self.readings[column][cell])) > 1:
                    raise self.table.error(
                        column, row, _ambiguous(cell, self.readings[column][cell])
                    )
            if isinstance(value, bool | np.bool_) or not (
                isinstance(value, Real) or type(value).__name__ == "Decimal"
            ):
                problem = self._problem(column, cell, mark)
                if row == 0 and not np.isfinite(rough_numbers(self.table.rows[0][1])).any():
                    problem += " If this row is part of the header, delete it."
                raise self.table.error(column, row, problem)
            values[row] = math.inf if value > 1e308 else value
        return values

    def _mark(self, column: int) -> str | None:
        if self.decimal:
            return self.decimal
        own = self.marks[column]
        if len(own) > 1:
            return "," if self.table.sheet.delimiter == ";" else "."
        evidence = own or set().union(*self.marks.values())
        if evidence:
            return next(iter(evidence)) if len(evidence) == 1 else None
        # 1.234 is taken as it looks, unless semicolons or whole hundreds suggest thousands.
        texts = self.readings[column]
        doubtful = self.table.sheet.delimiter == ";" or any(
            re.fullmatch(r"\d{3}", text) for text in texts
        )
        return None if doubtful or any("," in text for text in texts) else "."

    def _problem(self, column: int, cell: Any, mark: str | None) -> str:
        if cell is None:
            return "the cell is empty. Fill it; a unit that did not fail needs its values too."
        if is_open(cell):
            return (
                f"{cell!r} is not a number. Fill it in or, if it is an interval's open end, name "
                "the two ends with " + option("lower") + " and " + option("upper") + "."
            )
        if isinstance(cell, str) and set(self.readings[column][cell]) != {None}:
            problem = f"{cell!r} does not use the decimal mark {mark!r}."
            return Message(problem, " Correct it, or set ", option("decimal"), ".")
        if re.match(r"[<>\u2264\u2265]=? ?\d|[\d.,]+ ?(-|\u2013|to) ?[\d.,]+$", str(cell)):
            return (
                f"{str(cell)[:60]!r} is a range, not a number. Give a range of times in two "
                'columns, "lower" and "upper", with an open end left empty.'
            )
        return f"{str(cell)[:60]!r} is not a number. Write a plain number, with no unit or date."


def _ambiguous(cell: str, readings: tuple[Any, Any]) -> str:
    first = option("decimal", ".") + " for the first"
    second = option("decimal", ",") + " for the second"
    problem = f"{cell!r} could be {readings[0]:g} or {readings[1]:g}."
    return Message(problem, " Set ", first, " or ", second, ".")
