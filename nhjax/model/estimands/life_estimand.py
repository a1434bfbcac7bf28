"""LifeEstimand: a figure of a life distribution, whose context is one or two populations."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import jax
import numpy as np

from nhjax._errors import DataError
from nhjax._jax import Array, Number, array_module
from nhjax.data.population import NewUnits, Population, Survivors
from nhjax.inference.estimand import Estimand, Reader, check_figures


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class LifeEstimand(Estimand):
    """Each population has one row, or one for each value of `at`."""

    # For a reliability or a failure rate: how to read the reliability, and its inverse.
    inverse: tuple[Reader, Reader] | None = field(default=None, metadata={"static": True})

    @property
    def is_smooth(self) -> bool:
        """Under a `Profile`, a time is a staircase in the parameters."""
        paths = self.context if isinstance(self.context, tuple) else [self.context]
        return not any(path.has_stairs for path in paths)

    def with_smooth_slopes(self) -> Self:
        return replace(self, context=_each_path(lambda x: x.with_smooth_slopes(), self.context))

    def single(self, index: Array) -> Self:
        row = array_module(self, index).reshape(index, 1)
        paths = _each_path(lambda path: path.take(row), self.context)
        return replace(super().single(index), context=paths)


def spread_over(at: Number, paths: Any, size: int | None) -> tuple[Array, Any]:
    """Times or chances broadcast against `size` stresses, and paths with a row for each value."""
    xp = array_module(at)
    if size is None:
        return xp.asarray(at), paths
    try:
        shape = np.broadcast_shapes(np.shape(at), (size,))
    except ValueError:
        raise DataError(
            f"stress has {size} values, which do not pair with times or chances of shape "
            f"{np.shape(at)}. Give as many of each, or for a grid make the latter a column."
        ) from None
    check_figures(np.prod(shape, dtype=float))
    rows = np.broadcast_to(np.arange(size), shape).ravel()
    return xp.broadcast_to(at, shape), _each_path(lambda path: path.take(rows), paths)


def aged(at: Array, units: NewUnits, given: Any) -> tuple[Array, Survivors]:
    """Times or chances broadcast against ages, and the survivors with a row for each value."""
    xp = array_module(at, given)
    age = xp.asarray(given, float)
    if not age.ndim:
        return at, Survivors(when_new=units, age=age.reshape(1))
    try:
        shape = np.broadcast_shapes(np.shape(at), age.shape)
    except ValueError:
        raise DataError(
            f"given has the shape {age.shape}, which does not pair with times, chances or stresses "
            f"of shape {np.shape(at)}. Give as many of each, or for a grid make it a column."
        ) from None
    check_figures(np.prod(shape, dtype=float))
    rows = np.broadcast_to(np.arange(np.size(at)).reshape(np.shape(at)), shape).ravel()
    survivors = Survivors(when_new=units.take(rows), age=xp.broadcast_to(age, shape).ravel())
    return xp.broadcast_to(at, shape), survivors


def _each_path(function: Callable[[Population], Population], paths: Any) -> Any:
    """Apply it to one path, or to each of a tuple."""
    return tuple(map(function, paths)) if isinstance(paths, tuple) else function(paths)
