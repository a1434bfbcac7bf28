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
from nhjax.numerics.roots import EDGE_OF_REACH, solve_increasing
from nhjax.numerics.special import TINY

FAR_FACE = 1e4  # the log shape that stands for a limit that is not smooth
THRESHOLD_FACE = 15.0  # the log of the second parameter that stands for the threshold limit
NEAREST = 1e-30  # the 1 / shape that stands for 0
MARGIN = 2.0**-20  # below this, second derivatives in 1 / shape would cancel

# Log exposures at which to see whether a cumulative hazard has stopped rising.
_LADDER = np.array([5.0, 10.0, 20.0, 40.0, 80.0, 160.0, 320.0, 480.0, 640.0])
_LEVEL = 1e-12  # a relative rise from one of those to the next that counts as none
# A higher bound leaves under 1e-13 of the units. It may be where a formula's digits ran out.
_NONE_SURVIVE = 30.0

# Caps on the log shape, on the way to a limit that is not smooth. Beyond the first, the family is
# its limit to the last digit, and larger terms would only cancel.
_LOG_SHAPE_AT_LIMIT = 40  # divided by the limit's exponent, if that is below 1
_MOST_PLAIN_LOG_SHAPE = 300.0  # for a formula that takes the shape itself, and not its log
_MOST_LOG_SHAPE_PER_DIGIT = 28  # in `near_limit`, however small the exponent

# The first coordinate of the start beside the limit.
_BESIDE_SMOOTH_LIMIT = 0.01
_BESIDE_OTHER_LIMIT = 5.0
# How far the first search's end may move the other coordinates of a later start.
_LEAST_START_SHIFT = -3.0
_MOST_START_SHIFT = 4.0

# A search has run away, toward a shape of 0, beyond these first coordinates.
_MOST_INVERSE_SHAPE = 1e3
_LEAST_LOG_SHAPE = -12
# With a threshold, it has too if the second parameter's log is this far below 0, or this far above
# on the way to the threshold.
_FARTHEST_LOG_POWER = 7
_TOWARD_THRESHOLD = 3  # on that way, the first log is this far below 0, and the second above


class Exposure(NamedTuple):
    """Both forms are offered, and XLA drops the one that a family does not use."""

    value: Array
    log: Array


class Method(NamedTuple):
    """One of a family's methods, and whether it is marked with `in_logs`."""

    function: Callable[..., Array]
    in_logs: bool = False


