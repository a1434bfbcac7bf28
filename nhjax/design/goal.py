"""What makes a plan best: a criterion under each set of planning values, and how they combine."""

from dataclasses import dataclass, field
from typing import Annotated, Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from nhjax import _checks as check
from nhjax._jax import Array, Flag, array_module
from nhjax.design.criteria import AnyCriterion, Criterion, make_criterion
from nhjax.design.expected.arms import Arm
from nhjax.design.expected.information import expected_yield
from nhjax.design.expected.yields import Yield
from nhjax.design.sets import Known, PlanningValues, model_for, planning_logs, set_weights
from nhjax.inference.bayes.prior_set import Priors
from nhjax.model.model import LifeModel
from nhjax.model.structure import Structure
from nhjax.plan.plan import AnyPlan, structure_for

Tree = TypeVar("Tree")

AGGREGATES = ("mean", "mean-log", "maximin")
SMALL_PROBLEM = 200  # numbers in a plan and its planning values; its search takes milliseconds


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Goal:
    """The methods take `values`, which are a plan's criterion under each set."""

    logs: Annotated[Array, "sets logs"]
    weights: Annotated[Array, "sets"]
    criterion: Criterion
    aggregate: str = field(metadata={"static": True})
    own_bests: Annotated[Array, "sets"] | None = None  # the values of each set's own best plan

    @property
    def is_maximin(self) -> bool:
        return self.aggregate == "maximin"

    @property
    def counts(self) -> Array:
        """Whether each set has any weight."""
        return self.weights > 0

    @property
    def rivals(self) -> int:
        """How many `losses` there are."""
        return len(self.weights) if self.is_maximin else 1

    def mean(self, by_set: Tree) -> Tree:
        """A set with no weight is left out, even where its figures are not finite."""

        def weighted(figures: Array) -> Array:
            xp = array_module(figures, self.weights)
            weights = self.weights.reshape(-1, *[1] * (figures.ndim - 1))
            return xp.sum(weights * xp.where(weights == 0, 0.0, figures), axis=0)

        return jax.tree.map(weighted, by_set)

    def has_no_log(self, values: Array) -> Flag:
        """A user's criterion may have either sign, until a ratio or a log of it is taken."""
        return (self.counts & (values <= 0)).any() & (self.criterion.function is not None)

    def shortfalls(self, values: Array) -> Array:
        """Minus the log of each set's efficiency."""
        costs = self.criterion.log_cost(values)
        if self.own_bests is None:  # as yet; only the sets' own searches may then be run
            return costs
        with np.errstate(invalid="ignore"):  # a set with no weight may have no plan
            return costs - self.criterion.log_cost(self.own_bests)

    def losses(self, values: Array) -> Annotated[Array, "rivals"]:
        """A search makes the largest of these least. `values` may have a row for each plan."""
        if self.is_maximin:
            # An efficiency of e stands in for a set with no weight, which so is never the worst.
            return array_module(values).where(self.counts, self.shortfalls(values), -1.0)
        if self.aggregate == "mean-log":
            return self.value(values)[..., None]
        return self.criterion.on_search_scale(self.value(values))[..., None]

    def value(self, values: Array) -> Array:
        """As the user is shown it. For maximin it is the least efficiency."""
        if self.is_maximin:
            losses = self.losses(values)
            return array_module(losses).exp(-losses[losses.argmax()])
        averaged = self.criterion.log(values) if self.aggregate == "mean-log" else values
        return self.mean(averaged.T)

    def log_cost(self, values: Array) -> Array:
        """On a scale where the difference between two plans is the log of an efficiency."""
        if self.is_maximin:
            return self.losses(values).max()
        if self.aggregate == "mean-log":
            return self.mean(self.criterion.log_cost(values))
        return self.criterion.log_cost(self.value(values))


class Terms(NamedTuple):
    """The same, as the user states it."""

    model: LifeModel
    params: PlanningValues
    criterion: AnyCriterion = "D"
    fixed: Known = None
    aggregate: str = "mean"
    weights: Any = None
    priors: Priors = None

    @property
    def planned_model(self) -> LifeModel:
        return model_for(self.model, self.params)

    def structure_for(self, plan: AnyPlan) -> Structure:
        return structure_for(self.planned_model, plan)

    def goal(self, structure: Structure) -> Goal:
        logs = planning_logs(structure, self.params, self.fixed)
        return Goal(
            logs=logs,
            weights=set_weights(self.weights, self.params, len(logs)),
            criterion=make_criterion(self.criterion, structure, self.fixed, self.priors),
            aggregate=check.one_of(self.aggregate, AGGREGATES, "aggregate"),
        )


def yield_by_set(structure: Structure, logs: Array, arms: tuple[Arm, ...]) -> Yield:
    """One set after another, since one alone may fill the memory."""
    logs = jnp.asarray(logs)
    if len(logs) == 1:
        return jax.tree.map(lambda x: x[None], expected_yield(structure, logs[0], arms))
    return lax.map(lambda row: expected_yield(structure, row, arms), logs)
