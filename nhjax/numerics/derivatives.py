"""A function's value, gradient and Hessian, from one pass."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from nhjax._errors import DataError
from nhjax._jax import Array
from nhjax.numerics.linalg import times


class Derivatives(NamedTuple):
    value: Array
    gradient: Array
    hessian: Array
    extra: Any = None  # by-products, which the solver hands back


def derivatives(
    function: Callable[[Array], Array], point: Array, least: Array | None = None
) -> Derivatives:
    """Below `least`, where derivatives would cancel, the function goes on as a quadratic."""

    def gradient(x: Array) -> tuple[Array, tuple[Array, Array]]:
        value, slope = jax.value_and_grad(function)(x)
        return slope, (value, slope)

    safe = point if least is None else jnp.maximum(point, least)
    try:
        hessian, (value, slope) = jax.jacfwd(gradient, has_aux=True)(safe)
    except NotImplementedError as error:
        raise DataError(
            "A family, relation, prior or quantity uses an operation that JAX cannot "
            f"differentiate twice ({error}). Write it with other functions."
        ) from error
    if least is None:
        return Derivatives(value, slope, hessian)
    change = times(hessian, point - safe)
    rest = jnp.sum(jnp.where(point < safe, (point - safe) * (slope + change / 2), 0.0))
    return Derivatives(value + jnp.where(jnp.isinf(value), 0.0, rest), slope + change, hessian)
