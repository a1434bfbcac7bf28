"""Summaries that read well in a terminal and in a notebook."""

import html
import json
import math
import re
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from nhjax._wording import Message, Wording, in_each_wording


def figure(value: Any) -> str:
    """A table cell. A figure that does not exist is a dash."""
    if not isinstance(value, float | np.floating):
        return str(value)
    return "-" if np.isnan(value) else f"{value:.5g}"


def many(number: float, thing: str) -> str:
    return f"{number:,.0f} {thing}{'s' * int(number != 1)}"


def joined(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def rounded(value: float, digits: int = 4) -> str:
    """To significant figures, without an exponent at everyday sizes."""
    if math.isnan(value):
        return "-"
    if math.isinf(value):
        return "infinity" if value > 0 else "-infinity"
    short = f"{value:.{digits}g}"
    return f"{float(short):,.15g}" if 1e-4 <= abs(value) < 1e12 else short


def rounded_up(value: float) -> str:
    step = 10.0 ** (math.floor(math.log10(value)) - 3)
    return rounded(math.ceil(value / step - 1e-6) * step)


def rounded_down(value: float, digits: int) -> str:
    step = 10.0 ** (math.floor(math.log10(value)) + 1 - digits)
    return rounded(math.floor(value / step + 1e-6) * step, digits)


def rounded_apart(*values: float) -> list[str]:
    """With as many figures as keep different values different."""
    tries = ([rounded(x, digits) for x in values] for digits in range(4, 18))
    return next(
        (x for x in tries if len(set(x)) >= len(np.unique(values))), list(map(repr, values))
    )


def percent(share: float) -> str:
    """A chance, which is never shown as sure."""
    if min(share, 1 - share) < 0.001:
        return "under 0.1%" if share < 0.5 else "over 99.9%"
    return f"{round(100 * share, 1):g}%"


def article(figure: str) -> str:
    """The one that goes before a number below 1,000."""
    whole = figure.partition(".")[0]
    return "an" if whole.startswith("8") or whole in ("11", "18") else "a"


def wrapped(text: str, width: int = 88) -> Message:
    def fill(text: str) -> str:
        indent = " " * (len(text) - len(text.lstrip()))
        return textwrap.fill(text, width, subsequent_indent=indent * 2, break_on_hyphens=False)

    return in_each_wording(fill, text)


def escaped(text: str) -> Message:
    """As HTML."""
    return in_each_wording(html.escape, text)


class Displayed:
    """A result that a notebook shows as its summary."""

    summary: Callable[..., "Summary"]

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


class Summary(Message):
    """Text that a notebook shows as a table. Its notes keep both their wordings."""

    _table: str
    _notes: Sequence[str]
    _bare: "Summary | None" = None

    @classmethod
    def build(
        cls,
        lines: Sequence[str],
        header: Sequence[str],
        rows: Sequence[Sequence[Any]],
        notes: Sequence[str],
    ) -> "Summary":
        blocks: list[str] = [Message("\n").join(wrapped(line, 100) for line in lines)]
        blocks += [_text_table(header, rows)] if rows else []
        blocks += map(wrapped, notes)
        summary = cls(Message("\n\n").join(filter(None, blocks)))
        lead = Message("<br>").join(map(escaped, lines))
        summary._table = Message("<p>", lead, "</p>") if lines else ""
        summary._table += html_table(header, rows) * bool(rows)
        summary._notes = notes
        return summary

    def followed_by(self, other: "Summary") -> "Summary":
        both = Summary(self, "\n\n", other)
        both._table = self.html_without(()) + other._table
        both._notes = other._notes
        return both

    def under(self, doubts: Sequence[str]) -> "Summary":
        """With these above it."""
        if not doubts:
            return self
        whole = Summary.build(doubts, [], [], []).followed_by(self)
        whole._bare = self
        return whole

    def without_doubts(self) -> "Summary":
        """For a page that has them at its top."""
        return self._bare or self

    def __repr__(self) -> str:
        return str(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return Summary, self.parts, vars(self)

    def _repr_html_(self) -> str:
        return str(self.html_without(()))

    def html_without(self, shown: Sequence[str]) -> Message:
        notes = (Message("<p>", escaped(x), "</p>") for x in self._notes if x not in shown)
        return Message(self._table, *notes)


def _text_table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    cells = [list(header), *([figure(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in cells
    )


def html_table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    def line(tag: str, cells: Sequence[Any]) -> str:
        return (
            f"<tr>{''.join(f'<{tag}>{html.escape(figure(cell))}</{tag}>' for cell in cells)}</tr>"
        )

    body = "".join(line("td", row) for row in rows)
    return f"<table><thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"


def to_json(record: Any, indent: int | None = None, word: Wording = str) -> str:
    """Strict JSON, in which a number that is not finite is the text "inf", "-inf" or "nan"."""

    def strict(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic) or hasattr(value, "__array__"):
            value = np.asarray(value).tolist()
        if isinstance(value, Mapping):
            return {str(key): strict(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [strict(item) for item in value]
        if isinstance(value, float) and not math.isfinite(value):
            return str(value)
        return word(value) if isinstance(value, Message) else value

    return json.dumps(strict(record), indent=indent, allow_nan=False, default=repr)


def inert(cell: Any) -> Any:
    """A spreadsheet would run a cell that starts like a formula, so that gets an apostrophe."""
    is_like_a_formula = isinstance(cell, str) and re.match(r"\s*[=+\-@]|[\t\r]", cell)
    return f"'{cell}" if is_like_a_formula else cell
