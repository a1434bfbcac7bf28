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
from nhjax.design.criteria import (
    Criterion,
    Known,
    PlanningValues,
    assess,
    make_criterion,
    model_for,
    planning_logs,
)
from nhjax.design.expected.arms import Arm, are_valid
from nhjax.design.expected.yields import Yield
from nhjax.design.search.template import Template, make_template
from nhjax.inference.quantity import AnyQuantity
from nhjax.model.model import LifeModel
from nhjax.plan.plan import AnyPlan

# Bounds that keep the log of a violation finite.
_FEWEST_FAILURES = 1e-300
_LEAST_DURATION_RATIO = 1e-100
_MOST_DURATION_RATIO = 1e100
_WIDE_RATIO = 20  # a positive range whose ends differ by a larger factor is taken on a log scale


class Limits(NamedTuple):
    """The constraints on a plan; None for one that is not set."""

    min_failures: Array | None  # in each stage
    max_duration: Array | None  # of each group

    @staticmethod
    def checked(min_failures: float | None, max_duration: float | None) -> "Limits":
        def positive(limit: float | None, name: str) -> Array | None:
            return None if limit is None else check.positive(limit, name)

        return Limits(
            min_failures=positive(min_failures, "min_failures"),
            max_duration=positive(max_duration, "max_duration"),
        )

    def violations(self, expected: Yield) -> Array:
        """One for each constraint, on a log scale: at most 0 where it holds."""
        parts = [jnp.zeros(0)]
        if self.min_failures is not None:
            failures = jnp.maximum(expected.failures, _FEWEST_FAILURES)
            parts.append(jnp.log(self.min_failures / failures))
        if self.max_duration is not None:
            # An infinite or unknown duration counts as a very long one.
            ratio = expected.duration / self.max_duration
            is_known = ratio < _MOST_DURATION_RATIO
            floored = jnp.maximum(ratio, _LEAST_DURATION_RATIO)
            parts.append(jnp.log(jnp.where(is_known, floored, _MOST_DURATION_RATIO)))
        return jnp.concatenate(parts)

    def unmet(self, searched: str = "that was searched") -> PlanError:
        wanted = " and ".join(
            f"{name} = {limit:g}" for name, limit in self._asdict().items() if limit is not None
        )
        return PlanError(f"No plan {searched} meets {wanted}. Relax it, or widen the search.")


class DesignProblem(NamedTuple):
    """The plans to choose among, the planning values, and what makes a plan best."""

    template: Template
    logs: Annotated[Array, "sets logs"]
    criterion: Criterion
    limits: Limits
    box: Annotated[Array, "variables 2"]  # each variable's lower and upper bound

    @property
    def constraints(self) -> int:
        """How many there are."""
        count = 0
        if self.limits.min_failures is not None:
            count += self.template.size.stages
        if self.limits.max_duration is not None:
            count += self.template.size.groups
        return count

    def assess(self, point: Array, units: Array | None = None) -> tuple[Array, Array]:
        """The criterion, infinite where there is no such plan, and the constraints' violations.

        `units` are each group's, or NaN for those that the variables give.
        """
        arms = self.template.arms(values_at(point, self.box))
        if units is not None:
            arms = tuple(map(_with_units, arms, units))
        value, expected = assess(self.template.structure, self.logs, arms, self.criterion)
        value = jnp.where(are_valid(self.template.structure, arms), value, jnp.inf)
        return value, self.limits.violations(expected)


def _with_units(arm: Arm, units: Array) -> Arm:
    """The arm with this many units, unless that is NaN."""
    if not arm.takes_shares:  # its units are whole already
        return arm
    failures = np.arange(len(arm.at_risk))
    return replace(arm, at_risk=jnp.where(jnp.isnan(units), arm.at_risk, units - failures))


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
        template=template,
        logs=logs,
        criterion=make_criterion(criterion, template.structure, fixed),
        limits=limits,
        box=box,
    )


def _box(make_plan: Any, over: Any) -> Annotated[Array, "variables 2"]:
    """The bounds in `over`, checked, as is that `make_plan` takes those variables."""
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
    return (low > 0) & (high > _WIDE_RATIO * low)


def values_at(point: Array, box: Array) -> Array:
    """The variables at a point of the unit box. A wide range is crossed on a log scale."""
    xp = array_module(point, box)
    low, high = box.T
    is_wide = spans_decades(low, high)
    ratio = xp.where(is_wide, high / xp.where(is_wide, low, 1.0), 1.0)
    geometric = low * xp.exp(point * xp.log(ratio))
    linear = low + point * (high - low)
    values = xp.where(is_wide, geometric, linear)
    if xp is np:  # rounding must not hide that a variable is on its upper bound
        return np.where(point == 1, high, values)
    return values
