"""The maximum of the likelihood, as a pure function. Fits, bootstraps and studies all run this."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.linalg import block_diag

from nhjax._jax import Array
from nhjax.mle.solver.newton import Box, Minimum, minimise
from nhjax.mle.solver.starts import Bounds, make_box, start_point
from nhjax.mle.solver.status import Status
from nhjax.model.coordinates import Problem, Scalings, coefs_at, make_problem, point_of
from nhjax.model.likelihood import Rows
from nhjax.model.structure import Coefs, Structure
from nhjax.numerics.linalg import invert, restrict

_HIGHER = 1e-7  # a log-likelihood must exceed another by this much to count as higher
_FAR = 30.0


class Solution(NamedTuple):
    point: Array
    loglik: Array
    hessian: Array  # of minus the log-likelihood, in the coordinates of `point`
    free: Array
    status: Array
    at_limit: Array  # one flag a cause
    rivals: Array  # (starts, parameters): other regular maxima; `point` where a start found none
    shortfalls: Array  # of each rival's log-likelihood
    scalings: Scalings

    def coefs(self, structure: Structure) -> Coefs:
        return coefs_at(structure, self.scalings, self.point)

    @property
    def covariance(self) -> Array:
        """The inverse observed information, with coordinates on a bound taken as known."""
        inverse = invert(restrict(self.hessian, self.free))[0]
        return jnp.where(self.free[:, None] & self.free, inverse, 0.0)


def maximise(structure: Structure, rows: Rows, bounds: Bounds) -> Solution:
    if len(structure.causes) > 1 and rows.upper is not None:
        return _maximise_jointly(structure, rows, bounds)
    problem = make_problem(structure, rows, bounds.natural_scale)
    box = make_box(problem, bounds)
    # The likelihood is a product over causes, so each has its own search.
    parts = [
        _search(problem.only(j), Box(box.lower[block], box.upper[block]), rows.all_failures[j])
        for j, block in enumerate(structure.blocks)
    ]
    point = jnp.concatenate([part.point for part in parts])
    rivals = [
        jnp.tile(point, (len(part.rivals), 1)).at[:, block].set(part.rivals)
        for part, block in zip(parts, structure.blocks, strict=True)
    ]
    return Solution(
        point,
        sum(part.loglik for part in parts),
        block_diag(*(part.hessian for part in parts)),
        jnp.concatenate([part.free for part in parts]),
        jnp.stack([part.status for part in parts]).max(),
        jnp.concatenate([part.at_limit for part in parts]),
        jnp.concatenate(rivals),
        jnp.concatenate([part.shortfalls for part in parts]),
        problem.scalings,
    )


def _search(problem: Problem, box: Box, failures: Array) -> Solution:
    """One cause's best regular maximum over its family's starts."""
    (cause,), (scaling,) = problem.structure.causes, problem.scalings
    family, size = cause.family, len(cause.family.parameters)
    (rows,), empty = problem.prepared.causes, jnp.sum(failures) == 0

    def has_run_away(point: Array) -> Array:
        # Under a ramp, a slope can trade against the shape without end.
        steep = jnp.any(jnp.abs(cause.split(point)[2]) > _FAR) & any(rows.history.ramped)
        return family._has_run_away(point[:size]) | (steep & (scaling.natural_scale is None))

    def run(carry: tuple[Array, ...], row: Array) -> tuple[tuple[Array, ...], Minimum]:
        first, previous, best, started = carry
        start = start_point(problem, family._start(row, first), previous, box)
        found = minimise(
            lambda point: -problem.loglik(point),
            start,
            hold_rough_limits(problem.structure, start, box),
            has_run_away,
            skip=empty,
        )
        better = found.regular & (found.value < best) & (scaling.natural_scale is None)
        first = jnp.where(started | ~found.regular, first, found.point[:size])
        previous = jnp.where(better, found.point, previous)
        return (first, previous, jnp.where(better, found.value, best), started | True), found

    carry = (jnp.zeros(size), jnp.zeros(len(cause.names)), jnp.array(jnp.inf), jnp.array(False))
    runs = lax.scan(run, carry, family._starts())[1]
    regular, values = runs.regular, runs.value
    if family._limit and not family._limit.smooth:
        # The limit is a maximum only if the search that starts beside it does no better.
        beaten = at_limit(problem.structure, runs.point[0])[0] & (values[1] < values[0] - _HIGHER)
        regular = regular.at[0].set(regular[0] & ~beaten)
    best = jnp.argmin(jnp.where(regular, values, jnp.inf))
    highest = jnp.argmin(values)

    # Two unbounded limits are known and degenerate; a regular maximum stands in spite of them.
    degenerate = family._is_near_threshold(runs.point[:, :size].T)
    zero_failure = jnp.any((rows.failures > 0) & (rows.units == 0))
    higher = (values < values[best] - _HIGHER) & ~degenerate & ~zero_failure
    found = regular[best] & ~jnp.any(higher)
    highest = jnp.where(regular[best], jnp.argmin(jnp.where(higher, values, jnp.inf)), highest)
    chosen = jax.tree.map(lambda x: x[jnp.where(found, best, highest)], runs)
    limit = at_limit(problem.structure, chosen.point)
    status = jnp.select(
        [empty, found, degenerate[highest]],
        [Status.NO_FAILURES, limit[0] * Status.BOUNDARY, Status.DEGENERATE],
        _failure(chosen),
    )
    return _solution(chosen, runs._replace(regular=regular), status, limit, (scaling,))


def _solution(
    best: Minimum, runs: Minimum, status: Array, limit: Array, scalings: Scalings
) -> Solution:
    rivals = jnp.where(runs.regular[:, None], runs.point, best.point)
    shortfalls = jnp.where(runs.regular, runs.value - best.value, 0.0)
    return Solution(
        best.point,
        -best.value,
        best.hessian,
        best.free,
        status,
        limit,
        rivals,
        shortfalls,
        scalings,
    )


def _failure(run: Minimum) -> Array:
    far_along_a_ridge = jnp.max(jnp.abs(run.point * run.free)) > _FAR
    stuck = (run.exhausted & ~far_along_a_ridge) | ~jnp.isfinite(run.value)
    return jnp.where(stuck, Status.NOT_CONVERGED, Status.NO_MAXIMUM)


def at_limit(structure: Structure, point: Array) -> Array:
    return jnp.array(
        [
            point[block.start] == cause.family._limit.coordinate if cause.family._limit else False
            for cause, block in zip(structure.causes, structure.blocks, strict=True)
        ]
    )


def hold_rough_limits(structure: Structure, point: Array, box: Box) -> Box:
    """Pin a point that is at a limit where the likelihood is flat in its coordinate."""
    lower = box.lower
    for cause, block in zip(structure.causes, structure.blocks, strict=True):
        limit, index = cause.family._limit, block.start
        if limit and not limit.smooth:
            there = point[index] == limit.coordinate
            lower = lower.at[index].set(jnp.where(there, limit.coordinate, lower[index]))
    return Box(lower, box.upper)


def _maximise_jointly(structure: Structure, rows: Rows, bounds: Bounds) -> Solution:
    """Interval-censored causes do not separate. Start from a fit to the intervals' midpoints."""
    midpoints = Rows(
        (rows.time + rows.upper) / 2, rows.units, rows.all_failures, rows.path, entry=rows.entry
    )
    rough = maximise(structure, midpoints, bounds)
    problem = make_problem(structure, rows, bounds.natural_scale)
    box = make_box(problem, bounds)
    centre = jnp.where(jnp.isfinite(box.lower + box.upper), rough.point, 0.0)
    starts = jnp.concatenate([rough.rivals, centre[None]])

    def run(start: Array) -> Minimum:
        start = point_of(structure, problem.scalings, coefs_at(structure, rough.scalings, start))
        box_here = hold_rough_limits(structure, start, box)
        return minimise(lambda point: -problem.loglik(point), start, box_here)

    runs = lax.map(run, starts)
    best = jax.tree.map(lambda x: x[jnp.argmin(runs.value - _HIGHER * runs.regular)], runs)
    limit = at_limit(structure, best.point)
    status = jnp.where(best.regular, limit.any() * Status.BOUNDARY, _failure(best))
    status = jnp.where(rough.status == Status.NO_FAILURES, Status.NO_FAILURES, status)
    return _solution(best, runs, status, limit, problem.scalings)
