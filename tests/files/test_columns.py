"""Columns that are not used, statuses, open ends and headers. A stray warning fails a test."""

import re

import numpy as np
import pytest

import nhjax as nh
from tests.data.files import read, rows, size

INF = np.inf


def beside(heading, cells, base="time,status 120,F 185,F 240,F 300,S"):
    column = [heading, *cells.split(",")]
    return "".join(f"{row},{cell}\n" for row, cell in zip(base.split(), column, strict=True))


TIMES = "time 120 185 240 300"
ENDS = "lower,upper 0,100 100,200 200,300 300,300"


@pytest.mark.parametrize(
    "heading",
    [
        *("n", "N", "Units", "Number", "No.", "#", "Weight", "pcs", "NumUnits", "n_obs", "Freq."),
        *("Group size", "Unit count", "Number of motors", "No. in set", "Anzahl", "Qty tested"),
    ],
)
def test_a_count_by_heading_and_contents_stops(heading):
    content = beside(heading, "1,2,1,20")
    with pytest.raises(nh.DataError, match=re.escape(f"count={heading!r}: there would be 24 ")):
        read(content)
    assert size(read(content, count=heading)) == (24, 4)
    assert size(read(content, ignore=heading)) == (4, 3)


@pytest.mark.parametrize(
    ("content", "doubt", "remedy", "right"),
    [
        (beside("k", "1,2,1,20"), "24 units and 4 failures, not 4 and 3", {"count": "k"}, (24, 4)),
        (beside("k", "4,9,7,30"), "'k'.*50 units", {"count": "k"}, (50, 20)),
        (beside("k", "40,90,70,300", ENDS), "'k'.*500 units", {"count": "k"}, (500, 500)),
        (beside("Batch", "1,1,1,20"), "'Batch'.*23 units", {"count": "Batch"}, (23, 3)),
        (beside("units", "1,2,3,4"), "'units'.*10 units", {"count": "units"}, (10, 6)),
        (beside("R", "0,2,0,5", TIMES), "removed='R'", {"removed": "R"}, (11, 4)),
        (beside("z", "1,1,1,0", ENDS), "failed='z'.*3 failures", {"failed": "z"}, (4, 3)),
        (beside("z", "F,F,F,S", ENDS), "failed='z'.*3 failures", {"failed": "z"}, (4, 3)),
        (beside("Result", "F,S,F,S"), "'Result'.*2 failures", {"ignore": "Result"}, (4, 3)),
        (beside("z", ",,,x", TIMES), "'z' is the status", {"ignore": "z"}, (4, 4)),
        (beside("note", ",suspended early,,"), "Row 3.*'note'", {"ignore": "note"}, (4, 3)),
        (beside("Entry age", "0,20,0,90"), "entry='Entry age'", {"entry": "Entry age"}, (4, 3)),
        (
            beside("Last inspected", "0,120,185,300"),
            "lower='Last inspected' and upper='time'",
            {"lower": "Last inspected", "upper": "time"},
            (4, 3),
        ),
    ],
)
def test_contents_alone_warn_and_say_what_would_change(content, doubt, remedy, right):
    with pytest.warns(nh.NhjaxWarning, match=doubt):
        assert len(read(content)) == 4
    assert size(read(content, **remedy)) == right


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        *((name, "1,2,3,4") for name in ("No.", "Number", "#", "Unit", "Specimen number", "k")),
        ("Sample no.", "3,17,8,11"),
        ("Serial", "10231,10877,10412,10003"),
        ("temp", "85,85,125,125"),
        ("x", "85,85,125,125"),
        ("Load (N)", "5,10,15,20"),
        ("Cycle count", "1200,1850,2400,3000"),
        ("Number of cycles", "1200,1850,2400,3000"),
        ("Weight (g)", "12,14,13,15"),
        ("Lot", "1,1,2,2"),
        ("n", "1,1,1,1"),
        ("Coated", "0,1,0,1"),
        ("Side", "Left,Right,Left,Right"),
        ("Result", "Fail,Fail,Fail,Pass"),
        ("Survived?", "no,no,no,yes"),
        ("Failure mode", "wear,wear,wear,"),
        ("Remark", "ok,smoke,,still running"),
    ],
)
def test_other_columns_are_passed_over_quietly(heading, cells):
    data = read(beside(heading, cells))
    assert (size(data), data.unused_columns) == ((4, 3), (heading,))


