"""A fit's estimate of a quantity, with an interval by any method."""

from dataclasses import replace
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError, FitError
from nhjax._jax import Array, plain
from nhjax.compiled.kernel import Kernel
from nhjax.mle.intervals import bootstrap
from nhjax.mle.intervals.profile import profile_end
from nhjax.mle.intervals.wald import Delta, delta, log_wald, wald
from nhjax.mle.notes import unheeded_notes
from nhjax.mle.solver.maximise import Solution
from nhjax.mle.solver.starts import Bounds, make_box
from nhjax.mle.solver.status import Status
from nhjax.model.coordinates import make_problem
from nhjax.model.estimands.estimand import Estimand
from nhjax.model.estimands.estimate import Estimate
from nhjax.model.estimands.quantities import AnyQuantity, describe, resolve
from nhjax.model.likelihood import Rows
from nhjax.model.structure import Structure
from nhjax.plan.draw import make_key
from nhjax.plan.plan import AnyPlan
from nhjax.plan.repeat import Repeat, repeat_of

if TYPE_CHECKING:
    from nhjax.mle.fit import Fit

METHODS = ("profile", "wald", "log-wald", "bootstrap", "bootstrap-t")
SIDES = ("both", "lower", "upper")


def tail_chances(level: float, side: str) -> Array:
    """The chance that lies below each end of an interval."""
    level = check.probability(level, "level")
    if check.one_of(side, SIDES, "side") != "both" and level <= 0.5:
        raise DataError(f"level must be above 0.5 for a one-sided bound, not {level}.")
    tail = (1 - level) / 2 if side == "both" else 1 - level
    return np.array([tail, 1 - tail])


def normal_scores(chances: Array) -> Array:
    return np.array([NormalDist().inv_cdf(chance) for chance in chances])


def check_resamples(resamples: int, chances: Array) -> int:
    return check.whole(resamples, "resamples", least=int(np.ceil(1 / chances[0] - 1 - 1e-9)))


def estimate(
    fit: "Fit",
    quantity: AnyQuantity,
    method: str,
    level: float,
    side: str,
    resamples: int,
    seed: int,
    plan: AnyPlan | None,
) -> Estimate:
    check.one_of(method, METHODS, "method")
    chances = tail_chances(level, side)
    scores = normal_scores(chances)
    estimand, point = point_estimates(fit, quantity)
    shape, name = np.shape(estimand.at), describe(quantity)
    estimand, point = replace(estimand, at=np.ravel(estimand.at)), Delta(*map(np.ravel, point))
    _check_point(name, method, estimand, point)

    notes = []
    if method == "wald":
        ends = wald(point, scores[:, None])
    elif method == "log-wald":
        ends = log_wald(estimand, point, scores[:, None])
    elif method == "profile":
        ends = estimand.unscale(profile_ends(fit, estimand, scores))
    else:
        repeat, description = repeat_of(fit.structure, fit.data, plan)
        indices = np.arange(check_resamples(resamples, chances))
        arguments = fit.structure, fit.solution, repeat, fit._bounds, estimand
        status, (resampled,) = _resample(*arguments, check.random_seed(seed), indices)
        notes.append(account_for(status, description))
        if method == "bootstrap":
            ends = estimand.unscale(bootstrap.percentile(status, resampled, chances))
        else:
            ends = estimand.unscale(bootstrap.studentised(status, resampled, point, chances))
    if fit.status == "boundary" and method != "profile":
        notes.append('This interval takes the limit model as true; method="profile" does not.')
    if not method.endswith("wald"):
        notes += unheeded_notes(fit._unheeded)
        if isinstance(quantity, str) and quantity in fit._unheeded:
            low, high = fit.bounds[quantity]
            ends = np.clip(ends, low or 0.0, high)
    if side != "both":
        open_end = np.inf if side == "lower" else -np.inf
        ends = np.array(ends)
        ends[int(side == "lower")] = estimand.unscale(np.float64(open_end))
    if np.isnan(ends).any():
        raise _not_found(fit, name, method, np.isnan(ends).any(axis=1))
    value, se, lower, upper = (plain(x.reshape(shape)) for x in (point.value, point.se, *ends))
    return Estimate(value, se, lower, upper, level, method, tuple(notes))


