"""Residuals, and tests of fit on them."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax._jax import Array, Seed
from nhjax._limits import MOST_RESAMPLES
from nhjax.analysis.checks.nonparametric import at_risk, need_exact_times
from nhjax.analysis.fit import Fit
from nhjax.compiled.kernel import SmallKernel, quick_below
from nhjax.inference.intervals import bootstrap
from nhjax.inference.intervals.of_a_fit import account_for, resampling_of
from nhjax.inference.solution import Solution
from nhjax.inference.status import has_estimate
from nhjax.model.distribution import life
from nhjax.model.likelihood import Rows
from nhjax.model.structure import Structure
from nhjax.plan.plan import AnyPlan

if TYPE_CHECKING:
    import pandas as pd

TESTS = ("Kolmogorov-Smirnov", "Anderson-Darling", "Cramer-von Mises")

_FEWEST_RESAMPLES = 19  # for a p-value of 0.05
_NEARLY_ZERO = 1e-300  # stands for a residual of 0, whose chance has no log
_NEARLY_ALL = 1 - 1e-12  # a share failed that counts as all
_FAR_TAIL = 50  # how far past the last residual to integrate, once all have failed


@SmallKernel
def residuals(
    structure: Structure, solution: Solution, rows: Rows
) -> tuple[Array, Array | None, Array | None]:
    """The cumulative hazard at each row's time, upper end and entry; None for what is absent."""
    coefs = solution.coefs(structure)
    moments = (rows.time, rows.upper, rows.entry)
    return jax.tree.map(lambda time: life.total_hazard(structure, coefs, rows.path, time), moments)


def cox_snell_residuals(fit: Fit) -> Array:
    """Each row's fitted cumulative hazard at its time, or at the lower end of its interval.

    Under the right model they are a sample of unit exponentials, censored as the data are.

    Args:
        fit: A fit of a life model.

    Returns:
        An array with one residual for each row of the fit's data.
    """
    check.instance(fit, Fit, "fit", "a Fit")
    return np.array(residuals(fit.structure, fit.solution, fit.rows)[0][: len(fit.data)])


@quick_below(20_000)
def _statistics(structure: Structure, solution: Solution, rows: Rows) -> Array:
    """Distances from the residuals' product-limit estimate to the unit exponential."""
    z, _, entry = residuals(structure, solution, rows)
    z = jnp.where(rows.units > 0, z, 0.0)
    order = jnp.argsort(z)
    z = z[order]
    units = rows.units[order]
    failures = rows.failures.sum(0)[order]
    risk = at_risk(z, units, None if entry is None else entry[order], z)
    dead = jnp.cumsum(failures) - failures
    risk -= dead - dead[jnp.searchsorted(z, z)]  # tied failures leave one after another
    after = 1 - jnp.cumprod(1 - failures / jnp.maximum(risk, 1.0))
    before = jnp.append(0.0, after[:-1])
    fitted = -jnp.expm1(-z)
    distance = jnp.maximum(jnp.abs(after - fitted), jnp.abs(before - fitted)).max()

    # The estimate is flat on each piece, so the integrals have closed forms.
    edges = jnp.append(_NEARLY_ZERO, jnp.maximum(z, _NEARLY_ZERO))
    end = jnp.where(after[-1] > _NEARLY_ALL, edges[-1] + _FAR_TAIL, edges[-1])
    edges = jnp.append(edges, end)
    level = jnp.append(0.0, after)  # the empirical share failed, on each piece
    u = -jnp.expm1(-edges)  # the fitted share, at each edge
    darling = level**2 * jnp.diff(jnp.log(u)) + (1 - level) ** 2 * jnp.diff(edges) - jnp.diff(u)
    mises = ((u[1:] - level) ** 3 - (u[:-1] - level) ** 3) / 3
    return jnp.stack([distance, units.sum() * darling.sum(), units.sum() * mises.sum()])


@bootstrap.refitting
def _resampled(parent: Solution, resampling: bootstrap.Resampling) -> tuple[Array, Array]:
    structure = cast(Structure, resampling.model.structure)

    def read(resample: bootstrap.Resample) -> tuple[Array, Array]:
        return resample.solution.status, _statistics(structure, resample.solution, resample.data)

    return bootstrap.refit(parent, resampling, read)


class Tested(NamedTuple):
    statistic: Array  # in the order of TESTS
    p_value: Array
    resamples: int  # that have an estimate
    note: str


def tested(fit: Fit, resamples: int, seed: Seed, plan: AnyPlan | None = None) -> Tested:
    structure = check.instance(fit, Fit, "fit", "a Fit").structure
    need_exact_times(fit.lives, "a test of fit")
    resamples = check.whole(resamples, "resamples", _FEWEST_RESAMPLES, MOST_RESAMPLES)
    instead = "Judge the probability plot by eye, or compare families by AIC."
    resampling, description = resampling_of(fit, plan, resamples, seed, instead)
    observed = _statistics(structure, fit.solution, fit.rows)
    status, resampled = _resampled(fit.solution, resampling)
    note = account_for(status, description, instead)
    kept = resampled[has_estimate(status)]
    p_value = (1 + np.sum(kept >= observed, axis=0)) / (1 + len(kept))
    return Tested(statistic=observed, p_value=p_value, resamples=len(kept), note=note)


def goodness_of_fit(
    fit: Fit, resamples: int = 1000, seed: Seed = 0, plan: AnyPlan | None = None
) -> pd.DataFrame:
    """Kolmogorov-Smirnov, Anderson-Darling and Cramer-von Mises tests on the residuals.

    `p_value` comes from a parametric bootstrap, which allows for the estimated parameters and the
    censoring. `naive_p_value` is the Kolmogorov-Smirnov figure that papers print: it allows for
    neither, so it is far too high for complete data.

    Args:
        fit: A fit of a life model to exact or right-censored times.
        resamples: How often to repeat the test: at least 19.
        seed: For those resamples: a whole number, or a JAX key.
        plan: The life test to repeat. By default it is read from the data.

    Returns:
        A DataFrame with a row for each test. Its columns are `statistic`, `p_value`, `mcse` (the
        Monte Carlo error of that), `resamples` (those with an estimate) and `naive_p_value`.
        `attrs["note"]` says what was repeated.

    Raises:
        DataError: If the data have intervals, or the test cannot be repeated.
        FitError: If too many resamples have no estimate.
    """
    import pandas as pd
    from scipy.stats import kstwo

    tests = tested(fit, resamples, seed, plan)
    naive_p_value = kstwo.sf(tests.statistic[0], fit.data.units)
    columns = {
        "statistic": tests.statistic,
        "p_value": tests.p_value,
        "mcse": np.sqrt(tests.p_value * (1 - tests.p_value) / tests.resamples),
        "resamples": tests.resamples,
        "naive_p_value": [naive_p_value, np.nan, np.nan],
    }
    table = pd.DataFrame(columns, pd.Index(TESTS, name="test"))
    table.attrs["note"] = tests.note
    return table
