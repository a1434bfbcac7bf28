"""StressLog: the profiles that one table gives, such as a logger's record or a cycle of use."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError, RowError
from nhjax._text import many, rounded
from nhjax._wording import either
from nhjax.data.names import plain_name
from nhjax.data.stress import Profile
from nhjax.data.units import hides_a_unit, stem_of, with_unit
from nhjax.files.columns.column import Column
from nhjax.files.columns.headings import refuse_summary_rows
from nhjax.files.reading import ColumnUse
from nhjax.files.remedies import Suspicion
from nhjax.files.request import File
from nhjax.files.stress.knots import ROW_NUMBER, Knots, find_knots
from nhjax.files.stress.log_checks import check_readings, doubt_of_a_column
from nhjax.files.tables.cells import Numbers, is_open
from nhjax.files.tables.dates import Moment
from nhjax.files.tables.gauge import holds_levels, read_gauge
from nhjax.files.tables.table import Table


class StressLog(NamedTuple):
    profiles: dict[str, Profile]  # by the name that was wanted, or else by heading
    layout: str
    columns: Sequence[ColumnUse]
    first_row: Any  # its number in the file
    start: Moment | None  # the first date, where the times are dates
    is_unit_picked: bool
    is_unit_unclear: bool  # the heading of the times seems to state one that is not known
    conversions: Sequence[str]
    remarks: Sequence[str]
    suspicions: Sequence[Suspicion]

    @property
    def first(self) -> Profile:
        """They all have the same times."""
        return next(iter(self.profiles.values()))

    def account(self, instead_of: Self | None = None) -> str:
        return length_of(self.first)


def length_of(profile: Profile) -> str:
    kind = "a cycle" if profile.repeat else "a record"
    if profile.is_shares:
        return f"{kind} of shares of time"
    return f"{kind} of {with_unit(rounded(float(profile.times[-1])), profile.time_unit)}"


def read_log(
    file: File,
    wanted: Sequence[str],
    repeat: bool,
    *,
    needs_all: bool,
    flag: str = "FILE",
    units: Table | None = None,
) -> StressLog:
    """The profiles of the stresses that are `wanted`; with none named, of all that it holds.

    Args:
        needs_all: Whether each stress that is wanted must be there, or only one of them.
        flag: What the command calls this file.
        units: The table of units, if that may hold some of the stresses.
    """
    named = [stem_of(x) for x in (file.time, *(wanted if needs_all else ())) if x is not None]

    def is_header(names: list[str]) -> bool:
        words = [name for name in names if name[:1].isalpha() or name[:1] == "%"]
        return len(names) > 1 and bool(words) and set(named) <= set(map(stem_of, names))

    table = file.table(
        is_header,
        f"a time column and {check.listed(wanted) or 'a stress column'}",
        choose_sheet=either(
            python="Choose one with sheet=.", command=f"Choose one with --sheet {flag}=NAME."
        ),
    )
    columns = {name: table.find_stress(name, units) for name in wanted}
    stresses = {name: column for name, column in columns.items() if column is not None}
    if wanted and (len(stresses) < len(wanted) if needs_all else not stresses):
        raise DataError(
            f"It needs a column named as {'each' if needs_all else 'one'} of the stresses, "
            f"{check.listed(wanted)}. The columns are {check.listed(table.names)}."
        )
    if file.time is not None and table.index(file.time, "time") in stresses.values():
        raise DataError(f"{file.time!r} is named as the time and as a stress. Name it once.")
    table, remarks = _without_events(table, list(stresses.values()))
    free = [i for i in range(len(table.names)) if i not in stresses.values()]
    refuse_summary_rows(table, free, can_ignore=False)
    knots = find_knots(table, file, free, repeat)
    rest = [i for i in free if i not in knots.spent]
    stresses = stresses or _all_stresses(table, rest)
    gauges = {name: read_gauge(table, column, rest) for name, column in stresses.items()}
    numbers = Numbers(table, {i: table.values(i) for i in stresses.values()}, file.decimal)
    logged = knots.times if len(knots.rows) == len(table.rows) else np.zeros(0)
    profiles = {}
    for name, column in stresses.items():
        check_readings(table, column, numbers.column(column), logged)
        levels = gauges[name].levels(numbers.column(column))
        profiles[name] = _profile(table, knots, column, levels, gauges[name].unit, repeat)
    uses = [
        ColumnUse(heading=table.names[i], role=role, unit=knots.time_unit)
        for i, role in knots.spent.items()
    ]
    uses += [
        ColumnUse(heading=table.names[i], role="stress", unit=gauges[x].unit)
        for x, i in stresses.items()
    ]
    used = {*stresses.values(), *(i for gauge in gauges.values() for i in gauge.unit_columns)}
    unused = [Column(table, i) for i in rest if i not in {*used, *table.unnamed}]
    uses += [ColumnUse(heading=c.name, role="not used", unit=None) for c in unused]
    doubts = filter(None, (doubt_of_a_column(c, logged) for c in unused))
    clock = table.names[next(iter(knots.spent))]
    return StressLog(
        profiles=profiles,
        layout=knots.layout,
        columns=uses,
        first_row=table.rows[0][0],
        start=knots.start,
        is_unit_picked=knots.start is not None and file.time_unit is None,
        is_unit_unclear=not knots.is_shares and hides_a_unit(clock),
        conversions=[text for gauge in gauges.values() for text in gauge.conversions],
        remarks=remarks,
        suspicions=[
            *knots.suspicions,
            *doubts,
            *table.suspicions({*knots.spent, *stresses.values()}),
        ],
    )


def _all_stresses(table: Table, rest: list[int]) -> dict[str, int]:
    numeric = (i for i in rest if holds_levels(table, i))
    stresses = {
        table.names[i]: i for i in numeric if not ROW_NUMBER.fullmatch(plain_name(table.names[i]))
    }
    if not stresses:
        raise DataError("There is no stress column beside the times.")
    return stresses


def _without_events(table: Table, stresses: list[int]) -> tuple[Table, list[str]]:
    """A logger gives a row to each event, such as "Started", and no reading in it."""
    columns = range(len(table.names))
    is_filled = {i: np.array([not is_open(x) for x in table.cells(i)]) for i in columns}
    gappy = [i for i in columns if not is_filled[i].all()]
    readings = stresses or [i for i in gappy if holds_levels(table, i)]
    events = [i for i in gappy if i not in readings and not holds_levels(table, i)]
    if not readings or not events:
        return table, []
    has_reading = np.any([is_filled[i] for i in readings], axis=0)
    is_event = np.any([is_filled[i] for i in events], axis=0) & ~has_reading
    if not is_event.any() or is_event.all():
        return table, []
    remark = f"Passed over: {many(is_event.sum(), 'row')} with an event and no reading."
    return table.reshaped(np.flatnonzero(~is_event), {}), [remark]


def _profile(
    table: Table, knots: Knots, column: int, levels: np.ndarray, unit: str | None, repeat: bool
) -> Profile:
    try:
        profile = Profile(
            knots.times, levels[knots.rows], repeat, time_unit=knots.time_unit, unit=unit
        )
    except RowError as error:
        at_fault = next(iter(knots.spent)) if error.argument == "times" else column
        raise table.error(at_fault, knots.rows[error.row], error.problem) from error
    profile.is_shares = knots.is_shares
    return profile
