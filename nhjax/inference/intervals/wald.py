"""The delta method and Wald intervals, as pure functions."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array
from nhjax.compiled.kernel import SmallKernel
from nhjax.inference import links
from nhjax.inference.estimand import AT_THE_LIMIT, Estimand
from nhjax.inference.parameterisation import Parameterisation
from nhjax.inference.solution import Solution
from nhjax.numerics.drivers import xp
from nhjax.numerics.linalg import times

_DIGITS_FOR_A_SLOPE = 7.0  # short of a limit. Any nearer, a parameter's derivatives would cancel


class Delta(NamedTuple):
    """An estimate and its standard error by the delta method."""

    value: Array
    se: Array
    scaled: Array  # on the estimand's link scale
    scaled_se: Array


@SmallKernel
def deltas(structure: Parameterisation, solution: Solution, estimand: Estimand) -> Delta:
    """For each value of an estimand that holds a vector."""
    return estimand.with_smooth_slopes().each(lambda one: _delta(structure, solution, one))


def _delta(structure: Parameterisation, solution: Solution, estimand: Estimand) -> Delta:
    """On the boundary this is the limit model's standard error; NaN if the quantity runs away."""
    on_boundary = solution.at_limit.any()

    def scaled_twice(point: Array) -> tuple[Array, Array]:
        coefs = structure.coefs_at(solution.scalings, point)
        if estimand.is_of_parameters:
            digits = jnp.where(on_boundary, _DIGITS_FOR_A_SLOPE, AT_THE_LIMIT)
            coefs = structure.near_limit(coefs, digits)
        scaled = estimand.scaled(structure, coefs)
        return scaled, scaled

    gradient, scaled = jax.jacfwd(scaled_twice, has_aux=True)(solution.point)
    if estimand.is_of_parameters and structure.has_limit:
        scaled = estimand.limit(structure, solution.coefs(structure), on_boundary)
    return delta_method(solution, estimand, scaled, gradient)


@np.errstate(all="ignore")
def delta_method(solution: Solution, estimand: Estimand, scaled: Array, gradient: Array) -> Delta:
    """From the scaled value and its gradient in the solver's coordinates."""
    gradient = xp.where(solution.free, gradient, 0.0)
    size = xp.maximum(xp.max(xp.abs(gradient)), 1e-300)  # taken out, for squares can overflow
    direction = gradient / size
    scaled_se = size * xp.sqrt(xp.sum(direction * times(solution.covariance, direction)))
    _, _, log_slope = links.unscale(estimand.link, scaled)
    se = xp.where(xp.isfinite(scaled), xp.exp(log_slope) * scaled_se, np.nan)
    if estimand.link in ("survival", "logit"):  # a probability of exactly 0 or 1, as at time 0
        se = xp.where(xp.isinf(scaled), 0.0, se)
        scaled_se = xp.where(xp.isinf(scaled), 0.0, scaled_se)
    return Delta(
        value=estimand.unscale(scaled),
        se=se,
        scaled=scaled,
        scaled_se=xp.where(xp.isnan(se), np.nan, scaled_se),
    )


def wald(estimate: Delta, scores: Array) -> Array:
    """The ends of the plain interval at the given normal scores."""
    return estimate.value + scores * estimate.se


def wald_on_link(estimand: Estimand, estimate: Delta, scores: Array) -> Array:
    """The Wald interval on the scale that keeps the quantity in its range, if that is known."""
    return estimand.unscale(estimate.scaled + scores * estimate.scaled_se)


def log_wald(estimand: Estimand, estimate: Delta, scores: Array) -> Array:
    """The same, where a quantity of unknown range is taken to be positive. NaN if it is not."""
    if estimand.link != "unknown":
        return wald_on_link(estimand, estimate, scores)
    ends = estimate.value * xp.exp(scores * estimate.se / estimate.value)
    return xp.where(estimate.value > 0, ends, np.nan)
