"""The paths along which a reading drifts, for a `Degradation` model."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import ClassVar, Self

import jax
import jax.numpy as jnp

from nhjax._jax import Array, Number
from nhjax.model.baselines.baseline import Exposure
from nhjax.model.component import Component

__all__ = ["Path", "Power", "Saturating", "Sigmoid"]


class Path(Component):
    """The base of the paths. Subclass it for your own.

    Name the `parameters`, and write `level(self, exposure, *parameters)`: a JAX function of single
    numbers, which gives the reading on the model's scale. The exposure is the integral of the rate
    over time. A unit that has passed the threshold must stay past it, and a level that is NaN
    counts as past it. Call a parameter `start` if it is the level at time 0.

    Attributes:
        parameters: The names of the parameters.
        real: Those that may have either sign, as `start` always may. The rest are positive.
        guess: Rough values by name, in case a fit finds no maximum without them.
        direction: 1 in a model with `fails_above`, and -1 with `fails_below`.

    Examples:
        >>> import jax.numpy as jnp
        >>> class Logarithmic(Path):
        ...     parameters = ("start", "size")
        ...
        ...     def level(self, exposure, start, size):
        ...         return start + self.direction * size * jnp.log1p(exposure)
    """

    _helpers: ClassVar[tuple[str, ...]] = ("toward",)

    parameters: tuple[str, ...] = ()
    real: tuple[str, ...] = ()
    guess: Mapping[str, float] = MappingProxyType({})
    direction: int = -1
    level: Callable[..., Array]

    def toward(self, direction: int) -> Self:
        turned = copy.copy(self)
        turned.direction = direction
        return turned


class BuiltIn(Path):
    """Its formula takes the exposure in whichever form keeps its digits. `start` is first."""

    _helpers = ("at", "is_bounded", "log_exposure_for")

    is_bounded: ClassVar[bool] = True  # whether it levels off, so that some units may never fail
    at: Callable[..., Array]

    def level(self, exposure: Array, *parameters: Array) -> Array:  # type: ignore[override]
        """The reading on the model's scale.

        Args:
            exposure: The integral of the rate over time.
            *parameters: A value for each of `parameters`.

        Returns:
            The level, with no variation.
        """
        return self.at(Exposure(value=exposure, log=jnp.log(exposure)), *parameters)

    def log_exposure_for(self, change: Array, *parameters: Array) -> Number:
        """Roughly, at which it has changed by so much. It only shapes a search's coordinates."""
        return 0.0


class Power(BuiltIn):
    """A change that grows as a power of the exposure e: `start - e**power`.

    With `fails_above` the sign is a plus. A power of 1 is a straight line, and 0.5 is diffusion.
    """

    parameters = ("start", "power")
    is_bounded = False

    def at(self, exposure: Exposure, start: Array, power: Array) -> Array:
        return start + self.direction * jnp.exp(power * exposure.log)

    def log_exposure_for(self, change: Array, *parameters: Array) -> Array:
        _, power = parameters
        return jnp.log(change) / power


class Saturating(BuiltIn):
    """A first-order reaction in the exposure e: `start - limit * (1 - exp(-e))`.

    With `fails_above` the sign is a plus. A unit whose `limit` falls short never fails.
    """

    parameters = ("start", "limit")

    def at(self, exposure: Exposure, start: Array, limit: Array) -> Array:
        return start - self.direction * limit * jnp.expm1(-exposure.value)


class Sigmoid(BuiltIn):
    """A fall toward 0 with the exposure e: `start / (1 + e**power)`.

    Half is left where e is 1. It is the usual path for a strength or a light output.
    """

    parameters = ("start", "power")

    def at(self, exposure: Exposure, start: Array, power: Array) -> Array:
        return start * jax.nn.sigmoid(-power * exposure.log)
