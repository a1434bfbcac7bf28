"""Whether an estimate exists for these data, and whether the draws can show it.

An estimate averages a function of the quantity. Along rays from the mode, far beyond any draw,
that function times the density must die away. Where it does not, the average is infinite.
"""

from types import ModuleType
from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array
from nhjax.inference import links
from nhjax.inference.bayes import diagnostics
from nhjax.inference.bayes.density import Density
from nhjax.inference.bayes.losses import Entropy, Linex, Loss, Squared
from nhjax.inference.estimand import Estimand, Parameter

# In logs. The first pair shows an exponential race before it overflows; the second, one of powers.
_DISTANCES = np.array([30.0, 60.0, 150.0, 300.0])
_EXPONENTIAL_RISE = 1e6  # between the first pair; no power comes near it
_NO_FALL = -1e-6  # between the second
_HEAVIEST_TAIL = 0.7  # a Pareto index, above which a mean converges too slowly to be of use
_FEWEST_THAT_COUNT = 200  # effective draws in a weighted average
# One draw that holds 1 / this of the variance is worth a look, or decides on its own.
_SUSPECT_OUTLIER = 50
_DECIDING_OUTLIER = 4


class Rays(NamedTuple):
    logs: Annotated[Array, "parameters points"]  # a ray's points are neighbours
    log_density: Annotated[Array, "points"]  # of the logs
    is_unseen: Annotated[Array, "points"]  # see `Density.vanishes_unseen`


def cast_rays(density: Density, mode: Array) -> Rays:
    """Both ways from the mode, along each direction that the model names."""
    directions = density.ray_directions(mode)
    both_ways = jnp.concatenate([directions, -directions])
    moves = (both_ways[:, None] * _DISTANCES[:, None]).reshape(-1, len(mode))
    logs = mode + moves
    log_density = jax.vmap(density.at_logs)(logs)
    log_density += jnp.sum(density.structure.log_slopes(logs), axis=1)
    return Rays(
        logs=logs.T,
        log_density=jnp.where((moves != 0).any(axis=1), log_density, -jnp.inf),
        is_unseen=(moves * density.vanishes_unseen != 0).any(axis=1),
    )


@np.errstate(all="ignore")
def overflow(
    rays: Rays, estimand: Estimand, scaled: Array, loss: Loss, xp: ModuleType = np
) -> Array:
    """0 where the estimate exists; else its limit: inf, -inf, or NaN where that is no estimate.

    `scaled` is the quantity at the rays' points, which lie on the last axis.
    """
    value, log_value, _ = links.unscale(estimand.link, scaled)
    if isinstance(loss, Linex):
        log_integrand = -loss.c * value
        limit = -np.sign(loss.c) * np.inf
    elif isinstance(loss, Entropy):
        log_integrand = -loss.rho * log_value
        limit = np.inf if loss.rho < 0 else np.nan
    else:
        log_integrand = log_value if estimand.link in links.CURVED else xp.log(abs(value))
        limit = np.inf
    heights = rays.log_density + log_integrand
    is_counted = xp.isfinite(heights) & (~rays.is_unseen | isinstance(estimand.read, Parameter))
    by_ray = (*heights.shape[:-1], -1, len(_DISTANCES))
    heights = xp.where(is_counted, heights, np.nan).reshape(by_ray)
    rises = heights[..., 1::2] - heights[..., ::2]
    diverges = (rises[..., 0] > _EXPONENTIAL_RISE) | (rises[..., 1] > _NO_FALL)
    diverges &= loss.weight < 1
    is_negative = (value.reshape(by_ray)[..., 1] < 0) & isinstance(loss, Squared)
    return xp.where(diverges, xp.where(is_negative, -limit, limit), 0.0).sum(axis=-1)


def rests_on_few(terms: np.ndarray, loss: Loss) -> bool:
    """Whether the average of one row of a loss's terms rests on a few extreme draws."""
    if isinstance(loss, Squared):
        return _is_heavy(terms) or _is_heavy(-terms)
    return bool(_few_count(terms.mean(), np.mean(terms**2), len(terms)) or _is_heavy(terms))


def _is_heavy(terms: Array) -> bool:
    return diagnostics.tail_index(terms) > _HEAVIEST_TAIL


def _few_count(mean: Array, mean_square: Array, size: int) -> Array:
    """Whether few draws count in an average whose weights are the terms plus 1."""
    counting = size * (mean + 1) ** 2 / (mean_square + 2 * mean + 1)
    return counting < min(_FEWEST_THAT_COUNT, size / 10)


def each_rests_on_few(terms: Array, loss: Loss, wanted: Array, xp: ModuleType) -> Array:
    """For the `wanted` among many chains, whose terms each rise or fall in order.

    A heavy tail leaves an outlier, so only a tail with one is examined.
    """
    size = terms.shape[-1]
    mean = terms.mean(axis=-1)
    mean_square = xp.vecdot(terms, terms) / size
    variance = mean_square - mean**2
    first = terms[..., 0]
    last = terms[..., -1]
    above = xp.maximum(first, last) - mean
    below = mean - xp.minimum(first, last)
    is_squared = isinstance(loss, Squared)
    few = wanted & (False if is_squared else _few_count(mean, mean_square, size))
    if xp is not np:  # the draws stay on their device, where the outlier alone must decide
        is_far = xp.maximum(above, below) ** 2 > size / _DECIDING_OUTLIER * variance
        return few | (wanted & is_far & (variance > 0))
    tails = [(1, above), (-1, below)] if is_squared else [(1, above)]
    for sign, reach in tails:
        has_outlier = ~(reach**2 <= size / _SUSPECT_OUTLIER * variance)
        for chain in np.flatnonzero(wanted & has_outlier & ~few):
            direction = 1 if sign * last[chain] > sign * first[chain] else -1
            rising = sign * terms[chain, ::direction]
            few[chain] = diagnostics.tail_index_of_ordered(rising) > _HEAVIEST_TAIL
    return few
