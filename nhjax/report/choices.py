"""How much an answer depends on the choice of family, and of interval."""

from typing import NamedTuple

import numpy as np

from nhjax._text import Summary, joined, rounded, rounded_apart
from nhjax.analysis.fit import Fit
from nhjax.analysis.posterior import Posterior
from nhjax.data.units import with_unit
from nhjax.model.baselines.families import NH, Exponential, Loglogistic, Lognormal, Weibull
from nhjax.model.baselines.family import Family
from nhjax.model.baselines.limited import LimitedFailure
from nhjax.model.kinds import CompetingRisks, Model
from nhjax.model.model import LifeModel
from nhjax.model.words import at_stress, family_words
from nhjax.report.answer import Answer
from nhjax.report.attempt import NotDone, attempt
from nhjax.report.monte_carlo import Settled, settle
from nhjax.report.question import Question, ValueAndBounds
from nhjax.report.remarks import FAILED, NOTE
from nhjax.report.verdict import Finding, likelihood_fit

_FAMILIES = Weibull, Lognormal, Loglogistic, Exponential, NH
_AS_GOOD, _RULED_OUT = 2, 10  # differences in AIC (Burnham and Anderson 2002)
_MOST_TO_CALIBRATE = 3000  # units


class Rival(NamedTuple):
    name: str
    is_own: bool
    gap: float  # its AIC, above the best
    figures: np.ndarray | None


def _with_family(model: LifeModel, family: Family) -> LifeModel:
    if isinstance(model, CompetingRisks):
        causes = {label: _with_family(own, family) for label, own in model.causes.items()}
        return CompetingRisks(causes, model.masked)  # type: ignore[arg-type]
    assert isinstance(model, Model)
    family = LimitedFailure(family) if isinstance(model.family, LimitedFailure) else family
    return Model(family, model.relation, interactions=model.interactions, shape=model.shape)


def _refitted(fit: Fit, model: LifeModel) -> Fit:
    """What is held or bounded in the relation stays so. A shape means another thing here."""
    slopes = {x for c in fit.structure.causes for x in c.split(c.names)[2][: c.rate_slopes]}
    fixed = {name: value for name, value in fit.fixed.items() if name in slopes}
    bounds = {name: ends for name, ends in fit.bounds.items() if name in slopes}
    return Fit(model, fit.data, fixed, bounds)


def _rival_fit(own: Fit, family: Family) -> Fit | None:
    """None for the family that was used."""
    model = _with_family(own.unchanged_model(), family)
    return None if repr(model) == repr(own.model) else _refitted(own, model)


class Families(NamedTuple):
    rivals: list[Rival]  # by AIC
    remarks: list[str]

    @classmethod
    def beside(cls, result: Fit | Posterior, question: Question) -> "Families":
        own = likelihood_fit(result)
        remarks: list[str] = []
        fits = [own]
        varies = any(cause.shape_terms for cause in own.structure.causes)
        for kind in _FAMILIES:
            if varies and not kind.parameters:
                continue
            other = attempt(_rival_fit, own, kind())
            if isinstance(other, NotDone):
                remarks.append(other.after(f"{kind.__name__}: not done."))
            elif other is not None:
                fits.append(other)
        best, rivals = min(fit.aic for fit in fits), []
        for fit in sorted(fits, key=lambda fit: fit.aic):
            name, gap, figures = family_words(fit.structure), fit.aic - best, None
            name += " (its limit)" * bool(fit.solution.at_limit.any())
            if question.can_be_put_to(fit) and (gap <= _RULED_OUT or fit is own):
                life = attempt(question._replace(method=None).bounds, fit, question.life)
                if isinstance(life, NotDone):
                    remarks.append(life.after(f"{name}: its life is not done."))
                else:
                    figures = life.figures
            rivals.append(Rival(name, fit is own, gap, figures))
        return cls(rivals, remarks)

    def _as_good(self) -> list[tuple[str, np.ndarray]]:
        """The name and figures of each other family that fits about as well, or better."""
        own = next(x for x in self.rivals if x.is_own)
        return [
            (x.name, x.figures)
            for x in self.rivals
            if x.gap <= max(_AS_GOOD, own.gap) and not x.is_own and x.figures is not None
        ]

    def caveats(self, question: Question) -> list[str]:
        return [
            f"Under {name}, which fits about as well or better, the lower bound is "
            f"{question.cells(figures)[1]}."
            for name, figures in self._as_good()
            if figures[1] < (question.require or 0)
        ]

    def findings(self, question: Question, heading: str) -> list[Finding]:
        own = next(x for x in self.rivals if x.is_own)
        if own.gap > _RULED_OUT:
            text = (
                f"{self.rivals[0].name} fits far better than {own.name}: its AIC is lower by "
                f"{own.gap:.1f}. Use that family."
            )
            return [Finding("Family", FAILED, text)]
        if not (others := self._as_good()):
            return []
        lives = (f"{name} gives {with_unit(rounded(x[0]), heading)}" for name, x in others)
        text = f"Others fit about as well or better. For {question.name} life, {joined([*lives])}."
        short = [name for name, x in others if x[1] < (question.require or 0)]
        text += f" Under {joined(short)} the required life is not shown." * bool(short)
        return [Finding("Family", NOTE, text)]

    def table(self, result: Fit | Posterior, question: Question) -> Summary:
        asks = question.can_be_put_to(result)
        figures = [question.heading(result), *question.columns()] * asks
        rows = [
            [
                x.name + " (used)" * x.is_own + " *" * (x.gap <= _AS_GOOD),
                f"{x.gap:.1f}",
                *(["-"] * len(figures) if x.figures is None else question.cells(x.figures)),
            ]
            for x in self.rivals
            if x.gap <= _RULED_OUT or x.is_own
        ]
        lead = "Other families, by maximum likelihood"
        if asks:
            lead += f": {question.name} life{at_stress(result.structure, question.use)}"
            lead += ", with profile bounds"
        remarks = [f"* Within {_AS_GOOD} of the best AIC: the data support these about equally."]
        if dropped := [x.name for x in self.rivals if x.gap > _RULED_OUT and not x.is_own]:
            remarks[0] += f" Left out, as more than {_RULED_OUT} above it: {joined(dropped)}."
        header = ["family", "AIC above the best", *figures]
        return Summary.build([f"{lead}."], header, rows, remarks + self.remarks)


