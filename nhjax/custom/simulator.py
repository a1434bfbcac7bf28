"""A user's `simulate`, as it computed when it was handed over."""

import functools
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._errors import DataError
from nhjax._jax import Array, array_module, in_x64, is_traced
from nhjax.compiled.snapshot import SCALAR, Snapshot, take
from nhjax.custom.arrays import are_alike, shapes_of
from nhjax.custom.model import CustomModel
from nhjax.custom.ordered import in_order_of, params_in_order
from nhjax.custom.parameters import PlainParameters
from nhjax.custom.terms import COMPARISONS, columns_read
from nhjax.data.data import Data

_KEY_DATA = jax.ShapeDtypeStruct((2,), np.uint32)
_ANY_VALUE = 0.5  # it is in every parameter's range


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Simulator:
    """It is a `Repeat`."""

    snapshot: Snapshot
    like: Any

    @property
    def rows(self) -> int:
        return max(1, *(np.size(array) for array in jax.tree.leaves(self.like)))

    def draw(self, structure: PlainParameters, coefs: Array, key: Array) -> Any:
        return self.snapshot(structure.params(coefs), self.like, jax.random.key_data(key))

    def to_fit(self, data: Any) -> Any:
        return data


def take_simulator(model: CustomModel, structure: PlainParameters, like: Any) -> Simulator:
    """Where `like` has whole numbers and the simulation does not, its own become floats."""

    def snapshot_for(data: Any) -> Snapshot:
        function = functools.partial(_simulate, model, structure.names)
        params = dict.fromkeys(structure.names, SCALAR)
        return take(f"{model!r}.simulate", function, params, shapes_of(data), _KEY_DATA)

    snapshot = snapshot_for(like)
    if isinstance(like, Data) and not is_traced(like) and np.any(like.count > 1):
        _check_each_unit_is_drawn(model, structure, snapshot, like)
    drawn = jax.tree.leaves(snapshot.trace.results)
    given, tree = jax.tree.flatten(like)
    if [x.dtype for x in drawn] == [x.dtype for x in jax.tree.leaves(shapes_of(like))]:
        return Simulator(snapshot=snapshot, like=like)
    like = jax.tree.unflatten(
        tree, [_as_type(x, y.dtype) for x, y in zip(given, drawn, strict=True)]
    )
    return Simulator(snapshot=snapshot_for(like), like=like)


@in_x64
def _check_each_unit_is_drawn(
    model: CustomModel, structure: PlainParameters, snapshot: Snapshot, like: Data
) -> None:
    """Refuse a simulation that keeps the rows' counts, and draws one life for each row.

    One that reads the counts to draw its times, as for a progressive test, knows of them.
    """
    params = dict.fromkeys(structure.names, _ANY_VALUE)
    key_data = np.zeros(2, np.uint32)
    times = take("simulate", lambda data: snapshot(params, data, key_data).time, shapes_of(like))
    if columns_read(times, like, ignoring=COMPARISONS).units:
        return
    if np.array_equal(snapshot(params, like, key_data).count, like.count):
        raise DataError(
            f"{model!r}.simulate draws one life for each row, and keeps counts above 1, so a "
            "row's units would all fail together. Give data with one row for each unit, or draw "
            "new counts."
        )


def _as_type(array: Any, dtype: Any) -> Any:
    if isinstance(array, jax.ShapeDtypeStruct):
        return jax.ShapeDtypeStruct(array.shape, dtype)
    return array_module(array).asarray(array, dtype)


def _simulate(
    model: CustomModel, names: tuple[str, ...], params: dict[str, Array], like: Any, key_data: Any
) -> Any:
    key = jax.random.wrap_key_data(key_data, impl="threefry2x32")
    with jax.threefry_partitionable(True):
        # A copy of the containers, which the user's code may fill in and return.
        drawn = model.simulate(params_in_order(names, params), jax.tree.map(lambda x: x, like), key)
    drawn = in_order_of(like, drawn)
    if isinstance(like, Data) and not are_alike(drawn, like):
        raise DataError(
            f"{model!r}.simulate must return a Data with the same stresses and columns as `like`. "
            "Return like.replace(time=..., failed=...)."
        )
    if not are_alike(drawn, like):
        raise DataError(
            f"{model!r}.simulate must return data with the same structure as `like`, which is "
            f"{_outline(like)}, not {_outline(drawn)}. Return what did not change too."
        )
    return jax.tree.map_with_path(functools.partial(_in_form_of, model), like, drawn)


def _in_form_of(model: CustomModel, path: Any, like: Array, drawn: Any) -> Array:
    drawn = jnp.asarray(drawn)
    if drawn.shape != like.shape:
        raise DataError(
            f"{model!r}.simulate gave like{jax.tree_util.keystr(path)} the shape {drawn.shape}, "
            f"not {like.shape}. Keep each shape, and mark the units that do not count with a flag."
        )
    would_lose_fractions = like.dtype.kind in "iu" and drawn.dtype.kind == "f"
    return drawn.astype(float if would_lose_fractions else like.dtype)


def _outline(data: Any) -> str:
    return f"a dict of {sorted(data)}" if isinstance(data, dict) else f"a {type(data).__name__}"
