"""survey: one pass over a test's files, from their bytes to a Reading.

Its steps: find the header; turn the layout into a row for each unit; give each column its role and
unit; read the stress histories; read the rows; and judge what was left unused.
"""

import dataclasses
import re
from typing import NamedTuple

import numpy as np

from nhjax._wording import option
from nhjax.data.doubts import Doubt, OtherReading
from nhjax.data.names import plain_name
from nhjax.data.stress import Profile
from nhjax.files.columns.assignment import Assignment, assign_roles, with_stresses
from nhjax.files.columns.causes import judge_causes
from nhjax.files.columns.column import Column
from nhjax.files.columns.ends import within_the_test
from nhjax.files.columns.headings import USUAL, refuse_summary_rows
from nhjax.files.columns.judging import suspicions_of_rows
from nhjax.files.columns.rows import read_rows
from nhjax.files.columns.unused_counts import as_survivors
from nhjax.files.groups import make_groups
from nhjax.files.layouts.catalogue import heads_a_layout, tidy
from nhjax.files.layouts.levels import heads_levels
from nhjax.files.provenance import column_uses, source_of
from nhjax.files.reading import ProfileGroup, Reading
from nhjax.files.remedies import Suspicion, about
from nhjax.files.request import Request
from nhjax.files.stress import profiles
from nhjax.files.stress.histories import Histories
from nhjax.files.stress.steps import StepTable
from nhjax.files.tables.table import Table
from nhjax.files.trials import Tried, with_trials


def survey(request: Request) -> Reading:
    """With each remedy tried, of a refusal and of every doubt."""
    reading, tried = with_trials(_read_once, request)
    return dataclasses.replace(
        reading,
        doubts=tuple(_as_doubt(suspicion) for suspicion in tried if suspicion.is_doubt),
        notes=tuple(suspicion.text for suspicion in tried if not suspicion.is_doubt),
    )


def _as_doubt(tried: Tried[Reading]) -> Doubt:
    others = (
        OtherReading(
            advice=offer.advice,
            options=offer.options,
            data=offer.result,
            masked=offer.result.masked,
            use=offer.result.use_cycle,
        )
        for offer in tried.offers
    )
    return Doubt(
        problem=tried.problem,
        others=tuple(others),
        otherwise=tried.otherwise,
        is_about_use=tried.file == "use_cycle",
    )


class _Columns(NamedTuple):
    """The table of units, once each column has its part."""

    assigned: Assignment
    free: list[int]  # neither assigned nor ignored
    profile: int | None  # of those, the one that names each unit's profile
    claims: profiles.Claims  # those that state a row's step or its stress
    unused: list[Column]  # and the rest


class _Units(NamedTuple):
    groups: list[ProfileGroup]
    row_numbers: np.ndarray
    remarks: list[str]
    suspicions: list[Suspicion]


def _read_once(request: Request) -> Reading:
    with about(request.opened.label):
        layout, tidied = tidy(_table_of_units(request), request)
        assigned = assign_roles(tidied, request)

    histories = Histories(request=request, clock=assigned.clock, starts=tidied.starts)
    histories.read_the_tests(assigned.table)
    named = {**request.stress, **tidied.stresses}
    changing = [*histories.steps.headings, *histories.given]
    stresses = tuple(dict.fromkeys([*named, *changing]))
    histories.read_the_use(stresses)

    with about(request.opened.label):
        constant = {name: heading for name, heading in named.items() if name not in changing}
        assigned = with_stresses(assigned, constant, request)
        columns = _sort_columns(assigned, request, histories.steps)
        units = _read_units(columns, request, histories)
    histories.judge_lengths(max(float(group.latest.max()) for group in units.groups))

    for_steps = dict.fromkeys(columns.claims.columns, "checked against the steps")
    for_steps |= {} if columns.profile is None else {columns.profile: "profile"}
    uses = column_uses(assigned, tidied, request, for_steps)
    unused = [c.name for c in columns.unused if c.index not in assigned.table.unnamed]
    return Reading(
        groups=units.groups,
        time_name=assigned.clock.name,
        stresses=stresses,
        stress_units=_stress_units(assigned, histories),
        masked=request.masked,
        use_cycle=histories.use_cycle,
        source=source_of(
            request,
            assigned,
            layout=layout.name,
            columns=uses,
            remarks=[*tidied.remarks, *units.remarks, *histories.remarks],
            conversions=[*assigned.conversions, *histories.conversions],
            row_numbers=units.row_numbers,
        ),
        columns=uses,
        unused=tuple(dict.fromkeys([*unused, *histories.steps.unused])),
        other_files=histories.files,
        suspicions=[*tidied.suspicions, *units.suspicions, *histories.suspicions],
    )


