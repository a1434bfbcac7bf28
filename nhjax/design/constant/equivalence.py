"""The general equivalence theorem: how far a plan at constant stresses can be from the best.

A plan's precision, as 1 over its criterion, is concave in its shares of units. So no other plan's
lies above the tangent at this one, and the tangent is highest where all the units go to one stress.
That height, over the plan's own precision, is the "worth" of a unit at that stress. It averages 1
over the plan's units, and the plan is the best of all just when it is nowhere above 1.

Under maximin, no plan's least efficiency is above any weighted mean of its efficiencies, so any
weights give a bound. Those that the search ends with make it tight at the best plan. For another
plan, a linear program finds the tightest.
"""

import math
from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array
from nhjax.compiled.kernel import SmallKernel
from nhjax.design.constant.levels import LevelsTemplate
from nhjax.design.constant.region import Region
from nhjax.design.constant.table import Axes, refined, split
from nhjax.design.goal import Goal
from nhjax.design.search.problem import DesignProblem

_FINEST = 8  # a table's intervals are each cut into this many, to find the highest worth
_MOST_FINE_POINTS = 1_000_000  # over all the surfaces; with more, they are cut into fewer
_TIGHT = 0.9999  # a bound this near to another, or to 1, is not worth raising
_ROWS_AT_ONCE = 8
_MOST_PROGRAMS = 100


class Worths(NamedTuple):
    """For each of some plans, along a first axis."""

    surface: Annotated[np.ndarray, "plans *grid"]  # even in mildness
    least_log_cost: Annotated[np.ndarray, "plans"]  # no plan's is lower
    log_cost: Annotated[np.ndarray, "plans"]  # the plan's own

    def is_above(self, efficiency: float) -> np.ndarray:
        """Whether each plan is proved to be more efficient than that."""
        return self.least_log_cost > self.log_cost + math.log(efficiency)

    def peaks(self) -> Annotated[np.ndarray, "plans stresses"]:
        """The mildness at which a further level would help most."""
        plans, *grid = self.surface.shape
        places = np.unravel_index(self.surface.reshape(plans, -1).argmax(axis=1), grid)
        return np.transpose(places) / (np.array(grid) - 1)


class _Tangent(NamedTuple):
    """At one plan."""

    bounded: Array  # the log cost that the theorem bounds; for maximin, a mean over the sets
    log_cost: Array  # the plan's own
    slopes: Annotated[Array, "sets parameters parameters"]  # of the former, in the information
    idle_worth: Array  # of a unit that would tell nothing


class Equivalence(NamedTuple):
    """What the theorem says of the plan that was found, before its units were rounded."""

    region: Region
    worth: Annotated[np.ndarray, "*grid"]  # even in mildness
    least_log_cost: float

    def stresses(self, axis: int) -> np.ndarray:
        """The levels of one stress along the grid."""
        mildness = np.linspace(0, 1, self.worth.shape[axis])[:, None]
        return np.asarray(Axes.of(self.region).stresses_at(mildness))[:, axis]


def worths(problem: DesignProblem, points: Array, loss_weights: Array) -> Worths:
    """Of the plans at these points of a tabulated problem. Any focus has an entry for each."""
    template = problem.template
    assert isinstance(template, LevelsTemplate)
    assert template.figures is not None
    tangents = _tangents(template, problem.goal, points, loss_weights, problem.focus)
    information, _ = split(np.nan_to_num(template.figures))
    if problem.focus is None:
        change = np.einsum("...sij,psij->...p", information, tangents.slopes)
    else:
        own = information[..., problem.focus, :, :]
        change = np.einsum("...pij,pij->...p", own, tangents.slopes[:, 0])
    surface = np.moveaxis(tangents.idle_worth - template.units * change, -1, 0)

    stresses = surface.ndim - 1
    factor = int(np.clip((_MOST_FINE_POINTS / surface.size) ** (1 / stresses), 1, _FINEST))
    for axis in range(1, surface.ndim):
        surface = refined(surface, axis, factor)
    least_log_cost = np.asarray(tangents.bounded) - np.log(_highest(surface))
    log_cost = np.asarray(tangents.log_cost)
    return Worths(surface=surface, least_log_cost=least_log_cost, log_cost=log_cost)


