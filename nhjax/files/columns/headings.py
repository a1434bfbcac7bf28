"""What each column of a table is for, by its name or its usual heading."""

import re
from typing import Any

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._wording import Message, option
from nhjax.data.names import plain_name
from nhjax.data.units import SPELLINGS
from nhjax.files.columns.hints import OTHER_ENDS
from nhjax.files.remedies import RefusalError, Remedy
from nhjax.files.tables.dates import looks_like_a_date
from nhjax.files.tables.table import Table

_UNIT = rf"( | ?/ ?)({'|'.join(SPELLINGS.values())})| ?[(\[].*[)\]]"
# The headings that are taken for each role when none is named. Leaving one out would mislead.
USUAL = {
    "time": r"(failure |test )?(time|hours?|hrs|cycles|life|lifetime|days|minutes|age|lower)"
    rf"( to failure|{_UNIT})?",
    "failed": r"(status|state|failed|failure|event|censored|censor|censoring|suspended)\??"
    r"( ?[(\[].*[)\]])?|state f ?(/|or) ?s",
    "count": r"(count|quantity|qty)\.?( ?[(\[].*[)\]])?|frequency|freq|number in (state|group)"
    r"|(number|no\.?|#) of (units|items|parts|samples|specimens)",
    "removed": r"removed|removals|withdrawn",
    "upper": f"upper({_UNIT})?",
    "entry": f"entry({_UNIT})?",
    "cause": r"cause|failure mode",
}
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|average|avg|mean|median|std ?dev)[.:]?")


def find_roles(table: Table, named: dict[str, Any], taken: set[int]) -> dict[str, int]:
    """The column for each role: the one named, or the one with its usual heading."""
    roles = {
        role: table.index(x, role) for role, x in named.items() if x is not None and x is not True
    }
    if len(set(roles.values())) < len(roles):
        raise DataError("One column is named for two purposes. Name each once.")
    for role, pattern in USUAL.items():
        free = [i for i in range(len(table.names)) if i not in {*taken, *roles.values()}]
        headed = [i for i in free if re.fullmatch(pattern, plain_name(table.names[i]))]
        if named[role] is not None or (role == "cause" and ("failed" in roles or named["failed"])):
            continue
        if role == "time" and len(headed) > 1:  # a date is no time on test
            headed = [
                i for i in headed if not looks_like_a_date(table.first_cells(i, 1)[0])
            ] or headed
        if len(headed) > 1 or (role == "time" and not headed):
            among = check.listed(table.names[i] for i in headed or free)
            problem = Message("Name the column for ", option(role), f", among {among}.")
            if role == "failed":
                problem += " If they hold numbers of units, name them with "
                problem += option("count") + " and " + option("removed") + "."
            names = [table.names[i] for i in headed]
            remedies = [Remedy(f"If it is {x!r}", {role: x}) for x in names]
            raise RefusalError(problem, remedies or _by_two_ends(table, free))
        roles |= {role: headed[0]} if headed else {}
    return roles


def _by_two_ends(table: Table, free: list[int]) -> list[Remedy]:
    """For a table with no time, but a start and an end."""
    starts, ends = (
        [table.names[i] for i in free if re.search(OTHER_ENDS[end], plain_name(table.names[i]))]
        for end in ("lower", "upper")
    )
    if len(starts) != 1 or len(ends) != 1:
        return []
    between = f"between {starts[0]!r} and {ends[0]!r}"
    return [
        Remedy(f"If units failed at some time {between}", {"lower": starts[0], "upper": ends[0]}),
        Remedy(f"If they were watched {between}", {"entry": starts[0], "time": ends[0]}),
    ]


def refuse_summary_rows(table: Table, unused: list[int], can_ignore: bool = True) -> None:
    for column in unused:
        cells = table.cells(column)
        for word in {cell for cell in cells if isinstance(cell, str) and not cell[-1].isdigit()}:
            if _SUMMARY.fullmatch(plain_name(word)) and cells.count(word) == 1:
                problem = f"{word!r} marks a summary of the other rows. Delete the row."
                remedy = Remedy("If it is a unit", {"ignore": table.names[column]})
                raise table.error(
                    column, cells.index(word), problem, [remedy] if can_ignore else []
                )
