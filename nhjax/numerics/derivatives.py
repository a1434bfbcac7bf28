"""A function's value, gradient and Hessian, from one pass."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from nhjax._errors import DataError
from nhjax._jax import Array
from nhjax.compiled.unstable import SymbolicZero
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


def through_few(function: Callable[[Any, Any], Any], orders: int = 2) -> Callable[[Any, Any], Any]:
    """As `by_element`, for `function(few, data)`, each of whose values is a long sum over data.

    It is elementwise in the list `few`. A derivative in the data is taken in the usual way.
    """

    def with_partials(few: list[Array], data: Any) -> Any:
        def along(index: int) -> Any:
            def of_one(x: Array) -> Any:
                return function([*few[:index], x, *few[index + 1 :]], data)

            return jax.jvp(of_one, (few[index],), (jnp.ones_like(few[index]),))[1]

        return function(few, data), [along(index) for index in range(len(few))]

    inner = through_few(with_partials, orders - 1) if orders > 1 else with_partials
    wrapped = jax.custom_jvp(function)

    @functools.partial(wrapped.defjvp, symbolic_zeros=True)
    def _(primals: Any, tangents: Any) -> Any:
        few, data = primals
        of_few, of_data = tangents
        value, partials = inner(few, data)
        changes = [
            jax.tree.map(functools.partial(jnp.multiply, tangent), partial)
            for partial, tangent in zip(partials, of_few, strict=True)
            if not isinstance(tangent, SymbolicZero)
        ]
        if not all(isinstance(leaf, SymbolicZero) for leaf in jax.tree.leaves(of_data)):
            changes.append(change_of(functools.partial(function, few), data, of_data))
        return value, jax.tree.map(lambda *parts: sum(parts), *changes)

    return wrapped


def change_of(function: Callable[[Any], Any], inputs: Any, tangents: Any) -> Any:
    """Its derivative along those of the tangents that are not symbolic zeros."""
    leaves, tree = jax.tree.flatten(inputs)
    changes = jax.tree.leaves(tangents)
    moving = {i: x for i, x in enumerate(changes) if not isinstance(x, SymbolicZero)}

    def of_moving(moved: dict[int, Array]) -> Any:
        return function(jax.tree.unflatten(tree, [moved.get(i, x) for i, x in enumerate(leaves)]))

    return jax.jvp(of_moving, ({i: leaves[i] for i in moving},), (moving,))[1]
