"""The things that users want to know, stated once for fits, posteriors, studies and plans."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array
from nhjax.data.columns import cause_label
from nhjax.data.population import Population
from nhjax.data.stress import shown, size_of, split
from nhjax.inference.estimand import Reader, check_figures
from nhjax.inference.parameterisation import Parameterisation
from nhjax.inference.quantity import AnyQuantity, Log, Quantity
from nhjax.model.binding import path_at
from nhjax.model.constant_rate import has_steady_rate
from nhjax.model.estimands import readers
from nhjax.model.estimands.life_estimand import LifeEstimand, aged, spread_over
from nhjax.model.stress.falling import check_in_range
from nhjax.model.structure import Structure, life_structure


class LifeQuantity(Quantity):
    """A figure of the life distribution at a `stress`, which may be a number or a profile.

    An array of stresses gives an array of figures, and broadcasts against times or chances.

    With competing causes it is the overall figure, or with `cause=` the one that would hold if
    that cause acted alone.
    """

    _helpers = ("at", "for_cause")

    _read: ClassVar[Any]  # a Reader
    _link: ClassVar[str] = "log"
    _follows_reliability: ClassVar[bool] = False  # whether it is a function of that alone
    given: Any = None

    def __init__(self, at: Array | None, stress: Any, cause: Any, given: Any = None) -> None:
        self._at = np.array(0.0) if at is None else at
        self._has_at = at is not None
        self.stress = stress
        self.cause = cause
        self.given = None if given is None else shown(_times(given, "given"))

    @property
    def at(self) -> Array:
        """The times or the fractions that it is about."""
        return self._at

    def for_cause(self, cause: Any) -> Self:
        """The same figure, as it would be if that cause acted alone."""
        alone = copy.copy(self)
        alone.cause = cause
        return alone

    def _estimand_for(self, structure: Parameterisation) -> LifeEstimand:
        return self._estimand_in(life_structure(structure, self))

    def _estimand_in(self, structure: Structure) -> LifeEstimand:
        def of_the_cause(read: Reader) -> Reader:
            if self.cause is None:
                return read
            return readers.OneCause(read, cause_index(structure, self.cause))

        read = of_the_cause(type(self)._read)
        inverse = None
        if self._follows_reliability:
            inverse = of_the_cause(readers.reliability), of_the_cause(readers.quantile)
        at, paths = self._at_and_paths(structure)
        return LifeEstimand(read=read, link=self._link, at=at, context=paths, inverse=inverse)

    def _at_and_paths(self, structure: Structure) -> tuple[Array, Any]:
        """The times or fractions and the paths of stress, broadcast against each other."""
        size = size_of(self.stress)
        at, path = spread_over(self._at, path_at(structure, self.stress, size), size)
        units: Population = path
        if self.given is not None:
            at, units = aged(at, path, self.given)
        check_in_range(structure, units, 0.0 if isinstance(self, Quantile) else at, "time")
        return at, units

    def __repr__(self) -> str:
        parts = [repr(shown(self._at))] if self._has_at else []
        for name, value in vars(self).items():
            if not name.startswith("_") and value is not None:
                parts.append(f"{name}={value!r}")
        return f"{type(self).__name__}({', '.join(parts)})"


class Quantile(LifeQuantity):
    """The time by which a fraction `p` has failed. `Quantile(0.1)` is the B10 life.

    Args:
        p: A fraction between 0 and 1, or an array of them, which broadcasts against `stress`.
        stress: A number, a factor's level, a `Step`, `Ramp`, `Profile`, `DutyCycle` or `StressMix`,
            or a dict of them by name. An array of constant stresses gives a figure for each.
        cause: The label of one of several competing causes, for the figure that would hold if it
            acted alone. By default all causes act.
        given: An age that the units have reached, for the life that is left to them. An array
            broadcasts against `p`.

    Raises:
        DataError: If `p` is empty, or is not strictly between 0 and 1.

    Examples:
        >>> Quantile(0.1, stress=130)
        Quantile(0.1, stress=130)
    """

    _read = readers.quantile

    def __init__(self, p: Any, stress: Any = None, cause: Any = None, *, given: Any = None) -> None:
        super().__init__(_fractions(p), stress, cause, given)


class Reliability(LifeQuantity):
    """The chance of surviving past `time`.

    Args:
        time: A time from 0 up. An array of them gives a band, and broadcasts against `stress`.
        stress: A number, a factor's level, a `Step`, `Ramp`, `Profile`, `DutyCycle` or `StressMix`,
            or a dict of them by name. An array of constant stresses gives a figure for each.
        cause: The label of one of several competing causes, for the figure that would hold if it
            acted alone. By default all causes act.
        given: An age that the units have reached, for `S(given + time) / S(given)`. An array
            broadcasts against `time`. For a burn-in at a harsher stress, give `stress` as a `Step`
            that changes at that age.

    Raises:
        DataError: If `time` is empty, or holds a value that is not a time.

    Examples:
        >>> Reliability(8760, stress=55, given=48)
        Reliability(8760.0, stress=55, given=48.0)
    """

    _read = readers.reliability
    _link = "survival"
    _follows_reliability = True

    def __init__(
        self, time: Any, stress: Any = None, cause: Any = None, *, given: Any = None
    ) -> None:
        super().__init__(_times(time), stress, cause, given)


class FailureRate(LifeQuantity):
    """The mean failure rate over the first `time`: the cumulative hazard, divided by that time.

    With time in hours, 1e9 times it is the rate in FIT. For exponential lives at one stress it is
    the same over any time, and its inverse is the MTBF.

    Args:
        time: A time above 0. An array of them gives a band, and broadcasts against `stress`.
        stress: A number, a factor's level, a `Step`, `Ramp`, `Profile`, `DutyCycle` or `StressMix`,
            or a dict of them by name. An array of constant stresses gives a figure for each.
        cause: The label of one of several competing causes, for the figure that would hold if it
            acted alone. By default all causes act.
        given: An age that the units have reached, from which `time` counts.

    Raises:
        DataError: If `time` is empty, or holds a value that is not above 0.

    Examples:
        >>> FailureRate(87_600, stress=55)
        FailureRate(87600.0, stress=55)
    """

    _read = readers.failure_rate
    _follows_reliability = True

    def __init__(
        self, time: Any, stress: Any = None, cause: Any = None, *, given: Any = None
    ) -> None:
        time = _times(time)
        problem = "is no span to average over. Give a time above 0, or use Hazard."
        check.reject(time == 0, time, "time", problem)
        super().__init__(time, stress, cause, given)


class Hazard(LifeQuantity):
    """The failure rate among the survivors at `time`.

    Args:
        time: A time from 0 up. An array of them gives a band, and broadcasts against `stress`.
        stress: A number, a factor's level, a `Step`, `Ramp`, `Profile`, `DutyCycle` or `StressMix`,
            or a dict of them by name. An array of constant stresses gives a figure for each.
        cause: The label of one of several competing causes, for the figure that would hold if it
            acted alone. By default all causes act.

    Raises:
        DataError: If `time` is empty, or holds a value that is not a time.
    """

    _read = readers.hazard

    def __init__(self, time: Any, stress: Any = None, cause: Any = None) -> None:
        super().__init__(_times(time), stress, cause)


class MeanLife(LifeQuantity):
    """The mean time to failure.

    It is infinite if some units never fail, or if the distribution's tail is too heavy.

    Args:
        stress: A number, a factor's level, a `Step`, `Ramp`, `Profile`, `DutyCycle` or `StressMix`,
            or a dict of them by name. An array of constant stresses gives a figure for each.
        cause: The label of one of several competing causes, for the figure that would hold if it
            acted alone. By default all causes act.
    """

    _read = readers.mean

    def __init__(self, stress: Any = None, cause: Any = None) -> None:
        super().__init__(None, stress, cause)


class Acceleration(LifeQuantity):
    """How many times longer life is at the stress `use` than at `stress`.

    It is the ratio of the `p` quantiles, which depends on `p` only under competing causes, or a
    stress or shape that changes.

    Args:
        stress: The stress of the test: a number, a factor's level, a `Step`, a `Ramp`, a
            `Profile`, or a dict of them by the stress's name. An array of constant stresses gives
            a figure for each.
        use: The stress in use, in the same forms. If both are arrays, they must be equally long.
        cause: The label of one of several competing causes, for the figure that would hold if it
            acted alone. By default all causes act.
        p: The fraction whose quantiles are compared. Where some units never fail, it is a share of
            those that do.

    Raises:
        DataError: If `p` is empty, or is not strictly between 0 and 1.

    Examples:
        >>> Acceleration(190, use=130)
        Acceleration(190, use=130, p=0.5)
    """

    _read = readers.acceleration

    def __init__(self, stress: Any, use: Any, cause: Any = None, p: Any = 0.5) -> None:
        super().__init__(_fractions(p), stress, cause)
        self.use = use

    def _at_and_paths(self, structure: Structure) -> tuple[Array, Any]:
        stress_size = size_of(self.stress)
        use_size = size_of(self.use)
        if stress_size is not None and use_size is not None and stress_size != use_size:
            raise DataError("stress and use are arrays of different lengths. Give as many of each.")
        on_test = path_at(structure, self.stress, stress_size)
        in_use = path_at(structure, self.use, use_size)
        return spread_over(self._at, (on_test, in_use), stress_size or use_size)

    def __repr__(self) -> str:
        cause = "" if self.cause is None else f", cause={self.cause!r}"
        return f"Acceleration({self.stress!r}, use={self.use!r}{cause}, p={shown(self._at)})"


class Scale(LifeQuantity):
    """1 / rate at a constant stress: the Weibull scale eta, or the lognormal median.

    Args:
        stress: A number, a factor's level, a `DutyCycle`, or a dict of them by the stress's name.
            An array gives a figure for each. Any other stress is refused when the scale is read.
        cause: The label of a cause. With competing causes it is needed, as each has its own scale.
    """

    _read = readers.InverseRate()

    def __init__(self, stress: Any = None, cause: Any = None) -> None:
        super().__init__(None, stress, cause)

    def _estimand_in(self, structure: Structure) -> LifeEstimand:
        estimand = super()._estimand_in(structure)
        if not has_steady_rate(estimand.context):
            raise DataError(
                "stress: a scale needs a constant stress, or a DutyCycle. Use Quantile for a "
                "profile or a mix."
            )
        if self.cause is None and len(structure.causes) > 1:
            raise DataError("cause is missing: each competing cause has its own scale. Name one.")
        return replace(estimand, may_run_away=bool(structure.limited))


class CumulativeIncidence(LifeQuantity):
    """The chance of failing from `cause` by `time`, with all causes acting.

    It is the integral of `h(t) S(t)` over t from 0 to `time`, where h is that cause's hazard and S
    is the chance of surviving all causes.

    Args:
        time: A time from 0 up. An array of them gives a band, and broadcasts against `stress`.
        cause: The label of one of the causes of a `CompetingRisks` model.
        stress: A number, a factor's level, a `Step`, `Ramp`, `Profile`, `DutyCycle` or `StressMix`,
            or a dict of them by name. An array of constant stresses gives a figure for each.

    Raises:
        DataError: If `time` is empty, or holds a value that is not a time.
    """

    _after = False

    def __init__(self, time: Any, cause: Any, stress: Any = None) -> None:
        super().__init__(_times(time), stress, cause)

    def _estimand_in(self, structure: Structure) -> LifeEstimand:
        read = readers.Incidence(cause_index(structure, self.cause), self._after)
        at, path = self._at_and_paths(structure)
        return LifeEstimand(read=read, link="logit", at=at, context=path)


class SubSurvival(CumulativeIncidence):
    """The chance of surviving past `time` and then failing from `cause`, with all causes acting.

    It is the integral of `h(t) S(t)` over t from `time` on, where h is that cause's hazard and S
    is the chance of surviving all causes.

    Args:
        time: A time from 0 up. An array of them gives a band, and broadcasts against `stress`.
        cause: The label of one of the causes of a `CompetingRisks` model.
        stress: A number, a factor's level, a `Step`, `Ramp`, `Profile`, `DutyCycle` or `StressMix`,
            or a dict of them by name. An array of constant stresses gives a figure for each.

    Raises:
        DataError: If `time` is empty, or holds a value that is not a time.
    """

    _after = True


def at_each_stress(quantity: AnyQuantity) -> list[AnyQuantity]:
    """One quantity for each place in its arrays of stress, if it has any."""
    if isinstance(quantity, Log):
        return [Log(inner) for inner in at_each_stress(quantity.quantity)]
    if not isinstance(quantity, LifeQuantity):
        return [quantity]
    name = "use" if isinstance(quantity, Acceleration) else "stress"
    copies: list[AnyQuantity] = []
    for stress in split(getattr(quantity, name)):
        at_one_stress = copy.copy(quantity)
        setattr(at_one_stress, name, stress)
        copies.append(at_one_stress)
    return copies


def _times(time: Any, argument: str = "time") -> Array:
    return check.times(_not_empty(time, argument), argument)


def _fractions(p: Any) -> Array:
    p = check.finite(_not_empty(p, "p"), "p")
    check.reject((p <= 0) | (p >= 1), p, "p", "is not between 0 and 1. Use 0.1 for B10.")
    return p


def _not_empty(values: Any, argument: str) -> Array:
    check_figures(check.length_of(values))
    array = check.numbers(values, argument)
    if not array.size:
        raise DataError(f"{argument} is empty. Give at least one value.")
    return array


def cause_index(structure: Structure, cause: Any) -> int:
    labels = [candidate.label for candidate in structure.causes]
    if labels == [None]:
        raise DataError("cause needs a CompetingRisks model. Leave it out for this model.")
    return labels.index(check.one_of(cause_label(cause), labels, "cause"))
