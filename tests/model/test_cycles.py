"""Stress that follows a Profile, against adaptive quadrature."""

import io
import itertools
from functools import partial

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize

import nhjax as nh
from tests import oracle

TIMES, TEMPS = [0, 1, 4, 4, 6, 10], [-40, 150, 150, 60, 20, -40]
HEAT = nh.Model(nh.Weibull(), nh.Arrhenius(unit="C"))
PARAMS = {"shape": 2.0, "a": 1e10, "ea": 1.0}


def heat(s, a=1e10, ea=1.0):
    return a * np.exp(-ea / oracle.BOLTZMANN / (s + 273.15))


def integral(function, knots, end):
    edges = np.unique(np.clip([*knots, end], 0, end))
    parts = (
        integrate.quad(function, *x, epsabs=0, epsrel=1e-12)[0] for x in itertools.pairwise(edges)
    )
    return sum(parts)


def exposure(time, repeat=True, **own):
    cycles, rest = divmod(time, 10) if repeat else (0, time)
    whole, part = (
        integral(lambda t: heat(np.interp(t, TIMES, TEMPS), **own), TIMES, x) for x in (10, rest)
    )
    return cycles * whole + part


@pytest.mark.parametrize("repeat", [False, True])
def test_exposure_and_its_inverse(repeat):
    stress, times = nh.Profile(TIMES, TEMPS, repeat), np.array([0.3, 1, 4, 5.5, 33.3, 1e7 + 0.9])
    expected = np.array([exposure(t, repeat) for t in times]) ** 2
    np.testing.assert_allclose(HEAT.cumulative_hazard(PARAMS, times, stress), expected, rtol=1e-9)
    found = HEAT.quantile(PARAMS, -np.expm1(-expected[:4]), stress)
    np.testing.assert_allclose(found, times[:4], rtol=1e-8)


