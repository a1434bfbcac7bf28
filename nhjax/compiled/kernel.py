"""Kernel: a pure function that is compiled once for each shape of its arguments."""

import contextlib
import contextvars
import functools
import gc
import threading
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Any, Generic, ParamSpec, TypeVar

import jax
import numpy as np

from nhjax._jax import require_x64, standard_settings, without_debugging
from nhjax.compiled import store
from nhjax.compiled.failures import with_fallback
from nhjax.compiled.modes import in_kernel, kernel_mode, takes_shortcuts
from nhjax.compiled.options import BALANCED, FAST_TO_COMPILE, Options, compile_with
from nhjax.compiled.unstable import Tracer, default_device, outside_any_trace

P = ParamSpec("P")
T = TypeVar("T")

# Each program holds hundreds of memory maps, and Linux allows a process 65,530.
MOST_IN_MEMORY, _MOST_TRANSFORMED = 128, 32
_SMALL = 5_000  # numbers in the arguments

_programs: dict[Any, Future[Any]] = {}  # the last used comes last
_lock, _tracing = threading.Lock(), threading.RLock()
# A kernel inside another is a `jit` of its own, which JAX traces and batches only once.
_nest: contextvars.ContextVar[Callable[[Any], Any]] = contextvars.ContextVar("nest")


class Kernel(Generic[P, T]):
    """Every argument is a pytree. Its static parts hold users' code only as a `Snapshot`."""

    def __init__(self, function: Callable[P, T], options: Options = BALANCED) -> None:
        self.function, self.options = function, options

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> T:
        """NumPy results for concrete arguments; traced results inside a transformation."""
        leaves, tree = jax.tree.flatten(args)
        if in_kernel() and (nest := _nest.get(None)):
            return nest(self.function)(*args, **kwargs)
        if in_kernel() or any(isinstance(leaf, Tracer) for leaf in leaves):
            require_x64(leaves)

            def transformed() -> T:
                return _outermost(self.function, hash(tree), takes_shortcuts())(*args, **kwargs)

            with kernel_mode(), standard_settings():
                return with_fallback(transformed)
        results, tree = self._run(leaves, tree)
        return tree.unflatten([x if x.ndim else x[()] for x in map(np.asarray, results)])

    def on_device(self, *args: P.args, **_: P.kwargs) -> T:
        """Results that stay where they were computed, for another kernel to read."""
        results, tree = self._run(*jax.tree.flatten(args))
        return tree.unflatten(results)

    def _options_for(self, leaves: list[Any]) -> Options:
        return self.options

    def _run(self, leaves: list[Any], tree: Any) -> tuple[list[Any], Any]:
        leaves = [x if isinstance(x, (np.ndarray, jax.Array)) else np.asarray(x) for x in leaves]
        shapes = tuple([(x.shape, x.dtype) for x in leaves])
        key = self, tree, shapes, default_device()
        with _lock:
            known = _programs.pop(key, None)
            _programs[key] = promised = known or Future()
            if len(_programs) > MOST_IN_MEMORY:
                del _programs[next(iter(_programs))]
        # An enclosing jit may be tracing even though these arguments are constants.
        with jax.enable_x64(), without_debugging(), outside_any_trace():
            if not known:  # any other thread that wants this program waits for it
                try:
                    promised.set_result(self._load_or_compile(tree, leaves, key[1:]))
                except BaseException as error:
                    with _lock:
                        _programs.pop(key, None)
                    promised.set_exception(error)
            program, results_tree = promised.result()
            return program(*leaves), results_tree

    def _load_or_compile(self, tree: Any, leaves: list[Any], key: Any) -> store.Program:
        with standard_settings():
            entry = store.entry_for((self.function, self._options_for(leaves), key))
            if entry and (stored := store.load(entry)):
                return stored
            # A new name misses a user's own JAX cache, from which a program cannot be stored whole.
            name = self.function.__name__ + (uuid.uuid4().hex[:8] if entry else "")
            program = with_fallback(lambda: self._compile(name, tree, leaves))
        if entry:
            store.save(entry, program)
        return program

    def _compile(self, name: str, tree: Any, leaves: list[Any]) -> store.Program:
        results_trees = []
        # Inlining each `jax.numpy` function shortens the trace of a kernel with no loops.
        inlines = isinstance(self, SmallKernel) and takes_shortcuts()

        def flat(*leaves: Any) -> list[Any]:
            _nest.set(functools.cache(_own_jit))
            with kernel_mode(), jax.disable_jit(inlines):
                results, own = jax.tree.flatten(self.function(*jax.tree.unflatten(tree, leaves)))  # type: ignore[call-arg]
            results_trees.append(own)
            return results

        flat.__name__ = name
        with _undisturbed():
            lowered = contextvars.copy_context().run(jax.jit(flat).lower, *leaves)
        return compile_with(lowered, self._options_for(leaves)), results_trees[0]


class SmallKernel(Kernel[P, T]):
    """A kernel whose work is in proportion to its arguments. For few, calling it is the cost."""

    def _options_for(self, leaves: list[Any]) -> Options:
        return FAST_TO_COMPILE if sum(x.size for x in leaves) < _SMALL else self.options


@contextlib.contextmanager
def _undisturbed() -> Iterator[None]:
    """Tracing makes many small objects, and is slowed by the collector and by other threads."""
    with _tracing, contextlib.ExitStack() as stack:
        if gc.isenabled():
            gc.disable()
            stack.callback(gc.enable)
        yield


def _own_jit(function: Callable[..., Any]) -> Callable[..., Any]:
    """JAX keeps traces for as long as their function lives, so give it a new one."""
    return jax.jit(functools.partial(function))


@functools.lru_cache(_MOST_TRANSFORMED)
def _outermost(function: Callable[..., Any], *_: int) -> Callable[..., Any]:
    """The `jit` that a user's transformation meets. Kept for a tree, so that it compiles once."""

    def nested(*args: Any) -> Any:
        _nest.set(functools.cache(_own_jit))
        return function(*args)

    return jax.jit(functools.wraps(function)(lambda *x: contextvars.copy_context().run(nested, *x)))
