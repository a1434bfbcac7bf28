"""A user's constraints, and the outlook that they read."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize

import nhjax as nh
from tests.cases import WEIBULL

pytestmark = pytest.mark.filterwarnings("ignore::nhjax.NhjaxWarning")

EXPONENTIAL = nh.Model(nh.Exponential())
SLOPED = nh.Model(nh.Exponential(), nh.LogLinear())
RATE = 0.002
OVER = {"n": (5, 120), "stop": (10, 2000)}


def timed(n, stop):
    return nh.Plan(nh.TypeI(n, stop))


def duration(n, stop):
    """The mean of the stop or the last failure, whichever is first."""
    ranks = np.arange(1, n + 1)
    return np.sum((-np.expm1(-RATE * stop)) ** ranks / ranks) / RATE


@pytest.mark.parametrize(("budget", "currency"), [(5000, 1), (2345, 1e-6), (3600, 1e6)])
def test_a_budget_against_every_number_of_units(budget, currency):
    def cost(variables, outlook):
        return currency * (40 * variables["n"] + 3 * outlook.duration - budget)

    def failures(n):
        stop = optimize.brentq(lambda x: 40 * n + 3 * duration(n, x) - budget, 0, 1e4)
        return -n * np.expm1(-RATE * stop)

    wanted = max(range(30, min(budget // 40, 120)), key=failures)
    best = nh.optimize_plan(
        EXPONENTIAL, {"rate": RATE}, timed, OVER, nh.Log("rate"), constraints=[cost]
    )
    assert best.units == (wanted,) and best.variables["n"] == wanted
    assert best.value == pytest.approx(1 / failures(wanted), rel=1e-4)
    assert -1e-4 * budget < cost(best.variables, best.outlook) / currency <= 0


FAILING = -np.expm1(-0.3 * np.exp([0, 2]))


def variance(units):
    """Of the log mean life at stress -1, from groups at 0 and 2."""
    return np.sum(np.array([1.5, 0.5]) ** 2 / (units * FAILING))


def two_groups(cool, hot):
    return [nh.Plan(nh.TypeI(cool, 1), 0), nh.Plan(nh.TypeI(hot, 1), 2)]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_two_prices_against_every_allocation(seed):
    """The best may spend the budget exactly, and lie several units from the best fractions."""
    *prices, budget = np.random.default_rng(seed).integers([7, 30, 600], [20, 90, 900])
    best = nh.optimize_plan(
        SLOPED,
        {"a": 0.3, "b": 1},
        two_groups,
        {"cool": (1, 130), "hot": (1, 30)},
        nh.Log(nh.MeanLife(-1)),
        constraints=lambda x, _: (
            float(prices[0]) * x["cool"] + float(prices[1]) * x["hot"] - float(budget)
        ),
    )
    each = itertools.product(range(1, 131), range(1, 31))
    assert best.units == min((x for x in each if np.dot(prices, x) <= budget), key=variance)


@pytest.mark.slow
@pytest.mark.parametrize("budget", [700, 811])
def test_a_constraint_reads_the_share_of_the_plan_in_whole_units(budget):
    def cost(variables, outlook):
        return variables["n"] * (11 * variables["share"] + 47 * (1 - variables["share"])) - budget

    best = nh.optimize_plan(
        SLOPED,
        {"a": 0.3, "b": 1},
        lambda n, share: two_groups(n * share, n * (1 - share)),
        {"n": (10, 100), "share": (0.1, 0.95)},
        nh.Log(nh.MeanLife(-1)),
        constraints=[cost],
    )
    each = itertools.product(range(1, 100), repeat=2)
    assert best.units == min((x for x in each if np.dot([11, 47], x) <= budget), key=variance)
    assert best.variables["share"] == pytest.approx(best.units[0] / sum(best.units))


def test_the_constraint_that_cannot_be_met_is_named():
    def cost(variables, outlook):
        return 1 * (40 * variables["n"] + 3 * outlook.duration - 100)

    says = r"meets constraints\['cost'\]. The nearest has constraints\['cost'\] = 130,"
    with pytest.raises(nh.PlanError, match=says):
        nh.optimize_plan(
            EXPONENTIAL, {"rate": RATE}, timed, OVER, nh.Log("rate"), constraints={"cost": cost}
        )


@pytest.mark.parametrize(
    ("constraint", "says"),
    [
        (lambda variables, outlook: variables["n"] <= 50, "not cost <= budget"),
        (lambda variables, outlook: variables["units"], "asks for 'units'. The variables are 'n'"),
        (lambda variables: variables["n"], "function of the variables and the outlook"),
        (lambda variables, outlook: max(variables["n"], 3), "must be a JAX function"),
        (5000, "function of the variables and the outlook"),
    ],
)
def test_a_constraint_that_will_not_do(constraint, says):
    with pytest.raises(nh.DataError, match=says):
        nh.optimize_plan(EXPONENTIAL, {"rate": RATE}, timed, OVER, constraints=[constraint])


def test_removals_under_a_constraint_against_every_scheme():
    values = {"shape": 2, "rate": 1}

    def cost(variables, outlook):
        return jnp.array([variables["removed"][0] - 3, outlook.duration - 1])

    def meets(scheme):
        outlook = nh.plan_outlook(WEIBULL, values, nh.Plan(nh.Progressive(scheme)))
        return scheme[0] <= 3 and outlook.duration <= 1

    schemes = [x for x in itertools.product(range(7), repeat=4) if sum(x) == 6 and meets(x)]
    wanted = min(
        schemes, key=lambda x: nh.plan_criterion(WEIBULL, values, nh.Plan(nh.Progressive(x)))
    )
    best = nh.optimize_removals(WEIBULL, values, 10, 4, constraints=[cost])
    assert tuple(best.variables["removed"]) == wanted


@pytest.mark.usefixtures("x64")
def test_an_outlook_has_gradients():
    def figures(rate, stop):
        outlook = nh.plan_outlook(EXPONENTIAL, {"rate": rate}, timed(3, stop))
        return jnp.array(
            [outlook.duration, outlook.expected_failures, outlook.stages[0].chance_of_none]
        )

    def by_hand(rate, stop):
        failing = -jnp.expm1(-rate * stop)
        mean_end = (failing + failing**2 / 2 + failing**3 / 3) / rate
        return jnp.array([mean_end, 3 * failing, (1 - failing) ** 3])

    found, wanted = (jax.jacrev(function, (0, 1))(RATE, 600.0) for function in (figures, by_hand))
    np.testing.assert_allclose(found, wanted, rtol=1e-6)
    assert np.isnan(jax.jit(figures)(RATE, -1.0)).all()


@pytest.mark.slow
@pytest.mark.usefixtures("x64")
def test_an_outlook_with_a_factor_comes_out_of_jit_and_vmap():
    model = nh.Model(
        nh.Exponential(), {"maker": nh.Categorical(["A", "B"]), "load": nh.LogLinear()}
    )
    values = {"a": 0.1, "maker[B]": 1.0, "b": 1.0}

    def outlook(load):
        return nh.plan_outlook(
            model, values, nh.Plan(nh.TypeII(9, 1), {"maker": "B", "load": load})
        )

    loads = np.array([0.0, 1.0])
    found = jax.jit(jax.vmap(outlook))(loads)
    assert found.stages[0].stress["maker"] == "B" and found.stages[0].group == 1
    assert found.duration == pytest.approx(1 / (0.9 * np.exp(1 + loads)))
