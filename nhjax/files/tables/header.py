"""Finding the header among a source's rows."""

import itertools
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._wording import Message
from nhjax.data.names import plain_name
from nhjax.files.tables.formats import as_text
from nhjax.files.tables.sheets import Row, Sheet, TooWideError, is_blank
from nhjax.files.tables.table import Table, is_number

_TITLE_ROWS = 100
_LIKELY_ROWS = 10  # among which the likeliest header is sought, for an error that found none
_CELLS_SHOWN = 20  # of a row, in a message
_CHARACTERS_SHOWN = 40  # of each


class _Candidate(NamedTuple):
    """The best header in one reading of a source."""

    score: int
    width: int
    sheet: Sheet
    header: Row
    top: list[Row]  # the first rows of the sheet


def _holds_data(row: Sequence[Any], below: list[Row]) -> bool:
    """Whether a row has numbers, and no word that stands over a column of numbers."""
    if len(row) == 1:  # perhaps split at spaces
        return any(map(is_number, str(row[0]).split()[:1]))
    return any(map(is_number, row)) and not any(
        below and all(i < len(cells) and is_number(cells[i]) for _, cells in below)
        for i, cell in enumerate(row)
        if not is_blank(cell) and re.match(r"(?!na$|inf$)[^\W\d]", plain_name(cell))
    )


def _no_header(row: Row) -> DataError:
    where = "the row of names" if row[0] == "header" else f"row {row[0]}"
    return DataError(
        f"There is no header: {where} holds data ({_shown(row[1])}). Add a first row with a "
        'word for each column, such as "time" and "status".'
    )


def _shown(row: Sequence[Any]) -> str:
    filled = (cell for cell in row[:_CELLS_SHOWN] if not is_blank(cell))
    return check.listed(str(cell).strip()[:_CHARACTERS_SHOWN] for cell in filled)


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
        candidates = []
        for sheet in rivals:
            try:
                top = list(itertools.islice(sheet.rows, _TITLE_ROWS))
            except TooWideError:
                raise
            except DataError as error:
                trouble = trouble or error
                continue
            heads = [
                [
                    None if (number, i) in sheet.markup.beside else as_text(c)
                    for i, c in enumerate(row)
                ]
                for number, row in top
            ]
            ranks = [(score([plain_name(c) for c in row]), _width(row)) for row in heads]
            for place, head in enumerate(heads[:_LIKELY_ROWS] if sheet.delimiter != " " else ()):
                if _reach(head) > _reach(widest[0][1]):
                    widest = [(top[place][0], heads[place]), *top[place + 1 :]]
            if ranks and max(ranks)[0] > 0:
                place = ranks.index(max(ranks))
                if sheet.delimiter == " " and re.search("[,;]", "".join(top[place][1])):
                    continue  # split at spaces by mistake
                points, width = ranks[place]
                header = top[place][0], heads[place]
                candidates.append(
                    _Candidate(score=points, width=width, sheet=sheet, header=header, top=top)
                )
        if len(candidates) > 1 and candidates[0].sheet.name is not None:
            best_score = max(candidate.score for candidate in candidates)
            names = [
                candidate.sheet.name for candidate in candidates if candidate.score == best_score
            ]
            if len(names) > 1:
                raise DataError(
                    f"The sheets {check.listed(names)} all have such columns. " + choose_sheet
                )
        if candidates:
            best = max(candidates, key=lambda candidate: (candidate.score, candidate.width))
            if trouble and best.width == 1:
                raise trouble
            return _table_under(best, score)
    numbered = widest[0][0] == "header" and widest[0][1][0] == "0"  # as pandas names bare columns
    if trouble is None and not numbered and _holds_data(widest[0][1], widest[1:]):
        raise _no_header(widest[0])
    seen = _shown(widest[0][1])
    raise trouble or DataError(
        Message("No header row has ", wanted, ". ")
        + (f"The columns seem to be {seen}." if seen else "The file is empty.")
    )


def _table_under(best: _Candidate, score: Callable[[list[str]], int]) -> Table:
    """The rows below a header, with those above it as their title."""
    number, headings = best.header
    place = next(i for i, row in enumerate(best.top) if row[0] == number)
    above = best.top[:place]
    below = best.top[place + 1 :]
    # A unit's time, named as a heading, would cost that unit.
    words = [plain_name(cell) for cell in headings if not is_number(cell)]
    if number != "header" and not score(words) and _holds_data(headings, below):
        raise _no_header(best.header)
    table = Table(best.sheet, headings, [*below, *best.sheet.rows], _earlier_table(above, score))
    table.title = " ".join(str(x) for _, row in above for x in row if not is_blank(x))
    return table


def _earlier_table(rows: list[Row], score: Callable[[list[str]], int]) -> set[int]:
    """The rows with numbers under an earlier heading that would have done too."""
    columns: set[int] = set()
    row_numbers = set()
    for number, cells in rows:
        if any(is_number(cells[i]) for i in columns if i < len(cells)):
            row_numbers.add(number)
        elif not any(map(is_number, cells)):
            columns = {i for i, cell in enumerate(cells) if score([plain_name(cell)])}
    return row_numbers


def _width(row: Sequence[Any]) -> int:
    return sum(not is_blank(cell) for cell in row)


def _reach(row: Sequence[Any]) -> int:
    """As `_width`, but R and pandas leave the heading over their row names empty."""
    return _width(row) + (_width(row) > 1 and is_blank(row[0]))
