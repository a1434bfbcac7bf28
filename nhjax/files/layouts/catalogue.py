"""The layouts, in the order in which they are tried.

To add one, write a module with a `LAYOUT`, list it here, give it a writer in
tests/files/writers.py, and show it in docs/data.md.
"""

from nhjax._errors import DataError
from nhjax._wording import Message, option
from nhjax.files.layouts import (
    across,
    fractions,
    left_right,
    levels,
    marks,
    pairs,
    readouts,
    spans,
    two_lists,
)
from nhjax.files.layouts.layout import Layout, Tidy
from nhjax.files.request import Request
from nhjax.files.tables.table import Table

PLAIN = Layout(name="a row for each unit or group", read=lambda table, request: Tidy(table))
LAYOUTS = (
    spans.LAYOUT,
    readouts.LAYOUT,
    fractions.LAYOUT,
    across.LAYOUT,
    two_lists.LAYOUT,
    pairs.LAYOUT,
    levels.LAYOUT,
    left_right.LAYOUT,
    marks.LAYOUT,
    PLAIN,
)


def heads_a_layout(names: list[str]) -> bool:
    return any(layout.heads(names) for layout in LAYOUTS)


def tidy(table: Table, request: Request) -> tuple[Layout, Tidy]:
    """The first layout that fits, and the table in its plain form."""
    stated = {name for name, value in vars(request).items() if value is not None}
    asked = [layout for layout in LAYOUTS if stated & set(layout.arguments)]
    if len({layout.arguments for layout in asked}) > 1:
        single = Message(", ").join(map(option, ("suspended", "by_level", "at_risk")))
        pair = option("start") + " with " + option("end")
        raise DataError("Give only one of " + single + ", and " + pair + ".")
    for layout in asked or LAYOUTS:
        if (tidied := layout.read(table, request)) is not None:
            return layout, tidied
    return PLAIN, Tidy(table)
