"""The cells of an .xlsx workbook, as a person who opens it sees them."""

import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator, Set
from typing import Any, NamedTuple
from xml.etree.ElementTree import iterparse

from nhjax import _checks as check
from nhjax import _limits as limits
from nhjax._errors import DataError
from nhjax._wording import either
from nhjax.files.tables.formats import as_shown

NOT_CALCULATED = "="  # what a formula with no stored value reads as
_NOT_PLAIN = re.compile(rb"[<:]f[ >/]|mergeCell|hidden=|ht=.0")
_AWAITS_CALCULATION = re.compile(rb"fullCalcOnLoad=.(1|true)|calcOnSave=.(0|false)")
_STRICT_NAMESPACE = b"purl.oclc.org/ooxml/spreadsheetml"
_OPENING = 4096  # bytes of a part, in which its namespaces stand

Place = tuple[int, int]  # the row from 1, and the column from 0
Grid = dict[int, list[Any]]


class Range(NamedTuple):
    """A block of cells. Rows and columns count from 1, and both ends are in it."""

    left: int
    top: int
    right: int
    bottom: int

    @property
    def corner(self) -> Place:
        return self.top, self.left - 1


class SheetMarkup(NamedTuple):
    """What a sheet's values do not show."""

    hidden: Set[int] = frozenset()
    continued: Set[int] = frozenset()  # rows with nothing but cells merged from above
    beside: Set[Place] = frozenset()  # cells merged from the left
    below: Set[Place] = frozenset()  # cells merged from above, but for 0 and 1
    zeros: Set[Place] = frozenset()  # formulas whose 0 may be a placeholder


class _Marks(NamedTuple):
    hidden: set[int]
    merged: list[Range]
    formulas: list[tuple[Range, bool]]  # and whether each has a stored value


def read_workbook(content: bytes, sheet: Any) -> list[tuple[str, Grid, SheetMarkup]]:
    """Each sheet's rows. A formula that was never calculated reads as "="."""
    import openpyxl

    sheets = []
    cells = 0

    def spend(number: int) -> None:
        nonlocal cells
        if (cells := cells + number) > limits.MOST_WORKBOOK_CELLS:
            raise DataError(
                f"The workbook is above the limit of {limits.MOST_WORKBOOK_CELLS:,} cells. Save "
                "the sheet as CSV."
            )

    try:
        _refuse_other_formats(content)
        stale = _awaits_calculation(content)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            names = book.sheetnames
            argument = either(python="sheet", command="--sheet")
            for name in names if sheet is None else [check.one_of(sheet, names, argument)]:
                if not hasattr(book[name], "reset_dimensions"):  # a chart sheet has no cells
                    continue
                book[name].reset_dimensions()  # some programs write a wrong size
                grid: Grid = {}
                for number, row in enumerate(book[name].iter_rows(), 1):
                    spend(1 + len(row))
                    if any(cell.value is not None for cell in row):
                        grid[number] = [as_shown(cell) for cell in row]
                        _check_lengths(number, grid[number])
                with book[name]._get_source() as source:
                    marks = _marks(source.read())
                spend(sum(_size(span) for span, _ in marks.formulas))
                _check_reach([span for span, _ in marks.formulas])
                zeros = _mark_uncalculated(grid, marks.formulas, stale)
                merged = [span for span in marks.merged if _get(grid, span.corner) is not None]
                spend(sum(map(_size, merged)))
                _check_reach(merged)
                markup = _spread(grid, merged)._replace(hidden=marks.hidden, zeros=zeros)
                sheets.append((name, dict(sorted(grid.items())), markup))
    except DataError:
        raise
    except Exception as error:  # damage shows in zipfile, zlib, the XML parser or openpyxl
        raise DataError(
            f"This is not a readable .xlsx workbook ({error}). Save it again, or as CSV."
        ) from error
    return sheets


def _check_lengths(number: int, row: list[Any]) -> None:
    longest = max((len(cell) for cell in row if isinstance(cell, str)), default=0)
    what = f"Row {number}: the length of a cell"
    check.at_most(longest, limits.MOST_CELL_LENGTH, what, "Shorten it.")


def _check_reach(spans: list[Range]) -> None:
    """Each row of a range is filled in from column A, so a thin one far to the right is large."""
    tall = [span for span in spans if span.bottom > span.top]
    columns = max((span.right for span in tall), default=0)
    rows = max((span.bottom for span in tall), default=0)
    what = "The number of cells from A1 to the end of the merged cells or array formulas"
    check.at_most(rows * columns, limits.MOST_CELLS, what, "Save the sheet as CSV.")


