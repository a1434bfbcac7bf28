"""The papers' steps: a normal random walk on each natural parameter in turn, in float64."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.special import ndtri

from nhjax._jax import Array
from nhjax.inference.bayes.density import Density
from nhjax.inference.sampler.chain import CHUNK, Chain, Chunk, gain, uniforms


def begin(density: Density, chain: Chain) -> Chain:
    """Each step starts as long as its parameter's standard deviation at the mode."""
    jacobian = jax.jacfwd(lambda x: density.at_point(x)[1])(chain.point)
    products = jacobian[:, :, None] * chain.tuning.covariance * jacobian[:, None]
    log_step = jnp.log(products.sum(axis=(1, 2))) / 2
    log_step += chain.logs * density.likelihood.structure.positive
    tuning = chain.tuning._replace(log_step=log_step[density.prior.free])
    return chain._replace(log_density=density.at_logs(chain.logs), tuning=tuning)


def sweeps(
    density: Density, chain: Chain, key: Array, number: Array, adapting: Array
) -> tuple[Chain, Chunk]:
    free, log_step = density.prior.free, chain.tuning.log_step
    size, indices = len(free), jnp.asarray(free)
    positive = jnp.asarray(density.likelihood.structure.positive)
    uniform = uniforms(key, number, 2 * size)[0].reshape(2, -1)

    def one(state: tuple[Array, Array], given: Any) -> tuple[tuple[Array, Array], Any]:
        (logs, log_density), (noise, log_uniform, index) = state, given
        move = noise * jnp.exp(log_step[index] - logs * positive)
        chosen = jnp.arange(len(logs)) == indices[index]
        trial = logs + jnp.where(chosen, jnp.where(positive, jnp.log1p(move), move), 0)
        new_density = density.at_logs(trial)
        accept = log_uniform < new_density - log_density
        state = (jnp.where(accept, trial, logs), jnp.where(accept, new_density, log_density))
        return state, (state[0], accept)

    given = (ndtri(uniform[0]), jnp.log(uniform[1]), jnp.arange(CHUNK * size) % size)
    first: tuple[Array, Array] = chain.logs, chain.log_density
    last, (logs, accepted) = lax.scan(one, first, given)
    rates = accepted.reshape(CHUNK, size).mean(axis=0, dtype=float)
    tuning = chain.tuning._replace(log_step=log_step + adapting * 2 * gain(number) * (rates - 0.44))
    return Chain(chain.point, *last, tuning, chain.errors), Chunk(
        logs[size - 1 :: size].T, rates.mean()
    )
