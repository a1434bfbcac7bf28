"""Step profiles from a table."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._wording import either, option
from nhjax.data.names import as_array, plain_name, words_in
from nhjax.data.units import converted_times, time_factor
from nhjax.files.columns import hints
from nhjax.files.columns.column import Column
from nhjax.files.columns.headings import refuse_summary_rows
from nhjax.files.reading import ColumnUse
from nhjax.files.remedies import Suspicion
from nhjax.files.request import File, Request
from nhjax.files.tables.cells import Numbers
from nhjax.files.tables.clock import Clock, read_clock
from nhjax.files.tables.gauge import holds_levels, read_gauge
from nhjax.files.tables.table import Table

STEP = r"(step|stage)( (no\.?|nr\.?|number|#|id))?"
PROFILE = r"((stress|step|test) )?(profile|pattern|schedule|program|programme)"
PROFILE += r"( (no\.?|nr\.?|number|#|id|name))?"
_GROUP = r"(test )?(group|arm|leg|cell|plan|sequence|regime)( (no\.?|number|#|id|name))?"
_CLOCKS = {
    "duration": r"(step )?(duration|dwell|hold time)\b|time (in|per|at) (each )?step",
    "start": r"(step )?(start|from|time)\b",
    "end": r"(step )?(end|until|to)\b",
}
_SAME_END = 1e-9  # the relative gap within which two columns agree on a step's end


class Schedule(NamedTuple):
    """One profile's steps."""

    ends: np.ndarray  # of each step; the last may be inf
    levels: dict[str, np.ndarray]  # by stress
    labels: list[str] | None = None  # of the steps


class StepTable(NamedTuple):
    schedules: dict[str, Schedule]  # by name, which is "" where the table names none
    key: str | None = None  # the heading of those names
    headings: Mapping[str, str] = {}  # of each stress
    units: Mapping[str, str | None] = {}  # of each stress
    time_unit: str | None = None  # that the table states
    names: tuple[str, ...] = ()  # of all the columns
    columns: tuple[ColumnUse, ...] = ()
    unused: tuple[str, ...] = ()
    conversions: tuple[str, ...] = ()
    suspicions: tuple[Suspicion, ...] = ()


NO_STEPS = StepTable(schedules={"": Schedule(ends=np.array([np.inf]), levels={})})


def clock_kind(name: str) -> str | None:
    """Whether a plain heading is that of the steps' starts, ends or durations."""
    kinds = (kind for kind, pattern in _CLOCKS.items() if re.match(pattern, name))
    return None if re.search(hints.STRESS, name) else next(kinds, None)


