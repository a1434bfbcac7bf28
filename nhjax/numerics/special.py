"""Elementary functions that stay accurate, and twice differentiable, at their removable points.

`log`, `log1p` and `expm1` are polynomials because XLA's own versions are slower, and in float64 do
not vectorise on every supported JAX release, and these are the inner loop of every study.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from nhjax._jax import Array

TINY = 1e-300

# Power series, and the ranges that their arguments are reduced to.
_LOG_SERIES = [2 / (2 * i + 1) for i in range(12)]  # of log((1 + r) / (1 - r)) / r, in r**2
_LOG_RANGE = 0.0295  # the largest r**2, for a mantissa from sqrt(1 / 2) to sqrt(2)
_EXP_SERIES = [1 / math.factorial(i + 1) for i in range(15)]  # of (exp(x) - 1) / x
_EXP_RANGE = 0.347  # log(2) / 2, rounded up
_LOG_EXPREL_SERIES = [1 / 24, -1 / 2880, 1 / 181440, -1 / 9676800]  # from x**2 on, in x**2
_LOG_EXPREL_RANGE = 0.1  # where that series is used

_EXPM1_FLOOR = -40.0  # below it, exp(x) - 1 rounds to -1


def polynomial(x: Array, coefficients: Sequence[float]) -> Array:
    """By Estrin's scheme, whose short chain of dependent steps keeps a CPU's units busy."""
    terms: list[Any] = list(coefficients)
    while len(terms) > 1:
        pairs = [low + x * high for low, high in zip(terms[::2], terms[1::2], strict=False)]
        terms = pairs + terms[2 * len(pairs) :]
        x = x * x
    return terms[0]


def _economised(series: Sequence[float], low: float, high: float, size: int) -> list[float]:
    """A power series cut to `size` terms by Chebyshev economisation over (low, high)."""
    terms = np.array(series)
    while len(terms) > size:
        ripple = np.polynomial.polynomial.polyfromroots(
            (high + low + (high - low) * np.polynomial.chebyshev.chebpts1(len(terms) - 1)) / 2
        )
        terms = (terms - terms[-1] * ripple)[:-1]
    return terms.tolist()


class _Format(NamedTuple):
    """What the polynomials need to know of a kind of float."""

    integer: type
    digits: int  # stored bits of the mantissa
    bias: int
    log2_high: float  # few bits, so that its product with an exponent is exact
    log2_low: float  # the rest of log(2)
    log_series: list[float]
    exp_series: list[float]


# By the bytes in a float.
_FORMATS = {
    8: _Format(
        integer=np.int64,
        digits=52,
        bias=1023,
        log2_high=2977044471 / 2**32,
        log2_low=1.9082149292705877e-10,
        log_series=_economised(_LOG_SERIES, 0.0, _LOG_RANGE, size=8),
        exp_series=_economised(_EXP_SERIES, -_EXP_RANGE, _EXP_RANGE, size=11),
    ),
    4: _Format(
        integer=np.int32,
        digits=23,
        bias=127,
        log2_high=355 / 2**9,
        log2_low=-2.1219444005469057e-4,
        log_series=_economised(_LOG_SERIES, 0.0, _LOG_RANGE, size=4),
        exp_series=_economised(_EXP_SERIES, -_EXP_RANGE, _EXP_RANGE, size=6),
    ),
}


def _log(x: Array, less_one: Array) -> Array:
    """log(x), from its exponent and a series in its mantissa. `less_one` is x - 1, unrounded."""
    x = jnp.asarray(x)
    form = _FORMATS[x.dtype.itemsize]
    bits = lax.bitcast_convert_type(x, form.integer)
    exponent = (bits - np.array(math.sqrt(0.5), x.dtype).view(form.integer)) >> form.digits
    mantissa = lax.bitcast_convert_type(bits - (exponent << form.digits), x.dtype)
    fraction = jnp.where(exponent == 0, less_one, mantissa - 1.0)
    ratio = fraction / (2.0 + fraction)
    series = ratio * polynomial(ratio * ratio, form.log_series)
    return jnp.where(
        x < jnp.inf, exponent.astype(np.int32).astype(x.dtype) * math.log(2) + series, x
    )


@jax.custom_jvp
def log(x: Array) -> Array:
    """log(x) for x > 0."""
    return _log(x, x - 1.0)


@jax.custom_jvp
def log1p(x: Array) -> Array:
    """log(1 + x) for x > -1."""
    return _log(1.0 + x, x)


@jax.custom_jvp
def expm1(x: Array) -> Array:
    """exp(x) - 1. It overflows a little before a float must: from 709.4 in float64."""
    x = jnp.asarray(x)
    form = _FORMATS[x.dtype.itemsize]
    clipped = jnp.clip(x, _EXPM1_FLOOR, (form.bias + 1) * math.log(2))
    exponent = jnp.floor(clipped * (1 / math.log(2)) + 0.5)
    rest = clipped - exponent * form.log2_high - exponent * form.log2_low
    series = rest * polynomial(rest, form.exp_series)
    # The sum leaves the biased exponent in the low bits, with no slow conversion to an integer.
    bits = lax.bitcast_convert_type(exponent + (form.bias + 2.0**form.digits), form.integer)
    power = lax.bitcast_convert_type(bits << form.digits, x.dtype)
    return jnp.where(exponent > form.bias, jnp.inf, power * series + (power - 1.0))


# XLA would copy a polynomial into each of the many loops of a Hessian, but not its own functions.
log.defjvp(functools.partial(jax.jvp, jnp.log))
log1p.defjvp(functools.partial(jax.jvp, jnp.log1p))
expm1.defjvp(functools.partial(jax.jvp, jnp.expm1))


def log_exprel(x: Array) -> Array:
    """log((exp(x) - 1) / x), which is 0 at x = 0."""
    small = jnp.abs(x) < _LOG_EXPREL_RANGE
    near = jnp.where(small, x, 0.0)
    series = near / 2 + near**2 * polynomial(near**2, _LOG_EXPREL_SERIES)
    size = jnp.where(small, 1.0, jnp.abs(x))
    return jnp.where(small, series, jnp.maximum(x, 0.0) + log(-expm1(-size) / size))


def softplus(x: Array) -> Array:
    """log(1 + exp(x))."""
    return jnp.where(x < 0, 0.0, x) + log1p(jnp.exp(jnp.where(x < 0, x, -x)))
