"""Whether another path, or the other scale, would give another life."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nhjax._text import joined, rounded
from nhjax.analysis.fit import Fit
from nhjax.data.units import with_unit
from nhjax.degradation import paths
from nhjax.degradation.curve import RATE, START
from nhjax.degradation.model import SCALES, Degradation
from nhjax.report.choices import RULED_OUT, Candidate, Families, Rival, refitted
from nhjax.report.question import Question
from nhjax.report.remarks import FAILED, NOTE
from nhjax.report.verdict import Finding

_PATHS = paths.Power, paths.Saturating, paths.Sigmoid


def _name(path: paths.Path, scale: str) -> str:
    return type(path).__name__ + (" on the log scale" if scale == "log" else "")


def _refitted(used: Fit, path: paths.Path, scale: str) -> Fit:
    """A start that is held stays so, and the units differ in what this path has too."""
    model = used.unchanged_model()
    random = model.random and [x for x in model.random if x in (RATE, *path.parameters)]
    other = model.with_arguments(path=path, scale=scale, random=random or None)
    held = {}
    if START in used.fixed:
        start = used.fixed[START]
        held[START] = (
            start
            if scale == model.scale
            else float(np.log(start) if scale == "log" else np.exp(start))
        )
    return refitted(used, other, held)


def _suits(used: Fit, kind: type[paths.Path], scale: str) -> bool:
    model: Degradation = used.model
    value = used.data.value
    if scale == "log":  # where a Sigmoid would depend on the readings' unit
        has_start = model.scale == "log" or used.fixed.get(START, 1) > 0
        are_positive = np.nanmin(value) > 0 and model.threshold.value > 0
        return bool(kind is not paths.Sigmoid and are_positive and has_start)
    return kind is not paths.Sigmoid or bool(
        model.threshold.direction * np.nanmedian(value) < 0 and used.fixed.get(START) != 0
    )


@dataclass(frozen=True)
class OtherPaths(Families):
    noun = "path"
    plural = "paths"

    @staticmethod
    def name_of(fit: Fit) -> str:
        held = [x for x in fit.model.path.parameters if x in fit.fixed and x != START]
        ending = f", with {joined(held)} held" if held else ""
        return _name(fit.model.path, fit.model.scale) + ending

    @classmethod
    def candidates(cls, used: Fit) -> Iterator[Candidate]:
        for scale in SCALES:
            for kind in _PATHS:
                name = _name(kind(), scale)
                if name != cls.name_of(used) and _suits(used, kind, scale):
                    yield Candidate(name, functools.partial(_refitted, used, kind(), scale))

    @staticmethod
    def wants_life(gap: float) -> bool:
        """Each has few rivals, and even a poor one shows how much the path matters."""
        return True

    def findings(self, question: Question, heading: str) -> list[Finding]:
        used = self.used
        others = [rival for rival in self.rivals if not rival.is_used]

        def gives(rival: Rival) -> str:
            if rival.figures is None:
                return ""
            life = rival.figures[0]
            shown = with_unit(rounded(life), heading) if life < np.inf else "no end"
            return f", and gives {shown} for {question.name} life"

        if used.gap > RULED_OUT:
            best = others[0]
            text = f"{best.name} fits far better, by {used.gap:.1f} in AIC{gives(best)}. Use that."
            return [Finding("Path", FAILED, text)]
        if not others:
            return [
                Finding(
                    "Path", NOTE, "No other path could be fitted, so this one is taken on trust."
                )
            ]
        as_good = self.as_good()
        if not as_good or used.figures is None:
            nearest = others[0]
            gap = nearest.gap - used.gap
            how = f"{'worse' if gap > 0 else 'better'} by {abs(gap):.1f} in AIC"
            text = f"The best other path is {nearest.name}. It fits {how}{gives(nearest)}."
            return [Finding("Path", NOTE, text)]
        (finding,) = super().findings(question, heading)
        _, lower, upper = used.figures
        if all(lower <= figures[0] <= upper for _, figures in as_good):
            return [finding._replace(text=f"{finding.text} That is within this path's bounds.")]
        text = (
            " The readings do not rule that out, and it is outside this path's bounds. Choose by "
            "the physics, or test for longer."
        )
        return [finding._replace(status=FAILED, text=finding.text + text)]
