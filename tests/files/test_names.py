"""Stresses go by name, and a fitted model knows its factors' levels."""

from pathlib import Path

import numpy as np
import pytest

import nhjax as nh
from tests.files.commands import record, run, write

# Exponential lives, whose means at each level are the estimates.
MAKERS = "hours,maker|100,Oslo|300,Oslo|40,=B|60,=B|10,Turku|30,Turku"
MEANS = {"Oslo": 200, "=B": 50, "Turku": 20}


def test_values_follow_the_order_of_the_steps_columns_and_not_the_alphabets():
    write(units="hours|5|15", steps="duration,volts,temp|10,2,85|10,3,125")
    assert record("read units.csv --steps steps.csv")["stresses"] == ["volts", "temp"]
    done = run("fit units.csv --steps steps.csv --relation arrhenius inverse-power --unit C")
    assert done.code == 2 and "temp=arrhenius" in done.err


@pytest.mark.parametrize(
    ("use", "message"),
    [
        ("temp=1 temp=2", "temp twice"),
        ("tmep=1 2", "not one of the stresses"),
        ("rh=1", "one value"),
    ],
)
def test_a_wrong_name_is_refused(use, message):
    write(sheet="hours,temp,rh|1,2,3")
    done = run(f"fit sheet.csv --relation temp=log-linear rh=log-linear --use {use}")
    assert done.code == 2 and message in done.err


@pytest.fixture
def fit():
    write(sheet=MAKERS)
    return nh.fit(
        nh.Model(nh.Exponential(), nh.Categorical()), nh.read("sheet.csv", stress="maker")
    )


def test_a_fitted_model_knows_its_levels(fit):
    for level, mean in MEANS.items():
        assert fit.model.mean(fit.params, level) == pytest.approx(mean)
    assert fit.model.parameter_names() == tuple(fit.params)
    assert fit.model == nh.Model(nh.Exponential(), nh.Categorical())
    with pytest.raises(nh.DataError, match="not one of the factor's levels"):
        fit.model.mean(fit.params, "Bergen")
    some = nh.Data([100], stress={"maker": "Oslo"})
    assert fit.model.loglik(fit.params, some) == pytest.approx(-np.log(200) - 0.5)


def test_a_fitted_model_takes_the_levels_of_new_data(fit):
    other = nh.Data([1, 3, 10, 30, 5, 7], stress={"maker": list("aabbcc")})
    assert list(nh.fit(fit.model, other).params) == ["rate", "stress[b]", "stress[c]"]


def test_a_plan_from_a_fit_may_use_some_of_its_levels(fit):
    model = nh.Model(nh.Exponential(), nh.Categorical())
    test = nh.demonstration_test(model, fit, 0.9, 100, n=1, use="Oslo", stress="Turku")
    assert test.duration == pytest.approx(100 * np.log(0.1) / np.log(0.9) * 20 / 200)
    plans = [nh.Plan(nh.TypeI(10, 50), level) for level in ("Oslo", "Turku")]
    expected = [x.expected_failures for x in nh.plan_outlook(model, fit, plans).stages]
    assert expected == pytest.approx([10 * -np.expm1(-50 / MEANS[x]) for x in ("Oslo", "Turku")])


def test_a_level_that_starts_like_a_formula_stays_text_in_the_plain_form():
    write(sheet=MAKERS)
    command = "--relation maker=categorical --family exponential --method wald --b-life 50 --use =B"
    record("read sheet.csv --stress maker --tidy plain.csv")
    assert ",'=B" in Path("plain.csv").read_text(encoding="utf-8")
    for name in ("sheet.csv", "plain.csv"):
        assert record(f"fit {name} {command}")["life"]["value"] == pytest.approx(50 * np.log(2))
