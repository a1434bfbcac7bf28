"""Files made in memory."""

import io

import openpyxl

import nhjax as nh


def read(content, **options):
    if isinstance(options.get("steps"), str):
        options["steps"] = io.StringIO(options["steps"])
    return nh.read(
        io.BytesIO(content if isinstance(content, bytes) else content.encode()), **options
    )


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
