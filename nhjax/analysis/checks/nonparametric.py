"""Estimates of survival that assume no family."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from nhjax._errors import DataError, NhjaxWarning
from nhjax._jax import Array, array_module
from nhjax.analysis.checks.turnbull import Sample, log_survival_variances, spells
from nhjax.data.data import Data, host_data
from nhjax.inference.intervals.methods import normal_scores, tail_chances

if TYPE_CHECKING:
    import pandas as pd

# A survival below these is 0.
_ROUNDING = 1e-13  # sums of weights are not exact
_UNSETTLED = 1e-9  # the search for Turnbull's estimate only tends to 0


def at_risk(time: Array, units: Array, entry: Array | None, moments: Array) -> Array:
    """The units that had entered before each moment, and had not left before it."""
    xp: Any = array_module(time, units, moments)

    def from_then_on(values: Array) -> Array:
        order = xp.argsort(values)
        remaining = xp.append(xp.cumsum(units[order][::-1])[::-1], 0.0)
        return remaining[xp.searchsorted(values[order], moments)]

    if entry is None:
        return from_then_on(time)
    # A unit is at risk at its own time, and one that was there from the start even at time 0.
    entered = xp.where(entry > 0, xp.minimum(entry, xp.nextafter(time, 0)), -1.0)
    return from_then_on(time) - from_then_on(entered)


def product_limit(
    time: Array, units: Array, failures: Array, entry: Array | None
) -> tuple[Array, ...]:
    """The distinct failure times, and at each the number at risk, the failures and the survival."""
    moments, index = np.unique(time[failures > 0], return_inverse=True)
    deaths = np.bincount(index, failures[failures > 0], len(moments))
    risk = at_risk(time, units, entry, moments)
    return moments, risk, deaths, np.cumprod(1 - deaths / risk)


def need_exact_times(data: Data, what: str) -> None:
    if data.columns.upper is not None:
        raise DataError(
            f"data: {what} needs exact failure times, and these have intervals. Use AIC or a "
            "likelihood-ratio test."
        )


def kaplan_meier(data: Data, level: float = 0.95) -> pd.DataFrame:
    """The Kaplan-Meier estimate at each failure time, over all rows and causes.

    The pointwise bounds use Greenwood's variance on the log(-log) scale.

    For interval data it is Turnbull's (1976) estimate, which falls only over some intervals. A row
    is one of them, from `since` to `time`; inside it the estimate is undefined. `failures` and
    `at_risk` are then expected numbers, and the variance is from the observed information.

    Args:
        data: One data set. Its stresses are ignored.
        level: The confidence level of the bounds.

    Returns:
        A DataFrame with the columns `time`, `at_risk`, `failures`, `survival`, `se`, `lower` and
        `upper`, and for interval data `since`.

    Raises:
        DataError: If an argument is invalid, or Turnbull's estimate has too many intervals.

    Warns:
        NhjaxWarning: If all units at risk had failed before others entered.
        ConvergenceWarning: If Turnbull's estimate does not settle.

    Examples:
        >>> kaplan_meier(Data([1, 2, 3, 4], failed=[1, 0, 1, 0]))["survival"].tolist()
        [0.75, 0.375]
    """
    import pandas as pd

    data = host_data(data)
    columns = _exact(data) if data.columns.upper is None else _inspected(data)
    survival = columns["survival"]
    spread = np.sqrt(columns.pop("variance"))
    spent = np.min(columns["time"], where=survival == 0, initial=np.inf)
    if np.any((data.entry >= spent) & (data.count > 0) & (data.entry > 0)):
        warnings.warn(
            f"All units at risk had failed by {spent:g}, so the estimate is 0 from then on, though "
            "others entered later. Start from a later age, or fit a family.",
            NhjaxWarning,
            stacklevel=2,
        )
    # The standard error of log(-log(survival)). Where the survival is 0, any value will do.
    stretch = spread / -np.log(np.where(survival > 0, survival, 0.5))
    scores = normal_scores(tail_chances(level, "both"))
    upper, lower = survival ** np.exp(scores[:, None] * stretch)
    return pd.DataFrame(columns | {"se": survival * spread, "lower": lower, "upper": upper})


def _exact(data: Data) -> dict[str, Array]:
    """With the variance of the log survival."""
    units = data.count * data.weight
    time, risk, deaths, survival = product_limit(
        data.time, units, units * data.failed, data.columns.entry
    )
    survival = np.where(survival > _ROUNDING, survival, 0.0)
    variance = np.cumsum(deaths / (risk * np.where(survival > 0, risk - deaths, np.inf)))
    if data.columns.weight is None:
        risk = risk.astype(int)
        deaths = deaths.astype(int)
    columns = {"time": time, "at_risk": risk, "failures": deaths}
    return columns | {"survival": survival, "variance": variance}


def _inspected(data: Data) -> dict[str, Array]:
    """As `_exact`, by Turnbull's estimate. Each spell goes on from where the last one ended."""
    names = "since", "time", "at_risk", "failures", "survival", "variance"
    parts = [np.zeros((len(names), 0))]
    survival_so_far = 1.0
    variance_so_far = 0.0
    for spell in spells(Sample.of(data), np.ones_like):
        if not len(spell.upper):
            continue
        since = np.where(spell.is_exact, spell.upper, spell.lower)
        after = spell.survival[1:]
        risk = spell.deaths / (1 - after / spell.survival[:-1])
        survival = survival_so_far * np.where(after > _UNSETTLED, after, 0.0)
        variance = variance_so_far + log_survival_variances(spell)
        parts.append(np.array([since, spell.upper, risk, spell.deaths, survival, variance]))
        survival_so_far = survival[-1]
        variance_so_far = variance[-1]
    return dict(zip(names, np.hstack(parts), strict=True))
