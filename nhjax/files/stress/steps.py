"""Step profiles from a table."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._wording import Message, option
from nhjax.data.names import as_array, plain_name, words_in, words_of
from nhjax.data.units import SECONDS, time_units_in
from nhjax.files.columns import hints
from nhjax.files.columns.unused import Column
from nhjax.files.remedies import naming
from nhjax.files.tables.cells import Numbers
from nhjax.files.tables.sheets import readings
from nhjax.files.tables.table import SAVE_THE_SHEET, Table, find_table

STEP = r"(step|stage)( (no\.?|nr\.?|number|#|id))?"
PROFILE = r"((stress|step|test) )?(profile|pattern|schedule|program|programme)"
PROFILE += r"( (no\.?|nr\.?|number|#|id|name))?"
_GROUP = r"(test )?(group|arm|leg|cell|plan|sequence|regime)( (no\.?|number|#|id|name))?"
_CLOCKS = {
    "duration": r"(step )?(duration|dwell|hold time)\b|time (in|per|at) (each )?step",
    "start": r"(step )?(start|from|time)\b",
    "end": r"(step )?(end|until|to)\b",
}


class Profile(NamedTuple):
    ends: np.ndarray  # of each step; the last may be inf
    levels: dict[str, np.ndarray]  # by stress
    labels: list[str] | None = None  # of the steps


class Steps(NamedTuple):
    profiles: dict[str, Profile]  # by name, which is "" where the table names none
    key: str | None  # the heading of those names
    headings: dict[str, str]  # of each stress
    names: list[str]  # of all the columns
    unused: list[str]
    notes: list[str]


def _clock(name: str) -> str | None:
    kinds = (kind for kind, pattern in _CLOCKS.items() if re.match(pattern, name))
    return None if re.search(hints.STRESS, name) else next(kinds, None)


def read_steps(
    source: Any,
    units: Table,
    time_name: str,
    stresses: dict[str, Any],
    profile: str | None,
    ignore: Sequence[str],
    decimal: str | None,
    encoding: str | None,
) -> Steps:
    """The profiles of the `stresses` that the table holds or, if it holds none, of all its own."""
    table = find_table(
        readings(source, None, encoding, None),
        lambda names: len(names) > 1 and any(map(_clock, names)),
        'a "start", "end" or "duration" column beside a stress',
        choose_sheet=SAVE_THE_SHEET,  # no argument chooses the steps' sheet
    )
    found = {key: table.find(name) for key, name in stresses.items() if isinstance(name, str)}
    columns = {key: i for key, i in found.items() if i is not None}
    free = {i: plain_name(x) for i, x in enumerate(table.names) if i not in columns.values()}
    skipped = {table.find(name) for name in ignore}
    clocks = {i: kind for i, name in free.items() if (kind := _clock(name)) and i not in skipped}
    if not clocks:
        raise DataError('There is no "start", "end" or "duration" column beside the stresses.')
    _refuse_mixed_units([time_name, *(table.names[i] for i in clocks)])
    numbering = next((i for i in free if re.fullmatch(STEP, free[i]) and i not in skipped), None)
    key = _key(table, units, {i: x for i, x in free.items() if i not in skipped}, profile)
    rest = [Column(table, i) for i in free if i not in {*clocks, numbering, key}]
    columns = columns or {
        c.name: c.index
        for c in rest
        if c.numeric and c.index not in table.unnamed and not re.fullmatch(_GROUP, free[c.index])
        # A name that both tables have is ignored among the units only.
        if c.index not in skipped or units.find(c.name) is not None
    }
    if not columns:
        raise DataError("There is no stress column beside the times.")
    numbers = Numbers(table, {i: table.values(i) for i in (*clocks, *columns.values())}, decimal)
    levels = {name: numbers.column(i) for name, i in columns.items()}
    for name, i in columns.items():
        table.reject(np.isinf(levels[name]), i, "the stress is infinite. Give a finite number.")
    names = as_array([""] * len(table.rows) if key is None else words_in(table.values(key)))
    if key is not None and len(set(names) - {""}) > 1:
        table.reject(names == "", key, "the cell is empty. Name the profile of every step.")
    elif key is not None:
        names[:] = max(names)
    labels = None if numbering is None else as_array(words_in(table.cells(numbering)))
    rest = [c for c in rest if c.index not in {*skipped, *columns.values()}]
    notes = [_judge(c, units, levels, key is None) for c in rest]
    profiles = {}
    for name in dict.fromkeys(names.tolist()):
        rows = np.flatnonzero(names == name)
        own = None if labels is None else labels[rows].tolist()
        if numbering is not None and own and own[0].isdigit() and own[0] in own[1:]:
            problem = f"the steps begin again. {_SEVERAL} If not, number the steps in one run."
            raise table.error(numbering, rows[own.index(own[0], 1)], problem)
        ends = _ends(table, numbers, clocks, rows)
        profiles[name] = Profile(ends, {stress: x[rows] for stress, x in levels.items()}, own)
    return Steps(
        profiles,
        None if key is None else table.names[key],
        {name: table.names[i] for name, i in columns.items()},
        table.names,
        [c.name for c in rest if c.index not in table.unnamed],
        [*filter(None, notes), *table.notes({*clocks, *columns.values()})],
    )


_SEVERAL = 'If these are several profiles, name them in a "profile" column, here and for each unit.'


def _key(table: Table, units: Table, free: dict[int, str], profile: str | None) -> int | None:
    """The column that names each step's profile."""
    if profile is not None and (named := table.find(profile)) is not None:
        return named
    found = [i for i, name in free.items() if re.fullmatch(PROFILE, name)] or [
        i
        for i, name in free.items()
        if re.fullmatch(_GROUP, name) and (profile is not None or units.find(name) is not None)
    ]
    if len(found) > 1 or (profile is not None and not found):
        raise DataError(
            "Give the profiles' column the same heading here and among the units, and name it "
            "with " + option("profile") + f". The columns are {check.listed(table.names)}."
        )
    return found[0] if found else None


