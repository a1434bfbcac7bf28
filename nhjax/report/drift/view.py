"""View: a fit or a posterior of readings, as its plots and its verdict need it."""

import copy
from functools import cached_property

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array
from nhjax.analysis.fit import Fit
from nhjax.analysis.posterior import Posterior
from nhjax.data.path import AnyPath
from nhjax.data.readings import Readings
from nhjax.degradation.fitted import Ends, Fitted, ends_of, fitted, typical
from nhjax.degradation.structure import DriftStructure
from nhjax.model.binding import align
from nhjax.report.levels import Level, level_count, levels_of

POINTS = 80  # on a curve
MOST_LEVELS = 12  # that are told apart


class View:
    """For a posterior, all is at the mean of the draws."""

    def __init__(self, result: Fit | Posterior) -> None:
        if not isinstance(result, Posterior):
            check.instance(result, Fit, "result", "a Fit or a Posterior")
        if not isinstance(result.data, Readings) or not isinstance(
            result.structure, DriftStructure
        ):
            raise DataError("This plot is of readings that drift. It needs a Degradation model.")
        self.structure = result.structure
        self.readings = result.data
        self.logs = result.logs if isinstance(result, Fit) else result.logs.mean(axis=(0, 1))
        self.is_read = ~np.isnan(self.readings.value)

    @cached_property
    def fitted(self) -> Fitted:
        return fitted(self.structure, self.logs, self.readings)

    @cached_property
    def ends(self) -> Ends:
        return ends_of(self.structure, self.logs)

    @cached_property
    def levels(self) -> list[Level]:
        """The rows that have a reading, by their history of stress. Too many are pooled."""
        histories = copy.copy(self.readings.ages)
        histories.path = self.readings.path
        rows = np.flatnonzero(self.is_read)
        if level_count(histories) > MOST_LEVELS:
            return [Level(label="all units", rows=rows, units=len(rows), failures=0)]
        levels = (
            x._replace(rows=np.intersect1d(x.rows, rows))
            for x in levels_of(self.structure, histories)
        )
        return [level for level in levels if len(level.rows)]

    def units_of(self, rows: Array) -> list[np.ndarray]:
        """Each unit's rows among these, in order of time; none for destructive readings."""
        units = self.readings.arrangement.units
        if units is None:
            return []
        codes = np.array(units.codes)[rows]
        order = np.lexsort([self.readings.time[rows], codes])
        return np.split(rows[order], np.flatnonzero(np.diff(codes[order])) + 1)

    def path_of(self, row: int) -> AnyPath:
        path = align(self.structure, self.readings.ages.stress_names, self.readings.path)
        return path.take(np.array([row]))

    def along(self, path: AnyPath, time: Array) -> tuple[Array, Array]:
        """The typical exposure and reading, at `POINTS` times under one history."""
        return typical(self.structure, self.logs, path.take(np.zeros(len(time), int)), time)

    def rate_on(self, path: AnyPath) -> float:
        """Of a history that has one."""
        exposure, _ = self.along(path, np.ones(POINTS))
        return float(exposure[0])

    @cached_property
    def is_past(self) -> Array:
        """Whether each reading is known to be at the threshold or beyond."""
        direction = self.structure.curve.direction
        may_be_short = direction * self.readings.censored < 0
        return (direction * (self.readings.value - self.ends.threshold) >= 0) & ~may_be_short
