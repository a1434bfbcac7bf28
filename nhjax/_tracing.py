"""Whether a value is traced, asked without importing JAX, so that reading a file need not."""

import functools
import sys
from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

# A NumPy array on the host, or a JAX array or tracer inside compiled code.
# Where axes could be confused, name them: Annotated[Array, "causes rows"].
if TYPE_CHECKING:
    import jax

    Array: TypeAlias = np.ndarray | jax.Array
else:
    Array = np.ndarray
Number: TypeAlias = Array | float
Flag: TypeAlias = Array | bool | np.bool_


def is_traced(*trees: Any) -> bool:
    if "jax" not in sys.modules:  # then nothing can have made a tracer
        return False
    leaves_of, tracer = _from_jax()
    return any(isinstance(leaf, tracer) for leaf in leaves_of(trees))


@functools.cache
def _from_jax() -> tuple[Callable[[Any], list[Any]], type]:
    import jax

    from nhjax.compiled.unstable import Tracer

    return jax.tree.leaves, Tracer


def array_module(*trees: Any) -> ModuleType:
    """NumPy for concrete values, where JAX would compile each operation; jax.numpy for tracers."""
    if not is_traced(*trees):
        return np
    import jax.numpy as jnp

    return jnp
