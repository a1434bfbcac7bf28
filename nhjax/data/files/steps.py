"""A step profile from a table."""

import os
from typing import Any

import numpy as np

from nhjax._errors import DataError, RowError
from nhjax.data.files.cells import Numbers
from nhjax.data.files.sheets import readings
from nhjax.data.files.table import Table, find_table, plain_name
from nhjax.data.stress import Step

_TIMES = {
    "start": "start",
    "from": "start",
    "end": "end",
    "until": "end",
    "to": "end",
    "duration": "duration",
    "time": "start",
}


def _kind(name: str) -> str | None:
    return _TIMES.get(name.replace("(", " ").partition(" ")[0])


def read_steps(
    source: Any, stresses: dict[str, Any], decimal: str | None, encoding: str | None
) -> tuple[dict[str, Any], float]:
    """`stresses` with a `Step` for each that the table holds, and the last step's end.

    If the table holds none of them, all of its own are added.
    """
    try:
        wanted = 'a "start", "end" or "duration" column beside a stress'
        table = find_table(
            readings(source, None, encoding, None),
            lambda names: len(names) > 1 and any(map(_kind, names)),
            wanted,
        )
        kinds = {i: _kind(plain_name(name)) for i, name in enumerate(table.names) if name}
        offered = [i for i in kinds if not kinds[i] and plain_name(table.names[i]) != "step"]
        chosen = {key: table.find(name) for key, name in stresses.items() if isinstance(name, str)}
        columns = {key: i for key, i in chosen.items() if i is not None} or {
            table.names[i]: i for i in offered
        }
        if not columns:
            raise DataError("There is no stress column beside the times.")
        clocks = {kind: i for i, kind in reversed(kinds.items()) if kind}
        cells = {i: table.cells(i) for i in (*clocks.values(), *columns.values())}
        numbers = Numbers(table, cells, decimal)
        ends = _ends(table, numbers, clocks)
        try:
            steps = {key: Step(numbers.column(i), at=ends[:-1]) for key, i in columns.items()}
            return stresses | steps, ends[-1]
        except RowError as error:
            row = error.row + (error.argument == "at" and "start" in clocks)
            raise DataError(f"Row {table.rows[row][0]}: {error.problem}") from error
    except DataError as error:
        raise DataError(
            f"{os.fspath(source) if isinstance(source, str | os.PathLike) else 'steps'}: {error}"
        ) from error


def _ends(table: Table, numbers: Numbers, clocks: dict[str, int]) -> np.ndarray:
    """When each step ends. Where several columns tell, they must agree."""
    ends = np.full(len(table.rows), np.inf)
    if "start" in clocks:
        starts = numbers.column(clocks["start"])
        if starts[0] != 0:
            problem = 'the first step must start at 0. If these are the ends, head them "end".'
            raise table.error(clocks["start"], 0, problem)
        ends[:-1] = starts[1:]
    for kind in sorted(set(clocks) - {"start"}):
        own = numbers.column(clocks[kind], np.inf)
        own = np.cumsum(own) if kind == "duration" else own
        clash = np.isfinite(ends) & np.isfinite(own) & ~np.isclose(own, ends, rtol=1e-9, atol=0)
        if clash.any():
            row = int(np.argmax(clash))
            problem = (
                f"this step ends at {own[row]:g}, but another column says {ends[row]:g}. Each step "
                "must start where the one before it ends."
            )
            raise table.error(clocks[kind], row, problem)
        ends = np.where(np.isfinite(ends), ends, own)
    return ends
