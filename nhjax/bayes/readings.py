"""Quantities and intervals from draws, as pure functions. The draws lie on the last axis."""

from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array
from nhjax.model.estimands import readers
from nhjax.model.estimands.estimand import Estimand
from nhjax.model.structure import Structure

INTERVALS = ("hpd", "equal-tail")


def read_scaled(structure: Structure, logs: Array, estimand: Estimand) -> Array:
    """A scalar estimand at each column of `logs`, on its link's scale."""
    if isinstance(estimand.read, readers.Parameter):
        return jnp.asarray(sum(jnp.where(estimand.at == i, x, 0.0) for i, x in enumerate(logs)))
    return jax.vmap(lambda one: estimand.scaled(structure, structure.to_coefs(one)), 1)(logs)


def interval(draws: Array, level: float, method: str, xp: ModuleType = np) -> Array:
    """The two ends. HPD is the shortest window over the sorted draws (Chen and Shao 1999)."""
    windows = max(draws.shape[-1] - int(level * draws.shape[-1]), 1)
    if xp is np:
        pairs = np.array([_tails(row, windows) for row in draws.reshape(-1, draws.shape[-1])])
        lower, upper = (pairs[:, end].reshape(*draws.shape[:-1], windows) for end in (0, 1))
    else:
        ordered = xp.sort(draws)
        lower, upper = ordered[..., :windows], ordered[..., -windows:]
    if method == "hpd":
        best = xp.argmin(upper - lower, axis=-1)[..., None]
        return xp.stack([xp.take_along_axis(end, best, axis=-1)[..., 0] for end in (lower, upper)])
    return xp.stack([lower[..., (windows - 1) // 2], upper[..., windows // 2]])


def _tails(draws: Array, size: int) -> tuple[Array, Array]:
    """The `size` least and greatest draws, in order. A sample tells which few need sorting."""
    sample = np.sort(draws[::32])
    expected = size / 32
    reach = min(int(expected + 2 * np.sqrt(expected)), len(sample) - 1)
    low, high = (
        draws.compress(draws <= sample[reach]),
        draws.compress(~(draws < sample[-1 - reach])),
    )
    low, high = (np.sort(part if len(part) >= size else draws) for part in (low, high))
    return low[:size], high[-size:]
