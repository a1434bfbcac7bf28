"""What each column of a table is for, and what stays in doubt about the rest."""

import re
from typing import Any

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax.data.data import Data
from nhjax.data.files.cells import looks_like_status
from nhjax.data.files.table import Table, plain_name

_UNIT = r" (h|hrs?|hours|s|sec|min|minutes|d|days|cycles|km|miles)| ?[(\[].*[)\]]"
# The headings that are taken for each role when none is named. Leaving one out would mislead.
USUAL = {
    "time": r"(failure |test )?(time|hours?|hrs|cycles|life|lifetime|days|minutes|age|lower)"
    rf"( to failure|{_UNIT})?",
    "failed": r"(status|state|failed|failure|event|censored|censor|censoring|suspended)\??"
    r"( ?[(\[].*[)\]])?",
    "count": r"(count|quantity|qty)\.?( ?[(\[].*[)\]])?|frequency|freq|number in state"
    r"|(number|no\.?|#) of (units|items|parts|samples|specimens)",
    "removed": r"removed|removals|withdrawn",
    "upper": f"upper({_UNIT})?",
    "entry": r"entry",
    "cause": r"cause|failure mode",
}
_PERHAPS_A_COUNT = r"n|units|pcs|pieces|weights?|.*\b(count|qty|quantity)\b.*"
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|average|avg|mean|median|std ?dev)[.:]?")


def find_roles(table: Table, given: dict[str, Any], taken: set[int]) -> dict[str, int]:
    """The column for each role: the one named, or the one with its usual heading."""
    roles = {
        role: table.index(x, role) for role, x in given.items() if x is not None and x is not True
    }
    if len(set(roles.values())) < len(roles):
        raise DataError("One column is named for two purposes. Name each once.")
    for role, pattern in USUAL.items():
        free = [i for i in range(len(table.names)) if i not in {*taken, *roles.values()}]
        found = [i for i in free if re.fullmatch(pattern, plain_name(table.names[i]))]
        if given[role] is not None or (role == "cause" and ("failed" in roles or given["failed"])):
            continue
        if len(found) > 1 or (role == "time" and not found):
            raise DataError(
                f"Name the column for {role}=, among "
                f"{check.listed(table.names[i] for i in found or free)}."
            )
        roles |= {role: found[0]} if found else {}
    if given["failed"] is None and not {"failed", "upper", "cause"} & set(roles):
        for index in sorted(set(range(len(table.names))) - {*taken, *roles.values()}):
            if looks_like_status(table.cells(index)):
                name = table.names[index]
                raise DataError(
                    f"The column {name!r} looks like a status. Pass failed={name!r}, or "
                    f"ignore={name!r} if it is not."
                )
    return roles


def refuse_summary_rows(table: Table, unused: list[int]) -> None:
    for column in unused:
        cells = table.cells(column)
        for word in {cell for cell in cells if isinstance(cell, str)}:
            if _SUMMARY.fullmatch(plain_name(word)) and cells.count(word) == 1:
                problem = (
                    f"{word!r} marks a summary, not a unit. Delete the row, or pass "
                    f"ignore={table.names[column]!r} if it is a unit."
                )
                raise table.error(column, cells.index(word), problem)


def doubts(table: Table, roles: dict[str, int], data: Data, all_failed: bool) -> tuple[str, ...]:
    """Readings that are likely right, and would mislead if they were not."""
    notes, labels = [], check.listed(data.labels)
    if table.sheet.guessed_encoding and not labels.isascii():
        notes.append(
            f"The causes were read as {table.sheet.guessed_encoding}: {labels}. If they look "
            "wrong, set the encoding."
        )
    has_status = all_failed or {"failed", "upper", "removed"} & set(roles)
    if data.failed.all() and not has_status:
        lead = "No status column was found, so every row counts as a failure."
        if "cause" in roles:
            notes.append(f"{lead} If any of {labels} means no failure, empty its cells.")
        elif data.unused_columns:
            notes.append(
                f"{lead} If one of {check.listed(data.unused_columns)} is the status, name it."
            )
    notes += [
        f"Each row counts as one unit. If {name!r} is the number of units, name it as the count."
        for name in data.unused_columns
        if "count" not in roles and re.fullmatch(_PERHAPS_A_COUNT, plain_name(name))
    ]
    return tuple(notes)
