"""A Weibull regression, as a user would write it, gives what the built-in one does."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nhjax as nh
from tests.custom.models import BUILT_IN, STOP, TRUTH, WeibullRegression, regression_data

DATA = regression_data()
MODEL = WeibullRegression(STOP)
PRIORS = {
    "shape": nh.priors.Gamma(2, 1),
    "a": nh.priors.LogNormal(-1.5, 2),
    "b": nh.priors.Normal(0, 3),
}
B10 = nh.Positive(lambda p: (-np.log(0.9)) ** (1 / p["shape"]) / p["a"])  # at a stress of 0


def figures(found):
    return [found.value, found.se, found.lower, found.upper]


@pytest.mark.parametrize("method", ["profile", "wald", "log-wald", "sandwich"])
def test_fits_and_intervals_agree(method):
    custom, built_in = nh.fit(MODEL, DATA), nh.fit(BUILT_IN, DATA)
    assert [custom.loglik, custom.aic] == pytest.approx([built_in.loglik, built_in.aic], abs=1e-8)
    for ours, theirs in [*((name, name) for name in TRUTH), (B10, nh.Quantile(0.1, 0.0))]:
        wanted = figures(built_in.estimate(theirs, method))
        assert figures(custom.estimate(ours, method)) == pytest.approx(wanted, rel=1e-6)


@settings(max_examples=15)
@given(st.integers(-9, 9), st.integers(-6, 6), st.integers(0, 100))
def test_units_of_any_size_change_nothing(time_digits, stress_digits, seed):
    """No start is given, so the search begins up to nine powers of ten away."""
    plain = regression_data(seed=seed)
    stress = plain.stress["stress"] * 10.0**stress_digits
    data = nh.Data(plain.time * 10.0**time_digits, plain.failed, stress=stress)
    custom, built_in = nh.fit(MODEL, data), nh.fit(BUILT_IN, data)
    for name in TRUTH:
        wanted = figures(built_in.estimate(name))
        assert figures(custom.estimate(name)) == pytest.approx(wanted, rel=1e-6, abs=0)


def test_counts_and_weights_that_the_model_does_not_read_are_applied():
    counts = np.arange(len(DATA)) % 3
    data = DATA.replace(count=counts, weight=np.linspace(0.5, 2, len(DATA)))
    custom, built_in = nh.fit(MODEL, data), nh.fit(BUILT_IN, data)
    assert custom.bic == pytest.approx(built_in.bic)
    wanted = figures(built_in.estimate("b", "sandwich"))
    assert figures(custom.estimate("b", "sandwich")) == pytest.approx(wanted, rel=1e-6)


@pytest.mark.slow
def test_calibrated_bounds_agree_within_monte_carlo_error():
    resamples = 4000
    plans = [nh.Plan(nh.TypeI(12, STOP), stress) for stress in (0.0, 0.5, 1.0)]
    custom = nh.fit(MODEL, DATA).estimate("shape", "calibrated", resamples=resamples)
    built_in = nh.fit(BUILT_IN, DATA).estimate(
        "shape", "calibrated", resamples=resamples, plan=plans
    )
    density_at_an_end = 0.0584  # of a standard normal
    error = custom.se * np.sqrt(2 * 0.025 * 0.975 / resamples) / density_at_an_end
    assert figures(custom) == pytest.approx(figures(built_in), abs=4 * error)


@pytest.mark.slow
def test_posteriors_agree_within_monte_carlo_error():
    custom, built_in = (nh.sample_posterior(x, DATA, PRIORS) for x in (MODEL, BUILT_IN))
    for name in TRUTH:
        ours, theirs = custom.estimate(name), built_in.estimate(name)
        assert ours.value == pytest.approx(theirs.value, abs=4 * np.hypot(ours.mcse, theirs.mcse))
        assert ours.se == pytest.approx(theirs.se, rel=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("truth", ["life", "custom"])
def test_in_one_study_each_replicate_agrees(truth):
    plans = [nh.Plan(nh.TypeI(12, STOP), stress) for stress in (0.0, 0.5, 1.0)]
    scenario = {
        "life": nh.Scenario(BUILT_IN, TRUTH, plans),
        "custom": nh.Scenario(MODEL, TRUTH, DATA),
    }[truth]
    estimators = {
        "custom": nh.MLE("profile", model=MODEL),
        "life": nh.MLE("profile", model=BUILT_IN),
    }
    rows = nh.run_study(scenario, estimators, ["b"], replicates=50).replicates()
    custom, life = (rows[rows.estimator == x][["value", "lower", "upper"]] for x in estimators)
    np.testing.assert_allclose(custom, life, atol=1e-6, equal_nan=False)


@pytest.mark.parametrize("case", ["weibull", "lognormal", "weighted"])
def test_the_sandwich_is_survregs(case):
    wanted = json.loads(Path(__file__).with_name("robust.json").read_text())[case]
    data = nh.datasets.load("motorettes")
    if case == "weighted":
        (temperature,) = data.stress.values()
        data = data.replace(weight=np.where(temperature > 180, 0.5, 2.0))
    family, spread = (nh.Lognormal(), "sigma") if case == "lognormal" else (nh.Weibull(), "shape")
    table = nh.fit(nh.Model(family, nh.Arrhenius(unit="C")), data).to_frame(method="sandwich")
    found = {"ea": table.se["ea"], "log_spread": table.se[spread] / table.estimate[spread]}
    assert found == pytest.approx(wanted, rel=1e-6)
