"""The delta method and Wald intervals, as pure functions."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from nhjax._jax import Array, array_module
from nhjax.compiled.kernel import SmallKernel
from nhjax.mle.solver.maximise import Solution
from nhjax.model.coordinates import coefs_at
from nhjax.model.estimands.estimand import Estimand
from nhjax.model.structure import Structure
from nhjax.numerics.linalg import times


class Delta(NamedTuple):
    value: Array
    se: Array
    scaled: Array  # on the estimand's link scale
    scaled_se: Array


@SmallKernel
def deltas(structure: Structure, solution: Solution, estimand: Estimand) -> Delta:
    """For each value of an estimand that holds a vector."""
    return estimand.each(lambda one: _delta(structure, solution, one))


def _delta(structure: Structure, solution: Solution, estimand: Estimand) -> Delta:
    """On the boundary this is the limit model's standard error; NaN if the quantity runs away."""
    on_boundary = solution.at_limit.any()

    def scaled_at(point: Array) -> tuple[Array, Array]:
        coefs = coefs_at(structure, solution.scalings, point)
        if estimand.is_of_parameters:
            coefs = structure.near_limit(coefs, jnp.where(on_boundary, 7.0, 25.0))
        return (estimand.scaled(structure, coefs),) * 2

    gradient, scaled = jax.jacfwd(scaled_at, has_aux=True)(solution.point)
    if estimand.is_of_parameters and structure.limited:
        scaled = estimand.limit(structure, solution.coefs(structure), on_boundary)
    gradient = jnp.where(solution.free, gradient, 0.0)
    size = jnp.maximum(jnp.max(jnp.abs(gradient)), 1e-300)  # squares of `a` can overflow
    unit = gradient / size
    scaled_se = size * jnp.sqrt(jnp.sum(unit * times(solution.covariance, unit)))
    value, se = jax.jvp(estimand.unscale, (scaled,), (scaled_se,))
    se = jnp.where(jnp.isfinite(scaled), se, jnp.nan)
    if estimand.link in ("survival", "logit"):  # a probability of exactly 0 or 1, as at time 0
        se, scaled_se = (jnp.where(jnp.isinf(scaled), 0.0, x) for x in (se, scaled_se))
    return Delta(value, jnp.abs(se), scaled, jnp.where(jnp.isnan(se), jnp.nan, scaled_se))


def wald(estimate: Delta, scores: Array) -> Array:
    """The ends of the plain interval at the given normal scores."""
    return estimate.value + scores * estimate.se


def log_wald(estimand: Estimand, estimate: Delta, scores: Array) -> Array:
    """The Wald interval on the scale that keeps the quantity in its range."""
    if estimand.link == "unknown":
        return estimate.value * array_module(estimate).exp(scores * estimate.se / estimate.value)
    return estimand.unscale(estimate.scaled + scores * estimate.scaled_se)
