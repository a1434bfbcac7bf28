"""Loss functions. Each picks one estimate from a posterior.

A `weight` above 0 gives the balanced form (Jozani, Marchand and Parsian 2012), which puts that
weight on the maximum-likelihood estimate m.
"""

from __future__ import annotations

from types import ModuleType

import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array, Number
from nhjax._public import Public
from nhjax.compiled.kernel import Kernel
from nhjax.compiled.options import FAST_TO_RUN
from nhjax.numerics import special

__all__ = ["Entropy", "Linex", "Loss", "Squared"]

_NEARLY_ZERO = 1e-307  # stands for a draw of 0, which has no log
_STEP = 1e-6  # of the central difference that gives an estimate's slope in its exponent
_LARGEST_EXPONENT = 700  # exp overflows a little beyond it


class Loss(Public):
    """The base of the losses. Give one to `Posterior.estimate`, or to `nh.Bayes`.

    Args:
        weight: The weight on the maximum-likelihood estimate, from 0 (the plain loss) to 1.

    Raises:
        DataError: If `weight` is not from 0 to 1.
    """

    _helpers = ("estimate", "estimate_and_terms", "estimate_many", "sensitivity", "terms")

    def __init__(self, weight: float = 0) -> None:
        self.weight = float(check.scalar(weight, "weight"))
        if not 0 <= self.weight <= 1:
            raise DataError(f"weight must be from 0 (the plain loss) to 1 (the MLE), not {weight}.")

    def terms(self, draws: Array, xp: ModuleType = np) -> Array:
        """What the estimate averages, up to a factor and a constant."""
        return draws

    def estimate(self, draws: Array, mle: Number, xp: ModuleType = np) -> Array:
        mean = draws.mean(axis=-1)
        return self.weight * mle + (1 - self.weight) * mean if self.weight else mean

    def estimate_and_terms(self, draws: Array, mle: Number, xp: ModuleType) -> tuple[Array, Array]:
        return self.estimate(draws, mle, xp), self.terms(draws, xp)

    def estimate_many(self, ordered: Array, mle: Number, xp: ModuleType) -> tuple[Array, Array]:
        """As `estimate_and_terms`, for the sorted draws of enough chains to repay compiling."""
        return self.estimate_and_terms(ordered, mle, xp)

    def sensitivity(self, draws: Array, estimate: Array) -> Number:
        """The size of the estimate's derivative in the mean of `terms`."""
        return 1 - self.weight

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(tuple(vars(self).values()))

    def __repr__(self) -> str:
        arguments = [f"{value:g}" for name, value in vars(self).items() if name != "weight"]
        balance = [f"weight={self.weight:g}"] if self.weight else []
        return f"{type(self).__name__}({', '.join(arguments + balance)})"


class Squared(Loss):
    """Squared error, whose estimate is the posterior mean.

    The balanced estimate is `weight * m + (1 - weight) * E[q]`. Here q is the quantity, E the mean
    over the posterior, and m the maximum-likelihood estimate.

    Args:
        weight: The weight on the maximum-likelihood estimate, from 0 (the plain loss) to 1.

    Raises:
        DataError: If `weight` is not from 0 to 1.
    """


class _Tilted(Loss):
    """A loss whose estimate averages exp(exponent(q)). The largest exponent is taken out first."""

    def _exponent(self, values: Array, xp: ModuleType) -> Array:
        raise TypeError("Use Linex or Entropy.")

    def _undo(self, exponent: Array, xp: ModuleType) -> Array:
        raise TypeError("Use Linex or Entropy.")

    def terms(self, draws: Array, xp: ModuleType = np) -> Array:
        return self._split(draws, xp)[1]

    def _split(self, draws: Array, xp: ModuleType) -> tuple[Array, Array]:
        exponent = self._exponent(draws, xp)
        top = exponent.max(axis=-1)
        return top, xp.expm1(exponent - top[..., None])

    def estimate(self, draws: Array, mle: Number, xp: ModuleType = np) -> Array:
        return self.estimate_and_terms(draws, mle, xp)[0]

    def estimate_and_terms(self, draws: Array, mle: Number, xp: ModuleType) -> tuple[Array, Array]:
        top, terms = self._split(draws, xp)
        return self._from_terms(top, terms, mle, xp), terms

    def estimate_many(self, ordered: Array, mle: Number, xp: ModuleType) -> tuple[Array, Array]:
        extremes = xp.stack([ordered[..., 0], ordered[..., -1]])
        top = self._exponent(extremes, xp).max(axis=0)
        terms = self._compiled_terms(ordered, top[..., None])
        return self._from_terms(top, terms, mle, xp), terms

    def _compiled_terms(self, draws: Array, top: Array) -> Array:
        raise TypeError("Use Linex or Entropy.")

    def _from_terms(self, top: Array, terms: Array, mle: Number, xp: ModuleType) -> Array:
        """The estimate, from the largest exponent and the terms that are relative to it."""
        log_mean = top + xp.log1p(terms.mean(axis=-1))
        if self.weight:
            at_mle = self._exponent(xp.asarray(mle), xp)
            top = xp.maximum(at_mle, log_mean) if self.weight < 1 else at_mle
            from_mle = self.weight * xp.expm1(at_mle - top)
            from_draws = (1 - self.weight) * xp.expm1(xp.minimum(log_mean - top, 0))
            log_mean = top + xp.log1p(from_mle + from_draws)
        return self._undo(log_mean, xp)

    def sensitivity(self, draws: Array, estimate: Array) -> Number:
        at_estimate = self._exponent(estimate, np)
        above = self._undo(at_estimate + _STEP, np)
        below = self._undo(at_estimate - _STEP, np)
        slope = np.abs(above - below) / (2 * _STEP)
        top = self._exponent(draws, np).max(axis=-1)
        gap = np.minimum(top - at_estimate, _LARGEST_EXPONENT)
        return (1 - self.weight) * np.exp(gap) * slope


