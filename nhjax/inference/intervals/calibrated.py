"""Profile intervals whose cut-offs come from repeating the test (Jeng and Meeker 2000).

Each resample gives the signed root of the deviance at the value that it was drawn under. Its
quantiles take the place of the normal scores.
"""

from typing import NamedTuple

import numpy as np

from nhjax._jax import Array, Flag
from nhjax.inference.estimand import Estimand
from nhjax.inference.intervals import bootstrap
from nhjax.inference.intervals.bootstrap import Resample, Resampling
from nhjax.inference.intervals.interest import Interest, ProfilePoint, profile_point
from nhjax.inference.intervals.profile import profile_end
from nhjax.inference.intervals.surface import Surface
from nhjax.inference.protocol import AT_EACH_END, Calibration
from nhjax.inference.solution import End, Landmarks
from nhjax.inference.status import Status, has_estimate
from nhjax.numerics.drivers import each, scan, while_loop, xp

# An end may imply far fewer failures than the test had. Like the test itself, the resamples that
# count there are those that have an estimate.
_MOST_LOST_AT_AN_END = 0.5
_HELD_VARIANCE = 0.05  # stands for that of a coordinate which a bound or a limit holds


class Calibrated(NamedTuple):
    """Each field has a first axis of ends."""

    end: End
    status: Array  # of each resample: its worst in any round
    most_lost: Array  # the share of the resamples that may have no estimate


@np.errstate(all="ignore")
def calibrated_ends(
    surface: Surface,
    estimand: Estimand,
    resampling: Resampling,
    chances: Array,
    scores: Array,
    calibration: Calibration,
    is_infinite: Flag,
) -> Calibrated:
    """The ends with these `chances` below them, for which the normal `scores` are a first guess."""
    if calibration.rounds:
        return _end_by_end(surface, estimand, resampling, chances, scores, calibration)
    found = _at_the_estimate(surface, estimand, resampling, chances)
    if not calibration.may_be_infinite:
        return found

    # An infinite estimate has no signed root. Unlike a branch, a loop is skipped in each lane.
    def again(_: tuple[Flag, Calibrated]) -> tuple[Flag, Calibrated]:
        redone = _end_by_end(surface, estimand, resampling, chances, scores, AT_EACH_END)
        return xp.zeros((), bool), redone

    return while_loop(lambda pending: pending[0], again, (xp.asarray(is_infinite), found))[1]


def _at_the_estimate(
    surface: Surface, estimand: Estimand, resampling: Resampling, chances: Array
) -> Calibrated:
    point = surface.solution.point
    status, roots = _signed_roots(_bare(surface), estimand, point, point, resampling)
    scores = _cut_offs(roots, status, chances, bootstrap.MOST_LOST)
    return Calibrated(
        end=each(lambda score: profile_end(surface, estimand, score), scores),
        status=xp.tile(status, (len(scores), 1)),
        most_lost=xp.zeros(len(scores)) + bootstrap.MOST_LOST,
    )


def _end_by_end(
    surface: Surface,
    estimand: Estimand,
    resampling: Resampling,
    chances: Array,
    scores: Array,
    calibration: Calibration,
) -> Calibrated:
    """Each round finds the end for the last round's cut-off, and simulates a new cut-off for it."""
    most_lost = _MOST_LOST_AT_AN_END if calibration.repeats_at_ends else bootstrap.MOST_LOST

    def one_end(chance_and_score: tuple[Array, Array]) -> Calibrated:
        chance, first_score = chance_and_score

        def one_round(score: Array, _: Array) -> tuple[Array, Array]:
            end = profile_end(surface, estimand, score)
            truth = end.point if calibration.repeats_at_ends else surface.solution.point
            status, roots = _signed_roots(_bare(surface), estimand, end.point, truth, resampling)
            (new_score,) = _cut_offs(roots, status, chance[None], most_lost)
            new_score = xp.where(xp.isnan(end.scaled), np.nan, new_score)
            is_open = xp.isinf(end.scaled)
            return xp.where(is_open, score, new_score), xp.where(is_open, 0, status)

        score, statuses = scan(one_round, first_score, np.arange(calibration.rounds))
        return Calibrated(
            end=profile_end(surface, estimand, score),
            status=statuses.max(axis=0),
            most_lost=xp.zeros(()) + most_lost,
        )

    return each(one_end, (chances, scores))


def _cut_offs(roots: Array, status: Array, chances: Array, most_lost: float) -> Array:
    """A root is positive where the estimate is above the truth, as it is at a lower end."""
    return -bootstrap.order_statistics(roots[:, None], status, 1 - chances, most_lost)[:, 0]


def _bare(surface: Surface) -> Surface:
    """Without the landmarks that only a search for an end needs."""
    box = surface.landmarks.box
    return surface._replace(
        landmarks=Landmarks(box=box, maxima=[], limits=[], ridge_ends=[], probes=[])
    )


@bootstrap.refitting
def _signed_roots(
    surface: Surface, estimand: Estimand, end: Array, truth: Array, resampling: Resampling
) -> tuple[Array, Array]:
    """Each resample's status and signed root, for tests repeated at the point `truth`."""
    model = resampling.model
    solution = surface.solution
    pivot = model.pivot(solution.scalings, estimand, end, truth)
    interest = Interest(structure=model.structure, scalings=solution.scalings, estimand=pivot)
    at_truth = interest.at(truth)
    # The surface's own spread is far too wide where a bound or a limit holds the estimate.
    surface = surface._replace(
        spread=solution.covariance + xp.diag(_HELD_VARIANCE * ~solution.free)
    )
    if pivot.link == "unknown":
        unit = xp.maximum(xp.abs(at_truth.value), surface.standard_error(at_truth.gradient))
        interest = interest._replace(unit=unit)
        at_truth = interest.at(truth)
    width = xp.minimum(surface.standard_error(at_truth.gradient), interest.largest_se) / 2

    def signed_root(resample: Resample) -> tuple[Array, Array]:
        free = resample.solution
        box = model.box(resample.likelihood, resampling.bounds)
        skip = ~has_estimate(free.status) | ~(width > 0)

        def constrained_from(start: Array) -> ProfilePoint:
            return profile_point(
                model,
                resample.likelihood,
                box,
                interest,
                start=start,
                target=at_truth.value,
                width=width,
                skip=skip,
            )

        starts = [truth, free.point] if model.has_several_maxima else [truth]
        constrained = each(constrained_from, xp.stack(starts))
        deviances = _deviances_at(at_truth.value, free.loglik, constrained)
        best = xp.argmin(deviances)
        root = -xp.sign(constrained.multiplier[best]) * xp.sqrt(deviances[best])
        root = xp.where(width == 0, 0.0, root)  # a quantity that is constant
        failure = xp.where(xp.isfinite(root), 0, int(Status.NOT_CONVERGED))
        return xp.maximum(free.status, failure), root

    parent = solution._replace(point=truth)
    return bootstrap.refit(parent, resampling, signed_root, same_coordinates=True)


def _deviances_at(psi: Array, loglik: Array, near: ProfilePoint) -> Array:
    """The root is nearly straight, so one step along its slope closes the gap to `psi`."""
    fall = xp.maximum(loglik + near.minus_loglik, 0.0)
    further = near.multiplier * (psi - near.psi)
    deviances = 2 * (fall + further) + further * xp.fmin(further / fall / 2, 1.0)
    return xp.where(near.settled, deviances, xp.inf)
