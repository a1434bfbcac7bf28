"""Figures in sentences: a B-life, a reliability and a failure rate, each with its bounds."""

import math
from typing import Any, NamedTuple

import numpy as np

from nhjax._errors import DataError
from nhjax._jax import Array
from nhjax._text import article, percent, rounded, rounded_apart
from nhjax._wording import Message, option
from nhjax.analysis.fit import Fit
from nhjax.analysis.posterior import Posterior
from nhjax.data.population import NewUnits
from nhjax.data.stress import UNNAMED
from nhjax.data.units import FIT, time_unit_of, with_unit
from nhjax.model.binding import align, path_at
from nhjax.model.constant_rate import has_one_failure_rate
from nhjax.model.estimands.quantities import FailureRate, Reliability
from nhjax.model.estimands.stress_for import StressFor
from nhjax.model.model import share_that_fails_at
from nhjax.model.words import at_stress, bare_name, unit_of, use_by_name
from nhjax.report.factors import at_its_level, factors_of
from nhjax.report.levels import ages_of
from nhjax.report.question import Question, ValueAndBounds, value_of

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


def reachable(result: Fit | Posterior, stress: Any = None) -> float:
    """The share of the units that can ever fail at a stress, or else the least in the test.

    For a posterior it is that at the parameters' medians.
    """
    structure = result.structure
    data = ages_of(result)
    if not structure.has_survivors:
        return 1.0
    logs: Array
    if isinstance(result, Fit) and result.has_no_failures:  # any rate gives the same share
        logs = np.nan_to_num(result.logs, neginf=0.0)
    elif isinstance(result, Fit):
        logs = result.logs_short_of_limit(_DIGITS_SHORT_OF_LIMIT)[0]
    else:
        logs = np.median(result.logs, axis=(0, 1))
    path: NewUnits
    if stress is None:
        path = align(structure, data.stress_names, data.path)
    else:
        path = path_at(structure, stress)
    return float(share_that_fails_at(structure, logs, path))


def _is_so_much(
    result: Fit | Posterior, question: Question, value: str, ends: list[str], method: str
) -> str:
    """As in "is 12, with a 95% confidence interval from 8 to 20 (profile)".

    With no estimate, `value` is the one bound.
    """
    level = f"{100 * question.level:g}"
    if not question.has_estimates:
        side = "above" if question.side == "lower" else "under"
        return f"is {side} {value}, with {level}% confidence ({method})"
    kind = "confidence" if isinstance(result, Fit) else "credible"
    if question.side == "both":
        what = f"{kind} interval from"
    else:
        what = f"{question.side} {kind} bound of"
    return f"is {value}, with {article(level)} {level}% {what} {' to '.join(ends)} ({method})"


def _as_a_time(figure: str, heading: str) -> str:
    if time_unit_of(heading) or heading.casefold() in _NO_UNIT:
        return with_unit(figure, heading)
    return f'{figure} (in the units of "{heading}")'


def _time_is(result: Fit | Posterior, question: Question, bounds: ValueAndBounds) -> str:
    value, *ends = question.cells(bounds.figures)
    shown = _as_a_time(value if question.has_estimates else ends[0], result.data.time_name)
    return _is_so_much(result, question, shown, ends, bounds.method)


def life_at_use(
    result: Fit | Posterior, question: Question, bounds: ValueAndBounds | None = None
) -> WordedEstimate:
    """The B-life in words, with `bounds` if they are already known."""
    bounds = bounds or question.bounds(result, question.life)
    sentence = f"{question.name} life{question.where(result)} {_time_is(result, question, bounds)}."
    notes = bounds.notes
    share = reachable(result, question.use)
    is_open_below = bounds.lower <= 0 and question.side != "upper"
    is_open_above = math.isinf(bounds.upper) and question.side != "lower"
    if question.p >= share:
        notes += (f"Only about {100 * share:.3g}% of the units ever fail. Ask for a lower B-life.",)
    elif is_open_below or is_open_above:
        notes += ("The interval is open on one side: the data do not bound this life there.",)
    return WordedEstimate.of(sentence, bounds._replace(notes=notes))


def _span(result: Fit | Posterior, time: float) -> str:
    return with_unit(f"{time:,.12g}", result.data.time_name)


def reliability_over(result: Fit | Posterior, question: Question, time: float) -> WordedEstimate:
    bounds = question.bounds(result, Reliability(time, question.history, given=question.given))
    asked = bounds.figures[[True, question.side != "upper", question.side != "lower"]]
    if not question.has_estimates:  # the estimate is 100%, and is not shown
        asked[0] = asked[1]
    # They are rounded apart from 100% too.
    percents = rounded_apart(*(100 * np.minimum(asked, _NEARLY_CERTAIN)), 100.0)
    value, *ends = (
        "over 99.9999999%" if chance > _NEARLY_CERTAIN else f"{figure}%"
        for chance, figure in zip(asked, percents, strict=False)
    )
    shown = value if question.has_estimates else value.removeprefix("over ")
    amount = _is_so_much(result, question, shown, ends, bounds.method)
    sentence = f"Reliability over {_span(result, time)}{question.where(result)} {amount}."
    return WordedEstimate.of(sentence, bounds)


