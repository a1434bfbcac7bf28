"""Profile-likelihood intervals for any quantity: the highest end of any climb."""

import functools
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np

from nhjax._jax import Array
from nhjax.compiled.lanes import is_everywhere
from nhjax.compiled.modes import in_kernel
from nhjax.inference.estimand import Estimand, Parameter, Reader
from nhjax.inference.intervals import endpoint as climbing
from nhjax.inference.intervals.endpoint import Climb, widest, width_of
from nhjax.inference.intervals.interest import Height, value_at
from nhjax.inference.intervals.surface import Summit, Terrain
from nhjax.inference.status import has_estimate
from nhjax.life.search.constraints import at_limit
from nhjax.model.estimands import readers
from nhjax.model.estimands.life_estimand import LifeEstimand
from nhjax.model.estimands.quantities import reads, uneven_quantile
from nhjax.numerics.drivers import choose, each, scan, while_loop, xp

_CLOSE, _MOST_ROUNDS = 1e-4, 40  # a move in log time that ends the rounds
_LATEST = 20.0  # in log time; a quantile that is later still counts as infinite
_UNREACHED = -1e300  # a climb failed before it found any point within the interval


class End(NamedTuple):
    scaled: Array  # NaN if it was not found
    point: Array  # the constrained maximum there


class _Record(NamedTuple):
    end: Array  # the highest at which a climb ended
    point: Array
    highest: Array  # the highest known to be within the interval
    width: Array


class _Round(NamedTuple):
    log_time: Array
    move: Array
    point: Array
    number: Array


class _Outset(NamedTuple):
    start: Array
    summit: Array
    inside: Array  # whether the summit is within the interval
    skip: Array


@np.errstate(all="ignore")
def profile_end(terrain: Terrain, estimand: Estimand, score: Array) -> End:
    """Where the signed root of the deviance is `score`."""
    if pair := uneven_quantile(estimand, terrain.likelihood.structure):
        return _through_reliabilities(terrain, estimand, *pair, score)
    end = _highest_end(terrain, estimand, score)
    read, about = reads(estimand, terrain.likelihood.structure)
    if read is readers.mean and about.has_survivors:
        is_open = (score > 0) & _reaches_infinity(terrain, estimand, score)
        return end._replace(scaled=xp.where(is_open, np.inf, end.scaled))
    return end


def _reaches_infinity(terrain: Terrain, estimand: Estimand, score: Array) -> Array:
    """Whether it is infinite at either end of some family parameter's own interval.

    A mean leaps there as soon as some units never fail, and no climb can follow a leap.
    """
    structure, scalings = terrain.likelihood.structure, terrain.solution.scalings
    places = np.flatnonzero(structure.is_shape)
    if not len(places):
        return xp.zeros((), bool)

    def is_infinite(pair: tuple[Array, Array]) -> Array:
        place, side = pair
        end = _highest_end(terrain, Estimand(Parameter(), "identity", place), side * score)
        value = value_at(structure, scalings, estimand, end.point)
        return ~xp.isnan(end.scaled) & (value == np.inf)

    ends = (places.repeat(2), np.tile([-1.0, 1.0], len(places)))
    return xp.any(each(is_infinite, ends))


def _highest_end(terrain: Terrain, estimand: Estimand, score: Array) -> End:
    structure, solution = terrain.likelihood.structure, terrain.solution
    wanted = xp.maximum(xp.abs(score), 1e-4)
    height = Height(structure, solution.scalings, estimand, xp.where(score < 0, -1.0, 1.0))
    outsets = _outsets(terrain, height, wanted)
    if estimand.link == "unknown":
        first = height.at(outsets.start[xp.argmin(outsets.skip)])
        unit = xp.fmax(xp.abs(first.value), width_of(terrain, first.gradient))
        height = height._replace(unit=xp.where((unit > 0) & (unit < np.inf), unit, 1.0))
    limit, there = _highest_limit(terrain, height, wanted)
    known = xp.where(limit == np.inf, limit, -np.inf)
    record = _Record(known, there, known, xp.zeros(()))
    record = scan(functools.partial(_visit, terrain, height, wanted), record, outsets)[0]
    end = xp.where(xp.abs(record.end - limit) < 1e-6, limit, record.end)
    found = (record.end >= record.highest - 1e-4 * record.width) & has_estimate(solution.status)
    return End(xp.where(found & ~xp.isnan(score), height.scaled(end), np.nan), record.point)


