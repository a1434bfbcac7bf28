"""StatedModel: a model as the user states it, and its Structure for some data or stresses."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any, ClassVar, Self

from nhjax._errors import DataError
from nhjax._public import Public
from nhjax._wording import option
from nhjax.data.data import Data, check_data, distinct_levels
from nhjax.data.levels import Level, Levels
from nhjax.data.stress import UNNAMED, mixed_parts, normalise
from nhjax.data.units import TEMPERATURES, Units, shown_unit
from nhjax.model.binding import Stated, make_structure
from nhjax.model.stress.relations import Arrhenius, ByLevel, Relation
from nhjax.model.structure import Mask, Structure


class StatedModel(Public):
    """Causes and masks, not yet bound to the stresses and levels of a test."""

    _helpers: ClassVar[tuple[str, ...]] = (
        "fitted_to",
        "masks",
        "stated",
        "structure_alone",
        "structure_at",
        "structure_for_data",
        "structure_under",
    )

    stated: tuple[Stated, ...]
    masks: tuple[Mask, ...] = ()
    # What the model of a fit keeps of its data, for calls that are given none.
    _fitted_levels: tuple[tuple[str, tuple[Level, ...]], ...] = ()  # by stress
    _fitted_units = Units()

    @property
    def _terms(self) -> list[tuple[str, Relation]]:
        """Every relation, of a rate or of a shape, with the name of its stress."""
        return [term for cause in self.stated for term in cause.relations + cause.shape]

    def structure_for_data(self, data: Data) -> Structure:
        check_data(data)
        for stress, unit in data.stress_units.items():
            relations = (relation for name, relation in self._terms if name in (stress, UNNAMED))
            for relation in relations:
                if isinstance(relation, Arrhenius) and relation.unit != unit:
                    raise _wrong_unit(stress, unit, relation.unit)
        return make_structure(
            self.stated, self.masks, data.stress_names, data.levels, units_of(data)
        )

    def structure_under(self, *stresses: Any, size: int | None = None) -> Structure:
        """With no data or plan, but the stresses of a quantity."""
        by_name = [normalise(part, size) for stress in stresses for part in mixed_parts(stress)]
        if len({tuple(stress) for stress in by_name}) > 1:
            raise DataError("stress and use name different stresses. Give each the same ones.")
        levels = distinct_levels(by_name)
        names = tuple(by_name[0])
        # A quantity's levels need not be the test's, so only a step's can stand in for those.
        stand_ins = tuple(
            values if size is None and values and len(values) > 1 else None for values in levels
        )
        if self._fitted_levels:  # if a single level is new, the relation names those it knows
            return self.structure_at(names, stand_ins)
        for _, relation in self._terms:
            if isinstance(relation, ByLevel) and not relation.levels and not any(stand_ins):
                kind = type(relation).__name__
                raise DataError(f"With no data, {kind} needs its levels: {kind}(levels=[...]).")
        return self.structure_at(names, levels)

    def structure_at(self, names: Sequence[str], levels: Levels) -> Structure:
        """For a plan or a quantity. Where its levels are among those fitted, all those count."""
        fitted = dict(self._fitted_levels)
        all_levels = []
        for name, offered in zip(names, levels, strict=True):
            is_only_stress = len(fitted) == len(names) == 1 and UNNAMED in (name, *fitted)
            known = next(iter(fitted.values())) if is_only_stress else fitted.get(name)
            all_levels.append(known if known and set(offered or ()) <= set(known) else offered)
        return make_structure(
            self.stated, self.masks, tuple(names), tuple(all_levels), self._fitted_units
        )

    def structure_alone(self) -> Structure:
        """With no data or plan to name the stresses and give their levels."""
        return self._structure_with(None)

    def _structure_with(self, levels: tuple[float, ...] | None) -> Structure:
        """With the stresses that the relations name, each at these levels."""
        names = {name for name, _ in self._terms}
        if len(names) == 2:  # one cause may have named the stress, and another not
            names -= {UNNAMED}
        return self.structure_at(sorted(names), (levels,) * len(names))

    def fitted_to(self, data: Data) -> Self:
        """An equal model that knows the data's units, and the levels of its factors."""
        without_levels = {
            name
            for name, relation in self._terms
            if isinstance(relation, ByLevel) and not relation.levels
        }
        has_one_stress = len(data.stress_names) == 1
        levels = tuple(
            (name, values)
            for name, values in zip(data.stress_names, data.levels, strict=True)
            if values and without_levels and (name in without_levels or has_one_stress)
        )
        units = units_of(data)
        if levels == self._fitted_levels and units == self._fitted_units:
            return self
        model = copy.copy(self)
        model._fitted_levels = levels
        model._fitted_units = units
        return model

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, StatedModel):
            return False
        return self.stated == other.stated and self.masks == other.masks

    def __hash__(self) -> int:
        return hash(self.stated)


def units_of(data: Data) -> Units:
    return Units(time=data.time_unit, stresses=dict(data.stress_units))


def _wrong_unit(name: str, stated: str, assumed: str) -> DataError:
    problem = (
        f"The file gives {name} in {stated}, and the model takes it as a temperature in {assumed}. "
    )
    if stated not in TEMPERATURES:
        return DataError(problem + "Give that stress another relation.")
    others = f", and give every other temperature in {shown_unit(stated)} too."
    return DataError(problem + "Set " + option("unit", stated) + others)
