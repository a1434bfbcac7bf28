"""Names that JAX does not promise to keep. Other folders take them from here."""

import contextlib
import re
from typing import Any

import jax
from jax.custom_derivatives import SymbolicZero

__all__ = [
    "SymbolicZero",
    "Tracer",
    "default_device",
    "is_x64",
    "outside_any_trace",
    "platform_of",
    "seed_offset",
    "trace_settings",
]

Tracer = jax.core.Tracer
_config: Any = jax.config


def outside_any_trace() -> contextlib.AbstractContextManager[Any]:
    """Compute on constants now, even while an enclosing `jit` is tracing."""
    return getattr(jax.core, "eval_context", jax.ensure_compile_time_eval)()


def is_x64() -> bool:
    return bool(_config.jax_enable_x64)


def default_device() -> Any:
    """The device or platform that the user chose, or None."""
    return _config.jax_default_device


def seed_offset() -> int:
    """What JAX adds to every seed."""
    return int(getattr(_config, "jax_random_seed_offset", 0))


def trace_settings() -> str:
    """Every setting that JAX itself takes to change a trace, the same in every process."""
    from jax._src.config import trace_context

    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(trace_context()))


def platform_of(lowered: Any) -> str:
    """What a program will run on, such as "cpu" or "cuda"."""
    try:
        (platform,) = lowered._lowering._platforms
    except (AttributeError, TypeError, ValueError):
        return jax.default_backend()
    return str(platform)
