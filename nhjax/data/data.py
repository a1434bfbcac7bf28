"""Data: what a life test recorded."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array
from nhjax.data import columns as make
from nhjax.data.columns import Columns
from nhjax.data.path import Path, join
from nhjax.data.stress import Stress, normalise, to_path

if TYPE_CHECKING:
    import pandas as pd

MOST_LEVELS = 100  # beyond this, a stress is a continuous covariate

# For each stress, its distinct values; None where it ramps or has too many.
Levels = tuple[tuple[float, ...] | None, ...]


class Part(NamedTuple):
    """Consecutive rows that came from one test group. The bootstrap repeats each."""

    size: int
    stress: Stress
    scheme: Any = None  # known only for simulated data


@jax.tree_util.register_pytree_node_class
class Data:
    """Rows of a life test. A row is a time at which `count` units failed or were withdrawn.

    Args:
        time: Time on test, in any one unit.
        failed: True for a failure, False for a right-censored row. By default every row
            failed, or every row with a cause.
        count: The number of units in each row; 1 by default.
        cause: A label for each failure. 0, None or "" marks a censored row.
        stress: A number, one number a row, a `Step`, a `Ramp`, or a dict of those by name.
        entry: The age at which each unit came under watch (late entry).

    `time_name` labels the time in plots and reports. `read` sets it to the column's heading.
    Data is a JAX pytree, so it can be an argument of a function under `jit` or `vmap`.

    >>> Data([410, 520, 600], failed=[1, 1, 0], count=[1, 1, 8], stress=130)
    <Data: 10 units in 3 rows, 2 failures; stress>
    """

    columns: Columns
    path: Path
    stress_names: tuple[str, ...]
    labels: tuple[Any, ...]
    levels: Levels
    parts: tuple[Part, ...]
    unused_columns: tuple[str, ...] = ()  # the columns of its file that were not read
    notes: tuple[str, ...] = ()  # the reader's warnings
    time_name = "time"

    def __init__(
        self,
        time: Any,
        failed: Any = None,
        count: Any = None,
        cause: Any = None,
        stress: Any = None,
        entry: Any = None,
    ) -> None:
        time = make.time_column(time, "time")
        self._build(time, None, failed, count, cause, stress, entry)

    @classmethod
    def intervals(
        cls,
        lower: Any,
        upper: Any,
        count: Any = None,
        stress: Any = None,
        cause: Any = None,
        entry: Any = None,
    ) -> "Data":
        """Rows that failed in (lower, upper]. 0 and inf are open ends; equal ends are exact.

        A unit that entered late was working then, so an open lower end becomes its `entry`.

        >>> Data.intervals([0, 100, 200], [100, 200, float("inf")], count=[2, 5, 13])
        <Data: 20 units in 3 rows, 7 failures>
        """
        lower = make.time_column(lower, "lower")
        upper = check.vector(upper, "upper", len(lower))
        problem = "is missing. Use inf for units that had not failed."
        check.reject(np.isnan(upper), upper, "upper", problem)
        check.reject(upper < lower, upper, "upper", "is below the lower end. Swap or correct them.")
        failed = np.isfinite(upper)
        if entry is not None:
            entry = check.times(check.vector(entry, "entry", len(lower)), "entry")
            lower = np.where(failed & (lower == 0) & (entry < upper), entry, lower)
        upper = np.where(failed, upper, lower)
        data = object.__new__(cls)
        upper = upper if np.any(upper > lower) else None
        data._build(lower, upper, failed, count, cause, stress, entry)
        return data

    @classmethod
    def progressive(
        cls, time: Any, removed: Any, stress: Any = None, cause: Any = None, n: Any = None
    ) -> "Data":
        """Ordered failure times, with the number of survivors removed at each.

        `n`, the number of units put on test, is an optional check on the removals.

        >>> Data.progressive([0.2, 0.8, 1.3], removed=[2, 0, 5])
        <Data: 10 units in 5 rows, 3 failures>
        """
        time = make.time_column(time, "time")
        rows = len(time)
        problem = "is before the failure above it. Give the failure times in rising order."
        check.reject(np.diff(time, prepend=0) < 0, time, "time", problem)
        removed = check.counts(check.vector(removed, "removed"), "removed")
        check.same_length(len(removed), rows, "removed")
        if n is not None and check.whole(n, "n") != rows + removed.sum():
            raise DataError(
                f"removed: {rows} failures and {removed.sum():.0f} removals do not make n = {n} "
                "units. Correct the removals; the last must take all the survivors."
            )
        codes, labels = make.cause_column(True, cause, rows)
        source = np.repeat(np.arange(rows), 1 + (removed > 0))
        failed = np.diff(source, prepend=-1) > 0
        stress = {
            name: value[source] if getattr(value, "ndim", 0) else value
            for name, value in normalise(stress, rows).items()
        }
        cause = np.array((None, *labels), object)[codes[source] * failed] if labels else None
        return cls(time[source], failed, np.where(failed, 1, removed[source]), cause, stress)

    @classmethod
    def concat(cls, groups: Iterable["Data"]) -> "Data":
        """Several groups of one test, each with its own stress and censoring."""
        groups = [check.instance(group, Data, "each group", "a Data") for group in groups]
        if not groups:
            raise DataError("groups is empty. Give at least one Data.")
        labelled = any(group.labels for group in groups)
        for index, group in enumerate(groups):
            if group.stress_names != groups[0].stress_names:
                raise DataError(
                    f"groups[{index}] has the stresses {list(group.stress_names)}, but groups[0] "
                    f"has {list(groups[0].stress_names)}. Give every group the same stresses."
                )
            if labelled and not group.labels and group.failures:
                raise DataError(f"groups[{index}] has no causes, but others do. Give its cause=.")
        cause = np.concatenate([group.columns.cause for group in groups])
        labels: tuple[Any, ...] = ()
        if labelled:
            named = [np.array((None, *g.labels, None), object)[g.columns.cause] for g in groups]
            cause, labels = make.encode(np.concatenate(named).tolist())
        time = np.concatenate([group.time for group in groups])
        upper = np.concatenate([np.where(g.failed, g.upper, g.time) for g in groups])
        entry = np.concatenate([group.entry for group in groups])
        count = np.concatenate([group.count for group in groups])
        columns = Columns(
            time, cause, count, upper if any(upper > time) else None, entry if entry.any() else None
        )
        path = join([group.path for group in groups], [len(group) for group in groups])
        data = object.__new__(cls)
        data._set(columns, labels, path, tuple(part for group in groups for part in group.parts))
        data.time_name = groups[0].time_name
        return data

    def _build(
        self,
        time: Array,
        upper: Array | None,
        failed: Any,
        count: Any,
        cause: Any,
        stress: Any,
        entry: Any,
    ) -> None:
        rows = len(time)
        codes, labels = make.cause_column(failed, cause, rows)
        count, entry = make.count_column(count, rows), make.entry_column(entry, time)
        columns = Columns(time, codes, count, upper, entry)
        stress = normalise(stress, rows)
        path = to_path(stress, make.change_times(stress, columns))
        self._set(columns, labels, path, (Part(rows, stress),))

    def _set(
        self, columns: Columns, labels: tuple[Any, ...], path: Path, parts: tuple[Part, ...]
    ) -> None:
        for column in jax.tree.leaves(columns):
            if isinstance(column, np.ndarray):
                column.flags.writeable = False
        self.columns, self.labels, self.path, self.parts = columns, labels, path, parts
        self.stress_names = tuple(parts[0].stress)
        self.levels = distinct_levels(path)

    @property
    def time(self) -> Array:
        """The time of each row; the lower end of an interval."""
        return self.columns.time

    @property
    def upper(self) -> np.ndarray:
        """The latest time at which each row can have failed: inf for a censored row."""
        upper = self.time if self.columns.upper is None else self.columns.upper
        return np.where(self.failed, upper, np.inf)

    @property
    def latest(self) -> np.ndarray:
        """Each row's last finite time: an interval counts at its upper end."""
        return np.where(self.failed, self.upper, self.time)

    @property
    def entry(self) -> Array:
        """The age at which each row came under watch."""
        return np.zeros(len(self)) if self.columns.entry is None else self.columns.entry

    @property
    def failed(self) -> Array:
        """Whether each row is a failure."""
        return self.columns.cause > 0

    @property
    def count(self) -> Array:
        """The number of units in each row."""
        return self.columns.units

    @property
    def cause(self) -> np.ndarray | None:
        """The cause of each row, 0 where censored; None if the data have no causes."""
        return np.array((0, *self.labels), object)[self.columns.cause] if self.labels else None

    @property
    def stress(self) -> dict[str, Array]:
        """Each stress at each row's time, by name. An unnamed stress is called "stress"."""
        values = self.path.stress_at(self.time) * np.ones(len(self))
        return dict(zip(self.stress_names, values, strict=True))

    @property
    def units(self) -> int:
        """The number of units."""
        return int(self.count.sum())

    @property
    def failures(self) -> int:
        """The number of units that failed."""
        return int(self.count[self.failed].sum())

    def to_frame(self) -> "pd.DataFrame":
        """The rows as a DataFrame, with each stress as it stood at the row's time."""
        import pandas as pd

        table = {"time": self.time, "failed": self.failed, "count": self.count.astype(int)}
        if self.columns.upper is not None:
            table["upper"] = self.upper
        if self.columns.entry is not None:
            table["entry"] = self.entry
        if self.cause is not None:
            table["cause"] = self.cause
        return pd.concat([pd.DataFrame(table), pd.DataFrame(self.stress)], axis=1)

    def __len__(self) -> int:
        return int(self.time.shape[-1])

    def __repr__(self) -> str:
        if not self.parts:
            return "<Data: inside a JAX transformation>"
        stresses = f"; {', '.join(self.stress_names)}" if self.stress_names else ""
        return f"<Data: {self.units} units in {len(self)} rows, {self.failures} failures{stresses}>"

    def tree_flatten(self) -> tuple[tuple[Columns, Path], tuple[Any, ...]]:
        return (self.columns, self.path), (self.stress_names, self.labels, self.levels)

    @classmethod
    def tree_unflatten(cls, static: tuple[Any, ...], leaves: tuple[Columns, Path]) -> "Data":
        data = object.__new__(cls)
        data.columns, data.path = leaves
        data.stress_names, data.labels, data.levels = static
        data.parts = ()
        return data


def distinct_levels(path: Path) -> Levels:
    if not isinstance(path.level, np.ndarray):
        return (None,) * len(path.ramped)
    values = [np.unique(level) for level in path.level]
    return tuple(
        None if ramped or len(distinct) > MOST_LEVELS else tuple(distinct.tolist())
        for distinct, ramped in zip(values, path.ramped, strict=True)
    )
