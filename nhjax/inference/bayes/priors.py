"""Priors, stated on the natural parameters.

Give them to `nh.sample_posterior` in a dict, by parameter name. In the formulas x is the parameter.

>>> Truncated(Gamma(0.5, 15), lower=1)
Truncated(Gamma(0.5, 15.0), 1.0, inf)
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array, Number
from nhjax._public import Public
from nhjax.compiled.kernel import SmallKernel
from nhjax.compiled.snapshot import SCALAR, Snapshot, as_scalar

__all__ = [
    "Custom",
    "Gamma",
    "LogNormal",
    "LogUniform",
    "Normal",
    "Prior",
    "Reciprocal",
    "Truncated",
    "Uniform",
]

# The log density, up to a constant, from two hyperparameters, a value and its log.
Form = Callable[[Any, Array, Array], Number]

# A Custom prior's tails are read off its density at two points near 0, and two near infinity.
_FAR_OUT = np.array([1e-60, 1e-30, 1e30, 1e60])
_POWER_DECIMALS = 9  # so that rounding error cannot move a tail's power off exactly 0


def _gamma(numbers: Array, x: Array, log_x: Array) -> Array:
    shape = numbers[0]
    rate = numbers[1]
    return (shape - 1) * log_x - rate * x


def _lognormal(numbers: Array, x: Array, log_x: Array) -> Array:
    mu = numbers[0]
    sigma = numbers[1]
    return -log_x - ((log_x - mu) / sigma) ** 2 / 2


def _normal(numbers: Array, x: Array, log_x: Array) -> Array:
    mean = numbers[0]
    sd = numbers[1]
    return -(((x - mean) / sd) ** 2) / 2


def _flat(numbers: Array, x: Array, log_x: Array) -> Number:
    return 0.0


def _reciprocal(numbers: Array, x: Array, log_x: Array) -> Array:
    return -log_x


def _users(log_density: Snapshot, x: Array, log_x: Array) -> Array:
    return log_density(x)


class Prior(Public):
    """The base of the priors. For a density of your own, use `Custom`.

    Attributes:
        lower: The lower end of the support.
        upper: The upper end of the support.
    """

    _helpers = (
        "arguments",
        "form",
        "hyperparameters",
        "is_improper",
        "log_density_at",
        "power_at_infinity",
        "power_at_zero",
        "tail_decay",
        "tail_powers",
    )

    lower = 0.0
    upper = math.inf
    form: Form
    hyperparameters: Any = (0.0, 0.0)
    arguments: tuple[Any, ...] = ()

    # x times the density goes as x**power near 0 and near infinity, if the support reaches there.
    tail_powers = (math.inf, -math.inf)
    # The density falls as exp(-decay * x) for large x.
    tail_decay = 0.0

    @property
    def power_at_zero(self) -> float:
        return self.tail_powers[0] if self.lower <= 0 else math.inf

    @property
    def power_at_infinity(self) -> float:
        return self.tail_powers[1] if self.upper == math.inf else -math.inf

    @property
    def is_improper(self) -> bool:
        return self.power_at_zero <= 0 or self.power_at_infinity >= 0

    def log_density_at(self, values: Array, logs: Array) -> Number:
        """Up to a constant, at values within the support."""
        numbers = self.hyperparameters
        if isinstance(numbers, Snapshot):
            return _at_each(numbers, values)
        return self.form(numbers, values, logs) + np.zeros(len(values))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(repr, self.arguments))})"

    def _set_support(self, lower: Any, upper: Any) -> None:
        check.constant((lower, upper), "A prior's bounds")
        self.lower, self.upper = check.vector([lower, upper], "lower and upper", 2).tolist()
        if not self.lower < self.upper:
            raise DataError(f"lower must be below upper, not {lower!r} and {upper!r}.")


class Gamma(Prior):
    """The gamma prior, with density in proportion to `x**(shape - 1) * exp(-rate * x)`.

    Its mean is `shape / rate`, and its variance `shape / rate**2`.

    Args:
        shape: A positive number.
        rate: A positive number: 1 over the scale.

    Raises:
        DataError: If either is not positive and finite.

    Examples:
        >>> Gamma(2, 0.5)
        Gamma(2.0, 0.5)
    """

    def __init__(self, shape: float, rate: float) -> None:
        self.shape = _positive(shape, "shape")
        self.rate = _positive(rate, "rate")
        self.form = _gamma
        self.hyperparameters = (self.shape, self.rate)
        self.arguments = self.hyperparameters
        self.tail_powers = (self.shape, -math.inf)
        self.tail_decay = self.rate


class LogNormal(Prior):
    """The lognormal prior: `log(x)` is normal. Its median is `exp(mu)`.

    Args:
        mu: The mean of `log(x)`.
        sigma: The standard deviation of `log(x)`.

    Raises:
        DataError: If either is not finite, or `sigma` is not positive.
    """

    def __init__(self, mu: float, sigma: float) -> None:
        self.mu = _real(mu, "mu")
        self.sigma = _positive(sigma, "sigma")
        self.form = _lognormal
        self.hyperparameters = (self.mu, self.sigma)
        self.arguments = self.hyperparameters


class Normal(Prior):
    """The normal prior. On a positive parameter it is cut off at 0.

    Args:
        mean: Its mean, before any cut.
        sd: Its standard deviation, before any cut.

    Raises:
        DataError: If either is not finite, or `sd` is not positive.
    """

    lower = -math.inf
    tail_powers = (1.0, -math.inf)
    tail_decay = math.inf

    def __init__(self, mean: float, sd: float) -> None:
        self.mean = _real(mean, "mean")
        self.sd = _positive(sd, "sd")
        self.form = _normal
        self.hyperparameters = (self.mean, self.sd)
        self.arguments = self.hyperparameters


class Uniform(Prior):
    """A flat density between two finite bounds.

    Args:
        lower: The least value.
        upper: The greatest value.

    Raises:
        DataError: If a bound is not finite, or `lower` is not below `upper`.
    """

    tail_powers = (1.0, -math.inf)

    def __init__(self, lower: float, upper: float) -> None:
        self._set_support(float(check.scalar(lower, "lower")), float(check.scalar(upper, "upper")))
        self.form = _flat
        self.arguments = (self.lower, self.upper)


class LogUniform(Prior):
    """Density in proportion to `1 / x` between two bounds, so that `log(x)` is uniform.

    Args:
        lower: The least value, above 0.
        upper: The greatest value.

    Raises:
        DataError: If a bound is not positive and finite, or `lower` is not below `upper`.
    """

    def __init__(self, lower: float, upper: float) -> None:
        self._set_support(_positive(lower, "lower"), _positive(upper, "upper"))
        self.form = _reciprocal
        self.arguments = (self.lower, self.upper)


class Reciprocal(Prior):
    """The improper density `1 / x`, on all positive x.

    It is refused where the posterior would be improper too.
    """

    tail_powers = (0.0, 0.0)

    def __init__(self) -> None:
        self.form = _reciprocal


class Truncated(Prior):
    """Another prior, kept within bounds.

    Args:
        prior: The prior to cut.
        lower: The least value. By default, the prior's own.
        upper: The greatest value. By default, the prior's own.

    Raises:
        DataError: If `prior` is not a prior, or the bounds leave none of its support.

    Examples:
        >>> above_one = Truncated(Gamma(2, 1), lower=1)
        >>> above_one.lower, above_one.upper
        (1.0, inf)
    """

    def __init__(
        self, prior: Prior, lower: float | None = None, upper: float | None = None
    ) -> None:
        check.instance(prior, Prior, "prior", "a prior, such as nh.priors.Gamma(2, 1)")
        self._set_support(*_open_ends(lower, upper))
        self._set_support(max(self.lower, prior.lower), min(self.upper, prior.upper))
        self.arguments = (prior, self.lower, self.upper)

    def __getattribute__(self, name: str) -> Any:
        # Asked anew each time, because a Custom prior's function may have changed.
        if name in ("form", "hyperparameters", "tail_powers", "tail_decay"):
            return getattr(self.arguments[0], name)
        return super().__getattribute__(name)


class Custom(Prior):
    """A prior with your own log density.

    Args:
        log_density: A JAX function from the parameter to its log density, up to a constant. It
            should be smooth and finite within the bounds.
        lower: The least value. By default there is none.
        upper: The greatest value. By default there is none.

    Raises:
        DataError: If `log_density` is not a JAX function from one number to one number, or `lower`
            is not below `upper`.

    Examples:
        >>> import jax.numpy as jnp
        >>> half_cauchy = Custom(lambda x: -jnp.log1p(x**2), lower=0)
    """

    def __init__(
        self,
        log_density: Callable[[Array], Array],
        lower: float | None = None,
        upper: float | None = None,
    ) -> None:
        self._set_support(*_open_ends(lower, upper))
        self.form = _users
        self.log_density = log_density
        self.arguments = (getattr(log_density, "__name__", "function"), self.lower, self.upper)
        self._far_out()  # to refuse at once a function that JAX cannot trace

    @property
    def hyperparameters(self) -> Snapshot:  # type: ignore[override]
        try:
            return Snapshot(functools.partial(as_scalar, self.log_density), SCALAR)
        except (TypeError, ValueError) as error:
            raise DataError(
                "log_density must be a JAX function from one number to one number: use "
                "jax.numpy in place of NumPy, math and `if`."
            ) from error

    def _far_out(self) -> Array:
        return _at_each(self.hyperparameters, _FAR_OUT)

    @property
    def tail_powers(self) -> tuple[float, float]:  # type: ignore[override]
        with np.errstate(invalid="ignore"):
            slopes = np.diff(self._far_out()) / np.diff(np.log(_FAR_OUT))
            low, _, high = np.round(slopes + 1, _POWER_DECIMALS)
        return np.nan_to_num(low, nan=math.inf), np.nan_to_num(high, nan=-math.inf)

    @property
    def tail_decay(self) -> float:  # type: ignore[override]
        farthest_log_density = float(np.nan_to_num(self._far_out()[-1], nan=-math.inf))
        return -farthest_log_density / _FAR_OUT[-1]


_at_each = SmallKernel(Snapshot.elementwise)


def _positive(value: Any, argument: str) -> float:
    return _real(check.positive(value, argument), argument)


def _real(value: Any, argument: str) -> float:
    return float(check.scalar(check.constant(value, f"A prior's {argument}"), argument))


def _open_ends(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -math.inf if lower is None else lower, math.inf if upper is None else upper
