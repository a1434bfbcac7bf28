"""nh.pure.optimize_plan against closed forms, reference values and differences."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import nhjax as nh
from tests.cases import ARRHENIUS, reference

pytestmark = [
    pytest.mark.usefixtures("x64"),
    pytest.mark.filterwarnings("ignore::nhjax.NhjaxWarning"),
]
Status = nh.pure.Status
KAMAL, VALUES = (
    nh.Model(nh.NH(), nh.AccelerationFactor()),
    {"shape": 1.5, "rate": 2.5, "factor": 1.8},
)
STEPPED = nh.Model(nh.Exponential(), nh.AccelerationFactor())


@pytest.fixture(autouse=True)
def _strict():
    with jax.numpy_rank_promotion("raise"):
        yield


def complete(change):
    return nh.Plan(nh.Complete(40), nh.Step([1, 2], at=[change]))


def type_two(change):
    return nh.Plan(nh.TypeII(40, 25), nh.Step([1, 2], at=[change]))


@pytest.mark.slow
def test_closed_forms_on_bounds_constraints_and_failed_lanes(small_heap):
    # By lane: free, on a bound, held by 15 failures in the last step, and three with no answer.
    rates = np.array([2.0, 2.0, 2.0, 2.0, np.nan, 1e6])
    highest, failures = np.array([5, 0.2, 5, 5, 5, 5]), np.array([1.0, 1, 15, 25, 1, 1])
    life = nh.Log(nh.MeanLife(0))

    def change(b, rate, highest, failures):
        model, over = nh.Model(nh.Exponential(), nh.LogLinear()), {"change": (0.01, highest)}
        params = {"a": rate / np.e, "b": b}
        best = nh.pure.optimize_plan(model, params, complete, over, life, min_failures=failures)
        return best.variables["change"], best.status

    def total(*given):
        changes, status = jax.vmap(change, (None, 0, 0, 0))(*given)
        return jnp.nansum(changes), (changes, status)

    run = jax.jit(jax.grad(total, (0, 1, 2, 3), has_aux=True))
    with jax.checking_leaks():
        (in_b, in_rate, in_bound, in_failures), (changes, status) = run(
            1.0, rates, highest, failures
        )
    labels = ["converged", "boundary", "converged", "infeasible", "invalid", "unidentified"]
    assert [Status(code).label for code in status.tolist()] == labels
    exact = np.array([np.log(3) / 2, 0.2, np.log(40 / 15) / 2, *[np.nan] * 3])
    np.testing.assert_allclose(changes, exact, rtol=1e-4)
    np.testing.assert_allclose(in_rate, [-exact[0] / 2, 0, -exact[2] / 2, 0, 0, 0], 1e-4, 1e-9)
    np.testing.assert_allclose(in_bound, [0, 1, 0, 0, 0, 0], atol=1e-6)
    np.testing.assert_allclose(in_failures, [0, 0, -1 / 30, 0, 0, 0], 1e-4, 1e-9)
    assert in_b == pytest.approx(-exact[0] - exact[2], rel=1e-4)


def test_kamals_elasticities():
    best = nh.optimize_plan(KAMAL, VALUES, type_two, {"change": (0.001, 1)})
    assert best.variables["change"] == pytest.approx(0.04167721, abs=1e-8)  # by separate quadrature
    assert pickle.loads(pickle.dumps(best)).sensitivity().loc["change"].to_dict() == pytest.approx(
        {"shape": -1.0403, "rate": -1, "factor": 0}, abs=5e-5
    )


def test_an_exponential_change_time_is_log_two_over_the_rate():
    best = nh.pure.optimize_plan(STEPPED, {"rate": 2, "factor": 3}, complete, {"change": (0.01, 5)})
    assert best.ok and best.variables["change"] == pytest.approx(np.log(2) / 2, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("case", reference("plans"), ids=["last", "first", "even"])
def test_reference_plans_under_jit_and_vmap(case):
    def plan(change):
        scheme = nh.Progressive(case["removed"])
        if case["threshold"] is not None:
            scheme = nh.AdaptiveProgressive(case["removed"], case["threshold"])
        return nh.Plan(scheme, nh.Step([1, 2], at=[change]))

    def both(params):
        return [nh.pure.optimize_plan(KAMAL, params, plan, {"change": (0.001, 1)}, x) for x in "DA"]

    found = jax.jit(jax.vmap(both))({name: jnp.array([x]) for name, x in case["params"].items()})
    for best, wanted in zip(found, (case["D"], case["A"]), strict=True):
        assert best.status[0] == Status.CONVERGED
        assert best.variables["change"][0] == pytest.approx(wanted["change"], rel=1e-4)
        assert best.value[0] == pytest.approx(wanted["value"], rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "shapes", "limits"),
    [
        (nh.Weibull(), {"shape": 1.6}, {"min_failures": 16}),
        (nh.Lognormal(), {"sigma": 0.8}, {}),
        (nh.Loglogistic(), {"shape": 2.5}, {}),
        (nh.OGNHE(), {"shape": 0.7, "power": 0.7}, {}),
    ],
    ids=str,
)
def test_elasticities_match_differences_of_whole_searches(family, shapes, limits):
    model, params = nh.Model(family, nh.LogLinear()), {**shapes, "a": 0.3, "b": 0.8}

    def plan(change):
        return nh.Plan(nh.TypeI(40, 2.0), nh.Step([1, 2], at=[change]))

    def best(**factors):
        own = {name: x * factors.get(name, 1) for name, x in params.items()}
        life = nh.Log(nh.Quantile(0.1, stress=0))
        return nh.optimize_plan(model, own, plan, {"change": (0.05, 1.95)}, life, **limits)

    if limits:
        assert best().outlook.stages[1].expected_failures == pytest.approx(16, rel=1e-4)
    for name, found in best().sensitivity().loc["change"].items():
        high, low = (best(**{name: np.exp(x)}).variables["change"] for x in (5e-3, -5e-3))
        assert found == pytest.approx(np.log(high / low) / 1e-2, abs=5e-4)


@pytest.mark.slow
def test_a_mean_over_use_stresses_with_shares_that_are_constants():
    params, uses = {"shape": 1.667, "a": 2e7, "ea": 0.726}, np.array([40.0, 50, 60])

    def plan(low):
        return [nh.Plan(nh.TypeI(300 * 4 / 7, 183), low), nh.Plan(nh.TypeI(300 * 3 / 7, 183), 120)]

    def life(stress):
        return nh.Log(nh.Quantile(0.1, stress=stress))

    best = nh.optimize_plan(ARRHENIUS, params, plan, {"low": (55, 118)}, life(uses))
    assert best.units == (171, 129) and "mean variance" in repr(best)
    each = [nh.plan_criterion(ARRHENIUS, params, best.plan, life(use)) for use in uses]
    assert best.value == pytest.approx(np.mean(each))
    fit = nh.fit(ARRHENIUS, nh.datasets.load("motorettes"))
    variances = [fit.estimate(life(use), "wald").se ** 2 for use in uses]
    assert nh.fit_criterion(fit, life(uses)) == pytest.approx(np.mean(variances))


@pytest.mark.slow
def test_an_eager_gradient_compiles_once(caplog):
    def criterion(change):
        return nh.plan_criterion(STEPPED, {"rate": 2.0, "factor": 3.0}, complete(change))

    jax.grad(criterion)(0.2)
    with jax.log_compiles():
        slope = jax.grad(criterion)(0.5)
    assert slope == pytest.approx(2 - 2 / np.expm1(1)) and "Compiling" not in caplog.text


@pytest.mark.slow
def test_a_limit_on_the_duration_with_no_stop_time():
    def change(rate, limit):
        params, over = {"rate": rate, "factor": 3.0}, {"change": (0.01, 5)}
        best = nh.pure.optimize_plan(STEPPED, params, complete, over, max_duration=limit)
        return best.variables["change"]

    run = jax.jit(jax.value_and_grad(change, (0, 1)))
    # While some unit outlives the change, the duration is H(40) / (3 rate) + 2 change / 3.
    spent = np.sum(1 / np.arange(1, 41)) / 3
    value, slopes = run(2.0, 0.8)
    assert value == pytest.approx(1.5 * (0.8 - spent / 2), abs=2e-5)
    assert slopes == pytest.approx((1.5 * spent / 4, 1.5), rel=1e-4)
    assert run(2.0, 100.0)[1] == pytest.approx((-np.log(2) / 4, 0), abs=1e-6)


@pytest.mark.slow
def test_a_variable_that_a_constraint_presses_to_its_bound_ends_on_it():
    """A search that ended a millionth inside gave the derivative of a free variable."""
    model = nh.Model(nh.Weibull(), nh.LogLinear())
    over = {"change": (0.2, 1.5), "stop": (1.51, 4)}

    def plan(change, stop):
        return nh.Plan(nh.TypeI(40, stop), nh.Step([1, 2], at=[change]))

    def change(shape):
        return nh.pure.optimize_plan(
            model,
            {"shape": shape, "a": 0.15, "b": 0.8},
            plan,
            over,
            nh.Log(nh.Quantile(0.1, stress=0)),
            constraints=[lambda variables, outlook: outlook.expected_failures - 25],
        ).variables["change"]

    assert jax.jit(jax.vmap(change))(np.linspace(1.5, 1.7, 40)).tolist() == [1.5] * 40
