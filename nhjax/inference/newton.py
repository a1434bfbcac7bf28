"""The one solver: damped, projected Newton-Raphson, as a state and a step.

Each step evaluates the objective once, at a trial point. It then judges that trial, proposes the
next, and decides whether to stop. Coordinates should be unit-free, with 1 a large change in each.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from nhjax._jax import Array, Flag
from nhjax.numerics.derivatives import Derivatives
from nhjax.numerics.drivers import choose, while_loop, xp
from nhjax.numerics.linalg import diagonal, invert, restrict, solve, times

MOST_STEPS = 200

# The trust region
_ARMIJO = 1e-4  # a trial is accepted if it gains this share of what the quadratic model predicted
_GOOD_PREDICTION = 0.5  # with this share, the region grows
_GROWTH = 4
_SHRINKAGE = 3
_LARGEST_RADIUS = 1e3
_SMALLEST_RADIUS = 1e-14  # below this, no step changes a float
_LONGEST_STEP = 3.0  # near the origin; farther out, a step may go half as far again
_STIFF = 1e-6  # a coordinate whose curvature is well above 1 / this adds little to the damping

# Coordinates that wait
_LONGEST_WAIT = 3  # steps
_CAUGHT_UP = 0.1  # twice the gain that the other coordinates still have to make

# Bounds about which the objective is even
_BESIDE_A_BOUND = 1e-4
_OFF_A_SADDLE = 0.1  # the first step away from one

# Stopping
_SHORTEST_STEP = 1e-6
_UNDAMPED = 100  # a step this many times shorter than the radius is Newton's own
_NEXT_TO_NO_GAIN = 100  # times the rounding error
_MOST_IDLE_STEPS = 3
_FARTHEST = 1e3  # a coordinate beyond this has run away
_STEEPEST = 1e24  # a curvature at which a float no longer resolves the minimum

# Judging the end
_ABOVE_NOISE = 1e3  # times the rounding error: a gain that is surely real
_SETTLED_GAINS = (1e-6, 1e-3)  # the range that such a gain is kept within
_LONGEST_LAST_STEP = 1e-4  # along a ridge, the step stays near 1
_LEAST_PIVOT = 1e-9
_LEAST_RELATIVE_PIVOT = 1e-11  # a smaller share of its own curvature may be rounding alone
_AGAINST_SINGULARITY = 1e-12


class Box(NamedTuple):
    """Bounds on each coordinate. Equal bounds hold one fixed."""

    lower: Array
    upper: Array

    def part(self, block: slice) -> "Box":
        return Box(self.lower[block], self.upper[block])

    def hold(self, held: Array, point: Array) -> "Box":
        """The box that keeps the `held` coordinates at their values in `point`."""
        return Box(xp.where(held, point, self.lower), xp.where(held, point, self.upper))


def open_box(size: int) -> Box:
    return Box(np.full(size, -np.inf), np.full(size, np.inf))


class EarlierMinimum(NamedTuple):
    """A minimum that another search has found. Its value is infinite if there is none."""

    point: Array
    value: Array


class Problem(NamedTuple):
    objective: Callable[[Array], Derivatives]
    box: Box
    has_run_away: Callable[[Array], Flag] = lambda _: np.False_
    enough: float = 0.0  # a gain not worth a step, where the value matters and the point does not
    earlier: EarlierMinimum | None = None  # a search that is about to arrive there stops
    waiting: Array | None = None  # coordinates that keep their start until the rest have caught up
    close: float = 0.0  # a step this short, with next to no gain, is left for `conclude` to take
    most_steps: int = MOST_STEPS
    has_level_bounds: bool = False  # where the slope is always 0, as at a standard deviation of 0


class Iterate(NamedTuple):
    """The best point so far, and the region around it in which steps are trusted."""

    point: Array
    here: Derivatives
    noise: Array  # the rounding error of the value there
    radius: Array


class NewtonState(NamedTuple):
    best: Iterate
    trial: Array
    predicted_gain: Array  # of the trial, by the quadratic model
    idle_steps: Array  # in a row, that could gain nothing
    steps: Array
    done: Array


class _NewtonStep(NamedTuple):
    trial: Array
    predicted_gain: Array
    length: Array  # before it was cut to the trust region and the box
    decrement: Array  # Newton's: twice the gain of the uncut step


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
    """Search from `start`, unless `skip`. `extra` has the form of the objective's by-products."""

    def is_going(state: NewtonState) -> Flag:
        return ~state.done & (state.steps < problem.most_steps)

    first = init(xp.clip(start, *problem.box), skip, extra)
    last = while_loop(is_going, functools.partial(step, problem), first)
    return conclude(problem, last)


