"""Stresses that change in time, and the exposure that a unit gathers under them.

A constant stress is a number, or a dict of them by name. `rate` is a function of one.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel


@dataclass(frozen=True)
class Steps:
    levels: tuple
    at: tuple

    def level_at(self, time):
        return np.array(self.levels)[np.searchsorted(self.at, time)]

    def knots(self, until):
        return [time for time in self.at if time < until]

    def exposure(self, rate, time):
        steps = zip(self.levels, (0, *self.at), (*self.at, np.inf), strict=True)
        return sum(rate(level) * (np.clip(time, start, end) - start) for level, start, end in steps)


@dataclass(frozen=True)
class Cycle:
    """Straight lines between knots, repeated. The log rate must be linear in the stress."""

    times: tuple
    levels: tuple

    @property
    def period(self):
        return self.times[-1]

    def level_at(self, time):
        return np.interp(np.mod(time, self.period), self.times, self.levels)

    def knots(self, until):
        knots = np.add.outer(np.arange(0, until, self.period), self.times[1:]).ravel()
        return knots[knots < until]

    def exposure(self, rate, time):
        cycles, rest = np.divmod(time, self.period)
        return cycles * self._in_one_cycle(rate, self.period) + self._in_one_cycle(rate, rest)

    def _in_one_cycle(self, rate, time):
        total = 0
        for index, length in enumerate(np.diff(self.times)):
            first = rate(self.levels[index])
            growth = np.log(rate(self.levels[index + 1]) / first) / length
            spent = np.clip(time - self.times[index], 0, length)
            total = total + first * spent * exprel(growth * spent)
        return total


def changes(stress):
    return isinstance(stress, Steps | Cycle)


def level_at(stress, time):
    return stress.level_at(time) if changes(stress) else stress


def exposure(stress, rate, time):
    return stress.exposure(rate, time) if changes(stress) else rate(stress) * time


def knots(stress, until):
    """The times at which the hazard jumps or bends."""
    return stress.knots(until) if changes(stress) else []
