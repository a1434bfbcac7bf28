"""Starting points."""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array, Number
from nhjax.compiled.kernel import SmallKernel
from nhjax.inference.newton import Box
from nhjax.model.baselines.baseline import FAR_FACE
from nhjax.model.cause import Cause, Coefficients
from nhjax.model.coordinates import Likelihood, point_of
from nhjax.model.likelihood import CauseRows
from nhjax.model.scaling import Scaling
from nhjax.model.stress.exposure import expose
from nhjax.model.structure import Structure
from nhjax.numerics.linalg import are_many, invert, times

_RIDGE = 0.02  # on the slopes of a start, in spreads of their features
# The cumulative hazard at a start: about 2 + log(units) at most, and at the earliest failures at
# least a tenth of 1 / units. A sample of that size would seldom pass either.
_SPARE_HAZARD = 2
_EARLIEST_SHARE = 0.1
_NEAR_THE_LIMIT = 3  # a log shape
_ON_A_BOUND = 1e-9
_LEAST_LEVER = 1e-2  # so that a slope with next to no effect is not asked to do much


class Start(NamedTuple):
    row: Array  # of the family's starts
    levels: Array | None  # those whose shapes it sets, where each has its own


def starts_of(cause: Cause) -> Start:
    """Stacked. Each level's likelihood may have several maxima, so each gets every start alone."""
    rows = cause.baseline.starts
    size = len(cause.limit_places)
    if not cause.by_level:
        return Start(row=rows, levels=None)
    levels = np.vstack([np.ones(size, bool), np.eye(size, dtype=bool)])
    return Start(row=np.tile(rows, (size + 1, 1)), levels=levels.repeat(len(rows), axis=0))


@SmallKernel
def start_point(
    likelihood: Likelihood,
    row: Array,
    first: Array,
    previous: Array,
    box: Box,
    levels: Array | None,
) -> Array:
    """One cause's start from a row of its family's starts, given the first search's shape.

    Its typical life and slopes are those of the point `previous`, or where that is NaN, of the
    failure times. The rate is then lowered until no unit's cumulative hazard is implausibly large,
    because Newton's method comes down a double exponential slowly. `levels` is as in a `Start`, and
    None sets them all.
    """
    structure, scalings, prepared = likelihood
    (cause,) = structure.causes
    (rows,) = prepared.causes
    centred = Structure((replace(cause, bounded=()),), structure.stresses)
    if cause.bounded:
        previous = point_of(centred, scalings, structure.coefs_at(scalings, previous))
    least_shapes, _, least_slopes = cause.split(box.lower)
    most_shapes, _, most_slopes = cause.split(box.upper)
    _, scale, slope = cause.split(previous)
    scale = jnp.where(jnp.isfinite(scale), scale, 0.0)
    slope = jnp.where(jnp.isfinite(slope), slope, _least_squares(cause, scalings[0], rows))
    share_failed = -2 * jnp.expm1(-scalings[0].anchor)
    shape = cause.baseline.start(row, first, share_failed)
    point = jnp.concatenate(
        [jnp.clip(shape, least_shapes, most_shapes), scale, slope.clip(least_slopes, most_slopes)]
    )
    if cause.by_level:
        point = jnp.clip(_with_level_shapes(cause, point, shape[0], previous, levels), *box)
    (coef,) = centred.coefs_at(scalings, point)
    excess = _excess(cause, coef, rows)
    if not cause.bounded:
        places = np.arange(len(point))
        return point - excess * np.isin(places, cause.split(places)[1])
    lowered = point_of(structure, scalings, (coef._replace(scale=coef.scale - excess),))
    return _within_bounds(likelihood, lowered, box)


def _with_level_shapes(
    cause: Cause, point: Array, first: Array, previous: Array, levels: Array | None
) -> Array:
    """The shapes of the `levels` start at `first`. Unless that is all of them, the rest stay."""
    moves = jnp.ones(len(cause.limit_places), bool) if levels is None else levels
    moves |= jnp.isnan(previous).any()
    point = jnp.where(moves.all(), point, previous)
    return point.at[cause.limit_places].set(jnp.where(moves, first, point[cause.limit_places]))


