"""The one sampler: Metropolis-Hastings on `lax.scan`, as pure functions.

Most steps are independence steps: they propose afresh from a logistic approximation of the
posterior, whose exponential tails match a posterior's in log parameters. Such a proposal is
accepted with chance min(1, w' / w), where the weight w is the posterior's density over the
proposal's. The proposals do not depend on the state, so a tile of them is scored at once, and only
accepting them is sequential.

A tile opens with one random-walk step, which reaches where the approximation is poor. A chain
adapts between chunks of tiles, in warm-up only. Where the posterior is curved or skewed, the chain
moves in the coordinates of a `Bend`.
"""

import functools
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
from nhjax.inference.sampler.bend import Bend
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
from nhjax.inference.sampler.mode import Approximation, approximate
from nhjax.inference.sampler.pilot import no_bend
from nhjax.inference.sampler.scores import NO_ERRORS, Scorer
from nhjax.numerics.drivers import choose
from nhjax.numerics.linalg import are_many, cholesky, invert, times
from nhjax.numerics.special import log

_CHECK_EVERY = 4  # chunks, after the first two, for the error of float32
_FIRST_WEIGHT = 2.5  # of the approximation at the mode, in chunks
_FIRST_WALK = 2.2  # over the root of the dimension: about the best step for a normal posterior
_BEST_WALK_ACCEPTANCE = 0.3
_MEMORY = 10  # chunks: how much the tuning remembers at first. That grows with the chain

# A few coordinates are a list, so that each is a contiguous vector. Many share one array.
_Coordinates = list[Array] | Array


class _Draw(NamedTuple):
    """A state, or with one more axis, several."""

    z: _Coordinates  # the point, in units in which fresh proposals are standard logistic
    logs: _Coordinates
    log_density: Array
    log_proposal: Array

    @property
    def log_weight(self) -> Array:
        return self.log_density - self.log_proposal


class _Noise(NamedTuple):
    """The random numbers of a tile, or with one more axis, of a chunk's tiles."""

    z: _Coordinates  # standard logistic
    log_density: Array  # of that
    log_uniform: Array  # for accepting


class _Proposal(NamedTuple):
    """The map from z to the posterior's coordinates: first linear, and then any bend."""

    centre: Array
    factor: Array  # lower triangular
    walk_step: Array  # in z
    bend: Bend | None

    def offsets(self, z: _Coordinates) -> Array:
        if are_many(z):
            return jnp.tensordot(self.factor, jnp.asarray(z), 1)
        return jnp.stack([sum(map(mul, row[: i + 1], z)) for i, row in enumerate(self.factor)])

    def points(self, z: _Coordinates) -> Array:
        """Before the bend."""
        return self.centre[:, None] + self.offsets(z)

    def bent(self, scorer: Scorer, points: Array) -> tuple[Array, Array]:
        """The posterior's own coordinates, and the log of the Jacobian."""
        if self.bend is None:
            return _unbent(points)
        mapped = self.bend.apply(scorer.density.shape_places, points.astype(scorer.at_mode.dtype))
        return choose(self.bend.is_used, mapped, _unbent(points))


def _unbent(points: Array) -> tuple[Array, Array]:
    return points, jnp.zeros(points.shape[1])


def init(density: Density, settings: Settings) -> Chain:
    """A chain at the posterior's mode."""
    return _begin(density, Settings(proposal=settings.proposal), approximate(density))


