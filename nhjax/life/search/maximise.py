"""The maximum of a life model's likelihood, as a pure function.

Each cause is searched from its family's starts, and the best regular maximum is kept.
"""

import functools
from dataclasses import replace
from operator import itemgetter
from typing import NamedTuple

import jax
import numpy as np

from nhjax._jax import Array, Flag
from nhjax.inference.bounds import Bounds
from nhjax.inference.newton import Box, EarlierMinimum, Minimum, Problem, minimise, no_minima
from nhjax.inference.solution import Solution
from nhjax.inference.status import Status
from nhjax.life.search.constraints import at_an_edge, at_limit, box_at, make_box
from nhjax.life.search.starts import Start, start_point, starts_of
from nhjax.model.cause import Cause
from nhjax.model.coordinates import Likelihood, make_likelihood
from nhjax.model.likelihood import Rows
from nhjax.model.structure import Structure
from nhjax.numerics.drivers import choose, each, while_loop, xp
from nhjax.numerics.linalg import block_diagonal, invert

_HIGHER = 1e-7  # a log-likelihood must exceed another by this much to count as higher
_FAR = 30.0  # a coordinate beyond this is well along a ridge
_LEAST_FALL = 250.0  # for one failure a parameter; `benchmarks/refits.py` measures what it misses
_CLOSE_IN_A_REFIT = 2e-5  # which often saves the last evaluation
_UNFAVOURED = 0.01  # a cause's claim on masked failures, in a start that favours another


@np.errstate(all="ignore")
def maximise(
    likelihood: Likelihood, rows: Rows, bounds: Bounds, near: Array | None = None
) -> Solution:
    """`near` is a point to start from: for a resample, the one that it was drawn at."""
    box = make_box(likelihood, bounds)
    if likelihood.prepared.is_joint:
        return _maximise_jointly(likelihood, rows, bounds, box)
    # The likelihood is a product over causes, so each has its own search.
    parts = [
        _maximise_cause(
            likelihood.only(index),
            box.part(block),
            is_empty=rows.all_failures[index].sum() == 0,
            near=None if near is None else near[block],
        )
        for index, block in enumerate(likelihood.structure.blocks)
    ]
    return parts[0] if len(parts) == 1 else _joined(likelihood, parts)


def _joined(likelihood: Likelihood, parts: list[Solution]) -> Solution:
    point = xp.concatenate([part.point for part in parts])
    rivals = [
        with_block(point, block, rival)
        for part, block in zip(parts, likelihood.structure.blocks, strict=True)
        for rival in part.rivals
    ]
    return Solution(
        point=point,
        loglik=xp.array([part.loglik for part in parts]).sum(),
        hessian=block_diagonal([part.hessian for part in parts]),
        free=xp.concatenate([part.free for part in parts]),
        status=xp.array([part.status for part in parts]).max(),
        at_limit=xp.concatenate([part.at_limit for part in parts]),
        rivals=xp.stack(rivals),
        shortfalls=xp.concatenate([part.shortfalls for part in parts]),
        scalings=likelihood.scalings,
    )


def with_block(point: Array, block: slice, part: Array) -> Array:
    return xp.concatenate([point[: block.start], part, point[block.stop :]])


def has_run_away(structure: Structure, point: Array) -> Flag:
    flags = [
        cause.baseline.has_run_away(shape)
        for cause, block in zip(structure.causes, structure.blocks, strict=True)
        for shape in cause.shapes_in(point[block])
    ]
    return functools.reduce(xp.logical_or, flags)


def _problem(likelihood: Likelihood, box: Box, start: Array) -> Problem:
    return Problem(
        objective=likelihood.derivatives,
        box=box_at(likelihood.structure, box, start),
        has_run_away=functools.partial(has_run_away, likelihood.structure),
        has_level_bounds=likelihood.structure.has_random_effects,
    )


class _Searches(NamedTuple):
    """How far one cause's searches have come."""

    next_start: Array
    first_shapes: Array  # at which the first search ended
    best: EarlierMinimum
    runs: Minimum  # one for each start; those not run repeat the last that was
    is_over: Flag


