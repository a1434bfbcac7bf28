"""A column of times for each level of the stress, with a "+" on the survivors."""

import re

import numpy as np

from nhjax._errors import DataError
from nhjax.data.names import plain_name
from nhjax.files.columns import hints
from nhjax.files.columns.column import Column
from nhjax.files.columns.headings import USUAL
from nhjax.files.layouts.layout import TIME, Layout, Tidy, check_rows, refuse_gaps
from nhjax.files.layouts.level_headings import level_heading, levels_of
from nhjax.files.remedies import note
from nhjax.files.request import Request
from nhjax.files.tables.cells import is_open
from nhjax.files.tables.formats import Unfinished
from nhjax.files.tables.table import Table

_NAME = "A table with a column for each level"


def heads_levels(names: list[str]) -> bool:
    headings = [heading for name in names if (heading := level_heading(name))]
    return len(headings) > 1 and all(all(heading.units) for heading in headings)


def _read(table: Table, request: Request) -> Tidy | None:
    free = [i for i in request.free(table) if i not in table.unnamed]
    has_a_time = request.names("time") or request.free(table, USUAL["time"])
    if request.by_level is None and (
        has_a_time or not heads_levels([table.names[i] for i in free])
    ):
        return None
    request.refuse(_NAME, "time", "count", "removed", "upper", "entry", "cause")
    if isinstance(request.roles["failed"], str):
        raise DataError(f'{_NAME} has no status column. Give survivors a trailing "+".')
    levels = levels_of(table, request, free)
    columns = list(next(iter(levels.values.values())))
    for other in (Column(table, i) for i in request.free(table) if i not in columns):
        _refuse_if_it_matters(other)
    spent = {column: f"times at {levels.label(column)}" for column in columns}
    check_rows(table, request, spent)
    cells = {column: table.values(column) for column in columns}
    places = [
        (row, i)
        for i, in_column in cells.items()
        for row, x in enumerate(in_column)
        if not is_open(x)
    ]
    if not places:
        raise DataError("The levels' columns are empty. Put each unit's time under its level.")
    for column in columns:
        refuse_gaps(table, column, 'If the unit did not fail, write its time and "+".')
    rows, origins = np.transpose(places)
    times = [cells[column][row] for row, column in places]
    tidy, stresses = levels.add_to(table.reshaped(rows, {TIME: (times, origins)}), origins)
    has_survivors = any(isinstance(x, Unfinished) or plain_name(x).endswith("+") for x in times)
    reminder = 'Every time counts as a failure. Give those that are not a trailing "+", as in 500+.'
    is_said = has_survivors or request.names("failed") or request.as_of is not None
    return Tidy(
        table=tidy,
        roles={"time": TIME},
        spent=spent,
        stresses=stresses,
        remarks=[f"Each column was read as the times at one level of {' and '.join(stresses)}."],
        suspicions=[] if is_said else [note(reminder)],
    )


def _refuse_if_it_matters(c: Column) -> None:
    if (
        any(re.fullmatch(pattern, plain_name(c.name)) for pattern in USUAL.values())
        or c.says(hints.STATUS)
        or any(re.fullmatch(r"\d.*\+", plain_name(cell)) for cell in c.cells)
        or (c.numeric and not hints.is_numbering(c.values))
    ):
        problem = f"The column {c.name!r} is no level, and belongs to none of them."
        c.suspicion(problem, stops=True, is_about_units=True)


LAYOUT = Layout(
    name="a column of times for each level", read=_read, heads=heads_levels, arguments=("by_level",)
)
