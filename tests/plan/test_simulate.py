"""Exact simulation against a plain unit-by-unit run of the test."""

import jax
import numpy as np
import pytest
from scipy import stats

import nhjax as nh
from tests import oracle
from tests.cases import NH, TRUTH

REMOVED, STOP, THRESHOLD, RUNS = [2, 0, 1, 0, 2, 1], 0.7, 0.3, 1500
SCHEMES = {
    "complete": (nh.Complete(6), [0] * 6, np.inf, np.inf),
    "type I": (nh.TypeI(6, STOP), [0] * 6, np.inf, STOP),
    "type II": (nh.TypeII(12, 6), [0] * 5 + [6], np.inf, np.inf),
    "progressive": (nh.Progressive(REMOVED), REMOVED, np.inf, np.inf),
    "hybrid": (nh.ProgressiveHybrid(REMOVED, STOP), REMOVED, np.inf, STOP),
    "adaptive": (nh.AdaptiveProgressive(REMOVED, THRESHOLD), REMOVED, THRESHOLD, np.inf),
}
PROFILES = {
    "constant": 1.5,
    "step": nh.Step([1, 3], at=[0.3]),
    "triggered": nh.Step([1, 3], after_failures=[2]),
    "ramp": nh.Ramp(4),
}
CAUSES = [("NH", 0.7, 0.6, 1.0), ("Weibull", 1.8, 0.4, 0.5)]  # family, shape, a, b


def life(spent, a, b, profile, change):
    if profile == "constant":
        return spent / (a * 1.5**b)
    if profile == "ramp":
        return (spent * (b + 1) / (a * 4**b)) ** (1 / (b + 1))
    return np.minimum(spent / a, change) + np.maximum(spent / a - change, 0) / 3**b


def run_by_unit(rng, removed, threshold, stop, profile):
    n = len(removed) + sum(removed)
    spent = [
        oracle.exposure_at(family, [shape], rng.exponential(size=n)) for family, shape, *_ in CAUSES
    ]
    alive, change, failures, time_on_test = (
        list(range(n)),
        0.3 if profile == "step" else np.inf,
        [],
        0,
    )
    for planned in removed:
        lives = np.array(
            [
                life(own[alive], *cause[2:], profile, change)
                for own, cause in zip(spent, CAUSES, strict=True)
            ]
        )
        cause, place = np.unravel_index(lives.argmin(), lives.shape)
        now = min(lives.min(), stop)
        if now == stop:
            break
        alive.pop(place)
        failures.append((now, cause))
        change = now if profile == "triggered" and len(failures) == 2 else change
        leaving = planned if now < threshold else 0
        for _ in range(leaving):
            alive.pop(rng.integers(len(alive)))
        time_on_test += now * (1 + leaving)
    times, causes = np.array(failures).reshape(-1, 2).T
    return (
        len(times),
        causes.sum(),
        times.max(initial=0),
        times.sum(),
        time_on_test + now * len(alive),
    )


@pytest.mark.slow
@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_simulation_agrees_with_a_unit_by_unit_run(scheme, profile):
    model = nh.CompetingRisks(
        {i: nh.Model(getattr(nh, c[0])(), nh.InversePower()) for i, c in enumerate(CAUSES, 1)}
    )
    params = {
        f"{i}.{name}": x
        for i, c in enumerate(CAUSES, 1)
        for name, x in zip(("shape", "a", "b"), c[1:], strict=True)
    }
    plan, rng, ours = nh.Plan(SCHEMES[scheme][0], PROFILES[profile]), np.random.default_rng(0), []
    for seed in range(RUNS // 3):
        data = nh.simulate(model, params, plan, seed)
        times = data.time[data.failed]
        assert data.units == plan.scheme.n
        ours.append(
            (
                len(times),
                np.sum(data.cause == 2),
                times.max(initial=0),
                times.sum(),
                data.time @ data.count,
            )
        )
    plain = [run_by_unit(rng, *SCHEMES[scheme][1:], profile) for _ in range(RUNS)]
    # 120 comparisons in all, so each is held to 1e-4.
    for mine, theirs in zip(np.round(ours, 9).T, np.round(plain, 9).T, strict=True):
        assert stats.ks_2samp(mine, theirs, method="asymp").pvalue > 1e-4


def test_simulation_under_vmap_equals_single_runs(x64):
    plan = nh.Plan(nh.ProgressiveHybrid(REMOVED, STOP))
    batch = jax.jit(jax.vmap(lambda seed: NH.loglik(TRUTH, nh.simulate(NH, TRUTH, plan, seed))))(
        np.arange(5)
    )
    np.testing.assert_allclose(
        batch, [NH.loglik(TRUTH, nh.simulate(NH, TRUTH, plan, seed)) for seed in range(5)]
    )


@pytest.mark.slow
def test_a_seeds_data_do_not_depend_on_how_jax_partitions_its_generator(x64):
    model, plan = nh.Model(nh.Exponential()), nh.Plan(nh.Complete(7))
    with jax.threefry_partitionable(True):
        key = jax.random.fold_in(jax.random.key(3, impl="threefry2x32"), 0)
        expected = np.cumsum(-np.log(jax.random.uniform(key, (7,))) / np.arange(7, 0, -1))

    def times(seed):
        return nh.simulate(model, {"rate": 1}, plan, seed).time

    with jax.threefry_partitionable(False):
        np.testing.assert_allclose(times(3), expected)
        np.testing.assert_allclose(jax.jit(times)(3)[::2], expected)
        for mapped in (jax.vmap(jax.jit(times)), lambda seeds: jax.lax.map(times, seeds)):
            np.testing.assert_allclose(jax.jit(mapped)(np.array([3]))[0, ::2], expected)
