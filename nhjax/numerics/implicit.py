"""Derivatives of an optimum by the implicit function theorem, with failed lanes kept apart."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax

from nhjax._errors import DataError
from nhjax._jax import Array, Flag, standard_settings
from nhjax.compiled.modes import kernel_mode
from nhjax.numerics.derivatives import change_of

T = TypeVar("T")
Residual = Callable[[Array, Any], Array]
Solver = Callable[[Array, Array], Array]


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def follow(residual: Residual, solve: Solver, root: Array, inputs: Any) -> Array:
    """`root`, which is known to zero `residual(root, inputs)`, as a function of `inputs`.

    Nothing is traced until a derivative is asked for. `solve` inverts the residual's Jacobian.
    """
    return root


@functools.partial(follow.defjvp, symbolic_zeros=True)
def _(residual: Residual, solve: Solver, primals: Any, tangents: Any) -> tuple[Array, Array]:
    root, inputs = primals
    _, input_tangents = tangents
    root = follow(residual, solve, root, inputs)  # so that higher derivatives follow it too
    # JAX may call this rule long after the kernel that holds it was traced.
    with kernel_mode(), standard_settings():
        jacobian = jax.jacfwd(residual)(root, inputs)
        change = change_of(functools.partial(residual, root), inputs, input_tangents)
        return root, -solve(jacobian, change)


def known(function: Callable[..., Array], value: Array, arguments: tuple[Any, ...]) -> Array:
    """`value`, which is `function(*arguments)`. It is computed again only for a derivative."""
    return follow(
        lambda x, inputs: x - function(*inputs), lambda _, change: change, value, arguments
    )


def stop_gradient_unless(ok: Flag, tree: T) -> T:
    """The same values, through which a lane that is not `ok` passes no derivative.

    In reverse mode a failed lane multiplies its zero weight by NaN. This selects that away before
    it is added to what the lanes share.
    """

    def guard(x: Any) -> Any:
        return jnp.where(ok, x, lax.stop_gradient(x)) if _is_float(x) else x

    return jax.tree.map(guard, tree)


def or_nan(ok: Flag, tree: T) -> T:
    return jax.tree.map(lambda x: jnp.where(ok, x, jnp.nan), tree)


def has_nan(tree: Any) -> Array:
    return jnp.array([jnp.isnan(x).any() for x in jax.tree.leaves(tree) if _is_float(x)]).any()


def _is_float(x: Any) -> bool:
    return bool(jax.dtypes.issubdtype(jnp.result_type(x), jnp.floating))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def without_derivatives(reason: str, tree: T) -> T:
    """The same values. Asking for a derivative through them is an error."""
    return tree


@without_derivatives.defjvp
def _(reason: str, primals: Any, tangents: Any) -> Any:
    raise DataError(reason)
