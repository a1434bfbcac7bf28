"""A function's value, gradient and Hessian, from one pass."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from nhjax._errors import DataError
from nhjax._jax import Array
from nhjax.numerics.linalg import times

_MOST_FORWARD = 5  # coordinates


class Derivatives(NamedTuple):
    value: Array
    gradient: Array
    hessian: Array
    extra: Any = None  # by-products, which the solver hands back


def derivatives(
    function: Callable[[Array], Array],
    point: Array,
    least: Array | None = None,
    is_costly: bool = False,
) -> Derivatives:
    """Below `least`, where derivatives would cancel, the function goes on as a quadratic.

    A costly function of few coordinates compiles in half the time with no reverse pass.
    """

    def value_twice(x: Array) -> tuple[Array, Array]:
        """Once to be differentiated, and once to be kept."""
        value = function(x)
        return value, value

    def gradient(x: Array) -> tuple[Array, tuple[Array, Array]]:
        if is_costly and len(point) <= _MOST_FORWARD:
            slope, value = jax.jacfwd(value_twice, has_aux=True)(x)
        else:
            value, slope = jax.value_and_grad(function)(x)
        return slope, (value, slope)

    safe = point if least is None else jnp.maximum(point, least)
    try:
        hessian, (value, slope) = jax.jacfwd(gradient, has_aux=True)(safe)
    except NotImplementedError as error:
        raise DataError(
            "A likelihood, family, relation, prior or quantity uses an operation that JAX cannot "
            f"differentiate twice ({error}). Write it with other functions. For the incomplete "
            "gamma function, nh.Gamma().cumulative_hazard(x, shape) is -log(gammaincc(shape, x))."
        ) from error
    if least is None:
        return Derivatives(value=value, gradient=slope, hessian=hessian)
    change = times(hessian, point - safe)
    rest = jnp.sum(jnp.where(point < safe, (point - safe) * (slope + change / 2), 0.0))
    value = value + jnp.where(jnp.isinf(value), 0.0, rest)
    return Derivatives(value=value, gradient=slope + change, hessian=hessian)


def traced_once(function: Callable[..., Any]) -> Callable[..., Any]:
    """A long function, traced once for each shape, even in a kernel that inlines the rest."""
    jitted = jax.jit(function)

    def call(*arguments: Array) -> Any:
        with jax.disable_jit(False):
            return jitted(*arguments)

    return call


def by_element(function: Callable[..., Any], orders: int = 2) -> Callable[..., Any]:
    """A costly elementwise function, differentiated once for each argument.

    Its first derivatives then cost the same however many parameters lie behind the arguments.
    """

    def with_partials(*arguments: Array) -> Any:
        def along(index: int) -> Any:
            def of_one(x: Array) -> Any:
                return function(*arguments[:index], x, *arguments[index + 1 :])

            return jax.jvp(of_one, (arguments[index],), (jnp.ones_like(arguments[index]),))

        values, partials = zip(*map(along, range(len(arguments))), strict=True)
        return values[0], partials

    inner = by_element(with_partials, orders - 1) if orders > 1 else traced_once(with_partials)
    wrapped = jax.custom_jvp(traced_once(function))

    @wrapped.defjvp
    def _(primals: Any, tangents: Any) -> Any:
        value, partials = inner(*primals)

        def chain_rule(*by_argument: Array) -> Any:
            return sum(map(jnp.multiply, by_argument, tangents))

        return value, jax.tree.map(chain_rule, *partials)

    return wrapped
