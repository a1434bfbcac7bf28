"""Future failures in a fleet."""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binom

import nhjax as nh

MODEL = nh.Model(nh.Weibull(), nh.LogLinear())
VALUES = {"shape": 2.0, "a": 0.001, "b": 1.2}
PLANS = [nh.Plan(nh.TypeI(30, 250), 1.0), nh.Plan(nh.TypeI(20, 100), 2.0)]
AGES = np.array([0.0, 40.0, 90.0, 130.0])
SHIPPED = np.array([400_000, 300_000, 200_000, 100_000])
STRESSES = np.array([0.0, 0.0, 0.3, 0.3])
FLEET = nh.Data(AGES, failed=False, count=SHIPPED, stress=STRESSES)
UNTIL = 120.0


def chances(params, within, stress=STRESSES):
    rate = params["a"] * np.exp(params["b"] * stress)
    end = np.minimum(AGES + within, np.maximum(AGES, UNTIL))
    return -np.expm1((rate * AGES) ** params["shape"] - (rate * end) ** params["shape"])


@functools.cache
def fitted(seed=0):
    return nh.fit(MODEL, nh.simulate(MODEL, VALUES, PLANS, seed=seed))


def test_the_count_by_period_up_to_a_warranty():
    found = fitted().future_failures([50, 100, 150], fleet=FLEET, until=UNTIL)
    expected = [SHIPPED @ chances(fitted().params, within) for within in (50, 100, 150)]
    assert_allclose(found.value, expected, rtol=1e-9)
    assert found.units == 900_000
    table = found.to_frame()
    assert table.index.tolist() == [50, 100, 150]
    assert_allclose(table["period_value"], np.diff(expected, prepend=0), rtol=1e-9)
    assert fitted().future_failures(100, fleet=FLEET, until=UNTIL)[:3] == tuple(table.iloc[1, :3])


def test_a_row_for_each_unit_gives_the_same():
    count = SHIPPED // 10
    apart = nh.Data(np.repeat(AGES, count), failed=False, stress=np.repeat(STRESSES, count))
    together = FLEET.replace(count=count)
    assert fitted().future_failures(50, fleet=apart) == fitted().future_failures(50, fleet=together)


def test_with_known_parameters_the_bounds_are_binomial():
    posterior = nh.sample_posterior(
        MODEL,
        fitted().data,
        {"a": nh.priors.LogNormal(np.log(0.001), 1e-7)},
        fixed={"shape": 2.0, "b": 1.2},
    )
    new = nh.Data([0], failed=False, count=10**6)
    mix = nh.StressMix([0, 1], [0.9, 0.1])
    found = posterior.future_failures([30, 60], fleet=new, stress=mix)
    by_then = [[0.9, 0.1] @ -np.expm1(-((0.001 * np.exp([0, 1.2]) * x) ** 2)) for x in (30, 60)]
    for prediction, chance in (found, by_then), (found.by_period, np.diff(by_then, prepend=0)):
        expected = binom.ppf([[0.025], [0.975]], 10**6, chance)
        assert_allclose([prediction.lower, prediction.upper], expected, atol=1)


@pytest.mark.slow
def test_the_bounds_cover_a_fleets_failures():
    """`benchmarks/warranty.py` measures this more closely."""
    covered = []
    for seed in range(300):
        found = fitted(seed).future_failures(100, fleet=FLEET, until=UNTIL, resamples=399)
        failures = np.random.default_rng(seed).binomial(SHIPPED, chances(VALUES, 100)).sum()
        covered.append(found.lower <= failures <= found.upper)
    assert np.mean(covered) == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / 300))


def in_unit(data, time_name):
    data = data.replace()
    data.time_name = time_name
    return data


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ({"within": [50, 50]}, "rising order"),
        ({"within": []}, "within is empty"),
        ({"until": 0}, "until: 0 is not positive"),
        ({"fleet": nh.Data(AGES + 1, stress=0.0)}, "failed=False"),
        ({"fleet": nh.Data(AGES, failed=False)}, "stress is missing"),
        ({"fleet": nh.Data(AGES, failed=False, stress="hot")}, "not a number"),
        ({"fleet": in_unit(FLEET, "days")}, "times in days, and the test in hours"),
        ({"fleet": AGES}, "fleet must be a Data"),
        ({"stress": 1.0}, "have their own"),
    ],
)
def test_bad_input_is_refused(options, says):
    fit = nh.fit(MODEL, in_unit(fitted().data, "hours"))
    with pytest.raises(nh.DataError, match=says):
        fit.future_failures(**{"within": 50, "fleet": FLEET} | options)
