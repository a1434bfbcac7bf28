"""Variation: how readings stray from the typical path, and so when a unit has failed."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Annotated, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array
from nhjax.degradation.curve import Curve
from nhjax.degradation.series import Aged, Series
from nhjax.model.baselines.baseline import Exposure
from nhjax.model.baselines.formulas import normal_hazards

HALF_LOG_TWO_PI = math.log(2 * math.pi) / 2


class Parameters(NamedTuple):
    """A variation's own, by kind, in this order."""

    noise: str  # which is positive, and is worked with as its log
    spreads: tuple[str, ...] = ()  # standard deviations between groups, which may be 0
    correlations: tuple[str, ...] = ()  # each is worked with as its arcsine

    @property
    def names(self) -> tuple[str, ...]:
        return self.noise, *self.spreads, *self.correlations


@dataclass(frozen=True)
class Variation(ABC):
    """Its methods run in kernels."""

    group: ClassVar[str]  # what is independent, for a user

    @property
    @abstractmethod
    def parameters(self) -> Parameters: ...

    @property
    @abstractmethod
    def words(self) -> str: ...

    @property
    def nodes(self) -> int:
        """At about how many values of its random effects each reading is worked out."""
        return 1

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """For each correlation, the places of its two among the spreads."""
        return []

    @abstractmethod
    def log_terms(self, curve: Curve, aged: Aged) -> Annotated[Array, "groups"]:
        """The log-likelihood of each group's levels."""

    def has_density(self, series: Series) -> Array:
        """Which readings enter that by their density."""
        return series.is_exact

    @abstractmethod
    def draw(self, curve: Curve, aged: Aged, key: Array) -> Annotated[Array, "places groups"]:
        """New levels, from new groups."""

    @abstractmethod
    def cumulative_hazard(
        self, curve: Curve, exposure: Exposure, path_logs: Array, noise: Array
    ) -> Array:
        """Of a new unit, at each exposure."""

    @abstractmethod
    def starts(self, curve: Curve, aged: Aged) -> Annotated[Array, "starts parameters"]:
        """Values of its own parameters that suit the residuals from this path, the best first."""

    def units(self, curve: Curve, aged: Aged, path_units: Array) -> Array:
        """A large change in each of its parameters, given those of the path's."""
        return np.ones(len(self.parameters.names))

    @abstractmethod
    def residuals(self, curve: Curve, aged: Aged) -> tuple[Array, Array]:
        """At each place, the group's own fitted level, and a nearly standard normal score."""


def log_chances(
    series: Series, mean: Array, log_sigma: Array, squares: Array | None = None
) -> Annotated[Array, "groups"]:
    """Of each group's readings, where those are normal about these means.

    `squares` are the `squared_errors`, if they are already known.
    """
    squares = squared_errors(series, mean) if squares is None else squares
    terms = -squares * jnp.exp(-2 * log_sigma) / 2
    terms -= series.is_exact.sum(axis=0) * (log_sigma + HALF_LOG_TWO_PI)
    if series.side is None:
        return terms
    is_censored = series.counts & (series.side != 0)
    errors = jnp.where(is_censored, series.level - mean, 0.0)
    _, minus_log_beyond = normal_hazards(series.side * errors * jnp.exp(-log_sigma))
    return terms - jnp.where(is_censored, minus_log_beyond, 0.0).sum(axis=0)


def squared_errors(series: Series, mean: Array) -> Annotated[Array, "groups"]:
    """Summed over each group's exact readings."""
    return jnp.sum(jnp.where(series.is_exact, series.level - mean, 0.0) ** 2, axis=0)
