"""OptimalPlan: the outcome of a search."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from nhjax import _checks as check
from nhjax import _limits as limits
from nhjax._errors import DataError, NhjaxWarning
from nhjax._jax import Array, Flag, Number
from nhjax._public import Public
from nhjax._text import Displayed, Summary
from nhjax.design.constant.equivalence import Equivalence, efficiency_bound
from nhjax.design.criteria import criterion_name
from nhjax.design.destructive_request import DestructiveRequest
from nhjax.design.efficiency import Later, OwnPlans, checked_own_bests, refuse_hopeless_sets
from nhjax.design.evaluation import Evaluation, evaluate, judge
from nhjax.design.goal import Terms
from nhjax.design.outlook import make_outlook
from nhjax.design.request import PlanRequest, value_name
from nhjax.design.robustness import Robustness
from nhjax.design.search.box import spans_decades
from nhjax.design.search.sensitivity import Optimality, elasticities
from nhjax.design.sets import doubts_of, time_name_of
from nhjax.plan.plan import AnyPlan, as_plans
from nhjax.plan.schemes import shares_of_units

if TYPE_CHECKING:
    import pandas as pd

_SAME = 1e-8  # relative; another machine may round a criterion differently


class Findings(NamedTuple):
    """What a search hands over."""

    plan: AnyPlan
    variables: dict[str, Any]
    make_plan: Callable[..., AnyPlan]
    over: Mapping[str, tuple[float, float]]
    own: Later[OwnPlans]
    notes: Sequence[str] = ()
    optimality: Optimality | None = None  # of the plan before its units were rounded
    equivalence: Later[Equivalence | None] | None = None


class OptimalPlan(Displayed, Public):
    """The best plan that a search found.

    It is not made by hand: `nh.optimize_plan` makes one, and so do `nh.constant_stress_plan` and
    `nh.optimize_removals`.

    Attributes:
        variables: The best value of each variable, by name. One that shares out units is not
            rounded, unless there are `constraints`, which may read it.
        plan: The `Plan` there, or a list of them, with whole units. It meets the constraints. A
            group that is left with no units is dropped.
        units: The units in each of its groups.
        value: Its criterion; over several sets of planning values, the mean, or the mean log. Under
            "maximin" it is the least efficiency, so there higher is better.
        outlook: Its expected duration and failures, as an `Outlook`.
        on_bound: The names of the variables that ended on a bound.
        notes: What to know before using it, in plain words.
        time_name: The unit of time that the summary names, such as "days". You may set it.
    """

    _helpers = ("equivalence", "plain", "request", "robustness", "settings", "structure", "warned")

    plain: AnyPlan | None = None  # the plan for the likeliest values alone, to show beside this one

    def __init__(self, terms: Terms, findings: Findings) -> None:
        # A loop may reuse a dict.
        self.params = dict(terms.params) if isinstance(terms.params, Mapping) else terms.params
        self._terms = terms._replace(params=self.params)
        self._findings = findings
        self.model = terms.model
        self.criterion = terms.criterion
        self.fixed = terms.fixed
        self.aggregate = terms.aggregate
        self.priors = terms.priors
        self.plan = findings.plan
        self.variables = findings.variables
        self.over = findings.over
        self.units = tuple(int(group.scheme.n) for group in as_plans(self.plan))
        self._found = self._evaluated(self.plan)
        self.structure = self._found.structure
        refuse_hopeless_sets(terms, self._found, findings.own)
        self.value = float(self._found.value)
        self.outlook = make_outlook(
            self.plan, self._found.expected, sets=len(self._found.goal.weights)
        )
        self.on_bound = tuple(name for name, x in self.over.items() if self.variables[name] in x)
        self.notes = (*findings.notes, *self.outlook.notes)
        self.time_name = time_name_of(terms.params)
        self.doubts = doubts_of(terms.params)

    def warned(self) -> OptimalPlan:
        """Itself, after a warning for each note, aimed at the caller of the public function."""
        for note in self.notes:
            warnings.warn(note, NhjaxWarning, stacklevel=4)
        return self

    def _evaluated(self, plan: AnyPlan) -> Evaluation:
        own_bests = self._findings.own.result.values if self.aggregate == "maximin" else None
        return evaluate(self._terms, plan, own_bests)

    def _criterion_of(self, plan: AnyPlan) -> Number:
        return self._evaluated(plan).value

    @property
    def efficiencies(self) -> np.ndarray:
        """Its efficiency under each set of planning values, against that set's own best plan.

        It is the criterion of that plan over this one's; for "D", the root of the like ratio of
        determinants. A set's own best plan is the best for it among those that were searched, with
        the same constraints, and in shares of units. Unless the plan is a maximin one, the first
        use runs a search for each set.
        """
        return self._efficiencies(self._found)

    def efficiencies_of(self, plan: AnyPlan) -> np.ndarray:
        """The `efficiencies` that another plan would have, under the same planning values.

        Args:
            plan: A `Plan`, a list of them, or an `OptimalPlan`. Give it as many units as this one.

        Returns:
            An array with one for each set. It is 0 where the plan's information is singular.

        Raises:
            DataError: If the plan does not suit the model, or the model, the planning values or the
                criterion have been changed since the search.
        """
        self._check_unchanged()
        plan = getattr(plan, "plan", plan)
        structure = self._terms.structure_for(plan)
        return self._efficiencies(judge(structure, self._terms.goal(structure), plan))

    def _efficiencies(self, other: Evaluation) -> np.ndarray:
        found = self._found
        own = checked_own_bests(self._terms, found.structure, found.goal, self._findings.own.result)
        # This plan is among those that were searched, so no set's own best is worse.
        goal = replace(found.goal, own_bests=np.fmin(own, found.by_set.values))
        return np.nan_to_num(np.exp(-goal.shortfalls(other.by_set.values)))

    @property
    def equivalence(self) -> Equivalence | None:
        later = self._findings.equivalence
        return None if later is None else later.result

    @property
    def efficiency_bound(self) -> float | None:
        """The plan is at least this efficient, among all at constant stresses in the same range.

        Those have the same units, stop and inspections, any number of levels, and no constraints.
        The bound is from the general equivalence theorem. It is None unless the plan is from
        `constant_stress_plan`, and for a criterion of your own, which may not be convex.
        """
        equivalence = self.equivalence
        return (
            None if equivalence is None else efficiency_bound(equivalence, self._found.log_cost())
        )

    def _check_unchanged(self) -> None:
        """The model, the planning values and the criterion are the user's own objects."""
        if not np.isclose(self._criterion_of(self.plan), self.value, rtol=_SAME, atol=0):
            raise DataError(
                "The model, planning values or criterion have changed since this plan was found. "
                "Restore them, or search again."
            )

    def curve(self, variable: str, points: int = 50) -> tuple[Array, Array]:
        """The criterion over one variable's range, with the others held at their best values.

        The constraints are not applied, and shares of units are not rounded.

        Args:
            variable: The name of one of the variables. A plan from `optimize_removals` has none
                with a range.
            points: How many values to take. They are evenly spaced between the variable's bounds,
                on a log scale if both are positive and the upper is over 20 times the lower.

        Returns:
            An array of the values, and an array of the criterion at each. That is infinite where
            the plan is invalid or cannot identify the model. Under "maximin" it is the least
            efficiency, and there 0.

        Raises:
            DataError: If an argument is invalid, or the model, the planning values or the
                criterion have been changed since the search.
        """
        low, high = self.over[check.one_of(variable, self.over, "variable")]
        points = check.whole(points, "points", least=0, most=limits.MOST_CURVE_POINTS)
        values = spaced(low, high, points, spans_decades(low, high))
        self._check_unchanged()

        def criterion_at(value: float) -> Number:
            try:
                with shares_of_units():
                    variables = self.variables | {variable: value}
                    return self._criterion_of(self._findings.make_plan(**variables))
            except DataError:  # no valid plan there, as when change times cross
                return 0.0 if self.aggregate == "maximin" else np.inf

        return values, np.array([criterion_at(value) for value in values])

    def sensitivity(self) -> pd.DataFrame:
        """Elasticities: the percent that each variable moves for 1% in each planning value.

        Each is `d log(x) / d log(theta)`, for a variable's best value `x` and a planning value
        `theta`. They are those of the optimum before units are rounded, with its active bounds and
        constraints kept, so a variable on a bound has 0. Several sets of planning values all move
        by the same factor.

        Returns:
            A pandas DataFrame, with a row for each variable and a column for each parameter.

        Raises:
            DataError: If the plan is from `optimize_removals`, whose removals are whole numbers.
        """
        import pandas as pd

        optimality = self._findings.optimality
        if optimality is None:
            raise DataError(
                "Removals are whole numbers, so they have no derivative. Run optimize_removals "
                "again at other planning values."
            )
        own = self._findings.own.result.optimality if self.aggregate == "maximin" else None
        by_variable = elasticities(optimality, own)
        return pd.DataFrame(
            [by_variable[name] for name in self.variables],
            index=pd.Index(self.variables, name="variable"),
            columns=pd.Index(optimality.problem.template.structure.names, name="parameter"),
        )

    @property
    def request(self) -> PlanRequest:
        self._check_unchanged()
        has_sets = len(self._found.goal.weights) > 1
        # Efficiencies take a search for each set, which a mean has not needed.
        is_set_by_set = has_sets and (self.aggregate != "mean" or self.plain is not None)
        equivalence = self.equivalence
        kind = PlanRequest if self.structure.has_failure_times else DestructiveRequest
        return kind(
            terms=self._terms,
            found=self._found,
            outlook=self.outlook,
            time_name=self.time_name,
            robustness=self.robustness if is_set_by_set else None,
            region=equivalence and equivalence.region,
            efficiency_bound=self.efficiency_bound,
        )

    @property
    def robustness(self) -> Robustness:
        return Robustness(
            efficiencies=self.efficiencies,
            counts=np.asarray(self._found.goal.counts),
            plain_plan=self.plain,
            plain_efficiencies=self.efficiencies_of(self.plain) if self.plain else None,
        )

    def summary(self) -> Summary:
        """The test request: what to run, what to expect, and what a wrong value would cost.

        The last part gives the failures and the precision if lives are half or twice as long, or
        if a shape or slope is 0.8 or 1.25 times its planning value. For a "maximin" or "mean-log"
        plan, it gives those and the efficiency under the sets for which the plan is worst.

        Returns:
            Text to print, which a notebook shows as tables.

        Raises:
            DataError: If the model, the planning values or the criterion have been
                changed since the search.
        """
        request = self.request
        as_planned = request.stages(request.lines())
        if_wrong = request.if_wrong(self.notes)
        return as_planned.followed_by(if_wrong).under(self.doubts)

    def settings(self) -> str:
        return ", ".join(
            f"{name} = {value:.6g}" if isinstance(value, float) else f"{name} = {value}"
            for name, value in self.variables.items()
        )

    def __repr__(self) -> str:
        name = value_name(self.aggregate, self.criterion, criterion_name(self.criterion))
        return f"<OptimalPlan: {self.settings()}; {name} {self.value:.6g}>"


def spaced(low: float, high: float, points: int, in_logs: Flag) -> np.ndarray:
    return np.geomspace(low, high, points) if in_logs else np.linspace(low, high, points)
