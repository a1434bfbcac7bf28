import datetime
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import nhjax as nh

INF = np.inf


def read(text, **options):
    return nh.read(io.StringIO(text.replace("|", "\n")), **options)


def units(data):
    """Each unit's interval and stresses, in a fixed order."""
    columns = np.column_stack([data.time, data.upper, *data.stress.values()])
    return sorted(map(tuple, np.repeat(columns, data.count.astype(int), axis=0).round(9).tolist()))


TWO = [(1.5, 1.5), (2, INF), (30, 30), (36, INF)]
LEVELS = [(5, 5, 170), (7, INF, 150), (8, 8, 170), (9, 9, 150), (12, INF, 170)]
LOOKS = [(0, 24), (24, INF), (48, 96), (48, 96), (96, INF)]


@pytest.mark.parametrize(
    ("text", "options", "expected", "unit"),
    [
        ("Failure time,Suspension time|1.5,36|30,2", {}, TWO, "time"),
        ("Failures,Suspensions|1.5,|,2|30,|,36", {}, TWO, "time"),
        ("id,Hours to failure,Censored (h)|a,1.5,|b,,2|c,30,-|d,,36+", {}, TWO, "hours"),
        ("broke;stopped|1,5;2|30;36", {"time": "broke", "suspended": "stopped"}, TWO, "time"),
        ("150 °C,170 °C|7+,5|9,8|,12+", {}, LEVELS, "time"),
        ("Test 7|No.;T=150C;T=170C|1;7+;5|2;9;8|3;;12+", {}, LEVELS, "time"),
        ("150,170|h,h|7+,5|9,8|,12+", {"by_level": "temp"}, LEVELS, "hours"),
        ("hours,at risk,failures|24,5,1|48,3,0|96,3,2", {}, LOOKS, "hours"),
        ("Readout (h),No. on test,Failed|96,3,2|0,5,0|48,3,0|24,5,1", {}, LOOKS, "hours"),
        (
            "t,n,d,removed|24,5,1,1|48,3,0,|96,3,2,",
            {"time": "t", "at_risk": "n", "count": "d"},
            LOOKS,
            "time",
        ),
        ("time|1:30:00|2:00:00+|30:00:00|1 day, 12:00:00+", {}, TWO, "hours"),
        ("time,status|1h 30m,F|120 min,S|P1DT6H,F|1.5 days,S", {}, TWO, "hours"),
        ("time|1:30|2:00+|30:00|36:00+", {"time_unit": "minutes"}, TWO, "minutes"),
        ("time (mm:ss)|90:00|120:00+|1800:00|2160:00+", {"time_unit": "hours"}, TWO, "hours"),
        ("time (d:h:m)|0:01:30|0:02:00+|1:06:00|1:12:00+", {}, TWO, "hours"),
        ("\u201340 C,- 20 C|1+,2", {}, [(1, INF, -40), (2, 2, -20)], "time"),
        ("hours,at risk,failures,total failed|24,5,1,1|48,3,0,1|96,3,2,3", {}, LOOKS, "hours"),
        ("Time,State|[kcycles],F/S|1.5,F|2,S|30,F|36,S", {}, TWO, "kilocycles"),
        ("time,status|１．５,１|２,０|３０,１|３６＋,０", {}, TWO, "time"),  # noqa: RUF001
        (
            "Start,End,Status|1/3/26 0:00,1/3/26 1:30 AM,F|1/3/26 10:00,1/3/26 12:00 PM,S|"
            "28/2/26 0:00,1/3/26 6:00,F|1 Mar 2026,,S",
            {"date_order": "dmy", "as_of": "2026-03-02 12:00"},
            TWO,
            "hours",
        ),
        (
            "Installed,Failure date|02/28/2024,03/01/2024|12/31/2024,",
            {"as_of": datetime.date(2025, 1, 10)},
            [(2, 2), (10, INF)],
            "days",
        ),
    ],
)
def test_a_layout_gives_the_units_of_its_tidy_form(text, options, expected, unit):
    data = read(text, **options)
    assert (units(data), data.time_name) == (expected, unit)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("Failure time,Suspension time|120,500|,500|300,500", {}, "may be one unit.*suspended="),
        ("Failure time,Suspension time,count|120,50,3|130,,1", {}, "Row 2.*count could be"),
        ("Failure time,Suspension time|120,50|130,x", {}, "Row 3, column 'Suspension time'"),
        ("Failure (h),Suspension (days)|120,5|130,", {}, "different units"),
        ("week,failures,suspensions|1,3,0|2,4,9", {}, "a time column"),
        ("150 C,443 K|1,2", {}, "differ only in their number"),
        ("150 C,170 C,status|1,2,F|3,4,S", {}, "'status' is no level"),
        ("150 C,170 C|1,2+|-,4|5,6", {}, "Row 3, column '150 C'"),
        ("unit,150 C,170 C|a,1,2+|b,3,4|Mean,2,3", {}, "summary"),
        ("hours,at risk,failures|24,50,1|48,50,3", {}, "Row 3.*more units are at risk"),
        ("hours,at risk,failures|24,49,1|48,46,3|96,41,5", {}, "left after it"),
        ("hours,at risk,failures|24,9,1|24,9,2", {}, "comes twice"),
        ("hours,at risk,failures,temp|24,9,1,80|48,7,2,90", {}, "stress="),
        ("hours,at risk,failures,temp|24,9,1,80|48,8,2,90", {"stress": "temp"}, "step test"),
        ("hours,at risk,failures,removed|24,9,1,3|48,8,2,0", {}, "Row 2, column 'removed'"),
        ("85C/85%RH,110C|100,50|200,60|400+,90", {"by_level": "t"}, "differ only"),
        ("Vendor A,Vendor B|3 h,5 h|200 h,60 h", {"by_level": "t"}, "differ only"),
        ("150 C,170 C,Control|1,2,9+|3,4,9+|3+,5,8", {}, "'Control' is no level"),
        ("Failure time,Suspension time|410,0|0,1000", {}, "Row 3.*empty the cell"),
        ("hours,at risk,cumulative failures|100,50,2|200,48,1", {}, "cannot fall"),
        ("hours,at risk,failures,lot|100,50,2,A|300,30,5,B", {}, "'lot' changes"),
        ("time (mm:ss)|12:30|1:12:30", {}, "Row 3.*as the heading says"),
        ("Failure time,Suspension time|n/a,30|180,30|200,", {}, "Row 2.*is no time"),
        ("time|12:30|14:10", {}, 'time_unit="hours"'),
        ("time|12:30:00|14", {}, "Row 3.*not a duration"),
        ("date,time|2026-01-05,12:30:00|2026-01-09,09:00:00", {}, "time of day"),
        ("time|2:00:00", {"stress": nh.Step([1, 2], at=[1])}, "time_unit"),
        ("hours|2|3", {"time_unit": "days"}, "plain numbers of hours"),
        ("start,failed on|01/02/2026,03/04/2026", {}, '1 February 2026, pass date_order="dmy"'),
        ("start,failed on|13/02/2026,03/14/2026", {}, "one order"),
        ("start,failed on|2026-01-02,2026-02-01|2026-01-02,", {}, "Row 3.*as_of="),
        ("start,failed on|2026-01-02,2026-01-01", {}, "before its start"),
        ("start,failed on|2026-02-02,2026-03-01", {"as_of": "2026-02-01"}, "starts after the end"),
        (
            "start,end,status|2026-01-02,,F",
            {"end": "end", "as_of": "2026-02-01"},
            "Row 2.*censored",
        ),
        ("start,failed on,removed on|2026-01-02,2026-01-05,|2026-01-02,,2026-02-01", {}, "join"),
    ],
)
def test_what_could_be_misread_is_refused(text, options, message):
    with pytest.raises(nh.DataError, match=message):
        read(text, **options)


