"""The one choice among interval methods. A single fit and a study's replicate both make it here.

An end that cannot be had is NaN. A study counts those, and a single fit says why.
"""

from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import jax
import numpy as np

from nhjax import _checks as check
from nhjax._defaults import Usual
from nhjax._errors import DataError
from nhjax._jax import Array, Flag
from nhjax._limits import MOST_RESAMPLES
from nhjax._waiting import waiting
from nhjax._wording import option
from nhjax.compiled.modes import in_kernel
from nhjax.inference.bounds import Bounds
from nhjax.inference.estimand import Estimand, Parameter
from nhjax.inference.intervals import bootstrap
from nhjax.inference.intervals.bootstrap import Resampling
from nhjax.inference.intervals.calibrated import Calibrated, calibrated_ends
from nhjax.inference.intervals.exact import exact_ends
from nhjax.inference.intervals.profile import profile_end
from nhjax.inference.intervals.wald import Delta, deltas, log_wald, wald, wald_on_link
from nhjax.inference.maximised import Maximised
from nhjax.inference.objectives import WORDS
from nhjax.inference.protocol import Calibration
from nhjax.inference.solution import End
from nhjax.inference.status import Status, has_estimate
from nhjax.numerics.drivers import each, xp
from nhjax.numerics.lockstep import in_lockstep

METHODS = (
    "profile",
    "wald",
    "log-wald",
    "sandwich",
    "bootstrap",
    "bootstrap-t",
    "calibrated",
    "exact",
)
RESAMPLED = ("bootstrap", "bootstrap-t", "calibrated")
PROFILED = ("profile", "calibrated")
SIDES = ("both", "lower", "upper")

_FEWEST_ENDS_OF_A_BAND = 16  # fewer would not repay compiling for a batch
_MOST_TERMS_OF_A_BAND = 4096  # with more, the likelihood is the cost, and a batch saves nothing
_COSTLY_TERM = 16  # ordinary terms
_MOST_ENDS_AT_ONCE = 2000
_ROUNDING = 1e-9  # of a count that should be whole


USUAL_METHOD = Usual("profile")


class Wanted(NamedTuple):
    """One quantity that is to have intervals."""

    estimand: Estimand  # flat
    estimate: Delta
    calibration: Calibration


class Interval(NamedTuple):
    ends: Array  # (chances, values)
    se: Array
    points: Array | None = None  # the constrained maxima at the ends, for a profile
    status: Array | None = None  # (..., resamples), for a method that resamples
    most_lost: Array | float = bootstrap.MOST_LOST  # the share of those that may have no estimate
    without_t: Array | int = 0  # resamples in which the quantity is infinite
    if_none_failed: Array | float = np.nan  # the estimate, for a method that needs no failure


def method_for(objective: str, method: str | None) -> str:
    """The name of a method that suits what was maximised; for None, the default."""
    if method is None or isinstance(method, Usual):
        return WORDS[objective].usual_method
    check.one_of(method, METHODS, "method")
    if objective == "spacings" and method in (*PROFILED, "sandwich", "exact"):
        basis = "independent terms" if method == "sandwich" else "the likelihood"
        raise DataError(
            f"method: {_named(method)} rests on {basis}, not on spacings. Use "
            + option("method", "log-wald")
            + ", or else wald, bootstrap or bootstrap-t."
        )
    if objective != "likelihood" and method in (*PROFILED, "exact"):
        raise DataError(
            f"method: {_named(method)} rests on a likelihood, and your model has "
            'is_likelihood = False. Use method="sandwich", or else bootstrap or bootstrap-t.'
        )
    return str(method)


def _named(method: str) -> str:
    return f"{'an' if method == 'exact' else 'a'} {method} interval"


def status_under(method: str, status: Array) -> Array:
    """Exact bounds need no failure, so for them a fit with none is one on the boundary."""
    if method != "exact":
        return status
    return xp.where(status == int(Status.NO_FAILURES), int(Status.BOUNDARY), status)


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
    """There must be enough for one of them to lie at each tail."""
    least = int(np.ceil(1 / chances[0] - 1 - _ROUNDING))
    return check.whole(resamples, "resamples", least, MOST_RESAMPLES)


