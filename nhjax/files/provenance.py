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
    found: Assignment, layout: Tidy, request: Request, checked: Mapping[int, str]
) -> list[ColumnUse]:
    """Of the file's own columns that were read. `checked` are those that the steps take."""
    table, roles = found.table, found.roles
    words = _WORDS | ({"time": "lower end of an interval"} if "upper" in roles else {})
    words["failed"] += "; true means censored" * (request.censored is not None)
    uses = {column: words.get(role, role) for role, column in roles.items()}
    uses |= {
        i: "stress" if name in found.gauges else "factor" for name, i in found.stresses.items()
    }
    uses |= dict.fromkeys(found.unit_columns, "unit of each row")
    uses |= {**checked, **layout.spent}
    timed = table.origins(roles[role] for role in TIMES if role in roles)
    units = dict.fromkeys(timed, found.clock.unit)
    units |= {
        found.stresses[name]: x.unit and shown_unit(x.unit) for name, x in found.gauges.items()
    }
    return [
        ColumnUse(heading=table.names[column], role=uses[column], unit=units.get(column))
        for column in sorted(uses)
        if not table.is_added(column)
    ]


def source_of(
    request: Request,
    found: Assignment,
    *,
    layout: str,
    columns: Sequence[ColumnUse],
    remarks: Sequence[str],
    conversions: Sequence[str],
    row_numbers: np.ndarray,
) -> Source:
    clock, sheet = found.clock, found.table.sheet
    return Source(
        name=request.opened.name,
        sheet=sheet.name,
        checksum=sheet.checksum,
        layout=layout,
        roles=tuple((use.heading, use.role) for use in columns),
        remarks=(*remarks, *[f"Times are in {clock.name}."] * clock.is_picked),
        conversions=tuple(conversions),
        is_unit_picked=clock.is_picked,
        row_numbers=row_numbers,
    )
