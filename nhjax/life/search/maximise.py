"""The maximum of the likelihood, as a pure function. Fits, bootstraps and studies all run this."""

import functools
from dataclasses import replace
from operator import itemgetter
from typing import Annotated, NamedTuple

import jax
import numpy as np

from nhjax._jax import Array, Flag
from nhjax.inference.newton import Box, Known, Minimum, Problem, minimise, no_minima
from nhjax.inference.status import Status
from nhjax.life.search.constraints import Bounds, at_ceiling, at_limit, box_at, make_box
from nhjax.life.search.starts import Start, start_point, starts_of
from nhjax.model.cause import Coefs
from nhjax.model.coordinates import Likelihood, make_likelihood
from nhjax.model.likelihood import Rows
from nhjax.model.scaling import Scalings
from nhjax.model.structure import Structure
from nhjax.numerics.drivers import choose, each, while_loop, xp
from nhjax.numerics.linalg import block_diagonal, invert, restrict

_HIGHER = 1e-7  # a log-likelihood must exceed another by this much to count as higher
_FAR = 30.0
_LEAST_FALL = 250.0  # for one failure a parameter; `benchmarks/refits.py` measures what it misses
_CLOSE_IN_A_REFIT = 2e-5  # which often saves the last evaluation


class Solution(NamedTuple):
    point: Array
    loglik: Array
    hessian: Array  # of minus the log-likelihood, in the coordinates of `point`
    free: Array
    status: Array
    at_limit: Annotated[Array, "causes"]
    rivals: Annotated[Array, "starts parameters"]  # other regular maxima, or else `point` again
    shortfalls: Annotated[Array, "starts"]  # of each rival's log-likelihood
    scalings: Scalings

    def coefs(self, structure: Structure) -> Coefs:
        return structure.coefs_at(self.scalings, self.point)

    @property
    def covariance(self) -> Array:
        """The inverse observed information, with coordinates on a bound taken as known."""
        inverse = invert(restrict(self.hessian, self.free))[0]
        return xp.where(self.free[:, None] & self.free, inverse, 0.0)


@np.errstate(all="ignore")
def maximise(
    likelihood: Likelihood, rows: Rows, bounds: Bounds, near: Array | None = None
) -> Solution:
    """`near` is a point to start from: for a resample, the one that it was drawn at."""
    structure, box = likelihood.structure, make_box(likelihood, bounds)
    if likelihood.prepared.is_joint:
        return _maximise_jointly(likelihood, rows, bounds, box)
    # The likelihood is a product over causes, so each has its own search.
    parts = [
        _search(
            likelihood.only(j),
            box.part(block),
            rows.all_failures[j].sum() == 0,
            None if near is None else near[block],
        )
        for j, block in enumerate(structure.blocks)
    ]
    if len(parts) == 1:
        return parts[0]
    points, logliks, hessians, free, statuses, limits, _, shortfalls, _ = zip(*parts, strict=True)
    point = xp.concatenate(points)
    rivals = [
        with_block(point, block, rival)
        for part, block in zip(parts, structure.blocks, strict=True)
        for rival in part.rivals
    ]
    free, limits, shortfalls = map(xp.concatenate, (free, limits, shortfalls))
    joined = (
        xp.array(logliks).sum(),
        block_diagonal(hessians),
        free,
        xp.array(statuses).max(),
        limits,
    )
    return Solution(point, *joined, xp.stack(rivals), shortfalls, likelihood.scalings)


def with_block(point: Array, block: slice, own: Array) -> Array:
    return xp.concatenate([point[: block.start], own, point[block.stop :]])


def has_run_away(structure: Structure, point: Array) -> Flag:
    pairs = zip(structure.causes, structure.blocks, strict=True)
    flags = [c.baseline.has_run_away(shape) for c, b in pairs for shape in c.shapes_in(point[b])]
    return functools.reduce(xp.logical_or, flags)


def _problem(likelihood: Likelihood, box: Box, start: Array) -> Problem:
    structure = likelihood.structure
    away = functools.partial(has_run_away, structure)
    return Problem(likelihood.derivatives, box_at(structure, box, start), away)


