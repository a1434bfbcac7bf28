"""The built-in lifetime families."""

import math

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import erfc, gammaln, ndtri

from nhjax._jax import Array
from nhjax.model.family import Exposure, Family, Limit
from nhjax.numerics.special import expm1, log1p, log_exprel, scaled_log1p, softplus

_LOG_SQRT_2PI = math.log(2 * math.pi) / 2


class Exponential(Family):
    """H(e) = e: a constant hazard."""

    _finite_hazard_at_zero = True

    def _terms(self, shape: Array, exposure: Exposure) -> tuple[Array, Array]:
        return jnp.zeros_like(exposure.value), exposure.value

    def _log_inverse(self, shape: Array, z: Array) -> Array:
        return jnp.log(z)

    def _log_mean(self, shape: Array) -> Array:
        return 0.0


class Weibull(Family):
    """H(e) = e**shape. The engineers' scale, eta, is 1 / rate."""

    parameters = ("shape",)

    def _terms(self, shape: Array, exposure: Exposure) -> tuple[Array, Array]:
        log_cumulative = jnp.exp(shape[0]) * exposure.log
        return shape[0] + log_cumulative - exposure.log, jnp.exp(log_cumulative)

    def _log_inverse(self, shape: Array, z: Array) -> Array:
        return jnp.log(z) * jnp.exp(-shape[0])

    def _log_mean(self, shape: Array) -> Array:
        return gammaln(1 + jnp.exp(-shape[0]))


class Loglogistic(Family):
    """H(e) = log(1 + e**shape). The mean is infinite unless shape > 1."""

    parameters = ("shape",)

    def _terms(self, shape: Array, exposure: Exposure) -> tuple[Array, Array]:
        log_odds = jnp.exp(shape[0]) * exposure.log
        return shape[0] - softplus(-log_odds) - exposure.log, softplus(log_odds)

    def _log_inverse(self, shape: Array, z: Array) -> Array:
        return (jnp.log(z) + log_exprel(z)) * jnp.exp(-shape[0])

    def _log_mean(self, shape: Array) -> Array:
        angle = jnp.pi * jnp.exp(-jnp.where(shape[0] > 0, shape[0], 1.0))
        return jnp.where(shape[0] > 0, jnp.log(angle / jnp.sin(angle)), jnp.inf)


class Lognormal(Family):
    """H(e) = -log Phi(-log(e) / sigma). The median life is 1 / rate."""

    parameters = ("sigma",)

    def _terms(self, shape: Array, exposure: Exposure) -> tuple[Array, Array]:
        score = exposure.log * jnp.exp(-shape[0])
        log_density = -(score**2) / 2 - _LOG_SQRT_2PI
        far = score > 30
        # erfc of the smaller tail keeps its digits on both sides, until it underflows.
        near = jnp.where(far, 0.0, score)
        tail = erfc(jnp.where(near < 0, -near, near) / math.sqrt(2)) / 2
        cumulative = jnp.where(near < 0, -log1p(-tail), -jnp.log(jnp.where(near < 0, 1.0, tail)))
        inverse_mills = large = jnp.where(far, score, 30.0)
        for depth in range(6, 0, -1):
            inverse_mills = large + depth / inverse_mills
        log_hazard = jnp.where(far, jnp.log(inverse_mills), log_density + cumulative)
        cumulative = jnp.where(far, log_hazard - log_density, cumulative)
        return log_hazard - shape[0] - exposure.log, cumulative

    def _log_inverse(self, shape: Array, z: Array) -> Array:
        early = z < math.log(2)
        score = ndtri(jnp.where(early, -jnp.expm1(-z), jnp.exp(-z)))
        return jnp.where(early, score, -score) * jnp.exp(shape[0])

    def _log_mean(self, shape: Array) -> Array:
        return jnp.exp(2 * shape[0]) / 2


