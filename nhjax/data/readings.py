"""Readings: what a degradation test recorded."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array, array_module, is_traced
from nhjax._public import Public
from nhjax._text import many
from nhjax.data.data import Data, host_data
from nhjax.data.doubts import Doubt, Source
from nhjax.data.gauge_limits import Censoring, censoring_of
from nhjax.data.levels import groups_by
from nhjax.data.membership import Membership, joined_memberships, membership, table_of
from nhjax.data.path import AnyPath
from nhjax.data.row_groups import stress_groups
from nhjax.data.stress import normalise, triggered
from nhjax.data.unit_steps import histories

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Arrangement:
    """Which readings belong together. It sets the shapes of compiled code, so is not traced."""

    units: Membership | None
    batches: Membership | None  # as the user named them
    cells: Membership | None  # those aged and read together; None if that is traced
    order: tuple[int, ...]  # the rows that have a value, by time
    opening: tuple[int, ...]  # those at time 0, if every unit has one


@jax.tree_util.register_pytree_node_class
class Readings(Public):
    """Measurements of units that drift toward a limit, for a `Degradation` model.

    Each argument after `time` takes one value for each row, or one for all. `len(readings)` is the
    number of rows. It is a JAX pytree, whose times, values and stresses may be traced.

    Args:
        time: How long each unit had aged when it was read, in any one unit.
        value: What was read. NaN marks a reading that is missing.
        stress: As for `Data`. Where it differs between a unit's rows, each row's stress has held
            since that unit's last reading.
        unit: The name of the unit that each row is of. With none, each reading destroys a unit.
        batch: For destructive readings, the name of each one's batch. By default a batch is the
            units that were aged and read together.
        censored: "above" or 1 where the true value is higher than `value`, "below" or -1 where it
            is lower, and 0 where it is exact.

    Attributes:
        value: The values.
        value_name: Labels them in plots and reports. `read_readings` sets it to the heading.

    Raises:
        DataError: If a value is invalid, or the lengths differ.

    Examples:
        >>> Readings([0, 500, 0, 500], [100, 97.2, 100, 95.1], stress=85, unit=["A", "A", "B", "B"])
        <Readings: 4 readings of 2 units; stress>
    """

    _helpers = (
        "ages",
        "arrangement",
        "at_ages",
        "censoring",
        "doubts",
        "path",
        "size_in_words",
        "source",
        "stress_units",
        "tree_flatten",
        "tree_unflatten",
        "where",
        "with_draws",
    )

    ages: Data  # the times, and the stresses as they were given; it also holds what the file said
    path: AnyPath  # each row's history of stress
    censoring: Censoring | None
    arrangement: Arrangement
    value_name = "value"

    def __init__(
        self,
        time: Any,
        value: Any,
        stress: Any = None,
        unit: Any = None,
        batch: Any = None,
        censored: Any = None,
    ) -> None:
        ages = Data(time, failed=False, stress=stress)
        if triggered(normalise(stress, len(ages))):
            raise DataError("stress: readings have no failures to count. Give the Step at=.")
        self._build_by_names(ages, value, unit, batch, censored)

    @classmethod
    def at_ages(cls, ages: Data, value: Any, unit: Any, batch: Any, censored: Any) -> Readings:
        """At the times and stresses of these data."""
        readings = object.__new__(cls)
        readings._build_by_names(ages, value, unit, batch, censored)
        return readings

    def _build_by_names(self, ages: Data, value: Any, unit: Any, batch: Any, censored: Any) -> None:
        self._build(
            ages,
            value,
            units=None if unit is None else membership(unit, "unit", len(ages)),
            batches=None if batch is None else membership(batch, "batch", len(ages)),
            censored=censored,
        )

    @classmethod
    def concat(cls, groups: Iterable[Readings]) -> Readings:
        """Join several groups of one test, each with its own history of stress.

        Args:
            groups: Readings that name the same stresses. Equal names are one unit or one batch.

        Returns:
            The rows of all the groups, in order.

        Raises:
            DataError: If there is no group, or only some name their units or batches.
        """
        parts = [check_readings(group, "each group") for group in groups]
        ages = Data.concat(part.ages for part in parts)
        joined = object.__new__(cls)
        joined._build(
            ages,
            array_module(parts).concatenate([part.value for part in parts]),
            units=joined_memberships([part.arrangement.units for part in parts], "unit"),
            batches=joined_memberships([part.arrangement.batches for part in parts], "batch"),
            censored=np.concatenate([part.censored for part in parts]),
        )
        joined.value_name = parts[0].value_name
        return joined

    def _build(
        self,
        ages: Data,
        value: Any,
        units: Membership | None,
        batches: Membership | None,
        censored: Any,
    ) -> None:
        self.ages = ages
        self.value = _checked_values(value, len(ages))
        self.censoring = censoring_of(censored, self.value)
        time = ages.time
        by_time = np.arange(len(ages)) if is_traced(time) else np.argsort(time, kind="stable")
        order = by_time if is_traced(self.value) else by_time[~np.isnan(self.value[by_time])]
        self.path = ages.path
        if units is not None:
            table = table_of(np.array(units.codes)[by_time], by_time)
            self.path = histories(ages.path, time, units, table)
        self.arrangement = Arrangement(
            units=units,
            batches=batches,
            cells=None if units or is_traced(ages) else _cells(ages),
            order=tuple(order.tolist()),
            opening=() if units is None or is_traced(time) else _opening(time, units, order),
        )

    def replace(self, *, value: Any) -> Readings:
        """Copy the readings with other values, which may be traced.

        Args:
            value: The new value of each row. A censored row stays censored, at its new value.

        Returns:
            The copy.

        Raises:
            DataError: If a value is infinite, or their number is wrong.
        """
        return self.with_draws(_checked_values(value, len(self)), self.censored)

    def with_draws(self, value: Array, side: Array) -> Readings:
        """With new values and sides of censoring, which came from no file."""
        drawn = copy.copy(self)
        drawn.ages = self.ages.replace()
        if not is_traced(self, value):
            drawn._build(drawn.ages, value, self.arrangement.units, self.arrangement.batches, side)
            return drawn
        drawn.value = value
        drawn.censoring = self.censoring and self.censoring._replace(side=side)
        return drawn

    @property
    def time(self) -> Array:
        """The age at each reading."""
        return self.ages.time

    @property
    def stress(self) -> dict[str, Array]:
        """Each stress at each reading, by name. An unnamed stress is called "stress"."""
        return self.ages.stress

    @property
    def unit(self) -> np.ndarray | None:
        """The name of each row's unit; None for destructive readings."""
        units = self.arrangement.units
        return None if units is None else units.of_rows

    @property
    def batch(self) -> np.ndarray | None:
        """The name of each row's batch, if they were named."""
        batches = self.arrangement.batches
        return None if batches is None else batches.of_rows

    @property
    def censored(self) -> Array:
        """1 where the true value is above the reading, -1 where it is below, and else 0."""
        return np.zeros(len(self)) if self.censoring is None else self.censoring.side

    @property
    def units(self) -> int:
        """The number of units that have a reading."""
        order = self.arrangement.order
        units = self.arrangement.units
        return len(order if units is None else {units.codes[row] for row in order})

    @property
    def time_name(self) -> str:
        """Labels the time in plots and reports. It may be set."""
        return self.ages.time_name

    @time_name.setter
    def time_name(self, name: str) -> None:
        self.ages.time_name = name

    @property
    def time_unit(self) -> str | None:
        """The unit of the times, such as "hours"; None if `time_name` names none."""
        return self.ages.time_unit

    @property
    def stress_units(self) -> Mapping[str, str]:
        return self.ages.stress_units

    @property
    def source(self) -> Source | None:
        return self.ages.source

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        return self.ages.doubts

    def where(self, row: int) -> str:
        """A row, as its user knows it."""
        if self.source is None:
            return f"row {row} (counting from 0)"
        return f"row {self.source.row_numbers[row]} of {self.source.name or 'the table'}"

    def size_in_words(self) -> str:
        count = len(self.arrangement.order)
        words = f"{many(count, 'reading')} of {many(self.units, 'unit')}"
        if self.arrangement.units is None:
            words = many(count, "destructive reading")
        if censored := np.count_nonzero(self.censored[list(self.arrangement.order)]):
            words += f", {censored:,} of them censored"
        return words + (f", and {len(self) - count:,} missing" if count < len(self) else "")

    def to_frame(self) -> pd.DataFrame:
        """Give the rows as a pandas table.

        Returns:
            The columns "time" and "value"; "unit", "batch" and "censored" where the readings have
            them; and each stress.

        Raises:
            DataError: If the readings are traced.
        """
        import pandas as pd

        self = host_readings(self)
        censored = None if self.censoring is None else self.censored.astype(int)
        optional = {"unit": self.unit, "batch": self.batch, "censored": censored}
        table = {"time": self.time, "value": self.value}
        table |= {name: column for name, column in optional.items() if column is not None}
        return pd.concat([pd.DataFrame(table), pd.DataFrame(self.stress)], axis=1)

    def __len__(self) -> int:
        return len(self.ages)

    def __repr__(self) -> str:
        holds_arrays = all(isinstance(x, np.ndarray | jax.Array) for x in jax.tree.leaves(self))
        if not holds_arrays or is_traced(self) or np.ndim(self.value) > 1:
            return "<Readings: of a JAX transformation>"
        names = self.ages.stress_names
        return f"<Readings: {self.size_in_words()}{'; ' if names else ''}{', '.join(names)}>"

    def tree_flatten(self) -> tuple[tuple[Any, ...], Arrangement]:
        return (self.ages, self.value, self.path, self.censoring), self.arrangement

    @classmethod
    def tree_unflatten(cls, arrangement: Arrangement, leaves: tuple[Any, ...]) -> Readings:
        readings = object.__new__(cls)
        readings.ages, readings.value, readings.path, readings.censoring = leaves
        readings.arrangement = arrangement
        return readings


