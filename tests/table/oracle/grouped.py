"""Tests whose rows come in independent units or batches: lives in batches, and readings.

A law has the `family` of a new unit's life, and the likelihood and draws of one unit or batch. Its
arrays run over repeated tests, then units or batches, then times.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special, stats

from tests.table.oracle import samples

GRID = np.linspace(-7.5, 7.5, 101)  # of a normal effect
WEIGHTS = stats.norm.pdf(GRID) * (GRID[1] - GRID[0])
HALF_LOG_TWO_PI = np.log(2 * np.pi) / 2


def _log_normal(error, sd):
    return -((error / sd) ** 2) / 2 - np.log(sd) - HALF_LOG_TWO_PI


def _of_a_normal_score(score, slope):
    """The log hazard and cumulative hazard, where the share failed is normal in `score`."""
    cumulative = -special.log_ndtr(-score)
    return _log_normal(score, 1) + np.log(slope) + cumulative, cumulative


def _over_the_grid(logs):
    peak = logs.max(axis=-1, keepdims=True)
    return peak[..., 0] + np.log(np.exp(logs - peak) @ WEIGHTS)


class WeibullBatches:
    """A value is a time on test, and the times are those at which the test stops."""

    def family(self, p, e):
        shape, sd, e = (np.asarray(x)[..., None] for x in (p["shape"], p["batch_sd"], e))
        totals = (e * np.exp(sd * GRID)) ** shape
        failed = -np.expm1(-totals) @ WEIGHTS
        cumulative = np.where(failed < 0.5, -np.log1p(-failed), -np.log(np.exp(-totals) @ WEIGHTS))
        return np.log((shape * totals / e * np.exp(-totals)) @ WEIGHTS) + cumulative, cumulative

    def terms(self, p, rate, times, value, counts=1):
        failed = counts * (value < times)
        totals = (rate * value) ** p["shape"]
        plain = np.sum(failed * np.log(p["shape"] * totals / value), axis=-1)
        totals = counts * totals
        lifts = p["shape"] * p["batch_sd"] * GRID
        logs = failed.sum(-1, keepdims=True) * lifts - totals.sum(-1, keepdims=True) * np.exp(lifts)
        return plain + _over_the_grid(logs)

    def draw(self, p, rate, times, own, each):
        exposure = (-special.log_ndtr(each)) ** (1 / p["shape"])
        return np.minimum(exposure / rate / np.exp(p["batch_sd"] * own), times)


@dataclass(frozen=True)
class Destructive:
    """A falling power path, on the log scale."""

    threshold: float

    def level(self, p, e):
        return p["start"] - e ** p["power"]

    def reading(self, p, e):
        return np.exp(self.level(p, e))

    def family(self, p, e):
        score = (np.log(self.threshold) - self.level(p, e)) / p["sigma"]
        return _of_a_normal_score(score, p["power"] * e ** (p["power"] - 1) / p["sigma"])

    def scores(self, p, rate, times, value):
        return (np.log(value) - self.level(p, rate * times)) / p["sigma"]

    def terms(self, p, rate, times, value):
        scores = self.scores(p, rate, times, value)
        return np.sum(_log_normal(scores, 1) - np.log(p["sigma"] * value), axis=-1)

    def draw(self, p, rate, times, own, each):
        return np.exp(self.level(p, rate * times) + p["sigma"] * each)


@dataclass(frozen=True)
class Repeated:
    """A fall with the log of the exposure, at a rate of each unit's own."""

    threshold: float

    def reading(self, p, e):
        return p["start"] - p["slope"] * np.log1p(e)

    def family(self, p, e):
        needed = np.expm1((p["start"] - self.threshold) / p["slope"])
        return _of_a_normal_score(np.log(e / needed) / p["rate_sd"], 1 / (e * p["rate_sd"]))

    def _given(self, p, rate, times, value, grid):
        """Each unit's log-likelihood at each effect, and the path for each effect."""
        paths = self.reading(p, rate * times * np.exp(p["rate_sd"] * grid[:, None]))
        centred = paths - p["start"]
        value = value - p["start"]
        squares = np.sum(value**2, -1)[..., None] + np.sum(centred**2, -1)[:, None]
        squares -= 2 * value @ np.swapaxes(centred, -1, -2)
        constant = len(times) * (np.log(p["sigma"]) + HALF_LOG_TWO_PI)
        return -squares / (2 * p["sigma"] ** 2) - constant, paths

    def scores(self, p, rate, times, value):
        grid = np.linspace(-5, 5, 200_001)
        logs, paths = self._given(p, rate, times, value, grid)
        return (value - paths[0, np.argmax(logs - grid**2 / 2, axis=-1)]) / p["sigma"]

    def terms(self, p, rate, times, value):
        return _over_the_grid(self._given(p, rate, times, value, GRID)[0])

    def draw(self, p, rate, times, own, each):
        return self.reading(p, rate * times * np.exp(p["rate_sd"] * own)) + p["sigma"] * each


