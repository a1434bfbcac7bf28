"""Stresses, times and quantities as an engineer says them."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from nhjax._text import joined, rounded
from nhjax.data.levels import spelled
from nhjax.data.stress import UNNAMED, Profile, Ramp, Step, shown
from nhjax.data.units import shown_unit, with_unit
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
    each = np.ravel(np.array(shown(values), object))
    return [x if isinstance(x, str) else f"{float(x):.{digits}g}" for x in map(shown, each)]


def _moment(figure: str, time_unit: str | None) -> str:
    return with_unit(figure, time_unit) if time_unit else f"time {figure}"


def _one_stress(name: str, value: Any, unit: str | None, time_unit: str | None, digits: int) -> str:
    def said(values: Any, joint: str = " or ") -> str:
        return joint.join(_values(values, digits)) + (f" {unit}" if unit else "")

    if isinstance(value, Profile):
        kind = "cycles" if value.repeat else "a profile"
        words = f"{kind} from {said([value.levels.min(), value.levels.max()], ' to ')}"
    elif isinstance(value, Ramp):
        span = f"each {time_unit.removesuffix('s')}" if time_unit else "in a unit of time"
        words = f"a ramp from {said(value.start)} that rises {said(value.slope)} {span}"
    elif isinstance(value, Step):
        if value.at is None:
            moments = [f"failure {count}" for count in _values(value.after_failures, digits)]
        else:
            moments = [_moment(time, time_unit) for time in _values(value.at, digits)]
        later = zip(value.levels[1:], moments, strict=True)
        words = ", then ".join([said(value.levels[0]), *(f"{said(x)} from {t}" for x, t in later)])
    else:
        return said(value) if unit else f"{name}{' =' * (name != UNNAMED)} {said(value)}"
    if unit or (name == UNNAMED and not isinstance(value, Step)):
        return words
    return f"{name}{' =' * (name != UNNAMED)} {words}"


def stress_words(structure: Structure, stress: Any, digits: int = 6) -> str:
    """As in "130 °C and volts = 12". It is empty if the model has no stress."""
    if stress is None or not structure.stresses:
        return ""
    named = stress if isinstance(stress, Mapping) else {structure.stresses[0]: stress}
    named = in_test_units(structure, named)
    units = {name: unit_of(structure, name) for name in named}
    clash = len(set(filter(None, units.values()))) < sum(map(bool, units.values()))
    return " and ".join(
        f"{name} = " * bool(clash and units[name])
        + _one_stress(name, x, units[name], structure.units.time, digits)
        for name, x in named.items()
    )


def at_stress(structure: Structure, stress: Any, digits: int = 6) -> str:
    words = stress_words(structure, stress, digits)
    return f" at {words}" if words else ""


def quantity_words(quantity: AnyQuantity, structure: Structure) -> str:
    if isinstance(quantity, Log):
        return f"the log of {quantity_words(quantity.quantity, structure)}"
    if not isinstance(quantity, quantities.LifeQuantity):
        return describe(quantity)
    if isinstance(quantity, quantities.Quantile):
        noun = joined([f"B{100 * p:g}" for p in np.ravel(quantity.at)]) + " life"
    else:
        own = _NOUNS.get(type(quantity), type(quantity).__name__)
        noun = own.format(
            _moment(joined([rounded(x) for x in np.ravel(quantity.at)]), structure.units.time)
        )
    cause = "" if quantity.cause is None else f" for cause {spelled(quantity.cause)}"
    return noun + cause + at_stress(structure, quantity.stress)


def _name_of(component: Any) -> str:
    if isinstance(component, LimitedFailure):
        return f"limited-failure {_name_of(component.family)}"
    name = type(component).__name__
    return re.sub(r"(?<=[a-z])[A-Z](?=[a-z])", lambda found: f" {found[0].lower()}", name)


def family_words(structure: Structure) -> str:
    return joined(list(dict.fromkeys(_name_of(cause.family) for cause in structure.causes)))


def model_words(structure: Structure) -> str:
    """As in "Weibull lives; Arrhenius in temp_c"."""
    terms = dict.fromkeys(
        _name_of(relation) + f" in {structure.stresses[i]}" * (structure.stresses[i] != UNNAMED)
        for cause in structure.causes
        for i, relation in cause.terms
    )
    return "; ".join([f"{family_words(structure)} lives", *terms])
