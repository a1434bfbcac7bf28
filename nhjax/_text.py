"""Summaries that read well in a terminal and in a notebook."""

import html
import json
import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np


def figure(value: Any) -> str:
    """A table cell. A figure that does not exist is a dash."""
    if not isinstance(value, float | np.floating):
        return str(value)
    return "-" if np.isnan(value) else f"{value:.5g}"


def many(number: float, thing: str) -> str:
    return f"{number:.0f} {thing}{'s' * int(number != 1)}"


class Summary(str):
    """Text that a notebook shows as a table."""

    _table: str
    _notes: Sequence[str]

    @classmethod
    def build(
        cls,
        lines: Sequence[str],
        header: Sequence[str],
        rows: Sequence[Sequence[Any]],
        notes: Sequence[str],
    ) -> "Summary":
        cells = [list(header), *([figure(value) for value in row] for row in rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        table = [
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
            for row in cells
        ]
        blocks = ["\n".join(lines), "\n".join(table), *(textwrap.fill(note, 88) for note in notes)]
        summary = cls("\n\n".join(blocks))
        summary._table = f"<p>{'<br>'.join(map(html.escape, lines))}</p>{html_table(header, rows)}"
        summary._notes = notes
        return summary

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.html_without(())

    def html_without(self, shown: Sequence[str]) -> str:
        return self._table + "".join(
            f"<p>{html.escape(x)}</p>" for x in self._notes if x not in shown
        )


def html_table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    def line(tag: str, cells: Sequence[Any]) -> str:
        return (
            f"<tr>{''.join(f'<{tag}>{html.escape(figure(cell))}</{tag}>' for cell in cells)}</tr>"
        )

    body = "".join(line("td", row) for row in rows)
    return f"<table><thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"


def to_json(record: Any, indent: int | None = None) -> str:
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
        return value

    return json.dumps(strict(record), indent=indent, allow_nan=False, default=repr)
