"""read: Data from a spreadsheet."""

import os
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError, NhjaxWarning, RowError
from nhjax.data.columns import cause_label
from nhjax.data.data import Data
from nhjax.data.files.cells import Numbers, cause_names, statuses
from nhjax.data.files.headings import USUAL, doubts, find_roles, refuse_summary_rows
from nhjax.data.files.sheets import readings
from nhjax.data.files.steps import read_steps
from nhjax.data.files.table import Table, find_table, plain_name
from nhjax.data.stress import UNNAMED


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
    failed_as: Any = None,
    steps: Any = None,
    ignore: Sequence[str] = (),
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
) -> Data:
    """Read a CSV, TSV or .xlsx file, an open file, or a DataFrame.

    Arguments name columns; letter case and stray spaces do not matter. A column with a usual
    heading, such as "time", "status" or "count", is used without being named, unless it is in
    `ignore`. A time with a trailing "+" is censored.

    Args:
        failed: The status: 1/0, F/S, failed/suspended/censored or true/false. True if all failed.
        stress: A column, a list of columns, a number or a profile, or a dict of those by name.
        removed: The survivors withdrawn at each row's time.
        lower, upper: The ends of an interval, in place of `time`. An empty end is open.
        censored: A status column in which 1 or true means censored.
        failed_as: The status value, or values, that mean a failure. All others are censored.
        steps: A file or DataFrame with a step profile: a "start", "end" or "duration" column, and
            one for each stress.
        sheet, decimal, encoding, delimiter: Needed only where the file could be read two ways.

    Raises:
        DataError: With the file's own row number, the cause and the remedy.
    """
    if (time is not None and lower is not None) or (failed is not None and censored is not None):
        raise DataError("Give only one of time and lower, and only one of failed and censored.")
    if failed is False:
        raise DataError("failed must be a column's name, or True if every unit failed.")
    check.one_of(decimal, (None, ".", ","), "decimal")
    given = {
        "time": lower if time is None else time,
        "failed": failed if censored is None else censored,
    }
    given |= {"count": count, "removed": removed, "upper": upper, "entry": entry, "cause": cause}
    stresses, last_end = _stress_columns(stress), np.inf
    if steps is not None:
        stresses, last_end = read_steps(steps, stresses, decimal, encoding)
    named = [x for x in (*given.values(), *stresses.values()) if isinstance(x, str)]

    def score(names: list[str]) -> int:
        has_time = (
            plain_name(given["time"]) in names
            if given["time"]
            else any(re.fullmatch(USUAL["time"], x) for x in names)
        )
        return has_time * (1 + sum(plain_name(name) in names for name in named))

    wanted = (
        f"the column {given['time']!r}" if given["time"] else "a time column; name it with time="
    )
    try:
        table = find_table(readings(source, sheet, encoding, delimiter), score, wanted)
        columns = {
            key: table.index(x, "stress") for key, x in stresses.items() if isinstance(x, str)
        }
        skipped = {
            table.index(name, "ignore")
            for name in ([ignore] if isinstance(ignore, str) else ignore)
        }
        roles = find_roles(table, given, {*columns.values(), *skipped})
        used = {*roles.values(), *columns.values(), *skipped}
        unused = [index for index in range(len(table.names)) if index not in used]
        refuse_summary_rows(table, unused)
        data = _build(table, roles, stresses, columns, censored is not None, failed_as, decimal)
        latest = data.latest.max()
        if latest > last_end * (1 + 1e-9):
            raise DataError(
                f"The time {latest:g} is after the last step's end, {last_end:g}. Add the missing "
                "step, or leave the last end empty."
            )
    except DataError as error:
        label = os.fspath(source) if isinstance(source, str | os.PathLike) else "The table"
        raise DataError(f"{label}: {error}") from error
    data.unused_columns = tuple(table.names[index] for index in unused if table.names[index])
    data.time_name = table.names[roles["time"]] if "upper" not in roles else "time"
    data.notes = doubts(table, roles, data, all_failed=failed is True)
    for note in data.notes:
        warnings.warn(note, NhjaxWarning, stacklevel=2)
    return data


