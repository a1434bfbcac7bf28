"""read and read_profile: Data and profiles from spreadsheets."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from typing import Any

from nhjax import _checks as check
from nhjax._errors import NhjaxWarning
from nhjax.data.data import Data
from nhjax.data.profile_units import in_units
from nhjax.data.units import STRESS_UNITS
from nhjax.files.remedies import RefusalError, Remedy, about
from nhjax.files.request import File, Opened, Request, as_tuple, stresses_by_name
from nhjax.files.stress.logs import StressLog, read_log
from nhjax.files.survey import survey
from nhjax.files.to_data import to_data
from nhjax.files.trials import with_trials


def read(
    source: Any,
    time: str | None = None,
    failed: str | bool | None = None,
    stress: Any = None,
    *,
    count: str | None = None,
    removed: str | None = None,
    cause: str | None = None,
    lower: str | None = None,
    upper: str | None = None,
    entry: str | None = None,
    censored: str | None = None,
    weight: str | None = None,
    batch: str | None = None,
    factors: Sequence[str] = (),
    masked: Sequence[Any] = (),
    failed_as: Any = None,
    steps: Any = None,
    profile: str | None = None,
    time_from: str = "test",
    suspended: str | None = None,
    by_level: str | None = None,
    at_risk: str | None = None,
    start: str | None = None,
    end: str | None = None,
    as_of: Any = None,
    date_order: str | None = None,
    time_unit: str | None = None,
    ignore: Sequence[str] = (),
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
) -> Data:
    """Read a CSV, TSV or .xlsx file, an open file, or a pandas, Polars or Arrow table.

    Arguments name columns; letter case and stray spaces do not matter. A column with a usual
    heading, such as "time", "status" or "count", is used without being named, unless it is in
    `ignore`. A time with a trailing "+" is censored. The guide "Data and files" shows each layout.

    Args:
        source: A path, an open file or a table.
        time: The time on test.
        failed: The status: 1/0, F/S, failed/suspended/censored, true/false or
            left/right/interval. True if all failed.
        stress: A column, a list of columns, a number or a profile, or a dict of those by name.
        count: The number of units in each row.
        removed: The survivors withdrawn at each row's time.
        cause: The cause of each failure.
        lower: The lower end of an interval, in place of `time`. An end that is empty, `*`, NA or
            -1 is open.
        upper: Its upper end.
        entry: The age at which each unit came under watch.
        censored: A status column in which 1, true, or a mark beside blanks means censored.
        weight: What each of a row's units counts for. It is never found unaided.
        batch: The name of each row's batch, for a `Model` with `batches=True`. Nor is this.
        factors: Stress columns that hold names of levels. One with no digit at the start of any
            cell is a factor anyway.
        masked: The causes that mean "not known", for the model's own `masked=`. With "unknown"
            among them, a failure may have an empty cause.
        failed_as: The status value, or values, that mean a failure. All others are censored. For
            numbers of failures at readouts: "new", "running-total" or "one-shot".
        steps: A file or DataFrame with step profiles: a "start", "end" or "duration" column, and
            one for each stress. A "profile" column tells several profiles apart.
        profile: The column that names each unit's profile in `steps`.
        time_from: "step" if each time counts from the start of the step whose stress or number
            the row gives.
        suspended: A second column of times, of the units that did not fail.
        by_level: A name for the stress, where each of its levels heads a column of times.
        at_risk: In a readout table, the units on test up to each time. `count` is the failures.
        start: A column of the dates on which units began. With `end`, it replaces `time`.
        end: A column of the dates on which they failed or left.
        as_of: The end of observation, at which units with no end, or a later one, are survivors:
            a date, or a column of dates. With plain times, the time at which the test stopped, or
            "longest" if each level's stopped where its longest times tie.
        date_order: "dmy", "mdy" or "ymd", for dates such as 03/04/25.
        time_unit: "seconds", "minutes", "hours" or "days": what to count durations and dates in,
            or what plain numbers with no unit count in. By default one is picked.
        ignore: Columns to leave out.
        sheet: The name of a workbook's sheet. This and the next three are needed only where the
            file could be read two ways.
        decimal: The decimal mark, "." or ",".
        encoding: That of a text file, such as "cp1252".
        delimiter: The one character between the cells of a text file.

    Returns:
        The data, with their `time_unit` and `stress_units`, and any `doubts`.

    Raises:
        DataError: With the file's own row number, the cause, and each remedy that works.

    Warns:
        NhjaxWarning: For each doubt, each conversion of units, and each column that may matter.

    Examples:
        >>> import io
        >>> table = ["hours,status,count", "410,F,1", "520,F,1", "600,S,8"]
        >>> read(io.StringIO("\\n".join(table)))
        <Data: 10 units in 3 rows, 2 failures>
    """
    shared = {"decimal": decimal, "encoding": encoding, "time_unit": time_unit}
    request = Request(
        opened=Opened(source),
        time=time,
        failed=failed,
        stress=stresses_by_name(stress, as_tuple(factors)),
        count=count,
        removed=removed,
        cause=cause,
        lower=lower,
        upper=upper,
        entry=entry,
        censored=censored,
        weight=weight,
        batch=batch,
        factors=as_tuple(factors),
        masked=as_tuple(masked),
        failed_as=failed_as,
        steps=None if steps is None else _steps_file(steps, shared),
        profile=profile,
        time_from=time_from,
        suspended=suspended,
        by_level=by_level,
        at_risk=at_risk,
        start=start,
        end=end,
        as_of=as_of,
        date_order=date_order,
        time_unit=time_unit,
        ignore=as_tuple(ignore),
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
        delimiter=delimiter,
    )
    reading = survey(request)
    data = to_data(reading)
    _warn([*data.notes, *reading.source.conversions])
    return data


def _steps_file(source: Any, options: dict[str, Any]) -> File:
    return File(opened=Opened(source, "steps"), **options)


def read_profile(
    source: Any,
    time: str | None = None,
    stress: str | Sequence[str] | None = None,
    *,
    repeat: bool = False,
    time_unit: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    date_order: str | None = None,
    time_from: str = "test",
    unit: str | None = None,
) -> Any:
    """Read stress over time from a log, or from a table of durations, steps or shares of time.

    Each row of a log is a knot, and time counts from the first.

    Args:
        source: A path, an open file or a table, as for `read`.
        time: The column of times; by default the one with a heading such as "hours", or with
            dates, or else the first.
        stress: A column, or a list of them. By default, all the other columns of numbers.
        repeat: Whether the record is one cycle, such as a day or a year.
        time_unit: "seconds", "minutes", "hours" or "days". Times that have a unit are converted to
            it, and those that have none are taken to be in it. Dates need it.
        sheet: The name of a workbook's sheet. This and the next four are needed only where the
            file could be read two ways.
        decimal: The decimal mark, "." or ",".
        encoding: That of a text file, such as "cp1252".
        delimiter: The one character between the cells of a text file.
        date_order: "dmy", "mdy" or "ymd", for dates such as 03/04/25.
        time_from: "step" if each row's time is how long its stress lasts.
        unit: Such as "C", to convert a stress whose unit the table states.

    Returns:
        A `Profile` if `stress` is one name, and else a dict of them by name. Each knows its units.

    Raises:
        DataError: With the file's own row number, the cause, and each remedy that works.

    Warns:
        NhjaxWarning: If the table could be read in another way, has a long gap, or mixes units in a
            column.
    """
    check.one_of(unit, (None, *STRESS_UNITS), "unit")
    wanted = [stress] if isinstance(stress, str) else list(stress or ())
    index_dtype = getattr(getattr(source, "index", None), "dtype", None)
    if getattr(index_dtype, "kind", "") in ("M", "m"):  # a pandas index of dates or durations
        source = source.rename_axis(source.index.name or "time")

    def read_once(file: File) -> StressLog:
        with about(file.opened.label):
            log = read_log(file, wanted, repeat, needs_all=True)
            if log.is_unit_picked:
                remedy = Remedy("If the test's times are in hours", {"time_unit": "hours"})
                problem = f"Row {log.first_row}: this is a date, which needs the test's unit."
                raise RefusalError(problem, [remedy])
        return log

    file = File(
        opened=Opened(source),
        time=time,
        time_from=time_from,
        time_unit=time_unit,
        date_order=date_order,
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
        delimiter=delimiter,
    )
    log, tried = with_trials(read_once, file)
    _warn([*(suspicion.text for suspicion in tried), *log.conversions])
    profiles = {name: in_units(profile, time_unit, unit) for name, profile in log.profiles.items()}
    return profiles[stress] if isinstance(stress, str) else profiles


def _warn(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, NhjaxWarning, stacklevel=3)
