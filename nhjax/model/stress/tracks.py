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
from nhjax.model.cause import Cause, Coefficients
from nhjax.model.stress.ramps import Pieces, gauss_legendre_ahead, graded, uneven_stresses
from nhjax.numerics.roots import solve_increasing

_SMOOTH_NODES = 16  # on a ramp along which the rate is smooth
_MOST_LOG_EXPOSURE = 600.0  # in size; exp overflows or underflows not far beyond
_LEAST_EXPOSURE = 1e-300  # keeps a log finite
_COUNTLESS = 1e14  # so many cycles that a float cannot tell one from the next
_LOG_NEVER = 650  # a log time beyond this counts as never
_NEWTON_STEPS = 2  # from a root, so many carry its first three derivatives


def _exposure_over(cause: Cause, coef: Coefficients, nodes: Pieces) -> Array:
    """The integral of the rate over some pieces."""
    coefficients, features = zip(*cause.rate_terms(coef, nodes.covariates), strict=True)
    weights = nodes.duration * jnp.exp(nodes.covariates.offset)
    total = _sum_of_rates(coefficients, features, weights)
    return total if nodes.slivers is None else total + nodes.slivers.exposure(cause, coef)


def _rates(coefficients: Any, features: Any) -> Array:
    return jnp.exp(sum(map(mul, coefficients, features)))


@jax.custom_jvp
def _sum_of_rates(coefficients: Any, features: Any, weights: Array) -> Array:
    """The weighted sum over the nodes of a rate that is log-linear in the coefficients."""
    return jnp.sum(weights * _rates(coefficients, features), axis=0)


@functools.partial(_sum_of_rates.defjvp, symbolic_zeros=True)
def _sum_of_rates_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    """Sum over the nodes first, so that a Hessian holds no copy of them for each of its entries."""
    coefficients, features, weights = primals
    d_coefficients, d_features, d_weights = tangents
    rates = _rates(coefficients, features)
    changes = []
    terms = zip(coefficients, features, d_coefficients, d_features, strict=True)
    for coefficient, feature, d_coefficient, d_feature in terms:
        if not isinstance(d_coefficient, SymbolicZero):
            changes.append(d_coefficient * _sum_of_rates(coefficients, features, weights * feature))
        if not isinstance(d_feature, SymbolicZero):
            changes.append(jnp.sum(weights * rates * coefficient * d_feature, axis=0))
    if not isinstance(d_weights, SymbolicZero):
        changes.append(jnp.sum(d_weights * rates, axis=0))
    return _sum_of_rates(coefficients, features, weights), functools.reduce(jnp.add, changes)


class Earlier(NamedTuple):
    """All that came before the segments in which some times lie."""

    segments: Pieces
    place: Place
    averaged_over: Array | None = None  # each row's period if its track is averaged, and else 0

    def log_rate(self, cause: Cause, coef: Coefficients, at_the_moment: Array) -> Array:
        """The log rate at each time: on an averaged track, that of the cycle's mean."""
        if self.averaged_over is None:
            return at_the_moment
        is_averaged = self.averaged_over > 0
        per_cycle = _totals(cause, coef, self.segments)[-1, self.place.track]
        mean = jnp.where(is_averaged, per_cycle, 1.0) / jnp.where(
            is_averaged, self.averaged_over, 1
        )
        return jnp.where(is_averaged, jnp.log(mean), at_the_moment)

    def exposure(self, cause: Cause, coef: Coefficients) -> Array:
        totals = _totals(cause, coef, self.segments)
        place = self.place
        # That of a whole cycle may be infinite, so it is masked where none has passed.
        per_cycle = jnp.where(place.cycles > 0, totals[-1, place.track], 0.0)
        return totals[place.segment, place.track] + place.cycles * per_cycle


def earlier_than(cause: Cause, course: Course, place: Place, reference: Array | None) -> Earlier:
    averaged_over = None
    if course.averaged is not None:
        averaged_over = jnp.where(course.averaged, course.period, 0.0)[place.track]
    segments = whole_segments(cause, course, reference)
    return Earlier(segments=segments, place=place, averaged_over=averaged_over)


def pieces(
    cause: Cause, course: Course, segment: Array, track: Array, span: Array, reference: Array | None
) -> Pieces:
    """Nodes over the first `span` of time in some segments."""
    if uneven := uneven_stresses(cause, course.ramped):
        ends = course.ends_of(segment, track, span)
        span = jnp.broadcast_to(span, ends.shape[2:])
        return graded(cause, uneven, ends[:, :, None], span[None], reference)
    has_ramps = any(course.ramped[index] for index, _ in cause.terms)
    nodes, weights = gauss_legendre_ahead(_SMOOTH_NODES if has_ramps else 1, span.ndim)
    stress = course.stress_in(segment, track, span * nodes)
    return Pieces(covariates=cause.covariates(stress, reference), duration=span * weights)


