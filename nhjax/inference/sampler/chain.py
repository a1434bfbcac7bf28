"""A chain's state and settings, and the random numbers of its steps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array
from nhjax.inference.sampler.bend import Bend
from nhjax.numerics.drivers import xp
from nhjax.numerics.linalg import are_many

CHUNK = 128  # the steps between two adaptations
TILE = 32  # the proposals that are scored at once, of which the first is a random-walk step
NARROW_TILE = 2  # for a posterior that fresh proposals suit badly
LOGISTIC_SCALE = 0.58  # the plain proposal's standard deviation is 1.05 times the posterior's
PROPOSALS = ("mixture", "componentwise")
CHAINS = "chains"  # the name of the `vmap` axis over which pooled chains adapt


@jax.tree_util.register_static
@dataclass(frozen=True)
class Settings:
    proposal: str = "mixture"
    precision: str = "float32"
    on_cpu: bool = True
    pooled: bool = False
    tile: int = TILE


class Tuning(NamedTuple):
    centre: Array
    covariance: Array
    weight: Array  # how many chunks the two above rest on
    log_step: Array  # of the random walk; one a free parameter when componentwise


class Chain(NamedTuple):
    point: Array  # under a bend that is in use, the variates that it maps
    logs: Array
    log_density: Array
    tuning: Tuning
    errors: Array  # the least and the greatest that rounding has been seen to add to a score
    bend: Bend | None = None

    def restarted(self, bend: Bend, width: Array) -> "Chain":
        """Under a new bend. It accepts its first proposal, and adapts only its random walk."""
        origin = xp.zeros(len(self.point))
        zero = xp.zeros(())
        tuning = self.tuning._replace(
            centre=origin,
            covariance=xp.eye(len(origin)) * (width / LOGISTIC_SCALE) ** 2,
            weight=zero + np.inf,
        )
        return self._replace(point=origin, log_density=zero - np.inf, tuning=tuning, bend=bend)


class Chunk(NamedTuple):
    logs: Annotated[Array, "parameters CHUNK"]
    acceptance: Array


def log_logistic(z: Sequence[Array] | Array) -> Array:
    """The log density of independent standard logistic variates."""
    if are_many(z):
        size = jnp.abs(jnp.asarray(z))
        return -jnp.sum(size + 2 * jnp.log1p(jnp.exp(-size)), axis=0)
    sizes = [jnp.abs(x) for x in z]
    return -sum(sizes) - 2 * jnp.log(math.prod(1 + jnp.exp(-size) for size in sizes))


def gain(number: Array) -> Array:
    """How far the tuning moves after the chunk with this number."""
    return 2 / jnp.sqrt(1.0 + number)


def uniforms(key: Array, number: Array, size: int, dtype: Any = float) -> tuple[Array, Array]:
    """A chunk's u and 1 - u, each (size, CHUNK) and precise near 0. 32 bits each are ample.

    The key picks a place in the SplitMix64 sequence (Steele, Lea and Flood 2014), whose words
    cost a CPU a tenth of JAX's own, and a GPU no launch.
    """
    count = size * CHUNK // 2
    high, low = jax.random.key_data(key).astype(np.uint64)
    places = jnp.asarray(number, np.uint64) * count + np.arange(count, dtype=np.uint64)
    words = split_mix(high << 32 | low, places).reshape(size, -1)
    halves = jnp.concatenate([words >> 32, words], axis=1).astype(jnp.uint32)
    first, second = ((x.astype(dtype) + 0.5) * 2.0**-32 for x in (halves, ~halves))
    return first, second


def split_mix(seed: Array, places: Array) -> Array:
    words = seed + (places + 1) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        words = (words ^ words >> shift) * np.uint64(factor)
    return words ^ words >> 31
