"""Censoring schemes. Each checks its arguments and states its `Rule`."""

from __future__ import annotations

import contextlib
import contextvars
import copy
import inspect
from collections.abc import Iterator
from typing import Any

import numpy as np

from nhjax import _checks as check
from nhjax import _limits as limits
from nhjax._errors import DataError
from nhjax._jax import Array, Number, array_module, is_traced
from nhjax._public import Public
from nhjax.data.stress import shown
from nhjax.plan.rule import Looks, Rule

_shares_allowed = contextvars.ContextVar("shares_allowed", default=False)


@contextlib.contextmanager
def shares_of_units() -> Iterator[None]:
    """Within this, a plan that is being optimised may have a fractional number of units."""
    token = _shares_allowed.set(True)
    try:
        yield
    finally:
        _shares_allowed.reset(token)


def _units(n: Any) -> Number:
    is_share = is_traced(n) or (_shares_allowed.get() and check.scalar(n, "n") >= 0)
    return n if is_share else check.whole(n, "n")


def check_listed(number: int, what: str) -> int:
    """A scheme may have any size, until its units or failures must be followed one by one."""
    remedy = (
        "A test of this size cannot be followed unit by unit, as for a simulation. Use a smaller "
        "one of the same proportions."
    )
    check.at_most(number, limits.MOST_LISTED_UNITS, what, remedy)
    return number


def _no_removals(n: Number) -> Array:
    return np.zeros(check_listed(check.whole(n, "n"), "n"))


def _rank(rank: Any, argument: str, most: Number, of: str, least: int = 1) -> int:
    """The number of a failure, checked against `most`, which is the argument named by `of`."""
    rank = check.whole(rank, argument, least)
    if is_traced(most) or rank <= most:
        return int(rank)
    if of == "n":
        raise DataError(
            f"{argument} = {rank} failures need more than {of} = {most} units. Lower {argument} "
            f"or raise {of}."
        )
    raise DataError(f"{argument} = {rank} is past the last failure, number {most}. Lower it.")


def _optional_stop(stop: Any) -> Array | None:
    never = stop is None or (isinstance(stop, float) and stop == np.inf)
    return None if never else check.positive(stop, "stop")


def _before_stop(time: Any, argument: str, stop: Array | None) -> Array:
    time = check.times(check.scalar(time, argument), argument)
    if stop is not None and not is_traced(stop):
        check.reject(time > stop, time, argument, f"is after stop = {stop:g}. Make it earlier.")
    return time


def _chances(values: Array, argument: str) -> Array:
    values = check.finite(values, argument)
    problem = "is not a share. Give a number from 0 to 1."
    check.reject((values < 0) | (values > 1), values, argument, problem)
    return values


class Scheme(Public):
    """The base of the censoring schemes. `n` is the number of units put on test."""

    _helpers = ("arguments", "options", "removals", "rule", "with_units")

    n: Number
    m = 1  # the fewest units that it can have
    arguments: tuple[str, ...]
    threshold: Array | None = None
    stop: Array | None = None
    at_least = 0

    def removals(self) -> Array:
        raise TypeError("Use one of the schemes, such as nh.TypeII(n, m).")

    def rule(self) -> Rule:
        least = self.at_least if self.at_least and self.stop is not None else None
        return Rule(removed=self.removals(), threshold=self.threshold, stop=self.stop, least=least)

    def with_units(self, n: int) -> Scheme:
        scheme = copy.copy(self)
        scheme.n = n
        return scheme

    def options(self) -> dict[str, Any]:
        """Those of the arguments with a default that do not have it."""
        options = {}
        for name, parameter in inspect.signature(type(self)).parameters.items():
            if name in self.arguments or parameter.default is parameter.empty:
                continue
            value = shown(getattr(self, name, None))
            if value is not None and (is_traced(value) or value != parameter.default):
                options[name] = value
        return options

    def __repr__(self) -> str:
        values = [repr(shown(getattr(self, name))) for name in self.arguments]
        values += [f"{name}={value!r}" for name, value in self.options().items()]
        return f"{type(self).__name__}({', '.join(values)})"


class Unlinked(Scheme):
    """No unit's failure takes another off test, so information is proportional to `n`."""

    def __init__(self, n: int) -> None:
        self.n = _units(n)

    def removals(self) -> Array:
        return _no_removals(self.n)


class Complete(Unlinked):
    """No censoring: all `n` units run to failure.

    Args:
        n: The number of units put on test. It is kept as an attribute.

    Raises:
        DataError: If `n` is not a whole number above 0.
    """

    arguments = ("n",)


