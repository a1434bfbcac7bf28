"""Intervals for the life quantities that a search cannot follow as they are.

A quantile may move in stairs or leap to infinity, and a mean may leap. A reliability is smooth even
then, but its signed root is no pivot, while a quantile's is. So each is found through the other.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nhjax._jax import Array
from nhjax.inference.estimand import Estimand, Parameter, Reader
from nhjax.inference.intervals.interest import scaled_at
from nhjax.inference.protocol import EndSearch
from nhjax.inference.solution import End, Solution
from nhjax.model.estimands import readers
from nhjax.model.estimands.life_estimand import LifeEstimand
from nhjax.model.estimands.readers import reads, uneven_quantile
from nhjax.model.scaling import Scalings
from nhjax.model.structure import Structure
from nhjax.numerics.drivers import each, while_loop, xp

_MOST_ROUNDS = 40
# In log time
_SETTLED = 1e-4  # a move that ends the rounds
_LATEST = 20.0  # past the first time; a quantile that is later still counts as infinite
_RUN_AWAY = 100  # from the first time
_EARLIER_SHARES = (0.7, 0.3, 0.03, 1e-6)  # of a quantile's p, to try where it is infinite


class _Round(NamedTuple):
    log_time: Array
    move: Array
    point: Array
    number: Array


def inverse_of(estimand: Estimand) -> tuple[Reader, Reader] | None:
    """For a reliability: how to read it, and the quantile that is its inverse."""
    return estimand.inverse if isinstance(estimand, LifeEstimand) else None


def profile_end(
    structure: Structure, search: EndSearch, solution: Solution, estimand: Estimand, score: Array
) -> End:
    if readers_to_use := uneven_quantile(estimand, structure):
        return _through_reliabilities(structure, search, solution, estimand, readers_to_use, score)
    end = search(estimand, score)
    read, about = reads(estimand, structure)
    if read is readers.mean and about.has_survivors:
        is_open = (score > 0) & _reaches_infinity(structure, search, solution, estimand, score)
        return end._replace(scaled=xp.where(is_open, np.inf, end.scaled))
    return end


def pivot(
    structure: Structure, scalings: Scalings, estimand: Estimand, end: Array, truth: Array
) -> Estimand:
    """The quantity whose signed root calibrates an `end`, in tests that are repeated at `truth`."""
    is_rate = reads(estimand, structure)[0] is readers.failure_rate
    if inverse := inverse_of(estimand):  # the quantile that meets the reliability at that end
        reliability, quantile = inverse
        scaled = scaled_at(structure, scalings, replace(estimand, read=reliability), end)
        estimand = replace(estimand, read=quantile, link="log", at=-xp.expm1(-xp.exp(-scaled)))
    if readers_to_use := uneven_quantile(estimand, structure):  # the same root, but smooth
        quantile, reliability = readers_to_use
        log_time = scaled_at(structure, scalings, replace(estimand, read=quantile), truth)
        estimand = _reliability_at(log_time, reliability, estimand)
    # A failure rate falls as those rise.
    return replace(estimand, read=readers.Reversed(estimand.read)) if is_rate else estimand


def _reliability_at(log_time: Array, read: Reader, like: Estimand) -> LifeEstimand:
    return LifeEstimand(read=read, link="survival", at=xp.exp(log_time), context=like.context)


def _reaches_infinity(
    structure: Structure, search: EndSearch, solution: Solution, mean: Estimand, score: Array
) -> Array:
    """Whether a mean is infinite at either end of some family parameter's own interval.

    It leaps there as soon as some units never fail, and no search can follow a leap.
    """
    places = np.flatnonzero(structure.is_shape)
    if not len(places):
        return xp.zeros((), bool)

    def is_infinite(place_and_side: tuple[Array, Array]) -> Array:
        place, side = place_and_side
        end = search(Estimand(read=Parameter(), link="identity", at=place), side * score)
        there = scaled_at(structure, solution.scalings, mean, end.point)
        return ~xp.isnan(end.scaled) & (there == np.inf)

    return xp.any(each(is_infinite, (places.repeat(2), np.tile([-1.0, 1.0], len(places)))))


def _through_reliabilities(
    structure: Structure,
    search: EndSearch,
    solution: Solution,
    estimand: Estimand,
    readers_to_use: tuple[Reader, Reader],
    score: Array,
) -> End:
    """A quantile's end: the time at which the same end of the reliability is 1 - p.

    Each round finds the reliability's end at one time, and goes on to the quantile at that point.
    So the times move one way, and close in as Newton's method does.
    """
    read_quantile, read_reliability = readers_to_use
    quantile = replace(estimand, read=read_quantile, link="log")

    def log_life(point: Array, wanted: Estimand = quantile) -> Array:
        return scaled_at(structure, solution.scalings, wanted, point)

    estimate = log_life(solution.point)
    first = estimate
    if any(cause.baseline.has_survivors for cause in structure.causes):
        for share in _EARLIER_SHARES:
            earlier = log_life(solution.point, replace(quantile, at=quantile.at * share))
            first = xp.where(first == np.inf, earlier, first)

    def advance(last: _Round) -> _Round:
        end = search(_reliability_at(last.log_time, read_reliability, quantile), score)
        log_time = xp.where(xp.isnan(end.scaled), np.nan, log_life(end.point))
        # For a lower end, all that are within the interval may only fail later than this.
        is_too_early = (log_time == np.inf) & (score < 0) & (last.log_time < first + _LATEST)
        log_time = xp.where(is_too_early, last.log_time + 2.0 ** (last.number - 1), log_time)
        has_run_away = xp.abs(log_time - first) > _RUN_AWAY
        log_time = xp.where(has_run_away, (log_time - first) * np.inf, log_time)
        return _Round(
            log_time=log_time,
            move=xp.abs(log_time - last.log_time),
            point=end.point,
            number=last.number + 1,
        )

    def is_going(last: _Round) -> Array:
        return xp.isfinite(last.log_time) & (last.move > _SETTLED) & (last.number < _MOST_ROUNDS)

    start = _Round(
        log_time=xp.where(score > 0, estimate, first),
        move=xp.zeros(()) + np.inf,
        point=solution.point,
        number=xp.zeros((), int),
    )
    last = while_loop(is_going, advance, start)
    scaled = log_life(last.point, estimand) if estimand.link == "logged" else last.log_time
    scaled = xp.where(last.move <= _SETTLED, scaled, np.nan)
    return End(scaled=xp.where(xp.isinf(last.log_time), last.log_time, scaled), point=last.point)
