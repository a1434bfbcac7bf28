"""A single fit's estimate of a quantity, on the host: its checks, its notes and its refusals."""

from typing import Any

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError, FitError, message_of
from nhjax._jax import Array, Flag, Seed, plain
from nhjax._wording import Message, either, option
from nhjax.inference import links
from nhjax.inference.binding import CannotRepeat
from nhjax.inference.estimand import Estimand, check_figure_draws
from nhjax.inference.estimate import Estimate
from nhjax.inference.fit_base import FitBase
from nhjax.inference.intervals import methods
from nhjax.inference.intervals.bootstrap import MOST_LOST, Resampling
from nhjax.inference.intervals.interest import Interest
from nhjax.inference.intervals.methods import PROFILED, RESAMPLED, Interval, Wanted
from nhjax.inference.intervals.wald import Delta, delta_method, deltas
from nhjax.inference.objectives import WORDS
from nhjax.inference.protocol import AT_THE_ESTIMATE
from nhjax.inference.quantity import AnyQuantity, WithRange, describe, resolve
from nhjax.inference.status import Status, has_estimate

_SAME_BOUND = 1e-12  # exp(log(bound)) need not be the bound
_NEARBY = 3.0  # standard errors, so beyond any interval in common use
_SAME_VALUE = 1e-9  # relative


@np.errstate(all="ignore")
def estimate(
    fit: FitBase,
    quantity: AnyQuantity,
    *,
    method: str,
    level: float,
    side: str,
    resamples: int,
    seed: Seed,
    plan: Any,
    stopped: str | None = None,
) -> Estimate:
    """`method` has been checked against the fit's objective."""
    if method == "exact":
        return _exact_estimate(fit, quantity, level, side, plan, stopped)
    if fit.has_no_failures:
        raise FitError(f"No unit failed, so there is no {method} interval. " + _use("exact"))
    chances = methods.tail_chances(level, side)
    is_wanted = _wanted_ends(side)
    instead = _use(WORDS[fit.objective].usual_method)
    resampling = None
    if method in RESAMPLED:
        resamples = methods.check_resamples(resamples, chances)
        resampling, description = resampling_of(fit, plan, resamples, seed, instead)

    estimand, point = point_estimates(fit, quantity)
    if method in RESAMPLED:
        check_figure_draws(estimand, resamples, "resamples")
    shape = np.shape(estimand.at)
    wanted = Wanted(
        estimand=estimand.flat(),
        estimate=Delta(*map(np.ravel, point)),
        calibration=fit.maximised.model.calibration(fit.maximised.bounds, estimand),
    )
    _check_point(fit, quantity, method, wanted)

    chances = chances[is_wanted]
    scores = methods.normal_scores(chances)
    [[found]] = methods.intervals(fit.maximised, [method], [wanted], chances, scores, resampling)

    notes = fit.binding.notes_on_quantity(quantity, wanted.estimand, wanted.estimate.value)
    if found.status is not None:
        notes.append(_account_for_worst(found, description, instead))
        notes += _note_missing_t(describe(quantity), int(np.max(found.without_t)), resamples)
    if found.points is not None:
        notes += fit.binding.notes_on_profile(fit.maximised, found.points, method == "calibrated")
    notes += _note_what_is_held(fit, method)

    lower, upper = _both_ends(fit, quantity, wanted.estimand, found, is_wanted)
    is_missing = np.array([np.isnan(lower).any(), np.isnan(upper).any()])
    if is_missing.any():
        raise _not_found(fit, describe(quantity), method, estimand, is_missing)
    has_no_width = np.isclose(found.ends, wanted.estimate.value, _SAME_VALUE, 0).all(axis=0)
    if method != "bootstrap" and _moves_nearby(fit, quantity, wanted, has_no_width):
        raise FitError(
            f"{describe(quantity)} has no slope at the estimate, yet changes nearby, as a step "
            f"does. So it has no {method} interval. " + _use("bootstrap")
        )
    return Estimate(
        value=plain(wanted.estimate.value.reshape(shape)),
        se=plain(found.se.reshape(shape)),
        lower=plain(lower.reshape(shape)),
        upper=plain(upper.reshape(shape)),
        level=level,
        method=method,
        notes=tuple(notes),
    )


def _wanted_ends(side: str) -> Array:
    return np.array([side != "upper", side != "lower"])


