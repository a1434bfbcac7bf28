"""The units that a figure is about: all on one path of stress, a mix of those, or survivors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, TypeAlias

import jax

from nhjax._jax import Array, array_module
from nhjax.data.path import AnyPath


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Mixture:
    """Shares of the new units, each on a path of its own."""

    parts: AnyPath  # each of whose arrays has a first axis of parts
    shares: Annotated[Array, "parts"]

    is_constant: ClassVar[bool] = False

    @classmethod
    def of(cls, paths: Sequence[AnyPath], shares: Array) -> "Mixture":
        """The paths differ only in the levels of constant stresses."""
        xp = array_module(paths)
        return cls(parts=jax.tree.map(lambda *leaves: xp.stack(leaves), *paths), shares=shares)

    @property
    def width(self) -> int:
        return self.parts.width

    @property
    def has_stairs(self) -> bool:
        return self.parts.has_stairs

    @property
    def has_smooth_slopes(self) -> bool:
        return self.parts.has_smooth_slopes

    def take(self, rows: Array) -> "Mixture":
        return replace(self, parts=self.parts.take(rows))

    def with_smooth_slopes(self, wanted: bool = True) -> "Mixture":
        return replace(self, parts=self.parts.with_smooth_slopes(wanted))


NewUnits: TypeAlias = AnyPath | Mixture


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Survivors:
    """The units that have reached an age. Their times count from then."""

    when_new: NewUnits
    age: Annotated[Array, "rows"]  # of length 1 where all rows share one

    is_constant: ClassVar[bool] = False

    @property
    def width(self) -> int:
        return max(self.when_new.width, len(self.age))

    @property
    def has_stairs(self) -> bool:
        return self.when_new.has_stairs

    @property
    def has_smooth_slopes(self) -> bool:
        return self.when_new.has_smooth_slopes

    def take(self, rows: Array) -> "Survivors":
        age = self.age if len(self.age) == 1 else array_module(self, rows).asarray(self.age)[rows]
        return Survivors(when_new=self.when_new.take(rows), age=age)

    def with_smooth_slopes(self, wanted: bool = True) -> "Survivors":
        return replace(self, when_new=self.when_new.with_smooth_slopes(wanted))


Population: TypeAlias = NewUnits | Survivors


def paths_in(population: Population) -> AnyPath:
    """Its path; for a mixture, those of all its parts along a first axis."""
    new = population.when_new if isinstance(population, Survivors) else population
    return new.parts if isinstance(new, Mixture) else new
