"""What a plan is expected to give, and whether that is enough to fit the model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np

from nhjax._jax import Array, Number, is_traced, plain
from nhjax._public import Public, plainly_typed
from nhjax._text import Displayed, Summary
from nhjax._wording import either
from nhjax.data.course import Course
from nhjax.data.levels import Labels
from nhjax.data.stress import UNNAMED, Changing, Ramp
from nhjax.design.expected.yields import Yield
from nhjax.plan.plan import AnyPlan, Plan, as_plans, outline
from nhjax.plan.schemes import Destructive

NEXT_TO_NONE = 0.05  # a stage that expects fewer failures counts as never reached
_TOO_LIKELY_EMPTY = 0.05  # a higher chance of no failure in a stage gets a note
_ENOUGH_FAILURES = 3  # under one set, so many to expect keep that chance below it
_LEAST_EIGENVALUE = 1e-12  # information with a unit diagonal is singular if it has a smaller one


@plainly_typed
class Stage(NamedTuple):
    """What to expect of one group of a planned test, at one stress level.

    It is not made by hand: `nh.plan_outlook` makes one for each level, in `Outlook.stages`.

    Attributes:
        group: The group's place in the list of plans, counting from 1.
        step: The level's place among the group's steps, counting from 1. A ramp or a `Profile`
            counts as one level.
        stress: The stress there: a number, a factor's level, a ramp or a profile; a dict of those
            if the stresses have names; or None if there is no stress.
        expected_failures: The expected number of failures there.
        chance_of_none: The chance that no unit fails there.
    """

    group: int
    step: int
    stress: Any
    expected_failures: float
    chance_of_none: float


HEADER = [name.replace("_", " ") for name in Stage._fields]


@jax.tree_util.register_pytree_node_class
@dataclass(frozen=True)
class Outlook(Displayed, Public):
    """A plan's expected duration, and its expected failures at each stress level.

    It is not made by hand: `nh.plan_outlook` makes one, and an `OptimalPlan` has one as `outlook`.
    It is a pytree. Under a JAX transformation its figures are traced, and it has no notes.

    Attributes:
        duration: The longest of the groups' expected durations. It is infinite under a tail that
            is too heavy, and NaN if it cannot be found.
        stages: A `Stage` for each level of each group, in order.
        notes: A sentence for each level whose chance of no failure is above 5%, and one if the
            duration is not finite.
        durations: Each group's expected duration. Their sum is the time in ovens.
        units: Each group's units.
    """

    _helpers = ("tree_flatten", "tree_unflatten")

    duration: float
    stages: tuple[Stage, ...]
    notes: tuple[str, ...]
    durations: tuple[float, ...] = ()
    units: tuple[float, ...] = ()

    @property
    def expected_failures(self) -> float:
        """The expected number of failures in the whole test."""
        return sum(stage.expected_failures for stage in self.stages)

    def summary(self) -> Summary:
        """The expected duration, a table of the stages, and the notes.

        Returns:
            Text to print, which a notebook shows as a table.
        """
        lines = [f"Expected duration {self.duration:.5g}"]
        return Summary.build(lines, HEADER, self.stages, self.notes)

    def tree_flatten(self) -> tuple[list[Any], tuple[Any, ...]]:
        """A stage's place and a factor's level are no numbers to transform."""
        places = tuple((stage.group, stage.step) for stage in self.stages)
        figures = [(x.stress, x.expected_failures, x.chance_of_none) for x in self.stages]
        leaves, tree = jax.tree.flatten((self.duration, figures, self.durations, self.units))
        texts = tuple(leaf if isinstance(leaf, str) else None for leaf in leaves)
        numbers = [leaf for leaf in leaves if not isinstance(leaf, str)]
        return numbers, (tree, texts, places, self.notes)

    @classmethod
    def tree_unflatten(cls, static: tuple[Any, ...], numbers: Sequence[Any]) -> Outlook:
        tree, texts, places, notes = static
        remaining = iter(numbers)
        leaves = [next(remaining) if text is None else text for text in texts]
        duration, figures, durations, units = tree.unflatten(leaves)
        stages = tuple(Stage(*place, *rest) for place, rest in zip(places, figures, strict=True))
        return cls(duration=duration, stages=stages, notes=notes, durations=durations, units=units)


def needs_failures(plan: AnyPlan) -> bool:
    """A reading tells as much whether or not its unit has failed."""
    return not isinstance(as_plans(plan)[0].scheme, Destructive)


def make_outlook(
    plan: AnyPlan, expected: Yield, units: Array | None = None, sets: int = 1
) -> Outlook:
    """`units` are the groups', if they are not the plan's own. The yield is a mean over `sets`."""
    stages = _stages(plan, expected)
    of_groups: Any = [group.scheme.n for group in as_plans(plan)]
    duration = plain(expected.duration[expected.duration.argmax()])
    return Outlook(
        duration=duration,
        stages=stages,
        notes=()
        if is_traced(expected) or not needs_failures(plan)
        else _notes(stages, duration, sets),
        durations=tuple(map(plain, expected.duration)),
        units=tuple(of_groups if units is None else units),
    )


def _notes(stages: tuple[Stage, ...], duration: float, sets: int) -> tuple[str, ...]:
    likely_empty = [stage for stage in stages if stage.chance_of_none > _TOO_LIKELY_EMPTY]
    # A higher mean is no remedy where it is only some of the sets that give no failure.
    of_some_sets = [x for x in likely_empty if sets > 1 and x.expected_failures > _ENOUGH_FAILURES]
    notes: list[str] = [
        f"{_name(stage)} expects {stage.expected_failures:.2g} failures, and its chance of none is "
        f"{stage.chance_of_none:.0%}. Set "
        + either(python="min_failures", command="--min-failures")
        + " to guard against that."
        for stage in likely_empty
        if stage not in of_some_sets
    ]
    if of_some_sets:
        likeliest = max(of_some_sets, key=lambda stage: stage.chance_of_none)
        notes.append(
            f"{_name(likeliest)} may see no failure: the chance is {likeliest.chance_of_none:.0%}, "
            "since few fail there under some sets of planning values. A longer test would help."
        )
    if not np.isfinite(duration):
        what = "is infinite" if duration == np.inf else "cannot be found"
        notes.append(
            f"The expected duration {what}, because the last failure can come very late. Stop the "
            "test at a set time, or at an earlier failure."
        )
    return tuple(notes)


def _stages(plan: AnyPlan, expected: Yield) -> tuple[Stage, ...]:
    places = [
        (group, step, stress)
        for group, group_plan in enumerate(as_plans(plan), 1)
        for step, stress in enumerate(_stage_stresses(group_plan), 1)
    ]
    expected_failures = map(plain, expected.failures)
    chances_of_none = map(plain, (1 - expected.chance_of_failure).clip(0, 1))
    rows = zip(places, expected_failures, chances_of_none, strict=True)
    return tuple(
        Stage(
            group=group, step=step, stress=stress, expected_failures=failures, chance_of_none=chance
        )
        for (group, step, stress), failures, chance in rows
    )


def _stage_stresses(plan: Plan) -> list[Any]:
    """The stress in each of a group's stages, in the form in which a user gives one."""
    path = outline(plan.stresses)
    levels_by_stage = path.level[:, :, 0].T
    shown_whole: Any = Ramp
    if isinstance(path, Course):  # a Profile is one stage
        levels_by_stage = levels_by_stage[:1]
        shown_whole = Changing
    stresses = []
    for levels in levels_by_stage:
        by_name = {
            name: stress if isinstance(stress, shown_whole) else _shown_level(stress, level)
            for (name, stress), level in zip(plan.stresses.items(), levels, strict=True)
        }
        stresses.append(by_name.get(UNNAMED, by_name or None))
    return stresses