class TypeI(Unlinked):
    """Type-I censoring: `n` units run until the time `stop`.

    Each argument is kept as an attribute.

    Args:
        n: The number of units put on test.
        stop: The time at which the survivors are withdrawn.

    Raises:
        DataError: If `n` is not a whole number above 0, or `stop` is not positive and finite.
    """

    arguments = ("n", "stop")

    def __init__(self, n: int, stop: float) -> None:
        super().__init__(n)
        self.stop = check.positive(stop, "stop")


class Destructive(Unlinked):
    """For a `Degradation` model: `n` units age until `time`, and each is then read, and destroyed.

    Each argument is kept as an attribute.

    Args:
        n: The number of units.
        time: How long they age. It may be 0.

    Raises:
        DataError: If `n` is not a whole number above 0, or `time` is negative or infinite.
    """

    arguments = ("n", "time")

    def __init__(self, n: int, time: float) -> None:
        super().__init__(n)
        self.time = self.stop = check.times(check.scalar(time, "time"), "time")

    def rule(self) -> Rule:
        return Rule(removed=self.removals(), reading=self.time)


class Inspections(Unlinked):
    """Interval censoring: `n` units are looked at only at `times`, and the last ends the test.

    Args:
        n: The number of units put on test.
        times: The times of the inspections, positive and rising.
        withdraw: The share of the survivors taken off at each: one number, or one for each
            inspection, with or without the last. A part of a unit is rounded up or down at random.
            By default none leave before the end.

    Raises:
        DataError: If the times do not rise, or `withdraw` has a wrong length or is not from 0 to 1.
    """

    arguments = ("n", "times")

    def __init__(self, n: int, times: Any, withdraw: Any = None) -> None:
        super().__init__(n)
        what = "times: the number of inspections"
        remedy = "For a test that is watched so closely, use TypeI."
        check.at_most(check.length_of(times), limits.MOST_INSPECTIONS, what, remedy)
        self.times = check.times(check.vector(times, "times"), "times")
        size = len(self.times)
        xp = array_module(self.times)
        if not size:
            raise DataError("times is empty. Give the time of each inspection.")
        problem = "is not after the time before it. Give rising times, the first above 0."
        check.reject(xp.diff(self.times, prepend=0) <= 0, self.times, "times", problem)
        self.stop = self.times[-1]
        self.withdraw = None
        if withdraw is not None:
            self.withdraw = _chances(check.numbers(withdraw, "withdraw"), "withdraw")
            if self.withdraw.shape not in ((), (size,), (size - 1,)):
                raise DataError(f"withdraw must be one share, or one for each of the {size} times.")

    def rule(self) -> Rule:
        looks = check.whole(self.n, "n") * len(self.times)
        remedy = "Simulate fewer units, or fewer inspections."
        check.at_most(looks, limits.MOST_UNIT_INSPECTIONS, "n times the inspections", remedy)
        shares = np.zeros(()) if self.withdraw is None else self.withdraw
        xp = array_module(shares)
        before_last = len(self.times) - 1
        withdrawn = xp.append(
            shares[:before_last] if shares.ndim else xp.full(before_last, shares), 1.0
        )
        return super().rule()._replace(looks=Looks(self.times, withdrawn))


class TypeII(Scheme):
    """Type-II censoring: `n` units run until `m` have failed.

    Each argument is kept as an attribute.

    Args:
        n: The number of units put on test.
        m: The number of the failure at which the survivors are withdrawn.

    Raises:
        DataError: Unless both are whole numbers with `1 <= m <= n`.
    """

    arguments = ("n", "m")

    def __init__(self, n: int, m: int) -> None:
        self.n = _units(n)
        self.m = _rank(m, "m", self.n, "n")

    def removals(self) -> Array:
        check_listed(self.m, "m")
        return np.append(np.zeros(self.m - 1), check.whole(self.n, "n") - self.m)


class Hybrid(TypeII):
    """Hybrid censoring: the test ends by a number of failures and by the time together.

    With `X[j]` the time of the j-th failure, it ends at
    `max(X[at_least], min(max(X[m], run_until), stop))`.

    `stop` alone gives Type-I hybrid censoring, and `run_until` alone Type-II. With `stop`,
    `at_least` gives the generalised Type-I form and `run_until` the generalised Type-II form. All
    three give the unified form.

    Args:
        n: The number of units put on test.
        m: The number of failures that is enough.
        stop: The time at which the test ends even with fewer than `m` failures.
        run_until: The time to which it runs on even after `m` failures.
        at_least: The number of failures that it waits for even after `stop`.

    Raises:
        DataError: Unless `at_least <= m <= n`, `0 <= run_until <= stop` and `stop > 0`.

    Examples:
        >>> Hybrid(30, 20, stop=2.0, at_least=10)
        Hybrid(30, 20, stop=2.0, at_least=10)
    """

    def __init__(
        self, n: int, m: int, stop: float = np.inf, run_until: float = 0, at_least: int = 0
    ) -> None:
        super().__init__(n, m)
        self.stop = _optional_stop(stop)
        self.run_until = _before_stop(run_until, "run_until", self.stop)
        self.at_least = _rank(at_least, "at_least", self.m, "m", least=0)

    @property
    def _runs_on(self) -> bool:
        return is_traced(self.run_until) or bool(self.run_until > 0)

    def removals(self) -> Array:
        return _no_removals(self.n) if self._runs_on else super().removals()

    def rule(self) -> Rule:
        rule = super().rule()
        return rule._replace(enough=self.m, run_until=self.run_until) if self._runs_on else rule


