"""Sheets that are close to one layout but are another, or hide something in a spare column."""

import numpy as np
import pandas as pd
import pytest

import nhjax as nh
from tests.files.commands import offers_in, record, run, write
from tests.files.test_units import formatted

RESULTS = "125,0/77,1/77,3/76|150,2/77,5/75,9/70"
UNITS = "hours,temp|100,125|200,150"


@pytest.mark.parametrize(
    ("sheet", "flags", "right"),
    [
        (f"temp,168 h,500 h,1000 h (final)|{RESULTS}", "--stress temp", (154, 20)),
        (f"temp,168h*,After 500 hrs,Final (1000 h)|{RESULTS}", "--stress temp", (154, 20)),
        ("hours,failed,Qty|168,0,77|500,1,77|1000,1,76", "", (77, 2)),
        ("hours,failed,Qty|168,1,1|500,1,2|1000,0,74", "", (77, 3)),
        ("hours,Qty In,Qty Out|168,77,76|500,76,74|1000,74,71", "", (77, 6)),
        ("hours,tested,passed|100,20,19|200,25,17|400,20,18", "", (65, 11)),
        ("hours,failures,remaining,removed|168,1,76,0|500,2,69,5|1000,3,66,0", "", (77, 6)),
        ("hours,failures,remaining,removed|168,1,76,0|500,2,74,5|1000,3,66,0", "", (77, 6)),
        ("hours,Pass/Fail|168,76/1|500,74/2|1000,71/3", "", (77, 6)),
        ("hours,Fail/Pass|168,1/76|500,2/74|1000,3/71", "", (77, 6)),
        ("hours,result|168,77/1|500,76/2|1000,74/3", "", (77, 6)),
        ("hours,result|168,76/77|500,74/76|1000,71/74", "", (77, 6)),
        ("hours,result|100,6/10|200,8/10|400,9/10", "--failed-as one-shot", (30, 23)),
        ("hours,at risk,cumulative failures|100,50,2|200,48,5", "", (50, 5)),
        ("cycles,Remarks|21,|80,|39,|60,not a runout", "", (4, 4)),
        ("cycles,Remarks|21,|80,unbroken|39,|60,not broken", "", (4, 2)),
        ("cycles,Runout|21,N|80,N|39,|60,Y", "--censored Runout", (4, 3)),
        ("cycles|21|80|>100", "", (3, 2)),
        ("hours,Test mode|21,static|80,dynamic|39,static", "", (3, 3)),
        (
            "Start,Failed on,status|2024-01-05,2024-02-01,F|2024-01-05,2024-09-01,F",
            "--as-of 2024-06-01",
            (2, 1),
        ),
    ],
)
def test_a_sheet_is_read_rightly_with_no_doubt(sheet, flags, right):
    write(sheet=sheet)
    found = record(f"read sheet.csv {flags}")
    assert (found["units"], found["failures"], found["doubts"]) == (*right, [])


@pytest.mark.parametrize(
    ("sheet", "flags", "offered"),
    [
        ("hours,failures,suspensions|168,1,0|500,2,1|1000,3,70", "", [(77, 6)]),
        ("hours,failures|168,1|500,2|1000,3", "", [(6, 6)]),
        ("hours,failures,sample size|100,1,30|200,4,20|400,3,10", "", [(60, 8)]),
        ("cycles|210000|800000|3900000|10000213|10000078", "", [(5, 3)]),
        ("cycles|210000|800000|3900000|10000000", "", [(4, 3)]),
        ("cycles,Remarks|21,|80,|39,|60,suspended overnight", "", [(4, 3)]),
        ("Start,End,Frequency|*,100,4|100,200,9|200,*,7", "", [(20, 13)]),
        ("Qty,168 h,500 h,1k|77,0,1,3", "", []),
        ("hours,survivors|0,77|168,76|500,74", "", []),
        (
            "Start,Failed on,Last seen|2024-01-05,2024-06-01,|2024-01-20,,2024-08-01",
            "--as-of 2025-06-30",
            [(2, 1)],
        ),
    ],
)
def test_a_sheet_is_not_misread_unseen(sheet, flags, offered):
    write(sheet=sheet)
    done = run(f"read sheet.csv {flags}")
    assert done.code == 2 or done.out.startswith("DOUBT")
    assert [offer.size for offer in offers_in(done.text)] == offered


