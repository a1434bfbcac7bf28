"""The one solver: damped, projected Newton-Raphson, as a state and a step."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from nhjax._jax import Array, Flag
from nhjax.numerics.derivatives import Derivatives
from nhjax.numerics.drivers import choose, while_loop, xp
from nhjax.numerics.linalg import diagonal, invert, restrict, solve, times

MOST_STEPS = 200
_LONGEST_STEP = 3.0
_LONGEST_WAIT = 3  # steps
_FARTHEST = 1e3
_STEEPEST = 1e24  # a curvature at which a float no longer resolves the minimum


class Box(NamedTuple):
    """Bounds on each coordinate. Equal bounds hold one fixed."""

    lower: Array
    upper: Array

    def part(self, block: slice) -> "Box":
        return Box(self.lower[block], self.upper[block])

    def hold(self, held: Array, point: Array) -> "Box":
        return Box(xp.where(held, point, self.lower), xp.where(held, point, self.upper))


class Known(NamedTuple):
    """A minimum that another search has found. Its value is infinite if there is none."""

    point: Array
    value: Array


class Problem(NamedTuple):
    objective: Callable[[Array], Derivatives]
    box: Box
    has_run_away: Callable[[Array], Flag] = lambda _: np.False_
    enough: float = 0.0  # a gain not worth a step, where the value matters and the point does not
    known: Known | None = None  # a search that is about to arrive there stops
    waiting: Array | None = None  # coordinates that keep their start until the rest have caught up
    close: float = 0.0  # a step this short, with next to no gain, is left for `conclude` to take


class State(NamedTuple):
    point: Array
    here: Derivatives
    trial: Array
    noise: Array
    gain: Array  # that the quadratic model predicts for the trial
    radius: Array
    idle: Array  # steps in a row that could gain nothing
    steps: Array
    done: Array


class Minimum(NamedTuple):
    point: Array
    value: Array
    gradient: Array
    hessian: Array
    extra: Any  # the objective's by-products
    free: Array  # the coordinates that no bound holds
    settled: Array  # no step can lower the value, though the point may lie on a flat ridge
    regular: Array  # a strict local minimum at a finite point
    exhausted: Array  # the search was still making progress when it ran out of steps


def no_minima(count: int, size: int) -> Minimum:
    """Room for the results of several searches over `size` coordinates."""
    no = xp.zeros(count, bool)
    return Minimum(
        point=xp.zeros((count, size)),
        value=xp.zeros(count),
        gradient=xp.zeros((count, size)),
        hessian=xp.zeros((count, size, size)),
        extra=None,
        free=xp.zeros((count, size), bool),
        settled=no,
        regular=no,
        exhausted=no,
    )


@np.errstate(all="ignore")
def minimise(problem: Problem, start: Array, skip: Flag = False, extra: Any = None) -> Minimum:
    """Search from `start`. `extra` has the form of the objective's by-products."""
    first = init(xp.clip(start, *problem.box), skip, extra)
    last = while_loop(
        lambda s: ~s.done & (s.steps < MOST_STEPS), functools.partial(step, problem), first
    )
    return conclude(problem, last)


def init(start: Array, skip: Flag = False, extra: Any = None) -> State:
    zero, count = xp.zeros(())[()], xp.zeros((), int)[()]
    nowhere = Derivatives(zero + np.inf, xp.zeros(len(start)), xp.eye(len(start)), extra)
    return State(start, nowhere, start, zero, zero, zero + 1, count, count, xp.asarray(skip))


