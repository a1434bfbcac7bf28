"""Data: what a life test recorded."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np

from nhjax import _checks as check
from nhjax import _limits as limits
from nhjax._errors import DataError, NotABatchError
from nhjax._jax import Array, array_module, is_traced, standard_settings
from nhjax._public import Public
from nhjax.data import columns as make
from nhjax.data.columns import Columns
from nhjax.data.conversion import stresses_of, to_path, with_texts
from nhjax.data.doubts import Doubt, Source
from nhjax.data.levels import Levels, named, pooled
from nhjax.data.membership import Membership, Name, joined_memberships, membership
from nhjax.data.path import AnyPath, Path, join
from nhjax.data.stress import (
    Profile,
    Stress,
    at_rows,
    check_row_steps,
    levels_in,
    normalise,
    time_units_of,
)
from nhjax.data.units import Units, common_units, time_unit_of
from nhjax.numerics.implicit import or_nan

if TYPE_CHECKING:
    import pandas as pd


class Part(NamedTuple):
    """Consecutive rows that came from one test group. The bootstrap repeats each."""

    size: int
    stress: Stress
    scheme: Any = None  # known only for simulated data


@jax.tree_util.register_pytree_node_class
class Data(Public):
    """Rows of a life test. A row is a time at which `count` units failed or were withdrawn.

    Each argument after `time` takes one value for each row, or one for all. `len(data)` is the
    number of rows. Data is a JAX pytree, so it can be an argument of a function under `jit` or
    `vmap`. Traced values are not checked.

    Args:
        time: Time on test, in any one unit.
        failed: True or "F" for a failure, False or "S" for a right-censored row, or other words
            that `read` takes. By default every row failed, or every row with a cause.
        count: The number of units in each row; 1 by default.
        cause: A label for each failure. 0, None or "" marks a censored row.
        stress: A number, one number a row, a `Step`, a `Ramp`, a `Profile`, or a dict of those by
            name. A factor's levels may be text.
        entry: The age at which each unit came under watch (late entry); 0 by default.
        weight: What each of a row's units counts for in the likelihood; 1 by default. It may be a
            fraction.
        batch: The name of the batch, lot or oven run that each row's units are from, for a `Model`
            with `batches=True`.

    Attributes:
        time_name: Labels the time in plots and reports. `read` sets it to the column's heading,
            or to the unit that the file gives. `time_unit` is the unit that it names.
        stress_units: By stress, the unit that the file or a `Profile` states, such as "F".
        doubts: The plausible other readings of the file. Each has a `text`.
        notes: The warnings that `read` gave.
        unused_columns: The headings of the file's columns that `read` did not use.

    Raises:
        DataError: If a value is invalid, the lengths differ, or `failed` and `cause` disagree.

    Examples:
        >>> Data([410, 520, 600], failed=[1, 1, 0], count=[1, 1, 8], stress=130)
        <Data: 10 units in 3 rows, 2 failures; stress>
    """

    _helpers = (
        "columns",
        "in_batches",
        "is_paired",
        "labels",
        "latest",
        "levels",
        "parts",
        "path",
        "source",
        "stress_names",
        "tree_flatten",
        "tree_unflatten",
        "writeable",
    )

    columns: Columns
    path: AnyPath
    stress_names: tuple[str, ...]
    labels: tuple[Any, ...]
    levels: Levels
    parts: tuple[Part, ...]
    in_batches: Membership | None = None
    unused_columns: tuple[str, ...] = ()  # the columns of its file that were not read
    notes: tuple[str, ...] = ()  # the reader's warnings
    doubts: tuple[Doubt, ...] = ()
    source: Source | None = None
    stress_units: Mapping[str, str] = MappingProxyType({})
    time_name = "time"
    is_paired = False  # rows 2i and 2i + 1 share a time; known only while a simulation is traced

    def __init__(
        self,
        time: Any,
        failed: Any = None,
        count: Any = None,
        cause: Any = None,
        stress: Any = None,
        entry: Any = None,
        weight: Any = None,
        batch: Any = None,
    ) -> None:
        time = make.time_column(time, "time")
        columns, labels = make.from_times(time, None, failed, count, cause, entry, weight)
        self._build(columns, labels, stress, batch)

    @classmethod
    def intervals(
        cls,
        lower: Any,
        upper: Any,
        count: Any = None,
        stress: Any = None,
        cause: Any = None,
        entry: Any = None,
        weight: Any = None,
        batch: Any = None,
    ) -> Data:
        """Make rows that failed in (lower, upper]. Equal ends give an exact time.

        Args:
            lower: When the units were last seen working; 0 if they never were. A unit that
                entered late was working then, so a 0 becomes its `entry`.
            upper: When they were found failed; inf for units that are censored at `lower`.
            count: The number of units in each row; 1 by default.
            stress: As for `Data`, but a `Step` needs set change times.
            cause: A label for each failure. 0, None or "" marks a censored row.
            entry: The age at which each unit came under watch.
            weight: What each of a row's units counts for in the likelihood.
            batch: The name of the batch that each row's units are from.

        Returns:
            Data whose `time` holds the lower ends.

        Raises:
            DataError: If an end is missing, `upper` is below `lower`, or a value is invalid.

        Examples:
            >>> Data.intervals([0, 100, 200], [100, 200, float("inf")], count=[2, 5, 13])
            <Data: 20 units in 3 rows, 7 failures>
        """
        data = object.__new__(cls)
        columns, labels = make.from_intervals(lower, upper, count, cause, entry, weight)
        data._build(columns, labels, stress, batch)
        return data

    @classmethod
    def progressive(
        cls,
        time: Any,
        removed: Any,
        stress: Any = None,
        cause: Any = None,
        n: Any = None,
        batch: Any = None,
    ) -> Data:
        """Make the rows of a progressively censored test.

        Args:
            time: The failure times, in rising order.
            removed: The number of survivors withdrawn at each. The last takes all that are left.
            stress: As for `Data`. A failure's value holds for the units removed at it too.
            cause: A label for each failure.
            n: The number of units put on test, as an optional check on the removals.
            batch: The name of the one batch that all these units are from.

        Returns:
            Data with a row for each failure, followed by one for its removals if it has any.

        Raises:
            DataError: If the times are out of order, or the units do not add up to `n`.

        Examples:
            >>> Data.progressive([0.2, 0.8, 1.3], removed=[2, 0, 5])
            <Data: 10 units in 5 rows, 3 failures>
        """
        time = make.time_column(time, "time")
        rows = len(time)
        problem = "is before the failure above it. Give the failure times in rising order."
        early = array_module(time).diff(time, prepend=0) < 0
        check.reject(early, time, "time", problem)
        time = or_nan(~early, time) if is_traced(time) else time
        check.constant(removed, "removed")
        removed = check.counts(check.vector(removed, "removed"), "removed")
        check.same_length(len(removed), rows, "removed")
        if n is not None and check.whole(n, "n") != rows + removed.sum():
            raise DataError(
                f"removed: {rows} failures and {removed.sum():.0f} removals do not make n = {n} "
                "units. Correct the removals; the last must take all the survivors."
            )
        codes, labels = make.cause_column(True, cause, rows)
        # Each failure gets a row, and then one for its removals if it has any.
        source = np.repeat(np.arange(rows), 1 + (removed > 0))
        failed = np.diff(source, prepend=-1) > 0
        stress = at_rows(normalise(stress, rows), source)
        cause = np.array((None, *labels), object)[codes[source] * failed] if labels else None
        count = np.where(failed, 1, removed[source])
        if np.ndim(batch):
            raise DataError("batch must be one name. For several, give Data a row for each unit.")
        return cls(time[source], failed, count, cause, stress, batch=batch)

    @classmethod
    def concat(cls, groups: Iterable[Data]) -> Data:
        """Join several groups of one test, each with its own stress and censoring.

        Args:
            groups: Data that name the same stresses. If one has causes, all that have failures
                need them. If one has batches, all need them, and equal names are one batch.

        Returns:
            The rows of all the groups, in order.

        Raises:
            DataError: If there is no group, or they differ in the names of their stresses, in
                having causes, or in the units that they state.

        Warns:
            NhjaxWarning: If only some groups state a unit, unless it is hours or degrees Celsius.

        Examples:
            >>> Data.concat([Data([30, 41], stress=150), Data([12, 19], stress=170)])
            <Data: 4 units in 4 rows, 4 failures; stress>
        """
        groups = _checked_groups(groups)
        rows = sum(map(len, groups))
        remedy = "Join equal rows with a count."
        check.at_most(rows, limits.MOST_VALUES, "groups: the number of rows", remedy)
        paths = [group.path for group in groups]
        check_row_steps(_histories(paths, rows), max(path.segments for path in paths))
        columns, labels = make.stack([(group.columns, group.labels) for group in groups])
        make.check_total(columns.units)
        path = join(paths, [len(group) for group in groups])
        levels = pooled([group.levels for group in groups])
        batches = joined_memberships([group.in_batches for group in groups], "batch")
        static = groups[0].stress_names, labels, levels, batches
        data = cls.tree_unflatten(static, (columns, path))
        if not is_traced(data):
            data._set(columns, labels, path, tuple(x for group in groups for x in group.parts))
        units = common_units([Units(group.time_unit, group.stress_units) for group in groups])
        data.time_name = next(group.time_name for group in groups if group.time_unit == units.time)
        data.stress_units = units.stresses
        data.doubts = tuple(doubt.alone() for group in groups for doubt in group.doubts)
        return data

    def _build(self, columns: Columns, labels: tuple[Any, ...], stress: Any, batch: Any) -> None:
        rows = len(columns.time)
        self.in_batches = None if batch is None else membership(batch, "batch", rows)
        stress = normalise(stress, rows)
        path = to_path(stress, make.change_times(stress, columns))
        check_row_steps(_histories([path], rows), path.segments)
        self._set(columns, labels, path, (Part(rows, stress),))
        # The times and a profile are on one clock, so the profile's units are the data's.
        self.time_name = next(iter(time_units_of(stress)), self.time_name)
        self.stress_units = {
            name: history.unit
            for name, history in stress.items()
            if isinstance(history, Profile) and history.unit
        }

    def _set(
        self, columns: Columns, labels: tuple[Any, ...], path: AnyPath, parts: tuple[Part, ...]
    ) -> None:
        for column in jax.tree.leaves(columns):
            if isinstance(column, np.ndarray):
                column.flags.writeable = False
        self.columns = columns
        self.labels = labels
        self.path = path
        self.stress_names = tuple(parts[0].stress)
        self.parts = () if is_traced(columns, path) else parts
        self.levels = distinct_levels([part.stress for part in parts])

    def replace(
        self, *, time: Any = None, failed: Any = None, count: Any = None, weight: Any = None
    ) -> Data:
        """Copy the data with other times, statuses, counts or weights, which may be traced.

        The stress history, entries, and intervals' upper ends stay as they are.

        Args:
            time: The new time of each row; the lower end of an interval.
            failed: Whether each row now is a failure, in data with no causes and no intervals.
            count: The new number of units in each row.
            weight: What each of a row's units now counts for.

        Returns:
            The copy. A column whose argument is None is kept.

        Raises:
            DataError: If a value is invalid, or a time is before its entry or above its upper end.
        """
        columns = check_data(self).columns
        rows = len(self)
        if count is not None:
            columns = columns._replace(units=make.count_column(count, rows))
        if failed is not None:
            columns = make.with_statuses(columns, self.labels, failed)
        if weight is not None:
            columns = columns._replace(weight=make.weight_column(weight, rows))
        if time is not None:
            time = make.time_column(check.vector(time, "time", rows), "time")
            make.entry_column(columns.entry, time)
            upper = columns.upper
            if upper is not None:  # exact and censored rows have no upper end of their own
                upper = array_module(time, columns).where(upper > columns.time, upper, time)
                check.reject(time > upper, time, "time", "is above its interval's upper end.")
            columns = columns._replace(time=time, upper=upper)
        data = copy.copy(self)
        data.columns = columns
        data.is_paired = False
        data.source = None
        data.doubts = tuple(doubt.alone() for doubt in self.doubts)
        data.parts = tuple(part._replace(scheme=None) for part in self.parts)
        return data

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The leading axes that `vmap` has added; empty for one data set."""
        return np.shape(self.time)[:-1]

    def __getitem__(self, index: Any) -> Data:
        """One data set of a batch, or a smaller batch. `len` counts rows, not these."""
        if len(index if isinstance(index, tuple) else [index]) > len(self.batch_shape):
            raise NotABatchError(
                "Only a batch of Data, as from jax.vmap, can be indexed, by its lanes."
            )
        xp = array_module(self, index)
        data = jax.tree.map(lambda x: xp.asarray(x)[index], self)
        return data if data.batch_shape or xp is not np else host_data(data)

    @property
    def time(self) -> Array:
        """The time of each row; the lower end of an interval."""
        return self.columns.time

    @property
    def time_unit(self) -> str | None:
        """The unit of the times, such as "hours"; None if `time_name` names none."""
        return time_unit_of(self.time_name)

    @property
    def upper(self) -> np.ndarray:
        """The latest time at which each row can have failed: inf for a censored row."""
        upper = self.time if self.columns.upper is None else self.columns.upper
        return array_module(self).where(self.failed, upper, np.inf)

    @property
    def latest(self) -> np.ndarray:
        """Each row's last finite time: an interval counts at its upper end."""
        return array_module(self).where(self.failed, self.upper, self.time)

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
    def weight(self) -> Array:
        """What each of a row's units counts for in the likelihood."""
        return np.ones(len(self)) if self.columns.weight is None else self.columns.weight

    @property
    def cause(self) -> np.ndarray | None:
        """The cause of each row, 0 where censored; None if the data have no causes."""
        if is_traced(self):
            raise DataError("Labels cannot be traced. Use data.failed_from(label).")
        codes = np.asarray(self.columns.cause)
        return np.array((0, *self.labels), object)[codes] if self.labels else None

    @property
    def batch(self) -> np.ndarray | None:
        """The name of each row's batch; None if the data have no batches."""
        return None if self.in_batches is None else self.in_batches.of_rows

    @property
    def batches(self) -> tuple[Name, ...]:
        """The names of the batches, in the order in which they first appear."""
        return () if self.in_batches is None else self.in_batches.names

    def failed_from(self, cause: Any) -> Array:
        """Whether each row is a failure from one cause. Unlike `cause`, it works on traced data.

        Args:
            cause: Its label.

        Returns:
            A flag for each row.

        Raises:
            DataError: If the data have no such label.
        """
        if cause not in self.labels:
            known = check.listed(self.labels) or "none"
            raise DataError(f"cause: the data have no label {cause!r}. They have {known}.")
        return self.columns.cause == 1 + self.labels.index(cause)

    @property
    def stress(self) -> dict[str, Array]:
        """Each stress at each row's time, by name. An unnamed stress is called "stress"."""
        with standard_settings():
            values = check_data(self).path.stress_at(self.time) * np.ones(len(self))
        each = values if is_traced(values) else map(named, values, self.levels)
        return dict(zip(self.stress_names, each, strict=True))

    @property
    def units(self) -> int:
        """The number of units."""
        return int(host_data(self, "data.count.sum()").count.sum())

    @property
    def failures(self) -> int:
        """The number of units that failed."""
        data = host_data(self, "(data.count * data.failed).sum()")
        return int(data.count[data.failed].sum())

    def to_frame(self) -> pd.DataFrame:
        """Give the rows as a pandas table.

        Returns:
            The columns "time", "failed" and "count"; "upper", "entry", "weight", "cause" and
            "batch" where the data have them; and each stress as it stood at the row's time.

        Raises:
            DataError: If the data are traced, or are a batch.
        """
        import pandas as pd

        self = host_data(self)
        table = {"time": self.time, "failed": self.failed, "count": self.count.astype(int)}
        if self.columns.upper is not None:
            table["upper"] = self.upper
        if self.columns.entry is not None:
            table["entry"] = self.entry
        if self.columns.weight is not None:
            table["weight"] = self.weight
        if self.cause is not None:
            table["cause"] = self.cause
        if self.batch is not None:
            table["batch"] = self.batch
        return pd.concat([pd.DataFrame(table), pd.DataFrame(self.stress)], axis=1)

    def __len__(self) -> int:
        return int(self.time.shape[-1])

    def __repr__(self) -> str:
        holds_arrays = all(isinstance(x, np.ndarray | jax.Array) for x in jax.tree.leaves(self))
        if not holds_arrays or is_traced(self):
            return "<Data: inside a JAX transformation>"
        if self.batch_shape:
            return f"<Data: a batch of shape {self.batch_shape}, each of {len(self)} rows>"
        stresses = f"; {', '.join(self.stress_names)}" if self.stress_names else ""
        return f"<Data: {self.units} units in {len(self)} rows, {self.failures} failures{stresses}>"

    def tree_flatten(self) -> tuple[tuple[Columns, AnyPath], tuple[Any, ...]]:
        return (self.columns, self.path), (
            self.stress_names,
            self.labels,
            self.levels,
            self.in_batches,
        )

    @classmethod
    def tree_unflatten(cls, static: tuple[Any, ...], leaves: tuple[Columns, AnyPath]) -> Data:
        data = object.__new__(cls)
        data.columns, data.path = leaves
        data.stress_names, data.labels, data.levels, data.in_batches = static
        data.parts = ()
        return data


