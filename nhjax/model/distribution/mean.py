"""The mean life, and the far tail that decides whether it is finite.

Far out, a time overflows and a user's formula rounds away. From the last point that can be
trusted, log time is taken to be a line in z, the cumulative hazard, as it is under a power law.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import logsumexp

from nhjax._jax import Array, Number
from nhjax.data.course import Course
from nhjax.data.path import AnyPath
from nhjax.model.cause import Coefs
from nhjax.model.constant_rate import has_steady_rate
from nhjax.model.distribution import integrals, life
from nhjax.model.structure import Structure
from nhjax.numerics.quadrature import gauss_legendre

FARTHEST = 600.0  # exp(-z) underflows soon after this
BORDER = 1e-7  # a slope this near the rate at which the density falls counts as that rate
_PROBES = np.geomspace(0.5, FARTHEST, 33)  # the cumulative hazards at which the tail is tried
_LAST_NEEDED = _PROBES[-5]  # a mean inverts no further, or second derivatives would overflow
_LEAST = 1e-11  # earlier failures add nothing to the mean, and a formula can round away there too
_PANEL_NODES = 3  # in each narrow panel under a Profile

# A probe is trusted if its time gives back its z this closely, and is no later than this.
_ROUND_TRIP = 1e-7
_MOST_LOG_TIME = 250
_LOG_NEVER = 500  # if the first probe that is not trusted is later than this, some units never fail
_SAME_SLOPE = 1e-10  # two slopes this close count as a straight line
_PAST_LAST_BEND = 4  # probes, from the start of the last bend to where the line is taken to begin

_STEPS_AHEAD = 10  # how many times a falling slope is allowed to repeat its last fall
_NEAR_DECAY = 1e-4  # a slope that stays this near the density's decay, or above, diverges
_MOST_DOUBT = 1e-4  # the change in the log mean that the choice between two slopes may make


class FarTail(NamedTuple):
    """How log time goes on as a function of z, the cumulative hazard."""

    last: Array  # the last z at which the model inverts
    slopes: Array  # the last slope up to there, and the one before; inf if some units never fail
    straight_from: Array  # the z from which it is a straight line


def far_tail(structure: Structure, coefs: Coefs, path: AnyPath) -> FarTail:
    """Invert the model at each probe, and see how far out that can be trusted."""
    coefs, path = lax.stop_gradient((coefs, path))
    log_time = life.log_time_at(structure, coefs, path, _PROBES)
    error = life.total_hazard(structure, coefs, path, jnp.exp(log_time)) - _PROBES
    is_sound = (jnp.abs(error) < _ROUND_TRIP) & (log_time < _MOST_LOG_TIME)
    trusted = jnp.sum(jnp.cumprod(is_sound))  # how many come before the first that is not

    all_slopes = jnp.diff(log_time) / np.diff(_PROBES)
    # Two slopes need three probes.
    slopes = jnp.where(trusted < 3, jnp.nan, all_slopes[trusted - np.array([2, 3])])
    never = jnp.append(log_time, 0.0)[trusted] > _LOG_NEVER

    places = np.arange(len(all_slopes))
    bends = (places < trusted - 1) & ~(jnp.abs(all_slopes - slopes[0]) < _SAME_SLOPE)
    last_of_first = jnp.append(_PROBES[0], _PROBES)  # at n, the last of the first n probes
    straight = jnp.max(bends * places) + _PAST_LAST_BEND
    return FarTail(
        last=last_of_first[trusted],
        slopes=jnp.where(never, jnp.inf, slopes),
        straight_from=last_of_first[jnp.minimum(trusted, straight)],
    )


def diverges(slopes: Array, decay: Number) -> Array:
    """Whether time grows along the far tail at least as fast as the density decays.

    A slope that is still falling, as the lognormal's always is, may yet come below `decay`.
    """
    ahead = (_STEPS_AHEAD + 1) * slopes[0] - _STEPS_AHEAD * slopes[1]
    return jnp.fmin(slopes[0], ahead) > decay - _NEAR_DECAY


def log_mean(structure: Structure, coefs: Coefs, path: AnyPath) -> Array:
    """The log mean life: infinite where the tail is too heavy, NaN where that is in doubt."""
    if len(coefs) == 1 and has_steady_rate(path):
        (cause,) = structure.causes
        (coef,) = coefs
        log_mean_exposure = cause.baseline.log_mean(life.shape_on(cause, coef, path))
        if log_mean_exposure is not None:
            return life.log_time_alone(cause, coef, path, log_mean_exposure)[0]
    if isinstance(path, Course) and path.has_stairs:
        return _log_mean_on_course(structure, coefs, path)
    return _log_part(structure, coefs, path, 0.0)


def _log_mean_on_course(structure: Structure, coefs: Coefs, course: Course) -> Array:
    """Time is a staircase in z, so the survival is integrated over time until its far tail."""
    edges = integrals.dense_times(structure, coefs, course, 0.0, None)
    nodes, weights = gauss_legendre(_PANEL_NODES)
    widths = jnp.diff(edges)[:, None]
    times = jnp.append(edges[:-1, None] + widths * nodes, edges[-1])
    alive = jnp.exp(-life.total_hazard(structure, coefs, course, times))
    # By parts: what the lives that end before the last edge add to the mean.
    body = edges[0] + alive[:-1] @ jnp.ravel(widths * weights) - alive[-1] * edges[-1]
    log_tail = _log_part(structure, coefs, course.with_smooth_slopes(), edges[-1])
    return jnp.where(jnp.isfinite(log_tail), jnp.logaddexp(jnp.log(body), log_tail), log_tail)


def _log_part(structure: Structure, coefs: Coefs, path: AnyPath, start: Number) -> Array:
    """The log of what the lives that end after `start` add to the mean."""
    tail = far_tail(structure, coefs, path)
    last = jnp.minimum(tail.straight_from, _LAST_NEEDED)
    z, log_weights = integrals.hazard_nodes(structure, coefs, path, start, far=True)

    # Invert at the near nodes, and at two more points that give the slope of the line beyond.
    near = len(z) - integrals.FAR_NODES
    near_nodes = jnp.clip(z[:near], _LEAST, last)
    on_line = last * np.array([_PROBES[0] / _PROBES[1], 1])
    inverted = jnp.append(near_nodes, on_line)
    log_time = life.log_time_at(structure, coefs, path, inverted)
    slope = (log_time[-1] - log_time[-2]) / (inverted[-1] - inverted[-2])
    log_time = jnp.append(log_time[:near], jnp.full(integrals.FAR_NODES, log_time[-1]))

    def log_integral(slope: Array) -> Array:
        return logsumexp(log_time + slope * jnp.maximum(z - last, 0.0) + log_weights)

    total = log_integral(slope)
    converges = tail.slopes[0] < 1 - BORDER
    with_earlier_slope = log_integral(slope + tail.slopes[1] - tail.slopes[0])
    is_sure = converges & (jnp.abs(with_earlier_slope - total) < _MOST_DOUBT)
    otherwise = jnp.where(diverges(tail.slopes, 1.0), jnp.inf, jnp.nan)
    return jnp.where(is_sure, total, otherwise)
