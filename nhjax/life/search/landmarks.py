"""Where a life model's profile searches look: its other maxima, its limits and its ridges."""

from itertools import product

import numpy as np

from nhjax._jax import Array, Number
from nhjax.inference.newton import Box, Problem, minimise
from nhjax.inference.solution import Landmarks, LocalMaximum, Solution
from nhjax.life.search.constraints import box_at
from nhjax.life.search.maximise import with_block
from nhjax.life.search.starts import start_point, starts_of
from nhjax.life.search.threshold import approach_threshold
from nhjax.model.baselines.baseline import THRESHOLD_FACE
from nhjax.model.coordinates import Likelihood
from nhjax.model.structure import Structure
from nhjax.numerics.drivers import each, xp

_SAME_MAXIMUM = 1e-3  # in each coordinate
_VANISHING_SHAPE = -9.0  # its log
_ALONG_A_RIDGE = np.array([1.0, 1.5, 2.2, 3.3, 5.0])  # times the size at which a search runs away


def find_landmarks(likelihood: Likelihood, box: Box, solution: Solution) -> Landmarks:
    structure = likelihood.structure
    found = Landmarks(
        box=_within_reach(structure, box),
        maxima=_rivals(structure, solution),
        limits=[],
        ridge_ends=[],
        probes=[],
    )
    for index in range(len(structure.causes)):
        _OneCause(likelihood, box, solution, index).add_to(found)
    for place in np.flatnonzero(np.isfinite(structure.ceilings)).tolist():
        at_ceiling = _held(likelihood, box, solution, place, box.upper[place], solution.point)
        found.maxima.append(at_ceiling)
    return found


def _within_reach(structure: Structure, box: Box) -> Box:
    """Beyond a ridge's last stage, lives hardly change and the digits run out."""
    reach = np.full(len(structure.names), np.inf)
    for cause, block in zip(structure.causes, structure.blocks, strict=True):
        for position in cause.baseline.ridges:
            reach[block.start + position] = cause.baseline.farthest[position] * _ALONG_A_RIDGE[-1]
    return Box(xp.clip(box.lower, -reach, reach), xp.clip(box.upper, -reach, reach))


def _rivals(structure: Structure, solution: Solution) -> list[LocalMaximum]:
    """The other maxima that the fit's own starts found, each once."""
    if len(solution.rivals) <= len(structure.causes):  # each cause had one start
        return []
    rivals: list[LocalMaximum] = []
    for point, shortfall in zip(solution.rivals, solution.shortfalls, strict=True):
        earlier = [solution.point, *(rival.point for rival in rivals)]
        is_seen = xp.array([abs(point - other).max() < _SAME_MAXIMUM for other in earlier]).any()
        shortfall = xp.where(is_seen, np.nan, shortfall)
        rivals.append(LocalMaximum(point=point, shortfall=shortfall, beside=point))
    return rivals


def _held(
    likelihood: Likelihood, box: Box, solution: Solution, place: int, value: Number, start: Array
) -> LocalMaximum:
    """The best point with one coordinate at `value`, if the bounds allow that."""
    is_held = np.arange(len(start)) == place
    is_shut_out = ((value < box.lower) | (value > box.upper))[place]
    start = xp.where(is_held, value, start)
    held = box_at(likelihood.structure, box, start).hold(is_held, start)
    found = minimise(Problem(likelihood.derivatives, held), start, skip=is_shut_out)
    shortfall = xp.where(is_shut_out, np.nan, solution.loglik + found.value)
    return LocalMaximum(point=found.point, shortfall=shortfall, beside=found.point)


class _OneCause:
    """The landmarks that one cause's family brings."""

    def __init__(self, likelihood: Likelihood, box: Box, solution: Solution, index: int) -> None:
        self.likelihood = likelihood
        self.box = box
        self.solution = solution
        self.alone = likelihood.only(index)
        self.cause = likelihood.structure.causes[index]
        self.block = likelihood.structure.blocks[index]

    def add_to(self, found: Landmarks) -> None:
        baseline = self.cause.baseline
        if len(baseline.starts) > 1:
            starts = starts_of(self.cause)
            found.probes.append(each(lambda x: self._moved(x.row, levels=x.levels), starts))
        for position, sign in product(baseline.ridges, (-1, 1)):
            found.ridge_ends.append(self._ridge_end(position, sign))
        found.limits.extend(self._limit(place) for place in self.cause.limit_places)
        if baseline.has_threshold:
            found.maxima.append(self._at_vanishing_shape())
            if not self.likelihood.prepared.is_joint:
                found.ridge_ends.append(self._threshold())

    def _moved(self, row: Array, point: Array | None = None, levels: Array | None = None) -> Array:
        """`point`, by default the estimate, with this cause's shapes at a row of its starts."""
        point = self.solution.point if point is None else point
        part = point[self.block]
        shapes, _, _ = self.cause.split(part)
        moved = start_point(self.alone, row, shapes, part, self.box.part(self.block), levels)
        return with_block(point, self.block, moved)

    def _ridge_end(self, position: int, sign: int) -> LocalMaximum:
        """Reached in stages, each of which starts where the last ended."""
        baseline = self.cause.baseline
        start = self._moved(baseline.starts[np.argmax(sign * baseline.starts[:, position])])
        place = self.block.start + position
        stages = []
        for value in sign * baseline.farthest[position] * _ALONG_A_RIDGE:
            stages.append(_held(self.likelihood, self.box, self.solution, place, value, start))
            start = stages[-1].point
        return stages[-1]._replace(beside=stages[0].point)

    def _limit(self, position: int) -> LocalMaximum:
        row_at_limit, row_beside = self.cause.baseline.limit_rows
        level = self.cause.limit_places == position if self.cause.by_level else None
        start = self._moved(row_at_limit, levels=level)
        place = self.block.start + position
        box = box_at(self.likelihood.structure, self.box, start)
        held = box.hold(np.arange(len(start)) == place, start)
        is_shut_out = start[place] != self.cause.baseline.face
        found = minimise(Problem(self.likelihood.derivatives, held), start, skip=is_shut_out)
        return LocalMaximum(
            point=found.point,
            shortfall=self.solution.loglik + found.value,
            beside=self._moved(row_beside, found.point, level),
        )

    def _at_vanishing_shape(self) -> LocalMaximum:
        """As the shape alone shrinks the threshold goes to 0, and the next parameter drops out."""
        is_first = np.arange(len(self.cause.baseline.parameters)) == 0
        start = self._moved(_VANISHING_SHAPE * is_first)
        shape_places = self.block.start + np.append(1, self.cause.limit_places)
        held = self.box.hold(np.isin(np.arange(len(start)), shape_places), start)
        found = minimise(Problem(self.likelihood.derivatives, held), start)
        shortfall = self.solution.loglik + found.value
        return LocalMaximum(point=found.point, shortfall=shortfall, beside=found.point)

    def _threshold(self) -> LocalMaximum:
        box = self.box.part(self.block)
        estimate = self.solution.point[self.block]
        is_shut_out = (box.upper[1] < THRESHOLD_FACE) | (box.lower[0] > -np.inf)
        stages = approach_threshold(self.alone, box, estimate, skip=is_shut_out)
        return LocalMaximum(
            point=with_block(self.solution.point, self.block, stages.point[-1]),
            shortfall=stages.value[-1] - self.alone.derivatives(estimate).value,
            beside=with_block(self.solution.point, self.block, stages.point[-2]),
        )
