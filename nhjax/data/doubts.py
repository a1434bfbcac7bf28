"""What is known of the file behind some data, and what its reading leaves in doubt."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from nhjax._wording import Message


class Source(NamedTuple):
    """What `read` read."""

    name: str | None
    sheet: str | None
    checksum: str | None  # SHA-256
    layout: str
    roles: tuple[tuple[str, str], ...]  # each column's heading, and what it was taken for
    remarks: tuple[str, ...]  # on a layout other than a row for each unit
    conversions: tuple[str, ...]  # of units
    is_unit_picked: bool  # the unit of time, for durations or dates
    row_numbers: np.ndarray  # in the file, of each row of the data
    profiles: tuple[str, ...] = ()  # the name of each part's step profile, or ""


class OtherReading(NamedTuple):
    """Another way to read the files, which was tried."""

    advice: str  # when it is the right one, the options that give it, and its units and failures
    options: str
    data: Any  # a Data; inside the reader, a Reading
    masked: tuple[Any, ...] = ()  # the causes that it takes as not known
    use: Mapping[str, Any] | None = None  # the use stresses that it gives


class Doubt(NamedTuple):
    """A plausible other reading of a file. It is open until an option, or an edit, settles it.

    Attributes:
        problem: What was seen, and how it was read.
        others: The other readings that an option gives.
        otherwise: How to settle it if none of those is right.
        is_about_use: Whether it bears on the use stress alone, and not on the fit.
    """

    problem: str
    others: tuple[OtherReading, ...] = ()
    otherwise: str = ""
    is_about_use: bool = False

    @property
    def text(self) -> Message:
        """All of it, in sentences."""
        parts = self.problem, *(other.advice for other in self.others), self.otherwise
        return Message(" ").join(filter(None, parts))

    def alone(self) -> "Doubt":
        """For data that are no longer the file's: the doubt stands, but not its other data."""
        return Doubt(problem=self.text, is_about_use=self.is_about_use)