class NH(Family):
    """H(e) = (1 + e)**shape - 1 (Nadarajah and Haghighi 2011).

    As shape tends to infinity with c = shape * rate fixed, H tends to exp(c t) - 1, and the
    likelihood is often highest there. In k = 1 / shape and c that limit is an ordinary point.
    """

    parameters = ("shape",)
    _limit = Limit(0.0, "H(t) = exp(c t) - 1", smooth=True)
    _finite_hazard_at_zero = True

    def _terms(self, shape: Array, exposure: Exposure) -> tuple[Array, Array]:
        growth = scaled_log1p(shape[0], exposure.value)
        return (1 - shape[0]) * growth, expm1(growth)

    def _log_inverse(self, shape: Array, z: Array) -> Array:
        growth = log1p(z)
        return jnp.log(growth) + log_exprel(shape[0] * growth)

    def _shift(self, shape: Array) -> Array:
        return -jnp.log(shape[0])

    def _from_log(self, logs: Array) -> Array:
        return jnp.exp(-logs)

    def _to_log(self, shape: Array) -> Array:
        return -jnp.log(shape)

    def _box(self) -> tuple[Array, Array]:
        return np.zeros(1), np.full(1, np.inf)

    def _has_run_away(self, shape: Array) -> Array:
        return shape[0] > 1e3

    def _near_limit(self, shape: Array, digits: Array) -> Array:
        return jnp.where(shape < 10**-digits, 10**-digits, shape)

    def _starts(self) -> Array:
        # Small samples can have one maximum at the limit and another at a small shape.
        return np.array([[1.0], [0.0], [8.0]])


class OGNHE(Family):
    """H(e) = (1 + (exp(e) - 1)**power)**shape - 1 (Behairy and Al-Sayed 2023).

    As shape tends to infinity with c = shape**(1 / power) * rate fixed, H tends to
    exp((c t)**power) - 1. The working exposure is in units of c, so that the limit is finite.
    """

    parameters = ("shape", "power")
    _limit = Limit(1e4, "H(t) = exp((c t)**power) - 1", smooth=False)
    _has_threshold_limit = True

    def _terms(self, shape: Array, exposure: Exposure) -> tuple[Array, Array]:
        log_shape, power = shape[0], jnp.exp(shape[1])
        natural = jnp.exp(exposure.log - log_shape / power)
        bend = log_exprel(-natural)
        # log(shape * odds), with odds = (exp(e) - 1)**power. No large terms cancel in it.
        scaled = power * (exposure.log + natural + bend)
        log_odds = scaled - log_shape
        low = log_odds < 0
        lesser = jnp.exp(jnp.where(low, log_odds, -log_odds))
        ratio = scaled_log1p(lesser, jnp.ones_like(lesser))
        lead = jnp.where(low, scaled, log_shape)
        growth = jnp.exp(lead) * jnp.where(low, ratio, log_odds + lesser * ratio)
        log_hazard = growth + lead - lesser * ratio + shape[1] - bend - exposure.log
        return log_hazard, expm1(growth)

    def _log_inverse(self, shape: Array, z: Array) -> Array:
        log_shape, power = shape[0], jnp.exp(shape[1])
        growth = log1p(z)
        scaled = (jnp.log(growth) + log_exprel(growth * jnp.exp(-log_shape))) / power
        log_odds = scaled - log_shape / power
        low = log_odds < 0
        lesser = jnp.exp(jnp.where(low, log_odds, -log_odds))
        ratio = scaled_log1p(lesser, jnp.ones_like(lesser))
        rest = jnp.log(jnp.where(low, ratio, log_odds + lesser * ratio))
        return jnp.where(low, scaled, log_shape / power) + rest

    def _shift(self, shape: Array) -> Array:
        return shape[0] * jnp.exp(-shape[1])

    def _box(self) -> tuple[Array, Array]:
        return np.full(2, -np.inf), np.array([1e4, np.inf])

    def _has_run_away(self, shape: Array) -> Array:
        return (shape[0] < -12) | (jnp.abs(shape[1]) > 7)

    def _is_near_threshold(self, shapes: Array) -> Array:
        return (shapes[0] < -3) & (shapes[1] > 3)

    def _near_limit(self, shape: Array, digits: Array) -> Array:
        most = jnp.minimum(digits * math.log(10) * jnp.maximum(1.0, jnp.exp(shape[1])), 28 * digits)
        return jnp.stack([jnp.where(shape[0] > most, most, shape[0]), shape[1]])

    def _starts(self) -> Array:
        # The limit; a point beside it; then log shape against the log of power's ratio to the
        # limit's. Small shapes pair with powers further from 1, on either side.
        return np.array(
            [[1e4, 0], [5, 0], [1, 0], [0, 0], [-1, 0.3], [-2, 0.9], [-1, -0.5], [-3, 0], [-3, 1.8]]
        )

    def _start(self, row: Array, first: Array) -> Array:
        log_power = row[1] + jnp.clip(first[1], -3.0, 4.0)
        stretch = jnp.where(row[0] > 1, jnp.maximum(1.0, jnp.exp(log_power)), 1.0)
        return jnp.stack([row[0] * stretch, log_power])
