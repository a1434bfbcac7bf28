"""A life model's bounds as a box in the solver's coordinates, and what lies on its faces."""

from dataclasses import replace

import numpy as np

from nhjax._jax import Array
from nhjax.inference.bounds import Bounds
from nhjax.inference.newton import Box
from nhjax.model.baselines.baseline import FAR_FACE, THRESHOLD_FACE
from nhjax.model.cause import Cause
from nhjax.model.coordinates import Likelihood
from nhjax.model.scaling import Scaling
from nhjax.model.structure import Structure
from nhjax.numerics.drivers import xp

_FLAT = 8.0  # beyond this log shape, the ridge to a limit is too flat to walk along
_SHORT_OF_FAR_FACE = FAR_FACE / 4  # so far out as to be no bound, and yet not the limit


def in_box_coordinates(structure: Structure, bounds: Bounds) -> Structure:
    """The structure in coordinates in which each bound is on one coordinate alone."""
    causes = (
        _cause_within(cause, bounds.lower[block], bounds.upper[block])
        for cause, block in zip(structure.causes, structure.blocks, strict=True)
    )
    return replace(structure, causes=tuple(causes))


def _cause_within(cause: Cause, lower: Array, upper: Array) -> Cause:
    is_bounded = np.isfinite(lower) | np.isfinite(upper)
    _, bounded_scales, _ = cause.split(is_bounded)
    _, _, slope_places = cause.split(np.arange(len(is_bounded)))

    # Centring mixes the slopes of a product, and a shape with its own slopes.
    mixed = {slope_places[i] for pair in cause.products for i in pair}
    if cause.shape_terms:
        mixed.add(0)
    cause = replace(cause, uncentred=tuple(sorted(int(i) for i in mixed if is_bounded[i])))

    if bounded_scales.any() or _FLAT < upper[0] < np.inf:
        flags = tuple(bounded_scales.tolist()) if bounded_scales.any() else ()
        cause = replace(cause, baseline=cause.baseline.in_log_shape(), bounded=flags)
    if cause.baseline.limit and cause.shape_terms:
        stresses = (index for index, _ in cause.shape_terms)
        held = tuple(index for index in stresses if is_bounded[cause.places_of(index)].any())
        is_free = not held and not cause.bounded
        cause = replace(cause, held_stresses=held, by_level=cause.has_levels_apart and is_free)
    return cause


def make_box(likelihood: Likelihood, bounds: Bounds) -> Box:
    structure = likelihood.structure
    parts = zip(structure.causes, structure.blocks, likelihood.scalings, strict=True)
    boxes = [
        box_of_cause(cause, scaling, bounds.lower[block], bounds.upper[block])
        for cause, block, scaling in parts
    ]
    return Box(xp.concatenate([x.lower for x in boxes]), xp.concatenate([x.upper for x in boxes]))


def box_of_cause(cause: Cause, scaling: Scaling, lower: Array, upper: Array) -> Box:
    baseline = cause.baseline
    low_shapes, low_scales, low_slopes = cause.split(lower)
    high_shapes, high_scales, high_slopes = cause.split(upper)
    # A coordinate of 1 / shape turns a shape's bounds round.
    shape_ends = xp.stack([baseline.from_log(low_shapes), baseline.from_log(high_shapes)])
    shape_ends = xp.clip(shape_ends, *baseline.box)
    if cause.bounded and baseline.limit:  # a floor under the rate shuts out the limit
        has_floor = low_scales.max() > -np.inf
        shape_ends = xp.where((shape_ends == FAR_FACE) & has_floor, _SHORT_OF_FAR_FACE, shape_ends)
    lowest = xp.concatenate([shape_ends.min(axis=0), low_scales, low_slopes * scaling.spread])
    highest = xp.concatenate([shape_ends.max(axis=0), high_scales, high_slopes * scaling.spread])
    if cause.by_level:
        is_level_shape = np.isin(np.arange(len(cause.names)), cause.limit_places[1:])
        least_shapes, most_shapes = baseline.box
        lowest = xp.where(is_level_shape, least_shapes[0], lowest)
        highest = xp.where(is_level_shape, most_shapes[0], highest)
    return Box(lowest, highest)


def box_at(structure: Structure, box: Box, point: Array) -> Box:
    """Hold a point that lies where the ridge to a limit ends: at the limit, or on a bound."""
    places = np.arange(len(point))
    for cause, block in structure.limited:
        is_on_bound = (point <= box.lower) | (point >= box.upper)
        if cause.baseline.has_threshold:
            box = box.hold((places == block.start + 1) & (point == THRESHOLD_FACE), point)
        if cause.baseline.smooth:
            continue
        log_shape = point[block.start]
        is_scale = np.isin(places, cause.split(places[block])[1])
        # At the limit the rate is 0, which meets any bound that lets a search get there.
        is_opened = is_scale & (log_shape == FAR_FACE)
        box = Box(xp.where(is_opened, -np.inf, box.lower), xp.where(is_opened, np.inf, box.upper))
        is_on_ridge = (is_scale & ~is_opened) | (places == block.start)
        box = box.hold(is_on_ridge & is_on_bound & (log_shape > _FLAT), point)
        is_level_shape = np.isin(places, block.start + cause.limit_places[1:])
        if is_level_shape.any():
            box = box.hold(is_level_shape & (point == FAR_FACE), point)
    return box


def at_limit(structure: Structure, point: Array) -> Array:
    """One flag for each cause."""
    return xp.array(
        [
            bool(cause.baseline.limit)
            and xp.any(point[block.start + cause.limit_places] == cause.baseline.face)
            for cause, block in zip(structure.causes, structure.blocks, strict=True)
        ]
    )


def at_an_edge(structure: Structure, box: Box, point: Array) -> Array:
    """One flag for each parameter: whether it was free, and ended at its floor or its ceiling."""
    return ((point == structure.floors) | (point == structure.ceilings)) & (box.lower < box.upper)
