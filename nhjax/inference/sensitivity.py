"""How a fit moves with its data: the score stays zero, and what is on a bound stays there."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from nhjax._jax import Array
from nhjax.compiled.kernel import Kernel
from nhjax.inference.estimand import Estimand
from nhjax.life.search.constraints import Bounds, make_box
from nhjax.life.search.maximise import Solution
from nhjax.model.coordinates import Likelihood, make_likelihood
from nhjax.model.likelihood import Rows
from nhjax.model.scaling import Scalings
from nhjax.model.structure import Structure
from nhjax.numerics.implicit import follow, known
from nhjax.numerics.linalg import invert, restrict, times


class _Inputs(NamedTuple):
    structure: Structure
    rows: Rows
    bounds: Bounds
    scalings: Scalings  # any coordinates will do, so these need not move with the data
    free: Array

    def likelihood(self) -> Likelihood:
        return make_likelihood(self.structure, self.rows, self.scalings)


def moving(structure: Structure, rows: Rows, bounds: Bounds, solution: Solution) -> Solution:
    """The same solution, differentiable in the rows and in the values that are fixed."""
    inputs = _Inputs(structure, rows, bounds, solution.scalings, solution.free)
    point = follow(_score, _solve, solution.point, inputs)
    loglik = known(_loglik, solution.loglik, (point, inputs))
    hessian = known(_hessian, solution.hessian, (point, inputs))
    return solution._replace(point=point, loglik=loglik, hessian=hessian)


def _loglik(point: Array, inputs: _Inputs) -> Array:
    return inputs.likelihood().log_at(point)


def _hessian(point: Array, inputs: _Inputs) -> Array:
    return inputs.likelihood().derivatives(point).hessian


def _score(point: Array, inputs: _Inputs) -> Array:
    structure, likelihood, free = inputs.structure, inputs.likelihood(), inputs.free
    box, still = make_box(likelihood, inputs.bounds), lax.stop_gradient(point)
    held = point - jnp.where(box.lower == box.upper, box.lower, still)
    if structure.least is not None:
        # Second derivatives cancel this near a limit. Held at it, only the others are needed.
        point += jnp.where(free, jnp.maximum(structure.least - still, 0.0), 0.0)
    return jnp.where(free, -jax.grad(likelihood.log_at)(point), held)


def _solve(jacobian: Array, change: Array) -> Array:
    """A held coordinate's row is the identity's. Its column drives the others if it moves."""
    free = (jacobian != jnp.eye(len(change))).any(axis=1)
    driven = times(jnp.where(free[:, None] & ~free, jacobian, 0.0), jnp.where(free, 0.0, change))
    return times(invert(restrict(jacobian, free))[0], change - driven)


@Kernel
def influence(
    structure: Structure,
    rows: Rows,
    one_each: Rows,
    bounds: Bounds,
    solution: Solution,
    estimand: Estimand,
) -> Array:
    """(values, rows): derivatives in each row's count. `one_each` has one unit in each row."""

    def values(added: Array) -> Array:
        old, new = ((x.units, x.failures, x.bracketed) for x in (rows, one_each))
        units, failures, bracketed = jax.tree.map(lambda x, y: x + added * y, old, new)
        more = rows._replace(units=units, failures=failures, bracketed=bracketed)
        coefs = moving(structure, more, bounds, solution).coefs(structure)
        on_boundary = solution.at_limit.any()
        return estimand.with_smooth_slopes().each(
            lambda one: one.unscale(one.limit(structure, coefs, on_boundary))
        )

    return jax.jacrev(values)(jnp.zeros(len(rows.time)))
