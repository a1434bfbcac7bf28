"""What may be wrong with a log or a cycle, though it reads."""

import math
from collections.abc import Iterator

import numpy as np

from nhjax.data.names import as_array
from nhjax.data.units import time_factor, with_unit
from nhjax.files.columns.column import Column
from nhjax.files.remedies import Remedy, Suspicion, note
from nhjax.files.tables.table import Table

# What loggers write for a reading that failed.
_NO_READING = 999, 999.9, 999.99, 9999, 9999.9, 99999, 888.88, 32767, 32768, 3276.7, 6553.5
_FAR_OFF = 5  # times the largest of the real readings
_GAP = 10  # times the usual spacing
_LEAST_FOR_A_GAP = 20  # spacings
_MOST_FOR_A_LAST_STEP = 100  # rows: with more, one step is under 1% of the cycle
_WHOLE_CYCLES = "days", "weeks", "years"
_BEARS_ON_TIME = r"repeat|repetition|count|occurrence|times|cycles|number|ramp|transition|freq"
# A log is regular if over this share of its gaps are within one part in so many of the usual one.
_REGULAR_SHARE = 0.8
_REGULAR_PARTS = 10
_SHARED_TIMES = 0.4  # with a larger share of repeated times, several records may take turns


def check_readings(table: Table, column: int, levels: np.ndarray, times: np.ndarray) -> None:
    """`times` are those of a log's rows, and are empty for a table of another kind."""
    is_code = np.isin(abs(levels), _NO_READING)
    if is_code.any() and not is_code.all():
        is_code &= abs(levels) > _FAR_OFF * abs(levels[~is_code]).max()
        problem = "loggers write this where a reading failed. Delete the row, or correct it."
        table.reject(is_code, column, problem)
    if len(times) > 2:  # two rows at one time are a jump, and one between them would be lost
        is_lost = (
            (times[2:] == times[:-2]) & (levels[1:-1] != levels[2:]) & (levels[1:-1] != levels[:-2])
        )
        problem = "several readings have this row's time. Give each its own, with the time of day."
        table.reject(np.append(False, is_lost), column, problem)


def doubts_of_a_log(
    table: Table, times: np.ndarray, unit: str | None, repeat: bool, remedies: list[Remedy]
) -> Iterator[Suspicion]:
    """`remedies` are for a log that does not start at 0."""
    if times[0] != 0:
        first = with_unit(f"{times[0]:g}", unit)
        yield Suspicion(
            problem=f"The first time is {first}. The profile counts from there.",
            remedies=remedies,
            otherwise="If that is right, start the times at 0." if remedies else "",
            is_doubt=bool(remedies),
        )
    spacing = np.diff(times)
    if repeat and 2 < len(times) <= _MOST_FOR_A_LAST_STEP and np.allclose(spacing, spacing[0]):
        yield from _one_step_short(float(times[-1] - times[0]), float(spacing[0]), unit)
    if len(spacing) <= _LEAST_FOR_A_GAP:
        return
    usual = np.median(spacing)
    is_regular = np.mean(abs(spacing - usual) < usual / _REGULAR_PARTS) > _REGULAR_SHARE
    if is_regular and spacing.max() > _GAP * usual:
        yield note(
            f"The record has a gap of {spacing.max():g} before row "
            f"{table.rows[np.argmax(spacing) + 1][0]}. The stress goes straight across it."
        )


def _one_step_short(period: float, step: float, unit: str | None) -> Iterator[Suspicion]:
    """As the hours 0 to 23 are of a day."""
    wholes = filter(None, (time_factor(whole, unit or "hours") for whole in _WHOLE_CYCLES))
    if step < period and any(math.isclose(period + step, whole) for whole in wholes):
        yield Suspicion(
            problem=f"The cycle ends at its last row, after {with_unit(f'{period:g}', unit)}.",
            otherwise=f"If it lasts {with_unit(f'{period + step:g}', unit)}, add a row for then.",
        )


def doubt_of_a_column(c: Column, times: np.ndarray) -> Suspicion | None:
    """Of one that is not used. `times` are as for `check_readings`."""
    remedy = "If it does not matter, delete it."
    if not len(times):
        if not (c.numeric and c.says(_BEARS_ON_TIME) and set(c.values) - {0, 1}):
            return None
        problem = f"The column {c.name!r} is not used. If it adds time, put that in the durations."
        return Suspicion(problem=problem, otherwise=remedy)
    is_shared = np.diff(times) == 0
    words = as_array(c.words) if is_shared.mean() > _SHARED_TIMES else None
    if words is None or len(c.distinct) > len(words) / 2 or np.any(words[1:] == words[:-1]):
        return None
    problem = f"The rows take turns in {c.name!r}, and are read as one record. Keep those of one."
    return Suspicion(problem=problem, otherwise=remedy)
