"""The chance that a few independent normal scores fall where some function of them is positive.

The space is cut into lines that run up the function's slope. Along each, the chance is exact once
its crossings are known, and across them it is smooth enough for Gauss-Hermite quadrature.
"""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from nhjax._jax import Array, Flag
from nhjax.numerics.quadrature import gauss_hermite
from nhjax.numerics.roots import solve_increasing
from nhjax.numerics.special import TINY

# From the inputs, the scores along a first axis, and whether each value is wanted. NaN is positive.
Margin: TypeAlias = Callable[[Any, Array, Flag], Array]

_NODES = {1: 1, 2: 41, 3: 11}  # along each direction across the lines, by the number of scores
_POSTS = np.linspace(-9.0, 9.0, 19)  # on each line; a crossing is sought between two of them
_FINER = 0.25 ** np.arange(1, 5)  # spacings, in the search for a line's peak
_NO_CROSSING = 30.0  # stands for one that is infinitely far along


def minus_log_chance_outside(
    margin: Margin, inputs: Any, scores: int, shape: tuple[int, ...]
) -> Array:
    """Minus the log of the chance that the margin is negative, for each of its values.

    A line may enter the region once, and leave it once.
    """
    plain = lax.stop_gradient(inputs)
    along, across = _axes(lambda x: margin(plain, x, True), scores, shape)
    offsets, weights = gauss_hermite(_NODES[scores], scores - 1)
    origins = jnp.einsum("lk,ks...->sl...", offsets, across)[:, None]  # (scores, 1, lines, ...)

    def on_lines(inputs: Any, distances: Array, is_wanted: Flag = True) -> Array:
        return margin(inputs, origins + along[:, None, None] * distances, is_wanted)

    posts: Array = jnp.broadcast_to(
        _down_the_lines(_POSTS, shape), (len(_POSTS), len(weights), *shape)
    )
    if scores > 1:
        posts = _with_one_at_the_peak(lambda x: on_lines(plain, x), posts)
    is_in = ~(on_lines(plain, posts) < 0) & np.ones(posts.shape, bool)
    crosses = jnp.stack([is_in[1:] & ~is_in[:-1], ~is_in[1:] & is_in[:-1]])  # inward, and outward
    has_crossing = crosses.any(axis=1)
    low = jnp.take_along_axis(posts, crosses.argmax(axis=1), axis=0)
    step = jnp.take_along_axis(posts, crosses.argmax(axis=1) + 1, axis=0) - low
    sign = np.array([1.0, -1.0]).reshape(2, 1, *[1] * len(shape))

    def gap(distances: Array) -> Array:
        within = jnp.where(
            distances < low, low, jnp.where(distances > low + step, low + step, distances)
        )
        value = on_lines(inputs, jnp.where(has_crossing, within, 0.0), has_crossing)
        value = sign * jnp.where(jnp.isnan(value), np.inf, value)
        return jnp.where(has_crossing, value + (distances - within), distances - low - step / 2)

    entry, leaving = jnp.where(has_crossing, solve_increasing(gap, low + step / 2), _NO_CROSSING)
    starts_in = is_in[0]
    inside = jnp.where(starts_in, _above(-leaving) + _above(entry), _above(entry) - _above(leaving))
    outside = jnp.where(
        starts_in, _above(leaving) - _above(entry), _above(-entry) + _above(leaving)
    )
    inside, outside = (jnp.tensordot(weights, chances, 1) for chances in (inside, outside))
    is_early = inside < outside  # the smaller keeps its digits
    early = -jnp.log1p(-jnp.where(is_early, inside, 0.0))
    return jnp.where(
        is_early, early, -jnp.log(jnp.where(is_early, 1.0, jnp.maximum(outside, TINY)))
    )


def _down_the_lines(distances: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return distances.reshape(-1, 1, *[1] * len(shape))


def _with_one_at_the_peak(margin: Callable[[Array], Array], posts: Array) -> Array:
    """Where two effects offset each other, a line may be in the region only between two posts."""

    def highest(distances: Array) -> Array:
        return jnp.nan_to_num(margin(distances) + 0 * distances, nan=np.inf).argmax(axis=0)[None]

    def closer(peak: jax.Array, spacing: Any) -> tuple[jax.Array, None]:
        nearby = peak + spacing * _down_the_lines(np.arange(-3, 4), posts.shape[2:])
        return jnp.take_along_axis(nearby, highest(nearby), axis=0), None

    place = highest(posts)
    peak, _ = lax.scan(closer, jnp.take_along_axis(posts, place, axis=0), _FINER)
    return jnp.where(_down_the_lines(np.arange(len(posts)), posts.shape[2:]) == place, peak, posts)


def _above(score: Array) -> Array:
    return lax.erfc(score / math.sqrt(2)) / 2


def _axes(
    margin: Callable[[Array], Array], scores: int, shape: tuple[int, ...]
) -> tuple[Array, Array]:
    """The direction of the slope at 0, and the others of a Householder reflection of it."""
    identity = np.eye(scores).reshape(scores, scores, *[1] * len(shape))
    zero = jnp.zeros((scores, *shape))
    slope = jnp.stack([jax.jvp(margin, (zero,), (zero + axis,))[1] for axis in identity])
    slope /= abs(slope).max(axis=0)  # so that its square is a float
    along = slope / jnp.sqrt(jnp.sum(slope**2, axis=0))
    along = jnp.where(jnp.isfinite(along).all(axis=0), along, identity[0])
    mirror = along + jnp.where(along[0] < 0, -1.0, 1.0) * identity[0]
    reflection = identity - 2 * mirror[:, None] * mirror / jnp.sum(mirror**2, axis=0)
    return along, reflection[1:]
