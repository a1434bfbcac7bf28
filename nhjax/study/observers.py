"""Observer: the model that an estimator fits, with the way in which it sees a replicate."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any

import jax

from nhjax.compiled.snapshot import Snapshot
from nhjax.custom.simulator import Simulator
from nhjax.custom.statistics import CustomStatistics
from nhjax.data.levels import Levels
from nhjax.degradation.layout import make_series
from nhjax.degradation.series import Series
from nhjax.degradation.statistics import DriftStatistics, Reread
from nhjax.inference.bayes.density import Density
from nhjax.inference.protocol import Observed, Repeat, StatisticalModel
from nhjax.life.repeats import LifeRepeat
from nhjax.life.statistics import LifeStatistics
from nhjax.model.binding import pad
from nhjax.model.likelihood import Rows
from nhjax.plan.repeat import Planned
from nhjax.study.block import Replicate
from nhjax.study.padding import ROOMY


class Observer(ABC):
    """A pytree. Its methods run in kernels."""

    model: StatisticalModel
    takes_padding = False  # rows of no units

    @abstractmethod
    def data(self, replicate: Replicate) -> Observed: ...

    @abstractmethod
    def repeat(self, replicate: Replicate, data: Observed) -> Repeat:
        """How to simulate the replicate's own test again."""

    def to_fit(self, replicate: Replicate, data: Observed) -> Observed:
        return data

    def for_cpu_chains(self, density: Density, data: Observed) -> tuple[Density, Observed]:
        """The same posterior, in a form whose compiled code more scenarios share."""
        return density, data


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class LifeObserver(Observer):
    model: LifeStatistics

    @property
    def takes_padding(self) -> bool:  # type: ignore[override]
        return not self.model.structure.has_batches  # whose table would have to follow the rows

    def data(self, replicate: Replicate) -> Rows:
        return replicate.truth.as_rows(replicate.outcome, self.model.structure)

    def repeat(self, replicate: Replicate, data: Rows) -> LifeRepeat:
        test = Planned(replicate.truth.groups)
        return LifeRepeat(test=test, latest=data.time.max(), objective=self.model.objective)

    def to_fit(self, replicate: Replicate, data: Rows) -> Rows:
        if self.model.objective == "likelihood":
            return data
        return self.repeat(replicate, data).to_fit(data)

    def for_cpu_chains(self, density: Density, data: Rows) -> tuple[Density, Rows]:
        """A loop over rows stops at the last real one, so more padding costs it nothing."""
        if not density.is_by_row:
            return density, data
        roomy = pad(data, ROOMY)
        likelihood = self.model.likelihood(roomy, density.likelihood.scalings)
        return replace(density, likelihood=likelihood), roomy


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CustomObserver(Observer):
    model: CustomStatistics
    simulate: Snapshot | None  # for an estimator that resamples
    levels: Levels = field(metadata={"static": True})

    def data(self, replicate: Replicate) -> Any:
        return replicate.truth.as_data(replicate.outcome, self.levels)

    def repeat(self, replicate: Replicate, data: Any) -> Simulator:
        assert self.simulate is not None
        return Simulator(snapshot=self.simulate, like=data)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class DriftObserver(Observer):
    model: DriftStatistics

    def data(self, replicate: Replicate) -> Series:
        return make_series(self.model.structure, replicate.truth.as_data(replicate.outcome, ()))

    def repeat(self, replicate: Replicate, data: Series) -> Reread:
        return Reread(data)
