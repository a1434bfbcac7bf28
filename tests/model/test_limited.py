import numpy as np
import pytest
from scipy import integrate, optimize, stats

import nhjax as nh
from tests import families, oracle

MODEL = nh.Model(nh.LimitedFailure(nh.Weibull()))
TRUTH = {"shape": 1.5, "fraction": 0.3, "rate": 1.0}
PLAN = nh.Plan(nh.TypeI(100, 2.5))
DATA = nh.simulate(MODEL, TRUTH, PLAN, seed=0)


def loglik(shape, fraction, rate):
    own = "LimitedWeibull", (shape, fraction), rate * DATA.time, rate, DATA.failed, DATA.count
    return oracle.loglik(*own)


def test_quantiles_above_the_fraction_and_the_mean_are_infinite():
    found = MODEL.quantile(TRUTH, [0.15, 0.31])
    assert found.tolist() == pytest.approx([np.log(2) ** (1 / 1.5), np.inf])
    assert MODEL.mean(TRUTH) == np.inf
    assert MODEL.mean(TRUTH | {"shape": 1, "fraction": 1}) == pytest.approx(1)
    with pytest.raises(nh.DataError, match="is above 1"):
        MODEL.cdf(TRUTH | {"fraction": 30}, 1)


@pytest.mark.parametrize("family", [nh.NH(), families.Lomax()])
def test_any_family_can_be_limited(family):
    own, times = {"shape": 0.7, "rate": 2.0}, np.array([1e-6, 0.5, 30])
    model = nh.Model(nh.LimitedFailure(family))
    for curve in ("cdf", "density"):
        found = getattr(model, curve)(own | {"fraction": 0.2}, times)
        np.testing.assert_allclose(found, 0.2 * getattr(nh.Model(family), curve)(own, times), 1e-9)


@pytest.mark.slow
def test_profile_bounds_of_lives_below_near_and_above_the_fraction():
    fit = nh.fit(MODEL, DATA)
    fraction = fit.estimate("fraction")

    def drop(p, life):
        def held(x):
            return -loglik(x[0], x[1], (-np.log1p(-p / x[1])) ** (1 / x[0]) / life)

        return fit.loglik + oracle.search(held, [[1.5, p + 0.01], [1.2, p + 0.1]])[0][0]

    near, above = (fit.params["fraction"] + x for x in (-0.02, 0.02))
    assert fraction.lower < near and above < fraction.upper
    b10 = fit.estimate(nh.Quantile(0.1))
    assert [drop(0.1, b10.lower), drop(0.1, b10.upper)] == pytest.approx([1.92073] * 2, abs=1e-3)
    for p in (near, above):
        life = fit.estimate(nh.Quantile(p))
        assert life.upper == np.inf and drop(p, life.lower) == pytest.approx(1.92073, abs=1e-3)
    with pytest.raises(nh.FitError, match="infinite wherever some units never fail"):
        fit.estimate(nh.MeanLife())


def test_a_fraction_of_1_is_a_boundary_with_a_null_distribution_of_its_own():
    complete = nh.Data(np.random.default_rng(0).weibull(2, 30))
    with pytest.warns(nh.BoundaryWarning, match="fraction at 1"):
        fit = nh.fit(MODEL, complete)
    assert fit.status == "boundary" and fit.params["fraction"] == 1
    assert fit.loglik == pytest.approx(nh.fit(nh.Model(nh.Weibull()), complete).loglik)
    # No unit survived, so the likelihood is fraction**30 times the Weibull's.
    assert fit.estimate("fraction").lower == pytest.approx(np.exp(-1.92073 / 30), rel=1e-5)
    assert nh.limited_failure_test(fit, resamples=0).p_value == 1
    limited, plain = nh.fit(MODEL, DATA), nh.fit(nh.Model(nh.Weibull()), DATA)
    ratio = nh.likelihood_ratio(plain, limited)
    assert ratio.p_value == pytest.approx(stats.chi2.sf(2 * (limited.loglik - plain.loglik), 1) / 2)
    simulated = nh.limited_failure_test(limited, resamples=199)
    assert simulated.statistic == pytest.approx(ratio.statistic) and simulated.p_value < 0.05


@pytest.mark.slow
def test_the_default_posterior_matches_quadrature_in_the_fraction():
    post = nh.sample_posterior(MODEL, DATA, fixed={"shape": 1.5, "rate": 1.0})
    top = -optimize.minimize_scalar(lambda p: -loglik(1.5, p, 1), bounds=(0.01, 1)).fun
    mass, first = (
        integrate.quad(lambda p, k=k: p**k * np.exp(loglik(1.5, p, 1) - top), 0, 1)[0]
        for k in (0, 1)
    )
    found = post.estimate("fraction")
    assert found.value == pytest.approx(first / mass, abs=4 * found.mcse)
    assert post.predict().value == np.inf


@pytest.mark.slow
@pytest.mark.parametrize("stop", [2.5, 100])
def test_information_matches_the_variance_of_the_score(stop):
    def term(x, t, failed):
        return oracle.loglik("LimitedWeibull", x[:2], np.array([x[2] * t]), x[2], failed, 1)

    def square(t, failed):
        x = np.array(list(TRUTH.values()))
        score = [(term(x + h, t, failed) - term(x - h, t, failed)) / 2e-6 for h in 1e-6 * np.eye(3)]
        return np.outer(score, score) * np.exp(term(x, t, failed))

    expected = integrate.quad_vec(lambda t: square(t, True), 0, min(stop, 15), epsrel=1e-7)[0]
    plan = nh.Plan(nh.TypeI(1, stop))
    found = nh.expected_information(MODEL, TRUTH, plan)
    np.testing.assert_allclose(found, expected + square(stop, False), rtol=1e-5, atol=1e-6)
    assert nh.plan_outlook(MODEL, TRUTH, nh.Plan(nh.TypeI(100, stop))).duration == pytest.approx(
        stop
    )


def test_a_study_of_a_test_that_may_never_end_is_refused():
    with pytest.raises(nh.DataError, match="may never end"):
        nh.run_study(nh.Scenario(MODEL, TRUTH, nh.Plan(nh.TypeII(20, 10))), replicates=4)


@pytest.mark.parametrize("seed", [0, 9])
def test_bounds_when_a_fraction_of_1_is_near_the_cut_off(seed):
    random = np.random.default_rng(seed)
    time = np.where(random.random(60) < 0.6, 100 * random.weibull(1.5, 60), np.inf)
    failed, time = time < 170, np.minimum(time, 170)
    fit, cut_off = nh.fit(MODEL, nh.Data(time, failed=failed)), stats.chi2.ppf(0.95, 1)
    is_inside = 2 * (fit.loglik - nh.fit(nh.Model(nh.Weibull()), fit.data).loglik) < cut_off
    assert (fit.estimate("fraction").upper == 1) == is_inside == (seed == 0)
    for p in (0.7, 0.9):
        found = fit.estimate(nh.Quantile(p))
        assert found.value == found.upper == np.inf

        def deviance(x, p=p, life=found.lower):
            rate = (-np.log1p(-p / x[1])) ** (1 / x[0]) / life
            own = oracle.loglik("LimitedWeibull", x, rate * time, rate, failed, 1)
            return 2 * (fit.loglik - own)

        bounds = [(0.3, 5), (p + 1e-12, 1)]
        best = optimize.minimize(deviance, [1.3, p + 0.01], method="Nelder-Mead", bounds=bounds)
        assert best.fun == pytest.approx(cut_off, abs=2e-3)
