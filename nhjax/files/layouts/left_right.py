"""An interval's two ends under the headings that R's packages use."""

import re

from nhjax.files.columns.headings import USUAL
from nhjax.files.layouts.layout import Layout, Tidy
from nhjax.files.request import Request
from nhjax.files.tables.table import Table

_REST = r"([ .](end|bound|time))?( ?[(\[].*[)\]])?"
_LEFT = rf"left{_REST}|l"
_RIGHT = rf"right{_REST}|r"


def _heads(names: list[str]) -> bool:
    return all(any(re.fullmatch(x, name) for name in names) for x in (_LEFT, _RIGHT))


def _read(table: Table, request: Request) -> Tidy | None:
    lefts = request.free(table, _LEFT)
    rights = request.free(table, _RIGHT)
    has_a_time = request.names("time", "upper") or request.free(table, USUAL["time"])
    if has_a_time or len(lefts) != 1 or len(rights) != 1:
        return None
    lower = table.names[lefts[0]]
    upper = table.names[rights[0]]
    return Tidy(
        table=table,
        roles={"time": lower, "upper": upper},
        remarks=[f"Each unit was read as failing between {lower!r} and {upper!r}."],
    )


LAYOUT = Layout(name="left and right ends of intervals", read=_read, heads=_heads)
