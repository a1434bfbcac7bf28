"""The quantities that every model has: its parameters, and a user's functions of them."""

from __future__ import annotations

import functools
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar, TypeAlias

import jax.numpy as jnp
import numpy as np

from nhjax._errors import DataError
from nhjax._jax import Array
from nhjax._public import Public
from nhjax.compiled.snapshot import SCALAR, take
from nhjax.inference.estimand import Estimand, Function, Parameter, Relinked
from nhjax.inference.parameterisation import Parameterisation, check_names

ParamsFunction: TypeAlias = Callable[[dict[str, Array]], Array]


class Quantity(Public):
    """Something to estimate that knows how it is read from a model."""

    @abstractmethod
    def _estimand_for(self, structure: Parameterisation) -> Estimand: ...


AnyQuantity: TypeAlias = str | Quantity | ParamsFunction


class Log(Quantity):
    """The natural log of another quantity.

    Its variance is the usual criterion for a plan: about the square of a relative error.

    Args:
        quantity: A parameter's name, a quantity, or a JAX function of the params. It must be
            positive.

    Examples:
        >>> Log("shape")
        Log(shape)
    """

    def __init__(self, quantity: AnyQuantity) -> None:
        self.quantity = quantity

    def _estimand_for(self, structure: Parameterisation) -> Estimand:
        inner = resolve(self.quantity, structure)
        read = Relinked(read=inner.read, old_link=inner.link, new_link="log")
        return replace(inner, read=read, link="logged")

    def __repr__(self) -> str:
        return f"Log({describe(self.quantity)})"


class WithRange(Quantity):
    """A user's function whose range is stated. It can still be called."""

    _helpers = ("link", "range_words")

    link: ClassVar[str]
    range_words: ClassVar[str]

    def __init__(self, function: ParamsFunction) -> None:
        if not callable(function) or isinstance(function, type):
            raise DataError(
                f"function must be a JAX function of the params dict, not {function!r}. A "
                "parameter or a quantity of nhjax's own already keeps within its range."
            )
        self.function = function

    def __call__(self, params: dict[str, Array]) -> Array:
        return self.function(params)

    def _estimand_for(self, structure: Parameterisation) -> Estimand:
        inner = resolve(self.function, structure)
        read = Relinked(read=inner.read, old_link=inner.link, new_link=self.link)
        return replace(inner, read=read, link=self.link)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({describe(self.function)})"


class Probability(WithRange):
    """A function of the params whose value lies between 0 and 1.

    The value is left alone. Every interval but the plain "wald" is found on the scale of the log
    odds, log(p / (1 - p)), and so keeps within 0 and 1.

    Args:
        function: A JAX function of the params dict. It may return an array.

    Raises:
        DataError: If `function` is not a function.

    Examples:
        >>> import nhjax as nh
        >>> fit = nh.fit(nh.Model(nh.Exponential()), nh.Data([1.0, 3.0]))
        >>> print(fit.estimate(Probability(lambda p: p["rate"] / (1 + p["rate"])), "log-wald"))
        0.333333 (95% log-wald interval 0.11115 to 0.66658)
    """

    link = "logit"
    range_words = "between 0 and 1"


class Positive(WithRange):
    """A function of the params whose value is above 0.

    The value is left alone. Every interval but the plain "wald" is found on the scale of its log,
    and so keeps above 0.

    Args:
        function: A JAX function of the params dict. It may return an array.

    Raises:
        DataError: If `function` is not a function.

    Examples:
        >>> Positive(lambda p: 1 / p["rate"])({"rate": 4})
        0.25
    """

    link = "log"
    range_words = "above 0"


def resolve(quantity: AnyQuantity, structure: Parameterisation) -> Estimand:
    """A user's quantity, checked, in the form that compiled code reads."""
    if isinstance(quantity, Quantity):
        return quantity._estimand_for(structure)
    if isinstance(quantity, str):
        return _of_parameter(quantity, structure)
    if not callable(quantity) or isinstance(quantity, type):
        raise DataError(
            "quantity must be a parameter's name, a quantity such as nh.Quantile(0.1), or a "
            f"function of the params dict, not {quantity!r}."
        )
    return _of_function(quantity, structure)


def resolve_scalar(quantity: AnyQuantity, structure: Parameterisation, argument: str) -> Estimand:
    estimand = resolve(quantity, structure)
    if np.ndim(estimand.at):
        raise DataError(f"{argument} has several values. Give one quantity for each.")
    return estimand


def describe(quantity: AnyQuantity) -> str:
    return quantity if isinstance(quantity, str) else getattr(quantity, "__name__", repr(quantity))


def _of_parameter(name: str, structure: Parameterisation) -> Estimand:
    check_names(structure, {name: None}, "quantity")
    index = structure.names.index(name)
    return Estimand(
        read=Parameter(),
        link=structure.links[index],
        at=np.array(index),
        may_run_away=bool(structure.may_run_away[index]),
    )


def _of_function(function: ParamsFunction, structure: Parameterisation) -> Estimand:
    example = dict.fromkeys(structure.names, SCALAR)
    try:
        snapshot = take("quantity", functools.partial(_as_array, function), example)
    except KeyError as error:
        check_names(structure, {error.args[0]: None}, "quantity")
        raise
    shape = snapshot.trace.results.shape
    index_of_each = np.arange(np.prod(shape, dtype=int)).reshape(shape)
    return Estimand(
        read=Function(), link="unknown", at=index_of_each, context=snapshot, may_run_away=True
    )


def _as_array(function: ParamsFunction, params: dict[str, Array]) -> Array:
    return jnp.asarray(function(params), float)
