"""Finding the header among a source's rows, and its columns by name."""

import copy
import itertools
import re
from collections.abc import Callable, Iterable, Mapping, Set
from typing import Any

import numpy as np

from nhjax import _checks as check
from nhjax import _limits as limits
from nhjax._errors import DataError
from nhjax._wording import Message, either
from nhjax.data.names import plain_name
from nhjax.files.remedies import flag_of
from nhjax.files.tables.sheets import Row, Sheet, TooWideError, check_size, is_blank

SAVE_THE_SHEET = "Save the right one as a file of its own."
_TITLE_ROWS = 100
_DIGITS = re.compile(r"[-+]?[.,]?\d[\d.,' \xa0]*([eE][-+]?\d+)? ?\+?")
# In Excel's and LibreOffice's spellings, English or not. A narrow column is saved as ###.
_ERROR = re.compile(r"(?i)#(\w/\w|n[va]|getting_data|\S+[!?])|#{3,}|Err:\d+")


def is_unseen(text: str) -> bool:
    """An error value, or a formula that was never calculated."""
    return text.startswith("=") or bool(_ERROR.fullmatch(text))


class Table:
    def __init__(self, sheet: Sheet, header: list[Any], rows: list[Row], above: set[int]) -> None:
        self.sheet, self._above, self._cells = sheet, above, dict[int, list[Any]]()
        self.rows, self._tall = _without_tall_rows(rows, sheet.layout.continued)
        names = ["" if cell is None else " ".join(str(cell).split()) for cell in header]
        while not names[-1]:
            names.pop()
        if not self.rows:
            raise DataError("There are no rows under the header.")
        for number, cells in self.rows:
            if all(map(is_blank, cells[len(names) :])):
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
        self.units: dict[int, str] = {}  # from a row of them under the header
        self._origins: dict[
            int, Any
        ] = {}  # for an added column, the file's column behind each cell

    def reshaped(self, rows: Iterable[int], added: Mapping[str, tuple[list[Any], Any]]) -> "Table":
        """These rows, with more columns: their cells, and the column that each came from."""
        table, rows, width = copy.copy(self), list(rows), len(self.names)
        what = f"The number of cells, with a row for each of the {len(rows):,} times,"
        remedy = "Put the times in one column, and each one's stress in another."
        check.at_most(len(rows) * len(self._cells), limits.MOST_VALUES, what, remedy)
        table.rows, table.names = [self.rows[row] for row in rows], [*self.names, *added]
        table._cells = {i: [own[row] for row in rows] for i, own in self._cells.items()}
        table._cells |= {i: cells for i, (cells, _) in enumerate(added.values(), width)}
        table._origins = {i: origins for i, (_, origins) in enumerate(added.values(), width)}
        table.units = dict(self.units)
        return table

    def is_added(self, column: int) -> bool:
        return column in self._origins

    def origins(self, columns: Iterable[int]) -> list[int]:
        """The file's own columns behind these."""
        return [int(i) for column in columns for i in np.unique(self._origins.get(column, column))]

    def put(self, column: int, cells: list[Any]) -> None:
        self._cells[column] = cells

    def find(self, name: Any) -> int | None:
        found = [i for i, own in enumerate(self.names) if plain_name(own) == plain_name(name)]
        exact = [i for i in found if self.names[i] == name]
        if len(found) > 1 and len(exact) != 1:
            raise DataError(f"Several columns are named {name!r}. Rename all but one.")
        return (exact or found)[0] if found else None

    def index(self, name: Any, argument: str) -> int:
        found = self.find(name)
        if found is None:
            raise DataError(
                either(python=argument, command=flag_of(argument))
                + f": there is no column {name!r}. The columns are "
                f"{check.listed(self.names)}."
            )
        return found

    def cells(self, column: int) -> list[Any]:
        if column not in self._cells:
            cells = (row[column] if column < len(row) else None for _, row in self.rows)
            self._cells[column] = [
                None if is_blank(c) else c.strip() if isinstance(c, str) else c for c in cells
            ]
        return list(self._cells[column])

    def error(self, column: int, row: int, problem: str) -> DataError:
        column = self._origins[column][row] if column in self._origins else column
        place = f"Row {self.rows[row][0]}, column {self.names[column]!r}: "
        return DataError(Message(place, problem))

    def reject(self, bad: Any, column: int, problem: str) -> None:
        """Raise for the first bad row."""
        if np.any(bad):
            raise self.error(column, int(np.argmax(bad)), problem)

    def values(self, column: int) -> list[Any]:
        """The cells of a column that is used, in which a spreadsheet's faults are refused."""
        cells = self.cells(column)
        for text in dict.fromkeys(c for c in cells if isinstance(c, str) and c[:1] in "#=E"):
            if _ERROR.fullmatch(text):
                problem = f"{text!r} is a spreadsheet error. Put the right value in its place."
            elif text.startswith("="):
                problem = (
                    "the formula has no stored value, as it was never calculated. Recalculate all "
                    "(Ctrl+Alt+F9 in Excel, Ctrl+Shift+F9 in LibreOffice) and save the file."
                )
            else:
                continue
            raise self.error(column, cells.index(text), problem)
        return cells

    def notes(self, used: set[int], counts: Set[int] = frozenset()) -> list[str]:
        """What the file's layout leaves in doubt."""
        layout, numbers = self.sheet.layout, {number for number, _ in self.rows}
        doubts = {
            "Rows above the header look like another table, and were not read: {}. If they are "
            "units, put all the rows under one header.": self._above,
            "Hidden rows were read like the others: {}. To leave them out, delete them.": (
                numbers & layout.hidden
            ),
            "Rows that only continue merged cells were read as rows of their own: {}. If they "
            "are not, unmerge the cells.": numbers & layout.continued,
            "Each row is merged with those below it, which were not read again: {}. If they are "
            "rows of their own, unmerge the cells and fill them.": self._tall,
            "A merged number of units was counted again in each row: {}. If it is their total, "
            "unmerge the cells and share it out.": (
                numbers & {r for r, c in layout.below if c in counts}
            ),
            "A formula's stored 0 may never have been calculated, in rows {}. To be sure, "
            "recalculate and save the file.": numbers & {r for r, c in layout.zeros if c in used},
        }
        return [text.format(_some(sorted(rows))) for text, rows in doubts.items() if rows]


