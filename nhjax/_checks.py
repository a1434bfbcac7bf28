"""Checks of users' arguments. Traced values pass unchecked: they have no value yet.

An `argument` or a `problem` may be a `Message`, so it is joined with +, which keeps its parts.
"""

import contextlib
import itertools
import math
from collections.abc import Collection, Iterable, Sequence
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

from nhjax import _limits as limits
from nhjax._errors import DataError, RowError
from nhjax._tracing import Array, Flag, Number, array_module, is_traced

T = TypeVar("T")

_EXACT_DIGITS = 20  # a longer number is shown rounded: Python will not print one of thousands


def at_most(size: float, most: int, what: str, remedy: str) -> None:
    """Refuse a size that is above its limit. Call it before the memory is asked for.

    >>> at_most(3000, 2000, "plan: the size", "Lower it.")
    Traceback (most recent call last):
    nhjax._errors.DataError: plan: the size is 3,000, above the limit of 2,000. Lower it.
    """
    if size > most:
        problem = f" is {_grouped(int(size))}, above the limit of {most:,}. "
        raise DataError(what + problem + remedy)


def _grouped(number: int) -> str:
    return f"{number:,}" if abs(number) < 10**_EXACT_DIGITS else f"{Decimal(number):.3g}"


def _shown(value: Any) -> str:
    is_long = isinstance(value, int) and abs(value) >= 10**_EXACT_DIGITS
    return _grouped(value) if is_long else repr(value)


def items(values: Iterable[T], most: int, argument: str, remedy: str) -> list[T]:
    """A list of `values`, which may have no end."""
    found = list(itertools.islice(values, most + 1))
    if len(found) > most:
        raise DataError(f"{argument} has more items than the limit of {most:,}. {remedy}")
    return found


