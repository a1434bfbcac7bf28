import numpy as np
import pytest
from scipy import stats

import nhjax as nh
from nhjax.numerics.counts import mixture_quantiles

EXPONENTIAL, TAILS = nh.Model(nh.Exponential()), np.array([0.025, 0.975])
DATA = nh.simulate(EXPONENTIAL, {"rate": 0.01}, nh.Plan(nh.TypeII(60, 10)), seed=0)
EXPOSURE = DATA.time @ DATA.count


@pytest.fixture(params=["fit", "posterior"], scope="module")
def result(request):
    """Both should give the exact bounds: the rate is Gamma(10) over the time on test."""
    if request.param == "fit":
        return nh.fit(EXPONENTIAL, DATA)
    return nh.sample_posterior(EXPONENTIAL, DATA, {"rate": nh.priors.Gamma(1e-6, 1e-6)})


def test_a_new_life_has_the_exact_f_bounds(result):
    exact = EXPOSURE / 10 * stats.f.ppf(TAILS, 2, 20)
    np.testing.assert_allclose(result.predict()[1:3], exact, rtol=0.05)
    np.testing.assert_allclose(result.predict(of=7)[1:3], exact / 7, rtol=0.05)


@pytest.mark.slow
def test_a_later_failure_of_new_or_withdrawn_units_matches_a_simulation(result):
    random = np.random.default_rng(0)
    rate = random.gamma(10, size=200_000) / EXPOSURE
    wait = np.quantile(-np.log1p(-random.beta(4, 47, len(rate))) / rate, TAILS)
    np.testing.assert_allclose(result.predict(rank=4, of=50)[1:3], wait, rtol=0.05)
    found = np.array(result.predict_withdrawn(10, rank=4)[1:3])
    np.testing.assert_allclose(found - DATA.time[10], wait, rtol=0.05)


def test_future_failures_match_a_simulation(result):
    random = np.random.default_rng(0)
    chance = -np.expm1(-40 * random.gamma(10, size=200_000) / EXPOSURE)
    found = result.future_failures(40)
    np.testing.assert_allclose(found[1:3], np.quantile(random.binomial(50, chance), TAILS), atol=1)
    is_fit = isinstance(result, nh.Fit)
    expected = -np.expm1(-400 / EXPOSURE) if is_fit else chance.mean()
    assert found.value == pytest.approx(50 * expected, rel=1e-8 if is_fit else 0.02)


def test_what_cannot_be_predicted_names_its_argument(result):
    for call, message in (
        (lambda: result.predict(rank=3, of=2), "rank = 3"),
        (lambda: result.predict_withdrawn(0), "row.*among 10"),
        (lambda: result.predict_withdrawn(10, rank=51), "rank = 51"),
        (lambda: result.future_failures(-1), "within"),
    ):
        with pytest.raises(nh.DataError, match=message):
            call()


@pytest.mark.parametrize("units", [(3, 5), (40_000, 7)])
def test_the_quantiles_of_a_count_match_a_convolution(units):
    chances, at = np.array([[0.5, 0.1], [0.52, 1.0], [0.0, 0.9]]), np.array([0.01, 0.4, 0.6, 0.99])
    masses = [
        np.convolve(
            *(stats.binom.pmf(np.arange(n + 1), n, p) for n, p in zip(units, x, strict=True))
        )
        for x in chances
    ]
    expected = np.searchsorted(np.mean(masses, axis=0).cumsum(), at)
    np.testing.assert_array_equal(mixture_quantiles(chances, np.array(units), at), expected)


