"""How nhjax calls JAX: in 64 bits, without changing a global setting."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any, ParamSpec, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from nhjax.compiled.unstable import Tracer, is_x64

# A NumPy array on the host, or a JAX array or tracer inside compiled code.
# Where axes could be confused, name them: Annotated[Array, "causes rows"].
Array: TypeAlias = np.ndarray | jax.Array
Number: TypeAlias = Array | float
Flag: TypeAlias = Array | bool | np.bool_
Seed: TypeAlias = int | Array  # a whole number, or a JAX key

P = ParamSpec("P")
T = TypeVar("T")


def is_traced(*trees: Any) -> bool:
    return any(isinstance(leaf, Tracer) for leaf in jax.tree.leaves(trees))


def array_module(*trees: Any) -> ModuleType:
    """NumPy for concrete values, where JAX would compile each operation; jax.numpy for tracers."""
    return jnp if is_traced(*trees) else np


def require_x64(*trees: Any) -> None:
    if is_traced(*trees) and not is_x64():
        raise RuntimeError(
            "nhjax needs 64-bit floats, but this JAX transformation runs in 32 bits. Call it "
            "inside `with jax.enable_x64():`, or first run "
            '`jax.config.update("jax_enable_x64", True)`.'
        )


@contextlib.contextmanager
def standard_settings() -> Iterator[None]:
    """Trace under these, so that a user's JAX settings cannot change a result."""
    with (
        jax.enable_x64(),
        jax.threefry_partitionable(True),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        without_debugging(),
    ):
        yield


@contextlib.contextmanager
def without_debugging() -> Iterator[None]:
    """JAX's switches are for a user's own code. A kernel must be compiled, takes NumPy arrays, and
    meets NaN and infinity by design."""
    with (
        jax.disable_jit(False),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.transfer_guard("allow"),
    ):
        yield


def in_x64(function: Callable[P, T]) -> Callable[P, T]:
    """Run an entry point in 64 bits."""

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        with jax.enable_x64():
            return function(*args, **kwargs)

    return wrapper


def plain(value: Array) -> Any:
    """A Python float for a NumPy scalar; anything else unchanged."""
    is_scalar = isinstance(value, np.ndarray | np.generic) and value.ndim == 0
    return float(value) if is_scalar else value
