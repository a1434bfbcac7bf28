"""The search from one start for the upper end of a profile interval for a quantity, psi.

The end is where r, the root of the deviance, reaches a cut-off. r is nearly straight in psi, so
Newton's method finds that in two or three steps. Each step finds one point of the profile, by a
penalty that pulls psi toward a target (`interest.py`), and then has three parts:

- bracket: keep the highest psi that is known to be inside the interval, and the lowest outside;
- propose: take Newton's step if it stays in the bracket, and else bisect it or stride outward;
- stop: at the cut-off, at the highest value that psi can take, at infinity, or in failure.
"""

import functools
from typing import NamedTuple

import numpy as np

from nhjax._jax import Array, Flag
from nhjax.inference.intervals.interest import STIFFNESS, Interest, ProfilePoint, profile_point
from nhjax.inference.intervals.surface import Surface
from nhjax.numerics.drivers import choose, while_loop, xp

_MOST_STEPS = 60
_NEAR_THE_CUT_OFF = 1.0  # in r. A point farther outside is no guide to the next step

# Proposing
_SE_SLACK = 2  # times the local standard error, up to which the estimate's own is trusted
_STEPS_OF_SLACK_PENALTY = 8  # by then Newton's method should have arrived
_TIGHTEST_PENALTY = 100  # times narrower than the first
_NO_PROGRESS = 1e-10  # in standard errors
_STRIDE_AFTER_STALLING = 4  # times the usual

# Stopping
_AT_THE_CUT_OFF = 1e-5  # in r; the last Newton step then leaves about its square
_CLOSED_BRACKET = 1e-9  # in widths of the penalty
_PLAINLY_STUCK = 30  # widths of the penalty from its target; a free point is within a tenth of one
_STIFFEST_PENALTY = 1e-14  # in standard errors, where a float cannot stiffen it further
_BEATS = 1e-6  # standard errors above an earlier end
_WILL_BEAT = 1e-5  # likewise, for where Newton's step points
_STEPS_TO_BEAT = 5

# Infinity. A rise is in psi, from where the search set out.
_FAR_IN_SLOPES = 30  # on a curved scale: the rise when a coordinate moves this far
_FAR_ON_A_CURVED_SCALE = (100.0, 750.0)  # its range; exp(750) overflows
_FAR_IN_SES = 1e3  # on a straight scale
_LOSES_DIGITS = 5  # times sooner than far, a search along a ridge may run out of digits
_RISE_OF_A_RUNAWAY = 5.0  # in a parameter's log
_POLE_STEEPNESS = 1e4  # times the first; psi then has a pole, as a mean has where it ends
_RISE_TOWARD_A_POLE = 8.0


class EndpointSearch(NamedTuple):
    """What stays the same during a search."""

    surface: Surface
    interest: Interest
    cut_off: Array  # for r
    origin: Array  # the psi that it sets out from
    se: Array  # of psi there, roughly
    steepness: Array  # the largest slope of psi there
    to_beat: Array  # an earlier search's psi. This one gives up unless it leads higher


class Bracket(NamedTuple):
    point: Array  # the highest that is known to be inside the interval
    low: Array  # its psi; -inf before there is one
    high: Array  # the lowest psi that is known to be outside; inf before there is one


class Aim(NamedTuple):
    """The next point of the profile to find."""

    start: Array
    target: Array
    width: Array  # of the penalty
    se: Array  # of psi at the last point, roughly
    stride: Array  # the longest move that a target may make


class Progress(NamedTuple):
    bracket: Bracket
    aim: Aim
    end: Array  # psi at the end; NaN until that is found
    steps: Array
    done: Array


class _Tangent(NamedTuple):
    """The line that touches r at one point of the profile."""

    root: Array  # r there
    is_inside: Array
    slope: Array  # NaN where the point does not show r to be rising
    newton: Array  # the psi at which the line reaches the cut-off


def find_endpoint(search: EndpointSearch, start: Array, low: Array, skip: Flag) -> Progress:
    """`low` is a psi that is known to be inside the interval, or -inf."""
    first = _init(search, start, low, skip)
    return while_loop(lambda progress: ~progress.done, functools.partial(_step, search), first)


def _init(search: EndpointSearch, start: Array, low: Array, skip: Flag) -> Progress:
    # A first search aims at the Wald end. A later one aims just past the end that it must beat, by
    # as much as the likelihood will pull it back: a penalty that is STIFFNESS times as stiff as the
    # profile gives way by about 1 / STIFFNESS of the distance to the Wald end.
    shortening = xp.where(search.to_beat > -np.inf, STIFFNESS, 1.0)
    target = search.origin + search.cut_off * search.se / shortening
    return Progress(
        bracket=Bracket(point=start, low=low, high=xp.zeros(()) + np.inf),
        aim=Aim(start=start, target=target, width=search.se, se=search.se, stride=2 * search.se),
        end=xp.zeros(()) + np.nan,
        steps=xp.zeros((), int),
        done=xp.asarray(skip),
    )


