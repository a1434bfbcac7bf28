"""A user's `log_terms`, as it computed when it was handed over."""

import contextlib
import functools
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._errors import DataError
from nhjax._jax import Array, is_traced
from nhjax.compiled.snapshot import Snapshot, take
from nhjax.custom.arrays import shapes_of
from nhjax.custom.model import CustomModel
from nhjax.custom.ordered import params_in_order
from nhjax.custom.parameters import PlainParameters
from nhjax.data.data import Data

_HEAVY = 1_000  # numbers in one array
COMPARISONS = ("eq", "ne", "lt", "le", "gt", "ge")
_REORDERINGS = ("sort", "rev", "top_k")  # after these, a term may not be its own row's


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Terms:
    structure: PlainParameters
    exact: Snapshot
    rounded: Snapshot | None  # the same in float32, for a sampler's proposals
    # The columns of a `Data` that the user's code never reads, and that nhjax multiplies by.
    unread: tuple[str, ...] = field(metadata={"static": True})
    # Whether it has so much to compute, as in a quadrature, that optimised code pays at once.
    is_heavy: bool = field(metadata={"static": True})
    keeps_order: bool = field(metadata={"static": True})

    def __call__(self, logs: Array, data: Any) -> Array:
        """In float32 if the logs are, and the user's code allows it."""
        is_rounded = logs.dtype == np.float32 and self.rounded is not None
        snapshot: Any = self.rounded if is_rounded else self.exact
        terms = snapshot(self.structure.params(logs), data)
        for name in self.unread if self.is_by_row(data) else ():
            factor = getattr(data, name)
            terms = jnp.where(factor > 0, terms, 0.0) * factor
        return terms

    @property
    def count(self) -> int:
        return self.exact.trace.results.shape[0]

    def is_by_row(self, data: Any) -> bool:
        """Whether each term is a row of a `Data`, and so stands for `count` units."""
        return isinstance(data, Data) and len(data) == self.count and self.keeps_order

    def units(self, data: Any) -> Array:
        """How many independent units each term stands for."""
        return data.count if self.is_by_row(data) else np.ones(self.count)

    def check_columns(self, data: Any) -> None:
        """Refuse a `Data` of which the user's code passes over a part."""
        if not isinstance(data, Data):
            return
        is_read = columns_read(self.exact, data)
        for name, what in (("entry", "late entries"), ("upper", "failures in intervals")):
            if getattr(is_read, name) is False:
                raise DataError(
                    f"The data have {what}, and log_terms never reads data.{name}. Use it, or "
                    "give data without them."
                )
        for name in () if self.is_by_row(data) else self.unread:
            column = getattr(data, name)
            if is_traced(column) or np.any(column != 1):
                raise DataError(
                    f"log_terms does not multiply by data.{name}, which need not be 1 in every "
                    "row. Do so, or return one term for each row, with no sorting, and nhjax will."
                )


def take_terms(
    model: CustomModel, structure: PlainParameters, data: Any, with_float32: bool = False
) -> Terms:
    """`data` need have only the right shapes."""
    exact = _snapshot(model, structure, data, np.float64)
    rounded = None
    if with_float32:
        with contextlib.suppress(Exception):  # code that insists on float64 stays in it
            rounded = _snapshot(model, structure, data, np.float32)
    return Terms(
        structure=structure,
        exact=exact,
        rounded=rounded,
        unread=_unread(exact, data),
        is_heavy=exact.widest >= _HEAVY,
        keeps_order=not exact.uses_any(_REORDERINGS),
    )


def _snapshot(model: CustomModel, structure: PlainParameters, data: Any, floats: Any) -> Snapshot:
    params = dict.fromkeys(structure.names, jax.ShapeDtypeStruct((), floats))
    function = functools.partial(_as_vector, model, structure.names)
    return take(f"{model!r}.log_terms", function, params, shapes_of(data, floats))


def _as_vector(
    model: CustomModel, names: tuple[str, ...], params: dict[str, Array], data: Any
) -> Array:
    terms = model.log_terms(params_in_order(names, params), data)
    if isinstance(terms, jax.Array | np.ndarray) and terms.ndim == 1 and terms.size:
        return terms if terms.dtype.kind == "f" else terms.astype(float)
    found = f"shape {terms.shape}" if hasattr(terms, "shape") else f"a {type(terms).__name__}"
    raise DataError(
        f"{model!r}.log_terms must return a vector with one term for each independent unit or "
        f"cluster, not {found}. Do not add the terms up, except within a cluster, and join "
        "several samples with jnp.concatenate."
    )


def columns_read(snapshot: Snapshot, data: Data, ignoring: tuple[str, ...] = ()) -> Any:
    """The data's `Columns`, with a flag in place of each array."""
    tree: Any = jax.tree.structure(data)
    return tree.unflatten(snapshot.reads(ignoring)[-tree.num_leaves :]).columns


def _unread(snapshot: Snapshot, data: Any) -> tuple[str, ...]:
    """A test such as `count > 0` masks rows, and does not yet multiply by their counts."""
    if not isinstance(data, Data):
        return ()
    is_read = columns_read(snapshot, data, ignoring=COMPARISONS)
    columns = {"count": is_read.units, "weight": is_read.weight}
    return tuple(name for name, flag in columns.items() if flag is False)
