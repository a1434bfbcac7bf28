"""The record of how a file was read, for `nhjax read` and for a report."""

from collections.abc import Mapping, Sequence

import numpy as np

from nhjax.data.doubts import Source
from nhjax.data.units import shown_unit
from nhjax.files.columns.assignment import TIMES, Assignment
from nhjax.files.layouts.layout import Tidy
from nhjax.files.reading import ColumnUse
from nhjax.files.request import Request

_WORDS = {"failed": "status", "count": "number of units", "removed": "units withdrawn"}
_WORDS |= {"upper": "upper end of an interval", "entry": "age at entry"}


def column_uses(
    assigned: Assignment, layout: Tidy, request: Request, checked: Mapping[int, str]
) -> list[ColumnUse]:
    """Of the file's own columns that were read. `checked` are those that the steps take."""
    table = assigned.table
    roles = assigned.roles
    words = _WORDS | ({"time": "lower end of an interval"} if "upper" in roles else {})
    if request.censored is not None:
        words["failed"] += "; true means censored"
    uses = {column: words.get(role, role) for role, column in roles.items()}
    uses |= {
        i: "stress" if name in assigned.gauges else "factor"
        for name, i in assigned.stresses.items()
    }
    uses |= dict.fromkeys(assigned.unit_columns, "unit of each row")
    uses |= {**checked, **layout.spent}
    timed = table.origins(roles[role] for role in TIMES if role in roles)
    units = dict.fromkeys(timed, assigned.clock.unit)
    units |= {
        assigned.stresses[name]: x.unit and shown_unit(x.unit)
        for name, x in assigned.gauges.items()
    }
    return [
        ColumnUse(heading=table.names[column], role=uses[column], unit=units.get(column))
        for column in sorted(uses)
        if not table.is_added(column)
    ]


def source_of(
    request: Request,
    assigned: Assignment,
    *,
    layout: str,
    columns: Sequence[ColumnUse],
    remarks: Sequence[str],
    conversions: Sequence[str],
    row_numbers: np.ndarray,
) -> Source:
    clock = assigned.clock
    sheet = assigned.table.sheet
    if clock.is_picked:
        remarks = [*remarks, f"Times are in {clock.name}."]
    return Source(
        name=request.opened.name,
        sheet=sheet.name,
        checksum=sheet.checksum,
        layout=layout,
        roles=tuple((use.heading, use.role) for use in columns),
        remarks=tuple(remarks),
        conversions=tuple(conversions),
        is_unit_picked=clock.is_picked,
        row_numbers=row_numbers,
    )
