"""Exposure along a Course. Whole segments are summed once for each track, and a cycle only once."""

import functools
from operator import mul
from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from nhjax._jax import Array
from nhjax.compiled.unstable import SymbolicZero
from nhjax.data.course import Course, Place, last_below
from nhjax.model.cause import Cause, Coefficients, Covariates
from nhjax.model.stress.ramps import Slivers, graded, uneven_stresses
from nhjax.numerics.quadrature import gauss_legendre
from nhjax.numerics.roots import solve_increasing

_SMOOTH_NODES = 16


class Pieces(NamedTuple):
    """Quadrature nodes, on a first axis, over the first part of some segments."""

    covariates: Covariates
    duration: Array
    slivers: Slivers | None = None

    def exposure(self, cause: Cause, coef: Coefficients) -> Array:
        coefficients, features = zip(*cause.rate_terms(coef, self.covariates), strict=True)
        weights = self.duration * jnp.exp(self.covariates.offset)
        total = _weighted_sum(coefficients, features, weights)
        return total if self.slivers is None else total + self.slivers.exposure(cause, coef)


@jax.custom_jvp
def _weighted_sum(coefficients: Any, features: Any, weights: Array) -> Array:
    return jnp.sum(weights * jnp.exp(sum(map(mul, coefficients, features))), axis=0)


@functools.partial(_weighted_sum.defjvp, symbolic_zeros=True)
def _(primals: Any, tangents: Any) -> tuple[Array, Array]:
    """Sum over the nodes first, so that a Hessian holds no copy of them for each of its entries."""
    (coefficients, features, weights), changes = primals, []
    rates = jnp.exp(sum(map(mul, coefficients, features)))
    for own, x, own_change, x_change in zip(coefficients, features, *tangents[:2], strict=True):
        if not isinstance(own_change, SymbolicZero):
            changes.append(own_change * _weighted_sum(coefficients, features, weights * x))
        if not isinstance(x_change, SymbolicZero):
            changes.append(jnp.sum(weights * rates * own * x_change, axis=0))
    if not isinstance(tangents[2], SymbolicZero):
        changes.append(jnp.sum(tangents[2] * rates, axis=0))
    return _weighted_sum(*primals), functools.reduce(jnp.add, changes)


class Earlier(NamedTuple):
    """All that came before the segments in which some times lie."""

    segments: Pieces
    place: Place

    def exposure(self, cause: Cause, coef: Coefficients) -> Array:
        totals, (track, cycles, segment, _) = _totals(cause, coef, self.segments), self.place
        each = jnp.where(cycles > 0, totals[-1, track], 0.0)  # which may be infinite
        return totals[segment, track] + cycles * each


def pieces(
    cause: Cause, course: Course, segment: Array, track: Array, span: Array, reference: Array | None
) -> Pieces:
    if uneven := uneven_stresses(cause, course.ramped):
        ends = course.ends_of(segment, track, span)
        span = jnp.broadcast_to(span, ends.shape[2:])
        return Pieces(*graded(cause, uneven, ends[:, :, None], span[None], reference))
    has_ramps = any(course.ramped[index] for index, _ in cause.terms)
    rule = gauss_legendre(_SMOOTH_NODES if has_ramps else 1)
    nodes, weights = (x.reshape(-1, *[1] * span.ndim) for x in rule)
    stress = course.stress_in(segment, track, span * nodes)
    return Pieces(cause.covariates(stress, reference), span * weights)


def whole_segments(cause: Cause, course: Course, reference: Array | None) -> Pieces:
    segments, tracks = (np.arange(size) for size in course.start.shape)
    return pieces(cause, course, segments[:, None], tracks, course.lengths, reference)


def _totals(cause: Cause, coef: Coefficients, segments: Pieces) -> Annotated[Array, "knots tracks"]:
    """The exposure at the start of each segment, and last at the end of a cycle."""
    gained = segments.exposure(cause, coef)
    return jnp.concatenate([jnp.zeros_like(gained[:1]), jnp.cumsum(gained, axis=0)])


def mean_rate(cause: Cause, coef: Coefficients, course: Course) -> Array:
    """Over the cycle of a course with one track."""
    gained = whole_segments(cause, course, coef.reference).exposure(cause, coef)
    return jnp.sum(gained) / course.period[0]


def log_time_on(cause: Cause, coef: Coefficients, course: Course, log_exposure: Array) -> Array:
    """The log time at which each exposure is reached."""
    track, log_exposure = jnp.broadcast_arrays(course.track, log_exposure)
    never = log_exposure == jnp.inf
    exposure = jnp.exp(jnp.clip(jnp.where(never, 0.0, log_exposure), -600.0, 600.0))
    totals = _totals(cause, coef, whole_segments(cause, course, coef.reference))
    repeats = course.period[track] < jnp.inf
    period, each = (jnp.where(repeats, x[track], 1.0) for x in (course.period, totals[-1]))
    cycles = jnp.where(repeats, jnp.maximum(jnp.ceil(lax.stop_gradient(exposure / each)) - 1, 0), 0)
    # So many cycles that a float cannot tell one from the next: only the mean rate matters.
    countless = cycles > 1e14
    left = jnp.where(countless, each / 2, exposure - cycles * each)
    begun = course.start < course.period
    segment = last_below(jnp.where(begun, totals[:-1], jnp.inf), track, lax.stop_gradient(left))
    left -= totals[segment, track]

    def gathered(coef: Coefficients, course: Course, offset: Array) -> Array:
        return pieces(cause, course, segment, track, offset, coef.reference).exposure(cause, coef)

    def rate(offset: Array) -> Array:
        stress = course.stress_in(segment, track, offset)
        return jnp.exp(cause.log_rate(coef, cause.covariates(stress, coef.reference)))

    still, length = lax.stop_gradient(((coef, course), course.lengths[segment, track]))
    wanted = jnp.log(jnp.maximum(lax.stop_gradient(left), 1e-300))
    most = jnp.log(jnp.where(length > 0, length, jnp.inf))

    def gap(log_offset: Array) -> Array:
        inside = jnp.where(log_offset > most, most, log_offset)
        return jnp.log(gathered(*still, jnp.exp(inside))) + (log_offset - inside) - wanted

    log_offset = solve_increasing(gap, wanted - jnp.log(lax.stop_gradient(rate(length / 2))))
    never |= log_offset > 650
    offset = jnp.exp(jnp.where(never, 0.0, lax.stop_gradient(log_offset)))
    for _ in range(2):  # from the root, two Newton steps carry its first three derivatives
        step = (left - gathered(coef, course, offset)) / rate(offset)
        offset += step - lax.stop_gradient(step)
    time = cycles * period + course.start[segment, track] + offset
    log_time = jnp.where(countless, log_exposure + jnp.log(period / each), jnp.log(time))
    return jnp.where(never, jnp.inf, log_time)
