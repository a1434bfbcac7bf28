"""A plan as a test request: what to run, what it buys, and what a wrong value would cost."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any, ClassVar

import numpy as np

from nhjax._jax import Array, Number
from nhjax._text import Summary, joined, many, percent, rounded
from nhjax._wording import either
from nhjax.data.units import with_unit
from nhjax.design.anchors import Anchor, anchor_for, stated_anchor
from nhjax.design.constant.region import Region
from nhjax.design.criteria import AnyCriterion, criterion_name, is_variance
from nhjax.design.evaluation import Evaluation, judge
from nhjax.design.goal import Terms
from nhjax.design.outlook import Outlook
from nhjax.design.robustness import Robustness, at_least, at_most
from nhjax.design.set_words import differences
from nhjax.design.sets import known_names
from nhjax.design.values import are_scales
from nhjax.inference.quantity import Log
from nhjax.model.structure import Structure
from nhjax.model.words import at_stress, model_words, quantity_words, stress_words
from nhjax.plan.plan import as_plans
from nhjax.plan.words import instructions

_NORMAL_SCORE = NormalDist().inv_cdf(0.975)  # for a 95% interval
_MOST_LOG_FACTOR = 700  # `exp` overflows soon after this
# A factor below each of these is shown with one more digit, or it would round to nearly 1.
_SMALL_FACTOR = 1.5
_TINY_FACTOR = 1.05
_STRESS_DIGITS = 4
_POOR_BOUND = 0.5
_FEW_FAILURES = 2  # fewer are shown with a decimal
# How wrong the scale may be: in words, and as the factor on the rate.
_WRONG_LIVES = (("half", 2), ("twice", 0.5))


def criterion_words(criterion: AnyCriterion, structure: Structure) -> str:
    return criterion_name(criterion, lambda quantity: quantity_words(quantity, structure))


def value_name(aggregate: str, criterion: AnyCriterion, words: str) -> str:
    """What a plan's `value` is. `words` are for its criterion."""
    if aggregate == "maximin":
        return "least efficiency"
    return f"mean log of the {words}" if aggregate == "mean-log" and criterion != "D" else words


def _shown_factor(factor: float) -> str:
    if factor < _TINY_FACTOR:
        return rounded(factor, 4)
    if factor < _SMALL_FACTOR:
        return rounded(factor, 3)
    return rounded(factor, 2)


