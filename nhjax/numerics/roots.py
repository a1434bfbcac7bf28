"""Roots of increasing functions, differentiable by the implicit function theorem."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from nhjax._jax import Array

REACH = 700.0  # roots are logarithms, and exp overflows soon after this
EDGE_OF_REACH = REACH - 1e-6  # a search that ends beyond this found no root
_MOST_STEPS = 120
_SLOWEST_SHRINKING = 0.7  # a Newton step is taken only if it is below this share of the last
_MOST_DOUBLINGS = 10  # of the longest bisection step, which starts at 1
_STEP_TOLERANCE = 1e-11  # a Newton step this short ends the search
_BRACKET_TOLERANCE = 1e-13  # and so does a bracket this narrow, relative to 1 + abs(x)


class _Search(NamedTuple):
    x: Array
    low: Array
    high: Array
    last_move: Array  # of Newton's method; infinite after a bisection
    done: Array
    steps: Array | int


def solve_increasing(function: Callable[[Array], Array], guess: Array) -> Array:
    """Where an elementwise increasing function is zero; ±REACH if that is out of reach."""
    guess = jnp.clip(jnp.nan_to_num(lax.stop_gradient(guess)), -REACH, REACH)
    return lax.custom_root(function, guess, _search, lambda g, y: y / g(jnp.ones_like(y)))


def _search(function: Callable[[Array], Array], guess: Array) -> Array:
    """Newton's method, with bisection where it leaves the bracket or makes slow progress."""

    def step(state: _Search) -> _Search:
        x = state.x
        value, slope = jax.jvp(function, (x,), (jnp.ones_like(x),))
        below = value < 0  # NaN comes from overflow, so it counts as above
        low = jnp.where(below, x, state.low)
        high = jnp.where(below, state.high, x)

        newton = x - value / slope
        move = jnp.abs(newton - x)
        is_in_bracket = jnp.isfinite(slope) & (newton >= low) & (newton <= high)
        takes_newton = is_in_bracket & (move < _SLOWEST_SHRINKING * state.last_move)
        widening = 2.0 ** jnp.minimum(state.steps, _MOST_DOUBLINGS)
        halved = jnp.clip((low + high) / 2, x - widening, x + widening)
        new = jnp.where(state.done, x, jnp.where(takes_newton, newton, halved))

        has_converged = takes_newton & (move < _STEP_TOLERANCE)
        is_narrow = high - low < _BRACKET_TOLERANCE * (1 + jnp.abs(x))
        return _Search(
            x=new,
            low=low,
            high=high,
            last_move=jnp.where(takes_newton, move, jnp.inf),
            done=state.done | (has_converged | is_narrow),
            steps=state.steps + 1,
        )

    def going(state: _Search) -> Array:
        return ~jnp.all(state.done) & (state.steps < _MOST_STEPS)

    ones = jnp.ones_like(guess)
    start = _Search(
        x=guess,
        low=-REACH * ones,
        high=REACH * ones,
        last_move=jnp.inf * ones,
        done=ones < 0,
        steps=0,
    )
    return lax.while_loop(going, step, start).x