def _step(search: EndpointSearch, last: Progress) -> Progress:
    surface = search.surface
    found = profile_point(
        surface.model,
        surface.likelihood,
        surface.landmarks.box,
        search.interest,
        start=last.aim.start,
        target=last.aim.target,
        width=last.aim.width,
        skip=last.done,
    )
    tangent = _tangent(search, found)
    bracket = _bracket(last, found, tangent)
    has_stalled = tangent.is_inside & ~(found.psi > last.bracket.low + _NO_PROGRESS * search.se)
    aim = _propose(search, last, found, tangent, bracket, has_stalled)

    has_converged = xp.abs(tangent.root - search.cut_off) < _AT_THE_CUT_OFF
    has_converged &= xp.isfinite(tangent.newton)
    is_exhausted = bracket.high - bracket.low < _CLOSED_BRACKET * aim.width
    is_exhausted |= last.steps + 1 >= _MOST_STEPS
    is_at_top = _is_at_top(search, last, found, tangent, bracket, has_stalled)
    is_infinite = _is_infinite(search, found, tangent, bracket, is_exhausted)
    # If no point was ever inside, psi ran off to -inf on the way there.
    infinity = xp.where(bracket.low > -np.inf, np.inf, -np.inf)

    end = xp.where(is_at_top, bracket.low, np.nan)
    end = xp.where(is_infinite, infinity, end)
    end = xp.where(has_converged, tangent.newton, end)
    return Progress(
        bracket=bracket._replace(point=choose(has_converged, found.point, bracket.point)),
        aim=aim,
        end=end,
        steps=last.steps + 1,
        done=~xp.isnan(end) | is_exhausted | _cannot_beat(search, last, tangent, bracket),
    )


def _tangent(search: EndpointSearch, found: ProfilePoint) -> _Tangent:
    """r**2 / 2 is the fall in log-likelihood, so the slope of r is the multiplier over r."""
    cut_off = search.cut_off
    root = search.surface.root_deviance(found.minus_loglik)
    # Toward a degenerate limit the deviance can be negative, and r is then taken as 0. This
    # stand-in for r makes the step below Newton's step on the deviance itself.
    deviance = 2 * (search.surface.solution.loglik + found.minus_loglik)
    stand_in = (cut_off**2 - deviance) / (2 * cut_off)
    slope = found.multiplier / xp.where(root > 0, root, stand_in)
    slope = xp.where(found.settled & (found.multiplier > 0), slope, np.nan)
    return _Tangent(
        root=root,
        is_inside=root <= cut_off,
        slope=slope,
        newton=found.psi + (cut_off - root) / slope,
    )


def _bracket(last: Progress, found: ProfilePoint, tangent: _Tangent) -> Bracket:
    old = last.bracket
    has_risen = tangent.is_inside & (found.psi > old.low)
    low = choose(has_risen, found.psi, old.low)
    outside = xp.where(found.settled, found.psi, last.aim.target)
    high = xp.where(tangent.is_inside, old.high, xp.minimum(outside, old.high))
    return Bracket(
        point=choose(has_risen, found.point, old.point),
        low=low,
        high=xp.where(high > low, high, np.inf),  # a point inside overrules a failure below it
    )


