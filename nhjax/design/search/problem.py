"""A search for a plan as compiled code sees it. Its variables are a point in the unit box."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from nhjax._jax import Array
from nhjax.compiled.kernel import quick_below
from nhjax.design.criteria import Gauge
from nhjax.design.goal import SMALL_PROBLEM, Goal, Terms
from nhjax.design.search.box import first_points
from nhjax.design.search.constraints import Limits, Wishes
from nhjax.design.search.template import Template, make_template
from nhjax.numerics.implicit import stop_gradient_unless
from nhjax.plan.plan import AnyPlan

_PROBES = 16  # points, at which the sizes of a user's functions are measured
_TYPICAL = 0.25  # this quantile of those; a high one may be of plans that are far off


class Standing(NamedTuple):
    """How one plan does."""

    values: Annotated[Array, "sets"]  # of the criterion; infinite where there is no such plan
    losses: Annotated[Array, "rivals"]  # a search makes the largest least
    violations: Annotated[Array, "constraints"]


class DesignProblem(NamedTuple):
    """The plans to choose among, what makes one best, and what each must meet."""

    template: Template
    goal: Goal
    limits: Limits
    # The one set whose own best plan is sought. The constraints stay those of all the sets.
    focus: Array | None = None
    # The weight in the losses of all the parameters' precision, which settles ties between plans.
    tie_break: Array | None = None

    @property
    def rivals(self) -> int:
        return self.goal.rivals if self.focus is None else 1

    def gauges(self) -> Gauge:
        return self.goal.criterion.gauges(self.template.structure, self.goal.logs)

    def standing(self, gauges: Gauge, point: Array, units: Array | None = None) -> Standing:
        """`units` are each group's, or NaN for those that the point gives."""
        goal = self.goal
        criterion = goal.criterion
        if units is None:
            units = np.full(self.template.size.groups, np.nan)
        logs = jnp.asarray(goal.logs)
        all_sets = np.arange(len(logs))
        sets = all_sets if self.focus is None else jnp.ravel(self.focus)
        trial = self.template.trial(logs, sets, point, units)
        gauges = jax.tree.map(lambda x: x[sets], gauges)
        # A set with no weight may have no criterion, and must pass back no NaN.
        counts = jnp.asarray(goal.counts)[sets, None, None] | (self.focus is not None)
        information = stop_gradient_unless(counts, trial.expected.total_information)
        values = jnp.where(trial.is_valid, jax.vmap(criterion.of)(gauges, information), jnp.inf)
        losses = goal.losses(values) if self.focus is None else criterion.on_search_scale(values)
        if self.tie_break is not None:
            volumes = jax.vmap(criterion.log_volume)(gauges, information)
            losses += self.tie_break * (goal.mean(volumes) if self.focus is None else volumes)

        violations: Array = jnp.zeros(0)
        if self.limits.count:
            if self.focus is not None:
                trial = self.template.trial(logs, all_sets, point, units)
            violations = self.limits.violations(trial, goal.mean(trial.expected))
        return Standing(values=values, losses=losses, violations=violations)

    def with_own_bests(self, own_bests: Array) -> "DesignProblem":
        return self._replace(goal=replace(self.goal, own_bests=own_bests))


def make_problem(
    terms: Terms, wishes: Wishes, make_plan: Callable[..., AnyPlan], over: Mapping[str, Any]
) -> DesignProblem:
    template = make_template(terms.planned_model, make_plan, over)
    limits = wishes.limits(make_plan, dict.fromkeys(over, np.zeros(())), template.size)
    return DesignProblem(template=template, goal=terms.goal(template.structure), limits=limits)


def with_sizes(problem: DesignProblem, dimensions: int) -> DesignProblem:
    """With the typical sizes of a user's criterion and constraints, by which a search divides."""
    criterion = problem.goal.criterion
    if criterion.function is None and problem.limits.users is None:
        return problem
    size, scales = _typical_sizes(problem, first_points(_PROBES, dimensions))
    return problem._replace(
        goal=replace(problem.goal, criterion=replace(criterion, size=size)),
        limits=replace(problem.limits, scales=scales),
    )


@quick_below(SMALL_PROBLEM)
def _typical_sizes(problem: DesignProblem, probes: Array) -> tuple[Array, Array]:
    problem = lax.stop_gradient(problem)
    goal = problem.goal
    gauges = problem.gauges()
    units = np.full(problem.template.size.groups, np.nan)

    def figures(point: Array) -> Array:
        trial = problem.template.trial(goal.logs, np.arange(len(goal.logs)), point, units)
        values = jax.vmap(goal.criterion.of)(gauges, trial.expected.total_information)
        of_constraints = problem.limits.users_values(trial, goal.mean(trial.expected))
        return jnp.where(trial.is_valid, jnp.append(goal.mean(values), of_constraints), jnp.nan)

    sizes = abs(lax.map(figures, probes))
    is_usable = (sizes > 0) & (sizes < jnp.inf)
    typical = jnp.nanquantile(jnp.where(is_usable, sizes, jnp.nan), _TYPICAL, axis=0)
    typical = jnp.nan_to_num(typical, nan=1.0)
    return typical[0], typical[1:]
