"""nhjax degradation, nhjax fit with batches, and the fits that they save."""

import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2, norm

import nhjax as nh
from nhjax.cli.main import main
from tests.degradation import by_scipy
from tests.degradation.cases import CELSIUS, TIME, TRUTH, UNIT, exposure, values
from tests.files.commands import record

ROOT = Path(__file__).parents[2]
HEAT = "--stress temp_c --relation arrhenius --unit C"
FALLING = f"degradation sheet.csv {HEAT} --fails-below 7 --use 50"


@pytest.fixture(autouse=True)
def beside_the_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")


def write(value, **more):
    columns = {"temp_c": CELSIUS, "hours": TIME, "ohms": value} | more
    pd.DataFrame(columns).to_csv("sheet.csv", index=False)


def by_hand(value, fixed=None, rows=slice(None)):
    def loglik(p):
        return by_scipy.destructive(p, "Power", -1, exposure(p)[rows], value[rows])

    return by_scipy.maximum(loglik, [TRUTH], fixed)


def life_of(p, share, threshold=7):
    exposure = (p["start"] + p["sigma"] * norm.ppf(share) - threshold) ** (1 / p["power"])
    return exposure / by_scipy.rate(p, 50)


def test_the_answer_in_other_units_and_its_saved_fit(capsys):
    pd.DataFrame({"temp_f": 1.8 * CELSIUS + 32, "hours": TIME, "ohms": values()}).to_csv(
        "sheet.csv", index=False
    )
    command = FALLING.replace("temp_c", "temp_f")
    found = record(f"{command} --stress-for 5000 --require 1e6 --save fit.json", code=4)
    loglik, p = by_hand(values())
    assert_allclose([found["loglik"], found["life"]["value"]], [loglik, life_of(p, 0.1)], 1e-4)
    at_that = by_scipy.rate(p, found["stress_for"]["value"]) / by_scipy.rate(p, 50)
    assert_allclose(life_of(p, 0.1) / at_that, 5000, rtol=1e-4)
    assert (found["readings"], found["requirement"]["outcome"]) == (36, "fail")
    assert_allclose(nh.load_fit("fit.json").loglik, loglik, rtol=1e-6)
    assert main(["plan", "fit.json", "--units", "9", "--duration", "9", "--use", "50"]) == 2
    assert "This is a fit of readings" in capsys.readouterr().err


def test_readings_that_are_set_by_definition_give_the_start():
    value = np.where(TIME, values(), 10)
    write(value)
    found = record(FALLING)
    assert (found["fixed"], found["readings"]) == ({"start": 10}, 27)
    assert_allclose(found["loglik"], by_hand(value, {"start": 10}, TIME > 0)[0], rtol=1e-6)
    assert any("set by definition" in note for note in found["notes"])
    assert "assumed" not in found


def test_an_error_has_the_files_row_and_the_flag(capsys):
    write(np.where(np.arange(36) == 3, 0, values()))
    assert main(f"{FALLING} --scale log".split()) == 3
    assert re.search(r"row 5 of sheet.csv.*use --scale linear", capsys.readouterr().err)


def checks_of(found):
    return {check["check"]: check for check in found["checks"]}


