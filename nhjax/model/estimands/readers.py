"""How each quantity is read from the coefficients, on the scale of its link."""

from dataclasses import dataclass
from typing import Any, ClassVar

import jax.numpy as jnp

from nhjax._jax import Array
from nhjax.data.path import AnyPath
from nhjax.inference.estimand import AT_THE_LIMIT, Reader
from nhjax.model.cause import Coefs
from nhjax.model.distribution import integrals, life
from nhjax.model.distribution.mean import log_mean
from nhjax.model.structure import Structure

_HIGHEST_LOG_CHANCE = -1e-16  # keeps a chance below 1, so that its log odds are finite


def quantile(structure: Structure, coefs: Coefs, p: Array, path: AnyPath) -> Array:
    """The log of the time by which a fraction `p` has failed."""
    return life.log_time_at(structure, coefs, path, -jnp.log1p(-p)[None])[0]


def reliability(structure: Structure, coefs: Coefs, time: Array, path: AnyPath) -> Array:
    """Minus the log of the cumulative hazard, which rises with the reliability."""
    return -jnp.log(life.total_hazard(structure, coefs, path, jnp.reshape(time, 1))[0])


def hazard(structure: Structure, coefs: Coefs, time: Array, path: AnyPath) -> Array:
    """The log hazard."""
    return life.log_hazard(structure, coefs, path, jnp.reshape(time, 1))[0]


def mean(structure: Structure, coefs: Coefs, _: Array, path: AnyPath) -> Array:
    """The log of the mean life."""
    return log_mean(structure, coefs, path)


def acceleration(
    structure: Structure, coefs: Coefs, p: Array, paths: tuple[AnyPath, AnyPath]
) -> Array:
    """The log of a life in use over the same life on test."""

    def log_life(path: AnyPath) -> Array:
        return quantile(structure, coefs, p * life.share_that_fails(structure, coefs, path), path)

    on_test, in_use = paths
    return log_life(in_use) - log_life(on_test)


@dataclass(frozen=True)
class Incidence:
    """The log odds of failing from one cause before a time, or after it."""

    index: int
    after: bool

    def __call__(self, structure: Structure, coefs: Coefs, time: Array, path: AnyPath) -> Array:
        if self.after:
            log_chances = integrals.log_incidence(structure, coefs, path, time, None)
        else:
            stop = jnp.where(time > 0, time, 1.0)
            log_chances = integrals.log_incidence(structure, coefs, path, 0.0, stop)
        log_chance = jnp.minimum(log_chances[self.index], _HIGHEST_LOG_CHANCE)
        log_odds = log_chance - jnp.log(-jnp.expm1(log_chance))
        return jnp.where(self.after | (time > 0), log_odds, -jnp.inf)


@dataclass(frozen=True)
class InverseRate:
    """The log of 1 / rate, for one cause at a constant stress."""

    uses_natural_parameters: ClassVar[bool] = True

    def __call__(self, structure: Structure, coefs: Coefs, _: Array, path: AnyPath) -> Array:
        (cause,) = structure.causes
        (coef,) = structure.near_limit(coefs, AT_THE_LIMIT)
        covariates = cause.covariates(path.opening[:, 0], coef.reference)
        shift = cause.baseline.shift(cause.shape_at(coef, covariates))
        return shift - cause.log_rate(coef, covariates)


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
