"""How the code that is running now is being run."""

import contextlib
import contextvars
from collections.abc import Iterator

_in_kernel = contextvars.ContextVar("in_kernel", default=False)
_takes_shortcuts = contextvars.ContextVar("takes_shortcuts", default=True)
_is_for_cpu = contextvars.ContextVar("is_for_cpu", default=False)

# Whether a kernel is being traced, so that arrays and loops are JAX's.
in_kernel = _in_kernel.get
# Whether to use the ways to speed that lean on JAX's unstable interfaces. None moves a result.
takes_shortcuts = _takes_shortcuts.get
# Whether what is being traced is sure to run on a CPU, so that no other form need be traced.
is_for_cpu = _is_for_cpu.get


@contextlib.contextmanager
def _setting(mode: contextvars.ContextVar[bool], on: bool) -> Iterator[None]:
    token = mode.set(on)
    try:
        yield
    finally:
        mode.reset(token)


def kernel_mode(on: bool = True) -> contextlib.AbstractContextManager[None]:
    return _setting(_in_kernel, on)


def for_cpu(on: bool) -> contextlib.AbstractContextManager[None]:
    return _setting(_is_for_cpu, on)


def without_shortcuts() -> contextlib.AbstractContextManager[None]:
    return _setting(_takes_shortcuts, False)