@pytest.mark.parametrize(
    ("content", "message", "remedy", "right"),
    [
        (beside("Outcome", "F,F,F,S", ENDS), "failed='Outcome'", {"failed": "Outcome"}, (4, 3)),
        (beside("Is cens", "0,0,0,1", ENDS), "censored='Is", {"censored": "Is cens"}, (4, 3)),
        (beside("delta", "0,0,0,1", TIMES), "censored='delta'", {"censored": "delta"}, (4, 3)),
        (
            beside("Unit status", "2,2,2,1", TIMES),
            "failed_as=",
            {"failed": "Unit status", "failed_as": 2},
            (4, 3),
        ),
        (
            beside("Failure type", "wear,,crack,", TIMES),
            "cause='Failure type'",
            {"cause": "Failure type"},
            (4, 2),
        ),
        (beside("Failures", "1,3,2,2", TIMES), "count='Failures'", {"count": "Failures"}, (8, 8)),
        (beside("failed", "1,3,0,2", TIMES), "count='failed'", {"count": "failed"}, (6, 6)),
        (beside("n removed", "0,3,0,5", TIMES), "removed='n", {"removed": "n removed"}, (12, 4)),
        (
            "time,failed,censored\n1,2,0\n2,0,5\n",
            "count= and removed=",
            {"count": "failed", "removed": "censored"},
            (7, 2),
        ),
        ("time,Passed\n1,no\n2,yes\n3,no\n", "censored='Passed'", {"censored": "Passed"}, (3, 2)),
        (
            "time,censor\n1,yes\n2,no\n3,Y\n",
            "failed_as=1",
            {"failed": "censor", "failed_as": 1},
            (3, 2),
        ),
        (
            beside("Number of bearings", "4,9,7,3"),
            "count=",
            {"count": "Number of bearings"},
            (23, 20),
        ),
        (beside("pieces", "1 pc,2 pcs,1 pc,9 pcs"), "plain numbers", None, None),
        (beside("Survivors", "0,0,0,8", ENDS), "removed=", {"removed": "Survivors"}, (12, 4)),
        ("time,status,\n1,F,1\n2,S,9\n", "more cells", None, None),
        ("Failure time,Suspension time\n120,300\n,450\n", "'Suspension time'", None, None),
        (
            "time,count,Number failed\n1,20,2\n2,25,7\n",
            'failed_as="one-shot": there would be 45 units',
            {"failed_as": "one-shot"},
            (45, 9),
        ),
        (
            "time,n,r\n1,20,2\n2,25,7\n",
            "pass count='n' and failed='r' and failed_as=.one-shot.: there would be 45 units",
            {"count": "n", "failed": "r", "failed_as": "one-shot"},
            (45, 9),
        ),
    ],
)
def test_a_column_that_matters_stops_and_its_remedy_is_right(content, message, remedy, right):
    with pytest.raises(nh.DataError, match=message):
        read(content)
    assert remedy is None or size(read(content, **remedy)) == right


@pytest.mark.parametrize(
    "content",
    [
        "lower,upper,status\n,5,Left\n2,7,Interval\n9,,Right\n4,4,Exact\n",
        "lower,upper,status\n5,5,left censored\n2,7,IC\n9,9,right-censored\n4,,F\n",
        "lower,upper,status\n5,,LEFT\n2,7,F\n9,*,S\n4,4,1\n",
        *(f"lower,upper\n{x},5\n2,7\n9,{x}\n4,4\n" for x in ("*", "NA", "n/a", "NaN", ".", "-")),
        "lower,upper\n-Inf,5\n2,7\n9,Inf\n4,4\n",
    ],
)
def test_each_kind_of_censoring_and_open_end(content):
    assert rows(read(content)) == [[0, 1, 1, 5], [2, 1, 1, 7], [9, 0, 1, INF], [4, 1, 1, 4]]


