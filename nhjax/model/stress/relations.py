"""Life-stress relations: how the rate of ageing depends on one stress."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax import _limits as limits
from nhjax._errors import DataError
from nhjax._jax import Array, Number, array_module
from nhjax._wording import Message, either
from nhjax.data.units import TEMPERATURES
from nhjax.model.component import Component
from nhjax.numerics.special import log_exprel

BOLTZMANN = 8.617333262e-5  # eV/K


class Relation(Component):
    """A life-stress relation: how the rate of ageing depends on one stress s.

    The log rate is `log(a) + offset(s)`, plus each parameter times its feature of s. The scale `a`
    is positive, and comes with the relation. Life is in proportion to `1 / rate`.

    To add a relation, subclass this, name the parameters, and write `features(s)` with
    `jax.numpy`. It returns one feature for each parameter. `offset` is optional.

    Attributes:
        parameters: The names of the coefficients, which may have either sign. `a` is not listed.

    Examples:
        >>> class Quadratic(Relation):
        ...     parameters = ("b", "c")
        ...     def features(self, s):
        ...         return s, s**2
    """

    _helpers: ClassVar[tuple[str, ...]] = (
        "admits",
        "centre",
        "check_stress",
        "check_texts",
        "feature_changes",
        "has_logged_parameters",
        "is_smooth",
        "log_ramp_mean",
        "ramp_summary",
        "scale_name",
        "with_levels",
    )

    parameters: tuple[str, ...] = ()
    features: Callable[[Array], Sequence[Array]]

    scale_name: str = "a"
    has_logged_parameters: bool = False  # whether the coefficients are the parameters' logs
    # Whether few quadrature nodes do on any ramp, as they do not near log(0).
    is_smooth: bool = False

    def offset(self, s: Array) -> Number:
        """The term of the log rate that has no parameter.

        Args:
            s: The stress, a number or an array.

        Returns:
            0, unless a subclass has such a term.
        """
        return 0.0

    def feature_changes(self, s: Array, reference: Array) -> Sequence[Array]:
        """features(s) - features(reference). Overridden where that would lose digits."""
        pairs = zip(self.features(s), self.features(reference), strict=True)
        return [feature - at_reference for feature, at_reference in pairs]

    def centre(self, mean: Array) -> Number:
        """The stress to centre coordinates at, given the test's mean stress."""
        return mean

    def ramp_summary(self, first: Array, last: Array, from_zero: bool) -> Array | None:
        """What `log_ramp_mean` needs to know of a ramp; None where there is no closed form."""
        return None

    def log_ramp_mean(self, coefficients: Array, ramp: Array, from_zero: bool) -> Array:
        """log(mean rate along a ramp / rate at its end)."""
        return log_exprel(coefficients[0] * ramp)

    def admits(self, s: Array, ramped: Array) -> Array:
        """Whether `check_stress` would pass each stress, which may be traced."""
        with np.errstate(all="ignore"):
            terms = [array_module(s).asarray(x) for x in (*self.features(s), self.offset(s))]
            return (abs(sum(terms)) < np.inf) | ramped

    def check_stress(self, s: Array, ramped: Array, argument: str) -> None:
        """Refuse stresses at which the relation has no meaning."""
        problem = f"gives {self!r} no finite rate. Correct the stress."
        check.reject(~Relation.admits(self, s, ramped), s, argument, problem)

    def check_texts(self, texts: Sequence[str], argument: str) -> None:
        """Refuse levels that were given as text, unless the relation knows them."""
        if texts:
            factor = either(python="nh.Categorical()", command="--relation categorical")
            raise DataError(
                f"{argument}: {texts[0]!r} is not a number, as this stress's relation needs. "
                "Correct it, or make the stress a factor with " + factor + "."
            )

    def with_levels(self, levels: tuple[Any, ...] | None) -> Relation:
        """The relation as it applies to a test with these distinct stresses."""
        return self


class LogLinear(Relation):
    """The log-linear relation: `rate = a * exp(b * s)` at the stress s.

    Its parameters are `a`, the rate at a stress of 0, and `b`, the slope of the log rate.
    """

    parameters = ("b",)
    is_smooth = True

    def features(self, s: Array) -> Sequence[Array]:
        """What `b` multiplies in the log rate.

        Args:
            s: The stress, a number or an array.

        Returns:
            The tuple `(s,)`.
        """
        return (s,)

    def ramp_summary(self, first: Array, last: Array, from_zero: bool) -> Array:
        return first - last


