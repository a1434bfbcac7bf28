"""Intervals where a bound or a limit holds the estimate."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import nhjax as nh
from tests.cases import quiet_fit

EXPONENTIAL = nh.Model(nh.Exponential())
SPREAD = -np.log((np.arange(10) + 0.5) / 10)
TWO_LEVELS = nh.Data([*SPREAD, *SPREAD / 1.1], stress=np.repeat([1, 2], 10))


def test_every_interval_stops_at_a_bound_that_is_zero_on_the_log_scale():
    model = nh.Model(nh.Exponential(), nh.AccelerationFactor())
    fit = nh.fit(model, TWO_LEVELS, bounds={"factor": (1, None)})
    upper = optimize.brentq(
        lambda k: 40 * np.log((1 + k / 1.1) / 2) - 20 * np.log(k / 1.1) - 3.841459, 1.1, 9
    )
    assert fit.estimate("factor").upper == pytest.approx(upper, rel=1e-6)
    for method in ("profile", "wald", "log-wald"):
        assert fit.estimate("factor", method).lower == 1
    assert fit.estimate("factor", side="upper").lower == 1


def test_a_study_keeps_its_intervals_within_the_bounds():
    scenario = nh.Scenario(EXPONENTIAL, {"rate": 2}, nh.Plan(nh.Complete(3)))
    rows = nh.run_study(scenario, nh.MLE("wald", bounds={"rate": (None, 3)}), replicates=20)
    rows = rows.replicates()
    assert rows["upper"].max() == pytest.approx(3) and rows["lower"].min() < 0


@pytest.mark.slow
@pytest.mark.parametrize("cap", [0.9, 1.05, 2])
def test_a_bound_on_one_side_leaves_the_other_calibrated_end_exact(cap):
    rate = 10 / SPREAD.sum()
    fit = nh.fit(EXPONENTIAL, nh.Data(SPREAD), bounds={"rate": (None, cap * rate)})
    lower = fit.estimate("rate", "calibrated", resamples=3999).lower
    chance = stats.chi2(20).cdf(2 * lower * SPREAD.sum())
    assert chance == pytest.approx(0.025, abs=4 * np.sqrt(0.025 * 0.975 / 4000))
    assert any("bound as true" in x for x in fit.estimate("rate", "wald").notes) == (cap < 1)


@pytest.mark.slow
def test_at_the_limit_a_function_is_calibrated_as_its_quantity_is():
    stress = np.repeat([1.0, 2, 3], 12)
    time = np.random.default_rng(2).weibull(3, 36) * 100 / stress**1.2
    fit = quiet_fit(nh.Model(nh.NH(), nh.InversePower()), nh.Data(time, stress=stress))

    def b10(p):
        return ((1 - jnp.log(0.9)) ** (1 / p["shape"]) - 1) / (p["a"] * 0.5 ** p["b"])

    own, built_in = (
        fit.estimate(x, "calibrated", resamples=199) for x in (b10, nh.Quantile(0.1, 0.5))
    )
    assert fit.status == "boundary"
    assert (own.lower, own.upper) == pytest.approx((built_in.lower, built_in.upper), rel=1e-3)
