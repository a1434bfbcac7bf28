"""One climb up a quantity's profile to the cut-off, as a state and a step.

Newton's method moves the aim until the root of the deviance is the wanted normal score. A climb
ends only at the cut-off, at the highest value that the quantity takes, or at infinity.
"""

from typing import NamedTuple

import numpy as np

from nhjax._jax import Array, Flag
from nhjax.inference.intervals.interest import STIFFNESS, Height, Pulled, pull_toward
from nhjax.inference.intervals.surface import Terrain
from nhjax.life.search.maximise import has_run_away
from nhjax.numerics.drivers import choose, xp
from nhjax.numerics.linalg import times

MOST_AIMS = 60


class Climb(NamedTuple):
    """What stays the same during a climb."""

    terrain: Terrain
    height: Height
    wanted: Array
    origin: Array  # the height that it sets out from
    width: Array  # about one standard error, there
    steepness: Array  # of the height, there
    to_beat: Array  # give up unless it leads higher than this


class State(NamedTuple):
    inside: Array  # the highest point known to be within the interval
    low: Array  # its height
    high: Array  # the lowest height known to be outside
    start: Array
    aim: Array
    width: Array  # of the penalty
    error: Array  # about one standard error, here
    stride: Array  # the longest move that the next aim may make
    end: Array  # NaN until one is found
    aims: Array
    done: Array


def width_of(terrain: Terrain, gradient: Array) -> Array:
    gradient = xp.where(terrain.box.lower < terrain.box.upper, gradient, 0.0)
    size = xp.maximum(xp.abs(gradient).max(), 1e-300)  # squares of `a` can overflow
    return size * xp.sqrt((gradient / size * times(terrain.metric, gradient / size)).sum())


def widest(height: Height) -> float:
    return np.inf if height.estimand.link == "identity" else 1.0


def init(climb: Climb, start: Array, low: Array, skip: Flag) -> State:
    # A probe aims to land just where the climb that it must beat ended.
    aim = climb.origin + climb.wanted * climb.width / xp.where(
        climb.to_beat > -np.inf, STIFFNESS, 1.0
    )
    zero = xp.zeros(())
    first = (
        start,
        low,
        zero + np.inf,
        start,
        aim,
        climb.width,
        climb.width,
        2 * climb.width,
        zero + np.nan,
    )
    return State(*first, xp.zeros((), int), xp.asarray(skip))


def step(climb: Climb, state: State) -> State:
    terrain, wanted = climb.terrain, climb.wanted
    found = pull_toward(
        terrain.likelihood,
        terrain.box,
        climb.height,
        state.start,
        state.aim,
        state.width,
        state.done,
    )
    height, reached = found.height, terrain.root(found.minus_loglik)
    inside = reached <= wanted
    # Toward a degenerate limit the deviance can be negative. It has no root, so follow it itself.
    deviance = 2 * (terrain.solution.loglik + found.minus_loglik)
    run = xp.where(reached > 0, reached, (wanted**2 - deviance) / (2 * wanted))
    slope = xp.where(found.settled & (found.pull > 0), found.pull / run, np.nan)
    newton = height + (wanted - reached) / slope

    rose = inside & (height > state.low)
    low, point = choose(rose, (height, found.point), (state.low, state.inside))
    high = xp.where(
        inside, state.high, xp.minimum(xp.where(found.settled, height, state.aim), state.high)
    )
    high = xp.where(high > low, high, np.inf)
    width = xp.fmin(width_of(terrain, found.gradient), 2 / slope)
    width = xp.minimum(
        xp.where((width > 0) & (reached < wanted + 1), width, state.error), widest(climb.height)
    )
    # Where the profile flattens, a slack penalty would let the point jump past the end.
    tight = xp.clip(high - low, climb.width / 100, width)
    stalled = inside & ~(height > state.low + 1e-10 * climb.width)
    stride = xp.where(high < np.inf, xp.maximum(state.stride, 2 * width), 2 * state.stride)
    stride = xp.where(
        low > -np.inf, stride * xp.where(stalled & (high == np.inf), 4, 1), 2 * state.stride
    )
    floor = xp.where(low > -np.inf, low, xp.fmin(height, state.aim) - stride)
    trusted = (newton > floor) & (newton < high) & (newton < xp.fmax(floor, height) + stride)
    fallback = xp.where(high < np.inf, (low + high) / 2, low + stride)
    goal = xp.where(trusted, newton, xp.where(low > -np.inf, fallback, floor))
    own, width = width, xp.where(trusted & (state.aims < 8), width, xp.minimum(tight, width))
    # Aim past the goal by as much as the likelihood will pull back.
    held = xp.where(trusted, wanted, xp.minimum(reached, wanted)) * slope
    aim = goal + xp.where(xp.isfinite(held), held, 0.0) * width**2 / STIFFNESS

    converged = (xp.abs(reached - wanted) < 1e-5) & xp.isfinite(newton)
    # Against a bound the penalty stiffens at each aim, until it frees the point or plainly cannot.
    strained = (state.aim - low > 30 * state.width) | (state.width < 1e-14 * climb.width)
    blocked = found.point == xp.where(found.gradient > 0, terrain.box.upper, terrain.box.lower)
    cornered = (blocked | (found.gradient == 0)).all() & blocked.any() & (height >= low)
    at_top = found.settled & (high == np.inf) & ((stalled & strained) | (inside & cornered))
    closed = (high - low < 1e-9 * width) | (state.aims + 1 >= MOST_AIMS)
    unproven = ~(low > climb.to_beat + 1e-6 * climb.width) & (climb.to_beat > -np.inf)
    hopeless = (newton < climb.to_beat + 1e-5 * climb.width) | (xp.isnan(newton) & ~inside)
    futile = unproven & (hopeless | (state.aims >= 5))
    endless = _is_endless(climb, found, inside, low, closed)
    end = xp.where(at_top, low, np.nan)
    end = xp.where(
        converged, newton, xp.where(endless, xp.where(low > -np.inf, np.inf, -np.inf), end)
    )
    start = choose(found.settled & ((reached < wanted + 1) | (low == -np.inf)), found.point, point)
    done = futile | closed | ~xp.isnan(end)
    point = choose(converged, found.point, point)
    return State(point, low, high, start, aim, width, own, stride, end, state.aims + 1, done)


def _is_endless(climb: Climb, found: Pulled, inside: Array, low: Array, closed: Array) -> Array:
    """Whether the height goes to infinity: within the interval, or before it gets there."""
    height, estimand, rise = climb.height, climb.height.estimand, low - climb.origin
    is_log = estimand.link != "identity"
    far = xp.clip(30 * climb.steepness, 100.0, 750.0) if is_log else 1e3 * climb.width
    value, last = (estimand.unscale(height.scaled(x)) for x in (low, xp.zeros(()) + np.inf))
    # Far along a ridge the digits run out, and the search closes in on where they do.
    away = has_run_away(height.structure, found.point) & inside
    endless = (value == last) | (rise > far) | ((closed | away) & (rise > far / 5))
    endless |= away & (rise > 5) & estimand.is_of_parameters & is_log
    steep = xp.abs(found.gradient).max() > 1e4 * xp.maximum(climb.steepness, 1.0)
    change = xp.where(inside, rise, xp.where(low > -np.inf, 0.0, climb.origin - found.height))
    return endless | (steep & (change > 8) & is_log)
