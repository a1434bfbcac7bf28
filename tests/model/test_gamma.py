import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, optimize, stats

import nhjax as nh
from nhjax.numerics import loggamma

GENERAL = nh.Model(nh.GeneralizedGamma())


def exact(w, q):
    """The cumulative hazard of Prentice's log-gamma variable."""
    a = 1 / mp.mpf(q) ** 2
    x = a * mp.exp(q * mp.mpf(w))
    return -mp.log(mp.gammainc(a, *((x, mp.inf) if q > 0 else (0, x)), regularized=True))


@pytest.mark.slow
@pytest.mark.parametrize("q", [-15, -4, -1, -0.3, -0.05, 0.05, 0.32, 1, 4, 15])
def test_the_log_gamma_hazards_keep_their_digits_in_both_tails(q, x64):
    w = np.array([-12, -3, -0.4, 0, 1e-9, 0.3, 2, 12])
    w = w[q * w < 5]
    log_hazard, cumulative = jax.jit(loggamma.hazards)(w, float(q))
    with mp.workdps(250):
        np.testing.assert_allclose(cumulative, [float(exact(x, q)) for x in w], rtol=1e-9)
        slopes = [float(mp.log(mp.diff(lambda x: exact(x, q), x, h=mp.mpf(1e-20)))) for x in w]
    np.testing.assert_allclose(log_hazard, slopes, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(("w", "q"), [(-1.5, 0.3), (0.0, -0.8), (2.0, 2.0), (0.7, 0.0), (-2, 0.0)])
def test_first_and_second_derivatives_are_exact_through_q_0(w, q, x64):
    def function(x):
        return loggamma.hazards(*x)[1]

    def reference(w, q):  # from the density, which has a limit at q = 0
        def density(v):
            return mp.exp(-mp.hyp1f1(1, 3, q * v) * v**2 / 2)

        cuts = [-60, -20, -8, -3, 0, 3, 8, 20, 60]
        cuts = [x for x in cuts if q * x < 7]
        return -mp.log(
            mp.quad(density, [w, *(x for x in cuts if x > w + 0.1)]) / mp.quad(density, cuts)
        )

    slope, curvature = jax.jit(lambda x: (jax.grad(function)(x), jax.hessian(function)(x)))(
        np.array([w, q], float)
    )
    with mp.workdps(25):
        h, steps = mp.mpf(1e-6), (-1, 0, 1)
        grid = np.array([[reference(w + i * h, q + j * h) for j in steps] for i in steps])
        first = [(grid[2, 1] - grid[0, 1]) / (2 * h), (grid[1, 2] - grid[1, 0]) / (2 * h)]
        mixed = (grid[2, 2] - grid[2, 0] - grid[0, 2] + grid[0, 0]) / 4
        second = [[np.diff(grid[:, 1], 2)[0], mixed], [mixed, np.diff(grid[1], 2)[0]]]
        second = np.array(second) / h**2
    np.testing.assert_allclose(slope, np.array(first, float), rtol=1e-8, atol=1e-10)
    np.testing.assert_allclose(curvature, second.astype(float), rtol=1e-7, atol=1e-9)


def test_special_cases_are_the_weibull_the_lognormal_and_the_gamma():
    time, chances = np.array([0.01, 0.7, 3, 9]), np.array([1e-9, 0.1, 0.9, 1 - 1e-9])
    gamma = stats.gamma(0.6**-2, scale=2 * 0.6**2)
    cases = {1: stats.weibull_min(1 / 0.6, scale=2), 0: stats.lognorm(0.6, scale=2), 0.6: gamma}
    cases = [(GENERAL, {"sigma": 0.6, "q": q, "rate": 0.5}, own) for q, own in cases.items()]
    cases += [
        (nh.Model(nh.Gamma()), {"shape": a, "rate": 0.5}, stats.gamma(a, scale=2))
        for a in (0.1, 1, 2.5, 30)
    ]
    for model, params, own in cases:
        np.testing.assert_allclose(model.density(params, time), own.pdf(time), rtol=1e-9)
        np.testing.assert_allclose(model.cdf(params, time), own.cdf(time), rtol=1e-9)
        np.testing.assert_allclose(model.quantile(params, chances), own.ppf(chances), rtol=1e-7)
        assert model.mean(params) == pytest.approx(own.mean(), rel=1e-10)


def test_the_mean_for_a_negative_q():
    params = {"sigma": 0.5, "q": -0.7, "rate": 1.0}
    mean = integrate.quad(lambda t: float(mp.exp(-exact(np.log(t) / 0.5, -0.7))), 0, np.inf)[0]
    assert GENERAL.mean(params) == pytest.approx(mean, rel=1e-8)
    assert GENERAL.mean(params | {"q": -2.0}) == np.inf


@pytest.mark.slow
def test_a_likelihood_that_rises_toward_an_infinite_q_is_refused():
    with pytest.raises(nh.FitError, match="keeps rising as q grows"):
        nh.fit(GENERAL, nh.Data(np.arange(1, 16) ** 0.5))


def test_a_family_with_no_second_derivative_is_told_what_to_use():
    class Own(nh.Family):
        parameters = ("shape",)

        def cumulative_hazard(self, e, shape):
            return -jnp.log(jax.scipy.special.gammaincc(shape, e))

    model, data = nh.Model(Own()), nh.Data([1, 2, 4, 7])
    for call in (nh.fit, nh.pure.fit, nh.sample_posterior):
        with pytest.raises(nh.DataError, match=r"differentiate twice.*nh\.Gamma"):
            call(model, data)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 2])
def test_profile_intervals_follow_the_ridge_to_an_infinite_q(seed):
    time = 100 * np.random.default_rng(seed).weibull(1.6, 25)
    fit = nh.fit(GENERAL, nh.Data(time))

    def deviance(power, end):  # in the limit, F = (t / end)**power
        return 2 * (fit.loglik - stats.powerlaw(power, scale=end).logpdf(time).sum())

    end, cut_off = time.max(), stats.chi2.ppf(0.95, 1)
    power = 1 / np.log(end / time).mean()
    assert deviance(power, end) < cut_off
    assert fit.estimate("q").upper == np.inf and fit.estimate("sigma").lower == 0
    least = end * 0.1 ** (1 / optimize.brentq(lambda x: deviance(x, end) - cut_off, 0.1, power))
    lower = fit.estimate(nh.Quantile(0.1)).lower
    assert lower == pytest.approx(least, rel=0.01) if seed else lower < least


@pytest.mark.slow
def test_the_lognormal_has_second_derivatives_all_along_its_tail():
    def hazard(score):
        return nh.Lognormal().cumulative_hazard(jnp.exp(score), 1.0)

    scores = np.arange(20.0, 40.0)
    with jax.enable_x64():
        found = jax.vmap(jax.hessian(hazard))(scores)
    rate = np.exp(stats.norm.logpdf(scores) - stats.norm.logsf(scores))
    np.testing.assert_allclose(found, rate * (rate - scores), rtol=1e-8)
