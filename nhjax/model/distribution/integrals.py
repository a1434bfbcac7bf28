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

_NODES, FAR_NODES = 128, 226
# Under a Profile, integrals split at its first knots and at these cumulative hazards.
_KNOTS = 256
_DENSE = np.r_[np.geomspace(1e-12, 0.01, 200)[:-1], np.linspace(0.1, 6.0, 1000) ** 2]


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
    edges = jnp.maximum(np.zeros(1) if isinstance(path, Course) else path.start[:, 0], start)
    if stop is not None:
        edges = jnp.append(jnp.minimum(edges, stop), stop)
    edges = jnp.minimum(total_hazard(structure, coefs, path, edges), 300.0)[:, None]
    nodes, weights = tanh_sinh(_NODES)
    width = jnp.maximum(edges[1:] - edges[:-1], 1e-200)
    # Uniform in probability, so that a long segment's nodes lie where its failures do.
    chance = -jnp.expm1(-width)
    z = (edges[:-1] - jnp.log1p(-chance * nodes)).ravel()
    log_weights = (jnp.log(chance * weights) - edges[:-1]).ravel()
    if stop is None:
        nodes, weights = half_line(_NODES, FAR_NODES * far)
        z = jnp.concatenate([z, edges[-1] + nodes])
        log_weights = jnp.concatenate([log_weights, jnp.log(weights) - edges[-1] - nodes])
    return z, log_weights


def dense_times(
    structure: Structure, coefs: Coefs, course: Course, start: Number, stop: Array | None
) -> Array:
    """The edges of many narrow panels between two times, or until next to no unit is left."""
    ends = jnp.array([start, jnp.inf if stop is None else stop])
    coefs, course, still = lax.stop_gradient((coefs, course, ends))
    first, last = total_hazard(structure, coefs, course, still)
    z = first + jnp.minimum(last - first, _DENSE[-1]) * _DENSE / _DENSE[-1]
    times = jnp.exp(jnp.clip(log_time_at(structure, coefs, course, z), -300, 300))
    times = jnp.append(times, jnp.clip(course.changes(_KNOTS), times[0], times[-1]))
    reached = last - first < _DENSE[-1]
    times = jnp.sort(jnp.clip(times, *still))
    return jnp.r_[
        jnp.maximum(ends[0], 1e-6 * times[0]), times, jnp.where(reached, ends[1], times[-1])
    ]


def log_chances_between(cumulative: Array) -> Array:
    """The log chance of failing from each cause, given its cumulative hazard at panels' edges.

    Each panel's failures are shared as its cumulative hazards grow, which holds however fast the
    stress cycles. The first two axes are the causes and the edges.
    """
    total, growth = cumulative.sum(axis=0), jnp.diff(cumulative, axis=1)
    chances = jnp.exp(log_exprel(-growth.sum(axis=0)) - (total[:-1] - total[0])) * growth
    return jnp.log(jnp.maximum(chances.sum(axis=1), TINY)) - total[0]


def log_incidence(
    structure: Structure, coefs: Coefs, path: AnyPath, start: Number, stop: Array | None
) -> Array:
    """The log chance of failing from each cause between two times."""
    if stop is None and structure.has_survivors:
        stop = jnp.maximum(last_failure(structure, coefs, path)[1], start)
    if isinstance(path, Course):
        times = dense_times(structure, coefs, path, start, stop)
        return log_chances_between(cause_hazards(structure, coefs, path, times)[1])
    z, log_weights = hazard_nodes(structure, coefs, path, start, stop)
    times = jnp.exp(jnp.clip(log_time_at(structure, coefs, path, z), -300, 300))
    log_hazards = cause_hazards(structure, coefs, path, times)[0]
    return logsumexp(log_hazards - logsumexp(log_hazards, axis=0) + log_weights, axis=1)
