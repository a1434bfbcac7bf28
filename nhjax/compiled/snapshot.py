"""A user's function, known by what it computes at the moment when it is handed to nhjax.

A function's identity says nothing of that: a new lambda may compute what an old one did, and an
old one may read a variable that has changed. So it is traced afresh, and the trace is what runs.
"""

import contextlib
import hashlib
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._errors import DataError
from nhjax._jax import Array, is_traced, standard_settings
from nhjax.compiled import jaxprs
from nhjax.compiled.accuracy import Near, refine
from nhjax.compiled.modes import kernel_mode
from nhjax.compiled.unstable import outside_any_trace

SCALAR = jax.ShapeDtypeStruct((), np.float64)
_LOOPS = ("cond", "while", "scan")
_CHANGED = (
    "A family, relation or function of yours no longer computes what it did when it was given to "
    "nhjax, and the old form cannot be recovered. Restore the code and the variables that it "
    "reads, or start again with the new ones. A worker process has its own copy of each variable."
)
_user_context = jax.make_user_context() if hasattr(jax, "make_user_context") else None


class _Steps(NamedTuple):
    """A jaxpr without its constants' values."""

    constvars: Any
    invars: Any
    eqns: Any
    outvars: Any


@dataclass(frozen=True)
class _Trace:
    digest: str
    # Python code that runs in a callback cannot be seen, so such a trace equals no other.
    unseen: uuid.UUID | None
    jaxpr: _Steps | None = field(compare=False)  # None if a pickled one could not be recovered
    results: Any = field(compare=False)
    source: tuple[Any, ...] = field(compare=False)  # the function, and its examples
    numbers: tuple[float, ...] = field(compare=False)  # written into the jaxpr, in order
    rules: str = field(compare=False)  # a digest of the user's own rules for derivatives, if any


@jax.tree_util.register_pytree_node_class
class Snapshot:
    """A pytree whose leaves are the function's constants, so that new values do not recompile."""

    def __init__(self, function: Callable[..., Any], *examples: Any) -> None:
        self.trace, self.constants = _record(function, examples)

    def __call__(self, *args: Any) -> Any:
        jaxpr = self._checked_jaxpr()
        constants = iter(self.constants)
        known = {name: next(constants) for name in jaxpr.constvars}
        inputs = zip(jaxpr.invars, jax.tree.leaves(args), strict=True)
        known |= {name: jnp.asarray(x, name.aval.dtype) for name, x in inputs}
        nears: dict[Any, Near | None] = {}

        def read(x: Any) -> Any:
            if jaxprs.is_free(x):
                return next(constants)
            return x.val if jaxprs.is_literal(x) else known[x]

        def near(x: Any) -> Near | None:
            if not jaxprs.is_literal(x):
                return nears.get(x)
            return Near(float(x.val), None) if np.ndim(x.val) == 0 and x.val in (1, -1) else None

        for equation in jaxpr.eqns:
            primitive = equation.primitive
            operands = list(map(read, equation.invars))
            output = jaxprs.apply(equation, operands)
            if operands and not primitive.multiple_results and output.dtype == np.float64:
                output, nears[equation.outvars[0]] = refine(
                    primitive.name,
                    output,
                    operands,
                    nears=list(map(near, equation.invars)),
                    power=equation.params.get("y"),
                )
            output = output if primitive.multiple_results else [output]
            known.update(zip(equation.outvars, output, strict=True))
        results = [jnp.asarray(read(x)) for x in jaxpr.outvars]
        return jax.tree.unflatten(jax.tree.structure(self.trace.results), results)

    def _checked_jaxpr(self) -> _Steps:
        """JAX runs a rule for a derivative only when it needs it, so the rule must be as it was."""
        trace = self.trace
        if trace.jaxpr is None:
            raise DataError(_CHANGED)
        if trace.rules and trace.source:
            with outside_any_trace(), standard_settings(), kernel_mode(False):
                if _rules_of(trace.source[0], trace.source[1:]) != trace.rules:
                    raise DataError(_CHANGED)
        return trace.jaxpr

    def elementwise(self, first: Array, *rest: Any) -> Any:
        """A function of scalars, at each element of its arguments."""
        if any(map(jnp.ndim, rest)):
            first, *others = jnp.broadcast_arrays(first, *rest)
            results = jax.vmap(self)(*map(jnp.ravel, (first, *others)))
        else:
            results = jax.vmap(lambda x: self(x, *rest))(jnp.ravel(first))
        return jax.tree.map(lambda x: x.reshape(jnp.shape(first)), results)

    @property
    def widest(self) -> int:
        """The most numbers in any array that the function computes."""
        equations = jaxprs.all_equations(self._checked_jaxpr())
        return max((x.aval.size for equation in equations for x in equation.outvars), default=1)

    def reads(self, ignoring: tuple[str, ...] = ()) -> list[bool]:
        """For each array among its arguments: whether it is used, but for by those primitives."""
        return jaxprs.inputs_used(self._checked_jaxpr(), ignoring)

    def uses_any(self, primitives: tuple[str, ...]) -> bool:
        equations = jaxprs.all_equations(self._checked_jaxpr())
        return any(equation.primitive.name in primitives for equation in equations)

    @property
    def identity(self) -> tuple[str, uuid.UUID | None]:
        """Equal for two snapshots that compute the same, in any process with the same JAX."""
        return _digest([self.trace.digest, *jaxprs.words_of(self.constants)]), self.trace.unseen

    def tree_flatten(self) -> tuple[list[Any], _Trace]:
        return self.constants, self.trace

    @classmethod
    def tree_unflatten(cls, trace: _Trace, constants: Sequence[Any]) -> "Snapshot":
        snapshot = object.__new__(cls)
        snapshot.trace = trace
        snapshot.constants = list(constants)
        return snapshot

    def __deepcopy__(self, _: Any) -> "Snapshot":
        return self  # nothing can change it

    def __reduce__(self) -> tuple[Any, ...]:
        return _recovered, (replace(self.trace, jaxpr=None), self.constants)