@np.errstate(all="ignore")
def intervals(
    fit: Maximised,
    methods: Sequence[str],
    quantities: Sequence[Wanted],
    chances: Array,
    scores: Array,
    resampling: Resampling | None,
    stops_at_a_failure: Flag = False,
) -> list[list[Interval]]:
    """For each method, each quantity's interval. The bootstraps share one set of resamples.

    `chances` are those below the wanted ends, and `scores` their normal scores.
    """
    if resampling is not None and {"bootstrap", "bootstrap-t"} & set(methods):
        estimands = tuple(quantity.estimand for quantity in quantities)
        resamples = bootstrap.resample(fit.solution, resampling.for_uses(1), estimands)

    def interval(method: str, place: int) -> Interval:
        estimand, estimate, _ = quantities[place]
        if method == "wald":
            return Interval(ends=wald(estimate, scores[:, None]), se=estimate.se)
        if method == "log-wald":
            return Interval(ends=log_wald(estimand, estimate, scores[:, None]), se=estimate.se)
        if method == "sandwich":
            robust = deltas(fit.structure, fit.with_sandwich, estimand)
            return Interval(ends=wald_on_link(estimand, robust, scores[:, None]), se=robust.se)
        if method == "profile":
            end = profile_ends(fit, estimand, scores)
            return Interval(ends=estimand.unscale(end.scaled.T), se=estimate.se, points=end.point)
        if method == "exact":
            exact = exact_ends(fit, estimand, chances, stops_at_a_failure)
            at_no_rate = estimand.unscale(exact.at_no_rate)
            return Interval(
                ends=estimand.unscale(exact.ends), se=estimate.se, if_none_failed=at_no_rate
            )
        if method == "calibrated":
            assert resampling is not None
            return _calibrated(fit, quantities[place], resampling, chances, scores)
        if method == "bootstrap":
            scaled = bootstrap.percentile(resamples.status, resamples.deltas[place], chances)
            return Interval(ends=estimand.unscale(scaled), se=estimate.se, status=resamples.status)
        return _studentised(quantities[place], resamples.status, resamples.deltas[place], chances)

    def bounded(method: str, place: int) -> Interval:
        found = interval(method, place)
        ends = within_bounds(quantities[place].estimand, fit.bounds, found.ends)
        has_ends = has_estimate(status_under(method, fit.solution.status))
        return found._replace(ends=xp.where(has_ends, ends, np.nan))

    return [[bounded(method, place) for place in range(len(quantities))] for method in methods]


def within_bounds(estimand: Estimand, bounds: Bounds, ends: Array) -> Array:
    """A parameter's ends, cut to the range that the user gave it."""
    if not isinstance(estimand.read, Parameter):
        return ends
    low = xp.asarray(bounds.lower)[estimand.at]
    high = xp.asarray(bounds.upper)[estimand.at]
    # With no bound given, a plain Wald interval is left to go below 0, as papers print it.
    lowest = xp.where(low > -np.inf, estimand.unscale(low), low)
    return xp.clip(ends, lowest, estimand.unscale(high))


@waiting("searching for profile-likelihood bounds")
def profile_ends(fit: Maximised, estimand: Estimand, scores: Array) -> End:
    """Each field is (values, scores, ...). A band's searches run side by side, if each is light."""
    surface = fit.surface
    values = np.size(estimand.at)
    work = fit.model.count_terms(fit.data) * (_COSTLY_TERM if fit.structure.is_costly else 1)
    is_light = work <= _MOST_TERMS_OF_A_BAND and estimand.is_smooth
    if in_kernel() or values * len(scores) < _FEWEST_ENDS_OF_A_BAND or not is_light:
        return estimand.each(
            lambda one: each(lambda score: profile_end(surface, one, score), scores), in_turn=True
        )
    flat = estimand.flat()
    searches = [(flat.single(np.array(index)), x) for index in range(values) for x in scores]
    ends = in_lockstep(lambda search: profile_end(surface, *search), searches, _MOST_ENDS_AT_ONCE)
    return jax.tree.map(lambda x: x.reshape(values, len(scores), *x.shape[1:]), ends)


def _calibrated(
    fit: Maximised, quantity: Wanted, resampling: Resampling, chances: Array, scores: Array
) -> Interval:
    estimand, estimate, calibration = quantity
    surface = fit.surface
    values = len(estimand.at)
    resampling = resampling.for_uses(values * len(chances) * max(calibration.rounds, 1))

    def of_value(index: Array) -> Calibrated:
        is_infinite = xp.isinf(xp.asarray(estimate.scaled)[index])
        one = estimand.flat().single(index)
        return calibrated_ends(surface, one, resampling, chances, scores, calibration, is_infinite)

    found = each(of_value, np.arange(values))
    return Interval(
        ends=estimand.unscale(found.end.scaled.T),
        se=estimate.se,
        points=found.end.point,
        status=found.status,
        most_lost=found.most_lost,
    )


def _studentised(quantity: Wanted, status: Array, resampled: Delta, chances: Array) -> Interval:
    """A life that is infinite in a resample has no standard error there, and so no t."""
    estimand, estimate, _ = quantity
    ends = estimand.unscale(bootstrap.studentised(status, resampled, estimate, chances))
    if estimand.is_of_parameters:  # its t tends to 0 as it runs away
        return Interval(ends=ends, se=estimate.se, status=status)
    without_t = (has_estimate(status)[:, None] & (resampled.value == np.inf)).sum(axis=0)
    return Interval(
        ends=xp.where(without_t > bootstrap.MOST_LOST * len(status), np.nan, ends),
        se=estimate.se,
        status=status,
        without_t=without_t,
    )
