"""Tables whose rows are not units, but repeated looks at the same units."""

import numpy as np

from nhjax._wording import either
from nhjax.data.levels import groups_by
from nhjax.files.columns import hints
from nhjax.files.columns.column import Column
from nhjax.files.columns.rows import UnitRows
from nhjax.files.remedies import RefusalError, Suspicion

_LEAST_LOOKS = 2.5  # at each unit, on average
_LEAST_DRIFT = 0.4  # the correlation, within units, of a measurement with time
_SCHEDULED_SHARE = 0.8  # of rows that share their time with another, for looks on a schedule
_SERIAL_LOOKS = 4  # with no schedule, the mean number of rows for a unit must be above this
_AS_DRIFT = either(
    python=" To fit the drift itself, use read_readings and a Degradation model.",
    command=" To fit the drift itself, use nhjax degradation.",
)


def repeated_units(unused: list[Column], rows: UnitRows, is_stated: bool) -> Suspicion | None:
    """A column in which names repeat, once at each of the same few times.

    Raises:
        RefusalError: If every row counts as a failure, and some measurement drifts with time.
    """
    unused = [c for c in unused if not c.is_serial]
    is_exact = rows.latest == rows.lower
    if not unused or not is_exact.all() or np.any(rows.units != 1):
        return None
    for names in unused:
        is_headed = names.says(hints.UNIT_NAME)
        if names.numeric and not is_headed:
            continue
        unit = _units_named(names, rows)
        if unit is None:
            continue
        repeats = f"Each unit in {names.name!r} has several rows"
        others = (c for c in unused if c is not names and c.numeric)
        drifting = next((c for c in others if _drifts(c, unit, rows.lower)), None)
        if drifting is not None and not is_stated:
            raise RefusalError(
                f"{repeats}, and {drifting.name!r} drifts with time. These are readings of working "
                "units, and no failures. Give each unit one row, with the time at which it crossed "
                "its limit, or with its last reading as a survivor." + _AS_DRIFT
            )
        if is_headed:
            return names.suspicion(
                f"{repeats}, and each row counts as a unit of its own. If they are looks at the "
                "same units, give each one row, with the ends of the time in which it failed."
            )
    return None if is_stated else _measured_once(unused, rows)


def _measured_once(unused: list[Column], rows: UnitRows) -> Suspicion | None:
    """Units that are taken out on a schedule and measured, as in a test of ageing."""
    looks = len(np.unique(rows.lower))
    if looks * _LEAST_LOOKS > len(rows.lower):
        return None
    level = rows.levels
    for c in unused:
        is_measured = c.numeric and len(set(c.values)) > 2 * looks
        if is_measured and not c.says(hints.UNIT_NAME) and _drifts(c, level, rows.lower):
            return c.suspicion(
                f"Every row counts as a failure, but the times keep to a schedule, and {c.name!r} "
                "drifts with them. Measurements of working units are no lives." + _AS_DRIFT
            )
    return None


def _units_named(names: Column, rows: UnitRows) -> np.ndarray | None:
    """Each row's unit, if the column can name units that were seen again and again."""
    if "" in names.distinct or len(names.distinct) * _LEAST_LOOKS > len(names.words):
        return None
    numbers = {word: number for number, word in enumerate(names.distinct)}
    codes = np.array([numbers[word] for word in names.words])
    unit = groups_by([codes, rows.levels])
    count = unit.max() + 1
    looks = groups_by([unit, rows.lower]).max() + 1
    if looks < len(unit) or count * _LEAST_LOOKS > len(unit):
        return None
    # A lot's lives also repeat its name, but they do not fall on a schedule.
    _, place, ties = np.unique(rows.lower, return_inverse=True, return_counts=True)
    is_scheduled = np.mean(ties[place] > 1) > _SCHEDULED_SHARE
    is_in_order = np.all(np.diff(rows.lower)[np.diff(unit) == 0] > 0)
    is_serial = names.says(hints.UNIT_NAME) and is_in_order and not names.says(r"type|lot|group")
    return unit if is_scheduled or (is_serial and len(unit) > _SERIAL_LOOKS * count) else None


def _drifts(c: Column, unit: np.ndarray, time: np.ndarray) -> bool:
    if hints.is_numbering(c.values) or c.says(hints.TIME):
        return False
    unit = unit[c.known]
    sizes = np.maximum(np.bincount(unit), 1)
    time, value = (x - (np.bincount(unit, x) / sizes)[unit] for x in (time[c.known], c.values))
    scale = np.linalg.norm(time) * np.linalg.norm(value)
    return bool(abs(time @ value) > _LEAST_DRIFT * scale > 0)
