"""The best plan at any constant stresses. Levels are added where a unit is worth most."""

import math
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from nhjax._errors import PlanError
from nhjax._jax import Array
from nhjax._text import many
from nhjax._waiting import waiting
from nhjax.design.constant.equivalence import Equivalence, Worths, tightest_worths, worths
from nhjax.design.constant.levels import LevelsTemplate, make_levels, plan_at_levels, variable_names
from nhjax.design.constant.region import Region
from nhjax.design.constant.starts import spread_starts, with_a_new_level
from nhjax.design.constant.table import Table, tabulate
from nhjax.design.efficiency import Later, OwnPlans, checked_own_bests
from nhjax.design.goal import Goal, Terms
from nhjax.design.optimise import RAN_OUT, checked_end, own_plans_at, with_any_own_bests
from nhjax.design.result import Findings
from nhjax.design.search import rounding
from nhjax.design.search.constraints import Wishes
from nhjax.design.search.lagrangian import SearchEnds, minimise
from nhjax.design.search.own_bests import all_sets
from nhjax.design.search.problem import DesignProblem, with_sizes
from nhjax.design.search.sensitivity import Optimality
from nhjax.design.search.whole_units import PlanSpace, in_whole_units

_GOOD_ENOUGH = 0.99  # the bound at which levels="best" adds no more
_AS_GOOD_AS_ANY = 0.9995  # the same for a stated number of levels, and for a set's own best plan
_WORTH_TIGHTENING = 0.8  # a lower bound is left as it is, for another level is all but sure to help
_LEAST_GAIN = 1e-4  # in the log of the criterion, for which a level is added
_MOST_TABLE_ERROR = 1e-3  # with a coarser table, no bound is claimed
_MOST_BLIND_LEVELS = 12  # up to which levels are added while no plan serves all the sets
_STARTS = 4  # for one stress; each further one doubles them
_MOST_STARTS = 16
# With several stresses many plans may tie, and some of those can hardly tell the slopes apart. So
# a first search gives this weight to all the parameters' precision, and a second drops it.
_TIE_BREAK = 0.02
_ROUGH_ROUNDS = 2  # of that first search
_ONE_OVEN = 0.99  # with this share of the units at next to one stress, the slopes are poorly known
_SAME_LEVEL = 0.01  # in mildness
_LITTLE_ON_ACCELERATION = (
    "Next to all the units are at one stress, so the test will say little about acceleration. The "
    "life at use stress hardly needs it."
)


class _Growth(NamedTuple):
    """The best ends with one number of levels: one for the whole goal, or one for each set."""

    problem: DesignProblem
    ends: SearchEnds
    worths: Worths | None  # None where the theorem does not apply


