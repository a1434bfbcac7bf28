"""The failure modes one by one: what the test saw of each, and what each does in use."""

from typing import Any, NamedTuple

import numpy as np

from nhjax._errors import FitError
from nhjax._text import Summary, many, percent
from nhjax.analysis.causes import failures_by_cause
from nhjax.analysis.fit import Fit
from nhjax.analysis.posterior import Posterior
from nhjax.data.levels import spelled
from nhjax.data.row_groups import with_one_cause
from nhjax.model.estimands.quantities import CumulativeIncidence
from nhjax.model.kinds import CompetingRisks
from nhjax.report.attempt import NotDone, attempt
from nhjax.report.factors import at_its_level, levels_in_use
from nhjax.report.levels import stress_at_rows
from nhjax.report.question import Question, value_of

_LEAST_SHARE_THAT_DECIDES = 0.5


class Mode(NamedTuple):
    """Its fields are those of each of `modes` in the JSON."""

    cause: Any
    failures: int  # on test
    value: float  # the life in use, if this mode acted alone; NaN where it was not found
    lower: float
    upper: float
    share: float  # of the failures in use, up to the life of the whole

    @property
    def name(self) -> str:
        return name_of(self.cause)


class Modes(NamedTuple):
    modes: list[Mode]
    sentence: str
    alert: str | None  # where the test mostly saw another mode than the one that decides
    table: Summary


def name_of(cause: Any) -> str:
    return cause if isinstance(cause, str) else f"Mode {spelled(cause)}"


def labels_of(result: Fit | Posterior) -> list[Any]:
    """Of the competing causes; none if there are not several."""
    causes = result.structure.causes
    return [cause.label for cause in causes] if len(causes) > 1 else []


def can_be_parted(fit: Fit) -> bool:
    """Whether each mode's fit is that of the data with the other modes' failures censored."""
    data = fit.data
    is_masked = sum(failures_by_cause(fit.structure, data).values()) < data.failures
    return not is_masked and data.columns.upper is None and fit.objective == "likelihood"


def fit_of_one_mode(fit: Fit, cause: Any) -> Fit:
    model = fit.unchanged_model()
    if not isinstance(model, CompetingRisks) or not can_be_parted(fit):
        raise FitError(
            "With masked causes or inspections, the modes cannot be taken one at a time. Leave "
            "cause out."
        )
    index = labels_of(fit).index(cause)
    names = fit.structure.causes[index].names
    prefix = f"{cause}."

    def own(by_name: dict[str, Any]) -> dict[str, Any]:
        return {name.removeprefix(prefix): x for name, x in by_name.items() if name in names}

    alone = list(model.causes.values())[index]
    return Fit(alone, with_one_cause(fit.data, cause), own(fit.fixed), own(fit.bounds))


def _shares(result: Fit | Posterior, question: Question, labels: list[Any]) -> np.ndarray:
    """Of the failures in use up to the B-life, with all modes acting."""
    start = question.given or 0.0
    ages = start + np.array([0.0, float(value_of(result, question.life))])
    if not np.isfinite(ages).all():
        raise FitError("Too few units ever fail to reach this life. Ask for a lower B-life.")
    by_age = [value_of(result, CumulativeIncidence(ages, x, question.history)) for x in labels]
    failing = np.maximum(np.diff(by_age).ravel(), 0.0)
    return np.asarray(failing / failing.sum())


def modes_of(result: Fit | Posterior, question: Question) -> Modes | None:
    labels = labels_of(result)
    if not labels:
        return None
    asked = question.quickly(result)._replace(require=None)
    failures = failures_by_cause(result.structure, result.data)
    modes = []
    remarks: list[str] = []
    method = ""
    for label, share in zip(labels, _shares(result, question, labels).tolist(), strict=True):
        life = attempt(asked.bounds, result, asked.quantile(question.p, label))
        figures = [np.nan] * 3
        if isinstance(life, NotDone):
            remarks.append(life.after(f"{name_of(label)}: its life is not done."))
        else:
            figures = life.figures.tolist()
            method = f", with {life.method} bounds"
        value, lower, upper = figures
        modes.append(
            Mode(
                cause=label,
                failures=failures[label],
                value=value,
                lower=lower,
                upper=upper,
                share=share,
            )
        )
    modes.sort(key=lambda mode: -mode.share)
    if masked := result.data.failures - sum(failures.values()):
        remarks.append(f"No row counts the {many(masked, 'failure')} whose mode is not known.")
    lead = (
        f"{question.name} life{question.where(result)} if each mode acted alone{method}; and its "
        f"share of the failures in use, up to the {question.name} life of the whole."
    )
    header = ["mode", "failures on test", asked.heading(result), *asked.columns(), "share in use"]
    rows = [
        [x.name, f"{x.failures:,}", *asked.cells([x.value, x.lower, x.upper]), percent(x.share)]
        for x in modes
    ]
    return Modes(
        modes=modes,
        sentence=_which_decides(modes, question, at_its_level(result, question)),
        alert=_alert(modes, result, question),
        table=Summary.build([lead], header, rows, remarks),
    )


def _which_decides(modes: list[Mode], question: Question, where: str) -> str:
    """`modes` are in the order of their shares."""
    first, *others = modes
    share = f"{percent(first.share)} of the failures up to {question.name} life"
    if first.share >= _LEAST_SHARE_THAT_DECIDES:
        sentence = f"{first.name} decides life in use{where}: it causes {share}."
    else:
        sentence = f"No one mode decides life in use{where}. {first.name} causes the most, {share}."
    for rival in others:
        if rival.lower < first.value:
            return f"{sentence} The bounds leave it open that {rival.name} matters as much."
    return sentence


def _alert(modes: list[Mode], result: Fit | Posterior, question: Question) -> str | None:
    """Under a factor, only the failures at the level in use count as seen."""
    data = result.data
    tested = stress_at_rows(result.structure, data)
    counts = np.array(data.count * data.failed)
    for name, level in levels_in_use(result, question).items():
        counts *= tested[name] == level
    seen = {
        x.cause: int(counts[data.failed_from(x.cause)].sum()) if x.failures else 0 for x in modes
    }
    first = modes[0]
    commonest = max(modes, key=lambda mode: seen[mode.cause])
    if seen[commonest.cause] == seen[first.cause]:
        return None
    return (
        f"WARNING: the test{at_its_level(result, question)} mostly saw {commonest.name} "
        f"({seen[commonest.cause]:,} of {many(counts.sum(), 'failure')}), but in use {first.name} "
        f"comes first. What is known of that mode rests on {many(first.failures, 'failure')}. "
        f"{commonest.name} causes {percent(commonest.share)} of the early failures in use."
    )
