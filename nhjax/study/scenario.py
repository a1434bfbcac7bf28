"""Scenario: a true model and a test to run on it."""

import itertools
import math
from collections.abc import Callable, Iterable
from typing import Any

from nhjax import _checks as check
from nhjax import _limits as limits
from nhjax._errors import DataError, message_of
from nhjax.inference.parameterisation import Params
from nhjax.model.model import LifeModel
from nhjax.plan.plan import AnyPlan


class Scenario:
    """The true `model` and `params`, and the `plan` that each replicate runs.

    `fitted` is the model that the estimators assume, where that differs from the true one.
    `run_study` checks every scenario before it starts.
    """

    def __init__(
        self, model: LifeModel, params: Params, plan: AnyPlan, fitted: LifeModel | None = None
    ) -> None:
        self.model, self.params, self.plan, self.fitted = model, params, plan, fitted

    def __repr__(self) -> str:
        fitted = "" if self.fitted is None else f", fitted={self.fitted!r}"
        return f"Scenario({self.model!r}, {self.params!r}, {self.plan!r}{fitted})"


def scenario_grid(make: Callable[..., Scenario], **axes: Iterable[Any]) -> dict[str, Scenario]:
    """A named scenario for each combination of the axes' values.

    >>> import nhjax as nh
    >>> def make(n):
    ...     return Scenario(nh.Model(nh.Exponential()), {"rate": 1}, nh.Plan(nh.Complete(n)))
    >>> list(scenario_grid(make, n=[20, 40]))
    ['n=20', 'n=40']
    """
    remedy = "Give fewer values, or run several studies."
    listed = [check.items(axes[axis], limits.MOST_SCENARIOS, axis, remedy) for axis in axes]
    size = math.prod(map(len, listed))
    check.at_most(size, limits.MOST_SCENARIOS, "The number of scenarios", remedy)
    scenarios = {}
    for values in itertools.product(*listed):
        cell = dict(zip(axes, values, strict=True))
        name = ", ".join(f"{axis}={value}" for axis, value in cell.items())
        try:
            scenarios[name] = make(**cell)
        except DataError as error:
            raise DataError(f"Scenario {name!r}: " + message_of(error)) from error
    return scenarios
