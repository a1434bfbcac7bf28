"""Layouts: ways to keep a test other than a row for each unit, and what they have in common."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from nhjax._errors import DataError
from nhjax._wording import Message, either
from nhjax.data.names import plain_name
from nhjax.files.columns.headings import refuse_summary_rows
from nhjax.files.remedies import flag_of
from nhjax.files.tables.table import Table

TIME, STATUS, COUNT, UPPER = "(time)", "(status)", "(count)", "(upper end)"


class Asked(NamedTuple):
    """The arguments of `read` that bear on the layout."""

    roles: dict[str, Any]
    stresses: dict[str, Any]
    taken: set[int]  # the columns named as something else, or ignored
    suspended: str | None
    by_level: str | None
    at_risk: str | None
    start: str | None
    end: str | None
    as_of: Any
    date_order: str | None
    time_unit: str | None
    decimal: str | None

    def names(self, *roles: str) -> bool:
        return any(self.roles[role] is not None for role in roles)

    def refuse(self, layout: str, *roles: str) -> None:
        for role in (x for x in roles if self.names(x)):
            given = either(python=f"{role}=", command=flag_of(role))
            raise DataError(Message(layout, " has no use for ", given, ". Leave that out."))

    def headed(self, table: Table, pattern: str) -> list[int]:
        """The columns with such a heading that are still free."""
        named = {table.find(x) for x in self.roles.values() if isinstance(x, str)} | self.taken
        names = enumerate(map(plain_name, table.names))
        return [i for i, name in names if i not in named and re.fullmatch(pattern, name)]


class Tidy(NamedTuple):
    """A table with a row for each unit or group of them, and how it came from the file's."""

    table: Table
    roles: dict[str, Any]
    spent: Mapping[int, str] = {}  # the file's columns that it was made from, and their roles
    clocks: Sequence[int] = ()  # those of them that hold times
    remark: str | None = None
    stresses: Mapping[str, str] = {}
    notes: Sequence[str] = ()
    unit: str | None = None  # of the times, where they had to be given one


def check_rows(table: Table, asked: Asked, spent: Mapping[int, str]) -> None:
    """Before rows are split, which would hide that a summary's label stands once."""
    free = [i for i in asked.headed(table, "(?s).*") if i not in spent]
    refuse_summary_rows(table, free)