def _refuse_other_formats(content: bytes) -> None:
    """These are zip archives too."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = archive.namelist()
        is_strict = False
        if "xl/workbook.xml" in names:
            with archive.open("xl/workbook.xml") as part:
                is_strict = _STRICT_NAMESPACE in part.read(_OPENING)
    formats = {
        "an OpenDocument spreadsheet (.ods)": "content.xml" in names,
        "a binary workbook (.xlsb)": "xl/workbook.bin" in names,
        "a Numbers document": any(name.endswith(".iwa") for name in names),
        "a Strict Open XML workbook": is_strict,
    }
    for name in (name for name, is_so in formats.items() if is_so):
        raise DataError(f"This is {name}. Save it as an ordinary Excel workbook (.xlsx), or CSV.")


def _awaits_calculation(content: bytes) -> bool:
    """A program that cannot calculate asks the next one to, and may store 0 until then."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > limits.MOST_UNPACKED_BYTES:
            megabytes = limits.MOST_UNPACKED_BYTES // 10**6
            raise DataError(
                f"The workbook unpacks to above the limit of {megabytes} MB. Save the sheet as CSV."
            )
        parts = (archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
        return any(map(_AWAITS_CALCULATION.search, parts))


def _marks(xml: bytes) -> _Marks:
    """openpyxl's streaming reader passes over these, and its other one has no limit on memory."""
    from openpyxl.utils import coordinate_to_tuple, range_boundaries

    marks = _Marks(hidden=set(), merged=[], formulas=[])
    row = 0
    for _, element in iterparse(io.BytesIO(xml)) if _NOT_PLAIN.search(xml) else ():
        kind = element.tag.rpartition("}")[2]
        if kind == "mergeCell":
            marks.merged.append(Range(*range_boundaries(element.get("ref"))))
        elif kind == "row":
            row = int(float(element.get("r", row + 1)))
            column = 0
            if element.get("hidden") in ("1", "true") or float(element.get("ht", 1)) == 0:
                marks.hidden.add(row)
            for cell in element:
                column = coordinate_to_tuple(cell.get("r"))[1] if cell.get("r") else column + 1
                if (formula := cell.find("{*}f")) is not None:
                    array = formula.get("ref") if formula.get("t") == "array" else None
                    if array:
                        span = Range(*range_boundaries(array))
                    else:
                        span = Range(left=column, top=row, right=column, bottom=row)
                    stored = bool(cell.findtext("{*}v")) or cell.get("t") in ("str", "inlineStr")
                    marks.formulas.append((span, stored))
            element.clear()
    return marks


def _mark_uncalculated(grid: Grid, formulas: list[tuple[Range, bool]], stale: bool) -> set[Place]:
    """Returns the zeros that are left because their columns hold other results too."""
    places = {place: stored for span, stored in formulas for place in _places(span)}
    zeros = {place for place in places if stale and _get(grid, place) == 0}
    calculated = {place[1] for place in places if _get(grid, place)}
    for place, stored in places.items():
        if not stored or (place in zeros and place[1] not in calculated):
            _put(grid, place, NOT_CALCULATED)
    return {place for place in zeros if place[1] in calculated}


def _spread(grid: Grid, merged: list[Range]) -> SheetMarkup:
    """A merged cell's value holds for its whole range. Returns which cells were filled so."""
    filled_rows = set(grid)
    beside = set()
    below = set()
    for span in merged:
        top, left = span.corner
        value = _get(grid, span.corner)
        for place in _places(span):
            row, column = place
            _put(grid, place, value)
            if column > left:
                beside.add(place)
            if row > top and value not in (0, 1):
                below.add(place)
    return SheetMarkup(continued=set(grid) - filled_rows, beside=beside, below=below)


def _places(span: Range) -> Iterator[Place]:
    return itertools.product(range(span.top, span.bottom + 1), range(span.left - 1, span.right))


def _size(span: Range) -> int:
    return (span.bottom - span.top + 1) * (span.right - span.left + 1)


def _get(grid: Grid, place: Place) -> Any:
    row = grid.get(place[0], [])
    return row[place[1]] if place[1] < len(row) else None


def _put(grid: Grid, place: Place, value: Any) -> None:
    row = grid.setdefault(place[0], [])
    row += [None] * (place[1] + 1 - len(row))
    row[place[1]] = value
