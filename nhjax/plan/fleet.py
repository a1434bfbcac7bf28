"""Repeat the record of a fleet at the cost of its rows and failures, whatever its units.

The distribution is that of `UnitByUnit`. Units that are alike are drawn as binomial counts.
"""

import math
from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from nhjax._jax import Array
from nhjax.data.data import Data
from nhjax.data.path import AnyPath
from nhjax.data.row_groups import stress_groups
from nhjax.model.cause import Coefs
from nhjax.model.distribution import life
from nhjax.model.likelihood import Rows, log_terms, prepare
from nhjax.model.structure import Structure
from nhjax.plan.draw import draw_causes, uniforms
from nhjax.plan.unit_by_unit import (
    Censoring,
    UnitByUnit,
    schedules_of,
    unit_by_unit,
)


class TimedFleet(NamedTuple):
    """Failures have exact times. Those seen are repeated one by one, and survivors by cohorts.

    A cohort's new failures fill slots. Should they ever outnumber the slots, each slot stands for
    more than one, so that none is dropped.
    """

    failed: UnitByUnit
    path: AnyPath  # of the failed units, and then of the cohorts
    entry: Annotated[Array, "cohorts"] | None
    stop: Annotated[Array, "cohorts"]
    units: Annotated[Array, "cohorts"]
    slots: Array  # 0, 1, 2, ...

    @property
    def rows(self) -> int:
        return self.failed.rows + len(self.stop) + len(self.slots)

    @property
    def part(self) -> Array:
        """For spacings. Units with one stress history are one group, whatever their part."""
        return np.zeros(self.rows, int)

    def draw(self, structure: Structure, coefs: Coefs, key: Array) -> Rows:
        keys = jax.random.split(key, 3)
        again = self.failed.draw(structure, coefs, keys[0])
        cohorts = self.failed.rows + np.arange(len(self.stop))
        path, entry = self.path.take(cohorts), 0 * self.stop if self.entry is None else self.entry
        begin, end = (life.total_hazard(structure, coefs, path, x) for x in (entry, self.stop))
        chances = _chance_between(begin, end)
        counts = _binomial(keys[1], self.units, chances)

        each = jnp.maximum(counts.sum() / len(self.slots), 1.0)
        weights = jnp.where(self.slots < counts.sum(), each, 0.0)
        cohort = jnp.searchsorted(jnp.cumsum(counts), (self.slots + 0.5) * each)
        cohort = jnp.minimum(cohort, len(cohorts) - 1)
        uniform, path = uniforms(keys[2], (2, len(self.slots))), path.take(cohort)
        z = jnp.where(weights > 0, begin[cohort] - jnp.log1p(-uniform[0] * chances[cohort]), 1.0)
        time = jnp.exp(life.log_time_at(structure, coefs, path, z))
        time = jnp.where(weights > 0, time, np.inf).clip(entry[cohort], self.stop[cohort])
        causes = draw_causes(structure, coefs, path, time, uniform[1])

        none = jnp.zeros((len(causes), len(cohorts)))
        entries = None if again.entry is None else [again.entry, entry, entry[cohort]]
        places = jnp.append(np.arange(cohorts[-1] + 1), self.failed.rows + cohort)
        return Rows(
            time=jnp.concatenate([again.time, self.stop, time]),
            units=jnp.concatenate([again.units, self.units - counts, weights]),
            failures=jnp.concatenate([again.failures, none, causes * weights], axis=1),
            path=self.path.take(places),
            entry=entries and jnp.concatenate(entries),  # type: ignore[arg-type]
        )


class InspectedFleet(NamedTuple):
    """Failures are found at inspections. A kind of unit has one stress, entry and schedule."""

    path: AnyPath  # of each kind
    entry: Annotated[Array, "kinds"] | None
    times: Annotated[Array, "looks kinds"]  # none before the entry; a short list repeats its last
    censored: Annotated[Array, "looks kinds"]  # the units that are known to leave at each
    failed: Annotated[Array, "looks kinds"]  # found at each; when they would have left is unknown
    leaving: Annotated[Array, "looks kinds"]  # the chance that such a unit leaves at each
    label_chances: Array | None = None  # where causes are masked

    @property
    def rows(self) -> int:
        return (len(self.times) + 1) * self.times.shape[1]

    @property
    def part(self) -> Array:
        return np.zeros(self.rows, int)

    def draw(self, structure: Structure, coefs: Coefs, key: Array) -> Rows:
        keys, (looks, kinds) = jax.random.split(key, 4), self.times.shape
        cohorts = self.censored + _drained(keys[0], self.failed, self.leaving)
        entry = jnp.zeros(kinds) if self.entry is None else self.entry
        lower, upper = jnp.vstack([entry, self.times]), jnp.vstack([self.times, self.times[-1]])
        path = self.path.take(np.arange(lower.size) % kinds)
        z = life.total_hazard(structure, coefs, path, lower.ravel()).reshape(lower.shape)
        by = _chance_between(z[0], z)
        failing = _binomial(keys[1], cohorts, by[1:])
        # From the last look back: of those that fail by a look, some do so since the one before.
        latest = jnp.where(by[1:] > 0, 1 - by[:-1] / by[1:], 0.0)
        found = _drained(keys[2], failing[::-1], latest[::-1])[::-1]

        found = jnp.pad(found, ((0, 1), (0, 0))).ravel()
        rows = Rows(
            time=lower.ravel(),
            units=found + jnp.pad(cohorts - failing, ((1, 0), (0, 0))).ravel(),
            failures=jnp.zeros((len(structure.labels), lower.size)),
            path=path,
            upper=upper.ravel(),
            entry=None if self.entry is None else jnp.tile(entry, looks + 1),
        )
        if len(structure.labels) == 1:
            return rows._replace(bracketed=found[None])
        shares = _label_shares(structure, coefs, rows, self.label_chances)
        rest = jnp.cumsum(shares[::-1], axis=0)[::-1]
        all_at_first = jnp.zeros(shares.shape).at[0].set(found)
        chances = jnp.where(rest > 0, shares / rest, 1.0)
        return rows._replace(bracketed=_drained(keys[3], all_at_first, chances))