@dataclass(frozen=True)
class Wiener:
    """A rising power path. No unit is read at time 0."""

    threshold: float

    def reading(self, p, e):
        return p["start"] + e ** p["power"]

    def family(self, p, e):
        """The progress at the first passage is inverse Gaussian."""
        distance = self.threshold - p["start"]
        progress = e ** p["power"]
        sd = np.sqrt(p["dispersion"] * progress)
        mirrored = 2 * distance / p["dispersion"] + special.log_ndtr(-(progress + distance) / sd)
        unmirrored = special.log_ndtr((distance - progress) / sd)
        cumulative = -unmirrored - np.log1p(-np.exp(np.minimum(mirrored - unmirrored, 0)))
        log_density = _log_normal(progress - distance, sd) + np.log(distance * p["power"] / e)
        return log_density + cumulative, cumulative

    def _steps(self, p, rate, times):
        means = np.diff((rate * times) ** p["power"], prepend=0)
        return means, np.sqrt(p["dispersion"] * means)

    def scores(self, p, rate, times, value):
        means, sds = self._steps(p, rate, times)
        return (np.diff(value - p["start"], prepend=0) - means) / sds

    def terms(self, p, rate, times, value):
        _, sds = self._steps(p, rate, times)
        return np.sum(_log_normal(self.scores(p, rate, times, value), 1) - np.log(sds), axis=-1)

    def draw(self, p, rate, times, own, each):
        means, sds = self._steps(p, rate, times)
        return p["start"] + np.cumsum(means + sds * each, axis=-1)


@dataclass(frozen=True, kw_only=True)
class Group(samples.Group):
    """`units` is the number of units or batches, each of which has a value at each of `times`."""

    law: Any
    times: tuple

    def arguments(self, life, params):
        columns = {name: np.reshape(x, (-1, 1, 1)) for name, x in params.items()}
        return columns, life.causes[0].relation(columns, self.stress), np.array(self.times)

    def typical(self, life, params):
        """From evenly spread numbers, so that no seed is chosen."""
        size = len(self.times) + 1
        points = stats.qmc.Halton(size, scramble=False).random(self.units + 1)[1:]
        scores = special.ndtri((points + self.stress * self.stop * samples.GOLDEN) % 1)
        value = self.law.draw(*self.arguments(life, params), scores[:, :1], scores[:, 1:])
        return Sample(group=self, value=value[0], count=np.ones(self.units))

    def random(self, life, params, size, generator):
        scores = generator.normal(size=(size, self.units, len(self.times) + 1))
        value = self.law.draw(*self.arguments(life, params), scores[..., :1], scores[..., 1:])
        return Sample(group=self, value=value, count=np.ones(self.units))

    def expected(self, life, params):
        """Of one destructive reading, whose log-likelihood is a quadratic in its normal score."""
        value = self.law.draw(*self.arguments(life, params), 0, np.array([[-1.0], [1.0]]))
        return Sample(group=self, value=value[0], count=np.array([0.5, 0.5]))


@dataclass(frozen=True, kw_only=True)
class Sample:
    group: Group
    value: np.ndarray
    count: np.ndarray  # the weight of each unit or batch

    def lanes(self, chosen):
        value = self.value[chosen] if self.value.ndim == 3 else self.value
        count = self.count[chosen] if self.count.ndim == 2 else self.count
        return replace(self, value=value, count=count)

    def loglik(self, life, params):
        terms = self.group.law.terms(*self.group.arguments(life, params), self.value)
        total = np.sum(self.count * terms, axis=-1)
        return total if np.ndim(params["a"]) > 1 else total[0]


class CountedRows(Sample):
    """Of lives in batches, with a count for each row."""

    def loglik(self, life, params):
        counts = self.count.reshape(-1, *self.value.shape)
        return self.group.law.terms(*self.group.arguments(life, params), self.value, counts).sum(-1)
