"""Profile intervals whose cut-offs come from repeating the test (Jeng and Meeker 2000).

Each resample gives the signed root of the deviance at the value that it was drawn under. Its
quantiles take the place of the normal scores.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nhjax._jax import Array
from nhjax.inference.estimand import Estimand
from nhjax.inference.intervals import bootstrap
from nhjax.inference.intervals.endpoint import widest, width_of
from nhjax.inference.intervals.interest import Height, pull_toward, value_at
from nhjax.inference.intervals.profile import End, profile_end
from nhjax.inference.intervals.surface import Terrain
from nhjax.inference.status import Status
from nhjax.life.search.constraints import Bounds, make_box
from nhjax.life.search.maximise import Solution
from nhjax.model.coordinates import Likelihood
from nhjax.model.estimands.life_estimand import LifeEstimand
from nhjax.model.estimands.quantities import uneven_quantile
from nhjax.model.likelihood import Rows
from nhjax.model.structure import Structure
from nhjax.numerics.drivers import each, scan, xp

_HELD_VARIANCE = 0.05


class Calibrated(NamedTuple):
    end: End
    status: Array  # of each resample in the last round


def rounds_for(structure: Structure, bounds: Bounds, estimand: Estimand) -> int:
    """How often to resample anew at each end, because the root's distribution moves with it.

    An estimate on or near a bound or a limit can err in one direction only, unlike an end.
    """
    bounded = np.any((bounds.lower < bounds.upper) & np.isfinite(np.array(bounds)))
    if estimand.link in ("unknown", "logit") or (estimand.is_of_parameters and structure.limited):
        return 2
    return 2 if bounded else 1 if structure.limited else 0


def most_lost(rounds: int) -> float:
    """An end may imply far fewer failures than the test had. Like the test itself, the resamples
    that count there are those that have an estimate."""
    return 0.5 if rounds else bootstrap.MOST_LOST


@np.errstate(all="ignore")
def calibrated_ends(
    terrain: Terrain,
    estimand: Estimand,
    resampling: bootstrap.Resampling,
    chances: Array,
    scores: Array,
    rounds: int,
) -> Calibrated:
    """The ends with these `chances` below them, for which the normal `scores` are a first guess."""

    def calibrate(point: Array, chances: Array) -> tuple[Array, Array]:
        bare = terrain._replace(maxima=[], limits=[], thresholds=[], probes=[])
        truth = point if rounds else terrain.solution.point
        status, roots = _roots(bare, estimand, point, truth, resampling)
        cut_offs = bootstrap.order_statistics(
            roots[:, None], status, 1 - chances, most_lost(rounds)
        )
        return -cut_offs[:, 0], status

    if not rounds and not getattr(estimand, "inverse", None):
        scores, status = calibrate(terrain.solution.point, chances)
        return Calibrated(
            each(lambda score: profile_end(terrain, estimand, score), scores),
            xp.tile(status, (len(scores), 1)),
        )

    def one_end(pair: tuple[Array, Array]) -> Calibrated:
        def again(score: Array, _: Array) -> tuple[Array, Array]:
            end = profile_end(terrain, estimand, score)
            (new,), status = calibrate(end.point, pair[0][None])
            is_open = xp.isinf(end.scaled)
            return xp.where(is_open, score, new + 0 * end.scaled), xp.where(is_open, 0, status)

        score, statuses = scan(
            again, pair[1], np.arange(3 if getattr(estimand, "inverse", None) else rounds)
        )
        return Calibrated(profile_end(terrain, estimand, score), statuses.max(axis=0))

    return each(one_end, (chances, scores))


@bootstrap.refitting
def _roots(
    terrain: Terrain, estimand: Estimand, end: Array, point: Array, resampling: bootstrap.Resampling
) -> tuple[Array, Array]:
    """Each resample's status and signed root, for tests repeated at `point`."""
    structure, scalings = terrain.likelihood.structure, terrain.solution.scalings
    if getattr(
        estimand, "inverse", None
    ):  # a reliability is no pivot, but the quantile that meets it is
        chance, time = getattr(estimand, "inverse", None)
        scaled = value_at(structure, scalings, replace(estimand, read=chance), end)
        estimand = replace(estimand, read=time, link="log", at=-xp.expm1(-xp.exp(-scaled)))
    if pair := uneven_quantile(estimand, structure):  # the same root, from a smooth height
        log_time = value_at(structure, scalings, replace(estimand, read=pair[0]), point)
        estimand = LifeEstimand(pair[1], "survival", xp.exp(log_time), estimand.context)
    height = Height(structure, scalings, estimand)
    there = height.at(point)
    # The terrain's own metric is far too wide where a bound or a limit holds the estimate.
    metric = terrain.solution.covariance + xp.diag(_HELD_VARIANCE * ~terrain.solution.free)
    terrain = terrain._replace(metric=metric)
    if estimand.link == "unknown":
        unit = xp.maximum(xp.abs(there.value), width_of(terrain, there.gradient))
        height = height._replace(unit=unit)
        there = height.at(point)
    width = xp.minimum(width_of(terrain, there.gradient), widest(height)) / 2

    def root(likelihood: Likelihood, _: Rows, free: Solution) -> tuple[Array, Array]:
        box = make_box(likelihood, resampling.bounds)
        several = any(len(cause.baseline.starts) > 1 for cause in structure.causes)
        skip = (free.status > Status.BOUNDARY) | ~(width > 0)
        starts = xp.stack([point, free.point] if several else [point])
        runs = each(
            lambda x: pull_toward(likelihood, box, height, x, there.value, width, skip), starts
        )
        # The root is nearly straight, so one step along its slope closes the gap to the aim.
        drop, rest = (
            xp.maximum(free.loglik + runs.minus_loglik, 0.0),
            runs.pull * (there.value - runs.height),
        )
        squares = xp.where(
            runs.settled, 2 * (drop + rest) + rest * xp.fmin(rest / drop / 2, 1.0), xp.inf
        )
        best = xp.argmin(squares)
        signed = xp.where(width == 0, 0.0, -xp.sign(runs.pull[best]) * xp.sqrt(squares[best]))
        failed = xp.where(xp.isfinite(signed), 0, int(Status.NOT_CONVERGED))
        return xp.maximum(free.status, failed), signed

    return bootstrap.refit(structure, scalings, point, resampling, root, same_coordinates=True)
