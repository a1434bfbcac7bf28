"""Readings that a model cannot describe. Each refusal names the cause, and a row that shows it."""

from typing import NamedTuple

import numpy as np

from nhjax._errors import DataError, UnsuitedError
from nhjax._jax import Array, is_traced
from nhjax._text import joined
from nhjax._wording import either, option
from nhjax.data.readings import Readings
from nhjax.degradation import paths
from nhjax.degradation.curve import START, Curve
from nhjax.degradation.layout import rows_of
from nhjax.degradation.processes import Process
from nhjax.degradation.structure import DriftStructure
from nhjax.inference.bounds import Fixed

_CLEAR_TREND = 3.0  # in standard errors
_NEAR = 2.0  # as a ratio
_FAR_ABOVE = 1.0  # in the log


def at_row(readings: Readings, row: int) -> str:
    """As in "row 4 (counting from 0), which reads 9.5 at time 500"."""
    reading = f"{readings.value[row]:.6g} at time {readings.time[row]:.6g}"
    return f"{readings.where(row)}, which reads {reading}"


def check_times(structure: DriftStructure, readings: Readings) -> None:
    """A process has a step between each two readings, whatever their values."""
    if not isinstance(structure.variation, Process):
        return
    if readings.censoring is not None:
        first = (
            ""
            if is_traced(readings)
            else f", as {readings.where(int(np.argmax(readings.censored != 0)))} is"
        )
        raise UnsuitedError(
            f"A process has no step to a reading that is censored{first}. Leave such rows out, or "
            "use " + option("random") + " in place of " + option("process") + "."
        )
    if is_traced(readings):
        return
    earlier, later = _steps(structure, readings)
    is_repeat = readings.time[later] == readings.time[earlier]
    if is_repeat.any():
        example = at_row(readings, int(later[is_repeat].min()))
        raise UnsuitedError(
            f"A process has one value at a time, and a unit is read twice: see {example}. Keep one "
            "of them, or their mean."
        )


def _steps(structure: DriftStructure, readings: Readings) -> tuple[np.ndarray, np.ndarray]:
    """The rows before and after each step of a unit."""
    table = rows_of(structure, readings)
    is_step = table[1:] >= 0
    return table[:-1][is_step], table[1:][is_step]


def check_values(structure: DriftStructure, readings: Readings) -> None:
    """What would leave the likelihood without a value."""
    check_times(structure, readings)
    if is_traced(readings):
        return
    has_no_log = np.asarray(readings.value) <= 0
    if structure.curve.is_logged and has_no_log.any():
        example = at_row(readings, int(np.argmax(has_no_log)))
        raise UnsuitedError(
            f"A value has no log: that in {example}. Correct it, "
            "give it as censored below the gauge's least value, or use "
            + option("scale", "linear")
            + "."
        )
    variation = structure.variation
    if isinstance(variation, Process) and variation.only_advances:
        _check_steps(structure, variation, readings)


def _check_steps(structure: DriftStructure, process: Process, readings: Readings) -> None:
    earlier, later = _steps(structure, readings)
    value = np.asarray(readings.value)
    is_back = structure.curve.direction * (value[later] - value[earlier]) <= 0
    if not is_back.any():
        return
    _refuse_drift_away(structure, readings)  # which is then the cause
    place = np.flatnonzero(is_back)[later[is_back].argmin()]
    step = f"from {value[earlier[place]]:.6g} to {at_row(readings, int(later[place]))}"
    way, other_way = ("rise", "fall")[:: structure.curve.direction]
    raise UnsuitedError(
        f"In {process.title} process every step must {way}, and the step {step}, does not. Of all "
        f"the steps, {int(is_back.sum()):,} {other_way} or stay level. Correct them, or use "
        + option("process", "wiener")
        + ", whose steps may go either way."
    )


class Trend(NamedTuple):
    """Of the readings against the rank of their times; within units, if there are those."""

    score: float  # in standard errors, and positive toward the threshold
    farthest_away: int  # the row that has moved most from the threshold
    latest: int  # the last row in time

    @property
    def is_away(self) -> bool:
        return self.score < -_CLEAR_TREND