def _judge(c: Column, units: Table, levels: dict[str, np.ndarray], one_profile: bool) -> str:
    """A column that changes from step to step may be a stress, or the names of profiles."""
    words = as_array(c.words)
    if len(c.distinct) == 1 or (c.index in c.table.unnamed and not c.numeric):
        return ""
    if c.numeric and c.index in c.table.unnamed and hints.is_numbering(c.values):
        return ""
    as_profile: str = Message(
        "If it names several profiles, give the units that column too and pass ",
        naming("profile", c.name),
        "; as read, every unit runs through all the steps.",
    )
    lead = f"The steps' column {c.name!r} changes from step to step, but is not used."
    shared, repeats = units.find(c.name) is not None, len(c.distinct) < len(words)
    if not one_profile or not (shared or repeats):
        as_profile = ""
    elif repeats and (shared or re.fullmatch(_GROUP, plain_name(c.name))):
        falls = np.any([np.diff(x) * (x[1] - x[0]) < 0 for x in levels.values()], axis=0)
        if not c.numeric or np.any(falls & (words[1:] != words[:-1])):
            c.verdict(True, Message(lead, " ", as_profile))
    as_stress = (
        "If it is a stress, add it to " + option("stress") + "; as read, it has no effect on life."
    )
    doubts = [as_stress] * c.numeric + [as_profile] * bool(as_profile)
    return c.verdict(False, Message(" ").join([lead, *doubts])) if doubts else ""


def _refuse_mixed_units(names: list[str]) -> None:
    units = {u: x for x in names for u in time_units_in(" ".join(words_of(x))) if u in SECONDS}
    if len(set(units.values())) > 1:
        raise DataError(
            f"The times in {check.listed(units.values())} are in {' and '.join(units)}. Convert "
            "them to one unit, and head them so."
        )


def _ends(table: Table, numbers: Numbers, clocks: dict[int, str], rows: np.ndarray) -> np.ndarray:
    """When each step of one profile ends. Where several columns tell, they must agree."""
    ends = np.full(len(rows), np.inf)
    for column, kind in sorted(clocks.items(), key=lambda item: item[1] != "start"):
        own = numbers.column(column, None if kind == "start" else np.inf)[rows]
        if kind == "start" and own[0] != 0:
            problem = (
                'the first step must start at 0. If these are the steps\' ends, head them "end"; '
                'if their lengths, "duration".'
            )
            raise table.error(column, rows[0], problem)
        own = {"start": np.append(own[1:], np.inf), "end": own, "duration": np.cumsum(own)}[kind]
        known = np.isfinite(own)
        early = known & (own <= np.append(0, np.where(known, own, 0)[:-1]))
        if early.any():
            problem = f"each step must come after the one before it, and last. {_SEVERAL}"
            raise table.error(column, rows[np.argmax(early) + (kind == "start")], problem)
        clash = np.isfinite(ends) & known & ~np.isclose(own, ends, rtol=1e-9, atol=0)
        if clash.any():
            row = int(np.argmax(clash))
            problem = (
                f"this step ends at {own[row]:g}, but another column says {ends[row]:g}. Each step "
                "must start where the one before it ends."
            )
            raise table.error(column, rows[row], problem)
        ends = np.where(np.isfinite(ends), ends, own)
    if (bad := np.isinf(ends[:-1]) | (ends <= np.append(0, ends[:-1]))[:-1]).any():
        problem = f"only the last step may have no end. Give this one's. {_SEVERAL}"
        raise table.error(next(iter(clocks)), rows[np.argmax(bad)], problem)
    return ends
