"""The built-in lifetime families.

`log_mean` is the log of the mean exposure at failure. `rough_log_inverse` shapes the solver's
coordinates where `inverse` has no closed form.
"""

from __future__ import annotations

import math

import jax.numpy as jnp
from jax import lax
from jax.scipy.special import ndtri

from nhjax._jax import Array, Number
from nhjax.model.baselines.family import Family, Limit, in_logs
from nhjax.model.baselines.formulas import LOG_NEGLIGIBLE, gamma_hazards, normal_hazards, odds_terms
from nhjax.model.baselines.method_docs import documented
from nhjax.numerics import loggamma
from nhjax.numerics.special import expm1, log1p, log_exprel, softplus


@documented
class Exponential(Family):
    """The exponential family, whose hazard is the rate.

    Its cumulative hazard is `H(e) = e`. The exposure e is the integral of the rate over the time t,
    which is `rate * t` at a constant stress.

    It has no parameter of its own. At a constant stress the mean life is `1 / rate`.
    """

    def cumulative_hazard(self, e: Array) -> Array:
        return e

    def log_hazard(self, e: Array) -> Array:
        return jnp.zeros_like(e)

    def inverse(self, z: Array) -> Array:
        return z

    def log_mean(self) -> Number:
        return 0.0


@documented
class Weibull(Family):
    """The Weibull family.

    Its cumulative hazard is `H(e) = e**shape`. The exposure e is the integral of the rate over the
    time t, which is `rate * t` at a constant stress.

    Its parameter is `shape`, which is positive. At a constant stress the hazard falls if that is
    below 1, and rises if it is above. The engineers' scale, eta, is `1 / rate`.
    """

    parameters = ("shape",)
    starts = ((1,),)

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


@documented
class Loglogistic(Family):
    """The loglogistic family.

    Its cumulative hazard is `H(e) = log(1 + e**shape)`. The exposure e is the integral of the rate
    over the time t, which is `rate * t` at a constant stress.

    Its parameter is `shape`, which is positive. At a constant stress the median life is `1 / rate`,
    and the mean is infinite unless `shape` is above 1.
    """

    parameters = ("shape",)
    starts = ((1,),)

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


@documented
class Lognormal(Family):
    """The lognormal family.

    Its cumulative hazard is `H(e) = -log(Phi(-log(e) / sigma))`, with Phi the standard normal
    distribution function. The exposure e is the integral of the rate over the time t, which is
    `rate * t` at a constant stress.

    Its parameter is `sigma`, which is positive. At a constant stress that is the standard deviation
    of the log life, and the median life is `1 / rate`.
    """

    parameters = ("sigma",)
    starts = ((1,),)

    @in_logs
    def cumulative_hazard(self, log_e: Array, log_sigma: Array) -> Array:
        _, cumulative = normal_hazards(log_e * jnp.exp(-log_sigma))
        return cumulative

    @in_logs
    def log_hazard(self, log_e: Array, log_sigma: Array) -> Array:
        standard_log_hazard, _ = normal_hazards(log_e * jnp.exp(-log_sigma))
        return standard_log_hazard - log_sigma - log_e

    @in_logs
    def inverse(self, z: Array, log_sigma: Array) -> Array:
        early = z < math.log(2)  # before the median; the smaller tail keeps its digits
        score = ndtri(jnp.where(early, -jnp.expm1(-z), jnp.exp(-z)))
        return jnp.where(early, score, -score) * jnp.exp(log_sigma)

    def log_mean(self, sigma: Array) -> Array:
        return sigma**2 / 2


@documented
class Gamma(Family):
    """The gamma family.

    Its cumulative hazard is `H(e) = -log(Q(shape, e))`, with Q the upper regularised incomplete
    gamma function. The exposure e is the integral of the rate over the time t, which is `rate * t`
    at a constant stress.

    Its parameter is `shape`, which is positive. At a constant stress the mean life is
    `shape / rate`.
    """

    parameters = ("shape",)
    starts = ((1,),)

    @in_logs
    def cumulative_hazard(self, log_e: Array, log_shape: Array) -> Array:
        _, cumulative = gamma_hazards(log_e, log_shape)
        return cumulative

    @in_logs
    def log_hazard(self, log_e: Array, log_shape: Array) -> Array:
        standard_log_hazard, _ = gamma_hazards(log_e, log_shape)
        return standard_log_hazard + log_shape / 2 - log_e

    def rough_log_inverse(self, z: Array, shape: Array) -> Array:
        return jnp.log1p(shape) + jnp.log(z) * (1 / shape + 0.5 / jnp.sqrt(1 + shape))

    def log_mean(self, shape: Array) -> Array:
        return jnp.log(shape)


