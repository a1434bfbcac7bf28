"""The maximum of a case's likelihood, and what follows from it, in NumPy alone."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from tests.table.oracle import newton
from tests.table.oracle.life import rescaled
from tests.table.oracle.samples import loglik

SHARE = 0.2  # every case asks about B20 life
RESAMPLES = 1000
ROUGHLY = 0.05  # standard errors: a resample's fit is good to the square of this
NUDGE = 0.01  # units
PULL = 50  # toward a held value, which gives a maximum where the objective would be flat


class Analysis:
    """Of one data set, or of as many `lanes` as the samples have repeats."""

    def __init__(self, life, coordinates, samples, use, start, lanes=1, axes=None, within=1e-4):
        self.life = life
        self.coordinates = coordinates
        self.samples = samples
        self.use = use
        self.lanes = lanes
        self.within = within
        self.best = newton.maximise(self._at_point, start, lanes, axes, within)
        # A few resamples may climb a ridge for ever. Their lives have settled long before.
        assert self.best.converged.mean() > 0.9, "the oracle's own search failed"

    def _loglik(self, params, lanes):
        return loglik(self.life, params, [sample.lanes(lanes) for sample in self.samples])

    def _at_point(self, point, lanes):
        return self._loglik(self.coordinates.to_params(point), lanes)

    @cached_property
    def columns(self):
        """The estimates by name, with a row for each lane."""
        return self.coordinates.to_params(self.best.point)

    @cached_property
    def params(self):
        """The estimates of a single data set."""
        return {name: column.item() for name, column in self.columns.items()}

    def log_life_at(self, params, share=SHARE):
        return np.log(self.life.quantile(params, share, self.use))

    @cached_property
    def log_life(self):
        return self.log_life_at(self.columns)[:, 0]

    @cached_property
    def log_life_se(self):
        return self.se(self.log_life_at)[:, 0]

    def slopes(self, quantity):
        """Of a function of the params, along axes that are one standard error long."""
        to_params = self.coordinates.to_params
        return newton.slopes(lambda x: quantity(to_params(x)), self.best.point, self.best.axes)

    def se(self, quantity):
        """By the delta method."""
        return np.linalg.norm(self.slopes(quantity), axis=-1)

    def _constrained(self, objective):
        start = np.array([self.coordinates.off_the_limit(x) for x in self.best.point])
        found = newton.maximise(objective, start, self.lanes, self.best.axes, self.within)
        assert found.converged.mean() > 0.9, "the oracle's own constrained search failed"
        return found

    def _root(self, found):
        return np.sqrt(2 * np.maximum(self.best.value - found.value, 0))

    def _with_life(self, point, time, share):
        """The params at a point, rescaled to give that life, and the log of the factor."""
        params = self.coordinates.to_params(point)
        gap = self.log_life_at(params, share) - np.log(time)
        return rescaled(params, np.exp(gap)), gap[:, 0]

    def _best_with_life(self, time, share):
        def objective(point, lanes):
            params, gap = self._with_life(point, time, share)
            return self._loglik(params, lanes) - PULL * gap**2

        return self._constrained(objective)

    def signed_root(self, time, share=SHARE):
        """Of the deviance where the life is `time`. It is positive below the estimate."""
        sign = np.sign(self.log_life_at(self.columns, share)[:, 0] - np.log(time))
        return sign * self._root(self._best_with_life(time, share))

    def point_with_life(self, time):
        """The best point at which the life is `time`."""
        return self._best_with_life(time, SHARE).point[0]

    def root_holding(self, held):
        """The root of the deviance where some parameters have these values."""
        places = [self.coordinates.names.index(name) for name in held]
        wanted = self.coordinates.to_point(self.params | held)[places]

        def objective(point, lanes):
            moved = point.copy()
            moved[:, places] = wanted
            return self._at_point(moved, lanes) - PULL * np.sum((point - moved) ** 2, axis=1)

        return self._root(self._constrained(objective))

    def _of(self, samples, start, lanes, within):
        start = self.coordinates.off_the_limit(start)
        axes = self.best.axes[0]
        return Analysis(self.life, self.coordinates, samples, self.use, start, lanes, axes, within)

    def repeated(self, groups, point=None):
        """The analysis of tests simulated at a point; by default, the estimate."""
        point = self.best.point[0] if point is None else point
        params = self.coordinates.to_params(point)
        generator = np.random.default_rng(0)
        samples = [x.random(self.life, params, RESAMPLES, generator) for x in groups]
        return self._of(samples, point, RESAMPLES, ROUGHLY)

    @cached_property
    def influence(self):
        """For each row, the slope of the log life in its count, from two refits."""
        sizes = [len(sample.count) for sample in self.samples]
        nudges = np.split(NUDGE * np.eye(sum(sizes)), np.cumsum(sizes)[:-1], axis=1)

        def log_lives(sign):
            pairs = zip(self.samples, nudges, strict=True)
            nudged = [replace(sample, count=sample.count + sign * own) for sample, own in pairs]
            return self._of(nudged, self.best.point[0], sum(sizes), self.within).log_life

        return (log_lives(1) - log_lives(-1)) / (2 * NUDGE)

    @cached_property
    def log_life_sandwich_se(self):
        """The plain (HC0) sandwich. A unit's influence already has its weight in it."""
        counts = np.concatenate([sample.count for sample in self.samples])
        return np.sqrt(counts @ self.influence**2)
