"""A user's code is judged by what it computes now, and its compiled forms do not pile up."""

import gc
import weakref

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import nhjax as nh
from nhjax.compiled import kernel

EXPONENTIAL, DATA = nh.Model(nh.Exponential()), nh.Data([1, 2, 3, 4])
RATE = 0.4


def test_a_function_that_reads_a_changed_variable():
    fit, setting = nh.fit(EXPONENTIAL, DATA), {}

    def reliability(p):
        return jnp.exp(-((p["rate"] * setting["time"]) ** setting["power"]))

    for time, power in (
        (1, 1),
        (5, 1),
        (10, 1),
        (np.array([2.0]), 1),
        (np.array([3.0]), 1),
        (5, 2),
    ):
        setting.update(time=time, power=power)
        found, rates = fit.estimate(reliability), fit.estimate("rate")
        wanted = [np.exp(-((x * time) ** power)) for x in (RATE, rates.upper, rates.lower)]
        np.testing.assert_allclose(
            [found.value, found.lower, found.upper], wanted, rtol=1e-5, atol=1e-9
        )


def test_a_changed_rule_for_a_derivative():
    fit, slope = nh.fit(EXPONENTIAL, DATA), [1.0]

    def function(p):
        same = jax.custom_jvp(lambda x: x)
        same.defjvp(lambda x, dx: (x[0], slope[0] * dx[0]))
        return same(p["rate"])

    for slope[0] in (1.0, 3.0):
        assert fit.estimate(function, "wald").se == pytest.approx(slope[0] * RATE / 2)


def test_a_familys_and_a_relations_attributes():
    class Power(nh.Family):
        power = 1.0

        def cumulative_hazard(self, e):
            return e**self.power

    class Scaled(nh.Relation):
        parameters, size = ("b",), 1.0

        def features(self, s):
            return (self.size * s,)

    model, stressed = nh.Model(Power()), nh.Model(nh.Exponential(), Scaled())
    first = nh.fit(model, DATA)
    for Power.power in (1.0, 2.0):
        Scaled.size = power = Power.power
        assert nh.fit(model, DATA).params["rate"] == pytest.approx(
            np.mean(DATA.time**power) ** (-1 / power)
        )
        assert stressed.hazard({"a": 1, "b": 1}, 1.0, 0.5) == pytest.approx(np.exp(power / 2))
    assert first.estimate(nh.Reliability(3.0), "wald").value == pytest.approx(np.exp(-3 * RATE))


def test_a_custom_prior():
    decay = [1.0]
    prior = nh.priors.Truncated(nh.priors.Custom(lambda x: -decay[0] * x, lower=0), lower=0)
    for decay[0] in (2.0, 30.0):
        found = nh.sample_posterior(EXPONENTIAL, DATA, {"rate": prior}).estimate("rate")
        assert found.value == pytest.approx(5 / (10 + decay[0]), abs=4 * found.mcse)


def test_an_estimator():
    factor, scenario = [1.0], nh.Scenario(EXPONENTIAL, {"rate": 2}, nh.Plan(nh.Complete(5)))

    def estimator(data):
        return {"rate": factor[0] / (data.count * data.time).sum()}

    for factor[0] in (4.0, 5.0):
        study = nh.run_study(scenario, {"own": estimator}, replicates=10)
        assert study.replicates()["value"][3] == pytest.approx(factor[0] / study.data(3).time.sum())


@pytest.mark.slow
def test_a_thousand_lambdas_leave_nothing_behind(monkeypatch):
    monkeypatch.setattr(kernel, "_programs", {})
    monkeypatch.setattr(kernel, "MOST_IN_MEMORY", 8)
    fit, alive = nh.fit(EXPONENTIAL, DATA), weakref.WeakSet()
    for index in range(1000):
        power = 2 + index // 50  # each power is a formula of its own

        def function(p, power=power, shift=index + 2.0):
            return p["rate"] ** power + shift

        alive.add(function)
        assert fit.estimate(function, "wald").value == pytest.approx(
            RATE**power + index + 2, rel=1e-12
        )
    gc.collect()
    assert len(kernel._programs) == 8 and len(alive) <= 20


@pytest.mark.parametrize("form", ["piecewise", "cond", "jit", "loop"])
def test_a_variable_that_is_read_inside_jaxs_control_flow(form):
    power = [2.0]

    def raised(e):
        return e ** power[0]

    def step(_, e):
        return raised(e)

    jitted = jax.jit(raised)
    forms = {
        "piecewise": lambda e: jnp.piecewise(e, [e > 1], [raised, raised]),
        "cond": lambda e: jax.lax.cond(e > 1, raised, raised, e),
        "jit": jitted,
        "loop": lambda e: jax.lax.fori_loop(0, 1, step, e),
    }
    fit = nh.fit(EXPONENTIAL, DATA)
    for power[0] in (2.0, 3.0):
        found = fit.estimate(lambda p: forms[form](p["rate"]), "wald")
        assert found.value == pytest.approx(RATE ** power[0])
