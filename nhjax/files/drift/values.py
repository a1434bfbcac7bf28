"""The readings themselves: which are missing, and which are beyond what the gauge can show."""

from typing import Any

import numpy as np

from nhjax._text import many
from nhjax.data.names import words_in
from nhjax.files.remedies import Suspicion
from nhjax.files.tables.cells import excerpt, is_open, rough_numbers
from nhjax.files.tables.formats import Unfinished
from nhjax.files.tables.gauge import read_gauge
from nhjax.files.tables.table import Table

_SIGNS = {">": 1, "\u2265": 1, "<": -1, "\u2264": -1}
_SIDES = (
    dict.fromkeys(["above", "right", ">", "1"], 1)
    | dict.fromkeys(["below", "left", "<", "-1"], -1)
    | dict.fromkeys(["", "0", "no", "false", "exact", "="], 0)
)
_CODES_OF_LOGGERS = {-999.0, -9999.0, -99999.0, 999.0, 9999.0, 99999.0, 9.9e37, 9.91e37}
_FAR_BEYOND = 3  # times the range of the other readings


def _without_sign(cell: Any) -> tuple[Any, int]:
    if isinstance(cell, Unfinished):
        return float(cell), 1
    if not isinstance(cell, str) or len(cell) < 2:
        return cell, 0
    if cell[0] in _SIGNS:
        return cell[1:].lstrip("= ") or cell, _SIGNS[cell[0]]
    return (cell[:-1].strip(), 1) if cell[-1] == "+" else (cell, 0)


def plain_values(table: Table, column: int, censored: int | None) -> np.ndarray:
    """Leave plain numbers in the column, and None for a gap. Returns each row's side."""
    pairs = [(None, 0) if is_open(x) else _without_sign(x) for x in table.values(column)]
    table.put(column, [cell for cell, _ in pairs])
    gauge = read_gauge(table, column, [])
    if others := [x for x in gauge.in_rows if x not in (None, gauge.unit)]:
        problem = f"this is in {others[0]}, and others in {gauge.unit}. Give all in one unit."
        raise table.error(column, list(gauge.in_rows).index(others[0]), problem)
    cells = table.cells(column)
    is_gap = np.array([cell is None for cell in cells])
    is_text = ~is_gap & ~np.isfinite(rough_numbers(cells))
    if is_text.any():
        row = int(np.argmax(is_text))
        problem = (
            f"{excerpt(cells[row])!r} is no reading. Leave the cell empty if there is none, or "
            "write a limit, as in <0.1 or >500, if it was beyond the gauge."
        )
        raise table.error(column, row, problem)
    side = np.array([side for _, side in pairs])
    if censored is None:
        return side
    stated = _stated_sides(table, censored)
    table.reject(side * stated < 0, censored, "this contradicts the value's sign. Correct one.")
    table.reject(is_gap & (stated != 0), column, "the row is censored. Give the gauge's limit.")
    return np.where(side == 0, stated, side)


def _stated_sides(table: Table, column: int) -> np.ndarray:
    words = words_in(table.values(column))
    problem = (
        'this is no side. Write "above" or 1 where the true value is higher than the one given, '
        '"below" or -1 where it is lower, and 0 where it is exact.'
    )
    table.reject([word not in _SIDES for word in words], column, problem)
    return np.array([_SIDES[word] for word in words])


def remarks_on(value: np.ndarray, side: np.ndarray) -> list[str]:
    counts = {
        "empty, and taken as missing": np.isnan(value).sum(),
        "censored: the true value is above the one given": np.sum(side > 0),
        "censored: the true value is below the one given": np.sum(side < 0),
    }
    return [
        f"{many(int(count), 'reading')} {'is' if count == 1 else 'are'} {words}."
        for words, count in counts.items()
        if count
    ]


def suspicions_of(table: Table, value: np.ndarray, side: np.ndarray) -> list[Suspicion]:
    exact = value[(side == 0) & ~np.isnan(value)]
    suspicions = []
    if len(exact) and side.max() > 0 and value[side > 0].max() <= exact.min():
        problem = (
            "The readings that count as censored above are the lowest of all. If their true "
            'values are lower still, mark them "below".'
        )
        suspicions.append(Suspicion(problem=problem))
    is_code = np.isin(value, list(_CODES_OF_LOGGERS)) & (side == 0)
    rest = value[~is_code & ~np.isnan(value)]
    if is_code.any() and len(rest):
        row = int(np.argmax(is_code))
        problem = (
            f"Row {table.rows[row][0]} reads {value[row]:g}, which counts as a reading. If it "
            "stands for none, empty the cell."
        )
        is_far = abs(value[row] - np.median(rest)) > _FAR_BEYOND * np.ptp(rest)
        suspicions += [Suspicion(problem=problem)] if is_far else []
    return suspicions
