"""From a table as it is kept to one with a row for each unit, and plain numbers for times."""

import re
from collections.abc import Mapping

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._wording import Message, option
from nhjax.data.names import plain_name
from nhjax.data.units import SECONDS, STRESS_UNITS, time_unit_of, time_units_in
from nhjax.files.layouts.layout import Asked, Tidy
from nhjax.files.layouts.lists import by_level, heads_levels, heads_two_lists, two_lists
from nhjax.files.layouts.readouts import heads_readouts, readouts
from nhjax.files.layouts.spans import heads_spans, spans
from nhjax.files.remedies import naming
from nhjax.files.tables import durations
from nhjax.files.tables.cells import rough_numbers
from nhjax.files.tables.table import Table


def heads_a_layout(names: list[str]) -> bool:
    return any(
        (
            heads_two_lists(names),
            heads_readouts(names),
            heads_spans(names),
            heads_levels(names),
        )
    )


def stress_unit(text: str) -> str | None:
    bare = re.sub(r"[\s()\[\]]", "", plain_name(text))
    return next((unit for unit, own in STRESS_UNITS.items() if re.fullmatch(own, bare)), None)


def without_units_row(table: Table) -> Table:
    """The first row, if it has no number, and a unit above a column of numbers."""
    cells = {i: str(x) for i in range(len(table.names)) if (x := table.cells(i)[0]) is not None}
    bare = (re.sub(r"^[(\[].*[)\]]$|^[01] ?/ ?[01]$", "", text) for text in cells.values())
    if len(table.rows) < 2 or any(re.search(r"\d", text) for text in bare):
        return table

    def is_unit(column: int, text: str) -> bool:
        below = [
            re.sub(r"\+$", "", plain_name(x)) for x in table.cells(column)[1:51] if x is not None
        ]
        has_numbers = any(re.match(r"[-+.,]?\d", x) for x in below)
        is_known = stress_unit(text) or (len(text.split()) <= 2 and time_units_in(text))
        return bool(is_known) and has_numbers and not set(rough_numbers(below)) <= {0, 1}

    if not any(is_unit(*cell) for cell in cells.items()):
        return table
    rest = table.reshaped(np.arange(1, len(table.rows)), {})
    rest.units = {column: text.strip("()[] ") for column, text in cells.items()}
    return rest


def tidy(table: Table, asked: Asked) -> Tidy:
    dated = next((x for x in (asked.start, asked.end, asked.as_of, asked.date_order) if x), None)
    named = {
        spans: dated,
        readouts: asked.at_risk,
        two_lists: asked.suspended,
        by_level: asked.by_level,
    }
    chosen = [layout for layout, argument in named.items() if argument is not None]
    if len(chosen) > 1:
        single = Message(", ").join(map(option, ("suspended", "by_level", "at_risk")))
        pair = option("start") + " with " + option("end")
        raise DataError("Give only one of " + single + ", and " + pair + ".")
    found = (layout(table, asked) for layout in chosen or named)
    return next(filter(None, found), Tidy(table, asked.roles))


def settle_times(layout: Tidy, roles: Mapping[str, int], unit: str | None) -> tuple[str, bool]:
    """Turn durations into numbers. Returns the times' name, and whether their unit was picked."""
    table = layout.table
    columns = [roles[x] for x in ("time", "upper", "entry") if x in roles]
    own = list(layout.clocks or columns)
    stated = [
        table.units[i]
        for i in own
        if table.units.get(i, "-") != "-" and not stress_unit(table.units[i])
    ]
    heading = table.names[own[0]]
    headed = [x for i in own if (x := time_unit_of(table.names[i]))]
    units = list(dict.fromkeys([time_unit_of(x) or x for x in stated] + headed))
    known = units[0] if len(units) == 1 else None
    wanted = unit or (known if known in SECONDS else None)
    if found := layout.unit or durations.convert(table, columns, wanted, bool(unit)):
        return found, not wanted
    if len(units) > 1:
        raise DataError(f"The times are in different units: {check.listed(units)}. Use one.")
    if unit and known in SECONDS and known != unit:
        remedy = "Set " + naming("time_unit", known) + ", or none."
        raise DataError(f"The times are plain numbers of {known}. " + remedy)
    if stated or (layout.remark and known):
        return units[0], False
    if unit and not time_units_in(heading):
        return unit, False
    return (known or "time") if "upper" in roles or layout.remark else heading, False