def _propose(
    search: EndpointSearch,
    last: Progress,
    found: ProfilePoint,
    tangent: _Tangent,
    bracket: Bracket,
    has_stalled: Flag,
) -> Aim:
    has_low = bracket.low > -np.inf
    has_high = bracket.high < np.inf
    is_near = tangent.root < search.cut_off + _NEAR_THE_CUT_OFF

    # r rises by 1 for each standard error, so 1 / slope is the standard error here.
    se = xp.fmin(search.surface.standard_error(found.gradient), _SE_SLACK / tangent.slope)
    se = xp.minimum(xp.where((se > 0) & is_near, se, last.aim.se), search.interest.largest_se)

    # Strides double until the end is bracketed.
    doubled = 2 * last.aim.stride
    stride = xp.where(has_high, xp.maximum(last.aim.stride, 2 * se), doubled)
    stride = stride * xp.where(has_stalled & ~has_high, _STRIDE_AFTER_STALLING, 1)
    stride = xp.where(has_low, stride, doubled)

    floor = xp.where(has_low, bracket.low, xp.fmin(found.psi, last.aim.target) - stride)
    is_trusted = (tangent.newton > floor) & (tangent.newton < bracket.high)
    is_trusted &= tangent.newton < xp.fmax(floor, found.psi) + stride
    bisection = xp.where(has_high, (bracket.low + bracket.high) / 2, bracket.low + stride)
    goal = xp.where(is_trusted, tangent.newton, xp.where(has_low, bisection, floor))

    # Where the profile flattens, a slack penalty would let the point jump past the end.
    tight = xp.clip(bracket.high - bracket.low, search.se / _TIGHTEST_PENALTY, se)
    may_be_slack = is_trusted & (last.steps < _STEPS_OF_SLACK_PENALTY)
    width = xp.where(may_be_slack, se, xp.minimum(tight, se))

    # Aim past the goal by as much as the likelihood will pull back.
    root_there = xp.where(is_trusted, search.cut_off, xp.minimum(tangent.root, search.cut_off))
    multiplier = root_there * tangent.slope
    overshoot = xp.where(xp.isfinite(multiplier), multiplier, 0.0) * width**2 / STIFFNESS
    return Aim(
        start=choose(found.settled & (is_near | ~has_low), found.point, bracket.point),
        target=goal + overshoot,
        width=width,
        se=se,
        stride=stride,
    )


def _is_at_top(
    search: EndpointSearch,
    last: Progress,
    found: ProfilePoint,
    tangent: _Tangent,
    bracket: Bracket,
    has_stalled: Flag,
) -> Flag:
    """Whether psi is as high as it can be, by a bound or a turn, while still in the interval."""
    # Against a bound the penalty stiffens at each step, until it frees the point or plainly cannot.
    is_strained = last.aim.target - bracket.low > _PLAINLY_STUCK * last.aim.width
    is_strained |= last.aim.width < _STIFFEST_PENALTY * search.se

    box = search.surface.landmarks.box
    is_blocked = found.point == xp.where(found.gradient > 0, box.upper, box.lower)
    is_cornered = (is_blocked | (found.gradient == 0)).all() & is_blocked.any()
    is_cornered &= tangent.is_inside & (found.psi >= bracket.low)
    return found.settled & (bracket.high == np.inf) & ((has_stalled & is_strained) | is_cornered)


def _is_infinite(
    search: EndpointSearch,
    found: ProfilePoint,
    tangent: _Tangent,
    bracket: Bracket,
    is_exhausted: Flag,
) -> Flag:
    """Whether psi goes to infinity: within the interval, or before it gets there."""
    interest = search.interest
    estimand = interest.estimand
    is_curved = estimand.link != "identity"
    rise = bracket.low - search.origin
    if is_curved:
        far = xp.clip(_FAR_IN_SLOPES * search.steepness, *_FAR_ON_A_CURVED_SCALE)
    else:
        far = _FAR_IN_SES * search.se

    end_of_range = estimand.unscale(interest.to_scaled(xp.zeros(()) + np.inf))
    is_at_end_of_range = estimand.unscale(interest.to_scaled(bracket.low)) == end_of_range

    # Far along a ridge the digits run out, and the search closes in on where they do.
    has_run_away = search.surface.model.has_run_away(interest.scalings, found.point)
    has_run_away = has_run_away & tangent.is_inside
    is_out_of_digits = (is_exhausted | has_run_away) & (rise > far / _LOSES_DIGITS)
    moves_with_ridge = estimand.is_of_parameters and is_curved
    is_runaway = has_run_away & (rise > _RISE_OF_A_RUNAWAY) & moves_with_ridge

    is_steep = xp.abs(found.gradient).max() > _POLE_STEEPNESS * xp.maximum(search.steepness, 1.0)
    fall = xp.where(bracket.low > -np.inf, 0.0, search.origin - found.psi)
    has_moved_far = xp.where(tangent.is_inside, rise, fall) > _RISE_TOWARD_A_POLE
    is_near_a_pole = is_steep & has_moved_far & is_curved
    return is_at_end_of_range | (rise > far) | is_out_of_digits | is_runaway | is_near_a_pole


def _cannot_beat(
    search: EndpointSearch, last: Progress, tangent: _Tangent, bracket: Bracket
) -> Flag:
    """Whether a later search has shown no sign of passing the end that an earlier one found."""
    has_beaten = bracket.low > search.to_beat + _BEATS * search.se
    points_lower = tangent.newton < search.to_beat + _WILL_BEAT * search.se
    is_adrift = xp.isnan(tangent.newton) & ~tangent.is_inside
    is_hopeless = points_lower | is_adrift | (last.steps >= _STEPS_TO_BEAT)
    return (search.to_beat > -np.inf) & ~has_beaten & is_hopeless
