"""The pilot: rounds of importance sampling that decide whether a chain needs a `Bend`, and fit it.

It runs before the chain's warm-up, and the bend is then held, so the chain stays exact.
"""

from typing import Annotated, NamedTuple

import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array, Flag
from nhjax.compiled.kernel import quick_below
from nhjax.inference.bayes.density import Density
from nhjax.inference.sampler.bend import Bend, straight
from nhjax.inference.sampler.bend_fit import fit_bend
from nhjax.inference.sampler.chain import (
    CHUNK,
    LOGISTIC_SCALE,
    Chain,
    Settings,
    log_logistic,
    uniforms,
)
from nhjax.inference.sampler.scores import make_scorer
from nhjax.numerics import special
from nhjax.numerics.drivers import choose, cond, while_loop, xp
from nhjax.numerics.keys import as_key
from nhjax.numerics.linalg import cholesky

_POINTS = 4 * CHUNK  # in each round
# Each round proposes more widely than the last fit, and is fitted to a power of the density. The
# early rounds explore with a low power, and the last leaves the tails a little heavy.
_WIDTHS = np.array([2.0, 1.5, 1.3, 1.3])
_POWERS = np.array([0.4, 0.6, 0.75, 0.9])
_CAUTIOUS_WIDTH = 1.2  # of the proposal for a chain that has stuck once
_TAIL_EMPHASIS = 0.5  # more weight far out in a shape, where a parameter's mean is decided
_FARTHEST_EMPHASIS = 100.0  # in squared SDs
_MOST_WEIGHT = 15 / _POINTS
_CUTS = 3  # to that weight; each cut raises the rest
_LEAST_EFFECTIVE = 0.1 * _POINTS  # a last round with fewer effective points has not found the shape
_MOST_FREE = 8  # with more parameters, importance weights rest on too few points
_FIRST_NUMBER = 2**40  # of the pilot's random numbers, far beyond any chunk's

# The wait is how many times too seldom the plain proposal visits where a parameter's variance lies.
_LONGEST_WAIT = 10.0
_LONGEST_WAIT_IN_A_LONG_TAIL = 1.5
_LONG_TAIL = 50.0  # a kurtosis
_MOST_RATIO = 100.0  # so that no one point decides


class Points(NamedTuple):
    points: Annotated[Array, "free points"]
    logs: Annotated[Array, "parameters points"]
    log_density: Array
    log_proposal: Array
    log_unwidened: Array  # the proposal's density, had its width been 1


class _Rounds(NamedTuple):
    bend: Bend
    round: Array
    is_wanted: Flag
    is_sound: Flag


def no_bend(density: Density, chain: Chain) -> Bend | None:
    """The bend that a chain starts with, which is not in use. None if it can never have one."""
    if len(chain.point) > _MOST_FREE:
        return None
    return _plain(density, chain)


def _plain(density: Density, chain: Chain) -> Bend:
    factor = LOGISTIC_SCALE * cholesky(chain.tuning.covariance)
    return straight(density.shape_places, chain.tuning.centre, factor)


@np.errstate(all="ignore")
def fit_proposal(
    density: Density,
    settings: Settings,
    mode: Array,
    chain: Chain,
    key: Array,
    *,
    attempt: Array | int,
    skip: Flag = False,
    real_rows: int | None = None,
) -> Chain:
    """The chain, with a new bend if it needs one and one is found. It must then be warmed up.

    `mode` is the parameters' logs there, and `key` a key or a seed. Attempt 0 asks whether the
    plain proposal will do. The later ones are for a chain that has proved slow.
    """
    if chain.bend is None:
        return chain
    plain = _plain(density, chain)
    shapes = density.shape_places

    def advance(search: _Rounds) -> _Rounds:
        number = _FIRST_NUMBER + attempt * len(_WIDTHS) + search.round
        width = xp.asarray(_WIDTHS)[search.round]
        seen = _sample(density, settings, mode, search.bend, key, number, width, real_rows)

        def refit() -> _Rounds:
            power = xp.asarray(_POWERS)[search.round]
            weights = _normalised(power * seen.log_density - seen.log_proposal)
            bend = fit_bend(shapes, seen.points, _tempered(shapes, seen.points, weights))
            return search._replace(
                bend=choose(bend.is_used, bend, search.bend),
                round=search.round + 1,
                is_sound=bend.is_used & (1 / (weights @ weights) >= _LEAST_EFFECTIVE),
            )

        is_wanted = (attempt > 0) | (search.round > 0) | _is_served_badly(density, seen)
        return cond(is_wanted, refit, lambda: search._replace(is_wanted=is_wanted))

    first = _Rounds(
        bend=choose(chain.bend.is_used, chain.bend, plain),
        round=xp.zeros((), int),
        is_wanted=~xp.asarray(skip),
        is_sound=xp.zeros((), bool),
    )
    last = while_loop(lambda x: x.is_wanted & (x.round < len(_WIDTHS)), advance, first)
    bent = chain.restarted(last.bend, width=xp.where(attempt > 0, _CAUTIOUS_WIDTH, 1.0))
    return choose(last.is_wanted & last.is_sound, bent, chain)


