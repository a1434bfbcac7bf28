"""Information under a repeating profile, however many cycles the test lasts.

The panels follow the first cycles knot by knot. Later, little changes from one cycle to the next,
so each node stands for the failures of a whole cycle.
"""

from typing import Annotated

import jax.numpy as jnp
import numpy as np
from jax import lax

from nhjax._jax import Array
from nhjax.data.course import Course
from nhjax.data.path import AnyPath
from nhjax.model.baselines.baseline import Exposure
from nhjax.model.cause import Coefs
from nhjax.model.distribution.life import shape_on, total_hazard
from nhjax.model.stress.tracks import mean_rate
from nhjax.model.structure import Structure
from nhjax.numerics.quadrature import gauss_legendre

_FOLLOWED_KNOTS = 256  # the panels follow as many whole cycles as have about this many knots
_LEAST_CYCLES = 2  # are followed, however many knots each has
_NODES_PER_SEGMENT = 12  # in the average over a cycle
_NODES_PER_SHORT_SEGMENT = 2  # the same, for a cycle of `_FOLLOWED_KNOTS` segments or more
_TREND_WINDOW = 1.25  # the trend at a time t is taken from t / this to t * this
_THIRDS = np.arange(3) / 3  # where the panels of a ramp start, as shares of its length


def followed_knots(course: Course) -> Array:
    """The times at which the panels split. A profile of few knots may have steep ramps."""
    if course.repeats:
        cycles = max(_FOLLOWED_KNOTS // course.segments, _LEAST_CYCLES)
        knots = course.changes(cycles * course.segments + 1)
    else:
        knots = course.changes(course.segments)
    if course.segments > _FOLLOWED_KNOTS or not any(course.ramped):
        return knots
    return jnp.append(knots[:-1, None] + jnp.diff(knots)[:, None] * _THIRDS, knots[-1])


def phases(course: Course) -> tuple[Array, Array]:
    """Moments over one cycle, and the lengths that they stand for."""
    has_few_segments = course.segments < _FOLLOWED_KNOTS
    nodes, weights = gauss_legendre(
        _NODES_PER_SEGMENT if has_few_segments else _NODES_PER_SHORT_SEGMENT
    )
    starts = jnp.minimum(course.start[:, :1], course.period[0])
    lengths = course.lengths[:, :1]
    return jnp.ravel(starts + lengths * nodes), jnp.ravel(lengths * weights)


def log_hazards_over_cycles(
    structure: Structure, coefs: Coefs, course: Course, time: Array
) -> Annotated[Array, "causes moments"]:
    """At each phase and then each time, as if exposure grew at its mean rate."""
    moments, _ = phases(course)
    stress = course.stress_at(moments)
    by_cause = []
    for cause, coef in zip(structure.causes, coefs, strict=True):
        covariates = cause.covariates(stress, coef.reference)
        exposure = mean_rate(cause, coef, course) * time
        shape = shape_on(cause, coef, course)
        log_baseline, _ = cause.baseline.terms(shape, Exposure(exposure, jnp.log(exposure)))
        log_rates = cause.log_rate(coef, covariates) * jnp.ones(stress.shape[1])  # at each phase
        by_cause.append(jnp.ravel(log_rates[:, None] + log_baseline))
    return jnp.stack(by_cause)


def steady_hazard(structure: Structure, coefs: Coefs, path: AnyPath, time: Array) -> Array:
    """The cumulative hazard, with its trend as its slope in time, so no search stalls at night."""
    held_time = lax.stop_gradient(time)
    window = jnp.ravel(held_time * np.array([1, 1 / _TREND_WINDOW, _TREND_WINDOW])[:, None])
    now, before, after = total_hazard(structure, coefs, path, window).reshape(3, -1)
    usable = (before > 0) & (after < jnp.inf)
    # The trend is the power of time that joins the two ends of the window.
    power = jnp.log(jnp.where(usable, after / before, 1.0)) / (2 * np.log(_TREND_WINDOW))
    # This is 1, but has the derivative of log time.
    ratio = jnp.where(usable, time, 1.0) / jnp.where(usable, held_time, 1.0)
    return now * ratio ** lax.stop_gradient(power)
