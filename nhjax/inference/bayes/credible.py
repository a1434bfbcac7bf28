"""Quantities and intervals from draws, as pure functions. The draws lie on the last axis."""

from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array
from nhjax.inference.estimand import Estimand, Parameter
from nhjax.model.structure import Structure

INTERVALS = ("hpd", "equal-tail")


def read_scaled(structure: Structure, logs: Array, estimand: Estimand) -> Array:
    """A scalar estimand at each column of `logs`, on its link's scale."""
    if isinstance(estimand.read, Parameter):
        return jnp.asarray(sum(jnp.where(estimand.at == i, x, 0.0) for i, x in enumerate(logs)))
    return jax.vmap(lambda one: estimand.scaled(structure, structure.to_coefs(one)), 1)(logs)


def interval(draws: Array, level: float, method: str, xp: ModuleType = np) -> Array:
    """The two ends. HPD is the shortest window over the sorted draws (Chen and Shao 1999)."""
    return interval_of_ordered(xp.sort(draws), level, method, xp)


def interval_of_ordered(ordered: Array, level: float, method: str, xp: ModuleType) -> Array:
    windows = max(ordered.shape[-1] - int(level * ordered.shape[-1]), 1)
    lower, upper = ordered[..., :windows], ordered[..., -windows:]
    if method == "hpd":
        best = xp.argmin(upper - lower, axis=-1)[..., None]
        return xp.stack([xp.take_along_axis(end, best, axis=-1)[..., 0] for end in (lower, upper)])
    return xp.stack([lower[..., (windows - 1) // 2], upper[..., windows // 2]])