def _exact_estimate(
    fit: FitBase, quantity: AnyQuantity, level: float, side: str, plan: Any, stopped: str | None
) -> Estimate:
    is_wanted = _wanted_ends(side)
    chances = methods.tail_chances(level, side)[is_wanted]
    if reason := fit.binding.why_not_exact(fit.maximised):
        raise DataError(Message("method: this fit has no exact bounds. ", reason))
    stops_at_a_failure, notes = fit.binding.stopping(plan, stopped)
    if fit.has_no_failures:
        estimand = resolve(quantity, fit.maximised.structure)
        point = Delta(*np.full((len(Delta._fields), *np.shape(estimand.at)), np.nan))
    else:
        estimand, point = point_estimates(fit, quantity)
    flat = estimand.flat()
    wanted = Wanted(
        estimand=flat, estimate=Delta(*map(np.ravel, point)), calibration=AT_THE_ESTIMATE
    )
    scores = methods.normal_scores(chances)
    [[found]] = methods.intervals(
        fit.maximised, ["exact"], [wanted], chances, scores, None, stops_at_a_failure
    )
    value = np.asarray(found.if_none_failed) if fit.has_no_failures else wanted.estimate.value
    name = describe(quantity)
    if not fit.has_no_failures:
        fit.binding.check_quantity(name, flat, value, wanted.estimate.se)
    lower, upper = _both_ends(fit, quantity, flat, found, is_wanted)
    if np.isnan([value, lower, upper]).any():
        raise FitError(
            either(python=name, command="This figure")
            + " does not move one way with the rate, or has no value at some rate, so it has no "
            "exact bounds. A figure of new units at one stress always has them."
        )
    reach = np.where(np.isinf(value), np.minimum(lower, upper), value)
    shape = np.shape(estimand.at)
    return Estimate(
        value=plain(value.reshape(shape)),
        se=plain(point.se),
        lower=plain(lower.reshape(shape)),
        upper=plain(upper.reshape(shape)),
        level=level,
        method="exact",
        notes=(*fit.binding.notes_on_quantity(quantity, flat, reach), *notes),
    )


@np.errstate(all="ignore")
def point_estimates(fit: FitBase, quantity: AnyQuantity) -> tuple[Estimand, Delta]:
    """The estimand and its estimates, in the quantity's own shape."""
    fit.need_an_estimate("This")
    structure = fit.maximised.structure
    estimand = resolve(quantity, structure)
    if isinstance(quantity, str):
        found = _of_parameter(fit, estimand)
    elif estimand.is_smooth and not estimand.is_of_parameters and not np.ndim(estimand.at):
        # This shares its kernel with a profile search.
        there = Interest(structure, fit.solution.scalings, estimand).at(fit.solution.point)
        found = delta_method(fit.solution, estimand, there.value, there.gradient)
    else:
        found = deltas(structure, fit.solution, estimand.flat())
    return estimand, Delta(*(np.reshape(np.asarray(x), np.shape(estimand.at)) for x in found))


def _of_parameter(fit: FitBase, estimand: Estimand) -> Delta:
    """The fit has these already, so nothing need compile."""
    index = int(estimand.at)
    scaled = fit.logs[index]
    scaled_se = np.sqrt(fit.log_covariance[index, index]) if np.isfinite(scaled) else np.nan
    _, _, log_slope = links.unscale(estimand.link, scaled)
    return Delta(
        value=estimand.unscale(scaled),
        se=scaled_se * np.exp(log_slope),
        scaled=scaled,
        scaled_se=np.asarray(scaled_se),
    )


def resampling_of(
    fit: FitBase, plan: Any, resamples: int, seed: Seed, instead: str
) -> tuple[Resampling, str]:
    """How to repeat the fit's test, and the same in words. `instead` is the remedy if it cannot."""
    fit.need_an_estimate("A repeat of the test")
    try:
        repeat, description = fit.binding.repeat(fit.maximised, plan)
    except CannotRepeat as error:
        raise DataError(message_of(error) + " " + instead) from error
    resampling = Resampling(
        model=fit.maximised.model,
        repeat=repeat,
        bounds=fit.maximised.bounds,
        seed=np.asarray(check.random_seed(seed)),
        indices=np.arange(resamples),
    )
    return resampling.for_uses(1), description


def account_for(status: Array, description: str, instead: str, most: float = MOST_LOST) -> str:
    """What became of a bootstrap's resamples. `instead` is the remedy if too many are lost."""
    size = len(status)
    lost = int(np.sum(~has_estimate(status)))
    if lost > most * size:
        raise FitError(
            f"{lost} of {size} bootstrap resamples have no estimate, so the rest would mislead. "
            f"{_why_lost(status, lost)} " + instead
        )
    return (
        f"{size} resamples repeat {description}: {np.sum(status == Status.BOUNDARY)} are on the "
        f"boundary and count at their limits; {lost} have no estimate and are left out."
    )


def _why_lost(status: Array, lost: int) -> str:
    if np.sum(status == Status.INVALID) > lost / 2:
        return "In most of them log_terms is not finite. Check what simulate returns."
    too_small = "The test has too few failures to be resampled under this model."
    if np.sum(status == Status.NO_MAXIMUM) > lost / 2:
        return "In most of them a parameter runs away. " + too_small
    return too_small


def _account_for_worst(found: Interval, description: str, instead: str) -> str:
    """A calibrated interval has a set of resamples for each value and end."""
    assert found.status is not None
    sets = found.status.reshape(-1, found.status.shape[-1])
    allowed = np.broadcast_to(found.most_lost, found.status.shape[:-1]).ravel()
    worst = np.argmax(np.mean(~has_estimate(sets), axis=1) / allowed)
    return account_for(sets[worst], description, instead, allowed[worst])


def _use(method: str) -> str:
    return "Use " + option("method", method) + "."