def needs_bend(
    density: Density,
    settings: Settings,
    mode: Array,
    chain: Chain,
    key: Array,
    real_rows: int | None,
) -> Flag:
    """What attempt 0 of `fit_proposal` will decide. It has no loop, so a batch runs it as one."""
    number = xp.asarray(_FIRST_NUMBER)
    width = xp.asarray(_WIDTHS[0])
    seen = _sample(density, settings, mode, _plain(density, chain), key, number, width, real_rows)
    return _is_served_badly(density, seen)


@quick_below(5_000)
def _sample(
    density: Density,
    settings: Settings,
    mode: Array,
    bend: Bend,
    key: Array,
    number: Array,
    width: Array,
    real_rows: int | None,
) -> Points:
    scorer = make_scorer(density, mode, settings.precision, real_rows)
    size = len(bend.medians)
    below, above = uniforms(as_key(key), number, size * _POINTS // CHUNK, scorer.at_mode.dtype)
    below = below.reshape(size, -1)
    above = above.reshape(size, -1)
    variates = width.astype(below.dtype) * special.log(below / above)
    points, log_jacobian = bend.apply(density.shape_places, variates)
    log_density, logs = scorer.many(points, settings.on_cpu)
    return Points(
        points=points,
        logs=jnp.stack(logs),
        log_density=log_density,
        log_proposal=sum(special.log(below * above)) - size * jnp.log(width) - log_jacobian,
        log_unwidened=log_logistic(variates) - log_jacobian,
    )


def _is_served_badly(density: Density, seen: Points) -> Flag:
    """Whether the plain proposal, which the points were drawn around, would serve a mean badly."""
    weights = _normalised(seen.log_density - seen.log_proposal)
    # At each point, the posterior's density over the plain proposal's.
    ratios = _POINTS * weights * xp.exp(seen.log_proposal - seen.log_unwidened)
    free = density.prior.free
    logs = xp.where(weights > 0, seen.logs[free], -np.inf)
    # The natural values, each positive one over its largest, so that none overflows.
    positive = density.structure.positive[free, None]
    values = xp.where(positive, xp.exp(logs - logs.max(axis=1, keepdims=True)), logs)
    values = xp.where(weights > 0, values, 0.0)
    squares = (values - (values @ weights)[:, None]) ** 2
    variances = squares @ weights
    waits = squares @ (weights * xp.fmin(ratios, _MOST_RATIO)) / variances
    has_long_tail = (squares**2 @ weights > _LONG_TAIL * variances**2).any()
    return (waits > xp.where(has_long_tail, _LONGEST_WAIT_IN_A_LONG_TAIL, _LONGEST_WAIT)).any()


def _normalised(log_weights: Array) -> Array:
    weights = xp.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def _tempered(shapes: tuple[int, ...], points: Array, weights: Array) -> Array:
    """Weights with none too large, and with more on the shapes' tails."""
    for _ in range(_CUTS):
        weights = xp.minimum(weights, _MOST_WEIGHT)
        weights /= weights.sum()
    if shapes:
        in_shapes = points[np.array(shapes)]
        squares = (in_shapes - (in_shapes @ weights)[:, None]) ** 2
        distances = (squares / (squares @ weights)[:, None]).mean(axis=0)
        weights *= xp.sqrt(1 + _TAIL_EMPHASIS * xp.minimum(distances, _FARTHEST_EMPHASIS))
    return weights / weights.sum()
