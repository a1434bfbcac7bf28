"""optimize_plan: the best values of a plan's continuous variables."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from nhjax._calls import on_host
from nhjax._errors import DataError, PlanError
from nhjax._jax import Array
from nhjax._waiting import waiting
from nhjax.design import rounding
from nhjax.design.assess import evaluate
from nhjax.design.criteria import Known, PlanningValues, model_for
from nhjax.design.problem import DesignProblem, make_problem, values_at
from nhjax.design.result import OptimalPlan
from nhjax.design.search import Found, first_points, minimise
from nhjax.design.sensitivity import Optimality
from nhjax.inference.quantity import AnyQuantity
from nhjax.model.model import LifeModel
from nhjax.plan.plan import AnyPlan
from nhjax.plan.schemes import shares_of_units

_ON_BOUND = "{} is on its bound, {:g}. A wider range may do better."


@on_host("nh.pure.optimize_plan")
def optimize_plan(
    model: LifeModel,
    params: PlanningValues,
    make_plan: Callable[..., AnyPlan],
    over: Mapping[str, tuple[float, float]],
    criterion: AnyQuantity = "D",
    *,
    min_failures: float | None = None,
    max_duration: float | None = None,
    starts: int | None = None,
    fixed: Known = None,
) -> OptimalPlan:
    """Minimise a criterion by gradient, from several starts at once.

    Args:
        params, criterion, fixed: As for `plan_criterion`.
        make_plan: A JAX function from the variables, by name, to a plan or a list of plans. They
            may set change times, stress levels, ramp slopes, stop times, inspection times,
            thresholds, shares withdrawn, and the units of `Complete`, `TypeI`, `TypeII`, `Hybrid`
            and `Inspections`. Those are then rounded, and the rest optimised again.
        over: The lower and upper bound of each variable.
        min_failures: The least expected number of failures at each level of each group.
        max_duration: The longest expected duration of any group.
        starts: How many; by default four for each variable.

    Raises:
        PlanError: If no plan in the range identifies the model and meets the constraints.

    Warns:
        NhjaxWarning: If the optimum is on a bound, or a level may well see no failure.
    """
    limits = min_failures, max_duration
    return search(model, params, make_plan, over, criterion, *limits, starts, fixed).warned()


@waiting("searching for the best plan")
def search(
    model: LifeModel,
    params: PlanningValues,
    make_plan: Callable[..., AnyPlan],
    over: Mapping[str, tuple[float, float]],
    criterion: AnyQuantity,
    min_failures: float | None,
    max_duration: float | None,
    starts: int | None,
    fixed: Known,
    on_bound: Callable[[str, float], str] = _ON_BOUND.format,
) -> OptimalPlan:
    """`on_bound` makes the note for a variable that ends on a bound."""
    model = model_for(model, params)
    problem = make_problem(
        model, params, make_plan, over, criterion, min_failures, max_duration, fixed
    )
    template, _, _, limits, box = problem
    names, first = list(over), first_points(starts, len(over))

    def plan_at(point: Array) -> AnyPlan:
        with shares_of_units():
            return make_plan(**dict(zip(names, values_at(point, box).tolist(), strict=True)))

    def shares_at(point: Array) -> np.ndarray:
        try:
            return rounding.shares_of(plan_at(point))
        except DataError:  # no plan there, as when a share is negative
            return np.full(template.traced.groups, np.nan)

    found = minimise(problem, first)
    if not np.isfinite(found.value).any():
        middle = plan_at(np.full(len(names), 0.5))
        units = next(rounding.roundings(rounding.shares_of(middle)))
        evaluate(model, params, rounding.with_units(middle, units), criterion, fixed)
        raise PlanError("No plan in the range has a finite criterion. Check over= and params.")
    idle = "has no effect on the criterion's gradient, so it was not optimised."
    notes = [f"{name} {idle}" for i, name in enumerate(names) if not found.gradient[:, i].any()]
    if (best := found.best()) is None:
        raise limits.unmet()
    point, ran_out = np.asarray(found.point[best]), found.is_moving[best]
    optimality = Optimality(problem, point, found.multipliers[best] > 0)
    units = rounding.shares_of(plan_at(point))
    if np.any(units % 1):
        steps = rounding.unit_steps(shares_at, point)
        # A constraint can make the nearest whole numbers a poor choice, or no choice.
        reach = any(limit is not None for limit in limits)
        points, choices = rounding.choices(shares_at, point, steps * reach)
        if not (reach or steps.any()):  # shares that the user stated go to the nearest
            points, choices = points[:1], choices[:1]
        found = _with_units(problem, points, steps > 0, choices, len(first))
        if (best := found.best()) is None and reach:
            raise limits.unmet("in whole units")
        best = best or 0  # with none, judging the plan says why
        point, units = np.asarray(found.point[best]), choices[best]
        ran_out |= found.is_moving[best]
    if ran_out:
        notes.append("The search ran out of steps, so a slightly better plan may exist.")
    variables = dict(zip(names, values_at(point, box).tolist(), strict=True))
    bounds = dict(zip(names, map(tuple, box.tolist()), strict=True))
    notes[:0] = [on_bound(name, x) for name, x in variables.items() if x in bounds[name]]
    plan = rounding.with_units(plan_at(point), units)
    return OptimalPlan(
        model, params, criterion, plan, variables, make_plan, bounds, notes, optimality, fixed
    )


def _with_units(
    problem: DesignProblem, points: Array, held: Array, units: Array, lanes: int
) -> Found:
    """The starts run `lanes` at a time, so that one compiled search serves all."""
    batches = np.resize(np.arange(len(points)), (math.ceil(len(points) / lanes), lanes))
    found = [minimise(problem, points[rows], held, units[rows]) for rows in batches]
    return Found(*(np.concatenate(parts)[: len(points)] for parts in zip(*found, strict=True)))
