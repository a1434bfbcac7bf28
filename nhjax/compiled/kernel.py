"""Kernel: a pure function that is compiled once for each shape of its arguments."""

import contextlib
import contextvars
import functools
import gc
import math
import threading
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Any, Generic, ParamSpec, TypeVar

import jax
import numpy as np

from nhjax._jax import require_x64, standard_settings, without_debugging
from nhjax._waiting import COMPILING, waiting
from nhjax.compiled import store
from nhjax.compiled.failures import with_fallback
from nhjax.compiled.lanes import Lanes
from nhjax.compiled.modes import for_cpu, in_kernel, kernel_mode, takes_shortcuts
from nhjax.compiled.options import BALANCED, FAST_TO_COMPILE, Options, compile_with
from nhjax.compiled.unstable import Tracer, default_device, outside_any_trace

P = ParamSpec("P")
T = TypeVar("T")
_Axes = tuple[int | None, ...]  # for `vmap`; empty for a kernel that runs as it is

# Each program holds hundreds of memory maps, and Linux allows a process 65,530.
MOST_IN_MEMORY = 128
_MOST_TRANSFORMED = 32
_SMALL = 5_000  # numbers in the arguments
# In one call for `Lanes`, so that it stays in a CPU's cache, and a few slow lanes cost little.
_MOST_LANES = 50
_MOST_NUMBERS = 100_000

_programs: dict[Any, Future[Any]] = {}  # the last used comes last
_lock = threading.Lock()
_tracing = threading.RLock()
# A kernel inside another is a `jit` of its own, which JAX traces and batches only once.
_nest: contextvars.ContextVar[Callable[[Any], Any]] = contextvars.ContextVar("nest")
_SUFFIX_LENGTH = 8  # random hexadecimal digits, which make a program's name new