def step(problem: Problem, state: State) -> State:
    """Judge the trial, and propose the next. One with a value or slope not finite is refused."""
    there, box = problem.objective(state.trial), problem.box
    gained, noise = state.here.value - there.value, _noise(there)
    finite = xp.isfinite(there.value + there.gradient.sum() + there.hessian.sum())
    accepted = finite & (gained > 1e-4 * state.gain - noise)
    grown = choose(gained > 0.5 * state.gain - noise, 4 * state.radius, state.radius)
    shrunk = xp.abs(state.trial - state.point).max() / 3
    moved = xp.minimum(grown, 1e3), state.trial, there, noise
    radius, point, here, noise = choose(accepted, moved, (shrunk, *state[:2], state.noise))

    free = _free(point, here.gradient, box)
    if problem.waiting is not None:
        others = xp.where(free & ~problem.waiting, here.gradient, 0.0)
        behind = others**2 / (xp.abs(diagonal(here.hessian)) + 1e-9)
        free &= ~(problem.waiting & (state.steps < _LONGEST_WAIT) & (behind.sum() > 0.1))
    slope, curvature = xp.where(free, here.gradient, 0.0), xp.abs(diagonal(here.hessian))
    # Damping in proportion to the gradient fades at a minimum, so convergence stays quadratic.
    damping = xp.sqrt(((slope / (1 + 1e-6 * curvature)) ** 2).sum()) / xp.maximum(radius, 1e-300)
    move = -solve(restrict(here.hessian, free) + damping * xp.eye(len(point)), slope)
    size, decrement, farthest = (
        xp.abs(move).max(),
        -(move * slope).sum(),
        xp.abs(point * free).max(),
    )
    longest = xp.minimum(radius, xp.maximum(_LONGEST_STEP, farthest / 2))
    trial = _advance(point, move * xp.minimum(1.0, longest / size), box)
    taken = trial - point
    gain = xp.maximum(-(taken * (slope + times(here.hessian, taken) / 2)).sum(), 0.0)

    idle = (state.idle + 1) * (decrement < noise)
    converged = ((idle > 0) & (size < 1e-6)) | (decrement < problem.enough)
    converged |= (size < problem.close) & (decrement < 100 * noise)
    converged &= size < radius / 100
    lost = problem.has_run_away(point) | ~xp.isfinite(here.value) | (radius < 1e-14)
    lost |= (farthest > _FARTHEST) | ((curvature * free).max() > _STEEPEST)
    if problem.known:
        lost |= _foresees(problem.known, point, trial, here.value, gain)
    return State(
        point,
        here,
        trial,
        noise,
        gain,
        radius,
        idle,
        state.steps + 1,
        converged | lost | (idle > 3),
    )


def _foresees(known: Known, point: Array, trial: Array, value: Array, gain: Array) -> Flag:
    """Whether the quadratic model, from close by, tells the known minimum's place and depth."""
    way, miss = (xp.abs(x - known.point).max() for x in (point, trial))
    depth = value - known.value
    return (way < 1) & (miss < way / 2) & (xp.abs(gain - depth) < depth / 2)


def conclude(problem: Problem, state: State) -> Minimum:
    """Judge the end point by the undamped step.

    A small gradient is not enough. Along a ridge to infinity the gradient and the curvature
    vanish together, and the Newton step stays long.
    """
    here, free = state.here, _free(state.point, state.here.gradient, problem.box)
    slope, hessian = xp.where(free, here.gradient, 0.0), restrict(here.hessian, free)
    inverse, pivots = invert(hessian + 1e-12 * xp.eye(len(free)))
    move = -times(inverse, slope)
    decrement, curvature = -(move * slope).sum(), hessian.diagonal()
    settled = xp.isfinite(here.value) & (decrement < xp.clip(1e3 * state.noise, 1e-6, 1e-3))
    curved = ((pivots > 1e-9) & (pivots > 1e-11 * curvature) & (curvature < _STEEPEST)).all()
    regular = settled & curved & (xp.abs(move).max() < 1e-4) & (decrement < 1e3 * state.noise)
    regular &= ~problem.has_run_away(state.point)
    polished = xp.clip(state.point + move, *problem.box), here.value - decrement / 2
    point, value = choose(regular, polished, (state.point, here.value))
    return Minimum(
        point=point,
        value=value,
        gradient=here.gradient,
        hessian=here.hessian,
        extra=here.extra,
        free=free,
        settled=settled,
        regular=regular,
        exhausted=~state.done,
    )


def _noise(here: Derivatives) -> Array:
    """The rounding error of the value. A steep function magnifies that of its coordinates."""
    return (
        1e-11 + 1e-13 * xp.abs(here.value) + 2e-15 * xp.sqrt(xp.abs(diagonal(here.hessian)).max())
    )


def _free(point: Array, gradient: Array, box: Box) -> Array:
    pushed = ((point <= box.lower) & (gradient >= 0)) | ((point >= box.upper) & (gradient <= 0))
    return ~pushed & (box.lower < box.upper)


def _advance(point: Array, move: Array, box: Box) -> Array:
    """Go along `move` until it ends or meets a bound, and land on that bound exactly."""
    wall = xp.where(move < 0, box.lower, box.upper)
    room = xp.where((move != 0) & (wall != point), (wall - point) / move, np.inf)
    fraction = xp.minimum(room.min(), 1.0)
    return xp.where(room <= fraction, wall, point + fraction * move).clip(*box)
