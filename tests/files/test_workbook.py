"""Merged cells, formulas and hidden rows."""

import io
import zipfile

import pytest

import nhjax as nh
from tests.data.files import read, rows, size, workbook


def edited(content, *changes):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            part = old.read(name)
            for before, after in changes:
                part = part.replace(b"<v></v>", b"<v/>").replace(b"<v />", b"<v/>")
                part = part.replace(before, after)
            new.writestr(name, part)
    return file.getvalue()


def test_a_merged_value_holds_for_its_whole_range():
    table = [["Life test"], ["time", "cause", "temp"], [1, "wear", 85], [2], [3, "surge"], [4]]
    content = workbook(["A1:C1", "B3:B4", "C3:C6"], data=table)
    assert [row[3:] for row in rows(read(content, stress="temp"))] == [
        ["wear", 85],
        ["wear", 85],
        ["surge", 85],
        [0, 85],
    ]
    content = workbook(["A2:B2"], data=[["lower", "upper"], [5], [6]])
    assert rows(read(content)) == [[5, True, 1], [6, False, 1]]


@pytest.mark.parametrize(
    ("merged", "table"),
    [
        (["A1:A2", "B1:B2"], [["time", "status"], [], [1, "F"], [2, "S"]]),
        (["A1:B1", "A2:B2", "A3:B3"], [["time", None, "status"], [1, None, "F"], [2, None, "S"]]),
        (["A1:A2", "B1:C1"], [["time", "Seen"], [None, "status", "by"], [1, "F"], [2, "S"]]),
        (["C2:C9"], [["time", "status"], [1, "F", "Run in May"], [2, "S"]]),
    ],
)
def test_merges_that_are_only_layout(merged, table):
    assert rows(read(workbook(merged, data=table))) == [[1, True, 1], [2, False, 1]]


def test_rows_of_merged_cells_alone_get_a_note():
    table = [["time", "status"], [1, "F"], [2, "S"]]
    with pytest.warns(nh.NhjaxWarning, match="rows of their own: 4, 5"):
        assert size(read(workbook(["A3:A5", "B3:B5"], data=table))) == (4, 1)
    table.insert(2, [])
    with pytest.warns(nh.NhjaxWarning, match="not read again: 3, 5"):
        assert size(read(workbook(["A2:A3", "B2:B3", "A4:A5", "B4:B5"], data=table))) == (2, 1)


FORMULAS = workbook(data=[["time", "status"], [1, "=1*1"], [2, "=0*1"]])
ZEROS = (b"<v/>", b"<v>0</v>")  # as XlsxWriter stores a formula
ONE = (b"1*1</f><v>0", b"1*1</f><v>1")
CALCULATED = (b'fullCalcOnLoad="1"', b"")
MANUAL = (CALCULATED[0], b'calcMode="manual" calcOnSave="0"')


@pytest.mark.parametrize(
    "content",
    [FORMULAS, edited(FORMULAS, ZEROS), edited(FORMULAS, ZEROS, MANUAL)],
    ids=["empty", "zero", "manual"],
)
def test_a_formula_that_was_never_calculated_is_refused(content):
    for options in ({}, {"failed_as": 1}):
        with pytest.raises(nh.DataError, match=r"Row 2, column 'status'.*never calculated"):
            read(content, **options)


def test_calculated_and_unused_formulas_are_read():
    assert size(read(edited(FORMULAS, ZEROS, ONE, CALCULATED))) == (2, 1)
    with pytest.warns(nh.NhjaxWarning, match="stored 0 .* rows 3"):
        assert size(read(edited(FORMULAS, ZEROS, ONE))) == (2, 1)
    content = workbook(data=[["time", "status", "log time"], [1, "F", "=LN(A2)"]])
    assert size(read(content)) == (1, 1)
    with pytest.raises(nh.DataError, match=r"'Unit count'.*never calculated"):
        read(workbook(data=[["time", "status", "Unit count"], [1, "F", "=2+3"]]))


def test_hidden_rows_are_read_with_a_note():
    table = [["Life test"], ["time"], [1], [2], [3]]
    with pytest.warns(nh.NhjaxWarning, match=r"Hidden rows .*: 4\."):
        assert size(read(workbook(hidden=[1, 4], data=table))) == (3, 3)


def test_a_column_with_no_heading_is_judged_too():
    content = workbook(data=[["time", "status"], [1, "F", 1], [2, "S", 9]])
    with pytest.warns(nh.NhjaxWarning, match="count='column 3'"):
        read(content)
    assert size(read(content, count="column 3")) == (10, 1)


def test_a_merged_count_may_be_a_total():
    table = [["time", "status", "qty"], [1, "F", 1], [2, "S", 20], [3, "S"]]
    with pytest.warns(nh.NhjaxWarning, match="counted again in each row: 4"):
        assert size(read(workbook(["C3:C4"], data=table))) == (41, 1)


def test_other_kinds_of_workbook_are_named_with_the_remedy():
    usual = b"schemas.openxmlformats.org/spreadsheetml/2006/main"
    strict = edited(
        workbook(data=[["time"], [1]]), (usual, b"purl.oclc.org/ooxml/spreadsheetml/main")
    )
    with zipfile.ZipFile(ods := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("content.xml", "<office:document-content/>")
    for content, name in ((strict, "Strict Open XML"), (ods.getvalue(), r"\.ods")):
        with pytest.raises(nh.DataError, match=name + r".*Save it as.*\.xlsx"):
            read(content)
