"""The longer formulas of the built-in families, in forms that keep their digits in the tails."""

import math

import jax.numpy as jnp
from jax import lax

from nhjax._jax import Array
from nhjax.numerics import loggamma
from nhjax.numerics.special import log1p, log_exprel

LOG_NEGLIGIBLE = -35.0  # for a log of x below this, log(1 + x) is x
_FAR_SCORE = 25.0  # a little beyond this, the square of the normal's tail underflows


def normal_hazards(score: Array) -> tuple[Array, Array]:
    """The standard normal's log hazard and cumulative hazard."""
    log_density = -(score**2) / 2 - math.log(2 * math.pi) / 2
    is_far = score > _FAR_SCORE

    # erfc of the smaller tail keeps its digits on both sides.
    near = jnp.where(is_far, 0.0, score)
    is_early = near < 0
    tail = lax.erfc(jnp.where(is_early, -near, near) / math.sqrt(2)) / 2
    cumulative = jnp.where(is_early, -log1p(-tail), -jnp.log(jnp.where(is_early, 1.0, tail)))

    # Far out, the asymptotic series of the log of the inverse Mills ratio, in x = 1 / score**2.
    large = jnp.where(is_far, score, _FAR_SCORE)
    x = large**-2
    series = x * (1 + x * (-5 / 2 + x * (37 / 3 + x * (-353 / 4 + x * 4081 / 5))))
    log_hazard = jnp.where(is_far, jnp.log(large) + series, log_density + cumulative)
    return log_hazard, jnp.where(is_far, log_hazard - log_density, cumulative)


def gamma_hazards(log_e: Array, log_shape: Array) -> tuple[Array, Array]:
    """The log hazard and cumulative hazard of w = sqrt(shape) log(e / shape), for a gamma e."""
    w = (log_e - log_shape) * jnp.exp(log_shape / 2)
    q = jnp.exp(-log_shape / 2)
    return loggamma.hazards(w, q)


def odds_terms(log_e: Array, log_shape: Array, log_power: Array) -> tuple[Array, Array]:
    """shape * log(1 + odds) and the log of its slope in e, with odds = (exp(e) - 1)**power."""
    e = jnp.exp(log_e)
    log_chance = log_e + log_exprel(-e)  # log(1 - exp(-e))
    log_odds = jnp.exp(log_power) * (e + log_chance)
    kept = jnp.where(log_odds < LOG_NEGLIGIBLE, LOG_NEGLIGIBLE, log_odds)
    is_small = kept < 0
    tail = log1p(jnp.exp(jnp.where(is_small, kept, -kept)))
    growth = jnp.exp(log_shape + (log_odds - kept)) * (jnp.where(is_small, 0.0, kept) + tail)
    log_share = jnp.where(is_small, log_odds, 0.0) - tail  # log(odds / (1 + odds))
    return growth, log_shape + log_share + log_power - log_chance
