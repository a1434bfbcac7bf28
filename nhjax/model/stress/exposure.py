"""Cumulative exposure: the integral of the rate along a stress path."""

import functools
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp

from nhjax._jax import Array, Number
from nhjax.data.course import Course
from nhjax.data.path import AnyPath, Path
from nhjax.model.baselines.baseline import Exposure
from nhjax.model.cause import Cause, Coefficients, Covariates
from nhjax.model.stress import tracks
from nhjax.model.stress.ramps import Slivers, gauss_legendre_ahead, graded, uneven_stresses

_RAMP_NODES = 48  # on a ramp along which the rate is smooth, but has no closed integral
_FEW_PIECES = 4  # up to so many, a sum is written out: unlike a reduction, that vectorises


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class History:
    """All that exposure needs to know of some times and their stress history.

    It is free of the parameters, so it is computed once, outside the solver's and sampler's loops.
    """

    now: Covariates  # at each time
    past: Covariates | None  # in each piece of the history; None if `now` describes the only piece
    duration: Array  # (pieces, rows)
    log_duration: Array
    ramp: Array | None  # for a closed form, what the relation needs to know of each piece's ramp
    ramped: tuple[bool, ...] = field(metadata={"static": True})
    from_zero: bool = field(metadata={"static": True})
    earlier: tracks.Earlier | None = None  # on a Course, where `past` is only the last segment
    slivers: Slivers | None = None  # of ramps that touch zero, beyond the nodes in `past`


def make_history(cause: Cause, path: AnyPath, time: Array, reference: Array | None) -> History:
    """`time` is a vector that broadcasts against the path's rows."""
    now = cause.covariates(path.stress_at(time), reference)
    has_ramps = any(path.ramped[index] for index, _ in cause.terms)
    if not cause.terms or (path.segments == 1 and not has_ramps):  # the rate never changes
        return History(
            now=now,
            past=None,
            duration=time[None],
            log_duration=jnp.log(time)[None],
            ramp=None,
            ramped=path.ramped,
            from_zero=False,
        )
    if isinstance(path, Course):
        return _history_on_course(cause, path, time, reference, now)
    return _history_on_path(cause, path, time, reference, now)


def _history_on_course(
    cause: Cause, course: Course, time: Array, reference: Array | None, now: Covariates
) -> History:
    """The segment in which each time lies has nodes of its own, and all times share the rest."""
    place = course.locate(time)
    last = tracks.pieces(cause, course, place.segment, place.track, place.offset, reference)
    earlier = tracks.earlier_than(cause, course, place, reference)
    return History(
        now=now,
        past=last.covariates,
        duration=last.duration,
        log_duration=jnp.log(last.duration),
        ramp=None,
        ramped=course.ramped,
        from_zero=False,
        earlier=earlier,
        slivers=last.slivers,
    )


def _history_on_path(
    cause: Cause, path: Path, time: Array, reference: Array | None, now: Covariates
) -> History:
    """A piece for each segment, or for each node on it if a ramp has no closed form."""
    ramps = [(index, relation) for index, relation in cause.terms if path.ramped[index]]
    begin, end = path.spans(time)
    duration = end - begin
    stress = path.level + path.slope * end if ramps else path.level
    closed_form = None
    if len(ramps) == 1 and not cause.products:
        index, relation = ramps[0]
        first = path.level[index] + path.slope[index] * begin
        closed_form = relation.ramp_summary(first, stress[index], path.from_zero)
    if ramps and closed_form is None:
        if uneven := uneven_stresses(cause, path.ramped):
            return _graded_history(cause, uneven, path, time, reference, now)
        stress, duration = _ramp_nodes(path, begin, duration)
    past = cause.covariates(stress, reference) if len(duration) > 1 else None
    log_duration = jnp.log(jnp.where(duration > 0, duration, 1.0))
    log_duration = jnp.where(duration > 0, log_duration, -jnp.inf)
    return History(
        now=now,
        past=past,
        duration=duration,
        log_duration=log_duration,
        ramp=closed_form,
        ramped=path.ramped,
        from_zero=path.from_zero,
    )


def _ramp_nodes(path: Path, begin: Array, duration: Array) -> tuple[Array, Array]:
    """The stress at the nodes of all segments, and the time that each node stands for."""
    nodes, weights = gauss_legendre_ahead(_RAMP_NODES, 2)
    # Cubed nodes crowd toward the start, where the rate's log changes fastest.
    moments = begin + duration * nodes**3
    stress = path.level[:, None] + path.slope[:, None] * moments
    stress = stress.reshape(len(stress), -1, stress.shape[-1])
    return stress, (duration * 3 * nodes**2 * weights).reshape(-1, duration.shape[-1])


def _graded_history(
    cause: Cause,
    uneven: list[int],
    path: Path,
    time: Array,
    reference: Array | None,
    now: Covariates,
) -> History:
    """For ramps on which the rate may not be smooth where the stress is zero."""
    begin, end = path.spans(time)
    ends = jnp.stack([path.level + path.slope * moment for moment in (begin, end)], axis=1)
    nodes = graded(cause, uneven, ends, end - begin, reference)
    return History(
        now=now,
        past=nodes.covariates,
        duration=nodes.duration,
        log_duration=jnp.log(nodes.duration),
        ramp=None,
        ramped=path.ramped,
        from_zero=path.from_zero,
        slivers=nodes.slivers,
    )


def ramp_gain(cause: Cause, slope: Array, history: History) -> Number:
    """The log of the mean rate along each piece over the rate at its end, in closed form."""
    first = 0  # the place of the relation's first slope
    for index, relation in cause.terms:
        if history.ramped[index] and history.ramp is not None:
            return relation.log_ramp_mean(slope[first:], history.ramp, history.from_zero)
        first += len(relation.parameters)
    return 0.0


def expose(cause: Cause, coef: Coefficients, history: History) -> tuple[Exposure, Array]:
    """The exposure at each of the history's times, and the log rate then."""
    now = cause.log_rate(coef, history.now)
    log_rate = now if history.past is None else cause.log_rate(coef, history.past)
    if history.ramp is not None:
        log_rate += ramp_gain(cause, coef.slope, history)
    if history.past is None:
        value = (jnp.exp(log_rate) * history.duration)[0]
        return Exposure(value, (log_rate + history.log_duration)[0]), now
    rates = jnp.exp(log_rate)
    durations = history.duration
    if len(durations) <= _FEW_PIECES:
        value = functools.reduce(jnp.add, map(jnp.multiply, rates, durations))
    else:
        value = jnp.sum(rates * durations, axis=0)
    if history.slivers is not None:
        value += history.slivers.exposure(cause, coef)
    if history.earlier is not None:
        value += history.earlier.exposure(cause, coef)
        now = history.earlier.log_rate(cause, coef, now)
    return Exposure(value, jnp.log(value)), now


def hazards(cause: Cause, coef: Coefficients, history: History) -> tuple[Array, Array]:
    """One cause's log hazard and cumulative hazard, in time."""
    exposure, log_rate = expose(cause, coef, history)
    if coef.effect is not None:
        exposure = Exposure(exposure.value * jnp.exp(coef.effect), exposure.log + coef.effect)
        log_rate += coef.effect
    log_hazard, cumulative = cause.baseline.terms(cause.shape_at(coef, history.now), exposure)
    return log_hazard + log_rate, cumulative