def _stress_columns(stress: Any) -> dict[str, Any]:
    if stress is None or isinstance(stress, Mapping):
        return dict(stress or {})
    names = [stress] if isinstance(stress, str) else stress
    if isinstance(names, list | tuple) and all(isinstance(name, str) for name in names):
        return {name: name for name in names}
    return {UNNAMED: stress}


def _build(
    table: Table,
    roles: dict[str, int],
    stresses: dict[str, Any],
    stress_columns: dict[str, int],
    true_is_censored: bool,
    failed_as: Any,
    decimal: str | None,
) -> Data:
    numeric = [column for role, column in roles.items() if role not in ("failed", "cause")]
    cells = {column: table.cells(column) for column in (*numeric, *stress_columns.values())}
    times = cells[roles["time"]]
    plus = np.array(
        [isinstance(cell, str) and len(cell) > 1 and cell.endswith("+") for cell in times]
    )
    times[:] = [cell[:-1].strip() if flag else cell for cell, flag in zip(times, plus, strict=True)]
    numbers = Numbers(table, cells, decimal)
    blanks = {
        "time": 0.0 if "upper" in roles else None,
        "upper": np.inf,
        "removed": 0.0,
        "entry": 0.0,
    }
    values = {
        role: numbers.column(c, blanks.get(role)) for role, c in roles.items() if c in numeric
    }
    stress = stresses | {name: numbers.column(column) for name, column in stress_columns.items()}

    time, causes, failed = values["time"], None, ~plus
    if "cause" in roles:
        causes = cause_names(table, roles["cause"])
    if "failed" in roles:
        failed = statuses(table, roles["failed"], true_is_censored, failed_as)
    elif "upper" in roles:
        failed = np.isfinite(values["upper"])
    elif causes is not None and not plus.any():
        failed = np.array([cause_label(cause) is not None for cause in causes])
    upper = values.get("upper", time)
    for clash, problem in (
        (
            plus & failed,
            'the "+" marks it as censored, but the row is a failure. Correct one of them.',
        ),
        (
            ~failed & np.isfinite(upper) & (upper != time),
            "the row is censored, but has an upper end. Correct one of them.",
        ),
        (
            np.array([cell is None for cell in times]) & np.isinf(upper),
            "both ends are empty. Fill one, or delete the row.",
        ),
        (
            ~failed & (values.get("removed", 0) > 0) & ("count" not in roles),
            "the row is censored and has removals, which may or may not include its own unit. Add "
            "a count column, with 0 for a row of removals alone.",
        ),
    ):
        if clash.any():
            raise table.error(roles["time"], int(np.argmax(clash)), problem)
    upper = np.where(failed, np.where(np.isinf(upper), time, upper), np.inf)

    rows = np.arange(len(time))
    sources = {"lower": roles["time"], "stress": next(iter(stress_columns.values()), None), **roles}
    sources |= {f"stress[{name!r}]": column for name, column in stress_columns.items()}
    try:
        count = values.get("count", np.ones(len(time)))
        removed = check.counts(values.get("removed", 0 * rows), "removed")
        rows = np.repeat(rows, 1 + (removed > 0))
        own = np.diff(rows, prepend=-1) > 0
        left = np.where(failed, upper, time)[rows]
        return Data.intervals(
            np.where(own, time[rows], left),
            np.where(own, upper[rows], np.inf),
            np.where(own, count[rows], removed[rows]),
            {name: x[rows] if name in stress_columns else x for name, x in stress.items()},
            None if causes is None else np.where(own, causes[rows], ""),
            values["entry"][rows] if "entry" in values else None,
        )
    except RowError as error:
        column = sources.get(error.argument)
        if column is None:
            raise
        raise table.error(column, int(rows[error.row]), error.problem) from error