def whole_segments(cause: Cause, course: Course, reference: Array | None) -> Pieces:
    segments = np.arange(course.segments)[:, None]
    tracks = np.arange(course.start.shape[1])
    return pieces(cause, course, segments, tracks, course.lengths, reference)


def _totals(cause: Cause, coef: Coefficients, segments: Pieces) -> Annotated[Array, "knots tracks"]:
    """The exposure at the start of each segment, and last at the end of a cycle."""
    gained = _exposure_over(cause, coef, segments)
    return jnp.concatenate([jnp.zeros_like(gained[:1]), jnp.cumsum(gained, axis=0)])


def mean_rate(cause: Cause, coef: Coefficients, course: Course) -> Array:
    """Over the cycle of a course with one track."""
    gained = _exposure_over(cause, coef, whole_segments(cause, course, coef.reference))
    return jnp.sum(gained) / course.period[0]


def log_time_on(cause: Cause, coef: Coefficients, course: Course, log_exposure: Array) -> Array:
    """The log time at which each exposure is reached."""
    track, log_exposure = jnp.broadcast_arrays(course.track, log_exposure)
    never: Array = log_exposure == jnp.inf
    bounded = jnp.clip(jnp.where(never, 0.0, log_exposure), -_MOST_LOG_EXPOSURE, _MOST_LOG_EXPOSURE)
    exposure = jnp.exp(bounded)
    totals = _totals(cause, coef, whole_segments(cause, course, coef.reference))

    if not course.has_stairs:
        return log_exposure + jnp.log(course.period[track] / totals[-1][track])

    # Spend the exposure on whole cycles,
    repeats = course.period[track] < jnp.inf
    period = jnp.where(repeats, course.period[track], 1.0)
    per_cycle = jnp.where(repeats, totals[-1][track], 1.0)
    cycles_begun = jnp.ceil(lax.stop_gradient(exposure / per_cycle))
    cycles = jnp.where(repeats, jnp.maximum(cycles_begun - 1, 0), 0)
    countless = cycles > _COUNTLESS
    if course.averaged is not None:
        countless |= course.averaged[track]
    left = jnp.where(countless, per_cycle / 2, exposure - cycles * per_cycle)

    # then on whole segments,
    begun = course.start < course.period
    segment = last_below(jnp.where(begun, totals[:-1], jnp.inf), track, lax.stop_gradient(left))
    left -= totals[segment, track]

    # and then on a part of the next.
    offset, never = _offset_in_segment(cause, coef, course, segment, track, left, never)
    time = cycles * period + course.start[segment, track] + offset
    # After countless cycles, only the mean rate matters.
    log_time = jnp.where(countless, log_exposure + jnp.log(period / per_cycle), jnp.log(time))
    return jnp.where(never, jnp.inf, log_time)


def _offset_in_segment(
    cause: Cause,
    coef: Coefficients,
    course: Course,
    segment: Array,
    track: Array,
    exposure: Array,
    never: Array,
) -> tuple[Array, Array]:
    """The time that a segment takes to give this exposure; and `never`, set too if none does."""

    def gathered(coef: Coefficients, course: Course, offset: Array) -> Array:
        nodes = pieces(cause, course, segment, track, offset, coef.reference)
        return _exposure_over(cause, coef, nodes)

    def rate(offset: Array) -> Array:
        stress = course.stress_in(segment, track, offset)
        return jnp.exp(cause.log_rate(coef, cause.covariates(stress, coef.reference)))

    length = course.lengths[segment, track]
    fixed_coef, fixed_course, length = lax.stop_gradient((coef, course, length))
    log_wanted = jnp.log(jnp.maximum(lax.stop_gradient(exposure), _LEAST_EXPOSURE))
    log_length = jnp.log(jnp.where(length > 0, length, jnp.inf))

    def gap(log_offset: Array) -> Array:
        # Beyond the segment's end it goes on rising, in a straight line.
        inside = jnp.where(log_offset > log_length, log_length, log_offset)
        log_gathered = jnp.log(gathered(fixed_coef, fixed_course, jnp.exp(inside)))
        return log_gathered + (log_offset - inside) - log_wanted

    guess = log_wanted - jnp.log(lax.stop_gradient(rate(length / 2)))
    log_offset = solve_increasing(gap, guess)
    never = never | (log_offset > _LOG_NEVER)
    offset = jnp.exp(jnp.where(never, 0.0, lax.stop_gradient(log_offset)))
    for _ in range(_NEWTON_STEPS):  # they add derivatives, and leave the value as it is
        step = (exposure - gathered(coef, course, offset)) / rate(offset)
        offset += step - lax.stop_gradient(step)
    return offset, never
