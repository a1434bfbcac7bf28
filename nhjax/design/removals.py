"""optimize_removals: the best progressive censoring scheme for given n and m."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from nhjax import _checks as check
from nhjax._calls import on_host
from nhjax._errors import DataError, PlanError
from nhjax._jax import Array
from nhjax._limits import MOST_PLACED_FAILURES
from nhjax.design.criteria import AnyCriterion
from nhjax.design.efficiency import Later, OwnPlans, checked_own_bests
from nhjax.design.evaluation import evaluate
from nhjax.design.expected.arms import arms_of
from nhjax.design.goal import Terms
from nhjax.design.optimise import with_any_own_bests
from nhjax.design.result import Findings, OptimalPlan
from nhjax.design.search.constraints import Constraints, Wishes
from nhjax.design.search.own_bests import all_sets
from nhjax.design.search.problem import DesignProblem
from nhjax.design.search.schemes import RemovalsTemplate, SchemeSearch
from nhjax.design.search.template import size_of
from nhjax.design.sets import Known, PlanningValues
from nhjax.inference.bayes.prior_set import Priors
from nhjax.model.model import LifeModel
from nhjax.plan.plan import Plan
from nhjax.plan.schemes import AdaptiveProgressive, Progressive, ProgressiveHybrid, TypeII


@on_host("nh.plan_criterion to judge each scheme")
def optimize_removals(
    model: LifeModel,
    params: PlanningValues,
    n: int,
    m: int,
    stress: Any = None,
    criterion: AnyCriterion = "D",
    *,
    threshold: float | None = None,
    min_failures: float | None = None,
    max_duration: float | None = None,
    stop: float | None = None,
    at_least: int = 0,
    group_size: int = 1,
    fixed: Known = None,
    aggregate: str = "mean",
    weights: Any = None,
    priors: Priors = None,
    constraints: Constraints = None,
) -> OptimalPlan:
    """Find the best progressive censoring scheme: at which failures to remove the spare units.

    It tries every scheme if there are at most 20,000. Otherwise it starts from the best scheme
    that removes all at once, and moves units between failures while that helps, which may end at
    a local optimum.

    The scheme is `AdaptiveProgressive` with a `threshold`, `ProgressiveHybrid` with a `stop` but
    no threshold, and otherwise `Progressive`.

    Args:
        model: The model that the test's data will be fitted with.
        params: The planning values: a dict of parameters by name, or a `Fit`. For several sets
            of values, a list of dicts or a `Posterior`.
        n: The units on test. With a `group_size`, it and the removals count groups.
        m: The failures to observe. The other `n - m` units are removed.
        stress: The test's stress, as for `Plan`.
        criterion: What to minimise: "D", "A", "relative-A", a parameter's name, a quantity or an
            `OfInformation`. See `plan_criterion`.
        threshold: The time after which no units are removed, until the test ends.
        min_failures: The least expected number of failures at each stress level.
        max_duration: The longest expected duration.
        stop: The time at which the test ends, if failure `m` has not come by then.
        at_least: The failures for which the test runs on past `stop`. It needs a `stop`, and
            cannot go with a `threshold`.
        group_size: The units in each group, for first-failure censoring. It cannot go with a
            `threshold` or a `stop`.
        fixed: Parameters that the analysis will take as known: a dict of their values, or a list
            of names in `params`.
        aggregate: "mean", "mean-log" or "maximin", as for `nh.optimize_plan`.
        weights: One for each set of planning values, as for `nh.optimize_plan`.
        priors: What the analysis will also know, as for `nh.optimize_plan`.
        constraints: Functions of the variables and the outlook, as for `nh.optimize_plan`. The
            one variable, "removed", is an array.

    Returns:
        An `OptimalPlan`. Its `variables["removed"]` lists the removals at each of the `m` failures.

    Raises:
        DataError: If an argument is invalid, or no scheme takes these options together.
        PlanError: If no scheme that was tried identifies the model and meets the constraints.

    Warns:
        NhjaxWarning: If a level may well see no failure, or the expected duration is not finite.
    """
    terms = Terms(
        model=model,
        params=params,
        criterion=criterion,
        fixed=fixed,
        aggregate=aggregate,
        weights=weights,
        priors=priors,
    )
    wishes = Wishes(min_failures=min_failures, max_duration=max_duration, constraints=constraints)
    scheme_of = partial(
        _scheme, threshold=threshold, stop=stop, at_least=at_least, group_size=group_size
    )
    plan_of = partial(_plan, scheme_of, stress)
    type_ii = TypeII(check.whole(n, "n"), m)
    if type_ii.n > type_ii.m:  # with no spare unit there is nothing to search
        remedy = "Plan a smaller test of the same proportions."
        check.at_most(type_ii.m, MOST_PLACED_FAILURES, "m", remedy)
    removing_last = plan_of(type_ii.removals())
    # An arm with early removals can solve for any others.
    (arm,) = arms_of(plan_of(type_ii.removals()[::-1]))
    structure = terms.structure_for(removing_last)
    size = size_of(removing_last)
    # An outlook takes only its stresses from the plan, and they are the same for every scheme.
    any_plan = partial(_whatever_is_removed, removing_last)
    problem = DesignProblem(
        template=RemovalsTemplate(structure=structure, size=size, arm=arm, group_size=group_size),
        limits=wishes.limits(any_plan, {"removed": np.zeros(type_ii.m)}, size),
        goal=terms.goal(structure),
    )
    schemes = SchemeSearch(
        problem, spare=int(type_ii.n) - type_ii.m, failures=type_ii.m, units=arm.units
    )
    own = Later(partial(_own_plans, schemes, plan_of))
    removed = schemes.best(with_any_own_bests(terms, problem, own).goal)
    (values,), (violations,) = schemes.judged(removed[None])
    if not np.isfinite(problem.goal.mean(values)):
        if len(values) > 1:
            checked_own_bests(terms, structure, problem.goal, own.result)
        evaluate(terms, removing_last)  # raises the reason, if it can
        raise PlanError("No removal scheme has a finite criterion. Check stress and params.")
    if not np.all(violations <= 0):
        raise problem.limits.unmet(violations)
    findings = Findings(
        plan=plan_of(removed),
        variables={"removed": removed.tolist()},
        make_plan=plan_of,
        over={},
        own=own,
    )
    return OptimalPlan(terms, findings).warned()


def _plan(scheme_of: Callable[[Array], Progressive], stress: Any, removed: Array) -> Plan:
    return Plan(scheme_of(removed), stress)


def _whatever_is_removed(plan: Plan, removed: Array) -> Plan:
    return plan


def _own_plans(schemes: SchemeSearch, plan_of: Callable[[Array], Plan]) -> OwnPlans:
    removed = np.array([schemes.best_for(place) for place in all_sets(schemes.problem)])
    values, _ = schemes.judged(removed)
    plans = list(map(plan_of, removed))
    return OwnPlans(values=np.diag(values), plan_of=plans.__getitem__, optimality=None)


def _scheme(
    removed: Array, *, threshold: float | None, stop: Any, at_least: int, group_size: int
) -> Progressive:
    """The kind of progressive scheme that takes the options that are set."""
    is_adaptive = threshold is not None
    is_hybrid = not is_adaptive and stop is not None
    if (group_size != 1 and (is_adaptive or is_hybrid)) or (at_least and not is_hybrid):
        raise DataError(
            "No scheme has these together. Give group_size alone, threshold with or without "
            "stop, or stop with or without at_least."
        )
    if threshold is not None:
        return AdaptiveProgressive(removed, threshold=threshold, stop=stop)
    if is_hybrid:
        return ProgressiveHybrid(removed, stop=stop, at_least=at_least)
    return Progressive(removed, group_size=group_size)
