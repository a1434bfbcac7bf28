"""What the reader is asked: each file with its own options, and the units' columns by name."""

import dataclasses
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._wording import Message, either, option
from nhjax.data.names import plain_name
from nhjax.data.stress import UNNAMED
from nhjax.data.units import SECONDS
from nhjax.files.remedies import Remedy, flag_of
from nhjax.files.tables.dates import ORDERS
from nhjax.files.tables.header import find_table
from nhjax.files.tables.sheets import content_of, readings
from nhjax.files.tables.table import Table
from nhjax.files.tables.units import without_units_row

# Each names one column.
_COLUMNS = ["time", "failed", "censored", "count", "removed", "cause", "lower", "upper", "entry"]
_COLUMNS += ["suspended", "at_risk"]
_OTHER_FILES = "steps", "stress_log", "stress_cycle", "use_cycle"
_RIVALS = {"time": "lower", "lower": "time", "failed": "censored", "censored": "failed"}


class Opened:
    """A path, an open file or a data frame. It is read once, however many options are tried."""

    def __init__(self, source: Any, otherwise: str = "The table") -> None:
        self.source = source
        self.label = os.fspath(source) if isinstance(source, str | os.PathLike) else otherwise
        self.tables: dict[tuple[Any, ...], Table] = {}
        self._content: Any = None

    @property
    def name(self) -> str | None:
        """The file's, without its folder."""
        is_path = isinstance(self.source, str | os.PathLike)
        name = self.source if is_path else getattr(self.source, "name", None)
        return os.path.basename(name) if isinstance(name, str | os.PathLike) else None

    @property
    def content(self) -> Any:
        if self._content is None:
            self._content = content_of(self.source)
        return self._content


@dataclass(frozen=True, kw_only=True)
class File:
    """A table, with the options that any kind of table takes."""

    opened: Opened
    time: str | None = None
    time_from: str = "test"
    time_unit: str | None = None
    date_order: str | None = None
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    delimiter: str | None = None

    def __post_init__(self) -> None:
        check.one_of(self.decimal, (None, ".", ","), "decimal")
        check.one_of(self.time_from, ("test", "step"), "time_from")
        check.one_of(self.time_unit, (None, *SECONDS), "time_unit")
        check.one_of(self.date_order, (None, *ORDERS), "date_order")

    def table(self, score: Callable[[list[str]], int], wanted: str, choose_sheet: str) -> Table:
        """The rows under the header. The arguments are as for `find_table`."""
        key = self.sheet, self.encoding, self.delimiter
        if key not in self.opened.tables:
            sheets = readings(self.opened.content, *key)
            table = find_table(sheets, score, wanted, choose_sheet)
            self.opened.tables[key] = without_units_row(table)
        return self.opened.tables[key].copy()

    def with_remedy(self, remedy: Remedy) -> Self:
        if remedy.file is not None:
            other = dataclasses.replace(getattr(self, remedy.file), **remedy.options)
            return dataclasses.replace(self, **{remedy.file: other})
        return dataclasses.replace(self, **self.changes_for(remedy.options))

    def changes_for(self, options: Mapping[str, Any]) -> dict[str, Any]:
        return dict(options)

    def dropped_by(self, other: Self) -> list[str]:
        """The options that this has, and the other has not."""
        stated = (name for name, value in vars(self).items() if value is not None)
        return [name for name in stated if getattr(other, name) is None]