def _through_reliabilities(
    terrain: Terrain, estimand: Estimand, quantile: Reader, reliability: Reader, score: Array
) -> End:
    """A quantile's end: the time at which the same end of the reliability is 1 - p.

    Each round finds the reliability's end at one time, and goes on to the quantile at that point.
    So the times move one way, and close in as Newton's method does.
    """
    structure, solution = terrain.likelihood.structure, terrain.solution
    own = replace(estimand, read=quantile, link="log")

    def log_life(point: Array, wanted: Estimand = own) -> Array:
        return value_at(structure, solution.scalings, wanted, point)

    def advance(last: _Round) -> _Round:
        there = LifeEstimand(reliability, "survival", xp.exp(last.log_time), own.context)
        end = profile_end(terrain, there, score)
        new = xp.where(xp.isnan(end.scaled), np.nan, log_life(end.point))
        # For a lower end, all that are within the interval may only fail later than this.
        too_early = (new == np.inf) & (score < 0) & (last.log_time < first + _LATEST)
        new = xp.where(too_early, last.log_time + 2.0 ** (last.number - 1), new)
        new = xp.where(xp.abs(new - first) > 100, (new - first) * np.inf, new)
        return _Round(new, xp.abs(new - last.log_time), end.point, last.number + 1)

    def going(last: _Round) -> Array:
        return xp.isfinite(last.log_time) & (last.move > _CLOSE) & (last.number < _MOST_ROUNDS)

    first = estimate = log_life(solution.point)
    if any(cause.baseline.has_survivors for cause in structure.causes):
        # From an infinite estimate, start at a finite quantile.
        for share in (0.7, 0.3, 0.03, 1e-6):
            earlier = log_life(solution.point, replace(own, at=own.at * share))
            first = xp.where(first == np.inf, earlier, first)
    outset = xp.where(score > 0, estimate, first)
    start = _Round(outset, xp.zeros(()) + np.inf, solution.point, xp.zeros((), int))
    log_time, move, point, _ = while_loop(going, advance, start)
    scaled = log_life(point, estimand) if estimand.link == "logged" else log_time
    scaled = xp.where(xp.isinf(log_time), log_time, xp.where(move <= _CLOSE, scaled, np.nan))
    return End(scaled, point)


def _outsets(terrain: Terrain, height: Height, wanted: Array) -> _Outset:
    estimand, outsets = height.estimand, []
    runs_away = xp.asarray(estimand.may_run_away)

    def add(summit: Summit, start: Array, skip: Array) -> None:
        inside = summit.shortfall <= wanted**2 / 2
        outsets.append(
            _Outset(start[None], summit.point[None], inside[None], (skip | ~inside)[None])
        )

    for summit in terrain.maxima:
        add(summit, summit.point, runs_away & at_limit(height.structure, summit.point).any())
    for summit in terrain.limits:
        add(summit, xp.where(runs_away, summit.beside, summit.point), xp.zeros((), bool))
    for summit in terrain.thresholds:
        add(summit, summit.point, xp.zeros((), bool))
    probes = [(points, xp.zeros((), bool)) for points in terrain.probes]
    # A function may turn anywhere, and an infinite estimate gives no slope to follow.
    is_infinite = xp.isinf(height.at(terrain.solution.point).value)
    probes += [(terrain.spokes(0.7 * wanted), ~is_infinite & (estimand.link != "unknown"))]
    for points, skip in [*probes, (terrain.spokes(2.5 * wanted), ~is_infinite)]:
        no = xp.zeros(len(points), bool)
        outsets.append(_Outset(points, points, no, no | skip))
    joined = jax.tree.map(lambda *parts: xp.concatenate(parts), *outsets)
    return joined._replace(skip=joined.skip | ~has_estimate(terrain.solution.status))


def _highest_limit(terrain: Terrain, height: Height, wanted: Array) -> tuple[Array, Array]:
    """The highest limit of a function of the parameters, among the limits within the interval.

    The point is the degenerate limit if only that opens the interval, and else the estimate.
    """
    best, point = xp.zeros(()) - np.inf, terrain.solution.point
    if height.estimand.is_of_parameters:
        for summit in terrain.limits:
            limit = height.limit(summit.point)
            if any(cause.shape_terms for cause in height.structure.causes):
                limit = xp.where(xp.isnan(limit), np.inf, limit)  # it can take any value there
            best = xp.where(summit.shortfall <= wanted**2 / 2, xp.fmax(best, limit), best)
        for summit in terrain.thresholds:
            rises = height.at(summit.point).value - height.at(summit.beside).value > 1
            opens = rises & (summit.shortfall <= wanted**2 / 2) & (best < np.inf)
            best, point = xp.where(opens, np.inf, best), xp.where(opens, summit.point, point)
    return best, point


def _visit(
    terrain: Terrain, height: Height, wanted: Array, record: _Record, outset: _Outset
) -> tuple[_Record, None]:
    """Climb from one outset. Unless it is the highest summit so far, it only probes."""
    skip = outset.skip | (record.end == np.inf)
    if not in_kernel() and is_everywhere(skip):
        return record, None
    there = height.at(outset.start)
    own = xp.where(outset.inside, height.at(outset.summit).value, -np.inf)
    to_beat = xp.where(
        (own > record.highest) | (record.highest <= _UNREACHED), -np.inf, record.highest
    )
    low, probing = xp.fmax(own, to_beat), to_beat > -np.inf
    width = xp.minimum(width_of(terrain, there.gradient), widest(height))
    width = xp.where(probing & (record.width > 0), record.width, width)
    origin = xp.where(probing, to_beat, xp.fmax(low, there.value))
    flat = ~(width > 0) | ~xp.isfinite(origin + there.value)
    climb = Climb(terrain, height, wanted, origin, width, xp.abs(there.gradient).max(), to_beat)
    last = while_loop(
        lambda state: ~state.done,
        functools.partial(climbing.step, climb),
        climbing.init(climb, outset.start, low, skip | flat),
    )
    end = xp.where(flat & ((width == 0) | (own == np.inf)), own, last.end)
    highest = xp.fmax(
        xp.fmax(record.highest, last.low), xp.where(xp.isnan(end) & ~flat, _UNREACHED, end)
    )
    kept = record._replace(highest=highest)
    better = _Record(end, last.inside, highest, xp.where(flat, 0.0, last.error))
    return choose(skip, record, choose(end > record.end, better, kept)), None