def _checked_groups(groups: Iterable[Data]) -> list[Data]:
    """The groups for `concat`, which must agree on their stresses and on having causes."""
    remedy = "Put rows that share a test in one Data, with a stress for each row."
    groups = check.items(groups, limits.MOST_DATA_GROUPS, "groups", remedy)
    groups = [check_data(group, "each group") for group in groups]
    if not groups:
        raise DataError("groups is empty. Give at least one Data.")
    labelled = any(group.labels for group in groups)
    for index, group in enumerate(groups):
        if group.stress_names != groups[0].stress_names:
            raise DataError(
                f"groups[{index}] has the stresses {list(group.stress_names)}, but groups[0] "
                f"has {list(groups[0].stress_names)}. Give every group the same stresses."
            )
        if labelled and not group.labels and (is_traced(group) or group.failures):
            raise DataError(f"groups[{index}] has no causes, but others do. Give its cause=.")
    return groups if is_traced(groups) else [host_data(group) for group in groups]


def _histories(paths: list[AnyPath], rows: int) -> int:
    """How many times the steps are gone through: for each row, but under a Profile each track."""
    if all(isinstance(path, Path) for path in paths):
        return rows
    return sum(path.start.shape[-1] for path in paths)


def distinct_levels(stresses: Iterable[Stress]) -> Levels:
    """Over several groups that name the same stresses."""
    return pooled([map(levels_in, stress.values()) for stress in stresses])


