"""Stresses, times and quantities as an engineer says them."""

import re
from typing import Any

import numpy as np

from nhjax._text import joined, rounded
from nhjax.data.changing import cycle_of_shares
from nhjax.data.levels import Labels, spelled
from nhjax.data.stress import UNNAMED, Profile, Ramp, Step, by_name, shown
from nhjax.data.units import shown_unit, stress_unit_of, with_unit
from nhjax.data.use import DutyCycle, StressMix
from nhjax.inference.parameterisation import Parameterisation
from nhjax.inference.quantity import AnyQuantity, Log, describe
from nhjax.model.baselines.limited import LimitedFailure
from nhjax.model.estimands import quantities
from nhjax.model.stress.stress_units import in_test_units, temperature_unit, units_for
from nhjax.model.structure import Structure

_NOUNS = {
    quantities.Reliability: "the reliability at {}",
    quantities.Hazard: "the hazard at {}",
    quantities.FailureRate: "the mean failure rate up to {}",
    quantities.MeanLife: "the mean life",
    quantities.Scale: "the scale",
    quantities.CumulativeIncidence: "the share failed by {}",
    quantities.SubSurvival: "the share that fails after {}",
    quantities.Acceleration: "the acceleration factor",
}


def unit_of(structure: Structure, stress: str) -> str | None:
    """A stress's unit, where a relation or the data state it."""
    _, unit = units_for(structure, stress)
    return unit and shown_unit(unit)


def bare_name(stress: str) -> str:
    """Without the unit that a heading such as "Load (kN)" has in brackets."""
    if not stress_unit_of(stress):
        return stress
    return re.sub(r"\s*[(\[][^()\[\]]*[)\]]\s*$", "", stress) or stress


def axis_name(structure: Structure, stress: str) -> str:
    """With its unit, where that is known."""
    unit = unit_of(structure, stress)
    is_unnamed_temperature = stress == UNNAMED and temperature_unit(structure, stress)
    name = "temperature" if is_unnamed_temperature else bare_name(stress)
    return f"{name} ({unit})" if unit else stress


def use_by_name(structure: Structure, use: Any) -> dict[str, Any]:
    """A user's stress by name, in their order and the test's units, with a duty cycle's profile."""
    named = by_name(in_test_units(structure, use))
    if list(named) == [UNNAMED] and structure.stresses:
        named = {structure.stresses[0]: named[UNNAMED]}
    for name, stress in named.items():
        if isinstance(stress, DutyCycle):
            named[name] = cycle_of_shares(stress.levels, stress.shares)
    return {name: named[name] for name in structure.in_order(named)}


def _values(values: Any, digits: int) -> list[str]:
    """Each of some numbers or levels, as text."""
    flat = np.ravel(np.array(shown(values), object))
    return [x if isinstance(x, str) else f"{float(x):.{digits}g}" for x in map(shown, flat)]


def _amount(values: Any, unit: str | None, digits: int, joint: str = " or ") -> str:
    """As in "150 or 170 °C"."""
    figures = joint.join(_values(values, digits))
    return with_stress_unit(figures, unit)


def with_stress_unit(figures: str, unit: str | None) -> str:
    return f"{figures}{'' if unit == '%' else ' '}{unit}" if unit else figures


def _moment(figure: str, time_unit: str | None) -> str:
    return with_unit(figure, time_unit) if time_unit else f"time {figure}"


def _profile_words(profile: Profile, unit: str | None, digits: int) -> str:
    kind = "cycles" if profile.repeat else "a profile"
    if profile.is_shares:
        kind = "a duty cycle"
    extremes = [profile.levels.min(), profile.levels.max()]
    return f"{kind} from {_amount(extremes, unit, digits, ' to ')}"


def _mix_words(mix: StressMix, unit: str | None, digits: int) -> str:
    if isinstance(mix.levels, Labels):
        return f"a mix of {joined(mix.levels.texts)}"
    levels = mix.levels[mix.shares > 0]
    return f"a mix from {_amount([levels.min(), levels.max()], unit, digits, ' to ')}"


def _ramp_words(ramp: Ramp, unit: str | None, time_unit: str | None, digits: int) -> str:
    start = _amount(ramp.start, unit, digits)
    rise = _amount(abs(ramp.slope), unit, digits)
    span = f"each {time_unit.removesuffix('s')}" if time_unit else "in a unit of time"
    return f"a ramp from {start} that {'falls' if ramp.falls else 'rises'} {rise} {span}"


def _step_words(step: Step, unit: str | None, time_unit: str | None, digits: int) -> str:
    if step.at is None:
        moments = [f"failure {count}" for count in _values(step.after_failures, digits)]
    else:
        moments = [_moment(time, time_unit) for time in _values(step.at, digits)]
    stages = [_amount(step.levels[0], unit, digits)]
    for level, moment in zip(step.levels[1:], moments, strict=True):
        stages.append(f"{_amount(level, unit, digits)} from {moment}")
    return ", then ".join(stages)


def _one_stress(value: Any, unit: str | None, time_unit: str | None, digits: int) -> str:
    """A stress's value or course."""
    if isinstance(value, Profile):
        return _profile_words(value, unit, digits)
    if isinstance(value, StressMix):
        return _mix_words(value, unit, digits)
    if isinstance(value, Ramp):
        return _ramp_words(value, unit, time_unit, digits)
    if isinstance(value, Step):
        return _step_words(value, unit, time_unit, digits)
    return _amount(value, unit, digits)


def goes_without_saying(structure: Structure, stress: str) -> bool:
    """Whether its unit tells it from the others, as that of the only temperature does."""
    temperatures = [x for x in structure.stresses if temperature_unit(structure, x)]
    return len(temperatures) == 1 and bool(temperature_unit(structure, stress))


def stress_words(structure: Structure, stress: Any, digits: int = 6) -> str:
    """As in "130 °C and volts = 12". It is empty if the model has no stress."""
    if stress is None or not structure.stresses:
        return ""
    parts = []
    for name, value in use_by_name(structure, stress).items():
        unit = unit_of(structure, name)
        words = _one_stress(value, unit, structure.units.time, digits)
        if name == UNNAMED:
            is_clear = unit or isinstance(value, Profile | Ramp | StressMix)
            parts.append(words if is_clear else f"{name} {words}")
        elif goes_without_saying(structure, name):
            parts.append(words)
        else:
            parts.append(f"{bare_name(name) if unit else name} = {words}")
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
    ages = [] if quantity.given is None else list(map(rounded, np.ravel(quantity.given)))
    given = f", after surviving to {_moment(joined(ages), structure.units.time)}" if ages else ""
    return noun + cause + at_stress(structure, quantity.stress) + given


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
    if structure.has_batches:
        terms.append("an effect of each batch")
    return "; ".join(
        [structure.kind_in_words or f"{family_words(structure)} lives", *dict.fromkeys(terms)]
    )
