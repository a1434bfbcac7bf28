"""How an optimal plan moves with its problem. Active bounds and constraints stay active."""

from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from nhjax._jax import Array
from nhjax.compiled.kernel import Kernel
from nhjax.design.search.problem import DesignProblem, values_at
from nhjax.numerics.implicit import follow

_RANK_TOLERANCE = 1e-11  # a singular value below this share of the largest counts as 0


class _FirstOrder(NamedTuple):
    """Derivatives are 0 for a variable on a bound, and all is 0 for a slack constraint."""

    gradient: Annotated[Array, "variables"]  # of the criterion, on its log scale
    normals: Annotated[Array, "constraints variables"]  # the gradients of the violations
    violations: Annotated[Array, "constraints"]


class Optimality(NamedTuple):
    """A problem's optimum, and the constraints that bind there."""

    problem: DesignProblem
    point: Array  # where the search ended
    active: Annotated[Array, "constraints"]

    @property
    def free(self) -> Array:
        """Whether each variable is off its bounds."""
        return (self.point > 0) & (self.point < 1)

    def first_order(self, point: Array) -> _FirstOrder:
        def criterion_and_violations(point: Array) -> tuple[tuple[Array, Array], Array]:
            value, violations = self.problem.assess(point)
            violations = jnp.where(self.active, violations, 0.0)
            return (self.problem.criterion.on_log_scale(value), violations), violations

        (gradient, normals), violations = jax.jacfwd(criterion_and_violations, has_aux=True)(point)
        return _FirstOrder(
            gradient=jnp.where(self.free, gradient, 0.0),
            normals=jnp.where(self.free, normals, 0.0),
            violations=violations,
        )


def moving_point(optimum: Optimality) -> Array:
    """The optimum's point, differentiable in the problem."""
    root = optimum.point
    if len(optimum.active):
        # The search's own multipliers carry its error in the point, times the penalty.
        there = lax.stop_gradient(optimum).first_order(optimum.point)
        multipliers = -_solve(there.normals.T, there.gradient)
        root = jnp.concatenate([root, multipliers])
    return follow(_conditions, _solve, root, optimum)[: len(optimum.point)]


def _conditions(root: Array, optimum: Optimality) -> Array:
    """Karush, Kuhn and Tucker's, up to constants. `root` is the point and then the multipliers."""
    point, multipliers = jnp.split(root, [len(optimum.point)])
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
def elasticities(optimum: Optimality) -> Annotated[Array, "variables parameters"]:
    """d log(variable) / d log(parameter). Several sets of planning values move by one factor."""
    problem = optimum.problem
    # A relative change moves a log by itself, and any other parameter by that times its value.
    steps = jnp.where(problem.template.structure.positive, 1.0, problem.logs)

    def best_values(relative_change: Array) -> Array:
        moved = problem._replace(logs=problem.logs + steps * relative_change)
        return values_at(moving_point(optimum._replace(problem=moved)), problem.box)

    slopes = jax.jacfwd(best_values)(jnp.zeros(steps.shape[1]))
    moves = optimum.free[:, None] & (slopes != 0)
    return jnp.where(moves, slopes / values_at(optimum.point, problem.box)[:, None], 0.0)
