"""Numbers, as people write them. What could be read two ways is refused."""

import math
import re
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from nhjax._wording import Message, option
from nhjax.data.names import plain_name
from nhjax.files.remedies import Remedy
from nhjax.files.tables.table import Table

_SIGNS = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})
_SIGNS |= {code: chr(code - 0xFEE0) for code in range(0xFF0B, 0xFF1A)}  # full-width digits

_LARGEST = 1e308  # a number above it is read as infinite
_EXCERPT_LENGTH = 60


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{grouping}]\d{{2,3}})*[{grouping}]\d{{3}}"
    return re.compile(
        rf"[-+]?(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?"
    )


_NUMBER = {".": _pattern(".", ", '"), ",": _pattern(",", ". '")}
# These two see a whole column, with a cell on each line.
_ONLY_DIGITS_AND_POINTS = re.compile(r"[0-9.\n]*")
_SURELY_DECIMAL = re.compile(r"(?m)^(?:\d*\.(?:\d{1,2}|\d{4,})|(?:0\d*|\d{4,})?\.\d+)$")
_MAY_START_A_NUMBER = re.compile(r"[\W\d]|(?i:inf)")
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
_BY_EACH_MARK = (
    Remedy("For the first", {"decimal": "."}),
    Remedy("For the second", {"decimal": ","}),
)


def _parse(text: str, decimal: str) -> float | None:
    text = text.translate(_SIGNS)
    if text.lower() in ("inf", "infinity", "\u221e"):
        return math.inf
    if not _NUMBER[decimal].fullmatch(text):
        return None
    return float(re.sub("[, ']" if decimal == "." else "[. ']", "", text).replace(",", "."))


def is_open(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and plain_name(cell) in _OPEN)


def excerpt(cell: Any) -> str:
    """As much of a cell as a message quotes."""
    return str(cell)[:_EXCERPT_LENGTH]


def rough_numbers(cells: Sequence[Any]) -> np.ndarray:
    """Good enough to judge a column by, with NaN for what is no number. Never for the data."""

    def rough(text: str) -> float:
        if not _MAY_START_A_NUMBER.match(text):
            return math.nan
        for mark in ".,":
            number = _parse(text, mark)
            if number is not None:
                return number
        return math.nan

    if (plain := _plain_numbers(cells)) is not None:
        return plain
    texts = list(map(str, cells))
    known = {text: rough(text) for text in set(texts)}
    return np.array([known[text] for text in texts])


def _plain_numbers(cells: Sequence[Any]) -> np.ndarray | None:
    """The quick way, for text such as 12 and 3.5 alone. An empty cell is NaN."""
    try:
        if _ONLY_DIGITS_AND_POINTS.fullmatch("\n".join(x for x in cells if x is not None)):
            return np.array([math.nan if cell is None else float(cell) for cell in cells])
    except (TypeError, ValueError):
        pass
    return None


class Numbers:
    """Reads a table's numeric columns, which share their evidence on the decimal mark."""

    def __init__(self, table: Table, columns: dict[int, list[Any]], decimal: str | None) -> None:
        self.table = table
        self.columns = columns
        self.decimal = decimal
        self.plain: dict[
            int, np.ndarray
        ] = {}  # the columns that have one reading, by the quick way
        self.readings: dict[int, dict[str, tuple[Any, Any]]] = {}  # by point, and by comma
        self.marks: dict[int, set[str]] = {}  # that some cell of the column must be read with
        for column, cells in columns.items():
            if not self._read_plainly(column, cells):
                self._read_both_ways(column, cells)

    def _read_plainly(self, column: int, cells: list[Any]) -> bool:
        if (values := _plain_numbers(cells)) is None:
            return False
        text = "\n".join(cell for cell in cells if cell is not None)
        has_points = "." in text
        if has_points and (self.decimal == "," or not _SURELY_DECIMAL.search(text)):
            return False
        self.plain[column] = values
        self.marks[column] = {"."} if has_points else set()
        return True

    def _read_both_ways(self, column: int, cells: list[Any]) -> None:
        texts = {cell for cell in cells if isinstance(cell, str)}
        self.readings[column] = {text: (_parse(text, "."), _parse(text, ",")) for text in texts}
        self.marks[column] = {
            "." if by_comma is None else ","
            for by_point, by_comma in self.readings[column].values()
            if (by_point is None) != (by_comma is None)
        }

    def column(self, column: int, blank: float | None = None) -> np.ndarray:
        """`blank` is the value of an empty cell, which is otherwise refused."""
        if column in self.plain:
            is_empty = np.isnan(self.plain[column])
            if blank is None:
                self.table.reject(is_empty, column, self._problem(column, None, None))
                return self.plain[column].copy()
            return np.where(is_empty, blank, self.plain[column])
        values = np.empty(len(self.columns[column]))
        mark = self._mark(column)
        for row, cell in enumerate(self.columns[column]):
            value: Any = blank if cell is None else cell
            if isinstance(cell, str):
                by_point, by_comma = self.readings[column][cell]
                value = by_comma if mark == "," else by_point
                if mark is None and by_point != by_comma:
                    problem = f"{cell!r} could be {by_point:g} or {by_comma:g}."
                    raise self.table.error(column, row, problem, _BY_EACH_MARK)
            if type(value) not in (float, int) and not _is_real(value):
                problem = self._problem(column, cell, mark)
                if row == 0 and not np.isfinite(rough_numbers(self.table.rows[0][1])).any():
                    problem += " If this row is part of the header, delete it."
                raise self.table.error(column, row, problem)
            values[row] = math.inf if value > _LARGEST else value
        return values

    def _mark(self, column: int) -> str | None:
        if self.decimal:
            return self.decimal
        in_column = self.marks[column]
        if len(in_column) > 1:
            return "," if self.table.sheet.delimiter == ";" else "."
        evidence = in_column or set().union(*self.marks.values())
        if evidence:
            return next(iter(evidence)) if len(evidence) == 1 else None
        # 1.234 is taken as it looks, unless semicolons or whole hundreds suggest thousands. So do
        # numbers in a workbook's column, among which it would not have stayed text otherwise.
        texts = self.readings[column]
        doubtful = (
            self.table.sheet.delimiter == ";"
            or any(re.fullmatch(r"\d{3}", text) for text in texts)
            or any(map(_is_real, self.columns[column]))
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
                f"{excerpt(cell)!r} is a range, not a number. Give a range of times in two "
                'columns, "lower" and "upper", with an open end left empty.'
            )
        return f"{excerpt(cell)!r} is not a number. Write a plain number, with no unit or date."


def _is_real(value: Any) -> bool:
    is_number = isinstance(value, Real) or type(value).__name__ == "Decimal"
    return is_number and not isinstance(value, bool | np.bool_)
