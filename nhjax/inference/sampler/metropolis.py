"""The one sampler: Metropolis-Hastings on `lax.scan`, as pure functions.

Most steps propose afresh from a logistic approximation of the posterior, whose exponential tails
match a posterior's in log parameters. Those do not depend on the state, so a tile of them is
scored at once, and only accepting them is sequential. A tile opens with one random-walk step,
which reaches where the approximation is poor. A chain adapts between chunks, in warm-up only.
Where the posterior is curved or skewed, the chain moves in the coordinates of a `Bend`.
"""

import math
from operator import mul
from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from nhjax._jax import Array, Flag
from nhjax.compiled.kernel import SmallKernel
from nhjax.inference.bayes.density import Density
from nhjax.inference.sampler import componentwise
from nhjax.inference.sampler.chain import (
    CHAINS,
    CHUNK,
    LOGISTIC_SCALE,
    TILE,
    Chain,
    Chunk,
    Settings,
    Tuning,
    gain,
    log_logistic,
    uniforms,
)
from nhjax.inference.sampler.mode import find_mode
from nhjax.inference.sampler.pilot import no_bend
from nhjax.inference.sampler.scores import NO_ERRORS, Scorer
from nhjax.numerics.drivers import choose
from nhjax.numerics.linalg import are_many, cholesky, invert, times
from nhjax.numerics.special import log

_CHECK_EVERY = 4  # chunks
_FIRST_WEIGHT = 2.5  # of the approximation at the mode, in chunks


# A few coordinates are a list, so that each is a contiguous vector. Many share one array.
_Parts = list[Array] | Array


class _Draw(NamedTuple):
    """A state, or with one more axis, several."""

    z: _Parts  # the point, in units in which fresh proposals are standard logistic
    logs: _Parts
    log_density: Array
    log_proposal: Array


def init(density: Density, settings: Settings) -> Chain:
    return _begin(density, Settings(settings.proposal), *find_mode(density))


@SmallKernel
def _begin(
    density: Density, settings: Settings, point: Array, centre: Array, covariance: Array
) -> Chain:
    log_density, logs = density.at_point(point)
    numbers = np.array(_FIRST_WEIGHT), np.log(np.array(2.2 / math.sqrt(len(point))))
    chain = Chain(point, logs, log_density, Tuning(centre, covariance, *numbers), NO_ERRORS)
    if settings.proposal == "componentwise":
        return componentwise.begin(density, chain)
    return chain._replace(bend=no_bend(density, chain))


def advance(
    scorer: Scorer,
    settings: Settings,
    chain: Chain,
    key: Array,
    number: Array,
    warm: Array | int,
    any_bent: Flag = True,
) -> tuple[Chain, Chunk]:
    """Run the chunk with this `number`, and adapt after it if that is below `warm`.

    `any_bent` changes no result. It spares a CPU the bend where no chain of a batch uses one.
    """
    adapting = number < warm
    if settings.proposal == "componentwise":
        return componentwise.sweeps(scorer.density, chain, key, number, adapting)
    centre, covariance, _, log_step = chain.tuning
    factor, step = LOGISTIC_SCALE * cholesky(covariance), jnp.exp(log_step)
    is_walk = np.arange(settings.tile) == 0

    def moves(z: _Parts) -> Array:
        if are_many(z):
            return jnp.tensordot(factor, jnp.asarray(z), 1)
        return jnp.stack([sum(map(mul, row[: i + 1], z)) for i, row in enumerate(factor)])

    def unbent(points: Array) -> tuple[Array, Array]:
        return points, jnp.zeros(points.shape[1])

    def bent(points: Array) -> tuple[Array, Array]:
        """The posterior's own coordinates, and the log of the Jacobian."""
        if (bend := chain.bend) is None:
            return unbent(points)
        mapped = bend.apply(scorer.density.shapes, points.astype(scorer.at_mode.dtype))
        return choose(bend.is_used, mapped, unbent(points))

    def tile(now: _Draw, given: tuple[_Parts, Array, Array]) -> tuple[_Draw, Any]:
        noise, log_fresh, log_uniform = given
        walk = jax.tree.map(lambda x, e: x + step * e[..., 0], now.z, noise)
        z = jax.tree.map(lambda x, e: jnp.where(is_walk, x[..., None], e), walk, noise)
        by_row = settings.on_cpu and settings.tile == TILE
        points = centre[:, None] + moves(z)
        may_skip = settings.on_cpu and chain.bend is not None
        points, log_jacobian = (
            lax.cond(any_bent, bent, unbent, points) if may_skip else bent(points)
        )
        log_density, logs = scorer(points, by_row)
        log_density += log_jacobian
        trials = _Draw(
            z, _parts(logs), log_density, jnp.where(is_walk, log_logistic(walk), log_fresh)
        )
        # A walk is symmetric, so it takes the present state's proposal density, which cancels.
        bars = log_density - jnp.where(is_walk, now.log_proposal, log_fresh) - log_uniform
        held = _hold(_weight(now), _weight(trials), bars)
        return _select(now, trials, held[-1]), (trials, held)

    z = times(factor.T, times(invert(covariance)[0], chain.point - centre)) / LOGISTIC_SCALE**2
    first = _Draw(_parts(z), _parts(chain.logs), chain.log_density, log_logistic(z))
    unroll = not settings.on_cpu and settings.tile == TILE  # which halves a GPU's launches
    noise = _noise(key, number, len(centre), settings)
    last, (trials, held) = lax.scan(tile, first, noise, unroll=unroll)
    trials, places = jax.tree.map(_in_one_row, trials), np.arange(CHUNK)
    held = _across_tiles(held)
    accepted, states = held == places, _select(first, trials, held)

    def adapt() -> Tuning:
        shifts, walks = moves(states.z), accepted[:: settings.tile].mean(dtype=float)
        seen = shifts.mean(axis=1), jnp.mean(shifts[:, None] * shifts, axis=2), walks
        return _adapt(chain.tuning, number, *(lax.pmean(seen, CHAINS) if settings.pooled else seen))

    def check() -> Array:
        some = _select(first, trials, _suspects(trials, accepted, held[-1]))
        points, log_jacobian = bent(centre[:, None] + moves(some.z))
        floor = some.log_proposal + _weight(last) - log_jacobian
        return scorer.check(points, some.log_density - log_jacobian, floor, chain.errors)

    errors = chain.errors
    if settings.precision != "float64":
        errors = lax.cond((number < 2) | (number % _CHECK_EVERY == 0), check, lambda: chain.errors)
    tuning = lax.cond(adapting, adapt, lambda: chain.tuning)
    moved = chain._replace(
        point=centre + moves(last.z),
        logs=jnp.asarray(last.logs),
        log_density=last.log_density,
        tuning=tuning,
        errors=errors,
    )
    return moved, Chunk(jnp.asarray(states.logs), accepted.mean(dtype=float))


