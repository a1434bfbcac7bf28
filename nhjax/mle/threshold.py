"""The degenerate limit of OGNH-E, whose hazard is zero until the first failure."""

from dataclasses import replace

import jax.numpy as jnp

from nhjax._jax import Array, Kernel
from nhjax.mle.maximise import Solution
from nhjax.mle.newton import Box, minimise
from nhjax.model.chart import Problem, make_problem
from nhjax.model.exposure import expose
from nhjax.model.family import Exposure, Family
from nhjax.model.likelihood import Rows, log_likelihood
from nhjax.model.structure import Law, Structure


class _Threshold(Family):
    """H(e) = exp(e - threshold) - 1 beyond the threshold, and 0 before it."""

    def _terms(self, shape: Array, exposure: Exposure) -> tuple[Array, Array]:
        excess = jnp.where(exposure.value >= shape[0], exposure.value - shape[0], 0.0)
        return excess, jnp.expm1(excess)


@Kernel
def threshold_gain(structure: Structure, rows: Rows, solution: Solution) -> Array:
    """How much higher the log-likelihood gets in the limit, over the causes that have one."""
    whole, gain = make_problem(structure, rows), jnp.zeros(())
    for index, law in enumerate(solution.laws(structure)):
        if structure.causes[index].family._has_threshold_limit:
            problem = whole.only(index)
            regular = log_likelihood(problem.structure, (law,), problem.prepared)
            gain += jnp.maximum(_limit_loglik(problem, law) - regular, 0.0)
    return gain


def _limit_loglik(problem: Problem, law: Law) -> Array:
    cause = replace(problem.structure.causes[0], family=_Threshold())
    structure = replace(problem.structure, causes=(cause,))
    (rows,), (frame,), scales = problem.prepared.causes, problem.frames, len(law.scale)

    def minus_loglik(point: Array) -> Array:
        trial = law._replace(scale=point[:scales], slope=point[scales:] / frame.spread)
        exposure = expose(cause, trial, rows.clock)[0].value
        first = jnp.min(jnp.where(rows.failures > 0, exposure, jnp.inf))
        return -log_likelihood(structure, (trial._replace(shape=first[None]),), problem.prepared)

    longest = jnp.max(expose(cause, law, rows.clock)[0].log)
    start = jnp.concatenate([law.scale - longest, law.slope * frame.spread])
    unbounded = jnp.full(len(start), jnp.inf)
    return -minimise(minus_loglik, start, Box(-unbounded, unbounded)).value
