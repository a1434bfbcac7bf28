"""Repeat a test that followed no plan: each unit keeps its own stress, entry and censoring."""

from typing import Annotated, Literal, NamedTuple

import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array
from nhjax.data.data import Data
from nhjax.data.path import AnyPath
from nhjax.data.row_groups import parts_of, stress_groups
from nhjax.inference.binding import CannotRepeat
from nhjax.model.cause import Coefs
from nhjax.model.distribution import life
from nhjax.model.likelihood import Rows
from nhjax.model.structure import Structure
from nhjax.plan.draw import batch_scores, draw_causes, uniforms

_CERTAIN = 100.0  # a cumulative hazard that no exponential draw passes


class UnitByUnit(NamedTuple):
    """Each unit keeps its stress, entry and inspections, and a censored unit its censoring time.

    A failed unit draws a later censoring time from its group's Kaplan-Meier estimate of the
    censoring (Davison and Hinkley 1997, the conditional bootstrap).
    """

    path: AnyPath
    entry: Array | None
    known_stop: Array  # NaN for a failed unit
    passed: Array  # each unit's place in `stop_hazards`
    stop_hazards: Array  # cumulative hazards of censoring, one group after another
    stop_times: Array
    inspections: Annotated[Array, "inspections units"] | None  # padded with infinity
    part: Array  # of the data, that each unit is from
    batch: Array | None = None  # as `Rows` has it
    batch_of_unit: Array | None = None

    @property
    def rows(self) -> int:
        return len(self.passed)

    def draw(self, structure: Structure, coefs: Coefs, key: Array) -> Rows:
        if self.batch is None:
            return self._draw_units(structure, coefs, key)
        scores = batch_scores(structure, self.batch.shape[1], key)[:, self.batch_of_unit]
        rows = self._draw_units(*structure.in_batch(coefs, scores), key)
        return rows._replace(batch=self.batch)

    def _draw_units(self, structure: Structure, coefs: Coefs, key: Array) -> Rows:
        for_time, for_stop, for_cause = uniforms(key, (3, len(self.passed)))
        z = -jnp.log(for_time)
        if self.entry is not None:
            z += life.total_hazard(structure, coefs, self.path, self.entry)
        time = jnp.exp(life.log_time_at(structure, coefs, self.path, z))
        place = jnp.searchsorted(self.stop_hazards, self.passed - jnp.log(for_stop))
        stop = jnp.where(jnp.isnan(self.known_stop), self.stop_times[place], self.known_stop)
        failures = draw_causes(structure, coefs, self.path, time, for_cause) * (time <= stop)
        units = jnp.ones_like(time)
        if self.inspections is None:
            return Rows(
                time=jnp.minimum(time, stop),
                units=units,
                failures=failures,
                path=self.path,
                entry=self.entry,
            )
        lower = jnp.max(jnp.where(self.inspections < time, self.inspections, 0.0), axis=0)
        upper = jnp.min(jnp.where(self.inspections >= time, self.inspections, jnp.inf), axis=0)
        lower = lower if self.entry is None else jnp.maximum(lower, self.entry)
        lower, upper = (jnp.where(time <= stop, end, stop) for end in (lower, upper))
        return Rows(
            time=lower,
            units=units,
            failures=0 * failures,
            path=self.path,
            upper=upper,
            bracketed=failures,
            entry=self.entry,
        )


class Censoring(NamedTuple):
    """Each group's Kaplan-Meier estimate of the censoring, one group after another."""

    groups: Annotated[Array, "rows"]
    passed: Annotated[Array, "rows"]  # the cumulative hazard that each has outlasted
    hazards: Array  # cumulative
    times: Array
    owners: Array  # the group of each of those


def censoring_of(data: Data, path: AnyPath) -> Censoring:
    groups = stress_groups(path, len(data))
    count = data.count
    if len(np.unique(groups[count > 0])) - 1 >= data.units / 2:  # a continuous stress: pool them
        groups = 0 * groups
    last_seen = data.latest
    is_inspected = data.columns.upper is not None
    # A failure found at an inspection came before that inspection's withdrawals.
    last_at_risk = np.where(data.failed & is_inspected, np.nextafter(last_seen, 0), last_seen)
    passed = np.zeros(len(data))
    # Each list opens with an entry at zero hazard, which is no group's.
    hazards = [np.zeros(1)]
    times = [np.zeros(1)]
    owners = [[-1]]
    for group in np.unique(groups[count > 0]):
        rows = (groups == group) & (count > 0)
        stops, place = np.unique(last_seen[rows & ~data.failed], return_inverse=True)
        leaving = np.bincount(place, count[rows & ~data.failed], len(stops))
        at_risk = _units_before(data.entry[rows], count[rows], stops, "right")
        at_risk -= _units_before(last_at_risk[rows], count[rows], stops, "left")
        jumps = -np.log(np.maximum(1 - leaving / at_risk, np.exp(-_CERTAIN)))
        cumulative = hazards[-1][-1] + np.cumsum([0.0, *jumps, _CERTAIN])
        passed[rows] = cumulative[np.searchsorted(stops, last_seen[rows])]
        hazards.append(cumulative[1:])
        last_stop = last_seen[groups == group].max() if is_inspected else np.inf
        times.append(np.append(stops, last_stop))
        owners.append([group] * (len(stops) + 1))
    return Censoring(
        groups=groups,
        passed=passed,
        hazards=np.concatenate(hazards),
        times=np.concatenate(times),
        owners=np.concatenate(owners),
    )


def _units_before(
    moments: Array, count: Array, times: Array, side: Literal["left", "right"]
) -> Array:
    """How many units have their moment before each time, or at it too if `side` is "right"."""
    order = np.argsort(moments)
    return np.append(0.0, np.cumsum(count[order]))[np.searchsorted(moments[order], times, side)]


def unit_by_unit(data: Data, path: AnyPath, censoring: Censoring, row: Array) -> UnitByUnit:
    """For units from these rows of the data."""
    known_stop = np.where(data.failed, np.nan, data.latest)
    inspections = None
    if data.columns.upper is not None:
        table = schedules_of(data, censoring.groups)
        if table is not None:
            inspections = table[:, censoring.groups[row]]
        else:
            known_stop = data.latest
            inspections = data.latest[None, row]
    return UnitByUnit(
        path=path.take(row),
        entry=None if data.columns.entry is None else data.entry[row],
        known_stop=known_stop[row],
        passed=censoring.passed[row],
        stop_hazards=censoring.hazards,
        stop_times=censoring.times,
        inspections=inspections,
        part=parts_of(data)[row],
    )


def schedules_of(data: Data, group: Array) -> Annotated[Array, "inspections groups"] | None:
    """Each group's schedule, which rows of no units state too. None if each unit had one look."""
    lower = data.time
    upper = data.latest
    failed = data.failed
    looked = np.where(lower == data.entry, 0.0, lower)  # a late entry is no inspection
    schedules = [np.union1d(looked[group == g], upper[group == g]) for g in range(group.max() + 1)]
    table = np.full((max(map(len, schedules)), len(schedules)), np.inf)
    for index, schedule in enumerate(schedules):
        table[: len(schedule), index] = schedule
    looks_within = np.sum((table[:, group] > lower) & (table[:, group] <= upper), axis=0)
    overlaps = looks_within != 1
    if overlaps[failed].any() and np.all(lower[failed] == 0):
        return None
    if not overlaps[failed & (data.count > 0)].any():
        return table
    raise CannotRepeat(
        "The bootstrap cannot tell when these units were inspected, because their intervals "
        "overlap or mix with exact times."
    )