class Kernel(Generic[P, T]):
    """Every argument is a pytree. Its static parts hold users' code only as a `Snapshot`.

    With under `small_below` numbers in the arguments, optimising would cost more than it saved.
    """

    def __init__(
        self, function: Callable[P, T], options: Options = BALANCED, small_below: int = 0
    ) -> None:
        self.function = function
        self.options = options
        self.small_below = small_below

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
        if any(isinstance(leaf, Lanes) for leaf in leaves):
            return self._for_lanes(leaves, tree)
        results, tree = self._run(leaves, tree)
        return tree.unflatten([x if x.ndim else x[()] for x in map(np.asarray, results)])

    def on_device(self, *args: P.args, **_: P.kwargs) -> T:
        """Results that stay where they were computed, for another kernel to read."""
        results, tree = self._run(*jax.tree.flatten(args))
        return tree.unflatten(results)

    def _for_lanes(self, leaves: list[Any], tree: Any) -> T:
        """In batches of one size, whose last repeats a lane, so that one program serves all."""
        axes = tuple(0 if isinstance(leaf, Lanes) else None for leaf in leaves)
        stacked = {i: np.moveaxis(x.values, -1, 0) for i, x in enumerate(leaves) if axes[i] == 0}
        count = len(next(iter(stacked.values())))
        parts = []
        numbers = sum(math.prod(getattr(leaf, "shape", ())) for leaf in leaves)
        width = min(max(_MOST_NUMBERS // numbers, 1), _MOST_LANES)
        for first in range(0, count, width):
            places = np.minimum(np.arange(first, first + width), count - 1)
            batch = [stacked[i][places] if i in stacked else x for i, x in enumerate(leaves)]
            results, results_tree = self._run(batch, tree, axes)
            parts.append(list(map(np.asarray, results)))
        columns = (np.concatenate(column)[:count] for column in zip(*parts, strict=True))
        return results_tree.unflatten([Lanes(np.moveaxis(x, 0, -1)) for x in columns])

    def _options_for(self, leaves: list[Any]) -> Options:
        return FAST_TO_COMPILE if sum(x.size for x in leaves) < self.small_below else self.options

    def _run(self, leaves: list[Any], tree: Any, axes: _Axes = ()) -> tuple[list[Any], Any]:
        leaves = [x if isinstance(x, (np.ndarray, jax.Array)) else np.asarray(x) for x in leaves]
        shapes = tuple([(x.shape, x.dtype) for x in leaves])
        key = self, tree, shapes, axes, default_device()
        with _lock:
            known = _programs.pop(key, None)
            _programs[key] = promised = known or Future()
            if len(_programs) > MOST_IN_MEMORY:
                del _programs[next(iter(_programs))]
        # An enclosing jit may be tracing even though these arguments are constants.
        with jax.enable_x64(), without_debugging(), outside_any_trace():
            if not known:  # any other thread that wants this program waits for it
                try:
                    promised.set_result(self._load_or_compile(tree, leaves, axes, key[1:]))
                except BaseException as error:
                    with _lock:
                        _programs.pop(key, None)
                    promised.set_exception(error)
            program, results_tree = promised.result()
            return program(*leaves), results_tree

    def _load_or_compile(
        self, tree: Any, leaves: list[Any], axes: _Axes, key: Any
    ) -> store.Program:
        with standard_settings():
            entry = store.entry_for((self.function, self._options_for(leaves), key))
            if entry and (stored := store.load(entry)):
                return stored
            # A new name misses a user's own JAX cache, from which a program cannot be stored whole.
            name = self.function.__name__ + (uuid.uuid4().hex[:_SUFFIX_LENGTH] if entry else "")
            with waiting(COMPILING):
                program = with_fallback(lambda: self._compile(name, tree, leaves, axes))
        if entry:
            store.save(entry, program)
        return program

    def _compile(self, name: str, tree: Any, leaves: list[Any], axes: _Axes) -> store.Program:
        results_trees = []
        # Inlining each `jax.numpy` function shortens the trace of a kernel with no loops.
        inlines = isinstance(self, SmallKernel) and takes_shortcuts()

        def flat(*leaves: Any) -> list[Any]:
            _nest.set(functools.cache(_own_jit))
            with kernel_mode(), for_cpu(jax.default_backend() == "cpu"), jax.disable_jit(inlines):
                output = self.function(*jax.tree.unflatten(tree, leaves))  # type: ignore[call-arg]
                results, results_tree = jax.tree.flatten(output)
            results_trees.append(results_tree)
            return results

        flat.__name__ = name
        lower = jax.jit(jax.vmap(flat, axes) if axes else flat).lower
        with _undisturbed():
            lowered = contextvars.copy_context().run(on_a_roomy_stack, lower, *leaves)
        return compile_with(lowered, self._options_for(leaves)), results_trees[0]


class SmallKernel(Kernel[P, T]):
    """A kernel whose work is in proportion to its arguments. For few, calling it is the cost."""

    def __init__(self, function: Callable[P, T]) -> None:
        super().__init__(function, small_below=_SMALL)


def quick_below(numbers: int) -> Callable[[Callable[P, T]], Kernel[P, T]]:
    """A decorator for a `Kernel` with this `small_below`."""
    return lambda function: Kernel(function, small_below=numbers)


@contextlib.contextmanager
def _undisturbed() -> Iterator[None]:
    """Tracing makes many small objects, and is slowed by the collector and by other threads."""
    with _tracing, contextlib.ExitStack() as stack:
        if gc.isenabled():
            gc.disable()
            stack.callback(gc.enable)
        yield


def on_a_roomy_stack(function: Callable[..., T], *args: Any) -> T:
    return function(*args)


# Python maps memory for frames 16 kB at a time, and JAX's deep tracing crosses those edges so
# often that the system calls take a tenth of the time. A huge frame gets a block with spare room.
on_a_roomy_stack.__code__ = on_a_roomy_stack.__code__.replace(co_stacksize=2**16 + 1)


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
