"""Profile-likelihood intervals for any quantity.

An interval holds each value at which the likelihood, maximised over all else, is within a cut-off
of its maximum. That set may have several stretches: around the estimate, another local maximum, or
a limit of the model. So a search runs from each of them, and the outermost end is kept.

psi is the quantity on a scale where it is unbounded, and negated for a lower end, so that every
search goes upward (`interest.py`). r is the root of the deviance, which at an end is the cut-off.
"""

import functools
from typing import NamedTuple

import jax
import numpy as np

from nhjax._jax import Array, Flag
from nhjax.compiled.lanes import is_everywhere
from nhjax.compiled.modes import in_kernel
from nhjax.inference.estimand import Estimand
from nhjax.inference.intervals.endpoint import EndpointSearch, find_endpoint
from nhjax.inference.intervals.interest import Interest
from nhjax.inference.intervals.surface import Surface
from nhjax.inference.solution import End, LocalMaximum
from nhjax.inference.status import has_estimate
from nhjax.numerics.drivers import choose, scan, xp

_LEAST_CUT_OFF = 1e-4  # r has no slope at 0
_AT_A_LIMIT = 1e-6  # in psi: an end this near a limit's value is that value
_SAME_END = 1e-4  # in standard errors
_GROWS_ALONG_A_RIDGE = 1.0  # in psi, between a ridge's end and the point beside it
# Cut-offs from the estimate at which further searches start: one set inside, and one well outside.
_INNER_STARTS = 0.7
_OUTER_STARTS = 2.5
# Stands for the psi of a search that failed before it found a point inside. It is above -inf, so
# that the failure is remembered, and below any real psi, so that a later search overrules it.
_NEVER_INSIDE = -1e300


class _SearchStart(NamedTuple):
    """One start, or with a first axis, several."""

    point: Array
    maximum: Array  # the local maximum that it belongs to
    is_inside: Array  # whether that is within the interval
    skip: Array


class _Outermost(NamedTuple):
    """What the searches so far have found."""

    end: Array  # the highest psi at which one ended
    point: Array  # there
    highest_inside: Array  # the highest psi that any has seen inside, whether or not it ended
    se: Array  # of psi at the end


@np.errstate(all="ignore")
def profile_end(surface: Surface, estimand: Estimand, score: Array) -> End:
    """Where the signed root of the deviance is `score`: below 0 for a lower end."""
    search = functools.partial(_outermost_end, surface)
    # Most models just call it. One whose quantity leaps calls it on smooth ones in its place.
    return surface.model.profile_end(search, surface.solution, estimand, score)


def _outermost_end(surface: Surface, estimand: Estimand, score: Array) -> End:
    cut_off = xp.maximum(xp.abs(score), _LEAST_CUT_OFF)
    interest = Interest(
        structure=surface.likelihood.structure,
        scalings=surface.solution.scalings,
        estimand=estimand,
        side=xp.where(score < 0, -1.0, 1.0),
    )
    starts = _starts(surface, interest, cut_off)
    if estimand.link == "unknown":  # a user's function with no stated range, of any size
        interest = _with_unit(surface, interest, starts.point[xp.argmin(starts.skip)])

    # If psi is infinite at a limit within the interval, no search is needed.
    limit, point = _highest_limit(surface, interest, cut_off)
    known_end = xp.where(limit == np.inf, limit, -np.inf)
    before = _Outermost(end=known_end, point=point, highest_inside=known_end, se=xp.zeros(()))
    best, _ = scan(functools.partial(_search_from, surface, interest, cut_off), before, starts)

    end = xp.where(xp.abs(best.end - limit) < _AT_A_LIMIT, limit, best.end)
    # A search that failed above the best end shows that this is not the interval's end.
    is_outermost = best.end >= best.highest_inside - _SAME_END * best.se
    is_found = is_outermost & has_estimate(surface.solution.status) & ~xp.isnan(score)
    return End(scaled=xp.where(is_found, interest.to_scaled(end), np.nan), point=best.point)


def _with_unit(surface: Surface, interest: Interest, point: Array) -> Interest:
    """The larger of the quantity's size and its standard error."""
    there = interest.at(point)
    unit = xp.fmax(xp.abs(there.value), surface.standard_error(there.gradient))
    return interest._replace(unit=xp.where((unit > 0) & (unit < np.inf), unit, 1.0))


def _is_inside(maximum: LocalMaximum, cut_off: Array) -> Array:
    return maximum.shortfall <= cut_off**2 / 2


