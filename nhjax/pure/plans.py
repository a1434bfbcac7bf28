"""nh.pure.optimize_plan."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, cast

import jax
import jax.numpy as jnp
from jax import lax

from nhjax._calls import traceable
from nhjax._jax import Array
from nhjax.compiled.kernel import Kernel
from nhjax.design.criteria import AnyCriterion
from nhjax.design.goal import Terms
from nhjax.design.search.box import first_points
from nhjax.design.search.constraints import Constraints, Wishes
from nhjax.design.search.lagrangian import minimise
from nhjax.design.search.own_bests import search_each_set
from nhjax.design.search.problem import DesignProblem, make_problem, with_sizes
from nhjax.design.search.sensitivity import Optimality, moving_own_bests, moving_point
from nhjax.design.search.template import UsersTemplate
from nhjax.design.sets import Known, PlanningValues
from nhjax.inference.bayes.prior_set import Priors
from nhjax.inference.status import Status, has_estimate
from nhjax.model.model import LifeModel
from nhjax.numerics.implicit import has_nan, or_nan, stop_gradient_unless
from nhjax.plan.plan import AnyPlan
from nhjax.pure.outcome import PureResult, first_of


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Optimum(PureResult):
    """An optimal plan as a pytree.

    It is not made by hand: `nh.pure.optimize_plan` makes one.

    Attributes:
        status: A `Status` code for each lane.
        variables: The best value of each, by name; NaN unless `ok`.
        value: The criterion there. Under "maximin" it is the least efficiency.
        efficiencies: One for each set of planning values, against that set's own best plan. They
            take a search for each set, so under the default aggregate, "mean", they are None.
    """

    variables: dict[str, Array]
    value: Array
    efficiencies: Array | None = None


@traceable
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
) -> Optimum:
    """`nh.optimize_plan` as a pure function. Shares of units are not rounded.

    It is differentiable in the planning values, their weights, the bounds, and any value that
    `make_plan`, the criterion or a constraint holds. The priors are constants.

    Args:
        model: The model that the test's data will be fitted with.
        params: The planning values, as for `nh.optimize_plan`.
        make_plan: A JAX function from the variables, by name, to a plan or a list of plans.
        over: The lower and upper bound of each variable, such as `{"change": (0.001, 1.0)}`.
        criterion: What to minimise: "D", "A", "relative-A", a parameter's name, a quantity or an
            `OfInformation`. See `nh.plan_criterion`.
        min_failures: The least expected number of failures at each level of each group.
        max_duration: The longest expected duration of any group.
        starts: The number of starting points. By default, four for each variable.
        fixed: Parameters that the analysis will take as known: a dict of their values, or a list of
            names in `params`.
        aggregate: "mean", "mean-log" or "maximin", as for `nh.optimize_plan`.
        weights: One for each set of planning values, as for `nh.optimize_plan`.
        priors: What the analysis will also know, as for `nh.optimize_plan`.
        constraints: Functions of the variables and the outlook, as for `nh.optimize_plan`.

    Returns:
        An `Optimum`. Its status is `BOUNDARY` if a variable ends on a bound. A search that fails
        gives a status and NaN, not an exception.

    Raises:
        DataError: If an argument is malformed, or is traced where a constant is needed.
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
    problem = make_problem(terms, wishes, make_plan, over)
    best = _optimise(problem, first_points(starts, len(over)))
    return replace(best, variables={name: best.variables[name] for name in over})  # in their order


def _is_invalid(problem: DesignProblem) -> Array:
    """Whether an input is NaN or out of its range, where the host call would raise."""
    low, high = cast(UsersTemplate, problem.template).box.T
    conditions = [
        jnp.isfinite(problem.goal.logs),
        (low < high) & jnp.isfinite(low + high),
        problem.goal.criterion.is_valid(problem.template.structure),
        problem.limits.are_valid(),
    ]
    return has_nan(problem) | ~jnp.array([holds.all() for holds in conditions]).all()


@Kernel
def _optimise(problem: DesignProblem, points: Array) -> Optimum:
    """The searches themselves are not differentiated."""
    is_invalid = _is_invalid(lax.stop_gradient(problem))
    problem = with_sizes(problem, points.shape[1])
    searched = lax.stop_gradient(problem)
    own_ends = None
    if problem.goal.aggregate != "mean":
        own_ends = search_each_set(searched, points)
        searched = searched.with_own_bests(own_ends.values[:, 0])
        is_invalid |= searched.goal.has_no_log(own_ends.values[:, 0])
    best = minimise(searched, points).best()
    status = first_of(
        (is_invalid, Status.INVALID),
        (~jnp.isfinite(best.loss), Status.UNIDENTIFIED),
        (~jnp.isfinite(best.scores), Status.INFEASIBLE),
        (best.is_moving, Status.NOT_CONVERGED),
        (((best.point == 0) | (best.point == 1)).any(), Status.BOUNDARY),
        otherwise=int(Status.CONVERGED),
    )
    ok = has_estimate(status)

    problem = stop_gradient_unless(ok, problem)
    if own_ends is not None:
        own = Optimality(problem=problem, end=own_ends)
        problem = problem.with_own_bests(moving_own_bests(own))
    point = moving_point(Optimality(problem=problem, end=best))
    values = problem.standing(problem.gauges(), point).values
    goal = problem.goal
    return Optimum(
        status=status,
        variables=or_nan(ok, problem.template.variables(point)),
        value=or_nan(ok, goal.value(values)),
        efficiencies=None if own_ends is None else or_nan(ok, jnp.exp(-goal.shortfalls(values))),
    )
