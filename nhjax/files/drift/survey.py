"""survey_readings: one pass over a sheet of readings, from its bytes to a ReadingsSheet."""

import dataclasses
from typing import Any

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError, RowError
from nhjax._wording import Message, option
from nhjax.data.doubts import Doubt, Source
from nhjax.data.levels import to_labels
from nhjax.data.units import time_units_in
from nhjax.files.columns.assignment import is_text
from nhjax.files.columns.rows import names_in
from nhjax.files.drift import unused, values
from nhjax.files.drift.request import ReadingsRequest, ReadingsSheet
from nhjax.files.drift.roles import Columns, assign, table_of
from nhjax.files.drift.units import Units, units_of
from nhjax.files.remedies import Suspicion, about
from nhjax.files.tables.cells import Numbers, is_open, rough_numbers
from nhjax.files.tables.clock import Clock, clock_of_cells, read_clock
from nhjax.files.tables.gauge import Gauge, read_gauge
from nhjax.files.trials import with_trials

_WORDS = {"value": "reading", "unit": "name of the unit", "censored": "side of censoring"}


def survey_readings(request: ReadingsRequest) -> ReadingsSheet:
    """With each remedy tried, of a refusal and of every doubt."""

    def read_once(request: ReadingsRequest) -> ReadingsSheet:
        with about(request.opened.label):
            return _read(request)

    sheet, tried = with_trials(read_once, request)
    return dataclasses.replace(
        sheet,
        doubts=tuple(Doubt(problem=x.text) for x in tried if x.is_doubt),
        notes=tuple(x.text for x in tried if not x.is_doubt),
    )


def _read(request: ReadingsRequest) -> ReadingsSheet:
    own_table = table_of(request)
    columns = assign(own_table, request)
    table = columns.table
    roles = columns.roles
    names = [roles["unit"]] if "unit" in roles else []
    of_rows = unused.rows_that_are_no_units(own_table, [*columns.free, *names])

    clock = _clock(columns, request)
    side = values.plain_values(table, roles["value"], roles.get("censored"))
    is_aged = rough_numbers(table.cells(roles["time"])) != 0
    gauges = _gauges(columns, request, is_aged)
    numeric = [roles["time"], roles["value"], *(columns.stresses[name] for name in gauges)]
    numbers = Numbers(table, {column: table.values(column) for column in numeric}, request.decimal)
    time = _times(columns, clock, numbers)
    value = numbers.column(roles["value"], blank=np.nan)
    if np.isnan(value).all():
        raise DataError("There is no reading under the header.")
    stress = {
        name: _stress(columns, name, gauges.get(name), numbers, is_aged)
        for name in columns.stresses
    }
    units = units_of(columns, request, time, value, stress)
    stress = {name: levels[_rows_that_age(units, time)] for name, levels in stress.items()}

    in_use = {*clock.unit_columns, *(i for x in gauges.values() for i in x.unit_columns)}
    columns = columns._replace(free=[i for i in columns.free if i not in in_use])
    conversions = [*clock.conversions, *(x for gauge in gauges.values() for x in gauge.conversions)]
    return ReadingsSheet(
        time=time,
        value=value,
        side=side,
        stress={name: stress.get(name, given) for name, given in request.stress.items()},
        unit=units.names,
        batch=names_in(table, roles["batch"], "batch") if "batch" in roles else None,
        time_name=clock.name,
        value_name=_value_name(columns, request),
        stress_units={name: gauge.unit for name, gauge in gauges.items() if gauge.unit},
        source=Source(
            name=request.opened.name,
            sheet=table.sheet.name,
            checksum=table.sheet.checksum,
            layout="a column for each time" if columns.times_across else "a row for each reading",
            roles=_uses(columns, gauges),
            remarks=(*units.remarks, *values.remarks_on(value, side)),
            conversions=tuple(conversions),
            is_unit_picked=clock.is_picked,
            row_numbers=np.array([number for number, _ in table.rows], object),
        ),
        unused=tuple(table.names[i] for i in columns.free if i not in table.unnamed),
        suspicions=[
            *of_rows,
            *units.suspicions,
            *_out_of_order(columns, time),
            *values.suspicions_of(table, value, side),
            *unused.suspicions_of(columns, is_repeated=units.names is not None),
            *table.suspicions({*roles.values(), *columns.times_across}),
        ],
    )