def test_left_censoring_beside_one_time():
    content = "time,status,entry\n5,Left,0\n6,Left,2\n9,Right,1\n"
    for options in ({}, {"failed_as": "Left"}):
        data = read(content, **options)
        assert (data.time.tolist(), data.upper.tolist()) == ([0, 2, 9], [5, 6, INF])


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("time,status\n5,Interval\n", {}, "Row 2.*lower= and upper="),
        ("lower,upper,status\n2,5,Left\n", {}, "Row 2.*mark it Interval"),
        ("lower,upper,status\n2,5,Exact\n", {}, "Row 2.*ends differ"),
        ("lower,upper\n*,NA\n", {}, "Row 2.*both ends"),
        ("time,status\n5,F\n6,Left\n", {"failed_as": "F"}, "Row 3.*'Left' marks a failure"),
        ("time,status\n5,L\n6,R\n", {}, r"Row 2.*Left for .* its own\.$"),
        ("Start,End\n*,5\n", {"time": "Start"}, "Row 2.*lower= and upper="),
        ("time\n<5\n", {}, "Row 2.*a range"),
        *(
            (f"time,status\n5,broke\n6,{error}\n", {"failed_as": "broke"}, "Row 3.*error")
            for error in ("#N/A", "#DIV/0!", "#NAME?", "#NV", "#WERT!", "Err:502")
        ),
        ("lower,upper\n1,#N/A\n", {}, "Row 2.*spreadsheet error"),
    ],
)
def test_a_row_that_makes_no_sense_is_refused(content, options, message):
    with pytest.raises(nh.DataError, match=message):
        read(content, **options)


def test_failed_as_warns_of_failures_that_it_leaves_out():
    with pytest.warns(nh.NhjaxWarning, match="'Failed', '\\?' count as survivors"):
        read("time,status\n1,burnt\n2,Failed\n3,?\n4,fine\n", failed_as="burnt")


@pytest.mark.parametrize("label", ["unknown", "Unk.", "?", "not determined", "seal or motor"])
def test_an_unknown_cause_warns(label):
    with pytest.warns(nh.NhjaxWarning, match="cause of its own") as caught:
        read(f"time,cause\n1,seal\n2,motor\n3,{label}\n4,\n")
    assert [repr(label) in str(one.message) for one in caught] == [True]


@pytest.mark.parametrize("options", [{}, {"time": "120"}])
@pytest.mark.parametrize(
    "content",
    ["120\n185\n", "120,F\n185,S\n", "A1;120;1\nA2;185,5;0\n", "120 F\n185 S\n", "120\n185+\n"],
)
def test_a_file_with_no_header_is_asked_for_one(content, options):
    with pytest.raises(nh.DataError, match="no header: row 1"):
        read(content, **options)


def test_a_table_above_the_header_is_not_passed_over_quietly():
    with pytest.warns(nh.NhjaxWarning, match="another table.*: 2, 3"):
        read("time,status\n1,F\n2,S\n\ntime,status,rig\n3,F,x\n")
    assert len(read("Hours,1000\nVolts,12\ntime,status,rig\n3,F,x\n")) == 1


def test_a_number_may_be_a_heading_beside_a_word():
    assert read("unit,85\n1,120\n2,185\n", time="85", failed=True).time.tolist() == [120, 185]


@pytest.mark.parametrize(
    ("heading", "cells", "doubt"),
    [
        *((x, "3,5,2,30", "40 units") for x in ("Batch count", "Lot qty", "Parts per lot")),
        ("Motors", "1,1,1,#REF!", "errors or formulas"),
        ("Motors", "=1,=1,=1,=25", "errors or formulas"),
        ("type", "Left,Left,Exact,Right", "2 failures would be left"),
        *((x, "20,19,18,17", "20 units on test") for x in ("on test", "At risk")),
    ],
)
def test_a_column_that_may_matter_is_named(heading, cells, doubt):
    with pytest.warns(nh.NhjaxWarning, match=f"{heading!r}.*{doubt}"):
        read(beside(heading, cells))


@pytest.mark.parametrize(("heading", "cells"), [("At risk", "4,3,2,1"), ("Batch", "3,5,2,30")])
def test_a_column_that_adds_no_units_is_passed_over(heading, cells):
    assert size(read(beside(heading, cells))) == (4, 3)


@pytest.mark.parametrize("cause", ["removed", "End of test", "S"])
def test_a_cause_that_sounds_like_survival_is_named(cause):
    with pytest.warns(nh.NhjaxWarning, match=f"{cause!r} count as failures"):
        read(beside("cause", f"wear,{cause},wear,", TIMES))