def _check_point(fit: FitBase, quantity: AnyQuantity, method: str, wanted: Wanted) -> None:
    """Refuse an estimate that this method can give no interval."""
    name = describe(quantity)
    estimand, point, _ = wanted
    safest = WORDS[fit.objective].safest_method
    fit.binding.check_quantity(name, estimand, point.value, point.se)
    if np.isnan(point.value).any():
        raise _without_value(fit, quantity, estimand)
    if not np.isfinite(point.se).all():
        if method not in (*PROFILED, "bootstrap"):
            raise FitError(
                f"{name} is zero or infinite at the estimate, so it has no {method} interval. "
                + _use(safest)
            )
    elif method == "log-wald" and estimand.link == "unknown" and np.any(point.value <= 0):
        raise FitError(f"{name} is not positive, so it has no log. " + _use(safest))
    if method == "sandwich" and fit.binding.independent_units <= fit.n_parameters:
        raise FitError(
            "A sandwich needs more independent units than there are parameters, and these data "
            f"have {fit.binding.independent_units:g}. " + _use(safest)
        )


def _moves_nearby(fit: FitBase, quantity: AnyQuantity, wanted: Wanted, has_no_width: Flag) -> bool:
    """Whether a user's function got an interval of no width, and yet is not constant."""
    estimand, point, _ = wanted
    has_no_slope = has_no_width & (point.se == 0) & np.isfinite(point.scaled)
    if isinstance(quantity, str) or not estimand.is_of_parameters or not has_no_slope.any():
        return False
    solution = fit.solution
    errors = np.where(solution.free, np.sqrt(np.diag(solution.covariance)), 0.0)
    for move in _NEARBY * np.concatenate([np.diag(errors), -np.diag(errors)]):
        moved = solution._replace(point=solution.point + move)
        there = deltas(fit.maximised.structure, moved, estimand).value
        if np.any(has_no_slope & ~np.isclose(there, point.value, rtol=_SAME_VALUE, atol=0)):
            return True
    return False


def _without_value(fit: FitBase, quantity: AnyQuantity, estimand: Estimand) -> FitError:
    name = describe(quantity)
    if estimand.is_of_parameters and fit.solution.at_limit.any():
        return FitError(
            f"{name} has no value at the family's limit, as the fit's notes say, so it has no "
            "interval. Ask about a life, such as a Quantile."
        )
    if isinstance(quantity, WithRange):
        value = point_estimates(fit, quantity.function)[1].value
        if not np.isnan(value).any():
            return FitError(
                f"{name} is {np.round(value, 6)} at the estimate, which is not "
                f"{quantity.range_words}. Correct the function, or give it as it is."
            )
    return FitError(f"{name} has no value that can be computed at the estimate. Check it.")


def _note_missing_t(name: str, infinite: int, resamples: int) -> list[str]:
    if not infinite:
        return []
    lead = f"{name} is infinite in {infinite} of {resamples} resamples"
    if infinite > MOST_LOST * resamples:
        raise FitError(f"{lead}, so it has no bootstrap-t interval. " + _use("bootstrap"))
    return [f"{lead}. Their t is taken as 0, so the interval may be too short."]


def _note_what_is_held(fit: FitBase, method: str) -> list[str]:
    is_at_limit = fit.solution.at_limit.any()
    if method in PROFILED or not (is_at_limit or fit.maximised.on_a_bound.any()):
        return []
    note = f"This interval takes the {'limit model' if is_at_limit else 'bound'} as true"
    safest = WORDS[fit.objective].safest_method
    if method == safest:
        return [note + "."]
    return [note + "; " + option("method", safest) + " does not."]


def _both_ends(
    fit: FitBase, quantity: AnyQuantity, estimand: Estimand, found: Interval, is_wanted: Array
) -> Array:
    """The end that a one-sided bound leaves open is that of the quantity's range."""
    whole_range = estimand.unscale(np.outer([-np.inf, np.inf], np.ones(len(estimand.at))))
    ends = np.array(methods.within_bounds(estimand, fit.maximised.bounds, whole_range))
    ends[is_wanted] = found.ends
    for bound in fit.bounds.get(quantity, ()) if isinstance(quantity, str) else ():
        if bound is not None:
            ends[np.isclose(ends, bound, rtol=_SAME_BOUND, atol=0)] = bound
    return ends


def _not_found(
    fit: FitBase, name: str, method: str, estimand: Estimand, is_missing: Array
) -> FitError:
    other = WORDS[fit.objective].safest_method
    if method == other:
        can_bootstrap = method == "profile" and fit.binding.can_repeat(fit.maximised)
        other = "bootstrap" if can_bootstrap else "log-wald"
    remedy = option("method", other)
    if not is_missing.all():
        side = option("side", "upper" if is_missing[0] else "lower")
        remedy = side + " for the other end alone, or " + remedy
    lead = f"The {method} interval of {name} could not be found."
    reason = fit.binding.why_no_end(estimand)
    return FitError(" ".join(filter(None, [lead, reason, "Try "])) + remedy + ".")
