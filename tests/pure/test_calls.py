"""Keys, batches, and what a wrong use of a transformation is told."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import nhjax as nh
from tests.cases import NH, PAPERS, TRUTH, WEIBULL

MODEL, PARAMS = nh.Model(nh.Weibull(), nh.LogLinear()), {"shape": 1.5, "a": 0.3, "b": 0.8}
DATA = nh.Data([1.0, 2.0, 4.0, 5.0])
PLAN = nh.Plan(nh.TypeII(12, 8))
OVER = {"change": (0.1, 3.0)}


def stepped(change):
    return nh.Plan(nh.TypeII(30, 24), nh.Step([1, 2], at=[change]))


@pytest.mark.slow
def test_every_seed_takes_a_key():
    fit, scenario = nh.fit(WEIBULL, DATA), nh.Scenario(WEIBULL, {"shape": 2, "rate": 1}, PLAN)

    def answers(seed):
        return [
            nh.simulate(NH, TRUTH, PLAN, seed).time[0],
            fit.estimate("shape", "bootstrap", resamples=50, seed=seed).upper,
            nh.sample_posterior(WEIBULL, DATA, seed=seed).draws("shape")[0, 0],
            nh.run_study(scenario, nh.MLE("wald"), replicates=3, seed=seed).data(1).time[0],
        ]

    assert answers(7) == answers(jax.random.key(7)) == answers(jax.random.PRNGKey(7))
    assert len({answers(key)[3] for key in jax.random.split(jax.random.key(7), 4)}) == 4


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("kind", ["threefry2x32", "rbg"])
def test_a_traced_key_gives_the_same_data(kind):
    keys = jax.vmap(lambda seed: jax.random.key(seed, impl=kind))(jnp.arange(3))
    for given in (keys, jax.random.key_data(keys)):
        batch = jax.vmap(lambda key: nh.simulate(NH, TRUTH, PLAN, key))(given)
        firsts = [nh.simulate(NH, TRUTH, PLAN, key).time[0] for key in given]
        assert batch.time[:, 0].tolist() == pytest.approx(firsts) and len(set(firsts)) == 3


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::nhjax.NhjaxWarning")
@pytest.mark.parametrize("name", ["alotaibi", "el_shahat"])
def test_one_of_a_batch_is_a_whole_data_set(name, tmp_path):
    model, params, plan = PAPERS[name].model, PAPERS[name].params, PAPERS[name].plan
    with jax.enable_x64():
        batch = jax.vmap(lambda seed: nh.simulate(model, params, plan, seed))(jnp.arange(3))
    assert "batch of shape (3,)" in repr(batch) and batch[1:].batch_shape == (2,)
    assert len(list(batch)) == 3
    fit, alone = nh.fit(model, batch[2]), nh.fit(model, nh.simulate(model, params, plan, 2))
    nh.save_fit(fit, tmp_path / "fit.json")
    assert fit.params == pytest.approx(alone.params)
    assert nh.load_fit(tmp_path / "fit.json").params == pytest.approx(alone.params)
    calls = {nh.fit: "nh.pure.fit", nh.sample_posterior: "nh.pure.sample", nh.pure.fit: "jax.vmap"}
    for call, remedy in calls.items():
        with pytest.raises(nh.DataError, match=rf"data\[0\].*{remedy}"):
            call(model, batch)


@pytest.mark.usefixtures("x64")
def test_data_are_built_alike_from_traced_columns():
    def build(time):
        switch = nh.Step([1, 2], after_failures=[1])
        return [
            nh.Data(time, time > 1.5, count=time, stress=switch, entry=time / 2),
            nh.Data(time, stress={"a": nh.Step([1, 2, 3], at=time[:2]), "b": time}),
            nh.Data.progressive(time, [1, 0, 2], stress=time),
            nh.Data.concat([nh.Data(time, cause=["b", 0, "c"]), nh.Data(time, cause="a")]),
            nh.Data.intervals(time, jnp.array([2, 2, np.inf]), stress=nh.Ramp(time[0])),
        ]

    time = np.array([1.0, 2.0, 3.0])
    with jax.numpy_rank_promotion("raise"):
        built = jax.jit(build)(time)
    for traced, plain in zip(built, build(time), strict=True):
        assert traced.to_frame().equals(plain.to_frame())


def test_one_data_set_is_no_sequence():
    assert np.array([DATA, DATA], object).shape == (2,)
    with pytest.raises(nh.DataError, match=r"^Only a batch"):
        DATA[0]


WRONG = {
    "nh.pure.fit": lambda x: nh.fit(WEIBULL, nh.Data(x * DATA.time)),
    "use nh.pure.fit": lambda x: nh.fit(WEIBULL, DATA, fixed={"shape": x}),
    "nh.pure.sample": lambda x: nh.sample_posterior(WEIBULL, nh.Data(x * DATA.time)),
    "nh.pure.evaluate": lambda x: nh.fit(WEIBULL, DATA).estimate(nh.Reliability(x), "wald"),
    "nh.pure.optimize_plan": lambda x: nh.optimize_plan(MODEL, PARAMS | {"a": x}, stepped, OVER),
    "nh.plan_criterion": lambda x: nh.plan_efficiency(MODEL, PARAMS, stepped(x), stepped(1.0)),
    "nh.simulate": lambda x: nh.run_study(nh.Scenario(WEIBULL, {"shape": x, "rate": 1}, PLAN)),
    "calls in nh.pure": lambda x: nh.kaplan_meier(nh.Data(x * DATA.time)),
    "bounds cannot": lambda x: nh.pure.fit(WEIBULL, DATA, bounds={"shape": (x, None)}),
    "fixed cannot": lambda x: nh.pure.sample(WEIBULL, DATA, fixed={"shape": x}),
    "draws cannot": lambda x: nh.pure.sample(WEIBULL, DATA, draws=x),
    "prior's rate": lambda x: nh.priors.Gamma(1, x),
    "removed cannot": lambda x: nh.Progressive([x, 1]),
    "whole number or a JAX key": lambda x: nh.simulate(NH, TRUTH, PLAN, x),
    "jax.vmap": lambda x: nh.simulate(NH, TRUTH, PLAN, jax.random.split(jax.random.key(0))),
    "Advice is text": lambda x: nh.pure.advice(x),
    "count.sum": lambda x: nh.Data(x * DATA.time).units,
}


@pytest.mark.slow
@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("remedy", WRONG)
def test_a_wrong_use_names_the_remedy(remedy):
    for transform in (jax.jit, jax.grad):
        with pytest.raises(nh.DataError, match=remedy):
            transform(WRONG[remedy])(1.0)


@pytest.mark.parametrize(
    "call",
    [
        lambda x: nh.pure.fit(WEIBULL, nh.Data(x * DATA.time)),
        lambda x: nh.pure.evaluate(nh.Reliability(x), NH, TRUTH),
        lambda x: nh.pure.sample(WEIBULL, DATA, key=x.astype(int)),
        lambda x: nh.pure.optimize_plan(MODEL, PARAMS, lambda change: stepped(x * change), OVER),
        lambda x: nh.simulate(MODEL, PARAMS, stepped(x)),
        lambda x: nh.plan_criterion(MODEL, PARAMS, stepped(x)),
    ],
)
def test_a_transformation_in_32_bits_is_told_to_use_64(call):
    with pytest.raises(RuntimeError, match="enable_x64"):
        jax.jit(call)(1.0)


def test_names_without_data():
    assert MODEL.parameter_names() == ("shape", "a", "b")
    assert PAPERS["kamal"].model.parameter_names() == ("shape", "rate", "factor")
    levels = nh.Model(nh.Exponential(), nh.PerLevel([1, 2, 5]))
    assert levels.parameter_names() == ("rate_1", "rate_2", "rate_3")
    with pytest.raises(nh.DataError, match="levels="):
        PAPERS["el_shahat"].model.parameter_names()


def test_whole_numbers_that_were_computed_in_floating_point():
    assert nh.TypeII(0.07 * 100, 0.29 * 100 - 25).removals().tolist() == [0, 0, 0, 3]
    assert nh.Data([1.0], count=[0.07 * 100]).count[0] == 7
    with pytest.raises(nh.DataError, match="whole"):
        nh.Complete(7.000001)


def fitted(data, **options):
    return nh.pure.fit(nh.Model(nh.Exponential()), data, **options).params["rate"]


def shared(units, use=1.0):
    plans = [nh.Plan(nh.Complete(units), 1), nh.Plan(nh.Complete(20), 2)]
    model = nh.Model(nh.Exponential(), nh.InversePower())
    return nh.plan_criterion(model, {"a": 1, "b": 1}, plans, nh.Log(nh.MeanLife(use)))


@pytest.mark.slow
@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize(
    ("call", "wrong"),
    [
        (lambda x: fitted(nh.Data([1, 2], jnp.array([1, x]))), 2),
        (lambda x: fitted(nh.Data.progressive(jnp.array([x, 2]), [1, 0])), 3),
        (lambda x: fitted(nh.Data(DATA.time * x, stress=nh.Step([1, 2], after_failures=[1]))), -1),
        (lambda x: NH.loglik(TRUTH, nh.simulate(NH, TRUTH | {"shape": x}, PLAN)), -1),
        (lambda x: NH.loglik(TRUTH, nh.Data([2, 3], entry=jnp.array([x, 0]))), 2.5),
        (lambda x: NH.survival(TRUTH, x), -1),
        (lambda x: NH.quantile(TRUTH, x / 2), -1),
        (lambda x: MODEL.cdf(PARAMS, 1, nh.Step([1, 2, 3], at=jnp.array([x, 2]))), 3),
        (shared, -1),
        (lambda x: shared(20, x), 0),
    ],
)
def test_an_invalid_traced_value_gives_nan(call, wrong):
    assert np.isnan(jax.vmap(call)(jnp.array([1.0, wrong]))).tolist() == [False, True]


@pytest.mark.usefixtures("x64")
def test_a_users_function_may_close_over_a_tracer(small_heap):
    def value(x):
        return nh.pure.evaluate(lambda p: x * p["rate"], nh.Model(nh.Exponential()), {"rate": 2})

    with jax.checking_leaks():
        assert jax.jit(jax.grad(value))(1.0) == pytest.approx(2)