def _recovered(old: _Trace, constants: Sequence[Any]) -> Snapshot:
    """A jaxpr cannot be pickled. Trace the function again, with the numbers that it read then.

    If that gives another formula, the error waits for the first use: raised here, it would cost a
    fit its other results, and a pool its worker.
    """
    with contextlib.suppress(Exception):  # the user's code may now raise anything
        new = _record(old.source[0], old.source[1:], old.numbers)[0]
        if new.digest == old.digest:
            return Snapshot.tree_unflatten(new, constants)
    return Snapshot.tree_unflatten(old, constants)


def take(what: str, function: Callable[..., Any], *examples: Any) -> Snapshot:
    try:
        return Snapshot(function, *examples)
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        raise DataError(
            f"{what} must be a JAX function: use jax.numpy in place of NumPy, math and `if`."
        ) from error


def as_scalar(function: Callable[..., Any], *args: Array) -> Array:
    return jnp.asarray(function(*args), float).reshape(())


def _record(
    function: Callable[..., Any], examples: Sequence[Any], numbers: Sequence[float] = ()
) -> tuple[_Trace, list[Any]]:
    """A trace and its constants. Any `numbers` take the place of those that it reads now."""
    with standard_settings(), kernel_mode(False):
        closed, results = _trace(function, examples)
        closed = jaxprs.with_own_arrays(closed)
        jaxpr = _with_numbers(closed.jaxpr, numbers) if numbers else closed.jaxpr
        written = list(filter(jaxprs.is_number, jaxprs.operands_of(jaxpr)))
        free = [np.asarray(x.val, x.aval.dtype) for x in written if jaxprs.is_free(x)]
        constants = [*closed.consts, *free]
        words = [*jaxprs.formula_words(jaxpr, hides_free=True), str(jax.tree.structure(results))]
        rules = _rules_of(function, examples) if _has_own_rules(jaxpr, examples) else ""
    trace = _Trace(
        digest=_digest([*words, rules]),
        unseen=uuid.uuid4() if any(word.endswith("_callback") for word in words) else None,
        jaxpr=_Steps(
            constvars=jaxpr.constvars, invars=jaxpr.invars, eqns=jaxpr.eqns, outvars=jaxpr.outvars
        ),
        results=results,
        # JAX's caches keep a trace, so it must not hold a tracer that the function closes over.
        source=() if is_traced(constants) else (function, *examples),
        numbers=tuple(float(x.val) for x in written),
        rules=rules,
    )
    return trace, constants


def _with_numbers(jaxpr: Any, numbers: Iterable[float]) -> Any:
    remaining = iter(numbers)

    def change(operand: Any) -> Any:
        if not jaxprs.is_number(operand):
            return operand
        return jaxprs.literal_like(operand, np.float64(next(remaining)))

    return jaxprs.with_operands(jaxpr, change)


def _digest(words: Iterable[str]) -> str:
    return hashlib.sha256("\0".join(words).encode()).hexdigest()


@contextlib.contextmanager
def _afresh() -> Iterator[None]:
    """With all that JAX remembers of earlier traces set aside."""
    if _user_context is None:
        jax.clear_caches()
    with contextlib.nullcontext() if _user_context is None else _user_context(uuid.uuid4()):
        yield


def _trace(function: Callable[..., Any], examples: Any) -> tuple[Any, Any]:
    """JAX remembers traces by function, so give it a new one. It remembers the functions that a
    loop, a branch or a `jit` calls too: for those, all its memory must be set aside."""

    def trace() -> tuple[Any, Any]:
        return jax.make_jaxpr(lambda *x: function(*x), return_shape=True)(*examples)

    closed, results = trace()
    equations = jaxprs.all_equations(closed.jaxpr)
    if not any(x.primitive.name in _LOOPS or jaxprs.calls_users_code(x) for x in equations):
        return closed, results
    with _afresh():
        return trace()


def _has_own_rules(jaxpr: Any, examples: Any) -> bool:
    """Whether nhjax may differentiate it, and would then run a rule of the user's."""
    if not all(x.dtype == np.float64 for x in jax.tree.leaves(examples)):
        return False
    with_rules = (x for x in jaxprs.all_equations(jaxpr) if x.primitive.name == "custom_jvp_call")
    return any(map(jaxprs.calls_users_code, with_rules))


def _rules_of(function: Callable[..., Any], examples: Any) -> str:
    """A rule for a derivative is code too, and shows only when it is used."""

    def along(inner: Callable[..., Any]) -> Callable[..., Any]:
        return lambda *x: jax.jvp(inner, x, x)

    with _afresh():
        return _digest(jaxprs.words_of(jax.make_jaxpr(along(along(function)))(*examples)))
