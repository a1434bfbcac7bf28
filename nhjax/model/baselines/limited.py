"""A limited failure population: only a share of the units can ever fail (Meeker 1987)."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array, Flag, Number
from nhjax.model.baselines.baseline import Baseline, Exposure
from nhjax.model.baselines.family import Family

_FAR = 300.0  # a cumulative hazard whose survival can still be squared
# Powers of the share that failed: the fractions that a search starts from.
_POWERS = (0.9, 0.0, 0.4)
_FEWER_POWERS = _POWERS[:2]  # where the weak units' family has several starts itself
_LEAST_LOG_FRACTION = -100  # a search that passes this has run away


class LimitedFailure(Family):
    """A family in which only a weak share of the units can ever fail (Meeker 1987).

    Its cumulative hazard is `H(e) = -log(1 - fraction * F(e))`, with F the distribution function
    of `family`. The exposure e is the integral of the rate over the time t, which is `rate * t` at
    a constant stress.

    Its parameters are those of `family`, and then `fraction`, above 0 and at most 1. Below 1, the
    mean and the quantiles above `fraction` are infinite. A fit with `fraction` = 1 is on the
    boundary, and `nh.limited_failure_test` tells whether the data need a lower one.

    Args:
        family: The `Family` of the weak units' lives.

    Raises:
        DataError: If `family` is not a family with a `cumulative_hazard`, or already has a
            parameter named `fraction`.

    Examples:
        >>> import nhjax as nh
        >>> nh.Model(LimitedFailure(nh.Weibull())).parameter_names()
        ('shape', 'fraction', 'rate')
    """

    def __init__(self, family: Family) -> None:
        self.family = check.instance(family, Family, "family", "a family, such as nh.Weibull()")
        if isinstance(family, LimitedFailure) or "fraction" in family.parameters:
            raise DataError(f"family: {family!r} has a fraction already. Give a family without.")
        if not hasattr(family, "cumulative_hazard"):
            raise DataError(f"family: {family!r} needs a cumulative_hazard method.")

    @property
    def parameters(self) -> tuple[str, ...]:  # type: ignore[override]
        """The names of the weak units' parameters, and then `fraction`."""
        return (*self.family.parameters, "fraction")

    @property
    def real(self) -> tuple[str, ...]:  # type: ignore[override]
        """The names of the parameters that may have either sign, as in `family`."""
        return self.family.real

    @property
    def farthest(self) -> tuple[tuple[str, float], ...]:  # type: ignore[override]
        """The sizes at which a search has run away, as in `family`."""
        return self.family.farthest

    def cumulative_hazard(self, e: Array, *positional: Array, **named: Array) -> Array:
        """The cumulative hazard H of all units, weak or not, at the exposure e.

        Args:
            e: The exposure, a number or an array.
            *positional: The values of the `parameters`, in order.
            **named: Those that are given by name instead.

        Returns:
            H(e), for each exposure.
        """
        values = dict(zip(self.parameters, positional, strict=False)) | named
        of_family = [values[name] for name in self.family.parameters]
        weak = self.family.cumulative_hazard(e, *of_family)
        return _overall(weak, jnp.log(values["fraction"]))

    def __repr__(self) -> str:
        return f"LimitedFailure({self.family!r})"


def _overall(weak: Array, log_fraction: Array) -> Array:
    """The cumulative hazard of all units, from that of the weak ones."""
    failed = -jnp.exp(log_fraction) * jnp.expm1(-weak)
    # Work from the smaller of the shares failed and alive, which keeps its digits.
    is_early = failed < 0.5
    early = -jnp.log1p(-jnp.where(is_early, failed, 0.0))
    alive = jnp.exp(log_fraction - jnp.minimum(weak, _FAR)) - jnp.expm1(log_fraction)
    beyond = jnp.where((log_fraction == 0) & (weak > _FAR), weak - _FAR, 0.0)
    late = beyond - jnp.log(jnp.where(is_early, 1.0, alive))
    return jnp.where(is_early, early, late)


