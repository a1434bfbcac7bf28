"""read: Data from a spreadsheet."""

import contextlib
import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError, NhjaxWarning, message_of
from nhjax._wording import Message, either, option
from nhjax.data.columns import cause_label
from nhjax.data.data import Data
from nhjax.data.levels import Labels
from nhjax.data.names import plain_name
from nhjax.data.stress import UNNAMED, Changing, Step, check_row_steps
from nhjax.data.units import SECONDS, time_unit_of
from nhjax.files.columns.headings import USUAL, find_roles, refuse_summary_rows
from nhjax.files.columns.rows import Rows, read_rows, to_data
from nhjax.files.columns.statuses import survivor_causes, unknown_causes
from nhjax.files.columns.unused import Column, judge, survivor_notes
from nhjax.files.layouts.layout import Asked
from nhjax.files.layouts.lists import heads_levels
from nhjax.files.layouts.tidy import heads_a_layout, settle_times, tidy, without_units_row
from nhjax.files.source import describe, role_words
from nhjax.files.stress import profiles
from nhjax.files.stress.steps import Profile, Steps, read_steps
from nhjax.files.tables.dates import ORDERS
from nhjax.files.tables.sheets import readings
from nhjax.files.tables.table import Table, find_table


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
    """Read a CSV, TSV or .xlsx file, an open file, or a DataFrame.

    Arguments name columns; letter case and stray spaces do not matter. A column with a usual
    heading, such as "time", "status" or "count", is used without being named, unless it is in
    `ignore`. A time with a trailing "+" is censored.

    Args:
        failed: The status: 1/0, F/S, failed/suspended/censored, true/false or
            left/right/interval. True if all failed.
        stress: A column, a list of columns, a number or a profile, or a dict of those by name.
        removed: The survivors withdrawn at each row's time.
        lower, upper: The ends of an interval, in place of `time`. An end that is empty, * or NA
            is open.
        censored: A status column in which 1 or true means censored.
        weight: What each of a row's units counts for. It is never found unaided.
        factors: Stress columns that hold names of levels. One with no digit at the start of any
            cell is a factor anyway.
        masked: The causes that mean "not known", for the model's own `masked=`.
        failed_as: The status value, or values, that mean a failure. All others are censored.
        steps: A file or DataFrame with step profiles: a "start", "end" or "duration" column, and
            one for each stress. A "profile" column tells several profiles apart.
        profile: The column that names each unit's profile in `steps`.
        time_from: "step" if each time counts from the start of the step whose stress or number
            the row gives.
        suspended: A second column of times, of the units that did not fail.
        by_level: A name for the stress, where each of its levels heads a column of times.
        at_risk: In a readout table, the units on test up to each time. `count` is the failures.
        start, end: Columns of dates, in place of `time`.
        as_of: The date at which units with no `end` were still working, or a column of those.
        time_unit: For durations and dates: "seconds", "minutes", "hours" or "days". By default
            one is picked, and named in `data.time_name`.
        date_order: "dmy", "mdy" or "ymd", for dates such as 03/04/25.
        sheet, decimal, encoding, delimiter: Needed only where the file could be read two ways.

    Raises:
        DataError: With the file's own row number, the cause and the remedy.

    Warns:
        NhjaxWarning: If a column that is not used may matter, or the reading is in other doubt.
    """
    if (time is not None and lower is not None) or (failed is not None and censored is not None):
        raise DataError(
            either(
                python="Give only one of time and lower, and only one of failed and censored.",
                command="Give only one of --time and --lower, and one of --failed and --censored.",
            )
        )
    if failed is False:
        raise DataError("failed must be a column's name, or True if every unit failed.")
    check.one_of(decimal, (None, ".", ","), "decimal")
    check.one_of(time_from, ("test", "step"), "time_from")
    check.one_of(time_unit, (None, *SECONDS), "time_unit")
    check.one_of(date_order, (None, *ORDERS), "date_order")
    if steps is None and (profile is not None or time_from == "step"):
        needy = option("profile") + " and " + option("time_from", "step")
        raise DataError(needy + " need a table of steps. Give it with " + option("steps") + ".")
    given = {
        "time": lower if time is None else time,
        "failed": failed if censored is None else censored,
    }
    given |= {"count": count, "removed": removed, "upper": upper, "entry": entry, "cause": cause}
    stresses = _stress_columns(stress)
    ignore, factors, masked = ([x] if isinstance(x, str) else x for x in (ignore, factors, masked))
    stresses |= {x: x for x in factors if plain_name(x) not in map(plain_name, stresses.values())}
    with about(source, "The table"):
        sheets = readings(source, sheet, encoding, delimiter)
        table = _find(sheets, given, stresses, [suspended, at_risk, start, end], by_level)
        table = without_units_row(table)
        named = {
            table.find(x)
            for x in (*stresses.values(), *ignore, profile, weight)
            if isinstance(x, str)
        }
        taken = {i for i in named if i is not None}
        dated = start, end, as_of, date_order, time_unit
        layout = tidy(
            table, Asked(given, stresses, taken, suspended, by_level, at_risk, *dated, decimal)
        )
        table, stresses = layout.table, stresses | dict(layout.stresses)
        roles = find_roles(table, layout.roles, taken | set(layout.spent))
        time_name, is_picked = settle_times(layout, roles, time_unit)
        if is_picked and (
            steps is not None or any(isinstance(x, Changing) for x in stresses.values())
        ):
            remedy = "Give its unit, as in " + option("time_unit", "hours") + "."
            raise DataError("The stress changes in time. " + remedy)
        if weight is not None:
            if (column := table.index(weight, "weight")) in roles.values():
                raise DataError("One column is named for two purposes. Name each once.")
            roles["weight"] = column
    heading = table.names[roles["time"]]
    heading, plan = time_name if time_unit_of(time_name) else heading, _NO_STEPS
    if steps is not None:
        with about(steps, "steps"):
            plan = read_steps(steps, table, heading, stresses, profile, ignore, decimal, encoding)
    with about(source, "The table"):
        stresses = {key: x for key, x in stresses.items() if key not in plan.headings}
        columns = {k: table.index(x, "stress") for k, x in stresses.items() if isinstance(x, str)}
        in_steps = set(map(plain_name, plan.names))
        used = {*roles.values(), *columns.values(), *layout.spent}
        skipped = {
            table.find(x) if plain_name(x) in in_steps else table.index(x, "ignore") for x in ignore
        }
        free = [i for i in range(len(table.names)) if i not in used | skipped]
        key = None if steps is None else profiles.profile_column(table, plan, profile, free)
        claims = profiles.Claims(table, plan.headings, free if steps is not None else [], decimal)
        unused = [Column(table, i) for i in free if i != key and i not in claims.columns]
        refuse_summary_rows(table, [c.index for c in unused])
        doubts = survivor_notes(unused, roles)
        texts = {table.index(name, "factors") for name in factors}
        rows = read_rows(table, roles, columns, texts, censored is not None, failed_as, decimal)
        everyone = np.arange(len(table.rows))
        groups = [(everyone, _CONSTANT)] if steps is None else profiles.groups(table, plan, key)
        sources = {"lower": roles["time"], **roles}
        sources |= {f"stress[{name!r}]": column for name, column in columns.items()}
        parts = []
        for chosen, own in groups:
            check_row_steps(len(chosen), len(own.ends))
            if time_from == "step":
                profiles.count_from_the_test_start(claims, rows, chosen, own)
            profiles.refuse_contradictions(claims, rows, chosen, own, roles["time"])
            parts.append(
                to_data(table, sources, rows, chosen, stresses | profiles.stresses_of(own))
            )
        _check_given_steps(table, stresses, free, rows, roles["time"], decimal)
        notes = [doubts.get(c.index) or judge(c, roles, rows, failed is True) for c in unused]
    data = parts[0] if len(parts) == 1 else Data.concat(parts)
    names = [c.name for c in unused if c.index not in table.unnamed]
    data.unused_columns = tuple(dict.fromkeys([*names, *plan.unused]))
    data.time_name = time_name
    uses = role_words(roles, censored is not None)
    uses |= dict.fromkeys(claims.columns, "checked against the steps")
    uses |= {
        i: "factor" if isinstance(rows.stress[k], Labels) else "stress" for k, i in columns.items()
    }
    uses |= {} if key is None else {key: "profile"}
    data.source = describe(source, layout, uses, columns, time_name if is_picked else None)
    if data.failed.all() and not (
        failed is True or layout.notes or {"failed", "upper", "removed"} & set(roles)
    ):
        rest = [c.name for c, x in zip(unused, notes, strict=True) if not x and c.name in names]
        notes.append(_all_failed_note(data, rest))
    notes += [*layout.notes, *rows.notes, *_cause_notes(table, data, masked)]
    notes += table.notes(used, {roles[x] for x in ("count", "removed") if x in roles})
    data.notes = (*filter(None, notes), *(Message("In the steps: ", note) for note in plan.notes))
    for note in data.notes:
        warnings.warn(note, NhjaxWarning, stacklevel=2)
    return data


