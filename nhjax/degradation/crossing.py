"""Crossing: the exposure at which a new unit reaches the threshold, as a family of lives.

Stress only scales exposure, so each figure of life then follows as it does for a life model.
"""

from dataclasses import dataclass, field
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from nhjax._jax import Array, Number, array_module
from nhjax.degradation.curve import UNEXPOSED, Curve
from nhjax.degradation.variation import Variation
from nhjax.model.baselines.baseline import Baseline, Exposure, floored_log
from nhjax.numerics.roots import solve_increasing

_ENDLESS = np.log(1e30)  # a log exposure by which a path that levels off has done so
_NONE_SURVIVE = 30.0  # a cumulative hazard that leaves under 1e-13 of the units


@jax.tree_util.register_static
@dataclass(frozen=True)
class Crossing(Baseline):
    """A `shape` has the logs of the path's parameters, and then the variation's own."""

    curve: Curve = field(kw_only=True)
    variation: Variation = field(kw_only=True)

    @cached_property
    def is_spread(self) -> np.ndarray:
        return np.isin(self.parameters, self.variation.parameters.spreads)

    @cached_property
    def is_correlation(self) -> np.ndarray:
        return np.isin(self.parameters, self.variation.parameters.correlations)

    @property
    def floors(self) -> Array:
        return np.select([self.is_spread, self.is_correlation], [0.0, -1.0], -np.inf)

    @property
    def ceilings(self) -> Array:
        return np.where(self.is_correlation, 1.0, np.inf)

    @property
    def has_survivors(self) -> bool:
        return self.curve.may_level_off

    def parts(self, shape: Array) -> tuple[Array, Array]:
        """The path's, and the variation's."""
        size = len(self.curve.parameters)
        return shape[:size], shape[size:]

    def from_log(self, logs: Array) -> Array:
        if not self.is_correlation.any():
            return logs
        xp = array_module(logs)
        angles = xp.arcsin(xp.where(self.is_correlation, logs, 0.0))
        return xp.where(self.is_correlation, angles, logs)

    def to_log(self, shape: Array) -> Array:
        if not self.is_correlation.any():
            return shape
        xp = array_module(shape)
        return xp.where(self.is_correlation, xp.sin(shape), shape)

    def _cumulative_at(self, shape: Array, log_e: Array) -> Array:
        exposure = Exposure(value=jnp.exp(log_e), log=jnp.asarray(log_e))
        return self.variation.cumulative_hazard(self.curve, exposure, *self.parts(shape))

    def terms(self, shape: Array, exposure: Exposure) -> tuple[Array, Array]:
        log_e = exposure.log
        cumulative, slope = jax.jvp(
            lambda x: self._cumulative_at(shape, x), (log_e,), (jnp.ones_like(log_e),)
        )
        return floored_log(slope) - log_e, cumulative

    def opening_hazard(self, shape: Array) -> Array:
        """Some units may be past the threshold before they have aged."""
        return self._cumulative_at(shape, UNEXPOSED.log)

    def final_hazard(self, shape: Array) -> Array:
        if not self.has_survivors:
            return jnp.array(np.inf)
        is_bounded = self._cumulative_at(lax.stop_gradient(shape), _ENDLESS) < _NONE_SURVIVE
        final = self._cumulative_at(shape, jnp.where(is_bounded, _ENDLESS, UNEXPOSED.log))
        return jnp.where(is_bounded, final, np.inf)

    def log_inverse(self, shape: Array, z: Array) -> Array:
        """It is -inf where so many have failed at time 0."""
        ends = np.array([UNEXPOSED.log, _ENDLESS])
        opening, final = self._cumulative_at(lax.stop_gradient(shape), ends)
        at_once = z <= opening
        never = (z >= final) & self.has_survivors
        is_reached = ~at_once & ~never

        def gap(log_e: Array) -> Array:
            cumulative = self._cumulative_at(shape, jnp.where(is_reached, log_e, UNEXPOSED.log))
            return jnp.where(is_reached, jnp.log(jnp.where(is_reached, cumulative, 1.0) / z), log_e)

        log_e = solve_increasing(gap, self._typical_crossing(shape) * is_reached)
        return jnp.where(is_reached, log_e, jnp.where(at_once, -np.inf, np.inf))

    def _typical_crossing(self, shape: Array) -> Array:
        """Where the path itself crosses, which is cheap to find; 0 if it does not."""
        path_logs, _ = self.parts(lax.stop_gradient(shape))
        values = self.curve.values(path_logs)

        def margin(log_e: Array) -> Array:
            return self.curve.margin(Exposure(value=jnp.exp(log_e), log=log_e), values)

        log_e = solve_increasing(margin, jnp.zeros(()))
        return jnp.where(abs(log_e) < _ENDLESS, log_e, 0.0)

    def anchor(self, shape: Array, z: Array) -> Number:  # type: ignore[override]
        """Here `z` is the change of level that is typical of the test."""
        return self.curve.log_exposure_for(z, self.curve.values(shape))


def crossing_of(curve: Curve, variation: Variation) -> Crossing:
    own = variation.parameters
    meaning = f"{curve.is_logged} {curve.direction} {variation}"
    return Crossing(
        identity=(curve.identity, meaning) if curve.is_users else f"{curve.identity} {meaning}",
        parameters=(*curve.parameters, *own.names),
        real=(*curve.real, *own.spreads, *own.correlations),
        smooth=False,
        family=curve.path,  # type: ignore[arg-type]
        methods={},
        limit=None,
        stated_starts=(),
        farthest=(),
        curve=curve,
        variation=variation,
    )
