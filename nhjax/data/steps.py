"""A step profile from a table."""

import os
from typing import Any

import numpy as np

from nhjax._errors import DataError, RowError
from nhjax.data.cells import Numbers
from nhjax.data.sheets import readings
from nhjax.data.stress import Step
from nhjax.data.table import find_table, plain_name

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
) -> dict[str, Any]:
    """`stresses`, with a `Step` for each that the table holds. If it holds none, add all it has."""
    try:
        wanted = 'a "start", "end" or "duration" column beside a stress'
        table = find_table(
            readings(source, None, encoding, None),
            lambda names: len(names) > 1 and any(map(_kind, names)),
            wanted,
        )
        kinds = {i: _kind(plain_name(name)) for i, name in enumerate(table.names) if name}
        clock = min((i for i in kinds if kinds[i]), key=lambda i: kinds[i] != "start")
        offered = [i for i in kinds if not kinds[i] and plain_name(table.names[i]) != "step"]
        chosen = {key: table.find(name) for key, name in stresses.items() if isinstance(name, str)}
        columns = {key: i for key, i in chosen.items() if i is not None} or {
            table.names[i]: i for i in offered
        }
        if not columns:
            raise DataError("There is no stress column beside the times.")
        numbers = Numbers(table, {i: table.cells(i) for i in (clock, *columns.values())}, decimal)
        times = numbers.column(clock, None if kinds[clock] == "start" else np.inf)
        if kinds[clock] == "start" and times[0] != 0:
            problem = (
                "the first step must start at 0. If these are the steps' ends, head the column "
                '"end".'
            )
            raise table.error(clock, 0, problem)
        at = {"start": times[1:], "end": times[:-1], "duration": np.cumsum(times)[:-1]}[
            kinds[clock] or ""
        ]
        try:
            return stresses | {key: Step(numbers.column(i), at=at) for key, i in columns.items()}
        except RowError as error:
            row = error.row + (error.argument == "at" and kinds[clock] == "start")
            raise DataError(f"Row {table.rows[row][0]}: {error.problem}") from error
    except DataError as error:
        raise DataError(
            f"{os.fspath(source) if isinstance(source, str | os.PathLike) else 'steps'}: {error}"
        ) from error
