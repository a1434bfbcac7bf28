"""Duty cycles, mixes, survivors and failure rates, against formulas written out by hand."""

import functools
import pickle

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import gamma

import nhjax as nh
from nhjax.model.model_records import quantity_from_record

MODEL = nh.Model(nh.Weibull(), nh.LogLinear())
VALUES = {"shape": 1.7, "a": 0.002, "b": 0.9}
PLANS = [nh.Plan(nh.TypeI(60, 150), 1.0), nh.Plan(nh.TypeI(40, 100), 2.0)]
LEVELS = np.array([0.2, 1.5])
SHARES = np.array([0.8, 0.2])
DUTY = nh.DutyCycle(LEVELS, SHARES)
MIX = nh.StressMix(LEVELS, SHARES)


def rate(params, stress):
    return params["a"] * np.exp(params["b"] * stress)


def under_duty(params, time, levels=LEVELS, shares=SHARES):
    return np.exp(-((shares @ rate(params, levels) * time) ** params["shape"]))


def in_mix(params, time, levels=LEVELS, shares=SHARES):
    return shares @ np.exp(-((rate(params, levels) * time) ** params["shape"]))


def after_burn_in(params, time):
    exposure = rate(params, 2.0) * min(time, 10) + rate(params, 0.2) * max(time - 10, 0)
    return np.exp(-(exposure ** params["shape"]))


def life_left(survival, p, age):
    return brentq(lambda x: survival(age + x) / survival(age) - (1 - p), 0, 1e8, rtol=1e-14)


def by_hand(stress, survival):
    """Quantities, each with its value as a function of the params."""

    def of(figure):
        return lambda params: figure(functools.partial(survival, params))

    return {
        "life": (nh.Quantile(0.1, stress), of(lambda s: life_left(s, 0.1, 0))),
        "life left": (nh.Quantile(0.1, stress, given=10), of(lambda s: life_left(s, 0.1, 10))),
        "mission": (nh.Reliability(50, stress, given=10), of(lambda s: s(60) / s(10))),
        "rate": (nh.FailureRate(50, stress), of(lambda s: -np.log(s(50)) / 50)),
    }


CASES = {
    f"{name} {where}": case
    for where, pair in {
        "under a duty cycle": (DUTY, under_duty),
        "in a mix": (MIX, in_mix),
        "after a burn-in": (nh.Step([2.0, 0.2], at=[10]), after_burn_in),
    }.items()
    for name, case in by_hand(*pair).items()
}
SOME = ["life left in a mix", "rate under a duty cycle", "mission after a burn-in"]


@functools.cache
def fitted():
    return nh.fit(MODEL, nh.simulate(MODEL, VALUES, PLANS, seed=1))


def slopes(function, params):
    def moved(name, factor):
        return function(params | {name: params[name] * factor})

    return np.array([(moved(x, 1.00001) - moved(x, 0.99999)) / (2e-5 * params[x]) for x in params])


@pytest.mark.parametrize("name", CASES)
def test_a_fit_has_the_value_and_the_standard_error(name):
    quantity, formula = CASES[name]
    fit = fitted()
    found = fit.estimate(quantity)
    gradient = slopes(formula, fit.params)
    assert found.value == pytest.approx(formula(fit.params), rel=1e-9)
    assert found.se == pytest.approx(np.sqrt(gradient @ fit.covariance @ gradient), rel=1e-5)
    assert found.lower < found.value < found.upper


@pytest.mark.parametrize("name", SOME)
def test_a_design_criterion_is_the_variance_by_the_delta_method(name):
    quantity, formula = CASES[name]
    gradient = slopes(formula, VALUES)
    variance = gradient @ np.linalg.solve(nh.expected_information(MODEL, VALUES, PLANS), gradient)
    assert nh.plan_criterion(MODEL, VALUES, PLANS, quantity) == pytest.approx(variance, rel=1e-5)