def _chance_between(begin: Array, end: Array) -> Array:
    """Of failing between two cumulative hazards."""
    return jnp.where(end > begin, -jnp.expm1(begin - end), 0.0)


def _binomial(key: Array, units: Array, chances: Array) -> Array:
    with jax.threefry_partitionable(True):
        return jax.random.binomial(jnp.asarray(key), units, chances.clip(0, 1), dtype=float)


def _drained(key: Array, joining: Array, chances: Array) -> Array:
    """How many leave a pool at each step of the first axis, just after others have joined it."""

    def step(pool: Array, given: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        key, joined, chance = given
        left = _binomial(key, pool + joined, chance)
        return pool + joined - left, left

    keys, empty = jax.random.split(key, len(joining)), jnp.zeros(joining.shape[1:])
    return lax.scan(step, empty, (keys, joining, chances))[1]  # type: ignore[arg-type]


def _label_shares(
    structure: Structure, coefs: Coefs, rows: Rows, label_chances: Array | None
) -> Annotated[Array, "labels rows"]:
    """In proportion to the chance of each label, for a failure in each row's interval."""
    references, labels = tuple(coef.reference for coef in coefs), len(structure.labels)
    prepared = prepare(structure, rows._replace(units=0 * rows.units), references)

    def log_chance(label: Array) -> Array:
        bracketed = label[:, None] * jnp.ones(len(rows.time))
        return log_terms(structure, coefs, prepared._replace(bracketed=bracketed))

    shares = jnp.nan_to_num(jax.nn.softmax(jax.vmap(log_chance)(jnp.eye(labels)), axis=0))
    return shares if label_chances is None else shares * label_chances[:, None]


def fleet_of(
    data: Data, path: AnyPath, censoring: Censoring, most_rows: float
) -> TimedFleet | InspectedFleet | None:
    """None if a repeat would have more than `most_rows`."""
    make = _timed if data.columns.upper is None else _inspected
    return make(data, path, censoring, most_rows)


def _timed(data: Data, path: AnyPath, censoring: Censoring, most_rows: float) -> TimedFleet | None:
    cohorts, failures = np.flatnonzero(~data.failed & (data.count > 0)), int(data.failures)
    slots = int(failures + 8 * math.sqrt(failures) + 30)
    if failures + len(cohorts) + slots > most_rows or not len(cohorts):
        return None
    failed = np.repeat(np.arange(len(data)), (data.count * data.failed).astype(int))
    return TimedFleet(
        failed=unit_by_unit(data, path, censoring, failed),
        path=path.take(np.append(failed, cohorts)),
        entry=None if data.columns.entry is None else data.entry[cohorts],
        stop=data.time[cohorts],
        units=data.count[cohorts].astype(float),
        slots=np.arange(slots),
    )


def _inspected(
    data: Data, path: AnyPath, censoring: Censoring, most_rows: float
) -> InspectedFleet | None:
    schedules, row = schedules_of(data, censoring.groups), np.flatnonzero(data.count > 0)
    own_look = data.latest if schedules is None else np.zeros(len(data))
    keys = np.array([stress_groups(path, len(data)), data.entry, own_look])[:, row]
    _, firsts, kind = np.unique(keys, axis=1, return_index=True, return_inverse=True)
    first, kind = row[firsts], kind.ravel()
    if len(first) * (2 if schedules is None else len(schedules) + 1) > most_rows:
        return None
    times = data.latest[None, first] if schedules is None else schedules[:, censoring.groups[first]]
    censored, failed, leaving = np.zeros((3, *times.shape))
    chances = -np.expm1(-np.diff(censoring.hazards, prepend=0.0))
    for index, own in enumerate(np.split(row[np.argsort(kind)], np.cumsum(np.bincount(kind))[:-1])):
        look = np.searchsorted(times[:, index], data.latest[own])
        is_open = data.failed[own] & (schedules is not None)
        np.add.at(censored[:, index], look, data.count[own] * ~is_open)
        np.add.at(failed[:, index], look, data.count[own] * is_open)
        if schedules is not None:
            stops = censoring.owners == censoring.groups[own[0]]
            look = np.searchsorted(times[:, index], censoring.times[stops])
            np.maximum.at(leaving[:, index], look, chances[stops])
    times = np.maximum.accumulate(np.where(times < np.inf, times, 0.0), axis=0)
    return InspectedFleet(
        path=path.take(first),
        entry=None if data.columns.entry is None else data.entry[first],
        times=np.maximum(times, data.entry[first]),
        censored=censored,
        failed=failed,
        leaving=leaving,
    )
