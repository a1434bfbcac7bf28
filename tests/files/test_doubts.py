"""When a doubt is raised, and where it then stands."""

import html
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import nhjax as nh
from tests.files.commands import offers_in, record, run, write

TIED = "hours|210|390|640|450|780|1000|1000|1000"
FAILURES, TOTAL_TIME = 5, 5470


def exponential_b10(failures):
    return -np.log(0.9) * TOTAL_TIME / failures


def test_a_doubt_stands_above_the_answer_beside_a_pass_and_in_the_verdict():
    write(sheet=TIED)
    done = run("fit sheet.csv --family exponential --require 30 --report report.html")
    page = html.unescape(Path("report.html").read_text(encoding="utf-8"))
    other = f"B10 life would then be {exponential_b10(FAILURES):.4g} hours"
    own = f"B10 life is {exponential_b10(8):.4g} hours"
    assert done.code == 0
    for text in (done.text, page):
        order = [
            text.index(x) for x in ("DOUBT", "--as-of 1000", other, "--all-failed", own, "PASS")
        ]
        assert order == sorted(order) and text.count("DOUBT:") == 1
        assert re.search(r"reaches it\. But a doubt about how the file was read is open", text)
        assert "Verdict: a doubt" in text and "Nothing found speaks" not in text
    assert "DOUBT" not in run("fit sheet.csv --family exponential --all-failed --no-checks").text


def test_a_pass_says_when_the_other_reading_would_fail():
    write(sheet="hours,Entry age|500,400|900,0|700,650|800,700|950,800|990,900")
    found = record("fit sheet.csv --family exponential --require 30")
    assert found["requirement"]["met"] and found["requirement"]["is_in_doubt"]
    assert found["requirement"]["sentence"].endswith("with --entry 'Entry age', it is not shown.")
    assert found["doubts"][0]["readings"][0]["value"] == pytest.approx(-np.log(0.9) * 1390 / 6)


def test_a_doubt_that_makes_no_difference_is_a_note():
    write(sheet="hours,Entry age|5000,2|9000,0|7000,0|8000,0")
    found = record("fit sheet.csv --family exponential")
    assert found["doubts"] == [] and "the life is the same" in " ".join(found["notes"])


def test_a_doubt_goes_with_the_data_into_a_saved_fit_and_its_plan():
    write(sheet=TIED)
    with pytest.warns(nh.NhjaxWarning, match="pass as_of=1000: there would be 8 units and 5"):
        fit = nh.fit(nh.Model(nh.Exponential()), nh.read("sheet.csv"))
    nh.save_fit(fit, "fit.json")
    for own in (fit, nh.load_fit("fit.json"), pickle.loads(pickle.dumps(fit))):
        assert own.summary(method="wald").startswith("DOUBT: Every row counts as a failure")
    plan = run("plan fit.json --reliability 90% --life 50 --units 10")
    assert plan.text.startswith("DOUBT") and "--as-of 1000" in plan.text
    assert len(nh.Data.concat([fit.data, fit.data]).doubts) == 2


@pytest.mark.parametrize(
    ("sheet", "flags", "right"),
    [
        ("hours|3|5|9|672|672|672", "", (6, 3)),
        ("hours,count|3,1|5,1|9,1|100,12", "", (15, 3)),
        ("time,unit|1,h|30,min|100,min|100,min|100,min", "--use 55", (5, 2)),
        ("hours,t|50,1|96,1|96,1|96,1|7,2|9,2|48,2|48,2|48,2", "--stress t", (9, 3)),
        ("150 C,170 C|400,90|1000,120|1000,300", "", (6, 4)),
        ("hours,note|5,|7,crack|9,still running", "", (3, 2)),
        ("hours,status,start age|5,F,0|70,F,30|90,S,30", "", (3, 2)),
        ("hours,status,mode|5,F,a|7,F,b|8,F,|9,S,", "", (4, 3)),
        ("hours,cause|5,a|7,b|8,unknown|9,", "", (4, 3)),
        (
            "Start,Failed on|2024-01-05,2024-06-01|2024-02-01,2050-01-01|2024-03-01,2024-09-09",
            "",
            (3, 2),
        ),
    ],
)
def test_a_plausible_other_reading_is_a_doubt_that_its_option_settles(sheet, flags, right):
    write(sheet=sheet)
    command = f"read sheet.csv {flags}"
    (doubt,) = record(command)["doubts"]
    (offer,) = offers_in(doubt["sentence"])
    found = record(offer.applied_to(command))
    assert (found["doubts"], found["units"], found["failures"]) == ([], *right)


@pytest.mark.parametrize("has_status", [True, False])
def test_serial_numbers_lots_and_remarks_raise_no_doubt(has_status):
    for seed in range(40):
        random = np.random.default_rng(seed)
        size = int(random.integers(5, 40))
        times = np.round(1000 * random.weibull(2, size), 1)
        columns = {
            "No.": np.arange(1, size + 1),
            "Serial": random.choice(np.arange(10_000, 99_999), size, replace=False),
            "S/N": [f"A{x:04}" for x in random.permutation(size)],
            "Lot": random.choice([1, 1, 1, 2, 7], size),
            "Batch": random.choice(["A", "B"], size),
            "Socket": random.integers(1, 9, size),
            "Operator": random.choice(["JS", "MK"], size),
            "Remarks": random.choice(["", "", "smoke", "removed for analysis", "ok"], size),
            "hours": times,
        }
        columns |= {"status": np.where(times < 1200, "F", "S")} if has_status else {}
        pd.DataFrame(columns).to_csv("sheet.csv", index=False)
        assert record("read sheet.csv")["doubts"] == [], seed


@pytest.mark.parametrize("name", nh.datasets.names())
def test_a_published_data_set_raises_no_doubt(name):
    data = nh.datasets.load(name)
    columns = {"lower": data.time, "upper": data.upper, "count": data.count, **data.stress}
    columns |= {} if data.cause is None else {"cause": data.cause}
    assert nh.read(pd.DataFrame(columns), stress=list(data.stress)).doubts == ()


def test_a_log_of_looks_at_the_same_units_is_doubted():
    rows = [f"U{unit},{time},Pass" for unit in range(3) for time in (168, 500, 1000)]
    write(sheet="|".join(["Serial,hours,status", *rows[:-1], "U2,1000,Fail"]))
    (doubt,) = record("read sheet.csv")["doubts"]
    assert "Each unit in 'Serial' has several rows" in doubt["sentence"]


def test_measurements_of_aged_units_and_blanks_for_zeros_are_doubted():
    strengths = [(week, 90 - 3 * week + noise) for week in (2, 6, 12) for noise in (-1.5, 0.2, 1.1)]
    write(
        aged="|".join(["days,newtons", *(f"{week},{x}" for week, x in strengths)]),
        wide="Qty,168 h,500 h,1000 h|77,,2,1",
    )
    assert "'newtons' drifts" in record("read aged.csv")["doubts"][0]["sentence"]
    assert "Write 0" in record("read wide.csv")["doubts"][0]["sentence"]
