"""A test at some constant stresses, each free to lie anywhere in a region, with any share."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Annotated, Any, cast

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array, array_module
from nhjax.data.stress import UNNAMED
from nhjax.design.constant.region import Region
from nhjax.design.constant.table import Axes, Table, at_levels, interpolate, one_unit, split
from nhjax.design.expected.arms import Arm
from nhjax.design.expected.inspections import chance_of_any
from nhjax.design.expected.yields import Yield
from nhjax.design.search.box import point_at
from nhjax.design.search.template import PlanSize, Trial, trial_of
from nhjax.model.structure import Structure
from nhjax.plan.plan import Plan

_LEAST_WEIGHT = 1e-9  # so that the levels' weights can be divided by their sum
_LEAST_SHARE = 1e-5  # of a level's units; with less, the information can lose its digits
_UNEQUAL = 1.1  # each stress counts this much less than the last, so that corners have an order


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class LevelsTemplate:
    """A point has a weight for each level, and then each level's mildness in each stress.

    A level has at least one unit, and a share of the rest by its weight. The plan's groups are the
    levels from the mildest to the harshest, in whatever order the point has them.
    """

    structure: Structure
    size: PlanSize = field(metadata={"static": True})
    names: tuple[str, ...] = field(metadata={"static": True})  # of the stresses
    axes: Axes
    units: Array  # in all
    arm: Arm  # of one unit
    figures: Array | None  # a table's; with None each level's yield is integrated

    @property
    def dimensions(self) -> int:
        return self.size.groups * (1 + len(self.names))

    @property
    def is_tabulated(self) -> bool:
        return self.figures is not None

    @property
    def _fewest(self) -> Array:
        return array_module(self.units).maximum(_LEAST_SHARE * self.units, 1.0)

    def exact(self) -> "LevelsTemplate":
        return replace(self, figures=None)

    def groups(self, point: Array) -> tuple[Array, Annotated[Array, "levels stresses"]]:
        """The units and the mildness of each."""
        xp = array_module(point)
        levels = self.size.groups
        weights = point[:levels] + _LEAST_WEIGHT
        units = self._fewest + (self.units - levels * self._fewest) * weights / weights.sum()
        mildness = point[levels:].reshape(levels, -1)
        # Sorted by comparisons, which cost less than a call to a sort.
        overall = xp.sum(mildness * _UNEQUAL ** -np.arange(len(self.names)), axis=1)
        places = np.arange(levels)
        is_tied_earlier = (overall == overall[:, None]) & (places < places[:, None])
        ranks = xp.sum((overall > overall[:, None]) | is_tied_earlier, axis=1)
        goes_to = ranks == places[:, None]
        return xp.sum(goes_to * units, axis=1), xp.sum(goes_to[..., None] * mildness, axis=1)

    def point_of(self, units: Array, stresses: Annotated[Array, "levels stresses"]) -> np.ndarray:
        mildness = self.axes.flipped(point_at(np.asarray(stresses), self.axes.box))
        return np.append(np.maximum(units - self._fewest, 0) / self.units, mildness)

    def variables(self, point: Array) -> dict[str, Array]:
        units, mildness = self.groups(point)
        return self._named(units, self.axes.stresses_at(mildness))

    def _named(self, units: Array, stresses: Array) -> dict[str, Array]:
        variables: dict[str, Array] = {}
        for level in range(self.size.groups):
            names = variable_names(self.names, level)
            variables |= dict(zip(names, (units[level], *stresses[level]), strict=True))
        return variables

    def trial(self, logs: Array, sets: Array, point: Array, units: Array) -> Trial:
        shares, mildness = self.groups(point)
        units = jnp.where(jnp.isnan(units), shares, units)
        stresses = self.axes.stresses_at(mildness)
        variables = self._named(units, stresses)
        if self.figures is None:
            arms = tuple(
                at_levels(self.arm, self.names, levels).with_units(count)
                for count, levels in zip(units, stresses, strict=True)
            )
            return trial_of(self.structure, logs[sets], arms, variables)

        by_level = jax.vmap(partial(interpolate, self.figures, sets), out_axes=1)(mildness)
        information, failing = split(by_level)
        expected = Yield(
            information=information * units[:, None, None],
            failures=failing * units,
            chance_of_failure=chance_of_any(units, failing),
            duration=jnp.zeros(failing.shape) + cast(Array, self.arm.stop),  # the most it can be
            duration_error=jnp.zeros(failing.shape),
        )
        return Trial(expected=expected, variables=variables, units=units, is_valid=True)


def make_levels(structure: Structure, region: Region, table: Table, levels: int) -> LevelsTemplate:
    return LevelsTemplate(
        structure=structure,
        size=PlanSize(groups=levels, stages=levels),
        names=region.names,
        axes=Axes.of(region),
        units=np.array(float(region.units)),
        arm=one_unit(region),
        figures=table.figures,
    )


def variable_names(stresses: tuple[str, ...], level: int) -> list[str]:
    """Of one level's units, and then of its stresses: as in "units_1" and "stress_1"."""
    names = (UNNAMED,) if len(stresses) == 1 else stresses
    count = "count" if "units" in names else "units"
    return [f"{name}_{level + 1}" for name in (count, *names)]


def plan_at_levels(region: Region, /, **variables: Any) -> list[Plan]:
    plans = []
    for level in range(len(variables) // (1 + len(region.names))):
        units, *levels = (variables[name] for name in variable_names(region.names, level))
        plans.append(region.group(units, levels))
    return plans
