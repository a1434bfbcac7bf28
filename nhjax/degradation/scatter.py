"""Scatter: the variation of destructive readings, each of which is of a unit of its own."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array
from nhjax.degradation.curve import Curve
from nhjax.degradation.series import Aged, Series
from nhjax.degradation.variation import Parameters, Variation, log_chances
from nhjax.model.baselines.baseline import Exposure
from nhjax.model.baselines.batched import BATCH_SD
from nhjax.model.baselines.formulas import normal_hazards
from nhjax.numerics import marginal
from nhjax.plan.draw import normals

_CENSORED_NODES = 25
_EXACT_NODES = 3  # with no censoring the integrand is normal, so these are exact
_LEAST_WITHIN = 0.05  # of the whole scatter, for a start


@dataclass(frozen=True)
class Scatter(Variation):
    """Independent normal errors. A unit has failed when its value, error and all, is past."""

    group = "reading"

    @property
    def parameters(self) -> Parameters:
        return Parameters(noise="sigma")

    @property
    def words(self) -> str:
        return "destructive readings"

    def log_terms(self, curve: Curve, aged: Aged) -> Array:
        return log_chances(aged.series, aged.levels(curve), aged.noise[0])

    def draw(self, curve: Curve, aged: Aged, key: Array) -> Array:
        return aged.levels(curve) + jnp.exp(aged.noise[0]) * normals(key, aged.series.time.shape)

    def variances(self, noise: Array) -> tuple[Array, Array]:
        """Within a batch, and between batches."""
        return jnp.exp(2 * noise[0]), jnp.sum(noise[1:] ** 2)

    def cumulative_hazard(
        self, curve: Curve, exposure: Exposure, path_logs: Array, noise: Array
    ) -> Array:
        margin = curve.margin(exposure, curve.values(path_logs))
        _, cumulative = normal_hazards(margin / jnp.sqrt(sum(self.variances(noise))))
        return jnp.where(jnp.isnan(margin), np.inf, cumulative)

    def starts(self, curve: Curve, aged: Aged) -> Array:
        errors = aged.series.level - aged.levels(curve)
        return jnp.log(aged.series.mean(errors**2)).reshape(1, 1) / 2

    def residuals(self, curve: Curve, aged: Aged) -> tuple[Array, Array]:
        levels = aged.levels(curve)
        return levels, (aged.series.level - levels) / jnp.sqrt(sum(self.variances(aged.noise)))


@dataclass(frozen=True)
class BatchScatter(Scatter):
    """The same, and each batch adds a normal effect to its readings."""

    group = "batch"

    @property
    def parameters(self) -> Parameters:
        return Parameters(noise="sigma", spreads=(BATCH_SD,))

    @property
    def words(self) -> str:
        return "destructive readings, with an effect of each batch"

    def log_terms(self, curve: Curve, aged: Aged) -> Array:
        series = aged.series
        return marginal.log_marginals(
            _given_batches,
            inputs=(series, aged.levels(curve), aged.noise),
            start=np.zeros((1, series.time.shape[1])),
            nodes=_EXACT_NODES if series.side is None else _CENSORED_NODES,
        )

    def draw(self, curve: Curve, aged: Aged, key: Array) -> Array:
        places, batches = aged.series.time.shape
        scores = normals(key, (places + 1, batches))
        log_sigma, batch_sd = aged.noise
        return aged.levels(curve) + jnp.exp(log_sigma) * scores[1:] + batch_sd * scores[0]

    def starts(self, curve: Curve, aged: Aged) -> Array:
        """The scatter as it splits within and between the batches; and all of it within them."""
        series = aged.series
        errors = series.level - aged.levels(curve)
        whole = jnp.sqrt(series.mean(errors**2))
        within = jnp.sqrt(series.mean((errors - series.mean(errors, axis=0)) ** 2))
        within = jnp.maximum(within, _LEAST_WITHIN * whole)
        between = jnp.sqrt(jnp.maximum(whole**2 - within**2, 0.0))
        return jnp.array([[jnp.log(within), between], [jnp.log(whole), 0.0]])

    def units(self, curve: Curve, aged: Aged, path_units: Array) -> Array:
        _, (log_whole, _) = self.starts(curve, aged)
        return jnp.array([1.0, jnp.exp(log_whole)])


def _given_batches(inputs: tuple[Series, Array, Array], scores: Array) -> Array:
    series, levels, (log_sigma, batch_sd) = inputs
    return log_chances(series, levels + batch_sd * scores[0], log_sigma)
