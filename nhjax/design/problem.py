"""A search for a plan as compiled code sees it. Its variables are a point in the unit box."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Annotated, Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError, PlanError
from nhjax._jax import Array, Flag, Number, array_module, is_traced
from nhjax.design.arms import Arm, are_valid
from nhjax.design.criteria import (
    Criterion,
    Known,
    PlanningValues,
    assess,
    make_criterion,
    model_for,
    planning_logs,
)
from nhjax.design.information import Yield
from nhjax.design.template import Template, make_template
from nhjax.inference.quantity import AnyQuantity
from nhjax.model.model import LifeModel
from nhjax.plan.plan import AnyPlan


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


class DesignProblem(NamedTuple):
    template: Template
    logs: Annotated[Array, "sets logs"]
    criterion: Criterion
    limits: Limits
    box: Annotated[Array, "variables 2"]

    @property
    def constraints(self) -> int:
        limits, traced = self.limits, self.template.traced
        durations = traced.groups * (limits.max_duration is not None)
        return durations + traced.stages * (limits.min_failures is not None)

    def assess(self, point: Array, units: Array | None = None) -> tuple[Array, Array]:
        """The criterion, infinite where there is no such plan, and the constraints' violations.

        `units` are each group's, or NaN for those that the variables give.
        """
        arms = self.template.arms(values_at(point, self.box))
        arms = arms if units is None else tuple(map(_given_units, arms, units))
        value, expected = assess(self.template.structure, self.logs, arms, self.criterion)
        value = jnp.where(are_valid(self.template.structure, arms), value, jnp.inf)
        return value, self.limits.violations(expected)


def _given_units(arm: Arm, units: Array) -> Arm:
    if not arm.takes_shares:  # its units are whole already
        return arm
    return replace(
        arm, at_risk=jnp.where(jnp.isnan(units), arm.at_risk, units - np.arange(len(arm.at_risk)))
    )


def make_problem(
    model: LifeModel,
    params: PlanningValues,
    make_plan: Callable[..., AnyPlan],
    over: Mapping[str, tuple[float, float]],
    criterion: AnyQuantity,
    min_failures: float | None,
    max_duration: float | None,
    fixed: Known,
) -> DesignProblem:
    box = _box(make_plan, over)
    template = make_template(model_for(model, params), make_plan, list(over))
    limits = Limits.checked(min_failures, max_duration)
    logs = planning_logs(template.structure, params, fixed)
    return DesignProblem(
        template, logs, make_criterion(criterion, template.structure, fixed), limits, box
    )


def _box(make_plan: Any, over: Any) -> Array:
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
        pair = check.finite(check.vector(ends, f"over[{name!r}]"), f"over[{name!r}]")
        if len(pair) != 2 or (not is_traced(pair) and pair[0] >= pair[1]):
            raise DataError(f"over[{name!r}] must be a pair (lower, upper), not {ends!r}.")
        box.append(pair)
    return array_module(box).stack(box)


def spans_decades(low: Number, high: Number) -> Flag:
    return (low > 0) & (high > 20 * low)


def values_at(point: Array, box: Array) -> Array:
    xp, (low, high) = array_module(point, box), box.T
    wide = spans_decades(low, high)
    geometric = low * xp.exp(point * xp.log(xp.where(wide, high / xp.where(wide, low, 1.0), 1.0)))
    inside = xp.where(wide, geometric, low + point * (high - low))
    return np.where(point == 1, high, inside) if xp is np else inside
