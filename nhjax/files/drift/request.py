"""What the reader of readings is asked, and what it gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from nhjax import _checks as check
from nhjax._text import many
from nhjax.data.doubts import Doubt, Source
from nhjax.data.names import plain_name
from nhjax.data.units import time_unit_of
from nhjax.files.remedies import Suspicion
from nhjax.files.request import File

ROLES = "time", "value", "unit", "batch", "censored"  # each names one column


@dataclass(frozen=True, kw_only=True)
class ReadingsRequest(File):
    """The arguments of `read_readings`."""

    value: str | None = None
    stress: Mapping[str, Any] = field(default_factory=dict, compare=False)  # a heading or a value
    unit: str | None = None
    batch: str | None = None
    censored: str | None = None
    repeated: bool | None = None
    factors: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        check.one_of(self.repeated, (None, True, False), "repeated")

    def changes_for(self, options: Mapping[str, Any]) -> dict[str, Any]:
        more = {"ignore": (*self.ignore, options["ignore"])} if "ignore" in options else {}
        return {**options, **more}

    @property
    def headings(self) -> dict[str, str]:
        """Of the stresses that are columns."""
        return {name: x for name, x in self.stress.items() if isinstance(x, str)}

    @property
    def named(self) -> set[str]:
        """Every heading that an argument gives, in its plain spelling."""
        every = *(getattr(self, role) for role in ROLES), *self.headings.values(), *self.ignore
        return {plain_name(heading) for heading in every if heading is not None}


@dataclass(frozen=True, kw_only=True)
class ReadingsSheet:
    """All that a sheet holds, with an entry for each reading. It is not yet a `Readings`."""

    time: np.ndarray
    value: np.ndarray  # NaN where it is missing
    side: np.ndarray  # of censoring: 1, 0 or -1
    stress: Mapping[str, Any]
    unit: np.ndarray | None
    batch: np.ndarray | None
    time_name: str
    value_name: str
    stress_units: Mapping[str, str]
    source: Source
    unused: tuple[str, ...]
    suspicions: Sequence[Suspicion]
    # What the suspicions become once their remedies have been tried.
    notes: tuple[str, ...] = ()
    doubts: tuple[Doubt, ...] = ()

    @property
    def stresses(self) -> tuple[str, ...]:
        return tuple(self.stress)

    @property
    def use_cycle(self) -> Mapping[str, Any]:
        """No other file is read with the sheet."""
        return {}

    @property
    def time_unit(self) -> str | None:
        return time_unit_of(self.time_name)

    def at_rows(self, rows: np.ndarray) -> Self:
        """For a sheet whose stresses are all columns."""
        return replace(
            self,
            time=self.time[rows],
            value=self.value[rows],
            side=self.side[rows],
            stress={name: levels[rows] for name, levels in self.stress.items()},
            unit=None if self.unit is None else self.unit[rows],
            batch=None if self.batch is None else self.batch[rows],
            source=self.source._replace(row_numbers=self.source.row_numbers[rows]),
        )

    def account(self, instead_of: Self | None = None) -> str:
        is_read = ~np.isnan(self.value)
        count = int(is_read.sum())
        if self.unit is None:
            return many(count, "destructive reading")
        return f"{many(count, 'reading')} of {many(len(set(self.unit[is_read])), 'unit')}"
