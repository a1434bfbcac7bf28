"""The papers' steps: a normal random walk on each natural parameter in turn, in float64."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.special import ndtri

from nhjax._jax import Array
from nhjax.inference.bayes.density import Density
from nhjax.inference.parameterisation import Parameterisation
from nhjax.inference.sampler.chain import CHUNK, Chain, Chunk, gain, uniforms

_BEST_ACCEPTANCE = 0.44  # of a random walk in one dimension


class _Position(NamedTuple):
    logs: Array
    log_density: Array


class _Step(NamedTuple):
    noise: Array  # standard normal
    log_uniform: Array
    place: Array  # of the parameter that moves, among the free ones


def begin(density: Density, chain: Chain) -> Chain:
    """Each step starts as long as its parameter's standard deviation at the mode."""
    jacobian = jax.jacfwd(lambda x: density.at_point(x)[1])(chain.point)
    products = jacobian[:, :, None] * chain.tuning.covariance * jacobian[:, None]
    log_step = jnp.log(products.sum(axis=(1, 2))) / 2
    log_step += density.structure.log_slopes(chain.logs)
    tuning = chain.tuning._replace(log_step=log_step[density.prior.free])
    return chain._replace(log_density=density.at_logs(chain.logs), tuning=tuning)


def sweeps(
    density: Density, chain: Chain, key: Array, number: Array, adapting: Array
) -> tuple[Chain, Chunk]:
    """One chunk, in which each draw follows a step in every free parameter."""
    free = jnp.asarray(density.prior.free)
    size = len(free)
    log_step = chain.tuning.log_step

    def one_step(now: _Position, step: _Step) -> tuple[_Position, Any]:
        slopes = density.structure.log_slopes(now.logs)
        first_order = step.noise * jnp.exp(log_step[step.place] - slopes)
        moves = _moves_of_logs(density.structure, now.logs, first_order)
        trial = now.logs + jnp.where(jnp.arange(len(moves)) == free[step.place], moves, 0)
        log_density = density.at_logs(trial)
        is_accepted = step.log_uniform < log_density - now.log_density
        after = _Position(
            logs=jnp.where(is_accepted, trial, now.logs),
            log_density=jnp.where(is_accepted, log_density, now.log_density),
        )
        return after, (after.logs, is_accepted)

    for_noise, for_accepting = uniforms(key, number, 2 * size)[0].reshape(2, -1)
    steps = _Step(
        noise=ndtri(for_noise),
        log_uniform=jnp.log(for_accepting),
        place=jnp.arange(CHUNK * size) % size,
    )
    last, (logs, accepted) = lax.scan(one_step, _Position(chain.logs, chain.log_density), steps)
    rates = accepted.reshape(CHUNK, size).mean(axis=0, dtype=float)
    adapted = log_step + adapting * 2 * gain(number) * (rates - _BEST_ACCEPTANCE)
    moved = chain._replace(
        logs=last.logs, log_density=last.log_density, tuning=chain.tuning._replace(log_step=adapted)
    )
    return moved, Chunk(logs=logs[size - 1 :: size].T, acceptance=rates.mean())


def _moves_of_logs(structure: Parameterisation, logs: Array, first_order: Array) -> Array:
    """Exactly, from what a move in each natural value does to its log to first order.

    A move out of the parameter's range gives NaN, which is rejected.
    """
    moves = jnp.where(structure.positive, jnp.log1p(first_order), first_order)
    if not structure.is_fraction.any():
        return moves
    share = structure.to_natural(logs)
    of_logit = jnp.log1p(first_order * (1 - share)) - jnp.log1p(-first_order * share)
    return jnp.where(structure.is_fraction, of_logit, moves)
