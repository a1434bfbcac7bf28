"""What each unit of a life test does to a fit: its score, and its influence on a quantity."""

import jax
import jax.numpy as jnp

from nhjax._jax import Array
from nhjax.compiled.kernel import Kernel, SmallKernel
from nhjax.inference.bounds import Bounds
from nhjax.inference.estimand import Estimand
from nhjax.inference.protocol import StatisticalModel
from nhjax.inference.sensitivity import differentiable
from nhjax.inference.solution import Solution
from nhjax.model.coordinates import Likelihood, make_likelihood
from nhjax.model.likelihood import Rows
from nhjax.model.scaling import Scalings
from nhjax.model.structure import Structure


@SmallKernel
def score_products(structure: Structure, rows: Rows, scalings: Scalings, point: Array) -> Array:
    """The sum over units of each one's score times itself.

    A row may hold units with several outcomes, whose scores differ: they survived, or failed under
    one of the labels, exactly or within an interval.
    """
    if structure.least is not None:
        point = jnp.maximum(point, structure.least)
    if rows.batch is not None:
        return _of_batches(make_likelihood(structure, rows, scalings), point)
    labels = len(rows.failures)
    failed = [rows.failures] if rows.bracketed is None else [rows.failures, rows.bracketed]
    counts = jnp.vstack([*failed, rows.units - rows.all_failures.sum(axis=0)])

    def of_outcome(is_this: Array, count: Array) -> Array:
        one_unit = 1.0 * (count > 0)
        marked = is_this[:-1, None] * one_unit
        alone = rows._replace(
            units=one_unit,
            failures=marked[:labels],
            bracketed=None if rows.bracketed is None else marked[labels:],
        )
        likelihood = make_likelihood(structure, alone, scalings)
        scores = jax.jacfwd(lambda x: likelihood.log_terms(structure.coefs_at(scalings, x)))(point)
        scores = jnp.where(count[:, None] > 0, scores, 0.0)
        return jnp.einsum("r,ri,rj->ij", count, scores, scores)

    return jax.vmap(of_outcome)(jnp.eye(len(counts)), counts).sum(axis=0)


def _of_batches(likelihood: Likelihood, point: Array) -> Array:
    """With batches, it is they that are independent."""
    structure, scalings, _ = likelihood
    scores = jax.jacfwd(lambda x: likelihood.log_terms(structure.coefs_at(scalings, x)))(point)
    return scores.T @ scores


@Kernel
def influence(
    model: StatisticalModel,
    rows: Rows,
    one_each: Rows,
    bounds: Bounds,
    solution: Solution,
    estimand: Estimand,
) -> Array:
    """(values, rows): derivatives in each row's count. `one_each` has one unit in each row."""
    structure = model.structure
    on_boundary = solution.at_limit.any()

    def values_with(added: Array) -> Array:
        units, failures, bracketed = jax.tree.map(
            lambda old, one: old + added * one,
            (rows.units, rows.failures, rows.bracketed),
            (one_each.units, one_each.failures, one_each.bracketed),
        )
        more = rows._replace(units=units, failures=failures, bracketed=bracketed)
        coefs = differentiable(model, more, bounds, solution).coefs(structure)
        return estimand.with_smooth_slopes().each(
            lambda one: one.unscale(one.limit(structure, coefs, on_boundary))
        )

    return jax.jacrev(values_with)(jnp.zeros(len(rows.time)))