@pytest.mark.slow
def test_a_study_has_the_truth_and_covers_it():
    quantities = {name: CASES[name][0] for name in SOME}
    estimators = {"mle": nh.MLE(), "bayes": nh.Bayes(draws=500)}
    study = nh.run_study(nh.Scenario(MODEL, VALUES, PLANS), estimators, quantities, 400, workers=1)
    table = study.wide(["truth", "coverage"])
    assert_allclose(table["truth"], [CASES[x][1](VALUES) for x in table["quantity"]], rtol=1e-9)
    assert_allclose(table["coverage"], 0.95, atol=4 * np.sqrt(0.95 * 0.05 / 400))


@pytest.mark.parametrize("seed", range(5))
def test_the_distribution_functions_at_random_levels(seed):
    rng = np.random.default_rng(seed)
    levels = rng.uniform(-2, 3, 3)
    shares = rng.dirichlet(np.ones(3))
    # The lives are of any size, since a duty cycle has no period of its own.
    params = {"shape": rng.uniform(0.5, 4), "a": 10.0 ** rng.uniform(-9, 9), "b": 0.9}
    for kind, formula in (nh.DutyCycle, under_duty), (nh.StressMix, in_mix):
        stress = kind(levels, 100 * shares)
        survival = functools.partial(formula, params, levels=levels, shares=shares)
        chances = np.array([1e-6, 0.1, 0.9])
        times = MODEL.quantile(params, chances, stress)
        assert_allclose([1 - survival(time) for time in times], chances, rtol=1e-8)
        time = times[1]
        hazard = np.log(survival(time * 0.9999) / survival(time * 1.0001)) / (2e-4 * time)
        assert MODEL.hazard(params, time, stress) == pytest.approx(hazard, rel=1e-6)
    mean = gamma(1 + 1 / params["shape"]) * shares @ (1 / rate(params, levels))
    assert MODEL.mean(params, stress) == pytest.approx(mean, rel=1e-8)


def test_several_stresses_go_together_row_by_row():
    model = nh.Model(nh.Exponential(), {"heat": nh.LogLinear(), "load": nh.InversePower()})
    params = {"a": 0.01, "heat.b": 0.5, "load.b": 2.0}
    table = pd.DataFrame({"load": [1.0, 3.0], "percent": [75, 25], "heat": [0.0, 2.0]})
    rates = 0.01 * np.exp(0.5 * table["heat"]) * table["load"] ** 2
    duty = np.exp(-10 * rates @ [0.75, 0.25])
    assert model.survival(params, 10, nh.DutyCycle(table, "percent")) == pytest.approx(duty)
    mix = np.exp(-10 * rates) @ [0.75, 0.25]
    assert model.survival(params, 10, nh.StressMix(table, "percent")) == pytest.approx(mix)
    both = {"heat": nh.StressMix([0, 2], [0.5, 0.5]), "load": nh.DutyCycle([1, 3], [0.75, 0.25])}
    expected = np.exp(-10 * 0.01 * np.exp([0, 1]) * 3).mean()
    assert model.survival(params, 10, both) == pytest.approx(expected)
    with pytest.raises(nh.DataError, match="different shares"):
        model.survival(params, 10, both | {"heat": nh.DutyCycle([0, 2], [0.5, 0.5])})


def test_each_cause_has_its_incidence_in_a_mix_and_under_a_duty_cycle():
    model = nh.CompetingRisks({"wear": MODEL, "shock": nh.Model(nh.Exponential(), nh.LogLinear())})
    params = {f"wear.{name}": x for name, x in VALUES.items()} | {"shock.a": 0.001, "shock.b": 2.0}
    shocks = 0.001 * np.exp(2 * LEVELS)

    def incidence(wear, shock):
        return quad(lambda t: shock * np.exp(-((wear * t) ** 1.7) - shock * t), 0, 80)[0]

    wears = rate(VALUES, LEVELS)
    for stress, expected in (
        (MIX, SHARES @ list(map(incidence, wears, shocks))),
        (DUTY, incidence(SHARES @ wears, SHARES @ shocks)),
    ):
        found = nh.pure.evaluate(nh.CumulativeIncidence(80, "shock", stress), model, params)
        assert float(found) == pytest.approx(expected, rel=1e-7)


