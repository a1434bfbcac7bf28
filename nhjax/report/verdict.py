"""The verdict: whether to believe an answer, in plain words."""

import functools
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from nhjax._errors import FitError
from nhjax._text import joined, many, rounded
from nhjax._wording import Message
from nhjax.analysis.checks.compare import (
    MOST_CELLS,
    common_shape_test,
    lack_of_fit_test,
    likelihood_ratio,
)
from nhjax.analysis.checks.goodness import TESTS, tested
from nhjax.analysis.fit import Fit
from nhjax.analysis.posterior import Posterior
from nhjax.model.kinds import Model
from nhjax.model.structure import Structure
from nhjax.model.words import family_words
from nhjax.report.attempt import NotDone, attempt
from nhjax.report.levels import level_count, levels_of
from nhjax.report.modes import can_be_parted, fit_of_one_mode, labels_of, name_of
from nhjax.report.question import Question
from nhjax.report.remarks import ALPHA, FAILED, NOT_DONE, NOTE, OPEN, PASSED, REMARKS, shown
from nhjax.report.requirement import warning_of

_FEW_AT_A_LEVEL = 5  # failures
_RESAMPLES_UP_TO = {500: 999, 5000: 199}  # by the units on test, since each resample refits them
_FEWEST_RESAMPLES = 99


class Finding(NamedTuple):
    check: str
    status: str
    text: str
    p_value: float | None = None

    @property
    def line(self) -> Message:
        leads = {NOTE: "", FAILED: "FAILED. ", OPEN: "IN DOUBT. "}
        lead = leads.get(self.status, f"{self.status}. ")
        return Message(f"{self.check}: {lead}", self.text)

    def __str__(self) -> str:
        return str(self.line)


class Tested(NamedTuple):
    p_value: float
    if_passed: str
    if_failed: str


class Checks(NamedTuple):
    """Those of one kind of model."""

    tests: Callable[[Structure, Question], dict[str, Callable[[Fit], Tested]]]  # by name
    remarks: Mapping[str, Callable[[Fit | Posterior, Question], Iterator[tuple[str, str]]]]


def headline(findings: list[Finding], caveats: tuple[str, ...] | None = None) -> str:
    """`caveats` name the safer bounds by which a PASS would not be one."""
    return " ".join(filter(None, [_tally(findings), warning_of(caveats)]))


def _tally(findings: list[Finding]) -> str:
    passed, failed, undone = (
        sum(x.status == status for x in findings) for status in (PASSED, FAILED, NOT_DONE)
    )
    rest = f", and {undone} could not be done" if undone else ""
    if any(x.status == OPEN for x in findings):
        also = f", and {many(failed, 'check')} failed" if failed else ""
        return (
            f"Verdict: a doubt about how the file was read is open{also}. Do not rely on the "
            "answer until you have settled that."
        )
    if failed:
        count = many(failed, "check") if not passed else f"{failed} of {passed + failed} checks"
        return f"Verdict: {count} failed{rest}. Do not rely on the answer until you know why."
    if not passed:
        return "Verdict: no check of the model could be done, so the answer takes it on trust."
    return f"Verdict: {many(passed, 'check')} passed{rest}. Nothing found speaks against the model."


def _has_no_failures(result: Fit | Posterior) -> bool:
    return result.structure.has_failure_times and not result.data.failures


def likelihood_fit(result: Fit | Posterior) -> Fit:
    """What the checks are of, whatever gave the answer."""
    if _has_no_failures(result):
        raise FitError("It needs failures, and the test has none.")
    if isinstance(result, Fit) and result.objective == "likelihood":
        return result
    try:
        bounds = getattr(result, "bounds", None)
        return Fit(result.unchanged_model(), result.data, result.fixed, bounds)
    except FitError as error:  # its advice is to sample a posterior, which this may well be
        raise FitError("It needs a maximum-likelihood fit, and these data give none.") from error


