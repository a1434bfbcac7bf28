"""Tests with no failures, or few: the chi-square bounds."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2, nbinom, norm

import nhjax as nh
from tests.cases import quiet_fit

TESTS = Path(__file__).parents[1]
WEIBULL = nh.Model(nh.Weibull(), nh.Arrhenius(unit="C"))
EXPONENTIAL = nh.Model(nh.Exponential())
HELD = {"shape": 2.0, "ea": 0.7}
BOLTZMANN = 8.617333262e-5


def acceleration(test, use=55, ea=0.7):
    return np.exp(ea / BOLTZMANN * (1 / (use + 273.15) - 1 / (np.asarray(test) + 273.15)))


def rate_ends(data, **options):
    found = quiet_fit(EXPONENTIAL, data).estimate("rate", "exact", 0.9, **options)
    return [found.lower, found.upper]


def test_a_qualification_with_no_failures():
    data = nh.read(TESTS / "report" / "no_failures.csv", stress="Tj", ignore=["Lot"])
    with pytest.warns(nh.BoundaryWarning, match="No unit failed"):
        fit = nh.fit(WEIBULL, data, fixed={"shape": 1, "ea": 0.7})
    assert (fit.status, fit.loglik, fit.params["a"]) == ("boundary", 0, 0)
    rate = nh.FailureRate(1000, stress=55)
    bounds = [1e9 * fit.estimate(rate, level=x, side="upper").upper for x in (0.6, 0.9)]
    assert np.round(bounds, 1).tolist() == [51.1, 128.4]
    life = fit.estimate(nh.Quantile(0.1, stress=55), level=0.9, side="lower")
    assert (life.method, life.value, life.upper) == ("exact", np.inf, np.inf)
    assert life.lower == pytest.approx(820_700, abs=50)
    if_lower = life.lower * acceleration(125, ea=0.56) / acceleration(125)
    assert f"If ea is 0.56, the interval is {round(if_lower, -2):,.0f} to infinity" in life.notes[0]
    assert fit.estimate(nh.Acceleration(125, 55)).value == pytest.approx(acceleration(125))
    assert "exact lower" in fit.summary() and "exact lower" in fit._repr_html_()


@pytest.mark.parametrize("seed", range(8))
def test_the_bounds_are_chi_square(seed):
    rng = np.random.default_rng(seed)
    failures = seed % 4
    temps = rng.choice([110.0, 125.0, 150.0], 12)
    time = np.r_[rng.uniform(10, 900, failures), rng.uniform(900, 2000, 12 - failures)]
    count = np.r_[np.ones(failures), rng.integers(1, 50, 12 - failures)]
    entry = rng.uniform(0, 10, 12) * (seed >= 4)
    data = nh.Data(time, np.arange(12) < failures, count, stress=temps, entry=entry)
    total = count @ (acceleration(temps) ** 2 * (time**2 - entry**2))
    rates = np.nan_to_num(chi2.ppf([0.05, 0.95], [2 * failures, 2 * failures + 2])) / (2 * total)
    fit = quiet_fit(WEIBULL, data, fixed=HELD)

    def ends(quantity):
        found = fit.estimate(quantity, "exact", 0.9)
        return [found.lower, found.upper]

    assert_allclose(ends(nh.FailureRate(5000, 55)), rates * 5000, rtol=1e-8)
    assert_allclose(ends(nh.Reliability(5000, 55)), np.exp(-rates[::-1] * 5000**2), rtol=1e-8)
    with np.errstate(divide="ignore"):
        assert_allclose(ends(nh.Quantile(0.1, 55)), (-np.log(0.9) / rates[::-1]) ** 0.5, rtol=1e-8)


@pytest.mark.parametrize(
    ("time", "options", "degrees"),
    [
        ([137, 612, 612], {}, 4),
        ([137, 612, 612], {"stopped": "time"}, 6),
        ([137, 612, 612], {"plan": nh.Plan(nh.TypeI(22, 612))}, 6),
        ([137, 612, 700], {}, 6),
        ([168, 1000, 1000], {}, 6),  # the times of readouts
        ([612, 612, 612], {}, 6),
        ([168, 1000, 1000], {"stopped": "failure"}, 4),
        ([168, 1000, 1000], {"plan": nh.Plan(nh.TypeII(22, 2))}, 4),
    ],
)
def test_how_the_test_stopped_sets_the_upper_bound(time, options, degrees):
    data = nh.Data(time, [1, 1, 0], [1, 1, 20])
    expected = chi2.ppf([0.05, 0.95], [4, degrees]) / (2 * data.count @ data.time)
    assert_allclose(rate_ends(data, **options), expected, rtol=1e-8)


def test_a_failure_between_readouts_counts_at_the_safer_end():
    data = nh.Data.intervals([168, 1000], [500, np.inf], [1, 9])
    expected = chi2.ppf([0.05, 0.95], [2, 4]) / (2 * np.array([9500, 9168]))
    assert_allclose(rate_ends(data), expected, rtol=1e-8)


def test_another_family_is_bounded_where_no_failure_is_just_plausible():
    fit = quiet_fit(nh.Model(nh.Lognormal()), nh.Data([1000], False, 50), fixed={"sigma": 0.5})
    median = fit.estimate(nh.Quantile(0.5), level=0.9, side="lower").lower
    assert norm.sf(np.log(1000 / median) / 0.5) ** 50 == pytest.approx(0.1)


@pytest.mark.parametrize("expected_failures", [0.5, 2.0, 4.0])
def test_the_bounds_hold_their_level_in_a_test_that_stops_at_a_time(expected_failures):
    truth = {"shape": 2.0, "rate": np.sqrt(expected_failures / 60) / 1000}
    scenario = nh.Scenario(nh.Model(nh.Weibull()), truth, nh.Plan(nh.TypeI(60, 1000)))
    estimator = nh.MLE("exact", 0.8, fixed={"shape": 2})
    found = nh.run_study(scenario, estimator, {"rate": "rate"}, 4000, workers=1).replicates()
    assert not found[["value", "lower", "upper"]].isna().any(axis=None)
    assert np.mean(found["value"] == 0) == pytest.approx(np.exp(-expected_failures), abs=0.03)
    allowed = 0.1 + 3 * np.sqrt(0.09 / 4000)
    assert np.mean(found["upper"] < truth["rate"]) < allowed
    assert np.mean(found["lower"] > truth["rate"]) < allowed


@pytest.mark.parametrize("failures", [1, 3])
def test_the_bounds_have_just_their_level_in_a_test_that_stops_at_a_failure(failures):
    scenario = nh.Scenario(EXPONENTIAL, {"rate": 1.0}, nh.Plan(nh.TypeII(30, failures)))
    found = nh.run_study(scenario, nh.MLE("exact", 0.8), None, 4000, workers=1).replicates()
    misses = [np.mean(found["upper"] < 1), np.mean(found["lower"] > 1)]
    assert_allclose(misses, 0.1, atol=4 * np.sqrt(0.09 / 4000))


@pytest.mark.parametrize("failures", [0, 1])
def test_a_fleets_failures_have_negative_binomial_bounds(failures):
    """So they do, where a Poisson count's rate has a gamma distribution."""
    data = nh.Data([310, 1000], [1, 0], [failures, 230])
    fleet = nh.Data([0, 500], False, [10**6, 10**6])
    found = quiet_fit(EXPONENTIAL, data).future_failures([1, 3], 0.9, fleet=fleet)
    ratio = 2e6 * np.array([1, 3]) / (data.count @ data.time)
    assert_allclose(found.value, failures * ratio, rtol=1e-4)
    assert_allclose(found.upper, nbinom.ppf(0.95, failures + 1, 1 / (1 + ratio)), atol=1)
    assert_allclose(found.lower, failures and nbinom.ppf(0.05, 1, 1 / (1 + ratio)), atol=1)


