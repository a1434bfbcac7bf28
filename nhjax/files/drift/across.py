"""A sheet with a column for each time, turned into one with a row for each reading."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._wording import Message, option
from nhjax.data.names import plain_name
from nhjax.data.units import time_unit
from nhjax.files.remedies import RefusalError, Remedy
from nhjax.files.tables.table import Table

TIME = "the time in the heading"  # the added columns
VALUE = "the reading"
_NUMBER = re.compile(r"\d+(?:[.,' ]\d+)*")
_FILLERS = {"t", "x", "time", "at", "after", "age"}  # R puts an X before a number
_AT_THE_START = {"initial", "baseline", "unaged", "pre"}


class TimeHeading(NamedTuple):
    """As in "Ohms at 500 h"."""

    number: str
    unit: str | None
    quantity: str  # its other words

    @property
    def cell(self) -> str:
        return f"{self.number} {self.unit}" if self.unit else self.number


def time_heading(heading: str) -> TimeHeading | None:
    """A number with other words is a time only beside a unit of time."""
    text = plain_name(heading)
    numbers = _NUMBER.findall(text)
    words = re.findall(r"[^\W\d]+|%", text)
    if not numbers and _AT_THE_START & set(words):
        rest = (word for word in words if word not in _AT_THE_START)
        return TimeHeading(number="0", unit=None, quantity=" ".join(rest))
    units = [word for word in words if time_unit(word)]
    rest_words = [word for word in words if word not in units and word not in _FILLERS]
    is_negative = re.match(r"(t ?=? ?)?[-\u2212]", text)
    if len(numbers) != 1 or len(units) > 1 or (rest_words and not units) or is_negative:
        return None
    unit = time_unit(units[0]) if units else None
    return TimeHeading(
        number=re.sub("[ ']", "", numbers[0]), unit=unit, quantity=" ".join(rest_words)
    )


def time_headings(names: Sequence[str], named: set[str]) -> dict[int, TimeHeading]:
    """By column. There are none unless there are two, and one has a number."""
    found = {i: time_heading(x) for i, x in enumerate(names) if plain_name(x) not in named}
    times = {column: heading for column, heading in found.items() if heading}
    is_across = len(times) > 1 and any(heading.number != "0" for heading in times.values())
    return times if is_across else {}


def of_one_quantity(
    names: Sequence[str], times: dict[int, TimeHeading], value: str | None
) -> dict[int, TimeHeading]:
    """Where the headings name several, `value` chooses."""
    worded = [names[column] for column, heading in times.items() if heading.quantity]
    if worded and any(not x.quantity and x.number != "0" for x in times.values()):
        raise RefusalError(
            f"The heading {worded[0]!r} has more words than those of the other times.",
            [Remedy("If it is something else, such as a change", {"ignore": worded[0]})],
            "If it is a reading like theirs, give it a heading like theirs.",
        )
    quantities = list(dict.fromkeys(x.quantity for x in times.values() if x.quantity))
    if len(quantities) < 2:
        return times
    wanted = " ".join(re.findall(r"[^\W\d]+|%", plain_name(value)))
    if wanted not in quantities:
        problem = f"The headings of the times name several quantities: {check.listed(quantities)}."
        raise DataError(Message(problem, " Choose one with ", option("value"), "."))
    return {column: heading for column, heading in times.items() if heading.quantity == wanted}


def lengthened(table: Table, times: dict[int, TimeHeading]) -> tuple[Table, np.ndarray]:
    """With the columns `TIME` and `VALUE`; and the place of the row that each reading was in."""
    cells = {column: table.values(column) for column in times}
    places = np.repeat(np.arange(len(table.rows)), len(times))
    origins = np.tile(list(times), len(table.rows))
    pairs = list(zip(places.tolist(), origins.tolist(), strict=True))
    added = {
        TIME: ([times[column].cell for _, column in pairs], origins),
        VALUE: ([cells[column][row] for row, column in pairs], origins),
    }
    return table.reshaped(places, added), places
