"""What a table's times count in."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._text import joined
from nhjax.data.units import (
    SECONDS,
    stress_unit,
    time_factor,
    time_unit,
    time_unit_of,
    time_units_in,
)
from nhjax.files.remedies import RefusalError, Remedy
from nhjax.files.tables import durations
from nhjax.files.tables.cells import Numbers, is_open
from nhjax.files.tables.formats import Measured
from nhjax.files.tables.table import Table
from nhjax.files.tables.units import (
    number_and_unit,
    refuse_missing_units,
    unit_column,
    units_in_rows,
)


class Clock(NamedTuple):
    """What some columns of times count in."""

    name: str  # the unit, or else the best label that the table has for the times
    is_picked: bool = False  # the table has several units, or durations, and none was asked for
    factors: Mapping[int, Any] = {}  # by column, what turns each row's number into that unit
    unit_columns: Sequence[int] = ()
    conversions: Sequence[str] = ()

    @property
    def unit(self) -> str | None:
        return time_unit_of(self.name)

    def times(self, numbers: Numbers, column: int, blank: float | None = None) -> np.ndarray:
        return np.asarray(numbers.column(column, blank) * self.factors.get(column, 1.0))


def stated_time_units(table: Table, columns: Iterable[int]) -> list[str]:
    """The different ones in a row of units, which may be any text, and in the headings."""
    origins = table.origins(columns)
    in_row = (
        table.units[i] for i in origins if i in table.units and not stress_unit(table.units[i])
    )
    in_headings = (time_unit_of(table.names[i]) for i in origins)
    return list(
        dict.fromkeys([*(time_unit_of(x) or x for x in in_row), *filter(None, in_headings)])
    )


def read_clock(
    table: Table, columns: list[int], wanted: str | None, free: list[int], lead: str | None = None
) -> Clock:
    """Leave plain numbers in these columns of times, and say what they count in.

    Args:
        wanted: The unit that was asked for. Plain numbers in another are refused.
        free: The columns that may hold each row's unit.
        lead: The unit of the first field in 12:30, if that is not `wanted`.
    """
    stated = stated_time_units(table, columns)
    known = stated[0] if len(stated) == 1 else None
    beside = unit_column(table, columns, free, time_unit)
    have_own_units = _need_own_units(table, columns)
    if not have_own_units:
        as_duration = next((x for x in (wanted, lead, known) if x in SECONDS), None)
        if duration_unit := durations.convert(table, columns, as_duration, bool(wanted or lead)):
            return Clock(name=duration_unit, is_picked=as_duration is None)
    if have_own_units or beside is not None:
        clock = clock_of_cells(table, columns, wanted, known, beside)
        if clock is not None:
            return clock
    if len(stated) > 1:
        raise DataError(f"The times are in different units: {check.listed(stated)}. Use one.")
    if wanted and known and time_unit(known) and known != wanted:
        remedy = Remedy("To keep them so", {"time_unit": None})
        raise RefusalError(f"The times are plain numbers of {known}, not of {wanted}.", [remedy])
    heading = table.names[columns[0]]
    is_labelled = len(columns) == 1 and not table.is_added(columns[0])
    if known and (columns[0] in table.units or not is_labelled):
        return Clock(name=known)
    if wanted and not time_units_in(heading):
        return Clock(name=wanted)
    return Clock(name=heading if is_labelled else "time")


def _need_own_units(table: Table, columns: list[int]) -> bool:
    """Whether cells carry units in a way that a duration such as "2 h 5 min" does not."""
    for cells in map(table.cells, columns):
        if Measured in set(map(type, cells)):
            return True
        first = next((cell for cell in cells if not is_open(cell)), None)
        if number_and_unit(first, time_unit)[1] and not durations.are_durations(cells):
            return True
    return False


def clock_of_cells(
    table: Table,
    columns: list[int],
    wanted: str | None,
    known: str | None = None,
    beside: int | None = None,
) -> Clock | None:
    """For times that each have a unit, in their cell or the column `beside`. None if none has.

    All go into the unit that is `wanted`, or the one `known` from the heading, or their longest.
    """
    in_rows = {column: units_in_rows(table, column, beside, time_unit) for column in columns}
    stated = list(dict.fromkeys(unit for units in in_rows.values() for unit in units if unit))
    if not stated:
        return None
    longest = max(stated, key=lambda unit: time_factor(unit, stated[0]) or 0)
    target = wanted or time_unit(known or "") or longest
    for column, units in in_rows.items():
        for unit in (x for x in stated if x in units and time_factor(x, target) is None):
            problem = f"a time in {unit} cannot be turned into {target}. Give all in one unit."
            raise table.error(column, units.index(unit), problem)
    others = [unit for unit in stated if unit != target]
    factors = {unit: time_factor(unit, target) for unit in stated}
    for column, units in in_rows.items() if others else ():
        refuse_missing_units(table, column, units)
    return Clock(
        name=target,
        is_picked=len(stated) > 1 and not (wanted or known),
        factors={
            i: np.array([factors.get(x or "", 1.0) for x in row_units])
            for i, row_units in in_rows.items()
        },
        unit_columns=[] if beside is None else [beside],
        conversions=[f"Times in {joined(others)} were converted to {target}."] if others else [],
    )
