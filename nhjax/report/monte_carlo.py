"""Whether a lower bound that came from random draws is surely on one side of the required life.

Such a bound is an order statistic, of resamples or of a posterior's draws. How many draws fall
below the exact bound is binomial, so two other order statistics bracket it, whatever their
distribution. While the required life lies in that bracket, more are drawn, up to a limit.
"""

import warnings
from typing import NamedTuple

import numpy as np

from nhjax._errors import FitError, NhjaxWarning
from nhjax.analysis.fit import Fit
from nhjax.analysis.posterior import Posterior
from nhjax.analysis.sample import sample_posterior
from nhjax.inference.bayes.credible import interval
from nhjax.inference.bayes.diagnostics import mcse_of_mean
from nhjax.inference.intervals.bootstrap import MOST_LOST
from nhjax.inference.intervals.methods import RESAMPLED
from nhjax.report.question import MOST_RESAMPLES, Question, ValueAndBounds

RISK = 0.001  # that one look at the draws calls the wrong side
_MORE_RESAMPLES = 10_000, MOST_RESAMPLES  # each new number compiles, so there are few
_MOST_UNITS_RESAMPLED = 10_000_000  # resamples times units, which is about a minute's work
_MOST_DRAWS = 400_000
_MOST_ROWS_SCORED = 2_000_000_000  # steps of the chains times rows, likewise
_HPD_BATCHES = 20


class Settled(NamedTuple):
    """The bounds that a requirement is judged by."""

    bounds: ValueAndBounds
    basis: Fit | Posterior  # what they are of: a longer run, if the posterior was drawn again
    is_clear: bool = True  # whether Monte Carlo error leaves them on one side of the line
    draws: int | None = None  # None for a method that draws nothing


def settle(result: Fit | Posterior, question: Question) -> Settled:
    """The life's bounds, from as many draws as it takes to judge `question.require`."""
    if question.require and isinstance(result, Posterior):
        return _settle_posterior(result, question, question.require)
    if question.require and isinstance(result, Fit) and question.method in RESAMPLED:
        return _settle_resamples(result, question, question.require)
    return Settled(bounds=question.bounds(result, question.life), basis=result)


def bracket(tail: float, size: int) -> tuple[float, float]:
    """Two chances, whose quantiles among `size` independent draws hold the exact one at `tail`.

    With too few draws for that, the first is 0 or the second is 1.
    """
    from scipy.special import bdtr

    at_most = bdtr(np.arange(size + 1), size, tail)
    lowest_rank = np.searchsorted(at_most, RISK, side="right")
    highest_rank = np.searchsorted(at_most, 1 - RISK) + 1
    return float(lowest_rank / (size + 1)), float(highest_rank / (size + 1))


def _is_clear(bound: float, nearer_end: float, wanted: float) -> bool:
    """`nearer_end` is the bracket's end toward the required life, or NaN if it has none."""
    return nearer_end >= wanted if bound >= wanted else nearer_end < wanted


def _settle_resamples(fit: Fit, question: Question, wanted: float) -> Settled:
    first = question.least_resamples()
    affordable = _MOST_UNITS_RESAMPLED // int(fit.data.units)
    more = {min(size, affordable) for size in _MORE_RESAMPLES}
    for size in [first, *sorted(x for x in more if x >= 2 * first)]:
        bounds = question.bounds(fit, question.life, size)
        low, high = bracket(question.tail, int((1 - MOST_LOST) * size))
        end = _resampled_end(fit, question, low if bounds.lower >= wanted else high, size)
        is_clear = _is_clear(bounds.lower, end, wanted)
        if is_clear:
            break
    return Settled(bounds=bounds, basis=fit, is_clear=is_clear, draws=size)


def _resampled_end(fit: Fit, question: Question, chance: float, size: int) -> float:
    """The bound with `chance` below it, from the same resamples."""
    if chance in (0, 0.5, 1):  # no one-sided bound has these
        return np.nan
    is_lower = chance < 0.5
    asked = question._replace(level=max(chance, 1 - chance), side="lower" if is_lower else "upper")
    try:
        bounds = asked.bounds(fit, question.life, size)
    except FitError:
        return np.nan
    return bounds.lower if is_lower else bounds.upper


def _settle_posterior(posterior: Posterior, question: Question, wanted: float) -> Settled:
    first = _read_posterior(posterior, question, wanted)
    chains, draws, _ = posterior.logs.shape
    affordable = _MOST_ROWS_SCORED // (len(posterior.data) * posterior.thin)
    longer = min(_MOST_DRAWS, affordable) // chains
    if first.is_clear or longer < 2 * draws:
        return first
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NhjaxWarning)  # its notes have each one
        again = sample_posterior(
            posterior.unchanged_model(),
            posterior.data,
            posterior.priors,
            draws=longer,
            chains=chains,
            seed=question.seed,
            defaults=True,
            fixed=posterior.fixed,
        )
    return _read_posterior(again, question, wanted)


def _read_posterior(posterior: Posterior, question: Question, wanted: float) -> Settled:
    bounds = question.bounds(posterior, question.life)
    lives = posterior.draws(question.life)
    if bounds.method == "hpd":
        error = _hpd_error(lives, question.level)
        low = bounds.lower - error
        high = bounds.lower + error
    else:
        low, high = _quantile_bracket(lives, bounds.lower, question.tail)
    is_clear = _is_clear(bounds.lower, low if bounds.lower >= wanted else high, wanted)
    return Settled(bounds=bounds, basis=posterior, is_clear=is_clear, draws=lives.size)


def _quantile_bracket(lives: np.ndarray, bound: float, tail: float) -> list[float]:
    """A chain's draws count for as many independent ones as would be as precise at the bound."""
    variance = float(mcse_of_mean(1.0 * (lives <= bound))) ** 2
    effective = tail * (1 - tail) / variance if variance > 0 else lives.size
    return [
        float(np.quantile(lives, chance, method="nearest")) if 0 < chance < 1 else np.nan
        for chance in bracket(tail, int(min(effective, lives.size)))
    ]


def _hpd_error(lives: np.ndarray, level: float) -> float:
    """The shortest interval's end is at no fixed chance, so see how it varies between batches."""
    from scipy.special import stdtrit

    if lives.size * (1 - level) < _HPD_BATCHES:  # a batch would have no draw outside it
        return np.nan
    batches = np.array_split(np.minimum(lives.ravel(), np.finfo(float).max), _HPD_BATCHES)
    ends = [interval(batch, level, "hpd")[0] for batch in batches]
    # Its error falls only with the cube root of the number of draws.
    error = np.std(ends, ddof=1) / np.cbrt(_HPD_BATCHES)
    return float(stdtrit(_HPD_BATCHES - 1, 1 - RISK) * error)