class BinomialRemovals(TypeII):
    """Progressive censoring with random removals.

    At each of `m` failures but the last, each spare unit is removed with the chance `p`. The spare
    units are the `n - m` that need not fail, less those removed so far.

    Args:
        n: The number of units put on test.
        m: The number of the failure at which all survivors are withdrawn.
        p: A spare unit's chance of being removed at each earlier failure.

    Raises:
        DataError: Unless `1 <= m <= n` and `0 <= p <= 1`.
    """

    arguments = ("n", "m", "p")  # type: ignore[assignment]

    def __init__(self, n: int, m: int, p: float) -> None:
        super().__init__(check.whole(n, "n"), m)
        self.p = _chances(check.scalar(p, "p"), "p")

    def rule(self) -> Rule:
        check_listed(int(self.n), "n")
        return super().rule()._replace(leaving=self.p + np.zeros(int(self.n) - self.m))


class Progressive(Scheme):
    """Progressive Type-II censoring: at each failure, a set number of survivors leave at random.

    Args:
        removed: The number withdrawn at each failure, in order; 0 for none. It is kept as an
            attribute.
        group_size: Above 1 it gives first-failure censoring: units are tested in groups of this
            size, a group leaves at its first failure, and `removed` counts groups.

    Attributes:
        m: The number of failures, `len(removed)`.
        n: The number of units, `(m + sum(removed)) * group_size`.

    Raises:
        DataError: If `removed` is empty, or holds anything but whole numbers from 0.

    Examples:
        >>> Progressive([2, 0, 5]).n
        10
    """

    arguments: tuple[str, ...] = ("removed",)

    def __init__(self, removed: Any, group_size: int = 1) -> None:
        check.constant(removed, "removed")
        self.removed = check.counts(check.vector(removed, "removed"), "removed").astype(int)
        if not len(self.removed):
            raise DataError(
                "removed is empty. Give the number removed at each failure, 0 for none."
            )
        self.m = len(self.removed)
        self.group_size = check.whole(group_size, "group_size")
        self.n = (self.m + sum(self.removed.tolist())) * self.group_size  # which cannot overflow
        what = "removed and group_size: the number of units"
        check.at_most(self.n, limits.MOST_COUNT, what, "Lower them.")

    def removals(self) -> Array:
        return (self.removed + 1.0) * self.group_size - 1


class ProgressiveHybrid(Progressive):
    """Progressive censoring that ends at the m-th failure or at `stop`, whichever is first.

    It has the attributes of `Progressive`, and `stop`.

    Args:
        removed: The number withdrawn at each of the m failures, as for `Progressive`.
        stop: The time at which the test ends even with fewer than m failures.
        at_least: The number of failures that it waits for even after `stop` (the generalised form).

    Raises:
        DataError: If `removed` is invalid, `stop` is not positive, or `at_least` is above m.
    """

    arguments = ("removed", "stop")

    def __init__(self, removed: Any, stop: float, at_least: int = 0) -> None:
        super().__init__(removed)
        self.stop = check.positive(stop, "stop")
        self.at_least = _rank(at_least, "at_least", self.m, "m", least=0)


class AdaptiveProgressive(Progressive):
    """Progressive censoring that makes no removals after the time `threshold`.

    All survivors leave at the m-th failure (Ng, Kundu and Chan 2009), or at `stop` if that comes
    first (the improved form). It has the attributes of `Progressive`, and `threshold`.

    Args:
        removed: The number planned to be withdrawn at each of the m failures.
        threshold: The time after which the removals wait for the end of the test.
        stop: The time at which the test ends even with fewer than m failures.

    Raises:
        DataError: If `removed` is invalid, or `threshold` is negative or after `stop`.
    """

    arguments = ("removed", "threshold")

    def __init__(self, removed: Any, threshold: float, stop: float = np.inf) -> None:
        super().__init__(removed)
        self.stop = _optional_stop(stop)
        self.threshold = _before_stop(threshold, "threshold", self.stop)
