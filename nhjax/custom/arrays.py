"""The data of a user's model, as a pytree of arrays."""

from collections.abc import Mapping
from numbers import Number
from typing import Any

import jax
import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array, is_traced
from nhjax.custom.ordered import keeping_order
from nhjax.data.data import Data, check_data, host_data
from nhjax.data.readings import Readings, check_readings, host_readings


def as_arrays(data: Any, argument: str = "data") -> Any:
    """A copy in which each list, Series and column of a table is an array of 64-bit numbers."""
    if isinstance(data, Data):
        return check_data(data, argument) if is_traced(data) else host_data(data)
    if isinstance(data, Readings):
        return check_readings(data, argument) if is_traced(data) else host_readings(data)
    if hasattr(data, "columns") and not isinstance(data, Mapping | tuple):  # pandas, or Polars
        data = {name: data[name] for name in data.columns}
    if _is_one_array(data):
        return _array(data, argument)
    data = keeping_order(data)
    arrays = jax.tree.map_with_path(
        lambda path, part: as_arrays(part, argument + jax.tree_util.keystr(path)),
        data,
        is_leaf=lambda part: part is not data and part is not None,
    )
    if argument == "data" and not jax.tree.leaves(arrays):
        raise DataError("data is empty. Give an array, a dict of arrays, or a Data.")
    return arrays


def _is_one_array(data: Any) -> bool:
    if isinstance(data, list):
        return _holds_only_numbers(data)
    return jax.tree_util.all_leaves([data])


def _holds_only_numbers(values: list[Any]) -> bool:
    """Lists of lists count too, if they form a table. None stands for a missing number."""
    if values and all(isinstance(row, list) and len(row) == len(values[0]) for row in values):
        return all(map(_holds_only_numbers, values))
    return all(value is None or isinstance(value, Number | np.generic | str) for value in values)


def _array(values: Any, argument: str) -> Array:
    if is_traced(values):
        kind = np.dtype(values.dtype).kind
        return values.astype(float) if kind == "f" else values
    check.not_too_long(values, argument)
    array = np.array(values)
    if array.dtype.kind == "b":
        return array
    if array.dtype.kind in "iu" and not np.ma.is_masked(values):
        return array.astype(np.int64)
    if array.dtype.kind in "US" or any(isinstance(x, str) for x in _objects_in(array)):
        raise DataError(
            f"{argument} holds text. Code it as numbers, leave it out, or make it an attribute of "
            "your model."
        )
    return check.numbers(values, argument)


def _objects_in(array: np.ndarray) -> Any:
    return array.flat if array.dtype.kind == "O" else ()


def shapes_of(data: Any, floats: Any = np.float64) -> Any:
    """What a trace needs to know of some data."""

    def shape_of(array: Any) -> jax.ShapeDtypeStruct:
        dtype = np.dtype(array.dtype if hasattr(array, "dtype") else type(array))
        return jax.ShapeDtypeStruct(np.shape(array), floats if dtype.kind == "f" else dtype)

    return jax.tree.map(shape_of, data)


def first_missing(data: Any) -> str:
    """Where the first NaN is, in words; empty if there is none."""
    for path, array in jax.tree.leaves_with_path(data):
        if np.asarray(array).dtype.kind == "f" and np.isnan(array).any():
            row = np.argwhere(np.isnan(np.atleast_1d(array)))[0, 0]
            return f"data{jax.tree_util.keystr(path)}, row {row} (counting from 0)"
    return ""


def are_equal(first: Any, second: Any) -> bool:
    pairs = zip(jax.tree.leaves(first), jax.tree.leaves(second), strict=False)
    return are_alike(first, second) and all(np.array_equal(*x, equal_nan=True) for x in pairs)


def are_alike(first: Any, second: Any) -> bool:
    """Whether two pytrees have the same containers and keys."""
    tree: Any = jax.tree.structure(first)
    return bool(tree == jax.tree.structure(second))
