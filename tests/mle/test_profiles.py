"""Profile and calibrated intervals where they are hard to get right."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, special, stats

import nhjax as nh
from benchmarks.random_profiles import FAMILIES, make_case, verdicts
from nhjax.compiled.kernel import Kernel
from nhjax.inference.intervals.profile import profile_end
from nhjax.inference.intervals.surface import survey
from nhjax.inference.quantity import resolve
from nhjax.life.search.maximise import maximise
from nhjax.life.statistics import LifeStatistics
from nhjax.model.coordinates import make_likelihood
from tests.cases import NH, PAPERS, WEIBULL, fit_of, quiet_fit
from tests.families import GeneralisedExponential, Lomax

BOUNDARY = nh.Data([0.4, 0.7, 0.9, 1, 1.1, 1.2, 1.3, 1.35, 1.5, 1.6])


def mid_quantiles(distribution, size):
    return nh.Data(distribution.ppf((np.arange(size) + 0.5) / size))


def ends(found):
    return found.lower, found.upper


def fit_and_profile(structure, rows, bounds, estimand):
    likelihood = make_likelihood(structure, rows)
    solution = maximise(likelihood, rows, bounds)
    surface = survey(LifeStatistics(structure), likelihood, bounds, solution)
    end = profile_end(surface, estimand, np.array(-1.96))
    return solution.status, solution.loglik, solution.point, solution.hessian, end.scaled


@pytest.mark.slow
def test_the_two_drivers_agree():
    traced = Kernel(fit_and_profile)
    for name in ("repairable_nh", "batteries_s3_10", "tumours"):
        fit = fit_of(name)
        given = (
            fit.structure,
            fit.rows,
            fit.maximised.bounds,
            resolve(nh.Quantile(0.1), fit.structure),
        )
        for host, device in zip(fit_and_profile(*given), traced(*given), strict=True):
            np.testing.assert_allclose(
                host, device, rtol=1e-4 if host.ndim == 2 else 1e-7, atol=1e-9
            )


@pytest.mark.slow
def test_a_function_agrees_with_its_twin_on_the_boundary():
    fit = quiet_fit(NH, BOUNDARY)
    assert ends(fit.estimate(nh.Reliability(1.0))) == pytest.approx((0.207, 0.590), abs=5e-4)
    for function, twin in (
        (lambda p: jnp.exp(1 - (1 + p["rate"]) ** p["shape"]), nh.Reliability(1.0)),
        (lambda p: p["rate"], "rate"),
        (lambda p: p["shape"], "shape"),
    ):
        assert ends(fit.estimate(function)) == pytest.approx(ends(fit.estimate(twin)), rel=1e-5)


def test_a_function_that_turns_at_the_estimate():
    fit = fit_of("repairable_weibull")
    shape = fit.estimate("shape")
    found = fit.estimate(lambda p: (p["shape"] - shape.value) ** 2)
    assert ends(found) == pytest.approx((0, (shape.upper - shape.value) ** 2), abs=1e-7)


@pytest.mark.slow
def test_the_mean_of_a_users_family():
    lomax = nh.fit(nh.Model(Lomax()), mid_quantiles(stats.lomax(3), 30))
    assert lomax.estimate(nh.MeanLife()).upper == pytest.approx(6.5835, abs=1e-4)
    fit = nh.fit(nh.Model(GeneralisedExponential()), mid_quantiles(stats.gamma(2), 20))

    def minus_loglik(shape, mean):
        rate = (special.digamma(shape + 1) - special.digamma(1)) / mean
        return -stats.exponweib(shape, 1, scale=1 / rate).logpdf(fit.data.time).sum()

    for end in ends(fit.estimate(nh.MeanLife())):
        best = optimize.minimize_scalar(minus_loglik, bounds=(0.3, 9), args=(end,)).fun
        assert 2 * (fit.loglik + best) == pytest.approx(3.841459, abs=1e-4)


@pytest.mark.slow
def test_the_mean_of_a_heavy_tail_typed_as_in_a_textbook():
    class Burr(nh.Family):
        parameters = ("c", "k")

        def cumulative_hazard(self, e, c, k):
            return -jnp.log((1 + e**c) ** -k)

    def closed_form(p):
        log_beta = jax.scipy.special.betaln(p["k"] - 1 / p["c"], 1 + 1 / p["c"])
        return p["k"] * jnp.exp(log_beta) / p["rate"]

    fit = nh.fit(nh.Model(Burr()), mid_quantiles(stats.burr12(6, 0.4), 60))
    found, wanted = (ends(fit.estimate(x)) for x in (nh.MeanLife(), closed_form))
    assert found == pytest.approx(wanted, rel=1e-5)


@pytest.mark.parametrize("shape", [1.5, 0.8])
def test_an_infinite_mean_is_infinite_and_has_a_lower_bound(shape):
    fit = nh.fit(nh.Model(nh.Loglogistic()), mid_quantiles(stats.fisk(shape), 10))
    found = fit.estimate(nh.MeanLife())
    assert (found.value == np.inf, found.upper) == (shape < 1, np.inf)

    def minus_loglik(shape):
        return (
            -stats.fisk(shape, scale=found.lower * np.sinc(1 / shape)).logpdf(fit.data.time).sum()
        )

    best = optimize.minimize_scalar(minus_loglik, bounds=(1.001, 9)).fun
    assert 2 * (fit.loglik + best) == pytest.approx(3.841459, abs=1e-4)


def test_a_finite_maximum_is_found_at_a_huge_shape_or_ramp_exponent():
    lives = mid_quantiles(stats.expon, 10).time
    shape = nh.fit(WEIBULL, nh.Data(lives**1e-10)).params["shape"]
    assert shape == pytest.approx(1e10 * stats.weibull_min.fit(lives, floc=0)[0], rel=1e-4)
    model = nh.Model(nh.Weibull(), nh.InversePower())
    groups = [nh.Data((61 * lives / s**60) ** (1 / 61), stress=nh.Ramp(s)) for s in (1.0, 2.0)]
    assert nh.fit(model, nh.Data.concat(groups)).params["b"] == pytest.approx(60)


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_random_ends_match_an_independent_search(family):
    for index in range(3 if family == "OGNHE" else 6):
        try:
            case = make_case(family, index, stressed=False)
        except nh.FitError:
            continue
        assert set(verdicts(case)) <= {"right", "open", "noted"}, (index, case.label)


@pytest.mark.slow
@pytest.mark.parametrize("index", [157, 186, 203], ids=["higher", "apart", "early wall"])
def test_stretches_toward_the_degenerate_limit(index):
    found = verdicts(make_case("OGNHE", index, stressed=index % 3 == 2))
    assert set(found) <= {"right", "open", "noted"}


def test_few_failures_get_a_note_and_many_do_not():
    for size in (10, 200):
        notes = nh.fit(WEIBULL, mid_quantiles(stats.expon, size)).estimate("shape").notes
        assert any('method="calibrated"' in note for note in notes) == (size == 10)


@pytest.mark.slow
def test_calibrated_bounds_of_an_exponential_are_the_chi_square_ones():
    data = nh.Data.progressive(np.arange(1, 6) / 4, [0] * 4 + [10])
    fit, total, size = nh.fit(nh.Model(nh.Exponential()), data), data.time @ data.count, 39_999
    chances = [0.025, 0.975]
    found = fit.estimate("rate", "calibrated", resamples=size)
    error = np.sqrt(0.025 * 0.975 / size)
    assert stats.gamma(5).cdf(total * np.array(ends(found))) == pytest.approx(
        chances, abs=4 * error
    )
    lower = fit.estimate("rate", "calibrated", 0.975, side="lower", resamples=size)
    assert ends(lower) == pytest.approx((found.lower, np.inf))


@pytest.mark.slow
def test_calibrated_bounds_of_a_weibull_are_exact_and_invert():
    scenario = nh.Scenario(WEIBULL, {"shape": 2, "rate": 1}, nh.Plan(nh.TypeII(20, 5)))
    study = nh.run_study(scenario, nh.MLE("calibrated", resamples=39), ["shape"], 2000)
    rows, error = study.replicates(), np.sqrt(0.025 * 0.975 / 2000)
    assert [np.mean(rows["lower"] > 2), np.mean(rows["upper"] < 2)] == pytest.approx(
        [0.025] * 2, abs=4 * error
    )
    fit = nh.fit(WEIBULL, study.data(0))
    life = fit.estimate(nh.Quantile(0.1), "calibrated", side="lower").lower
    assert fit.estimate(nh.Reliability(life), "calibrated", side="lower").lower == pytest.approx(
        0.9, abs=1e-3
    )


def test_a_fit_as_a_frame_and_reversed_arguments():
    fit = fit_of("repairable_weibull")
    shape = fit.estimate("shape")
    assert fit.to_frame().loc["shape"].tolist() == [shape.value, shape.se, *ends(shape)]
    with pytest.raises(nh.DataError, match="reversed"):
        nh.compare(WEIBULL, fit.data)


def test_any_power_fits_where_a_gompertz_does():
    # As the shape shrinks with shape * power * rate fixed, OGNH-E tends to exp(c t) - 1.
    fit = make_case("OGNHE", 91, stressed=False).fit
    time, failed, rates = fit.data.time, fit.data.failed, np.geomspace(0.01, 100, 2000)[:, None]
    gompertz = np.sum(failed * (np.log(rates) + rates * time) - np.expm1(rates * time), axis=1)
    assert 2 * (fit.loglik - gompertz.max()) < 3.84
    assert ends(fit.estimate("power")) == (0, np.inf)
    assert fit.estimate("shape").lower == 0 and fit.estimate("rate").upper == np.inf


@pytest.mark.slow
def test_calibrated_bounds_hold_where_fits_often_reach_the_limit():
    # Cut-offs from the estimate, and not from each end, make the lower bound miss 7% here.
    estimator = nh.MLE("calibrated", resamples=39)
    study = nh.run_study(PAPERS["elshahhat"], estimator, {"B10": nh.Quantile(0.1)}, 500)
    missed = np.mean(study.replicates()["lower"] > ((1 - np.log(0.9)) ** 2 - 1) / 1.5)
    assert missed < 0.025 + 3 * np.sqrt(0.025 * 0.975 / 500)