@dataclass(frozen=True, kw_only=True)
class Request(File):
    """The table of units, with the arguments of `read`, and the other files of the test."""

    failed: str | bool | None = None
    stress: Mapping[str, Any] = field(default_factory=dict, compare=False)  # a heading or a value
    count: str | None = None
    removed: str | None = None
    cause: str | None = None
    lower: str | None = None
    upper: str | None = None
    entry: str | None = None
    censored: str | None = None
    weight: str | None = None
    batch: str | None = None
    factors: tuple[str, ...] = ()
    masked: tuple[Any, ...] = ()
    failed_as: Any = None
    profile: str | None = None
    suspended: str | None = None
    by_level: str | None = None
    at_risk: str | None = None
    start: str | None = None
    end: str | None = None
    as_of: Any = None
    ignore: tuple[str, ...] = ()
    steps: File | None = None
    # Only the command has these.
    stress_log: File | None = None
    stress_cycle: File | None = None
    use_cycle: File | None = None
    zero_before: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        has_two_times = self.time is not None and self.lower is not None
        if has_two_times or (self.failed is not None and self.censored is not None):
            raise DataError(
                either(
                    python="Give only one of time and lower, and only one of failed and censored.",
                    command="Give only one of --time and --lower, and one of --failed, "
                    "--all-failed and --censored.",
                )
            )
        if self.failed is False:
            raise DataError("failed must be a column's name, or True if every unit failed.")
        if self.steps is None and (self.profile is not None or self.time_from == "step"):
            needy = option("profile") + " and " + option("time_from", "step")
            raise DataError(needy + " need a table of steps. Give it with " + option("steps") + ".")

    def changes_for(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """A column has one role, so naming it for a new one takes it from the old."""
        changes: dict[str, Any] = {}
        for name, value in options.items():
            if name in _RIVALS and value is not None:
                changes[_RIVALS[name]] = None
            if name in (*_COLUMNS, "ignore") and isinstance(value, str):
                same = (x for x in _COLUMNS if plain_name(getattr(self, x)) == plain_name(value))
                changes |= dict.fromkeys(same)
        changes |= options
        for name in {"ignore", "masked"} & options.keys():
            changes[name] = (*getattr(self, name), options[name])
        # As when a user gives them, these hold for each file that has none of its own.
        for name in ("decimal", "time_unit") & options.keys():
            for other in _OTHER_FILES:
                file = changes.get(other, getattr(self, other))
                if file is not None and getattr(file, name) == getattr(self, name):
                    changes[other] = dataclasses.replace(file, **{name: options[name]})
        return changes

    @property
    def roles(self) -> dict[str, Any]:
        """The column that was named for each role, or None."""
        return {
            "time": self.lower if self.time is None else self.time,
            "failed": self.failed if self.censored is None else self.censored,
            "count": self.count,
            "removed": self.removed,
            "upper": self.upper,
            "entry": self.entry,
            "cause": self.cause,
        }

    @property
    def only_if_named(self) -> dict[str, str]:
        """The roles that no heading implies."""
        named = {"weight": self.weight, "batch": self.batch}
        return {role: heading for role, heading in named.items() if heading is not None}

    def names(self, *roles: str) -> bool:
        return any(self.roles[role] is not None for role in roles)

    def refuse(self, layout: str, *roles: str) -> None:
        for role in (x for x in roles if self.names(x)):
            argument = either(python=f"{role}=", command=flag_of(role))
            raise DataError(Message(layout, " has no use for ", argument, ". Leave that out."))

    def stress_columns(self, table: Table, rival: Table | None = None) -> dict[str, int]:
        """Those of the stresses that this table holds."""
        named = {key: x for key, x in self.stress.items() if isinstance(x, str)}
        columns = {key: table.find_stress(heading, rival) for key, heading in named.items()}
        return {key: column for key, column in columns.items() if column is not None}

    def taken(self, table: Table) -> set[int]:
        """The columns that are named as something other than a role, or are ignored."""
        others = *self.ignore, self.profile, *self.only_if_named.values()
        named = (x for x in others if isinstance(x, str))
        columns = {*map(table.find, named), *self.stress_columns(table).values()}
        return {column for column in columns if column is not None}

    def free(self, table: Table, pattern: str = "(?s).*") -> list[int]:
        """The columns with such a heading that no argument names."""
        named = {table.find(x) for x in self.roles.values() if isinstance(x, str)}
        named |= self.taken(table)
        names = enumerate(map(plain_name, table.names))
        return [i for i, name in names if i not in named and re.fullmatch(pattern, name)]


def as_tuple(values: Any) -> tuple[Any, ...]:
    return (values,) if isinstance(values, str) else tuple(values)


def stresses_by_name(stress: Any, factors: tuple[str, ...]) -> dict[str, Any]:
    """The argument `stress` of `read` as a dict, with the factors that it lacks."""
    names = [stress] if isinstance(stress, str) else stress
    if stress is None or isinstance(stress, Mapping):
        by_name = dict(stress or {})
    elif isinstance(names, list | tuple) and all(isinstance(name, str) for name in names):
        by_name = {name: name for name in names}
    else:
        by_name = {UNNAMED: stress}
    headings = {plain_name(x) for x in by_name.values() if isinstance(x, str)}
    return by_name | {name: name for name in factors if plain_name(name) not in headings}
