"""OptimalPlan: the outcome of a search."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from nhjax import _checks as check
from nhjax import _limits as limits
from nhjax._errors import DataError, NhjaxWarning
from nhjax._jax import Array, Flag, Number
from nhjax._public import Public
from nhjax._text import Displayed, Summary
from nhjax.design.assess import evaluate
from nhjax.design.criteria import Known, PlanningValues, criterion_name, doubts_of, time_name_of
from nhjax.design.outlook import make_outlook
from nhjax.design.request import PlanRequest
from nhjax.design.search.problem import spans_decades
from nhjax.design.search.sensitivity import Optimality, elasticities
from nhjax.inference.quantity import AnyQuantity
from nhjax.model.model import LifeModel
from nhjax.plan.plan import AnyPlan, as_plans
from nhjax.plan.schemes import shares_of_units

if TYPE_CHECKING:
    import pandas as pd

_SAME = 1e-8  # relative; another machine may round a criterion differently


class OptimalPlan(Displayed, Public):
    """The best plan that a search found.

    It is not made by hand: `nh.optimize_plan` makes one, and so do `nh.constant_stress_plan` and
    `nh.optimize_removals`.

    Attributes:
        variables: The best value of each variable, by name. One that shares out units is not
            rounded.
        plan: The `Plan` there, or a list of them, with whole units. It meets the constraints. A
            group that is left with no units is dropped.
        units: The units in each of its groups.
        value: Its criterion.
        outlook: Its expected duration and failures, as an `Outlook`.
        on_bound: The names of the variables that ended on a bound.
        notes: What to know before using it, in plain words.
        time_name: The unit of time that the summary names, such as "days". You may set it.
    """

    _helpers = ("request", "settings", "warned")

    def __init__(
        self,
        model: LifeModel,
        params: PlanningValues,
        criterion: AnyQuantity,
        plan: AnyPlan,
        variables: dict[str, Any],
        make_plan: Callable[..., AnyPlan],
        over: Mapping[str, tuple[float, float]],
        notes: Sequence[str] = (),
        optimality: Optimality | None = None,
        fixed: Known = None,
    ) -> None:
        self.model = model
        self.params = dict(params) if isinstance(params, Mapping) else params  # a loop may reuse it
        self.criterion = criterion
        self.fixed = fixed
        self.plan = plan
        self.variables = variables
        self.over = over
        self._make_plan = make_plan
        self._optimality = optimality
        self.units = tuple(int(group.scheme.n) for group in as_plans(plan))
        value, expected = evaluate(model, params, plan, criterion, fixed)
        self.value = float(value)
        self.outlook = make_outlook(plan, expected)
        self.on_bound = tuple(name for name, bounds in over.items() if variables[name] in bounds)
        self.notes = (*notes, *self.outlook.notes)
        self.time_name = time_name_of(params)
        self.doubts = doubts_of(params)

    def warned(self) -> OptimalPlan:
        """Itself, after a warning for each note, aimed at the caller of the public function."""
        for note in self.notes:
            warnings.warn(note, NhjaxWarning, stacklevel=4)
        return self

    def _criterion_of(self, plan: AnyPlan) -> Number:
        value, _ = evaluate(self.model, self.params, plan, self.criterion, self.fixed)
        return value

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
            the plan is invalid or cannot identify the model.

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
                    return self._criterion_of(self._make_plan(**variables))
            except DataError:  # no valid plan there, as when change times cross
                return np.inf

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

        if self._optimality is None:
            raise DataError(
                "Removals are whole numbers, so they have no derivative. Run optimize_removals "
                "again at other planning values."
            )
        names = self._optimality.problem.template.structure.names
        return pd.DataFrame(
            elasticities(self._optimality),
            index=pd.Index(self.over, name="variable"),
            columns=pd.Index(names, name="parameter"),
        )

    @property
    def request(self) -> PlanRequest:
        self._check_unchanged()
        return PlanRequest(
            model=self.model,
            params=self.params,
            plan=self.plan,
            criterion=self.criterion,
            fixed=self.fixed,
            value=self.value,
            outlook=self.outlook,
            time_name=self.time_name,
        )

    def summary(self) -> Summary:
        """The test request: what to run, what to expect, and what a wrong value would cost.

        The last part gives the failures and the precision if lives are half or twice as long, or
        if a shape or slope is 0.8 or 1.25 times its planning value.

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
        name = criterion_name(self.criterion)
        return f"<OptimalPlan: {self.settings()}; {name} {self.value:.6g}>"


def spaced(low: float, high: float, points: int, in_logs: Flag) -> np.ndarray:
    return np.geomspace(low, high, points) if in_logs else np.linspace(low, high, points)
