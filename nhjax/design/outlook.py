"""What a plan is expected to give, and whether that is enough to fit the model."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from nhjax._jax import Array
from nhjax._text import Displayed, Summary
from nhjax._wording import either
from nhjax.data.course import Course
from nhjax.data.levels import Labels
from nhjax.data.stress import UNNAMED, Changing, Ramp
from nhjax.design.information import Yield
from nhjax.plan.plan import AnyPlan, as_plans, outline

_NEXT_TO_NONE = 0.05  # expected failures
_TOO_LIKELY_EMPTY = 0.05


class Stage(NamedTuple):
    """One group at one stress level. `group` and `step` count from 1."""

    group: int
    step: int
    stress: Any
    expected_failures: float
    chance_of_none: float


HEADER = [name.replace("_", " ") for name in Stage._fields]


@dataclass(frozen=True)
class Outlook(Displayed):
    """A plan's expected duration, its failures at each level, and any warnings."""

    duration: float  # of the longest group; inf under a heavy tail, NaN if it cannot be found
    stages: tuple[Stage, ...]
    notes: tuple[str, ...]

    def summary(self) -> Summary:
        """The stages as a table."""
        lines = [f"Expected duration {self.duration:.5g}"]
        return Summary.build(lines, HEADER, self.stages, self.notes)


def _level(given: Any, level: float) -> Any:
    return given.tolist() if isinstance(given, Labels) else float(f"{level:.6g}")


def make_outlook(plan: AnyPlan, expected: Yield) -> Outlook:
    places = []
    for group, one in enumerate(as_plans(plan), 1):
        path = outline(one.stresses)
        whole: Any = Changing if isinstance(path, Course) else Ramp  # a Profile is one stage
        for step, levels in enumerate(path.level[:, : 1 if whole is Changing else None, 0].T, 1):
            stress = {
                name: own if isinstance(own, whole) else _level(own, level)
                for (name, own), level in zip(one.stresses.items(), levels, strict=True)
            }
            places.append((group, step, stress.get(UNNAMED, stress or None)))
    figures = np.c_[expected.failures, np.clip(1 - expected.chance_of_failure, 0, 1)].tolist()
    stages = tuple(Stage(*place, *own) for place, own in zip(places, figures, strict=True))
    notes = tuple(
        f"{_name(stage)} expects {stage.expected_failures:.2g} failures, and its chance of none is "
        f"{stage.chance_of_none:.0%}. Set min_failures to guard against that."
        for stage in stages
        if stage.chance_of_none > _TOO_LIKELY_EMPTY
    )
    duration = float(expected.duration.max())
    if not np.isfinite(duration):
        what = "is infinite" if duration == np.inf else "cannot be found"
        notes += (
            f"The expected duration {what}, because the last failure can come very late. Stop the "
            "test at a set time, or at an earlier failure.",
        )
    return Outlook(duration, stages, notes)


def _name(stage: Stage) -> str:
    named = stage.stress if isinstance(stage.stress, dict) else {UNNAMED: stage.stress}
    levels = [f"{k} {x}" for k, x in named.items() if isinstance(x, float | str)]
    where = f" ({', '.join(levels)})" * bool(levels)
    return f"Group {stage.group}, step {stage.step}{where}"


def _is_singular(information: Array) -> bool:
    size = np.sqrt(np.diag(information))
    if not np.all(size > 0) or not np.isfinite(information).all():
        return True
    return bool(np.linalg.eigvalsh(information / size / size[:, None])[0] < 1e-12)


def why_unidentified(plan: AnyPlan, expected: Yield, free: Array) -> str | None:
    if np.isnan(expected.information).all(axis=(1, 2)).any() and (expected.failures >= 0).all():
        return (
            "The plan's information is not finite, as when the test reaches an end of life that "
            "the parameters move. Large-sample theory fails there: judge it with run_study."
        )
    reached = expected.failures >= _NEXT_TO_NONE
    if not _is_singular(expected.information[reached].sum(axis=0)[np.ix_(free, free)]):
        return None
    stages = make_outlook(plan, expected).stages
    lead, stresses = "The plan cannot identify the model", {repr(s.stress) for s in stages}
    if len(stresses) == 1 and stages[0].stress is not None and reached.any():
        return f"{lead}: it has one stress level or ramp, {stresses.pop()}. Add another."
    if not reached.all():
        stage = stages[int(np.argmin(reached))]
        return (
            f"{lead}. {_name(stage)} expects {stage.expected_failures:.2g} failures: next to no "
            "unit reaches it, or fails in it. Move the change time, or test for longer or at a "
            "higher stress."
        )
    return f"{lead}: its information is singular. Add stress levels" + either(
        python=", or use fixed=.", command="."
    )