@documented
class GeneralizedGamma(Family):
    """The generalised gamma family, in the form of Prentice (1974).

    With `w = log(e) / sigma` at failure, `exp(q * w) / q**2` has the gamma distribution of shape
    `1 / q**2`. The cumulative hazard H(e) is minus the log of the chance of outlasting e. The
    exposure e is the integral of the rate over the time t, which is `rate * t` at a constant
    stress.

    Its parameters are `sigma`, which is positive, and `q`, which may have either sign. `q = 1` is
    the Weibull, `q = 0` the lognormal and `q = sigma` the gamma. A search in which the size of `q`
    passes 20 has run away.
    """

    parameters = ("sigma", "q")
    real = ("q",)
    # A small sample's likelihood often rises toward an infinite q, where lives have a sharp end.
    starts = ((1, 0.5), (0.3, 4), (0.3, -4), (0.03, 18), (0.03, -18))
    farthest = (("q", 20.0),)

    @in_logs
    def cumulative_hazard(self, log_e: Array, log_sigma: Array, q: Array) -> Array:
        _, cumulative = loggamma.hazards(log_e * jnp.exp(-log_sigma), q)
        return cumulative

    @in_logs
    def log_hazard(self, log_e: Array, log_sigma: Array, q: Array) -> Array:
        standard_log_hazard, _ = loggamma.hazards(log_e * jnp.exp(-log_sigma), q)
        return standard_log_hazard - log_sigma - log_e

    def rough_log_inverse(self, z: Array, sigma: Array, q: Array) -> Array:
        size = jnp.sqrt(1 + q**2)
        return sigma * ((size + q) / 2 * jnp.log(z) + (size - q) / 2 * z)

    def log_mean(self, sigma: Array, q: Array) -> Array:
        return loggamma.log_moment(sigma, q)


@documented
class NH(Family):
    """The family of Nadarajah and Haghighi (2011).

    Its cumulative hazard is `H(e) = (1 + e)**shape - 1`. The exposure e is the integral of the rate
    over the time t, which is `rate * t` at a constant stress.

    Its parameter is `shape`, which is positive, and 1 for the exponential. As it tends to infinity
    with `c = shape * rate` fixed, H tends to `exp(c * t) - 1`. The likelihood is often highest
    there, and the fit is then on the boundary.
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


@documented
class OGNHE(Family):
    """The OGNH-E family of Behairy and Al-Sayed (2023).

    Its cumulative hazard is `H(e) = (1 + (exp(e) - 1)**power)**shape - 1`. The exposure e is the
    integral of the rate over the time t, which is `rate * t` at a constant stress.

    Its parameters are `shape` and `power`, both positive. As `shape` tends to infinity with
    `c = shape**(1 / power) * rate` fixed, H tends to `exp((c * t)**power) - 1`. A fit whose
    likelihood is highest there is on the boundary.
    """

    parameters = ("shape", "power")
    limit = Limit("H(t) = exp((c t)**power) - 1", lambda power: 1 / power, threshold=True)
    # Small shapes pair with powers further from the limit's, on either side.
    starts = ((2.7, 1), (1, 1), (0.37, 1.35), (0.135, 2.5), (0.37, 0.6), (0.05, 1), (0.05, 6))

    @in_logs
    def cumulative_hazard(self, log_e: Array, log_shape: Array, log_power: Array) -> Array:
        growth, _ = odds_terms(log_e, log_shape, log_power)
        return expm1(growth)

    @in_logs
    def log_hazard(self, log_e: Array, log_shape: Array, log_power: Array) -> Array:
        growth, log_slope = odds_terms(log_e, log_shape, log_power)
        return growth + log_slope

    @in_logs
    def inverse(self, z: Array, log_shape: Array, log_power: Array) -> Array:
        growth = jnp.log1p(z)
        log_odds = jnp.log(growth) - log_shape + log_exprel(growth * jnp.exp(-log_shape))
        root = log_odds * jnp.exp(-log_power)
        kept = jnp.where(root < LOG_NEGLIGIBLE, LOG_NEGLIGIBLE, root)
        return jnp.log(softplus(kept)) + (root - kept)
