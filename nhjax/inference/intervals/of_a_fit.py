"""A fit's estimate of a quantity, with an interval by any method."""

from statistics import NormalDist

import jax
import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError, FitError, message_of
from nhjax._jax import Array, Seed, plain
from nhjax._limits import MOST_RESAMPLES
from nhjax._waiting import waiting
from nhjax._wording import option
from nhjax.inference.estimand import Estimand, check_figure_draws
from nhjax.inference.estimate import Estimate
from nhjax.inference.intervals import bootstrap
from nhjax.inference.intervals.calibrated import calibrated_ends, most_lost, rounds_for
from nhjax.inference.intervals.interest import Height
from nhjax.inference.intervals.profile import End, profile_end
from nhjax.inference.intervals.wald import (
    Delta,
    delta_method,
    deltas,
    log_wald,
    wald,
    within_bounds,
)
from nhjax.inference.maximum import Maximum
from nhjax.inference.quantity import AnyQuantity, describe, resolve
from nhjax.inference.status import Status, has_estimate
from nhjax.life import notes
from nhjax.model.estimands import readers
from nhjax.model.estimands.quantities import reads
from nhjax.numerics.drivers import each
from nhjax.numerics.lockstep import in_lockstep
from nhjax.plan.plan import AnyPlan
from nhjax.plan.repeat import repeat_of
from nhjax.plan.unit_by_unit import CannotRepeat

METHODS = ("profile", "wald", "log-wald", "bootstrap", "bootstrap-t", "calibrated")
RESAMPLED = METHODS[3:]
SIDES = ("both", "lower", "upper")

_FEWEST_ENDS_OF_A_BAND = 16  # fewer would not repay compiling for a batch
_MOST_ROWS_OF_A_BAND = 4096  # with more, the likelihood is the cost, and a batch saves nothing
_COSTLY_ROW = 16  # ordinary rows
_MOST_ENDS_AT_ONCE = 2000


def check_spacings_method(method: str) -> str:
    if method in ("profile", "calibrated"):
        raise DataError(
            f"method: a {method} interval rests on the likelihood, not on spacings. Use "
            + option("method", "log-wald")
            + ", or else wald, bootstrap or bootstrap-t."
        )
    return method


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
    least = int(np.ceil(1 / chances[0] - 1 - 1e-9))
    return check.whole(resamples, "resamples", least, MOST_RESAMPLES)


def resampling_of(
    fit: Maximum, plan: AnyPlan | None, resamples: int, seed: Seed, instead: str
) -> tuple[bootstrap.Resampling, str]:
    """How to repeat the fit's test, and the same in words. `instead` is the remedy if it cannot."""
    try:
        repeat, description = repeat_of(fit.structure, fit.data, plan)
    except CannotRepeat as error:
        raise DataError(message_of(error) + " " + instead) from error
    if fit.structure.has_survivors:
        description += ", with no wait for a unit that never fails"
    resampling = bootstrap.Resampling(
        repeat=repeat,
        bounds=fit.log_bounds,
        seed=np.asarray(check.random_seed(seed)),
        indices=np.arange(resamples),
        latest=np.asarray(fit.data.latest.max()),
        objective=fit.objective,
    )
    return resampling.for_uses(1), description


def _use(method: str) -> str:
    return "Use " + option("method", method) + "."