def _not_found(fit: "Fit", name: str, method: str, missing: Array) -> FitError:
    why, remedy = "", f'method="{"bootstrap" if method == "profile" else "profile"}"'
    if method == "profile" and any(c.family._has_threshold_limit for c in fit.structure.causes):
        why = " In a small sample it can reach a degenerate limit, with no early hazard."
    if not missing.all():
        remedy = f'side="{"upper" if missing[0] else "lower"}" for the other end alone, or {remedy}'
    return FitError(f"The {method} interval of {name} could not be found.{why} Try {remedy}.")


def point_estimates(fit: "Fit", quantity: AnyQuantity) -> tuple[Estimand, Delta]:
    """The target and its estimates, in the quantity's own shape."""
    estimand = resolve(quantity, fit.structure)
    if isinstance(quantity, str):  # the fit has these already, so nothing need compile
        scaled, index = fit.logs[estimand.at], int(estimand.at)
        scaled_se = np.sqrt(fit.log_covariance[index, index]) if np.isfinite(scaled) else np.nan
        value = estimand.unscale(scaled)
        se = scaled_se * (value if estimand.link == "log" else 1)
        return estimand, Delta(*map(np.asarray, (value, se, scaled, scaled_se)))
    flat = _deltas(fit.structure, fit.solution, replace(estimand, at=np.ravel(estimand.at)))
    return estimand, Delta(*(x.reshape(np.shape(estimand.at)) for x in flat))


def _check_point(name: str, method: str, estimand: Estimand, point: Delta) -> None:
    if np.isnan(point.value).any():
        raise FitError(f"{name} has no value that can be computed at the estimate. Check it.")
    if np.isfinite(point.se).all():
        if method == "log-wald" and estimand.link == "unknown" and np.any(point.value <= 0):
            raise FitError(f'{name} is not positive, so it has no log. Use method="profile".')
    elif not estimand.may_run_away:
        raise FitError(
            f"{name} is zero or infinite at the estimate, so it has no interval. A hazard can be "
            "so at time 0, and a mean life under a heavy tail: use a later time, or a quantile."
        )
    elif method not in ("profile", "bootstrap"):
        raise FitError(
            f"{name} has no finite estimate on the boundary, so it has no {method} interval. "
            'Use method="profile".'
        )


def account_for(status: Array, description: str) -> str:
    """What became of a bootstrap's resamples."""
    size, lost = len(status), int(np.sum(status > Status.BOUNDARY))
    if lost > bootstrap.MOST_LOST * size:
        raise FitError(
            f"{lost} of {size} bootstrap resamples have no estimate, so the rest would mislead. "
            "The "
            'test has too few failures for the bootstrap. Use method="profile" for intervals.'
        )
    return (
        f"{size} resamples repeat {description}: {np.sum(status == Status.BOUNDARY)} are on the "
        f"boundary and count at their limits; {lost} have no estimate and are left out."
    )


def profile_ends(fit: "Fit", estimand: Estimand, scores: Array) -> Array:
    """Scaled ends, (scores, values), of a target that holds a vector."""
    at = np.tile(estimand.at, len(scores))
    each_score = np.repeat(scores, len(estimand.at))
    arguments = fit.structure, fit.rows, *fit._profiled
    ends = [
        _profile_end(*arguments, replace(estimand, at=one), score)
        for one, score in zip(at, each_score, strict=True)
    ]
    return np.reshape(ends, (len(scores), -1))


@Kernel
def _deltas(structure: Structure, solution: Solution, estimand: Estimand) -> Delta:
    return estimand.each(lambda one: delta(structure, solution, one))


@Kernel
def _profile_end(
    structure: Structure,
    rows: Rows,
    bounds: Bounds,
    solution: Solution,
    estimand: Estimand,
    score: Array,
) -> Array:
    problem = make_problem(structure, rows, bounds.natural_scale)
    return profile_end(problem, make_box(problem, bounds), solution, estimand, score)


@Kernel
def _resample(
    structure: Structure,
    solution: Solution,
    repeat: Repeat,
    bounds: Bounds,
    estimand: Estimand,
    seed: Array,
    indices: Array,
) -> bootstrap.Resamples:
    coefs = solution.coefs(structure)
    return bootstrap.resample(
        structure, coefs, repeat, bounds, (estimand,), make_key(seed), indices
    )
