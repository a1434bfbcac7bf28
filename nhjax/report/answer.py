"""The answer in sentences: a B-life at use stress, a reliability, and whether a target is met."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from nhjax._errors import DataError
from nhjax._text import article, many, rounded_apart
from nhjax._wording import Message, option
from nhjax.analysis.fit import Fit
from nhjax.analysis.posterior import Posterior
from nhjax.data.data import Data
from nhjax.data.units import time_unit_of, with_unit
from nhjax.model.binding import align, path_at
from nhjax.model.estimands.quantities import Reliability
from nhjax.model.model import share_that_fails_at
from nhjax.model.words import at_stress
from nhjax.report.cycles import Cycle, cycle_sentences, cycles_of
from nhjax.report.doubts import OpenDoubt, beside_a_pass, weigh
from nhjax.report.question import Question, ValueAndBounds
from nhjax.report.requirement import Requirement, judge

_NO_UNIT = {"time", "life", "lifetime", "age", "t", "lower"}  # headings that name no unit
_DIGITS_SHORT_OF_LIMIT = 25  # how near to its limit a boundary fit is read
_NEARLY_CERTAIN = 1 - 1e-9  # a reliability above it is not given in figures


class WordedEstimate(NamedTuple):
    sentence: str
    value: float
    lower: float
    upper: float
    method: str
    notes: tuple[str, ...]

    @classmethod
    def of(cls, sentence: str, bounds: ValueAndBounds) -> "WordedEstimate":
        return cls(
            sentence=sentence,
            value=bounds.value,
            lower=bounds.lower,
            upper=bounds.upper,
            method=bounds.method,
            notes=bounds.notes,
        )


class Answer(NamedTuple):
    basis: Fit | Posterior  # a posterior is drawn again, for longer, near a required life
    life: WordedEstimate | None = None
    mission: WordedEstimate | None = None
    requirement: Requirement | None = None
    doubts: Sequence[OpenDoubt] = ()
    settled: Sequence[str] = ()  # the doubts that make no difference to the life
    cycles: Sequence[Cycle] = ()

    @property
    def sentences(self) -> list[str]:
        return [part.sentence for part in (self.life, self.mission, self.requirement) if part]

    @property
    def conversions(self) -> list[str]:
        source = self.basis.data.source
        return list(source.conversions) if source else []

    @property
    def lines(self) -> list[str]:
        """The sentences, and then what a reader needs in order to check them."""
        basis = rests_on(self.basis.data), *self.conversions
        cycles = cycle_sentences(self.cycles, self.life.value) if self.life else []
        return [*self.sentences, *basis, *cycles]

    @property
    def notes(self) -> list[str]:
        parts = filter(None, (self.life, self.mission))
        return [*dict.fromkeys(note for part in parts for note in part.notes), *self.settled]

    def with_caveats(self, caveats: tuple[str, ...] | None) -> "Answer":
        if self.requirement is None:
            return self
        return self._replace(requirement=self.requirement.with_caveats(caveats))


def reachable(result: Fit | Posterior, stress: Any = None) -> float:
    """The share of the units that can ever fail at a stress, or else the least in the test.

    For a posterior it is that at the parameters' medians.
    """
    structure = result.structure
    data = result.data
    if not structure.has_survivors:
        return 1.0
    if isinstance(result, Fit):
        logs = result.logs_short_of_limit(_DIGITS_SHORT_OF_LIMIT)[0]
    else:
        logs = np.median(result.logs, axis=(0, 1))
    if stress is None:
        path = align(structure, data.stress_names, data.path)
    else:
        path = path_at(structure, stress)
    return float(share_that_fails_at(structure, logs, path))


def rests_on(data: Data) -> str:
    return f"The fit rests on {many(data.units, 'unit')} and {many(data.failures, 'failure')}."


def notes_on(data: Data) -> list[str]:
    """The reader's notes and remarks, but for its doubts, which stand above the answer."""
    doubts = {doubt.text for doubt in data.doubts}
    notes = [note for note in data.notes if note not in doubts]
    return notes + list(data.source.remarks if data.source else ())


def _with_bounds(result: Fit | Posterior, question: Question, ends: list[str], method: str) -> str:
    level = f"{100 * question.level:g}"
    kind = "confidence" if isinstance(result, Fit) else "credible"
    if question.side == "both":
        what = f"{kind} interval from"
    else:
        what = f"{question.side} {kind} bound of"
    return f"with {article(level)} {level}% {what} {' to '.join(ends)} ({method})"


def life_at_use(
    result: Fit | Posterior, question: Question, bounds: ValueAndBounds | None = None
) -> WordedEstimate:
    """The B-life in words, with `bounds` if they are already known."""
    bounds = bounds or question.bounds(result, question.life)
    value, *ends = question.cells(bounds.figures)
    heading = result.data.time_name
    shown = with_unit(value, heading)
    if not time_unit_of(heading) and heading.casefold() not in _NO_UNIT:
        shown += f' (in the units of "{heading}")'
    sentence = (
        f"{question.name} life{at_stress(result.structure, question.use)} is {shown}, "
        f"{_with_bounds(result, question, ends, bounds.method)}."
    )
    notes = bounds.notes
    share = reachable(result, question.use)
    is_open_below = bounds.lower <= 0 and question.side != "upper"
    is_open_above = math.isinf(bounds.upper) and question.side != "lower"
    if question.p >= share:
        notes += (f"Only about {100 * share:.3g}% of the units ever fail. Ask for a lower B-life.",)
    elif is_open_below or is_open_above:
        notes += ("The interval is open on one side: the data do not bound this life there.",)
    return WordedEstimate.of(sentence, bounds._replace(notes=notes))


def _reliability(result: Fit | Posterior, question: Question, time: float) -> WordedEstimate:
    bounds = question.bounds(result, Reliability(time, question.use))
    asked = bounds.figures[[True, question.side != "upper", question.side != "lower"]]
    # They are rounded apart from 100% too.
    percents = rounded_apart(*(100 * np.minimum(asked, _NEARLY_CERTAIN)), 100.0)
    shown, *ends = (
        "over 99.9999999%" if chance > _NEARLY_CERTAIN else f"{percent}%"
        for chance, percent in zip(asked, percents, strict=False)
    )
    sentence = (
        f"Reliability over {with_unit(f'{time:,.12g}', result.data.time_name)}"
        f"{at_stress(result.structure, question.use)} is {shown}, "
        f"{_with_bounds(result, question, ends, bounds.method)}."
    )
    return WordedEstimate.of(sentence, bounds)


def answer(result: Fit | Posterior, question: Question) -> Answer:
    """It is empty where the model needs a use stress and has none."""
    question = question.checked()
    if not question.can_be_put_to(result):
        if question.mission or question.require:
            problem = "The stress at which the product runs is missing."
            raise DataError(Message(problem, " Give it with ", option("use"), "."))
        return Answer(basis=result, doubts=weigh(result, question)[0])
    doubts, without_effect = weigh(result, question)
    requirement = None
    bounds = None
    if question.require:
        requirement, settled = judge(result, question, question.require)
        result = settled.basis
        bounds = settled.bounds
        if doubts and requirement.met:
            sentence = Message(requirement.sentence, " ", beside_a_pass(doubts, question.require))
            requirement = requirement._replace(sentence=sentence, is_in_doubt=True)
    return Answer(
        basis=result,
        life=life_at_use(result, question, bounds),
        mission=_reliability(result, question, question.mission) if question.mission else None,
        requirement=requirement,
        doubts=doubts,
        settled=without_effect,
        cycles=cycles_of(result.structure, question.use),
    )
