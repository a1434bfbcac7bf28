"""Finding the header among a source's rows, and its columns by name."""

import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import Any

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax.data.files.sheets import Row, Sheet, is_blank

_TITLE_ROWS = 100


def plain_name(name: Any) -> str:
    """Letter case, spaces and underscores do not tell names apart."""
    text = unicodedata.normalize("NFKC", "" if name is None else str(name)).replace("\u200b", "")
    return re.sub(r"[\s_]+", " ", text).strip().casefold()


class Table:
    def __init__(self, sheet: Sheet, header: list[Any], rows: list[Row]) -> None:
        self.sheet, self.rows = sheet, rows
        self.names = ["" if cell is None else " ".join(str(cell).split()) for cell in header]
        while not self.names[-1]:
            self.names.pop()
        if not rows:
            raise DataError("There are no rows under the header.")
        for number, cells in rows if sheet.delimiter else ():
            if not all(map(is_blank, cells[len(self.names) :])):
                raise DataError(
                    f"Row {number} has more cells than the header's {len(self.names)}. Name the "
                    f"extra column, or quote any value that holds {sheet.delimiter!r}."
                )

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
                f"{argument}: there is no column {name!r}. The columns are "
                f"{check.listed(self.names)}."
            )
        return found

    def cells(self, column: int) -> list[Any]:
        cells = (row[column] if column < len(row) else None for _, row in self.rows)
        return [None if is_blank(c) else c.strip() if isinstance(c, str) else c for c in cells]

    def error(self, column: int, row: int, problem: str) -> DataError:
        return DataError(f"Row {self.rows[row][0]}, column {self.names[column]!r}: {problem}")


def find_table(
    readings: Iterable[list[Sheet]], score: Callable[[list[str]], int], wanted: str
) -> Table:
    """The header is the first row with the best positive `score`, over the plain names in it."""
    widest: list[Any] = []
    trouble = None
    for rivals in readings:
        found = []
        for sheet in rivals:
            try:
                top = list(itertools.islice(sheet.rows, _TITLE_ROWS))
            except DataError as error:
                trouble = trouble or error
                continue
            ranks = [(score([plain_name(c) for c in row]), _width(row)) for _, row in top]
            if sheet.delimiter != " ":
                widest = max([widest, *(row for _, row in top[:10])], key=_width)
            if ranks and max(ranks)[0] > 0:
                place = ranks.index(max(ranks))
                if sheet.delimiter == " " and re.search("[,;]", "".join(top[place][1])):
                    continue  # split at spaces by mistake
                found.append((ranks[place], sheet, top[place][1], top[place + 1 :]))
        if len(found) > 1 and found[0][1].name is not None:
            best = max(rank[0] for rank, *_ in found)
            names = [sheet.name for rank, sheet, *_ in found if rank[0] == best]
            if len(names) > 1:
                raise DataError(
                    f"The sheets {check.listed(names)} all have such columns. Choose one with "
                    "sheet=."
                )
        if found:
            rank, sheet, header, rows = max(found, key=lambda one: one[0])
            if trouble and rank[1] == 1:
                raise trouble
            return Table(sheet, header, [*rows, *sheet.rows])
    seen = [str(cell).strip()[:40] for cell in widest[:20] if not is_blank(cell)]
    raise trouble or DataError(
        f"No header row has {wanted}. "
        + (f"The columns seem to be {check.listed(seen)}." if seen else "The file is empty.")
    )


def _width(row: list[Any]) -> int:
    return sum(not is_blank(cell) for cell in row)
