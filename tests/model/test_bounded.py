"""A user's family whose cumulative hazard is bounded, so that some units never fail."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, optimize

import nhjax as nh
from tests.families import GeneralisedExponential, InverseWeibull, Lomax


class Gompertz(nh.Family):
    parameters = real = ("c",)
    starts = ((-0.5,), (0.5,))

    def cumulative_hazard(self, e, c):
        return jnp.expm1(c * e) / c


class WithInverse(Gompertz):
    def cumulative_hazard(self, e, c):
        return jnp.expm1(c * e) / c

    def inverse(self, z, c):
        return jnp.log1p(c * z) / c


class Overflowing(nh.Family):
    """Far out, its formula is infinity over infinity."""

    parameters = ("most",)

    def cumulative_hazard(self, e, most):
        return most * e**4 / (1 + e**4)


MODEL, TRUTH = nh.Model(Gompertz()), {"c": -1.3, "rate": 1.0}
SHARE = -np.expm1(1 / TRUTH["c"])  # that ever fails


def life_at(z, c, rate):
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(np.log1p(c * z) / c / rate, nan=np.inf, posinf=np.inf)


def mle_of_c(time, failed):
    """With k = c * rate, the rate has a closed form."""

    def rate(k):
        return failed.sum() / np.sum(np.expm1(k * time) / k)

    k = optimize.minimize_scalar(
        lambda k: -failed.sum() * np.log(rate(k)) - k * time[failed].sum(), bounds=(-20, 5)
    ).x
    return k / rate(k)


@pytest.mark.parametrize("family", [Gompertz(), WithInverse()], ids=repr)
def test_the_distribution(family):
    model, shares = nh.Model(family), np.array([0.1, 0.999, 1.001, 1.5]) * SHARE
    np.testing.assert_allclose(model.quantile(TRUTH, shares), life_at(-np.log1p(-shares), **TRUTH))
    assert model.mean(TRUTH) == np.inf
    ageing = integrate.quad(lambda t: np.exp(-np.expm1(t / 2) * 2), 0, 20)[0]
    assert model.mean({"c": 0.5, "rate": 1}) == pytest.approx(ageing)


def test_a_formula_that_overflows_after_it_has_levelled_off():
    model, params = nh.Model(Overflowing()), {"most": 2.0, "rate": 1.0}
    assert model.survival(params, 1e200) == pytest.approx(np.exp(-2))
    np.testing.assert_allclose(model.quantile(params, -np.expm1([-1, -2.5])), [1, np.inf])


def test_no_unbounded_family_is_taken_for_one():
    for family in (Lomax(), GeneralisedExponential(), InverseWeibull()):
        assert not nh.Model(family).structure_alone().has_survivors, family


@pytest.mark.slow
def test_a_test_that_may_never_end_is_refused():
    plan = nh.Plan(nh.Complete(50))
    with pytest.raises(nh.DataError, match="never ends"):
        nh.simulate(MODEL, TRUTH, plan)
    with pytest.raises(nh.DataError, match="some units never fail"):
        nh.run_study(nh.Scenario(MODEL, TRUTH, plan), nh.MLE("wald"), replicates=2)
    ageing = nh.Scenario(MODEL, {"c": 1.0, "rate": 1.0}, plan)
    study = nh.run_study(ageing, nh.MLE("wald"), ["c"], replicates=2)
    first = study.data(0)
    assert study.replicates()["value"][0] == pytest.approx(mle_of_c(first.time, first.failed), 1e-4)


@pytest.fixture(scope="module")
def stopped_at_a_failure():
    """Type II, with so many failures that about half of its repeats would never end."""
    lives = life_at(-np.log1p(-(np.arange(100) + 0.5) / 100), **TRUTH)
    failures = lives[np.isfinite(lives)]
    removed = np.append(np.zeros(len(failures) - 1), 100 - len(failures))
    return nh.fit(MODEL, nh.Data.progressive(failures, removed))


@pytest.mark.slow
def test_the_bootstrap_does_not_wait_for_units_that_never_fail(stopped_at_a_failure):
    fit, random, own = stopped_at_a_failure, np.random.default_rng(0), []
    for _ in range(2000):
        lives = np.sort(life_at(random.exponential(size=100), **fit.params))
        end = lives[fit.data.failures - 1]
        end = end if end < np.inf else max(lives[lives < np.inf].max(), fit.data.time.max())
        own.append(mle_of_c(np.minimum(lives, end), lives <= end))
    found = fit.estimate("c", "bootstrap", resamples=1999)
    below = np.mean(np.array(own)[:, None] < [found.lower, found.upper], axis=0)
    error = np.sqrt(2 * 0.025 * 0.975 / 2000)
    np.testing.assert_allclose(below, [0.025, 0.975], atol=4 * error)
    assert "no wait for a unit that never fails" in found.notes[0]


@pytest.mark.slow
def test_lives_beyond_the_share_that_fails(stopped_at_a_failure):
    fit = stopped_at_a_failure
    with pytest.raises(nh.FitError, match="never fail"):
        fit.estimate(nh.MeanLife())
    late = fit.estimate(nh.Quantile(0.56))
    assert late.value == late.upper == np.inf
    assert fit.estimate(nh.Reliability(late.lower)).lower == pytest.approx(0.44, abs=1e-4)
    new = fit.predict()
    assert new.upper == np.inf and "uncalibrated" in new.notes[-1]
    assert new.value == pytest.approx(life_at(np.log(2), **fit.params))


@pytest.mark.parametrize("c", [-1.3, 0.8])
def test_the_information(c):
    def entry(i, j):
        def integrand(t):
            slopes = t, 1 + c * t  # of the log hazard, in c and in the rate at 1
            return slopes[i] * slopes[j] * np.exp(c * t - np.expm1(c * t) / c)

        return 50 * integrate.quad(integrand, 0, 30, points=[1, 3])[0]

    found = nh.expected_information(MODEL, {"c": c, "rate": 1}, nh.Plan(nh.TypeI(50, 30)))
    np.testing.assert_allclose(found, [[entry(i, j) for j in (0, 1)] for i in (0, 1)], rtol=1e-5)


@pytest.mark.slow
def test_a_finite_mean_whose_interval_reaches_survivors():
    time = np.random.default_rng(12).exponential(10, 25)
    fit = nh.fit(MODEL, nh.Data(time))
    assert fit.estimate("c").lower < 0 < fit.params["c"]
    assert fit.estimate(nh.MeanLife(), level=0.975, side="upper").upper == np.inf
    with pytest.raises(nh.FitError, match="leaps to infinity"):  # the lower end lies on the leap
        fit.estimate(nh.MeanLife())
    with pytest.raises(nh.FitError, match=r"is infinite in \d+ of 200 resamples"):
        fit.estimate(nh.MeanLife(), "bootstrap-t", resamples=200)


@pytest.mark.slow
def test_a_cure_model_whose_survivors_outlast_its_hazard():
    class Cure(nh.Family):
        parameters = ("shape", "odds")

        def cumulative_hazard(self, e, shape, odds):
            return -jnp.log(1 - odds / (1 + odds) * (1 - jnp.exp(-(e**shape))))

    built_in = nh.Model(nh.LimitedFailure(nh.Weibull()), nh.InversePower())
    truth = {"shape": 1.9, "fraction": 0.7, "a": 0.052, "b": 1.31}
    for seed in range(8):
        data = nh.simulate(built_in, truth, [nh.Plan(nh.TypeI(30, 85), s) for s in (1, 2, 3)], seed)
        found, wanted = nh.fit(nh.Model(Cure(), nh.InversePower()), data), nh.fit(built_in, data)
        assert found.loglik == pytest.approx(wanted.loglik, abs=1e-7)
        assert found.se["b"] == pytest.approx(wanted.se["b"], rel=1e-5)
