"""Processes: each unit's level moves by independent steps, and is read without error.

A step whose mean is m has the variance `dispersion * m`. A unit sets out from its reading at time
0, or else from the path's own start, and has failed when it first reaches the threshold.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln, ndtri

from nhjax._jax import Array
from nhjax.degradation.curve import UNEXPOSED, Curve
from nhjax.degradation.series import Aged, Series
from nhjax.degradation.variation import HALF_LOG_TWO_PI, Parameters, Variation
from nhjax.model.baselines.baseline import Exposure
from nhjax.model.baselines.formulas import gamma_hazards, normal_hazards
from nhjax.numerics.special import TINY
from nhjax.plan.draw import normals, uniforms

_LEAST_PROGRESS = 1e-9  # in dispersions: less is none, and its formulas would lose their digits


@dataclass(frozen=True)
class Process(Variation):
    """Steps and distances count toward the threshold, in units of the dispersion.

    In those units a step's variance is its mean.
    """

    group = "unit"
    name: ClassVar[str]  # as a user gives it
    title: ClassVar[str]
    only_advances: ClassVar[bool] = True

    @property
    def parameters(self) -> Parameters:
        return Parameters(noise="dispersion")

    @property
    def words(self) -> str:
        return f"repeated readings of {self.title} process"

    @abstractmethod
    def log_density(self, step: Array, mean: Array) -> Array: ...

    @abstractmethod
    def draw_steps(self, mean: Array, key: Array) -> Array: ...

    @abstractmethod
    def minus_log_chance_short(self, distance: Array, mean: Array) -> Array:
        """That it has not yet reached the distance, when its mean has come so far."""

    def step_hazard(self, step: Array, mean: Array) -> Array:
        """Minus the log of the chance of a shorter step."""
        return self.minus_log_chance_short(step, mean)

    def has_density(self, series: Series) -> Array:
        return series.counts & (series.time > 0)

    def steps(self, curve: Curve, aged: Aged) -> tuple[Array, Array]:
        """Each step and its mean, in the levels' own unit. Both are 1 where there is none."""
        opening = curve.opening(curve.values(aged.path_logs))

        def toward_threshold(levels: Array) -> Array:
            first = jnp.broadcast_to(opening, levels[:1].shape)
            steps = curve.direction * (levels - jnp.concatenate([first, levels[:-1]]))
            return jnp.where(self.has_density(aged.series), steps, 1.0)

        return toward_threshold(aged.series.level), toward_threshold(aged.levels(curve))

    def log_terms(self, curve: Curve, aged: Aged) -> Array:
        (log_dispersion,) = aged.noise
        step, mean = (x * jnp.exp(-log_dispersion) for x in self.steps(curve, aged))
        terms = jnp.where(mean > 0, self.log_density(step, mean) - log_dispersion, np.nan)
        return jnp.where(self.has_density(aged.series), terms, 0.0).sum(axis=0)

    def draw(self, curve: Curve, aged: Aged, key: Array) -> Array:
        series = aged.series
        dispersion = jnp.exp(aged.noise[0])
        _, mean = self.steps(curve, aged)
        steps = dispersion * self.draw_steps(mean / dispersion, key)
        travelled = jnp.cumsum(jnp.where(self.has_density(series), steps, 0.0), axis=0)
        opening = curve.opening(curve.values(aged.path_logs))
        return (
            jnp.where(series.time[0] == 0, series.level[0], opening) + curve.direction * travelled
        )

    def cumulative_hazard(
        self, curve: Curve, exposure: Exposure, path_logs: Array, noise: Array
    ) -> Array:
        values = curve.values(path_logs)
        dispersion = jnp.exp(noise[0])
        distance = -curve.margin(UNEXPOSED, values) / dispersion
        progress = curve.direction * (curve.level(exposure, values) - curve.opening(values))
        mean = progress / dispersion
        has_set_out = mean > _LEAST_PROGRESS
        is_short = distance > 0
        cumulative = self.minus_log_chance_short(
            jnp.where(is_short, distance, 1.0), jnp.where(has_set_out, mean, 1.0)
        )
        cumulative = jnp.where(has_set_out, jnp.maximum(cumulative, 0.0), 0.0)
        return jnp.where(is_short & ~jnp.isnan(mean + cumulative), cumulative, np.inf)

    def starts(self, curve: Curve, aged: Aged) -> Array:
        step, mean = self.steps(curve, aged)
        total = jnp.where(self.has_density(aged.series), jnp.abs(mean), 0.0).sum()
        return jnp.log(jnp.sum((step - mean) ** 2) / total).reshape(1, 1)

    def residuals(self, curve: Curve, aged: Aged) -> tuple[Array, Array]:
        """The score is that of the step to each reading; NaN at time 0."""
        step, mean = (x * jnp.exp(-aged.noise[0]) for x in self.steps(curve, aged))
        hazard = self.step_hazard(step, mean)
        score = jnp.where(hazard > 1, ndtri(jnp.exp(-hazard)), -ndtri(-jnp.expm1(-hazard)))
        score = jnp.where(self.has_density(aged.series), curve.direction * score, np.nan)
        return aged.levels(curve), score


