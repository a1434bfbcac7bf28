"""Table: the rows under a header, and their columns by name."""

import copy
import re
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any

import numpy as np

from nhjax import _checks as check
from nhjax import _limits as limits
from nhjax._errors import DataError
from nhjax._wording import Message, either
from nhjax.data.names import plain_name
from nhjax.data.units import stem_of
from nhjax.files.remedies import RefusalError, Remedy, Suspicion, flag_of
from nhjax.files.tables.sheets import BLANKS, Row, Sheet, check_size, is_blank
from nhjax.files.tables.workbook import NOT_CALCULATED

_DIGITS = re.compile(r"[-+]?[.,]?\d[\d.,' \xa0]*([eE][-+]?\d+)? ?\+?")
# In Excel's and LibreOffice's spellings, English or not. A narrow column is saved as ###.
_ERROR = re.compile(r"(?i)#(\w/\w|n[va]|getting_data|\S+[!?])|#{3,}|Err:\d+")
_GUARDED = re.compile(r"'[=+\-@]")  # the apostrophe keeps a spreadsheet from running the text
_ROWS_SHOWN = 10  # row numbers in a message


def is_unseen(text: str) -> bool:
    """An error value, or a formula that was never calculated."""
    return text.startswith("=") or bool(_ERROR.fullmatch(text))