@pytest.mark.slow
def test_the_verdict_and_the_report():
    value = values()
    write(value, **{"<b>note": "x"})
    found = record(f"{FALLING.replace('below 7', 'below 2')} --report page.html")
    checks = checks_of(found)
    loglik, p = by_hand(value)

    def with_a_free_middle(x):
        bent = exposure(x) * np.where(CELSIUS == 100, x["bend"], 1)
        return by_scipy.destructive(x, "Power", -1, bent, value)

    freer, _ = by_scipy.maximum(with_a_free_middle, [p | {"bend": 1.0}])
    assert_allclose(checks["Relation"]["p_value"], chi2.sf(2 * (freer - loglik), 1), rtol=1e-3)

    most = exposure(p).max()
    way, times = re.search(
        r"([\d.]+)% of the way.* to ([\d.]+) times", checks["Extrapolation"]["text"]
    ).groups()
    assert_allclose(float(way), 100 * most ** p["power"] / (p["start"] - 2), rtol=0.01)
    assert_allclose(float(times), life_of(p, 0.1, 2) * by_scipy.rate(p, 50) / most, rtol=0.03)

    # Short of half way, a sigmoid cannot be told from a power, and it ends much later.
    def of_sigmoid(x):
        return by_scipy.destructive(x, "Sigmoid", -1, exposure(x), value)

    other, q = by_scipy.maximum(of_sigmoid, [p | {"a": p["a"] / 10}])
    page = html.unescape(Path("page.html").read_text(encoding="utf-8"))
    row = re.search(r"<t[dh]>Sigmoid[ *]*</t[dh]><td>([\d.]+)</td><td>([\d,]+)</td>", page)
    life = by_scipy.quantile(
        lambda t: by_scipy.share_failed(q, "Sigmoid", -1, 2, exposure(q, t, 50)), 0.1
    )
    assert_allclose(float(row[2].replace(",", "")), life, rtol=1e-3)
    assert "<b>note" not in Path("page.html").read_text(encoding="utf-8")
    assert checks["Path"]["status"] == ("failed" if other > loglik - 1 else "note")


@pytest.mark.slow
def test_a_stray_reading_and_batches_that_differ_fail_their_checks():
    shifts = np.random.default_rng(0).normal(size=12)[
        (TIME > 0) * 1 + (TIME > 250) + (TIME > 500) + 4 * (UNIT // 3)
    ]
    write(values() + 0.3 * shifts)
    assert checks_of(record(f"{FALLING} --checks"))["Batches"]["status"] == "failed"
    write(values() + 1.5 * (np.arange(36) == 13))
    strays = checks_of(record(f"{FALLING} --checks"))["Strays"]
    assert (strays["status"], "row 15 of sheet.csv" in strays["text"]) == ("failed", True)


@pytest.mark.slow
def test_a_process_fails_its_check_where_the_gauge_adds_noise():
    command = f"degradation examples/cases/lamps.csv {HEAT} --fails-below 70 --process wiener"
    runs = checks_of(record(f"{command} --checks"))["Runs"]
    assert (runs["status"], "correlation of -" in runs["text"]) == ("failed", True)


def test_a_life_test_with_batches():
    found = record(f"fit examples/cases/lots.csv {HEAT} --batch lot --use 60")
    sheet = pd.read_csv(ROOT / "examples/cases/lots.csv", skiprows=1)
    time, failed, celsius, lot = (
        np.repeat(column.to_numpy(), sheet.qty)
        for column in (sheet.hours, sheet.status == "F", sheet.temp_c, sheet.lot)
    )
    start = {"shape": 2.5, "batch_sd": 0.4, "a": 1e6, "ea": 0.7}
    loglik, p = by_scipy.maximum(
        lambda p: by_scipy.weibull_in_batches(p, time, failed, celsius, lot), [start]
    )
    life = by_scipy.quantile(lambda time: 1 - by_scipy.weibull_survival(p, time, 60), 0.1)
    assert_allclose([found["loglik"], found["life"]["value"]], [loglik, life], rtol=1e-4)


def test_saved_fits_of_format_6():

    fit = nh.load_fit(ROOT / "tests/samples/fit-6-readings.json")
    readings = fit.data
    is_read = ~np.isnan(readings.value)
    gathered = exposure(fit.params, readings.time, readings.stress["temp_c"])
    columns = (x[is_read] for x in (gathered, readings.value, readings.unit, readings.censored))
    assert_allclose(fit.loglik, by_scipy.repeated(fit.params, "Power", -1, *columns), atol=1e-5)
    assert (
        repr(readings)
        == "<Readings: 35 readings of 9 units, 1 of them censored, and 1 missing; temp_c>"
    )
    assert (readings.time_unit, readings.value_name) == ("hours", "ohms")

    fit = nh.load_fit(ROOT / "tests/samples/fit-6-batches.json")
    data = fit.data
    columns = (data.time, data.failed, data.stress["temp_c"], data.batch)
    units = (np.repeat(column, data.count.astype(int)) for column in columns)
    assert_allclose(fit.loglik, by_scipy.weibull_in_batches(fit.params, *units), atol=1e-4)
    assert sorted(set(data.batch)) == list("ABCDEF")
