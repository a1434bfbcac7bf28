"""What an answer takes as known, and what its bound becomes if that is wrong."""

from collections.abc import Iterator
from typing import NamedTuple

from nhjax._text import Summary
from nhjax.analysis.assumptions import SLIPS, held_in_words, slips_of
from nhjax.analysis.fit import Fit
from nhjax.analysis.posterior import Posterior
from nhjax.data.units import with_unit
from nhjax.model.baselines.families import Exponential, Weibull
from nhjax.model.kinds import Model
from nhjax.report.attempt import NotDone, attempt
from nhjax.report.factors import at_its_level
from nhjax.report.question import Question
from nhjax.report.sentences import for_a_rate, rate_bounds, rate_unit


class Case(NamedTuple):
    """Its fields are those of each of `if_wrong` in the JSON."""

    assumption: str
    life: list[float]  # the estimate and its two ends
    failure_rate: list[float] | None


class Assumed(NamedTuple):
    sentence: str
    if_wrong: list[Case]
    table: Summary | None  # None for a posterior, which is not drawn again


def _is_plain_exponential(result: Fit | Posterior) -> bool:
    return isinstance(result.model, Model) and type(result.model.family) is Exponential


def _wrong_models(fit: Fit) -> Iterator[tuple[str, Model, dict[str, float]]]:
    """Each in words, with what it holds. Exponential lives assume a Weibull shape of 1."""
    model = fit.unchanged_model()
    for slip in slips_of(fit.binding.assumed(fit.fixed)):
        yield slip.words, model, fit.fixed | slip.fixed
    if _is_plain_exponential(fit):
        weibull = model.with_family(Weibull())
        for shape in SLIPS:
            yield f"the Weibull shape is {shape:g}", weibull, fit.fixed | {"shape": shape}


def _case(words: str, fit: Fit, question: Question) -> Case:
    rate = rate_bounds(fit, question)
    return Case(
        assumption=words,
        life=question.bounds(fit, question.life).figures.tolist(),
        failure_rate=None if rate is None else rate.figures.tolist(),
    )


def assumed_in(result: Fit | Posterior, question: Question) -> Assumed | None:
    """None where the answer holds no parameter, and rests on failures."""
    held = result.binding.assumed(result.fixed)
    assumptions = [held_in_words(held)] if held else []
    if _is_plain_exponential(result) and (assumptions or not question.has_estimates):
        assumptions.insert(0, "the failure rate does not change with age")
    if not assumptions:
        return None
    sentence = f"This assumes that {', and that '.join(assumptions)}."
    if not isinstance(result, Fit):
        return Assumed(sentence=sentence, if_wrong=[], table=None)
    asked = question.quickly(result)._replace(require=None)

    def refitted(words: str, model: Model, fixed: dict[str, float]) -> Case:
        return _case(words, Fit(model, result.data, fixed, result.bounds, result.objective), asked)

    tried = [attempt(refitted, *wrong) for wrong in _wrong_models(result)]
    cases = [case for case in tried if not isinstance(case, NotDone)]
    if not cases:
        return Assumed(sentence=sentence, if_wrong=[], table=None)
    end = "upper" if question.side == "upper" else "lower"
    worst = min(cases, key=lambda case: -case.life[2] if end == "upper" else case.life[1])
    bound = with_unit(asked.cells(worst.life)[1], result.data.time_name)
    life = f"{question.name} life{at_its_level(result, question)}"
    sentence += f" If {worst.assumption}, the {end} bound on {life} is {bound}."
    as_assumed = _case("all is as assumed", result, asked)
    table = _table(result, asked, [as_assumed, *cases])
    return Assumed(sentence=sentence, if_wrong=cases, table=table)


def _table(fit: Fit, question: Question, cases: list[Case]) -> Summary:
    """The first case is the answer's own."""
    unit = f" ({fit.data.time_unit})" if fit.data.time_unit else ""
    header = ["if in truth", *(f"{question.name}{unit}, {x}" for x in question.columns())]
    rows = [[case.assumption, *question.cells(case.life)[1:]] for case in cases]
    if cases[0].failure_rate:
        asked = for_a_rate(question)
        factor, rate_name = rate_unit(fit)
        header += [f"rate ({rate_name}), {column}" for column in asked.columns()]
        for row, case in zip(rows, cases, strict=True):
            figures = [factor * x for x in case.failure_rate or [float("nan")] * 3]
            row += asked.cells(figures)[1:]
    where = at_its_level(fit, question)
    lead = f"The bounds{where} with one assumed value a fifth lower, or a quarter higher."
    return Summary.build([lead], header, rows, [])
