"""Units of time and of stress: how headings state them, and how one turns into another."""

import functools
import re
import warnings
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

from nhjax._errors import DataError, NhjaxWarning
from nhjax.data.names import plain_name

SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400}
FIT = 1e9  # a failure rate in FIT is the failures in this many hours
_YEAR = 365 * SECONDS["days"]  # 8,760 hours, as in reliability work
# Units convert within one of these, and never from one to another.
_TIME_SCALES: tuple[Mapping[str, float], ...] = (
    SECONDS
    | {"milliseconds": 1e-3, "kilohours": 3_600_000}
    | {"weeks": 604_800, "months": _YEAR / 12, "years": _YEAR},
    {"cycles": 1, "kilocycles": 1e3, "megacycles": 1e6},
    {"km": 1, "miles": 1.609344},
)
SPELLINGS = {
    "milliseconds": "ms|msecs?|milliseconds?",
    "seconds": "s|secs?|seconds?",
    "minutes": "mins?|minutes?",
    "hours": "h|hrs?|hours?",
    "days": "d|days?",
    "weeks": "wks?|weeks?",
    "kilohours": "kh|khrs?|khours?|kilohours?",
    "months": "mos?|months?",
    "years": "yrs?|years?",
    "cycles": "cycles?",
    "kilocycles": "kilocycles?|kcycles?",
    "megacycles": "megacycles?|mcycles?",
    "km": "km|kilomet(?:re|er)s?",
    "miles": "miles?",
}
_MULTIPLE = r"thousand|million|hundred|\b(k|m|kilo|mega|log\w*|ln|per)\b"
_SCALED = re.compile(rf"\d|/|{_MULTIPLE}")
_SCALED_OUTSIDE_BRACKETS = re.compile(rf"[x\u00d7*/^] ?\d|\b10+0\b|\d ?e ?\d|{_MULTIPLE}")
_IN_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")

# Kelvin is (degrees + zero) * size.
TEMPERATURES = {"C": (273.15, 1.0), "K": (0.0, 1.0), "F": (459.67, 5 / 9)}
_STRESS_SCALES: tuple[Mapping[str, float], ...] = (
    {"V": 1, "kV": 1e3},
    {"A": 1, "mA": 1e-3},
    {"N": 1, "kN": 1e3},
    {"MPa": 1, "bar": 0.1, "psi": 0.006894757293168, "ksi": 6.894757293168},
    {"%RH": 1, "%": 1},
)
_DEGREE = "(?:\u00b0|\u00ba|\u02da|o|\\*|deg\\.?|degrees?)"
STRESS_UNITS = {"C": f"{_DEGREE}?(c|celsius|centigrade)", "F": f"{_DEGREE}?(f|fahrenheit)"}
STRESS_UNITS |= {"K": f"{_DEGREE}?(k|kelvin)", "V": "v|volts?|vdc|vac", "%RH": "%rh|rh%", "%": "%"}
STRESS_UNITS |= {x: x.lower() for x in ("kV", "kV/mm", "A", "mA", "MPa", "ksi", "psi", "bar")}
STRESS_UNITS |= {x: x.lower() for x in ("N", "kN", "Nm", "W", "Hz", "rpm")}
_THERMAL = r"temp\w*|t|t[jac]|tamb|ambient|junction"
_SPELLED_TEMPERATURE = re.compile(
    r"(?:\u00b0|\u02da|\bdeg\.?|\bdegrees?) ?(?P<marked>[cfk])\b"
    r"|\b(?P<named>celsius|centigrade|fahrenheit|kelvin)\b"
    rf"|\b(?:{_THERMAL})\b(?: in)?[ ,/.:-]+o?(?P<trailing>[cfk])$"
    r"|^temp(?:erature)?(?P<joined>[cfk])$"
)
# A swing or a function of a temperature does not convert as a temperature does.
_NO_PLAIN_STRESS = re.compile(r"delta|\u03b4|\u2206|range|swing|rise|\b(dt|log\w*|ln)\b|\d ?/ ?t")
_USUAL = "hours", "C"  # that numbers with no unit are most likely in


class Units(NamedTuple):
    """What a test's numbers count in, where that is known."""

    time: str | None = None
    stresses: Mapping[str, str] = MappingProxyType({})

    def __reduce__(self) -> tuple[Any, ...]:
        return Units, (self.time, dict(self.stresses))


def common_units(groups: Sequence[Units]) -> Units:
    """Of the groups of one test. No two may state different ones."""
    by_group = [{None: group.time, **group.stresses} for group in groups]  # None is for the time
    stated: dict[str | None, str] = {}
    for index, units in enumerate(by_group):
        for name, unit in units.items():
            if unit and stated.setdefault(name, unit) != unit:
                raise DataError(
                    f"groups[{index}] has its {name or 'times'} in {unit}, and an earlier group in "
                    f"{stated[name]}. Convert one, or put all the rows in one table with a column "
                    "of units."
                )
    for name, unit in stated.items():
        if unit not in _USUAL and not all(units.get(name) for units in by_group):
            taken = f"Some groups state no unit for {name or 'time'}, which is taken as {unit}."
            warnings.warn(taken, NhjaxWarning, stacklevel=3)
    stresses = {name: unit for name, unit in stated.items() if name is not None}
    return Units(time=stated.get(None), stresses=stresses)


