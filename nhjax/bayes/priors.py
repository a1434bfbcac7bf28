"""Priors, stated on the natural parameters.

>>> Truncated(Gamma(0.5, 15), lower=1)
Truncated(Gamma(0.5, 15.0), 1.0, inf)
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array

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
Form = Callable[[Array, Array, Array], Array]


def _gamma(numbers: Array, x: Array, log_x: Array) -> Array:
    return (numbers[0] - 1) * log_x - numbers[1] * x


def _lognormal(numbers: Array, x: Array, log_x: Array) -> Array:
    return -log_x - ((log_x - numbers[0]) / numbers[1]) ** 2 / 2


def _normal(numbers: Array, x: Array, log_x: Array) -> Array:
    return -(((x - numbers[0]) / numbers[1]) ** 2) / 2


def _flat(numbers: Array, x: Array, log_x: Array) -> Array:
    return 0.0


def _reciprocal(numbers: Array, x: Array, log_x: Array) -> Array:
    return -log_x


@dataclass(frozen=True)
class _UsersForm:
    log_density: Callable[[Array], Array]

    def __call__(self, numbers: Array, x: Array, log_x: Array) -> Array:
        return self.log_density(x)


class Prior:
    """The base of the priors. `lower` and `upper` bound the support."""

    lower, upper = 0.0, math.inf
    form: Form
    hyperparameters = (0.0, 0.0)
    arguments: tuple[Any, ...] = ()

    # x times the density goes as x**power near 0 and near infinity, if the support reaches there.
    tail_powers = (math.inf, -math.inf)
    # The density falls as exp(-decay * x) for large x.
    tail_decay = 0.0

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(repr, self.arguments))})"

    def _set_support(self, lower: Any, upper: Any) -> None:
        self.lower, self.upper = check.vector([lower, upper], "lower and upper", 2).tolist()
        if not self.lower < self.upper:
            raise DataError(f"lower must be below upper, not {lower!r} and {upper!r}.")


class Gamma(Prior):
    """Density proportional to x**(shape - 1) * exp(-rate * x). The mean is shape / rate."""

    def __init__(self, shape: float, rate: float) -> None:
        self.shape, self.rate = _positive(shape, "shape"), _positive(rate, "rate")
        self.form, self.hyperparameters = _gamma, (self.shape, self.rate)
        self.arguments, self.tail_powers = self.hyperparameters, (self.shape, -math.inf)
        self.tail_decay = self.rate


class LogNormal(Prior):
    """log(x) is normal, with mean `mu` and standard deviation `sigma`."""

    def __init__(self, mu: float, sigma: float) -> None:
        self.mu, self.sigma = float(check.scalar(mu, "mu")), _positive(sigma, "sigma")
        self.form, self.hyperparameters = _lognormal, (self.mu, self.sigma)
        self.arguments = self.hyperparameters


class Normal(Prior):
    """A normal density. On a positive parameter it is cut off at 0."""

    lower = -math.inf
    tail_powers, _decay = (1.0, -math.inf), math.inf

    def __init__(self, mean: float, sd: float) -> None:
        self.mean, self.sd = float(check.scalar(mean, "mean")), _positive(sd, "sd")
        self.form, self.hyperparameters = _normal, (self.mean, self.sd)
        self.arguments = self.hyperparameters


class Uniform(Prior):
    """A flat density between two finite bounds."""

    tail_powers = (1.0, -math.inf)

    def __init__(self, lower: float, upper: float) -> None:
        self._set_support(float(check.scalar(lower, "lower")), float(check.scalar(upper, "upper")))
        self.form, self.arguments = _flat, (self.lower, self.upper)


class LogUniform(Prior):
    """Density proportional to 1 / x between two positive, finite bounds."""

    def __init__(self, lower: float, upper: float) -> None:
        self._set_support(_positive(lower, "lower"), _positive(upper, "upper"))
        self.form, self.arguments = _reciprocal, (self.lower, self.upper)


class Reciprocal(Prior):
    """The improper density 1 / x. It is refused where the posterior would be improper too."""

    tail_powers = (0.0, 0.0)

    def __init__(self) -> None:
        self.form = _reciprocal


class Truncated(Prior):
    """Another prior, kept within bounds: `Truncated(Gamma(2, 1), lower=1)` for a factor above 1."""

    def __init__(
        self, prior: Prior, lower: float | None = None, upper: float | None = None
    ) -> None:
        check.instance(prior, Prior, "prior", "a prior, such as nh.priors.Gamma(2, 1)")
        self._set_support(*_open_ends(lower, upper))
        self._set_support(max(self.lower, prior.lower), min(self.upper, prior.upper))
        self.form, self.hyperparameters = prior.form, prior.hyperparameters
        self.tail_powers, self.tail_decay = prior.tail_powers, prior.tail_decay
        self.arguments = (prior, self.lower, self.upper)


class Custom(Prior):
    """Your own log density: a JAX function of the parameter, up to a constant.

    It should be smooth and finite within the bounds.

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
        self.form = _UsersForm(log_density)
        self.arguments = (getattr(log_density, "__name__", "function"), self.lower, self.upper)
        probes = np.array([1e-60, 1e-30, 1e30, 1e60])
        with jax.enable_x64():
            try:
                logs = np.asarray(jax.jit(jax.vmap(log_density))(probes)).reshape(4)
            except (TypeError, ValueError) as error:
                raise DataError(
                    "log_density must be a JAX function from one number to one number: use "
                    "jax.numpy in place of NumPy, math and `if`."
                ) from error
        with np.errstate(invalid="ignore"):
            low, _, high = np.round(np.diff(logs) / np.diff(np.log(probes)) + 1, 9)
        self.tail_powers = (np.nan_to_num(low, nan=math.inf), np.nan_to_num(high, nan=-math.inf))
        self.tail_decay = -float(np.nan_to_num(logs[3], nan=-math.inf)) / 1e60


def _positive(value: Any, argument: str) -> float:
    return float(check.positive(value, argument))


def _open_ends(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -math.inf if lower is None else lower, math.inf if upper is None else upper
