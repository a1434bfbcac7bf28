"""A user's plan function as an argument of compiled code."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np

from nhjax._errors import DataError
from nhjax._jax import Array
from nhjax.compiled.snapshot import Snapshot
from nhjax.design.expected.arms import Arm, arms_of
from nhjax.model.model import LifeModel
from nhjax.model.structure import Structure
from nhjax.plan.plan import AnyPlan, as_plans, count_steps, structure_for
from nhjax.plan.schemes import shares_of_units


@jax.tree_util.register_static
@dataclass(frozen=True)
class _PlanSize:
    groups: int
    stages: int


class Template(NamedTuple):
    """A plan whose variables are still to be filled in."""

    structure: Structure
    size: _PlanSize
    arms: Snapshot  # from a vector of the variables


def _build(
    model: LifeModel,
    make_plan: Callable[..., AnyPlan],
    names: Sequence[str],
    learned: list[tuple[Structure, _PlanSize]],
    values: Array,
) -> tuple[Arm, ...]:
    """The arms at these values. What does not depend on the values is added to `learned`."""
    with shares_of_units():
        plans = as_plans(make_plan(**dict(zip(names, values, strict=True))))
    structure = structure_for(model, plans)
    size = _PlanSize(groups=len(plans), stages=sum(count_steps(plan.stresses) for plan in plans))
    learned.append((structure, size))
    return arms_of(plans)


def make_template(
    model: LifeModel, make_plan: Callable[..., AnyPlan], names: Sequence[str]
) -> Template:
    learned: list[tuple[Structure, _PlanSize]] = []
    build = functools.partial(_build, model, make_plan, names, learned)  # which can be pickled
    try:
        arms = Snapshot(build, np.zeros(len(names)))
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        raise DataError(
            "make_plan must be a JAX function of its variables: use jax.numpy in place of NumPy, "
            "math, round and `if`. Shares of units are rounded for you at the end."
        ) from error
    structure, size = learned[0]
    return Template(structure=structure, size=size, arms=arms)
