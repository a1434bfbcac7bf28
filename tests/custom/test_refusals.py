"""What a user's model or data can get wrong, and what is then said."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.stats import norm

import nhjax as nh
from tests.custom.models import (
    STOP,
    LeastSquares,
    Normal,
    TwoSamples,
    WeibullRegression,
    regression_data,
    two_samples,
)

VALUES = np.random.default_rng(0).normal(3, 1, 20)


def model_of(log_terms, parameters=("mean",), **attributes):
    members = {"parameters": parameters, "log_terms": staticmethod(log_terms), **attributes}
    return type("Mine", (nh.CustomModel,), members)()


def test_a_ridge_names_the_parameters_along_it():
    model = model_of(lambda p, x: norm.logpdf(x, p["a"] * p["b"], p["sd"]), ("a", "b", "sd"))
    with pytest.raises(nh.FitError, match="ridge in 'a', 'b', so"):
        nh.fit(model, VALUES)
    assert nh.fit(model, VALUES, fixed={"a": 2}).params["b"] == pytest.approx(VALUES.mean() / 2)


def test_a_likelihood_that_rises_for_ever_has_no_estimate():
    def logistic(params, x):
        return -jnp.logaddexp(0, -params["slope"] * abs(x))  # every unit is on the right side

    with pytest.raises(nh.FitError, match="ridge in 'slope'"):
        nh.fit(model_of(logistic, ("slope",), real=("slope",)), VALUES)


def test_a_missing_value_and_a_term_that_is_never_finite_are_located():
    with pytest.raises(nh.FitError, match="row 3"):
        nh.fit(Normal(), np.where(np.arange(20) == 3, np.nan, VALUES))
    lognormal = model_of(lambda p, x: norm.logpdf(jnp.log(x), p["mean"]))
    with pytest.raises(nh.FitError, match="term 5"):
        nh.fit(lognormal, np.where(np.arange(20) == 5, -1.0, VALUES))


def test_whatever_resamples_asks_for_simulate():
    data = {"x": np.arange(20.0), "y": VALUES}
    with pytest.raises(nh.DataError, match="no simulate"):
        nh.fit(LeastSquares(), data).estimate("slope", "bootstrap")
    with pytest.raises(nh.DataError, match="no simulate"):
        nh.run_study(nh.Scenario(LeastSquares(), {"intercept": 0, "slope": 1}, data))


@pytest.mark.parametrize(
    ("model", "data", "message"),
    [
        (model_of(lambda p, x: -((x - p["mean"]) ** 2).sum()), VALUES, "Do not add the terms up"),
        (model_of(lambda p, x: x * p["maen"]), VALUES, r"params\['maen'\]"),
        (model_of(lambda p, x: x, "mean"), VALUES, "needs a comma"),
        (model_of(lambda p, x: x, real=("other",)), VALUES, "not in parameters"),
        (Normal, VALUES, "not the class Normal"),
        (Normal(), ["a", "b"], "holds text"),
        (Normal(), {}, "is empty"),
    ],
)
def test_a_mistake_is_named(model, data, message):
    with pytest.raises(nh.DataError, match=message):
        nh.fit(model, data)


@pytest.mark.parametrize(
    ("simulate", "like", "message"),
    [
        (lambda self, p, like, key: like[:5], VALUES, "Keep each shape"),
        (lambda self, p, like, key: {"x": like["x"]}, {"x": VALUES, "y": VALUES}, "did not change"),
        (lambda self, p, like, key: nh.Data(like.time), regression_data(), r"like\.replace"),
    ],
)
def test_simulated_data_must_be_like_the_real_ones(simulate, like, message):
    with pytest.raises(nh.DataError, match=message):
        nh.simulate(model_of(None, simulate=simulate), {"mean": 1.0}, like)


def exponential(params, data):
    return data.failed * jnp.log(params["mean"]) - params["mean"] * data.time


COUNTED = nh.Data([9.0, 2.0, 7.0], [False, True, True], count=[20, 1, 2])


@pytest.mark.parametrize(
    "log_terms",
    [
        jax.jit(exponential),
        lambda p, data: jnp.where(data.count > 0, exponential(p, data), 0),
        lambda p, data: jax.jit(lambda d: d.count.astype(int) * exponential(p, d))(data),
        lambda p, data: (data.count * exponential(p, data))[jnp.argsort(data.time)],
        lambda p, data: jax.lax.cond(p["mean"] > 0, exponential, exponential, p, data),
    ],
)
def test_each_count_is_applied_once(log_terms):
    assert nh.fit(model_of(log_terms), COUNTED).params["mean"] == pytest.approx(3 / 196)


@pytest.mark.parametrize(
    ("log_terms", "data", "message"),
    [
        (lambda p, data: exponential(p, data)[jnp.argsort(data.time)], COUNTED, "data.count"),
        (exponential, nh.Data([3.0, 4.0], entry=[1.0, 0.0]), "data.entry"),
        (exponential, nh.Data.intervals([1.0, 2.0], [3.0, 2.0]), "data.upper"),
    ],
)
def test_a_part_of_the_data_that_is_passed_over_is_refused(log_terms, data, message):
    with pytest.raises(nh.DataError, match=message):
        nh.fit(model_of(log_terms), data)


def test_one_life_is_not_drawn_for_a_row_of_many_units():
    data = regression_data().replace(count=np.arange(36) % 3)
    with pytest.raises(nh.DataError, match="one row for each unit"):
        nh.fit(WeibullRegression(STOP), data).estimate("shape", "bootstrap")

    def by_spacings(self, params, like, key):
        at_risk = jnp.cumsum(like.count[::-1])[::-1]
        gaps = like.failed * jax.random.exponential(key, (3,)) / at_risk
        return like.replace(time=jnp.cumsum(gaps) / params["mean"])

    type_ii = nh.Data([1.0, 2.0, 2.0], [True, True, False], count=[1, 1, 8])
    assert nh.simulate(model_of(None, simulate=by_spacings), {"mean": 1}, type_ii).units == 10


def test_a_step_gets_no_interval_of_no_width_and_a_constant_does():
    fit = nh.fit(Normal(), VALUES, fixed={"sd": 2})
    with pytest.raises(nh.FitError, match="no slope"):
        fit.estimate(lambda p: jnp.floor(p["mean"]))
    variance = fit.estimate(lambda p: p["sd"] ** 2)
    assert (variance.lower, variance.upper) == pytest.approx((4, 4))


def test_a_null_value_at_the_end_of_the_bounds_gets_a_note():
    simple = nh.fit(Normal(), VALUES, fixed={"mean": 2})
    general = nh.fit(Normal(), VALUES, bounds={"mean": (2, None)})
    assert "halve it" in nh.likelihood_ratio(simple, general).notes[0]


def test_each_parameter_needs_a_proper_prior():
    priors = {"strength": nh.priors.Gamma(2, 1)}
    with pytest.raises(nh.DataError, match="stress"):
        nh.sample_posterior(TwoSamples(), two_samples(), priors)
    with pytest.raises((nh.DataError, nh.FitError), match="improper"):
        nh.sample_posterior(
            TwoSamples(), two_samples(), priors | {"stress": nh.priors.Reciprocal()}
        )


def test_statuses_cannot_be_replaced_where_a_failure_needs_a_cause():
    with pytest.raises(nh.DataError, match="causes or intervals"):
        nh.Data([1.0, 2.0], cause=["a", "b"]).replace(failed=[True, False])
    assert nh.Data([1.0, 2.0], count=[3, 4]).replace(failed=[False, True]).failures == 4
