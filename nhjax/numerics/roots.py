"""Roots of increasing functions, differentiable by the implicit function theorem."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax

from nhjax._jax import Array

REACH = 700.0  # roots are logarithms, and exp overflows soon after this
_MOST_STEPS = 120
_State = tuple[Array, Array, Array, Array, Array, Array | int]


def solve_increasing(function: Callable[[Array], Array], guess: Array) -> Array:
    """Where an elementwise increasing function is zero; ±REACH if that is out of reach."""
    guess = jnp.clip(jnp.nan_to_num(lax.stop_gradient(guess)), -REACH, REACH)
    return lax.custom_root(function, guess, _search, lambda g, y: y / g(jnp.ones_like(y)))


def _search(function: Callable[[Array], Array], guess: Array) -> Array:
    """Newton's method, with bisection where it leaves the bracket or makes slow progress."""

    def step(state: _State) -> _State:
        x, low, high, last, done, steps = state
        value, slope = jax.jvp(function, (x,), (jnp.ones_like(x),))
        below = value < 0  # NaN comes from overflow, so it counts as above
        low, high = jnp.where(below, x, low), jnp.where(below, high, x)
        newton = x - value / slope
        move = jnp.abs(newton - x)
        useful = jnp.isfinite(slope) & (newton >= low) & (newton <= high) & (move < 0.7 * last)
        widening = 2.0 ** jnp.minimum(steps, 10)
        halved = jnp.clip((low + high) / 2, x - widening, x + widening)
        new = jnp.where(done, x, jnp.where(useful, newton, halved))
        done |= (useful & (move < 1e-11)) | (high - low < 1e-13 * (1 + jnp.abs(x)))
        return new, low, high, jnp.where(useful, move, jnp.inf), done, steps + 1

    full = jnp.ones_like(guess)
    start: _State = (guess, -REACH * full, REACH * full, jnp.inf * full, full < 0, 0)
    return lax.while_loop(lambda s: ~jnp.all(s[4]) & (s[5] < _MOST_STEPS), step, start)[0]
