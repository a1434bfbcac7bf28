"""From the best shares of units to the best plan in whole units."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import jax
import numpy as np

from nhjax._errors import DataError
from nhjax._jax import Array
from nhjax.design.search import rounding
from nhjax.design.search.box import point_at, values_at
from nhjax.design.search.lagrangian import SearchEnds, minimise
from nhjax.design.search.problem import DesignProblem
from nhjax.plan.plan import AnyPlan
from nhjax.plan.schemes import shares_of_units

_MOST_BRANCHES = 400  # searches, with some counts of units held; then the best so far is taken
_WHOLE = 1e-9  # a variable that is this near to a whole number is shown as that


class PlanSpace(NamedTuple):
    """The user's variables and plan at each point of the unit box."""

    problem: DesignProblem
    make_plan: Callable[..., AnyPlan]

    def variables_at(self, point: Array) -> dict[str, float]:
        return {name: float(x) for name, x in self.problem.template.variables(point).items()}

    def plan_at(self, point: Array) -> AnyPlan:
        with shares_of_units():
            return self.make_plan(**self.variables_at(point))

    def shares_at(self, point: Array) -> np.ndarray:
        """Each group's units, before rounding."""
        try:
            return rounding.shares_of(self.plan_at(point))
        except DataError:  # no plan there, as when a share is negative
            return np.full(self.problem.template.size.groups, np.nan)

    def nearest_plan(self, point: Array) -> AnyPlan:
        """In whole units, with no further search."""
        plan = self.plan_at(point)
        return rounding.with_units(plan, next(rounding.roundings(rounding.shares_of(plan))))


class WholePlan(NamedTuple):
    end: SearchEnds
    units: np.ndarray  # of each group

    def variables(self, space: PlanSpace) -> dict[str, float]:
        """A count of units that a constraint has read is whole, but for rounding error."""
        variables = space.variables_at(self.end.point)
        if space.problem.limits.users is None:
            return variables
        nearest = {name: float(round(x)) for name, x in variables.items()}
        return {
            name: nearest[name] if math.isclose(x, nearest[name], rel_tol=_WHOLE) else x
            for name, x in variables.items()
        }


def in_whole_units(
    space: PlanSpace, unrounded: SearchEnds, lanes: int, box: Array | None = None
) -> WholePlan:
    """With the variables' `box`, those that count units are searched by branch and bound."""
    limits = space.problem.limits
    none_held = np.zeros(len(unrounded.point), bool)
    if box is None or limits.users is None:
        best = _best_rounding(space, unrounded, lanes, none_held)
    else:
        branching = _Branching(space, box, unrounded.point, lanes)
        best = branching.best_below(unrounded, none_held)
        if branching.searches >= _MOST_BRANCHES:
            best = best._replace(end=best.end._replace(is_moving=np.array(True)))
    if limits.count and not np.isfinite(best.end.scores):
        raise limits.unmet(best.end.violations, "in whole units")
    return best


def _best_rounding(space: PlanSpace, unrounded: SearchEnds, lanes: int, held: Array) -> WholePlan:
    """Round the units in several ways, optimise the other variables for each, and keep the best."""
    point = np.asarray(unrounded.point)
    shares = space.shares_at(point)
    if not np.any(shares % 1):
        return WholePlan(end=unrounded, units=shares)
    limits = space.problem.limits
    steps = rounding.unit_steps(space.shares_at, point) * ~held
    # A constraint can make the nearest whole numbers a poor choice, or no choice.
    reach = steps if limits.count else np.zeros_like(steps)
    points, units = rounding.choices(space.shares_at, point, reach)
    if not (limits.count or steps.any()):  # shares that the user stated go to the nearest
        points = points[:1]
        units = units[:1]
    if limits.users is not None:  # they may read the variables, which must then give these units
        pairs = zip(points, units, strict=True)
        points = np.array([rounding.point_for(space.shares_at, *pair, steps) for pair in pairs])
    ends = _minimise_with_units(space.problem, points, held | (steps > 0), units, lanes)
    best = ends.best_start()
    return WholePlan(end=ends.at(best), units=units[best])


def _minimise_with_units(
    problem: DesignProblem, points: Array, held: Array, units: Array, lanes: int
) -> SearchEnds:
    """The starts run `lanes` at a time, so that one compiled search serves all."""
    size = len(points)
    batches = np.resize(np.arange(size), (math.ceil(size / lanes), lanes))
    by_batch = [minimise(problem, points[rows], held, units[rows]) for rows in batches]
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:size], *by_batch)


class _Branching:
    """Under a budget, the best whole numbers can lie far from the best fractions.

    So each count in turn walks outward, with the later ones left as fractions, until even those
    cannot beat the best whole plan so far. For a convex problem that is exact.
    """

    def __init__(self, space: PlanSpace, box: Array, point: Array, lanes: int) -> None:
        self.space = space
        self.box = box
        self.lanes = lanes
        self.is_count = rounding.counts_units(space.shares_at, np.asarray(point), box)
        self.searches = 0
        self.best_score = np.inf

    def best_below(self, end: SearchEnds, held: np.ndarray) -> WholePlan:
        """Among the plans that keep the `held` counts as they are at this end."""
        open_counts = np.flatnonzero(self.is_count & ~held)
        if not len(open_counts):
            leaf = _best_rounding(self.space, end, self.lanes, held)
            self.best_score = min(self.best_score, float(leaf.end.scores))
            return leaf
        variable = open_counts[0]
        now_held = held | (np.arange(len(held)) == variable)
        below = math.floor(values_at(end.point, self.box)[variable])
        found = []
        for numbers in (itertools.count(below, -1), itertools.count(below + 1)):
            for branch in self._branches(end, variable, numbers, now_held):
                if not branch.scores < self.best_score:
                    # It is no answer, but may be the nearest to the constraints.
                    found.append(WholePlan(branch._replace(loss=np.array(np.inf)), np.zeros(0)))
                    break
                found.append(self.best_below(branch, now_held))
        if not found:  # the range holds no whole number
            return _best_rounding(self.space, end, self.lanes, held)
        return min(found, key=lambda plan: (plan.end.scores, plan.end.excess))

    def _branches(
        self, end: SearchEnds, variable: int, numbers: Iterator[int], held: np.ndarray
    ) -> Iterator[SearchEnds]:
        """The best end with the variable at each of these numbers, while they are in its range."""
        low, high = self.box[variable]
        values = np.array(values_at(end.point, self.box))
        for number in numbers:
            if not low <= number <= high or self.searches >= _MOST_BRANCHES:
                return
            self.searches += 1
            values[variable] = number
            is_moved = np.arange(len(values)) == variable
            start = np.where(is_moved, point_at(values, self.box), end.point)
            yield minimise(self.space.problem, np.tile(start, (self.lanes, 1)), held).best()
