import itertools

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import nhjax as nh
from nhjax.compiled.kernel import Kernel
from nhjax.compiled.options import FAST_TO_COMPILE
from nhjax.design.search import lagrangian
from tests import oracle
from tests.cases import ARRHENIUS, NH, TRUTH, WEIBULL

MODEL, PARAMS = nh.Model(nh.Exponential(), nh.LogLinear()), {"a": 0.1, "b": 1.0}
MEAN, RANGE = 1 / (0.1 * np.e), {"change": (0.01, 50)}  # the mean life at stress 1


def one_step(change):
    return nh.Plan(nh.Complete(40), nh.Step([1, 3], at=[change]))


def test_exponential_optima_match_their_closed_forms():
    best = nh.optimize_plan(MODEL, PARAMS, one_step, RANGE)
    assert best.variables["change"] == pytest.approx(MEAN * np.log(2), rel=1e-5)
    life = nh.optimize_plan(MODEL, PARAMS, one_step, RANGE, nh.Log(nh.MeanLife(0)))
    assert life.variables["change"] == pytest.approx(MEAN * np.log((1 + 2 * 0.5) / 0.5), rel=1e-5)
    share = -np.expm1(-1 / MEAN)
    assert nh.plan_efficiency(MODEL, PARAMS, one_step(1), best) == pytest.approx(
        np.sqrt(4 * share * (1 - share))
    )
    assert nh.criterion_curve(
        MODEL, PARAMS, one_step, [best.variables["change"], 500]
    ).tolist() == pytest.approx([best.value, np.inf])


def test_the_adhesive_bond_plan():
    a = (-np.log(0.999)) ** (1 / 1.667) / 183 * np.exp(0.726 / (oracle.BOLTZMANN * 323.15))
    best = nh.optimize_plan(
        ARRHENIUS,
        {"shape": 1.667, "a": a, "ea": 0.726},
        lambda units, low: [
            nh.Plan(nh.TypeI(units, 183), low),
            nh.Plan(nh.TypeI(300 - units, 183), 120),
        ],
        {"units": (10, 290), "low": (55, 118)},
        nh.Log(nh.Quantile(0.1, stress=50)),
    )
    assert best.variables == pytest.approx({"units": 211.8, "low": 94.65}, abs=0.05)
    assert [plan.scheme.n for plan in best.plan] == [212, 88]
    assert np.sqrt(best.value) == pytest.approx(0.3797, abs=5e-5)


@pytest.mark.slow
def test_constraints_bounds_and_warnings():
    life = nh.Log(nh.MeanLife(0))
    held = nh.optimize_plan(MODEL, PARAMS, one_step, RANGE, life, min_failures=15)
    assert held.variables["change"] == pytest.approx(MEAN * np.log(40 / 15), rel=1e-4)
    assert held.outlook.stages[1].expected_failures >= 15
    with pytest.raises(nh.PlanError, match="min_failures = 25"):
        nh.optimize_plan(MODEL, PARAMS, one_step, RANGE, life, min_failures=25)
    with pytest.warns(nh.NhjaxWarning) as caught:
        early = nh.optimize_plan(MODEL, PARAMS, one_step, {"change": (0.01, 0.1)})
    assert early.on_bound == ("change",) and "min_failures" in str(caught[1].message)


@pytest.mark.slow
def test_a_changed_global_is_not_served_from_the_cache():
    def plan(change):
        return one_step(stretch * change)

    for stretch in (1, 2):
        assert nh.optimize_plan(MODEL, PARAMS, plan, RANGE).variables["change"] == pytest.approx(
            MEAN * np.log(2) / stretch, rel=1e-5
        )


def test_robust_plans_average_over_planning_values():
    sets = [PARAMS, {"a": 0.3, "b": 1.0}]
    assert nh.plan_criterion(MODEL, sets, one_step(1)) == pytest.approx(
        np.mean([nh.plan_criterion(MODEL, p, one_step(1)) for p in sets])
    )