def _run_starts(likelihood: Likelihood, box: Box, is_empty: Flag, near: Array | None) -> Minimum:
    """One cause's search from each start. The first takes its life and slopes from `near`.

    It takes its shape from `near` too if the family has one maximum, or one shape with a smooth
    limit. The family's own starts are then kept for when that search fails, or leaves a doubt.
    """
    (cause,) = likelihood.structure.causes
    baseline = cause.baseline
    shapes = len(baseline.parameters)
    has_several_starts = len(baseline.starts) > 1
    has_one_smooth_shape = shapes == 1 and baseline.smooth and not cause.shape_terms
    is_from_parent = near is not None and (has_one_smooth_shape or not has_several_starts)
    starts = starts_of(cause)
    if near is not None and is_from_parent:
        starts = Start(row=xp.concatenate([near[None, :shapes], baseline.starts]), levels=None)
    count = len(starts.row)

    def run_next(so_far: _Searches) -> _Searches:
        index = so_far.next_start
        is_first = index == 0
        row, levels = jax.tree.map(lambda x: xp.asarray(x)[index], starts)
        previous = so_far.best.point if near is None else choose(is_first, near, so_far.best.point)
        start = start_point(likelihood, row, so_far.first_shapes, previous, box, levels)
        problem = _problem(likelihood, box, start)
        if has_several_starts:
            problem = problem._replace(earlier=so_far.best, waiting=_waiting_shapes(cause))
        if near is not None:
            problem = problem._replace(close=_CLOSE_IN_A_REFIT)
        found = minimise(problem, start, skip=is_empty)

        is_over = xp.zeros((), bool)
        if is_from_parent:
            is_over = is_first & found.regular
            if has_several_starts:
                is_over &= _is_beyond_doubt(likelihood, found)
        is_better = found.regular & (found.value < so_far.best.value)
        is_this_or_later = np.arange(count) >= index

        def record(runs: Array, new: Array) -> Array:
            return xp.where(is_this_or_later[(slice(None), *[None] * (runs.ndim - 1))], new, runs)

        return _Searches(
            next_start=index + 1,
            first_shapes=choose(
                is_first & found.regular, found.point[:shapes], so_far.first_shapes
            ),
            best=choose(is_better, EarlierMinimum(found.point, found.value), so_far.best),
            runs=jax.tree.map(record, so_far.runs, found),
            is_over=is_over,
        )

    none_yet = _Searches(
        next_start=xp.zeros((), int),
        first_shapes=xp.zeros(shapes),
        best=EarlierMinimum(point=xp.full(len(cause.names), np.nan), value=xp.zeros(()) + np.inf),
        runs=no_minima(count, len(cause.names)),
        is_over=xp.zeros((), bool),
    )
    if count == 1:
        return run_next(none_yet).runs
    return while_loop(lambda x: (x.next_start < count) & ~x.is_over, run_next, none_yet).runs


def _waiting_shapes(cause: Cause) -> np.ndarray | None:
    """From a poor life and slopes, a step can leap over a maximum and land on a smooth limit."""
    if not (cause.baseline.limit and cause.baseline.smooth):
        return None
    places = [*range(len(cause.baseline.parameters)), *cause.limit_places]
    return np.isin(np.arange(len(cause.names)), places)


def _is_beyond_doubt(likelihood: Likelihood, found: Minimum) -> Flag:
    """Whether the data pin the shape so well that a second maximum is not worth looking for.

    The first coordinate is k = 1 / shape. The measure is the fall in the profile log-likelihood,
    by its quadratic model, from k to 2 k + 1. Few failures need a greater fall.
    """
    k = found.point[0]
    failures = likelihood.prepared.causes[0].failures.sum()
    covariance, _ = invert(found.hessian)
    fall = xp.maximum(found.gradient[0], 0.0) * (1 + k) + (1 + k) ** 2 / (2 * covariance[0, 0])
    return (fall * (failures / len(found.point)) ** 2 > _LEAST_FALL) & (k < _FAR)


