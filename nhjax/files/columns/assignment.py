"""Assignment: the role and the unit of each column of a table that has a row for each unit."""

import re
from typing import Any, NamedTuple

from nhjax._errors import DataError
from nhjax.files.columns.headings import find_roles
from nhjax.files.layouts.layout import Tidy
from nhjax.files.request import Request
from nhjax.files.tables.cells import is_open
from nhjax.files.tables.clock import Clock, read_clock
from nhjax.files.tables.gauge import Gauge, read_gauge
from nhjax.files.tables.table import Table

TIMES = "time", "upper", "entry"  # the roles that hold times


class Assignment(NamedTuple):
    table: Table
    roles: dict[str, int]
    clock: Clock
    stresses: dict[str, int]  # the columns of those that are constant for a unit
    gauges: dict[str, Gauge]  # of those that are no factors
    spent: set[int]  # the columns that the layout was made from

    @property
    def unit_columns(self) -> set[int]:
        gauged = (column for gauge in self.gauges.values() for column in gauge.unit_columns)
        return {*self.clock.unit_columns, *gauged}

    @property
    def conversions(self) -> list[str]:
        gauged = (text for gauge in self.gauges.values() for text in gauge.conversions)
        return [*self.clock.conversions, *gauged]

    @property
    def used(self) -> set[int]:
        return {*self.roles.values(), *self.stresses.values(), *self.spent, *self.unit_columns}


def assign_roles(layout: Tidy, request: Request) -> Assignment:
    """All but the stresses, some of which may turn out to be in a table of steps."""
    table = layout.table
    taken = request.taken(table) | set(layout.spent)
    roles = find_roles(table, request.roles | dict(layout.roles), taken)
    for role, heading in request.only_if_named.items():
        if (column := table.index(heading, role)) in roles.values():
            raise DataError("One column is named for two purposes. Name each once.")
        roles[role] = column
    free = [i for i in request.free(table) if i not in {*taken, *roles.values()}]
    times = [roles[role] for role in TIMES if role in roles]
    free = [i for i in free if not table.is_added(i)]
    clock = layout.clock or read_clock(table, times, request.time_unit, free)
    return Assignment(
        table=table, roles=roles, clock=clock, stresses={}, gauges={}, spent=set(layout.spent)
    )


def with_stresses(assigned: Assignment, headings: dict[str, str], request: Request) -> Assignment:
    """`headings` are those of the stresses that the table of units must hold."""
    table = assigned.table
    columns = {name: table.index(heading, "stress") for name, heading in headings.items()}
    factors = {table.index(name, "factors") for name in request.factors}
    assigned = assigned._replace(stresses=columns)
    for name, column in columns.items():
        if column not in factors and not is_text(table.labels(column)):
            free = [i for i in request.free(table) if i not in assigned.used]
            assigned = assigned._replace(
                gauges=assigned.gauges | {name: read_gauge(table, column, free)}
            )
    return assigned


def is_text(cells: list[Any]) -> bool:
    """A column of numbers with a unit or a slip in it must not pass for a factor."""
    filled = (cell for cell in set(cells) if not is_open(cell))
    are_words = (isinstance(x, str) and not re.match(r"[\W_]*\d", x) for x in filled)
    return next(are_words, False) and all(are_words)
