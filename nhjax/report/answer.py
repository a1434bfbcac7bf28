"""The answer: the figures at use stress, whether a target is met, and what to read with them."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from nhjax._errors import DataError
from nhjax._text import Summary, many
from nhjax._wording import Message, option
from nhjax.analysis.fit import Fit
from nhjax.analysis.posterior import Posterior
from nhjax.data.data import Data
from nhjax.data.readings import Readings
from nhjax.model.constant_rate import is_exponential
from nhjax.model.words import at_stress
from nhjax.report.assumed import Assumed, assumed_in
from nhjax.report.attempt import NotDone, attempt
from nhjax.report.cycles import Cycle, cycle_sentences, cycles_of
from nhjax.report.doubts import OpenDoubt, beside_a_pass, weigh
from nhjax.report.factors import Comparison, at_each_level, compare_levels
from nhjax.report.mixes import mix_sentences
from nhjax.report.modes import Modes, modes_of
from nhjax.report.monte_carlo import Settled
from nhjax.report.question import Question, ValueAndBounds
from nhjax.report.requirement import Requirement, judge
from nhjax.report.sentences import (
    WordedEstimate,
    burn_in_sentences,
    failure_rate,
    has_one_rate,
    life_at_use,
    mtbf,
    reliability_over,
    stress_for_life,
)


class Figures(NamedTuple):
    """What is asked, at one use stress."""

    question: Question
    life: WordedEstimate
    mission: WordedEstimate | None
    failure_rate: WordedEstimate | None
    mtbf: WordedEstimate | None

    @property
    def parts(self) -> list[WordedEstimate]:
        return [part for part in (self.life, self.mission, self.failure_rate, self.mtbf) if part]


class Answer(NamedTuple):
    basis: Fit | Posterior  # a posterior is drawn again, for longer, near a required life
    question: Question  # as it suits the data, and at the weakest level if there are several
    figures: Figures | None = None  # for that question
    at_each_level: Sequence[Figures] = ()  # of the factors that the use stress left open
    requirement: Requirement | None = None
    doubts: Sequence[OpenDoubt] = ()
    settled: Sequence[str] = ()  # the doubts that make no difference to the life
    cycles: Sequence[Cycle] = ()
    comparisons: Sequence[Comparison] = ()
    modes: Modes | None = None  # for the question
    modes_at_each_level: Sequence[Modes] = ()
    assumed: Assumed | None = None
    stress_for: WordedEstimate | None = None
    asides: Sequence[str] = ()  # more sentences: on a burn-in, a mix, or what could not be done

    @property
    def life(self) -> WordedEstimate | None:
        return self.figures.life if self.figures else None

    @property
    def _parts(self) -> list[WordedEstimate]:
        every = self.at_each_level or filter(None, [self.figures])
        parts = [part for figures in every for part in figures.parts]
        return [*parts, self.stress_for] if self.stress_for else parts

    @property
    def _modes(self) -> Sequence[Modes]:
        return self.modes_at_each_level or list(filter(None, [self.modes]))

    @property
    def sentences(self) -> list[str]:
        parts = *self._parts, self.requirement, *self.comparisons, *self._modes, self.assumed
        return [part.sentence for part in parts if part]

    @property
    def alerts(self) -> list[str]:
        """What must be read with the answer."""
        return [modes.alert for modes in self._modes if modes.alert]

    @property
    def tables(self) -> dict[str, Summary]:
        """Those that are a part of the answer, by title."""
        tables = {}
        if self.modes:
            tables["Each failure mode"] = self.modes.table
        if self.assumed and self.assumed.table:
            tables["If an assumed value is wrong"] = self.assumed.table
        return tables

    @property
    def conversions(self) -> list[str]:
        source = self.basis.data.source
        return list(source.conversions) if source else []

    @property
    def lines(self) -> list[str]:
        """The sentences, and then what a reader needs in order to check them."""
        basis = rests_on(self.basis.data), *self.conversions
        cycles = cycle_sentences(self.cycles, self.life.value) if self.life else []
        return [*self.sentences, *self.asides, *basis, *cycles]

    @property
    def notes(self) -> list[str]:
        return [*dict.fromkeys(note for x in self._parts for note in x.notes), *self.settled]

    def with_caveats(self, caveats: tuple[str, ...] | None) -> "Answer":
        if self.requirement is None:
            return self
        return self._replace(requirement=self.requirement.with_caveats(caveats))


def rests_on(data: Data | Readings) -> str:
    if isinstance(data, Readings):
        return f"The fit rests on {data.size_in_words()}."
    return f"The fit rests on {many(data.units, 'unit')} and {many(data.failures, 'failure')}."


def notes_on(data: Data) -> list[str]:
    """The reader's notes and remarks, but for its doubts, which stand above the answer."""
    doubts = {doubt.text for doubt in data.doubts}
    notes = [note for note in data.notes if note not in doubts]
    return notes + list(data.source.remarks if data.source else ())