class _Natural(NamedTuple):
    """The parameters as the family's own methods take them."""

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
    def has_batches(self) -> bool:
        return False

    @property
    def floors(self) -> Array:
        """The lowest log that each parameter can take. An estimate there is on the boundary."""
        return np.full(len(self.parameters), -np.inf)

    @property
    def ceilings(self) -> Array:
        """The highest, likewise."""
        return np.full(len(self.parameters), np.inf)

    @property
    def has_survivors(self) -> bool:
        """Whether, at some parameters, a share of the units never fails."""
        return self.levels_off

    def final_hazard(self, shape: Array) -> Array:
        """The cumulative hazard at an endless exposure. It is finite if some units never fail."""
        if not self.levels_off:
            return jnp.full(shape.shape[1:], jnp.inf)

        rungs = _LADDER.reshape(-1, *[1] * (shape.ndim - 1))
        totals = self._cumulative_at(lax.stop_gradient(shape), rungs + jnp.zeros(shape.shape[1:]))
        is_level = jnp.abs(totals[1:] - totals[:-1]) < _LEVEL * totals[1:]
        # A later rung may overflow to NaN, but none may rise again.
        is_last = totals[:-1] >= (1 - 2 * _LEVEL) * jnp.nanmax(totals, axis=0)
        is_level &= is_last & (totals[1:] < _NONE_SURVIVE)
        is_bounded = is_level.any(axis=0)
        first_level_rung = jnp.asarray(_LADDER)[is_level.argmax(axis=0) + 1]
        log_e = jnp.where(is_bounded, first_level_rung, -1.0)  # masked, so that it cannot overflow
        return jnp.where(is_bounded, self._cumulative_at(shape, log_e), jnp.inf)

    def _cumulative_at(self, shape: Array, log_e: Array) -> Array:
        _, cumulative = self.terms(shape, Exposure(jnp.exp(log_e), log_e))
        return cumulative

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
        """`terms`, at natural exposures within the support."""

        def exposure_for(method: Method) -> Array:
            return e.log if method.in_logs else e.value

        def call(method: Method, x: Array) -> Array:
            parameters = natural.logs if method.in_logs else natural.values
            return method.function(x, *parameters)

        total = self.methods["cumulative_hazard"]
        x = exposure_for(total)
        if stated := self.methods.get("log_hazard"):
            log_hazard = call(stated, exposure_for(stated)) - natural.shift
            return log_hazard, call(total, x)
        cumulative, slope = jax.jvp(lambda x: call(total, x), (x,), (jnp.ones_like(x),))
        log_hazard = floored_log(slope) - (x if total.in_logs else 0.0)
        return log_hazard - natural.shift, cumulative

    def log_inverse(self, shape: Array, z: Array) -> Array:
        """The log exposure at which the cumulative hazard is z; infinite if it never is."""
        if not self.levels_off:
            return self._log_inverse(shape, z)
        final = lax.stop_gradient(self.final_hazard(shape))
        never = z >= final
        log_e = self._log_inverse(shape, jnp.where(never, final / 2, z))
        # A bound so high that it leaves no survivor to speak of still shows as no root.
        never |= ~(log_e < EDGE_OF_REACH) & (z > _NONE_SURVIVE)
        return jnp.where(never, jnp.inf, log_e)

    def _log_inverse(self, shape: Array, z: Array) -> Array:
        """By the family's `inverse`, or else by a search."""

        def gap(log_e: Array) -> Array:
            return jnp.log(self._cumulative_at(shape, log_e) / z)

        inverse = self.methods.get("inverse")
        if inverse is None:
            guess = self.anchor(shape, z) if "rough_log_inverse" in self.methods else 0.0
            zeros = jnp.zeros(jnp.broadcast_shapes(jnp.shape(z), shape.shape[1:]))
            return solve_increasing(gap, guess + zeros)
        natural = self._natural(shape)
        if inverse.in_logs:
            return inverse.function(z, *natural.logs) + natural.shift
        return jnp.log(inverse.function(z, *natural.values) / natural.shrink)

    def anchor(self, shape: Array, z: Array) -> Array:
        """Like `log_inverse`, but it only shapes coordinates, so cheap beats exact."""
        if rough := self.methods.get("rough_log_inverse"):
            return rough.function(z, *self._natural(shape).values)
        if "inverse" not in self.methods or self.levels_off:
            return jnp.log(z)
        if self.has_threshold:
            # Toward a threshold this becomes the threshold, so that the wall there is straight.
            z = z / (1 + jnp.exp(shape[1]) / 4)
        return self.log_inverse(shape, z)

    def log_mean(self, shape: Array) -> Array | None:
        """The log of the mean exposure at failure, where it has a closed form."""
        if "log_mean" not in self.methods:
            return None
        return self.methods["log_mean"].function(*self._natural(shape).values)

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
        """From coordinates. At a limit, the first parameter is large but finite."""
        logs = list(shape)
        exponent = self.exponent(shape)
        if not self.limit:
            return _Natural(logs=logs, values=self._values(logs), shift=0.0, shrink=1.0)
        if self.smooth:
            inverse_shape = jnp.maximum(logs[0], NEAREST)
            logs[0] = -jnp.log(inverse_shape)
            return _Natural(
                logs=logs,
                values=[1 / inverse_shape, *self._values(logs)[1:]],
                shift=exponent * logs[0],
                shrink=inverse_shape**exponent,
            )
        most = _LOG_SHAPE_AT_LIMIT / jnp.minimum(exponent, 1.0)
        if not self.methods["cumulative_hazard"].in_logs:
            most = jnp.minimum(most, _MOST_PLAIN_LOG_SHAPE)
        logs[0] = jnp.where(logs[0] > most, most, logs[0])
        return _Natural(
            logs=logs,
            values=self._values(logs),
            shift=exponent * logs[0],
            shrink=jnp.exp(-exponent * logs[0]),
        )

    def from_log(self, logs: Array) -> Array:
        """Coordinates from the parameters' logs."""
        return _with_first(logs, array_module(logs).exp(-logs[:1])) if self.smooth else logs

    def to_log(self, shape: Array) -> Array:
        """The parameters' logs from coordinates."""
        return _with_first(shape, -array_module(shape).log(shape[:1])) if self.smooth else shape

    def near_limit(self, shape: Array, digits: Number) -> Array:
        """`shape`, kept about 10**-digits short of the limit so that parameters are finite."""
        if not self.limit:
            return shape
        if self.smooth:
            least = 10**-digits
            return _with_first(shape, jnp.where(shape[:1] < least, least, shape[:1]))
        per_digit = math.log(10) / jnp.minimum(self.exponent(shape), 1.0)
        most = digits * jnp.minimum(per_digit, _MOST_LOG_SHAPE_PER_DIGIT)
        return _with_first(shape, jnp.where(shape[:1] > most, most, shape[:1]))

    @cached_property
    def box(self) -> tuple[Array, Array]:
        """The range of the coordinates."""
        lower = np.full(len(self.parameters), -np.inf)
        upper = np.full(len(self.parameters), np.inf)
        if self.limit and self.smooth:
            lower[0] = self.face
        elif self.limit:
            upper[0] = self.face
        if self.has_threshold:
            upper[1] = THRESHOLD_FACE
        return lower, upper

    @cached_property
    def starts(self) -> np.ndarray:
        """One row for each start of the search, for `start` to finish."""
        rows = [self.from_log(np.array(row, float)) for row in self.stated_starts]
        if self.limit:
            at_limit, beside = self.limit_rows
            rows = [at_limit, *rows] if self.smooth else [at_limit, beside, *rows]
        return np.array(rows)

    @property
    def limit_rows(self) -> np.ndarray:
        """Starts at the limit, and beside it."""
        beside = _BESIDE_SMOOTH_LIMIT if self.smooth else _BESIDE_OTHER_LIMIT
        firsts = [[self.face], [beside]]
        return np.pad(firsts, ((0, 0), (0, len(self.parameters) - 1)))

    def start(self, row: Array, first: Array, share: Array) -> Array:
        """The start for a row of `starts`, given where the first search ended and who failed."""
        if not self.limit:
            return row
        shifts = jnp.clip(first[1:], _LEAST_START_SHIFT, _MOST_START_SHIFT)
        row = jnp.concatenate([row[:1], row[1:] + shifts])
        # With an exponent below 1, the family nears its limit only at a larger log shape.
        stretch: Number = 1.0
        if not self.smooth:
            stretch = jnp.where(row[0] > 1, jnp.minimum(self.exponent(row), 1.0), 1.0)
        return _with_first(row, row[:1] / stretch)

    @property
    def ridges(self) -> list[int]:
        """The coordinates along which, the family says, a likelihood levels out."""
        stated = dict(self.family.farthest)
        return [index for index, name in enumerate(self.parameters) if name in stated]

    def has_run_away(self, shape: Array) -> Flag:
        """Whether a search has left all shapes that could be an estimate."""
        is_too_far = abs(shape) > np.array(self.farthest)
        if not self.limit:
            return is_too_far.any()
        vanishes = shape[0] > _MOST_INVERSE_SHAPE if self.smooth else shape[0] < _LEAST_LOG_SHAPE
        away = is_too_far[1:].any() | vanishes
        if self.has_threshold:
            falls_away = shape[1] < -_FARTHEST_LOG_POWER
            rises_away = self.is_near_threshold(shape) & (shape[1] > _FARTHEST_LOG_POWER)
            away |= falls_away | rises_away
        return away

    def is_near_threshold(self, shapes: Array) -> Array:
        """Whether each column of `shapes` is on its way to the threshold limit."""
        if not self.has_threshold:
            return np.zeros(shapes.shape[1:], bool)
        return (self.to_log(shapes)[0] < -_TOWARD_THRESHOLD) & (shapes[1] > _TOWARD_THRESHOLD)


def floored_log(x: Array) -> Array:
    """The log of x, or of `TINY` if that is larger.

    Its size is taken out first, or the second derivative would overflow below 1e-154. A hazard
    that has died away is that small, and one survivor's NaN would spoil the whole sum.
    """
    floored = jnp.maximum(x, TINY)
    size = lax.stop_gradient(jnp.minimum(floored, 1 / TINY))
    return jnp.log(floored * (1 / size)) + jnp.log(size)


def _with_first(vector: Array, first: Array) -> Array:
    """With `first`, of length 1, in place of its first entry."""
    if len(vector) == 1:
        return first
    return array_module(vector, first).concatenate([first, vector[1:]])
