"""Priors on some parameters or on a quantity, fixed parameters, and what is said of a prior."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

import nhjax as nh
from nhjax.inference.bayes.losses import Entropy, Linex, Squared
from nhjax.inference.bayes.priors import Gamma, LogNormal, Normal, Reciprocal, Uniform
from tests.cases import ARRHENIUS, NH, WEIBULL

DATA, MOTORS = nh.datasets.load("repairable"), nh.datasets.load("motorettes")
EXPONENTIAL, PER_LEVEL = nh.Model(nh.Exponential()), nh.Model(nh.Exponential(), nh.PerLevel())
B10, TOTAL = nh.Quantile(0.1, stress=130), DATA.time.sum()
SURVIVORS = nh.Data([0.1], failed=[0], count=[10])
RATES = np.linspace(0.01, 3, 30_000)


def assert_mean(posterior, quantity, values, log_density):
    found = posterior.estimate(quantity)
    weights = special.softmax(log_density)
    mean = np.sum(weights * values)
    assert found.value == pytest.approx(mean, abs=4 * found.mcse)
    assert found.se == pytest.approx(np.sqrt(np.sum(weights * (values - mean) ** 2)), rel=0.03)


def motor_loglik(shape, ea, log_b10):
    inverse = 1 / (8.617333262e-5 * (np.asarray(MOTORS.to_frame()["stress"]) + 273.15))
    total = 0.0
    for x, time, failed, count in zip(
        inverse, MOTORS.time, MOTORS.failed, MOTORS.count, strict=True
    ):
        age = np.log(time) - log_b10 - ea * (x - 1 / (8.617333262e-5 * 403.15))
        log_z = shape * age + np.log(-np.log(0.9))
        total = total + count * (failed * (np.log(shape) + log_z) - np.exp(log_z))
    return total


@pytest.mark.slow
@pytest.mark.parametrize(
    ("quantity", "prior", "log_prior"),
    [
        # Each is the prior's density times the quantity's derivative in the rate.
        (nh.MeanLife(), Gamma(8, 5), stats.invgamma(8, scale=5).logpdf(RATES)),
        (lambda p: 1 / p["rate"], Gamma(8, 5), stats.invgamma(8, scale=5).logpdf(RATES)),
        (
            nh.Reliability(2.0),
            Uniform(0.25, 0.4),
            np.where(abs(np.exp(-2 * RATES) - 0.325) < 0.075, -2 * RATES, -np.inf),
        ),
    ],
    ids=["mean", "function", "bounded reliability"],
)
def test_a_prior_on_a_quantity_has_its_jacobian(quantity, prior, log_prior):
    posterior = nh.sample_posterior(EXPONENTIAL, DATA, {quantity: prior})
    assert_mean(posterior, "rate", RATES, log_prior + 30 * np.log(RATES) - TOTAL * RATES)


def test_a_prior_on_a_life_in_place_of_a():
    priors = {"shape": LogNormal(1, 0.5), "ea": Normal(0.8, 0.05), B10: LogNormal(10, 1)}
    posterior = nh.sample_posterior(ARRHENIUS, MOTORS, priors)
    grid = np.linspace(-0.5, 2.2, 60), np.linspace(0.55, 1.05, 60), np.linspace(8, 11.5, 90)
    log_shape, ea, log_life = np.meshgrid(*grid)
    log_prior = (
        -(((log_shape - 1) / 0.5) ** 2 + ((ea - 0.8) / 0.05) ** 2 + (log_life - 10) ** 2) / 2
    )
    exact = log_prior + motor_loglik(np.exp(log_shape), ea, log_life)
    assert_mean(posterior, B10, np.exp(log_life), exact)
    assert f"{B10!r} ~ LogNormal" in " ".join(posterior.summary().split()) and not posterior.notes


@pytest.mark.slow
def test_one_prior_with_defaults_and_a_fixed_shape():
    options = {"defaults": True, "fixed": {"shape": 3}}
    posterior = nh.sample_posterior(ARRHENIUS, MOTORS, {"ea": Normal(0.8, 0.05)}, **options)
    ea, log_life = np.meshgrid(np.linspace(0.55, 1.05, 200), np.linspace(8, 11.5, 200))
    # The default prior on `a` is all but flat in its log.
    exact = motor_loglik(3, ea, log_life) - ((ea - 0.8) / 0.05) ** 2 / 2
    assert_mean(posterior, B10, np.exp(log_life), exact)
    assert list(posterior.diagnostics) == ["a", "ea"] and not posterior.notes
    table, found = posterior.to_frame(), posterior.estimate("ea")
    assert table.loc["shape", ["mean", "sd", "lower", "upper"]].tolist() == [3, 0, 3, 3]
    assert table.loc["ea", ["mean", "upper"]].tolist() == pytest.approx([found.value, found.upper])
    assert "fixed" in posterior.summary() and "Default prior on a:" in table.attrs["notes"][-1]
    assert posterior.estimate("shape", Linex(-2)).value == 3
    fit = nh.fit(ARRHENIUS, MOTORS, fixed={"shape": 3})
    assert posterior.estimate("ea", Squared(weight=1)).value == pytest.approx(fit.params["ea"])


@pytest.mark.slow
@pytest.mark.parametrize("proposal", ["mixture", "componentwise"])
def test_a_weibull_of_fixed_shape_1_is_conjugate(proposal):
    options = {"fixed": {"shape": 1}, "proposal": proposal}
    posterior = nh.sample_posterior(WEIBULL, DATA, {"rate": Gamma(2, 3)}, **options)
    assert_mean(posterior, "rate", RATES, stats.gamma(32, scale=1 / (3 + TOTAL)).logpdf(RATES))


@pytest.mark.filterwarnings("ignore::nhjax.ConvergenceWarning")
def test_an_estimate_is_refused_exactly_where_it_does_not_exist():
    # The posterior is Gamma(4, 4).
    posterior = nh.sample_posterior(EXPONENTIAL, nh.Data([1.0, 2.0]), {"rate": Gamma(2, 1)})
    for quantity, finite, infinite in [
        ("rate", Linex(-3.99), Linex(-4.01)),
        ("rate", Entropy(3.9), Entropy(4)),
        (nh.MeanLife(), Entropy(-3.9), Entropy(-4)),
        (nh.MeanLife(), Linex(0.01), Linex(-0.01)),
        (nh.Reliability(2.0), Entropy(1.99), Entropy(2.01)),
    ]:
        assert np.isfinite(posterior.estimate(quantity, finite).value)
        with pytest.raises(nh.FitError, match="does not exist"):
            posterior.estimate(quantity, infinite)


@pytest.mark.slow
def test_no_failures_leave_the_answer_to_the_prior():
    with pytest.warns(nh.NhjaxWarning, match="prior, not the data.*no failures.*'rate'"):
        nh.sample_posterior(EXPONENTIAL, SURVIVORS)
    with pytest.warns(nh.NhjaxWarning, match="no failures"):
        posterior = nh.sample_posterior(EXPONENTIAL, SURVIVORS, {"rate": Gamma(1, 1)})
    assert np.isnan(posterior.describe(nh.MeanLife())["mean"])
    data = nh.Data([1, 2, 3, 3], failed=[1, 1, 0, 0], stress=[2, 2, 1, 1])
    with pytest.warns(nh.NhjaxWarning, match=r"no failures to estimate 'rate_1'\."):
        nh.sample_posterior(PER_LEVEL, data)


@pytest.mark.slow
def test_failures_at_one_level_leave_the_slope_to_the_prior():
    times, stress = [3, 4, 5, 6, 7, 9, 10], [200] * 6 + [150]
    data = nh.Data(times, failed=[1] * 6 + [0], count=[1] * 6 + [8], stress=stress)
    with pytest.warns(nh.NhjaxWarning, match="sets the answer for 'ea'"):
        nh.sample_posterior(ARRHENIUS, data)
    options = {"defaults": True, "fixed": {"shape": 3}}
    (note,) = nh.sample_posterior(ARRHENIUS, data, {"ea": Normal(0.8, 0.05)}, **options).notes
    assert "sets 'ea'" in note


@pytest.mark.slow
def test_priors_that_conflict_with_the_data_warn():
    vague = dict.fromkeys(("shape", "a", "ea"), Gamma(0.001, 0.001))
    with pytest.warns(nh.NhjaxWarning, match="conflict.*that on 'a'"):
        nh.sample_posterior(ARRHENIUS, MOTORS, vague)
    for prior in (Gamma(200, 100), Uniform(1.5, 2)):
        with pytest.warns(nh.NhjaxWarning, match="conflict"):
            nh.sample_posterior(EXPONENTIAL, DATA, {"rate": prior})
    assert not nh.sample_posterior(EXPONENTIAL, DATA, {"rate": Gamma(0.001, 0.001)}).notes


@pytest.mark.parametrize(
    ("priors", "options", "message"),
    [
        ({"rate": Gamma(1, 1)}, {"fixed": {"rate": 1}}, "both priors and fixed"),
        (None, {"fixed": {"rate": 1}}, "nothing to sample"),
        (None, {"fixed": {"scale": 1}}, "fixed has the unknown parameter"),
        ({}, {}, "lacks 'rate'.*defaults=True"),
        ({"rate": Gamma(1, 1), nh.MeanLife(): Gamma(1, 1)}, {}, "must stand in"),
        ({nh.MeanLife(): Gamma(1, 1), nh.MeanLife(): Gamma(1, 1)}, {}, "two quantities"),
        ({lambda p: jnp.log(p["rate"]) ** 2: Gamma(1, 1)}, {}, "rises and falls"),
        ({nh.Reliability(1.0): Uniform(50, 90)}, {}, "between 0 and 1"),
        ({nh.Quantile([0.1, 0.5]): Gamma(1, 1)}, {}, "several values"),
    ],
)
def test_bad_input(priors, options, message):
    with pytest.raises(nh.DataError, match=message):
        nh.sample_posterior(EXPONENTIAL, DATA, priors, **options)


@pytest.mark.parametrize("priors", [{}, {nh.Quantile(0.5): LogNormal(0, 1)}])
def test_an_improper_shape_needs_a_prior_on_the_rate_to_close_the_ridge(priors):
    with pytest.raises(nh.FitError, match=r"improper.*ridge"):
        nh.sample_posterior(NH, DATA, {"shape": Reciprocal()} | priors, defaults=True)


@pytest.mark.slow
@pytest.mark.parametrize("stress", [85, 150])
def test_one_stress_level_leaves_the_slope_to_its_prior_without_a_conflict(stress):
    data = nh.Data(100 * np.sqrt(-np.log((np.arange(12) + 0.5) / 12)), stress=stress)
    posterior = nh.sample_posterior(ARRHENIUS, data, {"ea": Normal(0.7, 0.1)}, defaults=True)
    grid = np.linspace(0, 1.4, 2001)
    assert_mean(posterior, "ea", grid, stats.norm(0.7, 0.1).logpdf(grid))
    assert posterior.thin == 1
