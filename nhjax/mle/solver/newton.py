"""The one solver: damped, projected Newton-Raphson that runs under `jit` and `vmap`."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from nhjax._jax import Array
from nhjax.numerics.linalg import invert, restrict, times

MOST_STEPS = 200
_LONGEST_STEP = 3.0
_FARTHEST = 1e3


class Box(NamedTuple):
    """Bounds on each coordinate. Equal bounds hold one fixed."""

    lower: Array
    upper: Array


class Minimum(NamedTuple):
    point: Array
    value: Array
    hessian: Array
    free: Array  # the coordinates that no bound holds
    regular: Array  # a strict local minimum at a finite point
    exhausted: Array  # the search was still making progress when it ran out of steps


class _State(NamedTuple):
    point: Array
    value: Array
    gradient: Array
    hessian: Array
    trial: Array
    gain: Array  # that the quadratic model predicts for the trial
    radius: Array
    idle: Array  # steps in a row that could gain nothing
    steps: Array
    done: Array


def derivatives(function: Callable[[Array], Array], point: Array) -> tuple[Array, Array, Array]:
    """Value, gradient and Hessian from one pass: `jax.hessian` that keeps its by-products."""

    def gradient(x: Array) -> tuple[Array, tuple[Array, Array]]:
        value, slope = jax.value_and_grad(function)(x)
        return slope, (value, slope)

    hessian, (value, slope) = jax.jacfwd(gradient, has_aux=True)(point)
    return value, slope, hessian


def minimise(
    function: Callable[[Array], Array],
    start: Array,
    box: Box,
    has_run_away: Callable[[Array], Array] = lambda _: False,
    skip: Array = False,
) -> Minimum:
    """Search from `start`. A trial with a value or derivative that is not finite is refused."""

    def step(state: _State) -> _State:
        value, gradient, hessian = derivatives(function, state.trial)
        noise = _noise(value)
        finite = jnp.isfinite(value + jnp.sum(gradient) + jnp.sum(hessian))
        gained = state.value - value
        accepted = finite & (gained > 1e-4 * state.gain - noise)
        length = jnp.max(jnp.abs(state.trial - state.point))
        radius = jnp.where(gained > 0.5 * state.gain - noise, 4 * state.radius, state.radius)
        radius = jnp.where(accepted, jnp.minimum(radius, 1e3), length / 3)
        point, value, gradient, hessian = (
            jnp.where(accepted, new, old)
            for new, old in zip((state.trial, value, gradient, hessian), state, strict=False)
        )

        free = _free(point, gradient, box)
        slope = jnp.where(free, gradient, 0.0)
        # Damping in proportion to the gradient fades at a minimum, so convergence stays quadratic.
        damping = jnp.sqrt(jnp.sum(slope**2)) / jnp.maximum(radius, 1e-300)
        move = -times(invert(restrict(hessian, free) + damping * jnp.eye(len(point)))[0], slope)
        size, decrement = jnp.max(jnp.abs(move)), -jnp.sum(move * slope)
        longest = jnp.minimum(
            radius, jnp.maximum(_LONGEST_STEP, jnp.max(jnp.abs(point * free)) / 2)
        )
        trial = _advance(point, move * jnp.minimum(1.0, longest / size), box)
        taken = trial - point
        gain = -jnp.sum(taken * (slope + times(hessian, taken) / 2))

        idle = jnp.where(decrement < _noise(value), state.idle + 1, 0)
        converged = (idle > 0) & (size < 1e-6) & (size < radius / 100)
        lost = has_run_away(point) | ~jnp.isfinite(value) | (radius < 1e-12)
        done = converged | lost | (idle > 3) | (jnp.max(jnp.abs(point * free)) > _FARTHEST)
        gain, steps = jnp.maximum(gain, 0.0), state.steps + 1
        return _State(point, value, gradient, hessian, trial, gain, radius, idle, steps, done)

    start = jnp.clip(start, *box)
    zero, count = jnp.zeros(()), jnp.zeros((), int)
    first = _State(
        start, zero + jnp.inf, 0 * start, jnp.eye(len(start)), start, zero, zero + 1, count, count,
        jnp.asarray(skip),
    )  # fmt: skip
    last = lax.while_loop(lambda state: ~state.done & (state.steps < MOST_STEPS), step, first)
    return _conclude(last, box, has_run_away(last.point))


def _noise(value: Array) -> Array:
    return 1e-11 + 1e-13 * jnp.abs(value)


def _free(point: Array, gradient: Array, box: Box) -> Array:
    pushed = ((point <= box.lower) & (gradient >= 0)) | ((point >= box.upper) & (gradient <= 0))
    return ~pushed & (box.lower < box.upper)


def _advance(point: Array, move: Array, box: Box) -> Array:
    """Go along `move` until it ends or meets a bound, and land on that bound exactly."""
    wall = jnp.where(move < 0, box.lower, box.upper)
    room = jnp.where((move != 0) & (wall != point), (wall - point) / move, jnp.inf)
    fraction = jnp.minimum(jnp.min(room), 1.0)
    return jnp.clip(jnp.where(room <= fraction, wall, point + fraction * move), *box)


def _conclude(state: _State, box: Box, ran_away: Array) -> Minimum:
    """Judge the end point by the undamped step.

    A small gradient is not enough. Along a ridge to infinity the gradient and the curvature
    vanish together, and the Newton step stays long.
    """
    free = _free(state.point, state.gradient, box)
    slope, hessian = jnp.where(free, state.gradient, 0.0), restrict(state.hessian, free)
    inverse, pivots = invert(hessian)
    move = -times(inverse, slope)
    decrement = -jnp.sum(move * slope)
    curved = jnp.all((pivots > 1e-9) & (pivots > 1e-11 * jnp.diag(hessian)))
    regular = curved & (jnp.max(jnp.abs(move)) < 1e-4) & (decrement < 1e3 * _noise(state.value))
    regular &= jnp.isfinite(state.value) & ~jnp.asarray(ran_away)
    point = jnp.where(regular, jnp.clip(state.point + move, *box), state.point)
    value = jnp.where(regular, state.value - decrement / 2, state.value)
    return Minimum(point, value, state.hessian, free, regular, ~state.done)
