"""The degenerate limit of OGNH-E, whose hazard is zero until the first failure."""

import math
from dataclasses import replace

import jax.numpy as jnp

from nhjax._jax import Array
from nhjax.compiled.kernel import Kernel
from nhjax.mle.solver.maximise import Solution
from nhjax.mle.solver.newton import Box, minimise
from nhjax.model.coordinates import Problem, make_problem
from nhjax.model.exposure import expose
from nhjax.model.family import Exposure, Family
from nhjax.model.likelihood import Rows, log_likelihood
from nhjax.model.structure import Coefficients, Structure


class _Threshold(Family):
    """H(e) = (exp(e) - 1)**(shape * power) - 1 beyond e = log 2, and 0 before it.

    `shape` holds log(shape * power), and the exposure that is to count as log 2.
    """

    def _terms(self, shape: Array, exposure: Exposure) -> tuple[Array, Array]:
        stretch = math.log(2) / shape[1]
        e = stretch * jnp.where(exposure.value > shape[1], exposure.value, shape[1])
        bend = jnp.log(-jnp.expm1(-e))
        growth = jnp.exp(shape[0]) * (e + bend)
        return shape[0] + growth - bend + jnp.log(stretch), jnp.expm1(growth)


@Kernel
def threshold_gain(structure: Structure, rows: Rows, solution: Solution) -> Array:
    """How much higher the log-likelihood gets in the limit, over the causes that have one."""
    whole, gain = make_problem(structure, rows), jnp.zeros(())
    for index, coef in enumerate(solution.coefs(structure)):
        if structure.causes[index].family._has_threshold_limit:
            problem = whole.only(index)
            regular = log_likelihood(problem.structure, (coef,), problem.prepared)
            gain += jnp.maximum(_limit_loglik(problem, coef) - regular, 0.0)
    return gain


def _limit_loglik(problem: Problem, coef: Coefficients) -> Array:
    cause = replace(problem.structure.causes[0], family=_Threshold())
    structure = replace(problem.structure, causes=(cause,))
    (rows,), (scaling,), scales = problem.prepared.causes, problem.scalings, len(coef.scale)

    # The threshold fixes the first rate, so that coordinate holds log(shape * power) instead.
    def coefs_at(point: Array) -> Coefficients:
        trial = coef._replace(
            scale=point[:scales].at[0].set(0), slope=point[scales:] / scaling.spread
        )
        exposure = expose(cause, trial, rows.history)[0].value
        first = jnp.min(jnp.where(rows.failures > 0, exposure, jnp.inf))
        return trial._replace(shape=jnp.stack([point[0] + jnp.log(first / exposure.max()), first]))

    start = jnp.concatenate([coef.scale - coef.scale[0], coef.slope * scaling.spread])
    unbounded = Box(jnp.full(len(start), -jnp.inf), jnp.full(len(start), jnp.inf))
    return -minimise(
        lambda point: -log_likelihood(structure, (coefs_at(point),), problem.prepared),
        start,
        unbounded,
    ).value
