"""The likelihood of readings. It is that of the values as given, so that AIC compares scales."""

from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array
from nhjax.compiled.kernel import Kernel, SmallKernel
from nhjax.degradation.series import Aged, Series
from nhjax.degradation.structure import DriftScaling, DriftStructure
from nhjax.model.baselines.baseline import Exposure
from nhjax.model.cause import Coefs
from nhjax.model.stress.exposure import History, expose, make_history
from nhjax.numerics.derivatives import Derivatives, derivatives
from nhjax.numerics.marginal import in_float64


class PreparedSeries(NamedTuple):
    series: Series
    history: History


@SmallKernel
def prepare(structure: DriftStructure, series: Series, reference: Array | None) -> PreparedSeries:
    """Do all the work that does not depend on the parameters."""
    time = series.time.ravel()
    earliest = jnp.min(time, where=time > 0, initial=np.inf)  # it stands in for 0, which has no log
    time = jnp.where(time > 0, time, jnp.where(earliest < np.inf, earliest, 1.0))
    return PreparedSeries(series, make_history(structure.cause, series.path, time, reference))


def age(structure: DriftStructure, coefs: Coefs, prepared: PreparedSeries) -> Aged:
    (coef,) = coefs
    series = prepared.series
    history = prepared.history
    exposure, log_rate = expose(structure.cause, coef, history)
    lift = jnp.zeros(series.time.shape[1])
    if structure.variation.group == "unit" and series.path.is_constant:
        # The sum over a unit's readings then meets the relation's parameters in one number.
        exposure = Exposure(value=history.duration, log=history.log_duration)
        lift += jnp.ravel(log_rate)[: len(lift)]
    path_logs, noise = structure.crossing.parts(coef.shape)
    return Aged(
        series=series,
        exposure=jax.tree.map(lambda x: x.reshape(series.time.shape), exposure),
        lift=lift,
        path_logs=path_logs,
        noise=noise,
    )


def log_terms(
    structure: DriftStructure, coefs: Coefs, prepared: PreparedSeries
) -> Annotated[Array, "groups"]:
    aged = age(structure, *in_float64((coefs, prepared)))
    terms = structure.variation.log_terms(structure.curve, aged)
    if not structure.curve.is_logged:
        return terms
    series = aged.series
    return terms - jnp.where(structure.variation.has_density(series), series.level, 0.0).sum(axis=0)


class DriftLikelihood(NamedTuple):
    structure: DriftStructure
    scalings: DriftScaling
    prepared: PreparedSeries

    def aged_at(self, point: Array) -> Aged:
        return age(self.structure, self.structure.coefs_at(self.scalings, point), self.prepared)

    def terms_at(self, point: Array) -> Array:
        coefs = self.structure.coefs_at(self.scalings, point)
        return log_terms(self.structure, coefs, self.prepared)

    def log_at(self, point: Array) -> Array:
        return self.terms_at(point).sum()

    def derivatives(self, point: Array) -> Derivatives:
        kernel = _optimised if self.structure.has_random_effects else _quick_to_compile
        return kernel(self, point)

    def mean_square_at(self, point: Array, between: Array | None = None) -> Array:
        """Of the readings' distances from the typical path."""
        aged = self.aged_at(point)
        errors = aged.series.level - aged.levels(self.structure.curve)
        if between is not None:  # the weight of each group's mean distance
            errors -= (1 - jnp.sqrt(between)) * aged.series.mean(errors, axis=0)
        return aged.series.mean(errors**2)


def _derivatives(likelihood: DriftLikelihood, point: Array) -> Derivatives:
    return derivatives(lambda x: -likelihood.log_at(x), point)


_quick_to_compile = SmallKernel(_derivatives)
_optimised = Kernel(_derivatives)


@SmallKernel
def group_scores(
    likelihood: DriftLikelihood, point: Array
) -> Annotated[Array, "groups parameters"]:
    return jax.jacfwd(likelihood.terms_at)(point)