def _excess(cause: Cause, coef: Coefficients, rows: CauseRows) -> Array:
    """How much too high the log rate is for the longest lives."""
    coef = cause.in_batch(coef, np.zeros(()))  # a typical batch will do
    cause = cause.within_batch
    history = rows.history if rows.upper is None else rows.upper
    log_exposure = expose(cause, coef, history)[0].log
    shape = cause.shape_at(coef, history.now)
    # A rough inverse spares the compiling of a costly one, but not where the tail may be steep.
    is_rough = cause.baseline.is_costly and not cause.baseline.real
    log_inverse = cause.baseline.anchor if is_rough else cause.baseline.log_inverse
    excess = (log_exposure - log_inverse(shape, _SPARE_HAZARD + jnp.log1p(rows.units.sum()))).max()
    excess = jnp.where(excess > 0, excess, 0.0)
    if not cause.baseline.real:
        return excess
    # A real parameter can turn the steep tail toward the earliest failures instead.
    least_hazard = _EARLIEST_SHARE / (1 + rows.units.sum())
    early = log_exposure - cause.baseline.log_inverse(shape, least_hazard)
    shortfall = jnp.min(early, where=rows.failures > 0, initial=0.0)
    return jnp.where((excess == 0) & jnp.isfinite(shortfall), shortfall, excess)


def _least_squares(cause: Cause, scaling: Scaling, rows: CauseRows) -> Number:
    """The slopes of the log failure times, where stress is constant. A ridge keeps them modest."""
    history = rows.history
    if history.past is not None or any(history.ramped) or not len(history.now.features):
        return 0.0
    weights = jnp.where(history.duration[0] > 0, rows.failures, 0.0)
    earliness = jnp.where(weights > 0, scaling.log_time - history.log_duration[0], 0.0)
    features = jnp.asarray(history.now.features) / scaling.spread[:, None]
    if cause.mains < len(features):
        features *= (np.arange(len(features)) < cause.mains)[:, None]
    weighted = features * weights / jnp.maximum(weights.sum(), 1.0)
    moments = _products(weighted, features) + _RIDGE * jnp.eye(len(features))
    return times(invert(moments)[0], jnp.sum(weighted * earliness, axis=1))


def _products(first: Array, second: Array) -> Array:
    """first @ second.T. For a few rows it is in a form that fuses with its neighbours."""
    return first @ second.T if are_many(first) else jnp.sum(first[:, None] * second, axis=2)


def _within_bounds(likelihood: Likelihood, point: Array, box: Box) -> Array:
    """Meet the bounds on the rate, and keep the rate at the test's stresses where it is."""
    structure, scalings, _ = likelihood
    (cause,) = structure.causes
    wanted = jnp.asarray(point)
    shapes, scales, slopes = cause.split(np.arange(len(point)))
    if cause.baseline.limit:  # near the limit, slide along the ridge
        exponent = cause.baseline.exponent(point[shapes])
        gaps = (point - jnp.clip(point, *box))[scales]
        slid = jnp.clip(point[0] + gaps[jnp.argmax(abs(gaps))] / exponent, 0.0, None)
        slid = jnp.where(
            point[0] > _NEAR_THE_LIMIT, slid.clip(box.lower[0], box.upper[0]), point[0]
        )
        moved = wanted.at[0].set(slid).at[scales].add((point[0] - slid) * exponent)
        on_bound = abs(moved - jnp.clip(point, *box)) < _ON_A_BOUND
        wanted = jnp.where(on_bound, jnp.clip(point, *box), moved)
    clipped = jnp.clip(wanted, *box)
    lever = jax.grad(lambda x: structure.coefs_at(scalings, x)[0].scale[0])(clipped)[slopes]
    lever = jnp.where(box.lower[slopes] < box.upper[slopes], lever, 0.0)
    shortfall = (wanted - clipped)[scales[0]]
    moved = clipped.at[slopes].add(shortfall * lever / (jnp.sum(lever**2) + _LEAST_LEVER))
    return jnp.where(point[0] == FAR_FACE, point, jnp.clip(moved, *box))
