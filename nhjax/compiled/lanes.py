"""Lanes: NumPy code that was written for one problem, run on many at once.

It does for NumPy what `vmap` does for JAX, so a solver's steps need no compiling. A kernel that is
given a `Lanes` is compiled for a batch. It has only the operations that the solvers use.
"""

import contextlib
import contextvars
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

# The numbers of the lanes that are still running, in order. A loop narrows them as lanes finish.
_running: contextvars.ContextVar[np.ndarray | None] = contextvars.ContextVar("lanes", default=None)
running = _running.get


@contextlib.contextmanager
def only(numbers: np.ndarray) -> Iterator[None]:
    """Compute for these lanes alone."""
    token = _running.set(numbers)
    try:
        yield
    finally:
        _running.reset(token)


class Lanes(np.lib.mixins.NDArrayOperatorsMixin):
    """An array in each running lane. The lanes lie on a last axis, which its methods hide."""

    __slots__ = ("_numbers", "_values")

    def __init__(self, values: np.ndarray) -> None:
        self._values = values
        self._numbers = running()

    @property
    def values(self) -> np.ndarray:
        """With the last axis, in the lanes that are running now."""
        numbers = running()
        if numbers is self._numbers:
            return self._values
        assert numbers is not None and self._numbers is not None
        return self._values[..., np.searchsorted(self._numbers, numbers)]

    @property
    def shape(self) -> tuple[int, ...]:
        return self._values.shape[:-1]

    @property
    def ndim(self) -> int:
        return self._values.ndim - 1

    @property
    def T(self) -> "Lanes":
        return Lanes(self.values.transpose(*reversed(range(self.ndim)), self.ndim))

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator["Lanes"]:
        return map(Lanes, self.values)

    def __bool__(self) -> bool:
        raise TypeError("Lanes may differ, so no branch can depend on them. Use choose.")

    def __array__(self, *_: Any, **__: Any) -> np.ndarray:
        raise TypeError("Lanes are no single array. Use xp.array, or pass them to a kernel.")

    def __getitem__(self, index: Any) -> "Lanes":
        values = self.values
        if isinstance(index, Lanes):
            chosen = values[index.values, ..., np.arange(values.shape[-1])]
            return Lanes(np.moveaxis(chosen, 0, -1))
        return Lanes(values[(*(index if isinstance(index, tuple) else [index]), slice(None))])

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **_: Any) -> Any:
        """`x += y` makes a new array, as it does in JAX."""
        if method != "__call__" or ufunc.signature:
            return NotImplemented
        return Lanes(ufunc(*map(_aligned, inputs)))

    def __array_function__(self, function: Any, _: Any, args: Any, kwargs: Any) -> Any:
        if function not in _FUNCTIONS:
            return NotImplemented
        return _FUNCTIONS[function](*args, **kwargs)

    def _reduce(self, function: Callable[..., np.ndarray], axis: int | None) -> "Lanes":
        if axis is None:
            return Lanes(function(self.ravel().values, axis=0))
        return Lanes(function(self.values, axis=axis % self.ndim))

    def sum(self, axis: int | None = None, keepdims: bool = False) -> "Lanes":
        return self._reduce(partial(np.add.reduce, keepdims=keepdims), axis)

    def max(self, axis: int | None = None) -> "Lanes":
        return self._reduce(np.maximum.reduce, axis)

    def min(self, axis: int | None = None) -> "Lanes":
        return self._reduce(np.minimum.reduce, axis)

    def any(self, axis: int | None = None) -> "Lanes":
        return self._reduce(np.logical_or.reduce, axis)

    def all(self, axis: int | None = None) -> "Lanes":
        return self._reduce(np.logical_and.reduce, axis)

    def argmin(self, axis: int | None = None) -> "Lanes":
        return self._reduce(np.argmin, axis)

    def clip(self, low: Any, high: Any = np.inf) -> "Lanes":
        return _clip(self, low, high)

    def ravel(self) -> "Lanes":
        values = self.values
        return Lanes(values.reshape(-1, values.shape[-1]))

    def diagonal(self) -> "Lanes":
        return self.ravel()[:: len(self) + 1]


def asarray(operand: Any) -> Lanes:
    """The same array in each lane, or the stack of a list."""
    if isinstance(operand, Lanes):
        return operand
    if isinstance(operand, list | tuple) and operand:
        return _stack(operand)
    numbers = running()
    assert numbers is not None
    return Lanes(np.broadcast_to(_aligned(np.asarray(operand)), (*np.shape(operand), len(numbers))))


def is_everywhere(flag: Any) -> bool:
    """Whether a flag holds in all running lanes, or for the one problem that there is."""
    return bool(np.all(_aligned(flag)))


def _aligned(operand: Any) -> Any:
    """An operand that broadcasts against the lanes' axis."""
    if isinstance(operand, Lanes):
        return operand.values
    return operand[..., None] if isinstance(operand, np.ndarray) else operand


def _clip(operand: Any, low: Any, high: Any) -> Any:
    return np.minimum(np.maximum(operand, low), high)


def _stack(parts: Sequence[Any]) -> Lanes:
    return Lanes(np.stack([asarray(part).values for part in parts]))


def _concatenate(parts: Sequence[Any], axis: int = 0) -> Lanes:
    each = [asarray(part) for part in parts]
    return Lanes(np.concatenate([part.values for part in each], axis % each[0].ndim))


def _vstack(parts: Sequence[Any]) -> Lanes:
    return _concatenate([part[None] if part.ndim == 1 else part for part in parts])


def _block(rows: Sequence[Sequence[Any]]) -> Lanes:
    return _concatenate([_concatenate(row, axis=1) for row in rows])


def _where(*inputs: Any) -> Lanes:
    return Lanes(np.where(*map(_aligned, inputs)))


_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.where: _where,
    np.clip: _clip,
    np.stack: _stack,
    np.concatenate: _concatenate,
    np.vstack: _vstack,
    np.block: _block,
    np.any: Lanes.any,
    np.all: Lanes.all,
    np.argmin: Lanes.argmin,
}
