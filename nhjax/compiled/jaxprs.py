"""Reading and editing a jaxpr, JAX's record of what a function computed."""

import hashlib
import os
import re
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from nhjax.compiled.unstable import Tracer

_LIBRARIES = tuple(f"{Path(x).parent}{os.sep}" for x in (jax.__file__, Path(__file__).parent))
_HANDS_ON = ("jit", "pjit", "closed_call", "checkpoint", "remat2", "scan", "cond")


def is_literal(operand: Any) -> bool:
    # Importing the class from jax.extend would add to JAX's settings.
    return hasattr(operand, "val")


def is_number(operand: Any) -> bool:
    """Whether it is one float that is written into the jaxpr."""
    return is_literal(operand) and operand.aval.str_short().lstrip("~") == "float64[]"


def is_free(operand: Any) -> bool:
    """Whether it is a number that may as well be passed in. 0 and 1 shape a formula."""
    return is_number(operand) and float(operand.val) not in (0.0, 1.0, -1.0)


def operands_of(jaxpr: Any) -> list[Any]:
    """Those of its own equations, in order, and then its results."""
    return [*(x for equation in jaxpr.eqns for x in equation.invars), *jaxpr.outvars]


def apply(equation: Any, operands: list[Any]) -> Any:
    with equation.ctx.manager:
        primitive = equation.primitive
        return primitive.bind(*operands, **primitive.get_bind_params(equation.params))


def inner_jaxprs(equation: Any) -> list[Any]:
    """The bodies of a loop, a branch or a call."""
    parts = jax.tree.leaves(equation.params)
    return [getattr(part, "jaxpr", part) for part in parts if hasattr(part, "eqns")]


def all_equations(jaxpr: Any) -> Iterator[Any]:
    for equation in jaxpr.eqns:
        yield equation
        for inner in inner_jaxprs(equation):
            yield from all_equations(inner)


def inputs_used(jaxpr: Any, ignoring: Collection[str] = ()) -> list[bool]:
    """For each input: whether it reaches a result, other than by a primitive in `ignoring`."""
    used = set(map(id, jaxpr.outvars))
    for equation in reversed(jaxpr.eqns):
        if equation.primitive.name in ignoring or used.isdisjoint(map(id, equation.outvars)):
            continue
        flags = _operands_used(equation, ignoring)
        used |= {id(x) for x, is_used in zip(equation.invars, flags, strict=True) if is_used}
    return [id(x) in used for x in jaxpr.invars]


def _operands_used(equation: Any, ignoring: Collection[str]) -> list[bool]:
    """A call, a scan or a branch hands its last operands to its bodies."""
    count = len(equation.invars)
    if equation.primitive.name not in _HANDS_ON:
        return [True] * count
    by_body = [inputs_used(body, ignoring) for body in inner_jaxprs(equation)]
    handed_on = [any(flags) for flags in zip(*by_body, strict=True)]
    return [True] * (count - len(handed_on)) + handed_on


def calls_users_code(equation: Any) -> bool:
    """Whether one of its bodies was written outside JAX and nhjax."""
    files = (inner.debug_info.func_filename or "" for inner in inner_jaxprs(equation))
    return not all(file.startswith(_LIBRARIES) for file in files)


def with_operands(jaxpr: Any, change: Callable[[Any], Any]) -> Any:
    """`change` meets the operands in the order of `operands_of`."""
    equations = [x.replace(invars=list(map(change, x.invars))) for x in jaxpr.eqns]
    return jaxpr.replace(eqns=equations, outvars=list(map(change, jaxpr.outvars)))


def literal_like(operand: Any, value: Any) -> Any:
    return type(operand)(value, operand.aval)


def with_own_arrays(part: Any) -> Any:
    """A jaxpr with copies of its arrays. JAX keeps the user's own, which may later be changed."""
    if type(part) is tuple:  # the branches of a `cond`
        return tuple(map(with_own_arrays, part))
    if not hasattr(part, "eqns") or not _holds_arrays(part):
        return part
    jaxpr = with_operands(getattr(part, "jaxpr", part), _own_literal)
    equations = [
        x.replace(params={name: with_own_arrays(setting) for name, setting in x.params.items()})
        for x in jaxpr.eqns
    ]
    jaxpr = jaxpr.replace(eqns=equations)
    if not hasattr(part, "consts"):
        return jaxpr
    return part.replace(jaxpr=jaxpr, consts=list(map(_own_array, part.consts)))


def _holds_arrays(part: Any) -> bool:
    literals = (x.val for x in operands_of(getattr(part, "jaxpr", part)) if is_literal(x))
    if getattr(part, "consts", ()) or not all(map(np.isscalar, literals)):
        return True
    inner = (x for equation in part.eqns for x in jax.tree.leaves(equation.params))
    return any(_holds_arrays(x) for x in inner if hasattr(x, "eqns"))


def _own_literal(operand: Any) -> Any:
    return literal_like(operand, _own_array(operand.val)) if is_literal(operand) else operand


def _own_array(value: Any) -> Any:
    """Even a JAX array is copied: on a CPU it may share the memory of the one it was made from."""
    is_safe = isinstance(value, Tracer) or _is_key(value) or np.isscalar(value)
    return value if is_safe else np.array(value)


def _is_key(value: Any) -> bool:
    return isinstance(value, jax.Array) and jnp.issubdtype(value.dtype, jax.dtypes.prng_key)


def formula_words(jaxpr: Any, hides_free: bool = False) -> Iterator[str]:
    """Words that are equal for two jaxprs only if they compute the same."""
    places: dict[Any, int] = {}

    def name(operand: Any) -> str:
        if hides_free and is_free(operand):
            return "free"
        if is_literal(operand):
            return "".join(words_of(np.asarray(operand.val)))
        return f"{places.setdefault(operand, len(places))}:{operand.aval}"

    yield from map(name, (*jaxpr.constvars, *jaxpr.invars))
    for equation in jaxpr.eqns:
        yield equation.primitive.name
        yield from map(name, equation.invars)
        yield from words_of(sorted(x for x in equation.params.items() if x[0] != "name"))
        yield from map(name, equation.outvars)
    yield from map(name, jaxpr.outvars)


def words_of(value: Any) -> Iterator[str]:
    """The same for a jaxpr with its constants, an array, or an equation's setting."""
    if hasattr(value, "eqns"):
        yield from formula_words(getattr(value, "jaxpr", value))
        yield from words_of(list(getattr(value, "consts", ())))
    elif isinstance(value, tuple | list):
        yield from (word for item in value for word in ("(", *words_of(item), ")"))
    elif _is_key(value):
        yield from words_of(jax.random.key_data(value))
    elif hasattr(value, "__array__") and not isinstance(value, type):
        array = np.asarray(value)
        yield f"{array.dtype}{array.shape}{hashlib.sha256(array.tobytes()).hexdigest()}"
    elif not hasattr(value, "call_wrapped"):  # a rule for a derivative
        yield re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))
