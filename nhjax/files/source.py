"""The record of what `read` read, for a report."""

import os
from typing import Any

from nhjax.data.data import Source
from nhjax.files.layouts.layout import Tidy
from nhjax.files.layouts.tidy import stress_unit

_WORDS = {"failed": "status", "count": "number of units", "removed": "units withdrawn"}
_WORDS |= {"upper": "upper end of an interval", "entry": "age at entry"}


def role_words(roles: dict[str, int], true_is_censored: bool) -> dict[int, str]:
    words = _WORDS | ({"time": "lower end of an interval"} if "upper" in roles else {})
    words["failed"] += "; true means censored" * true_is_censored
    return {column: words.get(role, role) for role, column in roles.items()}


def describe(
    source: Any, layout: Tidy, uses: dict[int, str], stresses: dict[str, int], picked: str | None
) -> Source:
    """`picked` is the unit of time, if neither the file nor the caller named one."""
    table = layout.table
    uses = {i: use for i, use in uses.items() if not table.is_added(i)} | dict(layout.spent)
    name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    return Source(
        os.path.basename(name) if isinstance(name, str | os.PathLike) else None,
        table.sheet.name,
        table.sheet.checksum,
        tuple((table.names[i], uses[i]) for i in sorted(uses)),
        tuple(filter(None, [layout.remark, picked and f"Times are in {picked}."])),
        picked is not None,
        {k: x for k, i in stresses.items() if (x := stress_unit(table.units.get(i, "")))},
    )
