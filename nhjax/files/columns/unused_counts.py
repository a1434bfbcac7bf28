"""Unused columns that may hold numbers of units."""

import re

import numpy as np

from nhjax._wording import option
from nhjax.data.names import plain_name
from nhjax.files.columns import hints
from nhjax.files.columns.column import Column
from nhjax.files.columns.rows import UnitRows
from nhjax.files.columns.statuses import ABOUT_SURVIVAL
from nhjax.files.remedies import Remedy, Suspicion
from nhjax.files.tables.cells import rough_numbers

_COUNTS_SURVIVORS = r"remov|withdr|\b(n|no|number|num|qty|count|units)\b|#|(ors|ions|outs)\b"
_STATUS_CODES = {-1, 0, 1, 2}
_FEW_ROWS = 5  # fewer counts than this may be consecutive by chance


def as_survivors(c: Column, roles: dict[str, int]) -> Suspicion | None:
    """Survivors in a column of their own."""
    if not (c.says(hints.SURVIVORS) and c.numeric and c.values.any()):
        return None
    is_count = c.says(_COUNTS_SURVIVORS)
    if set(c.values) <= _STATUS_CODES and not is_count:
        return None
    holds_times = not c.whole or (c.says(hints.TIME) and not is_count)
    remedies = []
    is_left = c.says("surviv") and len(c.values) > 2 and np.all(np.diff(c.values) <= 0)
    if not holds_times and not (is_left and "count" not in roles):
        remedies.append(c.remedy("If it counts those taken off at each row's time", "removed"))
    if not holds_times and "count" in roles:
        remedies.append(Remedy("If it counts those still working then", {"count": None}))
    if set(c.values) <= {0, 1}:
        remedies.append(c.remedy("If 1 marks the row's own unit as a survivor", "censored"))
    elif holds_times or not is_count:
        remedies.append(c.remedy("If it holds their times", "suspended"))
    has_open_ends = (
        "upper" in roles and np.isnan(rough_numbers(c.table.cells(roles["upper"]))).any()
    )
    has_status = bool({"failed", "cause"} & set(roles)) or has_open_ends
    has_gaps = "upper" not in roles and None in c.table.cells(roles["time"])
    are_taken_off = not holds_times and not c.says("surviv")  # survivors may be a running total
    return c.suspicion(
        f"The column {c.name!r} seems to hold survivors, which would be left out.",
        remedies,
        stops=has_gaps or ("removed" not in roles and (are_taken_off or not has_status)),
        is_about_units=True,
    )


def as_running_total(c: Column, roles: dict[str, int], rows: UnitRows) -> Suspicion | None:
    """`c` was taken for removals. Those still working would fall by each row's failures."""
    falls = -np.diff(rows.removed)
    failures = (rows.units * rows.failed)[1:]
    steps = (rows.removed[:-1] > 0) & (rows.removed[1:] > 0) & (np.diff(rows.latest) > 0)
    matches = steps & (failures > 0) & (falls == failures)
    if matches.sum() < 2 or np.any(steps & (falls < failures)):
        return None
    remedy = Remedy("If it counts those still working", {"removed": None, "count": None})
    return Suspicion(
        problem=f"{c.name!r} is read as units taken off, but falls by each row's failures.",
        remedies=[remedy] if "count" in roles else [],
        otherwise="If so many were taken off, give them rows of their own, with a status.",
        is_about_units=True,
    )


def as_named_count(
    c: Column, roles: dict[str, int], rows: UnitRows, has_status: bool
) -> Suspicion | None:
    """A column whose heading says that it counts units."""
    is_named = hints.names_a_count(c.heading)
    if is_named and "count" not in roles and not c.numeric:
        dressed = (x for x in c.distinct if re.fullmatch(r"x? ?\d+ ?(x|pcs?|units?|ea)?", x))
        if any(re.sub(r"\D", "", word) != "1" for word in dressed):
            remedy = "Write plain numbers, and name it with " + option("count") + "."
            problem = f"{c.name!r} looks like a count. " + remedy
            return c.suspicion(problem, stops=True, is_about_units=True)
    if is_named and c.whole and c.values.max() > 1:
        return as_count(c, roles, rows, has_status)
    units = rows.units.sum() + rows.removed.sum()
    if c.says(hints.AT_RISK) and not c.says(hints.TIME) and c.whole and c.values.max() > units:
        return c.suspicion(
            f"The column {c.name!r} shows {c.values.max():.0f} units on test, but the rows hold "
            f"only {units:.0f}. If the others did not fail, give them rows of their own, with a "
            "count and a status.",
            _as_tally(c, roles, rows) if "count" in roles and not has_status else [],
            is_about_units=True,
        )
    return None


