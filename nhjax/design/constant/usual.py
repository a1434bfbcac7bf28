"""The usual test of one stress: units at the highest and at a lower one, and maybe between."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array, Number
from nhjax._wording import either
from nhjax.compiled.kernel import SmallKernel
from nhjax.design.constant.equivalence import Equivalence
from nhjax.design.constant.growth import LevelSearch
from nhjax.design.constant.region import UNITS, Region
from nhjax.design.efficiency import Later
from nhjax.design.optimise import search
from nhjax.design.result import Findings
from nhjax.design.search import rounding
from nhjax.design.search.whole_units import PlanSpace
from nhjax.model.structure import Structure
from nhjax.plan.plan import Plan, as_plans

_NEAREST = 0.98  # how far the low stress may go from the lowest to the highest
_FEWEST_OUTER_UNITS = 3  # with fewer, the low and the highest stress have none to share out
_NEWTON_STEPS = 16  # to find the stress that is halfway on the relation's scale
MIDDLE = either(python="middle", command="--middle")
# The note for each bound on which the search can end.
_LOW_AT_USE = "Enough units fail at use stress that the best plan tests some there."
_LOW_AT_LOWEST = "The low stress is the lowest that is allowed. A lower one may do better."
_LOW_NEAR_HIGHEST = (
    "So few units fail that the low stress is next to the highest, and the slope will be "
    "poorly known. Test for longer, or allow a higher stress."
)
_SLOPE_IS_KNOWN = (
    "With the slope taken as known, a second stress adds nothing, so all the units may as well go "
    "at the highest. To estimate the slope, plan without holding it."
)
_ONE_UNIT_AT_LOW = "The low stress gets one unit only. Lower " + MIDDLE + ", or test for longer."
_ONE_UNIT_AT_HIGHEST = (
    "The highest stress gets one unit only, so the test will say little about acceleration."
)


def usual_findings(levels: LevelSearch, middle: float) -> Findings:
    region = levels.region
    (lowest,) = region.lowest.tolist()
    (highest,) = region.highest.tolist()
    middle_units, outer_units = _split_units(region.units, middle)

    def note_on_bound(name: str, value: float) -> str:
        if levels.fewest_levels == 1:
            return _SLOPE_IS_KNOWN
        if name == "low_units":
            return _ONE_UNIT_AT_LOW if value == 1 else _ONE_UNIT_AT_HIGHEST
        if value != lowest:
            return _LOW_NEAR_HIGHEST
        return _LOW_AT_USE if value == region.use[0] else _LOW_AT_LOWEST

    near_highest = lowest + _NEAREST * (highest - lowest)
    over = {
        "low_units": (1, outer_units - 1),
        "low_stress": (min(lowest, near_highest), max(lowest, near_highest)),
    }
    make_plan = partial(_plan, levels.structure, region, middle_units)
    found = search(levels.terms, levels.wishes, make_plan, over, note_on_bound=note_on_bound)
    return found._replace(equivalence=Later(partial(_equivalence, levels, found)))


def _plan(
    structure: Structure, region: Region, middle_units: int, low_units: Any, low_stress: Any
) -> list[Plan]:
    (highest,) = region.highest
    groups = [(low_units, low_stress), (region.units - middle_units - low_units, highest)]
    if middle_units:
        groups.insert(1, (middle_units, _halfway(structure, low_stress, highest)))
    return [region.group(units, [stress]) for units, stress in groups]


def _equivalence(levels: LevelSearch, found: Findings) -> Equivalence | None:
    assert found.optimality is not None
    problem, end = found.optimality
    plan = PlanSpace(problem=problem, make_plan=found.make_plan).plan_at(end.point)
    stresses = np.array([levels.region.levels_of(group) for group in as_plans(plan)])
    return levels.equivalence_at(rounding.shares_of(plan), stresses, problem.goal, end.loss_weights)


def _split_units(n: int, middle: float) -> tuple[int, int]:
    """The units at the middle stress, and those that the low and the highest share."""
    share = float(check.scalar(middle, MIDDLE))
    if not 0 <= share < 1:
        raise DataError(MIDDLE + f" must be a share from 0 to below 1, such as 0.2, not {share:g}.")
    middle_units = round(share * n)
    if share > 0:
        middle_units = max(middle_units, 1)
    outer_units = n - middle_units
    if outer_units < _FEWEST_OUTER_UNITS:
        argument = UNITS + either(python=" = ", command=" ") + f"{n}"
        problem = argument + f" leaves under {_FEWEST_OUTER_UNITS} units for the outer stresses."
        raise DataError(problem + " Raise " + UNITS + ".")
    return middle_units, outer_units


@SmallKernel
def _halfway(structure: Structure, low: Array, high: Number) -> Array:
    """The stress midway between two others on the relation's scale, by Newton's method."""
    relation = next(relation for cause in structure.causes for _, relation in cause.terms)

    def feature(stress: Any) -> Array:
        return relation.features(stress)[0]

    def newton(_: int, stress: Array) -> Array:
        value, slope = jax.jvp(feature, (stress,), (jnp.ones_like(stress),))
        midway = (feature(low) + feature(high)) / 2
        step = (value - midway) / slope
        return jnp.clip(stress - step, jnp.minimum(low, high), jnp.maximum(low, high))

    return lax.fori_loop(0, _NEWTON_STEPS, newton, (low + high) / 2)
