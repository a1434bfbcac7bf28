"""Appraisal: the verdict on an answer, and the other choices that were tried."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from nhjax._interrupts import thread_pool
from nhjax._text import Summary
from nhjax._waiting import waiting
from nhjax.report.answer import Answer
from nhjax.report.attempt import NotDone, attempt
from nhjax.report.choices import Families, Intervals
from nhjax.report.drift.rivals import OtherPaths
from nhjax.report.drift.verdict import OF_READINGS
from nhjax.report.remarks import NOT_DONE, OPEN
from nhjax.report.verdict import OF_LIVES, Finding, findings, headline

_TITLES = {
    "Family": "Other families",
    "Path": "Other paths",
    "Bounds": "Other bounds",
}  # of each check's table
_DOUBT_ABOVE = "The files can be read in another way, as is said above the answer."


class Appraisal(NamedTuple):
    """The verdict, and the tables of the choices that were tried."""

    findings: list[Finding]
    tables: dict[str, Summary]
    caveats: tuple[str, ...] | None  # safer bounds that would undo a PASS; None if none was tried

    @property
    def headline(self) -> str:
        return headline(self.findings, self.caveats)


def as_table(made: Summary | NotDone, lead: str = "Not done.") -> Summary:
    if isinstance(made, NotDone):
        return Summary.build([made.after(lead)], [], [], [])
    return made


class _Choice(NamedTuple):
    findings: list[Finding]
    table: Summary
    caveats: list[str]


@waiting("checking the model, and fitting others to compare")
def appraise(answer: Answer, choices: bool = True) -> Appraisal:
    """Other paths are tried even without `choices`, for an extrapolation rests on its path."""
    result = answer.basis
    question = answer.question
    choices = choices and question.has_estimates  # with no failures, nothing tells them apart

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
            table = as_table(made, f"{_TITLES[check]}: not done.")
            return _Choice(findings=[finding], table=table, caveats=[])
        return made

    is_of_lives = result.structure.has_failure_times
    checks, rivals = (OF_LIVES, Families) if is_of_lives else (OF_READINGS, OtherPaths)
    jobs = {}
    with thread_pool(2) as pool:  # one compiles while another runs
        verdict = pool.submit(findings, result, question, checks)
        if choices or rivals is OtherPaths:
            name = rivals.noun.capitalize()
            jobs[name] = pool.submit(choose, name, partial(rivals.beside, result, question))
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