def test_plans_that_cannot_identify_the_model_say_why():
    with pytest.raises(nh.PlanError, match="one stress level"):
        nh.plan_criterion(MODEL, PARAMS, nh.Plan(nh.Complete(40), 1))
    with pytest.raises(nh.PlanError, match="next to no unit"):
        nh.optimize_plan(MODEL, PARAMS, one_step, {"change": (40, 60)})
    with pytest.raises(nh.DataError, match="JAX function"):
        nh.optimize_plan(MODEL, PARAMS, lambda change: one_step(float(change)), RANGE)


def test_removal_searches_find_the_best_scheme(monkeypatch):
    params, b10 = {"shape": 2, "rate": 1}, nh.Quantile(0.1)
    schemes = [s for s in itertools.product(range(7), repeat=4) if sum(s) == 6]
    values = [nh.plan_criterion(WEIBULL, params, nh.Plan(nh.Progressive(s)), b10) for s in schemes]
    for most in (20_000, 0):
        monkeypatch.setattr("nhjax.design.search.schemes.MOST_EXHAUSTIVE", most)
        assert nh.optimize_removals(WEIBULL, params, 10, 4, criterion=b10).value == pytest.approx(
            min(values)
        )


@pytest.mark.parametrize("criterion", ["A", "D"])
def test_a_sample_size_is_for_a_quantity_and_not_a_criterion(criterion):
    with pytest.raises(nh.DataError, match="quantity"):
        nh.sample_size(NH, TRUTH, nh.Plan(nh.Complete(20)), criterion, se=0.1)


def test_sample_size_and_the_check_by_simulation():
    plan = nh.Plan(nh.TypeII(20, 10))
    assert nh.sample_size(
        nh.Model(nh.Exponential()), {"rate": 1}, plan, "rate", factor=1.2
    ) == np.ceil(2 * (1.959964 / np.log(1.2)) ** 2)
    (row,) = nh.check_plan(
        NH, TRUTH, nh.Plan(nh.Complete(300)), [nh.Reliability(1)], 1000
    ).itertuples()
    assert (row.rmse, row.robust_se) == pytest.approx(
        (row.asymptotic_se, row.asymptotic_se), rel=0.12
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::nhjax.NhjaxWarning")
def test_a_constraint_that_costs_much_is_still_met():
    model = nh.Model(nh.NH(), nh.AccelerationFactor())
    best = nh.optimize_plan(
        model,
        {"shape": 1.5, "rate": 2.5, "factor": 1.8},
        lambda change: nh.Plan(nh.TypeII(40, 25), nh.Step([1, 2], at=[change])),
        {"change": (0.001, 1.0)},
        max_duration=0.128,
    )
    assert 0.128 * (1 - 1e-4) < best.outlook.duration <= 0.128


@pytest.mark.slow
def test_the_best_plan_does_not_depend_on_how_the_compiler_rounds(monkeypatch):
    monkeypatch.setattr(
        lagrangian, "_descend", Kernel(lagrangian._descend.function, FAST_TO_COMPILE)
    )
    model = nh.Model(nh.OGNHE(), nh.LogLinear())
    life, bounds = nh.Log(nh.Quantile(0.1, stress=0)), (0.05, 1.95)

    def plan(change):
        return nh.Plan(nh.TypeI(40, 2.0), nh.Step([1, 2], at=[change]))

    def variance(change, params):
        return nh.plan_criterion(model, params, plan(change), life)

    for a in np.linspace(0.25, 0.35, 8):
        params = {"shape": 0.7, "power": 0.7, "a": a, "b": 0.8}
        best = nh.optimize_plan(model, params, plan, {"change": bounds}, life)
        by_values = minimize_scalar(variance, bounds=bounds, args=(params,))
        assert best.variables["change"] == pytest.approx(by_values.x, abs=1e-4)
