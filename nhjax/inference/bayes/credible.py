"""Quantities and intervals from draws, as pure functions. The draws lie on the last axis."""

from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array
from nhjax.inference.estimand import Estimand, Parameter
from nhjax.inference.parameterisation import Parameterisation

INTERVALS = ("hpd", "equal-tail")


def read_scaled(structure: Parameterisation, logs: Array, estimand: Estimand) -> Array:
    """A scalar estimand at each column of `logs`, on its link's scale."""
    if isinstance(estimand.read, Parameter):  # a sum fuses with its neighbours; a gather does not
        return jnp.asarray(sum(jnp.where(estimand.at == i, x, 0.0) for i, x in enumerate(logs)))
    return jax.vmap(lambda draw: estimand.scaled(structure, structure.to_coefs(draw)), 1)(logs)


def interval(draws: Array, level: float, method: str, xp: ModuleType = np) -> Array:
    """The two ends. HPD is the shortest window over the sorted draws (Chen and Shao 1999)."""
    return interval_of_ordered(xp.sort(draws), level, method, xp)


def interval_of_ordered(ordered: Array, level: float, method: str, xp: ModuleType) -> Array:
    windows = max(ordered.shape[-1] - int(level * ordered.shape[-1]), 1)
    lowers = ordered[..., :windows]
    uppers = ordered[..., -windows:]
    if method == "equal-tail":
        return xp.stack([lowers[..., (windows - 1) // 2], uppers[..., windows // 2]])
    shortest = xp.argmin(uppers - lowers, axis=-1)[..., None]
    return xp.stack([xp.take_along_axis(x, shortest, axis=-1)[..., 0] for x in (lowers, uppers)])
