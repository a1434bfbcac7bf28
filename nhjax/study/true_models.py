"""TrueModel: a scenario's model, parameters and test, checked. It serves the host."""

import hashlib
from abc import ABC, abstractmethod
from typing import Any

import jax
import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array
from nhjax.analysis.kinds import check_any_model
from nhjax.compiled.jaxprs import words_of
from nhjax.custom.arrays import as_arrays
from nhjax.custom.model import CustomModel
from nhjax.custom.parameters import parameters_of
from nhjax.custom.simulator import take_simulator
from nhjax.data.data import Data
from nhjax.data.levels import Levels
from nhjax.data.membership import Name
from nhjax.data.readings import Readings
from nhjax.degradation.model import Degradation
from nhjax.degradation.simulate import design_of, simulate_readings
from nhjax.inference.parameterisation import Parameterisation, parameter_logs
from nhjax.model.binding import align
from nhjax.model.model import LifeModel, share_that_fails_at
from nhjax.model.structure import Structure
from nhjax.plan.plan import Plan, as_plans, batches_of, groups_of, levels_of, outline, structure_for
from nhjax.plan.simulate import to_data
from nhjax.study.scenario import Scenario
from nhjax.study.truths import PlannedTest, ReadTest, SimulatedTest, Truth


class TrueModel(ABC):
    truth: Truth
    logs: Array
    levels: Levels = ()  # of each stress, where they are known
    is_inspected = False  # whether some failures are seen only at inspections
    batches: tuple[Name, ...] = ()  # of a life test

    @abstractmethod
    def life_structure(self, fitted: LifeModel) -> Structure:
        """A life model that is to be fitted to the replicates, bound to them."""

    @abstractmethod
    def host_data(self, outcome: Any) -> Any:
        """One replicate's data, as a user would have them."""

    @abstractmethod
    def test_in_words(self) -> str:
        """By which a checkpoint knows it."""

    def example_readings(self, fitted: Degradation) -> Readings:
        """Like a replicate's, for a degradation model that is to be fitted to those."""
        raise DataError(f"{fitted!r} needs readings, so the true model must be a Degradation too.")

    def check_repeatable(self) -> None:
        """Refuse a life model's estimator that needs to know the test's scheme."""
        return


def true_model(scenario: Scenario) -> TrueModel:
    model = check_any_model(scenario.model)
    if isinstance(model, Degradation):
        return DriftTruth(scenario)
    kind = CustomTruth if isinstance(model, CustomModel) else LifeTruth
    return kind(scenario)


def parameters_in(scenario: Scenario) -> Parameterisation:
    model = check_any_model(scenario.model)
    if isinstance(model, CustomModel):
        return parameters_of(model)
    if isinstance(model, Degradation):
        return model.structure_for_data(design_of(model, scenario.plan))
    return structure_for(model, scenario.plan)


class LifeTruth(TrueModel):
    truth: PlannedTest

    def __init__(self, scenario: Scenario) -> None:
        assert isinstance(scenario.model, LifeModel)
        self.plan = scenario.plan
        self.plans = as_plans(scenario.plan)
        self.levels = levels_of(scenario.plan)
        self.batches = batches_of(self.plans)
        self.structure = structure_for(scenario.model, self.plans)
        self.logs = parameter_logs(self.structure, scenario.params)
        self.truth = PlannedTest(structure=self.structure, groups=groups_of(self.plans))
        self.is_inspected = any(group.rule.looks is not None for group in self.truth.groups)
        self._refuse_endless()

    def life_structure(self, fitted: LifeModel) -> Structure:
        structure = structure_for(fitted, self.plans)
        causes = {cause.label for cause in structure.causes}
        if causes == {None}:  # it pools them
            return structure
        true_causes = {cause.label for cause in self.structure.causes}
        if causes != true_causes:
            raise DataError(f"the fitted model needs the true causes, {check.listed(true_causes)}.")
        lacking = [label for label in self.structure.labels if label not in structure.labels]
        if lacking and any(plan.masked for plan in self.plans):
            raise DataError(f"the fitted model needs {check.listed(lacking)} in its masked= too.")
        return structure

    def host_data(self, outcome: Any) -> Data:
        return to_data(self.structure, self.truth.groups, outcome, self.levels, self.plans)

    def test_in_words(self) -> str:
        return repr(self.plan)

    def _refuse_endless(self) -> None:
        if not self.structure.has_survivors:
            return
        waiting = [plan.stresses for plan in self.plans if plan.scheme.rule().may_wait]
        paths = [align(self.structure, list(stress), outline(stress)) for stress in waiting]
        if any(share_that_fails_at(self.structure, self.logs, path) < 1 for path in paths):
            raise DataError(
                "some units never fail, so a test that waits for failures may never end. Give "
                "each group a stop time, as TypeI and ProgressiveHybrid have, and no at_least."
            )


class CustomTruth(TrueModel):
    truth: SimulatedTest

    def __init__(self, scenario: Scenario) -> None:
        assert isinstance(scenario.model, CustomModel)
        if any(isinstance(part, Plan) for part in jax.tree.leaves(scenario.plan)):
            raise DataError(
                "a CustomModel takes no Plan. Give data of the shapes that its simulate is to draw."
            )
        structure = parameters_of(scenario.model)
        self.like = as_arrays(scenario.plan, "like")
        self.logs = parameter_logs(structure, scenario.params)
        simulator = take_simulator(scenario.model, structure, self.like)
        self.truth = SimulatedTest(structure=structure, simulator=simulator)
        if isinstance(self.like, Data):
            self.levels = self.like.levels
            self.batches = self.like.batches
            self.is_inspected = self.like.columns.upper is not None

    def life_structure(self, fitted: LifeModel) -> Structure:
        if not isinstance(self.like, Data):
            raise DataError(
                f"{fitted!r} needs a Data, and the true model simulates other data. Give the "
                "scenario a Data to imitate, or fit a CustomModel."
            )
        return fitted.structure_for_data(self.like)

    def host_data(self, outcome: Any) -> Any:
        return as_arrays(outcome)

    def test_in_words(self) -> str:
        return _in_words(self.like)

    def check_repeatable(self) -> None:
        raise DataError(
            "a life model's resamples and spacings follow the test's Plan, and a CustomModel's "
            'scenario has none. Use MLE with "profile", "wald", "log-wald" or "sandwich".'
        )


class DriftTruth(TrueModel):
    truth: ReadTest

    def __init__(self, scenario: Scenario) -> None:
        assert isinstance(scenario.model, Degradation)
        design = design_of(scenario.model, scenario.plan)
        structure = scenario.model.structure_for_data(design)
        self.logs = parameter_logs(structure, scenario.params)
        self.levels = design.ages.levels
        self.truth = ReadTest(structure=structure, design=design)
        self._example = simulate_readings(scenario.model, scenario.params, design, seed=0)

    def life_structure(self, fitted: LifeModel) -> Structure:
        raise DataError(
            f"{fitted!r} needs failure times, and the true model gives readings. Fit a Degradation."
        )

    def example_readings(self, fitted: Degradation) -> Readings:
        return self._example

    def host_data(self, outcome: Any) -> Readings:
        return self.truth.design.with_draws(*outcome)

    def test_in_words(self) -> str:
        return hashlib.sha256(_in_words(self.truth.design).encode()).hexdigest()


def _in_words(data: Any) -> str:
    """A long array's repr leaves most of it out."""
    arrays, tree = jax.tree.flatten(data)
    digest = hashlib.sha256(" ".join(words_of(list(map(np.asarray, arrays)))).encode())
    return f"{tree} {digest.hexdigest()}"
