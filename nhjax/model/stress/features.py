"""A cause's features of stress, one for each slope.

A few are kept apart, because written-out sums vectorise best. Many, as a factor has, share one
array, so that compiling does not grow with their number.
"""

from collections.abc import Sequence
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array, Number
from nhjax.numerics.linalg import are_many

Features: TypeAlias = Sequence[Array] | Array


def stacked(features: Features, shape: tuple[int, ...]) -> jax.Array:
    """As one array, in which each has this shape."""
    if not len(features):
        return jnp.zeros((0, *shape))
    if isinstance(features, list | tuple):
        return jnp.stack([jnp.broadcast_to(feature, shape) for feature in features])
    missing_axes = 1 + len(shape) - jnp.ndim(features)  # type: ignore[arg-type]
    index = (slice(None),) + (None,) * missing_axes  # new axes go after that of the slopes
    return jnp.broadcast_to(jnp.asarray(features)[index], (len(features), *shape))


def joined(parts: Sequence[Features], shape: tuple[int, ...]) -> Features:
    """Those of several relations, at stresses of this shape."""
    count = sum(len(part) for part in parts)
    if not are_many(range(count)):
        return tuple(feature for part in parts for feature in part)
    return jnp.concatenate([stacked(part, shape) for part in parts])


def pairs_of(
    features: Features, pairs: Sequence[tuple[int, int]], ndim: int = 1
) -> tuple[jax.Array, jax.Array]:
    """The first of each pair of places, and the second, each with at least `ndim` axes."""
    if isinstance(features, list | tuple):
        features = jnp.stack(jnp.broadcast_arrays(*features))
    every = jnp.asarray(features)
    every = every.reshape(*every.shape, *[1] * (ndim - every.ndim))
    first, second = np.array(pairs).T
    return every[first], every[second]


def weighted_sum(coefficients: Array, features: Features) -> Number:
    if are_many(features):
        return jnp.tensordot(coefficients, jnp.asarray(features), 1, precision="highest")
    terms = [coefficients[place] * feature for place, feature in enumerate(features)]
    return sum(terms[1:], terms[0]) if terms else 0.0
