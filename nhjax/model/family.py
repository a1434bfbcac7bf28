"""The base of all lifetime families."""

from collections.abc import Callable
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array
from nhjax.model.component import Component
from nhjax.numerics.roots import solve_increasing
from nhjax.numerics.special import TINY


class Exposure(NamedTuple):
    """Both forms are offered, and XLA drops the one that a family does not use."""

    value: Array
    log: Array


class Limit(NamedTuple):
    """A regular model that a family tends to as its first parameter tends to infinity."""

    coordinate: float  # the first working coordinate there
    formula: str
    smooth: bool  # whether Newton's method can walk into the limit


class Family(Component):
    """A lifetime distribution, given by its cumulative hazard H at exposure e.

    To add one, name its parameters and write `cumulative_hazard` with `jax.numpy`. It must rise
    from H(0) = 0. Parameters are positive unless listed in `real`. The rate is not among them:
    the relation supplies it.

    >>> class Burr(Family):
    ...     parameters = ("shape", "tail")
    ...     def cumulative_hazard(self, e, shape, tail):
    ...         return tail * jnp.log1p(e**shape)

    The private methods take `shape`, a vector of working coordinates, and an exposure that is
    exp(_shift(shape)) times the natural one. Built-in families override them for accuracy.
    """

    parameters: ClassVar[tuple[str, ...]] = ()
    real: ClassVar[tuple[str, ...]] = ()
    cumulative_hazard: Callable[..., Array]

    _limit: ClassVar[Limit | None] = None
    _finite_hazard_at_zero: ClassVar[bool] = False
    _has_threshold_limit: ClassVar[bool] = False

    def _terms(self, shape: Array, exposure: Exposure) -> tuple[Array, Array]:
        """The log hazard and the cumulative hazard."""
        values = [x if n in self.real else jnp.exp(x) for n, x in zip(self.parameters, shape)]  # noqa: B905
        cumulative, hazard = jax.jvp(
            lambda e: self.cumulative_hazard(e, *values),
            (exposure.value,),
            (jnp.ones_like(exposure.value),),
        )
        return jnp.log(jnp.maximum(hazard, TINY)), cumulative

    def _log_inverse(self, shape: Array, z: Array) -> Array:
        """The log exposure at which the cumulative hazard is z."""

        def gap(log_e: Array) -> Array:
            return jnp.log(self._terms(shape, Exposure(jnp.exp(log_e), log_e))[1] / z)

        return solve_increasing(gap, jnp.zeros_like(z))

    def _anchor(self, shape: Array, z: Array) -> Array:
        """Like `_log_inverse`, but it only shapes coordinates, so cheap beats exact."""
        if type(self)._log_inverse is Family._log_inverse:
            return jnp.log(z)
        return self._log_inverse(shape, z)

    def _log_mean(self, shape: Array) -> Array | None:
        """The log of the mean exposure at failure, where it has a closed form."""
        return None

    def _shift(self, shape: Array) -> Array:
        return 0.0

    def _from_log(self, logs: Array) -> Array:
        """Working coordinates from log parameters (real ones as they are)."""
        return logs

    def _to_log(self, shape: Array) -> Array:
        return shape

    def _box(self) -> tuple[Array, Array]:
        """The range of the working coordinates."""
        return np.full(len(self.parameters), -np.inf), np.full(len(self.parameters), np.inf)

    def _has_run_away(self, shape: Array) -> Array:
        is_real = np.array([name in self.real for name in self.parameters], bool)
        return jnp.any(jnp.abs(shape) > np.where(is_real, 1e8, 20.0))

    def _is_near_threshold(self, shapes: Array) -> Array:
        """Whether each column of `shapes` is on its way to the threshold limit."""
        return jnp.zeros(shapes.shape[1:], bool)

    def _near_limit(self, shape: Array, digits: Array) -> Array:
        """`shape`, kept about 10**-digits short of the limit so that parameters are finite."""
        return shape

    def _starts(self) -> Array:
        """One row for each start of the search. Nothing is known of a user's family: try more."""
        size = len(self.parameters)
        if type(self)._terms is not Family._terms:
            return np.zeros((1, size))
        return np.concatenate([np.zeros((1, size)), 1.5 * np.eye(size), -1.5 * np.eye(size)])

    def _start(self, row: Array, first: Array) -> Array:
        """The start for a row of `_starts`, given where the first search ended."""
        return row
