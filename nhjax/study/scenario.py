"""Scenario: a true model and a test to run on it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable
from typing import Any

from nhjax import _checks as check
from nhjax import _limits as limits
from nhjax._errors import DataError, message_of
from nhjax.analysis.kinds import AnyModel
from nhjax.inference.parameterisation import Params


class Scenario:
    """For a study: a true model, and the test that each replicate runs on it.

    `run_study` checks every scenario before it starts.

    Args:
        model: The true model: a life model, a `Degradation`, or a `CustomModel` with `simulate`.
        params: Its true parameters, by name.
        plan: A `Plan`, or a list with one for each group. For a `CustomModel`, the data to
            imitate, which its `simulate` gets as `like`. For a `Degradation`, also `Readings` with
            the test's times, stresses and units.
        fitted: The model that the estimators assume, where that differs from the true one.
    """

    def __init__(
        self, model: AnyModel, params: Params, plan: Any, fitted: AnyModel | None = None
    ) -> None:
        self.model = model
        self.params = params
        self.plan = plan
        self.fitted = fitted

    def __repr__(self) -> str:
        fitted = "" if self.fitted is None else f", fitted={self.fitted!r}"
        return f"Scenario({self.model!r}, {self.params!r}, {self.plan!r}{fitted})"


def scenario_grid(make: Callable[..., Scenario], **axes: Iterable[Any]) -> dict[str, Scenario]:
    """A named scenario for each combination of the axes' values.

    Args:
        make: A function that takes one value of each axis by name, and returns a `Scenario`.
        **axes: The values of each axis, by name.

    Returns:
        A dict of scenarios for `run_study`, with names such as "n=20, shape=2".

    Raises:
        DataError: If there are over a million, or `make` raises one; it then names the scenario.

    Examples:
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
