"""survey: one pass over a test's files, from their bytes to a Reading.

Its steps: find the header; turn the layout into a row for each unit; give each column its role and
unit; read the stress histories; read the rows; and judge what was left unused.
"""

import dataclasses
import re
from collections.abc import Iterator
from typing import Any

from nhjax import _checks as check
from nhjax._wording import option
from nhjax.data.doubts import Doubt, OtherReading
from nhjax.data.names import plain_name
from nhjax.data.stress import Profile
from nhjax.files import groups as grouping
from nhjax.files.columns.assignment import Assignment, assign_roles, with_stresses
from nhjax.files.columns.causes import judge_causes
from nhjax.files.columns.column import Column
from nhjax.files.columns.ends import says_who_failed, unmarked_survivors, within_the_test
from nhjax.files.columns.headings import USUAL, refuse_summary_rows
from nhjax.files.columns.repeats import repeated_units
from nhjax.files.columns.rows import Rows, read_rows
from nhjax.files.columns.unused import judge
from nhjax.files.columns.unused_counts import as_running_total, as_survivors
from nhjax.files.layouts.catalogue import heads_a_layout, tidy
from nhjax.files.layouts.levels import heads_levels
from nhjax.files.provenance import column_uses, source_of
from nhjax.files.reading import Reading
from nhjax.files.remedies import Suspicion, about, note
from nhjax.files.request import Request
from nhjax.files.stress import profiles
from nhjax.files.stress.histories import Histories
from nhjax.files.tables.table import Table
from nhjax.files.trials import Tried, with_trials


