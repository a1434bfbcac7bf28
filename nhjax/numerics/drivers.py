"""One algorithm, three drivers.

Code that uses `xp` and these loops runs on NumPy and Python for one fit, where compiling a loop
would cost far more than running it. Inside a kernel the same code runs on `jax.numpy` and `lax`.
For the resamples of one fit it runs on NumPy in `lockstep`.
"""

import math
from collections.abc import Callable
from operator import itemgetter
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from nhjax._jax import Flag
from nhjax.compiled import lanes, loops
from nhjax.compiled.modes import in_kernel
from nhjax.numerics import lockstep

State = TypeVar("State")
Result = TypeVar("Result")


class _Arrays:
    """`jax.numpy` inside a kernel, and NumPy outside."""

    def __getattribute__(self, name: str) -> Any:
        if in_kernel():
            return getattr(jnp, name)
        if name in ("array", "asarray") and lanes.running() is not None:
            return lanes.asarray  # NumPy hands its other functions to `Lanes` by itself
        return getattr(np, name)


xp = _Arrays()


def is_single() -> bool:
    """Whether the arrays are plain NumPy ones, of one problem."""
    return not in_kernel() and lanes.running() is None


def while_loop(
    going: Callable[[State], Flag], step: Callable[[State], State], state: State
) -> State:
    if in_kernel():
        return loops.while_loop(going, step, state)
    if not is_single():
        return lockstep.while_loop(going, step, state)
    while going(state):
        state = step(state)
    return state


def scan(
    step: Callable[[State, Any], tuple[State, Result]], state: State, items: Any
) -> tuple[State, Result]:
    size = len(jax.tree.leaves(items)[0])
    results = []
    if in_kernel() and size > 1:
        with jax.disable_jit(False):  # or a kernel that inlines would write the loop out
            return lax.scan(step, state, items)
    items = jax.tree.map(xp.asarray, items)
    for index in range(size):
        state, result = step(state, jax.tree.map(itemgetter(index), items))
        results.append(result)
    return state, jax.tree.map(lambda *parts: xp.array(parts), *results)


def each(function: Callable[[Any], Result], items: Any) -> Result:
    """The results for one item after another, stacked."""
    return scan(lambda _, item: (None, function(item)), None, items)[1]


def choose(flag: Flag, first: State, second: State) -> State:
    if in_kernel() or isinstance(flag, lanes.Lanes):
        return jax.tree.map(lambda a, b: xp.where(flag, a, b), first, second)
    return first if flag else second


def cond(flag: Flag, first: Callable[[], State], second: Callable[[], State]) -> State:
    """As `choose`, but only the chosen one is computed."""
    if in_kernel():
        return lax.cond(flag, first, second)
    return first() if flag else second()


def in_batches(function: Callable[[Any], Result], inputs: Any, width: int | None) -> Result:
    """`vmap`, `width` lanes at a time. The padding keeps it to one compiled copy."""
    size = len(jax.tree.leaves(inputs)[0])
    if width is None or width >= size:
        return jax.vmap(function)(inputs)
    batches = math.ceil(size / width)
    index = np.minimum(np.arange(batches * width), size - 1).reshape(batches, width)
    results = lax.map(jax.vmap(function), jax.tree.map(lambda x: x[index], inputs))
    return jax.tree.map(lambda x: x.reshape(index.size, *x.shape[2:])[:size], results)
