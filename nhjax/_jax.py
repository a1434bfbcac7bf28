"""How nhjax calls JAX: in 64 bits, without changing a global setting."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any, ParamSpec, TypeAlias, TypeVar

import jax
import numpy as np

from nhjax._tracing import Array as Array
from nhjax._tracing import Flag as Flag
from nhjax._tracing import Number as Number
from nhjax._tracing import array_module as array_module
from nhjax._tracing import is_traced as is_traced
from nhjax.compiled.unstable import is_x64

Seed: TypeAlias = int | Array  # a whole number, or a JAX key

P = ParamSpec("P")
T = TypeVar("T")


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
