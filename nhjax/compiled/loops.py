"""A `while_loop` that a CPU runs one lane at a time, as one compiled function.

`vmap` steps every lane until the last is done, and one search may take 200 steps where most take
8. XLA also launches each of a step's hundred small operations on its own, which costs more than
their arithmetic.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from nhjax._jax import Array, Flag
from nhjax.compiled.jaxprs import all_equations
from nhjax.compiled.modes import is_for_cpu, takes_shortcuts

State = TypeVar("State")
_Flat = Callable[..., list[Array]]

_NEEDS_MARK = jax.__version_info__ < (0, 12)  # later releases make one function unasked
_SMALL = 50_000  # numbers that a lane reads
_LONG = 4096  # under a user's own jit, XLA hands a sum this long to a library, outside any function
# What XLA can put in one function. A user's code may need more, such as a sort or a callback.
_SIMPLE = """
    abs add add_any and argmax argmin asin acos atan atan2 asinh acosh atanh bitcast_convert_type
    broadcast_in_dim cbrt ceil clamp clz concatenate cond convert_element_type copy cos cosh
    custom_jvp_call custom_vmap_call digamma div dynamic_slice dynamic_update_slice eq erf erf_inv
    erfc exp exp2 expm1 floor gather ge gt integer_pow iota is_finite jit le lgamma log log1p
    logistic lt max min mul ne neg not or pad platform_index polygamma pow reduce_and reduce_max
    reduce_min reduce_or reduce_prod reduce_sum rem reshape rev round rsqrt scan select_n shift_left
    shift_right_arithmetic shift_right_logical sign sin sinh slice split sqrt square squeeze stack
    stop_gradient sub tan tanh transpose unstack while xla_metadata_value xor
"""


def while_loop(
    going: Callable[[State], Flag], step: Callable[[State], State], state: State
) -> State:
    state = jax.tree.map(lambda x: jnp.asarray(x, jnp.result_type(x)), state)
    if not takes_shortcuts():
        return lax.while_loop(going, step, state)
    closed = jax.make_jaxpr(functools.partial(lax.while_loop, going, step))(state)
    constants = len(closed.consts)
    operands = (*closed.consts, *jax.tree.leaves(state))
    # `run` outlives this trace, so it takes the constants as arguments and holds no tracer.
    jaxpr = jax.make_jaxpr(
        lambda *x: jax.core.eval_jaxpr(closed.jaxpr, x[:constants], *x[constants:])
    )(*operands)

    @jax.jit
    def run(*operands: Array) -> list[Array]:
        return jax.core.eval_jaxpr(jaxpr.jaxpr, jaxpr.consts, *operands)

    is_small = sum(jnp.size(x) for x in closed.consts) < _SMALL
    mark = _NEEDS_MARK and is_small and all(map(_is_simple, all_equations(jaxpr.jaxpr)))
    leaves = _by_lane(run, None if is_for_cpu() else run, mark)(*operands)
    return jax.tree.unflatten(jax.tree.structure(state), leaves)


def _by_lane(on_cpu: _Flat, elsewhere: _Flat | None, mark: bool) -> _Flat:
    """The same function of flat arguments, written for a CPU and for an accelerator."""
    from jax.custom_batching import custom_vmap

    @custom_vmap
    def run(*operands: Array) -> list[Array]:
        cpu = _as_one_function(on_cpu) if mark else on_cpu
        if elsewhere is None:
            return cpu(*operands)
        return lax.platform_dependent(*operands, cpu=cpu, default=elsewhere)

    @run.def_vmap
    def _(size: int, batched: list[bool], *operands: Array) -> Any:
        def in_turn(*operands: Array) -> list[Array]:
            def in_lane(lane: Array) -> list[Array]:
                pairs = zip(operands, batched, strict=True)
                return on_cpu(*(x[lane] if is_batched else x for x, is_batched in pairs))

            return lax.map(in_lane, jnp.arange(size, dtype=np.uint32))

        at_once = elsewhere and jax.vmap(
            elsewhere, [0 if is_batched else None for is_batched in batched]
        )
        results = _by_lane(in_turn, at_once, mark)(*operands)
        return results, [True] * len(results)

    return run


def _as_one_function(function: _Flat) -> _Flat:
    from jax.experimental.xla_metadata import set_xla_metadata

    def marked(*operands: Array) -> list[Array]:
        @jax.jit
        def whole(packed: Array) -> list[Array]:  # XLA aborts if any argument goes unused
            parts = jnp.split(packed, np.cumsum([x.size for x in operands])[:-1])
            return function(
                *(x.reshape(y.shape).astype(y.dtype) for x, y in zip(parts, operands, strict=True))
            )

        results = whole(jnp.concatenate([x.ravel().astype(float) for x in operands]))
        # A mark on a result falls on the call that made it.
        return set_xla_metadata(results, xla_cpu_small_call="true", inlineable="false")

    return marked


def _is_simple(equation: Any) -> bool:
    name = equation.primitive.name
    is_long_sum = name.startswith("reduce") and equation.invars[0].aval.size >= _LONG
    return name in _SIMPLE.split() and not is_long_sum