def _starts(surface: Surface, interest: Interest, cut_off: Array) -> _SearchStart:
    """All that a search might set out from, in order. Those that cannot matter are to skip."""
    landmarks = surface.landmarks
    estimand = interest.estimand
    may_run_away = xp.asarray(estimand.may_run_away)
    never = xp.zeros((), bool)

    def from_maximum(maximum: LocalMaximum, point: Array, skip: Array) -> _SearchStart:
        is_inside = _is_inside(maximum, cut_off)
        return _SearchStart(
            point=point[None],
            maximum=maximum.point[None],
            is_inside=is_inside[None],
            skip=(skip | ~is_inside)[None],
        )

    def from_points(points: Array, skip: Flag) -> _SearchStart:
        no = xp.zeros(len(points), bool)
        return _SearchStart(point=points, maximum=points, is_inside=no, skip=no | skip)

    # A quantity that runs away at a limit cannot move from there, so its search starts beside it.
    starts = [
        from_maximum(x, x.point, may_run_away & surface.model.at_limit(x.point))
        for x in landmarks.maxima
    ]
    starts += [
        from_maximum(x, xp.where(may_run_away, x.beside, x.point), never) for x in landmarks.limits
    ]
    starts += [from_maximum(x, x.point, never) for x in landmarks.ridge_ends]
    starts += [from_points(points, never) for points in landmarks.probes]

    # A user's function may turn anywhere, and an infinite estimate gives no slope to follow.
    is_finite = ~xp.isinf(interest.at(surface.solution.point).value)
    is_plain = is_finite & (not estimand.is_users_function)
    starts.append(from_points(surface.axial_points(_INNER_STARTS * cut_off), is_plain))
    starts.append(from_points(surface.axial_points(_OUTER_STARTS * cut_off), is_finite))

    joined = jax.tree.map(lambda *parts: xp.concatenate(parts), *starts)
    return joined._replace(skip=joined.skip | ~has_estimate(surface.solution.status))


def _highest_limit(surface: Surface, interest: Interest, cut_off: Array) -> tuple[Array, Array]:
    """The highest psi among the model's limits that are within the interval, and a point.

    The point is a ridge's end if only that opens the interval, and else the estimate.
    """
    highest = xp.zeros(()) - np.inf
    point = surface.solution.point
    if not interest.estimand.is_of_parameters:  # the others are finite and smooth at a limit
        return highest, point
    for limit in surface.landmarks.limits:
        psi = interest.limit(limit.point)
        if surface.model.has_arbitrary_limits:  # NaN then means that any value fits as well
            psi = xp.where(xp.isnan(psi), np.inf, psi)
        highest = xp.where(_is_inside(limit, cut_off), xp.fmax(highest, psi), highest)
    for ridge_end in surface.landmarks.ridge_ends:
        rise = interest.at(ridge_end.point).value - interest.at(ridge_end.beside).value
        opens = (rise > _GROWS_ALONG_A_RIDGE) & _is_inside(ridge_end, cut_off) & (highest < np.inf)
        highest = xp.where(opens, np.inf, highest)
        point = xp.where(opens, ridge_end.point, point)
    return highest, point


def _search_from(
    surface: Surface, interest: Interest, cut_off: Array, best: _Outermost, start: _SearchStart
) -> tuple[_Outermost, None]:
    """A start whose maximum lies beyond all that is known gets a whole search. Any other only
    tries to pass the best end so far, and soon gives up."""
    skip = start.skip | (best.end == np.inf)
    if not in_kernel() and is_everywhere(skip):
        return best, None
    there = interest.at(start.point)
    at_maximum = xp.where(start.is_inside, interest.at(start.maximum).value, -np.inf)
    is_new_stretch = (at_maximum > best.highest_inside) | (best.highest_inside <= _NEVER_INSIDE)
    to_beat = xp.where(is_new_stretch, -np.inf, best.highest_inside)
    is_trying_to_pass = to_beat > -np.inf

    low = xp.fmax(at_maximum, to_beat)
    origin = xp.where(is_trying_to_pass, to_beat, xp.fmax(low, there.value))
    se = xp.minimum(surface.standard_error(there.gradient), interest.largest_se)
    se = xp.where(is_trying_to_pass & (best.se > 0), best.se, se)
    cannot_move = ~(se > 0) | ~xp.isfinite(origin + there.value)
    search = EndpointSearch(
        surface=surface,
        interest=interest,
        cut_off=cut_off,
        origin=origin,
        se=se,
        steepness=xp.abs(there.gradient).max(),
        to_beat=to_beat,
    )
    last = find_endpoint(search, start.point, low, skip | cannot_move)

    # A quantity that is constant, or infinite already, ends where it starts.
    ends_at_maximum = cannot_move & ((se == 0) | (at_maximum == np.inf))
    end = xp.where(ends_at_maximum, at_maximum, last.end)
    has_failed = xp.isnan(end) & ~cannot_move
    highest_inside = xp.fmax(best.highest_inside, last.bracket.low)
    highest_inside = xp.fmax(highest_inside, xp.where(has_failed, _NEVER_INSIDE, end))
    passed = _Outermost(
        end=end,
        point=last.bracket.point,
        highest_inside=highest_inside,
        se=xp.where(cannot_move, 0.0, last.aim.se),
    )
    after = choose(end > best.end, passed, best._replace(highest_inside=highest_inside))
    return choose(skip, best, after), None
