"""nhjax read: how a file will be read. It does not import JAX, so it answers at once."""

import argparse
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from nhjax._files import write_text
from nhjax._text import Summary, many, rounded, to_json, wrapped
from nhjax._wording import Message, for_command
from nhjax.cli.files import read_files
from nhjax.cli.outputs import complain, write_outputs
from nhjax.data.levels import codes_of, groups_by, spelled
from nhjax.data.shares import period_words, share_words
from nhjax.data.stress import Changing, shown
from nhjax.files.plain_form import plain_form
from nhjax.files.reading import ColumnUse, Reading

_MOST_LEVELS = 40  # that are printed


class _Level(NamedTuple):
    stress: dict[str, Any]  # the constant stresses, and the name of any profile of steps
    units: int
    failures: int
    longest: float


def run(options: argparse.Namespace) -> int:
    reading = read_files(options)
    levels = _levels(reading)
    if options.json:
        print(to_json(_record(reading, levels), indent=2, word=for_command))
    else:
        print(*map(for_command, _blocks(reading, levels, options.file)), sep="\n\n")
    if options.tidy and reading.doubts:
        complain("the plain form holds the reading above, and will raise none of its doubts.")
    return write_outputs(options, {"tidy": lambda path: write_text(path, plain_form(reading))})


def _levels(reading: Reading) -> list[_Level]:
    found = []
    for group in reading.groups:
        names = [x for x in reading.stresses if not isinstance(group.stress[x], Changing)]
        level = groups_by([np.zeros(len(group.lower)), *(codes_of(group.stress[x]) for x in names)])
        firsts = np.unique(level, return_index=True)[1]
        units = np.bincount(level, group.units)
        failures = np.bincount(level, group.units * group.failed)
        longest = np.zeros(len(firsts))
        np.maximum.at(longest, level, group.latest)
        for index in np.argsort(firsts):
            stress = {"profile": group.profile} if group.profile else {}
            stress |= {name: shown(group.stress[name][firsts[index]]) for name in names}
            found.append(_Level(stress, int(units[index]), int(failures[index]), longest[index]))
    return found


def _columns(reading: Reading) -> list[ColumnUse]:
    return [*reading.columns, *(ColumnUse(name, "not used", None) for name in reading.unused)]


def _notes(reading: Reading) -> list[str]:
    notes = [*reading.source.remarks, *reading.source.conversions, *reading.notes]
    cycles = reading.use_cycle
    notes += [period_words(cycle, reading.time_unit) for cycle in list(cycles.values())[:1]]
    return notes + [share_words(name, cycle, cycle.unit) for name, cycle in cycles.items()]


def _blocks(reading: Reading, levels: list[_Level], path: str) -> list[str]:
    sheet = f", sheet {reading.source.sheet!r}" if reading.source.sheet else ""
    blocks: list[str] = [wrapped(Message("DOUBT: ", doubt.text), 100) for doubt in reading.doubts]
    lines = [f"{path}{sheet}: {reading.account()}.", f"Layout: {reading.source.layout}."]
    blocks += [_column_table(lines, _columns(reading)), _level_table(reading, levels)]
    for other in reading.other_files:
        blocks.append(_column_table([f"{other.label}: {other.layout}."], other.columns))
    return blocks + [wrapped(note, 100) for note in _notes(reading)]


def _column_table(lines: list[str], columns: Sequence[ColumnUse]) -> str:
    rows = [[use.heading, use.role, use.unit or "-"] for use in columns]
    table = [["column", "role", "unit"], *rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    aligned = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)
    return "\n".join([*lines, "", *aligned])


def _level_table(reading: Reading, levels: list[_Level]) -> Summary:
    def row(label: str, units: int, failures: int, longest: float) -> list[str]:
        return [label, f"{units:,}", f"{failures:,}", rounded(longest, 6)]

    def label(level: _Level) -> str:
        return ", ".join(f"{name} {spelled(value)}" for name, value in level.stress.items())

    is_listed = bool(levels[0].stress) and len(levels) <= _MOST_LEVELS
    rows = [row(label(x), x.units, x.failures, x.longest) for x in levels] if is_listed else []
    whole = "all" if len(levels) <= _MOST_LEVELS else f"all {many(len(levels), 'level')}"
    rows.append(row(whole, reading.units, reading.failures, max(x.longest for x in levels)))
    longest = "longest time" + (f" ({reading.time_unit})" if reading.time_unit else "")
    return Summary.build([], ["level", "units", "failures", longest], rows, [])


def _record(reading: Reading, levels: list[_Level]) -> dict[str, Any]:
    doubts = [
        {
            "sentence": doubt.text,
            "readings": [
                {"options": x.options, "units": x.data.units, "failures": x.data.failures}
                for x in doubt.others
            ],
        }
        for doubt in reading.doubts
    ]
    return {
        "doubts": doubts,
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
