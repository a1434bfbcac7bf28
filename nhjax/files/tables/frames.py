"""The rows of a pandas, Polars or Arrow table."""

import math
from collections.abc import Iterator
from typing import Any


def is_frame(source: Any) -> bool:
    return any(hasattr(source, name) for name in ("itertuples", "iter_rows", "column_names"))


def shape(frame: Any) -> tuple[int, int]:
    rows, columns = frame.shape
    return rows, columns


def rows_of(frame: Any) -> tuple[list[str], Iterator[tuple[Any, list[Any]]]]:
    """The columns' names, and each row with its label. A missing value is None."""
    if hasattr(frame, "itertuples"):
        return _of_pandas(frame)
    if hasattr(frame, "iter_rows"):
        names = frame.columns
        rows = frame.iter_rows()
    else:
        names = frame.column_names
        rows = zip(*(column.to_pylist() for column in frame.columns), strict=True)
    cells = ([None if _is_nan(cell) else _hashable(cell) for cell in row] for row in rows)
    return list(map(str, names)), enumerate(cells)


def _of_pandas(frame: Any) -> tuple[list[str], Iterator[tuple[Any, list[Any]]]]:
    """An index that has a name was a column, and is one again."""
    labels = frame.index
    named = [name for name in labels.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(named) if named else frame
    cells = frame.astype(object).where(frame.notna(), None)
    rows = zip(
        labels, (list(map(_hashable, x)) for x in cells.itertuples(False, None)), strict=True
    )
    return [str(name) for name in frame.columns], rows


def _is_nan(cell: Any) -> bool:
    return isinstance(cell, float) and math.isnan(cell)


def _hashable(cell: Any) -> Any:
    """A frame's cell may hold a list, which is then as good as text."""
    return cell if cell.__hash__ is not None else str(cell)
