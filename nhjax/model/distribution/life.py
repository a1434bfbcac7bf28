"""The life distribution of a unit on one stress path, with all causes acting."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import logsumexp

from nhjax._jax import Array
from nhjax.data.course import Course
from nhjax.data.path import AnyPath, Path
from nhjax.model.cause import Cause, Coefficients, Coefs
from nhjax.model.stress import falling
from nhjax.model.stress.exposure import expose, hazards, make_history
from nhjax.model.stress.relations import InversePower
from nhjax.model.stress.tracks import log_time_on
from nhjax.model.structure import Structure
from nhjax.numerics.roots import EDGE_OF_REACH, solve_increasing

_WINDOW = 0.25  # in log time, on each side, over which `with_smooth_slope` takes a trend

# The hazard at time 0 is read at the first of these times. If its log differs at the second by
# more than `_FLAT`, it is on its way to 0 or to infinity.
_EARLIEST = 1e-150
_EARLY = 1e-100
_FLAT = 1e-9

_CREEP = 1e-12  # a slope that stands in for 0, which a derivative would divide by
_ENDLESS = 1e100  # a time that stands for infinity
_JUST_SHORT = 1 - 1e-11  # times a bound, for a value that can still be reached
_ALL_FAILED = 40.0  # a cumulative hazard that leaves next to no unit

# A cumulative hazard has blown up at the time when it reaches `_BLOWN_UP`, if it rises by more
# than `_LEAP` between these two multiples of that time.
_BLOWN_UP = 1e4
_LEAP = 0.01
_JUST_BEFORE = 1 - np.array([1e-9, 1e-11])


def cause_hazards(
    structure: Structure, coefs: Coefs, path: AnyPath, time: Array
) -> tuple[Array, Array]:
    """Log hazards and cumulative hazards, each (causes, times), at positive finite times."""

    def of_cause(cause: Cause, coef: Coefficients) -> tuple[Array, Array]:
        log_hazard, total = hazards(cause, coef, make_history(cause, path, time, coef.reference))
        if cause.baseline.levels_off:  # long after it has, its formula may overflow
            final = lax.stop_gradient(cause.baseline.final_hazard(shape_on(cause, coef, path)))
            is_past = jnp.isnan(total) & jnp.isfinite(final) & (time > 0)
            log_hazard = jnp.where(is_past, -jnp.inf, log_hazard)
            total = jnp.where(is_past, final, total)
        return log_hazard, total

    log_hazards, totals = zip(*structure.each_cause(of_cause, coefs), strict=True)
    return jnp.stack(log_hazards), jnp.stack(totals)


def share_that_fails(structure: Structure, coefs: Coefs, path: AnyPath) -> Array:
    """The least share of a path's units that ever fail, however long they run."""
    if not structure.has_survivors:
        return jnp.ones(())
    pairs = zip(structure.causes, coefs, strict=True)
    finals = [cause.baseline.final_hazard(shape_on(cause, coef, path)) for cause, coef in pairs]
    totals = jnp.ravel(sum(finals[1:], finals[0]))
    return -jnp.expm1(-totals[jnp.argmin(totals)])  # the derivative of `min` can round to NaN


def log_masked(structure: Structure, logs: Array) -> Array:
    """For each mask, the log of the sum over its causes. `logs` has a row for each cause."""
    return jnp.stack([logsumexp(logs[np.array(mask.causes)], axis=0) for mask in structure.masks])


def with_masked(structure: Structure, logs: Array) -> Array:
    """`logs`, with a further row for each mask."""
    return jnp.concatenate([logs, log_masked(structure, logs)]) if structure.masks else logs


def total_hazard(structure: Structure, coefs: Coefs, path: AnyPath, time: Array) -> Array:
    """The cumulative hazard summed over causes, at any times from 0 to infinity."""
    inside = (time > 0) & (time < jnp.inf)
    ageing = time
    if falling.may_fall(path):
        last = jnp.exp(falling.last_log_time(structure.causes, path))
        ageing = jnp.where(time > last, last, time)
    _, by_cause = cause_hazards(structure, coefs, path, jnp.where(inside, ageing, 1.0))
    # At 0 and at infinity, it is taken to equal the time.
    total = jnp.where(inside, by_cause.sum(axis=0), lax.stop_gradient(time))
    opening = structure.opening_hazard(coefs)
    return total if opening is None else jnp.where(time == 0, opening, total)


