"""How each quantity is read from the coefficients, on the scale of its link."""

from dataclasses import dataclass
from typing import Any, ClassVar

import jax.numpy as jnp

from nhjax._jax import Array
from nhjax.data.course import Course
from nhjax.data.path import AnyPath
from nhjax.data.population import NewUnits, Population
from nhjax.inference.estimand import AT_THE_LIMIT, Estimand, Reader, Relinked
from nhjax.model.cause import Coefs
from nhjax.model.distribution import life, populations
from nhjax.model.structure import Structure

_HIGHEST_LOG_CHANCE = -1e-16  # keeps a chance below 1, so that its log odds are finite


def quantile(structure: Structure, coefs: Coefs, p: Array, path: Population) -> Array:
    """The log of the time by which a fraction `p` has failed."""
    return populations.log_time_at(structure, coefs, path, -jnp.log1p(-p)[None])[0]


def reliability(structure: Structure, coefs: Coefs, time: Array, path: Population) -> Array:
    """Minus the log of the cumulative hazard, which rises with the reliability."""
    return -jnp.log(populations.total_hazard(structure, coefs, path, jnp.reshape(time, 1))[0])


def failure_rate(structure: Structure, coefs: Coefs, time: Array, path: Population) -> Array:
    """The log of the mean hazard up to `time`."""
    return -reliability(structure, coefs, time, path) - jnp.log(time)


def hazard(structure: Structure, coefs: Coefs, time: Array, path: NewUnits) -> Array:
    """The log hazard."""
    return populations.log_hazard(structure, coefs, path, jnp.reshape(time, 1))[0]


def mean(structure: Structure, coefs: Coefs, _: Array, path: NewUnits) -> Array:
    """The log of the mean life."""
    return populations.log_mean(structure, coefs, path)


def acceleration(
    structure: Structure, coefs: Coefs, p: Array, paths: tuple[NewUnits, NewUnits]
) -> Array:
    """The log of a life in use over the same life on test."""

    def log_life(path: NewUnits) -> Array:
        return quantile(
            structure, coefs, p * populations.share_that_fails(structure, coefs, path), path
        )

    on_test, in_use = paths
    return log_life(in_use) - log_life(on_test)


def ratio_of_quantiles(
    structure: Structure, coefs: Coefs, p: Array, paths: tuple[Population, Population]
) -> Array:
    """The log of the second's over the first's."""
    first, second = paths
    return quantile(structure, coefs, p, second) - quantile(structure, coefs, p, first)


@dataclass(frozen=True)
class Incidence:
    """The log odds of failing from one cause before a time, or after it."""

    index: int
    after: bool

    def __call__(self, structure: Structure, coefs: Coefs, time: Array, path: NewUnits) -> Array:
        if self.after:
            log_chances = populations.log_incidence(structure, coefs, path, time, None)
        else:
            stop = jnp.where(time > 0, time, 1.0)
            log_chances = populations.log_incidence(structure, coefs, path, 0.0, stop)
        log_chance = jnp.minimum(log_chances[self.index], _HIGHEST_LOG_CHANCE)
        log_odds = log_chance - jnp.log(-jnp.expm1(log_chance))
        return jnp.where(self.after | (time > 0), log_odds, -jnp.inf)


@dataclass(frozen=True)
class InverseRate:
    """The log of 1 / rate, for one cause at a constant stress or under a duty cycle."""

    uses_natural_parameters: ClassVar[bool] = True

    def __call__(self, structure: Structure, coefs: Coefs, _: Array, path: AnyPath) -> Array:
        (cause,) = structure.causes
        (coef,) = structure.near_limit(coefs, AT_THE_LIMIT)
        covariates = cause.covariates(path.opening[:, 0], coef.reference)
        shift = cause.baseline.shift(cause.shape_at(coef, covariates))
        if isinstance(path, Course):
            return life.log_time_alone(cause, coef, path, shift + jnp.zeros(1))[0]
        return shift - cause.log_rate(coef, covariates)


@dataclass(frozen=True)
class Reversed:
    """Minus what another reader reads."""

    read: Reader

    def __call__(self, structure: Structure, coefs: Coefs, at: Array, paths: Any) -> Array:
        return -self.read(structure, coefs, at, paths)


@dataclass(frozen=True)
class OneCause:
    """A quantity as it would be if only one cause acted."""

    read: Reader
    index: int

    def __call__(self, structure: Structure, coefs: Coefs, at: Array, paths: Any) -> Array:
        return self.read(structure.only(self.index), (coefs[self.index],), at, paths)

    @property
    def uses_natural_parameters(self) -> bool:
        return getattr(self.read, "uses_natural_parameters", False)


def reads(estimand: Estimand, structure: Structure) -> tuple[Reader, Structure]:
    """The reader inside any log or choice of a cause, and the causes that it is about."""
    read = estimand.read
    while isinstance(read, OneCause | Relinked):
        if isinstance(read, OneCause):
            structure = structure.only(read.index)
        read = read.read
    return read, structure


def uneven_quantile(estimand: Estimand, structure: Structure) -> tuple[Reader, Reader] | None:
    """For a quantile that moves in stairs or leaps to infinity: its reader, and the reliability's.

    A reliability is smooth in the parameters even then, and says the same.
    """
    read, about = reads(estimand, structure)
    if read is not quantile or (estimand.is_smooth and not about.has_survivors):
        return None
    if about is structure:
        return quantile, reliability
    index = structure.causes.index(about.causes[0])
    return OneCause(quantile, index), OneCause(reliability, index)
