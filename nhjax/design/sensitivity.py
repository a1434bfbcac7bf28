"""How an optimal plan moves with its problem. Active bounds and constraints stay active."""

from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from nhjax._jax import Array
from nhjax.compiled.kernel import Kernel
from nhjax.design.problem import DesignProblem, values_at
from nhjax.numerics.implicit import follow


class Optimality(NamedTuple):
    problem: DesignProblem
    point: Array  # where the search ended
    active: Annotated[Array, "constraints"]

    @property
    def free(self) -> Array:
        return (self.point > 0) & (self.point < 1)

    def slopes(self, point: Array) -> tuple[Array, Array, Array]:
        """In the free variables: of the criterion, and of the active constraints; their values."""

        def both(point: Array) -> tuple[tuple[Array, Array], Array]:
            value, violations = self.problem.assess(point)
            violations = jnp.where(self.active, violations, 0.0)
            return (self.problem.criterion.on_log_scale(value), violations), violations

        (gradient, normals), violations = jax.jacfwd(both, has_aux=True)(point)
        return jnp.where(self.free, gradient, 0.0), jnp.where(self.free, normals, 0.0), violations


def moving_point(optimum: Optimality) -> Array:
    """The optimum's point, differentiable in the problem."""
    root = optimum.point
    if len(optimum.active):
        # The search's own multipliers carry its error in the point, times the penalty.
        gradient, normals, _ = lax.stop_gradient(optimum).slopes(optimum.point)
        root = jnp.concatenate([root, -_solve(normals.T, gradient)])
    return follow(_conditions, _solve, root, optimum)[: len(optimum.point)]


def _conditions(root: Array, optimum: Optimality) -> Array:
    """Karush, Kuhn and Tucker's, up to constants."""
    point, multipliers = jnp.split(root, [len(optimum.point)])
    gradient, normals, violations = optimum.slopes(point)
    stationary = jnp.where(optimum.free, gradient + multipliers @ normals, point)
    return jnp.concatenate([stationary, jnp.where(optimum.active, violations, multipliers)])


def _solve(matrix: Array, vector: Array) -> Array:
    """The least solution, since constraints may repeat and a variable may have no effect."""
    finite = jnp.isfinite(matrix).all()
    inverse = jnp.linalg.pinv(jnp.where(finite, matrix, 0.0), rtol=1e-11)
    return jnp.where(finite, inverse, jnp.nan) @ vector


@Kernel
def elasticities(optimum: Optimality) -> Annotated[Array, "variables parameters"]:
    """Several sets of planning values move by the same factor."""
    problem = optimum.problem
    steps = jnp.where(problem.template.structure.positive, 1.0, problem.logs)

    def values(change: Array) -> Array:
        moved = problem._replace(logs=problem.logs + steps * change)
        return values_at(moving_point(optimum._replace(problem=moved)), problem.box)

    slopes = jax.jacfwd(values)(jnp.zeros(steps.shape[1]))
    moves = optimum.free[:, None] & (slopes != 0)
    return jnp.where(moves, slopes / values_at(optimum.point, problem.box)[:, None], 0.0)