@pytest.mark.parametrize("seed", range(20))
def test_a_random_readout_table_gives_back_its_units(seed):
    random, rows, expected = np.random.default_rng(seed), [], []
    for temp in (80, 120):
        life, looks = random.exponential(100, 30), np.cumsum(random.integers(5, 60, 4))
        leaves = random.choice(looks, 30, p=[0.1, 0.1, 0.1, 0.7])
        for before, now in zip([0, *looks], looks, strict=False):
            on_test = (life > before) & (leaves >= now)
            failed = np.sum(on_test & (life <= now))
            rows.append((now, on_test.sum(), failed, temp))
            expected += [(before, now, temp)] * failed
            expected += [(now, INF, temp)] * np.sum(on_test & (life > now) & (leaves == now))
    frame = pd.DataFrame(rows, columns=["hours", "n", "failures", "temp"])
    data = nh.read(frame.sample(frac=1, random_state=seed), stress="temp", at_risk="n")
    assert units(data) == sorted(expected)


def test_timedeltas_and_dates_in_a_frame_and_a_workbook(tmp_path):
    spans, status = pd.to_timedelta([1.5, 2, 30, 36], "h"), list("FSFS")
    start = pd.Timestamp("2026-03-28 23:00", tz="Europe/Oslo")  # the clocks change that night
    for columns in ({"time": spans}, {"start": start, "end": start + spans}):
        assert units(nh.read(pd.DataFrame(columns | {"status": status}))) == TWO
    book = openpyxl.Workbook()
    for row in [("time", "status"), *zip(spans.to_pytimedelta(), status, strict=True)]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    assert units(nh.read(tmp_path / "a.xlsx")) == TWO
    mixed = pd.DataFrame({"start": [datetime.date(2026, 1, 2), "13/01/2026"], "end": "2026-06-01"})
    with pytest.raises(nh.DataError, match="swapped"):
        nh.read(mixed)


def test_a_stated_unit_of_stress_must_be_the_models():
    data = read("hours,temp|h,°F|5,300|7,300|2,350|3,350", stress="temp")
    with pytest.raises(nh.DataError, match="temp in F"):
        nh.fit(nh.Model(nh.Weibull(), nh.Arrhenius("C")), data)


def test_what_a_layout_leaves_in_doubt_gets_a_warning():
    for text, message in (
        ("150 C,170 C|1,2|3,4", "Every time counts as a failure"),
        ("hours,at risk,failures,oven|1,50,2,A|2,48,3,A|3,30,5,B", "'oven' changes"),
        ("start,end|2026-01-02,2026-01-05", "add a status"),
        ("time,at risk,events|3,9,1|5,8,1|8,7,1", "found at a readout"),
    ):
        with pytest.warns(nh.NhjaxWarning, match=message):
            read(text)


def test_data_takes_the_readers_words():
    for words in (["F", "s", "Failed"], pd.Series(["yes", "NO", "1"]), np.array(["T", "F", "t"])):
        assert nh.Data([1, 2, 3], failed=words).failed.tolist() == [True, False, True]
    with pytest.raises(nh.DataError, match=r"failed, row 1.*'left'"):
        nh.Data([1, 2], failed=["F", "left"])
