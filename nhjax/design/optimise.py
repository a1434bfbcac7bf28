"""optimize_plan: the best values of a plan's continuous variables."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError, PlanError
from nhjax._jax import Array, array_module
from nhjax.compiled.kernel import Kernel
from nhjax.data.stress import Step
from nhjax.design import rounding
from nhjax.design.arms import Arm
from nhjax.design.assess import evaluate
from nhjax.design.criteria import Criterion, PlanningValues, assess, make_criterion, planning_logs
from nhjax.design.descent import descend
from nhjax.design.information import Yield
from nhjax.design.result import OptimalPlan, spans_decades
from nhjax.design.risk import Independent
from nhjax.design.template import Template, make_template
from nhjax.model.estimands.quantities import AnyQuantity
from nhjax.model.model import LifeModel
from nhjax.plan.plan import AnyPlan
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
            # An infinite or unknown duration counts as a very long one.
            ratio = expected.duration / self.max_duration
            parts.append(jnp.log(jnp.where(ratio < 1e100, jnp.maximum(ratio, 1e-100), 1e100)))
        return jnp.concatenate(parts)

    def unmet(self, searched: str = "that was searched") -> PlanError:
        wanted = " and ".join(f"{k} = {v:g}" for k, v in self._asdict().items() if v is not None)
        return PlanError(f"No plan {searched} meets {wanted}. Relax it, or widen the search.")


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
            units of `Complete` and `TypeI`. Those are then rounded, and the rest optimised again.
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

    def plan_at(point: np.ndarray) -> AnyPlan:
        with shares_of_units():
            return make_plan(**dict(zip(names, _values(point, box).tolist(), strict=True)))

    def shares_at(point: np.ndarray) -> np.ndarray:
        try:
            return rounding.shares_of(plan_at(point))
        except DataError:  # no plan there, as when a share is negative
            return np.full(template.traced.groups, np.nan)

    any_units = np.full((starts, template.traced.groups), np.nan)
    points, none_held = _spread_out(starts, len(names)), np.zeros(len(names), bool)
    found = _minimise(problem, points, none_held, any_units, starts)
    if not np.isfinite(found.value).any():
        middle = plan_at(np.full(len(names), 0.5))
        units = next(rounding.roundings(rounding.shares_of(middle)))
        evaluate(model, params, rounding.with_units(middle, units), criterion)
        raise PlanError("No plan in the range has a finite criterion. Check over= and params.")
    idle = "has no effect on the criterion's gradient, so it was not optimised."
    notes = [f"{name} {idle}" for i, name in enumerate(names) if not found.gradient[:, i].any()]
    if (best := found.best()) is None:
        raise limits.unmet()
    point, ran_out = found.point[best], found.is_moving[best]
    units = rounding.shares_of(plan_at(point))
    if np.any(units % 1):
        steps = rounding.unit_steps(shares_at, point)
        # A constraint can make the nearest whole numbers a poor choice, or no choice.
        reach = any(limit is not None for limit in limits)
        points, choices = rounding.choices(shares_at, point, steps * reach)
        found = _minimise(problem, points, steps > 0, choices, starts)
        if (best := found.best()) is None and reach:
            raise limits.unmet("in whole units")
        best = best or 0  # with none, judging the plan says why
        point, units, ran_out = found.point[best], choices[best], ran_out or found.is_moving[best]
    if ran_out:
        notes.append("The search ran out of steps, so a slightly better plan may exist.")
    variables = dict(zip(names, _values(point, box).tolist(), strict=True))
    bounds = dict(zip(names, map(tuple, box.tolist()), strict=True))
    plan = rounding.with_units(plan_at(point), units)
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


def _spread_out(size: int, dimensions: int) -> np.ndarray:
    """Roberts's low-discrepancy points in the unit box."""
    ratio = 2.0
    for _ in range(30):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    return (0.5 + np.arange(size)[:, None] * ratio ** -np.arange(1.0, dimensions + 1)) % 1


class _Problem(NamedTuple):
    template: Template
    logs: Array
    criterion: Criterion
    limits: Limits
    box: Array


class _Found(NamedTuple):
    """The end of the search from each start."""

    point: Annotated[np.ndarray, "starts variables"]
    gradient: Annotated[np.ndarray, "starts variables"]
    is_moving: np.ndarray
    value: np.ndarray
    violations: Annotated[np.ndarray, "starts constraints"]

    def best(self) -> int | None:
        values = np.where(np.all(self.violations <= 0, axis=1), self.value, np.inf)
        return int(np.argmin(values)) if np.isfinite(values).any() else None


def _minimise(problem: _Problem, points: Array, held: Array, units: Array, lanes: int) -> _Found:
    """An augmented Lagrangian: without constraints it takes one round.

    The `held` variables stay as they start. Each start has its groups' `units`, or NaN for those
    that the variables give. Starts run `lanes` at a time, so that one compiled search serves all.
    """
    limits, traced = problem.limits, problem.template.traced
    size = traced.groups * (limits.max_duration is not None)
    size += traced.stages * (limits.min_failures is not None)
    batches = []
    for rows in np.resize(np.arange(len(points)), (math.ceil(len(points) / lanes), lanes)):
        multipliers, starts = np.zeros((lanes, size)), points[rows]
        penalty, last_gap = np.full((lanes, 1), _FIRST_PENALTY), np.inf
        for _ in range(_MOST_ROUNDS):
            ends = _search(problem, held, starts, units[rows], multipliers, penalty)
            found = _Found(*map(np.asarray, ends))
            updated = np.maximum(multipliers + penalty * (found.violations + _MARGIN), 0.0)
            gap = np.max(np.abs(updated - multipliers) / penalty, axis=1, initial=0, keepdims=True)
            if np.all((gap[:, 0] < _MARGIN / 2) | ~np.isfinite(found.value)):
                break
            is_slow = gap > np.maximum(last_gap / 4, _MARGIN / 2)
            penalty = np.where(is_slow, np.minimum(5 * penalty, _MOST_PENALTY), penalty)
            starts, multipliers, last_gap = found.point, updated, gap
        batches.append(found)
    return _Found(*(np.concatenate(parts)[: len(points)] for parts in zip(*batches, strict=True)))


def _given_units(arm: Arm, units: Array) -> Arm:
    if arm.solver is not Independent:  # its units are whole already
        return arm
    return replace(arm, at_risk=jnp.where(jnp.isnan(units), arm.at_risk, units))


@Kernel
def _search(
    problem: _Problem, held: Array, starts: Array, units: Array, multipliers: Array, penalty: Array
) -> tuple[Array, ...]:
    template, logs, criterion, limits, box = problem

    def one(start: Array, units: Array, multipliers: Array, penalty: Array) -> tuple[Array, ...]:
        def objective(point: Array) -> tuple[Array, tuple[Array, Array]]:
            shared = template.arms(_values(jnp.where(held, start, point), box))
            arms = tuple(map(_given_units, shared, units))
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
        point = jnp.where(held, start, jnp.clip(found.point, 0, 1))
        return point, found.gradient, found.is_moving, *found.extra

    return jax.vmap(one)(starts, units, multipliers, penalty)
