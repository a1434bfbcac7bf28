"""How a fit moves with its data: the score stays zero, and what is on a bound stays there."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from nhjax._jax import Array
from nhjax.inference.bounds import Bounds
from nhjax.inference.parameterisation import AnyScalings
from nhjax.inference.protocol import Observed, StatisticalModel
from nhjax.inference.solution import Likelihood, Solution
from nhjax.numerics.implicit import follow, known
from nhjax.numerics.linalg import invert, restrict, times


class _Inputs(NamedTuple):
    model: StatisticalModel
    data: Observed
    bounds: Bounds
    scalings: AnyScalings  # any coordinates will do, so these need not move with the data
    free: Array

    def likelihood(self) -> Likelihood:
        return self.model.likelihood(self.data, self.scalings)


def differentiable(
    model: StatisticalModel, data: Observed, bounds: Bounds, solution: Solution
) -> Solution:
    """The same solution, differentiable in the data, the model's constants and fixed values."""
    inputs = _Inputs(
        model=model, data=data, bounds=bounds, scalings=solution.scalings, free=solution.free
    )
    point = follow(_conditions, _solve, solution.point, inputs)
    moved = solution._replace(
        point=point,
        loglik=known(_loglik, solution.loglik, (point, inputs)),
        hessian=known(_hessian, solution.hessian, (point, inputs)),
    )
    if solution.score_products is None:
        return moved
    return moved._replace(score_products=model.score_products(data, moved))


def _loglik(point: Array, inputs: _Inputs) -> Array:
    return inputs.likelihood().log_at(point)


def _hessian(point: Array, inputs: _Inputs) -> Array:
    return inputs.likelihood().derivatives(point).hessian


def _conditions(point: Array, inputs: _Inputs) -> Array:
    """What is zero at a maximum: a free coordinate's score, and a held one's move."""
    likelihood = inputs.likelihood()
    box = inputs.model.box(likelihood, inputs.bounds)
    unmoved = lax.stop_gradient(point)
    moves = point - jnp.where(box.lower == box.upper, box.lower, unmoved)
    least = likelihood.structure.least
    if least is not None:
        # Second derivatives cancel this near a limit. Held at it, only the others are needed.
        point += jnp.where(inputs.free, jnp.maximum(least - unmoved, 0.0), 0.0)
    return jnp.where(inputs.free, -jax.grad(likelihood.log_at)(point), moves)


def _solve(jacobian: Array, change: Array) -> Array:
    """A held coordinate's row is the identity's. Its column drives the others if it moves."""
    free = (jacobian != jnp.eye(len(change))).any(axis=1)
    held_columns = jnp.where(free[:, None] & ~free, jacobian, 0.0)
    driven = times(held_columns, jnp.where(free, 0.0, change))
    return times(invert(restrict(jacobian, free))[0], change - driven)