def tightest_worths(problem: DesignProblem, point: Array, loss_weights: Array) -> Worths:
    """Of one plan. Under maximin, with the weights on the sets that give the highest bound."""
    found = worths(problem, point[None], loss_weights[None])
    goal = problem.goal
    if not goal.is_maximin or found.is_above(_TIGHT)[0]:
        return found
    assert goal.own_bests is not None
    sets = np.flatnonzero(goal.counts)
    points = np.tile(point, (len(sets), 1))
    by_set = worths(problem._replace(focus=sets), points, np.ones((len(sets), 1)))
    efficiencies = np.exp(goal.criterion.log_cost(goal.own_bests[sets]) - by_set.log_cost)
    weights = np.zeros(len(loss_weights))
    heights = efficiencies * by_set.surface.reshape(len(sets), -1).T
    if not np.isfinite(heights).all():
        return found
    weights[sets] = _least_peak(heights)
    other = worths(problem, point[None], weights[None])
    return other if other.least_log_cost[0] > found.least_log_cost[0] else found


def _least_peak(heights: Annotated[np.ndarray, "stresses sets"]) -> np.ndarray:
    """The weights on the sets that make the highest weighted mean least.

    The linear program takes in the stresses a few at a time, where that mean is highest.
    """
    from scipy.optimize import linprog

    sets = heights.shape[1]
    weights = np.full(sets, 1 / sets)
    peak = 0.0
    rows = np.unique(heights.argmax(axis=0))
    for _ in range(_MOST_PROGRAMS):
        means = heights @ weights
        if means.max() * _TIGHT < peak:
            break
        rows = np.union1d(rows, np.argsort(means)[-_ROWS_AT_ONCE:])
        # The unknowns are the weights, and then the peak.
        solution = linprog(
            np.append(np.zeros(sets), 1.0),
            A_ub=np.c_[heights[rows], -np.ones(len(rows))],
            b_ub=np.zeros(len(rows)),
            A_eq=[np.append(np.ones(sets), 0.0)],
            b_eq=[1.0],
        )
        if not solution.success:  # any weights still give a bound
            break
        weights = np.maximum(solution.x[:-1], 0.0)
        peak = solution.x[-1]
    return weights / weights.sum()


def _highest(surface: np.ndarray) -> np.ndarray:
    """For each plan. A peak between two points is above the higher by at most an eighth of the
    second difference."""
    ceiling = surface.copy()
    for axis in range(1, surface.ndim):
        bend = np.maximum(-np.diff(surface, 2, axis), 0.0)
        np.moveaxis(ceiling, axis, 0)[1:-1] += np.moveaxis(bend, axis, 0) / 8
    return np.maximum(ceiling.reshape(len(surface), -1).max(axis=1), 1.0)


@SmallKernel
def _tangents(
    template: LevelsTemplate, goal: Goal, points: Array, loss_weights: Array, focus: Array | None
) -> _Tangent:
    criterion = goal.criterion
    all_gauges = criterion.gauges(template.structure, goal.logs)
    no_units = np.full(template.size.groups, np.nan)

    def tangent(point: Array, weights: Array, focus: Array | None) -> _Tangent:
        sets = np.arange(len(goal.weights)) if focus is None else focus[None]
        gauges = jax.tree.map(lambda x: x[sets], all_gauges)

        def log_costs(information: Array) -> tuple[Array, Array]:
            values = jax.vmap(criterion.of)(gauges, information)
            log_cost = goal.log_cost(values) if focus is None else criterion.log_cost(values[0])
            if goal.is_maximin and focus is None:
                return -jnp.log(weights @ jnp.exp(-goal.losses(values))), log_cost
            return log_cost, log_cost

        information = template.trial(goal.logs, sets, point, no_units).expected.total_information
        (bounded, log_cost), slopes = jax.value_and_grad(log_costs, has_aux=True)(information)
        slopes = jnp.where(goal.counts[sets, None, None], slopes, 0.0)
        idle_worth = 1 + jnp.sum(slopes * jnp.nan_to_num(information))
        return _Tangent(bounded=bounded, log_cost=log_cost, slopes=slopes, idle_worth=idle_worth)

    return jax.vmap(tangent)(points, loss_weights, focus)


def efficiency_bound(equivalence: Equivalence, log_cost: float) -> float:
    return min(math.exp(equivalence.least_log_cost - log_cost), 1.0)