def _shown_level(stress: Any, level: float) -> Any:
    """A factor's label, or else the level to six figures."""
    if isinstance(stress, Labels):
        return stress.tolist()
    return level if is_traced(level) else float(f"{level:.6g}")


def _name(stage: Stage) -> str:
    by_name = stage.stress if isinstance(stage.stress, dict) else {UNNAMED: stage.stress}
    levels = [
        f"{name} {level}" for name, level in by_name.items() if isinstance(level, float | str)
    ]
    place = f"Group {stage.group}, step {stage.step}"
    return f"{place} ({', '.join(levels)})" if levels else place


def _is_singular(information: Array) -> bool:
    scale = np.sqrt(np.diag(information))
    if not np.all(scale > 0) or not np.isfinite(information).all():
        return True
    smallest = np.linalg.eigvalsh(information / scale / scale[:, None])[0]
    return bool(smallest < _LEAST_EIGENVALUE)


def is_identified(
    expected: Yield, free: Sequence[int], precision: Number, fewest: float = NEXT_TO_NONE
) -> bool:
    """Whether the priors and the stages with `fewest` failures tell of all `free` parameters."""
    information = expected.information[expected.failures >= fewest].sum(axis=0)
    return not _is_singular(information[np.ix_(free, free)] + precision)


def why_unidentified(
    plan: AnyPlan, expected: Yield, free: Sequence[int], precision: Number = 0.0
) -> str | None:
    """Why the plan cannot estimate the `free` parameters, with a remedy; None if it can."""
    has_nan_stage = np.isnan(expected.information).all(axis=(1, 2)).any()
    if has_nan_stage and (expected.failures >= 0).all():
        return (
            "The plan's information is not finite, as when the test reaches an end of life that "
            "the parameters move. Large-sample theory fails there: judge it with run_study."
        )
    if is_identified(expected, free, precision, NEXT_TO_NONE * needs_failures(plan)):
        return None
    if not needs_failures(plan):
        return (
            "The plan cannot identify the model: its information is singular. Read at more times "
            "or stresses, or use fixed=."
        )
    reached = expected.failures >= NEXT_TO_NONE
    lead = "The plan cannot identify the model"
    stages = make_outlook(plan, expected).stages
    stresses = {repr(stage.stress) for stage in stages}
    if len(stresses) == 1 and stages[0].stress is not None and reached.any():
        return f"{lead}: it has one stress level or ramp, {stresses.pop()}. Add another."
    if not reached.all():
        stage = stages[int(np.argmin(reached))]
        return (
            f"{lead}. {_name(stage)} expects {stage.expected_failures:.2g} failures: next to no "
            "unit reaches it, or fails in it. Move the change time, or test for longer or at a "
            "higher stress."
        )
    ending = either(python=", or use fixed=.", command=".")
    return f"{lead}: its information is singular. Add stress levels" + ending