class InversePower(Relation):
    """The inverse power law: `rate = a * s**b` at the stress s.

    Its parameters are `a`, the rate at a stress of 1, and the power `b`: life is in proportion to
    `1 / s**b`. The stress must be positive, except that a ramp may touch 0.
    """

    parameters = ("b",)

    def features(self, s: Array) -> Sequence[Array]:
        """What `b` multiplies in the log rate.

        Args:
            s: The stress, a positive number or an array of them.

        Returns:
            The tuple `(log(s),)`.
        """
        return (jnp.log(s),)

    def feature_changes(self, s: Array, reference: Array) -> Sequence[Array]:
        # log1p keeps the digits of a small change.
        close = s > reference / 2
        near = jnp.log1p(jnp.where(close, s - reference, 0.0) / reference)
        return (jnp.where(close, near, jnp.log(s / reference)),)

    def ramp_summary(self, first: Array, last: Array, from_zero: bool) -> Array:
        """The log of the first stress over the last."""
        above_zero = first > 0
        log_ratio = jnp.log(jnp.where(above_zero, first / last, 1.0))
        return jnp.where(above_zero, log_ratio, -jnp.inf)

    def log_ramp_mean(self, coefficients: Array, ramp: Array, from_zero: bool) -> Array:
        power = coefficients[0] + 1
        # From zero, the mean rate is the last over b + 1, if the integral converges.
        converges = power > 0
        whole = jnp.where(converges, -jnp.log(jnp.where(converges, power, 1.0)), jnp.inf)
        if from_zero:
            return whole
        above_zero = ramp > -jnp.inf
        log_ratio = jnp.where(above_zero, ramp, 0.0)
        return jnp.where(above_zero, log_exprel(power * log_ratio) - log_exprel(log_ratio), whole)

    def admits(self, s: Array, ramped: Array) -> Array:
        return (s > 0) | ((s == 0) & ramped)

    def check_stress(self, s: Array, ramped: Array, argument: str) -> None:
        other = either(python="LogLinear", command="--relation log-linear")
        problem = "is not positive, as InversePower needs. Correct it, or use " + other + "."
        check.reject(~self.admits(s, ramped), s, argument, problem)


class Arrhenius(Relation):
    """The Arrhenius relation for a temperature: `rate = a * exp(-ea / (k * T))`.

    T is the temperature in kelvin, and k is Boltzmann's constant in eV/K. The parameters are the
    scale `a` and the activation energy `ea`, in eV. They are the same whatever the `unit`.

    Args:
        unit: The unit of the temperatures that you give: "C", "K" or "F". It must be stated.

    Raises:
        DataError: If `unit` is missing, or is none of those.

    Examples:
        >>> Arrhenius(unit="C").parameters
        ('ea',)
    """

    parameters = ("ea",)
    is_smooth = True

    def __init__(self, unit: str | None = None) -> None:
        if unit is None:
            remedy = either(python='pass unit="C", "K" or "F".', command="pass --unit C, K or F.")
            raise DataError(f"{type(self).__name__} needs the temperature's unit: " + remedy)
        self.unit: str = check.one_of(unit, TEMPERATURES, "unit")

    def _kelvin(self, s: Array) -> Array:
        zero, size = TEMPERATURES[self.unit]
        return (s + zero) * size

    def features(self, s: Array) -> Sequence[Array]:
        """What `ea` multiplies in the log rate.

        Args:
            s: The temperature in `unit`, a number or an array.

        Returns:
            The tuple `(-1 / (k * T),)`, with T in kelvin and Boltzmann's constant k in eV/K.
        """
        return (-1 / (BOLTZMANN * self._kelvin(s)),)

    def feature_changes(self, s: Array, reference: Array) -> Sequence[Array]:
        _, size = TEMPERATURES[self.unit]
        rise = (s - reference) * size
        return (rise / (BOLTZMANN * self._kelvin(s) * self._kelvin(reference)),)

    def admits(self, s: Array, ramped: Array) -> Array:
        return self._kelvin(s) > 0

    def check_stress(self, s: Array, ramped: Array, argument: str) -> None:
        problem = f"{self.unit} is not above absolute zero. Correct the temperature or its unit."
        check.reject(~self.admits(s, ramped), s, argument, problem)


class Eyring(Arrhenius):
    """The Eyring relation for a temperature: `rate = a * T * exp(-ea / (k * T))`.

    T is the temperature in kelvin, and k is Boltzmann's constant in eV/K. The parameters are the
    scale `a` and the activation energy `ea`, in eV. They are the same whatever the `unit`.

    Args:
        unit: The unit of the temperatures that you give: "C", "K" or "F". It must be stated.

    Raises:
        DataError: If `unit` is missing, or is none of those.
    """

    def offset(self, s: Array) -> Array:
        """The term of the log rate that has no parameter.

        Args:
            s: The temperature in `unit`, a number or an array.

        Returns:
            The log of the temperature in kelvin.
        """
        return jnp.log(self._kelvin(s))


