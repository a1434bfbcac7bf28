"""Density: a posterior, as the sampler sees it. Each kind of model gives its own coordinates.

A point has a coordinate for each parameter that is not fixed, and each is unbounded. A prior's
bounds are met by a smooth squash that leaves the inside of the range as it is.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array, Number
from nhjax.inference import links
from nhjax.inference.bayes.prior_set import PriorSet
from nhjax.inference.parameterisation import AnyCoefs, Parameterisation
from nhjax.numerics.special import softplus

SOFTNESS = 0.25  # in a point's units: how near a prior's bound the squash sets in


class Placed(NamedTuple):
    """The parameters at a point."""

    coefs: AnyCoefs
    logs: list[Array]  # of all the parameters, the fixed ones too
    log_jacobian: Number  # of the free ones' logs in the point, up to a constant


@dataclass(frozen=True)
class Density(ABC):
    """A pytree. Its methods are for use in kernels, except `mode_starts`, which has any driver."""

    likelihood: Any
    prior: PriorSet

    @property
    @abstractmethod
    def is_shape(self) -> np.ndarray:
        """For each parameter: whether the others' posterior may curve as this one moves."""

    @abstractmethod
    def place(self, point: Array) -> Placed: ...

    @abstractmethod
    def coefs(self, logs: Array) -> AnyCoefs: ...

    @abstractmethod
    def log_terms(self, coefs: AnyCoefs, prepared: Any) -> Array:
        """The log-likelihood's terms, in the precision of the arguments if the model can."""

    @abstractmethod
    def mode_starts(self) -> Annotated[Array, "starts free"]:
        """Points from which to search for the posterior's modes."""

    @abstractmethod
    def ray_directions(self, mode: Array) -> Annotated[Array, "rays parameters"]:
        """Moves in the logs, each of about one unit, along which a tail may be heavy."""

    @property
    def structure(self) -> Parameterisation:
        return self.likelihood.structure

    @property
    def is_by_row(self) -> bool:
        """Whether `log_terms` can be given one row, taken from each prepared array's last axis."""
        return False

    @property
    def shape_places(self) -> tuple[int, ...]:
        """Where the shapes lie in a point."""
        return tuple(np.flatnonzero(self.is_shape[self.prior.free]).tolist())

    @property
    def vanishes_unseen(self) -> np.ndarray:
        """The parameters far out in which quantities have no mean, with no mass to speak of."""
        return np.zeros(len(self.prior.terms), bool)

    def weak_spots(self, data: Any, draws: Array) -> tuple[Array, Array]:
        """For each parameter: whether the data say nothing of it, and whether they hardly bound it.

        `draws` are logs, (draws, parameters). Only a model with a default prior has a measure.
        """
        none = jnp.zeros(len(self.prior.terms), bool)
        return none, none

    def log_likelihood(self, coefs: AnyCoefs) -> Array:
        return jnp.sum(self.log_terms(coefs, self.likelihood.prepared))

    def log_prior(self, coefs: AnyCoefs, logs: list[Array]) -> Array:
        """The log density of the logs, up to a constant, within the priors' bounds."""
        return stated_log_prior(self.prior, logs)

    def prior_at(self, point: Array) -> tuple[AnyCoefs, list[Array], Array]:
        """The parameters at a point, as coefs and as logs, and the point's log prior density."""
        coefs, logs, log_jacobian = self.place(point)
        return coefs, logs, self.log_prior(coefs, logs) + log_jacobian

    def at_point(self, point: Array) -> tuple[Array, Array]:
        """The log density at a point, and the parameters' logs there."""
        coefs, logs, log_prior = self.prior_at(point)
        return or_reject(self.log_likelihood(coefs) + log_prior), jnp.stack(logs)

    def at_logs(self, logs: Array) -> Array:
        """The log density of the natural parameters."""
        coefs = self.coefs(logs)
        value = self.log_likelihood(coefs) + self.log_prior(coefs, list(logs))
        value -= jnp.sum(self.structure.log_slopes(logs)[self.prior.free])
        is_inside = (logs >= self.prior.bounds[:, 0]) & (logs <= self.prior.bounds[:, 1])
        is_inside |= np.array([quantity is not None for quantity in self.prior.quantities])
        return or_reject(jnp.where(is_inside.all(), value, jnp.nan))


def stated_term(prior: PriorSet, index: int, scaled: Array) -> Number:
    """One stated prior's log density, on its link's scale; 0 where none is stated."""
    term = prior.terms[index]
    if term.form is None:
        return 0.0
    value, log_value, log_slope = links.unscale(term.link, jnp.asarray(scaled))
    return term.form(prior.numbers[index], value, log_value) + log_slope


def stated_log_prior(prior: PriorSet, logs: list[Array]) -> Array:
    return jnp.asarray(sum(stated_term(prior, index, log) for index, log in enumerate(logs)))


def squash(
    x: Array, low: Number, high: Number, bounded: tuple[bool, bool], softness: Number
) -> tuple[Array, Number]:
    """A value within the bounds that apply, and the log of its derivative."""
    width = jnp.minimum(softness, (high - low) / 4) if all(bounded) else softness
    value = x
    log_slope: Number = 0.0
    if bounded[0]:
        rise = softplus((x - low) / width)
        value = low + width * rise
        log_slope = (x - low) / width - rise
    if bounded[1]:
        excess = softplus((x - high) / width)
        value = value - width * excess
        log_slope = log_slope - excess
    return value, log_slope


def or_reject(log_density: Array) -> Array:
    return jnp.where(jnp.isfinite(log_density), log_density, -jnp.inf)