class LevelSearch:
    """The plans in one region, for one goal."""

    def __init__(self, terms: Terms, wishes: Wishes, region: Region) -> None:
        self.terms = terms
        self.wishes = wishes
        self.region = region
        self.structure = terms.structure_for(region.group(1, region.highest))
        self.goal = terms.goal(self.structure)
        self.make_plan = partial(plan_at_levels, region)
        self.starts = min(_STARTS * 2 ** (len(region.names) - 1), _MOST_STARTS)

    @cached_property
    def table(self) -> Table:
        with waiting("tabulating the information"):
            return tabulate(self.structure, self.goal, self.region)

    @property
    def has_theorem(self) -> bool:
        """A user's criterion may not be convex."""
        return self.goal.criterion.function is None and self.table.error < _MOST_TABLE_ERROR

    @property
    def fewest_levels(self) -> int:
        """One, and one for each slope of a rate that is not fixed."""
        free = {self.structure.names[place] for place in self.goal.criterion.free}
        counts = []
        for cause in self.structure.causes:
            of_shape = sum(len(relation.parameters) for _, relation in cause.shape_terms)
            slopes = cause.split(cause.names).slope
            counts.append(len(free.intersection(slopes[: len(slopes) - of_shape])))
        return 1 + max(counts)

    def problem(self, levels: int, goal: Goal, wishes: Wishes) -> DesignProblem:
        template = make_levels(self.structure, self.region, self.table, levels)
        example = template.variables(np.full(template.dimensions, 0.5))
        problem = DesignProblem(
            template=template,
            goal=goal,
            limits=wishes.limits(self.make_plan, example, template.size),
            tie_break=np.zeros(()) if len(self.region.names) > 1 else None,
        )
        return with_sizes(problem, template.dimensions)

    @waiting("searching for the best plan")
    def findings(self, most_levels: int | None) -> Findings:
        """With no limit on the levels, they are added until the bound is good enough."""
        enough = _GOOD_ENOUGH if most_levels is None else _AS_GOOD_AS_ANY
        most = min(most_levels or math.inf, self.region.units)
        fewest = int(min(self.fewest_levels, most))
        own = Later(partial(self._own_plans, fewest, most))
        first = with_any_own_bests(self.terms, self.problem(fewest, self.goal, self.wishes), own)
        growth = self._grown(self._first_with_a_plan(first, most, own), most, enough)

        problem = growth.problem
        end = growth.ends.at(0)
        if problem.limits.count and np.isfinite(end.loss):  # the plan itself must meet them
            problem = _exact(problem)
            end = minimise(problem, np.tile(end.point, (self.starts, 1))).best()
        space = PlanSpace(problem=problem, make_plan=self.make_plan)
        end = checked_end(self.terms, space, end, own)
        whole = in_whole_units(space, end, lanes=self.starts)
        notes = [RAN_OUT] if end.is_moving or whole.end.is_moving else []
        _, mildness = _template(problem).groups(whole.end.point)
        if self.fewest_levels > 1 and _is_one_oven(whole.units, mildness):
            notes.append(_LITTLE_ON_ACCELERATION)
        return Findings(
            plan=rounding.with_units(space.plan_at(whole.end.point), whole.units),
            variables=whole.variables(space),
            make_plan=self.make_plan,
            over=self._ranges(problem.template.size.groups),
            own=own,
            notes=notes,
            optimality=Optimality(problem=_exact(problem), end=end),
            equivalence=Later(
                partial(self._equivalence, growth.problem, end.point, end.loss_weights)
            ),
        )

    def _ranges(self, levels: int) -> dict[str, tuple[float, float]]:
        """Of the stresses alone: one level's units cannot change by themselves."""
        ranges: dict[str, tuple[float, float]] = {}
        for level in range(levels):
            _, *names = variable_names(self.region.names, level)
            ranges |= dict(zip(names, map(tuple, self.region.box.tolist()), strict=True))
        return ranges

    def equivalence_at(
        self, units: Array, stresses: Array, goal: Goal, loss_weights: Array
    ) -> Equivalence | None:
        """For a plan that another search found."""
        problem = self.problem(len(units), goal, Wishes())
        return self._equivalence(
            problem, _template(problem).point_of(units, stresses), loss_weights
        )

    def _equivalence(
        self, problem: DesignProblem, point: Array, loss_weights: Array
    ) -> Equivalence | None:
        if not self.has_theorem:
            return None
        found = tightest_worths(problem, point, loss_weights)
        least_log_cost = float(found.least_log_cost[0])
        if not math.isfinite(least_log_cost):
            return None
        return Equivalence(
            region=self.region, worth=found.surface[0], least_log_cost=least_log_cost
        )

    @waiting("searching for each set's own best plan")
    def _own_plans(self, fewest: int, most: float) -> OwnPlans:
        problem = self.problem(fewest, self.goal, self.wishes)
        problem = problem._replace(focus=all_sets(problem))
        first = self._searched(problem, self._spread_starts(problem))
        growth = self._grown(first, most, _AS_GOOD_AS_ANY)
        problem = growth.problem._replace(focus=None)
        space = PlanSpace(problem=problem, make_plan=self.make_plan)
        return own_plans_at(
            space, growth.ends, _exact(problem), fallback=self._spread_starts(problem)[0, 0]
        )

    def _first_with_a_plan(
        self, problem: DesignProblem, most: float, own: Later[OwnPlans]
    ) -> _Growth:
        """Under inspections a set may learn only in a narrow range, so several need more levels."""
        most = min(most, _MOST_BLIND_LEVELS)
        while True:
            growth = self._searched(problem, self._spread_starts(problem))
            if np.isfinite(growth.ends.loss[0]):
                return growth
            checked_own_bests(self.terms, self.structure, self.goal, own.result)
            levels = problem.template.size.groups
            if levels >= most:
                raise PlanError(
                    f"No plan with {many(levels, 'level')} identifies the model under all the sets "
                    "of planning values at once. Allow more levels, or inspect earlier and oftener."
                )
            problem = self.problem(levels + 1, problem.goal, self.wishes)

    def _grown(self, growth: _Growth, most: float, enough: float) -> _Growth:
        """Levels are added while some plan's bound is short of `enough`, and one gains by it."""
        problem = growth.problem
        counts = True if problem.focus is None else problem.goal.counts
        while (levels := growth.problem.template.size.groups) < most:
            scores = growth.ends.scores
            is_open = counts & np.isfinite(scores) & ~_is_proved(growth, enough)
            if not is_open.any():
                break
            larger = self.problem(levels + 1, problem.goal, self.wishes)
            larger = larger._replace(focus=problem.focus)
            peaks = None if growth.worths is None else growth.worths.peaks()
            starts = with_a_new_level(self._spread_starts(larger), growth.ends.point, levels, peaks)
            grown = self._searched(larger, starts)
            if not np.any(is_open & (grown.ends.scores < scores - _LEAST_GAIN)):
                break
            growth = grown
        return growth

    def _spread_starts(self, problem: DesignProblem) -> np.ndarray:
        leverage = self.table.leverage
        if problem.focus is None:
            leverage = (leverage @ problem.goal.weights)[..., None]
        return spread_starts(leverage, problem.template.size.groups, self.starts)

    def _searched(self, problem: DesignProblem, starts: np.ndarray) -> _Growth:
        """`starts` has a row of them for each plan that is sought."""
        plans = len(starts)
        in_lanes = problem
        if problem.focus is not None:
            in_lanes = problem._replace(focus=np.repeat(problem.focus, self.starts))
        points: Array = starts.reshape(plans * self.starts, -1)
        preference: Array = np.zeros(len(points))
        if problem.tie_break is not None:
            spread = minimise(
                in_lanes._replace(tie_break=np.array(_TIE_BREAK)), points, most_rounds=_ROUGH_ROUNDS
            )
            points = spread.point
            preference = _TIE_BREAK * spread.loss
        ends = minimise(in_lanes, points)
        ranked = ends._replace(loss=ends.loss + preference)
        lanes = np.arange(len(points)).reshape(plans, self.starts)
        ends = ends.at(np.array([rows[ranked.at(rows).best_start()] for rows in lanes]))
        found = None
        if self.has_theorem:
            with np.errstate(all="ignore"):  # a set may have no plan
                found = worths(problem, ends.point, ends.loss_weights)
        return _Growth(problem=problem, ends=ends, worths=found)


def _is_proved(growth: _Growth, efficiency: float) -> np.ndarray:
    """Whether each plan is known to be more efficient than that."""
    problem, ends, found = growth
    if found is None:
        return np.zeros(len(ends.loss), bool)
    is_near = found.is_above(_WORTH_TIGHTENING) & ~found.is_above(efficiency)
    if problem.focus is None and is_near[0]:
        found = tightest_worths(problem, ends.point[0], ends.loss_weights[0])
    return found.is_above(efficiency)


def _is_one_oven(units: np.ndarray, mildness: Array) -> bool:
    """Whether all the units, but for one or a few, are next to the largest group."""
    is_near = abs(mildness - mildness[units.argmax()]).max(axis=1) < _SAME_LEVEL
    return bool(units[is_near].sum() >= min(_ONE_OVEN * units.sum(), units.sum() - 1))


def _template(problem: DesignProblem) -> LevelsTemplate:
    assert isinstance(problem.template, LevelsTemplate)
    return problem.template


def _exact(problem: DesignProblem) -> DesignProblem:
    return problem._replace(template=_template(problem).exact(), tie_break=None)
