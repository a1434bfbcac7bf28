"""What the data say without a model."""

from typing import NamedTuple

import numpy as np

EM_STEPS = 20_000


class Staircase(NamedTuple):
    times: np.ndarray  # at which failures were seen
    survival: np.ndarray  # at 0, and after each of those

    def at(self, time):
        return self.survival[np.searchsorted(self.times, time, "right")]

    @property
    def halfway_failed(self):
        return 1 - (self.survival[:-1] + self.survival[1:]) / 2


def kaplan_meier(*, entry, latest, failed, units):
    times = np.unique(latest[failed])
    at_risk = ((entry < times[:, None]) & (latest >= times[:, None])) @ units
    deaths = (failed & (latest == times[:, None])) @ units
    return Staircase(times=times, survival=np.cumprod(np.r_[1, 1 - deaths / at_risk]))


def turnbull(*, lower, upper, units):
    """By self-consistency, on the cells between all the intervals' ends."""
    ends = np.union1d(lower, upper)
    holds = (lower[:, None] <= ends[:-1]) & (upper[:, None] >= ends[1:])
    mass = np.full(len(ends) - 1, 1 / (len(ends) - 1))
    for _ in range(EM_STEPS):
        mass *= (units / (holds @ mass)) @ holds / units.sum()
    return Staircase(times=ends[1:], survival=1 - np.cumsum(np.r_[0, mass]))
