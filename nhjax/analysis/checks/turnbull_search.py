"""The survival over Turnbull's cells that maximises the likelihood.

EM alone is enough for exact times and shared inspections. Where intervals overlap freely it
crawls, so its steps then alternate with those of the iterative convex minorant (Wellner and Zhan
1997). Those are in the cumulative hazards, where the problem stays concave under late entry.
"""

import warnings
from types import ModuleType
from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._errors import ConvergenceWarning
from nhjax._jax import Array
from nhjax.compiled.kernel import SmallKernel
from nhjax.model.binding import padded_size

MOST_STEPS = 5_000
_STEPS_OF_EM_ALONE = 500
_ROW_STEPS_OF_EM_ALONE = 200_000
_SETTLED = 1e-10  # a change in the survival
_ROUNDING = 1e-14  # of the log-likelihood, relative to its size
_MOST_HALVINGS = 10
_LEAST_CURVATURE = 1e-9  # relative to the median
_LEAST_AT_RISK = 1e-6  # so that a cell with nobody left has a hazard of 0
_LARGEST_GAP = 700.0  # in the cumulative hazard: exp overflows a little beyond it


class Counts(NamedTuple):
    """Units by the edges of the cells. Edge 0 is before the first cell."""

    entering: Annotated[np.ndarray, "edges"]
    leaving: Annotated[np.ndarray, "edges"]  # the censored units
    first: Annotated[np.ndarray, "ranges"]  # failures came between two edges
    past: Annotated[np.ndarray, "ranges"]
    failures: Annotated[np.ndarray, "ranges"]

    def at(self, edges: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.bincount(edges, weights, len(self.entering))


@np.errstate(divide="ignore", invalid="ignore")
def maximise_survival(counts: Counts, survival: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From this start: the survival at each edge, and the expected deaths in each cell."""
    alone = min(_STEPS_OF_EM_ALONE, _ROW_STEPS_OF_EM_ALONE // max(len(counts.first), 1))
    for step in range(MOST_STEPS):
        previous = survival
        if step > alone:
            survival = _minorant_step(counts, survival)
        survival, deaths = _em_step(counts, survival)
        change = np.abs(survival - previous).max()
        if change < _SETTLED:
            return survival, deaths
    warnings.warn(
        f"Turnbull's estimate had not settled after {MOST_STEPS:,} steps, and last moved by "
        f"{change:.1g}. Round the ends of the intervals to fewer times, or fit a family.",
        ConvergenceWarning,
        stacklevel=2,
    )
    return survival, deaths


def _em_step(counts: Counts, survival: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    shares = counts.failures / (survival[counts.first] - survival[counts.past])
    in_range = np.cumsum(counts.at(counts.first, shares) - counts.at(counts.past, shares))[:-1]
    deaths = -np.diff(survival) * in_range
    watched = np.cumsum(counts.entering - counts.leaving)[:-1]
    hazard = deaths / np.maximum(watched - np.cumsum(deaths) + deaths, _LEAST_AT_RISK)
    return np.append(1.0, np.cumprod(1 - np.clip(hazard, 0, 1))), deaths


def _minorant_step(counts: Counts, survival: np.ndarray) -> np.ndarray:
    """Newton's step with the Hessian's diagonal alone, kept rising, and halved until it gains."""
    from scipy.optimize import isotonic_regression

    totals = -np.log(survival)
    inner = slice(1, np.count_nonzero(survival))
    if inner.stop <= 1:
        return survival
    # Each unit is known to have outlasted the hazard from its entry to its last sighting.
    outlasting = counts.entering - counts.leaving - counts.at(counts.first, counts.failures)

    def loglik(totals: np.ndarray) -> float:
        gaps = totals[counts.past] - totals[counts.first]
        return float(outlasting[inner] @ totals[inner] + counts.failures @ _log_chance(np, gaps))

    gaps = totals[counts.past] - totals[counts.first]
    padded = np.pad(gaps, (0, padded_size(len(gaps)) - len(gaps)), constant_values=1.0)
    slopes, bends = (counts.failures * x[: len(gaps)] for x in _derivatives(padded))
    gradient = outlasting + counts.at(counts.past, slopes) - counts.at(counts.first, slopes)
    curvature = -(counts.at(counts.past, bends) + counts.at(counts.first, bends))[inner]
    curvature = np.maximum(curvature, _LEAST_CURVATURE * max(np.median(curvature), 1.0))
    aim = isotonic_regression(totals[inner] + gradient[inner] / curvature, weights=curvature).x
    move = np.maximum(aim, 0.0) - totals[inner]
    before = loglik(totals)
    for halvings in range(_MOST_HALVINGS):
        trial = totals.copy()
        trial[inner] = np.maximum.accumulate(totals[inner] + move / 2**halvings)
        if loglik(trial) >= before - _ROUNDING * abs(before):
            return np.exp(-trial)
    return survival


def _log_chance(xp: ModuleType, gaps: Array) -> Array:
    """Of failing while the cumulative hazard rises by so much."""
    return xp.log(-xp.expm1(-gaps))


@SmallKernel
def _derivatives(gaps: Array) -> tuple[Array, Array]:
    slopes = jax.grad(lambda x: _log_chance(jnp, x).sum())
    return jax.jvp(slopes, (jnp.minimum(gaps, _LARGEST_GAP),), (jnp.ones_like(gaps),))
