"""Public: the base of the classes that users see, which keeps their helpers out of sight.

A helper is a member that other folders of the package call, so it has no underscore, but that no
release promises. A class lists its own in `_helpers`. They are then left out of `dir`, and so of
`help`, completion and the reference.
"""

from abc import ABCMeta
from collections.abc import Iterable
from typing import Any, ClassVar, TypeVar

Record = TypeVar("Record", bound=type)


def helpers_of(kind: type) -> set[str]:
    return {name for base in kind.__mro__ for name in vars(base).get("_helpers", ())}


class _HidesHelpers(ABCMeta):
    def __dir__(cls) -> Iterable[str]:
        return set(super().__dir__()) - helpers_of(cls)


class Public(metaclass=_HidesHelpers):
    _helpers: ClassVar[tuple[str, ...]] = ()

    def __dir__(self) -> Iterable[str]:
        return set(super().__dir__()) - helpers_of(type(self))


def plainly_typed(record: Record) -> Record:
    """For a NamedTuple, whose signature would otherwise show each type as `ForwardRef('float')`."""
    constructor: Any = record.__new__
    types = constructor.__annotations__.items()
    constructor.__annotations__ = {name: getattr(x, "__forward_arg__", x) for name, x in types}
    return record
