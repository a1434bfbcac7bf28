"""Baseline: a family as compiled code sees it, in coordinates that stay finite at its limit.

`shape` is a vector of the parameters' logs (real ones as they are). With a smooth limit the first
is 1 / shape instead, so that the limit is the ordinary point 0. Any other limit is the point
`FAR_FACE`, where a search holds it. The exposure is in units that stay finite there too. Where the
shape follows a stress, `shape` has a further axis, of rows.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from nhjax._jax import Array, Flag, Number, array_module
from nhjax.model.baselines.family import Family, Limit
from nhjax.numerics.roots import REACH, solve_increasing
from nhjax.numerics.special import TINY

FAR_FACE = 1e4
THRESHOLD_FACE = 15.0  # the log of the second parameter that stands for the threshold limit
NEAREST = 1e-30  # the 1 / shape that stands for 0
MARGIN = 2.0**-20  # below this, second derivatives in 1 / shape would cancel
# Log exposures at which to see whether a cumulative hazard has stopped rising.
_LADDER = np.array([5.0, 10.0, 20.0, 40.0, 80.0, 160.0, 320.0, 480.0, 640.0])
_LEVEL = 1e-12  # a relative rise from one of those to the next that counts as none
# A higher bound leaves under 1e-13 of the units. It may be where a formula's digits ran out.
_NONE_SURVIVE = 30.0


class Exposure(NamedTuple):
    """Both forms are offered, and XLA drops the one that a family does not use."""

    value: Array
    log: Array


class Method(NamedTuple):
    function: Callable[..., Array]
    in_logs: bool = False


class _Natural(NamedTuple):
    logs: list[Array]
    values: list[Array]
    shift: Number  # the log of the working exposure over the natural one
    shrink: Number  # exp(-shift)


@jax.tree_util.register_static
@dataclass(frozen=True)
class Baseline:
    identity: Any  # equal for two families that compute the same
    parameters: tuple[str, ...]
    real: tuple[str, ...]
    smooth: bool
    family: Family = field(compare=False)
    methods: Mapping[str, Method] = field(compare=False)
    limit: Limit | None = field(compare=False)
    stated_starts: tuple[tuple[float, ...], ...] = field(compare=False)  # as logs
    farthest: tuple[float, ...]  # for each coordinate
    levels_off: bool = False  # whether, at some parameters, a user's cumulative hazard is bounded

    def in_log_shape(self) -> "Baseline":
        """The same with the log of the shape as a coordinate, as a bound on the rate needs."""
        return replace(self, smooth=False)

    @property
    def face(self) -> float:
        """The first coordinate at the limit."""
        return 0.0 if self.smooth else FAR_FACE

    @property
    def has_threshold(self) -> bool:
        return bool(self.limit and self.limit.threshold)

    @property
    def is_costly(self) -> bool:
        """Whether it has no closed form, so that even a few rows repay optimised code."""
        return "rough_log_inverse" in self.methods

    @property
    def ceilings(self) -> Array:
        """The highest log that each parameter can take. An estimate there is on the boundary."""
        return np.full(len(self.parameters), np.inf)

    @property
    def has_survivors(self) -> bool:
        """Whether, at some parameters, a share of the units never fails."""
        return self.levels_off

    def final_hazard(self, shape: Array) -> Array:
        """The cumulative hazard at an endless exposure. It is finite if some units never fail."""
        if not self.levels_off:
            return jnp.full(shape.shape[1:], jnp.inf)

        def at(shape: Array, log_e: Array) -> Array:
            return self.terms(shape, Exposure(jnp.exp(log_e), log_e))[1]

        rungs = _LADDER.reshape(-1, *[1] * (shape.ndim - 1))
        totals = at(lax.stop_gradient(shape), rungs + jnp.zeros(shape.shape[1:]))
        is_level = jnp.abs(totals[1:] - totals[:-1]) < _LEVEL * totals[1:]
        # A later rung may overflow to NaN, but none may rise again.
        is_last = totals[:-1] >= (1 - 2 * _LEVEL) * jnp.nanmax(totals, axis=0)
        is_level &= is_last & (totals[1:] < _NONE_SURVIVE)
        is_bounded = is_level.any(axis=0)
        log_e = jnp.where(is_bounded, jnp.asarray(_LADDER)[is_level.argmax(axis=0) + 1], -1.0)
        return jnp.where(is_bounded, at(shape, log_e), jnp.inf)

    def terms(self, shape: Array, exposure: Exposure) -> tuple[Array, Array]:
        """The log hazard and the cumulative hazard."""
        natural = self._natural(shape)
        e = Exposure(exposure.value * natural.shrink, exposure.log - natural.shift)
        if "support" not in self.methods:
            return self._terms_inside(e, natural)
        end = self.methods["support"].function(jnp.zeros(()), *natural.values)
        inside = e.value < end
        e = Exposure(
            jnp.where(inside, e.value, end / 2), jnp.where(inside, e.log, jnp.log(end / 2))
        )
        log_hazard, cumulative = self._terms_inside(e, natural)
        return jnp.where(inside, log_hazard, jnp.inf), jnp.where(inside, cumulative, jnp.inf)

    def _terms_inside(self, e: Exposure, natural: _Natural) -> tuple[Array, Array]:
        def at(method: Method, x: Array) -> Array:
            return method.function(x, *(natural.logs if method.in_logs else natural.values))

        total = self.methods["cumulative_hazard"]
        x = e.log if total.in_logs else e.value
        if own := self.methods.get("log_hazard"):
            return at(own, e.log if own.in_logs else e.value) - natural.shift, at(total, x)
        cumulative, slope = jax.jvp(lambda x: at(total, x), (x,), (jnp.ones_like(x),))
        log_hazard = _floored_log(slope) - (x if total.in_logs else 0.0)
        return log_hazard - natural.shift, cumulative

    def log_inverse(self, shape: Array, z: Array) -> Array:
        """The log exposure at which the cumulative hazard is z; infinite if it never is."""
        if not self.levels_off:
            return self._log_inverse(shape, z)
        final = lax.stop_gradient(self.final_hazard(shape))
        never = z >= final
        log_e = self._log_inverse(shape, jnp.where(never, final / 2, z))
        # A bound so high that it leaves no survivor to speak of still shows as no root.
        never |= ~(log_e < REACH - 1e-6) & (z > _NONE_SURVIVE)
        return jnp.where(never, jnp.inf, log_e)

    def _log_inverse(self, shape: Array, z: Array) -> Array:
        def gap(log_e: Array) -> Array:
            return jnp.log(self.terms(shape, Exposure(jnp.exp(log_e), log_e))[1] / z)

        if not (own := self.methods.get("inverse")):
            guess = self.anchor(shape, z) if "rough_log_inverse" in self.methods else 0.0
            return solve_increasing(
                gap, guess + jnp.zeros(jnp.broadcast_shapes(jnp.shape(z), shape.shape[1:]))
            )
        natural = self._natural(shape)
        if own.in_logs:
            return own.function(z, *natural.logs) + natural.shift
        return jnp.log(own.function(z, *natural.values) / natural.shrink)

    def anchor(self, shape: Array, z: Array) -> Array:
        """Like `log_inverse`, but it only shapes coordinates, so cheap beats exact."""
        if rough := self.methods.get("rough_log_inverse"):
            return rough.function(z, *self._natural(shape).values)
        if "inverse" not in self.methods or self.levels_off:
            return jnp.log(z)
        # Toward a threshold this becomes the threshold, so that the wall there is straight.
        return self.log_inverse(shape, z / (1 + jnp.exp(shape[1]) / 4) if self.has_threshold else z)

    def log_mean(self, shape: Array) -> Array | None:
        """The log of the mean exposure at failure, where it has a closed form."""
        own = self.methods.get("log_mean")
        return own and own.function(*self._natural(shape).values)

    def exponent(self, shape: Array) -> Number:
        """How fast the log rate falls on the way to the limit, as the log shape rises."""
        if "exponent" not in self.methods:
            return getattr(self.limit, "exponent", 0)
        return self.methods["exponent"].function(*self._values(list(shape))[1:])

    def shift(self, shape: Array) -> Number:
        """The log of the working exposure over the natural one."""
        return self.exponent(shape) * self.to_log(shape)[0] if self.limit else 0.0

    def _values(self, logs: list[Array]) -> list[Array]:
        pairs = zip(self.parameters, logs, strict=True)
        return [x if name in self.real else jnp.exp(x) for name, x in pairs]

    def _natural(self, shape: Array) -> _Natural:
        logs, exponent = list(shape), self.exponent(shape)
        if not self.limit:
            return _Natural(logs, self._values(logs), 0.0, 1.0)
        if self.smooth:
            k = jnp.maximum(logs[0], NEAREST)
            logs[0] = -jnp.log(k)
            return _Natural(logs, [1 / k, *self._values(logs)[1:]], exponent * logs[0], k**exponent)
        # Beyond this the family is its limit to the last digit, and larger terms would only cancel.
        most = 40 / jnp.minimum(exponent, 1.0)
        most = most if self.methods["cumulative_hazard"].in_logs else jnp.minimum(most, 300.0)
        logs[0] = jnp.where(logs[0] > most, most, logs[0])
        return _Natural(logs, self._values(logs), exponent * logs[0], jnp.exp(-exponent * logs[0]))

    def from_log(self, logs: Array) -> Array:
        """Coordinates from the parameters' logs."""
        return _with_first(logs, array_module(logs).exp(-logs[:1])) if self.smooth else logs

    def to_log(self, shape: Array) -> Array:
        return _with_first(shape, -array_module(shape).log(shape[:1])) if self.smooth else shape

    def near_limit(self, shape: Array, digits: Number) -> Array:
        """`shape`, kept about 10**-digits short of the limit so that parameters are finite."""
        if not self.limit:
            return shape
        if self.smooth:
            return _with_first(shape, jnp.where(shape[:1] < 10**-digits, 10**-digits, shape[:1]))
        most = digits * jnp.minimum(math.log(10) / jnp.minimum(self.exponent(shape), 1.0), 28)
        return _with_first(shape, jnp.where(shape[:1] > most, most, shape[:1]))

    @cached_property
    def box(self) -> tuple[Array, Array]:
        """The range of the coordinates."""
        lower, upper = np.full(len(self.parameters), -np.inf), np.full(len(self.parameters), np.inf)
        if self.limit:
            (lower if self.smooth else upper)[0] = self.face
        if self.has_threshold:
            upper[1] = THRESHOLD_FACE
        return lower, upper

    @cached_property
    def starts(self) -> np.ndarray:
        """One row for each start of the search, for `start` to finish."""
        rows = [self.from_log(np.array(row, float)) for row in self.stated_starts]
        if self.limit:
            there, beside = self.limit_rows
            rows = [there, *rows] if self.smooth else [there, beside, *rows]
        return np.array(rows)

    @property
    def limit_rows(self) -> np.ndarray:
        """Starts at the limit, and beside it."""
        firsts = [[self.face], [0.01 if self.smooth else 5.0]]
        return np.pad(firsts, ((0, 0), (0, len(self.parameters) - 1)))

    def start(self, row: Array, first: Array, share: Array) -> Array:
        """The start for a row of `starts`, given where the first search ended and who failed."""
        if not self.limit:
            return row
        row = jnp.concatenate([row[:1], row[1:] + jnp.clip(first[1:], -3.0, 4.0)])
        stretch = (
            1.0 if self.smooth else jnp.where(row[0] > 1, jnp.minimum(self.exponent(row), 1.0), 1.0)
        )
        return _with_first(row, row[:1] / stretch)

    @property
    def ridges(self) -> list[int]:
        """The coordinates along which, the family says, a likelihood levels out."""
        stated = dict(self.family.farthest)
        return [index for index, name in enumerate(self.parameters) if name in stated]

    def has_run_away(self, shape: Array) -> Flag:
        """Whether a search has left all shapes that could be an estimate."""
        most = np.array(self.farthest)
        if not self.limit:
            return (abs(shape) > most).any()
        away = (abs(shape) > most)[1:].any() | (shape[0] > 1e3 if self.smooth else shape[0] < -12)
        if self.has_threshold:
            away |= (shape[1] < -7) | (self.is_near_threshold(shape) & (shape[1] > 7))
        return away

    def is_near_threshold(self, shapes: Array) -> Array:
        """Whether each column of `shapes` is on its way to the threshold limit."""
        if not self.has_threshold:
            return np.zeros(shapes.shape[1:], bool)
        return (self.to_log(shapes)[0] < -3) & (shapes[1] > 3)


def _floored_log(x: Array) -> Array:
    """Its size is taken out first, or the second derivative would overflow below 1e-154.

    A hazard that has died away is that small, and one survivor's NaN would spoil the whole sum.
    """
    floored = jnp.maximum(x, TINY)
    size = lax.stop_gradient(jnp.minimum(floored, 1 / TINY))
    return jnp.log(floored * (1 / size)) + jnp.log(size)


def _with_first(vector: Array, first: Array) -> Array:
    return (
        first if len(vector) == 1 else array_module(vector, first).concatenate([first, vector[1:]])
    )
