"""Setting: what an estimator is told of a scenario, for the kind of model that it fits."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np

from nhjax._errors import DataError
from nhjax._jax import Array, in_x64
from nhjax.analysis.kinds import AnyModel, check_any_model
from nhjax.compiled.kernel import Kernel
from nhjax.custom import diagnose
from nhjax.custom.binding import statistics_of
from nhjax.custom.model import CustomModel
from nhjax.custom.parameters import parameters_of
from nhjax.custom.simulator import take_simulator
from nhjax.custom.statistics import are_twins
from nhjax.data.levels import Levels
from nhjax.degradation.binding import with_start
from nhjax.degradation.model import Degradation
from nhjax.degradation.statistics import DriftStatistics
from nhjax.degradation.structure import DriftStructure
from nhjax.degradation.suitability import check_groups, check_times
from nhjax.inference.bounds import Bounds, Fixed, Ranges
from nhjax.inference.estimand import Estimand
from nhjax.inference.maximised import Maximised
from nhjax.inference.parameterisation import Parameterisation
from nhjax.inference.protocol import constrain
from nhjax.inference.quantity import AnyQuantity, resolve_scalar
from nhjax.inference.status import Status, has_estimate
from nhjax.life.batches import refuse_one_batch, spread_names
from nhjax.life.rate_bounds import why_not_exact
from nhjax.life.statistics import LifeStatistics
from nhjax.model.estimands.new_life import NewLife, predicted
from nhjax.model.model import LifeModel
from nhjax.model.spacings import check_spacings
from nhjax.model.structure import Structure
from nhjax.study.block import (
    Placement,
    Replicate,
    ReplicateSource,
    draw_block,
    take,
)
from nhjax.study.observers import CustomObserver, DriftObserver, LifeObserver, Observer
from nhjax.study.true_models import TrueModel

_TRIALS = 3  # replicates that get a thorough search, to see whether the rest need one


class Context(NamedTuple):
    """What all of one scenario's estimators share."""

    true: TrueModel
    source: ReplicateSource
    quantities: Mapping[str, AnyQuantity]
    on_cpu: bool


class ForFit(NamedTuple):
    observer: Observer
    bounds: Bounds
    notes: list[str]


class Setting(ABC):
    structure: Parameterisation  # of the model to fit

    def __init__(self, context: Context) -> None:
        self.true, self.source, self.quantities, self.on_cpu = context

    @abstractmethod
    def objective(self, asked: str) -> str:
        """What is maximised when an estimator asks for the likelihood, or for spacings."""

    @abstractmethod
    def for_fit(self, objective: str, fixed: Fixed, ranges: Ranges, resamples: bool) -> ForFit: ...

    @abstractmethod
    def for_posterior(self, fixed: Fixed) -> Observer: ...

    def checked_fixed(self, fixed: Fixed) -> Fixed:
        """As a `Binding` has it, for the replicates."""
        return fixed

    def check_exact(self, bounds: Bounds) -> None:
        raise DataError("method: exact bounds are for a life model. Use another method.")

    def estimands(self) -> list[Estimand]:
        return estimands_of(self.quantities, self.structure)

    @in_x64
    def example(self) -> Replicate:
        """One with the shapes of a replicate's arrays, and no values."""

        def first(source: ReplicateSource) -> Replicate:
            outcomes = draw_block(Placement(), source, np.zeros(1, int))
            return source.replicate(jax.tree.map(lambda x: x[0], outcomes), np.zeros((), int))

        return jax.eval_shape(first, self.source)


def setting_for(model: AnyModel, context: Context) -> Setting:
    model = check_any_model(model, "the fitted model")
    if isinstance(model, CustomModel):
        return CustomSetting(model, context)
    if isinstance(model, Degradation):
        return DriftSetting(model, context)
    return LifeSetting(model, context)


def estimands_of(
    quantities: Mapping[str, AnyQuantity], structure: Parameterisation
) -> list[Estimand]:
    return [
        predicted(quantity, structure)
        if isinstance(quantity, NewLife)
        else resolve_scalar(quantity, structure, f"quantities[{name!r}]")
        for name, quantity in quantities.items()
    ]


