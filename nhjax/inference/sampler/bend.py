"""Bend: a change of coordinates that makes a curved or skewed posterior look standard logistic.

The map is triangular, so its Jacobian is a product. Each coordinate is a mean plus a residual.
The residual is a piecewise-linear function of its own logistic variate, times a scale. The mean
depends on the earlier residuals, and the mean and the scale on the earlier shapes.
"""

from typing import Annotated, NamedTuple

import numpy as np

from nhjax._jax import Array, Flag
from nhjax.numerics.drivers import xp

KNOTS = np.array([-6, -4, -2.5, -1, 0, 1, 2.5, 4, 6.0])  # of the logistic variate
_SATURATION = 2.0  # a shape's effect levels off beyond about the root of this many SDs


class Bend(NamedTuple):
    medians: Annotated[Array, "free"]
    slopes: Annotated[Array, "free KNOTS+1"]  # between the knots, and beyond the outer ones
    scale_coefs: Annotated[Array, "free shape_features"]
    mean_coefs: Annotated[Array, "free features"]
    is_used: Flag  # otherwise the chain moves in the posterior's own coordinates

    def apply(self, shapes: tuple[int, ...], variates: Array) -> tuple[Array, Array]:
        """The points for these variates, (free, points), and the log of the Jacobian.

        `shapes` are the places of the shape parameters. Residuals keep the variates' precision.
        """
        dtype = variates.dtype
        slopes = self.slopes.astype(dtype)
        scale_coefs = self.scale_coefs.astype(dtype)
        kinks = slopes[:, 1:] - slopes[:, :-1]
        at_zero = self.medians.astype(dtype) - (kinks * np.maximum(-KNOTS, 0).astype(dtype)).sum(1)
        marginals = at_zero[:, None] + slopes[:, :1] * variates
        log_slopes = xp.log(slopes)
        log_slope = log_slopes[:, :1]
        for place, knot in enumerate(KNOTS.tolist()):
            marginals += kinks[:, place, None] * xp.maximum(variates - knot, 0)
            log_slope = xp.where(variates > knot, log_slopes[:, place + 1, None], log_slope)
        log_scales = _combine(scale_coefs, shape_features(shapes, marginals))
        residuals = marginals * xp.exp(log_scales)
        points = _combine(self.mean_coefs, mean_features(shapes, marginals, residuals))
        diagonal = self.mean_coefs[:, : len(variates)].diagonal()
        return points, sum(log_slope + log_scales) + xp.log(diagonal).sum()


def straight(shapes: tuple[int, ...], centre: Array, factor: Array) -> Bend:
    """The map `centre + factor @ variates`, for a lower triangular factor. It is not in use."""
    size = len(centre)
    others = xp.zeros((size, len(newest_coordinates(shapes, size)) - size - 1))
    return Bend(
        medians=xp.zeros(size),
        slopes=xp.ones((size, len(KNOTS) + 1)),
        scale_coefs=xp.zeros((size, 1 + 3 * len(shapes))),
        mean_coefs=xp.concatenate([factor, centre[:, None], others], axis=1),
        is_used=xp.zeros((), bool),
    )


def shape_features(shapes: tuple[int, ...], marginals: Array) -> list[Array]:
    """A constant, and a cubic in each squashed shape."""
    features = [xp.ones_like(marginals[0])]
    for place in shapes:
        shape = _squash(marginals[place])
        features += [shape, shape * shape, shape * shape * shape]
    return features


def mean_features(shapes: tuple[int, ...], marginals: Array, residuals: Array) -> list[Array]:
    """The residuals, the shapes' features, and each residual times each squashed shape."""
    products = [_squash(marginals[place]) * x for place in shapes for x in residuals[:-1]]
    return [*residuals, *shape_features(shapes, marginals), *products]


def newest_coordinates(shapes: tuple[int, ...], size: int) -> np.ndarray:
    """The last coordinate that each of the mean's features reads; -1 for the constant."""
    products = [max(place, other) for place in shapes for other in range(size - 1)]
    return np.array([*range(size), -1, *np.repeat(shapes, 3), *products], int)


def grow_with_a_shape(shapes: tuple[int, ...], size: int) -> np.ndarray:
    """Which of the mean's features are unbounded in a shape."""
    is_shape = np.isin(np.arange(size), shapes)
    bounded = np.zeros(1 + 3 * len(shapes), bool)
    return np.concatenate([is_shape, bounded, np.tile(is_shape[:-1], len(shapes))])


def _squash(shape: Array) -> Array:
    return shape / xp.sqrt(_SATURATION + shape * shape)


def _combine(coefs: Array, features: list[Array]) -> Array:
    """A matrix product, in a form that fuses with its neighbours."""
    terms = [coefs[:, place, None] * feature for place, feature in enumerate(features)]
    return sum(terms[1:], terms[0])
