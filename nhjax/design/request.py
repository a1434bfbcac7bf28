"""A plan as a test request: what to run, what it buys, and what a wrong value would cost."""

import math
from collections.abc import Iterator
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from nhjax._jax import Array
from nhjax._text import Summary, many, percent, rounded
from nhjax.data.units import with_unit
from nhjax.design.arms import arms_of
from nhjax.design.criteria import (
    NAMED,
    Known,
    PlanningValues,
    assessed,
    make_criterion,
    planning_logs,
)
from nhjax.design.outlook import Outlook
from nhjax.design.values import are_scales, slips
from nhjax.inference.quantity import AnyQuantity, Log
from nhjax.model.binding import align, path_at
from nhjax.model.estimands.quantities import LifeQuantity, at_each_stress
from nhjax.model.model import LifeModel, curve_at
from nhjax.model.structure import Structure
from nhjax.model.words import at_stress, model_words, quantity_words, stress_words
from nhjax.plan.plan import AnyPlan, as_plans, outline, structure_for
from nhjax.plan.words import instruction

_SCORE = NormalDist().inv_cdf(0.975)


def criterion_words(criterion: AnyQuantity, structure: Structure) -> str:
    if isinstance(criterion, str) and criterion in NAMED:
        return NAMED[criterion]
    mean = "mean " * (len(at_each_stress(criterion)) > 1)
    return f"{mean}variance of {quantity_words(criterion, structure)}"


class PlanRequest(NamedTuple):
    model: LifeModel
    params: PlanningValues
    plan: AnyPlan
    criterion: AnyQuantity
    fixed: Known
    value: float
    outlook: Outlook
    time_name: str

    @property
    def structure(self) -> Structure:
        return structure_for(self.model, self.plan)

    def _precision(self, value: float) -> tuple[str, str]:
        """What a criterion's value is shown as, and the figure."""
        if isinstance(self.criterion, str) and self.criterion in NAMED:
            return "criterion", f"{value:.5g}"
        spread = _SCORE * math.sqrt(value)
        if isinstance(self.criterion, Log):
            factor = math.exp(spread) if spread < 700 else math.inf
            digits = 2 + (factor < 1.5) + (factor < 1.05)
            return "to within a factor of", rounded(factor, digits)
        return "to within \u00b1", rounded(spread, 2)

    def lines(self) -> list[str]:
        structure, plans = self.structure, as_plans(self.plan)
        failures = sum(stage.expected_failures for stage in self.outlook.stages)
        expected = f"Expect about {many(round(failures), 'failure')}"
        if math.isfinite(self.outlook.duration):
            duration = with_unit(rounded(self.outlook.duration), self.time_name)
            expected += f", and a duration of {duration}"
        words, figure = self._precision(self.value)
        if words == "criterion":
            buys = f"The {criterion_words(self.criterion, structure)} is {figure}."
        else:
            about = quantity_words(getattr(self.criterion, "quantity", self.criterion), structure)
            buys = f"It gives {about} {words} {figure}, with 95% confidence."
        units = many(sum(int(one.scheme.n) for one in plans), "unit")
        groups = [f"  {instruction(structure, one, self.time_name)}" for one in plans]
        return [f"Best plan for {units}:", *groups, f"{expected}.", buys]

    def stages(self, lines: list[str], notes: tuple[str, ...] = ()) -> Summary:
        structure = self.structure
        rows = [
            [
                *(stage.group, stage.step, stress_words(structure, stage.stress, 4) or "-"),
                *(f"{stage.expected_failures:.1f}", percent(stage.chance_of_none)),
            ]
            for stage in self.outlook.stages
        ]
        header = ["group", "step", "stress", "expected failures", "chance of none"]
        return Summary.build(lines, header, rows, notes)

    def assumptions(self) -> list[tuple[str, str]]:
        structure = self.structure
        values = np.array(structure.to_natural(planning_logs(structure, self.params, self.fixed)))
        several = f", the median of {len(values):,}" * (len(values) > 1)
        pairs = zip(structure.names, np.median(values, axis=0), strict=True)
        return [("Model", model_words(structure)), *((k, f"{x:.6g}{several}") for k, x in pairs)]

    def _anchor(self) -> tuple[Any, str]:
        """The path on which the share that fails is held: the criterion's, or the first group's."""
        structure, inner = self.structure, at_each_stress(self.criterion)[0]
        inner = getattr(inner, "quantity", inner)
        if isinstance(inner, LifeQuantity) and inner.stress is not None:
            return path_at(structure, inner.stress), at_stress(structure, inner.stress)
        first = as_plans(self.plan)[0].stresses
        path = align(structure, list(first), outline(first))
        return path, " in the first group" * (len(as_plans(self.plan)) > 1)

    def _truths(self, logs: Array) -> Iterator[tuple[str, Array]]:
        structure, path, time = self.structure, self._anchor()[0], self.outlook.duration
        yield "all is as planned", logs
        for words, factor in (("half", 2), ("twice", 0.5)):
            yield f"lives are {words} as long", logs + math.log(factor) * are_scales(structure)
        if not math.isfinite(time):
            time = float(curve_at("quantile", structure, logs[0], path, 0.5))
        yield from slips(structure, logs, path, time)

    def if_wrong(self, notes: tuple[str, ...] = ()) -> Summary:
        structure, arms, rows = self.structure, arms_of(self.plan), []
        judge = make_criterion(self.criterion, structure, self.fixed)
        for label, logs in self._truths(planning_logs(structure, self.params, self.fixed)):
            if np.isfinite(logs).all():
                value, expected = assessed(structure, logs, arms, judge)
                figure = self._precision(float(value))[1] if np.isfinite(value) else "no answer"
                rows.append([label, f"{expected.failures.sum():.0f}", figure])
        lead = (
            "If a planning value is wrong. A wrong shape or slope keeps the share that fails"
            f"{self._anchor()[1]} within the test's duration."
        )
        header = ["if in truth", "failures", self._precision(self.value)[0]]
        return Summary.build([lead], header, rows, notes)
