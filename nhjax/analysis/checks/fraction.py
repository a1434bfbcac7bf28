"""Whether a limited failure population is needed."""

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array, Seed
from nhjax._limits import MOST_RESAMPLES
from nhjax.analysis.checks.compare import LikelihoodRatio, free_fractions, likelihood_ratio
from nhjax.analysis.fit import Fit
from nhjax.inference.intervals import bootstrap
from nhjax.inference.intervals.of_a_fit import account_for, resampling_of
from nhjax.inference.status import has_estimate
from nhjax.inference.bounds import Bounds
from nhjax.inference.solution import Solution
from nhjax.life.search.maximise import maximise
from nhjax.model.coordinates import Likelihood
from nhjax.model.likelihood import Rows
from nhjax.model.structure import Structure
from nhjax.numerics.drivers import xp
from nhjax.plan.plan import AnyPlan


@bootstrap.refitting
def _resampled(
    structure: Structure, null: Solution, resampling: bootstrap.Resampling, wider: Bounds
) -> tuple[Array, Array]:
    def read(likelihood: Likelihood, rows: Rows, held: Solution) -> tuple[Array, Array]:
        free = maximise(likelihood, rows, wider)
        return xp.maximum(free.status, held.status), 2 * (free.loglik - held.loglik)

    return bootstrap.refit(structure, null.scalings, null.point, resampling, read)


def limited_failure_test(
    fit: Fit, resamples: int = 999, seed: Seed = 0, plan: AnyPlan | None = None
) -> LikelihoodRatio:
    """Test `fraction` = 1, where every unit can fail, against a `LimitedFailure` fit.

    That value is on the boundary, so the statistic is not chi-squared. The p-value comes from
    repeating the test under `fraction` = 1; `plan` is as for `Fit.estimate`. With `resamples=0` it
    is the large-sample one, from an even mixture of zero and a chi-squared.
    """
    fractions = free_fractions(check.instance(fit, Fit, "fit", "a Fit"))
    if not fractions:
        raise DataError("fit has no free fraction. Fit nh.Model(nh.LimitedFailure(family)) first.")
    null = Fit(
        fit.unchanged_model(), fit.data, fit.fixed | dict.fromkeys(fractions, 1.0), fit.bounds
    )
    found = likelihood_ratio(null, fit)
    if check.whole(resamples, "resamples", 0) == 0:
        return found
    resamples = check.whole(resamples, "resamples", 19, MOST_RESAMPLES)
    instead = "Use resamples=0, for the large-sample p-value."
    resampling, description = resampling_of(null, plan, resamples, seed, instead)
    status, statistics = _resampled(null.structure, null.solution, resampling, fit.log_bounds)
    note, kept = account_for(status, description, instead), statistics[has_estimate(status)]
    p_value = (1 + np.sum(kept >= found.statistic - 1e-6)) / (1 + len(kept))
    large = f"The large-sample p-value is {found.p_value:.2g}."
    return found._replace(p_value=float(p_value), notes=(note, large))
