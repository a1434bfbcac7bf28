"""All that the unused columns, and the pattern of the rows, leave in doubt."""

from collections.abc import Iterator

from nhjax import _checks as check
from nhjax.files.columns.assignment import Assignment
from nhjax.files.columns.column import Column
from nhjax.files.columns.ends import says_who_failed, unmarked_survivors
from nhjax.files.columns.repeats import repeated_units
from nhjax.files.columns.rows import UnitRows
from nhjax.files.columns.unused import judge
from nhjax.files.columns.unused_counts import as_running_total
from nhjax.files.remedies import Suspicion, note
from nhjax.files.request import Request


def suspicions_of_rows(
    assigned: Assignment,
    request: Request,
    rows: UnitRows,
    unused: list[Column],
    of_survivors: dict[int, Suspicion | None],
) -> Iterator[Suspicion]:
    """`of_survivors` has what is already known of each unused column."""
    table = assigned.table
    roles = assigned.roles
    all_failed = request.failed is True
    patterns = [repeated_units(unused, rows, says_who_failed(assigned, request, rows))]
    of_columns = {c: of_survivors[c.index] or judge(c, assigned, rows, all_failed) for c in unused}
    if "removed" in roles:
        patterns.append(as_running_total(Column(table, roles["removed"]), roles, rows))
    # A column that may mark the survivors is a better remedy than one that rests on ties.
    if not any(map(_may_mark_survivors, filter(None, of_columns.values()))):
        patterns += unmarked_survivors(assigned, request, rows)
    yield from filter(None, [*of_columns.values(), *patterns])

    has_a_status = all_failed or {"failed", "upper", "removed"} & roles.keys()
    if rows.failed.all() and not (has_a_status or assigned.spent or any(patterns)):
        quiet = (c for c, suspicion in of_columns.items() if suspicion is None)
        yield from _all_count_as_failures(
            rows, [c.name for c in quiet if c.index not in table.unnamed]
        )


def _may_mark_survivors(suspicion: Suspicion) -> bool:
    options = {name for remedy in suspicion.remedies for name in remedy.options}
    return suspicion.is_doubt and bool(options & {"failed", "censored", "removed"})


def _all_count_as_failures(rows: UnitRows, unused: list[str]) -> Iterator[Suspicion]:
    lead = "No status column was found, so every row counts as a failure."
    if rows.cause is not None:
        labels = check.listed(dict.fromkeys(rows.cause))
        yield note(f"{lead} If any of {labels} means no failure, empty its cells.")
    elif unused:
        yield note(f"{lead} If one of {check.listed(unused)} is the status, name it.")
