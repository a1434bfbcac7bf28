"""The plans that a search chooses among, as an argument of compiled code."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._errors import DataError
from nhjax._jax import Array, Flag
from nhjax.compiled.snapshot import Snapshot
from nhjax.design.expected.arms import Arm, are_valid, arms_of
from nhjax.design.expected.yields import Yield
from nhjax.design.goal import yield_by_set
from nhjax.design.search.box import checked_box, values_at
from nhjax.model.model import LifeModel
from nhjax.model.structure import Structure
from nhjax.plan.plan import AnyPlan, as_plans, count_steps, structure_for
from nhjax.plan.schemes import shares_of_units


@dataclass(frozen=True)
class PlanSize:
    groups: int
    stages: int


class Trial(NamedTuple):
    """What a template makes of one point."""

    expected: Yield  # under each set that was asked for
    variables: dict[str, Array]  # as a constraint gets them
    units: Annotated[Array, "groups"]
    is_valid: Flag


class Template(Protocol):
    """A pytree that gives a plan for each point of a search."""

    @property
    def structure(self) -> Structure: ...

    @property
    def size(self) -> PlanSize: ...

    @property
    def is_tabulated(self) -> bool:
        """Reverse mode is then the faster. Through an integral it would take more memory."""
        ...

    def variables(self, point: Array) -> dict[str, Array]: ...

    def trial(self, logs: Array, sets: Array, point: Array, units: Array) -> Trial:
        """Under those rows of `logs`. `units` are the groups', or NaN for those of the point."""
        ...


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class UsersTemplate:
    """A user's `make_plan`, over the ranges of its variables."""

    structure: Structure
    size: PlanSize = field(metadata={"static": True})
    names: tuple[str, ...] = field(metadata={"static": True})
    box: Annotated[Array, "variables 2"]  # each variable's lower and upper bound
    arms: Snapshot  # from a vector of the variables

    is_tabulated: ClassVar[bool] = False

    def variables(self, point: Array) -> dict[str, Array]:
        return dict(zip(self.names, values_at(point, self.box), strict=True))

    def trial(self, logs: Array, sets: Array, point: Array, units: Array) -> Trial:
        arms = tuple(map(Arm.with_units, self.arms(values_at(point, self.box)), units))
        return trial_of(self.structure, logs[sets], arms, self.variables(point))


def trial_of(
    structure: Structure, logs: Array, arms: tuple[Arm, ...], variables: dict[str, Array]
) -> Trial:
    return Trial(
        expected=yield_by_set(structure, logs, arms),
        variables=variables,
        units=jnp.array([arm.at_risk[0] for arm in arms], float),
        is_valid=are_valid(structure, arms),
    )


def size_of(plan: AnyPlan) -> PlanSize:
    groups = as_plans(plan)
    return PlanSize(groups=len(groups), stages=sum(count_steps(x.stresses) for x in groups))


def _build(
    model: LifeModel,
    make_plan: Callable[..., AnyPlan],
    names: Sequence[str],
    learned: list[tuple[Structure, PlanSize]],
    values: Array,
) -> tuple[Arm, ...]:
    """The arms at these values. What does not depend on the values is added to `learned`."""
    with shares_of_units():
        plan = make_plan(**dict(zip(names, values, strict=True)))
    learned.append((structure_for(model, plan), size_of(plan)))
    return arms_of(plan)


def make_template(
    model: LifeModel, make_plan: Callable[..., AnyPlan], over: Mapping[str, Any]
) -> UsersTemplate:
    box = checked_box(make_plan, over)
    names = tuple(over)
    learned: list[tuple[Structure, PlanSize]] = []
    build = functools.partial(_build, model, make_plan, names, learned)  # which can be pickled
    try:
        arms = Snapshot(build, np.zeros(len(names)))
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        raise DataError(
            "make_plan must be a JAX function of its variables: use jax.numpy in place of NumPy, "
            "math, round and `if`. Shares of units are rounded for you at the end."
        ) from error
    structure, size = learned[0]
    return UsersTemplate(structure=structure, size=size, names=names, box=box, arms=arms)