def _noise(key: Array, number: Array, size: int, settings: Settings) -> tuple[_Parts, Array, Array]:
    """Logistic variates, their log density and the logs of uniforms, each (tiles, tile)."""
    below, above = uniforms(key, number, size + 1, settings.precision)
    noise, densities = _parts(log(below[1:] / above[1:])), below[1:] * above[1:]
    if are_many(densities):
        log_fresh = log(densities).astype(float).sum(axis=0)
    else:  # three at a time, so that their product stays within a float32's range
        log_fresh = sum(log(math.prod(densities[i : i + 3])) for i in range(0, size, 3))

    def in_tiles(x: Array) -> Array:
        return jnp.moveaxis(x.astype(float).reshape(*x.shape[:-1], -1, settings.tile), -2, 0)

    return jax.tree.map(in_tiles, (noise, log_fresh, log(below[0])))


def _parts(values: _Parts) -> _Parts:
    return jnp.asarray(values) if are_many(values) else list(values)


def _in_one_row(tiles: Annotated[Array, "tiles ... tile"]) -> Annotated[Array, "... CHUNK"]:
    return jnp.moveaxis(tiles, 0, -2).reshape(*tiles.shape[1:-1], CHUNK)


def _weight(draw: _Draw) -> Array:
    return draw.log_density - draw.log_proposal


def _hold(weight: Array, weights: Array, bars: Array) -> Array:
    """The trial that the chain holds after each step, or -1 before it accepts one.

    A trial is accepted if its bar is above the weight then held. The steps are written out, and
    leave one bit each in one number, so that they compile to a single launch.
    """
    bits = jnp.zeros((), np.uint32)
    for place in range(len(bars)):
        accept = lax.gt(bars[place], weight)
        weight = lax.select(accept, weights[place], weight)
        bits = lax.select(accept, lax.bitwise_or(bits, np.uint32(1 << place)), bits)
    so_far = ((2 << np.arange(len(bars), dtype=np.int64)) - 1).astype(np.uint32)
    return 31 - lax.clz(bits & so_far).astype(np.int32)


def _across_tiles(held: Annotated[Array, "tiles tile"]) -> Annotated[Array, "CHUNK"]:
    """Places in the chunk. Until a tile accepts, it holds what the tiles before it left."""
    tiles, width = held.shape
    places = jnp.where(held < 0, -1, held + width * np.arange(tiles, dtype=np.int32)[:, None])
    left = jnp.max(jnp.where(np.tri(tiles, k=-1, dtype=bool), places[:, -1], -1), axis=1)
    return jnp.maximum(places, left[:, None]).ravel()


def _select(before: _Draw, trials: _Draw, places: Array) -> _Draw:
    def one(old: Array, new: Array) -> Array:
        own = jnp.asarray(new).at[..., places].get(mode="clip", wrap_negative_indices=False)
        return jnp.where(places < 0, old[(..., *[None] * places.ndim)], own)

    return jax.tree.map(one, before, trials)


def _suspects(trials: _Draw, accepted: Array, last: Array) -> Array:
    """Where rounding would do most harm: at the state, at the farthest trial that was accepted,
    and at the nearest that has no score (or else at any fresh one)."""
    farthest = jnp.argmin(jnp.where(accepted, trials.log_proposal, np.inf))
    others = np.where(np.arange(CHUNK) == 1, -1e300, -np.inf)
    nearest = jnp.argmax(jnp.where(trials.log_density == -np.inf, trials.log_proposal, others))
    return jnp.stack([last, farthest, nearest])


def _adapt(old: Tuning, number: Array, shift: Array, square: Array, walk: Array) -> Tuning:
    """Running moments that slowly forget the early chunks."""
    weight = old.weight * (1 - 1 / (number + 10)) + 1
    share = 1 / weight
    covariance = (1 - share) * old.covariance + share * square - share**2 * shift[:, None] * shift
    log_step = old.log_step + gain(number) * (walk - 0.3)
    return Tuning(old.centre + share * shift, covariance, weight, log_step)
