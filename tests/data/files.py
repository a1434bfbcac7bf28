"""Files made in memory."""

import inspect
import io
import re

import openpyxl

import nhjax as nh
from nhjax._errors import message_of
from nhjax._wording import for_command

# An argument as Python spells it. Each of `read`'s has a flag, or a remedy that is one.
PYTHON_ARGUMENT = re.compile(rf"\b({'|'.join(inspect.signature(nh.read).parameters)})=")


def read(content, **options):
    """Whatever a test provokes, it also checks that the message has kept its parts."""
    if isinstance(options.get("steps"), str):
        options["steps"] = io.StringIO(options["steps"])
    file = io.BytesIO(content if isinstance(content, bytes) else content.encode())
    try:
        data = nh.read(file, **options)
    except nh.DataError as error:
        assert not PYTHON_ARGUMENT.search(for_command(message_of(error)))
        raise
    for note in (*data.notes, *data.source.remarks):
        assert not PYTHON_ARGUMENT.search(for_command(note))
    return data


def rows(data):
    return data.to_frame().values.tolist()


def size(data):
    return data.units, data.failures


def workbook(merged=(), hidden=(), **tables):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for name, table in tables.items():
        sheet = book.create_sheet(name)
        for row in table:
            sheet.append(row)
        for cells in merged:
            sheet.merge_cells(cells)
        for number in hidden:
            sheet.row_dimensions[number].hidden = True
    book.save(file)
    return file.getvalue()
