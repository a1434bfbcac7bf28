"""Numbers and statuses, as people write them. What could be read two ways is refused."""

import math
import re
from numbers import Real
from typing import Any

import numpy as np

from nhjax.data.files.table import Table, plain_name

_SIGNS = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{grouping}]\d{{2,3}})*[{grouping}]\d{{3}}"
    return re.compile(
        rf"[-+]?(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?"
    )


_NUMBER = {".": _pattern(".", ", '"), ",": _pattern(",", ". '")}
_TRUE = {"1", "true", "t", "yes", "y", "wahr", "vrai", "verdadero"}
_FALSE = {"0", "false", "no", "n", "falsch", "faux", "falso"}
_FAILED = {"f", "fail", "failed", "failure", "event"}
_UNFAILED = {"suspended", "suspension", "censored", "right censored", "survived", "running"}
_UNFAILED |= {"pass", "passed", "ok", "runout", "run out", "run-out", "unfailed", "not failed"}
_UNFAILED |= {"no failure", "no fail", "did not fail", "dnf"}
_CENSORED = _UNFAILED | {"s", "c"}
_NO_CAUSE = _UNFAILED | {"none", "-", "--", "\u2013", "\u2014", "n/a", "na", "n.a."}
# Under such a heading, 1 or true may well mean that the unit did not fail.
_ABOUT_SURVIVAL = r"cens|susp|surviv|pass|running|run.?out|alive|working|intact|good|\bok\b"
_ABOUT_SURVIVAL += r"|(\bno|not|un|non).?fail"


def _parse(text: str, decimal: str) -> float | None:
    text = text.translate(_SIGNS)
    if text.lower() in ("inf", "infinity", "\u221e"):
        return math.inf
    if not _NUMBER[decimal].fullmatch(text):
        return None
    return float(re.sub("[, ']" if decimal == "." else "[. ']", "", text).replace(",", "."))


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
                raise self.table.error(column, row, self._problem(column, cell, mark))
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
            return "the cell is empty. Fill it, or delete the row."
        if str(cell).startswith("="):
            return "the formula has no stored value. Open and save the file in a spreadsheet."
        if isinstance(cell, str) and set(self.readings[column][cell]) != {None}:
            return f"{cell!r} does not use the decimal mark {mark!r}. Correct it, or set decimal=."
        return f"{str(cell)[:60]!r} is not a number. Write a plain number, with no unit or date."


def _ambiguous(cell: str, readings: tuple[Any, Any]) -> str:
    return (
        f'{cell!r} could be {readings[0]:g} or {readings[1]:g}. Set decimal="." for the first or '
        'decimal="," for the second.'
    )


def _word(cell: Any) -> str:
    word = plain_name(cell)
    return re.sub(r"^(\d+)[.,]0+$", r"\1", word)


def looks_like_status(cells: list[Any]) -> bool:
    words = {_word(cell) for cell in set(map(str, cells))}
    return words <= _TRUE | _FALSE | _FAILED | _CENSORED and bool(words & (_FALSE | _CENSORED))


def statuses(table: Table, column: int, true_is_censored: bool, failed_as: Any) -> np.ndarray:
    """Whether each row failed."""
    cells = table.cells(column)
    spelling = {text: _word(text) for text in set(map(str, cells))}
    words = ["" if cell is None else spelling[str(cell)] for cell in cells]
    meaning = dict.fromkeys(_FAILED, True) | dict.fromkeys(_CENSORED, False)
    flags = dict.fromkeys(_TRUE, True) | dict.fromkeys(
        _FALSE | ({"f"} if "t" in words else set()), False
    )
    name = table.names[column]
    if failed_as is not None:
        failing = {
            _word(x) for x in (failed_as if isinstance(failed_as, list | tuple) else [failed_as])
        }
        meaning = {word: word in failing for word in set(words) - {""}}
    elif (
        true_is_censored
        or not re.search(_ABOUT_SURVIVAL, plain_name(name))
        or not set(words) & set(flags)
    ):
        meaning |= {word: flag != true_is_censored for word, flag in flags.items()}
    else:
        row = next(row for row, word in enumerate(words) if word in flags)
        problem = (
            f"under this heading {cells[row]!r} could mean failed or censored. If 1 or true means "
            f"censored, pass censored={name!r}; if it means failed, pass failed={name!r} and "
            "failed_as=1."
        )
        raise table.error(column, row, problem)
    for row, word in enumerate(words):
        if word not in meaning:
            found = repr(str(cells[row])[:60]) if word else "an empty cell"
            problem = (
                f"{found} is not a status. Use 1/0, F/S, failed/censored or true/false, or name "
                "the failures' value with failed_as=."
            )
            raise table.error(column, row, problem)
    return np.array([meaning[word] for word in words])


def cause_names(table: Table, column: int) -> np.ndarray:
    """Each row's cause; None where the cell says that there was no failure."""
    cells, spellings = table.cells(column), dict[str, Any]()
    for row, cell in enumerate(cells):
        if not isinstance(cell, str):
            continue
        word = plain_name(cell)
        if word in _NO_CAUSE:
            cells[row] = None
        elif re.fullmatch(r"#(N/A|[A-Z/0]+[!?])", cell):
            problem = f"{cell!r} is a spreadsheet error. Give the cause, or empty the cell."
            raise table.error(column, row, problem)
        elif spellings.setdefault(word, cell) != cell:
            problem = f"{cell!r} is almost {spellings[word]!r}. Spell them alike, or rename one."
            raise table.error(column, row, problem)
    return np.array(cells, object)
