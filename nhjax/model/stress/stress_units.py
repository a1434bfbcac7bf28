"""The units in which a model takes its stresses, and profiles brought into them."""

from collections.abc import Mapping
from typing import Any

from nhjax._errors import DataError
from nhjax._text import joined
from nhjax.data.data import Data
from nhjax.data.profile_units import conversions, in_units
from nhjax.data.stress import UNNAMED, by_name, time_units_of
from nhjax.model.stress.relations import Arrhenius, Relation
from nhjax.model.structure import Structure


def relations_of(structure: Structure, stress: str) -> list[Relation]:
    terms = (term for cause in structure.causes for term in cause.all_terms)
    is_alone = structure.stresses == (UNNAMED,) or stress == UNNAMED
    return [
        relation for index, relation in terms if is_alone or structure.stresses[index] == stress
    ]


def temperature_unit(structure: Structure, stress: str) -> str | None:
    """The unit in which a relation takes the stress as a temperature."""
    relations = relations_of(structure, stress)
    return next((relation.unit for relation in relations if isinstance(relation, Arrhenius)), None)


def units_for(structure: Structure, stress: str) -> tuple[str | None, str | None]:
    """Those of time and of one stress, in which the model's parameters hold."""
    stated = structure.units.stresses
    is_alone = len(structure.stresses) == 1 and UNNAMED in (stress, *structure.stresses)
    in_data = stated.get(structure.stresses[0] if is_alone else stress)
    return structure.units.time, temperature_unit(structure, stress) or in_data


def in_test_units(structure: Structure, stress: Any) -> Any:
    """A user's stress, with each profile in the units of the test that was fitted."""

    def converted(name: str, value: Any) -> Any:
        time_unit, stress_unit = units_for(structure, name)
        return in_units(value, time_unit, stress_unit)

    if isinstance(stress, Mapping):
        return {name: converted(name, value) for name, value in stress.items()}
    return converted(UNNAMED, stress)


def check_same_units(structure: Structure, data: Data, argument: str) -> None:
    """Refuse other data that state units which are not the test's."""
    pairs = {"times": (data.time_unit, structure.units.time)}
    pairs |= {name: (x, units_for(structure, name)[1]) for name, x in data.stress_units.items()}
    for name, (stated, wanted) in pairs.items():
        if stated and wanted and stated != wanted and {stated, wanted} != {"%", "%RH"}:
            raise DataError(
                f"{argument} has its {name} in {stated}, and the test in {wanted}. Give them in "
                f"{wanted}."
            )


def unit_changes(structure: Structure, stress: Any) -> list[str]:
    """What `in_test_units` changes, as in "times from seconds to hours"."""
    changes: list[str] = []
    for name, value in by_name(stress).items():
        time_unit, stress_unit = units_for(structure, name)
        changes += conversions(value, time_unit, stress_unit)
    return list(dict.fromkeys(changes))


def unit_notes(structure: Structure, stress: Any) -> list[str]:
    """What became of the units of a quantity's profiles."""
    notes = []
    if changes := unit_changes(structure, stress):
        notes.append(f"The profile was converted to the test's units: {joined(changes)}.")
    # Hours are the usual unit of a life test, so they need no note.
    unusual = set(time_units_of(by_name(stress))) - {"hours"}
    if unusual and structure.units.time is None:
        notes.append(
            f"The profile counts in {unusual.pop()}, and the test's times state no unit, so they "
            "were taken to count in that too. If they do not, set data.time_name to their unit."
        )
    return notes