def _sort_columns(assigned: Assignment, request: Request, steps: StepTable) -> _Columns:
    table = assigned.table
    free = _free_columns(assigned, request, steps.names)
    has_steps = request.steps is not None
    profile = profiles.profile_column(table, steps, request.profile, free) if has_steps else None
    claims = profiles.Claims(table, steps.headings, steps.units, free if has_steps else [], request)
    unused = [i for i in free if i != profile and i not in claims.columns]
    refuse_summary_rows(table, unused)
    return _Columns(
        assigned=assigned,
        free=free,
        profile=profile,
        claims=claims,
        unused=[Column(table, i) for i in unused],
    )


def _read_units(columns: _Columns, request: Request, histories: Histories) -> _Units:
    assigned = columns.assigned
    steps = histories.steps
    table = assigned.table
    roles = assigned.roles
    # Survivors in a column of their own leave gaps among the times, so they are judged first.
    of_survivors = {c.index: as_survivors(c, roles) for c in columns.unused}

    rows = read_rows(assigned, request)
    by_profile = profiles.rows_by_profile(table, steps, columns.profile)
    for name, chosen in by_profile.items() if request.time_from == "step" else ():
        profiles.count_from_the_test_start(columns.claims, rows, chosen, steps.schedules[name])
    rows = within_the_test(assigned, request, rows)
    groups, row_numbers, labels = make_groups(assigned, rows, histories, columns.claims, by_profile)
    profiles.check_given_steps(table, columns.free, rows, roles["time"], request)

    counts = {roles[role] for role in ("count", "removed") if role in roles}
    suspicions = [
        *rows.suspicions,
        *suspicions_of_rows(assigned, request, rows, columns.unused, of_survivors),
        *judge_causes(table, labels, request.masked, has_survivors=not rows.failed.all()),
        *table.suspicions(assigned.used, counts),
    ]
    return _Units(
        groups=groups, row_numbers=row_numbers, remarks=rows.remarks, suspicions=suspicions
    )


def _table_of_units(request: Request) -> Table:
    roles = request.roles
    of_layout = [request.suspended, request.at_risk, request.start, request.end]
    arguments = *roles.values(), *request.stress.values(), *of_layout
    named = [plain_name(x) for x in arguments if isinstance(x, str)]
    needed = list(filter(None, [roles["time"], *of_layout]))

    def score(names: list[str]) -> int:
        # Any row of times could pass for bare levels, so the first widest wins.
        if request.by_level:
            return 1 + heads_levels(names)
        if needed:
            has_time = any(plain_name(name) in names for name in needed)
        else:
            has_time = any(re.fullmatch(USUAL["time"], x) for x in names) or heads_a_layout(names)
        return 1 + sum(name in names for name in named) if has_time else 0

    wanted = (
        f"the column {needed[0]!r}" if needed else "a time column; name it with " + option("time")
    )
    return request.table(score, wanted, "Choose one with " + option("sheet") + ".")


def _free_columns(assigned: Assignment, request: Request, in_steps: tuple[str, ...]) -> list[int]:
    """Those that are neither used nor ignored. A name to ignore may be one of the steps' alone."""
    table = assigned.table
    of_steps = set(map(plain_name, in_steps))
    ignored = {
        table.find(name) if plain_name(name) in of_steps else table.index(name, "ignore")
        for name in request.ignore
    }
    taken = assigned.used | ignored
    return [i for i in range(len(table.names)) if i not in taken and not table.is_added(i)]


def _stress_units(assigned: Assignment, histories: Histories) -> dict[str, str]:
    units = {name: gauge.unit for name, gauge in assigned.gauges.items()} | dict(
        histories.steps.units
    )
    units |= {name: x.unit for name, x in histories.given.items() if isinstance(x, Profile)}
    return {name: unit for name, unit in units.items() if unit}
