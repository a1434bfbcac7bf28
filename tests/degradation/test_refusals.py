"""Readings that give no life get an error with the cause, and a row that shows it."""

import numpy as np
import pytest

import nhjax as nh
from tests.degradation.cases import (
    ARRHENIUS,
    CELSIUS,
    TIME,
    UNIT,
    destructive_fit,
    falling,
    values,
)


def with_value(row, value, others):
    return np.where(np.arange(36) == row, value, others)


STEADY_FALL = 10 - TIME * CELSIUS / 50_000 * (1 + UNIT / 20)
CASES = {
    "no drift": (
        falling(),
        {"value": 10 + 0.1 * np.resize([1, -1, 0], 36)},
        r"There is no drift.* row 35 \(counting from 0\)",
    ),
    "drift away": (
        falling(),
        {"value": 20 - values()},
        r"drift away from the threshold: they rise with time, as in row \d+.*give fails_above=",
    ),
    "a step back": (
        falling(process="gamma"),
        {"value": with_value(6, 9.99, STEADY_FALL), "unit": UNIT},
        r"gamma process every step must fall.* row 6 \(counting from 0\), which reads 9.99",
    ),
    "one batch": (
        falling(batches=True),
        {"value": values(), "batch": "A"},
        r"from row 0 \(counting from 0\) on, are of one batch",
    ),
    "no log": (
        falling(scale="log"),
        {"value": with_value(11, -0.2, values())},
        r"no log: that in row 11 \(counting from 0\), which reads -0.2",
    ),
    "past the threshold": (
        falling(fails_below=70),
        {"value": values()},
        "past the threshold of 70 before they have aged",
    ),
    "a unit for each reading": (
        falling(),
        {"value": values(), "unit": np.arange(36)},
        "has one reading, so its own effect cannot be told from the noise",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_cause_is_named(name):
    model, columns, says = CASES[name]
    with pytest.raises(nh.FitError, match=says):
        nh.fit(model, nh.Readings(TIME, stress=CELSIUS, **columns))


def test_one_temperature_gives_no_activation_energy():
    with pytest.raises(nh.FitError, match=r"All units aged at one level of stress \(100"):
        nh.fit(falling(), nh.Readings(TIME, values(), 100))


def test_a_start_on_the_log_scale_is_a_log():
    with pytest.raises(nh.DataError, match=r"For a reading of 10, give 2\.30259"):
        nh.fit(falling(scale="log"), destructive_fit().data, fixed={"start": 10})


def test_a_model_takes_only_its_own_kind_of_data():
    with pytest.raises(nh.DataError, match="must be Readings"):
        nh.fit(falling(), nh.Data([1, 2, 3], stress=[80, 90, 100]))
    with pytest.raises(nh.DataError, match="must be a Data"):
        nh.fit(nh.Model(nh.Weibull(), ARRHENIUS), destructive_fit().data)
    with pytest.raises(nh.DataError, match="name no units"):
        nh.fit(falling(process="wiener"), destructive_fit().data)


@pytest.mark.parametrize(
    "check",
    [
        nh.common_shape_test,
        nh.cox_snell_residuals,
        nh.goodness_of_fit,
        nh.lack_of_fit_test,
        nh.limited_failure_test,
    ],
)
def test_a_check_of_failure_times_refuses_readings(check):
    with pytest.raises(nh.DataError, match="needs a life model"):
        check(destructive_fit())
