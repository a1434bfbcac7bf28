"""The built-in lifetime families.

`log_mean` is the log of the mean exposure at failure. `rough_log_inverse` shapes the solver's
coordinates where `inverse` has no closed form.
"""

import math

import jax.numpy as jnp
from jax import lax
from jax.scipy.special import ndtri

from nhjax._jax import Array, Number
from nhjax.model.baselines.family import Family, Limit, in_logs
from nhjax.numerics import loggamma
from nhjax.numerics.special import expm1, log1p, log_exprel, softplus


class Exponential(Family):
    """H(e) = e: a constant hazard."""

    def cumulative_hazard(self, e: Array) -> Array:
        return e

    def log_hazard(self, e: Array) -> Array:
        return jnp.zeros_like(e)

    def inverse(self, z: Array) -> Array:
        return z

    def log_mean(self) -> Number:
        return 0.0


class Weibull(Family):
    """H(e) = e**shape. The engineers' scale, eta, is 1 / rate."""

    parameters, starts = ("shape",), ((1,),)

    @in_logs
    def cumulative_hazard(self, log_e: Array, log_shape: Array) -> Array:
        return jnp.exp(jnp.exp(log_shape) * log_e)

    @in_logs
    def log_hazard(self, log_e: Array, log_shape: Array) -> Array:
        return log_shape + jnp.exp(log_shape) * log_e - log_e

    @in_logs
    def inverse(self, z: Array, log_shape: Array) -> Array:
        return jnp.log(z) * jnp.exp(-log_shape)

    def log_mean(self, shape: Array) -> Array:
        return lax.lgamma(1 + 1 / shape)


class Loglogistic(Family):
    """H(e) = log(1 + e**shape). The mean is infinite unless shape > 1."""

    parameters, starts = ("shape",), ((1,),)

    @in_logs
    def cumulative_hazard(self, log_e: Array, log_shape: Array) -> Array:
        return softplus(jnp.exp(log_shape) * log_e)

    @in_logs
    def log_hazard(self, log_e: Array, log_shape: Array) -> Array:
        return log_shape - softplus(-jnp.exp(log_shape) * log_e) - log_e

    @in_logs
    def inverse(self, z: Array, log_shape: Array) -> Array:
        return (jnp.log(z) + log_exprel(z)) * jnp.exp(-log_shape)

    def log_mean(self, shape: Array) -> Array:
        angle = jnp.pi / jnp.where(shape > 1, shape, 2.0)
        return jnp.where(shape > 1, jnp.log(angle / jnp.sin(angle)), jnp.inf)


class Lognormal(Family):
    """H(e) = -log Phi(-log(e) / sigma). The median life is 1 / rate."""

    parameters, starts = ("sigma",), ((1,),)

    @in_logs
    def cumulative_hazard(self, log_e: Array, log_sigma: Array) -> Array:
        return _normal_hazards(log_e * jnp.exp(-log_sigma))[1]

    @in_logs
    def log_hazard(self, log_e: Array, log_sigma: Array) -> Array:
        return _normal_hazards(log_e * jnp.exp(-log_sigma))[0] - log_sigma - log_e

    @in_logs
    def inverse(self, z: Array, log_sigma: Array) -> Array:
        early = z < math.log(2)
        score = ndtri(jnp.where(early, -jnp.expm1(-z), jnp.exp(-z)))
        return jnp.where(early, score, -score) * jnp.exp(log_sigma)

    def log_mean(self, sigma: Array) -> Array:
        return sigma**2 / 2


def _normal_hazards(score: Array) -> tuple[Array, Array]:
    """The standard normal's log hazard and cumulative hazard."""
    log_density, far = -(score**2) / 2 - math.log(2 * math.pi) / 2, score > 25
    # erfc of the smaller tail keeps its digits on both sides, until its square underflows.
    near = jnp.where(far, 0.0, score)
    tail = lax.erfc(jnp.where(near < 0, -near, near) / math.sqrt(2)) / 2
    cumulative = jnp.where(near < 0, -log1p(-tail), -jnp.log(jnp.where(near < 0, 1.0, tail)))
    large = jnp.where(far, score, 25.0)
    square = large**-2  # the asymptotic series of the log of the inverse Mills ratio
    series = square * (
        1 + square * (-5 / 2 + square * (37 / 3 + square * (-353 / 4 + square * 4081 / 5)))
    )
    log_hazard = jnp.where(far, jnp.log(large) + series, log_density + cumulative)
    return log_hazard, jnp.where(far, log_hazard - log_density, cumulative)


class Gamma(Family):
    """H(e) = -log Q(shape, e), with Q the upper regularised incomplete gamma function."""

    parameters, starts = ("shape",), ((1,),)

    @in_logs
    def cumulative_hazard(self, log_e: Array, log_shape: Array) -> Array:
        return _gamma_hazards(log_e, log_shape)[1]

    @in_logs
    def log_hazard(self, log_e: Array, log_shape: Array) -> Array:
        return _gamma_hazards(log_e, log_shape)[0] + log_shape / 2 - log_e

    def rough_log_inverse(self, z: Array, shape: Array) -> Array:
        return jnp.log1p(shape) + jnp.log(z) * (1 / shape + 0.5 / jnp.sqrt(1 + shape))

    def log_mean(self, shape: Array) -> Array:
        return jnp.log(shape)