class _Progress(NamedTuple):
    place: Array  # of the next start
    first: Array  # the shape at which the first search ended
    best: Known
    runs: Minimum  # one for each start; those not run repeat the last that was
    is_over: Flag


def _run_starts(likelihood: Likelihood, box: Box, empty: Flag, near: Array | None) -> Minimum:
    """One cause's search from each start. The first takes its life and slopes from `near`.

    It takes its shape from `near` too if the family has one maximum, or one shape with a smooth
    limit. The family's own starts are then kept for when that search fails, or leaves a doubt.
    """
    (cause,) = likelihood.structure.causes
    baseline, size = cause.baseline, len(cause.baseline.parameters)
    starts, several = starts_of(cause), len(baseline.starts) > 1
    has_one_shape = size == 1 and baseline.smooth and not cause.shape_terms
    from_parent = near is not None and (has_one_shape or not several)
    if near is not None and from_parent:
        starts = Start(row=xp.concatenate([near[None, :size], baseline.starts]), levels=None)
    count = len(starts.row)
    # From a poor life and slopes, a step can leap over a maximum and land on a smooth limit.
    waiting = None
    if baseline.limit and baseline.smooth:
        waiting = np.isin(np.arange(len(cause.names)), [*range(size), *cause.limit_places])

    def run(so_far: _Progress) -> _Progress:
        index, best, is_first = so_far.place, so_far.best, so_far.place == 0
        row, levels = jax.tree.map(lambda x: xp.asarray(x)[index], starts)
        previous = best.point if near is None else choose(is_first, near, best.point)
        start = start_point(likelihood, row, so_far.first, previous, box, levels)
        problem = _problem(likelihood, box, start)
        if several:
            problem = problem._replace(known=best, waiting=waiting)
        if near is not None:
            problem = problem._replace(close=_CLOSE_IN_A_REFIT)
        found = minimise(problem, start, empty)
        is_better = found.regular & (found.value < best.value)
        is_over = xp.zeros((), bool)
        if from_parent:
            is_over = is_first & found.regular
            is_over &= _is_beyond_doubt(likelihood, found) if several else True
        is_later = np.arange(count) >= index

        def record(runs: Array, new: Array) -> Array:
            return xp.where(is_later[(slice(None), *[None] * (runs.ndim - 1))], new, runs)

        return _Progress(
            place=index + 1,
            first=choose(is_first & found.regular, found.point[:size], so_far.first),
            best=choose(is_better, Known(found.point, found.value), best),
            runs=jax.tree.map(record, so_far.runs, found),
            is_over=is_over,
        )

    first = _Progress(
        place=xp.zeros((), int),
        first=xp.zeros(size),
        best=Known(point=xp.full(len(cause.names), np.nan), value=xp.zeros(()) + np.inf),
        runs=no_minima(count, len(cause.names)),
        is_over=xp.zeros((), bool),
    )
    if count == 1:
        return run(first).runs
    return while_loop(lambda x: (x.place < count) & ~x.is_over, run, first).runs


def _is_beyond_doubt(likelihood: Likelihood, found: Minimum) -> Flag:
    """Whether the data pin the shape so well that a second maximum is not worth looking for.

    The first coordinate is k = 1 / shape. The measure is the fall in the profile log-likelihood,
    by its quadratic model, from k to 2 k + 1. Few failures need a greater fall.
    """
    k, failures = found.point[0], likelihood.prepared.causes[0].failures.sum()
    variance = invert(found.hessian)[0][0, 0]
    fall = xp.maximum(found.gradient[0], 0.0) * (1 + k) + (1 + k) ** 2 / (2 * variance)
    return (fall * (failures / len(found.point)) ** 2 > _LEAST_FALL) & (k < _FAR)


