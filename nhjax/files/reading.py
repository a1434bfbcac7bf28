"""Reading: all that the files of a test hold, checked, and not yet a Data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from nhjax._text import joined, many
from nhjax.data.doubts import Doubt, Source
from nhjax.data.stress import Profile
from nhjax.data.units import time_unit_of
from nhjax.files.remedies import Suspicion


class ProfileGroup(NamedTuple):
    """Rows that share their stress profiles. A row's units failed in (lower, upper]."""

    lower: np.ndarray
    upper: np.ndarray  # inf for survivors
    units: np.ndarray
    entry: np.ndarray
    cause: np.ndarray | None
    weight: np.ndarray
    batch: np.ndarray | None
    stress: dict[str, Any]
    profile: str  # its name among the steps, or ""

    @property
    def failed(self) -> np.ndarray:
        return np.isfinite(self.upper)

    @property
    def latest(self) -> np.ndarray:
        return np.where(self.failed, self.upper, self.lower)


class ColumnUse(NamedTuple):
    heading: str
    role: str
    unit: str | None


class OtherFile(NamedTuple):
    """A table of steps, a log or a cycle."""

    label: str
    layout: str
    columns: Sequence[ColumnUse]
    length: str = ""  # as in "a cycle of 24 hours"


@dataclass(frozen=True, kw_only=True)
class Reading:
    groups: list[ProfileGroup]
    time_name: str
    stresses: tuple[str, ...]  # in the order in which the user, or else the file, gave them
    stress_units: Mapping[str, str]
    masked: tuple[Any, ...]
    use_cycle: Mapping[str, Profile]
    source: Source
    columns: Sequence[ColumnUse]
    unused: tuple[str, ...]
    other_files: Sequence[OtherFile]
    suspicions: Sequence[Suspicion]
    # What the suspicions become once their remedies have been tried.
    notes: tuple[str, ...] = ()
    doubts: tuple[Doubt, ...] = ()

    @property
    def time_unit(self) -> str | None:
        return time_unit_of(self.time_name)

    @property
    def units(self) -> int:
        return int(sum(group.units.sum() for group in self.groups))

    @property
    def failures(self) -> int:
        return int(sum(group.units[group.failed].sum() for group in self.groups))

    def account(self, instead_of: Self | None = None) -> str:
        text = f"{many(self.units, 'unit')} and {many(self.failures, 'failure')}"
        if instead_of and (instead_of.units, instead_of.failures) == (self.units, self.failures):
            text += ", as now"
        elif instead_of:
            text += f", not {instead_of.units:,} and {instead_of.failures:,}"
        lengths = [other.length for other in self.other_files if other.length]
        return text + (f", with {joined(lengths)}" if lengths else "")
