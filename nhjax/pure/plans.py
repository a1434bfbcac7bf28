"""nh.pure.optimize_plan."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import lax

from nhjax._calls import traceable
from nhjax._jax import Array
from nhjax.compiled.kernel import Kernel
from nhjax.design.criteria import Known, PlanningValues
from nhjax.design.search.lagrangian import first_points, minimise
from nhjax.design.search.problem import DesignProblem, make_problem, values_at
from nhjax.design.search.sensitivity import Optimality, moving_point
from nhjax.inference.quantity import AnyQuantity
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
        value: The criterion there.
    """

    variables: dict[str, Array]
    value: Array


@traceable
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
) -> Optimum:
    """`nh.optimize_plan` as a pure function. Shares of units are not rounded.

    It is differentiable in the planning values, the bounds, the constraints, and any value that
    `make_plan` or the criterion holds.

    Args:
        model: The model that the test's data will be fitted with.
        params: The planning values, as for `nh.optimize_plan`.
        make_plan: A JAX function from the variables, by name, to a plan or a list of plans.
        over: The lower and upper bound of each variable, such as `{"change": (0.001, 1.0)}`.
        criterion: What to minimise: "D", "A", "relative-A", a parameter's name or a quantity. See
            `nh.plan_criterion`.
        min_failures: The least expected number of failures at each level of each group.
        max_duration: The longest expected duration of any group.
        starts: The number of starting points. By default, four for each variable.
        fixed: Parameters that the analysis will take as known: a dict of their values, or a list of
            names in `params`.

    Returns:
        An `Optimum`. Its status is `BOUNDARY` if a variable ends on a bound. A search that fails
        gives a status and NaN, not an exception.

    Raises:
        DataError: If an argument is malformed, or is traced where a constant is needed.
    """
    problem = make_problem(
        model, params, make_plan, over, criterion, min_failures, max_duration, fixed
    )
    status, values, value = _optimise(problem, first_points(starts, len(over)))
    variables = dict(zip(over, values, strict=True))
    return Optimum(status=status, variables=variables, value=value)


def _is_invalid(problem: DesignProblem) -> Array:
    """Whether an input is NaN or out of its range, where the host call would raise."""
    low, high = problem.box.T
    conditions = [
        jnp.isfinite(problem.logs),
        (low < high) & jnp.isfinite(low + high),
        problem.criterion.is_valid(problem.template.structure),
        *(limit > 0 for limit in problem.limits if limit is not None),
    ]
    return has_nan(problem) | ~jnp.array([holds.all() for holds in conditions]).all()


@Kernel
def _optimise(problem: DesignProblem, points: Array) -> tuple[Array, tuple[Array, ...], Array]:
    """The status, the variables and the criterion. The search itself is not differentiated."""
    constant = lax.stop_gradient(problem)
    searches = minimise(constant, points)
    best = jax.tree.map(lambda x: x[searches.scores.argmin()], searches)
    is_on_a_bound = ((best.point == 0) | (best.point == 1)).any()
    status = first_of(
        (_is_invalid(constant), Status.INVALID),
        (~jnp.isfinite(searches.value).any(), Status.UNIDENTIFIED),
        (~jnp.isfinite(searches.scores).any(), Status.INFEASIBLE),
        (best.is_moving, Status.NOT_CONVERGED),
        (is_on_a_bound, Status.BOUNDARY),
        otherwise=int(Status.CONVERGED),
    )
    ok = has_estimate(status)
    problem = stop_gradient_unless(ok, problem)
    point = moving_point(Optimality(problem, best.point, best.multipliers > 0))
    variables = tuple(values_at(point, problem.box))
    value = problem.assess(point)[0]
    variables, value = or_nan(ok, (variables, value))
    return status, variables, value
