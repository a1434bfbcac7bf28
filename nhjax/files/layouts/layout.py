"""What every layout's reader takes and gives."""

import datetime
from collections.abc import Callable, Mapping, Sequence, Set
from typing import Any, NamedTuple

from nhjax.files.columns.headings import refuse_summary_rows
from nhjax.files.remedies import Suspicion
from nhjax.files.request import Request
from nhjax.files.tables.cells import is_open
from nhjax.files.tables.clock import Clock
from nhjax.files.tables.table import Table

# The names of the columns that a layout adds.
TIME = "(time)"
STATUS = "(status)"
COUNT = "(count)"
UPPER = "(upper end)"


class Tidy(NamedTuple):
    """A table with a row for each unit or group of them, and how it came from the file's."""

    table: Table
    roles: Mapping[str, Any] = {}  # the columns that take the place of those that were named
    spent: Mapping[int, str] = {}  # the file's columns that it was made from, and their roles
    stresses: Mapping[str, str] = {}  # the columns that it adds for stresses
    clock: Clock | None = None  # where the layout has made the times plain numbers itself
    starts: Set[datetime.datetime] = frozenset()  # of the units, where the table has dates
    remarks: Sequence[str] = ()
    suspicions: Sequence[Suspicion] = ()


class Layout(NamedTuple):
    """One way to lay out a test.

    Attributes:
        name: As `nhjax read` shows it.
        read: The table in its plain form, or None if it is not in this layout.
        heads: Whether a row, given by its plain names, is a header of this layout.
        arguments: Those of `read` that ask for this layout, which is then the only one tried.
    """

    name: str
    read: Callable[[Table, Request], Tidy | None]
    heads: Callable[[list[str]], bool] = lambda names: False
    arguments: tuple[str, ...] = ()


def check_rows(table: Table, request: Request, spent: Mapping[int, str]) -> None:
    """Before rows are split, which would hide that a summary's label stands once."""
    refuse_summary_rows(table, [i for i in request.free(table) if i not in spent])


def refuse_gaps(table: Table, column: int, advice: str) -> None:
    """A mark such as n/a inside a list stands for a unit."""
    listed = table.cells(column)
    gaps = [row for row, x in enumerate(listed) if x is not None and is_open(x)]
    if gaps and any(not is_open(x) for x in listed[gaps[0] :]):
        raise table.error(column, gaps[0], f"{listed[gaps[0]]!r} is no time. {advice}")