@dataclass(frozen=True, kw_only=True)
class PlanRequest:
    """A plan that was found, with all that is needed to put it in words."""

    terms: Terms
    found: Evaluation
    outlook: Outlook
    time_name: str
    robustness: Robustness | None  # for a plan that is judged set by set
    region: Region | None  # in which the bound holds
    efficiency_bound: float | None

    stages_title: ClassVar[str] = "Failures to expect"

    @property
    def structure(self) -> Structure:
        return self.found.structure

    @property
    def _shown_as(self) -> str:
        """What a criterion's value is turned into."""
        if not is_variance(self.terms.criterion):
            return "criterion"
        is_log = isinstance(self.terms.criterion, Log)
        return "to within a factor of" if is_log else "to within \u00b1"

    def _precision(self, value: float) -> str:
        if not math.isfinite(value):
            return "no answer"
        if not is_variance(self.terms.criterion):
            return f"{value:.5g}"
        half_width = _NORMAL_SCORE * math.sqrt(value)
        if isinstance(self.terms.criterion, Log):
            factor = math.exp(half_width) if half_width < _MOST_LOG_FACTOR else math.inf
            return _shown_factor(factor)
        return rounded(half_width, 2)

    def lines(self) -> list[str]:
        """What to run, what to expect, and how precise the answer will be."""
        structure = self.structure
        groups = as_plans(self.found.plan)
        units = many(sum(int(group.scheme.n) for group in groups), "unit")
        known = known_names(structure, self.terms.fixed)
        priors = [quantity_words(quantity, structure) for quantity in self.terms.priors or ()]
        return [
            f"Best plan for {units}:",
            *(f"  {line}" for line in instructions(structure, groups, self.time_name)),
            self._expectation(),
            self._precision_sentence(structure),
            *([f"That takes {joined(known)} as known."] if known else []),
            *([f"That counts on an analysis with priors on {joined(priors)}."] if priors else []),
            *([self.robustness.sentence()] if self.robustness else []),
            *self._bound_sentences(),
            *self._plain_plan_sentences(),
        ]

    def _expectation(self) -> str:
        sentence = f"Expect about {many(round(self.outlook.expected_failures), 'failure')}"
        if self.robustness:
            failures = self._failures_by_set[self.robustness.counts]
            fewest, most = _failures(failures.min()), _failures(failures.max())
            sentence += f" (from {fewest} to {most})" if fewest != most else ""
        if math.isfinite(self.outlook.duration):
            duration = with_unit(rounded(self.outlook.duration), self.time_name)
            sentence += f", and a duration of {duration}"
        return f"{sentence}."

    @property
    def _failures_by_set(self) -> np.ndarray:
        return np.sum(self.found.by_set.expected.failures, axis=1)

    def _precision_sentence(self, structure: Structure) -> str:
        """Judged set by set, it is for the median set, since one poor set can rule a mean."""
        goal = self.found.goal
        values = np.asarray(self.found.by_set.values)
        value = float(goal.mean(values))
        spread = ""
        if self.robustness:
            value = np.quantile(values, 0.5, weights=goal.weights, method="inverted_cdf")
            least, most = (self._precision(end(values[goal.counts])) for end in (min, max))
            spread = f" That is under the median set; the others give {least} to {most}."
        criterion: Any = self.terms.criterion
        figure = self._precision(value)
        if not is_variance(criterion):
            return f"The {criterion_words(criterion, structure)} is {figure}.{spread}"
        quantity = quantity_words(getattr(criterion, "quantity", criterion), structure)  # no Log
        return f"It gives {quantity} {self._shown_as} {figure}, with 95% confidence.{spread}"

    def _plain_plan_sentences(self) -> Iterator[str]:
        robustness = self.robustness
        if not robustness or not robustness.plain_plan or robustness.plain_efficiencies is None:
            return
        groups = [
            many(int(group.scheme.n), "unit")
            + at_stress(self.structure, group.stresses, _STRESS_DIGITS)
            for group in as_plans(robustness.plain_plan)
        ]
        least = at_least(robustness.plain_efficiencies[robustness.counts].min())
        yield (
            f"The plain plan, for the likeliest values alone, has {'; '.join(groups)}. Its "
            f"efficiency can fall to {least}."
        )

    def _bound_sentences(self) -> Iterator[str]:
        region = self.region
        if region is None or self.efficiency_bound is None:
            return
        lowest, highest = (
            stress_words(self.structure, region.stress(levels), _STRESS_DIGITS)
            for levels in (region.lowest, region.highest)
        )
        tests = f"test at any constant stresses from {lowest} to {highest}"
        goal = self.found.goal
        if goal.is_maximin and self.robustness:
            ceiling = min(float(self.found.value) / self.efficiency_bound, 1.0)
            yield f"No {tests} keeps more than {at_most(ceiling)} under them all."
        else:
            subject = (
                "On average over the sets of planning values, it" if len(goal.weights) > 1 else "It"
            )
            bound = at_least(self.efficiency_bound)
            yield f"{subject} is at least {bound} as efficient as the best possible {tests}."
        if self.efficiency_bound < _POOR_BOUND:
            best = either(python='levels="best"', command="--ovens best")
            yield "A much better plan may exist. Try " + best + ", with no other limit on the plan."

    def stages(self, lines: list[str], notes: tuple[str, ...] = ()) -> Summary:
        """The failures to expect in each stage, as a table under `lines`."""
        structure = self.structure
        stages = self.outlook.stages
        columns: dict[str, list[Any]] = {
            "group": [stage.group for stage in stages],
            "step": [stage.step for stage in stages],
            "stress": [stress_words(structure, x.stress, _STRESS_DIGITS) or "-" for x in stages],
            "expected failures": [f"{stage.expected_failures:.1f}" for stage in stages],
            "chance of none": [percent(stage.chance_of_none) for stage in stages],
        }
        if max(columns["step"]) == 1:
            del columns["step"]
        return Summary.build(lines, list(columns), list(zip(*columns.values(), strict=True)), notes)

    def assumptions(self) -> list[tuple[str, str]]:
        """The model, each planning value and each prior, as a label and a text."""
        structure = self.structure
        goal = self.found.goal
        logs = np.asarray(goal.logs)[goal.counts]
        natural = np.array(structure.to_natural(logs))
        pairs = [("Model", model_words(structure))]
        pairs += [(name, _span(x)) for name, x in zip(structure.names, natural.T, strict=True)]
        if anchor := stated_anchor(self.terms.params, structure):
            percents = 100 * np.array(anchor.shares_failing(logs))
            pairs.append((f"Percent failing {anchor.point_words(self.time_name)}", _span(percents)))
        for quantity, prior in (self.terms.priors or {}).items():
            pairs.append((f"Prior on {quantity_words(quantity, structure)}", repr(prior)))
        return pairs

    def _truths(self, logs: Array, anchor: Anchor) -> Iterator[tuple[str, Array]]:
        """The planning values, and each way in which they may be wrong, with a label."""
        yield "all is as planned", logs
        for words, factor in _WRONG_LIVES:
            yield f"lives are {words} as long", logs + math.log(factor) * are_scales(self.structure)
        yield from anchor.slips(logs)

    def if_wrong(self, notes: tuple[str, ...] = ()) -> Summary:
        """The failures and the precision that the plan gives if a planning value is wrong."""
        if self.robustness:
            return self._hardest_sets(self.robustness, notes)
        plan, structure, goal, _ = self.found
        goal = replace(goal, logs=goal.logs[goal.counts], weights=goal.weights[goal.counts])
        anchor = anchor_for(self.terms.params, structure, goal.logs, plan, self.outlook)
        rows = []
        for label, logs in self._truths(goal.logs, anchor):
            if np.isfinite(logs).all():
                wrong = judge(structure, replace(goal, logs=logs), plan)
                figure = self._precision(float(goal.mean(wrong.by_set.values)))
                rows.append([label, _failures(wrong.expected.failures.sum()), figure])
        lead = (
            "If a planning value is wrong. A wrong shape or slope keeps the share that fails "
            f"{anchor.point_words(self.time_name)}, {anchor.why}."
        )
        return Summary.build([lead], ["if in truth", "failures", self._shown_as], rows, notes)

    def _hardest_sets(self, robustness: Robustness, notes: tuple[str, ...]) -> Summary:
        failures = self._failures_by_set
        columns = differences(self.terms, self.structure) | {
            "failures": list(map(_failures, failures)),
            self._shown_as: list(map(self._precision, self.found.by_set.values.tolist())),
            "efficiency": list(map(at_least, robustness.efficiencies)),
        }
        if robustness.plain_efficiencies is not None:
            columns["plain plan's"] = list(map(at_least, robustness.plain_efficiencies))
        places = robustness.hardest(failures)
        rows = [[column[place] for column in columns.values()] for place in places]
        is_whole = len(places) == robustness.counts.sum()
        lead = f"Under {'each set' if is_whole else 'the hardest sets'} of planning values."
        anchor = stated_anchor(self.terms.params, self.structure)
        if anchor and "failing" in columns:
            lead += f" The share failing is {anchor.point_words(self.time_name)}."
        return Summary.build([lead], list(columns), rows, notes)


def _failures(expected: Number) -> str:
    return f"{expected:.0f}" if expected >= _FEW_FAILURES else f"{expected:.1f}"


def _span(values: np.ndarray) -> str:
    """Of one figure over the sets."""
    low, median, high = (f"{x:.6g}" for x in np.quantile(values, [0, 0.5, 1]))
    return (
        median if low == high else f"{median}, the median of {len(values):,} from {low} to {high}"
    )
