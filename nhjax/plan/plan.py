"""Plan: a censoring scheme and a stress."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax import _limits as limits
from nhjax._errors import DataError
from nhjax._jax import Array, is_traced
from nhjax._public import Public
from nhjax._text import joined
from nhjax.data.conversion import to_path
from nhjax.data.data import distinct_levels
from nhjax.data.levels import Levels
from nhjax.data.membership import Name, membership
from nhjax.data.path import AnyPath, Path
from nhjax.data.stress import Profile, Ramp, Step, Stress, as_given, normalise, shown, triggered
from nhjax.model.binding import align, check_batches_apart, check_texts
from nhjax.model.model import LifeModel, check_model
from nhjax.model.stress.falling import check_in_range, is_in_range
from nhjax.model.stress.stress_units import unit_changes
from nhjax.model.structure import Structure
from nhjax.model.validity import is_valid_path
from nhjax.plan.masking import Masking, label_chances, to_masking
from nhjax.plan.rule import Rule
from nhjax.plan.schemes import Destructive, Inspections, Scheme, check_listed


class Plan(Public):
    """One group of units: its censoring scheme and its stress. A list of plans is one test.

    Args:
        scheme: When units leave the test, such as `TypeII(n, m)`. It is kept as an attribute.
        stress: A number, a factor's level, a `Step`, a `Ramp`, a `Profile`, or a dict of those by
            name. None is for a test with no stress.
        masked: By a label in the model's `masked=`, the chance that a failure from one of its
            causes is recorded under it, as in `{"unknown": 0.2}`. By default every cause is found.
        batch: The name of the batch that these units are from, for a model with batches. Groups
            with the same name share a batch, and each simulated test draws its batches afresh.

    Raises:
        DataError: If an argument is invalid, or a `Step` waits for a failure that inspections do
            not see or that leaves none for the next step.

    Examples:
        >>> import nhjax as nh
        >>> Plan(nh.TypeII(40, 25), nh.Step([1, 2], at=[0.5]))
        Plan(TypeII(40, 25), stress=Step([1.0, 2.0], at=[0.5]))
    """

    _helpers = ("stresses",)

    def __init__(
        self, scheme: Scheme, stress: Any = None, masked: Any = None, batch: Any = None
    ) -> None:
        self.scheme = check.instance(scheme, Scheme, "scheme", "a scheme, such as nh.TypeII(n, m)")
        self.stresses = normalise(stress)
        self.masked = to_masking(masked)
        self.batch = None if batch is None else membership([batch], "batch", 1).names[0]
        changes = sum(len(self.stresses[name].after_failures) for name in triggered(self.stresses))
        remedy = "Change the stress less often, or at set times."
        check.at_most(
            changes, limits.MOST_TRIGGERS, "after_failures: the number of changes", remedy
        )
        for name in triggered(self.stresses):
            if scheme.rule().looks is not None:
                raise DataError(
                    "after_failures: inspections do not see when a unit fails. Give the Step at=."
                )
            counts = self.stresses[name].after_failures
            most = len(scheme.removals())
            problem = f"leaves no failure for the next step: the test has {most}. Lower it."
            check.reject(counts >= most, counts, "after_failures", problem)

    @property
    def stress(self) -> Any:
        """The stress: a number, a profile, a dict of those, or None."""
        return as_given(self.stresses)

    def __repr__(self) -> str:
        chances = {label: shown(chance) for label, chance in self.masked.items()}
        masked = f", masked={chances}" if chances else ""
        batch = "" if self.batch is None else f", batch={self.batch!r}"
        return f"Plan({self.scheme!r}, stress={self.stress!r}{masked}{batch})"


AnyPlan: TypeAlias = Plan | Sequence[Plan]


@jax.tree_util.register_static
@dataclass(frozen=True)
class InBatch:
    """Which of a test's batches a group is from."""

    place: int
    batches: int


class Group(NamedTuple):
    """A plan as compiled code sees it."""

    rule: Rule
    stress: Stress
    masking: Masking
    batch: InBatch | None = None


def as_plans(plan: AnyPlan) -> list[Plan]:
    plans = list(plan) if isinstance(plan, list | tuple) else [plan]
    example = "a Plan or a list of them, such as nh.Plan(nh.TypeII(n, m), stress)"
    if not plans:
        raise DataError(f"plan is empty. It must be {example}.")
    remedy = "Join the groups that have the same stress."
    check.at_most(len(plans), limits.MOST_PLAN_GROUPS, "plan: the number of groups", remedy)
    checked = [check.instance(group, Plan, "plan", example) for group in plans]
    if len({tuple(group.stresses) for group in checked}) > 1:
        raise DataError("plan: the groups name different stresses. Give each the same ones.")
    if len({group.batch is None for group in checked}) > 1:
        raise DataError("plan: only some groups name a batch. Give each a batch=, or none.")
    return checked