def length_of(values: Any) -> int:
    """How many values there are, found with no copy: a range or a view may stand for billions."""
    if isinstance(values, range):  # whose len() overflows
        return max(-((values.start - values.stop) // values.step), 0)
    if isinstance(values, Sequence) and not isinstance(values, str):
        first = values[0] if len(values) else None
        is_nested = isinstance(first, list | tuple | range | np.ndarray) and first is not values
        return len(values) * (length_of(first) if is_nested else 1)
    size = getattr(values, "size", 1)
    return size if isinstance(size, int) else 1


def not_too_long(values: Any, argument: str) -> None:
    remedy = "Give fewer at a time; in data, join equal rows with a count."
    at_most(length_of(values), limits.MOST_VALUES, argument + ": the number of values", remedy)


def numbers(values: Any, argument: str) -> Array:
    """A float copy of `values`, of any shape."""
    not_too_long(values, argument)
    if is_traced(values):
        return array_module(values).asarray(values, dtype=float)
    if np.ma.is_masked(values):
        reject(np.ma.getmaskarray(values), np.ma.getdata(values), argument, "is masked. Fill it.")
    try:
        array = np.asarray(values)
        if array.dtype.kind in "mMc":
            raise DataError(
                f"{argument} holds {array.dtype} values. Convert them to plain numbers, such as "
                "hours since the start of the test."
            )
        return np.array(array, dtype=float)
    except DataError:
        raise
    except (TypeError, ValueError, OverflowError):
        pass
    if isinstance(values, Collection) and not isinstance(values, str | dict):
        for row, value in enumerate(values):
            try:
                float(value)
            except OverflowError:
                raise RowError(argument, row, _too_large(value)) from None
            except (TypeError, ValueError):
                raise RowError(argument, row, f"{value!r} is not a number. Correct it.") from None
    if isinstance(values, int):
        raise DataError(argument + ": " + _too_large(values))
    raise DataError(argument + f" must be a number or a sequence of numbers, not {values!r}.")


def _too_large(value: Any) -> str:
    return f"{_shown(value)} is beyond the limit of a float, about 1.8e+308. Correct it."


def vector(values: Any, argument: str, length: int | None = None) -> Array:
    """One number a row. Where `length` is given, a single number stands for every row."""
    array = numbers(values, argument)
    if array.ndim > 1:
        raise DataError(f"{argument} has shape {array.shape}. Give a flat sequence of numbers.")
    if length is None:
        return array.reshape(-1)
    if array.ndim == 0:
        return array * np.ones(length)
    same_length(len(array), length, argument)
    return array


def same_length(found: int, rows: int, argument: str) -> None:
    if found != rows:
        raise DataError(
            f"{argument} has length {found}, but there are {rows} times. Give one value a row."
        )


def reject(bad: Flag, values: Number, argument: str, problem: str) -> None:
    """Raise for the first bad value, with `problem` as the rest of the sentence."""
    if is_traced(bad, values) or not np.any(bad):
        return
    row = int(np.argmax(bad))
    message = f"{np.ravel(values)[row]:.15g} " + problem
    if np.ndim(values) == 0:
        raise DataError(argument + ": " + message)
    raise RowError(argument, row, message)


def finite(values: Array, argument: str) -> Array:
    if not is_traced(values):
        problem = "is missing or infinite. Give a finite number."
        reject(~np.isfinite(values), values, argument, problem)
    return values


def times(values: Array, argument: str) -> Array:
    reject(finite(values, argument) < 0, values, argument, "is negative. Times start at 0.")
    return values


def counts(values: Array, argument: str) -> Array:
    if is_traced(values):
        return values
    values = _snapped(finite(values, argument))
    bad = (values < 0) | (values % 1 != 0)
    reject(bad, values, argument, "is not a count. Give a whole number, 0 or more.")
    problem = f"is above the limit of {limits.MOST_COUNT:,}. Correct it."
    reject(values > limits.MOST_COUNT, values, argument, problem)
    return values


def _snapped(values: Any) -> Any:
    """Whole numbers in place of those that rounding error has moved, as it does 0.07 * 100."""
    nearest = np.rint(values) + 0.0
    slack = np.clip(1e-12 * abs(nearest), 1e-12, 1e-6)
    return np.where(abs(values - nearest) <= slack, nearest, values)


def increasing(values: Array, argument: str) -> Array:
    reject(values <= 0, values, argument, "is not positive. Give values above 0.")
    problem = "is not above the value before it. Give the values in rising order."
    if not is_traced(values):
        reject(np.diff(values, prepend=0) <= 0, values, argument, problem)
    return values


def scalar(value: Any, argument: str) -> Array:
    array = numbers(value, argument)
    if array.ndim:
        raise DataError(argument + f" must be a single number, not {value!r}.")
    return finite(array, argument)


def constant(value: T, argument: str) -> T:
    if is_traced(value):
        raise DataError(f"{argument} cannot be traced. Give a plain number, or mark it static.")
    return value


def positive(value: Any, argument: str) -> Array:
    array = scalar(value, argument)
    reject(array <= 0, array, argument, "is not positive. Give a number above 0.")
    return array


def whole(value: Any, argument: str, least: int = 1, most: int = limits.MOST_COUNT) -> int:
    number = _integer(value, argument, least)
    if number > most:
        problem = f" = {_grouped(number)} is above the limit of {most:,}. Lower it."
        raise DataError(argument + problem)
    return number


def _integer(value: Any, argument: str, least: int) -> int:
    if is_traced(value):
        raise DataError(
            f"{argument} cannot be traced or optimised here. Only the units of Complete, TypeI, "
            "TypeII, Hybrid and Inspections can, where no failure count changes the stress."
        )
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    if isinstance(value, float) and math.isfinite(value):
        value = float(_snapped(value))
    integral = isinstance(value, Integral) or (
        isinstance(value, Real) and math.isfinite(value) and float(value).is_integer()
    )
    if isinstance(value, bool) or not integral or value < least:
        raise DataError(
            argument + f" must be a whole number, {least} or more, not {_shown(value)}."
        )
    return int(value)


def random_seed(value: Any, argument: str = "seed", traced: bool = False) -> Any:
    """A 64-bit integer. `jax.random.key(n)` and `PRNGKey(n)` give n."""
    import jax  # the other checks serve the file reader, which runs without JAX

    dtype, shape = getattr(value, "dtype", None), getattr(value, "shape", ())
    is_typed = dtype is not None and jax.dtypes.issubdtype(dtype, jax.dtypes.prng_key)
    is_raw = dtype == np.uint32 and shape[-1:] in ((2,), (4,))
    if is_traced(value) and not traced:
        raise DataError(
            f"{argument} is traced. Under jit or vmap, use nh.simulate and the calls in nh.pure."
        )
    if len(shape) > is_raw:
        raise DataError(f"{argument} must be one key or number. Map over several with jax.vmap.")
    if is_typed or is_raw:
        return _key_as_integer(value)
    if is_traced(value):
        if not jax.dtypes.issubdtype(value.dtype, np.integer):
            raise DataError(f"{argument} must be a whole number or a JAX key, not {dtype}.")
        return value
    seed = _integer(value, argument, 0)
    if seed >= 2**63:
        raise DataError(argument + f" must be below 2**63, not {_shown(value)}.")
    return seed


def _key_as_integer(key: Any) -> Any:
    import jax

    from nhjax.compiled.unstable import outside_any_trace

    with contextlib.nullcontext() if is_traced(key) else outside_any_trace():
        words = key if key.dtype == np.uint32 else jax.random.key_data(key)
    words = (words if is_traced(words) else np.asarray(words)).astype(np.uint64)
    pairs = words[::2] << np.uint64(32) | words[1::2]
    # A longer key's halves may be equal, and their weights' odd sum keeps such keys distinct.
    weights = np.array([1, 0x9E3779B97F4A7C16], np.uint64)[: len(pairs)]
    number = (pairs * weights).sum().astype(np.int64)
    return number if is_traced(number) else int(number)


def probability(value: Any, argument: str) -> float:
    array = constant(scalar(value, argument), argument)
    problem = "is not between 0 and 1. Give a fraction, such as 0.95 for 95%."
    reject((array <= 0) | (array >= 1), array, argument, problem)
    return float(array)


def one_of(value: Any, choices: Iterable[Any], argument: str) -> Any:
    choices = list(choices)
    if value not in choices:
        raise DataError(argument + f" must be one of {listed(choices)}, not {value!r}.")
    return value


def instance(value: Any, kind: type[T], argument: str, example: str) -> T:
    if not isinstance(value, kind):
        raise DataError(f"{argument} must be {example}, not {kind_of(value)}.")
    return value


def kind_of(value: Any) -> str:
    """For an error. It shows a class that was given in place of an instance."""
    return f"the class {value.__name__}" if isinstance(value, type) else type(value).__name__


def listed(values: Iterable[Any]) -> str:
    return ", ".join(repr(value) for value in values)