class Linex(_Tilted):
    """The LINEX loss (Varian 1975), which costs more on one side than on the other.

    The estimate is `-log(weight * exp(-c * m) + (1 - weight) * E[exp(-c * q)]) / c`. Here q is the
    quantity, E the mean over the posterior, and m the maximum-likelihood estimate.

    Args:
        c: Positive to make overestimates cost more, and negative for underestimates. It has the
            units of `1 / q`.
        weight: The weight on the maximum-likelihood estimate, from 0 (the plain loss) to 1.

    Raises:
        DataError: If `c` is 0, or `weight` is not from 0 to 1.

    Examples:
        >>> Linex(-0.5, weight=0.3)
        Linex(-0.5, weight=0.3)
    """

    def __init__(self, c: float, weight: float = 0) -> None:
        self.c = _not_zero(c, "c", "Squared()")
        super().__init__(weight)

    def _exponent(self, values: Array, xp: ModuleType) -> Array:
        return -self.c * values

    def _undo(self, exponent: Array, xp: ModuleType) -> Array:
        return -exponent / self.c

    def _compiled_terms(self, draws: Array, top: Array) -> Array:
        return _linex_terms(self.c, draws, top)


class Entropy(_Tilted):
    """The general entropy loss (Calabria and Pulcini 1994), for a positive quantity.

    The estimate is `(weight * m**-rho + (1 - weight) * E[q**-rho])**(-1 / rho)`. Here q is the
    quantity, E the mean over the posterior, and m the maximum-likelihood estimate.

    Args:
        rho: Positive to make overestimates cost more. At -1 the estimate is that of `Squared`.
        weight: The weight on the maximum-likelihood estimate, from 0 (the plain loss) to 1.

    Raises:
        DataError: If `rho` is 0, or `weight` is not from 0 to 1.
    """

    def __init__(self, rho: float, weight: float = 0) -> None:
        self.rho = _not_zero(rho, "rho", "a small rho")
        super().__init__(weight)

    def _exponent(self, values: Array, xp: ModuleType) -> Array:
        return -self.rho * xp.log(xp.where(values == 0, _NEARLY_ZERO, values))

    def _undo(self, exponent: Array, xp: ModuleType) -> Array:
        return xp.exp(-exponent / self.rho)

    def _compiled_terms(self, draws: Array, top: Array) -> Array:
        return _entropy_terms(self.rho, draws, top)


def _linex(c: float, draws: Array, top: Array) -> Array:
    return special.expm1(-c * draws - top)


def _entropy(rho: float, draws: Array, top: Array) -> Array:
    """A negative draw has made `top` NaN already."""
    return _linex(rho, special.log(jnp.maximum(draws, _NEARLY_ZERO)), top)


# NumPy's own logs and exponentials take several times as long.
_linex_terms = Kernel(_linex, FAST_TO_RUN)
_entropy_terms = Kernel(_entropy, FAST_TO_RUN)


def _not_zero(value: float, argument: str, instead: str) -> float:
    if check.scalar(value, argument) == 0:
        raise DataError(f"{argument} must be above or below 0. For its limit at 0, use {instead}.")
    return float(value)


def check_loss(loss: object) -> Loss:
    example = "one of nh.losses.Squared(), Linex(c) and Entropy(rho)"
    return Squared() if loss is None else check.instance(loss, Loss, "loss", example)
