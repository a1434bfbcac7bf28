"""Units, from wherever a file states them to wherever two of them meet."""

import datetime
import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import nhjax as nh
from nhjax.data.shares import shares_of
from tests.data.files import read, rows, size
from tests.files.commands import offers_in, record, run, write

OVEN = Path(__file__).parents[1] / "data" / "inputs" / "oven.csv"
MODEL = nh.Model(nh.Weibull(), nh.Arrhenius(unit="C"))
ARRHENIUS = "--stress temp --relation arrhenius --unit C"
DAY = nh.Profile([0, 6, 12, 24], [40, 40, 70, 40], repeat=True)


def profile(text, **options):
    return nh.read_profile(io.StringIO(text.replace("|", "\n")), stress="temp", **options)


def knots(found):
    return np.r_[found.times, found.levels].round(9).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "Time (s),Temp (°F)|0,104|21600,104|43200,158|86400,104",
        "t / min,temp_c|0,40|360,40|720,70|1440,40",
        "time,temp|d,K|0,313.15|0.25,313.15|0.5,343.15|1,313.15",
        "time,unit,temp|0,s,40|360,min,40|12,h,70|1,d,40",
        "ElapsedMinutes,Temperature|0,40 °C|360,104 °F|720,70 °C|1440,40 °C",
        "elapsed,temp|0:00:00,40|6:00:00,40|12:00:00,70|24:00:00,40",
        "Date,Time,temp|21.07.2025,0:00,40|21.07.2025,6:00,40|21.07.2025,12:00,70|22.07.2025,0:00,40",
        "Date Time,temp|45859,40|45859.25,40|45859.5,70|45860,40",
        "timestamp,temp|1753056000,40|1753077600,40|1753099200,70|1753142400,40",
        'Plot title: 1|#,"Date Time, GMT-04:00","Temp, °F (S/N: 12)",Host|1,07/21/25 12:00 AM,104,|'
        "2,07/21/25 06:00 AM,104,|3,07/21/25 06:01 AM,,Logged|4,07/21/25 12:00 PM,158,|"
        "5,07/22/25 12:00 AM,104,",
    ],
)
def test_a_log_in_any_units_is_one_profile(text):
    with pytest.warns(nh.NhjaxWarning, match="converted") if " °F|" in text else np.errstate():
        found = profile(text, repeat=True, time_unit="hours", unit="C", date_order=_order(text))
    assert (knots(found), found.time_unit) == (knots(DAY), "hours")


def _order(text):
    return "dmy" if "21.07" in text else None


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("temp,Dwell (min)|90,120|60,360|25,960", {}),
        ("start,end,temp|0,2,90|2,8,60|8,24,25", {}),
        ("until,temp|2,90|8,60|24,25", {}),
        ("temp,hours|90,2|60,6|25,16", {"time_from": "step"}),
        ("temp,hours per day|90,2|60,6|25,16", {}),
        ("Share,temp|8.3333333333%,90|25%,60|66.6666666667%,25", {}),
        ("temp,fraction of time|90,0.083333333333|60,0.25|25,0.666666666667", {}),
    ],
)
def test_durations_and_shares_give_the_time_at_each_level(text, options):
    shares = shares_of(profile(text, repeat=True, **options))
    assert np.array(shares) == pytest.approx(
        np.array([[25, 25, 2 / 3], [60, 60, 0.25], [90, 90, 1 / 12]])
    )


def test_the_shares_of_a_ramped_cycle_are_those_of_a_fine_grid():
    levels = np.interp(np.linspace(0, 24, 240_001), DAY.times, DAY.levels)
    shares = shares_of(DAY)
    edges = [*(x.lowest for x in shares), shares[-1].highest]
    expected = np.histogram(levels, edges)[0] / len(levels)
    assert [x.share for x in shares] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("temp,Percent of time|85,20|40,70", "add up to 90"),
        ("temp,hours per day|85,8", "add up to 8"),
        ("hours,temp|0,20|1,9999|2,20", "Row 3.*reading failed"),
        ("temp,hours|25,16|60,6|90,2", 'time_from="step": there would be a cycle of 24 hours'),
        ("start,temp|0,90|2,60", "no end"),
    ],
)
def test_a_cycle_that_would_be_misread_is_refused(text, message):
    with pytest.raises(nh.DataError, match=message):
        profile(text, repeat=True)


@pytest.fixture(scope="module")
def fit():
    return nh.fit(MODEL, nh.read(OVEN, stress="temp"))


