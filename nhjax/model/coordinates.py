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

_LEAST_WEIGHT = 1e-300  # keeps a mean finite where all weights are 0
_WEIGHT_OF_ALL_UNITS = 1e-9  # in failures; it gives a scaling to a cause that has none
_STAND_IN_FAILURES = 0.5  # for such a cause, so that its typical life has a positive hazard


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
        parts = [
            _derivatives(self.only(index), point[block])
            for index, block in enumerate(self.structure.blocks)
        ]
        if len(parts) == 1:
            return parts[0]
        return Derivatives(
            value=sum((part.value for part in parts[1:]), parts[0].value),
            gradient=xp.concatenate(tuple(part.gradient for part in parts)),
            hessian=block_diagonal(tuple(part.hessian for part in parts)),
        )

    def only(self, index: int) -> "Likelihood":
        """One cause's own factor of the likelihood, unless the causes are joint."""
        prepared = PreparedRows(
            causes=(self.prepared.causes[index],),
            bracketed=self.prepared.bracketed if len(self.structure.causes) == 1 else None,
            node_weights=None,
            masked=None,
            batch=self.prepared.batch,
        )
        return Likelihood(
            structure=self.structure.alone[index],
            scalings=(self.scalings[index],),
            prepared=prepared,
        )


def _differentiate(likelihood: Likelihood, point: Array) -> Derivatives:
    structure = likelihood.structure
    return derivatives(lambda x: -likelihood.log_at(x), point, structure.least, structure.is_costly)


# The first skips XLA's optimisation for few rows, where that would cost more than it saved.
_derivatives_quick_to_compile = SmallKernel(_differentiate)
_derivatives_always_optimised = Kernel(_differentiate)


def _derivatives(likelihood: Likelihood, point: Array) -> Derivatives:
    if likelihood.structure.is_costly:
        return _derivatives_always_optimised(likelihood, point)
    return _derivatives_quick_to_compile(likelihood, point)


def make_likelihood(structure: Structure, rows: Rows, scalings: Scalings = ()) -> Likelihood:
    """In the coordinates that suit these rows, unless `scalings` are given."""
    bare = _relations_only(structure)
    if len(bare.causes) == 1 or bare.masks or rows.upper is not None:
        scalings, prepared = _prepare(bare, rows, scalings)
    else:
        scalings, prepared = _prepare_each_cause(bare, rows, scalings)
    return Likelihood(structure=structure, scalings=scalings, prepared=prepared)


def _relations_only(structure: Structure) -> Structure:
    """Without the families and names, so that all of those share the code that prepares rows."""
    exponential = baseline_of(Exponential())
    causes = tuple(
        Cause(
            label=None,
            baseline=exponential,
            terms=cause.terms,
            scale_names=(),
            slope_names=(),
            products=cause.products,
            shape_terms=cause.shape_terms,
        )
        for cause in structure.causes
    )
    masks = tuple(mask._replace(label=None) for mask in structure.masks)
    return Structure(causes=causes, stresses=(), masks=masks)


def _prepare_each_cause(
    structure: Structure, rows: Rows, scalings: Scalings
) -> tuple[Scalings, PreparedRows]:
    """For causes that are not joint, so that those with like relations share compiled code."""
    all_scalings: list[Scaling] = []
    causes: list[CauseRows] = []
    for index, alone in enumerate(structure.alone):
        place = slice(index, index + 1)
        cause_rows = rows._replace(failures=rows.failures[place])
        cause_scalings, prepared = _prepare(alone, cause_rows, scalings[place])
        all_scalings += cause_scalings
        causes += prepared.causes
    prepared = PreparedRows(
        causes=tuple(causes), bracketed=None, node_weights=None, masked=None, batch=rows.batch
    )
    return tuple(all_scalings), prepared


@SmallKernel
def _prepare(structure: Structure, rows: Rows, scalings: Scalings) -> tuple[Scalings, PreparedRows]:
    pairs = zip(structure.causes, structure.credited(rows.all_failures), strict=True)
    scalings = scalings or tuple(scaling_of(cause, rows, failures) for cause, failures in pairs)
    return scalings, prepare(structure, rows, tuple(scaling.reference for scaling in scalings))


def _mean(values: Array, weights: Array) -> Array:
    return jnp.sum(values * weights, axis=-1) / jnp.maximum(jnp.sum(weights), _LEAST_WEIGHT)


def reference_stress(rows: Rows, weights: Array) -> Array:
    return lax.stop_gradient(_mean(rows.path.stress_at(rows.typical_time), weights))


def _spreads(features: Annotated[Array, "slopes visits"], visits: Array) -> Array:
    """1 for a feature with one value, which differs from the reference's by rounding alone."""
    seen = jnp.where(visits > 0, features, jnp.nan)
    spreads = jnp.sqrt(_mean(features**2, visits))
    varies = jnp.nanmax(seen, axis=1) > jnp.nanmin(seen, axis=1)
    return jnp.where(varies & (spreads > 0), spreads, 1.0)


def scaling_of(cause: Cause, rows: Rows, failures: Array) -> Scaling:
    """The coordinates that suit one cause's failures."""
    time = rows.typical_time
    weights = jnp.where(
        time > 0, failures + _WEIGHT_OF_ALL_UNITS * rows.units / jnp.sum(rows.units), 0.0
    )
    reference = _centre(cause, reference_stress(rows, weights))
    spread = _feature_spreads(cause, rows, time, reference)
    log_time = _mean(jnp.log(jnp.where(time > 0, time, 1.0)), weights)
    failed = jnp.where(
        failures.any(), failures.sum(), jnp.minimum(rows.units.sum(), _STAND_IN_FAILURES)
    )
    share = failed / rows.units.sum()
    anchor = -jnp.log1p(-share / 2)  # the cumulative hazard when half of that share has failed
    return Scaling(reference=reference, spread=spread, log_time=log_time, anchor=anchor)


def _centre(cause: Cause, mean_stress: Array) -> Array:
    """The mean stress, except where a relation asks for another, as a factor does."""
    reference = mean_stress
    for index, relation in cause.all_terms:
        mean = reference[index]
        centre = relation.centre(mean)
        if centre is not mean:
            reference = jnp.asarray(reference).at[index].set(centre)
    return reference


def _feature_spreads(cause: Cause, rows: Rows, time: Array, reference: Array) -> Array:
    """Each feature's root mean square about the reference, over the stresses that units met."""
    stress, visits = rows.path.visits(time, rows.units)
    stress = jnp.where(visits > 0, stress, reference[:, None, None])
    features = stacked(cause.covariates(stress, reference).features, visits.shape)
    if cause.products:
        first, second = pairs_of(features, cause.products)
        features = features.at[cause.mains : cause.rate_slopes].set(first * second)
    return _spreads(features.reshape(len(features), visits.size), visits.ravel())


def point_of(structure: Structure, scalings: Scalings, coefs: Coefs) -> Array:
    """The inverse of `coefs_at`, for coefficients that are centred at the same references.

    It serves fits with a bounded scale, whose shapes are never by level.
    """
    parts = []
    for cause, scaling, coef in zip(structure.causes, scalings, coefs, strict=True):
        origin = scale_origin(cause, scaling, coef.shape, coef.slope)
        shape = coef.shape
        slope = centred_slopes(cause, scaling, coef.slope)
        if 0 in cause.uncentred:  # the family's first parameter
            shape = cause.reshaped(shape, -cause.shape_gap(coef.slope, scaling.reference))
        parts += [shape, coef.scale - origin, slope * scaling.spread]
    return jnp.concatenate(parts)