@np.errstate(all="ignore")
def estimate(
    fit: Maximum,
    quantity: AnyQuantity,
    method: str,
    level: float,
    side: str,
    resamples: int,
    seed: Seed,
    plan: AnyPlan | None,
) -> Estimate:
    check.one_of(method, METHODS, "method")
    wanted = np.array([side != "upper", side != "lower"])
    chances = tail_chances(level, side)
    if method in RESAMPLED:
        resamples = check_resamples(resamples, chances)
        instead = _use("profile" if fit.objective == "likelihood" else "log-wald")
        resampling, description = resampling_of(fit, plan, resamples, seed, instead)
    chances, scores = chances[wanted], normal_scores(chances)[wanted]
    estimand, point = point_estimates(fit, quantity)
    if method in RESAMPLED:
        check_figure_draws(estimand, resamples, "resamples")
    shape, name = np.shape(estimand.at), describe(quantity)
    estimand, point = estimand.flat(), Delta(*map(np.ravel, point))
    _check_point(name, method, fit, estimand, point)

    remarks = notes.beyond_profile(estimand, fit.structure, point.value)
    remarks += notes.of_profile_units(quantity, fit.structure)
    if method == "wald":
        found = wald(point, scores[:, None])
    elif method == "log-wald":
        found = log_wald(estimand, point, scores[:, None])
    elif method == "profile":
        scaled, points = _profile(fit, estimand, scores)
        found = estimand.unscale(scaled.T)
        remarks += [*notes.few_failures(fit), *notes.degenerate_ends(fit.structure, points)]
    elif method == "calibrated":
        rounds = rounds_for(fit.structure, fit.log_bounds, estimand)
        rounds = rounds or 2 * int(
            np.isinf(point.scaled).any() and not getattr(estimand, "inverse", None)
        )
        resampling = resampling.for_uses(len(estimand.at) * len(chances) * max(rounds, 1))
        (scaled, points), status = estimand.each(
            lambda one: calibrated_ends(fit.terrain, one, resampling, chances, scores, rounds),
            in_turn=True,
        )
        found = estimand.unscale(scaled.T)
        worst = max(status.reshape(-1, resamples), key=lambda x: np.sum(x > Status.BOUNDARY))
        remarks += [account_for(worst, description, instead, most_lost(rounds))]
        remarks += notes.degenerate_ends(fit.structure, points)
    else:
        status, (resampled,) = bootstrap.resample(
            fit.structure, fit.solution, resampling, (estimand,)
        )
        remarks.append(account_for(status, description, instead))
        if method == "bootstrap":
            found = estimand.unscale(bootstrap.percentile(status, resampled, chances))
        else:
            remarks += _without_t(name, estimand, status, resampled)
            found = estimand.unscale(bootstrap.studentised(status, resampled, point, chances))
    if method not in ("profile", "calibrated") and (
        fit.solution.at_limit.any() or fit.is_on_a_bound
    ):
        held = "limit model" if fit.solution.at_limit.any() else "bound"
        freer = "; " + option("method", fit.words.method) + " does not"
        remarks.append(
            f"This interval takes the {held} as true"
            + ("" if method == fit.words.method else freer)
            + "."
        )
    ends = estimand.unscale(np.outer([-np.inf, np.inf], np.ones(len(estimand.at))))
    ends[wanted] = found
    ends = within_bounds(estimand, fit.log_bounds, ends)
    if isinstance(quantity, str):  # exp(log(bound)) need not be the bound
        for bound in fit.bounds.get(quantity, ()):
            ends = (
                ends if bound is None else np.where(np.isclose(ends, bound, 1e-12, 0), bound, ends)
            )
    if np.isnan(ends).any():
        raise _not_found(fit, name, method, estimand, np.isnan(ends.sum(axis=1)))
    value, se, lower, upper = (plain(x.reshape(shape)) for x in (point.value, point.se, *ends))
    return Estimate(value, se, lower, upper, level, method, tuple(remarks))


def _without_t(name: str, estimand: Estimand, status: Array, resampled: Delta) -> list[str]:
    """A life that is infinite in a resample has no standard error there, and so no t."""
    if estimand.is_of_parameters:  # its t tends to 0 as it runs away
        return []
    infinite = int(np.max(has_estimate(status) @ (1 * (resampled.value == np.inf))))
    lead = f"{name} is infinite in {infinite} of {len(status)} resamples"
    if infinite > bootstrap.MOST_LOST * len(status):
        raise FitError(f"{lead}, so it has no bootstrap-t interval. " + _use("bootstrap"))
    return [f"{lead}. Their t is taken as 0, so the interval may be too short."] * bool(infinite)


def _not_found(
    fit: Maximum, name: str, method: str, estimand: Estimand, missing: Array
) -> FitError:
    other = fit.words.method
    if method == other:
        other = "bootstrap" if method == "profile" and fit.can_be_repeated else "log-wald"
    remedy = option("method", other)
    if not missing.all():
        side = option("side", "upper" if missing[0] else "lower")
        remedy = side + " for the other end alone, or " + remedy
    read, about = reads(estimand, fit.structure)
    lead = f"The {method} interval of {name} could not be found."
    if read is readers.mean and about.has_survivors:
        lead += " A mean leaps to infinity once some units never fail; a low Quantile does not."
    return FitError(f"{lead} Try " + remedy + ".")


