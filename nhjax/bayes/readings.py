"""Quantities and intervals from draws, as pure functions. The draws lie on the last axis."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array
from nhjax.model import readers
from nhjax.model.structure import Structure
from nhjax.model.target import Target

INTERVALS = ("hpd", "equal-tail")


def read_draws(structure: Structure, logs: Array, target: Target) -> Array:
    """A scalar target's value at each row of `logs`."""
    if isinstance(target.read, readers.Parameter):
        return target.unscale(sum(jnp.where(target.at == i, x, 0.0) for i, x in enumerate(logs.T)))
    return jax.vmap(lambda row: target.value(structure, structure.to_laws(row)))(logs)


def interval(ordered: Array, level: float, method: str, xp: Any = np) -> Array:
    """The two ends, from sorted draws. HPD is the shortest window (Chen and Shao 1999)."""
    size = ordered.shape[-1]
    span = min(int(level * size), size - 1)
    if method == "hpd":
        first = xp.argmin(ordered[..., span:] - ordered[..., : size - span], axis=-1)[..., None]
        return xp.stack(
            [xp.take_along_axis(ordered, first + k, axis=-1)[..., 0] for k in (0, span)]
        )
    first = (size - 1 - span) // 2
    return xp.stack([ordered[..., first], ordered[..., size - 1 - first]])
