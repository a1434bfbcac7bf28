"""Dicts that keep their order. JAX sorts a dict's keys, yet users unpack its values as given."""

from collections.abc import Iterable
from typing import Any, Self

import jax

from nhjax._errors import DataError
from nhjax._jax import Array


@jax.tree_util.register_pytree_with_keys_class
class InOrder(dict[Any, Any]):
    def tree_flatten_with_keys(self) -> tuple[list[tuple[Any, Any]], tuple[Any, ...]]:
        return [(jax.tree_util.DictKey(key), part) for key, part in self.items()], tuple(self)

    @classmethod
    def tree_unflatten(cls, keys: tuple[Any, ...], parts: Iterable[Any]) -> Self:
        return cls(zip(keys, parts, strict=True))


@jax.tree_util.register_pytree_with_keys_class
class _Params(InOrder):
    def __missing__(self, name: str) -> Array:
        raise DataError(
            f"Your model reads params[{name!r}], but its parameters are {tuple(self)}. Add it "
            "there, or correct the name."
        )


def params_in_order(names: tuple[str, ...], params: dict[str, Array]) -> dict[str, Array]:
    return _Params({name: params[name] for name in names})


def keeping_order(data: Any) -> Any:
    """A dict that JAX would reorder becomes one that it leaves alone."""
    is_reordered = type(data) is dict and list(data) != sorted(data)
    return InOrder(data) if is_reordered else data


def in_order_of(like: Any, data: Any) -> Any:
    """`data`, with each dict of the same kind and order as the one at its place in `like`."""
    if type(like) in (dict, InOrder) and isinstance(data, dict) and set(like) == set(data):
        return type(like)({key: in_order_of(like[key], data[key]) for key in like})
    if type(like) in (list, tuple) and type(data) is type(like) and len(data) == len(like):
        return type(like)(map(in_order_of, like, data))
    return data
