"""Turnbull's estimate of survival, which for exact times is the Kaplan-Meier estimate."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax import _limits as limits
from nhjax._jax import Array
from nhjax._waiting import waiting
from nhjax.analysis.checks.turnbull_search import Counts, maximise_survival
from nhjax.compiled.kernel import SmallKernel
from nhjax.data.data import Data

Survival = Callable[[np.ndarray], np.ndarray]

_LEAST_FALL = 1e-7  # spread over the cells at the start, since EM never fills an empty one
_NO_DEATHS = 1e-3  # of the smallest row: EM only tends to zero
_NONE_LEFT = 1e-9  # of a spell's first survival


class Sample(NamedTuple):
    """Rows that were watched from `entry`, and failed in (lower, upper] or at equal ends."""

    entry: np.ndarray
    lower: np.ndarray
    upper: np.ndarray  # infinite for a censored row
    units: np.ndarray

    @classmethod
    def of(cls, data: Data) -> "Sample":
        return cls(
            entry=np.asarray(data.entry),
            lower=np.asarray(data.time),
            upper=np.asarray(data.upper),
            units=np.asarray(data.count * data.weight),
        )

    def take(self, rows: np.ndarray) -> "Sample":
        return Sample(*(column[rows] for column in self))


class Spell(NamedTuple):
    """The estimate over a stretch of unbroken watch. It falls, by an unknown route, in cells."""

    begin: float
    end: float
    lower: np.ndarray
    upper: np.ndarray
    survival: np.ndarray  # at `begin`, and after each cell
    deaths: np.ndarray  # expected, in each cell
    sample: Sample

    @property
    def is_exact(self) -> np.ndarray:
        return np.nextafter(self.lower, np.inf) >= self.upper

    @property
    def failed(self) -> np.ndarray:
        """The share at each upper end: halfway up a step, but all the way at an inspection."""
        before = self.survival[:-1]
        after = self.survival[1:]
        return 1 - np.where(self.is_exact, (before + after) / 2, after)


@waiting("finding Turnbull's estimate")
def spells(sample: Sample, fitted: Survival) -> list[Spell]:
    """Data say nothing of ages that nobody watched, so each spell starts from `fitted` survival."""
    sample = sample.take(sample.units > 0)
    entry = sample.entry
    upper = sample.upper
    latest = np.where(upper < np.inf, upper, sample.lower)
    lower = np.where(sample.lower == upper, np.nextafter(upper, -np.inf), sample.lower)
    order = np.argsort(entry)
    watched_until = np.maximum.accumulate(np.maximum(lower, entry)[order])
    gaps = entry[order][1:] > watched_until[:-1]
    # A failure at the moment of entry, such as time 0, is one among all who entered then.
    before = np.where(np.isin(entry, entry[entry == upper]), np.nextafter(entry, -np.inf), entry)
    sample = sample._replace(entry=before, lower=lower)
    return [
        _estimate(sample.take(rows), entry[rows[0]], latest[rows].max(), fitted)
        for rows in np.split(order, np.flatnonzero(gaps) + 1)
    ]


def _estimate(sample: Sample, begin: float, end: float, fitted: Survival) -> Spell:
    """It can fall only in the innermost intervals, which are its cells."""
    low, high = _innermost_intervals(sample)
    # Where the data leave a share open, as between cohorts, it stays as the model has it.
    modelled = fitted(np.append(begin, high))
    start = modelled + _LEAST_FALL * np.linspace(1, 0, len(modelled))
    survival, deaths = maximise_survival(_counts(sample, low, high), start)
    kept = deaths > _NO_DEATHS * min(sample.units.min(), 1.0)
    return Spell(
        begin=begin,
        end=end,
        lower=low[kept],
        upper=high[kept],
        survival=modelled[0] * survival[np.append(True, kept)],
        deaths=deaths[kept],
        sample=sample,
    )


def _innermost_intervals(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """Each runs from a lower end to the upper end or entry that comes straight after it."""
    rights = np.append(sample.upper[sample.upper < np.inf], sample.entry)
    cuts = np.union1d(sample.lower, rights)
    innermost = np.isin(cuts[:-1], sample.lower) & np.isin(cuts[1:], rights)
    return cuts[:-1][innermost], cuts[1:][innermost]


def _counts(sample: Sample, low: np.ndarray, high: np.ndarray) -> Counts:
    """The units by the edges of the cells. Failures between the same two edges are pooled."""
    failed = sample.take(sample.upper < np.inf)
    censored = sample.take(sample.upper == np.inf)
    edges = len(low) + 1
    first = np.searchsorted(low, failed.lower)
    past = np.searchsorted(high, failed.upper, "right")
    ranges, range_of_row = np.unique(first * edges + past, return_inverse=True)
    return Counts(
        entering=np.bincount(np.searchsorted(low, sample.entry), sample.units, edges),
        leaving=np.bincount(np.searchsorted(low, censored.lower), censored.units, edges),
        first=ranges // edges,
        past=ranges % edges,
        failures=np.bincount(range_of_row, failed.units, len(ranges)),
    )


def log_survival_variances(spell: Spell) -> np.ndarray:
    """After each cell, from the observed information; 0 once no unit is left."""
    sample = spell.sample
    cells = len(spell.upper)
    size = int(np.sum(spell.survival[1:] > _NONE_LEFT * spell.survival[0]))
    if not size:
        return np.zeros(cells)
    # How many cells lie before each row's entry, lower end and upper end.
    before_upper = np.searchsorted(spell.upper, sample.upper, "right")
    ends = [
        np.searchsorted(spell.lower, sample.entry),
        np.searchsorted(spell.lower, sample.lower),
        np.where(sample.upper < np.inf, before_upper, cells + 1),
    ]
    places, row = np.unique(np.minimum(ends, size + 1), return_inverse=True, axis=1)
    terms = size * max(size, places.shape[1])
    what = f"data: Turnbull's {size:,} intervals times the distinct rows"
    remedy = "Round the ends of the intervals to fewer times, or fit a family."
    check.at_most(terms, limits.MOST_TURNBULL_TERMS, what, remedy)
    totals = -np.log(spell.survival[1 : size + 1] / spell.survival[0])
    information = _information(totals, places, np.bincount(row.ravel(), sample.units))
    return np.append(np.diag(np.linalg.pinv(information, hermitian=True)), np.zeros(cells - size))


@SmallKernel
def _information(totals: Array, places: Array, count: Array) -> Array:
    """In the cumulative hazards after the cells."""

    def minus_loglik(totals: Array) -> Array:
        at_entry, before, after = jnp.r_[1.0, jnp.exp(-totals), 0.0][places]
        chances = jnp.where(before > after, jnp.stack([before - after, at_entry]), 1.0)
        return -jnp.sum(count * jnp.log(chances[0] / chances[1]))

    return jax.hessian(minus_loglik)(totals)