def survey(request: Request) -> Reading:
    """With each remedy tried, of a refusal and of every doubt."""
    reading, tried = with_trials(_read_once, request)
    return dataclasses.replace(
        reading,
        doubts=tuple(_as_doubt(one) for one in tried if one.is_doubt),
        notes=tuple(one.text for one in tried if not one.is_doubt),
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


def _read_once(request: Request) -> Reading:
    label = request.opened.label
    with about(label):
        layout, tidied = tidy(_table_of_units(request), request)
        found = assign_roles(tidied, request)
    table = found.table
    histories = Histories(request=request, clock=found.clock, starts=tidied.starts)
    histories.read_the_tests(table)
    steps = histories.steps
    named = {**request.stress, **tidied.stresses}
    order = tuple(dict.fromkeys([*named, *steps.headings, *histories.given]))
    histories.read_the_use(order)

    with about(label):
        changing = {*steps.headings, *histories.given}
        found = with_stresses(found, {k: x for k, x in named.items() if k not in changing}, request)
        free = _free_columns(found, request, steps.names)
        key = None
        if request.steps is not None:
            key = profiles.profile_column(table, steps, request.profile, free)
        claimed = free if request.steps is not None else []
        claims = profiles.Claims(table, steps.headings, steps.units, claimed, request)
        unused = [Column(table, i) for i in free if i != key and i not in claims.columns]
        refuse_summary_rows(table, [c.index for c in unused])
        of_survivors = {c.index: as_survivors(c, found.roles) for c in unused}
        rows = read_rows(found, request)
        by_profile = profiles.rows_by_profile(table, steps, key)
        if request.time_from == "step":
            for name, chosen in by_profile.items():
                profiles.count_from_the_test_start(claims, rows, chosen, steps.schedules[name])
        rows = within_the_test(found, request, rows)
        groups, row_numbers, labels = grouping.make_groups(
            found, rows, histories, claims, by_profile
        )
        profiles.check_given_steps(table, free, rows, found.roles["time"], request)
        suspicions = [*tidied.suspicions, *rows.suspicions]
        suspicions += _of_the_columns(found, request, rows, unused, of_survivors)
        suspicions += judge_causes(table, labels, request.masked, not rows.failed.all())
        counts = {found.roles[x] for x in ("count", "removed") if x in found.roles}
        suspicions += table.suspicions(found.used, counts)
    histories.judge_lengths(float(rows.latest.max()))

    checked = dict.fromkeys(claims.columns, "checked against the steps")
    checked |= {} if key is None else {key: "profile"}
    columns = column_uses(found, tidied, request, checked)
    conversions = [
        *found.clock.conversions,
        *(x for one in found.gauges.values() for x in one.conversions),
    ]
    unused_names = [c.name for c in unused if c.index not in table.unnamed]
    return Reading(
        groups=groups,
        time_name=found.clock.name,
        stresses=order,
        stress_units=_stress_units(found, histories),
        masked=request.masked,
        use_cycle=histories.use_cycle,
        source=source_of(
            request,
            found,
            layout=layout.name,
            columns=columns,
            remarks=[*tidied.remarks, *rows.remarks, *histories.remarks],
            conversions=[*conversions, *histories.conversions],
            row_numbers=row_numbers,
        ),
        columns=columns,
        unused=tuple(dict.fromkeys([*unused_names, *steps.unused])),
        other_files=histories.files,
        suspicions=[*suspicions, *histories.suspicions],
    )


def _table_of_units(request: Request) -> Table:
    roles = request.roles
    of_layout = [request.suspended, request.at_risk, request.start, request.end]
    given = *roles.values(), *request.stress.values(), *of_layout
    named = [plain_name(x) for x in given if isinstance(x, str)]
    needed = list(filter(None, [roles["time"], *of_layout]))

    def score(names: list[str]) -> int:
        if (
            request.by_level
        ):  # any row of times could pass for bare levels, so the first widest wins
            return 1 + heads_levels(names)
        if needed:
            has_time = any(plain_name(name) in names for name in needed)
        else:
            has_time = any(re.fullmatch(USUAL["time"], x) for x in names) or heads_a_layout(names)
        return has_time * (1 + sum(name in names for name in named))

    wanted = (
        f"the column {needed[0]!r}" if needed else "a time column; name it with " + option("time")
    )
    return request.table(score, wanted, "Choose one with " + option("sheet") + ".")


def _free_columns(found: Assignment, request: Request, in_steps: tuple[str, ...]) -> list[int]:
    """Those that are neither used nor ignored. A name to ignore may be one of the steps' alone."""
    table, of_steps = found.table, set(map(plain_name, in_steps))
    ignored = {
        table.find(name) if plain_name(name) in of_steps else table.index(name, "ignore")
        for name in request.ignore
    }
    taken = found.used | ignored
    return [i for i in range(len(table.names)) if i not in taken and not table.is_added(i)]


def _of_the_columns(
    found: Assignment,
    request: Request,
    rows: Rows,
    unused: list[Column],
    of_survivors: dict[int, Suspicion | None],
) -> Iterator[Suspicion]:
    """What the unused columns, and the pattern of the rows, leave in doubt."""
    is_said = says_who_failed(found, request, rows)
    repeats = repeated_units(unused, rows, is_said)
    judged = {
        c: of_survivors[c.index] or judge(c, found, rows, request.failed is True) for c in unused
    }
    others: list[Any] = [repeats]
    if "removed" in found.roles:
        others.append(
            as_running_total(Column(found.table, found.roles["removed"]), found.roles, rows)
        )
    # A column that may be the status has its own remedy, which does not rest on ties.
    if not any(one and one.is_doubt and one.remedies for one in judged.values()):
        others += unmarked_survivors(found, request, rows)
    yield from filter(None, [*judged.values(), *others])
    has_a_status = request.failed is True or {"failed", "upper", "removed"} & found.roles.keys()
    is_plain = not found.spent and not any(others)
    if rows.failed.all() and is_plain and not has_a_status:
        quiet = [c.name for c, one in judged.items() if not one and c.index not in c.table.unnamed]
        yield from _all_count_as_failures(rows, quiet)


def _all_count_as_failures(rows: Rows, unused: list[str]) -> Iterator[Suspicion]:
    lead = "No status column was found, so every row counts as a failure."
    if rows.cause is not None:
        labels = check.listed(dict.fromkeys(rows.cause))
        yield note(f"{lead} If any of {labels} means no failure, empty its cells.")
    elif unused:
        yield note(f"{lead} If one of {check.listed(unused)} is the status, name it.")


def _stress_units(found: Assignment, histories: Histories) -> dict[str, str]:
    units = {name: gauge.unit for name, gauge in found.gauges.items()} | dict(histories.steps.units)
    units |= {name: x.unit for name, x in histories.given.items() if isinstance(x, Profile)}
    return {name: unit for name, unit in units.items() if unit}
