"""Centred, unit-free coordinates, in which the solver and the sampler work.

For each cause they are the family's working coordinates; minus the log of a typical life at the
reference stress, in units of the typical failure time; and each slope times its feature's
spread. A change of the time unit or of a stress's origin leaves them as they are.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from nhjax._jax import Array
from nhjax.model.likelihood import Prepared, Rows, log_likelihood, prepare
from nhjax.model.structure import Cause, Coefficients, Coefs, Structure


class Scaling(NamedTuple):
    reference: Array  # the mean stress at failure
    spread: Array  # of each feature over the test
    log_time: Array  # the mean log failure time
    anchor: Array  # the typical life is the one with this cumulative hazard
    natural_scale: Array = None  # flags the scales whose coordinate is their own log, to hold one


Scalings = tuple[Scaling, ...]


class Problem(NamedTuple):
    """A data set made ready for a model."""

    structure: Structure
    scalings: Scalings
    prepared: Prepared

    def loglik(self, point: Array) -> Array:
        coefs = coefs_at(self.structure, self.scalings, point)
        return log_likelihood(self.structure, coefs, self.prepared)

    def only(self, index: int) -> "Problem":
        """One cause's own factor of the likelihood, if no failure is interval-censored."""
        prepared = self.prepared._replace(causes=(self.prepared.causes[index],))
        return Problem(self.structure.only(index), (self.scalings[index],), prepared)


def make_problem(structure: Structure, rows: Rows, natural_scale: Array = None) -> Problem:
    scalings = []
    for cause, block, failures in zip(
        structure.causes, structure.blocks, rows.all_failures, strict=True
    ):
        flags = None if natural_scale is None else cause.split(natural_scale[block])[1]
        scalings.append(_scaling(cause, rows, failures)._replace(natural_scale=flags))
    references = tuple(scaling.reference for scaling in scalings)
    return Problem(structure, tuple(scalings), prepare(structure, rows, references))


def _typical_time(rows: Rows) -> Array:
    return rows.time if rows.upper is None else (rows.time + rows.upper) / 2


def _mean(values: Array, weights: Array) -> Array:
    return jnp.sum(values * weights, axis=-1) / jnp.maximum(jnp.sum(weights), 1e-300)


def reference_stress(rows: Rows, weights: Array) -> Array:
    return lax.stop_gradient(_mean(rows.path.stress_at(_typical_time(rows)), weights))


def _scaling(cause: Cause, rows: Rows, failures: Array) -> Scaling:
    time = _typical_time(rows)
    # The small share for all units gives a frame to a cause that has no failures.
    weights = jnp.where(time > 0, failures + 1e-9 * rows.units / jnp.sum(rows.units), 0.0)
    reference = reference_stress(rows, weights)
    begin, end = rows.path.spans(time)
    visits = jnp.where(end > begin, rows.units, 0.0)
    stress = jnp.where(
        visits > 0, rows.path.level + rows.path.slope * end, reference[:, None, None]
    )
    features = cause.covariates(stress, reference).features
    spread = jnp.sqrt(jnp.array([_mean(jnp.ravel(x**2), visits.ravel()) for x in features]))
    log_time = _mean(jnp.log(jnp.where(time > 0, time, 1.0)), weights)
    share = jnp.maximum(jnp.sum(failures), 0.5) / jnp.sum(rows.units)
    return Scaling(reference, jnp.where(spread > 0, spread, 1.0), log_time, -jnp.log1p(-share / 2))


def scale_origin(cause: Cause, scaling: Scaling, shape: Array, slope: Array) -> Array:
    """A law's scale where its coordinate is zero."""
    origin = cause.family._anchor(shape, scaling.anchor) - scaling.log_time
    if scaling.natural_scale is None:
        return origin
    # Masked, because the gap is infinite at a family's limit.
    inside = jnp.where(scaling.natural_scale.any(), shape, jnp.ones_like(shape))
    return jnp.where(
        scaling.natural_scale, cause.scale_gap(inside, slope, scaling.reference), origin
    )


def coefs_at(structure: Structure, scalings: Scalings, point: Array) -> Coefs:
    coefs = []
    for cause, block, scaling in zip(structure.causes, structure.blocks, scalings, strict=True):
        shape, scale, slope = cause.split(point[block])
        slope = slope / scaling.spread
        origin = scale_origin(cause, scaling, shape, slope)
        coefs.append(Coefficients(shape, scale + origin, slope, scaling.reference))
    return tuple(coefs)


def point_of(structure: Structure, scalings: Scalings, coefs: Coefs) -> Array:
    """The inverse of `laws_at`, for laws that are centred at the frames' references."""
    parts = []
    for cause, scaling, coef in zip(structure.causes, scalings, coefs, strict=True):
        origin = scale_origin(cause, scaling, coef.shape, coef.slope)
        parts += [coef.shape, coef.scale - origin, coef.slope * scaling.spread]
    return jnp.concatenate(parts)
