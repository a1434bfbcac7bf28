"""One given plan under a goal: its criterion and its yield, or why it has none."""

from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np

from nhjax._errors import DataError, PlanError
from nhjax._jax import Array, is_traced, plain
from nhjax._wording import Message
from nhjax.compiled.kernel import quick_below
from nhjax.design.criteria import Criterion
from nhjax.design.expected.arms import Arm, are_valid, arms_of
from nhjax.design.expected.yields import Yield
from nhjax.design.goal import SMALL_PROBLEM, Goal, Terms, yield_by_set
from nhjax.design.outlook import NEXT_TO_NONE, is_identified, needs_failures, why_unidentified
from nhjax.design.set_words import set_name
from nhjax.model.structure import Structure
from nhjax.numerics.implicit import has_nan, or_nan, stop_gradient_unless
from nhjax.plan.plan import AnyPlan

# A mean is judged by the mean failures, so one of its sets is refused only with far fewer.
_FEWEST_IN_A_MEAN = 1e-3


class Assessment(NamedTuple):
    """A plan under each set of planning values, which are along the first axis of every part."""

    values: Array  # of the criterion
    expected: Yield
    precision: Array  # of the priors, for the free parameters


@quick_below(SMALL_PROBLEM)
def assessed(
    structure: Structure, logs: Array, arms: tuple[Arm, ...], criterion: Criterion
) -> Assessment:
    """An invalid lane, as after a failed fit, is NaN with no derivative."""
    ok = are_valid(structure, arms) & criterion.is_valid(structure) & ~has_nan((logs, criterion))
    logs, arms, criterion = stop_gradient_unless(ok, (logs, arms, criterion))
    gauges = criterion.gauges(structure, logs)
    expected = yield_by_set(structure, logs, arms)
    values = jax.vmap(criterion.of)(gauges, expected.total_information)
    return Assessment(values=or_nan(ok, values), expected=expected, precision=gauges.precision)


class Evaluation(NamedTuple):
    """An assessment, with what it is of."""

    plan: AnyPlan
    structure: Structure
    goal: Goal
    by_set: Assessment

    @property
    def value(self) -> Array:
        return plain(self.goal.value(self.by_set.values))

    @property
    def expected(self) -> Yield:
        return self.goal.mean(self.by_set.expected)

    def log_cost(self) -> float:
        check_positive(self.goal, self.by_set.values)
        return float(self.goal.log_cost(self.by_set.values))

    def _under(self, place: int) -> Assessment:
        return jax.tree.map(lambda x: x[place], self.by_set)

    def identifies_under(self, place: int) -> bool:
        one = self._under(place)
        fewest = _FEWEST_IN_A_MEAN if self.goal.aggregate == "mean" else NEXT_TO_NONE
        return is_identified(
            one.expected,
            self.goal.criterion.free,
            one.precision,
            fewest * needs_failures(self.plan),
        )

    def why_not_under(self, place: int) -> str:
        """Why the plan gives no answer under one set."""
        one = self._under(place)
        reason = why_unidentified(self.plan, one.expected, self.goal.criterion.free, one.precision)
        return reason or "The criterion is not finite at these planning values. Check both."


def judge(structure: Structure, goal: Goal, plan: AnyPlan) -> Evaluation:
    """With no check of the result."""
    by_set = assessed(structure, goal.logs, arms_of(plan), goal.criterion)
    return Evaluation(plan=plan, structure=structure, goal=goal, by_set=by_set)


def evaluate(terms: Terms, plan: AnyPlan, own_bests: Array | None = None) -> Evaluation:
    """Checked, where it is not traced. Maximin needs the `own_bests`."""
    structure = terms.structure_for(plan)
    found = judge(structure, replace(terms.goal(structure), own_bests=own_bests), plan)
    goal = found.goal
    if is_traced(goal, found.by_set):
        return found
    precision = goal.mean(found.by_set.precision)
    if reason := why_unidentified(plan, found.expected, goal.criterion.free, precision):
        raise PlanError(reason)
    for place in np.flatnonzero(goal.counts & ~np.isfinite(found.by_set.values)).tolist():
        lead = f"Under {set_name(terms, structure, place)}: " if len(goal.weights) > 1 else ""
        raise PlanError(Message(lead, found.why_not_under(place)))
    if goal.aggregate != "mean":
        check_positive(goal, found.by_set.values)
    return found


def check_positive(goal: Goal, values: Array) -> None:
    if goal.has_no_log(values):
        raise DataError(
            f"OfInformation's function gives {np.min(values):.4g}, and an efficiency or a log "
            "needs a positive value. State it like a variance: exp(x) for a log x, or 1 / x for -x."
        )
