"""What a user's family can declare."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, special, stats

import nhjax as nh
from tests.cases import NH, quiet_fit
from tests.families import InverseWeibull

BOUNDARY = nh.Data([0.4, 0.7, 0.9, 1, 1.1, 1.2, 1.3, 1.35, 1.5, 1.6])


@pytest.mark.slow
@pytest.mark.parametrize("smooth", [True, False])
def test_a_users_family_has_a_boundary_fit(smooth):
    class Mine(nh.Family):
        parameters, limit = ("shape",), nh.Limit("a Gompertz", smooth=smooth)

        def cumulative_hazard(self, e, shape):
            return (1 + e) ** shape - 1

    with pytest.warns(nh.BoundaryWarning, match="a Gompertz"):
        fit = nh.fit(nh.Model(Mine()), BOUNDARY)
    time = BOUNDARY.time
    best = optimize.minimize_scalar(
        lambda c: -np.sum(np.log(c) + c * time - np.expm1(c * time)), bounds=(0.1, 3)
    )
    assert (fit.params, fit.loglik) == ({"shape": np.inf, "rate": 0}, pytest.approx(-best.fun))
    mine, twin = (x.estimate("shape") for x in (fit, quiet_fit(NH, BOUNDARY)))
    assert (mine.lower, mine.upper) == pytest.approx((twin.lower, np.inf), rel=1e-5)


@pytest.mark.slow
def test_a_bounded_support():
    class Kumaraswamy(nh.Family):
        parameters, support = ("first", "second"), 1

        def cumulative_hazard(self, e, first, second):
            return -second * jnp.log(1 - e**first)

    model, params = nh.Model(Kumaraswamy()), {"first": 2, "second": 3, "rate": 0.5}
    assert model.cdf(params, [1, 2, 5]) == pytest.approx([1 - 0.75**3, 1, 1])
    assert model.density(params, [1, 5]) == pytest.approx([1.5 * 0.75**2, 0])
    assert model.mean(params) == pytest.approx(2 * 3 * special.beta(1.5, 3))
    with pytest.raises(nh.PlanError, match="not finite"):  # as it is for second <= 2
        nh.plan_criterion(model, params | {"second": 1.5}, nh.Plan(nh.Complete(20)))
    assert np.isfinite(nh.plan_criterion(model, params | {"second": 5}, nh.Plan(nh.Complete(20))))


def test_a_subclass_inherits_nothing_that_described_the_old_formula():
    class Doubled(nh.Weibull):
        def cumulative_hazard(self, e, shape):
            return 2 * super().cumulative_hazard(e, shape)

    model, params = nh.Model(Doubled()), {"shape": 2, "rate": 1}
    assert model.hazard(params, 3.0) == pytest.approx(12)
    assert model.quantile(params, 1 - np.exp(-8)) == pytest.approx(2)


def test_methods_that_mean_something_else_are_set_aside():
    class Old(nh.Family):
        parameters, support, limit = ("shape",), "positive", 5

        def cumulative_hazard(self, e, shape):
            return e**shape

        def inverse(self, p, shape):
            return (-jnp.log(1 - p)) ** (1 / shape)

    with pytest.warns(nh.NhjaxWarning, match="(inverse|support) does not agree"):
        median = nh.Model(Old()).quantile({"shape": 2, "rate": 1}, 0.5)
    assert median == pytest.approx(stats.weibull_min(2).median())


@pytest.mark.parametrize("shape", [0.9, 1, 1.001, 1.1, 3])
def test_the_mean_of_a_formula_that_rounds_away(shape):
    wanted = special.gamma(1 - 1 / shape) if shape > 1 else np.inf
    assert nh.Model(InverseWeibull()).mean({"shape": shape, "rate": 1}) == pytest.approx(wanted)


def test_the_mean_where_the_tail_must_be_extrapolated():
    class Fisk(nh.Family):
        parameters = ("shape",)

        def cumulative_hazard(self, e, shape):
            return -jnp.log(0.5 - jnp.tanh(shape * jnp.log(e) / 2) / 2)

    for shape in (0.9, 1.1, 2):
        wanted = stats.fisk(shape).mean() if shape > 1 else np.inf
        assert nh.Model(Fisk()).mean({"shape": shape, "rate": 1}) == pytest.approx(wanted, rel=1e-5)


def test_a_formula_that_jax_cannot_differentiate_twice_is_refused():
    class Gamma(nh.Family):
        parameters = ("shape",)

        def cumulative_hazard(self, e, shape):
            return -jnp.log(jax.scipy.special.gammaincc(shape, e))

    with pytest.raises(nh.DataError, match="differentiate twice"):
        nh.fit(nh.Model(Gamma()), nh.Data([1, 2, 4]))


def test_a_mean_that_is_in_doubt_warns():
    class Typed(nh.Family):
        def cumulative_hazard(self, e):
            return -jnp.log(1 - jax.scipy.stats.norm.cdf(jnp.log(e) / 4))

    with pytest.warns(nh.NhjaxWarning, match="mean is NaN"):
        assert np.isnan(nh.Model(Typed()).mean({"rate": 1}))


def test_distribution_functions_are_right_beyond_a_support_that_is_not_stated():
    class Kumaraswamy(nh.Family):
        parameters = ("first", "second")

        def cumulative_hazard(self, e, first, second):
            return -second * jnp.log1p(-(e**first))

    model, params = nh.Model(Kumaraswamy()), {"first": 2.0, "second": 0.3, "rate": 0.5}
    time = [1, 2, 2.5, 1e6]
    np.testing.assert_allclose(model.survival(params, time), [0.75**0.3, 0, 0, 0])
    np.testing.assert_allclose(model.density(params, time), [0.15 * 0.75**-0.7, 0, 0, 0])