def as_count(
    c: Column, roles: dict[str, int], rows: UnitRows, has_status: bool
) -> Suspicion | None:
    if not c.whole:
        return None
    if "count" in roles:
        return _as_second_count(c, roles, rows, has_status)
    is_named = hints.names_a_count(c.heading)
    if np.all(c.values == 1) or (c.values.max() <= 1 and not is_named):
        return None
    failed = rows.failed[c.known]
    is_innocent = hints.is_numbering(c.values) or hints.is_group_size(c.values)
    is_typical = not is_innocent and hints.is_typical_count(c.values, failed)
    is_other = hints.names_another_thing(c.heading) and not hints.counts_something(c.heading)
    if (is_innocent or is_other or hints.is_setting(c.values)) and not (is_named or is_typical):
        return None
    is_hinted = hints.may_name_a_count(c.heading)
    is_grouped = "upper" in roles
    remedies = [c.remedy(f"If {c.name!r} is the number of units", "count")]
    if not is_named and "removed" not in roles and not (c.known.all() and c.values.all()):
        # A count of 0 would drop its row's unit.
        remedies = [c.remedy("If it counts survivors taken off at the row's time", "removed")]
    stops = (is_named and not is_innocent) or (is_hinted and (is_typical or is_grouped))
    is_plausible = is_typical or is_grouped or _are_mostly_survivors(c.values, failed)
    is_plausible &= not (is_other or is_innocent)
    # A few counts may well run 1, 2, 3.
    is_numbered_by_chance = is_named and hints.is_numbering(c.values)
    is_numbered_by_chance &= c.says("fail") or bool(
        c.values.min() > 1 and len(c.values) < _FEW_ROWS
    )
    return c.suspicion(
        f"The column {c.name!r} looks like a count, but each row is read as one unit.",
        remedies,
        stops=stops,
        is_doubt=is_plausible or is_numbered_by_chance,
        is_about_units=True,
    )


def _are_mostly_survivors(counts: np.ndarray, failed: np.ndarray) -> bool:
    return bool(0 < failed.mean() < 1 and counts[~failed].mean() > 2 * counts[failed].mean())


def _as_second_count(
    c: Column, roles: dict[str, int], rows: UnitRows, has_status: bool
) -> Suspicion | None:
    """Beside a count, and with no survivor anywhere, it may be the units tested or the failures."""
    is_named = hints.names_a_count(c.heading)
    remedies = [] if has_status else _as_tally(c, roles, rows)
    is_explained = (
        hints.names_another_thing(c.heading)
        or hints.is_numbering(c.values)
        or c.values.max() == rows.units.sum()  # the units at risk, all of which fail in the end
    )
    if not is_named and (is_explained or not remedies):
        return None
    return c.suspicion(
        f"The units were counted from {c.table.names[roles['count']]!r}, but {c.name!r} looks like "
        "a count too. Failures and survivors can have rows of their own, with one count and a "
        "status.",
        remedies,
        stops=is_named and not has_status,
        is_about_units=True,
    )


def _as_tally(c: Column, roles: dict[str, int], rows: UnitRows) -> list[Remedy]:
    """The larger of two counts as the units tested, and the smaller as the failures."""
    counted = c.table.names[roles["count"]]
    if not c.known.all() or "upper" in roles:
        return []
    if np.all(c.values >= rows.units):
        tested = c.name
        failures = counted
    elif np.all(c.values <= rows.units):
        tested = counted
        failures = c.name
    else:
        return []
    if re.search(f"{ABOUT_SURVIVAL}|\\bout\\b|remain|left", plain_name(failures)):
        return []
    condition = f"If {tested!r} is the units tested and {failures!r} the failures found"
    return [Remedy(condition, {"count": tested, "failed": failures})]
