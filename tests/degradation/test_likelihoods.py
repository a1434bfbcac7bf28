"""The likelihood and the lives of each kind of variation, against SciPy."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import ndtri

import nhjax as nh
from benchmarks import random_drift
from tests.degradation import by_scipy
from tests.degradation.cases import (
    ARRHENIUS,
    CELSIUS,
    TIME,
    TRUTH,
    UNIT,
    USE,
    destructive_fit,
    exposure,
    falling,
    quiet_fit,
    repeated_fit,
    values,
)

QUADRATURE = 1e-5
RATE_SD = {"rate_sd": 0.3}
TWO_EFFECTS = RATE_SD | {"start_sd": 0.2, "rate_start_corr": -0.4}
SATURATING = {"start": 10.0, "limit": 5.0, "sigma": 0.3, "a": TRUTH["a"], "ea": TRUTH["ea"]}
PROCESSES = ("wiener", "gamma", "inverse-gaussian")


def b10_by_scipy(p, path="Power", direction=-1, threshold=7, process=None):
    def failed_by(time):
        return by_scipy.share_failed(p, path, direction, threshold, exposure(p, time, USE), process)

    return by_scipy.quantile(failed_by, 0.1)


@pytest.mark.parametrize("path", ["Power", "Saturating", "Sigmoid"])
def test_censored_and_missing_destructive_readings(path):
    p = SATURATING if path == "Saturating" else TRUTH | {"sigma": 0.3}
    shown = np.clip(values(), 8.5, 10)
    side = np.sign(values() - shown)
    is_read = np.arange(36) != 5
    readings = nh.Readings(TIME, np.where(is_read, shown, np.nan), CELSIUS, censored=side)
    model = nh.Degradation(getattr(nh.paths, path)(), ARRHENIUS, fails_below=7)
    expected = by_scipy.destructive(p, path, -1, *(x[is_read] for x in (exposure(p), shown, side)))
    assert set(side) == {-1, 0, 1}
    assert_allclose(model.loglik(p, readings), expected, rtol=1e-12)
    assert_allclose(model.quantile(p, 0.1, USE), b10_by_scipy(p, path), rtol=1e-9)


def test_the_log_scale_has_the_likelihood_of_the_values_as_given():
    p = TRUTH | {"start": np.log(10), "a": TRUTH["a"] / 20}
    found = falling(scale="log").loglik(p, nh.Readings(TIME, values(), CELSIUS))
    of_logs = by_scipy.destructive(p, "Power", -1, exposure(p), np.log(values()))
    assert_allclose(found, of_logs - np.log(values()).sum(), rtol=1e-12)


def test_a_relative_threshold_is_a_multiple_of_the_start():
    found = falling(fails_below=0.7, relative=True).quantile(TRUTH, 0.1, USE)
    assert_allclose(found, b10_by_scipy(TRUTH), rtol=1e-9)


@pytest.mark.parametrize("named", [False, True])
def test_batches_of_censored_readings(named):
    p = TRUTH | {"batch_sd": 0.15}
    shown = np.minimum(values(), 10)
    side = np.sign(values() - shown)
    readings = nh.Readings(TIME, shown, CELSIUS, batch=UNIT if named else None, censored=side)
    batch = UNIT if named else TIME + CELSIUS / 1000
    expected = by_scipy.destructive(p, "Power", -1, exposure(p), shown, side, batch)
    model = falling(batches=True)
    assert_allclose(model.loglik(p, readings), expected, atol=QUADRATURE)
    assert_allclose(model.quantile(p, 0.1, USE), b10_by_scipy(p), rtol=1e-9)


def test_repeated_readings_that_are_uneven_censored_and_out_of_order():
    p = TRUTH | RATE_SD
    rows = np.random.default_rng(0).permutation(36)[:29]
    shown = np.maximum(values(0.3), 8.5)[rows]
    side = np.sign(values(0.3)[rows] - shown)
    readings = nh.Readings(TIME[rows], shown, CELSIUS[rows], UNIT[rows], censored=side)
    expected = by_scipy.repeated(p, "Power", -1, exposure(p)[rows], shown, UNIT[rows], side)
    assert_allclose(falling().loglik(p, readings), expected, atol=QUADRATURE)
    assert_allclose(falling().quantile(p, 0.1, USE), b10_by_scipy(p), rtol=1e-7)


@pytest.mark.slow
def test_two_correlated_effects():
    p = TRUTH | TWO_EFFECTS
    model = falling(random=("rate", "start"))
    readings = nh.Readings(TIME, values(0.3), CELSIUS, UNIT)
    expected = by_scipy.repeated(p, "Power", -1, exposure(p), values(0.3), UNIT)
    assert_allclose(model.loglik(p, readings), expected, atol=QUADRATURE)
    assert_allclose(model.quantile(p, 0.1, USE), b10_by_scipy(p), rtol=QUADRATURE)


@pytest.mark.slow
def test_effects_that_offset_each_other():
    """A fast unit has a low limit, so the first to fail are a narrow band between the two."""
    p = {"start": 0, "limit": 12, "sigma": 0.1, "rate_sd": 0.5, "limit_sd": 0.2, "rate": 1e-3}
    model = nh.Degradation(nh.paths.Saturating(), fails_above=10, random=("rate", "limit"))
    scores = ndtri((np.arange(10**6) + 0.5) / 10**6)
    share_of_limit = np.minimum(10 / (12 * np.exp(-0.2 * scores)), 1 - 1e-15)
    lives = -np.log1p(-share_of_limit) / (1e-3 * np.exp(0.5 * scores))
    found = model.cdf(p | {"rate_limit_corr": -1}, np.quantile(lives, [0.03, 0.1, 0.3]))
    assert_allclose(found, [0.03, 0.1, 0.3], rtol=1e-3)


def test_a_stress_that_steps_between_readings():
    """As a column, and as a Step."""
    p = TRUTH | RATE_SD
    celsius = np.where(TIME <= 500, 90.0, 115.0)
    gathered = exposure(p, np.minimum(TIME, 500), 90) + exposure(p, np.maximum(TIME - 500, 0), 115)
    expected = by_scipy.repeated(p, "Power", -1, gathered, values(0.3), UNIT)
    for stress in (celsius, nh.Step([90, 115], at=[500])):
        readings = nh.Readings(TIME, values(0.3), stress, UNIT)
        assert_allclose(falling().loglik(p, readings), expected, atol=QUADRATURE)


def test_a_factor_multiplies_the_rate():
    maker = np.where(UNIT % 2, "Oslo", "Turku")
    relations = {"temp": ARRHENIUS, "maker": nh.Categorical(["Oslo", "Turku"])}
    model = nh.Degradation(nh.paths.Power(), relations, fails_below=7)
    readings = nh.Readings(TIME, values(), {"temp": CELSIUS, "maker": maker})
    gathered = exposure(TRUTH) * np.exp(0.2 * (maker == "Turku"))
    expected = by_scipy.destructive(TRUTH, "Power", -1, gathered, values())
    assert_allclose(model.loglik(TRUTH | {"maker[Turku]": 0.2}, readings), expected, rtol=1e-12)


@pytest.mark.parametrize("process", PROCESSES)
def test_a_process_is_fitted_as_scipy_fits_it(process):
    truth = {"start": 10.0, "power": 0.8, "dispersion": 0.01, "a": TRUTH["a"], "ea": TRUTH["ea"]}
    law, arguments = by_scipy.step_law(process, np.diff(exposure(truth).reshape(9, 4) ** 0.8), 0.01)
    steps = law.rvs(*arguments, random_state=0)
    value = 10 - np.cumsum(np.pad(steps, ((0, 0), (1, 0))), axis=1).ravel()
    fit = nh.fit(falling(process=process), nh.Readings(TIME, value, CELSIUS, UNIT))

    def loglik(p):
        return by_scipy.of_process(p, process, "Power", -1, exposure(p), value, UNIT)

    highest, p = by_scipy.maximum(loglik, [truth], {"start": 10.0})
    assert fit.fixed == {"start": 10.0}
    assert_allclose(fit.loglik, highest, atol=1e-6)
    found = fit.model.quantile(fit.params, 0.1, USE)
    assert_allclose(found, b10_by_scipy(p, process=process), rtol=1e-4)


def test_the_thermal_index_is_where_the_median_is_the_life():
    fit = destructive_fit()
    p = fit.params
    rate = (p["start"] - 7) ** (1 / p["power"]) / 20_000
    kelvin = p["ea"] / by_scipy.BOLTZMANN / np.log(p["a"] / rate)
    index = fit.estimate(nh.StressFor(life=20_000))
    assert_allclose(index.value, kelvin - 273.15, rtol=1e-9)
    # A profile interval does not depend on which of the two is held.
    assert_allclose(fit.estimate(nh.Quantile(0.5, index.lower)).lower, 20_000, rtol=1e-4)


def test_stress_for_serves_a_life_model():
    fit = nh.fit(nh.Model(nh.Weibull(), ARRHENIUS), nh.datasets.load("motorettes"))
    p = fit.params
    rate = (-np.log(0.9)) ** (1 / p["shape"]) / 20_000
    kelvin = p["ea"] / by_scipy.BOLTZMANN / np.log(p["a"] / rate)
    found = fit.estimate(nh.StressFor(life=20_000, p=0.1), "wald")
    assert_allclose(found.value, kelvin - 273.15, rtol=1e-9)


@given(st.floats(-6, 6), st.floats(-4, 4), st.floats(-100, 100))
def test_the_fit_does_not_depend_on_units(log_time_unit, log_value_unit, offset):
    per_time, per_value = 10**log_time_unit, 10**log_value_unit
    model = falling(fails_below=-1e300)  # the same for any unit, so nothing compiles again
    fit = nh.fit(model, nh.Readings(TIME * per_time, (values() + offset) * per_value, CELSIUS))
    usual = destructive_fit()
    assert_allclose(fit.loglik + 36 * np.log(per_value), usual.loglik, atol=1e-6)
    assert_allclose(fit.params["ea"], usual.params["ea"], rtol=1e-5)


@pytest.mark.slow
def test_the_slope_of_an_estimate_in_a_reading():
    """Through the integral over each unit's rate, against SciPy's refits."""
    fit = repeated_fit()
    value = fit.data.value

    def by_refit(change):
        moved = value + change * (np.arange(36) == 7)

        def loglik(p):
            return by_scipy.repeated(p, "Power", -1, exposure(p), moved, UNIT)

        return by_scipy.maximum(loglik, [fit.params])[1]["ea"]

    def ea(value):
        return nh.pure.fit(fit.model, fit.data.replace(value=value)).params["ea"]

    with jax.enable_x64():
        slopes = jax.jit(jax.grad(ea), compiler_options={"xla_backend_optimization_level": 0})(
            value
        )
    assert_allclose(slopes[7], (by_refit(0.01) - by_refit(-0.01)) / 0.02, rtol=0.01)


@pytest.mark.slow
def test_starts_that_differ_do_not_pass_for_drift():
    """Least squares alone ends 24 below the maximum here."""
    trial = random_drift.readings("repeated-two", np.random.default_rng(25))
    highest, _ = by_scipy.maximum(trial.loglik, [trial.truth])
    assert_allclose(quiet_fit(trial.model, trial.data).loglik, highest, atol=QUADRATURE)
