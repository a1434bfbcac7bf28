import jax
import numpy as np
import pytest

import nhjax as nh
from nhjax.compiled.kernel import Kernel
from tests.cases import NH, PAPERS, TRUTH, reference

STEPPED = nh.Model(nh.NH(), nh.AccelerationFactor())
EXPONENTIAL = nh.Model(nh.Exponential(), nh.PerLevel())
REMOVED = [2, 0, 3, 0, 0, 1, 0, 4]
OTHERS = {
    "two triggers, adaptive": nh.Scenario(
        nh.Model(nh.Weibull(), nh.LogLinear()),
        {"shape": 1.5, "a": 0.5, "b": 0.6},
        nh.Plan(nh.AdaptiveProgressive(REMOVED, 0.3), nh.Step([0, 1, 2], after_failures=[2, 5])),
    ),
    "hybrid ramp": nh.Scenario(
        nh.Model(nh.Lognormal(), nh.LogLinear()),
        {"sigma": 0.8, "a": 0.5, "b": 0.6},
        nh.Plan(nh.ProgressiveHybrid(REMOVED, 0.9), nh.Ramp(2)),
    ),
}


def plan_of(case, change):
    removed, threshold = case["removed"], case["threshold"]
    scheme = (
        nh.Progressive(removed) if threshold is None else nh.AdaptiveProgressive(removed, threshold)
    )
    return nh.Plan(scheme, nh.Step([1, 2], at=[change]))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::nhjax.NhjaxWarning")
@pytest.mark.parametrize("case", reference("plans"), ids=range(3))
def test_reference_plans(case):
    information = nh.expected_information(STEPPED, case["params"], plan_of(case, case["change"]))
    np.testing.assert_allclose(information, case["information"], rtol=1e-6)
    for criterion in "DA":
        best = nh.optimize_plan(
            STEPPED,
            case["params"],
            lambda change: plan_of(case, change),
            {"change": (0.001, 1)},
            criterion,
        )
        assert best.variables["change"] == pytest.approx(case[criterion]["change"], rel=1e-3)
        assert best.value == pytest.approx(case[criterion]["value"], rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*PAPERS, *OTHERS])
def test_information_is_the_variance_of_the_score(name):
    scenario = (PAPERS | OTHERS)[name]
    model, params, plan = scenario.model, scenario.params, scenario.plan

    def one(seed):
        data = nh.simulate(model, params, plan, seed)
        return jax.grad(model.loglik)(params, data), (data.time * (data.count > 0)).max()

    by_name, ends = Kernel(jax.vmap(one))(np.arange(40_000))
    scores = np.column_stack([by_name[key] for key in params])
    products = scores[:, :, None] * scores[:, None]
    gap = nh.expected_information(model, params, plan) - products.mean(axis=0)
    assert np.all(np.abs(gap) < 4 * products.std(axis=0) / 200)
    if isinstance(plan, nh.Plan):
        assert nh.plan_outlook(model, params, plan).duration == pytest.approx(
            ends.mean(), abs=4 * ends.std() / 200
        )


@pytest.mark.slow
@pytest.mark.parametrize("paper", PAPERS)
def test_the_criterions_gradient_matches_finite_differences(paper):
    scenario = PAPERS[paper]

    def stretched(plan, x):
        stress, scheme = plan.stress, plan.scheme
        if isinstance(stress, nh.Ramp):
            stress = nh.Ramp(stress.slope**x)
        elif stress is not None and stress.at is not None:
            stress = nh.Step(stress.levels, at=stress.at * x)
        if isinstance(scheme, nh.AdaptiveProgressive):
            scheme = nh.AdaptiveProgressive(scheme.removed, scheme.threshold / x)
        return nh.Plan(scheme, stress)

    def criterion(x):
        plans = [stretched(plan, x) for plan in np.atleast_1d(scenario.plan)]
        return nh.plan_criterion(
            scenario.model, {name: value**x for name, value in scenario.params.items()}, plans
        )

    both = Kernel(lambda x: jax.jvp(criterion, (x,), (1.0,)))
    assert both(1.0)[1] == pytest.approx((both(1 + 1e-5)[0] - both(1 - 1e-5)[0]) / 2e-5, rel=1e-5)


@pytest.mark.slow
def test_hundreds_of_failures_keep_their_digits():
    # An exponential rate's information is the number of failures over its square, under any scheme.
    removed = [0] * 249 + [450] + [0] * 249 + [50]
    for scheme in (
        nh.Progressive(removed),
        nh.AdaptiveProgressive(removed, 0.14),
        nh.TypeII(1000, 500),
    ):
        information = nh.expected_information(
            nh.Model(nh.Exponential()), {"rate": 2}, nh.Plan(scheme)
        )
        assert information[0, 0] == pytest.approx(125, rel=1e-7)


def test_the_outlook_matches_closed_forms_and_simulation():
    params, step = {"rate_1": 0.1, "rate_2": 0.4}, nh.Step([1, 2], at=[1])
    first, second = nh.plan_outlook(EXPONENTIAL, params, nh.Plan(nh.TypeI(10, 2), step)).stages
    late = np.exp(-0.1) - np.exp(-0.5)
    assert first[3:] + second[3:] == pytest.approx(
        (10 * -np.expm1(-0.1), np.exp(-1), 10 * late, (1 - late) ** 10)
    )
    plan = nh.Plan(nh.AdaptiveProgressive(REMOVED, 2), nh.Step([1, 2], at=[6]))
    counts = np.array(
        [
            np.sum(d.failed & (d.time > 6))
            for d in (nh.simulate(EXPONENTIAL, params, plan, s) for s in range(3000))
        ]
    )
    second = nh.plan_outlook(EXPONENTIAL, params, plan).stages[1]
    assert second.expected_failures == pytest.approx(
        counts.mean(), abs=4 * counts.std() / np.sqrt(3000)
    )
    assert second.chance_of_none == pytest.approx(np.mean(counts == 0), abs=2 / np.sqrt(3000))


def test_observed_criteria_come_from_the_fits_covariance():
    fit = nh.fit(NH, nh.simulate(NH, TRUTH, nh.Plan(nh.Complete(60))))
    assert nh.fit_criterion(fit, "A") == pytest.approx(np.trace(fit.covariance))
    assert nh.fit_criterion(fit, "D") == pytest.approx(np.linalg.slogdet(fit.covariance)[1])
