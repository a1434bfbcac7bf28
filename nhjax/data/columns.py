"""The columns of a data set, and the checks that make them from a user's values."""

import itertools
import sys
from collections.abc import Iterable, Sized
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from nhjax import _checks as check
from nhjax import _limits as limits
from nhjax._errors import DataError, RowError
from nhjax._tracing import Array, array_module, is_traced
from nhjax.data.states import flags_of
from nhjax.data.stress import Stress, triggered


class Columns(NamedTuple):
    time: Array  # of the failure or withdrawal; the lower end of an interval
    cause: Array  # 0 if censored, else 1 + the index of the label (1 where there are no labels)
    units: Array
    upper: Array | None  # above `time` in interval rows, equal to it elsewhere; None without any
    entry: Array | None  # None if all units were watched from time 0
    weight: Array | None = None  # of each of a row's units in the likelihood; None for all 1


def from_times(
    time: Array, upper: Array | None, failed: Any, count: Any, cause: Any, entry: Any, weight: Any
) -> tuple[Columns, tuple[Any, ...]]:
    """Checked columns, and the labels of their causes."""
    rows = len(time)
    codes, labels = cause_column(failed, cause, rows)
    count = count_column(count, rows)
    entry = entry_column(entry, time)
    if is_traced(failed):  # a status that cannot be refused spoils its row
        from nhjax.numerics.implicit import or_nan

        flags = check.vector(failed, "failed", rows)
        count = or_nan((flags == 0) | (flags == 1), count)
    columns = Columns(
        time=time,
        cause=codes,
        units=count,
        upper=upper,
        entry=entry,
        weight=weight_column(weight, rows),
    )
    return columns, labels


def from_intervals(
    lower: Any, upper: Any, count: Any, cause: Any, entry: Any, weight: Any
) -> tuple[Columns, tuple[Any, ...]]:
    """The same, for rows that failed in (lower, upper]."""
    lower = time_column(lower, "lower")
    upper = check.vector(upper, "upper", len(lower))
    problem = "is missing. Use inf for units that had not failed."
    xp = array_module(lower, upper, entry)
    check.reject(xp.isnan(upper), upper, "upper", problem)
    check.reject(upper < lower, upper, "upper", "is below the lower end. Swap or correct them.")
    failed = ~xp.isposinf(upper)
    if entry is not None:
        entry = check.times(check.vector(entry, "entry", len(lower)), "entry")
        lower = xp.where(failed & (lower == 0) & (entry < upper), entry, lower)
    upper = xp.where(failed, upper, lower)
    upper = upper if is_traced(upper) or np.any(upper > lower) else None
    return from_times(lower, upper, failed, count, cause, entry, weight)


def with_statuses(columns: Columns, labels: tuple[Any, ...], failed: Any) -> Columns:
    if labels or columns.upper is not None:
        raise DataError(
            "failed cannot be replaced in data with causes or intervals, for a new failure would "
            "have neither. Build a new Data."
        )
    new, _ = from_times(columns.time, None, failed, columns.units, None, None, None)
    return columns._replace(cause=new.cause, units=new.units)


def time_column(values: Any, argument: str) -> Array:
    time = check.times(check.vector(values, argument), argument)
    if not len(time):
        raise DataError(f"{argument} is empty. Give at least one row.")
    return time


def count_column(count: Any, rows: int) -> Array:
    if count is None:
        return np.ones(rows)
    column = check.counts(check.vector(count, "count", rows), "count")
    if not is_traced(column) and not column.any():
        raise DataError("count is 0 in every row. Give at least one unit.")
    check_total(column)
    return column


def check_total(units: Array) -> None:
    if not is_traced(units):
        what = "count: the number of units in all rows"
        check.at_most(float(units.sum()), limits.MOST_COUNT, what, "Correct the counts.")


def weight_column(weight: Any, rows: int) -> Array | None:
    if weight is None:
        return None
    column = check.finite(check.vector(weight, "weight", rows), "weight")
    check.reject(column < 0, column, "weight", "is negative. Give a weight of 0 or more.")
    if not is_traced(column) and not column.any():
        raise DataError("weight is 0 in every row. Give some row a weight.")
    return column if is_traced(column) or (column != 1).any() else None


def entry_column(entry: Any, time: Array) -> Array | None:
    if entry is None:
        return None
    column = check.times(check.vector(entry, "entry", len(time)), "entry")
    problem = (
        "is after the row's time. A unit must enter before it fails or leaves, and an interval "
        "starts no earlier than the entry."
    )
    check.reject(column > time, column, "entry", problem)
    return column if is_traced(column) or column.any() else None