@given(
    st.lists(st.sampled_from([0.0, 0.5, 3.0, 40.0]), min_size=3, max_size=3, unique=True),
    st.floats(0.1, 15),
    st.floats(0.01, 30),
)
def test_several_stresses_with_different_cycles_and_a_ramp_to_zero(levels, power, time):
    volts = [0, 1, 2.5, 4], [*levels, levels[0]]
    relations = {"temp": nh.Arrhenius(unit="C"), "volts": nh.InversePower(), "lot": nh.LogLinear()}
    stress = {"temp": nh.Profile(TIMES, TEMPS, True), "volts": nh.Profile(*volts, True), "lot": 2}
    params = {"a": 1e10, "ea": 1.0, "volts.b": power, "lot.b": 0.5}

    def rate(t):
        return heat(np.interp(t % 10, TIMES, TEMPS)) * np.interp(t % 4, *volts) ** power * np.e

    knots = [k + n * own[-1] for own in (TIMES, volts[0]) for k in own for n in range(8)]
    found = nh.Model(nh.Exponential(), relations).cumulative_hazard(params, time, stress)
    assert found == pytest.approx(integral(rate, knots, time), rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("a", [1e11, 1e8])
def test_the_mean_and_the_incidence_over_few_and_many_cycles(a):
    # Two exponential causes start afresh in each cycle, so one cycle's integrals tell all.
    model = nh.CompetingRisks(
        {1: nh.Model(nh.Exponential(), HEAT.relation), 2: nh.Model(nh.Exponential())}
    )
    other, stress = exposure(10, a=a) / 10, nh.Profile(TIMES, TEMPS, True)
    params, knots = {"1.a": a, "1.ea": 1.0, "2.rate": other}, np.linspace(0, 10, 21)
    grid, weights = np.polynomial.legendre.leggauss(12)
    moments = (knots[:-1, None] + (grid + 1) / 4).ravel()
    alive = np.exp([-exposure(t, a=a) - other * t for t in moments])
    mean = alive @ np.tile(weights / 4, 20) / -np.expm1(-20 * other)
    assert model.mean(params, stress) == pytest.approx(mean, rel=1e-5)
    found = nh.pure.evaluate(nh.SubSurvival(0, 2, stress), model, params)
    assert found == pytest.approx(other * mean, rel=1e-4)


@pytest.mark.slow
def test_a_fit_under_a_cycle_and_a_constant_with_bounds_under_the_cycle(tmp_path):
    cycle = nh.Profile(TIMES, TEMPS, repeat=True)
    plans = [nh.Plan(nh.TypeI(15, 300), cycle), nh.Plan(nh.TypeI(15, 300), 130)]
    data = nh.simulate(HEAT, PARAMS, plans, seed=2)
    cycled = np.arange(len(data)) < data.parts[0].size
    grid = np.linspace(0, 10, 200_001)
    temps = np.interp((grid[1:] + grid[:-1]) / 2, TIMES, TEMPS)

    def loglik(shape, ea, b10):
        totals = np.append(0, np.cumsum(heat(temps, ea=ea))) * grid[1]

        def spent(t):
            return t // 10 * totals[-1] + np.interp(t % 10, grid, totals)

        size = (-np.log(0.9)) ** (1 / shape) / spent(b10)
        e = np.where(cycled, spent(data.time), heat(130, ea=ea) * data.time)
        rate = heat(np.where(cycled, np.interp(data.time % 10, TIMES, TEMPS), 130), ea=ea)
        return oracle.loglik("Weibull", [shape], size * e, size * rate, data.failed, data.count)

    fit = nh.fit(HEAT, data)
    life, start = fit.estimate(nh.Quantile(0.1, cycle)), [fit.params["shape"], fit.params["ea"]]
    for b10, drop in ((life.value, 0), (life.lower, 1.92073), (life.upper, 1.92073)):
        best = optimize.minimize(lambda x, b10=b10: -loglik(*x, b10), start, method="Nelder-Mead")
        assert fit.loglik + best.fun == pytest.approx(drop, abs=1e-3)
    nh.save_fit(fit, tmp_path / "fit.json")
    assert nh.load_fit(tmp_path / "fit.json").loglik == pytest.approx(fit.loglik)
    once = fit.estimate(nh.Quantile(0.1, nh.Profile([0, 1], [20, 100])), "wald")
    assert "last level is held" in once.notes[0] and "held" not in str(life)


@pytest.mark.slow
@pytest.mark.parametrize(("a", "stop"), [(1e11, 25.5), (1e7, 200_003)])
def test_information_over_few_and_many_cycles(a, stop):
    model, stress = nh.Model(nh.Exponential(), HEAT.relation), nh.Profile(TIMES, TEMPS, True)

    def moment(power, end):
        def density(t):
            s = np.interp(t, TIMES, TEMPS)
            return (
                heat(s, a)
                * np.exp(-exposure(t, a=a))
                * (-1 / oracle.BOLTZMANN / (s + 273.15)) ** power
            )

        return integral(density, TIMES, end)

    (cycles, rest), each = divmod(stop, 10), exposure(10, a=a)
    total = [
        moment(k, 10) * np.expm1(-cycles * each) / np.expm1(-each)
        + moment(k, rest) * np.exp(-cycles * each)
        for k in range(3)
    ]
    expected = 10 * np.array([[total[0] / a**2, total[1] / a], [total[1] / a, total[2]]])
    found = nh.expected_information(model, {"a": a, "ea": 1.0}, nh.Plan(nh.TypeI(10, stop), stress))
    np.testing.assert_allclose(found, expected, rtol=1e-5)
    assert np.linalg.det(found) == pytest.approx(np.linalg.det(expected), rel=1e-3)


@pytest.mark.slow
def test_a_life_is_differentiable_in_a_profiles_knots(x64):
    def life(x):
        return HEAT.quantile(PARAMS, 0.5, nh.Profile([0, x[0], 10], [20, x[1], 20], repeat=True))

    x, steps = np.array([3.0, 150.0]), 1e-6 * np.eye(2)
    expected = [(life(x + h) - life(x - h)) / 2e-6 for h in steps]
    np.testing.assert_allclose(jax.grad(life)(x), expected, rtol=1e-5)


def test_a_log_reads_from_a_file():
    text = "when,temp,rh\n2026-03-01 22:00,20,40\n2026-03-02 01:30,25.5,45\n"
    found = nh.read_profile(io.StringIO(text), time_unit="hours", repeat=True)
    assert repr(found["temp"]) == "Profile([0.0, 3.5], [20.0, 25.5], repeat=True)"
    for bad, message in (
        (text, "Row 2.*time_unit="),
        ("h,temp\n0,20\n2,21\n1,22\n", "Row 4.*before the one above"),
        ("h,temp\n0,20\n1,\n", "Row 3.*empty"),
    ):
        with pytest.raises(nh.DataError, match=message):
            nh.read_profile(io.StringIO(bad), stress="temp")
    gappy = "h,temp\n" + "".join(f"{h},20\n" for h in [*range(30), 200])
    with pytest.warns(nh.NhjaxWarning, match="gap of 171 before row 32"):
        nh.read_profile(io.StringIO(gappy))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: nh.Profile([1, 2], [3, 4]), "not 0"),
        (lambda: nh.Profile([0, 2, 1], [3, 4, 5]), "before the time above"),
        (lambda: {"a": nh.Profile([0, 1], [1, 2], True), "b": nh.Ramp(1)}, "no cycle"),
        (
            lambda: {k: nh.Profile([0, x], [1, 2], True) for k, x in (("a", 1), ("b", np.pi))},
            "step",
        ),
        (lambda: nh.Profile([0, 1, 2], [5, 0, 0]), "0 is not positive"),
    ],
)
def test_bad_profiles_are_refused(make, message):
    with pytest.raises(nh.DataError, match=message):
        nh.fit(nh.Model(nh.Weibull(), nh.InversePower()), nh.Data([1, 2], stress=make()))


