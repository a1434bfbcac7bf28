"""How a replicate's data are drawn: from a life test, as readings, or by a user's `simulate`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Self

import jax
import numpy as np

from nhjax._jax import Array
from nhjax.custom.parameters import PlainParameters
from nhjax.custom.simulator import Simulator
from nhjax.data.data import Data
from nhjax.data.levels import Levels
from nhjax.data.readings import Readings
from nhjax.degradation.simulate import draw_rows
from nhjax.degradation.structure import DriftStructure
from nhjax.inference.parameterisation import AnyCoefs, Parameterisation
from nhjax.model.binding import make_rows
from nhjax.model.likelihood import Rows, select_rows
from nhjax.model.structure import Structure
from nhjax.plan.draw import Outcome, draw_groups, to_rows
from nhjax.plan.plan import Group
from nhjax.plan.simulate import to_data
from nhjax.plan.stopping import all_stop_at_failures
from nhjax.study.padding import RowLayout, padded


class Truth(ABC):
    """A true model without its parameters' values, and its test. It is a pytree."""

    structure: Parameterisation

    @property
    @abstractmethod
    def rows(self) -> int:
        """About how many a replicate holds while it is fitted."""

    @property
    def real_rows(self) -> int | None:
        """Where the rows are padded, how many come before the padding."""
        return None

    @property
    def stops_at_a_failure(self) -> bool:
        """For exact bounds. Where it is not known it is False, which gives the wider ones."""
        return False

    @abstractmethod
    def draw(self, coefs: AnyCoefs, key: Array) -> Any:
        """One replicate's outcome, in a form that the methods below read."""

    @abstractmethod
    def as_data(self, outcome: Any, levels: Levels) -> Any:
        """What a user's function or model is given."""

    @abstractmethod
    def as_rows(self, outcome: Any, fitted: Structure) -> Rows:
        """What a life model is given."""

    def padded(self, effort: int) -> Self:
        """With room for more rows, so that tests of several sizes share their compiled code."""
        return self

    def for_drawing(self) -> Self:
        """Without what `draw` does not read."""
        return self


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PlannedTest(Truth):
    structure: Structure
    groups: tuple[Group, ...]
    layout: RowLayout | None = None  # where the groups are padded

    @property
    def rows(self) -> int:
        real = sum((group.rule.listed or len(group.rule.removed)) + 1 for group in self.groups)
        return real if self.layout is None else max(len(self.layout.places), real)

    @property
    def real_rows(self) -> int | None:
        return None if self.layout is None else self.layout.real_rows

    @property
    def stops_at_a_failure(self) -> bool:
        return all_stop_at_failures(group.rule for group in self.groups)

    def draw(self, coefs: AnyCoefs, key: Array) -> list[Outcome]:
        return draw_groups(self.structure, coefs, self.groups, key)

    def as_data(self, outcome: list[Outcome], levels: Levels) -> Data:
        return to_data(self.structure, self.groups, outcome, levels)

    def as_rows(self, outcome: list[Outcome], fitted: Structure) -> Rows:
        rows = to_rows(fitted, self.structure, self.groups, outcome)
        if self.layout is None:
            return rows
        places = self.layout.places
        return select_rows(rows, places, is_real=np.arange(len(places)) < self.layout.real_rows)

    def padded(self, effort: int) -> Self:
        groups, layout = padded(self.groups, effort)
        return replace(self, groups=groups, layout=layout)

    def for_drawing(self) -> Self:
        return replace(self, layout=None)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class SimulatedTest(Truth):
    structure: PlainParameters
    simulator: Simulator

    @property
    def rows(self) -> int:
        return self.simulator.rows

    def draw(self, coefs: Array, key: Array) -> Any:
        return self.simulator.draw(self.structure, coefs, key)

    def as_data(self, outcome: Any, levels: Levels) -> Any:
        return outcome

    def as_rows(self, outcome: Data, fitted: Structure) -> Rows:
        return make_rows(fitted, outcome)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ReadTest(Truth):
    structure: DriftStructure
    design: Readings

    @property
    def rows(self) -> int:
        return len(self.design) * self.structure.variation.nodes

    def draw(self, coefs: AnyCoefs, key: Array) -> tuple[Array, Array]:
        return draw_rows(self.structure, coefs, self.design, key)

    def as_data(self, outcome: tuple[Array, Array], levels: Levels) -> Readings:
        return self.design.with_draws(*outcome)

    def as_rows(self, outcome: Any, fitted: Structure) -> Rows:
        raise TypeError("Readings have no failure times.")  # the host has refused this
