"""Users' models whose answers are known exactly."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import nhjax as nh
from tests.custom.models import LeastSquares, Normal, TwoSamples, chance_of_holding, two_samples

SAMPLES = two_samples()
HOLDS = nh.Probability(chance_of_holding)
PRIORS = {"strength": nh.priors.Gamma(2, 1), "stress": nh.priors.Gamma(3, 2)}
POSTERIORS = {
    "strength": stats.gamma(2 + 6, scale=1 / (1 + SAMPLES["strength"].sum())),
    "stress": stats.gamma(3 + 4, scale=1 / (2 + SAMPLES["stress"].sum())),
}


@pytest.mark.slow
def test_calibrated_stress_strength_bounds_are_the_exact_f_bounds():
    resamples = 20_000
    found = nh.fit(TwoSamples(), SAMPLES).estimate(HOLDS, "calibrated", resamples=resamples)
    ends = np.array([found.lower, found.upper])
    ratio_of_means = SAMPLES["strength"].mean() / SAMPLES["stress"].mean()
    chances = stats.f(2 * 6, 2 * 4).sf(ratio_of_means * (1 - ends) / ends)
    assert chances == pytest.approx([0.025, 0.975], abs=4 * np.sqrt(0.025 * 0.975 / resamples))


def test_a_stated_range_keeps_an_interval_within_it_and_changes_no_value():
    fit = nh.fit(TwoSamples(), {"strength": [90.0, 150.0], "stress": [1.0, 3.0]})
    plain = fit.estimate(chance_of_holding, "wald")
    found = fit.estimate(HOLDS, "log-wald")
    assert found.value == pytest.approx(120 / 122) == plain.value
    assert plain.upper > 1
    logits = np.log(60) + np.array([-1, 1]) * stats.norm.ppf(0.975) * np.sqrt(1 / 2 + 1 / 2)
    assert [found.lower, found.upper] == pytest.approx(1 / (1 + np.exp(-logits)))
    assert "only 4 independent units" in fit.estimate(HOLDS).notes[0]


@given(st.integers(-12, 12), st.integers(-3, 3), st.integers(0, 100))
def test_a_normal_sample_of_any_size_and_place(digits, mean_in_digits, seed):
    values = 10.0**digits * np.random.default_rng(seed).normal(10.0**mean_in_digits, 1, 20)
    found = nh.fit(Normal(), values).estimate("mean")
    half_width = values.std() * np.sqrt(np.expm1(stats.chi2(1).ppf(0.95) / 20))
    wanted = values.mean() + half_width * np.array([-1, 0, 1])
    assert [found.lower, found.value, found.upper] == pytest.approx(wanted, abs=1e-6 * half_width)


@pytest.mark.parametrize("size", [1e-9, 1.0, 1e9])
def test_least_squares_has_whites_standard_errors_and_no_likelihood(size):
    rng = np.random.default_rng(0)
    x = np.linspace(0, 5, 30)
    y = size * (1 + 2 * x + x * rng.normal(size=30))
    fit = nh.fit(LeastSquares(), {"x": x, "y": y})
    design = np.column_stack([np.ones(30), x])
    solver = np.linalg.pinv(design)
    residuals = y - design @ solver @ y
    np.testing.assert_allclose(list(fit.params.values()), solver @ y, rtol=1e-7)
    np.testing.assert_allclose(fit.covariance, solver * residuals**2 @ solver.T, rtol=1e-6)
    assert fit.estimate("slope").method == "sandwich"
    with pytest.raises(nh.FitError, match="likelihood"):
        _ = fit.aic
    with pytest.raises(nh.DataError, match="is_likelihood"):
        nh.sample_posterior(LeastSquares(), fit.data, {})


def test_a_likelihood_ratio():
    values = np.random.default_rng(1).normal(0.4, 1, 25)
    test = nh.likelihood_ratio(
        nh.fit(Normal(), values, fixed={"mean": 0}), nh.fit(Normal(), values)
    )
    wanted = 25 * np.log(np.mean(values**2) / values.var())
    assert (test.statistic, test.df) == (pytest.approx(wanted), 1)


def test_a_conjugate_posterior():
    posterior = nh.sample_posterior(TwoSamples(), SAMPLES, PRIORS)
    for name, exact in POSTERIORS.items():
        found = posterior.estimate(name)
        assert found.value == pytest.approx(exact.mean(), abs=4 * found.mcse)
        assert found.se == pytest.approx(exact.std(), rel=0.03)


class Squared(Normal):
    def log_terms(self, params, values):
        return super().log_terms(params | {"mean": params["mean"] ** 2}, values)


@pytest.mark.slow
def test_a_posterior_with_a_mode_on_each_side_of_zero():
    values = np.random.default_rng(0).normal(5, 1, 12)
    grid = np.linspace(-4, 4, 8001)
    density = stats.norm(1, 3).pdf(grid) * stats.norm(grid[:, None] ** 2).pdf(values).prod(axis=1)
    priors = {"mean": nh.priors.Normal(1, 3)}
    found = nh.sample_posterior(Squared(), values, priors, fixed={"sd": 1}).estimate("mean")
    assert found.value == pytest.approx(np.average(grid, weights=density), abs=4 * found.mcse)
    assert "just as high" in nh.fit(Squared(), values).notes[0]


def test_the_log_posterior_has_the_conjugate_slope(x64):
    at = {"strength": 0.7, "stress": 0.2}
    slopes = jax.grad(lambda p: nh.pure.log_posterior(TwoSamples(), SAMPLES, PRIORS, p))(at)
    for name, exact in POSTERIORS.items():
        (shape,) = exact.args
        assert slopes[name] == pytest.approx((shape - 1) / at[name] - 1 / exact.kwds["scale"])


@pytest.mark.slow
def test_a_pure_fit_has_derivatives_in_the_data(x64):
    def holds(stresses):
        fitted = nh.pure.fit(TwoSamples(), SAMPLES | {"stress": stresses})
        return nh.pure.evaluate(HOLDS, TwoSamples(), fitted)

    def exactly(stresses):
        return 1 / (1 + jnp.mean(stresses) / SAMPLES["strength"].mean())

    batch = np.outer([1.0, 1e4], SAMPLES["stress"])
    found, wanted = (jax.vmap(jax.value_and_grad(f))(batch) for f in (holds, exactly))
    for ours, exact in zip(found, wanted, strict=True):
        np.testing.assert_allclose(ours, exact, rtol=1e-6)


@pytest.mark.slow
def test_each_replicate_of_a_study_has_the_exact_estimates():
    scenario = nh.Scenario(TwoSamples(), {"strength": 0.3, "stress": 1.0}, SAMPLES)
    estimators = {"mle": nh.MLE("sandwich"), "bayes": nh.Bayes(PRIORS)}
    study = nh.run_study(scenario, estimators, ["stress"], replicates=20)
    stresses = np.array([study.data(index)["stress"] for index in range(20)])
    totals = stresses.sum(axis=1)
    rows = study.replicates()
    mle = rows[rows.estimator == "mle"]
    np.testing.assert_allclose(mle.value, 4 / totals, rtol=1e-7)
    se_of_log = stresses.std(axis=1) / stresses.mean(axis=1) / np.sqrt(4)
    found = np.log(mle.upper / mle.value) / stats.norm.ppf(0.975)
    # The solver keeps the Hessian from before its last step, which is up to 2e-5 long.
    np.testing.assert_allclose(found, se_of_log, rtol=2e-5)
    bayes = rows[rows.estimator == "bayes"]
    exact = stats.gamma(3 + 4, scale=1 / (2 + totals))
    assert np.all(abs(bayes.value - exact.mean()) < 4.5 * exact.std() / np.sqrt(bayes.ess))