def _maximise_cause(
    likelihood: Likelihood, box: Box, is_empty: Flag, near: Array | None
) -> Solution:
    """One cause's best regular maximum, unless another search went higher."""
    (cause,) = likelihood.structure.causes
    (rows,) = likelihood.prepared.causes
    baseline = cause.baseline
    runs = _run_starts(likelihood, box, is_empty, near)
    values = runs.value
    if baseline.limit and not baseline.smooth:
        # The search that was held at the limit counts only if the one beside it does no better.
        is_beaten = (np.arange(len(values)) == 0) & (values[1] < values[0] - _HIGHER)
        runs = runs._replace(regular=runs.regular & ~is_beaten)
    best = xp.argmin(xp.where(runs.regular, values, np.inf))

    # Two unbounded limits are known and degenerate; a regular maximum stands in spite of them.
    shapes = runs.point[:, : len(baseline.parameters)].T
    is_degenerate = xp.asarray(baseline.is_near_threshold(shapes))
    has_failure_at_zero = ((rows.failures > 0) & (rows.units == 0)).any()
    is_higher = (values < values[best] - _HIGHER) & ~is_degenerate & ~has_failure_at_zero
    is_found = runs.regular[best] & ~is_higher.any()

    highest = xp.argmin(xp.where(is_higher | ~runs.regular[best], values, np.inf))
    chosen = jax.tree.map(itemgetter(xp.where(is_found, best, highest)), runs)
    failure = xp.where(is_degenerate[highest], int(Status.DEGENERATE), _failure(chosen))
    failure = xp.where(is_empty, int(Status.NO_FAILURES), failure)
    return _solution(likelihood, box, chosen, runs, is_found, failure)


def _solution(
    likelihood: Likelihood, box: Box, best: Minimum, runs: Minimum, is_found: Flag, failure: Array
) -> Solution:
    limits = at_limit(likelihood.structure, best.point)
    on_boundary = limits.any()
    if np.isfinite([likelihood.structure.floors, likelihood.structure.ceilings]).any():
        on_boundary |= at_an_edge(likelihood.structure, box, best.point).any()
    return Solution(
        point=best.point,
        loglik=-best.value,
        hessian=best.hessian,
        free=best.free,
        status=xp.where(is_found, on_boundary * int(Status.BOUNDARY), failure),
        at_limit=limits,
        rivals=xp.where(runs.regular[:, None], runs.point, best.point),
        shortfalls=xp.where(runs.regular, runs.value - best.value, 0.0),
        scalings=likelihood.scalings,
    )


def _failure(run: Minimum) -> Array:
    """Whether the solver or the data are to blame for a search that found no maximum."""
    is_far_along_a_ridge = xp.abs(run.point * run.free).max() > _FAR
    is_stuck = (run.exhausted & ~is_far_along_a_ridge) | ~xp.isfinite(run.value)
    return xp.where(is_stuck, int(Status.NOT_CONVERGED), int(Status.NO_MAXIMUM))


def _maximise_jointly(likelihood: Likelihood, rows: Rows, bounds: Bounds, box: Box) -> Solution:
    """Masked or interval-censored causes do not separate. Start from fits to data that do.

    Those have each failure at its interval's middle, and the masked ones shared out: equally, and
    then nearly all to each cause in turn.
    """
    structure = likelihood.structure
    causes = len(structure.causes)
    apart = replace(structure, masks=())
    favours = np.ones((1, causes))
    if structure.masks:
        favours = np.vstack([favours, np.eye(causes) + _UNFAVOURED])

    def rough_fit(favour: Array) -> Solution:
        simpler = Rows(
            time=rows.typical_time,
            units=rows.units,
            failures=structure.credited(rows.all_failures, favour),
            path=rows.path,
            entry=rows.entry,
        )
        return maximise(make_likelihood(apart, simpler, likelihood.scalings), simpler, bounds)

    roughs = each(rough_fit, favours)
    centre = xp.where(xp.isfinite(box.lower + box.upper), roughs.point[0], 0.0)
    starts = xp.vstack([roughs.rivals[0], roughs.point[1:], centre])
    runs = each(lambda start: minimise(_problem(likelihood, box, start), start), starts)
    best = jax.tree.map(itemgetter(xp.argmin(runs.value - _HIGHER * runs.regular)), runs)
    is_empty = (rows.all_failures[:causes].sum(axis=1) == 0).any()
    failure = xp.where(is_empty, int(Status.NO_FAILURES), _failure(best))
    return _solution(likelihood, box, best, runs, best.regular & ~is_empty, failure)
