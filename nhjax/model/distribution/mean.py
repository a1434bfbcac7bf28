"""The mean life, and the far tail that decides whether it is finite.

Far out, a time overflows and a user's formula rounds away. From the last point that can be
trusted, log time is taken to be a line in z, the cumulative hazard, as it is under a power law.
"""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import logsumexp

from nhjax._jax import Array, Number
from nhjax.data.course import Course
from nhjax.data.path import AnyPath
from nhjax.model.cause import Coefs
from nhjax.model.distribution import integrals, life
from nhjax.model.structure import Structure
from nhjax.numerics.quadrature import gauss_legendre

FARTHEST = 600.0  # exp(-z) underflows soon after this
BORDER = 1e-7  # a slope this near the rate at which the density falls counts as that rate
_PROBES = np.geomspace(0.5, FARTHEST, 33)
_LEAST = 1e-11  # earlier failures add nothing to the mean, and a formula can round away there too


def far_tail(structure: Structure, coefs: Coefs, path: AnyPath) -> tuple[Array, Array, Array]:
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


def log_mean(structure: Structure, coefs: Coefs, path: AnyPath) -> Array:
    """The log mean life: infinite where the tail is too heavy, NaN where that is in doubt."""
    if len(coefs) == 1 and path.is_constant:
        (cause,), (coef,) = structure.causes, coefs
        closed = cause.baseline.log_mean(life.shape_on(cause, coef, path))
        if closed is not None:
            return life.log_time_alone(cause, coef, path, closed)[0]
    if not isinstance(path, Course):
        return _log_part(structure, coefs, path, 0.0)
    # Time is a staircase in z, so the survival is integrated over time until its far tail.
    edges, (nodes, weights) = (
        integrals.dense_times(structure, coefs, path, 0.0, None),
        gauss_legendre(3),
    )
    widths = jnp.diff(edges)[:, None]
    times = jnp.append(edges[:-1, None] + widths * nodes, edges[-1])
    alive = jnp.exp(-life.total_hazard(structure, coefs, path, times))
    body = edges[0] + alive[:-1] @ jnp.ravel(widths * weights) - alive[-1] * edges[-1]
    tail = _log_part(structure, coefs, replace(path, has_smooth_slopes=True), edges[-1])
    return jnp.where(jnp.isfinite(tail), jnp.logaddexp(jnp.log(body), tail), tail)


def _log_part(structure: Structure, coefs: Coefs, path: AnyPath, start: Number) -> Array:
    """The log of what the lives that end after `start` add to the mean."""
    _, slopes, last = far_tail(structure, coefs, path)
    last = jnp.minimum(last, _PROBES[-5])  # no further than needed, or second derivatives overflow
    z, log_weights = integrals.hazard_nodes(structure, coefs, path, start, far=True)
    near = len(z) - integrals.FAR_NODES
    known = jnp.append(
        jnp.clip(z[:near], _LEAST, last), last * np.array([_PROBES[0] / _PROBES[1], 1])
    )
    log_time = life.log_time_at(structure, coefs, path, known)
    slope = (log_time[-1] - log_time[-2]) / (known[-1] - known[-2])
    log_time = jnp.append(log_time[:near], jnp.full(integrals.FAR_NODES, log_time[-1]))

    def along(slope: Array) -> Array:
        return logsumexp(log_time + slope * jnp.maximum(z - last, 0.0) + log_weights)

    total = along(slope)
    sure = (slopes[0] < 1 - BORDER) & (jnp.abs(along(slope + slopes[1] - slopes[0]) - total) < 1e-4)
    return jnp.where(sure, total, jnp.where(diverges(slopes, 1.0), jnp.inf, jnp.nan))
