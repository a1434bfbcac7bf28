"""A column of times and one of statuses for each level, as Minitab keeps them: Temp80, Cens80."""

import re
from typing import NamedTuple

import numpy as np

from nhjax.data.names import plain_name, words_in
from nhjax.data.states import FLAGS
from nhjax.files.columns.statuses import ABOUT_SURVIVAL
from nhjax.files.layouts.layout import COUNT, STATUS, TIME, Layout, Tidy, check_rows, refuse_gaps
from nhjax.files.layouts.level_headings import level_heading, levels_of
from nhjax.files.remedies import Remedy
from nhjax.files.request import Request
from nhjax.files.tables.cells import is_open
from nhjax.files.tables.table import Table

_STATUS = re.compile(r"cens|status|state|susp|event|failed|run.?out|^f ?/ ?s\b|^c ?\d")
_COUNT = re.compile(r"freq|count|qty|quantity|^n ?\d")


class _Pair(NamedTuple):
    times: int
    statuses: int
    counts: int | None


def _pairs(names: list[str]) -> list[_Pair]:
    """A heading with a number, and then a status with the same number or with none."""

    def follows(place: int, numbers: list[str], pattern: re.Pattern[str]) -> bool:
        if place >= len(names) or not pattern.search(names[place]):
            return False
        follower = level_heading(
            re.sub(r"(?<=[a-z])\.\d$", "", names[place])
        )  # as pandas tells twins
        return follower is None or follower.numbers == numbers

    pairs = []
    for place, name in enumerate(names):
        heading = level_heading(name)
        if heading and not _STATUS.search(name) and follows(place + 1, heading.numbers, _STATUS):
            has_counts = follows(place + 2, heading.numbers, _COUNT)
            pairs.append(
                _Pair(times=place, statuses=place + 1, counts=place + 2 if has_counts else None)
            )
    return pairs


def _heads(names: list[str]) -> bool:
    return len(_pairs(names)) > 1


def _read(table: Table, request: Request) -> Tidy | None:
    free = set(request.free(table))
    pairs = [x for x in _pairs(list(map(plain_name, table.names))) if x.times in free]
    if len(pairs) < 2 or request.names("time"):
        return None
    request.refuse(
        "A table of paired columns", "failed", "count", "removed", "upper", "entry", "cause"
    )
    levels = levels_of(table, request, [pair.times for pair in pairs])
    spent: dict[int, str] = {}
    for pair in pairs:
        label = levels.label(pair.times)
        spent |= {pair.times: f"times at {label}", pair.statuses: f"statuses at {label}"}
        spent |= {} if pair.counts is None else {pair.counts: f"numbers of units at {label}"}
        _check_pair(table, request, pair)
    check_rows(table, request, spent)
    cells = {column: table.values(column) for column in spent}
    places = [
        (row, pair) for pair in pairs for row, x in enumerate(cells[pair.times]) if not is_open(x)
    ]

    def gathered(columns: list[int]) -> tuple[list[object], np.ndarray]:
        picked = [cells[column][row] for (row, _), column in zip(places, columns, strict=True)]
        return picked, np.array(columns)

    added = {
        TIME: gathered([pair.times for _, pair in places]),
        STATUS: gathered([pair.statuses for _, pair in places]),
    }
    roles = {"time": TIME, "failed": STATUS}
    if any(pair.counts is not None for pair in pairs):
        counts = [1 if pair.counts is None else cells[pair.counts][row] for row, pair in places]
        added[COUNT] = counts, np.array([pair.counts or pair.times for _, pair in places])
        roles["count"] = COUNT
    tidy = table.reshaped([row for row, _ in places], added)
    tidy, stresses = levels.add_to(tidy, added[TIME][1])
    remark = f"Each pair of columns was read as one level of {' and '.join(stresses)}."
    return Tidy(table=tidy, roles=roles, spent=spent, stresses=stresses, remarks=[remark])


def _check_pair(table: Table, request: Request, pair: _Pair) -> None:
    times = table.cells(pair.times)
    statuses = table.cells(pair.statuses)
    lacks_time = [is_open(x) and not is_open(y) for x, y in zip(times, statuses, strict=True)]
    table.reject(lacks_time, pair.times, "the unit has a status, but no time. Give it one.")
    refuse_gaps(table, pair.times, "Give the unit's time, or empty the cell if there is none.")
    words = words_in(statuses)
    row = next((row for row, word in enumerate(words) if word in FLAGS), None)
    is_about_survival = re.search(
        rf"{ABOUT_SURVIVAL}|^c ?\d", plain_name(table.names[pair.statuses])
    )
    if row is not None and is_about_survival and request.failed_as is None:
        remedies = (
            Remedy("If 1 means failed, as it does by default in Minitab", {"failed_as": 1}),
            Remedy("If 0 means failed", {"failed_as": 0}),
        )
        problem = f"under this heading {statuses[row]!r} could mean failed or censored."
        raise table.error(pair.statuses, row, problem, remedies)


LAYOUT = Layout(
    name="times and statuses in a pair of columns for each level",
    read=_read,
    heads=_heads,
    arguments=("by_level",),
)
