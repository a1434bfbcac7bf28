"""The one sampler: Metropolis-Hastings on `lax.scan`, as pure functions.

Most steps propose afresh from a logistic approximation of the posterior, whose exponential tails
match a posterior's in log parameters. The rest are random-walk steps, which reach where that
approximation is poor. A chain advances by chunks, and adapts between them during warm-up only.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from operator import mul
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.special import ndtri

from nhjax._jax import Array
from nhjax.bayes.density import Density
from nhjax.bayes.mode import find_mode
from nhjax.compiled.kernel import SmallKernel
from nhjax.numerics.linalg import cholesky, invert, times
from nhjax.numerics.special import log

CHUNK = 100
PROPOSALS = ("mixture", "componentwise")
CHAINS = "chains"  # the name of the `vmap` axis over which pooled chains adapt

_LOGISTIC_SCALE = 0.58  # the proposal's standard deviation is 1.05 times the posterior's
_GOLDEN = 0.6180339887498949
_FIRST_WEIGHT = 3.0  # of the approximation at the mode, in chunks


@jax.tree_util.register_static
@dataclass(frozen=True)
class Settings:
    proposal: str = "mixture"
    pooled: bool = False


class Tuning(NamedTuple):
    centre: Array
    covariance: Array
    weight: Array  # how many chunks the two above rest on
    log_step: Array  # of the random walk; one a free parameter when componentwise
    fresh_rate: Array  # the acceptance rate of fresh proposals


class Chain(NamedTuple):
    point: Array
    logs: Array
    log_density: Array
    tuning: Tuning


class Chunk(NamedTuple):
    logs: Array  # (parameters, CHUNK)
    acceptance: Array


def init(density: Density, settings: Settings) -> Chain:
    return _begin(density, settings, *find_mode(density))


@SmallKernel
def _begin(
    density: Density, settings: Settings, point: Array, centre: Array, covariance: Array
) -> Chain:
    log_density, logs = density.at_point(point)
    log_step = jnp.log(2.2 / jnp.sqrt(len(point)))
    if settings.proposal == "componentwise":
        jacobian = jax.jacfwd(lambda x: density.at_point(x)[1])(point)
        variances = jnp.sum(jacobian[:, :, None] * covariance * jacobian[:, None], axis=(1, 2))
        log_step = jnp.log(variances) / 2 + logs * density.likelihood.structure.positive
        log_step = log_step[density.prior.free]
        log_density = density.at_logs(logs)
    tuning = Tuning(centre, covariance, jnp.array(_FIRST_WEIGHT), log_step, jnp.array(0.5))
    return Chain(point, logs, log_density, jax.tree.map(lambda x: x.astype(float), tuning))


def advance(
    density: Density, settings: Settings, chain: Chain, key: Array, number: Array, warm: Array | int
) -> tuple[Chain, Chunk]:
    """Run the chunk with this `number`, and adapt after it if that is below `warm`."""
    steps = _sweeps if settings.proposal == "componentwise" else _mixed_steps
    return steps(density, settings, chain, jax.random.fold_in(key, number), number, number < warm)


def _uniforms(key: Array, size: int) -> Array:
    """(size, CHUNK). 32 bits each are ample here, and cost half as much as 64."""
    words = jax.random.bits(key, (size, CHUNK // 2), jnp.uint64)
    halves = jnp.concatenate([words >> 32, words & 0xFFFFFFFF], axis=1)
    return (halves.astype(float) + 0.5) * 2.0**-32


def _log_logistic(z: Iterable[Array]) -> Array:
    sizes = [jnp.abs(x) for x in z]
    return -sum(sizes) - 2 * log(math.prod(1 + jnp.exp(-size) for size in sizes))


def _mixed_steps(
    density: Density, settings: Settings, chain: Chain, key: Array, number: Array, adapting: Array
) -> tuple[Chain, Chunk]:
    centre, covariance, _, log_step, fresh_rate = chain.tuning
    factor, step = _LOGISTIC_SCALE * cholesky(covariance), jnp.exp(log_step)
    uniforms = _uniforms(key, len(centre) + 1)
    noise = log(uniforms[1:] / (1 - uniforms[1:]))
    # The kind of each step is fixed in advance, so each keeps the posterior invariant by itself.
    order = (number * CHUNK + jnp.arange(CHUNK)) * _GOLDEN % 1
    walks = order < jnp.clip(0.75 - fresh_rate, 0.04, 0.7)

    # Lists of scalars, because under `vmap` each becomes one contiguous vector.
    def one(state: tuple[Any, ...], given: tuple[Any, ...]) -> tuple[tuple[Any, ...], Any]:
        (z, _, log_density, log_proposal), (noise, log_uniform, walk) = state, given
        trial = [jnp.where(walk, x + step * e, e) for x, e in zip(z, noise, strict=True)]
        point = [c + sum(map(mul, row, trial)) for c, row in zip(centres, triangle, strict=True)]
        new_density, logs = density.at_point(jnp.stack(point))
        new_proposal = _log_logistic(trial)
        hastings = jnp.where(walk, 0.0, log_proposal - new_proposal)
        accept = log_uniform < new_density - log_density + hastings
        proposed = (trial, list(logs), new_density, new_proposal)
        state = jax.tree.map(lambda new, old: jnp.where(accept, new, old), proposed, state)
        return state, (state[0], state[1], accept)

    centres, triangle = list(centre), [list(row[: i + 1]) for i, row in enumerate(factor)]
    z = times(factor.T, times(invert(covariance)[0], chain.point - centre)) / _LOGISTIC_SCALE**2
    first = (list(z), list(chain.logs), chain.log_density, _log_logistic(z))
    last, (zs, logs, accepted) = lax.scan(one, first, (list(noise), log(uniforms[0]), walks))

    def adapt() -> Tuning:
        moves = jnp.stack([sum(map(mul, row, zs)) for row in triangle])
        rates = [jnp.sum(accepted & kind) / jnp.sum(kind) for kind in (walks, ~walks)]
        seen = (moves.mean(axis=1), jnp.mean(moves[:, None] * moves, axis=2), *rates)
        return _adapt(chain.tuning, number, *(lax.pmean(seen, CHAINS) if settings.pooled else seen))

    tuning = lax.cond(adapting, adapt, lambda: chain.tuning)
    chain = Chain(centre + times(factor, jnp.stack(last[0])), jnp.stack(last[1]), last[2], tuning)
    return chain, Chunk(jnp.stack(logs), accepted.mean(dtype=float))


def _adapt(
    old: Tuning, number: Array, shift: Array, square: Array, walk: Array, fresh: Array
) -> Tuning:
    """Running moments that slowly forget the early chunks."""
    weight = old.weight * (1 - 1 / (number + 10)) + 1
    share = 1 / weight
    covariance = (1 - share) * old.covariance + share * square - share**2 * shift[:, None] * shift
    log_step = old.log_step + _gain(number) * (walk - 0.3)
    fresh_rate = old.fresh_rate + jnp.maximum(share, 0.3 * _gain(number)) * (fresh - old.fresh_rate)
    return Tuning(old.centre + share * shift, covariance, weight, log_step, fresh_rate)


def _gain(number: Array) -> Array:
    return 2 / jnp.sqrt(1.0 + number)


def _sweeps(
    density: Density, settings: Settings, chain: Chain, key: Array, number: Array, adapting: Array
) -> tuple[Chain, Chunk]:
    """The papers' sampler: a normal random walk on each natural parameter in turn."""
    free, log_step = density.prior.free, chain.tuning.log_step
    size, indices = len(free), jnp.asarray(free)
    positive = jnp.asarray(density.likelihood.structure.positive)
    uniforms = _uniforms(key, 2 * size).reshape(2, -1)

    def one(state: tuple[Array, Array], given: Any) -> tuple[tuple[Array, Array], Any]:
        (logs, log_density), (noise, log_uniform, index) = state, given
        move = noise * jnp.exp(log_step[index] - logs * positive)
        chosen = jnp.arange(len(logs)) == indices[index]
        trial = logs + jnp.where(chosen, jnp.where(positive, jnp.log1p(move), move), 0)
        new_density = density.at_logs(trial)
        accept = log_uniform < new_density - log_density
        state = (jnp.where(accept, trial, logs), jnp.where(accept, new_density, log_density))
        return state, (state[0], accept)

    given = (ndtri(uniforms[0]), jnp.log(uniforms[1]), jnp.arange(CHUNK * size) % size)
    first: tuple[Array, Array] = chain.logs, chain.log_density
    last, (logs, accepted) = lax.scan(one, first, given)
    rates = accepted.reshape(CHUNK, size).mean(axis=0, dtype=float)
    tuning = chain.tuning._replace(
        log_step=log_step + adapting * 2 * _gain(number) * (rates - 0.44)
    )
    return Chain(chain.point, *last, tuning), Chunk(logs[size - 1 :: size].T, rates.mean())