def point_estimates(fit: Maximum, quantity: AnyQuantity) -> tuple[Estimand, Delta]:
    """The estimand and its estimates, in the quantity's own shape."""
    estimand = resolve(quantity, fit.structure)
    if isinstance(quantity, str):  # the fit has these already, so nothing need compile
        scaled, index = fit.logs[estimand.at], int(estimand.at)
        scaled_se = np.sqrt(fit.log_covariance[index, index]) if np.isfinite(scaled) else np.nan
        value = estimand.unscale(scaled)
        se = scaled_se * (value if estimand.link == "log" else 1)
        return estimand, Delta(*map(np.asarray, (value, se, scaled, scaled_se)))
    is_plain = not (estimand.is_of_parameters or (not estimand.is_smooth))
    if is_plain and not np.ndim(estimand.at):  # share the profile's kernel
        there = Height(fit.structure, fit.solution.scalings, estimand).at(fit.solution.point)
        found = delta_method(fit.solution, estimand, there.value, there.gradient)
        return estimand, Delta(*map(np.asarray, found))
    flat = deltas(fit.structure, fit.solution, estimand.flat())
    return estimand, Delta(*(x.reshape(np.shape(estimand.at)) for x in flat))


def _check_point(name: str, method: str, fit: Maximum, estimand: Estimand, point: Delta) -> None:
    read, about = reads(estimand, fit.structure)
    has_fraction = all(np.isfinite(cause.baseline.ceilings).any() for cause in about.causes)
    has_survivors = has_fraction or (about.has_survivors and np.isinf(point.value).any())
    if read is readers.mean and has_survivors:
        raise FitError(
            f"{name} is infinite wherever some units never fail, so it has no interval. Ask about "
            "a Quantile below the fraction that fails, or a Reliability."
        )
    if np.isnan(point.value).any() and estimand.is_of_parameters and fit.solution.at_limit.any():
        raise FitError(
            f"{name} has no value at the family's limit, as the fit's notes say, so it has no "
            "interval. Ask about a life, such as a Quantile."
        )
    if np.isnan(point.value).any():
        raise FitError(f"{name} has no value that can be computed at the estimate. Check it.")
    if np.isfinite(point.se).all():
        if method == "log-wald" and estimand.link == "unknown" and np.any(point.value <= 0):
            raise FitError(f"{name} is not positive, so it has no log. " + _use(fit.words.method))
    elif read is readers.hazard and np.any(estimand.at == 0):
        raise FitError(
            f"{name} is zero or infinite at time 0, so it has no interval. Use a later time."
        )
    elif method not in ("profile", "calibrated", "bootstrap"):
        raise FitError(
            f"{name} is zero or infinite at the estimate, so it has no {method} interval. "
            + _use(fit.words.method)
        )


def account_for(
    status: Array,
    description: str,
    instead: str,
    most: float = bootstrap.MOST_LOST,
) -> str:
    """What became of a bootstrap's resamples. `instead` is the remedy if too many are lost."""
    size, lost = len(status), int(np.sum(status > Status.BOUNDARY))
    if lost > most * size:
        runs_away = np.sum(status == Status.NO_MAXIMUM) > lost / 2
        why = "In most of them a parameter runs away. " if runs_away else ""
        raise FitError(
            f"{lost} of {size} bootstrap resamples have no estimate, so the rest would mislead. "
            f"{why}The test has too few failures to be resampled under this model. " + instead
        )
    return (
        f"{size} resamples repeat {description}: {np.sum(status == Status.BOUNDARY)} are on the "
        f"boundary and count at their limits; {lost} have no estimate and are left out."
    )


def profile_ends(fit: Maximum, estimand: Estimand, scores: Array) -> Array:
    """Scaled ends, (scores, values), of an estimand that holds a vector."""
    return _profile(fit, estimand, scores).scaled.T


@waiting("searching for profile-likelihood bounds")
def _profile(fit: Maximum, estimand: Estimand, scores: Array) -> End:
    """Each field is (values, scores, ...). A band's searches run side by side, if each is light."""
    terrain, values = fit.terrain, np.size(estimand.at)
    rows = len(fit.rows.time) * (_COSTLY_ROW if fit.structure.is_costly else 1)
    is_light = rows <= _MOST_ROWS_OF_A_BAND and bool(estimand.is_smooth)
    if values * len(scores) < _FEWEST_ENDS_OF_A_BAND or not is_light:
        return estimand.each(
            lambda one: each(lambda score: profile_end(terrain, one, score), scores), in_turn=True
        )
    flat = estimand.flat()
    searches = [(flat.single(np.array(index)), x) for index in range(values) for x in scores]
    ends = in_lockstep(lambda search: profile_end(terrain, *search), searches, _MOST_ENDS_AT_ONCE)
    return jax.tree.map(lambda x: x.reshape(values, len(scores), *x.shape[1:]), ends)
