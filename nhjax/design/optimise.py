"""optimize_plan: the best values of a plan's continuous variables."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import jax
import numpy as np

from nhjax._calls import on_host
from nhjax._errors import DataError, PlanError
from nhjax._jax import Array
from nhjax._waiting import waiting
from nhjax.design.assess import evaluate
from nhjax.design.criteria import Known, PlanningValues, model_for
from nhjax.design.result import OptimalPlan
from nhjax.design.search import rounding
from nhjax.design.search.lagrangian import SearchEnds, first_points, minimise
from nhjax.design.search.problem import DesignProblem, make_problem, values_at
from nhjax.design.search.sensitivity import Optimality
from nhjax.inference.quantity import AnyQuantity
from nhjax.model.model import LifeModel
from nhjax.plan.plan import AnyPlan
from nhjax.plan.schemes import shares_of_units

_ON_BOUND = "{} is on its bound, {:g}. A wider range may do better."
_NO_EFFECT = "{} has no effect on the criterion's gradient, so it was not optimised."
_RAN_OUT = "The search ran out of steps, so a slightly better plan may exist."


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
    """Find the values of a plan's variables that minimise a design criterion.

    The search follows the criterion's gradient, from several starts at once. The variables may set
    change times, stress levels, ramp slopes, stop times, inspection times, thresholds and shares
    withdrawn. They may also set the units of `Complete`, `TypeI`, `TypeII`, `Hybrid` and
    `Inspections`. Those are then rounded, and the other variables are optimised again.

    Args:
        model: The model that the test's data will be fitted with.
        params: The planning values: a dict of parameters by name, or a `Fit`. For the mean over
            several sets of values, a list of dicts or a `Posterior`.
        make_plan: A JAX function from the variables, by name, to a plan or a list of plans, such as
            `lambda change: nh.Plan(nh.TypeII(40, 25), nh.Step([1, 2], at=[change]))`.
        over: The lower and upper bound of each variable, such as `{"change": (0.001, 1.0)}`.
        criterion: What to minimise: "D", "A", "relative-A", a parameter's name or a quantity. See
            `plan_criterion`.
        min_failures: The least expected number of failures at each level of each group.
        max_duration: The longest expected duration of any group.
        starts: The number of starting points. By default, four for each variable.
        fixed: Parameters that the analysis will take as known: a dict of their values, or a list
            of names in `params`.

    Returns:
        An `OptimalPlan`, with the best values, the plan there in whole units, and its criterion.

    Raises:
        DataError: If an argument is invalid, or JAX cannot trace `make_plan`.
        PlanError: If the search finds no plan that identifies the model and meets the constraints.

    Warns:
        NhjaxWarning: For each of the result's `notes`: if a variable ends on a bound or has no
            effect, the search runs out of steps, a level may well see no failure, or the expected
            duration is not finite.
    """
    best = search(
        model,
        params,
        make_plan,
        over,
        criterion=criterion,
        min_failures=min_failures,
        max_duration=max_duration,
        starts=starts,
        fixed=fixed,
    )
    return best.warned()


class _PlanSpace(NamedTuple):
    """The user's variables and plan at each point of the unit box."""

    problem: DesignProblem
    make_plan: Callable[..., AnyPlan]
    names: list[str]

    def variables_at(self, point: Array) -> dict[str, float]:
        values = values_at(point, self.problem.box).tolist()
        return dict(zip(self.names, values, strict=True))

    def plan_at(self, point: Array) -> AnyPlan:
        with shares_of_units():
            return self.make_plan(**self.variables_at(point))

    def shares_at(self, point: Array) -> np.ndarray:
        """Each group's units, before rounding."""
        try:
            return rounding.shares_of(self.plan_at(point))
        except DataError:  # no plan there, as when a share is negative
            return np.full(self.problem.template.size.groups, np.nan)


class _Candidate(NamedTuple):
    point: np.ndarray
    units: np.ndarray  # of each group
    ran_out: bool  # of steps, before the search had settled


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
    note_on_bound: Callable[[str, float], str] = _ON_BOUND.format,
) -> OptimalPlan:
    """The best plan, unwarned. `note_on_bound` words a variable that ends on a bound."""
    model = model_for(model, params)
    problem = make_problem(
        model, params, make_plan, over, criterion, min_failures, max_duration, fixed
    )
    space = _PlanSpace(problem=problem, make_plan=make_plan, names=list(over))
    start_points = first_points(starts, len(over))
    ends = minimise(problem, start_points)
    if not np.isfinite(ends.value).any():
        # Judging the plan in the middle of the range raises an error with the reason, if it can.
        middle = space.plan_at(np.full(len(over), 0.5))
        units = next(rounding.roundings(rounding.shares_of(middle)))
        evaluate(model, params, rounding.with_units(middle, units), criterion, fixed)
        raise PlanError("No plan in the range has a finite criterion. Check over= and params.")
    best_start = ends.best()
    if best_start is None:
        raise problem.limits.unmet()

    point = np.asarray(ends.point[best_start])
    optimality = Optimality(problem=problem, point=point, active=ends.multipliers[best_start] > 0)
    best = _Candidate(
        point=point,
        units=rounding.shares_of(space.plan_at(point)),
        ran_out=bool(ends.is_moving[best_start]),
    )
    if np.any(best.units % 1):
        best = _in_whole_units(space, best, lanes=len(start_points))

    variables = space.variables_at(best.point)
    bounds = dict(zip(over, map(tuple, problem.box.tolist()), strict=True))
    notes = [note_on_bound(name, x) for name, x in variables.items() if x in bounds[name]]
    notes += [
        _NO_EFFECT.format(name) for i, name in enumerate(over) if not ends.gradient[:, i].any()
    ]
    if best.ran_out:
        notes.append(_RAN_OUT)
    return OptimalPlan(
        model=model,
        params=params,
        criterion=criterion,
        plan=rounding.with_units(space.plan_at(best.point), best.units),
        variables=variables,
        make_plan=make_plan,
        over=bounds,
        notes=notes,
        optimality=optimality,
        fixed=fixed,
    )


def _in_whole_units(space: _PlanSpace, unrounded: _Candidate, lanes: int) -> _Candidate:
    """Round the units in several ways, optimise the other variables for each, and keep the best."""
    limits = space.problem.limits
    is_constrained = any(limit is not None for limit in limits)
    steps = rounding.unit_steps(space.shares_at, unrounded.point)
    # A constraint can make the nearest whole numbers a poor choice, or no choice.
    reach = steps if is_constrained else np.zeros_like(steps)
    points, units = rounding.choices(space.shares_at, unrounded.point, reach)
    if not (is_constrained or steps.any()):  # shares that the user stated go to the nearest
        points = points[:1]
        units = units[:1]
    ends = _minimise_with_units(space.problem, points, held=steps > 0, units=units, lanes=lanes)
    best = ends.best()
    if best is None:
        if is_constrained:
            raise limits.unmet("in whole units")
        best = 0  # judging that plan says what is wrong with it
    return _Candidate(
        point=np.asarray(ends.point[best]),
        units=units[best],
        ran_out=unrounded.ran_out or bool(ends.is_moving[best]),
    )


def _minimise_with_units(
    problem: DesignProblem, points: Array, held: Array, units: Array, lanes: int
) -> SearchEnds:
    """The starts run `lanes` at a time, so that one compiled search serves all."""
    size = len(points)
    batches = np.resize(np.arange(size), (math.ceil(size / lanes), lanes))
    by_batch = [minimise(problem, points[rows], held, units[rows]) for rows in batches]
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:size], *by_batch)
