"""Centred, unit-free coordinates, in which the solver and the sampler work.

For each cause they are the family's working coordinates; minus the log of a typical life at the
reference stress, in units of the typical failure time; and each slope there times its
feature's spread. A change of the time unit or of a stress's origin leaves them as they are.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array
from nhjax.model.baselines import level_shapes
from nhjax.model.baselines.baseline import FAR_FACE
from nhjax.model.cause import Cause, Coefficients


class Scaling(NamedTuple):
    """The centre and the units of one cause's coordinates."""

    reference: Array  # the mean stress at failure
    spread: Array  # of each feature over the test
    log_time: Array  # the mean log failure time
    anchor: Array  # the typical life is the one with this cumulative hazard


Scalings = tuple[Scaling, ...]


def scale_origin(cause: Cause, scaling: Scaling, shape: Array, slope: Array) -> Array:
    """The working scale where its coordinate is zero."""
    origin = cause.baseline.anchor(shape, scaling.anchor) - scaling.log_time
    if not cause.bounded:
        return origin
    # A bounded scale is its own coordinate, except at the limit, where it is 0.
    short_of_limit = shape[0] < FAR_FACE / 2 if cause.baseline.limit else True
    is_natural = np.array(cause.bounded) & short_of_limit
    return jnp.where(is_natural, cause.scale_gap(shape, slope, scaling.reference), origin)


def centred_slopes(cause: Cause, scaling: Scaling, slope: Array, sign: int = 1) -> Array:
    """Natural slopes as they are at the reference stress; with `sign` -1, the reverse."""
    if not cause.products:
        return slope
    is_centred = ~np.isin(cause.slope_places, cause.uncentred)
    return slope + sign * is_centred * cause.slope_gaps(slope, scaling.reference)


def coefficients_at(cause: Cause, scaling: Scaling, point: Array) -> Coefficients:
    """From one cause's part of a point."""
    parts = cause.split(point)
    slope = centred_slopes(cause, scaling, parts.slope / scaling.spread, sign=-1)
    coef = Coefficients(
        shape=parts.shape, scale=parts.scale, slope=slope, reference=scaling.reference
    )
    if cause.by_level:
        coef = level_shapes.from_levels(cause, coef, point[cause.limit_places], scaling.anchor)
    elif 0 in cause.uncentred:  # the family's first parameter
        gap = cause.shape_gap(slope, scaling.reference)
        coef = coef._replace(shape=cause.reshaped(parts.shape, gap))
    origin = scale_origin(cause, scaling, coef.shape, coef.slope)
    return coef._replace(scale=coef.scale + origin)
