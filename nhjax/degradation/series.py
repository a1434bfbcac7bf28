"""Series: readings as compiled code sees them, in a column for each independent group.

A group is a unit with its readings in order of time, a batch, or one destructive reading.
"""

from collections.abc import Sequence
from typing import Annotated, NamedTuple

import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array
from nhjax.data.path import AnyPath
from nhjax.degradation.curve import Curve
from nhjax.model.baselines.baseline import Exposure


class Series(NamedTuple):
    """A place with no reading repeats another's time and stress, and does not count."""

    time: Annotated[Array, "places groups"]
    level: Annotated[Array, "places groups"]  # on the model's scale
    counts: Annotated[Array, "places groups"]  # whether there is a reading
    path: AnyPath  # with a row for each entry of those, in order
    side: Array | None = None  # of censoring, as `Censoring` has it
    limits: Annotated[Array, "2 places groups"] | None = None  # likewise, on the model's scale

    @property
    def is_exact(self) -> Array:
        return self.counts if self.side is None else self.counts & (self.side == 0)

    def mean(self, values: Array, axis: int | None = None) -> Array:
        """Over the readings; 0 where there are none."""
        total = jnp.where(self.counts, values, 0.0).sum(axis=axis)
        return total / jnp.maximum(self.counts.sum(axis=axis), 1)

    def redrawn(self, level: Array) -> "Series":
        """With new levels, as the gauge would show them. A unit whose path has ended has none."""
        counts = self.counts & jnp.isfinite(level)
        level = jnp.where(counts, level, self.level)
        if self.limits is None:
            return self._replace(level=level, counts=counts)
        shown = jnp.clip(level, *self.limits)
        return self._replace(level=shown, counts=counts, side=jnp.sign(level - shown))


class Aged(NamedTuple):
    """A series under some parameters: all that its variation acts on."""

    series: Series
    exposure: Exposure  # at each place, but for the lift; a stand-in at time 0
    lift: Array  # of each group's log rate. It holds all of that for a unit at one stress
    path_logs: Array  # of the path's parameters
    noise: Array  # the variation's own parameters, in their working form

    def levels(self, curve: Curve) -> Array:
        """The typical path at each place."""
        return levels_at(
            curve, self.series, lifted(self.exposure, self.lift), curve.values(self.path_logs)
        )


def levels_at(curve: Curve, series: Series, exposure: Exposure, values: Sequence[Array]) -> Array:
    return jnp.where(series.time > 0, curve.level(exposure, values), curve.opening(values))


def lifted(exposure: Exposure, lift: Array) -> Exposure:
    """Under a log rate that is higher by `lift`."""
    return Exposure(value=exposure.value * jnp.exp(lift), log=exposure.log + lift)


def padded_table(table: np.ndarray) -> np.ndarray:
    """With a few empty places and groups, so that new data seldom recompile."""
    places, groups = table.shape
    more = (
        (0, 0 if places == 1 else _rounded_up(places) - places),
        (0, _rounded_up(groups) - groups),
    )
    return np.pad(table, more, constant_values=-1)


def _rounded_up(size: int) -> int:
    """To an even number that is at most an eighth larger."""
    step = max(1 << size.bit_length() >> 4, 2)
    return -(-size // step) * step
