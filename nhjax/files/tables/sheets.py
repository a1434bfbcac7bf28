"""From a file or a DataFrame to rows of cells, each with the file's own row number."""

import codecs
import csv
import hashlib
import io
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from nhjax import _checks as check
from nhjax import _limits as limits
from nhjax._errors import DataError
from nhjax._wording import either
from nhjax.files.tables import frames
from nhjax.files.tables.workbook import SheetMarkup, read_workbook

_FEWER_COLUMNS = "Leave out the columns that are not needed."
_FEWER_ROWS = "Group equal rows with a count column" + either(
    python=", or load it yourself and pass the arrays to nh.Data.", command="."
)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "cp949", "latin-1")
BLANKS = " \t\r\n\xa0\u202f\u3000\x1a"
_NUMBER = re.compile(r" *[-+]?[.,]?\d[\d.,]*\+? *")

Row = tuple[Any, Sequence[Any]]
_SAMPLED_BYTES = 2000  # in which UTF-16 with no byte-order mark is looked for
_ZEROS_OF_UTF16 = 0.25  # a larger share of zero bytes there shows it


class Sheet(NamedTuple):
    """One way to read a source. The caller takes the one in which it finds its header."""

    rows: Iterator[Row]
    name: str | None = None  # of a workbook's sheet
    delimiter: str | None = None
    guessed_encoding: str | None = None
    markup: SheetMarkup = SheetMarkup()
    checksum: str | None = None


class TooWideError(DataError):
    """A row has too many cells. Unlike a stray quote, that is no sign of a wrong delimiter."""


def check_size(rows: int, columns: int) -> None:
    """Every column is read to the last row, however short the rows are."""
    check.at_most(rows, limits.MOST_ROWS, "The number of rows", _FEWER_ROWS)
    check.at_most(columns, limits.MOST_COLUMNS, "The number of columns", _FEWER_COLUMNS)
    what = f"The number of cells, in {rows:,} rows and {columns:,} columns,"
    check.at_most(rows * columns, limits.MOST_CELLS, what, _FEWER_COLUMNS)


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip(BLANKS))


def readings(
    content: Any, sheet: Any, encoding: str | None, delimiter: str | None
) -> Iterator[list[Sheet]]:
    """Groups of rival readings. A later group is tried only if none before it had the header."""
    if frames.is_frame(content):
        check_size(*frames.shape(content))
        names, rows = frames.rows_of(content)
        yield [Sheet(iter([("header", names), *_not_blank(rows)]))]
        return
    checksum = hashlib.sha256(content).hexdigest()
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(
            "This is an old .xls or a password-protected workbook. Save it as .xlsx or CSV."
        )
    if content.startswith(b"PK\x03\x04"):
        yield [
            Sheet(rows=_not_blank(rows.items()), name=name, markup=markup, checksum=checksum)
            for name, rows, markup in read_workbook(content, sheet)
        ]
        return
    if delimiter is not None:
        delimiter = delimiter.replace("\\t", "\t")
        if len(delimiter) != 1:
            argument = either(python="delimiter", command="--delimiter")
            raise DataError(argument + f" must be one character, not {delimiter!r}.")
    for text, guess in _decodings(content, encoding):
        lines = max(text.count("\n"), text.count("\r"))
        check.at_most(lines, limits.MOST_ROWS, "The number of rows", _FEWER_ROWS)
        declared = re.match(r'"?sep=(.)"?[\r\n]', text, re.IGNORECASE)
        known = delimiter or (declared[1] if declared else None)
        for marks in [known] if known else [";,\t|", " "]:
            yield [
                Sheet(
                    rows=_not_blank(_delimited(text, mark)),
                    name=None,
                    delimiter=mark,
                    guessed_encoding=guess,
                    checksum=checksum,
                )
                for mark in marks
            ]


def _not_blank(rows: Iterable[Row]) -> Iterator[Row]:
    return (row for row in rows if not all(map(is_blank, row[1])))


