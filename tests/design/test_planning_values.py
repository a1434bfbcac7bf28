"""Values pass from one model to another only where they mean the same."""

import numpy as np
import pytest

import nhjax as nh
from tests.cases import ARRHENIUS, NH, WEIBULL

MOTORS = nh.datasets.load("motorettes")
PLANS = [nh.Plan(nh.TypeI(30, 5000), stress) for stress in (170, 220)]
LOG_B10 = nh.Log(nh.Quantile(0.1, 130))


@pytest.mark.parametrize(
    "other",
    [
        nh.Model(nh.Loglogistic(), nh.Arrhenius(unit="C")),
        nh.Model(nh.Weibull(), nh.Eyring(unit="C")),
    ],
    ids=["family", "relation"],
)
def test_a_fit_of_another_model_is_refused(other):
    fit = nh.fit(ARRHENIUS, MOTORS)
    for call in (
        lambda: nh.plan_criterion(other, fit, PLANS, LOG_B10),
        lambda: nh.constant_stress_plan(other, fit, 60, 5000, use=130, highest=220),
        lambda: nh.demonstration_test(other, fit, 0.9, 1000, n=10, stress=170, use=130),
    ):
        with pytest.raises(nh.DataError, match="differs from that"):
            call()


@pytest.mark.slow
def test_a_posterior_and_other_levels_are_refused():
    data = nh.Data([4, 6, 1, 3], stress=[1, 1, 2, 2])
    fit = nh.fit(model := nh.Model(nh.Exponential(), nh.PerLevel()), data)
    with pytest.raises(nh.DataError, match="differs from that"):
        nh.plan_criterion(model, fit, [nh.Plan(nh.Complete(5), s) for s in (2, 3)])
    posterior = nh.sample_posterior(WEIBULL, nh.datasets.load("repairable"))
    with pytest.raises(nh.DataError, match="is a Posterior of Model"):
        nh.plan_criterion(NH, posterior, nh.Plan(nh.Complete(5)))


def test_another_unit_or_name_of_the_stress_means_the_same():
    fit = nh.fit(ARRHENIUS, MOTORS)
    in_kelvin = nh.Model(nh.Weibull(), {"heat": nh.Arrhenius(unit="K")})
    plans = [nh.Plan(nh.TypeI(30, 5000), {"heat": x + 273.15}) for x in (170, 220)]
    wanted = nh.plan_criterion(ARRHENIUS, fit.params, PLANS)
    assert nh.plan_criterion(in_kelvin, fit, plans) == pytest.approx(wanted)


@pytest.mark.slow
def test_a_plan_keeps_the_values_that_it_was_given():
    model, params = nh.Model(nh.Exponential(), nh.AccelerationFactor()), {"rate": 2, "factor": 3}

    def plan(change):
        return nh.Plan(nh.Complete(40), nh.Step([1, 2], at=[change]))

    best = nh.optimize_plan(model, params, plan, {"change": (0.1, 1)})
    params["rate"] = 20
    values, curve = best.curve("change", 200)
    assert values[curve.argmin()] == pytest.approx(np.log(2) / 2, abs=0.005)


@pytest.mark.slow
def test_a_study_says_which_parameters_it_matched_by_name():
    truth = {"shape": 2, "a": 1e6, "ea": 0.8}
    wrong = nh.Model(nh.Loglogistic(), nh.Arrhenius(unit="C"))
    quantities = {"shape": "shape", "ea": "ea", "B10": nh.Quantile(0.1, 130), "a": "a"}
    study = nh.run_study(nh.Scenario(ARRHENIUS, truth, PLANS, wrong), nh.MLE("wald"), quantities, 4)
    assert "for 'shape', 'a' the two models' parameters are matched by name" in study.notes[0]
