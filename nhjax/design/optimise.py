"""optimize_plan: the best values of a plan's continuous variables."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from nhjax._calls import on_host
from nhjax._errors import PlanError
from nhjax._jax import Array, Number
from nhjax._waiting import waiting
from nhjax.design.criteria import AnyCriterion
from nhjax.design.efficiency import Later, OwnPlans, checked_own_bests
from nhjax.design.evaluation import evaluate
from nhjax.design.goal import Terms
from nhjax.design.result import Findings, OptimalPlan
from nhjax.design.search import rounding
from nhjax.design.search.box import checked_box, first_points
from nhjax.design.search.constraints import Constraints, Wishes
from nhjax.design.search.lagrangian import SearchEnds, minimise
from nhjax.design.search.own_bests import search_each_set
from nhjax.design.search.problem import DesignProblem, make_problem, with_sizes
from nhjax.design.search.sensitivity import Optimality
from nhjax.design.search.whole_units import PlanSpace, in_whole_units
from nhjax.design.sets import Known, PlanningValues
from nhjax.inference.bayes.prior_set import Priors
from nhjax.model.model import LifeModel
from nhjax.plan.plan import AnyPlan

_ON_BOUND = "{} is on its bound, {:g}. A wider range may do better."
_NO_EFFECT = "{} has no effect on the criterion's gradient, so it was not optimised."
RAN_OUT = "The search ran out of steps, so a slightly better plan may exist."


@on_host("nh.pure.optimize_plan")
def optimize_plan(
    model: LifeModel,
    params: PlanningValues,
    make_plan: Callable[..., AnyPlan],
    over: Mapping[str, tuple[float, float]],
    criterion: AnyCriterion = "D",
    *,
    min_failures: float | None = None,
    max_duration: float | None = None,
    starts: int | None = None,
    fixed: Known = None,
    aggregate: str = "mean",
    weights: Any = None,
    priors: Priors = None,
    constraints: Constraints = None,
) -> OptimalPlan:
    """Find the values of a plan's variables that minimise a design criterion.

    The search follows the criterion's gradient, from several starts at once. The variables may set
    change times, stress levels, ramp slopes, stop times, inspection times, thresholds and shares
    withdrawn. They may also set the units of `Complete`, `TypeI`, `TypeII`, `Hybrid` and
    `Inspections`. Those are then rounded, and the other variables are optimised again.

    Args:
        model: The model that the test's data will be fitted with.
        params: The planning values: a dict of parameters by name, or a `Fit`. For several sets
            of values, a list of dicts or a `Posterior`.
        make_plan: A JAX function from the variables, by name, to a plan or a list of plans, such as
            `lambda change: nh.Plan(nh.TypeII(40, 25), nh.Step([1, 2], at=[change]))`.
        over: The lower and upper bound of each variable, such as `{"change": (0.001, 1.0)}`.
        criterion: What to minimise: "D", "A", "relative-A", a parameter's name, a quantity or an
            `OfInformation`. See `plan_criterion`.
        min_failures: The least expected number of failures at each level of each group.
        max_duration: The longest expected duration of any group.
        starts: The number of starting points. By default, four for each variable.
        fixed: Parameters that the analysis will take as known: a dict of their values, or a list
            of names in `params`.
        aggregate: How several sets of planning values combine. "mean" minimises the criterion's
            mean, and "mean-log" the mean of its log. "maximin" maximises the least efficiency.
        weights: One for each set, from 0 up. By default they are equal. A set with 0 is left out.
            Under "maximin" the others count alike, but for in the outlook.
        priors: What the analysis will also know: a dict of `nh.priors`, by parameter name or by
            quantity. Their precision is added to the information.
        constraints: A list of JAX functions `f(variables, outlook)`, or a dict of them by name.
            Each must be at most 0. `variables` is a dict, and `outlook` is as from `plan_outlook`.

    Returns:
        An `OptimalPlan`, with the best values, the plan there in whole units, and its criterion.

    Raises:
        DataError: If an argument is invalid, or JAX cannot trace `make_plan`.
        PlanError: If the search finds no plan that identifies the model and meets the constraints,
            or there is a set of planning values under which none identifies it.

    Warns:
        NhjaxWarning: For each of the result's `notes`: if a variable ends on a bound or has no
            effect, the search runs out of steps, a level may well see no failure, or the expected
            duration is not finite.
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
    return OptimalPlan(terms, search(terms, wishes, make_plan, over, starts)).warned()


