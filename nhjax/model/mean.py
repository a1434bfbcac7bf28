"""The mean life, and the far tail that decides whether it is finite.

Far out, a time overflows and a user's formula rounds away. From the last point that can be
trusted, log time is taken to be a line in z, the cumulative hazard, as it is under a power law.
"""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import logsumexp

from nhjax._jax import Array, Number
from nhjax.data.path import Path
from nhjax.model import life
from nhjax.model.structure import Coefs, Structure

FARTHEST = 600.0  # exp(-z) underflows soon after this
BORDER = 1e-7  # a slope this near the rate at which the density falls counts as that rate
_PROBES = np.geomspace(0.5, FARTHEST, 33)
_LEAST = 1e-11  # earlier failures add nothing to the mean, and a formula can round away there too


def far_tail(structure: Structure, coefs: Coefs, path: Path) -> tuple[Array, Array, Array]:
    """The last z at which the model inverts; the last two slopes of log time up to there; and the
    z from which that is a straight line.

    The slopes are infinite if some units never fail.
    """
    coefs, path = lax.stop_gradient((coefs, path))
    log_time = life.log_time_at(structure, coefs, path, _PROBES)
    error = life.total_hazard(structure, coefs, path, jnp.exp(log_time)) - _PROBES
    trusted = jnp.sum(jnp.cumprod((jnp.abs(error) < 1e-7) & (log_time < 250)))
    every, order = jnp.diff(log_time) / np.diff(_PROBES), np.arange(len(_PROBES) - 1)
    slopes = jnp.where(trusted < 3, jnp.nan, every[trusted - np.array([2, 3])])
    never = jnp.append(log_time, 0.0)[trusted] > 500
    bends = (order < trusted - 1) & ~(jnp.abs(every - slopes[0]) < 1e-10)
    ends, straight = jnp.append(_PROBES[0], _PROBES), jnp.max(bends * order) + 4
    return ends[trusted], jnp.where(never, jnp.inf, slopes), ends[jnp.minimum(trusted, straight)]


def diverges(slopes: Array, decay: Number) -> Array:
    """A slope that is still falling, as the lognormal's always is, may yet come below `decay`."""
    return jnp.fmin(slopes[0], 11 * slopes[0] - 10 * slopes[1]) > decay - 1e-4


def log_mean(structure: Structure, coefs: Coefs, path: Path) -> Array:
    """The log mean life: infinite where the tail is too heavy, NaN where that is in doubt."""
    if len(coefs) == 1 and path.is_constant:
        closed = structure.causes[0].baseline.log_mean(coefs[0].shape)
        if closed is not None:
            return life.log_time_alone(structure.causes[0], coefs[0], path, closed)[0]
    _, slopes, last = far_tail(structure, coefs, path)
    last = jnp.minimum(last, _PROBES[-5])  # no further than needed, or second derivatives overflow
    z, log_weights = life.hazard_nodes(structure, coefs, path, far=True)
    near = len(z) - life.FAR_NODES
    known = jnp.append(
        jnp.clip(z[:near], _LEAST, last), last * np.array([_PROBES[0] / _PROBES[1], 1])
    )
    log_time = life.log_time_at(structure, coefs, path, known)
    slope = (log_time[-1] - log_time[-2]) / (known[-1] - known[-2])
    log_time = jnp.append(log_time[:near], jnp.full(life.FAR_NODES, log_time[-1]))

    def along(slope: Array) -> Array:
        return logsumexp(log_time + slope * jnp.maximum(z - last, 0.0) + log_weights)

    total = along(slope)
    sure = (slopes[0] < 1 - BORDER) & (jnp.abs(along(slope + slopes[1] - slopes[0]) - total) < 1e-4)
    return jnp.where(sure, total, jnp.where(diverges(slopes, 1.0), jnp.inf, jnp.nan))
