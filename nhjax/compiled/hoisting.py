"""Move out of a loop the work that does not change in it, which XLA leaves inside on a CPU."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax

from nhjax.compiled.jaxprs import apply, is_literal
from nhjax.compiled.modes import takes_shortcuts

T = TypeVar("T")


def hoisted(function: Callable[[Any], T], example: Any) -> Callable[[Any], T]:
    """`function`, with all that does not depend on its argument computed now."""
    if not takes_shortcuts():
        return function
    closed, shapes = jax.make_jaxpr(function, return_shape=True)(example)
    jaxpr = closed.jaxpr
    later = []
    known = dict(zip(jaxpr.constvars, closed.consts, strict=True))
    for equation in jaxpr.eqns:
        if all(is_literal(x) or x in known for x in equation.invars):
            _evaluate(equation, known)
        else:
            later.append(equation)

    def rest(argument: Any) -> T:
        values = known | dict(zip(jaxpr.invars, jax.tree.leaves(argument), strict=True))
        for equation in later:
            _evaluate(equation, values)
        return jax.tree.unflatten(jax.tree.structure(shapes), _read(jaxpr.outvars, values))

    return rest


def _read(names: list[Any], values: dict[Any, Any]) -> list[Any]:
    return [x.val if is_literal(x) else values[x] for x in names]


def _evaluate(equation: Any, values: dict[Any, Any]) -> None:
    results = apply(equation, _read(equation.invars, values))
    results = results if equation.primitive.multiple_results else [results]
    values.update(zip(equation.outvars, results, strict=True))
