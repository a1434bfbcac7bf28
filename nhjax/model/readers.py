"""How each quantity is read from the laws, on the scale of its link."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import jax.numpy as jnp

from nhjax._jax import Array
from nhjax.data.path import Path
from nhjax.model import life
from nhjax.model.structure import Laws, Structure
from nhjax.model.target import Reader, Target


def quantile(structure: Structure, laws: Laws, p: Array, path: Path) -> Array:
    return life.log_time_at(structure, laws, path, -jnp.log1p(-p)[None])[0]


def reliability(structure: Structure, laws: Laws, time: Array, path: Path) -> Array:
    return -jnp.log(life.total_hazard(structure, laws, path, jnp.reshape(time, 1))[0])


def hazard(structure: Structure, laws: Laws, time: Array, path: Path) -> Array:
    return life.log_hazard(structure, laws, path, jnp.reshape(time, 1))[0]


def mean(structure: Structure, laws: Laws, _: Array, path: Path) -> Array:
    return life.log_mean(structure, laws, path)


def acceleration(structure: Structure, laws: Laws, p: Array, paths: tuple[Path, Path]) -> Array:
    return quantile(structure, laws, p, paths[1]) - quantile(structure, laws, p, paths[0])


@dataclass(frozen=True)
class Incidence:
    """The log odds of failing from one cause before a time, or after it."""

    index: int
    after: bool

    def __call__(self, structure: Structure, laws: Laws, time: Array, path: Path) -> Array:
        span = (time, None) if self.after else (0.0, jnp.where(time > 0, time, 1.0))
        log_chance = jnp.minimum(
            life.log_incidence(structure, laws, path, *span)[self.index], -1e-16
        )
        log_odds = log_chance - jnp.log(-jnp.expm1(log_chance))
        return jnp.where(self.after | (time > 0), log_odds, -jnp.inf)


@dataclass(frozen=True)
class InverseRate:
    uses_natural_parameters: ClassVar[bool] = True

    def __call__(self, structure: Structure, laws: Laws, _: Array, path: Path) -> Array:
        (cause,), (law,) = structure.causes, structure.near_limit(laws, 25)
        log_rate = cause.log_rate(law, cause.design(path.level[:, 0, 0], law.reference))
        return cause.family._shift(law.shape) - log_rate


@dataclass(frozen=True)
class OneCause:
    """A quantity as it would be if only one cause acted."""

    read: Reader
    index: int

    def __call__(self, structure: Structure, laws: Laws, at: Array, paths: Any) -> Array:
        return self.read(structure.only(self.index), (laws[self.index],), at, paths)

    @property
    def uses_natural_parameters(self) -> bool:
        return getattr(self.read, "uses_natural_parameters", False)


@dataclass(frozen=True)
class Logged:
    read: Reader
    link: str

    def __call__(self, structure: Structure, laws: Laws, at: Array, paths: Any) -> Array:
        inner = Target(self.read, self.link, at, paths)
        return (
            inner.scaled(structure, laws)
            if self.link == "log"
            else jnp.log(inner.value(structure, laws))
        )

    @property
    def uses_natural_parameters(self) -> bool:
        return getattr(self.read, "uses_natural_parameters", False)


@dataclass(frozen=True)
class Parameter:
    uses_natural_parameters: ClassVar[bool] = True

    def __call__(self, structure: Structure, laws: Laws, index: Array, _: None) -> Array:
        # Just short of a limit, so that the other parameters' derivatives stay finite there.
        return structure.to_logs(structure.near_limit(laws, 25))[index]


@dataclass(frozen=True)
class Function:
    function: Callable[[dict[str, Array]], Array]
    uses_natural_parameters: ClassVar[bool] = True

    def __call__(self, structure: Structure, laws: Laws, index: Array, _: None) -> Array:
        return jnp.ravel(jnp.asarray(self.function(structure.params(laws)), float))[index]
