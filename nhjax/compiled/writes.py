"""Write a part into an array, at a place that every lane of a `vmap` shares."""

from typing import Any

import jax.numpy as jnp
from jax import lax

from nhjax._jax import Array
from nhjax.compiled.modes import takes_shortcuts


def write_part(whole: Array, part: Array, place: Array) -> Array:
    """`whole` with its last axis cut into parts like `part`, and the one at `place` replaced."""
    if not takes_shortcuts():
        return _write(whole, part, place)
    from jax.custom_batching import custom_vmap

    write = custom_vmap(_write)
    write.def_vmap(_write_for_all_lanes)
    return write(whole, part, place)


def _write(whole: Array, part: Array, place: Array) -> Array:
    return lax.dynamic_update_slice_in_dim(whole, part, place * part.shape[-1], -1)


def _write_for_all_lanes(size: int, mapped: list[bool], *operands: Array) -> Any:
    """JAX's own rule is a scatter, which costs more launches."""
    *arrays, place = operands
    whole, part = (
        x if is_mapped else jnp.broadcast_to(x, (size, *x.shape))
        for x, is_mapped in zip(arrays, mapped, strict=False)
    )
    return write_part(whole, part, place), True
