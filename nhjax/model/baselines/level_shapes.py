"""A family with a limit, and a shape for each level of a factor.

One level may be at the limit while another is not. The coefficients between them are then
infinite, so the solver's coordinates are each level's own shape and typical life instead. The
level's shape takes the place of its coefficient, and the reference level's that of the family's.
"""

from collections.abc import Callable
from typing import Annotated

import jax
import jax.numpy as jnp

from nhjax._jax import Array, Number
from nhjax.model.baselines.baseline import NEAREST
from nhjax.model.cause import Cause, Coefficients
from nhjax.model.stress.relations import PerLevel

AtLevels = Annotated[Array, "levels"]

_NEAR_FACE = 1  # a log shape this near to the limit's is far beyond any estimate


def _log_shapes(cause: Cause, firsts: AtLevels) -> AtLevels:
    """The logs of the family's first parameter, from its first coordinates."""
    return -jnp.log(jnp.maximum(firsts, NEAREST)) if cause.baseline.smooth else firsts


def _shape(cause: Cause, log_shape: Array, shape: Array) -> Array:
    """The family's coordinates, with another log of its first parameter."""
    return jnp.concatenate([cause.baseline.from_log(log_shape[None]), shape[1:]])


def _log_shapes_of(cause: Cause, coef: Coefficients) -> AtLevels:
    """Each level's log shape."""
    first = _log_shapes(cause, coef.shape[0]) - cause.shape_gap(coef.slope, coef.reference)
    return first + jnp.append(0.0, coef.slope[cause.rate_slopes :])


def _with_log_shapes(cause: Cause, coef: Coefficients, logs: AtLevels) -> Coefficients:
    """The coefficients at which each level has these log shapes."""
    slope = jnp.concatenate([coef.slope[: cause.rate_slopes], logs[1:] - logs[0]])
    at_reference = logs[0] + cause.shape_gap(slope, coef.reference)
    return coef._replace(shape=_shape(cause, at_reference, coef.shape), slope=slope)


def _with_rates_raised(cause: Cause, coef: Coefficients, rises: AtLevels) -> Coefficients:
    """Each level's natural log rate rises by its own, less that at the reference stress."""
    as_slopes = jnp.concatenate([coef.slope[: cause.rate_slopes], rises[1:] - rises[0]])
    rises -= rises[0] + cause.shape_gap(as_slopes, coef.reference)
    changes = cause.split(jnp.sum(cause.level_rates * rises, axis=1))
    # Any other scale is centred, and so is that of the level at the reference stress.
    stress, _ = cause.shape_terms[0]
    is_per_level = isinstance(dict(cause.terms)[stress], PerLevel)
    return coef._replace(
        scale=coef.scale + is_per_level * changes.scale, slope=coef.slope + changes.slope
    )


def _at_each(cause: Cause, coef: Coefficients, function: Callable[[Array], Number]) -> AtLevels:
    """A function of the family's coordinates, at each level."""

    def at_level(log_shape: Array) -> Number:
        return function(_shape(cause, log_shape, coef.shape))

    return jnp.asarray(jax.vmap(at_level)(_log_shapes_of(cause, coef)))


def _log_typical_exposures(cause: Cause, coef: Coefficients, z: Array) -> AtLevels:
    """The natural exposure at which each level's cumulative hazard is about z."""
    baseline = cause.baseline
    return _at_each(cause, coef, lambda shape: baseline.anchor(shape, z) - baseline.shift(shape))


def from_levels(cause: Cause, coef: Coefficients, firsts: AtLevels, z: Array) -> Coefficients:
    """From coefficients between typical lives, and each level's first coordinate."""
    coef = _with_log_shapes(cause, coef, _log_shapes(cause, firsts))
    return _with_rates_raised(cause, coef, _log_typical_exposures(cause, coef, z))


def near_limit(cause: Cause, coef: Coefficients, digits: Number) -> Coefficients:
    """With every level kept short of the limit, and its working rate as it is."""
    baseline = cause.baseline

    def kept_log_shape(shape: Array) -> Array:
        return baseline.to_log(baseline.near_limit(shape, digits))[0]

    logs = _log_shapes_of(cause, coef)
    kept = _at_each(cause, coef, kept_log_shape)
    coef = _with_rates_raised(cause, coef, baseline.exponent(coef.shape) * (logs - kept))
    return _with_log_shapes(cause, coef, kept)


def are_at_limit(cause: Cause, coef: Coefficients) -> Annotated[Array, "shapes"]:
    """For each of the cause's `limit_places`."""
    logs = _log_shapes_of(cause, coef) if cause.by_level else _log_shapes(cause, coef.shape[:1])
    return logs > _log_shapes(cause, jnp.array(cause.baseline.face)) - _NEAR_FACE