@pytest.mark.parametrize(
    ("units", "cycle", "code", "said"),
    [
        (UNITS, "Phase,duration (h),temp|Drive,2,85|Park,22,25|Total,24,30", 2, "summary"),
        (UNITS, "Date,temp|2025-01-01,25|2025-01-01,85|2025-01-01,25|2025-01-02,25", 2, "Row 3"),
        (UNITS, "Time,temp|22:00:00,25|23:00:00,25|00:00:00,85", 2, "pass midnight"),
        (UNITS, "hours,Sensor,temp|0,A,25|0,B,85|9,A,25|9,B,85", 0, "take turns in 'Sensor'"),
        (UNITS, "temp,duration (h),repeats|85,1,10|25,14,1", 0, "'repeats' is not used"),
        (UNITS, "Hour,temp|0,25|6,85|12,25|18,25", 0, "If it lasts 24 hours"),
        (UNITS, "Time (m),temp|0,25|600,85", 0, "use-cycle=minutes"),
        ("Time (ks),temp|1,125|2,150", "hours,temp|0,25|24,85", 0, "head their column"),
    ],
)
def test_a_cycle_is_not_misread_unseen(units, cycle, code, said):
    write(units=units, cycle=cycle)
    done = run("read units.csv --stress temp --use-cycle cycle.csv")
    assert done.code == code and said in done.text
    assert code or done.out.startswith("DOUBT")
    assert "--time-from" not in done.text


def test_a_dated_log_counts_from_the_start_of_dated_units():
    write(
        units="Start date,Failure date|2025-01-11,2025-01-16|2025-01-11,2025-01-24",
        later="Start date,Failure date|2025-01-11,2025-01-16|2025-01-15,2025-01-24",
        log="Date,volts|2025-01-01,1|2025-01-21,3|2025-01-21,8|2025-02-20,8",
    )
    model = "--relation log-linear --family exponential"
    record(f"fit units.csv --stress-log log.csv {model} --save fit.json")
    assert nh.load_fit("fit.json").data.stress["volts"] == pytest.approx([2.5, 8])
    assert "must all start on one day" in run("read later.csv --stress-log log.csv").err


def test_a_unit_in_a_headings_format_or_in_the_title_is_kept(tmp_path):
    (tmp_path / "a.xlsx").write_bytes(formatted([[(x, '0"°F"') for x in (257, 302)], [15, "4+"]]))
    write(titled="Temperature unit: Fahrenheit|hours,Temp|15,257|4+,302")
    for command in ("a.xlsx --by-level temp", "titled.csv --stress temp"):
        levels = record(f"read {command} --unit C")["levels"]
        assert [level["stress"] for level in levels] == [{"temp": 125}, {"temp": 150}]


def test_a_name_goes_to_its_own_number_in_a_heading():
    write(sheet="60%RH/85C,85%RH/110C|9+,4")
    first = record("read sheet.csv --by-level temp")["levels"][0]
    assert first["stress"] == {"rh": 60, "temp": 85}


def test_a_cycle_of_fractions_beside_percentages_is_doubted():
    write(
        sheet="hours,RH (%)|100,85|150,85|400,60|700,60",
        fractions="RH,Share|0.4,25|0.7,75",
        percent="RH,Share|40,25|70,75",
    )
    command = "fit sheet.csv --relation rh=inverse-power --use-cycle"
    (doubt,) = record(command, "fractions.csv")["doubts"]
    right = record(command, "percent.csv")["life"]["value"]
    assert np.isclose(doubt["readings"][0]["value"], right)


@pytest.mark.parametrize("extra", ["dwell (min)|5|5|30|5", "duty|0|0|1|0", "duration|6|6|12|1"])
def test_a_logs_own_clock_holds_over_its_other_columns(extra):
    log = ["hours,temp", "0,40", "6,40", "13,90", "24,40"]
    write(log="|".join(map(",".join, zip(log, extra.split("|"), strict=True))))
    found = nh.read_profile("log.csv", stress="temp", repeat=True)
    assert (found.times.tolist(), found.levels.tolist()) == ([0, 6, 13, 24], [40, 40, 90, 40])


@pytest.mark.parametrize("names", ["CFK", "ACF", "DHS"])
def test_letters_that_name_specimens_are_no_units(names):
    rows = (f"{name},{time},F,125" for name, time in zip(names, (1, 2, 3), strict=True))
    write(sheet="|".join(["Unit,time,status,temp", *rows]))
    (level,) = record("read sheet.csv --stress temp")["levels"]
    assert (level["stress"], level["longest"]) == ({"temp": 125}, 3)


def test_an_index_of_dates_is_not_taken_for_the_time():
    dates = pd.DatetimeIndex(["2025-01-01", "2025-01-02"], name="time")
    assert nh.read(pd.DataFrame({"hours": [5, 9], "status": ["F", "S"]}, dates)).time.tolist() == [
        5,
        9,
    ]
