"""The likelihood of one data set, as a function of a point in the coordinates of `scaling.py`."""

from typing import Annotated, NamedTuple

import jax.numpy as jnp
from jax import lax

from nhjax._jax import Array
from nhjax.compiled.kernel import Kernel, SmallKernel
from nhjax.model.baselines.families import Exponential
from nhjax.model.cause import Cause, Coefs
from nhjax.model.likelihood import CauseRows, PreparedRows, Rows, log_likelihood, log_terms, prepare
from nhjax.model.scaling import Scaling, Scalings, centred_slopes, scale_origin
from nhjax.model.stress.features import pairs_of, stacked
from nhjax.model.structure import Structure
from nhjax.model.users_code import baseline_of
from nhjax.numerics.derivatives import Derivatives, derivatives
from nhjax.numerics.drivers import xp
from nhjax.numerics.linalg import block_diagonal


class Likelihood(NamedTuple):
    """A model's likelihood of one data set, as a function of a point in these coordinates."""

    structure: Structure
    scalings: Scalings
    prepared: PreparedRows

    def log_terms(self, coefs: Coefs) -> Array:
        return log_terms(self.structure, coefs, self.prepared)

    def log_at(self, point: Array) -> Array:
        coefs = self.structure.coefs_at(self.scalings, point)
        return log_likelihood(self.structure, coefs, self.prepared)

    def derivatives(self, point: Array) -> Derivatives:
        """Of minus the log-likelihood."""
        if self.prepared.is_joint:
            return _derivatives(self, point)
        parts = [_derivatives(self.only(j), point[b]) for j, b in enumerate(self.structure.blocks)]
        if len(parts) == 1:
            return parts[0]
        values, gradients, hessians, _ = zip(*parts, strict=True)
        return Derivatives(
            sum(values[1:], values[0]), xp.concatenate(gradients), block_diagonal(hessians)
        )

    def only(self, index: int) -> "Likelihood":
        """One cause's own factor of the likelihood, unless the causes are joint."""
        prepared = PreparedRows((self.prepared.causes[index],), None, None, None)
        if len(self.structure.causes) == 1:
            prepared = prepared._replace(bracketed=self.prepared.bracketed)
        return Likelihood(self.structure.alone[index], (self.scalings[index],), prepared)


def _differentiate(likelihood: Likelihood, point: Array) -> Derivatives:
    structure = likelihood.structure
    return derivatives(lambda x: -likelihood.log_at(x), point, structure.least, structure.is_costly)


_soon, _optimised = SmallKernel(_differentiate), Kernel(_differentiate)


def _derivatives(likelihood: Likelihood, point: Array) -> Derivatives:
    return (_optimised if likelihood.structure.is_costly else _soon)(likelihood, point)


def make_likelihood(structure: Structure, rows: Rows, scalings: Scalings = ()) -> Likelihood:
    """In the coordinates that suit these rows, unless `scalings` are given."""
    # Only the relations matter here, so all families share the compiled code.
    plain = baseline_of(Exponential())
    causes = (
        Cause(None, plain, c.terms, (), (), c.products, c.shape_terms) for c in structure.causes
    )
    masks = tuple(mask._replace(label=None) for mask in structure.masks)
    bare = Structure(tuple(causes), (), masks)
    if len(bare.causes) == 1 or masks or rows.upper is not None:
        return Likelihood(structure, *_prepare(bare, rows, scalings))
    # The causes are apart, so those with like relations share compiled code too.
    found: list[Scaling] = []
    prepared: list[CauseRows] = []
    for j, alone in enumerate(bare.alone):
        own = _prepare(alone, rows._replace(failures=rows.failures[j : j + 1]), scalings[j : j + 1])
        found += own[0]
        prepared += own[1].causes
    return Likelihood(structure, tuple(found), PreparedRows(tuple(prepared), None, None, None))


@SmallKernel
def _prepare(structure: Structure, rows: Rows, given: Scalings) -> tuple[Scalings, PreparedRows]:
    pairs = zip(structure.causes, structure.credited(rows.all_failures), strict=True)
    scalings = given or tuple(_scaling(cause, rows, failures) for cause, failures in pairs)
    return scalings, prepare(structure, rows, tuple(scaling.reference for scaling in scalings))


def _mean(values: Array, weights: Array) -> Array:
    return jnp.sum(values * weights, axis=-1) / jnp.maximum(jnp.sum(weights), 1e-300)


def reference_stress(rows: Rows, weights: Array) -> Array:
    return lax.stop_gradient(_mean(rows.path.stress_at(rows.typical_time), weights))


def _spreads(features: Annotated[Array, "slopes visits"], visits: Array) -> Array:
    """1 for a feature with one value, which differs from the reference's by rounding alone."""
    seen = jnp.where(visits > 0, features, jnp.nan)
    spreads = jnp.sqrt(_mean(features**2, visits))
    varies = jnp.nanmax(seen, axis=1) > jnp.nanmin(seen, axis=1)
    return jnp.where(varies & (spreads > 0), spreads, 1.0)


def _scaling(cause: Cause, rows: Rows, failures: Array) -> Scaling:
    time = rows.typical_time
    # The small share for all units gives a scaling to a cause that has no failures.
    weights = jnp.where(time > 0, failures + 1e-9 * rows.units / jnp.sum(rows.units), 0.0)
    reference = reference_stress(rows, weights)
    for index, relation in cause.all_terms:
        if (centre := relation.centre(own := reference[index])) is not own:
            reference = jnp.asarray(reference).at[index].set(centre)
    stress, visits = rows.path.visits(time, rows.units)
    stress = jnp.where(visits > 0, stress, reference[:, None, None])
    features = stacked(cause.covariates(stress, reference).features, visits.shape)
    if cause.products:
        first, second = pairs_of(features, cause.products)
        features = features.at[cause.mains : cause.rate_slopes].set(first * second)
    spread = _spreads(features.reshape(len(features), visits.size), visits.ravel())
    log_time = _mean(jnp.log(jnp.where(time > 0, time, 1.0)), weights)
    share = jnp.where(failures.any(), failures.sum(), jnp.minimum(rows.units.sum(), 0.5))
    share /= rows.units.sum()
    return Scaling(reference, spread, log_time, -jnp.log1p(-share / 2))


def point_of(structure: Structure, scalings: Scalings, coefs: Coefs) -> Array:
    """The inverse of `coefs_at`, for coefficients that are centred at the same references.

    It serves fits with a bounded scale, whose shapes are never by level.
    """
    parts = []
    for cause, scaling, coef in zip(structure.causes, scalings, coefs, strict=True):
        origin = scale_origin(cause, scaling, coef.shape, coef.slope)
        shape, slope = coef.shape, centred_slopes(cause, scaling, coef.slope)
        if 0 in cause.uncentred:
            shape = cause.reshaped(shape, -cause.shape_gap(coef.slope, scaling.reference))
        parts += [shape, coef.scale - origin, slope * scaling.spread]
    return jnp.concatenate(parts)
