"""A Ramp that falls, against quadrature, and what happens where its stress gives out."""

import jax
import numpy as np
import pytest
from scipy import integrate, optimize

import nhjax as nh
from tests.oracle import BOLTZMANN

pytestmark = pytest.mark.filterwarnings("ignore::nhjax.NhjaxWarning")

# The relation, its values, a ramp, and the rate at a stress.
CASES = {
    "power": (nh.InversePower(), {"a": 0.004, "b": 2}, nh.Ramp(-1, 10), lambda s: 0.004 * s**2),
    "log-linear": (
        nh.LogLinear(),
        {"a": 0.4, "b": 0.3},
        nh.Ramp(-1),
        lambda s: 0.4 * np.exp(0.3 * s),
    ),
    "Arrhenius": (
        nh.Arrhenius(unit="C"),
        {"a": 3e3, "ea": 0.3},
        nh.Ramp(-10, 120),
        lambda s: 3e3 * np.exp(-0.3 / BOLTZMANN / (s + 273.15)),
    ),
}
POWER = nh.Model(nh.Weibull(), nh.InversePower())
VALUES = {"shape": 2, "a": 0.004, "b": 2}
RAMP = nh.Ramp(-1, 10)


@pytest.mark.parametrize("name", CASES)
def test_lives_under_a_falling_ramp(name):
    relation, values, ramp, rate = CASES[name]
    model = nh.Model(nh.Weibull(), relation)
    values = {"shape": 2} | values

    def failing(time):
        exposure, _ = integrate.quad(lambda t: rate(ramp.start + ramp.slope * t), 0, time)
        return -np.expm1(-(exposure**2))

    times = [0.5, 4, 9]
    shares = list(map(failing, times))
    assert model.cdf(values, times, ramp) == pytest.approx(shares, rel=1e-8)
    # Some units outlast the stress.
    assert model.quantile(values, [*shares, 0.99], ramp) == pytest.approx(
        [*times, np.inf], rel=1e-6
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_a_falling_ramp_is_planned_simulated_and_saved_as_its_profile_is(name, tmp_path):
    relation, values, ramp, _ = CASES[name]
    model = nh.Model(nh.Weibull(), relation)
    values = {"shape": 2} | values
    profile = nh.Profile([0, 8], [ramp.start, ramp.start + 8 * ramp.slope])
    ramped, profiled = (
        [nh.Plan(nh.TypeI(200, 8), stress) for stress in (falling, ramp.start)]
        for falling in (ramp, profile)
    )
    assert nh.expected_information(model, values, ramped) == pytest.approx(
        nh.expected_information(model, values, profiled), rel=1e-5
    )
    data = nh.simulate(model, values, ramped, 1)
    assert data.time == pytest.approx(nh.simulate(model, values, profiled, 1).time, rel=1e-7)
    nh.save_fit(fit := nh.fit(model, data), tmp_path / "fit.json")
    loaded = nh.load_fit(tmp_path / "fit.json")
    assert model.loglik(fit.params, loaded.data) == pytest.approx(fit.loglik)
    assert model.mean(values, ramp) == np.inf


@pytest.mark.slow
@pytest.mark.usefixtures("x64")
def test_the_best_slope_may_be_negative():
    life = nh.Log(nh.Quantile(0.1, stress=2))

    def plan(slope):
        return [nh.Plan(nh.TypeI(30, 8), stress) for stress in (nh.Ramp(slope, 6), 10)]

    def variance(slope):
        return nh.plan_criterion(POWER, VALUES, plan(slope), life)

    # Below a slope of -0.75 the stress reaches 0 before the stop.
    best = nh.optimize_plan(POWER, VALUES, plan, {"slope": (-1, 0.5)}, life)
    wanted = optimize.minimize_scalar(variance, bounds=(-0.74, -0.01), options={"xatol": 1e-8})
    assert best.variables["slope"] == pytest.approx(wanted.x, abs=1e-4)
    assert "a ramp from 6 that falls" in best.summary()
    slope = (variance(-0.099) - variance(-0.101)) / 0.002
    assert jax.grad(variance)(-0.1) == pytest.approx(slope, rel=1e-4)
    assert np.isnan(jax.jit(variance)(-0.8))


@pytest.mark.parametrize(
    "call",
    [
        lambda: POWER.loglik(VALUES, nh.Data([3, 11], stress=RAMP)),
        lambda: POWER.survival(VALUES, 11, RAMP),
        lambda: nh.simulate(POWER, VALUES, nh.Plan(nh.TypeI(9, 11), RAMP), 0),
        lambda: nh.plan_criterion(
            POWER, VALUES, nh.Plan(nh.TypeI(9, 9), RAMP), nh.Reliability(11, RAMP)
        ),
        lambda: nh.plan_criterion(
            POWER, VALUES, nh.Plan(nh.TypeI(9, 9), RAMP), nh.Reliability(6, RAMP, given=5)
        ),
    ],
    ids=["data", "curve", "plan", "quantity", "survivors"],
)
def test_a_time_after_the_stress_gives_out_is_refused(call):
    with pytest.raises(nh.DataError, match="11 is after the falling Ramp has reached a stress"):
        call()


def test_what_a_falling_ramp_cannot_go_with():
    with pytest.raises(nh.DataError, match="must end at a set time"):
        nh.expected_information(POWER, VALUES, nh.Plan(nh.TypeII(9, 3), RAMP))
    with pytest.raises(nh.DataError, match="beside a Profile"):
        nh.Data([1], stress={"volts": RAMP, "temp": nh.Profile([0, 1], [20, 30])})
    with pytest.raises(nh.DataError, match="is no ramp"):
        nh.Ramp(0)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_a_prediction_knows_that_some_units_outlast_the_stress(name):
    relation, values, ramp, _ = CASES[name]
    model = nh.Model(nh.Weibull(), relation)
    values = {"shape": 2} | values
    plan = [nh.Plan(nh.TypeI(5000, 8), ramp.start + ramp.slope * time) for time in (0, 3)]
    fit = nh.fit(model, nh.simulate(model, values, plan, 0))
    found = fit.predict(ramp, level=0.98, resamples=200)
    wanted = model.quantile(fit.params, [0.01, 0.5], ramp)
    assert [found.lower, found.value] == pytest.approx(wanted, rel=0.02) and found.upper == np.inf
    steep = nh.Ramp(100 * ramp.slope, ramp.start)
    assert fit.predict(steep, resamples=200).lower == np.inf
