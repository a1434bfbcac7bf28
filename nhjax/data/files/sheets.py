"""From a file or a DataFrame to rows of cells, each with the file's own row number."""

import codecs
import csv
import hashlib
import io
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from nhjax._errors import DataError
from nhjax._wording import either
from nhjax.data.files.workbook import Layout, read_workbook

MOST_BYTES = 50_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "cp949", "latin-1")

Row = tuple[Any, list[Any]]


class Sheet(NamedTuple):
    """One way to read a source. The caller takes the one in which it finds its header."""

    rows: Iterator[Row]
    name: str | None = None  # of a workbook's sheet
    delimiter: str | None = None
    guessed_encoding: str | None = None
    layout: Layout = Layout()
    checksum: str | None = None


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip(" \t\r\n\xa0\u202f\u3000\x1a"))


def readings(
    source: Any, sheet: Any, encoding: str | None, delimiter: str | None
) -> Iterator[list[Sheet]]:
    """Groups of rival readings. A later group is tried only if none before it had the header."""
    if hasattr(source, "itertuples"):
        cells = source.astype(object).where(source.notna(), None)
        header: Row = ("header", [str(name) for name in source.columns])
        yield [
            Sheet(
                iter([header, *_not_blank((row[0], list(row[1:])) for row in cells.itertuples())])
            )
        ]
        return
    content = _content(source)
    checksum = hashlib.sha256(content).hexdigest()
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(
            "This is an old .xls or a password-protected workbook. Save it as .xlsx or CSV."
        )
    if content.startswith(b"PK\x03\x04"):
        yield [
            Sheet(_not_blank(rows.items()), name, layout=layout, checksum=checksum)
            for name, rows, layout in read_workbook(content, sheet)
        ]
        return
    if delimiter is not None and len(delimiter := delimiter.replace("\\t", "\t")) != 1:
        argument = either(python="delimiter", command="--delimiter")
        raise DataError(argument + f" must be one character, not {delimiter!r}.")
    for text, guess in _decodings(content, encoding):
        declared = re.match(r'"?sep=(.)"?[\r\n]', text, re.IGNORECASE)
        known = delimiter or (declared[1] if declared else None)
        for marks in [known] if known else [";,\t|", " "]:
            yield [
                Sheet(_not_blank(_delimited(text, mark)), None, mark, guess, checksum=checksum)
                for mark in marks
            ]


def _not_blank(rows: Iterable[Row]) -> Iterator[Row]:
    return (row for row in rows if not all(map(is_blank, row[1])))


def _content(source: Any) -> bytes:
    if not isinstance(source, str | os.PathLike) and not hasattr(source, "read"):
        raise DataError(
            "source must be a file's path, an open file or a DataFrame, not "
            f"{type(source).__name__}."
        )
    try:
        if hasattr(source, "read"):
            content = source.read(MOST_BYTES + 1)
        else:
            with Path(source).expanduser().open("rb") as file:
                content = file.read(MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        raise DataError(
            f"Cannot be read: {getattr(error, 'strerror', None) or error}. Check the path."
        ) from error
    if len(content) > MOST_BYTES:
        raise DataError(
            f"The file is above the limit of {MOST_BYTES // 10**6} MB. Group equal rows with a "
            "count column, or load it yourself and pass the arrays to nh.Data."
        )
    return content.encode(errors="replace") if isinstance(content, str) else content


def _decodings(content: bytes, encoding: str | None) -> Iterator[tuple[str, str | None]]:
    known = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    start = content[:2000]
    if known is None and start.count(0) > len(start) / 4:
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
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # A stray quote would swallow the rows below it without a sign.
            if any(
                re.search(rf"[\r\n][^\r\n]*\d *{re.escape(delimiter)}", c)
                for c in cells
                if reader.line_num > line
            ):
                raise csv.Error("a quotation mark takes in the rows below")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise DataError(
            f"Row {line} cannot be split into cells: {error}. Check its quotes."
        ) from error
