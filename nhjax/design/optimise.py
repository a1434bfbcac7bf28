"""optimize_plan: the best values of a plan's continuous variables."""

import copy
import inspect
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError, PlanError
from nhjax._jax import Array, array_module
from nhjax.compiled.kernel import Kernel
from nhjax.data.stress import Step
from nhjax.design.assess import evaluate
from nhjax.design.criteria import Criterion, PlanningValues, assess, make_criterion, planning_logs
from nhjax.design.descent import descend
from nhjax.design.information import Yield
from nhjax.design.result import OptimalPlan, spans_decades
from nhjax.design.template import Template, make_template
from nhjax.model.estimands.quantities import AnyQuantity
from nhjax.model.model import LifeModel
from nhjax.plan.plan import AnyPlan, Plan, as_plans
from nhjax.plan.schemes import shares_of_units

_FIRST_PENALTY, _MOST_PENALTY, _MOST_ROUNDS, _MARGIN = 100.0, 1e8, 25, 1e-5


class Limits(NamedTuple):
    min_failures: Array | None
    max_duration: Array | None

    @staticmethod
    def checked(min_failures: float | None, max_duration: float | None) -> "Limits":
        given = zip((min_failures, max_duration), Limits._fields, strict=True)
        return Limits(*(None if x is None else check.positive(x, name) for x, name in given))

    def violations(self, expected: Yield) -> Array:
        """One for each constraint, on a log scale: at most 0 where it holds."""
        parts = [jnp.zeros(0)]
        if self.min_failures is not None:
            parts.append(jnp.log(self.min_failures / jnp.maximum(expected.failures, 1e-300)))
        if self.max_duration is not None:
            parts.append(jnp.log(expected.duration / self.max_duration))
        return jnp.concatenate(parts)

    def unmet(self) -> PlanError:
        wanted = " and ".join(f"{k} = {v:g}" for k, v in self._asdict().items() if v is not None)
        return PlanError(
            f"No plan that was searched meets {wanted}. Relax it, or widen the search."
        )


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
) -> OptimalPlan:
    """Minimise a criterion by gradient, from several starts at once.

    Args:
        params, criterion: As for `plan_criterion`.
        make_plan: A JAX function from the variables, by name, to a plan or a list of plans. They
            may set change times, stress levels, ramp slopes, stop times, thresholds, and the
            units of `Complete` and `TypeI`, which are rounded at the end.
        over: The lower and upper bound of each variable.
        min_failures: The least expected number of failures at each level of each group.
        max_duration: The longest expected duration of any group.
        starts: How many; by default four for each variable.

    Raises:
        PlanError: If no plan in the range identifies the model and meets the constraints.

    Warns:
        NhjaxWarning: If the optimum is on a bound, or a level may well see no failure.
    """
    names, box = _box(make_plan, over)
    template = make_template(model, make_plan, names)
    limits = Limits.checked(min_failures, max_duration)
    logs = planning_logs(template.structure, params)
    problem = _Problem(template, logs, make_criterion(criterion, template.structure), limits, box)
    starts = 4 * len(names) if starts is None else check.whole(starts, "starts")
    points = _spread_out(starts, len(names))

    def plan_at(point: Array) -> tuple[dict[str, float], AnyPlan]:
        variables = dict(zip(names, _values(point, box).tolist(), strict=True))
        with shares_of_units():
            return variables, _whole_units(make_plan(**variables))

    # An augmented Lagrangian: without constraints it takes one round.
    size = template.traced.groups * (max_duration is not None)
    size += template.traced.stages * (min_failures is not None)
    multipliers = np.zeros((len(points), size))
    penalty, last_gap = np.full((len(points), 1), _FIRST_PENALTY), np.inf
    for _ in range(_MOST_ROUNDS):
        found = _search(problem, points, multipliers, penalty)
        points, gradients, moving, values, violations = found
        updated = np.maximum(multipliers + penalty * (violations + _MARGIN), 0.0)
        gap = np.max(np.abs(updated - multipliers) / penalty, axis=1, initial=0, keepdims=True)
        if np.all((gap[:, 0] < _MARGIN / 2) | ~np.isfinite(values)):
            break
        is_slow = gap > np.maximum(last_gap / 4, _MARGIN / 2)
        penalty = np.where(is_slow, np.minimum(5 * penalty, _MOST_PENALTY), penalty)
        multipliers, last_gap = updated, gap
    if not np.isfinite(values).any():
        evaluate(model, params, plan_at(np.full(len(names), 0.5))[1], criterion)
        raise PlanError("No plan in the range has a finite criterion. Check over= and params.")
    values = np.where(np.all(violations <= 0, axis=1), values, np.inf)
    if not np.isfinite(values).any():
        raise limits.unmet()
    best = int(np.argmin(values))
    idle = "has no effect on the criterion's gradient, so it was not optimised."
    notes = [f"{name} {idle}" for i, name in enumerate(names) if not gradients[:, i].any()]
    if moving[best]:
        notes.append("The search ran out of steps, so a slightly better plan may exist.")
    variables, plan = plan_at(points[best])
    bounds = dict(zip(names, map(tuple, box.tolist()), strict=True))
    return OptimalPlan(model, params, criterion, plan, variables, make_plan, bounds, notes)