def _checked_values(value: Any, rows: int) -> Array:
    values = check.vector(value, "value", rows)
    if is_traced(values):
        return values
    problem = "is no reading. Use NaN if it is missing, or give the gauge's limit as censored."
    check.reject(np.isinf(values), values, "value", problem)
    if np.isnan(values).all():
        raise DataError("value is missing in every row. Give at least one reading.")
    frozen = np.asarray(values)
    frozen.flags.writeable = False
    return frozen


def _cells(ages: Data) -> Membership:
    return Membership.of(groups_by([stress_groups(ages.path, len(ages)), ages.time]).tolist())


def _opening(time: Array, units: Membership, order: np.ndarray) -> tuple[int, ...]:
    codes = np.array(units.codes)
    at_zero = order[time[order] == 0]
    return tuple(at_zero.tolist()) if set(codes[at_zero]) == set(codes[order]) else ()


def check_readings(readings: Any, argument: str = "data") -> Readings:
    """One data set, which may be traced."""
    example = "Readings, such as nh.Readings(time, value, stress=temps)"
    check.instance(readings, Readings, argument, example)
    if np.ndim(readings.value) > 1:
        raise DataError(
            f"{argument} is a batch of Readings. Map nh.pure.fit over it with jax.vmap."
        )
    return readings


def host_readings(readings: Any, instead: str = "the calls in nh.pure") -> Readings:
    """In NumPy. What a transformation returned is checked as a user's would be."""
    if is_traced(check_readings(readings)):
        raise DataError(f"data is traced. Under jit, vmap or grad, use {instead}.")
    if readings.ages.parts:
        return readings
    arrangement = readings.arrangement
    rebuilt = object.__new__(Readings)
    rebuilt._build(
        host_data(readings.ages),
        np.asarray(readings.value),
        units=arrangement.units,
        batches=arrangement.batches,
        censored=np.asarray(readings.censored),
    )
    return rebuilt