class LifeSetting(Setting):
    structure: Structure

    def __init__(self, model: LifeModel, context: Context) -> None:
        super().__init__(context)
        self.structure = self.true.life_structure(model)

    def objective(self, asked: str) -> str:
        return asked

    def checked_fixed(self, fixed: Fixed) -> Fixed:
        refuse_one_batch(spread_names(self.structure), self.true.batches, fixed)
        return fixed

    def for_fit(self, objective: str, fixed: Fixed, ranges: Ranges, resamples: bool) -> ForFit:
        if objective == "spacings":
            check_spacings(self.structure, self.true.is_inspected, late=False, weighted=False)
        if resamples or objective == "spacings":
            self.true.check_repeatable()
        has_one_level = all(levels is not None and len(levels) == 1 for levels in self.true.levels)
        has_slopes = any(cause.slope_names for cause in self.structure.causes)
        if has_one_level and has_slopes and not fixed:
            raise DataError(
                "the plan has one stress level, so no replicate can estimate the relation. Add a "
                "level, or hold the relation's parameter with fixed=."
            )
        model, bounds = constrain(LifeStatistics(self.structure, objective), fixed, ranges)
        return ForFit(observer=LifeObserver(model), bounds=bounds, notes=[])

    def check_exact(self, bounds: Bounds) -> None:
        if reason := why_not_exact(self.structure, bounds, has_failures=True):
            raise DataError(f"method: this model has no exact bounds. {reason}")

    def for_posterior(self, fixed: Fixed) -> LifeObserver:
        return LifeObserver(LifeStatistics(self.structure))


class DriftSetting(Setting):
    structure: DriftStructure

    def __init__(self, model: Degradation, context: Context) -> None:
        super().__init__(context)
        self._example = self.true.example_readings(model)
        self.structure = model.structure_for_data(self._example)
        check_times(self.structure, self._example)

    def objective(self, asked: str) -> str:
        if asked != "likelihood":
            raise DataError("MPS is for failure times. Use MLE.")
        return asked

    def checked_fixed(self, fixed: Fixed) -> Fixed:
        check_groups(self.structure, self._example, fixed)
        return with_start(self.structure, self._example, fixed)

    def for_fit(self, objective: str, fixed: Fixed, ranges: Ranges, resamples: bool) -> ForFit:
        model, bounds = constrain(DriftStatistics(self.structure), fixed, ranges)
        return ForFit(observer=DriftObserver(model), bounds=bounds, notes=[])

    def for_posterior(self, fixed: Fixed) -> DriftObserver:
        return DriftObserver(DriftStatistics(self.structure))


class CustomSetting(Setting):
    def __init__(self, model: CustomModel, context: Context) -> None:
        super().__init__(context)
        self.model = model
        self.structure = parameters_of(model)

    def objective(self, asked: str) -> str:
        if asked != "likelihood":
            raise DataError(
                "MPS is for life models. Write your own objective in log_terms, set "
                "is_likelihood = False, and use MLE."
            )
        return "likelihood" if self.model.is_likelihood else "custom"

    def for_fit(self, objective: str, fixed: Fixed, ranges: Ranges, resamples: bool) -> ForFit:
        like = self._trial_data[0]
        simulate = None
        if resamples:
            simulator = take_simulator(self.model, parameters_of(self.model), like)
            simulate = simulator.snapshot
            like = simulator.like
        return self._after_trials(like, fixed, ranges, simulate, is_sampled=False)

    def for_posterior(self, fixed: Fixed) -> Observer:
        return self._after_trials(self._trial_data[0], fixed, None, None, is_sampled=True).observer

    def _after_trials(
        self, like: Any, fixed: Fixed, ranges: Ranges, simulate: Any, is_sampled: bool
    ) -> ForFit:
        model, bounds = constrain(statistics_of(self.model, like, is_sampled), fixed, ranges)
        if model.structure == self.true.truth.structure:
            # Where labels can swap, as in a mixture, the estimates must take the truth's.
            model = model.starting_at(np.asarray(self.true.logs))
        trials = [Maximised(model, data, bounds) for data in self._trial_data]
        statuses = np.array([trial.solution.status for trial in trials])
        notes = []
        if not has_estimate(statuses).any():
            reason = diagnose.why_no_estimate(model, trials[0])
            if np.all(statuses == Status.INVALID):
                raise DataError(f"in the first replicates, {reason}")
            notes.append(f"The first {_TRIALS} replicates have no estimate. In the first: {reason}")
        elif any(are_twins(trial.solution).any() for trial in trials):
            notes.append(
                "The likelihood has maxima of equal height, as when the parts of a mixture swap "
                "names. A replicate may take either, so trust only the quantities that a swap "
                "leaves alone, or shut one out with bounds=."
            )
        observer = CustomObserver(
            model=model.after_trials([trial.solution for trial in trials], is_sampled),
            simulate=simulate,
            levels=self.true.levels,
        )
        return ForFit(observer=observer, bounds=bounds, notes=notes)

    @cached_property
    def _trial_data(self) -> list[Any]:
        """The first replicates' data, with the very shapes that a kernel will see."""
        indices = np.arange(_TRIALS)
        data = _data_of(_AsData(self.true.levels), self.source, indices)
        return [take(data, index) for index in indices]


@jax.tree_util.register_static
@dataclass(frozen=True)
class _AsData:
    levels: Levels


@Kernel
def _data_of(form: _AsData, source: ReplicateSource, indices: Array) -> Any:
    truth = source.truth
    assert truth is not None
    outcomes = draw_block(Placement(), source, indices)
    return jax.vmap(lambda outcome: truth.as_data(outcome, form.levels))(outcomes)