@pytest.mark.slow
def test_a_study_scores_prediction_intervals_by_their_true_chance():
    scenario = nh.Scenario(
        nh.Model(nh.Weibull()), {"shape": 2, "rate": 1}, nh.Plan(nh.TypeII(20, 10))
    )
    estimators = {"mle": nh.MLE("wald", resamples=199), "bayes": nh.Bayes(draws=2000)}
    study = nh.run_study(scenario, estimators, {"third": nh.NewLife(rank=3, of=5)}, replicates=200)
    table = study.table().set_index(["estimator", "metric"])
    for name, own in study.replicates().groupby("estimator"):
        lower, upper = (stats.beta.cdf(-np.expm1(-(own[x] ** 2)), 3, 3) for x in ("lower", "upper"))
        coverage = table.loc[name, "coverage"]
        assert coverage["value"] == pytest.approx(np.mean(upper - lower))
        assert coverage["value"] == pytest.approx(0.95, abs=4 * coverage["mcse"])


@pytest.mark.slow
@pytest.mark.parametrize("use", [130, 25])
def test_a_lognormal_life_far_from_the_test_has_the_exact_t_bounds(use):
    time, stress = np.array([950, 1000, 1060, 570, 600, 640.0]), np.repeat([170, 180], 3)
    fit = nh.fit(nh.Model(nh.Lognormal(), nh.Arrhenius("C")), nh.Data(time, stress=stress))
    x, at = 1 / (stress + 273.15), 1 / (use + 273.15)
    line = np.polyfit(x, np.log(time), 1)
    variance = np.sum((np.log(time) - np.polyval(line, x)) ** 2) / 4
    spread = np.sqrt(variance * (1 + 1 / 6 + (at - x.mean()) ** 2 / np.sum((x - x.mean()) ** 2)))
    scores = (np.log(fit.predict(use, resamples=19_999)[1:3]) - np.polyval(line, at)) / spread
    np.testing.assert_allclose(stats.t.cdf(scores, 4), TAILS, atol=0.0045)  # 4 standard errors


@pytest.mark.slow
def test_a_weibull_life_after_few_failures_matches_a_pivotal_simulation():
    data = nh.Data.progressive([410, 520, 600, 680], [0, 0, 0, 16])
    fit, random = nh.fit(nh.Model(nh.Weibull()), data), np.random.default_rng(0)
    logs = np.log(np.sort(random.exponential(size=(100_000, 20)))[:, :4])
    logs, units = logs - (top := logs[:, -1:]), np.array([1, 1, 1, 17])
    low, high = np.full((len(logs), 1), 1e-3), np.full((len(logs), 1), 1e4)
    for _ in range(40):
        shape = np.sqrt(low * high)
        weights = units * np.exp(shape * logs)
        slope = 1 / shape[:, 0] + logs.mean(1) - (weights * logs).sum(1) / weights.sum(1)
        low, high = np.where(slope[:, None] > 0, [shape, high], [low, shape])
    location = top[:, 0] + np.log(weights.sum(1) / 4) / shape[:, 0]
    pivot = (np.log(random.exponential(size=len(logs))) - location) * shape[:, 0]
    ends = np.log(np.multiply(fit.predict(resamples=19_999)[1:3], fit.params["rate"]))
    chances = np.mean(pivot[:, None] < ends * fit.params["shape"], axis=0)
    np.testing.assert_allclose(chances, TAILS, atol=0.005)


def test_a_plan_of_another_test_is_refused():
    plan = [nh.Plan(nh.TypeII(10, 6), stress) for stress in (1, 2)]
    model = nh.Model(nh.Exponential(), nh.InversePower())
    fit = nh.fit(model, nh.simulate(model, {"a": 1, "b": 2}, plan, seed=0))
    with pytest.raises(nh.DataError, match="plan has its units at other levels"):
        fit.predict(1, plan=[plan[0], nh.Plan(nh.TypeII(10, 6), 5)])
    with pytest.raises(nh.DataError, match="plan has 15 failures"):
        fit.estimate("b", "bootstrap", plan=[plan[0], nh.Plan(nh.TypeII(10, 9), 2)])
    with pytest.raises(nh.DataError, match="no life-stress relation"):
        nh.fit(EXPONENTIAL, DATA).predict(130)
