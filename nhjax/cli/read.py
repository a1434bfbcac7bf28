"""nhjax read: how a file will be read. It does not import JAX, so it answers at once."""

import argparse
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from nhjax._files import write_text
from nhjax._text import Summary, many, rounded, to_json, wrapped
from nhjax._wording import Message, for_command
from nhjax.cli.files import read_files
from nhjax.cli.outputs import LINE_WIDTH, complain, write_outputs
from nhjax.data.doubts import Doubt
from nhjax.data.levels import codes_of, groups_by, spelled
from nhjax.data.shares import period_words, share_words
from nhjax.data.stress import Changing, shown
from nhjax.files.plain_form import plain_form
from nhjax.files.reading import ColumnUse, ProfileGroup, Reading

_MOST_LEVELS = 40  # that are printed
_TIME_DIGITS = 6


class _Level(NamedTuple):
    stress: dict[str, Any]  # the constant stresses, and the name of any profile of steps
    units: int
    failures: int
    longest: float  # time on test


def run(options: argparse.Namespace) -> int:
    reading = read_files(options)
    levels = [level for group in reading.groups for level in _levels(group, reading.stresses)]
    if options.json:
        print(to_json(_record(reading, levels), indent=2, word=for_command))
    else:
        print(*map(for_command, _blocks(reading, levels, options.file)), sep="\n\n")
    if options.tidy and reading.doubts:
        complain("the plain form holds the reading above, and will raise none of its doubts.")
    return write_outputs(options, {"tidy": lambda path: write_text(path, plain_form(reading))})


def _levels(group: ProfileGroup, stresses: Sequence[str]) -> list[_Level]:
    """The totals at each mix of the group's constant stresses, in the order of their first rows."""
    constant = [name for name in stresses if not isinstance(group.stress[name], Changing)]
    all_alike = np.zeros(len(group.lower))  # so that with no constant stress there is one level
    level_of_row = groups_by([all_alike, *(codes_of(group.stress[name]) for name in constant)])
    _, first_rows = np.unique(level_of_row, return_index=True)
    units = np.bincount(level_of_row, group.units)
    failures = np.bincount(level_of_row, group.units * group.failed)
    longest = np.zeros(len(first_rows))
    np.maximum.at(longest, level_of_row, group.latest)
    levels = []
    for index in np.argsort(first_rows):
        stress = {"profile": group.profile} if group.profile else {}
        stress |= {name: shown(group.stress[name][first_rows[index]]) for name in constant}
        level = _Level(
            stress=stress,
            units=int(units[index]),
            failures=int(failures[index]),
            longest=longest[index],
        )
        levels.append(level)
    return levels


def _columns(reading: Reading) -> list[ColumnUse]:
    unused = [ColumnUse(heading=name, role="not used", unit=None) for name in reading.unused]
    return [*reading.columns, *unused]


def _notes(reading: Reading) -> list[str]:
    notes = [*reading.source.remarks, *reading.source.conversions, *reading.notes]
    cycles = reading.use_cycle
    if cycles:
        first_cycle = next(iter(cycles.values()))
        notes.append(period_words(first_cycle, reading.time_unit))
    return notes + [share_words(name, cycle, cycle.unit) for name, cycle in cycles.items()]


def _blocks(reading: Reading, levels: list[_Level], path: str) -> list[str]:
    """The paragraphs and tables that are printed, with any doubts first."""
    sheet = f", sheet {reading.source.sheet!r}" if reading.source.sheet else ""
    blocks: list[str] = [
        wrapped(Message("DOUBT: ", doubt.text), LINE_WIDTH) for doubt in reading.doubts
    ]
    lines = [f"{path}{sheet}: {reading.account()}.", f"Layout: {reading.source.layout}."]
    blocks += [_column_table(lines, _columns(reading)), _level_table(reading, levels)]
    for other in reading.other_files:
        blocks.append(_column_table([f"{other.label}: {other.layout}."], other.columns))
    return blocks + [wrapped(note, LINE_WIDTH) for note in _notes(reading)]


def _column_table(lines: list[str], columns: Sequence[ColumnUse]) -> str:
    rows = [[use.heading, use.role, use.unit or "-"] for use in columns]
    table = [["column", "role", "unit"], *rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    aligned = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)
    return "\n".join([*lines, "", *aligned])


def _level_table(reading: Reading, levels: list[_Level]) -> Summary:
    def row(label: str, units: int, failures: int, longest: float) -> list[str]:
        return [label, f"{units:,}", f"{failures:,}", rounded(longest, _TIME_DIGITS)]

    def label(level: _Level) -> str:
        return ", ".join(f"{name} {spelled(value)}" for name, value in level.stress.items())

    is_few = len(levels) <= _MOST_LEVELS
    rows = []
    if is_few and levels[0].stress:
        rows = [row(label(level), level.units, level.failures, level.longest) for level in levels]
    total_label = "all" if is_few else f"all {many(len(levels), 'level')}"
    longest = max(level.longest for level in levels)
    rows.append(row(total_label, reading.units, reading.failures, longest))
    time_heading = f"longest time ({reading.time_unit})" if reading.time_unit else "longest time"
    return Summary.build([], ["level", "units", "failures", time_heading], rows, [])


def _doubt_record(doubt: Doubt) -> dict[str, Any]:
    readings = [
        {"options": other.options, "units": other.data.units, "failures": other.data.failures}
        for other in doubt.others
    ]
    return {"sentence": doubt.text, "readings": readings}


def _record(reading: Reading, levels: list[_Level]) -> dict[str, Any]:
    """What --json prints."""
    return {
        "doubts": [_doubt_record(doubt) for doubt in reading.doubts],
        "layout": reading.source.layout,
        "units": reading.units,
        "failures": reading.failures,
        "time_unit": reading.time_unit,
        "stresses": reading.stresses,
        "stress_units": reading.stress_units,
        "columns": [use._asdict() for use in _columns(reading)],
        "levels": [level._asdict() for level in levels],
        "notes": _notes(reading),
    }
