"""How an optimal plan moves with its problem. Active bounds and constraints stay active.

Under maximin the sets that tie for the worst stay tied, so each tie is one more constraint.
"""

from dataclasses import replace
from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from nhjax._jax import Array
from nhjax.compiled.kernel import Kernel
from nhjax.design.search.lagrangian import SearchEnds
from nhjax.design.search.problem import DesignProblem
from nhjax.numerics.implicit import follow, stop_gradient_unless

_RANK_TOLERANCE = 1e-11  # a singular value below this share of the largest counts as 0


class _FirstOrder(NamedTuple):
    """Derivatives are 0 for a variable on a bound, and all is 0 for a slack constraint."""

    gradient: Annotated[Array, "variables"]  # of the loss
    normals: Annotated[Array, "constraints variables"]  # the gradients of the violations
    violations: Annotated[Array, "constraints"]


class Optimality(NamedTuple):
    """A problem, and where its search ended."""

    problem: DesignProblem
    end: SearchEnds

    @property
    def free(self) -> Array:
        """Whether each variable is off its bounds."""
        return (self.end.point > 0) & (self.end.point < 1)

    @property
    def active(self) -> Array:
        """For each constraint and then, if there are several, for each loss."""
        weights = self.end.loss_weights
        if len(weights) == 1:
            return self.end.multipliers > 0
        is_tied = (weights > 0) & (jnp.arange(len(weights)) != weights.argmax())
        return jnp.concatenate([self.end.multipliers > 0, is_tied])

    def first_order(self, point: Array) -> _FirstOrder:
        gauges = self.problem.gauges()

        def loss_and_violations(point: Array) -> tuple[tuple[Array, Array], Array]:
            _, losses, violations = self.problem.standing(gauges, point)
            loss = losses[self.end.loss_weights.argmax()]
            if len(losses) > 1:
                violations = jnp.concatenate([violations, losses - loss])
            violations = jnp.where(self.active, violations, 0.0)
            return (loss, violations), violations

        (gradient, normals), violations = jax.jacfwd(loss_and_violations, has_aux=True)(point)
        return _FirstOrder(
            gradient=jnp.where(self.free, gradient, 0.0),
            normals=jnp.where(self.free, normals, 0.0),
            violations=violations,
        )

    def with_logs(self, logs: Array) -> "Optimality":
        goal = replace(self.problem.goal, logs=logs)
        return self._replace(problem=self.problem._replace(goal=goal))


def moving_point(optimum: Optimality) -> Array:
    """The optimum's point, differentiable in the problem."""
    root = optimum.end.point
    if len(optimum.active):
        # The search's own multipliers carry its error in the point, times the penalty.
        there = lax.stop_gradient(optimum).first_order(optimum.end.point)
        multipliers = -_solve(there.normals.T, there.gradient)
        root = jnp.concatenate([root, multipliers])
    return follow(_conditions, _solve, root, optimum)[: len(optimum.end.point)]


def moving_own_bests(own: Optimality) -> Annotated[Array, "sets"]:
    """The value of each set's own best plan, differentiable. `own` has an end for each set."""

    def own_best(focus: Array, end: SearchEnds) -> Array:
        # A set with no weight may have no best plan, and must pass no NaN to the others.
        has_plan = jnp.isfinite(end.loss)
        problem = stop_gradient_unless(has_plan, own.problem)._replace(focus=focus)
        point = moving_point(Optimality(problem=problem, end=end))
        return problem.standing(problem.gauges(), point).values[0]

    return lax.map(lambda x: own_best(*x), (np.arange(len(own.end.loss)), own.end))


def _conditions(root: Array, optimum: Optimality) -> Array:
    """Karush, Kuhn and Tucker's, up to constants. `root` is the point and then the multipliers."""
    point, multipliers = jnp.split(root, [len(optimum.end.point)])
    there = optimum.first_order(point)
    stationarity = jnp.where(optimum.free, there.gradient + multipliers @ there.normals, point)
    slackness = jnp.where(optimum.active, there.violations, multipliers)
    return jnp.concatenate([stationarity, slackness])


def _solve(matrix: Array, vector: Array) -> Array:
    """The least solution, since constraints may repeat and a variable may have no effect."""
    finite = jnp.isfinite(matrix).all()
    inverse = jnp.linalg.pinv(jnp.where(finite, matrix, 0.0), rtol=_RANK_TOLERANCE)
    return jnp.where(finite, inverse, jnp.nan) @ vector


@Kernel
def elasticities(optimum: Optimality, own: Optimality | None) -> dict[str, Array]:
    """d log(variable) / d log(parameter). Several sets of planning values move by one factor.

    `own` holds the sets' own best plans, if the optimum depends on those.
    """
    template = optimum.problem.template
    logs = optimum.problem.goal.logs
    # A relative change moves a log by itself, and any other parameter by that times its value.
    steps = jnp.where(template.structure.positive, 1.0, logs)

    def best_variables(relative_change: Array) -> dict[str, Array]:
        moved_logs = logs + steps * relative_change
        moved = optimum.with_logs(moved_logs)
        if own is not None:
            own_bests = moving_own_bests(own.with_logs(moved_logs))
            moved = moved._replace(problem=moved.problem.with_own_bests(own_bests))
        return template.variables(jnp.where(optimum.free, moving_point(moved), optimum.end.point))

    slopes = jax.jacfwd(best_variables)(jnp.zeros(steps.shape[1]))
    variables = template.variables(optimum.end.point)
    return {name: jnp.where(x != 0, x / variables[name], 0.0) for name, x in slopes.items()}