def _gamma_hazards(log_e: Array, log_shape: Array) -> tuple[Array, Array]:
    return loggamma.hazards((log_e - log_shape) * jnp.exp(log_shape / 2), jnp.exp(-log_shape / 2))


class GeneralizedGamma(Family):
    """With w = log(e) / sigma, exp(q w) / q**2 is Gamma(1 / q**2) (Prentice 1974).

    q = 1 is the Weibull, q = 0 the lognormal and q = sigma the gamma. q may be negative.
    """

    parameters, real = ("sigma", "q"), ("q",)
    # A small sample's likelihood often rises toward an infinite q, where lives have a sharp end.
    starts = ((1, 0.5), (0.3, 4), (0.3, -4), (0.03, 18), (0.03, -18))
    farthest = (("q", 20.0),)

    @in_logs
    def cumulative_hazard(self, log_e: Array, log_sigma: Array, q: Array) -> Array:
        return loggamma.hazards(log_e * jnp.exp(-log_sigma), q)[1]

    @in_logs
    def log_hazard(self, log_e: Array, log_sigma: Array, q: Array) -> Array:
        return loggamma.hazards(log_e * jnp.exp(-log_sigma), q)[0] - log_sigma - log_e

    def rough_log_inverse(self, z: Array, sigma: Array, q: Array) -> Array:
        size = jnp.sqrt(1 + q**2)
        return sigma * ((size + q) / 2 * jnp.log(z) + (size - q) / 2 * z)

    def log_mean(self, sigma: Array, q: Array) -> Array:
        return loggamma.log_moment(sigma, q)


class NH(Family):
    """H(e) = (1 + e)**shape - 1 (Nadarajah and Haghighi 2011).

    As shape tends to infinity with c = shape * rate fixed, H tends to exp(c t) - 1, and the
    likelihood is often highest there.
    """

    parameters = ("shape",)
    limit = Limit("H(t) = exp(c t) - 1", smooth=True)
    # Small samples can have one maximum at the limit and another at a small shape.
    starts = ((1,), (1 / 8,))

    def cumulative_hazard(self, e: Array, shape: Array) -> Array:
        return expm1(shape * log1p(e))

    def log_hazard(self, e: Array, shape: Array) -> Array:
        return jnp.log(shape) + (shape - 1) * log1p(e)

    def inverse(self, z: Array, shape: Array) -> Array:
        return jnp.expm1(jnp.log1p(z) / shape)


class OGNHE(Family):
    """H(e) = (1 + (exp(e) - 1)**power)**shape - 1 (Behairy and Al-Sayed 2023).

    As shape tends to infinity with c = shape**(1 / power) * rate fixed, H tends to
    exp((c t)**power) - 1.
    """

    parameters = ("shape", "power")
    limit = Limit("H(t) = exp((c t)**power) - 1", lambda power: 1 / power, threshold=True)
    # Small shapes pair with powers further from the limit's, on either side.
    starts = ((2.7, 1), (1, 1), (0.37, 1.35), (0.135, 2.5), (0.37, 0.6), (0.05, 1), (0.05, 6))

    @in_logs
    def cumulative_hazard(self, log_e: Array, log_shape: Array, log_power: Array) -> Array:
        return expm1(_odds_terms(log_e, log_shape, log_power)[0])

    @in_logs
    def log_hazard(self, log_e: Array, log_shape: Array, log_power: Array) -> Array:
        growth, log_slope = _odds_terms(log_e, log_shape, log_power)
        return growth + log_slope

    @in_logs
    def inverse(self, z: Array, log_shape: Array, log_power: Array) -> Array:
        growth = jnp.log1p(z)
        log_odds = jnp.log(growth) - log_shape + log_exprel(growth * jnp.exp(-log_shape))
        root = log_odds * jnp.exp(-log_power)
        kept = jnp.where(root < -35, -35.0, root)  # below this, log(1 + x) is x
        return jnp.log(softplus(kept)) + (root - kept)


def _odds_terms(log_e: Array, log_shape: Array, log_power: Array) -> tuple[Array, Array]:
    """shape * log(1 + odds) and the log of its slope in e, with odds = (exp(e) - 1)**power."""
    e = jnp.exp(log_e)
    log_chance = log_e + log_exprel(-e)
    log_odds = jnp.exp(log_power) * (e + log_chance)
    kept = jnp.where(log_odds < -35, -35.0, log_odds)  # below this, log(1 + odds) is odds
    tail = log1p(jnp.exp(jnp.where(kept < 0, kept, -kept)))
    growth = jnp.exp(log_shape + (log_odds - kept)) * (jnp.where(kept < 0, 0.0, kept) + tail)
    log_share = jnp.where(kept < 0, log_odds, 0.0) - tail
    return growth, log_shape + log_share + log_power - log_chance
