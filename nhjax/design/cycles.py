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

_KNOTS, _LEAST_CYCLES, _NODES = 256, 2, 12
_WINDOW = 1.25
_THIRDS = np.arange(3) / 3


def followed_knots(course: Course) -> Array:
    """The times at which the panels split. A profile of few knots may have steep ramps."""
    cycles = max(_KNOTS // course.segments, _LEAST_CYCLES)
    knots = course.changes(cycles * course.segments + 1 if course.repeats else course.segments)
    if course.segments > _KNOTS or not any(course.ramped):
        return knots
    return jnp.append(knots[:-1, None] + jnp.diff(knots)[:, None] * _THIRDS, knots[-1])


def phases(course: Course) -> tuple[Array, Array]:
    """Moments over one cycle, and the lengths that they stand for."""
    nodes, weights = gauss_legendre(_NODES if course.segments < _KNOTS else 2)
    start, lengths = jnp.minimum(course.start[:, :1], course.period[0]), course.lengths[:, :1]
    return jnp.ravel(start + lengths * nodes), jnp.ravel(lengths * weights)


def log_hazards_over_cycles(
    structure: Structure, coefs: Coefs, course: Course, time: Array
) -> Annotated[Array, "causes moments"]:
    """At each phase and then each time, as if exposure grew at its mean rate."""
    stress, each = course.stress_at(phases(course)[0]), []
    for cause, coef in zip(structure.causes, coefs, strict=True):
        covariates, exposure = (
            cause.covariates(stress, coef.reference),
            mean_rate(cause, coef, course) * time,
        )
        own = cause.baseline.terms(
            shape_on(cause, coef, course), Exposure(exposure, jnp.log(exposure))
        )[0]
        each.append(
            jnp.ravel((cause.log_rate(coef, covariates) * jnp.ones(stress.shape[1]))[:, None] + own)
        )
    return jnp.stack(each)


def steady_hazard(structure: Structure, coefs: Coefs, path: AnyPath, time: Array) -> Array:
    """The cumulative hazard, with its trend as its slope in time, so no search stalls at night."""
    still = lax.stop_gradient(time)
    ends = jnp.ravel(still * np.array([1, 1 / _WINDOW, _WINDOW])[:, None])
    now, before, after = total_hazard(structure, coefs, path, ends).reshape(3, -1)
    usable = (before > 0) & (after < jnp.inf)
    power = jnp.log(jnp.where(usable, after / before, 1.0)) / (2 * np.log(_WINDOW))
    ratio = jnp.where(usable, time, 1.0) / jnp.where(usable, still, 1.0)
    return now * ratio ** lax.stop_gradient(power)