def cause_column(failed: Any, cause: Any, rows: int) -> tuple[Array, tuple[Any, ...]]:
    """Cause codes and their labels."""
    check.not_too_long(failed, "failed")
    flags = check.vector(True if failed is None else flags_of(failed), "failed", rows)
    problem = "is not a status. Use 1 or True for a failure, 0 or False for a censored row."
    check.reject((flags != 0) & (flags != 1), flags, "failed", problem)
    if cause is None:
        return flags.astype(int), ()
    if is_traced(cause):
        raise DataError("cause holds labels, which cannot be traced. Use data.replace(...).")
    if isinstance(cause, str) or not isinstance(cause, Iterable):
        cause = [cause] * rows
    if isinstance(cause, Sized):
        check.same_length(len(cause), rows, "cause")
    row_labels = [
        cause_label(value) for value in itertools.islice(cause, rows + 1)
    ]  # it may not end
    if len(row_labels) > rows:
        raise DataError(f"cause has more values than the {rows} times. Give one value a row.")
    check.same_length(len(row_labels), rows, "cause")
    codes, labels = encode(row_labels)
    if is_traced(flags):
        return codes * flags.astype(int), labels
    clashes = np.flatnonzero((codes > 0) != (flags == 1))
    if failed is not None and len(clashes):
        row = int(clashes[0])
        if codes[row]:
            problem = (
                f"the unit did not fail, yet has cause {row_labels[row]!r}. Correct one of them."
            )
        else:
            problem = "the unit failed but has no cause. Name one, or mark the row as censored."
        raise RowError("cause", row, problem)
    return codes, labels


def encode(row_labels: list[Any]) -> tuple[np.ndarray, tuple[Any, ...]]:
    """Each row's code, which is 0 for None, and the labels in order, numbers first."""
    labels = tuple(
        sorted(set(row_labels) - {None}, key=lambda label: (isinstance(label, str), label))
    )
    code = {label: index for index, label in enumerate((None, *labels))}
    return np.array([code[label] for label in row_labels]), labels


def stack(groups: list[tuple[Columns, tuple[Any, ...]]]) -> tuple[Columns, tuple[Any, ...]]:
    """The columns of several groups, each with its labels, as one."""
    blocks = [columns for columns, _ in groups]
    xp = array_module(blocks)
    seen = [
        label
        for columns, group_labels in groups
        for code, label in enumerate(group_labels, 1)
        if xp is not np or code in columns.cause  # a label that no row bears is dropped
    ]
    _, labels = encode(seen)
    filled = [_filled_in(xp, columns, group_labels, labels) for columns, group_labels in groups]
    whole: dict[str, Any] = {}
    for name in Columns._fields:
        if all(getattr(columns, name) is None for columns in blocks):
            whole[name] = None
        else:
            whole[name] = xp.concatenate([getattr(columns, name) for columns in filled])
    return Columns(**whole), labels


def _filled_in(
    xp: ModuleType, columns: Columns, group_labels: tuple[Any, ...], labels: tuple[Any, ...]
) -> Columns:
    """One group's columns with none absent, and its causes coded by the `labels` of all groups."""
    rows = len(columns.time)
    of_labels = [labels.index(label) + 1 if label in labels else 0 for label in group_labels]
    new_codes = [0, *of_labels, 1]  # the last is for failures that have no labels
    return Columns(
        time=columns.time,
        cause=xp.array(new_codes)[columns.cause],
        units=columns.units,
        upper=columns.time if columns.upper is None else columns.upper,
        entry=xp.zeros(rows) if columns.entry is None else columns.entry,
        weight=xp.ones(rows) if columns.weight is None else columns.weight,
    )


def cause_label(value: Any) -> Any:
    """One spelling for each cause: 1, 1.0 and "1" are the same. None marks a censored row."""
    if hasattr(value, "as_py"):  # an Arrow scalar, which may be a null
        value = value.as_py()
    if value is None or type(value).__name__ == "NAType":
        return None
    if isinstance(value, str):
        text = value.strip()
        if not (text.isascii() and text.isdigit()) or len(text) > sys.float_info.max_10_exp:
            return str(text) or None
        value = int(text)
    if not isinstance(value, int | float | np.number | np.bool_):
        return str(value)
    if isinstance(value, int):  # which may be too large for a float
        return int(value) or None
    if value == 0 or np.isnan(float(value)):
        return None
    return int(value) if float(value).is_integer() else float(value)


def change_times(stress: Stress, columns: Columns) -> dict[str, Array]:
    """When each failure-triggered step came; infinity for one that never did."""
    names = triggered(stress)
    if not names:
        return {}
    if columns.upper is not None:
        raise DataError(
            "stress: after_failures needs exact failure times. Give the change times with at=."
        )
    xp = array_module(stress, columns)
    failed = columns.cause > 0
    times = xp.where(failed, columns.time, np.inf)
    order = xp.argsort(times)
    totals = xp.cumsum(xp.asarray(columns.units * failed)[order])
    times = xp.append(times[order], np.inf)
    return {name: times[xp.searchsorted(totals, stress[name].after_failures)] for name in names}