def content_of(source: Any) -> Any:
    """A file's bytes, or a data frame as it is."""
    if frames.is_frame(source):
        return source
    if not isinstance(source, str | os.PathLike) and not hasattr(source, "read"):
        raise DataError(
            "source must be a file's path, an open file or a DataFrame, not "
            f"{type(source).__name__}."
        )
    try:
        if hasattr(source, "read"):
            content = source.read(limits.MOST_FILE_BYTES + 1)
        else:
            with Path(source).expanduser().open("rb") as file:
                content = file.read(limits.MOST_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise DataError(
            f"Cannot be read: {getattr(error, 'strerror', None) or error}. Check the path."
        ) from error
    if len(content) > limits.MOST_FILE_BYTES:
        megabytes = limits.MOST_FILE_BYTES // 10**6
        raise DataError(f"The file is above the limit of {megabytes} MB. " + _FEWER_ROWS)
    return content.encode(errors="replace") if isinstance(content, str) else bytes(content)


def _decodings(content: bytes, encoding: str | None) -> Iterator[tuple[str, str | None]]:
    known = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    start = content[:_SAMPLED_BYTES]
    if known is None and start.count(0) > _ZEROS_OF_UTF16 * len(start):
        known = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    for name in [known] if known else ["utf-8", *_CODE_PAGES]:
        try:
            text = content.decode(name).replace("\ufeff", "")
        except (LookupError, ValueError) as error:
            if known:
                remedy = either(
                    python="Give the right encoding=.",
                    # A log has no flag for its encoding.
                    command="Give the right --encoding, or save the file as UTF-8.",
                )
                raise DataError(f"The text is not {name} ({error}). " + remedy) from error
            continue
        if "\0" in text.rstrip("\0"):
            raise DataError("This is not a text file or an .xlsx workbook. Save it as CSV.")
        yield text.rstrip("\0"), name if name in _CODE_PAGES and not known else None
        if name == "utf-8":
            return


def _delimited(text: str, delimiter: str) -> Iterator[Row]:
    lines = io.StringIO(text, newline="").readlines()
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    above: list[str] = []
    try:
        for cells in reader:
            if len(cells) > limits.MOST_COLUMNS:
                raise TooWideError(
                    f"Row {line} has {len(cells):,} cells, above the limit of "
                    f"{limits.MOST_COLUMNS:,} columns. {_FEWER_COLUMNS}"
                )
            if reader.line_num > line:
                _check_quotes(lines[line - 1 : reader.line_num], delimiter, [cells, above])
            yield line, tuple(cells)  # the garbage collector passes over a tuple of text
            above = cells
            line = reader.line_num + 1
    except csv.Error as error:
        if "field limit" in str(error):
            raise DataError(
                f"Row {line} has a cell above the limit of {csv.field_size_limit():,} characters. "
                "Shorten it, or check the row's quotes."
            ) from error
        raise DataError(
            f"Row {line} cannot be split into cells: {error}. Check its quotes."
        ) from error


def _check_quotes(lines: list[str], delimiter: str, rows: list[list[str]]) -> None:
    """A note may span `lines`, but a stray quote would swallow rows without a sign.

    A line is taken for a row if it has numbers where one of `rows` has them.
    """
    swallowed = csv.Error("a quotation mark takes in the rows below")
    try:
        list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error as error:
        if "end of data" in str(error):  # the quote is never closed
            raise swallowed from error
    shapes = [(len(row), _numbers_in(row)) for row in rows]
    for line in lines[1:]:
        cells = line.rstrip("\r\n").split(delimiter)
        numbers = _numbers_in(cells)
        if any(
            width == len(cells) > 1 and in_row and in_row <= numbers for width, in_row in shapes
        ):
            raise swallowed


def _numbers_in(cells: list[str]) -> set[int]:
    return {place for place, cell in enumerate(cells) if _NUMBER.fullmatch(cell)}
