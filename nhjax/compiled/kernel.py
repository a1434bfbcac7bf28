"""Kernel: a pure function that is compiled once."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from nhjax._jax import is_traced, require_x64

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