@SmallKernel
def _begin(density: Density, settings: Settings, approximation: Approximation) -> Chain:
    point = approximation.mode
    log_density, logs = density.at_point(point)
    tuning = Tuning(
        centre=approximation.mean,
        covariance=approximation.covariance,
        weight=np.array(_FIRST_WEIGHT),
        log_step=np.log(np.array(_FIRST_WALK / math.sqrt(len(point)))),
    )
    chain = Chain(point=point, logs=logs, log_density=log_density, tuning=tuning, errors=NO_ERRORS)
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
    is_adapting = number < warm
    if settings.proposal == "componentwise":
        return componentwise.sweeps(scorer.density, chain, key, number, is_adapting)
    proposal = _Proposal(
        centre=chain.tuning.centre,
        factor=LOGISTIC_SCALE * cholesky(chain.tuning.covariance),
        walk_step=jnp.exp(chain.tuning.log_step),
        bend=chain.bend,
    )
    first = _as_draw(chain, proposal)
    last, (trials, held) = lax.scan(
        functools.partial(_run_tile, scorer, settings, proposal, any_bent),
        first,
        _noise(key, number, len(chain.point), settings),
        unroll=not settings.on_cpu and settings.tile == TILE,  # which halves a GPU's launches
    )
    trials = jax.tree.map(_in_one_row, trials)
    held = _across_tiles(held)
    is_accepted = held == np.arange(CHUNK)
    states = _select(first, trials, held)

    def adapted() -> Tuning:
        offsets = proposal.offsets(states.z)
        moments = _Moments(
            mean=offsets.mean(axis=1),
            mean_square=jnp.mean(offsets[:, None] * offsets, axis=2),
            walk_acceptance=is_accepted[:: settings.tile].mean(dtype=float),
        )
        moments = lax.pmean(moments, CHAINS) if settings.pooled else moments
        return _adapt(chain.tuning, number, moments)

    def checked_errors() -> Array:
        suspects = _select(first, trials, _suspects(trials, is_accepted, held[-1]))
        points, log_jacobian = proposal.bent(scorer, proposal.points(suspects.z))
        # The density at which a suspect would be as likely to be accepted as the state is.
        level = suspects.log_proposal + last.log_weight - log_jacobian
        return scorer.check(points, suspects.log_density - log_jacobian, level, chain.errors)

    errors = chain.errors
    if settings.precision != "float64":
        is_due = (number < 2) | (number % _CHECK_EVERY == 0)
        errors = lax.cond(is_due, checked_errors, lambda: chain.errors)
    moved = chain._replace(
        point=proposal.centre + proposal.offsets(last.z),
        logs=jnp.asarray(last.logs),
        log_density=last.log_density,
        tuning=lax.cond(is_adapting, adapted, lambda: chain.tuning),
        errors=errors,
    )
    return moved, Chunk(logs=jnp.asarray(states.logs), acceptance=is_accepted.mean(dtype=float))


def _as_draw(chain: Chain, proposal: _Proposal) -> _Draw:
    """z solves factor @ z = point - centre, by way of the covariance's inverse."""
    precision, _ = invert(chain.tuning.covariance)
    offset = chain.point - proposal.centre
    z = times(proposal.factor.T, times(precision, offset)) / LOGISTIC_SCALE**2
    return _Draw(
        z=_coordinates(z),
        logs=_coordinates(chain.logs),
        log_density=chain.log_density,
        log_proposal=log_logistic(z),
    )


def _run_tile(
    scorer: Scorer,
    settings: Settings,
    proposal: _Proposal,
    any_bent: Flag,
    now: _Draw,
    noise: _Noise,
) -> tuple[_Draw, Any]:
    """The state after a tile; and its trials, with the one that is held after each step."""
    is_walk = np.arange(settings.tile) == 0
    walked = jax.tree.map(lambda z, e: z + proposal.walk_step * e[..., 0], now.z, noise.z)
    z = jax.tree.map(lambda one, fresh: jnp.where(is_walk, one[..., None], fresh), walked, noise.z)

    bent = functools.partial(proposal.bent, scorer)
    if settings.on_cpu and proposal.bend is not None:
        points, log_jacobian = lax.cond(any_bent, bent, _unbent, proposal.points(z))
    else:
        points, log_jacobian = bent(proposal.points(z))
    log_density, logs = scorer(points, by_row=settings.on_cpu and settings.tile == TILE)
    trials = _Draw(
        z=z,
        logs=_coordinates(logs),
        log_density=log_density + log_jacobian,
        log_proposal=jnp.where(is_walk, log_logistic(walked), noise.log_density),
    )

    # A trial is accepted if log w' - log u is above the log w that is then held. A walk is
    # symmetric, so it takes the present state's proposal density, which cancels.
    log_proposal = jnp.where(is_walk, now.log_proposal, noise.log_density)
    thresholds = trials.log_density - log_proposal - noise.log_uniform
    held = _accept_in_turn(now.log_weight, trials.log_weight, thresholds)
    return _select(now, trials, held[-1]), (trials, held)


