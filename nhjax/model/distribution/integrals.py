"""Integrals over a life distribution, split where the stress changes."""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import logsumexp

from nhjax._jax import Array, Number
from nhjax.data.course import Course
from nhjax.data.path import AnyPath
from nhjax.model.cause import Coefs
from nhjax.model.distribution.life import cause_hazards, last_failure, log_time_at, total_hazard
from nhjax.model.structure import Structure
from nhjax.numerics.quadrature import half_line, tanh_sinh
from nhjax.numerics.special import TINY, log_exprel

_NODES = 128  # between two changes of stress, and after the last
FAR_NODES = 226  # those that carry the last piece on from z = 400 to 1e10
_MOST_HAZARD = 300.0  # a later change of stress is put here, where next to no unit is left
_LEAST_WIDTH = 1e-200  # in cumulative hazard; it keeps the log weights of an empty piece finite
_MOST_LOG_TIME = 300  # in size; it keeps the time of every node positive and finite

# Under a Profile, integrals split at its first knots and at these cumulative hazards.
_KNOTS = 256
_DENSE = np.r_[np.geomspace(1e-12, 0.01, 200)[:-1], np.linspace(0.1, 6.0, 1000) ** 2]
_OPENING = 1e-6  # times the next edge: the first edge, in place of a time of 0


def hazard_nodes(
    structure: Structure,
    coefs: Coefs,
    path: AnyPath,
    start: Number = 0.0,
    stop: Array | None = None,
    far: bool = False,
) -> tuple[Array, Array]:
    """Nodes z and log weights for the integral of f(z) exp(-z) between two times.

    It is split at each stress change, where hazards jump. `stop` is None for no end.
    The nodes then reach z = 400, and with `far` there are `FAR_NODES` more, up to 1e10.
    """
    changes = np.zeros(1) if isinstance(path, Course) else path.start[:, 0]
    edges = jnp.maximum(changes, start)
    if stop is not None:
        edges = jnp.append(jnp.minimum(edges, stop), stop)
    edges = jnp.minimum(total_hazard(structure, coefs, path, edges), _MOST_HAZARD)[:, None]
    nodes, weights = tanh_sinh(_NODES)
    width = jnp.maximum(edges[1:] - edges[:-1], _LEAST_WIDTH)
    # Uniform in probability, so that a long segment's nodes lie where its failures do.
    chance = -jnp.expm1(-width)
    z = (edges[:-1] - jnp.log1p(-chance * nodes)).ravel()
    log_weights = (jnp.log(chance * weights) - edges[:-1]).ravel()
    if stop is None:
        nodes, weights = half_line(_NODES, FAR_NODES if far else 0)
        z = jnp.concatenate([z, edges[-1] + nodes])
        log_weights = jnp.concatenate([log_weights, jnp.log(weights) - edges[-1] - nodes])
    return z, log_weights


def dense_times(
    structure: Structure, coefs: Coefs, course: Course, start: Number, stop: Array | None
) -> Array:
    """The edges of many narrow panels between two times, or until next to no unit is left."""
    ends = jnp.array([start, jnp.inf if stop is None else stop])
    coefs, course, fixed_ends = lax.stop_gradient((coefs, course, ends))
    at_start, at_stop = total_hazard(structure, coefs, course, fixed_ends)
    z = at_start + jnp.minimum(at_stop - at_start, _DENSE[-1]) * _DENSE / _DENSE[-1]
    times = _times_at(structure, coefs, course, z)
    times = jnp.append(times, jnp.clip(course.changes(_KNOTS), times[0], times[-1]))
    reaches_stop = at_stop - at_start < _DENSE[-1]
    earliest, latest = fixed_ends
    times = jnp.sort(jnp.clip(times, earliest, latest))
    # Only the outer edges carry the derivatives in `start` and `stop`.
    first = jnp.maximum(ends[0], _OPENING * times[0])
    last = jnp.where(reaches_stop, ends[1], times[-1])
    return jnp.r_[first, times, last]


def _times_at(structure: Structure, coefs: Coefs, path: AnyPath, z: Array) -> Array:
    """The times at which the cumulative hazard reaches z, kept positive and finite."""
    log_times = log_time_at(structure, coefs, path, z)
    return jnp.exp(jnp.clip(log_times, -_MOST_LOG_TIME, _MOST_LOG_TIME))


def log_chances_between(cumulative: Array) -> Array:
    """The log chance of failing from each cause, given its cumulative hazard at panels' edges.

    Each panel's failures are shared as its cumulative hazards grow, which holds however fast the
    stress cycles. The first two axes are the causes and the edges.
    """
    total = cumulative.sum(axis=0)
    growth = jnp.diff(cumulative, axis=1)
    chances = jnp.exp(log_exprel(-growth.sum(axis=0)) - (total[:-1] - total[0])) * growth
    return jnp.log(jnp.maximum(chances.sum(axis=1), TINY)) - total[0]


def log_incidence(
    structure: Structure, coefs: Coefs, path: AnyPath, start: Number, stop: Array | None
) -> Array:
    """The log chance of failing from each cause between two times."""
    if stop is None and structure.has_survivors:
        _, last_time = last_failure(structure, coefs, path)
        stop = jnp.maximum(last_time, start)
    if isinstance(path, Course) and path.has_stairs:
        times = dense_times(structure, coefs, path, start, stop)
        _, cumulative = cause_hazards(structure, coefs, path, times)
        return log_chances_between(cumulative)
    z, log_weights = hazard_nodes(structure, coefs, path, start, stop)
    log_hazards, _ = cause_hazards(structure, coefs, path, _times_at(structure, coefs, path, z))
    log_shares = log_hazards - logsumexp(log_hazards, axis=0)
    return logsumexp(log_shares + log_weights, axis=1)
