"""How much an answer depends on the choice of family, and of interval."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, NamedTuple, Self

import numpy as np

from nhjax._text import Summary, joined, rounded, rounded_apart
from nhjax._wording import Message, option
from nhjax.analysis.fit import Fit
from nhjax.analysis.posterior import Posterior
from nhjax.data.units import with_unit
from nhjax.model.baselines.families import NH, Exponential, Loglogistic, Lognormal, Weibull
from nhjax.model.baselines.family import Family
from nhjax.model.baselines.limited import LimitedFailure
from nhjax.model.kinds import CompetingRisks, Model
from nhjax.model.model import LifeModel
from nhjax.model.words import family_words
from nhjax.report.answer import Answer
from nhjax.report.attempt import NotDone, attempt
from nhjax.report.monte_carlo import Settled, settle
from nhjax.report.question import Question, ValueAndBounds
from nhjax.report.remarks import FAILED, NOTE
from nhjax.report.verdict import Finding, likelihood_fit

_FAMILIES = Weibull, Lognormal, Loglogistic, Exponential, NH
# Differences in AIC (Burnham and Anderson 2002).
_AS_GOOD = 2
RULED_OUT = 10
_MOST_TO_CALIBRATE = 3000  # units
_MOST_TERMS_TO_CALIBRATE = 10_000  # rows, times the nodes of their integral
_NEAR_ENOUGH = 0.05  # relative: a safer bound that is nearer than this gets no remark


class Rival(NamedTuple):
    name: str
    is_used: bool
    gap: float  # its AIC, above the best
    figures: np.ndarray | None


def _with_family(model: LifeModel, family: Family) -> LifeModel:
    if isinstance(model, CompetingRisks):
        causes = {label: _with_family(cause, family) for label, cause in model.causes.items()}
        return CompetingRisks(causes, model.masked)  # type: ignore[arg-type]
    assert isinstance(model, Model)
    family = LimitedFailure(family) if isinstance(model.family, LimitedFailure) else family
    return model.with_family(family)


def refitted(fit: Fit, model: LifeModel, held: Mapping[str, float] | None = None) -> Fit:
    """What is held or bounded in the relation stays so. A shape means another thing here."""
    slopes = {
        name
        for cause in fit.structure.causes
        for name in cause.split(cause.names).slope[: cause.rate_slopes]
    }
    fixed = {name: value for name, value in fit.fixed.items() if name in slopes}
    bounds = {name: ends for name, ends in fit.bounds.items() if name in slopes}
    return Fit(model, fit.data, {**fixed, **(held or {})}, bounds)


def _rival_fit(used: Fit, family: Family) -> Fit | None:
    """None for the family that was used."""
    model = _with_family(used.unchanged_model(), family)
    return None if repr(model) == repr(used.model) else refitted(used, model)


class Candidate(NamedTuple):
    name: str
    fit: Callable[[], Fit | None]  # None for the model that was used


@dataclass(frozen=True)
class Families:
    """The same model under each other family. A subclass tries other choices."""

    rivals: list[Rival]  # by AIC
    remarks: list[str]

    noun: ClassVar[str] = "family"
    plural: ClassVar[str] = "families"

    @staticmethod
    def name_of(fit: Fit) -> str:
        return family_words(fit.structure) + (" (its limit)" if fit.is_at_limit else "")

    @classmethod
    def candidates(cls, used: Fit) -> Iterator[Candidate]:
        shape_varies = any(cause.shape_terms for cause in used.structure.causes)
        for kind in _FAMILIES:
            if kind.parameters or not shape_varies:
                yield Candidate(kind.__name__, partial(_rival_fit, used, kind()))

    @staticmethod
    def wants_life(gap: float) -> bool:
        return gap <= RULED_OUT

    @classmethod
    def beside(cls, result: Fit | Posterior, question: Question) -> Self:
        used = likelihood_fit(result)
        remarks: list[str] = []
        fits = [used]
        for candidate in cls.candidates(used):
            other = attempt(candidate.fit)
            if isinstance(other, NotDone):
                remarks.append(other.after(f"{candidate.name}: not done."))
            elif other is not None:
                fits.append(other)
        best = min(fit.aic for fit in fits)
        rivals = []
        for fit in sorted(fits, key=lambda fit: fit.aic):
            name = cls.name_of(fit)
            gap = fit.aic - best
            figures = None
            if question.can_be_put_to(fit) and (cls.wants_life(gap) or fit is used):
                life = attempt(question._replace(method=None).bounds, fit, question.life)
                if isinstance(life, NotDone):
                    remarks.append(life.after(f"{name}: its life is not done."))
                else:
                    figures = life.figures
            rivals.append(Rival(name=name, is_used=fit is used, gap=gap, figures=figures))
        return cls(rivals, remarks)

    @property
    def used(self) -> Rival:
        return next(rival for rival in self.rivals if rival.is_used)

    def as_good(self) -> list[tuple[str, np.ndarray]]:
        """The name and figures of each other family that fits about as well, or better."""
        widest_gap = max(_AS_GOOD, self.used.gap)
        return [
            (rival.name, rival.figures)
            for rival in self.rivals
            if rival.gap <= widest_gap and not rival.is_used and rival.figures is not None
        ]

    def caveats(self, question: Question) -> list[str]:
        return [
            f"Under {name}, which fits about as well or better, the lower bound is "
            f"{question.cells(figures)[1]}."
            for name, figures in self.as_good()
            if figures[1] < (question.require or 0)
        ]

    def findings(self, question: Question, heading: str) -> list[Finding]:
        used = self.used
        if used.gap > RULED_OUT:
            text = (
                f"{self.rivals[0].name} fits far better than {used.name}: its AIC is lower by "
                f"{used.gap:.1f}. Use that {self.noun}."
            )
            return [Finding(self.noun.capitalize(), FAILED, text)]
        lives = []
        falling_short = []
        for name, (value, lower, _) in self.as_good():
            lives.append(f"{name} gives {with_unit(rounded(value), heading)}")
            if lower < (question.require or 0):
                falling_short.append(name)
        if not lives:
            return []
        text = f"Others fit about as well or better. For {question.name} life, {joined(lives)}."
        if falling_short:
            text += f" Under {joined(falling_short)} the required life is not shown."
        return [Finding(self.noun.capitalize(), NOTE, text)]

    def table(self, result: Fit | Posterior, question: Question) -> Summary:
        lead = f"Other {self.plural}, by maximum likelihood"
        life_columns = []
        if question.can_be_put_to(result):
            life_columns = [question.heading(result), *question.columns()]
            lead += f": {question.name} life{question.where(result).removesuffix(',')}"
            lead += ", with profile bounds"
        rows = []
        dropped = []
        for rival in self.rivals:
            if not (self.wants_life(rival.gap) or rival.is_used):
                dropped.append(rival.name)
                continue
            label = f"{rival.name} (used)" if rival.is_used else rival.name
            if rival.gap <= _AS_GOOD:
                label += " *"
            cells = ["-"] * len(life_columns)
            if rival.figures is not None:
                cells = question.cells(rival.figures)
            rows.append([label, f"{rival.gap:.1f}", *cells])
        key = f"* Within {_AS_GOOD} of the best AIC: the data support these about equally."
        if dropped:
            key += f" Left out, as more than {RULED_OUT} above it: {joined(dropped)}."
        header = [self.noun, "AIC above the best", *life_columns]
        return Summary.build([f"{lead}."], header, rows, [key, *self.remarks])


def _why_not_calibrated(result: Fit | Posterior) -> str | None:
    """A report should take a minute or so."""
    if result.data.units > _MOST_TO_CALIBRATE:
        return f"Calibrated: not done above {_MOST_TO_CALIBRATE:,} units."
    binding = result.binding
    terms = binding.statistical.count_terms(binding.observed)
    if result.structure.has_random_effects and terms > _MOST_TERMS_TO_CALIBRATE:
        return Message(
            "Calibrated: not done, for it would take minutes. Ask for it with ",
            option("method", "calibrated"),
            ".",
        )
    return None


class Intervals(NamedTuple):
    by_method: list[ValueAndBounds]  # the answer's own comes first
    too_close: list[str]  # the methods whose bound is within Monte Carlo error of the required life
    remarks: list[str]

    @classmethod
    def beside(cls, result: Fit | Posterior, question: Question, answer: Answer) -> "Intervals":
        life = answer.life
        assert life is not None
        if not (answer.requirement and answer.requirement.met):  # no PASS needs more resamples
            question = question._replace(require=None)

        def by(method: str) -> Settled:
            return settle(likelihood_fit(result), question._replace(method=method))

        figures = np.array([life.value, life.lower, life.upper])
        used = ValueAndBounds(figures=figures, method=life.method, notes=())
        tried = cls(by_method=[used], too_close=[], remarks=[])
        fit = result if isinstance(result, Fit) else None
        has_exact = fit is not None and fit.binding.why_not_exact(fit.maximised) is None
        for method in ("profile", "exact" if has_exact else "calibrated"):
            if method == life.method:
                continue
            if method == "calibrated" and (reason := _why_not_calibrated(result)):
                tried.remarks.append(reason)
                continue
            other = attempt(by, method)
            if isinstance(other, NotDone):
                tried.remarks.append(other.after(f"{method.capitalize()}: not done."))
                continue
            tried.by_method.append(other.bounds)
            if not other.is_clear:
                tried.too_close.append(method)
        return tried

    def caveats(self, question: Question) -> list[str]:
        caveats = []
        for other in self.by_method[1:]:
            bound = f"The {other.method} lower bound is {question.cells(other.figures)[1]}"
            if other.method in self.too_close:
                caveats.append(f"{bound}, which is too close to call.")
            elif other.lower < (question.require or 0):
                caveats.append(f"{bound}.")
        return caveats

    def safest(self, question: Question) -> ValueAndBounds:
        if question.side == "upper":
            return max(self.by_method, key=lambda bounds: bounds.upper)
        return min(self.by_method, key=lambda bounds: bounds.lower)

    def findings(self, question: Question, heading: str) -> list[Finding]:
        used = self.by_method[0]
        safest = self.safest(question)
        side = "upper" if question.side == "upper" else "lower"
        safest_end = getattr(safest, side)
        used_end = getattr(used, side)
        undoes_a_pass = safest.lower < (question.require or 0) <= used.lower
        if np.isclose(safest_end, used_end, rtol=_NEAR_ENOUGH, atol=0) and not undoes_a_pass:
            return []
        theirs, ours = rounded_apart(safest_end, used_end)
        text = (
            f"The {safest.method} {side} bound is the safer one: "
            f"{with_unit(theirs, heading)}, against {ours}."
        )
        if undoes_a_pass:
            text += " By it, the required life is not shown."
        return [Finding("Bounds", NOTE, text)]

    def table(self, result: Fit | Posterior, question: Question) -> Summary:
        safest = self.safest(question) if len(self.by_method) > 1 else None
        rows = []
        for bounds in self.by_method:
            label = bounds.method
            if bounds is self.by_method[0]:
                label += " (used)"
            if bounds is safest:
                label += " (safer)"
            rows.append([label, *question.cells(bounds.figures)])
        lead = (
            "Profile bounds rest on large-sample theory. Calibrated bounds correct them by "
            "simulating this test."
        )
        if any(bounds.method == "exact" for bounds in self.by_method):
            lead = "Profile bounds rest on large-sample theory. Exact ones are from chi-square."
        header = ["bounds", question.heading(result), *question.columns()]
        return Summary.build([lead], header, rows, self.remarks)