def init(start: Array, skip: Flag = False, extra: Any = None) -> NewtonState:
    """The start is the first trial. Any finite value there is a gain, for nothing is known yet."""
    zero = xp.zeros(())[()]
    no_steps = xp.zeros((), int)[()]
    unknown = Derivatives(
        value=zero + np.inf, gradient=xp.zeros(len(start)), hessian=xp.eye(len(start)), extra=extra
    )
    return NewtonState(
        best=Iterate(point=start, here=unknown, noise=zero, radius=zero + 1),
        trial=start,
        predicted_gain=zero,
        idle_steps=no_steps,
        steps=no_steps,
        done=xp.asarray(skip),
    )


def step(problem: Problem, state: NewtonState) -> NewtonState:
    """Judge the trial, propose the next, and decide whether to stop."""
    there = problem.objective(state.trial)
    if problem.has_level_bounds:
        there = _with_slopes_from_inside(there, state.trial, problem.box)
    best = _judge(state, there)
    free = _free(best.point, best.here.gradient, problem.box)
    if problem.waiting is not None:
        free &= ~_still_waiting(problem.waiting, free, best.here, state.steps)
    proposal = _propose(best, free, problem.box)

    idle_steps = (state.idle_steps + 1) * (proposal.decrement < best.noise)
    done = _has_converged(problem, best, proposal) | _is_lost(problem, best, free)
    done |= idle_steps > _MOST_IDLE_STEPS
    if problem.earlier:
        done |= _is_about_to_join(problem.earlier, best, proposal)
    return NewtonState(
        best=best,
        trial=proposal.trial,
        predicted_gain=proposal.predicted_gain,
        idle_steps=idle_steps,
        steps=state.steps + 1,
        done=done,
    )


def _with_slopes_from_inside(there: Derivatives, point: Array, box: Box) -> Derivatives:
    """On a level bound the slope cannot tell a minimum from a saddle, but just inside it can.

    So a search lands exactly on the one, and steps off the other.
    """
    curvature = diagonal(there.hessian)
    gap = xp.minimum(point - box.lower, box.upper - point)
    inward = xp.where(point - box.lower <= box.upper - point, 1.0, -1.0)
    is_level = xp.abs(there.gradient) <= _BESIDE_A_BOUND * xp.abs(curvature)
    reach = xp.where(curvature > 0, _BESIDE_A_BOUND, _OFF_A_SADDLE)
    move = xp.where(is_level & (gap < _BESIDE_A_BOUND), inward * (reach - gap), 0.0)
    return there._replace(gradient=there.gradient + curvature * move)


def _judge(state: NewtonState, there: Derivatives) -> Iterate:
    """Move to the trial if it gained enough, and else stay and trust a smaller region."""
    best = state.best
    gained = best.here.value - there.value
    noise = _rounding_error(there)
    is_finite = xp.isfinite(there.value + there.gradient.sum() + there.hessian.sum())
    satisfies_armijo = gained > _ARMIJO * state.predicted_gain - noise
    was_well_predicted = gained > _GOOD_PREDICTION * state.predicted_gain - noise

    grown = choose(was_well_predicted, _GROWTH * best.radius, best.radius)
    moved = Iterate(
        point=state.trial, here=there, noise=noise, radius=xp.minimum(grown, _LARGEST_RADIUS)
    )
    stayed = best._replace(radius=xp.abs(state.trial - best.point).max() / _SHRINKAGE)
    return choose(is_finite & satisfies_armijo, moved, stayed)


def _still_waiting(waiting: Array, free: Array, here: Derivatives, steps: Array) -> Array:
    others_slopes = xp.where(free & ~waiting, here.gradient, 0.0)
    others_gains = others_slopes**2 / (xp.abs(diagonal(here.hessian)) + _LEAST_PIVOT)
    return waiting & (steps < _LONGEST_WAIT) & (others_gains.sum() > _CAUGHT_UP)


def _propose(best: Iterate, free: Array, box: Box) -> _NewtonStep:
    """A Levenberg-Marquardt step in the free coordinates, cut to the trust region and the box."""
    hessian = best.here.hessian
    slope = xp.where(free, best.here.gradient, 0.0)
    # Damping in proportion to the gradient fades at a minimum, so convergence stays quadratic.
    soft_slope = slope / (1 + _STIFF * xp.abs(diagonal(hessian)))
    damping = xp.sqrt((soft_slope**2).sum()) / xp.maximum(best.radius, 1e-300)
    move = -solve(restrict(hessian, free) + damping * xp.eye(len(slope)), slope)

    length = xp.abs(move).max()
    longest = xp.minimum(best.radius, xp.maximum(_LONGEST_STEP, _distance_out(best, free) / 2))
    trial = _advance(best.point, move * xp.minimum(1.0, longest / length), box)
    taken = trial - best.point
    gain = -(taken * (slope + times(hessian, taken) / 2)).sum()
    return _NewtonStep(
        trial=trial,
        predicted_gain=xp.maximum(gain, 0.0),
        length=length,
        decrement=-(move * slope).sum(),
    )


