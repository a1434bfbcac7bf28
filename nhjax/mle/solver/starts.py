"""Starting points, and users' bounds, in the solver's coordinates."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array
from nhjax.mle.solver.newton import Box
from nhjax.model.coordinates import Problem, coefs_at, point_of
from nhjax.model.exposure import expose
from nhjax.model.structure import Structure


class Bounds(NamedTuple):
    """On the parameters' logs (real parameters as they are). Equal bounds fix a parameter."""

    lower: Array
    upper: Array
    natural_scale: Array = None  # flags bounded scale parameters; None if there are none

    @staticmethod
    def none(structure: Structure) -> "Bounds":
        size = len(structure.names)
        return Bounds(np.full(size, -np.inf), np.full(size, np.inf))


def make_box(problem: Problem, bounds: Bounds) -> Box:
    structure, lower, upper = problem.structure, [], []
    for cause, block, scaling in zip(
        structure.causes, structure.blocks, problem.scalings, strict=True
    ):
        low, high = cause.split(bounds.lower[block]), cause.split(bounds.upper[block])
        ends = jnp.stack([cause.family._from_log(low[0]), cause.family._from_log(high[0])])
        ends = jnp.clip(ends, *cause.family._box())
        lower += [ends.min(axis=0), low[1], low[2] * scaling.spread]
        upper += [ends.max(axis=0), high[1], high[2] * scaling.spread]
    return Box(jnp.concatenate(lower), jnp.concatenate(upper))


def start_point(problem: Problem, shape: Array, previous: Array, box: Box) -> Array:
    """A start with the given shape, for one cause. `previous` is a point in centred coordinates.

    The rate is lowered until no unit's cumulative hazard is implausibly large, because Newton's
    method comes down a double exponential slowly.
    """
    structure, (scaling,), (rows,) = problem.structure, problem.scalings, problem.prepared.causes
    cause, centred = structure.causes[0], (scaling._replace(natural_scale=None),)
    shapes, scales, slopes = cause.split(np.arange(len(previous)))
    point = previous.at[shapes].set(shape)
    point = jnp.clip(point, *box).at[scales].set(point[scales])
    (coef,) = coefs_at(structure, centred, point)
    log_exposure = expose(cause, coef, rows.history if rows.upper is None else rows.upper)[0].log
    most = 2 + jnp.log1p(jnp.sum(rows.units))
    excess = jnp.max(log_exposure) - cause.family._log_inverse(coef.shape, most)
    coef = coef._replace(scale=coef.scale - jnp.maximum(jnp.nan_to_num(excess), 0.0))
    if scaling.natural_scale is None:
        return point_of(structure, centred, (coef,))

    limit, floor = cause.family._limit, box.lower[scales]
    if limit:  # a floor under the rate shuts out the limit: start where the ridge meets the floor
        near = coef._replace(shape=cause.family._near_limit(coef.shape, 1))
        room = jnp.min(point_of(structure, (scaling,), (near,))[scales] - floor)
        there = cause.family._near_limit(coef.shape, jnp.maximum(1 + room / np.log(10), 0.0))
        moves = (coef.shape[0] == limit.coordinate) & jnp.isfinite(room)
        coef = coef._replace(shape=jnp.where(moves, there, coef.shape))

    # Where `a` is held, the slopes must bring the rate at the test's stresses to the same place.
    point = point_of(structure, (scaling,), (coef,))
    clipped = jnp.clip(point, *box)
    lever = jax.grad(lambda x: coefs_at(structure, (scaling,), x)[0].scale[0])(clipped)[slopes]
    lever = jnp.where(box.lower[slopes] < box.upper[slopes], lever, 0.0)
    shortfall = (point - clipped)[scales[0]]
    return clipped.at[slopes].add(shortfall * lever / (jnp.sum(lever**2) + 1e-2))
