"""Judging the columns that were not read, so that none changes the answer unseen.

Where heading and contents agree that a column matters, reading stops. Where another reading is
plausible, that is a doubt. Where it is only possible, as for a lot's number, that is a note.
"""

import numpy as np

from nhjax.data.columns import cause_label
from nhjax.files.columns import hints
from nhjax.files.columns.assignment import Assignment
from nhjax.files.columns.column import Column
from nhjax.files.columns.rows import UnitRows
from nhjax.files.columns.statuses import NO_CAUSE, unknown_causes
from nhjax.files.columns.unused_counts import as_count, as_named_count
from nhjax.files.columns.unused_statuses import as_status, is_like_a_status
from nhjax.files.remedies import Remedy, Suspicion
from nhjax.files.tables.table import is_unseen

_MOST_CAUSES = 20  # more different texts are remarks
_LEAST_ENTRY_SHARE = 0.1  # of the time, for numbers alone to suggest an age at entry


def judge(c: Column, assigned: Assignment, rows: UnitRows, all_failed: bool) -> Suspicion | None:
    """None if the column seems not to matter."""
    roles = assigned.roles
    if c.is_serial or not any(x is not None for x in c.cells):
        return None
    if any(c.cells == c.table.cells(column) for column in roles.values()):
        return None
    is_stated = all_failed or "failed" in roles
    is_implied = bool({"upper", "cause"} & set(roles)) or not rows.failed.all()
    has_status = is_stated or is_implied
    if suspicion := _unseen(c, roles, is_stated) or as_named_count(c, roles, rows, has_status):
        return suspicion
    if is_like_a_status(c, is_stated):
        return as_status(c, rows, is_stated, is_implied)
    if c.says(hints.CAUSE) and not c.says(hints.SETTING) and not c.distinct <= {"ac", "dc"}:
        return _as_cause(c, rows, has_status)
    return (
        as_status(c, rows, is_stated, is_implied)
        or _as_other_end(c, roles, rows)
        or as_count(c, roles, rows, has_status)
    )


def _unseen(c: Column, roles: dict[str, int], is_stated: bool) -> Suspicion | None:
    """Errors, and formulas that were never calculated, hide what a column holds."""
    if not any(is_unseen(x) for x in c.cells if isinstance(x, str) and x[0] in "#=E"):
        return None
    is_count = "count" not in roles and hints.names_a_count(c.heading)
    if is_count or (not is_stated and c.says(hints.FIRM_STATUS)):
        c.table.values(c.index)  # which refuses them
    if (is_stated and "count" in roles) or hints.names_another_thing(c.heading):
        return None
    return c.suspicion(
        f"The column {c.name!r} was not used, and has errors or formulas that were never "
        "calculated. If it is a count or a status, mend those and name it.",
        is_doubt=False,
    )


def _as_cause(c: Column, rows: UnitRows, has_status: bool) -> Suspicion | None:
    lacks = np.array([word in NO_CAUSE or word in ("", "0") for word in c.words])
    if lacks.any() and not lacks.all() and not has_status:
        return c.suspicion(
            f"Every row counts as a failure, but some have no cause in the column {c.name!r}.",
            [c.remedy("If those did not fail", "cause")],
            stops=c.says("fail|cause"),
        )
    if rows.cause is not None:
        return None
    of_failures = rows.failed & ~lacks
    labels = list(dict.fromkeys(map(cause_label, np.array(c.cells, object)[of_failures])))
    unknown = unknown_causes(labels)
    known = {str(label).casefold() for label in labels if label not in unknown}
    if not 2 <= len(known) <= _MOST_CAUSES:
        return None
    # A mode that survivors have too, and that is no reason to stop, is a setting of the test.
    of_survivors = {word for word, flag in zip(c.words, rows.failed, strict=True) if not flag}
    if of_survivors & known and not c.says("fail|cause"):
        return None
    options = {"cause": c.name} | ({"masked": unknown[0]} if len(unknown) == 1 else {})
    return c.suspicion(
        f"The {len(known)} causes in {c.name!r} are fitted as one, though each may follow the "
        "stress in its own way.",
        [Remedy("To fit each by itself", options)],
    )


def _as_other_end(c: Column, roles: dict[str, int], rows: UnitRows) -> Suspicion | None:
    """A time that would make the rows intervals, or late entries."""
    if not c.numeric or not c.values.any() or c.says(hints.STRESS):
        return None
    time = rows.latest[c.known]
    if hints.is_numbering(c.values) or np.all(c.values == time):
        return None
    is_before = np.all(c.values <= time)
    is_after = np.all(c.values >= time)
    if is_before and "entry" not in roles and _may_be_an_entry(c, time):
        return c.suspicion(
            "Every unit counts as watched from new.",
            [c.remedy(f"If {c.name!r} is the age at which watching began", "entry")],
        )
    if "upper" in roles or c.table.is_added(roles["time"]):
        return None
    time_name = c.table.names[roles["time"]]
    for end, fits, (lower, upper) in (
        ("lower", is_before, (c.name, time_name)),
        ("upper", is_after, (time_name, c.name)),
    ):
        if fits and c.says(hints.OTHER_ENDS[end]):
            condition = f"If units failed between {lower!r} and {upper!r}"
            return c.suspicion(
                "Every failure time counts as exact.",
                [Remedy(condition, {"lower": lower, "upper": upper})],
                is_doubt=len(set(c.values)) > 1,  # else it is the test's own start or end
            )
    return None


def _may_be_an_entry(c: Column, time: np.ndarray) -> bool:
    """By its heading; or as some are 0, and the others a fair share of the time."""
    if c.says(hints.OTHER_ENDS["entry"]):
        return True
    is_explained = c.says(hints.OTHER_ENDS["lower"]) or hints.may_name_a_count(c.heading)
    if is_explained or (hints.names_another_thing(c.heading) and not c.says(hints.TIME)):
        return False
    is_late = c.values > 0
    shares = c.values[is_late] / time[is_late]
    return bool(not is_late.all() and c.values.max() > 2 and shares.min() > _LEAST_ENTRY_SHARE)
