"""The two ends of a test with plain times: failures at time 0, and the time at which it stopped."""

from collections.abc import Iterator
from numbers import Real

import numpy as np

from nhjax import _checks as check
from nhjax._text import many
from nhjax.data.units import with_unit
from nhjax.files.columns.assignment import Assignment
from nhjax.files.columns.rows import UnitRows
from nhjax.files.remedies import Remedy, Suspicion, typed
from nhjax.files.request import Request

EACH_LEVEL = "longest"  # as `as_of`: each level's test stopped where its longest times tie
_ROUND_DIGITS = 2  # a number with no more significant figures was likely chosen, not measured
_OVERSHOOT = 1e-3  # relative: a counter runs on a little past the limit that stops it
_USUAL_FATIGUE_LIMITS = 2e6, 5e6, 1e7, 1e8  # cycles, at which even one life is likely a run-out
_TOO_MANY_FOR_CHANCE = 3  # ties at a time that is not round


def stop_time(request: Request) -> float | str | None:
    """`as_of`, where it is no date but a time on test, or EACH_LEVEL."""
    as_of = request.as_of
    if isinstance(as_of, str) and as_of == EACH_LEVEL:
        return as_of
    try:
        is_number = isinstance(as_of, str | Real) and not isinstance(as_of, bool)
        number = float(as_of) if is_number else None
    except ValueError:
        return None
    return None if number is None else float(check.positive(number, "as_of"))


def says_who_failed(assigned: Assignment, request: Request, rows: UnitRows) -> bool:
    """Whether the table or the user has said so. If not, every row only counts as a failure."""
    has_a_column = bool({"failed", "upper", "cause"} & assigned.roles.keys())
    has_survivors = not rows.failed.all() or bool(rows.removed.any())
    return has_a_column or request.failed is True or has_survivors


def within_the_test(assigned: Assignment, request: Request, rows: UnitRows) -> UnitRows:
    """Units that outlast `as_of` are survivors, and failures at 0 came before `zero_before`."""
    if request.zero_before is not None:
        rows = _with_early_failures(assigned, rows, request.zero_before)
    if (stop := stop_time(request)) is None:
        return rows
    stops = _tied_maxima(rows) if isinstance(stop, str) else np.full(len(rows.lower), stop)
    is_stated = says_who_failed(assigned, request, rows)
    survives = rows.lower >= stops
    if is_stated:  # a failure at the very end is then a failure
        survives &= rows.upper > stops
    problem = "the test stopped within this interval, so the unit may not have failed by then."
    straddles = rows.failed & (rows.lower < stops) & (stops < rows.upper)
    assigned.table.reject(straddles, assigned.roles["time"], problem + " Stop at an inspection.")
    changed = rows.units[survives & (rows.failed | (rows.lower > stops))].sum()
    when = "their level's longest time" if isinstance(stop, str) else _shown(assigned, stop)
    rows.remarks.append(f"The test's end makes survivors of {many(changed, 'unit')}, at {when}.")
    return rows._replace(
        lower=np.where(survives, stops, rows.lower),
        upper=np.where(survives, np.inf, rows.upper),
        cause=None if rows.cause is None else np.where(survives, None, rows.cause),  # type: ignore[call-overload]
    )


def _with_early_failures(assigned: Assignment, rows: UnitRows, time: float) -> UnitRows:
    time = float(check.positive(time, "--zero-before"))
    at_zero = rows.upper == 0
    failures = many(rows.units[at_zero].sum(), "failure")
    rows.remarks.append(f"{failures} at time 0 came before {_shown(assigned, time)}, as was asked.")
    return rows._replace(upper=np.where(at_zero, time, rows.upper))


def _shown(assigned: Assignment, time: float) -> str:
    return with_unit(f"{time:,.15g}", assigned.clock.name)


def unmarked_survivors(
    assigned: Assignment, request: Request, rows: UnitRows
) -> Iterator[Suspicion]:
    """Several lives tied at the longest time, in a table that marks no survivor."""
    if says_who_failed(assigned, request, rows) or request.as_of is not None:
        return
    stops = _tied_maxima(rows)
    is_tied = rows.lower >= stops
    if not is_tied.any():
        return
    times = np.unique(stops[is_tied])
    is_common = len(times) == 1 and np.array_equal(is_tied, rows.lower >= times[0])
    where = _shown(assigned, times[0]) if is_common else "the longest time of their level"
    column = assigned.table.names[assigned.table.origins([assigned.roles["time"]])[0]]
    yield Suspicion(
        problem=f"Every row counts as a failure, but {column!r} ends for "
        f"{many(rows.units[is_tied].sum(), 'unit')} at {where}, as it does for run-outs.",
        remedies=[
            Remedy("If the test stopped there", {"as_of": times[0] if is_common else EACH_LEVEL})
        ],
        otherwise="If they all failed, pass " + typed("failed", True) + ".",
    )


def _tied_maxima(rows: UnitRows) -> np.ndarray:
    """For each row, the longest time at its stress if that looks like the test's end; else inf."""
    level = rows.levels
    order = np.argsort(level, kind="stable")
    stops = np.full(len(level), _apparent_end(rows.lower, rows.units, is_whole_test=True))
    if level.max() > len(level) / 2:  # the stress differs for nearly every unit
        return stops
    for at_level in np.split(order, np.flatnonzero(np.diff(level[order])) + 1):
        if len(at_level) > 1:
            stops[at_level] = np.minimum(
                stops[at_level], _apparent_end(rows.lower[at_level], rows.units[at_level])
            )
    return stops


def _apparent_end(times: np.ndarray, units: np.ndarray, is_whole_test: bool = False) -> float:
    """The time at which more units tie than the coarseness of the others explains; else inf."""
    longest = float(times.max())
    nearest = float(f"{longest:.{_ROUND_DIGITS}g}")
    is_round = 0 <= longest - nearest <= _OVERSHOOT * nearest
    end = nearest if is_round else longest
    place = np.unique(np.minimum(times, end), return_inverse=True)[1]
    *below, tied = np.bincount(place, units)
    if tied == 1:
        return end if is_whole_test and longest in _USUAL_FATIGUE_LIMITS else np.inf
    if tied < (2 if is_round else _TOO_MANY_FOR_CHANCE):
        return np.inf
    others_seldom_tie = 2 * sum(size > 1 for size in below) < len(below)
    stands_out = tied > max(below, default=0) or (is_round and others_seldom_tie and tied > 2)
    return end if stands_out else np.inf
