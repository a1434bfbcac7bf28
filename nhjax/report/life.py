"""What a report says about a fit or a posterior."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from nhjax._interrupts import thread_pool
from nhjax._text import Summary
from nhjax._waiting import waiting
from nhjax._wording import Message
from nhjax.analysis.fit import Fit
from nhjax.analysis.posterior import Posterior
from nhjax.model.words import model_words
from nhjax.report import effects, plots, provenance
from nhjax.report.answer import Answer
from nhjax.report.attempt import NotDone, attempt
from nhjax.report.choices import Families, Intervals
from nhjax.report.cycles import cycle_table, draw_cycle
from nhjax.report.empirical import MOST_GROUPS
from nhjax.report.html_page import Plot, Section, pairs_html
from nhjax.report.levels import level_count
from nhjax.report.question import Question
from nhjax.report.remarks import NOT_DONE, OPEN
from nhjax.report.verdict import Finding, findings, headline

_TITLES = {"Family": "Other families", "Bounds": "Other bounds"}  # of each check's table
_DOUBT_ABOVE = "The files can be read in another way, as is said above the answer."


class Appraisal(NamedTuple):
    """The verdict, and the tables of the choices that were tried."""

    findings: list[Finding]
    tables: dict[str, Summary]
    caveats: tuple[str, ...] | None  # safer bounds that would undo a PASS; None if none was tried

    @property
    def headline(self) -> str:
        return headline(self.findings, self.caveats)


def _table(made: Summary | NotDone, lead: str = "Not done.") -> Summary:
    if isinstance(made, NotDone):
        return Summary.build([made.after(lead)], [], [], [])
    return made


class _Choice(NamedTuple):
    findings: list[Finding]
    table: Summary
    caveats: list[str]


@waiting("checking the model, and fitting others to compare")
def appraise(
    result: Fit | Posterior, question: Question, answer: Answer, choices: bool = True
) -> Appraisal:
    def choose(check: str, compare: Callable[[], Families | Intervals]) -> _Choice:
        def in_words() -> _Choice:
            others = compare()
            return _Choice(
                findings=others.findings(question, result.data.time_name),
                table=others.table(result, question),
                caveats=others.caveats(question),
            )

        made = attempt(in_words)
        if isinstance(made, NotDone):
            finding = Finding(check, NOT_DONE, made.reason)
            table = _table(made, f"{_TITLES[check]}: not done.")
            return _Choice(findings=[finding], table=table, caveats=[])
        return made

    jobs = {}
    with thread_pool(2) as pool:  # one compiles while another runs
        verdict = pool.submit(findings, result, question)
        if choices:
            families = partial(Families.beside, result, question)
            jobs["Family"] = pool.submit(choose, "Family", families)
        if choices and answer.life:
            intervals = partial(Intervals.beside, result, question, answer)
            jobs["Bounds"] = pool.submit(choose, "Bounds", intervals)
        of_the_model = verdict.result()
        tried = {_TITLES[check]: job.result() for check, job in jobs.items()}
    is_pass = answer.requirement is not None and answer.requirement.met
    caveats = tuple(caveat for choice in tried.values() for caveat in choice.caveats if is_pass)
    doubts = [Finding("Reading", OPEN, _DOUBT_ABOVE)] if answer.doubts else []
    of_the_choices = [finding for choice in tried.values() for finding in choice.findings]
    return Appraisal(
        findings=doubts + of_the_model + of_the_choices,
        tables={title: choice.table for title, choice in tried.items()},
        caveats=caveats if choices else None,
    )


def parameters(result: Fit | Posterior, level: float) -> Summary:
    method = "log-wald" if isinstance(result, Fit) else "hpd"
    return _table(attempt(result.summary, level, method), "Parameters: not done.").without_doubts()


def _plots(result: Fit | Posterior, question: Question) -> list[Plot]:
    use = question.use
    p = question.p
    level = question.level
    shown = []
    if question.can_be_put_to(result):
        band = question.quickly(result).method
        for name in result.structure.stresses:
            draw = partial(plots.life_stress, result, use, p, level, band, name)
            shown.append(Plot("life-stress plot", draw))
        shown.append(Plot("reliability plot", partial(plots.reliability, result, use, level, band)))
        if isinstance(result, Posterior):
            draw = partial(plots.posterior_density, result, question.life, level)
            shown.append(Plot("posterior", draw))
    if isinstance(result, Fit):
        if level_count(result.data) <= MOST_GROUPS:
            shown.append(Plot("probability plot", partial(plots.probability, result, use)))
        shown.append(Plot("residual plot", partial(plots.residuals, result)))
        shown.append(Plot("P-P plot", partial(plots.pp, result)))
    else:
        names = result.structure.names
        shown += [Plot(f"trace of {x}", partial(plots.trace, result, x)) for x in names]
    if not result.data.path.is_constant:
        shown.append(Plot("stress profile", partial(plots.stress_profile, result.data)))
    return shown


def _implications(result: Fit | Posterior, question: Question) -> dict[str, Summary]:
    wanted = {}
    if question.can_be_put_to(result):
        wanted["Lives"] = effects.lives
    if question.use is not None and result.structure.stresses:
        wanted["Acceleration factors"] = effects.accelerations
    if effects.has_factors(result):
        wanted["Effect of each factor"] = effects.effects
    return {title: _table(attempt(make, result, question)) for title, make in wanted.items()}


def life_section(
    result: Fit | Posterior,
    question: Question,
    answer: Answer,
    appraisal: Appraisal | None,
    notes: Sequence[str] = (),
    record: Sequence[tuple[str, str]] = (),
) -> Section:
    """`notes` and `record` add to the warnings, and to what the report was made from."""
    notes = [*result.notes, *answer.notes, *notes]
    answer = answer.with_caveats(appraisal.caveats if appraisal else None)
    lines = answer.lines
    if not answer.sentences:
        model = model_words(result.structure)
        lines.insert(0, f"The model is {model}. Give a use stress to get the life there.")
    tables = _implications(result, question) | (appraisal.tables if appraisal else {})
    if answer.cycles:
        tables["The cycle of use"] = cycle_table(answer.cycles)
    tables["Parameters"] = parameters(result, question.level)
    tables["The test"] = _table(attempt(provenance.level_table, result))
    html: list[tuple[str, str]] = [
        (title, table.html_without(notes)) for title, table in tables.items()
    ]
    html.append(("What was read", pairs_html(provenance.record(result, record))))
    verdict = [("", "The checks of the model were not asked for.")]
    if appraisal:
        verdict = [("", appraisal.headline)]
        verdict += [(x.status, x.line) for x in appraisal.findings]
    cycles = [Plot(f"use cycle of {x.name}", partial(draw_cycle, x)) for x in answer.cycles]
    return Section(
        title="Life test",
        answer=Message("\n").join(lines),
        warnings=notes,
        plots=cycles + _plots(result, question),
        tables=html,
        verdict=verdict,
        doubts=[doubt.sentence for doubt in answer.doubts],
    )