def test_a_profile_in_a_quantity_is_converted_to_the_tests_units(fit):
    other = profile("Time (s),Temp (°F)|0,104|21600,104|43200,158|86400,104", repeat=True)
    right = fit.estimate(nh.Quantile(0.1, stress=DAY), "wald")
    nh.save_fit(fit, "fit.json")
    for own in (fit, nh.load_fit("fit.json")):
        found = own.estimate(nh.Quantile(0.1, stress={"temp": other}), "wald")
        assert found.value == pytest.approx(right.value, rel=1e-9)
        assert "times from seconds to hours and stress from °F to °C" in " ".join(found.notes)
    test = nh.demonstration_test(MODEL, fit, 0.9, 1000, n=5, use=other, stress=125)
    assert test.duration == pytest.approx(
        nh.demonstration_test(MODEL, fit, 0.9, 1000, n=5, use=DAY, stress=125).duration
    )
    with pytest.raises(nh.DataError, match="times from seconds to hours"):
        nh.plan_criterion(MODEL, fit, nh.Plan(nh.TypeI(9, 100), other))
    in_cycles = nh.Profile([0, 1], [40, 50], True, time_unit="cycles")
    with pytest.raises(nh.DataError, match="in cycles, and the test's in hours"):
        fit.estimate(nh.Quantile(0.1, stress=in_cycles), "wald")


def test_a_use_cycle_with_no_unit_that_is_very_long_is_doubted():
    write(day="time,temp|0,40|21600,40|43200,70|86400,40")
    command = f"fit {OVEN} {ARRHENIUS} --use-cycle day.csv"
    (doubt,) = record(command)["doubts"]
    in_seconds = offers_in(doubt["sentence"])[0]
    settled = record(in_seconds.applied_to(command))
    assert (settled["doubts"], settled["use_cycle"]["temp"]["period"]) == ([], 24)
    assert doubt["readings"][0]["value"] == pytest.approx(settled["life"]["value"])


def test_the_answer_and_the_report_describe_the_use_cycle():
    write(day="duration (min),Temp (°F)|120,194|360,140|960,77")
    done = run(f"fit {OVEN} {ARRHENIUS} --use-cycle day.csv --no-checks --report report.html")
    page = Path("report.html").read_text(encoding="utf-8")
    for text in (done.text, page):
        assert "repeats every 24 hours" in text
        assert "66.7% at 25 °C, 25% at 60 °C and 8.3% at 90 °C" in text
    assert 'alt="use cycle of temp"' in page


def test_steps_are_converted_and_units_that_may_differ_are_doubted():
    steps = "duration (min),Temp (°F)\n120,212\n600,302\n"
    with pytest.warns(nh.NhjaxWarning, match="from minutes to hours"):
        data = read("hours,Temp (°C)\n1,100\n3,150\n", steps=steps)
    assert (data.stress["Temp (°F)"].tolist(), data.stress_units) == (
        [212, 302],
        {"Temp (°F)": "F"},
    )
    with pytest.warns(nh.NhjaxWarning, match='If they are in hours, pass time_unit="hours"'):
        (doubt,) = read("time\n1\n3\n", steps=steps).doubts
    assert doubt.others[0].data.stress["Temp (°F)"].tolist() == [212, 302]


def test_units_that_differ_are_refused_where_nothing_converts_them():
    hours, minutes = read("hours\n1\n"), read("Time (min)\n1\n")
    with pytest.raises(nh.DataError, match="times in minutes, and an earlier group in hours"):
        nh.Data.concat([hours, minutes])
    with pytest.warns(nh.NhjaxWarning, match="taken as minutes"):
        assert nh.Data.concat([nh.Data([1]), minutes]).time_unit == "minutes"
    data = read("hours,Temp (°F)\n1,200\n2,300\n", stress="temp")
    with pytest.raises(nh.DataError, match=r'temp in F.*unit="F"'):
        nh.fit(MODEL, data)
    with pytest.raises(nh.DataError, match=r"Row 3.*cycles cannot be turned into hours"):
        read("time,unit\n1,h\n2,cycles\n")


def test_a_fit_stored_in_format_3_opens_with_its_units_and_doubts():
    fit = nh.load_fit(Path(__file__).parents[1] / "samples" / "fit-3.json")
    assert not any("stored results" in note for note in fit.notes)
    assert (fit.data.time_unit, fit.data.stress_units) == ("hours", {"temp (°C)": "C"})
    assert ["as_of=4000" in doubt.text for doubt in fit.data.doubts] == [True]


