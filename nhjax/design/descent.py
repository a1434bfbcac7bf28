"""Descent within the unit box: Optax's L-BFGS directions, with projected backtracking.

Optax's own line searches know nothing of bounds, and would compile the criterion several times.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from nhjax._jax import Array

_MOST_STEPS = 200
_LONGEST_STEP = 0.2
_TOLERANCE = 1e-7


class Descent(NamedTuple):
    point: Array
    value: Array
    gradient: Array
    extra: Any  # the function's second result
    trial: Array
    memory: Any
    steps: Array | int

    @property
    def is_moving(self) -> Array:
        return jnp.max(jnp.abs(self.trial - self.point)) > _TOLERANCE


def descend(function: Callable[[Array], tuple[Array, Any]], start: Array, extra: Any) -> Descent:
    """`function` returns a value, and something of the shape of `extra`."""
    import optax

    quasi_newton = optax.scale_by_lbfgs(memory_size=2 * len(start))

    def step(old: Descent) -> Descent:
        def with_value(point: Array) -> tuple[Array, Any]:
            value, extra = function(point)
            return value, (value, extra)

        point = old.trial
        gradient, (value, extra) = jax.jacfwd(with_value, has_aux=True)(point)
        promised = jnp.minimum(jnp.sum(old.gradient * (point - old.point)), 0.0)
        accepted = jnp.isfinite(value + gradient.sum()) & (value <= old.value + 1e-4 * promised)

        free = ~(((point <= 0) & (gradient > 0)) | ((point >= 1) & (gradient < 0)))
        slope = gradient * free
        direction, memory = quasi_newton.update(slope, old.memory, point)
        direction *= free & ~(((point <= 0) & (direction > 0)) | ((point >= 1) & (direction < 0)))
        lengths = jnp.linalg.norm(direction) * jnp.linalg.norm(slope)
        direction = jnp.where(jnp.sum(direction * slope) > 1e-3 * lengths, direction, slope)
        direction /= jnp.maximum(jnp.max(jnp.abs(direction)) / _LONGEST_STEP, 1.0)
        trial = jnp.clip(point - direction, 0, 1)
        ahead = Descent(point, value, gradient, extra, trial, memory, old.steps)

        # A start with no finite value moves toward the lower bounds: earlier changes get reached.
        shorter = jnp.where(old.value < jnp.inf, (3 * old.point + point) / 4, point / 3)
        back = old._replace(trial=shorter, point=jnp.where(old.value < jnp.inf, old.point, point))
        new = jax.tree.map(lambda a, b: jnp.where(accepted, a, b), ahead, back)
        return new._replace(steps=old.steps + 1)

    memory = quasi_newton.init(start)
    first = Descent(start + 1, jnp.array(jnp.inf), 0 * start, extra, start, memory, 0)
    return lax.while_loop(lambda state: state.is_moving & (state.steps < _MOST_STEPS), step, first)
