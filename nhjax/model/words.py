"""Stresses, times and quantities as an engineer says them."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from nhjax._text import joined, rounded
from nhjax.data.levels import spelled
from nhjax.data.stress import UNNAMED, Profile, Ramp, Step, shown
from nhjax.data.units import shown_unit, with_unit
from nhjax.inference.parameterisation import Parameterisation
from nhjax.inference.quantity import AnyQuantity, Log, describe
from nhjax.model.baselines.limited import LimitedFailure
from nhjax.model.estimands import quantities
from nhjax.model.stress.stress_units import in_test_units, temperature_unit
from nhjax.model.structure import Structure

_NOUNS = {
    quantities.Reliability: "the reliability at {}",
    quantities.Hazard: "the hazard at {}",
    quantities.MeanLife: "the mean life",
    quantities.Scale: "the scale",
    quantities.CumulativeIncidence: "the share failed by {}",
    quantities.SubSurvival: "the share that fails after {}",
    quantities.Acceleration: "the acceleration factor",
}


def unit_of(structure: Structure, stress: str) -> str | None:
    """A stress's unit, where a relation knows it."""
    unit = temperature_unit(structure, stress)
    return unit and shown_unit(unit)


def _values(values: Any, digits: int) -> list[str]:
    """Each of some numbers or levels, as text."""
    flat = np.ravel(np.array(shown(values), object))
    return [x if isinstance(x, str) else f"{float(x):.{digits}g}" for x in map(shown, flat)]


def _amount(values: Any, unit: str | None, digits: int, joint: str = " or ") -> str:
    """As in "150 or 170 °C"."""
    figures = joint.join(_values(values, digits))
    return f"{figures} {unit}" if unit else figures


def _moment(figure: str, time_unit: str | None) -> str:
    return with_unit(figure, time_unit) if time_unit else f"time {figure}"


def _profile_words(profile: Profile, unit: str | None, digits: int) -> str:
    kind = "cycles" if profile.repeat else "a profile"
    extremes = [profile.levels.min(), profile.levels.max()]
    return f"{kind} from {_amount(extremes, unit, digits, ' to ')}"


def _ramp_words(ramp: Ramp, unit: str | None, time_unit: str | None, digits: int) -> str:
    start = _amount(ramp.start, unit, digits)
    rise = _amount(ramp.slope, unit, digits)
    span = f"each {time_unit.removesuffix('s')}" if time_unit else "in a unit of time"
    return f"a ramp from {start} that rises {rise} {span}"


def _step_words(step: Step, unit: str | None, time_unit: str | None, digits: int) -> str:
    if step.at is None:
        moments = [f"failure {count}" for count in _values(step.after_failures, digits)]
    else:
        moments = [_moment(time, time_unit) for time in _values(step.at, digits)]
    stages = [_amount(step.levels[0], unit, digits)]
    for level, moment in zip(step.levels[1:], moments, strict=True):
        stages.append(f"{_amount(level, unit, digits)} from {moment}")
    return ", then ".join(stages)


def _one_stress(name: str, value: Any, unit: str | None, time_unit: str | None, digits: int) -> str:
    """A stress's value or course, after its name unless a unit says what it is."""
    if isinstance(value, Profile):
        words = _profile_words(value, unit, digits)
    elif isinstance(value, Ramp):
        words = _ramp_words(value, unit, time_unit, digits)
    elif isinstance(value, Step):
        words = _step_words(value, unit, time_unit, digits)
    else:
        words = _amount(value, unit, digits)
    if unit:
        return words
    if name != UNNAMED:
        return f"{name} = {words}"
    return words if isinstance(value, Profile | Ramp) else f"{name} {words}"


def stress_words(structure: Structure, stress: Any, digits: int = 6) -> str:
    """As in "130 °C and volts = 12". It is empty if the model has no stress."""
    if stress is None or not structure.stresses:
        return ""
    named = stress if isinstance(stress, Mapping) else {structure.stresses[0]: stress}
    named = in_test_units(structure, named)
    units = {name: unit_of(structure, name) for name in named}
    known_units = [unit for unit in units.values() if unit]
    share_a_unit = len(set(known_units)) < len(known_units)
    parts = []
    for name, value in named.items():
        words = _one_stress(name, value, units[name], structure.units.time, digits)
        if share_a_unit and units[name]:
            words = f"{name} = {words}"
        parts.append(words)
    return " and ".join(parts)


def at_stress(structure: Structure, stress: Any, digits: int = 6) -> str:
    words = stress_words(structure, stress, digits)
    return f" at {words}" if words else ""


def quantity_words(quantity: AnyQuantity, structure: Parameterisation) -> str:
    if isinstance(quantity, Log):
        return f"the log of {quantity_words(quantity.quantity, structure)}"
    if not isinstance(quantity, quantities.LifeQuantity) or not isinstance(structure, Structure):
        return describe(quantity)
    if isinstance(quantity, quantities.Quantile):
        noun = joined([f"B{100 * p:g}" for p in np.ravel(quantity.at)]) + " life"
    else:
        template = _NOUNS.get(type(quantity), type(quantity).__name__)
        times = joined([rounded(time) for time in np.ravel(quantity.at)])
        noun = template.format(_moment(times, structure.units.time))
    cause = "" if quantity.cause is None else f" for cause {spelled(quantity.cause)}"
    return noun + cause + at_stress(structure, quantity.stress)


def _name_of(component: Any) -> str:
    """A family's or relation's class name in words, as in "Inverse power"."""
    if isinstance(component, LimitedFailure):
        return f"limited-failure {_name_of(component.family)}"
    name = type(component).__name__
    return re.sub(r"(?<=[a-z])[A-Z](?=[a-z])", lambda capital: f" {capital[0].lower()}", name)


def family_words(structure: Structure) -> str:
    return joined(list(dict.fromkeys(_name_of(cause.family) for cause in structure.causes)))


def model_words(structure: Structure) -> str:
    """As in "Weibull lives; Arrhenius in temp_c"."""
    terms = []
    for cause in structure.causes:
        for index, relation in cause.terms:
            stress = structure.stresses[index]
            name = _name_of(relation)
            terms.append(name if stress == UNNAMED else f"{name} in {stress}")
    return "; ".join([f"{family_words(structure)} lives", *dict.fromkeys(terms)])