def _figures(
    result: Fit | Posterior, question: Question, bounds: ValueAndBounds | None = None
) -> Figures:
    """`bounds` are the life's, if they are already known."""
    life = life_at_use(result, question, bounds)
    mission = reliability_over(result, question, question.mission) if question.mission else None
    rate = failure_rate(result, question)
    has_mtbf = rate is not None and has_one_rate(result, question)
    return Figures(
        question=question,
        life=life,
        mission=mission,
        failure_rate=rate,
        mtbf=mtbf(result, question, rate) if rate and has_mtbf else None,
    )


def _weakest(result: Fit | Posterior, questions: list[Question]) -> Question:
    """The one with the lowest bound on life."""
    if len(questions) == 1:
        return questions[0]

    def least_life(question: Question) -> float:
        bounds = question.quickly(result).bounds(result, question.life)
        return bounds.value if question.side == "upper" else bounds.lower

    return min(questions, key=least_life)


def _judged(
    result: Fit | Posterior, question: Question, doubts: list[OpenDoubt], is_one_of_several: bool
) -> tuple[Requirement, Settled]:
    assert question.require is not None
    requirement, settled = judge(result, question, question.require)
    sentences = [requirement.sentence]
    if is_one_of_several:
        sentences.append(
            f"That is for the weakest level,{at_stress(result.structure, question.use)}."
        )
    is_in_doubt = bool(doubts) and requirement.met
    if is_in_doubt:
        sentences.append(beside_a_pass(doubts, question.require))
    sentence = Message(" ").join(sentences)
    return requirement._replace(sentence=sentence, is_in_doubt=is_in_doubt), settled


def answer(result: Fit | Posterior, question: Question) -> Answer:
    """It has no life where the model needs a use stress and has none."""
    questions = at_each_level(result, question.checked().suited_to(result))
    if not questions[0].can_be_put_to(result):
        (question,) = questions
        if question.mission or question.require or question.given:
            problem = "The stress at which the product runs is missing."
            raise DataError(Message(problem, " Give it with ", option("use"), "."))
        reply = Answer(basis=result, question=question, doubts=weigh(result, question)[0])
        return _with_the_rest(reply)
    question = _weakest(result, questions)
    doubts, without_effect = weigh(result, question)
    requirement = None
    bounds = None
    if question.require:
        requirement, settled = _judged(result, question, doubts, len(questions) > 1)
        result = settled.basis
        bounds = settled.bounds
    figures = _figures(result, question, bounds)
    every = [figures if one is question else _figures(result, one) for one in questions]
    reply = Answer(
        basis=result,
        question=question,
        figures=figures,
        at_each_level=every if len(every) > 1 else (),
        requirement=requirement,
        doubts=doubts,
        settled=without_effect,
        cycles=cycles_of(result.structure, question.use),
    )
    return _with_the_rest(reply)


def _with_the_rest(reply: Answer) -> Answer:
    """The parts that follow the life. One that cannot be done says so, and costs no other."""
    result = reply.basis
    question = reply.question
    asides: list[str] = []

    def tried(what: str, work: Callable[..., Any], asked: Question = question) -> Any:
        made = attempt(work, result, asked)
        if isinstance(made, NotDone):
            asides.append(made.after(f"{what}: not done."))
            return None
        return made

    if question.stress_for:
        reply = reply._replace(stress_for=tried("The stress for that life", stress_for_life))
    reply = reply._replace(comparisons=tried("The comparison of levels", compare_levels) or ())
    if reply.life:
        questions = [figures.question for figures in reply.at_each_level] or [question]
        modes = [tried("The life for each mode", modes_of, asked) for asked in questions]
        reply = reply._replace(
            modes=next(x for x, asked in zip(modes, questions, strict=True) if asked is question),
            modes_at_each_level=modes if all(modes) else (),
            assumed=tried("The cost of a wrong assumption", assumed_in),
        )
        for asked in questions:
            asides += tried("The gain from burn-in", burn_in_sentences, asked) or []
        is_constant = result.structure.has_failure_times and all(
            is_exponential(x, result.fixed) for x in result.structure.causes
        )
        if is_constant and reply.figures and not reply.figures.failure_rate:
            lead = "Under this use the failure rate changes with time. For its mean, give "
            asides.append(Message(lead, option("mission"), "."))
        asides += mix_sentences(result.structure, question.use)
    return reply._replace(asides=asides)
