"""What nhjax asks of XLA's compiler. Each option was measured on a CPU, and goes to no other."""

import functools
import os
from typing import Any

import jax

from nhjax.compiled import store
from nhjax.compiled.modes import takes_shortcuts
from nhjax.compiled.unstable import platform_of

Options = tuple[tuple[str, Any], ...]

# A program is compiled in parts, by several threads. XLA's own 32 parts take a sixth more CPU time.
_PARTS = "xla_cpu_parallel_codegen_split_count"

# A kernel is many small loops, and XLA's library fusions cost more to enter than they save there.
FAST_TO_RUN: Options = (
    ("xla_cpu_prefer_vector_width", 512),
    ("xla_cpu_experimental_ynn_fusion_type", ""),
    ("xla_backend_optimization_level", 1),  # higher levels compile longer, and run no faster
    (_PARTS, 4),
)
# The older emitters, where a release has them, compile in half the time but vectorise less.
BALANCED: Options = (*FAST_TO_RUN, ("xla_cpu_use_fusion_emitters", False), (_PARTS, 1))
FAST_TO_COMPILE: Options = (*BALANCED, ("xla_backend_optimization_level", 0))


def compile_with(lowered: Any, wanted: Options) -> Any:
    """The executable of a lowered program, with those of the options that suit its platform."""
    applies = takes_shortcuts() and platform_of(lowered) == "cpu"
    return store.compile_quietly(lowered, _known(wanted) if applies else {})


@functools.cache
def _known(wanted: Options) -> dict[str, Any]:
    """The wanted options that this release of XLA knows, and the user has not set."""
    options = {name: x for name, x in wanted if name not in os.environ.get("XLA_FLAGS", "")}
    probe = jax.jit(lambda: ()).lower()
    while True:
        try:
            store.compile_quietly(probe, options)
            return options
        except jax.errors.JaxRuntimeError as error:
            unknown = [name for name in options if name in str(error)]
            if not unknown:
                return {}
            del options[unknown[0]]
