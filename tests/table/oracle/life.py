"""A life distribution, and the coordinates in which its likelihood is maximised.

Parameters may be columns, with a row for each resample or draw. Times then run along the rows.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tests.table.oracle import stresses

LOG_TIME_REACH = 40  # a life beyond exp(40) counts as infinite
BISECTIONS = 56  # which narrow that range to rounding error
SCALES = ("a", "rate", "rate_1", "rate_2")
REAL = ("b", "ea", "q", "c", "maker[B]", "start")
LARGEST_SHAPE = 1e14  # stands for a family's limit


def is_scale(name):
    return name.split(".")[-1] in SCALES


def is_real(name):
    return name.split(".")[-1] in REAL


@dataclass(frozen=True, kw_only=True)
class Cause:
    family: Callable
    relation: Callable
    label: str | None = None
    shape: Callable | None = None  # gives the family's parameters that vary with the stress

    @np.errstate(all="ignore")
    def hazards(self, params, time, stress):
        """The hazard and the cumulative hazard."""
        own = {name.removeprefix(f"{self.label}."): value for name, value in params.items()}
        if self.shape:
            own |= self.shape(own, stress)
        exposure = stresses.exposure(stress, lambda level: self.relation(own, level), time)
        log_hazard, cumulative = self.family(own, exposure)
        return np.exp(log_hazard) * self.relation(own, stresses.level_at(stress, time)), cumulative


class Life:
    """The time to the first failure from independent causes."""

    def __init__(self, *causes):
        self.causes = causes

    def hazards(self, params, time, stress):
        """Each cause's hazard, and the cumulative hazard of all."""
        each = [cause.hazards(params, time, stress) for cause in self.causes]
        return [hazard for hazard, _ in each], sum(cumulative for _, cumulative in each)

    def hazard(self, params, time, stress):
        return sum(self.hazards(params, time, stress)[0])

    def cumulative_hazard(self, params, time, stress):
        return self.hazards(params, time, stress)[1]

    def survival(self, params, time, stress):
        return np.exp(-self.cumulative_hazard(params, time, stress))

    def cdf(self, params, time, stress):
        return -np.expm1(-self.cumulative_hazard(params, time, stress))

    def density(self, params, time, stress):
        return self.hazard(params, time, stress) * self.survival(params, time, stress)

    def time_at(self, params, cumulative, stress):
        """When the cumulative hazard reaches a value; inf if it never does."""
        log_time = np.zeros(np.shape(cumulative))
        step = LOG_TIME_REACH
        for _ in range(BISECTIONS):
            step /= 2
            is_early = self.cumulative_hazard(params, np.exp(log_time), stress) < cumulative
            log_time = log_time + np.where(is_early, step, -step)
        return np.where(log_time > LOG_TIME_REACH - 1, np.inf, np.exp(log_time))

    def quantile(self, params, share, stress):
        return self.time_at(params, -np.log1p(-share), stress)

    def mean(self, params, stress):
        if self.survival(params, np.exp(LOG_TIME_REACH), stress) > 1e-9:
            return np.inf
        log_time = np.linspace(-LOG_TIME_REACH, LOG_TIME_REACH, 40_001)
        time = np.exp(log_time)
        return np.trapezoid(time * self.survival(params, time, stress), log_time)


@dataclass(frozen=True, kw_only=True)
class Coordinates:
    """Real parameters as they are, and the others' logs.

    With `has_limit`, as for NH, the shape is 1 / x**2 and the scales shrink to match. The limit is
    then an ordinary maximum at x = 0, whose curvature is that of the limit model.
    """

    names: tuple
    has_limit: bool = False

    @np.errstate(all="ignore")
    def to_params(self, point):
        columns = {name: point[..., [index]] for index, name in enumerate(self.names)}
        params = {name: x if is_real(name) else np.exp(x) for name, x in columns.items()}
        if self.has_limit:
            params["shape"] = 1 / (columns["shape"] ** 2 + 1 / LARGEST_SHAPE)
            params = rescaled(params, 1 / self._stretch(params))
        return params

    def to_point(self, params):
        if self.has_limit:
            params = rescaled(params, self._stretch(params))
        point = {name: x if is_real(name) else np.log(x) for name, x in params.items()}
        if self.has_limit:
            point["shape"] = params["shape"] ** -0.5
        return np.array([point[name] for name in self.names])

    def off_the_limit(self, point):
        """A start for a search, which could not leave the limit, where the slope is 0."""
        point = point.copy()
        if self.has_limit:
            index = self.names.index("shape")
            point[index] = max(abs(point[index]), 0.3)
        return point

    def _stretch(self, params):
        return params["shape"] ** (1 / params.get("power", 1))


def rescaled(params, factor):
    """The parameters with every rate multiplied, so that at constant stress life is divided."""
    return {name: value * factor if is_scale(name) else value for name, value in params.items()}
