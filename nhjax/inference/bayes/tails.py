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
_HEAVIEST_TAIL, _FEWEST_THAT_COUNT = 0.7, 200


class Rays(NamedTuple):
    logs: Annotated[Array, "parameters points"]  # a ray's points are neighbours
    log_density: Annotated[Array, "points"]  # of the logs
    moves_shape: Annotated[Array, "points"]


def cast_rays(density: Density, mode: Array) -> Rays:
    """Both ways along each parameter, and along the ridges on which a scale offsets another."""
    structure, scalings, _ = density.likelihood
    axes, shaped = np.eye(len(mode)), np.zeros(len(mode), bool)
    directions: list[Array] = list(axes)
    for cause, block, scaling in zip(structure.causes, structure.blocks, scalings, strict=True):
        shapes, scales, slopes = cause.split(np.arange(block.start, block.stop))
        shaped[shapes], rates = True, axes[scales].sum(axis=0)
        features = cause.covariates(scaling.reference, None).features
        for place, (index, feature) in enumerate(zip(slopes, features, strict=True)):
            offsets = rates if place < cause.rate_slopes else axes[block.start]
            directions.append(
                axes[index] - offsets * (1.0 if structure.positive[index] else feature)
            )
        if cause.baseline.limit:
            exponent = cause.baseline.exponent(cause.baseline.from_log(mode[shapes]))
            directions.append(axes[shapes[0]] - rates * exponent)
    ways = jnp.stack(directions) * np.isin(np.arange(len(mode)), density.prior.free)
    ways /= jnp.maximum(abs(ways).max(axis=1, keepdims=True), 1.0)
    steps = (jnp.concatenate([ways, -ways])[:, None] * _DISTANCES[:, None]).reshape(-1, len(mode))
    logs = mode + steps
    heights = jax.vmap(density.at_logs)(logs) + jnp.sum(logs * structure.positive, axis=1)
    heights = jnp.where((steps != 0).any(axis=1), heights, -jnp.inf)
    return Rays(logs.T, heights, (steps * shaped != 0).any(axis=1))


@np.errstate(all="ignore")
def overflow(
    rays: Rays, estimand: Estimand, scaled: Array, loss: Loss, xp: ModuleType = np
) -> Array:
    """0 where the estimate exists; else its limit: inf, -inf, or NaN where that is no estimate.

    `scaled` is the quantity at the rays' points, which lie on the last axis.
    """
    value, log_value, _ = links.unscale(estimand.link, scaled)
    if isinstance(loss, Linex):
        gain, limit = -loss.c * value, -np.sign(loss.c) * np.inf
    elif isinstance(loss, Entropy):
        gain, limit = -loss.rho * log_value, np.inf if loss.rho < 0 else np.nan
    else:
        gain, limit = log_value if estimand.link in links.CURVED else xp.log(abs(value)), np.inf
    heights = rays.log_density + gain
    # Most lives have no mean as a shape nears 0, though no posterior mass is there to speak of.
    counted = xp.isfinite(heights) & (~rays.moves_shape | isinstance(estimand.read, Parameter))
    shape = (*heights.shape[:-1], -1, len(_DISTANCES))
    heights = xp.where(counted, heights, np.nan).reshape(shape)
    rises = heights[..., 1::2] - heights[..., ::2]
    grows = ((rises[..., 0] > 1e6) | (rises[..., 1] > -1e-6)) & (loss.weight < 1)
    below = (value.reshape(shape)[..., 1] < 0) & isinstance(loss, Squared)
    return xp.where(grows, xp.where(below, -limit, limit), 0.0).sum(axis=-1)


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
    size, mean = terms.shape[-1], terms.mean(axis=-1)
    mean_square = xp.vecdot(terms, terms) / size
    variance = mean_square - mean**2
    first, last = terms[..., 0], terms[..., -1]
    above, below = xp.maximum(first, last) - mean, mean - xp.minimum(first, last)
    is_squared = isinstance(loss, Squared)
    few = wanted & (False if is_squared else _few_count(mean, mean_square, size))
    if xp is not np:  # the draws stay on their device, where the outlier alone must decide
        is_far = xp.maximum(above, below) ** 2 > size / 4 * variance
        return few | (wanted & is_far & (variance > 0))
    for sign, reach in [(1, above), (-1, below)] if is_squared else [(1, above)]:
        has_outlier = ~(reach**2 <= size / 50 * variance)
        for chain in np.flatnonzero(wanted & has_outlier & ~few):
            rising = sign * terms[chain, :: 1 if sign * last[chain] > sign * first[chain] else -1]
            few[chain] = diagnostics.tail_index_of_ordered(rising) > _HEAVIEST_TAIL
    return few
