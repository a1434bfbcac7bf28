"""The delta method and Wald intervals, as pure functions."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array, array_module
from nhjax.compiled.kernel import SmallKernel
from nhjax.inference import links
from nhjax.inference.estimand import Estimand, Parameter
from nhjax.life.search.constraints import Bounds
from nhjax.life.search.maximise import Solution
from nhjax.model.structure import Structure
from nhjax.numerics.drivers import xp
from nhjax.numerics.linalg import times


class Delta(NamedTuple):
    value: Array
    se: Array
    scaled: Array  # on the estimand's link scale
    scaled_se: Array


@SmallKernel
def deltas(structure: Structure, solution: Solution, estimand: Estimand) -> Delta:
    """For each value of an estimand that holds a vector."""
    return estimand.with_smooth_slopes().each(lambda one: _delta(structure, solution, one))


def _delta(structure: Structure, solution: Solution, estimand: Estimand) -> Delta:
    """On the boundary this is the limit model's standard error; NaN if the quantity runs away."""
    on_boundary = solution.at_limit.any()

    def scaled_at(point: Array) -> tuple[Array, Array]:
        coefs = structure.coefs_at(solution.scalings, point)
        if estimand.is_of_parameters:
            coefs = structure.near_limit(coefs, jnp.where(on_boundary, 7.0, 25.0))
        return (estimand.scaled(structure, coefs),) * 2

    gradient, scaled = jax.jacfwd(scaled_at, has_aux=True)(solution.point)
    if estimand.is_of_parameters and structure.limited:
        scaled = estimand.limit(structure, solution.coefs(structure), on_boundary)
    return delta_method(solution, estimand, scaled, gradient)


@np.errstate(all="ignore")
def delta_method(solution: Solution, estimand: Estimand, scaled: Array, gradient: Array) -> Delta:
    gradient = xp.where(solution.free, gradient, 0.0)
    size = xp.maximum(xp.max(xp.abs(gradient)), 1e-300)  # squares of `a` can overflow
    unit = gradient / size
    scaled_se = size * xp.sqrt(xp.sum(unit * times(solution.covariance, unit)))
    se = xp.exp(links.unscale(estimand.link, scaled)[2]) * scaled_se
    se = xp.where(xp.isfinite(scaled), se, np.nan)
    if estimand.link in ("survival", "logit"):  # a probability of exactly 0 or 1, as at time 0
        se, scaled_se = (xp.where(xp.isinf(scaled), 0.0, x) for x in (se, scaled_se))
    return Delta(estimand.unscale(scaled), se, scaled, xp.where(xp.isnan(se), np.nan, scaled_se))


def wald(estimate: Delta, scores: Array) -> Array:
    """The ends of the plain interval at the given normal scores."""
    return estimate.value + scores * estimate.se


def log_wald(estimand: Estimand, estimate: Delta, scores: Array) -> Array:
    """The Wald interval on the scale that keeps the quantity in its range."""
    if estimand.link == "unknown":
        return estimate.value * array_module(estimate).exp(scores * estimate.se / estimate.value)
    return estimand.unscale(estimate.scaled + scores * estimate.scaled_se)


def within_bounds(estimand: Estimand, bounds: Bounds, ends: Array) -> Array:
    """A parameter's ends, cut to the range that the user gave it."""
    if not isinstance(estimand.read, Parameter):
        return ends
    low, high = (xp.asarray(side)[estimand.at] for side in bounds)
    return xp.clip(
        ends, xp.where(low > -np.inf, estimand.unscale(low), low), estimand.unscale(high)
    )
