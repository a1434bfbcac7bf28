"""Sheets of readings."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import nhjax as nh
from tests.data.files import workbook

# Each sheet in SAME holds these.
ROWS = [
    ("A", 85, 0, 100.2),
    ("A", 85, 500, 97.5),
    ("A", 85, 1000, 95.25),
    ("B", 105, 0, 99.8),
    ("B", 105, 500, 94.5),
    ("B", 105, 1000, 90.5),
]
LONG = "unit,temp,hours,ohms\n" + "".join(",".join(map(str, row)) + "\n" for row in ROWS)
ACROSS = "A,85,100.2,97.5,95.25\nB,105,99.8,94.5,90.5\n"
STEPS = "unit,temp,hours,ohms\nA1,85,0,10\nA1,85,100,9\n"  # the first step of a unit
SAME = {
    "long": LONG,
    "a title": "Test 17\n\n" + LONG,
    "decimal commas": LONG.replace(",", ";").replace(".", ","),
    "no stress at time 0": LONG.replace("85,0,", ",0,").replace("105,0,", "room,0,"),
    "room temperature at time 0": LONG.replace("85,0,", "23,0,").replace("105,0,", "23,0,"),
    "other headings": LONG.replace("unit,temp,hours", "Serial No.,Temp (C),Aging time (h)"),
    "across": "unit,temp,0 h,500 h,1000 h\n" + ACROSS,
    "across, under a title": "Hours on test\nunit,temp,0,500,1000\n" + ACROSS,
    "across, in words": 'unit,temp,Initial,R at 500h,"R at 1,000h"\n' + ACROSS,
    "across, from R": "unit,temp,X0h,X500h,X1000h\n" + ACROSS,
}


def read(content, **options):
    source = io.StringIO(content) if isinstance(content, str) else content
    return nh.read_readings(source, **{"stress": "temp"} | options)


def rows_of(readings):
    columns = readings.unit, readings.stress["temp"], readings.time, readings.value
    return list(zip(*(column.tolist() for column in columns), strict=True))


@pytest.mark.parametrize("name", SAME)
def test_a_layout(name):
    readings = read(SAME[name])
    assert (rows_of(readings), readings.time_unit) == (ROWS, "hours")


def test_a_workbook_and_a_frame_with_numbers_as_headings():
    table = [
        ["unit", "temp", 0, 500, 1000],
        ["A", 85, 100.2, 97.5, 95.25],
        ["B", 105, 99.8, 94.5, 90.5],
    ]
    for source in (io.BytesIO(workbook(Data=table)), pd.DataFrame(table[1:], columns=table[0])):
        readings = read(source, time="hours", value="ohms")
        assert (rows_of(readings), readings.time_unit, readings.value_name) == (
            ROWS,
            "hours",
            "ohms",
        )


@given(st.lists(st.lists(st.none() | st.integers(-9999, 9999), min_size=3, max_size=3), max_size=5))
def test_every_cell_is_a_reading(more):
    table = np.array([[1, 2, 3], [4, 5, 6], *more], float) / 8 + 0.0625
    frame = pd.DataFrame(table, columns=["0 h", "24 h", "48 h"])
    frame.insert(0, "serial", np.arange(len(table)))
    readings = read(frame.to_csv(index=False), stress=None)
    assert_array_equal(readings.value.reshape(-1, 3), table)
    assert_array_equal(readings.unit, np.arange(len(table)).repeat(3))


def test_gaps_limits_and_mixed_units_of_time():
    with pytest.warns(nh.NhjaxWarning, match="Times in days were converted to hours"):
        readings = read(
            "unit,temp,0,12 h,2 days\nA,85,5,,<0.1\nB,85,NA,>= 9,7\n", time_unit="hours"
        )
    assert_array_equal(readings.value, [5, np.nan, 0.1, np.nan, 9, 7])
    assert_array_equal(readings.censored, [0, 0, -1, 0, 1, 0])
    assert_array_equal(readings.time, [0, 12, 48] * 2)


def test_one_of_several_quantities():
    sheet = "unit,temp,R 0h,R 500h,C 0h,C 500h\nA,85,1,2,3,4\nB,85,5,6,7,8\n"
    assert read(sheet, value="C", ignore=["R 0h", "R 500h"]).value.tolist() == [3, 4, 7, 8]
    with pytest.raises(nh.DataError, match="several quantities: 'r', 'c'"):
        read(sheet)


def numbered_in_each_oven(heading):
    rows = (f"{i},{x},{t},{x - t - i}\n" for x in (50, 60) for t in (2, 4) for i in (1, 2))
    return f"{heading},temp,weeks,newtons\n" + "".join(rows)


def test_names_that_begin_again_in_each_oven_are_other_units():
    with pytest.warns(nh.NhjaxWarning, match="each counts as another unit there"):
        readings = read(numbered_in_each_oven("unit"))
    assert (readings.units, readings.doubts) == (4, ())


def test_specimens_may_or_may_not_have_been_read_again():
    sheet = numbered_in_each_oven("specimen")
    offers = "unit='specimen': .* 8 readings of 4 units.*repeated=False: .* 8 destructive"
    with pytest.raises(nh.DataError, match=offers):
        read(sheet)
    assert read(sheet, repeated=False).unit is None
    with pytest.warns(nh.NhjaxWarning, match="each counts as another unit there"):
        assert read(sheet, repeated=True).units == 4


def test_names_that_never_repeat_are_of_destructive_readings():
    assert read("id,temp,weeks,newtons\n1,50,2,70\n2,50,4,60\n3,60,2,50\n").unit is None


def test_a_units_stress_may_step():
    readings = read("unit,temp,hours,ohms\nA,85,10,1\nA,105,20,2\nB,85,10,1\nB,105,20,3\n")
    assert (readings.units, readings.doubts) == (2, ())
    assert "Some units change their stress" in readings.source.remarks[0]


@pytest.mark.parametrize(
    ("sheet", "says"),
    [
        (LONG.replace("94.5", "broke"), "Row 6, column 'ohms': 'broke' is no reading"),
        (LONG.replace("B,105,500", "B,,500"), "Row 6, column 'temp': the stress is missing"),
        (LONG.replace("B,105,500", ",105,500"), "Row 6, column 'unit': the unit is missing"),
        (LONG.replace("B,105,500", "B,105,"), "Row 6, column 'hours': the time is missing"),
        (LONG + "Average,95,1000,93\n", "Row 8, column 'unit': 'Average' marks a summary"),
        ("unit,temp,0,500,1000\n" + ACROSS.replace("94.5", "#N/A"), "Row 3, column '500'"),
        (
            "temp,0,500\n85,3,2\n85,3,1\n",
            "pass repeated=True: there would be 4 readings of 2 units",
        ),
        ("temp,hours,ohms,censored\n85,1,2,yes\n", "Row 2, column 'censored': this is no side"),
        ("unit,temp,hours,ohms\nA,85,1,2\nA,85,2,1\n", "pass unit='unit'"),
        ("unit,temp,0 h,500 h,change at 500 h\n" + ACROSS, "pass ignore='change at 500 h'"),
        ("unit,temp,0 h,500 h,500 hours\n" + ACROSS, "Two columns have the same time"),
        ("unit,temp,T0,T1,T2\n" + ACROSS, "may only number the readouts"),
        (LONG + "Ave. 85,85,500,97\nAve. 85,85,1000,93\n", "Row 8, column 'unit': 'Ave. 85' marks"),
        (STEPS + "A1,105,100,9\nA1,105,200,7\n", "at two stresses at one time, with one value"),
        (STEPS + "A1,105,100,7\n", "Row 4, column 'unit': this name is at two stresses"),
        ("temp,hours,amps\n85,1,900 nA\n85,2,950 nA\n", "Row 2, column 'amps': '900 nA' is no"),
        ("temp,hours,ohms,farads\n85,1,2,3\n", "pass value='ohms'"),
    ],
)
def test_a_refusal(sheet, says):
    with pytest.raises(nh.DataError, match=re.escape(says)):
        read(sheet)


@pytest.mark.parametrize(
    ("sheet", "options", "says"),
    [
        (LONG, {"stress": None, "value": "ohms"}, "'temp' was not used, so its levels are pooled"),
        (LONG.replace("94.5", "-999"), {}, "Row 6 reads -999, which counts as a reading"),
        ("unit,temp,0,500,100\n" + ACROSS, {}, "column '100' is before"),
        (LONG + "Control,85,500,100\n", {}, "Row 8, 'Control', counts as a unit that aged"),
        ("temp,hours,ohms,status\n85,1,2,exact\n85,2,1,left\n", {}, "pass censored='status'"),
        ("unit,temp,hours,ohms\nA1,85,9,5\nA1,105,9,4\n", {}, "If they are the same units"),
        (LONG.replace("ohms", "mean ohms"), {}, "If it is the mean of several"),
        ("temp,hours,ohms,censored\n85,1,2,0\n85,2,1,1\n", {}, "censored above are the lowest"),
        ("unit,temp,hours,ohms\n7,85,20,1\n7,85,40,2\n7,105,10,1\n7,105,30,3\n", {}, "begin again"),
    ],
)
def test_a_doubt(sheet, options, says):
    with pytest.warns(nh.NhjaxWarning, match=says):
        assert len(read(sheet, **options).doubts) == 1


def test_a_sheet_of_lives_has_batches_in_any_layout():
    sheet = "lot,hours,tested,failed\nA,100,10,1\nA,200,9,2\nB,150,8,0\nB,300,8,3\n"
    data = nh.read(io.StringIO(sheet), batch="lot", at_risk="tested", count="failed")
    totals = data.to_frame().groupby("batch")["count"].sum()
    assert totals.to_dict() == {"A": 10, "B": 8}
