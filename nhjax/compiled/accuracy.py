"""Keep the digits that a formula typed as in a textbook would lose.

1 - exp(-x), log(1 + x) and (1 + x)**a - 1 round away in the tails and near a family's limit. So
beside a value that may lie close to 1 or -1 we carry its distance from there, and use that where
the formula cancels. XLA drops the distances that nothing reads.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp

from nhjax._jax import Array


class Near(NamedTuple):
    """A value as `whole + rest`. A constant has no `rest`."""

    whole: float
    rest: Array | None


def refine(
    name: str, value: Array, operands: list[Any], nears: list[Near | None], power: Any = None
) -> tuple[Array, Near | None]:
    """One operation's result, more exactly where possible, and its distance from a whole number."""
    first = nears[0]
    if name == "exp":
        return value, Near(1, jnp.expm1(operands[0]))
    if name == "expm1":
        return value, Near(-1, jnp.exp(operands[0]))
    if name in ("add", "sub"):
        return _sum(value, operands, nears, 1 if name == "add" else -1)
    if (
        name == "div"
        and first
        and first.rest is None
        and first.whole == 1
        and nears[1]
        and nears[1].whole == 1
    ):
        return refine("pow", value, [operands[1], -1.0], nears[1:])
    if first is None or first.rest is None:
        return value, None
    if name == "neg":
        return value, Near(-first.whole, -first.rest)
    if name == "convert_element_type":
        return value, first
    if name == "log1p" and first.whole == -1:
        close = jnp.abs(first.rest) < 0.5
        far = jnp.log1p(jnp.where(close, 0.0, operands[0]))
        return jnp.where(close, jnp.log(jnp.where(close, first.rest, 1.0)), far), None
    if name in ("log", "pow", "integer_pow") and first.whole == 1:
        close = jnp.abs(first.rest) < 0.5
        log = jnp.log1p(jnp.where(close, first.rest, 0.0))
        if name == "log":
            return jnp.where(close, log, value), None
        log *= operands[1] if name == "pow" else power
        rest = jnp.where(close, jnp.expm1(log), value - 1)
        return jnp.where(close, jnp.exp(log), value), Near(1, rest)
    return value, None


def _sum(
    value: Array, operands: list[Any], nears: list[Near | None], sign: int
) -> tuple[Array, Near | None]:
    if not any(near and near.rest is None for near in nears):
        return value, None
    pairs = [near or Near(0, x) for near, x in zip(nears, operands, strict=True)]
    whole = pairs[0].whole + sign * pairs[1].whole
    rests = [
        k * near.rest for k, near in zip((1, sign), pairs, strict=True) if near.rest is not None
    ]
    if len(rests) != 1 or abs(whole) > 1:
        return value, None
    if whole:
        return value, Near(whole, rests[0])
    # What is left of 1 - v lies close to 1 in turn, where v is small.
    index = int(pairs[0].rest is None)
    return rests[0], Near(
        (1, sign)[1 - index] * pairs[1 - index].whole, (1, sign)[index] * operands[index]
    )