@pytest.mark.slow
def test_over_many_cycles_uncertainty_is_that_of_the_constant_stress_with_the_same_effect():
    # Nights add next to nothing, so lives are those of the days alone, and twice as long.
    cycle = nh.Profile([0, 0.01, 0.01, 0.02], [130, 130, -100, -100], repeat=True)
    fit = nh.fit(HEAT, nh.datasets.load("motorettes"))
    for quantity, method in ((partial(nh.Quantile, 0.1), "profile"), (nh.MeanLife, "log-wald")):
        steady, cycled = (fit.estimate(quantity(stress=s), method) for s in (130, cycle))
        for figure in ("value", "se", "lower", "upper"):
            assert getattr(cycled, figure) == pytest.approx(2 * getattr(steady, figure), rel=1e-4)


@pytest.mark.slow
def test_a_plans_gradient_over_many_cycles_is_that_of_the_constant_stress_too(x64):
    def variance(x, cycled):
        stress = nh.Profile([0, 0.01, 0.01, 0.02], [x[0], x[0], -100, -100], repeat=True)
        own = nh.Plan(nh.TypeI(20, x[1] * (1 + cycled)), stress if cycled else x[0])
        plan = [own, nh.Plan(nh.TypeI(10, 500), 150)]
        return nh.plan_criterion(HEAT, PARAMS, plan, nh.Log(nh.Quantile(0.1, 60)))

    steady, cycled = (jax.value_and_grad(variance)(np.array([120.0, 500]), x) for x in (0, 1))
    np.testing.assert_allclose(np.hstack(cycled), np.hstack(steady), rtol=1e-3)


@pytest.mark.parametrize(
    "header", ["row,hour,temp", ",hour,temp", "No.,t,temp", "rh,Time (h),temp"]
)
def test_a_log_does_not_take_its_row_numbers_for_the_time(header):
    found = nh.read_profile(io.StringIO(f"{header}\n1,0,20\n2,12,45\n3,24,20\n"))
    assert found["temp"].times.tolist() == [0, 12, 24]


def test_a_log_with_no_clear_time_is_refused_and_a_frame_gives_its_index():
    for header in ("row,temp", "hours,days,temp"):
        rows = "".join(",".join([str(i)] * len(header.split(","))) + "\n" for i in range(3))
        with pytest.raises(nh.DataError, match="Name the column for time="):
            nh.read_profile(io.StringIO(f"{header}\n{rows}"))
    hours = pd.to_timedelta([0, 12, 36], "h")
    for index in (hours, pd.Timestamp("2026-03-01") + hours):
        found = nh.read_profile(pd.DataFrame({"temp": [20, 45, 20]}, index), time_unit="days")
        assert found["temp"].times.tolist() == [0, 0.5, 1.5]
