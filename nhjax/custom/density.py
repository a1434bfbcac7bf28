"""CustomDensity: the posterior of a user's model, in units that are centred on its mode."""

from dataclasses import dataclass
from typing import Annotated, Any

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array, Number
from nhjax.inference.bayes.density import SOFTNESS, Density, Placed, squash

_MOST_SHAPES = 2  # each adds to the cost of a bend


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CustomDensity(Density):
    modes: Annotated[Array, "modes parameters"]  # as points with the fixed parameters in

    @property
    def is_shape(self) -> np.ndarray:
        """Nothing is known of the parameters, but a bend can follow only the earlier ones."""
        leading = self.prior.free[:-1][:_MOST_SHAPES]
        return np.isin(np.arange(len(self.prior.terms)), leading)

    def place(self, point: Array) -> Placed:
        units = self.likelihood.scalings
        coordinates = iter(point)
        logs = []
        log_jacobian: Number = 0.0
        for index, term in enumerate(self.prior.terms):
            low, high = self.prior.bounds[index]
            if term.fixed:
                logs.append(low)
                continue
            unit = units.unit[index]
            unbounded = units.centre[index] + unit * next(coordinates)
            log, log_slope = squash(unbounded, low, high, term.bounded, SOFTNESS * unit)
            logs.append(log)
            log_jacobian += log_slope
        return Placed(coefs=jnp.stack(logs), logs=logs, log_jacobian=log_jacobian)

    def coefs(self, logs: Array) -> Array:
        return logs

    def log_terms(self, coefs: Array, prepared: Any) -> Array:
        return self.likelihood.terms(coefs, prepared)

    def mode_starts(self) -> Array:
        return self.modes[:, self.prior.free]

    def ray_directions(self, mode: Array) -> Array:
        is_real = self.likelihood.structure.is_real
        return jnp.diag(jnp.where(is_real, self.likelihood.scalings.unit, 1.0))[self.prior.free]