def read_steps(file: File, units: Table, time_unit: str | None, request: Request) -> StepTable:
    """The profiles of the stresses that were named or, if it holds none of them, of all its own.

    Args:
        units, time_unit: The table of units, and what its times count in.
    """
    table = file.table(
        lambda names: len(names) > 1 and any(map(clock_kind, names)),
        'a "start", "end" or "duration" column beside a stress',
        choose_sheet=either(
            python="Save the right one as a file of its own.",
            command="Choose one with --sheet steps=NAME.",
        ),
    )
    stresses = request.stress_columns(table, units)
    skipped = {table.find(name) for name in request.ignore}
    others = {i: plain_name(x) for i, x in enumerate(table.names) if i not in stresses.values()}
    free = {i: name for i, name in others.items() if i not in skipped}
    kinds = {i: kind for i, name in free.items() if (kind := clock_kind(name))}
    if not kinds:
        raise DataError('There is no "start", "end" or "duration" column beside the stresses.')
    numbering = next((i for i, name in free.items() if re.fullmatch(STEP, name)), None)
    key = _key(table, units, free, request.profile)
    rest = [i for i in others if i not in {*kinds, numbering, key}]
    refuse_summary_rows(table, [i for i in others if i != key], can_ignore=False)
    clocks = {i: read_clock(table, [i], None, rest, file.time_unit) for i in kinds}
    rest = [i for i in rest if not any(i in clock.unit_columns for clock in clocks.values())]
    stresses = stresses or _all_stresses(table, units, rest, skipped)
    gauges = {name: read_gauge(table, column, rest) for name, column in stresses.items()}

    numbers = Numbers(
        table, {i: table.values(i) for i in (*kinds, *stresses.values())}, file.decimal
    )
    levels = {name: gauges[name].levels(numbers.column(i)) for name, i in stresses.items()}
    for name, i in stresses.items():
        table.reject(np.isinf(levels[name]), i, "the stress is infinite. Give a finite number.")
    own_unit = _common_unit(table, clocks, file.time_unit, time_unit)
    times = {}
    for column, clock in clocks.items():
        values = clock.times(numbers, column, None if kinds[column] == "start" else np.inf)
        source = clock.unit or own_unit
        target = time_unit or own_unit
        times[column] = converted_times(values, source, target) if source and target else values
    schedules = _schedules(table, _names(table, key), numbering, kinds, times, levels)

    used = {*stresses.values(), *(i for gauge in gauges.values() for i in gauge.unit_columns)}
    unused = [Column(table, i) for i in rest if i not in {*skipped, *used}]
    notes = [_judge(c, units, levels, key is None) for c in unused]
    conversions = [text for clock in clocks.values() for text in clock.conversions]
    conversions += [text for gauge in gauges.values() for text in gauge.conversions]
    if own_unit and time_unit and own_unit != time_unit:
        conversions.append(f"The times were converted from {own_unit} to {time_unit}.")
    uses = [
        ColumnUse(heading=table.names[i], role=kinds[i], unit=clocks[i].unit or own_unit)
        for i in kinds
    ]
    uses += [
        ColumnUse(heading=table.names[i], role="stress", unit=gauges[x].unit)
        for x, i in stresses.items()
    ]
    uses += [] if key is None else [ColumnUse(heading=table.names[key], role="profile", unit=None)]
    return StepTable(
        schedules=schedules,
        key=None if key is None else table.names[key],
        headings={name: table.names[i] for name, i in stresses.items()},
        units={name: gauge.unit for name, gauge in gauges.items()},
        time_unit=own_unit,
        names=tuple(table.names),
        columns=tuple(uses),
        unused=tuple(c.name for c in unused if c.index not in table.unnamed),
        conversions=tuple(conversions),
        suspicions=(*filter(None, notes), *table.suspicions({*kinds, *stresses.values()})),
    )


def _all_stresses(
    table: Table, units: Table, rest: list[int], skipped: set[int | None]
) -> dict[str, int]:
    stresses = {
        table.names[i]: i
        for i in rest
        if holds_levels(table, i) and not re.fullmatch(_GROUP, plain_name(table.names[i]))
        # A name that both tables have is ignored among the units only.
        if i not in skipped or units.find(table.names[i]) is not None
    }
    if not stresses:
        raise DataError("There is no stress column beside the times.")
    return stresses


def _common_unit(
    table: Table, clocks: dict[int, Clock], asked: str | None, of_test: str | None
) -> str | None:
    """The unit of the steps' times, which must convert to the test's."""
    stated = [clock.unit for clock in clocks.values() if clock.unit]
    of_steps = next(iter(stated), asked)
    target = of_test or of_steps
    for unit in filter(None, [*stated, of_steps]):
        if target and time_factor(unit, target) is None:
            names = check.listed(table.names[i] for i in clocks)
            raise DataError(
                f"The times in {names} are in {unit}, and others in {target}. Convert them to one "
                "unit, and head them so."
            )
    return of_steps


def _names(table: Table, key: int | None) -> list[str]:
    """That of each step's profile."""
    if key is None:
        return [""] * len(table.rows)
    names = words_in(table.labels(key))
    if len(set(names) - {""}) <= 1:
        return [max(names)] * len(names)
    problem = "the cell is empty. Name the profile of every step."
    table.reject([not name for name in names], key, problem)
    return names


def rows_by_name(names: list[str]) -> dict[str, np.ndarray]:
    """In the order in which the names first come."""
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(names):
        rows.setdefault(name, []).append(row)
    return {name: np.array(places) for name, places in rows.items()}


def _schedules(
    table: Table,
    names: list[str],
    numbering: int | None,
    kinds: dict[int, str],
    times: dict[int, np.ndarray],
    levels: dict[str, np.ndarray],
) -> dict[str, Schedule]:
    labels = None if numbering is None else as_array(words_in(table.cells(numbering)))
    schedules = {}
    for name, rows in rows_by_name(names).items():
        step_labels = None if labels is None else labels[rows].tolist()
        if (
            numbering is not None
            and step_labels
            and step_labels[0].isdigit()
            and step_labels[0] in step_labels[1:]
        ):
            problem = f"the steps begin again. {_SEVERAL} If not, number the steps in one run."
            raise table.error(numbering, rows[step_labels.index(step_labels[0], 1)], problem)
        schedules[name] = Schedule(
            ends=step_ends(table, times, kinds, rows),
            levels={stress: values[rows] for stress, values in levels.items()},
            labels=step_labels,
        )
    return schedules


