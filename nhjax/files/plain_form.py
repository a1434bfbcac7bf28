"""A reading as the plainest table that gives it: what `nhjax read --tidy` writes."""

import csv
import io
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from nhjax._text import inert
from nhjax.data.columns import cause_label
from nhjax.data.stress import Changing, shown
from nhjax.data.units import shown_unit, stress_unit_of
from nhjax.files.reading import ProfileGroup, Reading


def plain_form(reading: Reading) -> str:
    """CSV, with headings that `read` finds unaided. A stress that changes stays in its own file."""
    file = io.StringIO()
    writer = csv.writer(file, lineterminator="\n")
    tables = [dict(_columns(reading, group)) for group in reading.groups]
    headings = [name for name in tables[0] if not _is_idle(name, tables)]
    writer.writerow(map(inert, headings))
    for table in tables:
        writer.writerows(zip(*(map(_cell, table[name]) for name in headings), strict=True))
    return file.getvalue()


def _columns(reading: Reading, group: ProfileGroup) -> Iterator[tuple[str, list[Any]]]:
    unit = f" ({reading.time_unit})" if reading.time_unit else ""
    if any(np.any(rows.failed & (rows.upper > rows.lower)) for rows in reading.groups):
        yield f"lower{unit}", group.lower.tolist()
        yield f"upper{unit}", group.upper.tolist()
    else:
        yield f"time{unit}", group.lower.tolist()
        if group.cause is None:  # else an empty cause says so
            yield "status", np.where(group.failed, "F", "S").tolist()
    yield "count", group.units.tolist()
    yield f"entry{unit}", group.entry.tolist()
    yield "weight", group.weight.tolist()
    if group.cause is not None:
        yield "cause", list(map(cause_label, group.cause))
    if group.batch is not None:
        yield "batch", list(map(str, group.batch))
    if group.profile:
        yield "profile", [group.profile] * len(group.lower)
    for name in reading.stresses:
        if not isinstance(group.stress[name], Changing):
            stated = reading.stress_units.get(name)
            suffix = f" ({shown_unit(stated)})" if stated and not stress_unit_of(name) else ""
            yield name + suffix, list(shown(group.stress[name]))


def _is_idle(heading: str, tables: list[dict[str, list[Any]]]) -> bool:
    """Whether leaving the column out changes nothing."""
    usual = {"entry": 0, "weight": 1}.get(heading.partition(" (")[0])
    return usual is not None and all(set(table[heading]) == {usual} for table in tables)


def _cell(value: Any) -> str:
    if value is None or value == np.inf:
        return ""
    if isinstance(value, str):
        return str(inert(value))
    text = repr(value).removesuffix(".0")
    return text + "0" if re.fullmatch(r"-?\d+\.\d{3}", text) else text  # 1.234 could be thousands
