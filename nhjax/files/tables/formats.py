"""What a workbook cell's number format adds to its value: a unit, a "+" or a percent sign."""

import datetime
import functools
import re
from typing import Any

_LITERAL = re.compile(r'"([^"]*)"|\\(.)|_.|\*.|\[[^\]]*\]|[eE][-+]|General|([^\d#?.,\s@/()$-])')
_SHOWS_THOUSANDS = re.compile(r"[0#?],+(?![0#?,])")


class Unfinished(float):
    """A time at which the unit was still working, as a trailing "+" marks one in text."""


class Measured(float):
    """A number that the sheet shows with some text, which is usually its unit."""

    text: str


class ClockFace(datetime.timedelta):
    """A time that the sheet shows with its hours first. Typing 12:30 gives one."""


def as_shown(cell: Any) -> Any:
    """The cell's value, with whatever its format tells a reader of the sheet."""
    value = cell.value
    if isinstance(value, datetime.time | datetime.timedelta):
        return _duration(value, cell.number_format)
    if not isinstance(value, int | float) or isinstance(value, bool):
        return value
    text, is_percent = _added_text(cell.number_format or "")
    if not text:
        return value
    number = float(f"{100 * value:.15g}") if is_percent else value
    if text in ("<", ">", "\u2264", "\u2265"):
        return f"{text}{number:.15g}"
    if text == "+":
        return Unfinished(number)
    measured = Measured(number)
    measured.text = text
    return measured


def as_text(cell: Any) -> Any:
    """For a heading, whose unit must not be lost."""
    return f"{cell:.15g} {cell.text}" if isinstance(cell, Measured) else cell


@functools.lru_cache(maxsize=1024)
def _added_text(number_format: str) -> tuple[str, bool]:
    """What a format writes beside a positive number, and whether it multiplies that by 100."""
    positive = re.match(r"""(?:"[^"]*"|\\.|[^;])*""", number_format)[0]  # type: ignore[index]
    bare = re.sub(r'"[^"]*"|\\.', "", positive)
    if _SHOWS_THOUSANDS.search(bare):  # its text is then a unit of what is shown, not of the value
        return "", False
    if bare.startswith("+"):  # a sign
        positive = positive[1:]
    return "".join(map("".join, _LITERAL.findall(positive))).strip(), "%" in bare


def _duration(value: datetime.time | datetime.timedelta, number_format: str) -> datetime.timedelta:
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if "h" not in number_format.lower():
        return value
    return ClockFace(value.days, value.seconds, value.microseconds)
