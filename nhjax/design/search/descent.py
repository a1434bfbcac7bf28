"""Descent within the unit box: Optax's L-BFGS directions, with projected backtracking.

Optax's own line searches know nothing of bounds, and would compile the criterion several times.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from nhjax._jax import Array

_MOST_STEPS = 200  # evaluations of the function, accepted or not
_LONGEST_STEP = 0.2  # in any one variable, as a share of the box
_TOLERANCE = 1e-7  # the descent ends when the next step would move no variable further
# A variable this near to a bound that it is pushed toward goes onto it. Else ever shorter steps can
# end just inside, where its derivatives would be taken as those of a free one (Bertsekas 1982).
_NEAR_BOUND = 1e-5
_MEMORY_PER_VARIABLE = 2  # past steps that L-BFGS keeps
_SUFFICIENT_DECREASE = 1e-4  # Armijo's: the share of the promised decrease that a step must give
_LEAST_COSINE = 1e-3  # between L-BFGS's direction and the gradient; else the gradient is used
_BACKTRACKING = 4  # a refused step is divided by this
_RETREAT = 3  # a start with no finite value is divided by this


class Descent(NamedTuple):
    """The last point that was accepted, with the function there, and the next point to try."""

    point: Array
    value: Array
    gradient: Array
    extra: Any  # the function's second result
    trial: Array
    memory: Any  # of L-BFGS
    steps: Array | int

    @property
    def is_moving(self) -> Array:
        return jnp.max(jnp.abs(self.trial - self.point)) > _TOLERANCE


def descend(
    function: Callable[[Array], tuple[Array, Any]], start: Array, extra: Any, in_reverse: bool
) -> Descent:
    """`function` returns a value, and something of the shape of `extra`.

    Its gradient is taken in forward mode, unless `in_reverse`.
    """
    import optax

    quasi_newton = optax.scale_by_lbfgs(memory_size=_MEMORY_PER_VARIABLE * len(start))
    differentiate: Any = jax.grad if in_reverse else jax.jacfwd

    def with_value(point: Array) -> tuple[Array, Any]:
        value, extra = function(point)
        return value, (value, extra)

    def step(old: Descent) -> Descent:
        point = old.trial
        gradient, (value, extra) = differentiate(with_value, has_aux=True)(point)
        is_accepted = _is_acceptable(old, value, gradient)
        trial, memory = _next_trial(quasi_newton, old.memory, point, gradient)
        advanced = Descent(
            point=point,
            value=value,
            gradient=gradient,
            extra=extra,
            trial=trial,
            memory=memory,
            steps=old.steps,
        )
        new = jax.tree.map(partial(jnp.where, is_accepted), advanced, _backtracked(old))
        return new._replace(steps=old.steps + 1)

    def is_going(state: Descent) -> Array:
        return state.is_moving & (state.steps < _MOST_STEPS)

    memory = quasi_newton.init(start)
    first = Descent(
        point=start + 1,  # away from the trial, so that the loop begins
        value=jnp.array(jnp.inf),
        gradient=0 * start,
        extra=extra,
        trial=start,
        memory=memory,
        steps=0,
    )
    return lax.while_loop(is_going, step, first)


def _is_acceptable(old: Descent, value: Array, gradient: Array) -> Array:
    """Whether the value and gradient at the trial are finite, and meet Armijo's condition."""
    promised_change = jnp.minimum(jnp.sum(old.gradient * (old.trial - old.point)), 0.0)
    is_finite = jnp.isfinite(value + gradient.sum())
    has_decrease = value <= old.value + _SUFFICIENT_DECREASE * promised_change
    return is_finite & has_decrease


def _next_trial(quasi_newton: Any, memory: Any, point: Array, gradient: Array) -> tuple[Array, Any]:
    """A step downhill in the variables that no bound holds, and L-BFGS's memory after it."""
    is_free = ~_is_blocked(point, gradient)
    free_gradient = gradient * is_free
    uphill, memory = quasi_newton.update(free_gradient, memory, point)
    uphill *= is_free & ~_is_blocked(point, uphill)
    lengths = jnp.linalg.norm(uphill) * jnp.linalg.norm(free_gradient)
    is_aligned = jnp.sum(uphill * free_gradient) > _LEAST_COSINE * lengths
    uphill = jnp.where(is_aligned, uphill, free_gradient)
    uphill /= jnp.maximum(jnp.max(jnp.abs(uphill)) / _LONGEST_STEP, 1.0)
    return jnp.where(is_free, jnp.clip(point - uphill, 0, 1), jnp.round(point)), memory


def _is_blocked(point: Array, uphill: Array) -> Array:
    """For each variable, whether a step against `uphill` would leave the box at once."""
    return ((point <= _NEAR_BOUND) & (uphill > 0)) | ((point >= 1 - _NEAR_BOUND) & (uphill < 0))


def _backtracked(old: Descent) -> Descent:
    """The state after the trial is refused."""
    has_value = old.value < jnp.inf
    shorter = ((_BACKTRACKING - 1) * old.point + old.trial) / _BACKTRACKING
    # A start with no finite value moves toward the lower bounds: earlier changes get reached.
    lower = old.trial / _RETREAT
    return old._replace(
        trial=jnp.where(has_value, shorter, lower), point=jnp.where(has_value, old.point, old.trial)
    )