def _box(make_plan: Any, over: Any) -> tuple[list[str], Array]:
    if not isinstance(over, Mapping) or not over:
        raise DataError('over must give each variable\'s bounds, as in {"change": (0.01, 1)}.')
    try:
        inspect.signature(make_plan).bind(**over)
    except TypeError as error:
        raise DataError(
            f"make_plan must be a function of the variables {list(over)}: {error}."
        ) from error
    box = []
    for name, ends in over.items():
        box.append(check.finite(check.vector(ends, f"over[{name!r}]"), f"over[{name!r}]"))
        if len(box[-1]) != 2 or box[-1][0] >= box[-1][1]:
            raise DataError(f"over[{name!r}] must be a pair (lower, upper), not {ends!r}.")
    return list(over), np.array(box)


def _values(point: Array, box: Array) -> Array:
    xp, (low, high) = array_module(point, box), box.T
    wide = spans_decades(low, high)
    geometric = low * xp.exp(point * xp.log(xp.where(wide, high / xp.where(wide, low, 1.0), 1.0)))
    inside = xp.where(wide, geometric, low + point * (high - low))
    return np.where(point == 1, high, inside) if xp is np else inside


def _spread_out(size: int, dimensions: int) -> Array:
    """Roberts's low-discrepancy points in the unit box."""
    ratio = 2.0
    for _ in range(30):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    return (0.5 + np.arange(size)[:, None] * ratio ** -np.arange(1.0, dimensions + 1)) % 1


def _whole_units(plan: AnyPlan) -> AnyPlan:
    """Round by largest remainder, which keeps the total. A group left with no units is dropped."""
    plans = as_plans(plan)
    shares = np.array([float(one.scheme.n) for one in plans])
    units = np.floor(shares).astype(int)
    units[np.argsort(units - shares)[: round(shares.sum()) - units.sum()]] += 1
    whole = []
    for one, n in zip(plans, units.tolist(), strict=True):
        scheme = copy.copy(one.scheme)
        scheme.n = n
        whole += [Plan(scheme, one.stress)] if n else []
    return whole[0] if isinstance(plan, Plan) and whole else whole


class _Problem(NamedTuple):
    template: Template
    logs: Array
    criterion: Criterion
    limits: Limits
    box: Array


@Kernel
def _search(
    problem: _Problem, starts: Array, multipliers: Array, penalties: Array
) -> tuple[Array, ...]:
    template, logs, criterion, limits, box = problem

    def one(start: Array, multipliers: Array, penalty: Array) -> tuple[Array, ...]:
        def objective(point: Array) -> tuple[Array, tuple[Array, Array]]:
            arms = template.arms(_values(point, box))
            value, expected = assess(template.structure, logs, arms, criterion)
            value, violations = criterion.on_log_scale(value), limits.violations(expected)
            for arm in arms:
                steps = [one for one in arm.stress.values() if isinstance(one, Step)]
                times = [step.at for step in steps if step.at is not None]
                valid = [arm.at_risk[0] >= 0, *(jnp.all(jnp.diff(x, prepend=0) > 0) for x in times)]
                value = jnp.where(jnp.all(jnp.array(valid)), value, jnp.inf)
            pressure = jnp.maximum(violations + _MARGIN + multipliers / penalty, 0.0)
            return value + jnp.sum(penalty * pressure**2) / 2, (value, violations)

        found = descend(objective, start, (jnp.array(jnp.inf), 0 * multipliers))
        return jnp.clip(found.point, 0, 1), found.gradient, found.is_moving, *found.extra

    return jax.vmap(one)(starts, multipliers, penalties)