def _has_converged(problem: Problem, best: Iterate, proposal: _NewtonStep) -> Flag:
    gains_nothing = (proposal.decrement < best.noise) & (proposal.length < _SHORTEST_STEP)
    gains_too_little = proposal.decrement < problem.enough
    is_close = (proposal.length < problem.close) & (
        proposal.decrement < _NEXT_TO_NO_GAIN * best.noise
    )
    is_undamped = proposal.length < best.radius / _UNDAMPED
    return (gains_nothing | gains_too_little | is_close) & is_undamped


def _is_lost(problem: Problem, best: Iterate, free: Array) -> Flag:
    has_run_away = problem.has_run_away(best.point) | (_distance_out(best, free) > _FARTHEST)
    cannot_move = ~xp.isfinite(best.here.value) | (best.radius < _SMALLEST_RADIUS)
    is_too_steep = (xp.abs(diagonal(best.here.hessian)) * free).max() > _STEEPEST
    return has_run_away | cannot_move | is_too_steep


def _is_about_to_join(earlier: EarlierMinimum, best: Iterate, proposal: _NewtonStep) -> Flag:
    """Whether the quadratic model, from close by, tells the earlier minimum's place and depth."""
    distance = xp.abs(best.point - earlier.point).max()
    miss = xp.abs(proposal.trial - earlier.point).max()
    depth = best.here.value - earlier.value
    foresees_place = (distance < 1) & (miss < distance / 2)
    foresees_depth = xp.abs(proposal.predicted_gain - depth) < depth / 2
    return foresees_place & foresees_depth


def conclude(problem: Problem, state: NewtonState) -> Minimum:
    """Judge the end point by the undamped step, and take that step if the minimum is regular.

    A small gradient is not enough. Along a ridge to infinity the gradient and the curvature
    vanish together, and the Newton step stays long.
    """
    best = state.best
    here = best.here
    free = _free(best.point, here.gradient, problem.box)
    slope = xp.where(free, here.gradient, 0.0)
    hessian = restrict(here.hessian, free)
    inverse, pivots = invert(hessian + _AGAINST_SINGULARITY * xp.eye(len(free)))
    move = -times(inverse, slope)
    decrement = -(move * slope).sum()

    real_gain = _ABOVE_NOISE * best.noise
    settled = xp.isfinite(here.value) & (decrement < xp.clip(real_gain, *_SETTLED_GAINS))
    curvature = hessian.diagonal()
    is_curved = (pivots > _LEAST_PIVOT) & (pivots > _LEAST_RELATIVE_PIVOT * curvature)
    is_positive_definite = (is_curved & (curvature < _STEEPEST)).all()
    has_arrived = (xp.abs(move).max() < _LONGEST_LAST_STEP) & (decrement < real_gain)
    regular = settled & is_positive_definite & has_arrived & ~problem.has_run_away(best.point)
    return Minimum(
        point=choose(regular, xp.clip(best.point + move, *problem.box), best.point),
        value=choose(regular, here.value - decrement / 2, here.value),
        gradient=here.gradient,
        hessian=here.hessian,
        extra=here.extra,
        free=free,
        settled=settled,
        regular=regular,
        exhausted=~state.done,
    )


def _rounding_error(here: Derivatives) -> Array:
    """Of the value: a floor, a few hundred ulps, and what a steep function makes of the point's."""
    steepness = xp.sqrt(xp.abs(diagonal(here.hessian)).max())
    return 1e-11 + 1e-13 * xp.abs(here.value) + 2e-15 * steepness


def _distance_out(best: Iterate, free: Array) -> Array:
    return xp.abs(best.point * free).max()


def _free(point: Array, gradient: Array, box: Box) -> Array:
    """The coordinates that are neither fixed nor pushed against a bound."""
    pushed_down = (point <= box.lower) & (gradient >= 0)
    pushed_up = (point >= box.upper) & (gradient <= 0)
    return ~(pushed_down | pushed_up) & (box.lower < box.upper)


def _advance(point: Array, move: Array, box: Box) -> Array:
    """Go along `move` until it ends or meets a bound, and land on that bound exactly."""
    wall = xp.where(move < 0, box.lower, box.upper)
    room = xp.where((move != 0) & (wall != point), (wall - point) / move, np.inf)
    fraction = xp.minimum(room.min(), 1.0)
    return xp.where(room <= fraction, wall, point + fraction * move).clip(*box)
