"""Whether a test shows the life that is required."""

from typing import NamedTuple

from nhjax._wording import Message
from nhjax.analysis.fit import Fit
from nhjax.analysis.posterior import Posterior
from nhjax.data.units import with_unit
from nhjax.report.monte_carlo import Settled, settle
from nhjax.report.question import Question
from nhjax.report.soundness import unsound

PASS = "pass"
FAIL = "fail"
TOO_CLOSE = "too close"
UNSUPPORTED = "unsupported"


class Requirement(NamedTuple):
    """Its fields are those of `requirement` in the JSON."""

    sentence: str
    life: float
    met: bool
    outcome: str
    bound: float
    draws: int | None
    caveats: tuple[str, ...] | None = None  # safer bounds that miss it; None if none was tried
    is_in_doubt: bool = False  # it is a PASS, and a doubt about the file is open

    def with_caveats(self, caveats: tuple[str, ...] | None) -> "Requirement":
        sentence = Message(" ").join(filter(None, [self.sentence, warning_of(caveats)]))
        return self._replace(sentence=sentence, caveats=caveats)


def warning_of(caveats: tuple[str, ...] | None) -> str:
    """For a headline."""
    if not caveats:
        return ""
    return " ".join(["But a safer bound does not show the required life.", *caveats])


def judge(
    result: Fit | Posterior, question: Question, wanted: float
) -> tuple[Requirement, Settled]:
    """The outcome, and the bounds that it was judged by."""
    if objection := unsound(result):  # more draws would not help
        settled = Settled(bounds=question.bounds(result, question.life), basis=result)
    else:
        settled = settle(result, question)
        objection = None if settled.basis is result else unsound(settled.basis)

    value = settled.bounds.value
    lower = settled.bounds.lower
    test = "the test, with the priors," if isinstance(result, Posterior) else "the test"
    target = f"a {question.name} life of {with_unit(f'{wanted:,.12g}', result.data.time_name)}"
    kind = "hpd" if settled.bounds.method == "hpd" else f"{100 * (1 - question.tail):g}% one-sided"
    unit = f" in {result.data.time_unit}" if result.data.time_unit else ""
    bound = f"The lower bound{unit} ({kind}), {question.cells(settled.bounds.figures)[1]},"
    sentence: str
    if objection:
        outcome = UNSUPPORTED
        sentence = Message(f"NOT SHOWN: the test does not show {target}. ", objection)
    elif not settled.is_clear:
        outcome = TOO_CLOSE
        drawn = "draws" if isinstance(result, Posterior) else "resamples"
        sentence = (
            f"TOO CLOSE TO CALL: {test} does not clearly show {target}. {bound} is within Monte "
            f"Carlo error of it after {settled.draws:,} {drawn}, so another seed could put it on "
            "the other side. Test more units, or for longer."
        )
    elif lower >= wanted:
        outcome = PASS
        sentence = f"PASS: {test} shows {target}. {bound} reaches it."
    else:
        outcome = FAIL
        sentence = f"FAIL: {test} does not show {target}. {bound} is below it"
        sentence += (
            ", though the estimate is not." if question.has_estimates and value >= wanted else "."
        )
    requirement = Requirement(
        sentence=sentence,
        life=wanted,
        met=outcome == PASS,
        outcome=outcome,
        bound=lower,
        draws=settled.draws,
    )
    return requirement, settled
