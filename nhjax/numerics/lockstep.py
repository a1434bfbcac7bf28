"""Run many small searches side by side on the host, over kernels that know only the model.

A solver that is compiled whole takes seconds to compile, and a bootstrap then runs for a few
hundredths. Here the solver's steps stay in NumPy.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import numpy as np

from nhjax._jax import Flag
from nhjax.compiled import lanes
from nhjax.compiled.lanes import Lanes

T = TypeVar("T")


@np.errstate(all="ignore")
def in_lockstep(function: Callable[[Any], T], items: Sequence[Any], most: int) -> T:
    """The results for each of the `items`, which are pytrees, from at `most` so many at once."""
    parts = []
    for first in range(0, len(items), most):
        some = items[first : first + most]
        with lanes.only(np.arange(len(some))):
            results = function(jax.tree.map(_side_by_side, *some))
            parts.append(jax.tree.map(_lanes_first, results))
    return jax.tree.map(lambda *columns: np.concatenate(columns), *parts)


def _side_by_side(*arrays: Any) -> Lanes:
    return Lanes(np.moveaxis(np.array(arrays), 0, -1))


def _lanes_first(array: Any) -> np.ndarray:
    return np.moveaxis(lanes.asarray(array).values, -1, 0)


def while_loop(going: Callable[[T], Flag], step: Callable[[T], T], state: T) -> T:
    """A lane that has finished takes no further step, and costs nothing."""
    numbers = lanes.running()
    assert numbers is not None
    leaves, tree = jax.tree.flatten(state)
    last = [lanes.asarray(leaf).values.copy() for leaf in leaves]
    state = jax.tree.unflatten(tree, [Lanes(values) for values in last])
    places = np.arange(len(numbers))
    running = numbers
    while True:
        with lanes.only(running):
            goes = lanes.asarray(going(state)).values
            if not goes.all():
                for values, leaf in zip(last, jax.tree.leaves(state), strict=True):
                    values[..., places[~goes]] = lanes.asarray(leaf).values[..., ~goes]
                places = places[goes]
                running = running[goes]
        if not len(running):
            return jax.tree.unflatten(tree, [Lanes(values) for values in last])
        with lanes.only(running):
            state = jax.tree.map(lanes.asarray, step(state))