def stress_for_life(result: Fit | Posterior, question: Question) -> WordedEstimate:
    """The level of the first stress that is no factor, with the others as in use."""
    assert question.stress_for is not None
    structure = result.structure
    names = [x for x in structure.in_order(structure.stresses) if x not in factors_of(structure)]
    if not names:
        raise DataError(Message(option("stress_for"), " needs a stress with a relation. Give one."))
    use = {} if question.use is None else use_by_name(structure, question.use)
    others = {name: level for name, level in use.items() if name != names[0]}
    if len(others) < len(structure.stresses) - 1:
        raise DataError(
            Message(
                option("stress_for"),
                " takes the other stresses from ",
                option("use"),
                ". Give that.",
            )
        )
    asked = question._replace(require=None)
    bounds = asked.bounds(result, StressFor(question.stress_for, question.p, others or None))
    value, *ends = asked.cells(bounds.figures)
    unit = unit_of(structure, names[0])
    amount = _is_so_much(result, asked, f"{value} {unit}" if unit else value, ends, bounds.method)
    life = f"a {question.name} life of {_span(result, question.stress_for)}"
    life += " from new" if question.given else ""
    rest = at_stress(structure, others or None)
    name = "the stress" if names[0] == UNNAMED else bare_name(names[0])
    return WordedEstimate.of(f"For {life}{rest}, {name} {amount}.", bounds)


def has_one_rate(result: Fit | Posterior, question: Question) -> bool:
    """Whether the failure rate in use is the same over any time."""
    structure = result.structure
    return has_one_failure_rate(structure, result.fixed, path_at(structure, question.use))


def for_a_rate(question: Question) -> Question:
    """The one-sided bound of a failure rate is its upper one."""
    return question._replace(side="both" if question.side == "both" else "upper", require=None)


def rate_bounds(result: Fit | Posterior, question: Question) -> ValueAndBounds | None:
    """Over the mission; or over any time, if that gives the same. Otherwise None."""
    if question.mission is None and not has_one_rate(result, question):
        return None
    rate = FailureRate(question.mission or 1.0, question.history, given=question.given)
    return for_a_rate(question).bounds(result, rate)


def rate_unit(result: Fit | Posterior) -> tuple[float, str]:
    """What a failure rate is multiplied by to be shown, and its unit then."""
    unit = result.data.time_unit
    if unit == "hours":
        return FIT, "FIT"
    return 1.0, f"per {unit.removesuffix('s') if unit else 'unit of time'}"


def failure_rate(result: Fit | Posterior, question: Question) -> WordedEstimate | None:
    bounds = rate_bounds(result, question)
    if bounds is None:
        return None
    asked = for_a_rate(question)
    factor, unit = rate_unit(result)
    value, *ends = asked.cells(factor * bounds.figures)
    shown = f"{value if asked.has_estimates else ends[0]} {unit}"
    lead = "The failure rate"
    if question.mission and not has_one_rate(result, question):
        lead = f"The mean failure rate over {_span(result, question.mission)}"
    amount = _is_so_much(result, asked, shown, ends, bounds.method)
    return WordedEstimate.of(f"{lead}{question.where(result)} {amount}.", bounds)


def mtbf(result: Fit | Posterior, question: Question, rate: WordedEstimate) -> WordedEstimate:
    """For exponential lives: the inverse of their failure rate."""
    with np.errstate(divide="ignore"):
        figures = 1 / np.array([rate.value, rate.upper, rate.lower])
    bounds = ValueAndBounds(figures=figures, method=rate.method, notes=())
    asked = question._replace(side="both" if question.side == "both" else "lower", require=None)
    return WordedEstimate.of(f"The MTBF {_time_is(result, asked, bounds)}.", bounds)


def burn_in_sentences(result: Fit | Posterior, question: Question) -> list[str]:
    """What a burn-in costs, and what it gains."""
    if question.burn_in is None or not question.has_estimates:
        return []
    lost = 1 - float(value_of(result, Reliability(question.given, question.history)))
    new = question._replace(given=None, burn_in=None)
    life = with_unit(rounded(float(value_of(result, new.life))), result.data.time_name)
    sentence = (
        f"The burn-in fails {percent(lost)} of the units{at_its_level(result, question)}. Without "
        f"it, {question.name} life would be {life}"
    )
    if question.mission:
        surviving = float(value_of(result, Reliability(question.mission, question.use)))
        sentence += f", and that reliability {rounded_apart(100 * surviving, 100.0)[0]}%"
    return [sentence + "."]