_CONSTANT = Profile(np.array([np.inf]), {})
_NO_STEPS = Steps({}, None, {}, [], [], [])


@contextlib.contextmanager
def about(source: Any, otherwise: str) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        label = os.fspath(source) if isinstance(source, str | os.PathLike) else otherwise
        raise DataError(Message(f"{label}: ", message_of(error))) from error


def _stress_columns(stress: Any) -> dict[str, Any]:
    if stress is None or isinstance(stress, Mapping):
        return dict(stress or {})
    names = [stress] if isinstance(stress, str) else stress
    if isinstance(names, list | tuple) and all(isinstance(name, str) for name in names):
        return {name: name for name in names}
    return {UNNAMED: stress}


def _find(
    sheets: Iterator[list[Any]],
    given: dict[str, Any],
    stresses: dict[str, Any],
    of_layout: list[str | None],
    by_level: str | None,
) -> Table:
    named = [x for x in (*given.values(), *stresses.values(), *of_layout) if isinstance(x, str)]
    needed = [plain_name(x) for x in filter(None, [given["time"], *of_layout])]

    def score(names: list[str]) -> int:
        if by_level:  # any row of times could pass for bare levels, so the first widest wins
            return 1 + heads_levels(names)
        has_time = (
            any(name in names for name in needed)
            if needed
            else any(re.fullmatch(USUAL["time"], x) for x in names) or heads_a_layout(names)
        )
        return has_time * (1 + sum(plain_name(name) in names for name in named))

    first = next(filter(None, [given["time"], *of_layout]), None)
    wanted = f"the column {first!r}" if first else "a time column; name it with " + option("time")
    return find_table(sheets, score, wanted, "Choose one with " + option("sheet") + ".")


