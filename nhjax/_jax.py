"""How nhjax calls JAX: in 64 bits, without changing a global setting."""

import functools
from collections.abc import Callable
from types import ModuleType
from typing import Any, ParamSpec, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

# A NumPy array on the host, or a JAX array or tracer inside compiled code.
Array: TypeAlias = Any

P = ParamSpec("P")
T = TypeVar("T")

# A kernel is many small loops, and XLA's library fusions cost more to enter than they save there.
_FAST_TO_RUN = (("xla_cpu_prefer_vector_width", 512), ("xla_cpu_experimental_ynn_fusion_type", ""))
# The older emitters, where a release has them, compile in half the time but vectorise less.
_FAST_TO_COMPILE = (*_FAST_TO_RUN, ("xla_cpu_use_fusion_emitters", False))


@functools.cache
def _known(wanted: tuple[tuple[str, Any], ...]) -> dict[str, Any]:
    """Those of the wanted compiler options that this release of XLA knows."""
    options, probe = dict(wanted), jax.jit(lambda: ()).lower()
    while True:
        try:
            probe.compile(options)
            return options
        except jax.errors.JaxRuntimeError as error:
            unknown = [name for name in options if name in str(error)]
            if not unknown:
                return {}
            del options[unknown[0]]


def is_traced(*trees: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def array_module(*trees: Any) -> ModuleType:
    """NumPy for concrete values, where JAX would compile each operation; jax.numpy for tracers."""
    return jnp if is_traced(*trees) else np


def require_x64(*trees: Any) -> None:
    if is_traced(*trees) and not jax.config.jax_enable_x64:  # type: ignore[attr-defined]
        raise RuntimeError(
            "nhjax needs 64-bit floats, but this JAX transformation runs in 32 bits. Call it "
            "inside `with jax.enable_x64():`, or first run "
            '`jax.config.update("jax_enable_x64", True)`.'
        )


def in_x64(function: Callable[P, T]) -> Callable[P, T]:
    """Run an entry point in 64 bits."""

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        with jax.enable_x64():
            return function(*args, **kwargs)

    return wrapper


class Kernel:
    """A pure function compiled in 64 bits. Every argument is a pytree."""

    _options: tuple[tuple[str, Any], ...] = _FAST_TO_COMPILE

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    @functools.cached_property
    def compiled(self) -> Any:
        return jax.jit(self.function, compiler_options=_known(self._options))

    def __call__(self, *args: Any) -> Any:
        """NumPy results for concrete arguments; traced results for traced ones."""
        if is_traced(args):
            require_x64(args)
            return self.function(*args)
        return jax.tree.map(np.asarray, self.on_device(*args))

    def on_device(self, *args: Any) -> Any:
        """Results that stay where they were computed, for another kernel to read."""
        # An enclosing jit may be tracing even though these arguments are constants.
        with jax.enable_x64(), jax.core.eval_context():
            return self.compiled(*args)


class BatchKernel(Kernel):
    """A kernel that runs for longer than it compiles."""

    _options = _FAST_TO_RUN


def plain(value: Array) -> Any:
    """A Python float for a NumPy scalar; anything else unchanged."""
    is_scalar = isinstance(value, np.ndarray | np.generic) and value.ndim == 0
    return float(value) if is_scalar else value
