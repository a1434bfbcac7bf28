"""A result keeps a user's code as it was: after an array changes, in a copy, in a worker."""

import copy
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import nhjax as nh

DATA = nh.Data([1, 2, 3, 4])
SETTINGS = {"power": 1.0, "is_squared": False}


class Power(nh.Family):
    def cumulative_hazard(self, e):
        return (e**2 if SETTINGS["is_squared"] else e) ** SETTINGS["power"]


class Scaled(nh.Relation):
    parameters = ("b",)

    def features(self, s):
        return (SETTINGS["power"] * s,)


def reliability(power, time):
    """Of the Weibull with a known shape, fitted to DATA."""
    return np.exp(-(time**power) / np.mean(DATA.time**power))


@pytest.mark.parametrize("form", ["plain", "scalar", "jit", "cond", "shared with JAX"])
def test_an_array_that_is_later_changed_in_place(form):
    powers, power = np.array([1.5, 0.0]), np.array(1.5)
    on_device = jax.device_put(np.zeros(2))

    def raised(e):
        return jnp.sum(e**powers) - 1

    forms = {
        "plain": raised,
        "scalar": lambda e: e**power,
        "jit": jax.jit(lambda e: raised(e) * e**power / e**1.5),
        "cond": lambda e: jax.lax.cond(e > 1, raised, lambda e: e**power, e),
        "shared with JAX": lambda e: raised(e) + on_device.sum(),
    }

    class Reading(nh.Family):
        def cumulative_hazard(self, e):
            return forms[form](e)

    fit = nh.fit(nh.Model(Reading()), DATA)
    powers[0] = power[...] = 4.0
    found = fit.estimate(nh.Reliability(3.0), "wald").value  # compiled only now
    assert found == pytest.approx(reliability(1.5, 3.0))
    again = nh.fit(nh.Model(Reading()), DATA)
    assert again.loglik != pytest.approx(fit.loglik)


@pytest.mark.parametrize("then", [1.0, 2.5])
def test_a_copy_and_a_pickle_keep_the_numbers_that_were_read(then, monkeypatch):
    monkeypatch.setitem(SETTINGS, "power", then)
    fit = nh.fit(nh.Model(Power()), DATA)
    early = pickle.dumps(fit)
    SETTINGS["power"] = 3.5
    for own in (pickle.loads(early), pickle.loads(pickle.dumps(fit)), copy.deepcopy(fit)):
        found = own.estimate(nh.Reliability(3.0), "wald").value
        assert found == pytest.approx(reliability(then, 3.0))


def test_a_pickled_relation_does_too(monkeypatch):
    monkeypatch.setitem(SETTINGS, "power", 2.0)
    fit = nh.fit(nh.Model(nh.Exponential(), Scaled()), nh.Data([4, 6, 1, 3], stress=[0, 0, 1, 1]))
    stored = pickle.dumps(fit)
    SETTINGS["power"] = 5.0
    assert pickle.loads(stored).estimate(nh.MeanLife(2), "wald").value == pytest.approx(0.8)


def two_levels(low):
    return [nh.Plan(nh.Complete(20), low), nh.Plan(nh.Complete(np.array(20)), np.array(4.0))]


@pytest.mark.slow
def test_a_pickled_plan_still_has_its_derivatives():
    model, params = nh.Model(nh.Exponential(), nh.LogLinear()), {"a": 0.1, "b": 1.5}
    with pytest.warns(nh.NhjaxWarning, match="on its bound"):
        best = nh.optimize_plan(model, params, two_levels, {"low": (1, 3)})
    # With no censoring the information does not depend on the parameters.
    assert (pickle.loads(pickle.dumps(best)).sensitivity().to_numpy() == 0).all()


def test_another_formula_is_refused_and_the_results_remain(monkeypatch):
    monkeypatch.setitem(SETTINGS, "power", 1.25)
    fit = nh.fit(nh.Model(Power()), DATA)
    stored = pickle.dumps(fit)
    monkeypatch.setitem(SETTINGS, "is_squared", True)
    loaded = pickle.loads(stored)
    assert loaded.params == fit.params
    with pytest.raises(nh.DataError, match="no longer computes"):
        loaded.estimate(nh.Hazard(3.0), "wald")


def test_a_call_that_fits_again_does_not_mix_old_and_new(monkeypatch):
    model = nh.Model(nh.Exponential(), Scaled())
    fit = nh.fit(model, nh.Data([4, 6, 2, 3, 1, 2], stress=[0, 0, 1, 1, 2, 2]))
    monkeypatch.setitem(SETTINGS, "power", 2.0)
    with pytest.raises(nh.DataError, match="no longer computes"):
        nh.lack_of_fit_test(fit)
    with pytest.raises(nh.DataError, match="no longer computes"):
        nh.likelihood_ratio(nh.fit(model, fit.data, fixed={"b": 0.1}), fit)
    with pytest.raises(nh.DataError, match="no longer computes"):
        nh.plan_criterion(model, fit, [nh.Plan(nh.Complete(5), s) for s in (0, 1)])


def test_a_rule_for_a_derivative_that_changes_after_the_fit():
    slope = [1.0]

    class Ruled(nh.Family):
        def cumulative_hazard(self, e):
            same = jax.custom_jvp(lambda x: x)
            same.defjvp(lambda x, dx: (x[0], slope[0] * dx[0]))
            return same(e)

    fit = nh.fit(nh.Model(Ruled()), DATA)
    slope[0] = 3.0
    with pytest.raises(nh.DataError, match="no longer computes"):
        fit.estimate(nh.Hazard(1.0), "wald")


@pytest.mark.slow
def test_a_worker_process_has_the_variables_of_the_caller(monkeypatch):
    monkeypatch.setitem(SETTINGS, "power", 2.0)  # a new process has 1
    scenario = nh.Scenario(nh.Model(Power()), {"rate": 1}, nh.Plan(nh.Complete(30)))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        study = nh.run_study(scenario, nh.MLE("log-wald"), [nh.Quantile(0.1)], 400, executor=pool)
    first = np.sqrt(-np.log(0.9) * np.mean(study.data(0).time ** 2))
    assert study.replicates()["value"][0] == pytest.approx(first)
    # The sum of the squared lives is gamma distributed, so the coverage has a closed form.
    ends = 30 * np.exp(stats.norm.ppf([0.025, 0.975]) / np.sqrt(30))
    coverage = np.diff(stats.gamma.cdf(ends, 30))[0]
    assert study.wide("coverage")["coverage"][0] == pytest.approx(coverage, abs=4 * 0.011)


def test_a_rule_for_reverse_derivatives_alone_is_explained():
    same = jax.custom_vjp(lambda x: x)
    same.defvjp(lambda x: (x, None), lambda _, change: (change,))

    class Reverse(nh.Family):
        def cumulative_hazard(self, e):
            return same(e)

    fit = nh.fit(nh.Model(nh.Exponential()), DATA)
    for call in (
        lambda: nh.fit(nh.Model(Reverse()), DATA),
        lambda: nh.Model(Reverse()).hazard({"rate": 1}, 1.0),
        lambda: fit.estimate(lambda p: same(p["rate"])),
    ):
        with pytest.raises(nh.DataError, match=r"jax\.custom_jvp"):
            call()
