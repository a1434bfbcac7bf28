"""The doubts about a file, each with the life that its other readings give."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from nhjax._wording import Message
from nhjax.analysis.fit import Fit
from nhjax.analysis.posterior import Posterior
from nhjax.data.columns import cause_label
from nhjax.data.doubts import Doubt, OtherReading
from nhjax.data.units import with_unit
from nhjax.model.kinds import CompetingRisks, Model
from nhjax.model.model import LifeModel
from nhjax.report.attempt import NotDone, attempt
from nhjax.report.question import Question

_NO_DIFFERENCE = 1e-3  # relative, in a life and its bounds


class OtherLife(NamedTuple):
    """Its fields are those of each of a doubt's `readings` in the JSON."""

    options: str
    units: int
    failures: int
    value: float | None = None
    lower: float | None = None
    upper: float | None = None


class OpenDoubt(NamedTuple):
    sentence: str
    readings: tuple[OtherLife, ...]

    def record(self) -> dict[str, Any]:
        return {"sentence": self.sentence, "readings": [x._asdict() for x in self.readings]}


def weigh(result: Fit | Posterior, question: Question) -> tuple[list[OpenDoubt], list[str]]:
    """The doubts that are open, and a note for each that makes no difference to the life."""
    doubts: list[OpenDoubt] = []
    notes: list[str] = []
    asked = question._replace(method=None)  # the others are fitted by maximum likelihood
    for doubt in result.data.doubts:
        lives = [_life_of(other, result, asked) for other in doubt.others]
        if _makes_no_difference(result, asked, lives):
            notes.append(Message(doubt.problem, " Read the other way, the life is the same."))
        else:
            doubts.append(_in_words(doubt, lives, result, asked))
    return doubts, notes


def _life_of(
    other: OtherReading, result: Fit | Posterior, question: Question
) -> np.ndarray | NotDone | None:
    """The estimate and its bounds; None if no life was asked for."""
    if not question.can_be_put_to(result):
        return None
    if other.use and isinstance(question.use, Mapping):
        question = question._replace(use={**question.use, **other.use})

    def figures() -> np.ndarray:
        model = _model_for(other, result)
        is_split = isinstance(result.model, Model) and isinstance(model, CompetingRisks)
        causes = [cause.label for cause in model.stated] if is_split else []
        fixed = _for_each(causes, result.fixed)
        bounds = _for_each(causes, getattr(result, "bounds", {}))
        fit = Fit(model, other.data, fixed, bounds)
        return question.bounds(fit, question.life).figures

    return attempt(figures)


def _model_for(other: OtherReading, result: Fit | Posterior) -> LifeModel:
    """The same model, for each cause if the other reading brings causes or masks one."""
    model = result.unchanged_model()
    if not result.structure.has_failure_times:
        return model
    masked = [cause_label(label) for label in other.masked]
    causes = [label for label in other.data.labels if label not in masked]
    if isinstance(model, CompetingRisks):
        kept = {
            label: cause
            for label, cause in model.causes.items()
            if cause_label(label) not in masked
        }
        stated = {cause_label(label): among for label, among in model.masked.items()}
        return CompetingRisks(kept, dict.fromkeys(masked, tuple(kept)) | stated)
    if isinstance(model, Model) and causes and not result.data.labels:
        return CompetingRisks(dict.fromkeys(causes, model), dict.fromkeys(masked, causes))
    return model


def _for_each(causes: list[Any], held: Mapping[str, Any]) -> dict[str, Any]:
    if not causes:
        return dict(held)
    return {f"{cause}.{name}": value for cause in causes for name, value in held.items()}


def _makes_no_difference(
    result: Fit | Posterior, question: Question, lives: list[np.ndarray | NotDone | None]
) -> bool:
    known = [life for life in lives if isinstance(life, np.ndarray)]
    if not isinstance(result, Fit) or not known or len(known) < len(lives):
        return False
    as_read = attempt(question.bounds, result, question.life)
    if isinstance(as_read, NotDone):
        return False
    return np.allclose(known, as_read.figures, rtol=_NO_DIFFERENCE, atol=0)


def _in_words(
    doubt: Doubt,
    lives: list[np.ndarray | NotDone | None],
    result: Fit | Posterior,
    question: Question,
) -> OpenDoubt:
    parts = ["DOUBT:", doubt.problem]
    readings = []
    for other, life in zip(doubt.others, lives, strict=True):
        parts.append(other.advice)
        failures = other.data.failures if result.structure.has_failure_times else 0
        reading = OtherLife(options=other.options, units=other.data.units, failures=failures)
        if isinstance(life, NotDone):
            parts.append(life.after("That reading gives no life."))
        elif life is not None:
            value, *ends = question.cells(life)
            is_same_method = isinstance(result, Fit) and result.objective == "likelihood"
            how = "" if is_same_method else " by maximum likelihood"
            bounds = (
                " to ".join(ends) if question.side == "both" else f"{question.side} bound {ends[0]}"
            )
            shown = with_unit(value, other.data.time_name)
            parts.append(f"{question.name} life would then be {shown} ({bounds}){how}.")
            reading = reading._replace(value=life[0], lower=life[1], upper=life[2])
        readings.append(reading)
    sentence = Message(" ").join(filter(None, [*parts, doubt.otherwise]))
    return OpenDoubt(sentence=sentence, readings=tuple(readings))


def beside_a_pass(doubts: list[OpenDoubt], required: float) -> Message:
    """What must be read with a PASS."""
    readings = [reading for doubt in doubts for reading in doubt.readings]
    failing = [x.options for x in readings if x.lower is None or x.lower < required]
    lead = "But a doubt about how the file was read is open"
    if failing:
        return Message(lead, ": with ", Message(", or ").join(failing), ", it is not shown.")
    return Message(lead, ". Settle that first.")
