"""Expected durations under heavy tails, against the means of order statistics."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, special, stats

import nhjax as nh

REMOVED = [3, 0, 2, 1]  # 10, 6, 5 and 2 units at risk


class Lomax(nh.Family):
    parameters = ("shape",)

    def cumulative_hazard(self, e, shape):
        return shape * jnp.log1p(e)


class InverseWeibull(nh.Family):
    """As in a textbook, where it rounds away in the far tail."""

    parameters = ("shape",)

    def cumulative_hazard(self, e, shape):
        return -jnp.log(1 - jnp.exp(-(e**-shape)))


class RoundedLognormal(nh.Family):
    parameters = ("sigma",)

    def cumulative_hazard(self, e, sigma):
        return -jnp.log(1 - jax.scipy.special.ndtr(jnp.log(e) / sigma))


def outlook(family, value, scheme):
    params = {family.parameters[0]: value, "rate": 1}
    return nh.plan_outlook(nh.Model(family()), params, nh.Plan(scheme))


def lomax_mean(shape, at_risk):
    """1 + t = exp(z / shape), and z is a sum of exponential gaps."""
    rates = shape * np.array(at_risk)
    return np.prod(rates / (rates - 1)) - 1 if rates.min() > 1 else np.inf


@pytest.mark.parametrize("shape", [0.2, 1 / 3, 0.34, 0.9, 1, 1.001, 1.1, 2, 5])
@pytest.mark.parametrize(("scheme", "m"), [(nh.Complete(10), 10), (nh.TypeII(10, 8), 8)])
def test_loglogistic_order_statistics(shape, scheme, m):
    left, found = 11 - m, outlook(nh.Loglogistic, shape, scheme)
    if left * shape <= 1:
        assert found.duration == np.inf and "is infinite" in found.notes[0]
    else:
        mean = special.beta(m + 1 / shape, left - 1 / shape) / special.beta(m, left)
        assert found.duration == pytest.approx(mean, rel=1e-6) and not found.notes


@pytest.mark.slow
@pytest.mark.parametrize("shape", [0.1, 0.45, 0.51, 3])
def test_removals_under_a_users_heavy_tail(shape):
    planned, none = lomax_mean(shape, [10, 6, 5, 2]), lomax_mean(shape, [10, 9, 8, 7])

    def adaptive(threshold):
        return outlook(Lomax, shape, nh.AdaptiveProgressive(REMOVED, threshold)).duration

    assert outlook(Lomax, shape, nh.Progressive(REMOVED)).duration == pytest.approx(planned, 1e-6)
    assert (adaptive(0), adaptive(1e200)) == pytest.approx((none, planned), rel=1e-6)
    assert np.isinf(adaptive(1)) == np.isinf(planned)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [0.9, 1.05])
def test_a_step_at_a_failure(shape):
    model = nh.Model(Lomax(), nh.AccelerationFactor())
    plan = nh.Plan(nh.Complete(4), nh.Step([1, 2], after_failures=[2]))
    found = nh.plan_outlook(model, {"shape": shape, "rate": 1, "factor": 5}, plan).duration
    change, end = lomax_mean(shape, [4, 3]), lomax_mean(shape, [4, 3, 2, 1])
    assert found == pytest.approx(change + (end - change) / 5, rel=1e-6)


@pytest.mark.parametrize("shape", [0.9, 1, 1.1, 3])
def test_a_formula_that_rounds_away_is_extrapolated(shape):
    mean = 10 ** (1 / shape) * special.gamma(1 - 1 / shape) if shape > 1 else np.inf
    assert outlook(InverseWeibull, shape, nh.Complete(10)).duration == pytest.approx(mean, 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("sigma", [1, 8])
def test_a_long_lognormal_tail_is_right_or_refused(sigma):
    def term(x):
        return 10 * np.exp(sigma * x + stats.norm.logpdf(x)) * stats.norm.cdf(x) ** 9

    mean = integrate.quad(term, -10, 30, points=[0, sigma])[0]
    assert outlook(nh.Lognormal, sigma, nh.Complete(10)).duration == pytest.approx(mean, rel=1e-5)
    rounded = outlook(RoundedLognormal, sigma, nh.Complete(10))
    if sigma == 1:
        assert rounded.duration == pytest.approx(mean, rel=1e-5)
    else:
        assert np.isnan(rounded.duration) and "cannot be found" in rounded.notes[0]


@pytest.mark.parametrize(("shape", "stop"), [(0.9, 3), (0.9, 1e6), (4, 1e30)])
def test_a_stop_time_however_late(shape, stop):
    def running(log_time):
        return -np.exp(log_time) * np.expm1(-10 * np.log1p(np.exp(-shape * log_time)))

    mean = integrate.quad(running, -30, np.log(stop), points=[0])[0]
    assert outlook(nh.Loglogistic, shape, nh.TypeI(10, stop)).duration == pytest.approx(mean, 1e-5)


def test_a_rate_that_dies_away_never_ends_the_test():
    model, plan = nh.Model(nh.Exponential(), nh.LogLinear()), nh.Plan(nh.Complete(5), nh.Ramp(1))
    assert nh.plan_outlook(model, {"a": 3, "b": -1}, plan).duration == np.inf


@pytest.mark.slow
def test_no_infinite_duration_meets_a_limit():
    model, params = nh.Model(nh.Loglogistic()), {"shape": 0.45, "rate": 1}
    best = nh.optimize_removals(model, params, 8, 4, criterion="shape", max_duration=1e9)
    assert best.variables["removed"][-1] >= 2  # three units at risk make the mean finite
    with pytest.raises(nh.PlanError, match="max_duration"):
        nh.optimize_removals(model, params | {"shape": 0.19}, 8, 4, max_duration=1e30)
