"""A plan's groups, as the information integral sees them."""

from dataclasses import dataclass, field

import jax
import numpy as np

from nhjax._errors import DataError
from nhjax._jax import Array, array_module
from nhjax.data.stress import Stress, triggered
from nhjax.plan.plan import AnyPlan, Plan, as_plans
from nhjax.plan.schemes import Complete, TypeI

_MOST_CHAIN_UNITS = 10_000


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Arm:
    """`kind` says what sets the number at risk:

    - "free": nothing but the units' own lives and `stop`;
    - "fixed": the test ends at a failure, with no removals before it;
    - "planned": removals at failures;
    - "adaptive": removals at failures before `threshold`.
    """

    at_risk: Array  # after 0, 1, ... failures, under the planned removals; only the first if "free"
    threshold: Array
    stop: Array
    stress: Stress
    kind: str = field(metadata={"static": True})
    units: int = field(metadata={"static": True})  # 1 if "free", where it may be traced
    triggers: tuple[int, ...] = field(metadata={"static": True})  # failures that change a stress


def at_risk(removed: Array) -> Array:
    return np.cumsum((removed + 1.0)[..., ::-1], axis=-1)[..., ::-1]


def _arm(plan: Plan) -> Arm:
    scheme, stress = plan.scheme, plan.stresses
    triggers = tuple(
        sorted({int(c) for name in triggered(stress) for c in stress[name].after_failures})
    )
    if isinstance(scheme, Complete | TypeI) and not triggers:
        units = array_module(scheme.n).asarray([scheme.n], dtype=float)
        return Arm(units, None, getattr(scheme, "stop", None), stress, "free", 1, ())
    removed, threshold, stop = scheme.rule()
    kind = "fixed" if not removed[:-1].any() else "planned" if threshold is None else "adaptive"
    if kind != "fixed":
        check_chain_size(scheme.n)
    return Arm(
        at_risk(removed),
        threshold if kind == "adaptive" else None,
        stop,
        stress,
        kind,
        scheme.n,
        triggers,
    )


def check_chain_size(units: int) -> None:
    if units > _MOST_CHAIN_UNITS:
        raise DataError(
            f"plan: a progressive group may have at most {_MOST_CHAIN_UNITS:,} units here. Plan a "
            "smaller test of the same proportions; its information scales with the units."
        )


def arms_of(plan: AnyPlan) -> tuple[Arm, ...]:
    return tuple(map(_arm, as_plans(plan)))
