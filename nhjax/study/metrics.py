"""Performance measures with their Monte Carlo errors (Morris, White and Crowther 2019)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nhjax._jax import Array
from nhjax.inference.status import Status, has_estimate
from nhjax.study.cautions import Caution

UNSTEADY = "some estimates that rest on a few draws"


class Measure(NamedTuple):
    metric: str
    value: float
    mcse: float
    replicates: int
    condition: str = ""  # what the replicates that count have, where some are left out or in doubt


def _mean(metric: str, values: Array, condition: str = "") -> Measure:
    size = len(values)
    if size == 0:
        return Measure(metric=metric, value=np.nan, mcse=np.nan, replicates=0, condition=condition)
    scale = float(np.abs(values).max()) or 1.0
    mcse = np.std(values / scale, ddof=1) * scale / np.sqrt(size) if size > 1 else np.nan
    return Measure(
        metric=metric,
        value=float(np.mean(values)),
        mcse=float(mcse),
        replicates=size,
        condition=condition,
    )


def _median(metric: str, values: Array, condition: str = "") -> Measure:
    """Its error is half the gap between the order statistics one standard error either side."""
    size = len(values)
    if size == 0:
        return Measure(metric=metric, value=np.nan, mcse=np.nan, replicates=0, condition=condition)
    ranks = np.clip(np.round((size - 1 + np.sqrt(size) * np.array([-1, 1])) / 2), 0, size - 1)
    low, high = np.sort(values)[ranks.astype(int)]
    mcse = (high - low) / 2 if np.isfinite(high) and np.isfinite(low) else np.inf
    return Measure(
        metric=metric,
        value=float(np.median(values)),
        mcse=float(mcse),
        replicates=size,
        condition=condition,
    )


def _unless_all(kept: Array, condition: str) -> str:
    return "" if kept.all() else condition


def _accuracy(value: Array, unsteady: Array, truth: float) -> Iterator[Measure]:
    defined = ~np.isnan(value)
    finite = np.isfinite(value)
    conditions = _unless_all(finite, "a finite estimate"), _unless_all(~unsteady, UNSTEADY)
    condition = "; ".join(filter(None, conditions))
    error = value[finite] - truth
    yield _mean("mean", value[finite], condition)
    yield _mean("bias", error, condition)
    mse = _mean("mse", error**2, condition)
    yield mse
    rmse = float(np.sqrt(mse.value))
    yield mse._replace(metric="rmse", value=rmse, mcse=mse.mcse / (2 * rmse) if rmse else 0.0)
    if truth:
        yield _mean("mrab", np.abs(error / truth), condition)
    condition = _unless_all(defined, "an estimate")
    yield _median("median_bias", value[defined] - truth, condition)
    yield _median("median_abs_error", np.abs(value[defined] - truth), condition)


def _intervals(lower: Array, upper: Array, covered: Array) -> Iterator[Measure]:
    defined = ~np.isnan(lower) & ~np.isnan(upper)
    finite = np.isfinite(lower) & np.isfinite(upper)
    condition = _unless_all(defined, "an interval")
    yield _mean("coverage", covered[defined], condition)
    yield _median("median_length", np.where(finite, upper - lower, np.inf)[defined], condition)
    condition = _unless_all(finite, "a finite interval")
    yield _mean("lower", lower[finite], condition)
    yield _mean("upper", upper[finite], condition)
    yield _mean("length", (upper - lower)[finite], condition)
    yield _mean("no_interval_share", 1.0 * ~defined)


def measures(results: Array, cautions: np.ndarray, truth: float, covered: Array) -> list[Measure]:
    """For one estimator and quantity. `results` is (replicates, fields)."""
    value, lower, upper, status, ess = results.T
    found = [Measure(metric="truth", value=float(truth), mcse=0.0, replicates=len(value))]
    with np.errstate(over="ignore", invalid="ignore"):
        unsteady = cautions & int(Caution.FEW_DRAWS) > 0
        found += [*_accuracy(value, unsteady, truth), *_intervals(lower, upper, covered)]
    if not np.isnan(ess).all():
        found.append(_median("ess", ess[~np.isnan(ess)], _unless_all(~np.isnan(ess), "a chain")))
        found += [_mean(f"{x.label}_share", 1.0 * (cautions & int(x) > 0)) for x in Caution]
    return [
        *found,
        _mean("boundary_share", 1.0 * (status == Status.BOUNDARY)),
        _mean("failed_share", 1.0 * ~has_estimate(status)),
        _mean("solver_failed_share", 1.0 * (status == Status.NOT_CONVERGED)),
        _mean("no_maximum_share", 1.0 * (status > Status.NOT_CONVERGED)),
    ]