@waiting("searching for the best plan")
def search(
    terms: Terms,
    wishes: Wishes,
    make_plan: Callable[..., AnyPlan],
    over: Mapping[str, tuple[float, float]],
    starts: int | None = None,
    note_on_bound: Callable[[str, float], str] = _ON_BOUND.format,
) -> Findings:
    """`note_on_bound` words a variable that ends on a bound."""
    problem = make_problem(terms, wishes, make_plan, over)
    start_points = first_points(starts, len(over))
    problem = with_sizes(problem, len(over))
    own = Later(partial(_own_plans, PlanSpace(problem, make_plan), start_points))
    problem = with_any_own_bests(terms, problem, own)
    space = PlanSpace(problem=problem, make_plan=make_plan)
    ends = minimise(problem, start_points)
    unrounded = checked_end(terms, space, ends.best(), own)
    box = checked_box(make_plan, over)
    whole = in_whole_units(space, unrounded, lanes=len(start_points), box=box)

    variables = whole.variables(space)
    bounds = dict(zip(over, map(tuple, box.tolist()), strict=True))
    notes = [note_on_bound(name, x) for name, x in variables.items() if x in bounds[name]]
    notes += [
        _NO_EFFECT.format(name) for i, name in enumerate(over) if not ends.gradient[:, i].any()
    ]
    if unrounded.is_moving or whole.end.is_moving:
        notes.append(RAN_OUT)
    return Findings(
        plan=rounding.with_units(space.plan_at(whole.end.point), whole.units),
        variables=variables,
        make_plan=make_plan,
        over=bounds,
        own=own,
        notes=notes,
        optimality=Optimality(problem=problem, end=unrounded),
    )


@waiting("searching for each set's own best plan")
def _own_plans(space: PlanSpace, start_points: Array) -> OwnPlans:
    return own_plans_at(space, search_each_set(space.problem, start_points), space.problem)


def own_plans_at(
    space: PlanSpace, ends: SearchEnds, exact: DesignProblem, fallback: Number = 0.5
) -> OwnPlans:
    """From an end for each set. Their derivatives are taken in the `exact` problem.

    For a set that has no plan, the `fallback` point can show what is wrong.
    """
    has_plan = np.isfinite(ends.loss)
    points = np.where(has_plan[:, None], ends.point, fallback)
    return OwnPlans(
        values=ends.values[:, 0],
        plan_of=partial(_nearest_plan, space, points),
        optimality=Optimality(problem=exact, end=ends),
    )


def _nearest_plan(space: PlanSpace, points: Array, place: int) -> AnyPlan:
    return space.nearest_plan(points[place])


def with_any_own_bests(terms: Terms, problem: DesignProblem, own: Later[OwnPlans]) -> DesignProblem:
    """Maximin needs them. The log of a user's criterion needs them to be positive."""
    goal = problem.goal
    takes_users_log = goal.aggregate == "mean-log" and goal.criterion.function is not None
    if not (goal.is_maximin or takes_users_log):
        return problem
    structure = problem.template.structure
    return problem.with_own_bests(checked_own_bests(terms, structure, goal, own.result))


def checked_end(
    terms: Terms, space: PlanSpace, end: SearchEnds, own: Later[OwnPlans]
) -> SearchEnds:
    """The best end of a search, if it is an answer. Else the reason is raised."""
    problem = space.problem
    if not np.isfinite(end.loss):
        if len(problem.goal.weights) > 1:
            checked_own_bests(terms, problem.template.structure, problem.goal, own.result)
        # Judging the plan in the middle of the range raises an error with the reason, if it can.
        evaluate(terms, space.nearest_plan(np.full(len(end.point), 0.5)))
        raise PlanError("No plan in the range has a finite criterion. Check over= and params.")
    if not np.isfinite(end.scores):
        raise problem.limits.unmet(end.violations)
    return end
