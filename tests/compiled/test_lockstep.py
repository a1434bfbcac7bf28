"""Searches that run side by side give what each gives alone, and what a fused solver gives."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import nhjax as nh
from nhjax.compiled import kernel
from nhjax.inference.intervals import bootstrap, methods
from nhjax.inference.intervals import of_a_fit as estimate
from nhjax.inference.newton import Box, Problem, minimise
from nhjax.inference.status import has_estimate
from nhjax.life.search.maximise import maximise
from nhjax.model.coordinates import make_likelihood
from nhjax.numerics.derivatives import Derivatives
from nhjax.numerics.drivers import choose, while_loop, xp
from nhjax.numerics.lockstep import in_lockstep
from tests.quadrature import RAMPS

pytestmark = pytest.mark.filterwarnings("ignore::nhjax.NhjaxWarning")

MOTORS, ARRHENIUS = nh.datasets.load("motorettes"), nh.Arrhenius(unit="C")
B10 = nh.Quantile(0.1, 130)


def collatz_steps(number):
    """A loop in a loop, whose lengths differ widely between numbers."""

    def halve(state):
        return state[0] // 2, state[1] + 1

    def to_next_odd(state):
        value, steps = choose(state[0] % 2 == 1, (3 * state[0] + 1, state[1] + 1), state)
        return while_loop(lambda x: x[0] % 2 == 0, halve, (value, steps))

    return while_loop(lambda state: state[0] > 1, to_next_odd, (number, 0 * number))[1]


@given(st.lists(st.integers(1, 60), min_size=1, max_size=12), st.integers(1, 12))
def test_each_lane_takes_its_own_steps(numbers, most):
    def plainly(number):
        return 0 if number == 1 else 1 + plainly(3 * number + 1 if number % 2 else number // 2)

    assert in_lockstep(collatz_steps, numbers, most).tolist() == list(map(plainly, numbers))


@pytest.mark.parametrize("size", [2, 7])
def test_newtons_method_finds_each_lanes_minimum_within_its_bounds(size):
    rng = np.random.default_rng(size)
    coupling, pulls = np.eye(size) + 0.3, list(rng.normal(0, 3, (20, size)))

    def search(pull):
        def objective(x):
            slope = (coupling * x).sum(axis=1)
            value = (xp.exp(x) + x * slope / 2 - pull * x).sum()
            return Derivatives(value, xp.exp(x) + slope - pull, coupling + np.eye(size) * xp.exp(x))

        box = Box(np.full(size, -1.0), np.full(size, 1.0))
        return minimise(Problem(objective, box), np.zeros(size)).point

    for found, pull in zip(in_lockstep(search, pulls, 20), pulls, strict=True):
        wanted = optimize.minimize(
            lambda x, pull=pull: np.exp(x).sum() + x @ coupling @ x / 2 - pull @ x,
            np.zeros(size),
            bounds=[(-1, 1)] * size,
            tol=1e-14,
        )
        assert found == pytest.approx(wanted.x, abs=1e-6)


@pytest.mark.slow
def test_resamples_in_lockstep_agree_with_the_fused_solver(monkeypatch):
    fit = nh.fit(nh.Model(nh.NH(), ARRHENIUS), MOTORS)
    found = fit.estimate(B10, "calibrated", resamples=200)
    monkeypatch.setattr(bootstrap, "_WORTH_FUSING", 0)
    fused = fit.estimate(B10, "calibrated", resamples=200)
    assert [found.lower, found.upper] == pytest.approx([fused.lower, fused.upper], rel=1e-6)
    assert found.notes == fused.notes


@pytest.mark.parametrize("family", [nh.Weibull, nh.NH])
def test_a_band_is_its_points_one_by_one(family, monkeypatch):
    fit = nh.fit(nh.Model(family(), ARRHENIUS), MOTORS)
    lives = nh.Quantile(np.array([[0.01], [0.5]]), np.linspace(130, 220, 6))
    band = fit.estimate(lives)
    monkeypatch.setattr(methods, "_FEWEST_ENDS_OF_A_BAND", np.inf)
    points = fit.estimate(lives)
    np.testing.assert_allclose([band.lower, band.upper], [points.lower, points.upper], rtol=1e-7)


def test_all_that_resample_share_the_models_kernels(monkeypatch):
    fit = nh.fit(nh.Model(nh.Weibull(), ARRHENIUS), MOTORS)
    fit.estimate(B10, "calibrated")
    wanted, load = [], kernel.Kernel._load_or_compile

    def counting(self, *arguments):
        wanted.append(self.function.__name__)
        return load(self, *arguments)

    monkeypatch.setattr(kernel.Kernel, "_load_or_compile", counting)
    fit.estimate(B10, "bootstrap", resamples=321)
    nh.goodness_of_fit(fit, 123)
    fit.predict(130)
    assert set(wanted) <= {"deltas", "_statistics", "_curves", "times_of"}


@pytest.mark.slow
def test_masked_causes_are_resampled_in_lockstep():
    """With exponential causes the total rate is the failures over the time, masked or not."""
    plain, time = nh.Model(nh.Exponential()), np.random.default_rng(0).exponential(size=30)
    model = nh.CompetingRisks({"a": plain, "b": plain}, masked={"either": ["a", "b"]})
    fit = nh.fit(model, nh.Data(time, cause=["a", "b", "either"] * 10))
    found = fit.estimate(nh.Hazard(1.0), "bootstrap", resamples=2000)
    chances = stats.gamma(30).sf(30 * found.value / np.array([found.lower, found.upper]))
    assert chances == pytest.approx([0.025, 0.975], abs=4 * np.sqrt(0.025 * 0.975 / 2000))


@pytest.mark.slow
@pytest.mark.parametrize("family", [nh.Weibull, nh.NH])
def test_a_refit_from_its_parent_finds_what_the_full_search_does(family):
    """Two small ramps give flat likelihoods, where stopping early or at one start would show."""
    data = nh.simulate(RAMPS.model, RAMPS.params, RAMPS.plan, seed=1)
    fit = nh.fit(nh.Model(family(), nh.InversePower()), data)
    resampling = estimate.resampling_of(fit, RAMPS.plan, 1000, 0, instead="")[0]

    def read(resample):
        rows, refitted = resample.data, resample.solution
        full = maximise(make_likelihood(fit.structure, rows), rows, fit.maximised.bounds)
        return (
            full.loglik - refitted.loglik,
            has_estimate(full.status),
            has_estimate(refitted.status),
        )

    gaps, by_full, by_refit = bootstrap.refit(fit.solution, resampling, read)
    assert np.sum(by_full != by_refit) <= 2
    assert abs(gaps[by_full & by_refit]).max() < 1e-6
