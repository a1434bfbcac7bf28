"""A fit's estimate of a quantity, with an interval by any method."""

from dataclasses import replace
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError, FitError
from nhjax._jax import Array, Kernel, plain
from nhjax.mle import bootstrap
from nhjax.mle.maximise import Solution
from nhjax.mle.notes import unheeded_notes
from nhjax.mle.profile import profile_end
from nhjax.mle.starts import Bounds, make_box
from nhjax.mle.status import Status
from nhjax.mle.wald import Delta, delta, log_wald, wald
from nhjax.model.chart import make_problem
from nhjax.model.estimate import Estimate
from nhjax.model.likelihood import Rows
from nhjax.model.quantities import AnyQuantity, describe, resolve
from nhjax.model.structure import Structure
from nhjax.model.target import Target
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
    target, point = point_estimates(fit, quantity)
    shape, name = np.shape(target.at), describe(quantity)
    target, point = replace(target, at=np.ravel(target.at)), Delta(*map(np.ravel, point))
    _check_point(name, method, target, point)

    notes = []
    if method == "wald":
        ends = wald(point, scores[:, None])
    elif method == "log-wald":
        ends = log_wald(target, point, scores[:, None])
    elif method == "profile":
        ends = target.unscale(profile_ends(fit, target, scores))
    else:
        repeat, description = repeat_of(fit._structure, fit.data, plan)
        indices = np.arange(check_resamples(resamples, chances))
        arguments = fit._structure, fit._solution, repeat, fit._bounds, target
        status, (resampled,) = _resample(*arguments, check.random_seed(seed), indices)
        notes.append(account_for(status, description))
        if method == "bootstrap":
            ends = target.unscale(bootstrap.percentile(status, resampled, chances))
        else:
            ends = target.unscale(bootstrap.studentised(status, resampled, point, chances))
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
        ends[int(side == "lower")] = target.unscale(np.float64(open_end))
    if np.isnan(ends).any():
        raise _not_found(fit, name, method, np.isnan(ends).any(axis=1))
    value, se, lower, upper = (plain(x.reshape(shape)) for x in (point.value, point.se, *ends))
    return Estimate(value, se, lower, upper, level, method, tuple(notes))


def _not_found(fit: "Fit", name: str, method: str, missing: Array) -> FitError:
    why, remedy = "", f'method="{"bootstrap" if method == "profile" else "profile"}"'
    if method == "profile" and any(c.family._has_threshold_limit for c in fit._structure.causes):
        why = " In a small sample it can reach a degenerate limit, with no early hazard."
    if not missing.all():
        remedy = f'side="{"upper" if missing[0] else "lower"}" for the other end alone, or {remedy}'
    return FitError(f"The {method} interval of {name} could not be found.{why} Try {remedy}.")


def point_estimates(fit: "Fit", quantity: AnyQuantity) -> tuple[Target, Delta]:
    """The target and its estimates, in the quantity's own shape."""
    target = resolve(quantity, fit._structure)
    if isinstance(quantity, str):  # the fit has these already, so nothing need compile
        scaled, index = fit._logs[target.at], int(target.at)
        scaled_se = np.sqrt(fit._log_covariance[index, index]) if np.isfinite(scaled) else np.nan
        value = target.unscale(scaled)
        se = scaled_se * (value if target.link == "log" else 1)
        return target, Delta(*map(np.asarray, (value, se, scaled, scaled_se)))
    flat = _deltas(fit._structure, fit._solution, replace(target, at=np.ravel(target.at)))
    return target, Delta(*(x.reshape(np.shape(target.at)) for x in flat))


def _check_point(name: str, method: str, target: Target, point: Delta) -> None:
    if np.isnan(point.value).any():
        raise FitError(f"{name} has no value that can be computed at the estimate. Check it.")
    if np.isfinite(point.se).all():
        if method == "log-wald" and target.link == "unknown" and np.any(point.value <= 0):
            raise FitError(f'{name} is not positive, so it has no log. Use method="profile".')
    elif not target.may_run_away:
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


def profile_ends(fit: "Fit", target: Target, scores: Array) -> Array:
    """Scaled ends, (scores, values), of a target that holds a vector."""
    at = np.tile(target.at, len(scores))
    each_score = np.repeat(scores, len(target.at))
    arguments = fit._structure, fit._rows, *fit._profiled
    ends = [
        _profile_end(*arguments, replace(target, at=one), score)
        for one, score in zip(at, each_score, strict=True)
    ]
    return np.reshape(ends, (len(scores), -1))


@Kernel
def _deltas(structure: Structure, solution: Solution, target: Target) -> Delta:
    return target.each(lambda one: delta(structure, solution, one))


@Kernel
def _profile_end(
    structure: Structure,
    rows: Rows,
    bounds: Bounds,
    solution: Solution,
    target: Target,
    score: Array,
) -> Array:
    problem = make_problem(structure, rows, bounds.natural_scale)
    return profile_end(problem, make_box(problem, bounds), solution, target, score)


@Kernel
def _resample(
    structure: Structure,
    solution: Solution,
    repeat: Repeat,
    bounds: Bounds,
    target: Target,
    seed: Array,
    indices: Array,
) -> bootstrap.Resamples:
    laws = solution.laws(structure)
    return bootstrap.resample(structure, laws, repeat, bounds, (target,), make_key(seed), indices)
