"""Fit a `Bend` to weighted points, by least squares and quantiles. It knows no model."""

from typing import Annotated, NamedTuple

import numpy as np

from nhjax._jax import Array
from nhjax.inference.sampler.bend import (
    KNOTS,
    Bend,
    grow_with_a_shape,
    mean_features,
    newest_coordinates,
)
from nhjax.numerics.drivers import scan, xp
from nhjax.numerics.linalg import restrict, solve_positive

_RIDGE = 2e-3  # on the curved terms, as a share of the points' weight
# Toward a family's limit the other coordinates level off. A line fitted near the mode would carry
# the proposals away from there, and that part of the posterior would go unseen.
_RIDGE_AGAINST_GROWTH = 0.1
_TINY_RIDGE = 1e-12  # on the others, against a singular system
_SMALLEST_RESIDUAL = 0.2  # in SDs; the log of a smaller one would be mostly noise
_LEAST_SLOPE = 0.4  # of the central one, so that a sparse tail's quantiles leave no gap
_GRID = np.sinh(np.linspace(-3.3, 3.3, 41))  # in SDs, where the distribution function is read
_LEAST_CHANCE = 1e-4


class _Earlier(NamedTuple):
    """The points' values in the coordinates that have been fitted, and zeros in the rest."""

    marginals: Annotated[Array, "free points"]
    residuals: Annotated[Array, "free points"]


def fit_bend(shapes: tuple[int, ...], points: Array, weights: Array) -> Bend:
    """The map under which the points, (free, points), are near to standard logistic."""
    size = len(points)
    newest = newest_coordinates(shapes, size)
    of_scale = slice(size, size + 1 + 3 * len(shapes))
    ridge = np.where(np.arange(len(newest)) > size, _RIDGE, _TINY_RIDGE)
    ridge[grow_with_a_shape(shapes, size)] = _RIDGE_AGAINST_GROWTH

    def fit_coordinate(earlier: _Earlier, place: Array) -> tuple[_Earlier, Bend]:
        values = xp.asarray(points)[place]
        is_allowed = newest < place  # the features that read only earlier coordinates
        features = xp.stack(mean_features(shapes, *earlier))
        weighted = features * weights
        moments = restrict(weighted @ features.T + np.diag(ridge), is_allowed)
        mean_coefs = solve_positive(moments, is_allowed * (weighted @ values))
        gaps = values - mean_coefs @ features
        spread = xp.sqrt(weights @ gaps**2)
        residuals = gaps / spread

        log_sizes = xp.log(abs(residuals) + _SMALLEST_RESIDUAL)
        log_sizes = is_allowed[of_scale] * (weighted[of_scale] @ log_sizes)
        scale_coefs = solve_positive(moments[of_scale, of_scale], log_sizes)
        marginals = residuals * xp.exp(-scale_coefs @ features[of_scale])
        unit = xp.sqrt(weights @ marginals**2)
        marginals /= unit

        quantiles = _quantiles(marginals, weights)
        this_row = Bend(
            medians=quantiles[len(KNOTS) // 2],
            slopes=_slopes(quantiles),
            scale_coefs=scale_coefs + xp.log(unit) * (np.arange(len(scale_coefs)) == 0),
            mean_coefs=xp.where(np.arange(len(newest)) == place, spread, mean_coefs),
            is_used=xp.isfinite(spread + unit) & (spread > 0),
        )
        is_this = (np.arange(size) == place)[:, None]
        return _Earlier(
            marginals=xp.where(is_this, marginals, earlier.marginals),
            residuals=xp.where(is_this, residuals, earlier.residuals),
        ), this_row

    nothing = xp.zeros(points.shape)
    bend = scan(fit_coordinate, _Earlier(marginals=nothing, residuals=nothing), np.arange(size))[1]
    return bend._replace(is_used=xp.all(bend.is_used))


def _quantiles(values: Array, weights: Array) -> Array:
    """At the knots' chances. A fixed grid needs no sort, which XLA does slowly."""
    chances = xp.where(values < _GRID[:, None], weights, 0.0).sum(axis=1)
    chances = chances.clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)
    logits = xp.log(chances / (1 - chances))
    passed = (KNOTS[:, None] - logits[:-1]) / xp.maximum(logits[1:] - logits[:-1], 1e-9)
    return _GRID[0] + (passed.clip(0, 1) * np.diff(_GRID)).sum(axis=1)


def _slopes(quantiles: Array) -> Array:
    """Beyond the outer knots the tails are no lighter than a logistic's with the same middle."""
    slopes = (quantiles[1:] - quantiles[:-1]) / np.diff(KNOTS)
    middle = len(KNOTS) // 2
    central = (slopes[middle - 1] + slopes[middle]) / 2
    slopes = xp.concatenate([slopes[:1], slopes, slopes[-1:]])
    is_outer = np.isin(np.arange(len(slopes)), [0, len(KNOTS)])
    return xp.maximum(slopes, central * np.where(is_outer, 1.0, _LEAST_SLOPE))
