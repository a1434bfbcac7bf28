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

Survival = Callable[[np.ndarray], np.ndarray]


class Sample(NamedTuple):
    """Rows that were watched from `entry`, and failed in (lower, upper] or at equal ends."""

    entry: np.ndarray
    lower: np.ndarray
    upper: np.ndarray  # infinite for a censored row
    units: np.ndarray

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
        before, after = self.survival[:-1], self.survival[1:]
        return 1 - np.where(self.is_exact, (before + after) / 2, after)


@waiting("finding Turnbull's estimate")
def spells(sample: Sample, fitted: Survival) -> list[Spell]:
    """Data say nothing of ages that nobody watched, so each spell starts from `fitted` survival."""
    entry, lower, upper, count = sample.take(sample.units > 0)
    latest = np.where(upper < np.inf, upper, lower)
    lower = np.where(lower == upper, np.nextafter(lower, -np.inf), lower)
    order = np.argsort(entry)
    gaps = entry[order][1:] > np.maximum.accumulate(np.maximum(lower, entry)[order])[:-1]
    # A failure at the moment of entry, such as time 0, is one among all who entered then.
    before = np.where(np.isin(entry, entry[entry == upper]), np.nextafter(entry, -np.inf), entry)
    sample = Sample(before, lower, upper, count)
    return [
        _estimate(sample.take(rows), entry[rows[0]], latest[rows].max(), fitted)
        for rows in np.split(order, np.flatnonzero(gaps) + 1)
    ]


def _estimate(sample: Sample, begin: float, end: float, fitted: Survival) -> Spell:
    """It can fall only in the innermost intervals, which are its cells."""
    entry, lower, upper, count = sample
    failed = upper < np.inf
    rights = np.append(upper[failed], entry)
    cuts = np.union1d(lower, rights)
    innermost = np.isin(cuts[:-1], lower) & np.isin(cuts[1:], rights)
    low, high = cuts[:-1][innermost], cuts[1:][innermost]
    first, past = np.searchsorted(low, lower[failed]), np.searchsorted(high, upper[failed], "right")

    ranges, row = np.unique(first * (len(low) + 1) + past, return_inverse=True)
    counts = Counts(
        entering=np.bincount(np.searchsorted(low, entry), count, len(low) + 1),
        leaving=np.bincount(np.searchsorted(low, lower[~failed]), count[~failed], len(low) + 1),
        first=ranges // (len(low) + 1),
        past=ranges % (len(low) + 1),
        failures=np.bincount(row, count[failed], len(ranges)),
    )
    # Where the data leave a share open, as between cohorts, it stays as the model has it.
    modelled = fitted(np.append(begin, high))
    survival, deaths = maximise_survival(counts, modelled + 1e-7 * np.linspace(1, 0, len(modelled)))
    kept = deaths > 1e-3 * min(count.min(), 1.0)  # EM only tends to zero
    survival = modelled[0] * survival[np.append(True, kept)]
    return Spell(begin, end, low[kept], high[kept], survival, deaths[kept], sample)


def log_survival_variances(spell: Spell) -> np.ndarray:
    """After each cell, from the observed information; 0 once no unit is left."""
    (entry, lower, upper, count), cells = spell.sample, len(spell.upper)
    size = int(np.sum(spell.survival[1:] > 1e-9 * spell.survival[0]))
    if not size:
        return np.zeros(cells)
    ends = [np.searchsorted(spell.lower, x) for x in (entry, lower)]
    ends.append(np.where(upper < np.inf, np.searchsorted(spell.upper, upper, "right"), cells + 1))
    places, row = np.unique(np.minimum(ends, size + 1), return_inverse=True, axis=1)
    terms = size * max(size, places.shape[1])
    what = f"data: Turnbull's {size:,} intervals times the distinct rows"
    remedy = "Round the ends of the intervals to fewer times, or fit a family."
    check.at_most(terms, limits.MOST_TURNBULL_TERMS, what, remedy)
    totals = -np.log(spell.survival[1 : size + 1] / spell.survival[0])
    information = _information(totals, places, np.bincount(row.ravel(), count))
    return np.append(np.diag(np.linalg.pinv(information, hermitian=True)), np.zeros(cells - size))


@SmallKernel
def _information(totals: Array, places: Array, count: Array) -> Array:
    """In the cumulative hazards after the cells."""

    def minus_loglik(totals: Array) -> Array:
        at_entry, before, after = jnp.r_[1.0, jnp.exp(-totals), 0.0][places]
        chances = jnp.where(before > after, jnp.stack([before - after, at_entry]), 1.0)
        return -jnp.sum(count * jnp.log(chances[0] / chances[1]))

    return jax.hessian(minus_loglik)(totals)