def _minus_log_above(score: Array) -> Array:
    _, cumulative = normal_hazards(score)
    return cumulative


@dataclass(frozen=True)
class Wiener(Process):
    name = "wiener"
    title = "a Wiener"
    only_advances = False

    def log_density(self, step: Array, mean: Array) -> Array:
        return -((step - mean) ** 2) / (2 * mean) - jnp.log(mean) / 2 - HALF_LOG_TWO_PI

    def draw_steps(self, mean: Array, key: Array) -> Array:
        return mean + jnp.sqrt(mean) * normals(key, mean.shape)

    def step_hazard(self, step: Array, mean: Array) -> Array:
        return _minus_log_above((mean - step) / jnp.sqrt(mean))

    def minus_log_chance_short(self, distance: Array, mean: Array) -> Array:
        """Of those that are short now, some had crossed and have come back."""
        short_now = self.step_hazard(distance, mean)
        log_returned = 2 * distance - _minus_log_above((mean + distance) / jnp.sqrt(mean))
        return short_now - jnp.log1p(-jnp.exp(log_returned + short_now))


@dataclass(frozen=True)
class GammaProcess(Process):
    name = "gamma"
    title = "a gamma"

    def log_density(self, step: Array, mean: Array) -> Array:
        return (mean - 1) * jnp.log(step) - step - gammaln(mean)

    def draw_steps(self, mean: Array, key: Array) -> Array:
        with jax.threefry_partitionable(True):  # as in `uniforms`
            return jax.random.gamma(key, mean)

    def minus_log_chance_short(self, distance: Array, mean: Array) -> Array:
        _, minus_log_beyond = gamma_hazards(*jnp.broadcast_arrays(jnp.log(distance), jnp.log(mean)))
        is_early = minus_log_beyond > 1
        early = -jnp.log1p(-jnp.exp(-jnp.where(is_early, minus_log_beyond, 1.0)))
        return jnp.where(
            is_early, early, -jnp.log(-jnp.expm1(-jnp.maximum(minus_log_beyond, TINY)))
        )


@dataclass(frozen=True)
class InverseGaussian(Process):
    name = "inverse-gaussian"
    title = "an inverse Gaussian"

    def log_density(self, step: Array, mean: Array) -> Array:
        return jnp.log(mean / step**1.5) - (step - mean) ** 2 / (2 * step) - HALF_LOG_TWO_PI

    def draw_steps(self, mean: Array, key: Array) -> Array:
        """By the method of Michael, Schucany and Haas (1976)."""
        for_size, for_side = uniforms(key, (2, *mean.shape))
        square = ndtri(for_size) ** 2
        larger = mean + square / 2 + jnp.sqrt(mean * square + square**2 / 4)
        return jnp.where(for_side * (mean + larger) < mean, larger, mean**2 / larger)

    def minus_log_chance_short(self, distance: Array, mean: Array) -> Array:
        first = _minus_log_above((mean - distance) / jnp.sqrt(distance))
        log_second = 2 * mean - _minus_log_above((mean + distance) / jnp.sqrt(distance))
        return first - jnp.log1p(jnp.exp(log_second + first))


PROCESSES = {kind.name: kind() for kind in (Wiener, GammaProcess, InverseGaussian)}