def _check_given_steps(
    table: Table,
    stresses: dict[str, Any],
    free: list[int],
    rows: Rows,
    time_column: int,
    decimal: str | None,
) -> None:
    """A `Step` that the caller made must agree with the rows too."""
    for name, step in stresses.items():
        if isinstance(step, Step) and step.at is not None:
            claims = profiles.Claims(table, {name: name}, free, decimal)
            own = Profile(np.append(step.at, np.inf), {name: np.asarray(step.levels)})
            profiles.refuse_contradictions(
                claims, rows, np.arange(len(table.rows)), own, time_column
            )


def _all_failed_note(data: Data, unused: list[str]) -> str:
    lead = "No status column was found, so every row counts as a failure."
    if data.labels:
        return f"{lead} If any of {check.listed(data.labels)} means no failure, empty its cells."
    return f"{lead} If one of {check.listed(unused)} is the status, name it." if unused else ""


def _cause_notes(table: Table, data: Data, masked: Sequence[Any]) -> Iterator[str]:
    labels = check.listed(data.labels)
    if table.sheet.guessed_encoding and not labels.isascii():
        yield (
            f"The causes were read as {table.sheet.guessed_encoding}: {labels}. If they look "
            "wrong, set " + either(python="the encoding", command="--encoding") + "."
        )
    for label in [] if data.failed.all() else survivor_causes(list(data.labels)):
        yield (
            f"Rows with the cause {label!r} count as failures. If those units did not fail, empty "
            "their causes."
        )
    if masked and not data.labels:
        problem = option("masked") + " names causes, and no column has any."
        raise DataError(problem + " Name one with " + option("cause") + ".")
    argument = "each of " + either(python="masked", command="--masked")
    known = [check.one_of(cause_label(label), data.labels, argument) for label in masked]
    for label in (x for x in unknown_causes(list(data.labels)) if x not in known):
        yield (
            f"Unless it is masked, the cause {label!r} is fitted as a cause of its own. If its "
            "failures belong to the other causes, those causes' lives come out too long. Name it "
            "with " + option("masked") + "."
        )
