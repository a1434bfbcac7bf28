"""Whether a limited failure population, or a batch effect, is needed: tests on a boundary."""

from __future__ import annotations

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array, Seed
from nhjax._limits import MOST_RESAMPLES
from nhjax.analysis.checks.compare import (
    LikelihoodRatio,
    free_fractions,
    free_spreads,
    likelihood_ratio,
)
from nhjax.analysis.fit import Fit
from nhjax.analysis.kinds import life_binding
from nhjax.inference.bounds import Bounds
from nhjax.inference.intervals import bootstrap
from nhjax.inference.intervals.of_a_fit import account_for, resampling_of
from nhjax.inference.solution import Solution
from nhjax.inference.status import has_estimate
from nhjax.model.baselines.batched import BATCH_SD
from nhjax.numerics.drivers import xp
from nhjax.plan.plan import AnyPlan

_SAME_STATISTIC = 1e-6  # a resample this near to the observed statistic ties with it
_FEWEST_RESAMPLES = 19  # for a p-value of 0.05


@bootstrap.refitting
def _resampled(
    null: Solution, resampling: bootstrap.Resampling, wider: Bounds
) -> tuple[Array, Array]:
    def read(resample: bootstrap.Resample) -> tuple[Array, Array]:
        held = resample.solution
        free = resampling.model.widened(resample.likelihood, resample.data, wider, held)
        return xp.maximum(free.status, held.status), 2 * (free.loglik - held.loglik)

    return bootstrap.refit(null, resampling, read)


def limited_failure_test(
    fit: Fit, resamples: int = 999, seed: Seed = 0, plan: AnyPlan | None = None
) -> LikelihoodRatio:
    """Test `fraction` = 1, where every unit can fail, against a `LimitedFailure` fit.

    That value is on the boundary, so the statistic is not chi-squared. The p-value comes from
    repeating the test under `fraction` = 1.

    Args:
        fit: A fit with a free `fraction`.
        resamples: How often to repeat the test. With 0, the p-value is the large-sample one, from
            an even mixture of zero and a chi-squared.
        seed: For those resamples.
        plan: The test to repeat. By default it is read from the data.

    Returns:
        A `LikelihoodRatio`. A small p-value says that some units never fail.

    Raises:
        DataError: If the fit has no free fraction, or the test cannot be repeated.
        FitError: If too many resamples have no estimate.
    """
    life_binding(check.instance(fit, Fit, "fit", "a Fit").binding)
    fractions = free_fractions(fit)
    if not fractions:
        raise DataError("fit has no free fraction. Fit nh.Model(nh.LimitedFailure(family)) first.")
    return _simulated_test(fit, dict.fromkeys(fractions, 1.0), resamples, seed, plan)


def batch_test(
    fit: Fit, resamples: int = 999, seed: Seed = 0, plan: AnyPlan | None = None
) -> LikelihoodRatio:
    """Test `batch_sd` = 0, where batches do not differ, against a fit with batches.

    That value is on the boundary, so the statistic is not chi-squared. The p-value comes from
    repeating the test with no batch effect.

    Args:
        fit: Of a `Model` or a `Degradation` with `batches=True`.
        resamples: How often to repeat the test. With 0, the p-value is the large-sample one: half
            that of chi-squared with one degree of freedom. With few batches that is too large.
        seed: For those resamples.
        plan: The life test that they repeat. By default it is read from the data.

    Returns:
        A `LikelihoodRatio`. A small p-value says that the batches differ.

    Raises:
        DataError: If the fit has no free `batch_sd`, or the test cannot be repeated.
        FitError: If too many resamples have no estimate.
    """
    check.instance(fit, Fit, "fit", "a Fit")
    spreads = [name for name in free_spreads(fit) if name.endswith(BATCH_SD)]
    if not spreads:
        raise DataError("fit has no free batch_sd. Fit a model with batches=True first.")
    return _simulated_test(fit, dict.fromkeys(spreads, 0.0), resamples, seed, plan)


def _simulated_test(
    fit: Fit, edge: dict[str, float], resamples: int, seed: Seed, plan: AnyPlan | None
) -> LikelihoodRatio:
    null = Fit(fit.unchanged_model(), fit.data, fit.fixed | edge, fit.bounds)
    observed = likelihood_ratio(null, fit)
    if check.whole(resamples, "resamples", 0) == 0:
        return observed
    resamples = check.whole(resamples, "resamples", _FEWEST_RESAMPLES, MOST_RESAMPLES)
    instead = "Use resamples=0, for the large-sample p-value."
    resampling, description = resampling_of(null, plan, resamples, seed, instead)
    status, statistics = _resampled(null.solution, resampling, fit.maximised.bounds)
    note = account_for(status, description, instead)
    kept = statistics[has_estimate(status)]
    p_value = (1 + np.sum(kept >= observed.statistic - _SAME_STATISTIC)) / (1 + len(kept))
    large_sample = f"The large-sample p-value is {observed.p_value:.2g}."
    return observed._replace(p_value=float(p_value), notes=(note, large_sample))
