"""Parameterisation: a model's parameters, and the forms in which inference handles them.

Four forms are in use:

- params: the dict of natural values that users see;
- logs: a vector in the same order, each on its link's scale, where it is unbounded;
- coefs: whatever the model computes its likelihood from, which may stay finite where logs do not;
- a point: the centred, unit-free coordinates in which one data set's searches run.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array, Flag, Number, array_module, is_traced
from nhjax.numerics.implicit import or_nan, stop_gradient_unless

Params: TypeAlias = Mapping[str, Any]
AnyCoefs: TypeAlias = Any  # a pytree that only the model reads
AnyScalings: TypeAlias = Any  # likewise: the centre and the units of a point


class Parameterisation(ABC):
    """It holds no numbers of a data set, and is a static pytree.

    A model must give the abstract members. The members under "Limits" are for a likelihood that
    can be highest where parameters are infinite, and by default say that it has no such limit.
    """

    @property
    @abstractmethod
    def names(self) -> tuple[str, ...]: ...

    @property
    @abstractmethod
    def links(self) -> tuple[str, ...]:
        """For each parameter: "log", "logit" or "identity"."""

    @abstractmethod
    def coefs_at(self, scalings: AnyScalings, point: Array) -> AnyCoefs: ...

    @abstractmethod
    def to_coefs(self, logs: Array) -> AnyCoefs: ...

    @abstractmethod
    def to_logs(self, coefs: AnyCoefs) -> Array: ...

    @cached_property
    def positive(self) -> np.ndarray:
        return np.array(self.links) == "log"

    @cached_property
    def is_fraction(self) -> np.ndarray:
        return np.array(self.links) == "logit"

    @cached_property
    def ceilings(self) -> np.ndarray:
        """The highest log that each parameter can take. An estimate there is on the boundary."""
        return np.full(len(self.names), np.inf)

    @cached_property
    def floors(self) -> np.ndarray:
        """The lowest, likewise: 0 for a standard deviation between batches or units.

        A model with floors must make its likelihood even about them in a point's coordinates.
        """
        return np.full(len(self.names), -np.inf)

    @property
    def has_random_effects(self) -> bool:
        """Then it has floors, and its quantities are integrals, which repay optimised code."""
        return bool(np.isfinite(self.floors).any())

    @cached_property
    def natural_range(self) -> tuple[np.ndarray, np.ndarray]:
        """The floors and the ceilings as natural values. They are infinite where there are none."""
        ends = self.floors, self.ceilings
        lowest, highest = (np.where(np.isfinite(x), self.to_natural(x), x) for x in ends)
        return lowest, highest

    @property
    def is_costly(self) -> bool:
        """Whether the model has no closed form, so that even a few rows repay optimised code."""
        return False

    def from_natural(self, values: Array) -> Array:
        xp = array_module(values)
        logs = xp.where(self.positive, xp.log(xp.where(self.positive, values, 1.0)), values)
        if not self.is_fraction.any():
            return logs
        shares = xp.where(self.is_fraction, values, 0.5)
        return xp.where(self.is_fraction, xp.log(shares) - xp.log1p(-shares), logs)

    @np.errstate(over="ignore")
    def to_natural(self, logs: Array) -> Array:
        xp = array_module(logs)
        values = xp.where(self.positive, xp.exp(xp.where(self.positive, logs, 0.0)), logs)
        if not self.is_fraction.any():
            return values
        return xp.where(self.is_fraction, xp.exp(-xp.logaddexp(0.0, -logs)), values)

    def slopes(self, values: Array) -> Array:
        """Each natural value's derivative in its own entry of the logs."""
        xp = array_module(values)
        slopes = xp.where(self.positive, values, 1.0)
        if not self.is_fraction.any():
            return slopes
        return xp.where(self.is_fraction, values * (1 - values), slopes)

    def log_slopes(self, logs: Array) -> Array:
        """The logs of those derivatives, which outlast their range."""
        slopes = logs * self.positive
        if not self.is_fraction.any():
            return slopes
        xp = array_module(logs)
        return xp.where(self.is_fraction, logs - 2 * xp.logaddexp(0.0, logs), slopes)

    def params(self, coefs: AnyCoefs) -> dict[str, Array]:
        return dict(zip(self.names, self.to_natural(self.to_logs(coefs)), strict=True))

    # Limits

    @property
    def has_limit(self) -> bool:
        return False

    @cached_property
    def least(self) -> Array | None:
        """The coordinates below which derivatives would cancel, and are continued instead."""
        return None

    @cached_property
    def may_run_away(self) -> np.ndarray:
        """Which parameters can be infinite, or zero, at a limit."""
        return np.zeros(len(self.names), bool)

    def running_away(self, point: Array) -> Array:
        """At a point: 1 for a log that is inf, -1 for -inf, NaN for no value, and else 0."""
        return np.zeros(len(self.names))

    def near_limit(self, coefs: AnyCoefs, digits: Number) -> AnyCoefs:
        """`coefs`, kept about 10**-digits short of any limit, so that the params are finite."""
        return coefs

    def for_users_function(self, coefs: AnyCoefs) -> AnyCoefs:
        """`coefs`, far enough from any limit that a user's formula keeps its digits."""
        return coefs

    def is_arbitrary_at_limit(self, read: Callable[[AnyCoefs], Array], coefs: AnyCoefs) -> Flag:
        """Whether `read` depends on a parameter that has no value at the limit."""
        return False


def check_names(
    structure: Parameterisation, given: Mapping[str, Any], argument: str, complete: bool = False
) -> None:
    """Refuse a name that is no parameter, and if `complete`, a parameter that is left out."""
    valid = f"The model's parameters are {check.listed(structure.names)}."
    for name in given:
        if name not in structure.names:
            raise DataError(f"{argument} has the unknown parameter {name!r}. {valid}")
    for name in structure.names:
        if complete and name not in given:
            raise DataError(f"{argument} lacks {name!r}. {valid}")


def check_value(value: Any, link: str, argument: str) -> Array:
    """One natural value, within its link's range."""
    if link == "identity":
        return check.scalar(value, argument)
    value = check.positive(value, argument)
    if link == "logit":
        check.reject(value >= 1, value, argument, "is not below 1. Give a fraction, such as 0.5.")
    return value


def parameter_logs(structure: Parameterisation, params: Params, argument: str = "params") -> Array:
    """Check a user's parameters, and put them in order as a vector of logs."""
    check.instance(params, Mapping, argument, "a dict of parameters by name")  # type: ignore[type-abstract]
    check_names(structure, params, argument, complete=True)
    lowest, highest = structure.natural_range
    values = []
    ranges = zip(structure.names, structure.links, lowest, highest, strict=True)
    for name, link, least, most in ranges:
        entry = f"{argument}[{name!r}]"
        value = check.numbers(params[name], entry)
        if not is_traced(value) and np.any(np.isinf(value)):
            raise DataError(
                f"{entry} is infinite. For a boundary fit, use fit.finite_params, which "
                "gives the same distribution."
            )
        value = check_value(value, link, entry)
        check.reject(value > most, value, entry, f"is above {most:g}. Lower it.")
        check.reject(value < least, value, entry, f"is below {least:g}. Raise it.")
        values.append(value)
    natural = array_module(values).stack(values)
    if is_traced(natural):
        if np.isfinite([lowest, highest]).any():
            natural = or_nan((natural >= lowest) & (natural <= highest), natural)
        # A lane with no log must not pass NaN back to what it came from.
        without_log = np.where(structure.positive | structure.is_fraction, 0, -np.inf)
        natural = stop_gradient_unless(natural > without_log, natural)
    return structure.from_natural(natural)