class Table:
    def __init__(
        self, sheet: Sheet, header: Sequence[Any], rows: list[Row], above: set[int]
    ) -> None:
        self.sheet = sheet
        self._above = above
        self._cells: dict[int, list[Any]] = {}
        self.rows, self._tall = _without_tall_rows(rows, sheet.markup.continued)
        names = ["" if cell is None else " ".join(str(cell).split()) for cell in header]
        while not names[-1]:
            names.pop()
        if not self.rows:
            raise DataError("There are no rows under the header.")
        for number, cells in self.rows:
            if len(cells) <= len(names) or all(map(is_blank, cells[len(names) :])):
                continue
            if sheet.delimiter:
                raise DataError(
                    f"Row {number} has more cells than the header's {len(names)}. Name the "
                    f"extra column, or quote any value that holds {sheet.delimiter!r}."
                )
            names += [""] * (len(cells) - len(names))
        check_size(len(self.rows), len(names))
        self.unnamed = {i for i, name in enumerate(names) if not name}
        self.names = [name or f"column {i + 1}" for i, name in enumerate(names)]
        self.title = ""  # all that stands above the header
        self.units: dict[int, str] = {}  # from a row of them under the header
        # For an added column, the file's column behind each cell.
        self._origins: dict[int, Any] = {}

    def copy(self) -> "Table":
        """One whose columns can be replaced without changing this."""
        table = copy.copy(self)
        table._cells = dict(self._cells)
        table.units = dict(self.units)
        return table

    def reshaped(self, rows: Iterable[int], added: Mapping[str, tuple[list[Any], Any]]) -> "Table":
        """These rows, with more columns: their cells, and the column that each came from."""
        table = copy.copy(self)
        rows = list(rows)
        width = len(self.names)
        what = f"The number of cells, with a row for each of the {len(rows):,} times,"
        remedy = "Put the times in one column, and each one's stress in another."
        check.at_most(len(rows) * len(self._cells), limits.MOST_VALUES, what, remedy)
        table.rows = [self.rows[row] for row in rows]
        table.names = [*self.names, *added]
        table._cells = {i: [cells[row] for row in rows] for i, cells in self._cells.items()}
        table._cells |= {i: cells for i, (cells, _) in enumerate(added.values(), width)}
        table._origins = {i: np.take(origins, rows) for i, origins in self._origins.items()}
        table._origins |= {i: origins for i, (_, origins) in enumerate(added.values(), width)}
        table.units = dict(self.units)
        return table

    def is_added(self, column: int) -> bool:
        return column in self._origins

    def origins(self, columns: Iterable[int]) -> list[int]:
        """The file's own columns behind these."""
        origins: list[int] = []
        for column in columns:
            if column in self._origins:
                origins += self.origins(np.unique(self._origins[column]).tolist())
            else:
                origins.append(column)
        return origins

    def put(self, column: int, cells: list[Any]) -> None:
        self._cells[column] = cells

    def find(self, name: Any) -> int | None:
        alike = [
            i for i, heading in enumerate(self.names) if plain_name(heading) == plain_name(name)
        ]
        exact = [i for i in alike if self.names[i] == name]
        if len(alike) > 1 and len(exact) != 1:
            raise DataError(f"Several columns are named {name!r}. Rename all but one.")
        return (exact or alike)[0] if alike else None

    def find_stress(self, name: str, rival: "Table | None" = None) -> int | None:
        """As `find`, but "temp" also finds "Temperature (C)", unless a `rival` has "temp"."""
        column = self.find(name)
        if column is not None or (rival and rival.find(name) is not None):
            return column
        alike = [i for i, heading in enumerate(self.names) if stem_of(heading) == stem_of(name)]
        return alike[0] if len(alike) == 1 and not self.is_added(alike[0]) else None

    def index(self, name: Any, argument: str) -> int:
        column = self.find_stress(name) if argument in ("stress", "factors") else self.find(name)
        if column is None:
            raise DataError(
                either(python=argument, command=flag_of(argument))
                + f": there is no column {name!r}. The columns are "
                f"{check.listed(self.names)}."
            )
        return column

    def cells(self, column: int) -> list[Any]:
        if column not in self._cells:
            self._cells[column] = self._cleaned(column, self.rows)
        return list(self._cells[column])

    def first_cells(self, column: int, most: int) -> list[Any]:
        """As `cells`, without the cost of the whole column."""
        if column in self._cells:
            return self._cells[column][:most]
        return self._cleaned(column, self.rows[:most])

    @staticmethod
    def _cleaned(column: int, rows: list[Row]) -> list[Any]:
        cells = [row[column] if column < len(row) else None for _, row in rows]
        return [(x.strip(BLANKS).strip() or None) if isinstance(x, str) else x for x in cells]

    def error(
        self,
        column: int,
        row: int,
        problem: str,
        remedies: Sequence[Remedy] = (),
        otherwise: str = "",
    ) -> RefusalError:
        while column in self._origins:
            column = self._origins[column][row]
        place = f"Row {self.rows[row][0]}, column {self.names[column]!r}: "
        return RefusalError(Message(place, problem), remedies, otherwise)

    def reject(self, bad: Any, column: int, problem: str) -> None:
        """Raise for the first bad row."""
        if np.any(bad):
            raise self.error(column, int(np.argmax(bad)), problem)

    def labels(self, column: int) -> list[Any]:
        """As `values`, for names of levels or causes, which may start as a formula does."""
        cells = self.values(column, are_labels=True)
        guarded = {x for x in set(cells) if isinstance(x, str) and _GUARDED.match(x)}
        if not guarded:
            return cells
        return [x[1:] if x in guarded else x for x in cells]

    def values(self, column: int, are_labels: bool = False) -> list[Any]:
        """The cells of a column that is used, in which a spreadsheet's faults are refused."""
        cells = self.cells(column)
        for text in (c for c in dict.fromkeys(cells) if isinstance(c, str) and c[:1] in "#=E"):
            if _ERROR.fullmatch(text):
                problem = f"{text!r} is a spreadsheet error. Put the right value in its place."
            elif text == NOT_CALCULATED or (text.startswith("=") and not are_labels):
                problem = (
                    "the formula has no stored value, as it was never calculated. Recalculate all "
                    "(Ctrl+Alt+F9 in Excel, Ctrl+Shift+F9 in LibreOffice) and save the file."
                )
            else:
                continue
            raise self.error(column, cells.index(text), problem)
        return cells

    def suspicions(self, used: set[int], counts: Set[int] = frozenset()) -> list[Suspicion]:
        """What a sheet's hidden rows, merged cells and formulas leave in doubt."""
        markup = self.sheet.markup
        numbers = {number for number, _ in self.rows} if any(markup) else set()
        doubts = {
            "Rows above the header look like another table, and were not read: {}. If they are "
            "units, put all the rows under one header.": self._above,
            "Hidden rows were read like the others: {}. To leave them out, delete them.": (
                numbers & markup.hidden
            ),
            "Rows that only continue merged cells were read as rows of their own: {}. If they "
            "are not, unmerge the cells.": numbers & markup.continued,
            "Each row is merged with those below it, which were not read again: {}. If they are "
            "rows of their own, unmerge the cells and fill them.": self._tall,
            "A merged number of units was counted again in each row: {}. If it is their total, "
            "unmerge the cells and share it out.": (
                numbers & {r for r, c in markup.below if c in counts}
            ),
            "A formula's stored 0 may never have been calculated, in rows {}. To be sure, "
            "recalculate and save the file.": numbers & {r for r, c in markup.zeros if c in used},
        }
        texts = (text.format(_some(sorted(rows))) for text, rows in doubts.items() if rows)
        return [Suspicion(problem=text) for text in texts]


def _some(rows: list[int]) -> str:
    more = f" and {len(rows) - _ROWS_SHOWN} more" if len(rows) > _ROWS_SHOWN else ""
    return check.listed(rows[:_ROWS_SHOWN]) + more


def _without_tall_rows(rows: list[Row], continued: Set[int]) -> tuple[list[Row], set[int]]:
    """A merge makes no new row where it only makes a heading, a remark or every row taller."""
    if not continued:
        return rows, set()
    rows = [row for row in rows if row[0] not in continued or any(map(is_number, row[1]))]
    firsts = [i for i, (number, _) in enumerate(rows) if number not in continued]
    if len(set(np.diff([*firsts, len(rows)]))) == 1:
        return [rows[i] for i in firsts], {number for number, _ in rows} & set(continued)
    return rows, set()


def is_number(cell: Any) -> bool:
    return bool(_DIGITS.fullmatch(str(cell).strip()))
