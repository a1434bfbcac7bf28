"""nh.pure.fit agrees with nh.fit, and its derivatives with differences of whole fits."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import nhjax as nh
from tests.cases import (
    ARRHENIUS,
    FITS,
    NH,
    PAPERS,
    WEIBULL,
    data_of,
    model_of,
    quiet_fit,
    reference,
)
from tests.families import Lomax

pytestmark = pytest.mark.usefixtures("x64")
Status = nh.pure.Status
EXPONENTIAL = nh.Model(nh.Exponential())
MOTORS = nh.datasets.load("motorettes")
B10 = nh.Log(nh.Quantile(0.1, stress=130))


@pytest.fixture(autouse=True)
def _strict():
    with jax.numpy_rank_promotion("raise"):
        yield


def padded(data, rows=128):
    """In one shape, so that cases of one model share a compiled function."""
    index = np.minimum(np.arange(rows), len(data) - 1)
    columns = jax.tree.map(lambda x: x[index], data.columns)
    columns = columns._replace(units=columns.units * (np.arange(rows) < len(data)))
    return nh.Data.tree_unflatten(data.tree_flatten()[1], (columns, data.path.take(index)))


def kinds():
    found = {}
    for case in FITS.values():
        data = padded(data_of(case), max(128, len(data_of(case))))
        key = model_of(case), jax.tree.structure(data), data.path.level.shape, len(data)
        found.setdefault(key, []).append(case)
    return list(found.values())


@pytest.mark.slow
@pytest.mark.parametrize("cases", kinds(), ids=lambda cases: cases[0]["name"])
def test_every_reference_case_under_jit_and_vmap(cases):
    model, sets = model_of(cases[0]), [data_of(case) for case in cases]
    batch = jax.tree.map(lambda *x: np.stack(x), *(padded(x, max(128, len(x))) for x in sets))
    found = jax.jit(jax.vmap(lambda data: nh.pure.fit(model, data)))(batch)
    for lane, data in enumerate(sets):
        own = jax.tree.map(lambda x, lane=lane: np.asarray(x)[lane], found)
        try:
            host = quiet_fit(model, data)
        except nh.FitError as error:
            assert not own.ok and own.advice in str(error) and np.isnan(own.loglik)
            continue
        assert Status(own.status).label == host.status and list(own.params) == list(host.params)
        assert (own.loglik, own.aic) == pytest.approx((host.loglik, host.aic), abs=1e-7)
        np.testing.assert_allclose(own.values, list(host.params.values()), rtol=1e-6)
        np.testing.assert_allclose(own.errors, list(host.se.values()), rtol=1e-3)
        scale = np.outer(own.errors, own.errors)
        np.testing.assert_allclose(own.covariance / scale, host.covariance / scale, atol=1e-3)


def stressed(family, params, seed=0):
    model = nh.Model(family, nh.InversePower())
    plans = [nh.Plan(nh.TypeII(40, 32), level) for level in (1.0, 2.0)]
    return model, nh.simulate(model, {**params, "a": 1.0, "b": 1.5}, plans, seed)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "truth", "options", "status"),
    [
        (nh.Exponential(), {}, {}, "converged"),
        (nh.Weibull(), {"shape": 2}, {}, "converged"),
        (nh.Weibull(), {"shape": 2}, {"bounds": {"b": (2.5, None)}}, "converged"),
        (nh.Lognormal(), {"sigma": 0.7}, {}, "converged"),
        (nh.Loglogistic(), {"shape": 2}, {}, "converged"),
        (nh.NH(), {"shape": 0.3}, {}, "converged"),
        (nh.NH(), None, {}, "boundary"),
        (nh.OGNHE(), {"shape": 0.2, "power": 0.7}, {}, "converged"),
        (Lomax(), {"shape": 0.5}, {}, "converged"),
    ],
    ids=str,
)
def test_derivatives_match_differences_of_whole_fits(family, truth, options, status):
    data = stressed(*((nh.Weibull(), {"shape": 3}) if truth is None else (family, truth)))[1]
    model, life = nh.Model(family, nh.InversePower()), nh.Quantile(0.1, stress=0.5)
    columns = np.stack([data.time, data.stress["stress"], data.count])
    assert quiet_fit(model, data, **options).status == status

    def answer(columns):
        time, stress, count = columns
        own = nh.Data(time, data.failed, count, stress=stress)
        fitted = nh.pure.fit(model, own, **options)
        return nh.pure.evaluate(life, model, fitted) + fitted.loglik / 1000

    run = jax.jit(jax.value_and_grad(answer))
    gradient = run(columns)[1]
    for row, step in enumerate(
        1e-5 * columns * np.random.default_rng(0).normal(size=columns.shape)
    ):
        change = np.outer(np.arange(3) == row, step)
        difference = float(run(columns + change)[0] - run(columns - change)[0]) / 2
        assert gradient[row] @ step == pytest.approx(difference, rel=1e-5)


def test_closed_forms_of_first_and_second_derivatives():
    def answers(time):
        fitted = nh.pure.fit(EXPONENTIAL, nh.Data(jnp.array([1.0, 2.0, time])))
        return jnp.array([fitted.params["rate"], fitted.se["rate"]])

    sizes = np.array([3, np.sqrt(3)])
    assert jax.jacfwd(answers)(2.0) == pytest.approx(-sizes / 5**2)
    assert jax.jit(jax.hessian(answers))(2.0) == pytest.approx(2 * sizes / 5**3)


@pytest.mark.slow
def test_a_fixed_value_may_be_traced():
    time = np.array([0.5, 1.0, 2.5])

    def rate(shape):
        return nh.pure.fit(WEIBULL, nh.Data(time), fixed={"shape": shape}).params["rate"]

    def exact(shape):
        return jnp.mean(time**shape) ** (-1 / shape)

    shapes = jnp.array([0.7, 2.0])
    found, wanted = (jax.vmap(jax.value_and_grad(x))(shapes) for x in (rate, exact))
    np.testing.assert_allclose(found, wanted, rtol=1e-8)


@pytest.mark.slow
def test_a_failed_lane_spoils_no_other():
    times = np.array([[1, 2, 4], [1, 2, 4], [2, 2, 2], [1, -2, 4], [1, np.inf, 4], [0, 2, 4]])
    failed = np.ones(times.shape)
    failed[1] = 0

    def total(unit):
        def one(time, failed):
            return nh.pure.fit(WEIBULL, nh.Data(time + unit * jnp.sign(time) ** 2, failed))

        found = jax.vmap(one)(times, failed)
        lives = nh.pure.evaluate(nh.Quantile(0.1), WEIBULL, found)
        return jnp.nansum(jnp.log(lives)) + jnp.nansum(found.se["shape"]), found

    def alone(unit):
        fit = nh.fit(WEIBULL, nh.Data(times[0] + unit))
        return np.log(fit.estimate(nh.Quantile(0.1), "wald").value) + fit.se["shape"]

    slope, found = jax.jit(jax.grad(total, has_aux=True))(0.0)
    assert slope == pytest.approx((alone(1e-2) - alone(-1e-2)) / 2e-2, rel=1e-4)
    labels = ["converged", "no_failures", "no_maximum", "invalid", "invalid", "no_maximum"]
    assert [Status(code).label for code in found.status.tolist()] == labels
    assert np.isnan(found.params["shape"][1:]).all() and "no failures" in found.advice[1]


def test_gradients_pass_through_a_simulation(small_heap):
    def estimate(rate, key):
        data = nh.simulate(EXPONENTIAL, {"rate": rate}, nh.Plan(nh.TypeII(10, 6)), key)
        return nh.pure.fit(EXPONENTIAL, data).params["rate"]

    def step(rate, key):
        return rate, jax.value_and_grad(estimate)(rate, key)

    with jax.checking_leaks():
        values, slopes = jax.lax.scan(step, 2.0, jax.random.split(jax.random.key(0), 3))[1]
    np.testing.assert_allclose(slopes, values / 2)


@pytest.mark.slow
def test_evaluate_on_the_boundary_and_at_parameters():
    data = data_of(FITS["batteries"])
    data = data.replace(time=np.sqrt(data.time))
    fitted, host = nh.pure.fit(NH, data), quiet_fit(NH, data)
    assert fitted.status == Status.BOUNDARY and fitted.params == {"shape": np.inf, "rate": 0}
    for quantity in (nh.Quantile([0.1, 0.5]), "shape", lambda p: p["shape"] * p["rate"]):
        wanted = host.estimate(quantity).value
        assert nh.pure.evaluate(quantity, NH, fitted) == pytest.approx(wanted)

    def chance(rate, time):
        return nh.pure.evaluate(nh.Reliability(time), EXPONENTIAL, {"rate": rate})

    assert jax.grad(chance, (0, 1))(2.0, 0.5) == pytest.approx((-0.5 / np.e, -2 / np.e))
    assert np.isnan(jax.vmap(chance)(jnp.array([-1.0, 1]), jnp.array([1.0, -1]))).all()
    with pytest.raises(nh.DataError, match="not the one that was fitted"):
        nh.pure.evaluate("shape", WEIBULL, fitted)


@pytest.mark.parametrize("family", ["Weibull", "Lognormal"])
def test_influence_is_survregs_dfbeta(family):
    fit = nh.fit(nh.Model(getattr(nh, family)(), nh.Arrhenius(unit="C")), MOTORS)
    np.testing.assert_allclose(
        fit.influence(B10), reference("influence")[family.lower()], atol=1e-8
    )


def test_the_textbook_units_influence():
    found = nh.fit(ARRHENIUS, MOTORS).influence(nh.Log(nh.Quantile([0.1, 0.5], stress=130)))
    assert found[[10, 20], 0] == pytest.approx([-0.08796159, -0.07439360], abs=1e-8)


@pytest.mark.slow
def test_influence_of_an_empty_interval_and_of_causes():
    inspected = nh.Data.intervals([0, 1, 2, 3], [1, 2, 3, np.inf], [4, 0, 7, 5])
    scenario = PAPERS["el_shahat"]
    stepped = nh.simulate(nh.CompetingRisks({1: STEPS, 2: STEPS}), STEP_TRUTH, scenario.plan)
    for model, data, life in (
        (WEIBULL, inspected, nh.Quantile(0.1)),
        (nh.CompetingRisks({1: STEPS, 2: STEPS}), stepped, nh.Quantile(0.1, stress=1)),
    ):
        many = 1e5 * data.count  # the same estimate, of which one unit is a small change
        more = many + (np.arange(len(data)) == 1)
        values = [nh.fit(model, data.replace(count=x)).estimate(life, "wald") for x in (many, more)]
        change = 1e5 * (values[1].value - values[0].value)
        assert nh.fit(model, data).influence(life)[1] == pytest.approx(change, rel=1e-4)


STEPS = nh.Model(nh.Weibull(), nh.LogLinear())
STEP_TRUTH = {f"{c}.{k}": x for c in (1, 2) for k, x in {"shape": 1.4, "a": 0.2, "b": 0.7}.items()}


@pytest.mark.slow
def test_a_studys_estimator_can_fit():
    def by_aic(data):
        fits = [nh.pure.fit(model, data) for model in (EXPONENTIAL, WEIBULL)]
        return {"rate": jnp.where(fits[0].aic < fits[1].aic, *(x.params["rate"] for x in fits))}

    def jackknife(data):
        def without(row):
            count = jnp.maximum(data.count - (jnp.arange(len(data)) == row), 0)
            return nh.pure.fit(EXPONENTIAL, data.replace(count=count)).params["rate"]

        others = jax.vmap(without)(jnp.arange(len(data))) @ data.count / 8
        return {"rate": 8 * nh.pure.fit(EXPONENTIAL, data).params["rate"] - 7 * others}

    scenario = nh.Scenario(WEIBULL, {"shape": 1.5, "rate": 2}, nh.Plan(nh.Complete(8)))
    study = nh.run_study(scenario, {"aic": by_aic, "jackknife": jackknife}, ["rate"], 6)
    values = study.replicates().set_index(["estimator", "replicate"])["value"]
    for index in range(6):
        data = study.data(index)
        best = min((nh.fit(x, data) for x in (EXPONENTIAL, WEIBULL)), key=lambda x: x.aic)
        total = data.time.sum()
        assert values["aic", index] == pytest.approx(best.params["rate"])
        wanted = 64 / total - 7 * np.mean(7 / (total - data.time))
        assert values["jackknife", index] == pytest.approx(wanted)


def test_many_rows_compile_under_a_users_own_jit():
    time = np.random.default_rng(0).exponential(size=5000)
    found = jax.jit(lambda time: nh.pure.fit(EXPONENTIAL, nh.Data(time)).params["rate"])(time)
    assert found == pytest.approx(1 / time.mean())
