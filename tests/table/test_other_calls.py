"""Calls that are no column of the table, for the kinds that have no other test of them."""

import jax
import numpy as np
import pytest
from scipy import stats

import nhjax as nh
from tests.table.agreement import ROUNDING, assert_close, assert_share
from tests.table.cases import CASES
from tests.table.oracle.life import is_real
from tests.table.oracle.samples import loglik
from tests.table.subject import PRIOR_SD, subject_of

pytestmark = pytest.mark.slow

SIMULATED_TESTS = 100
CHECKS_OF_A_FIT = (
    nh.common_shape_test,
    nh.cox_snell_residuals,
    nh.goodness_of_fit,
    nh.lack_of_fit_test,
    nh.limited_failure_test,
)
PLAN = nh.Plan(nh.TypeI(40, 100), 1.0)
# The arguments after the model and its params.
PLANNING = {
    nh.check_plan: {"plan": PLAN, "quantities": "shape"},
    nh.constant_stress_plan: {"n": 40, "stop": 100, "use": 0.5, "highest": 2.0},
    nh.demonstration_test: {"reliability": 0.9, "life": 100, "n": 40},
    nh.expected_information: {"plan": PLAN},
    nh.optimize_removals: {"n": 20, "m": 10, "stress": 1.0},
    nh.plan_criterion: {"plan": PLAN, "criterion": "D"},
    nh.plan_efficiency: {"plan": PLAN, "best": PLAN, "criterion": "D"},
    nh.plan_outlook: {"plan": PLAN},
    nh.sample_size: {"plan": PLAN, "quantity": "shape", "factor": 2.0},
}


def name_of(function):
    return function.__name__


@pytest.fixture
def custom():
    (case,) = (case for case in CASES if case.name == "custom")
    return subject_of(case)


def test_a_fit_by_spacings_has_no_sandwich():
    fit = nh.fit(nh.Model(nh.Exponential()), nh.Data([1.0, 2.5, 4.0]), objective="spacings")
    with pytest.raises(nh.DataError, match="rests on independent terms, not on spacings"):
        fit.estimate("rate", "sandwich")


def test_a_custom_model_simulates_the_oracles_lives(custom):
    params = custom.case.values

    def simulate(seed):
        return nh.simulate(custom.model, params, custom.data, seed)

    with jax.enable_x64():
        tests = jax.device_get(jax.vmap(simulate)(np.arange(SIMULATED_TESTS)))
    for group in custom.case.groups:
        rows = custom.data.stress["stress"] == group.stress
        times = tests.time[:, rows]
        failed = tests.failed[:, rows]
        assert np.all(times[~failed] == group.stop)
        for time in (group.stop / 2, group.stop):
            share = custom.life.cdf(params, time, group.stress)
            assert_share(np.ravel(failed & (times <= time)), share, draws=np.inf)

    alone = simulate(3)
    assert_close(alone.time, tests.time[3], ROUNDING)
    assert alone.failures == tests.failed[3].sum()


def test_a_custom_models_pure_log_posterior_changes_as_the_oracles_does(custom):
    def log_prior(name, value):
        centre = custom.case.values[name]
        if is_real(name):
            return stats.norm.logpdf(value, centre, PRIOR_SD)
        return stats.lognorm.logpdf(value, PRIOR_SD, scale=centre)

    def oracles(params):
        priors = sum(log_prior(name, value) for name, value in params.items())
        return priors + loglik(custom.life, params, custom.samples)

    def found(params):
        return nh.pure.log_posterior(custom.model, custom.data, custom.priors, params)

    first = custom.case.values
    second = {name: 1.3 * value for name, value in first.items()}
    assert_close(found(second) - found(first), oracles(second) - oracles(first), ROUNDING)


@pytest.mark.parametrize("check", CHECKS_OF_A_FIT, ids=name_of)
def test_a_check_of_a_life_model_refuses_a_custom_fit(custom, check):
    with pytest.raises(nh.DataError, match="needs a life model"):
        check(custom.fit)


@pytest.mark.parametrize("call", PLANNING, ids=name_of)
def test_planning_refuses_a_custom_model(custom, call):
    with pytest.raises(nh.DataError, match="needs a life model"):
        call(custom.model, custom.case.values, **PLANNING[call])