def log_hazard(structure: Structure, coefs: Coefs, path: AnyPath, time: Array) -> Array:
    """The log of the total hazard. At time 0 it is the limit from above, which may be infinite."""

    def at(coefs: Coefs, path: AnyPath, times: Array) -> Array:
        by_cause, _ = cause_hazards(structure, coefs, path, times)
        return logsumexp(by_cause, axis=0)

    # These probes get no derivatives, since second ones would overflow and spoil all the rest.
    earliest, early = at(*lax.stop_gradient((coefs, path)), jnp.array([_EARLIEST, _EARLY]))
    rise_toward_zero = earliest - early
    unbounded = (time == 0) & (jnp.abs(rise_toward_zero) > _FLAT)
    limit = jnp.where(rise_toward_zero > 0, jnp.inf, -jnp.inf)
    return jnp.where(unbounded, limit, at(coefs, path, jnp.where(time > 0, time, _EARLIEST)))


def log_time_at(structure: Structure, coefs: Coefs, path: AnyPath, z: Array) -> Array:
    """The log time at which the total cumulative hazard reaches each positive z."""
    if path.has_smooth_slopes:
        stairs = path.with_smooth_slopes(False)
        exact = log_time_at(structure, *lax.stop_gradient((coefs, stairs, z)))
        return with_smooth_slope(structure, coefs, path, z, exact)

    def of_cause(cause: Cause, coef: Coefficients) -> Array:
        log_exposure = cause.baseline.log_inverse(shape_on(cause, coef, path), z)
        return log_time_alone(cause, coef, path, log_exposure)

    alone = structure.each_cause(of_cause, coefs)
    if len(alone) == 1:
        return alone[0]

    def gap(log_time: Array) -> Array:
        return jnp.log(total_hazard(structure, coefs, path, jnp.exp(log_time)) / z)

    earliest = jnp.stack(alone).min(axis=0)  # together, the causes reach z no later
    return _root_on(structure.causes, path, gap, earliest)


def _root_on(
    causes: tuple[Cause, ...], path: AnyPath, gap: Callable[[Array], Array], guess: Array
) -> Array:
    """The log time at which `gap` is 0; infinite if a falling stress gives out first."""
    if not falling.may_fall(path):
        return unless_out_of_reach(solve_increasing(gap, guess))
    longest = falling.last_log_time(causes, path)

    def gap_within_reach(log_time: Array) -> Array:
        within = jnp.where(log_time > longest, longest, log_time)
        return gap(within) + _CREEP * (log_time - within)

    return unless_out_of_reach(solve_increasing(gap_within_reach, guess))


def with_smooth_slope(
    structure: Structure,
    coefs: Coefs,
    path: Any,
    z: Array,
    log_time: Array,
    hazard_by: Callable[..., Array] = total_hazard,
) -> Array:
    """The log times at which z is reached, with the derivatives of their trend.

    Under a cycle a life's own slope depends on whether it ends by day or by night, which says
    nothing of its uncertainty. This takes the slope of the cumulative hazard over a wide window.
    `hazard_by` gives that for this kind of path.
    """
    log_time = lax.stop_gradient(log_time)
    finite = jnp.isfinite(log_time)
    times = jnp.exp(jnp.where(finite, log_time, 0.0) + _WINDOW * np.array([-1, 0, 1])[:, None])
    paths = path.take(np.arange(times.size) % path.width)
    totals = hazard_by(structure, coefs, paths, times.ravel())
    before, now, after = jnp.log(totals).reshape(times.shape)
    usable = finite & (after > before)
    step = jnp.where(usable, jnp.log(z) - now, 0.0) / jnp.where(usable, after - before, 1.0)
    return log_time + 2 * _WINDOW * (step - lax.stop_gradient(step))


def shape_on(cause: Cause, coef: Coefficients, path: AnyPath) -> Array:
    """The family's coordinates on a path. A stress that they follow is constant in time."""
    if not cause.shape_terms:
        return coef.shape
    return cause.shape_at(coef, cause.covariates(path.stress_at(jnp.ones(1)), coef.reference))