def test_ages_broadcast_against_times_and_stresses():
    quantity = nh.Reliability(50, [0.2, 1.5], given=[[0], [10], [300]])
    params = fitted().params
    age = np.array([[0], [10], [300]])
    hazard = rate(params, LEVELS) ** params["shape"] * (
        (age + 50) ** params["shape"] - age ** params["shape"]
    )
    found = fitted().estimate(quantity, "wald")
    assert_allclose(found.value, np.exp(-hazard), rtol=1e-9)
    assert found.to_frame().loc[(2, 1), "estimate"] == found.value[2, 1]


def test_a_failure_rate_has_the_bounds_of_its_reliability():
    for method in "profile", "calibrated":
        surviving = fitted().estimate(nh.Reliability(50, 0.2), method)
        found = fitted().estimate(nh.FailureRate(50, 0.2), method)
        expected = -np.log([surviving.upper, surviving.lower]) / 50
        assert_allclose([found.lower, found.upper], expected, rtol=1e-3)


@pytest.mark.parametrize("stress", [DUTY, nh.Profile([0, 8, 8, 10], [0, 0, 1, 1], repeat=True)])
def test_a_hazard_under_a_cycle_has_profile_bounds(stress):
    found = fitted().estimate(nh.Hazard(45, stress))
    wald = fitted().estimate(nh.Hazard(45, stress), "log-wald")
    assert_allclose([found.lower, found.upper], [wald.lower, wald.upper], rtol=0.2)


def test_units_that_fail_under_a_duty_cycle_do_so_at_its_mean_rate():
    times = np.array([40.0, 95.0, 170.0])
    data = nh.Data.concat([nh.Data(times, stress=DUTY), nh.Data(times, stress=1.0)])
    exposures = np.outer([SHARES @ rate(VALUES, LEVELS), rate(VALUES, 1.0)], times)
    expected = np.sum(np.log(1.7 * exposures**1.7 / times) - exposures**1.7)
    for copy in data, pickle.loads(pickle.dumps(data)):
        assert MODEL.loglik(VALUES, copy) == pytest.approx(expected, rel=1e-10)


def test_the_shares_can_be_differentiated():
    def surviving(share, kind):
        return MODEL.survival(VALUES, 50.0, kind(LEVELS, [1 - share, share]))

    for kind, formula in (nh.DutyCycle, under_duty), (nh.StressMix, in_mix):
        ends = [formula(VALUES, 50, shares=np.array([1 - x, x])) for x in (0.19999, 0.20001)]
        with jax.enable_x64():
            slope = float(jax.grad(surviving)(0.2, kind))
        assert slope == pytest.approx(np.diff(ends)[0] / 2e-5, rel=1e-6)


def test_a_file_of_settings_can_name_them():
    stress = {"mix": LEVELS.tolist(), "shares": SHARES.tolist()}
    quantity = quantity_from_record({"type": "FailureRate", "time": 50, "stress": stress})
    assert repr(quantity) == repr(nh.FailureRate(50, MIX))


@pytest.mark.parametrize(
    ("call", "says"),
    [
        (lambda: nh.DutyCycle([1, 2], [0.5, 0.3]), "add up to 0.8"),
        (lambda: nh.DutyCycle([1, 2], [1.5, -0.5]), "row 1 .* negative"),
        (lambda: nh.StressMix([1, 2, 3], [0.5, 0.5]), "each of the 2 shares"),
        (lambda: nh.DutyCycle(["A", "B"], [0.5, 0.5]), "not a number"),
        (lambda: nh.StressMix({"temp": [1]}, "share"), "the column"),
        (lambda: nh.Data([1], stress=MIX), "a row or a group of their own"),
        (lambda: nh.Plan(nh.Complete(3), MIX), "a row or a group of their own"),
        (lambda: nh.FailureRate(0), "no span"),
        (lambda: nh.Reliability(1, given=-1), "given: -1 is negative"),
        (lambda: fitted().estimate(nh.Quantile([0.1, 0.2], 1, given=[1, 2, 3])), "does not pair"),
        (lambda: fitted().estimate(nh.Scale(MIX)), "constant stress"),
    ],
)
def test_bad_input_is_refused(call, says):
    with pytest.raises(nh.DataError, match=says):
        call()