def _noise(key: Array, number: Array, size: int, settings: Settings) -> _Noise:
    """Each array is (tiles, ..., tile). With u uniform, log(u / (1 - u)) is logistic."""
    below, above = uniforms(key, number, size + 1, settings.precision)
    z = _coordinates(log(below[1:] / above[1:]))
    densities = below[1:] * above[1:]
    if are_many(densities):
        log_density = log(densities).astype(float).sum(axis=0)
    else:  # three at a time, so that their product stays within a float32's range
        log_density = sum(log(math.prod(densities[i : i + 3])) for i in range(0, size, 3))

    def in_tiles(x: Array) -> Array:
        return jnp.moveaxis(x.astype(float).reshape(*x.shape[:-1], -1, settings.tile), -2, 0)

    return jax.tree.map(in_tiles, _Noise(z=z, log_density=log_density, log_uniform=log(below[0])))


def _coordinates(values: _Coordinates) -> _Coordinates:
    return jnp.asarray(values) if are_many(values) else list(values)


def _in_one_row(tiles: Annotated[Array, "tiles ... tile"]) -> Annotated[Array, "... CHUNK"]:
    return jnp.moveaxis(tiles, 0, -2).reshape(*tiles.shape[1:-1], CHUNK)


def _accept_in_turn(log_weight: Array, log_weights: Array, thresholds: Array) -> Array:
    """The trial that the chain holds after each step, or -1 before it accepts one.

    The steps are written out, and each sets one bit of a number if it accepts, so that they
    compile to a single launch. The trial that is held is then the highest bit so far.
    """
    accepted_bits = jnp.zeros((), np.uint32)
    for place in range(len(thresholds)):
        accept = lax.gt(thresholds[place], log_weight)
        log_weight = lax.select(accept, log_weights[place], log_weight)
        with_this = lax.bitwise_or(accepted_bits, np.uint32(1 << place))
        accepted_bits = lax.select(accept, with_this, accepted_bits)
    bits_so_far = ((2 << np.arange(len(thresholds), dtype=np.int64)) - 1).astype(np.uint32)
    return 31 - lax.clz(accepted_bits & bits_so_far).astype(np.int32)


def _across_tiles(held: Annotated[Array, "tiles tile"]) -> Annotated[Array, "CHUNK"]:
    """Places in the chunk. Until a tile accepts, it holds what the tiles before it left."""
    tiles, width = held.shape
    places = jnp.where(held < 0, -1, held + width * np.arange(tiles, dtype=np.int32)[:, None])
    is_earlier = np.tri(tiles, k=-1, dtype=bool)
    left_by_earlier = jnp.max(jnp.where(is_earlier, places[:, -1], -1), axis=1)
    return jnp.maximum(places, left_by_earlier[:, None]).ravel()


def _select(before: _Draw, trials: _Draw, places: Array) -> _Draw:
    """The trials at these places, and the state `before` for a place of -1."""

    def of_field(old: Array, new: Array) -> Array:
        chosen = jnp.asarray(new).at[..., places].get(mode="clip", wrap_negative_indices=False)
        return jnp.where(places < 0, old[(..., *[None] * places.ndim)], chosen)

    return jax.tree.map(of_field, before, trials)


def _suspects(trials: _Draw, is_accepted: Array, last: Array) -> Array:
    """Where rounding would do most harm: at the state, at the farthest trial that was accepted,
    and at the nearest that has no score (or else at any fresh one)."""
    farthest = jnp.argmin(jnp.where(is_accepted, trials.log_proposal, np.inf))
    first_fresh = np.where(np.arange(CHUNK) == 1, -1e300, -np.inf)
    nearest = jnp.argmax(jnp.where(trials.log_density == -np.inf, trials.log_proposal, first_fresh))
    return jnp.stack([last, farthest, nearest])


class _Moments(NamedTuple):
    """Of a chunk's states, about the proposal's centre."""

    mean: Array
    mean_square: Array
    walk_acceptance: Array


def _adapt(old: Tuning, number: Array, seen: _Moments) -> Tuning:
    """Running moments that slowly forget the early chunks."""
    weight = old.weight * (1 - 1 / (number + _MEMORY)) + 1
    share = 1 / weight
    about_old_centre = (1 - share) * old.covariance + share * seen.mean_square
    return Tuning(
        centre=old.centre + share * seen.mean,
        covariance=about_old_centre - share**2 * seen.mean[:, None] * seen.mean,
        weight=weight,
        log_step=old.log_step + gain(number) * (seen.walk_acceptance - _BEST_WALK_ACCEPTANCE),
    )