def check_number_of_levels(levels: Any) -> None:
    """Of levels that are all different."""
    number = check.length_of(levels)
    remedy = "Pool some levels, or use a relation such as LogLinear."
    check.at_most(number, limits.MOST_STATED_LEVELS, "levels: their number", remedy)


class ByLevel(Relation):
    """A relation that knows only a few stress levels: those given, or else those of the test."""

    _helpers = ("indicators",)

    def __init__(self, levels: Any = None) -> None:
        self.levels: tuple[float, ...] | None = None
        if levels is not None:
            if isinstance(levels, range):  # which may stand for more than memory holds
                check_number_of_levels(levels)
            values = check.finite(check.vector(levels, "levels"), "levels")
            distinct = np.unique(values)
            check_number_of_levels(distinct)
            self.levels = tuple(distinct.tolist())

    def with_levels(self, levels: tuple[Any, ...] | None) -> ByLevel:
        bound = copy.copy(self)
        bound.levels = self.levels or levels
        if bound.levels is None:
            remedy = either(
                python="State them with levels=, or use a relation such as InversePower",
                command="Use another, such as --relation inverse-power,",
            )
            raise DataError(
                Message(
                    f"{type(self).__name__} needs a few fixed stress levels. ",
                    remedy,
                    " for a ramp or a continuous stress.",
                )
            )
        return bound

    def indicators(self, s: Array) -> Array:
        """A row for each level: 1 where that is the nearest level to `s`, and else 0."""
        levels = np.array(self.levels)
        edges = np.concatenate([[-np.inf], (levels[1:] + levels[:-1]) / 2, [np.inf]])
        edges = edges.reshape(-1, *[1] * jnp.ndim(s))
        return jnp.asarray((s > edges[:-1]) & (s <= edges[1:]), dtype=float)

    def admits(self, s: Array, ramped: Array) -> Array:
        return array_module(s).isin(s, np.array(self.levels or ())) & ~ramped

    def check_stress(self, s: Array, ramped: Array, argument: str) -> None:
        other = either(python="a relation such as Arrhenius", command="another --relation")
        problem = (
            f"is not one of the levels {list(self.levels or ())} of {type(self).__name__}, or "
            "ramps from it. To reach other stresses, use " + other + "."
        )
        check.reject(~self.admits(s, ramped), s, argument, problem)


class AccelerationFactor(ByLevel):
    """`rate` at the lower of two stress levels, and `rate * factor` at the higher.

    This is the "tampered random variable" model of partially accelerated tests. Its parameters,
    `rate` and `factor`, are both positive. It gives no rate at any other stress, or on a ramp.

    Args:
        levels: The two stresses. By default, those of the data or plan. More than two are refused
            when the model is used.

    Raises:
        DataError: If `levels` is not a list of finite numbers, or has too many.
    """

    parameters = ("factor",)
    scale_name = "rate"
    has_logged_parameters = True

    def features(self, s: Array) -> Sequence[Array]:
        """What the log of `factor` multiplies in the log rate.

        Args:
            s: The stress, a number or an array. The relation must have its `levels`.

        Returns:
            A tuple of one feature, which is 1 at the higher level and 0 at the lower.
        """
        return (self.indicators(s)[-1],)

    def with_levels(self, levels: tuple[Any, ...] | None) -> ByLevel:
        bound = super().with_levels(levels)
        if len(bound.levels or ()) > 2:
            raise DataError(
                f"AccelerationFactor takes two stress levels, not {list(bound.levels or ())}. "
                "Use " + either(python="PerLevel", command="--relation per-level") + " for more."
            )
        return bound


class PerLevel(ByLevel):
    """One free rate for each stress level.

    Its parameters are `rate_1`, `rate_2` and so on, in rising order of stress. It gives no rate at
    any other stress, or on a ramp.

    Args:
        levels: The stresses. By default, those of the data or plan.

    Raises:
        DataError: If `levels` is not a list of finite numbers, or has too many.

    Examples:
        >>> import nhjax as nh
        >>> nh.Model(nh.Weibull(), PerLevel([150, 170])).parameter_names()
        ('shape', 'rate_1', 'rate_2')
    """

    def features(self, s: Array) -> Sequence[Array]:
        """No features: each level has a scale of its own, and there are no coefficients.

        Args:
            s: The stress, a number or an array.

        Returns:
            An empty tuple.
        """
        return ()
