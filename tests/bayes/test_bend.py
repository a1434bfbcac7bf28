"""The bend is a change of coordinates with the right Jacobian, and it straightens a posterior."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import nhjax as nh
from nhjax.inference.sampler.bend_fit import fit_bend
from tests.quadrature import RAMP_PRIORS, RAMPS, ramp_posterior

pytestmark = pytest.mark.filterwarnings("ignore::nhjax.NhjaxWarning")


def funnel(rng, size):
    """Skewed in the first coordinate, curved in the second, and narrowing in the third."""
    first = np.log(rng.gamma(2, size=size))
    second = np.tanh(first) ** 2 + 0.3 * rng.normal(size=size)
    return np.array([first, second, second + np.exp(np.tanh(first)) * rng.normal(size=size)])


def funnel_density(x):
    return (
        stats.loggamma(2).logpdf(x[0])
        + stats.norm(np.tanh(x[0]) ** 2, 0.3).logpdf(x[1])
        + stats.norm(x[1], np.exp(np.tanh(x[0]))).logpdf(x[2])
    )


@given(st.integers(0, 1000), st.sampled_from([(), (0,), (0, 1), (1,), (0, 2)]))
def test_the_jacobian_is_that_of_the_map(seed, shapes):
    rng = np.random.default_rng(seed)
    bend = fit_bend(shapes, funnel(rng, 200), rng.dirichlet(np.ones(200)))
    variates, step = rng.logistic(0, 2, (3, 1)), 1e-6
    above, below = (bend.apply(shapes, variates + x * np.eye(3))[0] for x in (step, -step))
    jacobian = (above - below) / (2 * step)
    assert bend.is_used and not np.triu(jacobian, 1).any()
    assert bend.apply(shapes, variates)[1] == pytest.approx(
        np.log(jacobian.diagonal()).sum(), abs=1e-5
    )


def test_a_fitted_bend_proposes_a_funnel_almost_exactly():
    rng = np.random.default_rng(0)
    bend = fit_bend((0,), funnel(rng, 4000), np.full(4000, 1 / 4000))
    variates = rng.logistic(size=(3, 20_000))
    points, log_jacobian = bend.apply((0,), variates)
    proposal = stats.logistic.logpdf(variates).sum(axis=0) - log_jacobian
    weights = np.exp(funnel_density(points) - proposal)
    assert weights.mean() == pytest.approx(1, abs=0.02)
    assert weights.mean() ** 2 / np.mean(weights**2) > 0.85


@pytest.mark.slow
def test_ramp_posteriors_agree_with_quadrature_in_a_study_a_fit_and_a_pure_chain():
    study = nh.run_study(RAMPS, nh.Bayes(RAMP_PRIORS), replicates=24)
    means, ess = study.results[0, :, 0, :, 0], study.results[0, :, 0, :, 4]
    exact = np.array([ramp_posterior(study.data(index)) for index in range(24)])
    assert np.median(ess.min(axis=1)) > 4000
    assert abs((means - exact[:, 0]) / exact[:, 1]).max() < 0.1

    lowest = int(exact[:, 0, 0].argmin())  # whose shape has a rare, far tail
    given, (mean, sd) = (RAMPS.model, study.data(lowest), RAMP_PRIORS), exact[lowest]
    posterior = nh.sample_posterior(*given)
    with jax.enable_x64():
        chain = nh.pure.sample(*given)
    assert posterior.thin == chain.thin == 1
    for draws in posterior.draws, chain.draws.get:
        assert abs(([draws(name).mean() for name in RAMP_PRIORS] - mean) / sd).max() < 0.1
