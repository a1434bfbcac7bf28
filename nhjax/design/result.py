"""OptimalPlan: the outcome of a search."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError, NhjaxWarning
from nhjax._jax import Array
from nhjax._text import Summary
from nhjax.design.assess import criterion_curve, evaluate
from nhjax.design.criteria import PlanningValues, criterion_name
from nhjax.design.outlook import HEADER
from nhjax.model.estimands.quantities import AnyQuantity
from nhjax.model.model import LifeModel
from nhjax.plan.plan import AnyPlan, as_plans


class OptimalPlan:
    """The best plan found. `optimize_plan` and `optimize_removals` make one.

    Attributes:
        variables: The best value of each variable.
        plan: The plan there, with whole units.
        value: Its criterion.
        outlook: Its expected duration and failures.
        on_bound: The names of the variables that ended on a bound.
        notes: What to know before using it, in plain words.
    """

    def __init__(
        self,
        model: LifeModel,
        params: PlanningValues,
        criterion: AnyQuantity,
        plan: AnyPlan,
        variables: dict[str, Any],
        notes: tuple[str, ...] = (),
        make_plan: Callable[..., AnyPlan] | None = None,
        over: Mapping[str, tuple[float, float]] | None = None,
    ) -> None:
        self.model, self.params, self.criterion = model, params, criterion
        self.plan, self.variables = plan, variables
        self._make_plan, self.over = make_plan, dict(over or {})
        self.value, self.outlook = evaluate(model, params, plan, criterion)
        self.on_bound = tuple(name for name, ends in self.over.items() if variables[name] in ends)
        self.notes = (
            *(
                f"{name} is on its bound, {variables[name]:g}. A wider range may do better."
                for name in self.on_bound
            ),
            *notes,
            *self.outlook.notes,
        )
        for note in self.notes:
            warnings.warn(note, NhjaxWarning, stacklevel=3)

    def curve(self, variable: str, points: int = 50) -> tuple[Array, Array]:
        """Values of one variable, and the criterion at each, with the others at their best."""
        low, high = self.over[check.one_of(variable, self.over, "variable")]
        values = (np.geomspace if spans_decades(low, high) else np.linspace)(low, high, points)

        def at(value: float) -> float:
            def plan(value: float) -> AnyPlan:
                return self._make_plan(**self.variables | {variable: value})  # type: ignore[misc]

            try:
                return float(
                    criterion_curve(self.model, self.params, plan, [value], self.criterion)[0]
                )
            except DataError:  # no valid plan there, as when change times cross
                return np.inf

        return values, np.array([at(value) for value in values])

    def summary(self) -> Summary:
        """The plan, its criterion, its outlook and its notes."""
        lines = [
            f"Best plan: {self.settings()}",
            *(f"  {plan!r}" for plan in as_plans(self.plan)),
            f"{criterion_name(self.criterion)}: {self.value:.6g}",
            f"expected duration {self.outlook.duration:.5g}",
        ]
        return Summary.build(lines, HEADER, self.outlook.stages, self.notes)

    def settings(self) -> str:
        return ", ".join(
            f"{k} = {v:.6g}" if isinstance(v, float) else f"{k} = {v}"
            for k, v in self.variables.items()
        )

    def __repr__(self) -> str:
        return (
            f"<OptimalPlan: {self.settings()}; {criterion_name(self.criterion)} {self.value:.6g}>"
        )


def spans_decades(low: Array, high: Array) -> Array:
    return (low > 0) & (high > 20 * low)