def _search(likelihood: Likelihood, box: Box, empty: Flag, near: Array | None) -> Solution:
    """One cause's best regular maximum over its family's starts."""
    (cause,), (rows,) = likelihood.structure.causes, likelihood.prepared.causes
    baseline, size = cause.baseline, len(cause.baseline.parameters)
    runs = _run_starts(likelihood, box, empty, near)
    regular, values = runs.regular, runs.value
    if baseline.limit and not baseline.smooth:
        # The search that was held at the limit counts only if the one beside it does no better.
        is_first = np.arange(len(values)) == 0
        regular &= ~(is_first & (values[1] < values[0] - _HIGHER))
    best = xp.argmin(xp.where(regular, values, np.inf))

    # Two unbounded limits are known and degenerate; a regular maximum stands in spite of them.
    degenerate = xp.asarray(baseline.is_near_threshold(runs.point[:, :size].T))
    zero_failure = ((rows.failures > 0) & (rows.units == 0)).any()
    higher = (values < values[best] - _HIGHER) & ~degenerate & ~zero_failure
    found = regular[best] & ~higher.any()
    highest = xp.argmin(xp.where(higher | ~regular[best], values, np.inf))
    chosen = jax.tree.map(itemgetter(xp.where(found, best, highest)), runs)
    failure = xp.where(degenerate[highest], int(Status.DEGENERATE), _failure(chosen))
    failure = xp.where(empty, int(Status.NO_FAILURES), failure)
    return _solution(likelihood, box, chosen, runs._replace(regular=regular), found, failure)


def _solution(
    likelihood: Likelihood, box: Box, best: Minimum, runs: Minimum, found: Flag, failure: Array
) -> Solution:
    limits = at_limit(likelihood.structure, best.point)
    on_boundary = limits.any()
    if np.isfinite(likelihood.structure.ceilings).any():
        on_boundary |= at_ceiling(likelihood.structure, box, best.point).any()
    status = xp.where(found, on_boundary * int(Status.BOUNDARY), failure)
    rivals = xp.where(runs.regular[:, None], runs.point, best.point)
    shortfalls = xp.where(runs.regular, runs.value - best.value, 0.0)
    own = best.point, -best.value, best.hessian, best.free
    return Solution(*own, status, limits, rivals, shortfalls, likelihood.scalings)


def _failure(run: Minimum) -> Array:
    far_along_a_ridge = xp.abs(run.point * run.free).max() > _FAR
    stuck = (run.exhausted & ~far_along_a_ridge) | ~xp.isfinite(run.value)
    return xp.where(stuck, int(Status.NOT_CONVERGED), int(Status.NO_MAXIMUM))


def _maximise_jointly(likelihood: Likelihood, rows: Rows, bounds: Bounds, box: Box) -> Solution:
    """Masked or interval-censored causes do not separate. Start from fits to data that do.

    Those have each failure at its interval's middle, and the masked ones shared out: equally, and
    then nearly all to each cause in turn.
    """
    structure, size = likelihood.structure, len(likelihood.structure.causes)
    apart = replace(structure, masks=())
    favours = (
        np.vstack([np.ones(size), np.eye(size) + 0.01]) if structure.masks else np.ones((1, size))
    )

    def rough(favour: Array) -> Solution:
        failures = structure.credited(rows.all_failures, favour)
        simpler = Rows(rows.typical_time, rows.units, failures, rows.path, entry=rows.entry)
        return maximise(make_likelihood(apart, simpler, likelihood.scalings), simpler, bounds)

    roughs = each(rough, favours)
    centre = xp.where(xp.isfinite(box.lower + box.upper), roughs.point[0], 0.0)
    starts = xp.vstack([roughs.rivals[0], roughs.point[1:], centre])
    runs = each(lambda start: minimise(_problem(likelihood, box, start), start), starts)
    best = jax.tree.map(itemgetter(xp.argmin(runs.value - _HIGHER * runs.regular)), runs)
    empty = (rows.all_failures[:size].sum(axis=1) == 0).any()
    failure = xp.where(empty, int(Status.NO_FAILURES), _failure(best))
    return _solution(likelihood, box, best, runs, best.regular & ~empty, failure)