@np.errstate(all="ignore")
def trend(structure: DriftStructure, readings: Readings) -> Trend:
    rows = np.array(readings.arrangement.order)
    units = readings.arrangement.units
    _, group = np.unique(
        np.zeros(len(rows)) if units is None else np.array(units.codes)[rows], return_inverse=True
    )

    def centred(values: Array) -> Array:
        return values - (np.bincount(group, values) / np.bincount(group))[group]

    curve = structure.curve
    toward = centred(curve.direction * curve.to_levels(np.asarray(readings.value)[rows]))
    lateness = centred(1.0 * np.unique(np.asarray(readings.time)[rows], return_inverse=True)[1])
    correlation = np.clip(
        toward @ lateness / np.linalg.norm(toward) / np.linalg.norm(lateness), -1, 1
    )
    spare = max(len(rows) - group.max() - 2, 0)
    score = np.nan_to_num(correlation * np.sqrt(spare / (1 - correlation**2)))
    return Trend(
        score=float(score),
        farthest_away=int(rows[np.argmin(np.where(lateness > 0, toward, np.inf))]),
        latest=int(rows[-1]),
    )


def _threshold_arguments(curve: Curve) -> tuple[str, ...]:
    """The one that the model was given, and the other."""
    return ("fails_above", "fails_below")[:: curve.direction]


def _refuse_drift_away(structure: DriftStructure, readings: Readings) -> None:
    found = trend(structure, readings)
    if not found.is_away:
        return
    stated, other = _threshold_arguments(structure.curve)
    way = "fall" if structure.curve.direction > 0 else "rise"
    example = at_row(readings, found.farthest_away)
    raise UnsuitedError(
        f"The readings drift away from the threshold: they {way} with time, as in {example}, and "
        "the model has "
        + option(stated)
        + f". If units fail as they {way}, give "
        + option(other)
        + "."
    )


def check_direction(structure: DriftStructure, readings: Readings) -> None:
    """The readings must set out short of the threshold, and must not move away from it."""
    _refuse_drift_away(structure, readings)
    curve = structure.curve
    rows = np.array(readings.arrangement.order)
    if not readings.time[rows].any():
        last = readings.where(int(rows[-1]))
        raise UnsuitedError(
            f"There is no drift to fit: every reading is at time 0, down to {last}."
        )
    earliest = rows[readings.time[rows] == readings.time[rows[0]]]
    opening = float(np.median(readings.value[earliest]))
    example = at_row(readings, int(earliest[0]))
    if readings.time[rows[0]] == 0:
        _check_short_of_threshold(curve, opening, example)
    is_sigmoid = isinstance(curve.path, paths.Sigmoid) and not curve.is_users
    if is_sigmoid and curve.direction * curve.to_levels(np.array(opening)) > 0:
        raise UnsuitedError(
            f"A Sigmoid path moves toward 0, and so away from this threshold: see {example}. Use "
            "another path."
        )


def _check_short_of_threshold(curve: Curve, opening: float, example: str) -> None:
    argument, _ = _threshold_arguments(curve)
    threshold = curve.threshold.value * (opening if curve.threshold.is_relative else 1.0)
    if curve.direction * (opening - threshold) >= 0:
        raise UnsuitedError(
            f"Most units are past the threshold of {threshold:.6g} before they have aged, as is "
            f"{example}. Check the value and the unit of " + option(argument) + "."
        )


def check_held_start(structure: DriftStructure, readings: Readings, fixed: Fixed) -> None:
    """On the log scale, a start that is held at a reading's own size is a slip."""
    start = (fixed or {}).get(START)
    if not structure.curve.is_logged or not isinstance(start, int | float) or is_traced(readings):
        return
    low, high = np.nanmin(readings.value), np.nanmax(readings.value)
    if low / _NEAR < start < high * _NEAR and start > np.log(high) + _FAR_ABOVE:
        raise DataError(
            option("fixed") + f": on the log scale {START} is a log, and {start:g} is far above "
            f"those of the readings. For a reading of {start:g}, give {np.log(start):.6g}."
        )


def check_groups(structure: DriftStructure, readings: Readings, fixed: Fixed) -> None:
    """Variation between units, and within them, each need something to show it."""
    own = structure.variation.parameters
    held = set(fixed or ())
    if not set(own.spreads) - held:
        return
    places, groups = rows_of(structure, readings).shape
    group = structure.variation.group
    first = readings.where(min(readings.arrangement.order))
    if groups == 1:
        raise UnsuitedError(
            f"All the readings, from {first} on, are of one {group}, so they cannot show how one "
            f"{group} differs from another. Test more, or hold {joined(own.spreads)} at a known "
            "value with " + option("fixed") + "."
        )
    if places == 1 and own.noise not in held:
        remedy = (
            either(python="leave out unit=.", command="leave out --serial.")
            if group == "unit"
            else "leave out " + option("batches") + "."
        )
        raise UnsuitedError(
            f"Each {group}, from that in {first} on, has one reading, so its own effect cannot be "
            "told from the "
            "noise. If each reading stands alone, " + remedy
        )