def _some(rows: list[int]) -> str:
    return check.listed(rows[:10]) + (f" and {len(rows) - 10} more" if len(rows) > 10 else "")


def _without_tall_rows(rows: list[Row], continued: Set[int]) -> tuple[list[Row], set[int]]:
    """A merge makes no new row where it only makes a heading, a remark or every row taller."""
    if not continued:
        return rows, set()
    rows = [row for row in rows if row[0] not in continued or any(map(_is_number, row[1]))]
    firsts = [i for i, (number, _) in enumerate(rows) if number not in continued]
    if len(set(np.diff([*firsts, len(rows)]))) == 1:
        return [rows[i] for i in firsts], {number for number, _ in rows} & set(continued)
    return rows, set()


def _is_number(cell: Any) -> bool:
    return bool(_DIGITS.fullmatch(str(cell).strip()))


def _holds_data(row: list[Any], below: list[Row]) -> bool:
    """Whether a row has numbers, and no word that stands over a column of numbers."""
    if len(row) == 1:  # perhaps split at spaces
        return any(map(_is_number, str(row[0]).split()[:1]))
    return any(map(_is_number, row)) and not any(
        below and all(i < len(cells) and _is_number(cells[i]) for _, cells in below)
        for i, cell in enumerate(row)
        if not is_blank(cell) and re.match(r"(?!na$|inf$)[^\W\d]", plain_name(cell))
    )


def _no_header(row: Row) -> DataError:
    where = "the row of names" if row[0] == "header" else f"row {row[0]}"
    return DataError(
        f"There is no header: {where} holds data ({_shown(row[1])}). Add a first row with a "
        'word for each column, such as "time" and "status".'
    )


def _shown(row: list[Any]) -> str:
    return check.listed(str(cell).strip()[:40] for cell in row[:20] if not is_blank(cell))


def find_table(
    readings: Iterable[list[Sheet]],
    score: Callable[[list[str]], int],
    wanted: str,
    choose_sheet: str,
) -> Table:
    """The header is the first row with the best positive `score`, over the plain names in it.

    For errors, `wanted` describes that header, and `choose_sheet` is the remedy if several have it.
    """
    widest: list[Row] = [(0, [])]  # the likeliest header, and the rows below it
    trouble = None
    for rivals in readings:
        found = []
        for sheet in rivals:
            try:
                top = list(itertools.islice(sheet.rows, _TITLE_ROWS))
            except TooWideError:
                raise
            except DataError as error:
                trouble = trouble or error
                continue
            heads = [
                [None if (number, i) in sheet.layout.beside else c for i, c in enumerate(row)]
                for number, row in top
            ]
            ranks = [(score([plain_name(c) for c in row]), _width(row)) for row in heads]
            for place, (_, width) in enumerate(ranks[:10] if sheet.delimiter != " " else ()):
                if width > _width(widest[0][1]):
                    widest = [(top[place][0], heads[place]), *top[place + 1 :]]
            if ranks and max(ranks)[0] > 0:
                place = ranks.index(max(ranks))
                if sheet.delimiter == " " and re.search("[,;]", "".join(top[place][1])):
                    continue  # split at spaces by mistake
                found.append((ranks[place], sheet, (top[place][0], heads[place]), top))
        if len(found) > 1 and found[0][1].name is not None:
            best = max(rank[0] for rank, *_ in found)
            names = [sheet.name for rank, sheet, *_ in found if rank[0] == best]
            if len(names) > 1:
                raise DataError(
                    f"The sheets {check.listed(names)} all have such columns. " + choose_sheet
                )
        if found:
            rank, sheet, header, top = max(found, key=lambda one: one[0])
            place = next(i for i, row in enumerate(top) if row[0] == header[0])
            rows = top[place + 1 :]
            if trouble and rank[1] == 1:
                raise trouble
            # A unit's time, named as a heading, would cost that unit.
            words = [plain_name(cell) for cell in header[1] if not _is_number(cell)]
            if header[0] != "header" and not score(words) and _holds_data(header[1], rows):
                raise _no_header(header)
            return Table(sheet, header[1], [*rows, *sheet.rows], _earlier_table(top[:place], score))
    numbered = widest[0][0] == "header" and widest[0][1][0] == "0"  # as pandas names bare columns
    if trouble is None and not numbered and _holds_data(widest[0][1], widest[1:]):
        raise _no_header(widest[0])
    seen = _shown(widest[0][1])
    raise trouble or DataError(
        Message("No header row has ", wanted, ". ")
        + (f"The columns seem to be {seen}." if seen else "The file is empty.")
    )


def _earlier_table(rows: list[Row], score: Callable[[list[str]], int]) -> set[int]:
    """The rows with numbers under an earlier heading that would have done too."""
    columns: set[int] = set()
    found = set()
    for number, cells in rows:
        if any(_is_number(cells[i]) for i in columns if i < len(cells)):
            found.add(number)
        elif not any(map(_is_number, cells)):
            columns = {i for i, cell in enumerate(cells) if score([plain_name(cell)])}
    return found


def _width(row: list[Any]) -> int:
    return sum(not is_blank(cell) for cell in row)
