"""What families and relations have in common."""

from __future__ import annotations

from typing import Any

import numpy as np

from nhjax._public import Public


class Component(Public):
    """Compared by value, so that an equal model reuses compiled code."""

    def _key(self) -> tuple[Any, ...]:
        return type(self), *((name, _hashable(value)) for name, value in vars(self).items())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Component) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        arguments = [f"{name}={value!r}" for name, value in vars(self).items() if value is not None]
        return f"{type(self).__name__}({', '.join(arguments)})"


def _hashable(value: Any) -> Any:
    """With arrays, dicts and lists as nested tuples."""
    if hasattr(value, "__array__"):
        value = np.asarray(value).tolist()
    if isinstance(value, dict):
        value = list(value.items())
    return tuple(map(_hashable, value)) if isinstance(value, list | tuple) else value