def _log_fraction(shape: Array) -> Array:
    """The last coordinate, held to a fraction of at most 1."""
    return jnp.where(shape[-1] > 0, 0.0, shape[-1])


@jax.tree_util.register_static
@dataclass(frozen=True)
class LimitedBaseline(Baseline):
    """The weak units' baseline, with the log of the fraction as a last coordinate."""

    @cached_property
    def weak(self) -> Baseline:
        return _recast(self, Baseline, parameters=self.parameters[:-1])

    @property
    def ceilings(self) -> Array:
        return np.append(self.weak.ceilings, 0.0)

    @property
    def has_survivors(self) -> bool:
        return True

    def final_hazard(self, shape: Array) -> Array:
        failing = jnp.exp(_log_fraction(shape)) * -jnp.expm1(-self.weak.final_hazard(shape[:-1]))
        some_survive = failing < 1
        final = -jnp.log1p(-jnp.where(some_survive, failing, 0.0))
        return jnp.where(some_survive, final, jnp.inf)

    def terms(self, shape: Array, exposure: Exposure) -> tuple[Array, Array]:
        log_hazard, weak = self.weak.terms(shape[:-1], exposure)
        log_fraction = _log_fraction(shape)
        spent = weak == jnp.inf  # all weak units have failed
        overall = _overall(weak, log_fraction)
        log_hazard = jnp.where(spent, -jnp.finfo(weak.dtype).max, log_hazard + (overall - weak))
        return log_hazard + log_fraction, overall

    def log_inverse(self, shape: Array, z: Array) -> Array:
        log_fraction = _log_fraction(shape)
        failed = -jnp.expm1(-z) * jnp.exp(-log_fraction)  # among the weak units
        immune = -jnp.expm1(log_fraction) * jnp.exp(jnp.minimum(z, _FAR))  # among the survivors
        is_early = failed < 0.5
        is_reached = immune < 1
        early = -jnp.log1p(-jnp.where(is_early, failed, 0.0))
        late = z + log_fraction - jnp.log1p(-jnp.where(is_reached, immune, 0.0))
        weak = jnp.where(is_early, early, late)
        weak = jnp.where(is_reached, weak, 1.0)
        return jnp.where(is_reached, self.weak.log_inverse(shape[:-1], weak), jnp.inf)

    def anchor(self, shape: Array, z: Array) -> Array:
        return self.weak.anchor(shape[:-1], jnp.log1p(z * jnp.exp(-shape[-1])))

    def log_mean(self, shape: Array) -> Array | None:
        weak = self.weak.log_mean(shape[:-1])
        return None if weak is None else jnp.where(shape[-1] < 0, jnp.inf, weak)

    def exponent(self, shape: Array) -> Number:
        return self.weak.exponent(shape[:-1])

    @cached_property
    def starts(self) -> np.ndarray:
        powers = _POWERS if len(self.weak.starts) == 1 else _FEWER_POWERS
        return np.array([[*row, power] for power in powers for row in self.weak.starts])

    def start(self, row: Array, first: Array, share: Array) -> Array:
        return jnp.append(self.weak.start(row[:-1], first[:-1], share), row[-1] * jnp.log(share))

    def has_run_away(self, shape: Array) -> Flag:
        return self.weak.has_run_away(shape[:-1]) | (shape[-1] < _LEAST_LOG_FRACTION)


def limited(weak: Baseline, family: LimitedFailure) -> Baseline:
    return _recast(weak, LimitedBaseline, family=family, parameters=family.parameters)


def _recast(baseline: Baseline, kind: type[Baseline], **changes: Any) -> Baseline:
    """Like `dataclasses.replace`, but into another class."""
    values = {field.name: getattr(baseline, field.name) for field in fields(baseline)}
    return kind(**(values | changes))
