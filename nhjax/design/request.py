"""A plan as a test request: what to run, what it buys, and what a wrong value would cost."""

import math
from collections.abc import Iterator
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from nhjax._jax import Array
from nhjax._text import Summary, joined, many, percent, rounded
from nhjax.data.units import with_unit
from nhjax.design.criteria import (
    NAMED,
    Known,
    PlanningValues,
    assessed,
    known_names,
    make_criterion,
    planning_logs,
    variance_name,
)
from nhjax.design.expected.arms import arms_of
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

_NORMAL_SCORE = NormalDist().inv_cdf(0.975)  # for a 95% interval
_MOST_LOG_FACTOR = 700  # `exp` overflows soon after this
# A factor below each of these is shown with one more digit, or it would round to nearly 1.
_SMALL_FACTOR = 1.5
_TINY_FACTOR = 1.05
_STRESS_DIGITS = 4
# How wrong the scale may be: in words, and as the factor on the rate.
_WRONG_LIVES = (("half", 2), ("twice", 0.5))


def criterion_words(criterion: AnyQuantity, structure: Structure) -> str:
    if isinstance(criterion, str) and criterion in NAMED:
        return NAMED[criterion]
    return f"{variance_name(criterion)} of {quantity_words(criterion, structure)}"


def _shown_factor(factor: float) -> str:
    if factor < _TINY_FACTOR:
        return rounded(factor, 4)
    if factor < _SMALL_FACTOR:
        return rounded(factor, 3)
    return rounded(factor, 2)


class PlanRequest(NamedTuple):
    """A plan that was found, with all that is needed to put it in words."""

    model: LifeModel
    params: PlanningValues
    plan: AnyPlan
    criterion: AnyQuantity
    fixed: Known
    value: float  # the plan's criterion
    outlook: Outlook
    time_name: str

    @property
    def structure(self) -> Structure:
        return structure_for(self.model, self.plan)

    def _precision(self, value: float) -> tuple[str, str]:
        """What a criterion's value is shown as, and the figure."""
        if isinstance(self.criterion, str) and self.criterion in NAMED:
            return "criterion", f"{value:.5g}"
        half_width = _NORMAL_SCORE * math.sqrt(value)
        if isinstance(self.criterion, Log):
            factor = math.exp(half_width) if half_width < _MOST_LOG_FACTOR else math.inf
            return "to within a factor of", _shown_factor(factor)
        return "to within \u00b1", rounded(half_width, 2)

    def lines(self) -> list[str]:
        """What to run, what to expect, and how precise the answer will be."""
        structure = self.structure
        groups = as_plans(self.plan)
        units = many(sum(int(group.scheme.n) for group in groups), "unit")
        known = known_names(structure, self.fixed)
        instructions = [f"  {instruction(structure, group, self.time_name)}" for group in groups]
        return [
            f"Best plan for {units}:",
            *instructions,
            self._expectation(),
            self._precision_sentence(structure),
            *([f"That takes {joined(known)} as known."] if known else []),
        ]

    def _expectation(self) -> str:
        failures = sum(stage.expected_failures for stage in self.outlook.stages)
        sentence = f"Expect about {many(round(failures), 'failure')}"
        if math.isfinite(self.outlook.duration):
            duration = with_unit(rounded(self.outlook.duration), self.time_name)
            sentence += f", and a duration of {duration}"
        return f"{sentence}."

    def _precision_sentence(self, structure: Structure) -> str:
        words, figure = self._precision(self.value)
        if words == "criterion":
            return f"The {criterion_words(self.criterion, structure)} is {figure}."
        quantity = quantity_words(_without_log(self.criterion), structure)
        return f"It gives {quantity} {words} {figure}, with 95% confidence."

    def stages(self, lines: list[str], notes: tuple[str, ...] = ()) -> Summary:
        """The failures to expect in each stage, as a table under `lines`."""
        structure = self.structure
        rows = [
            [
                stage.group,
                stage.step,
                stress_words(structure, stage.stress, _STRESS_DIGITS) or "-",
                f"{stage.expected_failures:.1f}",
                percent(stage.chance_of_none),
            ]
            for stage in self.outlook.stages
        ]
        header = ["group", "step", "stress", "expected failures", "chance of none"]
        return Summary.build(lines, header, rows, notes)

    def assumptions(self) -> list[tuple[str, str]]:
        """The model and each planning value, as a label and a text."""
        structure = self.structure
        sets = np.array(structure.to_natural(planning_logs(structure, self.params, self.fixed)))
        of_several = f", the median of {len(sets):,}" if len(sets) > 1 else ""
        medians = zip(structure.names, np.median(sets, axis=0), strict=True)
        values = [(name, f"{median:.6g}{of_several}") for name, median in medians]
        return [("Model", model_words(structure)), *values]

    def _anchor(self) -> tuple[Any, str]:
        """The path on which the share that fails is held, and the same in words.

        It is the criterion's, or else the first group's.
        """
        structure = self.structure
        quantity = _without_log(at_each_stress(self.criterion)[0])
        if isinstance(quantity, LifeQuantity) and quantity.stress is not None:
            return path_at(structure, quantity.stress), at_stress(structure, quantity.stress)
        groups = as_plans(self.plan)
        stresses = groups[0].stresses
        path = align(structure, list(stresses), outline(stresses))
        where = " in the first group" if len(groups) > 1 else ""
        return path, where

    def _truths(self, logs: Array, path: Any) -> Iterator[tuple[str, Array]]:
        """The planning values, and each way in which they may be wrong, with a label."""
        structure = self.structure
        yield "all is as planned", logs
        for words, factor in _WRONG_LIVES:
            yield f"lives are {words} as long", logs + math.log(factor) * are_scales(structure)
        time = self.outlook.duration
        if not math.isfinite(time):  # the median life stands in
            time = float(curve_at("quantile", structure, logs[0], path, 0.5))
        yield from slips(structure, logs, path, time)

    def if_wrong(self, notes: tuple[str, ...] = ()) -> Summary:
        """The failures and the precision that the plan gives if a planning value is wrong."""
        structure = self.structure
        arms = arms_of(self.plan)
        resolved = make_criterion(self.criterion, structure, self.fixed)
        planned = planning_logs(structure, self.params, self.fixed)
        path, where = self._anchor()
        rows = []
        for label, logs in self._truths(planned, path):
            if not np.isfinite(logs).all():
                continue
            value, expected = assessed(structure, logs, arms, resolved)
            figure = "no answer"
            if np.isfinite(value):
                _, figure = self._precision(float(value))
            rows.append([label, f"{expected.failures.sum():.0f}", figure])
        lead = (
            "If a planning value is wrong. A wrong shape or slope keeps the share that fails"
            f"{where} within the test's duration."
        )
        shown_as, _ = self._precision(self.value)
        return Summary.build([lead], ["if in truth", "failures", shown_as], rows, notes)


def _without_log(quantity: AnyQuantity) -> AnyQuantity:
    """The quantity inside a wrapper such as `Log`."""
    return getattr(quantity, "quantity", quantity)