def test_each_refusal_names_the_way_on():
    none = nh.Data([1000], False, 77, stress=125)
    few = nh.Data([310, 1000], [1, 0], [1, 76], stress=125)
    with pytest.raises(nh.FitError, match=r'hold shape and ea .* fixed={"shape": 1, "ea": 0.7}'):
        nh.fit(WEIBULL, none)
    with pytest.raises(nh.FitError, match="hold shape at"):
        nh.fit(WEIBULL, none, fixed={"ea": 0.7})
    makers = nh.Data([1000, 1000], False, 77, stress=["A", "B"])
    with pytest.raises(nh.FitError, match=r'B\]": 0}, where 0 means no effect'):
        nh.fit(nh.Model(nh.Exponential(), nh.Categorical()), makers)
    with pytest.raises(nh.FitError, match="weighted row"):
        nh.fit(WEIBULL, none.replace(weight=0.5), fixed=HELD)
    lognormal = nh.fit(nh.Model(nh.Lognormal(), WEIBULL.relation), few, fixed={"sigma": 1, "ea": 1})
    with pytest.raises(nh.DataError, match="Weibull or exponential"):
        lognormal.estimate("a", "exact")
    fit = nh.fit(WEIBULL, few, fixed=HELD)
    assert 'method="exact" corrects' in fit.estimate(nh.Quantile(0.1, 55)).notes[0]
    with pytest.raises(nh.FitError, match="does not move one way"):
        fit.estimate(lambda p: (p["a"] - fit.params["a"]) ** 2, "exact")


@pytest.mark.parametrize(
    "call",
    [
        lambda fit: fit.estimate("a", "profile"),
        lambda fit: fit.estimate("a", "calibrated"),
        lambda fit: fit.predict(55),
        lambda fit: fit.influence("a"),
        lambda fit: fit.finite_params,
        lambda fit: nh.goodness_of_fit(fit),
        lambda fit: nh.cox_snell_residuals(fit),
        lambda fit: nh.plots.probability(fit, 55),
        lambda fit: nh.plots.profile(fit, "a"),
        lambda fit: nh.plots.contours(fit, "a", "ea"),
        lambda fit: nh.constant_stress_plan(WEIBULL, fit, n=50, stop=1000, use=55, highest=150),
    ],
)
def test_what_needs_an_estimate_is_refused_with_no_failures(call):
    fit = quiet_fit(WEIBULL, nh.Data([1000], False, 77, stress=125), fixed=HELD)
    with pytest.raises((nh.FitError, nh.DataError), match=r"(?i)no unit failed"):
        call(fit)


def test_a_saved_fit_with_no_failures_under_a_duty_cycle_opens(tmp_path):
    """The sample is of format 5."""
    fit = nh.load_fit(TESTS / "samples" / "fit-5.json")
    total = 77 * (1000 * acceleration([125, 85]) @ [0.75, 0.25]) ** 2
    life = fit.estimate(nh.Quantile(0.1, 55), level=0.9, side="lower")
    assert life.lower == pytest.approx(np.sqrt(np.log(0.9) * total / np.log(0.1)))
    nh.save_fit(fit, tmp_path / "again.json")
    again = nh.load_fit(tmp_path / "again.json")
    assert again.estimate(nh.Quantile(0.1, 55), level=0.9, side="lower").lower == life.lower
