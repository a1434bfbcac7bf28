"""A user's plan function as an argument of compiled code.

A function's identity says nothing of what it returns: a new lambda may be the same plan, and an
old one may read a global that has changed. So it is known by its trace instead, and the parts of
the plan that do not depend on the variables are passed as arrays.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import numpy as np

from nhjax._errors import DataError
from nhjax._jax import Array, in_x64, is_traced
from nhjax.data.stress import Step
from nhjax.design.arms import Arm, arms_of
from nhjax.model.model import LifeModel
from nhjax.model.structure import Structure
from nhjax.plan.plan import AnyPlan, Plan, as_plans, structure_for


@jax.tree_util.register_static
@dataclass(frozen=True)
class _Traced:
    identity: Any
    groups: int
    stages: int
    build: Callable[[Array], AnyPlan] = field(compare=False)


class Template(NamedTuple):
    structure: Structure
    traced: _Traced
    constants: list[Array]  # the arms' leaves; None for each that depends on the variables

    def arms(self, values: Array) -> tuple[Arm, ...]:
        leaves, tree = jax.tree.flatten(arms_of(self.traced.build(values)))
        chosen = [
            new if old is None else old for old, new in zip(self.constants, leaves, strict=True)
        ]
        return tuple(jax.tree.unflatten(tree, chosen))


def _stages(plan: Plan) -> int:
    return 1 + sum(len(one.levels) - 1 for one in plan.stresses.values() if isinstance(one, Step))


@in_x64
def make_template(
    model: LifeModel, make_plan: Callable[..., AnyPlan], names: Sequence[str]
) -> Template:
    found: list[Any] = []

    def build(values: Array) -> AnyPlan:
        return make_plan(**{name: values[index] for index, name in enumerate(names)})

    def varying(*values: Array) -> list[Array]:
        plan = build(values)
        leaves, tree = jax.tree.flatten(arms_of(plan))
        found.extend(
            [structure_for(model, plan), tree, [None if is_traced(x) else x for x in leaves]]
        )
        found.extend([len(as_plans(plan)), sum(map(_stages, as_plans(plan)))])
        return [x for x in leaves if is_traced(x)]

    try:
        trace = jax.make_jaxpr(varying)(*np.zeros(len(names)))
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        raise DataError(
            "make_plan must be a JAX function of its variables: use jax.numpy in place of NumPy, "
            "math, round and `if`. Shares of units are rounded for you at the end."
        ) from error
    structure, tree, constants, groups, stages = found
    closed_over = tuple(np.asarray(constant).tobytes() for constant in trace.consts)
    varies = tuple(constant is None for constant in constants)
    return Template(
        structure,
        _Traced((str(trace), closed_over, tree, varies), groups, stages, build),
        constants,
    )