def batches_of(plans: Sequence[Plan]) -> tuple[Name, ...]:
    return tuple(dict.fromkeys(plan.batch for plan in plans if plan.batch is not None))


def groups_of(plan: AnyPlan) -> tuple[Group, ...]:
    """For a simulation, whose limits are on all the groups together."""
    groups = []
    rows = 0  # one for each failure that there can be
    batches = batches_of(as_plans(plan))
    for group in as_plans(plan):
        rule = group.scheme.rule()
        batch = (
            InBatch(batches.index(group.batch), len(batches)) if group.batch in batches else None
        )
        groups.append(Group(rule=rule, stress=group.stresses, masking=group.masked, batch=batch))
        rows = check_listed(rows + len(rule.removed), "plan: the number of units in its groups")
    steps = max(count_steps(group.stress) for group in groups)
    what = f"plan: {rows:,} units times {steps:,} steps"
    if not any(group.rule.looks for group in groups):  # whose rows are their inspections
        check.at_most(rows * steps, limits.MOST_ROW_STEPS, what, "Simulate fewer units, or steps.")
    return tuple(groups)


def count_steps(stress: Stress) -> int:
    """Beside a Profile they become its knots, and all units share one table of those."""
    if any(isinstance(history, Profile) for history in stress.values()):
        return 1
    return 1 + sum(
        len(history.levels) - 1 for history in stress.values() if isinstance(history, Step)
    )


def pending_changes(stress: Stress) -> dict[str, Array]:
    """The change times of failure-triggered steps before any has come."""
    return {name: np.full(len(stress[name].after_failures), np.inf) for name in triggered(stress)}


def outline(stress: Stress) -> AnyPath:
    """A path with all the levels of `stress`; changes whose times are not known get any."""
    unknown = {
        name: Step.tree_unflatten(None, (history.levels, np.arange(1.0, len(history.levels)), None))
        for name, history in stress.items()
        if isinstance(history, Step) and (history.at is None or is_traced(history.at))
    }
    return to_path(stress | unknown)


def is_valid_group(structure: Structure, group: Group) -> Array:
    """The checks of a plan that a traced value passed unseen."""
    stress = group.stress
    flags = group.rule.checks()
    path = align(structure, list(stress), outline(stress))
    flags.append(is_valid_path(structure, path))
    if group.rule.stop is not None:
        flags.append(jnp.all(is_in_range(structure.causes, path, group.rule.stop)))
    for history in stress.values():
        if isinstance(history, Ramp):
            flags.append(history.slope != 0 if isinstance(path, Path) else history.slope > 0)
        elif isinstance(history, Profile):
            flags.append(jnp.all(jnp.diff(history.times) >= 0) & (history.times[0] == 0))
        elif isinstance(history, Step) and history.at is not None:
            flags.append(jnp.all(jnp.diff(history.at, prepend=0) > 0))
    return jnp.array(flags).all()


def levels_of(plan: AnyPlan) -> Levels:
    return distinct_levels(group.stresses for group in as_plans(plan))


def check_group(structure: Structure, plan: Plan) -> None:
    if isinstance(plan.scheme, Destructive) and structure.has_failure_times:
        raise DataError(
            "plan: Destructive is for a Degradation model. For one look at each unit, use "
            "Inspections."
        )
    if not isinstance(plan.scheme, Destructive) and not structure.has_failure_times:
        raise DataError(
            "plan: a Degradation model is planned with Plan(Destructive(n, time), stress), as by "
            f"optimize_plan, and not with {type(plan.scheme).__name__}."
        )
    if changes := unit_changes(structure, plan.stresses):
        raise DataError(
            f"plan: its profile is not in the model's units. Convert its {joined(changes)}, as "
            "read_profile does with time_unit= and unit=."
        )
    check_texts(structure, plan.stresses)
    path = align(structure, list(plan.stresses), outline(plan.stresses))
    if plan.scheme.stop is not None:
        check_in_range(structure, path, plan.scheme.stop, "stop")
    if structure.causes[0].label is not None:
        label_chances(structure, plan.masked)
    if structure.has_batches and plan.batch is None:
        raise DataError(
            "plan: the model has batches, so give each Plan the batch= that it is from. Such a "
            "test can be simulated, and judged by run_study; for a best plan, leave the batches "
            "out."
        )
    check_batches_apart(structure, inspected=isinstance(plan.scheme, Inspections))


def structure_for(model: LifeModel, plan: AnyPlan) -> Structure:
    """Bind a model to a plan's stresses, and check them."""
    plans = as_plans(plan)
    structure = check_model(model).structure_at(list(plans[0].stresses), levels_of(plans))
    for group in plans:
        check_group(structure, group)
    return structure