def _tests_of(structure: Structure, question: Question) -> dict[str, Callable[[Fit], Tested]]:
    """Those that suit a model, by name."""
    tests: dict[str, Callable[[Fit], Tested]] = {}
    has_relation = any(cause.terms for cause in structure.causes)
    if has_relation and any(cause.family.parameters for cause in structure.causes):
        tests["Common shape"] = _common_shape
    if has_relation:
        tests["Relation"] = _relation
    tests["Residuals"] = lambda fit: _residuals(fit, question)
    return tests


def _finding(
    name: str, test: Callable[[Fit], Tested], fit: Callable[[], Fit], alpha: float
) -> Finding:
    outcome = attempt(lambda: test(fit()))
    if isinstance(outcome, NotDone):
        return Finding(name, NOT_DONE, outcome.reason)
    if outcome.p_value < alpha:
        return Finding(name, FAILED, outcome.if_failed, outcome.p_value)
    is_near = outcome.p_value < ALPHA
    why = f" With several modes, each fails only below p = {alpha:.2g}." if is_near else ""
    return Finding(name, PASSED, outcome.if_passed + why, outcome.p_value)


def _tested_findings(result: Fit | Posterior, question: Question, checks: Checks) -> list[Finding]:
    """Of the whole fit, or of each mode's own where the modes can be taken one at a time."""
    structure = result.structure
    whole = functools.cache(lambda: likelihood_fit(result))
    labels = labels_of(result)
    verdict = []
    if labels and attempt(lambda: can_be_parted(whole())) is True:
        alpha = ALPHA / len(labels)  # so that more modes bring no more false alarms
        for index, label in enumerate(labels):
            alone = functools.cache(lambda label=label: fit_of_one_mode(whole(), label))
            for name, test in checks.tests(structure.only(index), question).items():
                verdict.append(_finding(f"{name} ({name_of(label)})", test, alone, alpha))
    else:
        tests = checks.tests(structure, question)
        verdict += [_finding(name, test, whole, ALPHA) for name, test in tests.items()]
    if result.binding.assumed(result.fixed):
        verdict.append(_finding("Held values", _held_values, whole, ALPHA))
    return verdict


OF_LIVES = Checks(tests=_tests_of, remarks=REMARKS)


def findings(
    result: Fit | Posterior, question: Question, checks: Checks = OF_LIVES
) -> list[Finding]:
    if not _has_no_failures(result):
        verdict = _tested_findings(result, question, checks)
    else:
        verdict = [Finding("Model", NOT_DONE, "Each check needs failures, and the test has none.")]
    for name, remarks in checks.remarks.items():
        made: list[tuple[str, str]] | NotDone = attempt(list, remarks(result, question))
        if isinstance(made, NotDone):
            verdict.append(Finding(name, NOT_DONE, made.reason))
        else:
            verdict += [Finding(name, status, text) for status, text in made]
    return verdict


def _need_levels(fit: Fit) -> None:
    """The tests' own errors speak to a programmer."""
    if not isinstance(fit.model, Model):
        raise FitError(
            "It is for one cause of failure. With masked causes or inspections, these cannot be "
            "taken one at a time."
        )
    if fit.fixed or fit.bounds:
        raise FitError("It is for a fit with nothing fixed or bounded.")
    if fit.model.shape:
        raise FitError("It is for a model with one shape at all stresses.")
    if not fit.data.path.is_constant:
        raise FitError("It needs constant stresses, and here the stress changes.")
    if level_count(fit.data) > MOST_CELLS:
        raise FitError("It needs a few stress levels with several units each.")


