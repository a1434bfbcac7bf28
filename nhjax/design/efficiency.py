"""Each set of planning values' own best plan, against which an efficiency is measured."""

from collections.abc import Callable
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from nhjax._errors import PlanError
from nhjax._jax import Array
from nhjax._wording import Message, either
from nhjax.analysis.posterior import Posterior
from nhjax.design.evaluation import Evaluation, check_positive, judge
from nhjax.design.goal import Goal, Terms
from nhjax.design.search.sensitivity import Optimality
from nhjax.design.set_words import set_name
from nhjax.model.structure import Structure
from nhjax.plan.plan import AnyPlan

T = TypeVar("T")


class Later(Generic[T]):
    """A result that is computed when it is first needed. Unlike a cache, it can be pickled."""

    def __init__(self, compute: Callable[[], T]) -> None:
        self._compute = compute

    @cached_property
    def result(self) -> T:
        return self._compute()


class OwnPlans(NamedTuple):
    """What the search for each set found."""

    values: Array  # of the criterion; not finite where no plan has one
    plan_of: Callable[[int], AnyPlan]  # a set's plan, in whole units
    optimality: Optimality | None  # with an end for each set


def checked_own_bests(terms: Terms, structure: Structure, goal: Goal, own: OwnPlans) -> Array:
    """Their values, if each can be the top of a ratio."""
    for place in np.flatnonzero(goal.counts & ~np.isfinite(own.values)).tolist():
        raise _hopeless(terms, judge(structure, goal, own.plan_of(place)), place)
    check_positive(goal, own.values)
    return own.values


def refuse_hopeless_sets(terms: Terms, found: Evaluation, own: Later[OwnPlans]) -> None:
    """A set under which next to nothing fails has a variance, but one that means nothing.

    A posterior's far draws are let through, since a user cannot take them out.
    """
    if isinstance(terms.params, Posterior):
        return
    for place in np.flatnonzero(found.goal.counts).tolist():
        if not found.identifies_under(place):
            at_its_best = judge(found.structure, found.goal, own.result.plan_of(place))
            if not at_its_best.identifies_under(place):
                raise _hopeless(terms, at_its_best, place)


def _hopeless(terms: Terms, at_its_best: Evaluation, place: int) -> PlanError:
    reason = at_its_best.why_not_under(place)
    if len(at_its_best.goal.weights) == 1:
        return PlanError(reason)
    return PlanError(
        Message(
            "No plan that was searched can identify the model under ",
            set_name(terms, at_its_best.structure, place),
            either(python=". Leave that set out", command=". Narrow the ranges"),
            ", or change the test. This is why the best for it fails. ",
            reason,
        )
    )
