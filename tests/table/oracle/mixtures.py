"""Averages over resamples or over a posterior, each with its Monte Carlo error."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import signal, stats

from tests.table.oracle import newton
from tests.table.oracle.life import Coordinates
from tests.table.oracle.samples import loglik

PROPOSALS = 8000
SPENT = 1e4  # a cumulative hazard that nothing survives


class Average(NamedTuple):
    value: float
    spread: float  # the standard deviation of one term
    error: float  # of `value`


def average(terms, weights=None):
    terms = np.ravel(terms).astype(float)
    weights = np.full(len(terms), 1 / len(terms)) if weights is None else weights
    value = weights @ terms
    squares = (terms - value) ** 2
    return Average(
        value=value, spread=np.sqrt(weights @ squares), error=np.sqrt(weights**2 @ squares)
    )


class Mixture(NamedTuple):
    """Cumulative hazards that the data leave possible. A prediction averages over them."""

    curves: Callable  # of a time and a stress; it gives a column
    weights: np.ndarray | None = None

    def _failing(self, stress, since, until):
        before = self.curves(since, stress) if since else 0
        after = self.curves(until, stress)
        return -np.expm1(np.fmin(before, SPENT) - np.fmin(after, 2 * SPENT))

    def chance_by(self, time, *, stress, since, rank, of):
        """That `rank` or more of some units, all working at `since`, have failed by `time`."""
        chances = stats.binom.sf(rank - 1, of, self._failing(stress, since, time))
        return average(chances, self.weights)

    def count_chances(self, samples, within):
        """For each curve, the chance of 0, 1, 2 ... failures among the survivors."""
        chances = np.ones((1, 1))
        for sample in samples:
            units = sample.count[~sample.failed].sum()
            stop = sample.group.stop
            failing = self._failing(sample.group.stress, stop, stop + within)
            own = stats.binom.pmf(np.arange(units + 1), units, failing)
            chances = signal.fftconvolve(chances, own, axes=1)
        return chances


def plain_mixture(life, params, weights=None):
    def curves(time, stress):
        return np.reshape(life.cumulative_hazard(params, time, stress), (-1, 1))

    return Mixture(curves=curves, weights=weights)


def reflected_mixture(life, estimate, resampled):
    """H(H*^-1(H(t))), the calibration of docs/prediction.md."""

    def curves(time, stress):
        cumulative = life.cumulative_hazard(estimate, time, stress)
        return life.cumulative_hazard(estimate, life.time_at(resampled, cumulative, stress), stress)

    return Mixture(curves=curves)


class WeightedDraws(NamedTuple):
    params: dict
    weights: np.ndarray


def importance_sample(life, samples, centre, prior_sd):
    """The posterior under normal priors on the real parameters and on the others' logs."""
    coordinates = Coordinates(names=tuple(centre))
    middle = coordinates.to_point(centre)

    def log_posterior(point, _=None):
        params = coordinates.to_params(point)
        prior = -np.sum((point - middle) ** 2, axis=1) / (2 * prior_sd**2)
        is_possible = np.ravel(params.get("fraction", 0)) <= 1
        return np.where(is_possible, prior + loglik(life, params, samples), -np.inf)

    mode = newton.maximise(log_posterior, middle)
    # Heavier tails than the posterior's keep the weights bounded.
    proposal = stats.multivariate_t(mode.point[0], mode.axes[0] @ mode.axes[0].T, df=4, seed=0)
    points = proposal.rvs(PROPOSALS)
    logs = log_posterior(points) - proposal.logpdf(points)
    kept = logs > np.nanmax(logs) - 30  # the rest have no weight, and may overflow
    weights = np.exp(logs[kept] - logs[kept].max())
    params = coordinates.to_params(points[kept])
    return WeightedDraws(params=params, weights=weights / weights.sum())