def _common_shape(fit: Fit) -> Tested:
    _need_levels(fit)
    failing = [x.failures for x in levels_of(fit.structure, fit.data) if x.failures]
    if len(failing) < 2:
        raise FitError("It needs failures at two stress levels or more.")
    if fit.is_at_limit:
        raise FitError("The fit is its family's limit, which has no finite shape to compare.")
    try:
        p_value = common_shape_test(fit).p_value
    except FitError as error:
        raise FitError("A level has too few failures to be given a shape of its own.") from error
    rough = ""
    if min(failing) < _FEW_AT_A_LEVEL:
        rough = " With so few failures at a level, this test errs toward failing."
    return Tested(
        p_value=p_value,
        if_passed=f"The spread of lives looks alike at each level {shown(p_value)}.",
        if_failed=f"The spread of lives differs between levels {shown(p_value)}, and the model "
        "assumes that it does not. A second failure mechanism can do that. Compare the slopes in "
        "the probability plot, and examine the failed units. Try leaving out the odd level, or "
        f"letting the shape vary.{rough}",
    )


def _relation(fit: Fit) -> Tested:
    _need_levels(fit)
    cause = fit.structure.causes[0]
    levels = levels_of(fit.structure, fit.data)
    terms = len(cause.scale_names) + cause.rate_slopes
    failing = sum(x.failures > 0 for x in levels)
    if len(levels) <= terms:
        raise FitError(
            f"The test has {many(len(levels), 'stress level')}, and the relation can pass through "
            "them all whether or not it is right. It takes one more level to check it."
        )
    p_value = lack_of_fit_test(fit).p_value
    if failing <= terms and p_value >= ALPHA:
        raise FitError(
            f"Units failed at only {many(failing, 'stress level')}, and the relation can pass "
            "through them all. The levels without failures do not contradict it."
        )
    several = ", or an interaction" if len(fit.structure.stresses) > 1 else ""
    return Tested(
        p_value=p_value,
        if_passed=f"The lives at each level follow it {shown(p_value)}.",
        if_failed=f"The relation does not fit the lives at each level {shown(p_value)}, so the "
        "answer at use stress may be far off. The harshest level often fails by another "
        f"mechanism. Fit again without it, or try another relation{several}.",
    )


def _held_values(fit: Fit) -> Tested:
    assumed = fit.binding.assumed(fit.fixed)
    known = {name: value for name, value in fit.fixed.items() if name not in assumed}
    try:
        free = Fit(fit.unchanged_model(), fit.data, known, fit.bounds)
    except FitError as error:
        raise FitError(
            "The data alone cannot estimate them, so they are taken on trust."
        ) from error
    p_value = likelihood_ratio(fit, free).p_value
    estimates = joined([f"{name} {rounded(free.params[name], 3)}" for name in assumed])
    return Tested(
        p_value=p_value,
        if_passed=f"The data agree with them {shown(p_value)}. Alone they give {estimates}.",
        if_failed=f"The data speak against them {shown(p_value)}. Alone they give {estimates}. "
        "Check the values, or fit again without holding them.",
    )


def _residuals(fit: Fit, question: Question) -> Tested:
    data = fit.data
    if data.columns.upper is not None:
        raise FitError("It needs exact failure times. Judge the probability plot by eye.")
    if data.columns.weight is not None:
        raise FitError("It repeats the test by simulation, which weighted rows do not allow.")
    affordable = [size for most, size in _RESAMPLES_UP_TO.items() if data.units <= most]
    resamples = max(affordable, default=_FEWEST_RESAMPLES)
    try:
        p_value = tested(fit, resamples, question.seed).p_value[TESTS.index("Anderson-Darling")]
    except FitError as error:
        raise FitError("The test has too few failures to be repeated by simulation.") from error
    is_beyond_all = p_value * resamples < 1.5  # the p-value is then about 1 / resamples
    least = ", the least that the simulation can show" if is_beyond_all else ""
    lives = f"{family_words(fit.structure)} lives"
    chance = shown(float(p_value))
    return Tested(
        p_value=float(p_value),
        if_passed=f"The scatter about the fit is like that of {lives} {chance}.",
        if_failed=f"The scatter about the fit is unlike that of {lives} {chance}{least}. The early "
        "lives depend most on that. Look in the residual plot for stray units or two populations, "
        "and try another family.",
    )