def _spaced(heading: str) -> str:
    """As `plain_name`, but with a space in "ElapsedSeconds"."""
    return plain_name(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", heading))


def time_unit(text: str) -> str | None:
    """The unit, if the text is nothing else."""
    bare = plain_name(text).strip("()[] .")
    return next((unit for unit, pattern in SPELLINGS.items() if re.fullmatch(pattern, bare)), None)


def time_units_in(heading: str) -> list[str]:
    words = re.findall(r"[^\W\d_]+", _spaced(heading))
    return [
        unit for unit, pattern in SPELLINGS.items() if any(re.fullmatch(pattern, x) for x in words)
    ]


@functools.lru_cache(maxsize=1024)
def time_unit_of(heading: str) -> str | None:
    """None unless it names one unit and no multiple of it, as "1000 h" does.

    >>> [time_unit_of(x) for x in ("Cycle time (s)", "t / min", "ElapsedHours", "life (1000 h)")]
    ['seconds', 'minutes', 'hours', None]
    """
    text = _spaced(heading)
    bracketed = {time_unit(inside) for inside in _IN_BRACKETS.findall(text)}
    if len(bracketed) == 1 and None not in bracketed:
        is_scaled = _SCALED_OUTSIDE_BRACKETS.search(_IN_BRACKETS.sub(" ", text))
        return None if is_scaled else bracketed.pop()
    text = re.sub(r"^(t|[a-z ]*time|elapsed|duration) ?/", r"\1 ", text)  # as physicists write
    units = time_units_in(text)
    return units[0] if len(units) == 1 and not _SCALED.search(text) else None


def hides_a_unit(heading: str) -> bool:
    """Whether a heading of times seems to state a unit, and that is none which is known."""
    text = _spaced(heading)
    return not time_unit_of(heading) and bool(
        time_units_in(text) or re.search(r"[(\[]|hour|hr|cyc", text)
    )


def time_factor(source: str, target: str) -> float | None:
    """What turns a time in `source` into one in `target`; None if nothing does."""
    return _factor(source, target, _TIME_SCALES)


def _factor(source: str, target: str, scales: tuple[Mapping[str, float], ...]) -> float | None:
    if source == target:
        return 1.0
    return next((x[source] / x[target] for x in scales if source in x and target in x), None)


def converted_times(times: Any, source: str, target: str) -> Any:
    """The units must convert. Whole hours that were given in seconds come out whole."""
    if source == target:
        return times
    scale = next(sizes for sizes in _TIME_SCALES if source in sizes and target in sizes)
    return times * scale[source] / scale[target]


def stress_unit(text: str) -> str | None:
    """The unit, if the text is nothing else."""
    bare = re.sub(r"[\s()\[\]]", "", plain_name(text))
    return next(
        (unit for unit, pattern in STRESS_UNITS.items() if re.fullmatch(pattern, bare)), None
    )


def stress_unit_of(heading: str) -> str | None:
    """The unit that a stress's heading states.

    >>> [stress_unit_of(x) for x in ("Temp (\u00b0F)", "temp_c", "Load [kN]", "Oven C", "dT (K)")]
    ['F', 'C', 'kN', None, None]
    """
    text = _spaced(heading)
    if _NO_PLAIN_STRESS.search(text):
        return None
    for inside in _IN_BRACKETS.findall(text):
        if unit := stress_unit(inside):
            return unit
    match = _SPELLED_TEMPERATURE.search(text)
    return stress_unit(next(filter(None, match.groups()))) if match else None


def stem_of(heading: str) -> str:
    """What a heading is about, without its unit: "Temperature, \u00b0F" and "temp_c" are alike."""
    text = _IN_BRACKETS.sub(" ", _spaced(heading))
    if match := _SPELLED_TEMPERATURE.search(text):
        letter = next(name for name, spelling in match.groupdict().items() if spelling)
        start = match.start() if letter == "marked" else match.start(letter)
        text = text[:start] + text[match.end() :]
    text = " ".join(word for word in re.findall(r"[^\W_]+", text) if word not in ("in", "o"))
    text = re.sub(r"\btemperature\b", "temp", text)
    return re.sub(r"\b(relative )?humidity\b", "rh", text) or plain_name(heading)


def is_convertible(source: str, target: str) -> bool:
    """Of two units of stress."""
    are_temperatures = source in TEMPERATURES and target in TEMPERATURES
    return are_temperatures or _factor(source, target, _STRESS_SCALES) is not None


def converted_stress(values: Any, source: str, target: str) -> Any:
    """The units must convert."""
    factor = _factor(source, target, _STRESS_SCALES)
    if factor is not None:
        return values * factor
    zero, size = TEMPERATURES[source]
    new_zero, new_size = TEMPERATURES[target]
    return (values + zero) * size / new_size - new_zero


def shown_unit(unit: str) -> str:
    """Of a stress, as it is printed."""
    return f"\u00b0{unit}" if unit in ("C", "F") else unit


def with_unit(figure: str, time_name: str | None) -> str:
    """A time, with its unit where the column's heading gives one."""
    unit = time_unit_of(time_name or "")
    if not unit:
        return figure
    return f"{figure} {unit.removesuffix('s') if figure == '1' else unit}"
