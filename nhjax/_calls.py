"""The two kinds of public call, and what each says of a traced value that it cannot use."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec, TypeVar

import jax

from nhjax._errors import DataError
from nhjax._jax import is_traced, require_x64
from nhjax._waiting import waiting

P = ParamSpec("P")
T = TypeVar("T")

_NEEDS_A_VALUE = (jax.errors.JAXTypeError, jax.errors.JAXIndexError)


def _values(*arguments: Any) -> list[Any]:
    """JAX sorts a dict's keys to flatten it, and those of priors have no order."""
    return [_values(*x.values()) if isinstance(x, Mapping) else x for x in arguments]


def on_host(instead: str) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """For a call that checks and explains in Python. `instead` is the call that traces."""

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        @functools.wraps(function)
        def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
            name = function.__name__
            if name != function.__qualname__:  # a method, which a base class may hold
                name = f"{type(args[0]).__name__}.{name}".removesuffix(".__init__")
            message = f"{name} cannot run under jit, vmap or grad. There, use {instead}."
            if is_traced(_values(*args, *kwargs.values())):
                raise DataError(message)
            try:
                with waiting(f"working on {name}"):
                    return function(*args, **kwargs)
            except _NEEDS_A_VALUE as error:  # a plan, a quantity or a closure can hide a tracer
                raise DataError(message) from error

        return wrapper

    return decorate


def traceable(function: Callable[P, T]) -> Callable[P, T]:
    """For a call to which JAX's transformations apply."""

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        require_x64(_values(*args, *kwargs.values()))
        try:
            with jax.numpy_rank_promotion("allow"):
                return function(*args, **kwargs)
        except _NEEDS_A_VALUE as error:
            raise DataError(
                f"{function.__name__} was given a traced value where it needs a constant. Sizes, "
                "schemes' counts, a fit's bounds, priors and a model's settings are constants: "
                "close over them, or mark them static."
            ) from error

    return wrapper