_SEVERAL = 'If these are several profiles, name them in a "profile" column, here and for each unit.'


def _key(table: Table, units: Table, free: dict[int, str], profile: str | None) -> int | None:
    """The column that names each step's profile."""
    named = None if profile is None else table.find(profile)
    if named is not None:
        return named
    candidates = [i for i, name in free.items() if re.fullmatch(PROFILE, name)] or [
        i
        for i, name in free.items()
        if re.fullmatch(_GROUP, name) and (profile is not None or units.find(name) is not None)
    ]
    if len(candidates) > 1 or (profile is not None and not candidates):
        raise DataError(
            "Give the profiles' column the same heading here and among the units, and name it "
            "with " + option("profile") + f". The columns are {check.listed(table.names)}."
        )
    return candidates[0] if candidates else None


def _judge(
    c: Column, units: Table, levels: dict[str, np.ndarray], one_profile: bool
) -> Suspicion | None:
    """A column that changes from step to step may be a stress, or the names of profiles."""
    words = as_array(c.words)
    is_unnamed = c.index in c.table.unnamed
    if len(c.distinct) == 1 or (is_unnamed and (not c.numeric or hints.is_numbering(c.values))):
        return None
    problem: str = f"The steps' column {c.name!r} changes from step to step, but is not used."
    is_shared = units.find(c.name) is not None
    repeats = len(c.distinct) < len(words)
    may_name_profiles = one_profile and (is_shared or repeats)
    remedies = [c.remedy("If it names several profiles", "profile")] if is_shared else []
    as_profile = " As read, every unit runs through all the steps."
    if not is_shared:
        as_profile += " If it names several profiles, give the units that column too."
    if may_name_profiles and repeats and (is_shared or re.fullmatch(_GROUP, plain_name(c.name))):
        falls = np.any([np.diff(x) * (x[1] - x[0]) < 0 for x in levels.values()], axis=0)
        if not c.numeric or np.any(falls & (words[1:] != words[:-1])):
            c.suspicion(problem + as_profile, remedies, stops=True, is_about_units=True)
    if c.numeric:
        as_stress = " If it is a stress, add it to " + option("stress")
        problem += as_stress + "; as read, it has no effect on life."
    if may_name_profiles:
        return c.suspicion(problem + as_profile, remedies, is_doubt=False)
    return c.suspicion(problem, is_doubt=False) if c.numeric else None


def step_ends(
    table: Table, times: dict[int, np.ndarray], kinds: dict[int, str], rows: np.ndarray
) -> np.ndarray:
    """When each step of one profile ends. Where several columns tell, they must agree."""
    ends = np.full(len(rows), np.inf)
    for column, kind in sorted(kinds.items(), key=lambda item: item[1] != "start"):
        stated = times[column][rows]
        if kind == "start" and stated[0] != 0:
            problem = (
                'the first step must start at 0. If these are the steps\' ends, head them "end"; '
                'if their lengths, "duration".'
            )
            raise table.error(column, rows[0], problem)
        stated = {
            "start": np.append(stated[1:], np.inf),
            "end": stated,
            "duration": np.cumsum(stated),
        }[kind]
        known = np.isfinite(stated)
        early = known & (stated <= np.append(0, np.where(known, stated, 0)[:-1]))
        if early.any():
            problem = f"each step must come after the one before it, and last. {_SEVERAL}"
            raise table.error(column, rows[np.argmax(early) + (kind == "start")], problem)
        clash = np.isfinite(ends) & known & ~np.isclose(stated, ends, rtol=_SAME_END, atol=0)
        if clash.any():
            row = int(np.argmax(clash))
            problem = (
                f"this step ends at {stated[row]:g}, but another column says {ends[row]:g}. "
                "Each step must start where the one before it ends."
            )
            raise table.error(column, rows[row], problem)
        ends = np.where(np.isfinite(ends), ends, stated)
    bad = np.isinf(ends[:-1]) | (ends <= np.append(0, ends[:-1]))[:-1]
    if bad.any():
        problem = f"only the last step may have no end. Give this one's. {_SEVERAL}"
        raise table.error(next(iter(kinds)), rows[np.argmax(bad)], problem)
    return ends
