"""A reading whose stresses are in the units that the model will take them in."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from nhjax.data.profile_units import in_units
from nhjax.data.stress import Profile, Step
from nhjax.data.units import TEMPERATURES, converted_stress, shown_unit, stem_of, stress_unit_of
from nhjax.files.drift.request import ReadingsSheet
from nhjax.files.reading import Reading
from nhjax.files.remedies import about

_DECIMALS = 9  # of a converted temperature, so that 221 F is just 105 C


class Conversion:
    """`temperatures` has the unit that the model wants for each stress that is one.

    A stress whose name states its old unit is renamed, so that no plot is labelled with that.
    """

    def __init__(self, read: Reading | ReadingsSheet, temperatures: Mapping[str, str]) -> None:
        stated = read.stress_units
        self.changes = {
            name: (stated[name], unit)
            for name, unit in temperatures.items()
            if stated.get(name) in TEMPERATURES and stated[name] != unit
        }
        self.units = {**stated, **{name: unit for name, (_, unit) in self.changes.items()}}
        self.names = {
            name: _renamed(name, self.units[name]) if name in self.changes else name
            for name in read.stresses
        }
        self.new_units = {self.names[name]: unit for name, unit in self.units.items()}
        self.said = [
            f"{name!r} was converted from {shown_unit(old)} to {shown_unit(new)}, in which other "
            "temperatures are taken to be."
            for name, (old, new) in self.changes.items()
        ]

    def of(self, stress: Mapping[str, Any]) -> dict[str, Any]:
        return {
            self.names[name]: _converted(x, *self.changes[name]) if name in self.changes else x
            for name, x in stress.items()
        }


def sheet_in_model_units(sheet: ReadingsSheet, temperatures: Mapping[str, str]) -> ReadingsSheet:
    conversion = Conversion(sheet, temperatures)
    return dataclasses.replace(
        sheet,
        stress=conversion.of(sheet.stress),
        stress_units=conversion.new_units,
        source=sheet.source._replace(conversions=(*sheet.source.conversions, *conversion.said)),
    )


def in_model_units(reading: Reading, temperatures: Mapping[str, str]) -> Reading:
    conversion = Conversion(reading, temperatures)
    names = conversion.names
    units = conversion.units
    said = list(conversion.said)
    cycle = {}
    for name, profile in reading.use_cycle.items():
        with about("The use cycle"):
            cycle[names[name]] = in_units(profile, None, temperatures.get(name) or units.get(name))
        if (new := cycle[names[name]].unit) != profile.unit:
            old = shown_unit(str(profile.unit))
            said.append(f"The use cycle's {name!r} was converted from {old} to {shown_unit(new)}.")

    def with_others(doubt: Any) -> Any:
        readings = (in_model_units(other.data, temperatures) for other in doubt.others)
        pairs = zip(doubt.others, readings, strict=True)
        return doubt._replace(
            others=tuple(x._replace(data=reread, use=reread.use_cycle) for x, reread in pairs)
        )

    return dataclasses.replace(
        reading,
        groups=[group._replace(stress=conversion.of(group.stress)) for group in reading.groups],
        stresses=tuple(names.values()),
        stress_units=conversion.new_units,
        use_cycle=cycle,
        source=reading.source._replace(conversions=(*reading.source.conversions, *said)),
        doubts=tuple(map(with_others, reading.doubts)),
    )


def _renamed(name: str, unit: str) -> str:
    return f"{stem_of(name)} ({shown_unit(unit)})" if stress_unit_of(name) else name


def _converted(stress: Any, source: str, target: str) -> Any:
    if isinstance(stress, Profile):
        return in_units(stress, None, target)
    if isinstance(stress, Step):
        return Step(_converted(stress.levels, source, target), at=stress.at)
    return np.round(converted_stress(stress, source, target), _DECIMALS)