def log_time_alone(cause: Cause, coef: Coefficients, path: AnyPath, log_exposure: Array) -> Array:
    """The log time at which one cause reaches each exposure."""
    if coef.effect is not None:
        log_exposure -= coef.effect
    if not cause.baseline.has_survivors:
        return _log_time(cause, coef, path, log_exposure)
    never = log_exposure == jnp.inf  # an exposure that no unit reaches
    log_time = _log_time(cause, coef, path, jnp.where(never, 0.0, log_exposure))
    return jnp.where(never, jnp.inf, log_time)


def _log_time(cause: Cause, coef: Coefficients, path: AnyPath, log_exposure: Array) -> Array:
    """By the method that suits the kind of path."""
    if isinstance(path, Course):
        if cause.terms:
            return log_time_on(cause, coef, path, log_exposure)
        return log_exposure - cause.log_rate(coef, cause.covariates(path.opening, coef.reference))

    def log_exposure_at(time: Array) -> Array:
        exposure, _ = expose(cause, coef, make_history(cause, path, time, coef.reference))
        return exposure.log

    def gap(log_time: Array) -> Array:
        return log_exposure_at(jnp.exp(log_time)) - log_exposure

    kinds = [type(relation) for _, relation in cause.terms]
    if path.from_zero and kinds == [InversePower] and not cause.products:
        # On a ramp from zero, the exposure is in proportion to time**(b + 1).
        return (log_exposure - log_exposure_at(jnp.ones(1))) / (coef.slope[0] + 1)
    if any(path.ramped[index] for index, _ in cause.terms):
        return _root_on((cause,), path, gap, log_exposure - coef.scale[0])
    return _log_time_on_steps(cause, coef, path, log_exposure)


def _log_time_on_steps(cause: Cause, coef: Coefficients, path: Path, log_exposure: Array) -> Array:
    """Where the rate is constant within each segment."""
    log_rate = cause.log_rate(coef, cause.covariates(path.level, coef.reference))
    log_rate = jnp.broadcast_to(log_rate, path.start.shape)
    if path.segments == 1:
        return log_exposure - log_rate[0]
    # Spend the exposure on one segment after another.
    rate = jnp.exp(log_rate)
    exposure = jnp.exp(log_exposure)
    begun = path.start < jnp.inf
    start = jnp.where(begun, path.start, 0.0)
    gained = rate[:-1] * (start[1:] - start[:-1])
    at_start = jnp.concatenate([jnp.zeros_like(rate[:1]), jnp.cumsum(gained, axis=0)])
    segment = jnp.sum(begun[1:] & (at_start[1:] < exposure), axis=0)
    chosen = jnp.arange(path.segments)[:, None] == segment
    times = start + (exposure - at_start) / rate
    return jnp.log(jnp.sum(jnp.where(chosen, times, 0.0), axis=0))


def last_failure(structure: Structure, coefs: Coefs, path: AnyPath) -> tuple[Array, Array]:
    """The cumulative hazard and the time by which next to all that can fail have failed."""
    coefs, path = lax.stop_gradient((coefs, path))
    z = total_hazard(structure, coefs, path, jnp.array([_ENDLESS])) * _JUST_SHORT
    z = jnp.fmin(z, _ALL_FAILED)
    return z[0], jnp.exp(log_time_at(structure, coefs, path, z))[0]


def is_beyond_support(structure: Structure, coefs: Coefs, path: AnyPath, time: Array) -> Array:
    """For a family that states no support: whether its cumulative hazard blew up before `time`."""
    coefs, path = lax.stop_gradient((coefs, path))
    end = jnp.exp(log_time_at(structure, coefs, path, jnp.array([_BLOWN_UP])))
    near, nearer = total_hazard(structure, coefs, path, end * _JUST_BEFORE)
    return (nearer > near + _LEAP) & (time >= end[0] * _JUST_SHORT)


def unless_out_of_reach(log_time: Array) -> Array:
    """A rate that dies away along a ramp leaves some units alive for ever."""
    return jnp.where(log_time > EDGE_OF_REACH, jnp.inf, log_time)
