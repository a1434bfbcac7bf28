"""Terrain: what all profile searches of one fit share, whatever the quantity."""

from itertools import product
from typing import Annotated, NamedTuple

import numpy as np

from nhjax._jax import Array, Number
from nhjax.inference.newton import Box, Problem, minimise
from nhjax.life.search.constraints import Bounds, box_at, make_box
from nhjax.life.search.maximise import Solution, with_block
from nhjax.life.search.starts import start_point, starts_of
from nhjax.life.search.threshold import approach_threshold
from nhjax.model.baselines.baseline import THRESHOLD_FACE
from nhjax.model.coordinates import Likelihood
from nhjax.numerics.drivers import each, xp
from nhjax.numerics.linalg import invert, restrict

_VANISHING_SHAPE = -9.0  # its log
_ALONG_A_RIDGE = np.array([1.0, 1.5, 2.2, 3.3, 5.0])  # times the size at which a search runs away


class Summit(NamedTuple):
    """A maximum, or the best point in a limit. Each may have its own stretch of an interval."""

    point: Array
    shortfall: Array  # of its log-likelihood; NaN if there is no such summit
    beside: Array  # a point near it from which the natural parameters can move


class Terrain(NamedTuple):
    likelihood: Likelihood
    box: Box
    solution: Solution
    metric: Array  # like the covariance, but finite in flat directions
    maxima: list[Summit]
    limits: list[Summit]
    thresholds: list[Summit]  # far along a ridge, toward lives with a sharp start or end
    probes: list[Annotated[Array, "starts parameters"]]  # a stretch need not have a summit

    def root(self, minus_loglik: Array) -> Array:
        """The root of the deviance."""
        return xp.sqrt(xp.maximum(2 * (self.solution.loglik + minus_loglik), 0.0))

    def spokes(self, score: Array) -> Annotated[Array, "starts parameters"]:
        """Points on each side of the estimate in each coordinate, `score` standard errors away."""
        moves = score * self.metric / xp.sqrt(self.metric.diagonal())[:, None]
        moves = xp.vstack([moves, -moves])
        return xp.clip(
            self.solution.point + moves,
            *box_at(self.likelihood.structure, self.box, self.solution.point),
        )


@np.errstate(all="ignore")
def survey(likelihood: Likelihood, bounds: Bounds, solution: Solution) -> Terrain:
    structure, box, point = likelihood.structure, make_box(likelihood, bounds), solution.point
    metric = invert(restrict(solution.hessian, box.lower < box.upper) + 0.05 * xp.eye(len(point)))[
        0
    ]
    terrain = Terrain(
        likelihood, box, solution, metric, [Summit(point, xp.zeros(()), point)], [], [], []
    )
    for rival, shortfall in zip(solution.rivals, solution.shortfalls, strict=True):
        seen = xp.array([abs(rival - summit.point).max() < 1e-3 for summit in terrain.maxima]).any()
        if len(solution.rivals) > len(structure.causes):
            terrain.maxima.append(Summit(rival, xp.where(seen, np.nan, shortfall), rival))
    for index in range(len(structure.causes)):
        _add_cause(terrain, index)
    for at in np.flatnonzero(np.isfinite(structure.ceilings)):
        terrain.maxima.append(_held(terrain, int(at), box.upper[at], point))
    # Beyond a ridge's last stage, lives hardly change and the digits run out.
    reach = np.full(len(point), np.inf)
    for cause, block in zip(structure.causes, structure.blocks, strict=True):
        for position in cause.baseline.ridges:
            reach[block.start + position] = cause.baseline.farthest[position] * _ALONG_A_RIDGE[-1]
    return terrain._replace(box=Box(*(xp.clip(ends, -reach, reach) for ends in box)))


def _held(terrain: Terrain, index: int, value: Number, start: Array) -> Summit:
    """The best point with one coordinate at `value`, if the bounds allow that."""
    likelihood, box, solution, *_ = terrain
    own, shut = np.arange(len(start)) == index, (value < box.lower) | (value > box.upper)
    start = xp.where(own, value, start)
    held = box_at(likelihood.structure, box, start).hold(own, start)
    found = minimise(Problem(likelihood.derivatives, held), start, shut[index])
    shortfall = xp.where(shut[index], np.nan, solution.loglik + found.value)
    return Summit(found.point, shortfall, found.point)


def _add_cause(terrain: Terrain, index: int) -> None:
    likelihood, box, solution, *_ = terrain
    structure, own = likelihood.structure, likelihood.only(index)
    cause, block = structure.causes[index], structure.blocks[index]

    def moved(row: Array, point: Array = solution.point, levels: Array | None = None) -> Array:
        arguments = cause.split(point[block])[0], point[block], box.part(block), levels
        return with_block(point, block, start_point(own, row, *arguments))

    if len(cause.baseline.starts) > 1:
        terrain.probes.append(each(lambda x: moved(x.row, levels=x.levels), starts_of(cause)))
    for position, sign in product(cause.baseline.ridges, (-1, 1)):
        stages, rows = [], cause.baseline.starts
        start = moved(rows[np.argmax(sign * rows[:, position])])
        for reach in sign * cause.baseline.farthest[position] * _ALONG_A_RIDGE:
            stages.append(_held(terrain, block.start + position, reach, start))
            start = stages[-1].point
        terrain.thresholds.append(stages[-1]._replace(beside=stages[0].point))
    for place in cause.limit_places:
        there, beside = cause.baseline.limit_rows
        level = cause.limit_places == place if cause.by_level else None
        start, at = moved(there, levels=level), block.start + place
        held = box_at(structure, box, start).hold(np.arange(len(start)) == at, start)
        shut = start[at] != cause.baseline.face
        found = minimise(Problem(likelihood.derivatives, held), start, shut)
        shortfall = solution.loglik + found.value
        terrain.limits.append(Summit(found.point, shortfall, moved(beside, found.point, level)))
    if cause.baseline.has_threshold:
        # As the shape alone shrinks the threshold goes to 0, and the second parameter drops out.
        start = moved(_VANISHING_SHAPE * (np.arange(len(cause.baseline.parameters)) == 0))
        shapes = np.isin(np.arange(len(start)), block.start + np.append(1, cause.limit_places))
        found = minimise(Problem(likelihood.derivatives, box.hold(shapes, start)), start)
        terrain.maxima.append(Summit(found.point, solution.loglik + found.value, found.point))
    if cause.baseline.has_threshold and not likelihood.prepared.is_joint:
        shut = (box.upper[block][1] < THRESHOLD_FACE) | (box.lower[block][0] > -np.inf)
        nearing = approach_threshold(own, box.part(block), solution.point[block], shut)
        before, last = (with_block(solution.point, block, x) for x in nearing.point[-2:])
        shortfall = nearing.value[-1] - own.derivatives(solution.point[block]).value
        terrain.thresholds.append(Summit(last, shortfall, before))