def formatted(table):
    """A workbook in which a pair is a value and its number format."""
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in table:
        book.active.append([x[0] if isinstance(x, tuple) else x for x in row])
        for cell, given in zip(book.active[book.active.max_row], row, strict=False):
            cell.number_format = given[1] if isinstance(given, tuple) else cell.number_format
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize("plus", ['0"+"', "0\\+", "0+", 'General"+";-0'])
def test_a_cell_that_shows_a_plus_is_a_survivor(plus):
    assert rows(read(formatted([["time"], [120], [(500, plus)]]))) == [[120, 1, 1], [500, 0, 1]]


@pytest.mark.parametrize(
    "usual", ["0.00E+00", "#,##0.00", "[Red]0.0;(0.0)", "+0", '0,"k"', "0.0_)", "@"]
)
def test_a_format_that_adds_no_meaning_changes_nothing(usual):
    assert rows(read(formatted([["time"], [120], [(500, usual)]]))) == [[120, 1, 1], [500, 1, 1]]


def test_a_cell_that_shows_a_percentage_is_read_as_that_text_is():
    book = formatted([["time", "rh", "w"], [1, (0.85, "0%"), (0.5, "0%")], [2, (0.6, "0%"), 1]])
    for content in (book, "time,rh,w\n1,85%,50%\n2,60%,1\n"):
        with pytest.warns(nh.NhjaxWarning, match="85% is 85"):
            data = read(content, stress="rh", weight="w")
        assert (data.stress["rh"].tolist(), data.weight.tolist()) == ([85, 60], [0.5, 1])


def test_a_use_that_may_be_a_fraction_beside_percentages_is_doubted():
    write(sheet="hours,rh|100,85%|150,85%|400,60%|700,60%")
    command = "fit sheet.csv --stress rh --relation inverse-power --method wald --use"
    (doubt,) = record(command, 0.4)["doubts"]
    meant = record(command, "rh=40%")
    assert meant["doubts"] == []
    assert doubt["readings"][0]["value"] == pytest.approx(meant["life"]["value"])


def test_text_and_marks_in_a_workbooks_column_of_numbers():
    mixed = formatted([["time"], [408], ["8.064"]])
    with pytest.raises(nh.DataError, match=r"Row 3.*decimal="):
        read(mixed)
    assert read(mixed, decimal=",").time.tolist() == [408, 8064]
    with pytest.raises(nh.DataError, match=r"Row 3.*adds '\*'"):
        read(formatted([["time"], [408], [(500, '0"*"')]]))


def test_a_heading_of_minutes_and_seconds_holds_over_time_cells():
    typed = [datetime.time(12, 30), datetime.timedelta(hours=25, minutes=15)]
    true = [(datetime.timedelta(minutes=x), "mm:ss") for x in (12.5, 25.25)]
    for cells in (typed, true):
        data = read(formatted([["time (mm:ss)"], *([x] for x in cells)]), time_unit="minutes")
        assert data.time.tolist() == [12.5, 25.25]


def test_a_named_index_is_a_column_and_other_frames_read():
    polars, arrow = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
    frame = pd.DataFrame({"time": [1.0, 2, 3], "status": list("FFS")})
    assert size(nh.read(frame.set_index("status"))) == (3, 2)
    columns = {"time": [1.0, 2, 3], "cause": ["a", "b", None]}
    table = arrow.table(columns)
    for own in (polars.DataFrame(columns), table, table.to_pandas(types_mapper=pd.ArrowDtype)):
        assert nh.read(own).cause.tolist() == ["a", "b", 0]
    assert nh.Data(table["time"], cause=table["cause"]).cause.tolist() == ["a", "b", 0]


def test_read_answers_without_jax_and_shows_roles_units_and_levels():
    write(sheet="SN,Time (min),status,Temp (°F)|a,5,F,221|b,9,S,221|c,2,F,257")
    script = "import sys; from nhjax.cli.main import main; main(); print('jax' in sys.modules)"
    command = [sys.executable, "-X", "utf8", "-c", script, "read", "sheet.csv", "--stress", "temp"]
    output = subprocess.check_output([*command, "--tidy", "plain.csv"], encoding="utf-8")
    lines = [line.split() for line in output.splitlines()]
    assert lines[-1] == ["False"]
    for line in (
        "Time (min) time minutes",
        "Temp (°F) stress °F",
        "SN not used -",
        "temp 221 2 1 9",
    ):
        assert line.split() in lines