class Intervals(NamedTuple):
    found: list[ValueAndBounds]  # the answer's own comes first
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

        own = ValueAndBounds(np.array([life.value, life.lower, life.upper]), life.method, ())
        tried = cls(found=[own], too_close=[], remarks=[])
        for method in (x for x in ("profile", "calibrated") if x != life.method):
            if method == "calibrated" and result.data.units > _MOST_TO_CALIBRATE:
                tried.remarks.append(f"Calibrated: not done above {_MOST_TO_CALIBRATE:,} units.")
            elif isinstance(other := attempt(by, method), NotDone):
                tried.remarks.append(other.after(f"{method.capitalize()}: not done."))
            else:
                tried.found.append(other.bounds)
                tried.too_close.extend([] if other.is_clear else [method])
        return tried

    def caveats(self, question: Question) -> list[str]:
        caveats = []
        for other in self.found[1:]:
            bound = f"The {other.method} lower bound is {question.cells(other.figures)[1]}"
            if other.method in self.too_close:
                caveats.append(f"{bound}, which is too close to call.")
            elif other.lower < (question.require or 0):
                caveats.append(f"{bound}.")
        return caveats

    def safest(self, question: Question) -> ValueAndBounds:
        if question.side == "upper":
            return max(self.found, key=lambda x: x.figures[2])
        return min(self.found, key=lambda x: x.figures[1])

    def findings(self, question: Question, heading: str) -> list[Finding]:
        own, safest = self.found[0], self.safest(question)
        end = 2 if question.side == "upper" else 1
        loses = safest.figures[1] < (question.require or 0) <= own.figures[1]
        if np.isclose(safest.figures[end], own.figures[end], 0.05, 0) and not loses:
            return []
        theirs, ours = rounded_apart(safest.figures[end], own.figures[end])
        text = (
            f"The {safest.method} {'upper' if end == 2 else 'lower'} bound is the safer one: "
            f"{with_unit(theirs, heading)}, against {ours}."
        )
        return [
            Finding("Bounds", NOTE, text + " By it, the required life is not shown." * bool(loses))
        ]

    def table(self, result: Fit | Posterior, question: Question) -> Summary:
        safest = self.safest(question) if len(self.found) > 1 else None
        rows = [
            [
                x.method + " (used)" * (i == 0) + " (safer)" * (x is safest),
                *question.cells(x.figures),
            ]
            for i, x in enumerate(self.found)
        ]
        lead = (
            "Profile bounds rest on large-sample theory. Calibrated bounds correct them by "
            "simulating this test."
        )
        header = ["bounds", question.heading(result), *question.columns()]
        return Summary.build([lead], header, rows, self.remarks)