def _clock(columns: Columns, request: ReadingsRequest) -> Clock:
    table = columns.table
    time = columns.roles["time"]
    if not columns.times_across:
        return read_clock(table, [time], request.time_unit, columns.free)
    if clock := clock_of_cells(table, [time], request.time_unit):
        return clock
    in_title = time_units_in(table.title)
    name = request.time_unit or request.time or (in_title[0] if len(in_title) == 1 else None)
    numbers = rough_numbers([heading.number for heading in columns.times_across.values()])
    if name is None and numbers[0] <= 1 and np.all(np.diff(numbers) == 1):
        headings = check.listed(table.names[column] for column in columns.times_across)
        problem = f"The headings {headings} may only number the readouts. Head each column with "
        remedy = "its time; or, if these are times, give their unit with "
        raise DataError(Message(problem, remedy, option("time"), "."))
    return Clock(name=name or "time")


def _times(columns: Columns, clock: Clock, numbers: Numbers) -> np.ndarray:
    table = columns.table
    column = columns.roles["time"]
    is_gap = [is_open(cell) for cell in table.cells(column)]
    table.reject(is_gap, column, "the time is missing. Give the unit's age when it was read.")
    time = clock.times(numbers, column)
    table.reject(~((time >= 0) & (time < np.inf)), column, "a time must be finite, and 0 or more.")
    return time


def _out_of_order(columns: Columns, time: np.ndarray) -> list[Suspicion]:
    """Among times as headings, that is the sign of a slip."""
    headings = [columns.table.names[column] for column in columns.times_across]
    steps = np.diff(time[: len(headings)])
    if np.all(steps >= 0) or np.all(steps <= 0):
        return []
    heading = headings[1 + int(np.argmax(steps < 0))]
    problem = f"The time of the column {heading!r} is before that of the one to its left."
    return [Suspicion(problem=problem, otherwise="Correct it, or put the columns in order.")]


def _gauges(columns: Columns, request: ReadingsRequest, is_aged: np.ndarray) -> dict[str, Gauge]:
    """Of the stresses that are no factors. At time 0, a word such as "room" is no stress."""
    table = columns.table
    factors = {table.index(name, "factors") for name in request.factors}
    gauges = {}
    for name, column in columns.stresses.items():
        cells = [None if is_open(cell) else cell for cell in table.labels(column)]
        is_gap = np.array([cell is None for cell in cells])
        table.reject(is_gap & is_aged, column, "the stress is missing. Give it in every row.")
        if column in factors or is_text(
            [x for x, aged in zip(cells, is_aged, strict=True) if aged]
        ):
            table.put(column, cells)
            continue
        table.put(
            column,
            [
                x if aged or not is_text([x]) else None
                for x, aged in zip(cells, is_aged, strict=True)
            ],
        )
        gauges[name] = read_gauge(table, column, columns.free)
    return gauges


def _stress(
    columns: Columns, name: str, gauge: Gauge | None, numbers: Numbers, is_aged: np.ndarray
) -> Any:
    """A gap, which is at time 0, takes the level of the first row that has aged."""
    table = columns.table
    column = columns.stresses[name]
    cells = table.cells(column)
    rows = np.where([cell is None for cell in cells], np.argmax(is_aged), np.arange(len(cells)))
    if gauge is not None:
        levels = gauge.levels(numbers.column(column, blank=np.nan))[rows]
        table.reject(~np.isfinite(levels), column, "the stress must be a finite number.")
        return levels
    try:
        return to_labels([cells[row] for row in rows], table.names[column])
    except RowError as error:
        raise table.error(column, error.row, error.problem) from error


def _rows_that_age(units: Units, time: np.ndarray) -> np.ndarray:
    """For each row, the one to take its stress from: at time 0, its unit's first that has aged."""
    rows = np.arange(len(time))
    if units.names is None:
        return rows
    latest_first = np.argsort(-time, kind="stable")
    first_aged = {units.names[row]: row for row in latest_first if time[row] > 0}
    return np.array([row if time[row] else first_aged.get(units.names[row], row) for row in rows])


def _value_name(columns: Columns, request: ReadingsRequest) -> str:
    if not columns.times_across:
        return columns.table.names[columns.roles["value"]]
    in_headings = (heading.quantity for heading in columns.times_across.values())
    return request.value or max(in_headings, key=len) or "value"


def _uses(columns: Columns, gauges: dict[str, Gauge]) -> tuple[tuple[str, str], ...]:
    table = columns.table
    uses = {column: _WORDS.get(role, role) for role, column in columns.roles.items()}
    uses |= {i: "stress" if name in gauges else "factor" for name, i in columns.stresses.items()}
    pairs = [(table.names[i], uses[i]) for i in sorted(uses) if not table.is_added(i)]
    if across := [table.names[column] for column in columns.times_across]:
        pairs.append((f'{across[0]}" to "{across[-1]}', f"readings at {len(across)} times"))
    return tuple(pairs)