def check_data(data: Any, argument: str = "data", instead: str = "") -> Data:
    """One data set, which may be traced."""
    check.instance(data, Data, argument, "a Data, such as nh.Data(time, failed=failed)")
    if data.batch_shape:
        raise DataError(
            f"{argument} is a batch of shape {data.batch_shape}. Take one data set, as in data[0], "
            f"or map {instead or 'the calls in nh.pure'} over them with jax.vmap."
        )
    return data


def host_data(data: Any, instead: str = "") -> Data:
    """One data set in NumPy. What a transformation returned is checked as a user's would be."""
    if is_traced(check_data(data, "data", instead)):
        raise DataError(
            f"data is traced. Under jit, vmap or grad, use {instead or 'the calls in nh.pure'}."
        )
    if data.parts:
        return data
    columns, path = jax.tree.map(np.array, (data.columns, data.path))
    make.entry_column(columns.entry, make.time_column(columns.time, "time"))
    columns = columns._replace(units=make.count_column(columns.units, len(data)))
    make.weight_column(columns.weight, len(data))
    runs = stresses_of(data.stress_names, path, len(data))
    copied = object.__new__(Data)
    parts = tuple(Part(size, with_texts(stress, data.levels)) for size, stress in runs)
    copied._set(columns, data.labels, path, parts)
    copied.in_batches = data.in_batches
    copied.levels = tuple(x or y for x, y in zip(data.levels, copied.levels, strict=True))
    return copied
