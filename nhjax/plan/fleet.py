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

# New failures get a slot for each one seen, and spare ones: so many standard deviations, and a few.
_SPARE_DEVIATIONS = 8
_SPARE_SLOTS = 30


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
        failed_key, counts_key, slots_key = jax.random.split(key, 3)
        repeated = self.failed.draw(structure, coefs, failed_key)

        # How many of each cohort fail before it stops.
        cohorts = self.failed.rows + np.arange(len(self.stop))
        path = self.path.take(cohorts)
        entry = 0 * self.stop if self.entry is None else self.entry
        z_entry = life.total_hazard(structure, coefs, path, entry)
        z_stop = life.total_hazard(structure, coefs, path, self.stop)
        chances = _chance_between(z_entry, z_stop)
        counts = _binomial(counts_key, self.units, chances)

        # The cohort that each slot's failure is from.
        per_slot = jnp.maximum(counts.sum() / len(self.slots), 1.0)
        weights = jnp.where(self.slots < counts.sum(), per_slot, 0.0)
        cohort = jnp.searchsorted(jnp.cumsum(counts), (self.slots + 0.5) * per_slot)
        cohort = jnp.minimum(cohort, len(cohorts) - 1)

        # Its time and its cause, given that it comes between the entry and the stop.
        for_time, for_cause = uniforms(slots_key, (2, len(self.slots)))
        path = path.take(cohort)
        z = jnp.where(weights > 0, z_entry[cohort] - jnp.log1p(-for_time * chances[cohort]), 1.0)
        time = jnp.exp(life.log_time_at(structure, coefs, path, z))
        time = jnp.where(weights > 0, time, np.inf).clip(entry[cohort], self.stop[cohort])
        causes = draw_causes(structure, coefs, path, time, for_cause)

        no_failures = jnp.zeros((len(causes), len(cohorts)))
        entries = None
        if repeated.entry is not None:
            entries = jnp.concatenate([repeated.entry, entry, entry[cohort]])
        places = jnp.append(np.arange(cohorts[-1] + 1), self.failed.rows + cohort)
        return Rows(
            time=jnp.concatenate([repeated.time, self.stop, time]),
            units=jnp.concatenate([repeated.units, self.units - counts, weights]),
            failures=jnp.concatenate([repeated.failures, no_failures, causes * weights], axis=1),
            path=self.path.take(places),
            entry=entries,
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
        leaving_key, failing_key, looks_key, labels_key = jax.random.split(key, 4)
        looks, kinds = self.times.shape
        # A cohort is the units of one kind that leave at one look, unless they fail first.
        cohorts = self.censored + _drained(leaving_key, self.failed, self.leaving)
        entry = jnp.zeros(kinds) if self.entry is None else self.entry
        lower = jnp.vstack([entry, self.times])
        upper = jnp.vstack([self.times, self.times[-1]])
        path = self.path.take(np.arange(lower.size) % kinds)
        z = life.total_hazard(structure, coefs, path, lower.ravel()).reshape(lower.shape)
        chance_by = _chance_between(z[0], z)
        failing = _binomial(failing_key, cohorts, chance_by[1:])
        # From the last look back: of those that fail by a look, some do so since the one before.
        share_since = jnp.where(chance_by[1:] > 0, 1 - chance_by[:-1] / chance_by[1:], 0.0)
        failures = _drained(looks_key, failing[::-1], share_since[::-1])[::-1]

        failures = jnp.pad(failures, ((0, 1), (0, 0))).ravel()
        survivors = jnp.pad(cohorts - failing, ((1, 0), (0, 0))).ravel()
        rows = Rows(
            time=lower.ravel(),
            units=failures + survivors,
            failures=jnp.zeros((len(structure.labels), lower.size)),
            path=path,
            upper=upper.ravel(),
            entry=None if self.entry is None else jnp.tile(entry, looks + 1),
        )
        if len(structure.labels) == 1:
            return rows._replace(bracketed=failures[None])
        shares = _label_shares(structure, coefs, rows, self.label_chances)
        return rows._replace(bracketed=_multinomial(labels_key, failures, shares))


def _chance_between(begin: Array, end: Array) -> Array:
    """Of failing between two cumulative hazards."""
    return jnp.where(end > begin, -jnp.expm1(begin - end), 0.0)


def _binomial(key: Array, units: Array, chances: Array) -> Array:
    with jax.threefry_partitionable(True):
        return jax.random.binomial(jnp.asarray(key), units, chances.clip(0, 1), dtype=float)


def _multinomial(key: Array, units: Array, shares: Array) -> Array:
    """`units` divided in proportion to `shares`: each share takes a binomial part of the rest."""
    rest = jnp.cumsum(shares[::-1], axis=0)[::-1]
    all_at_first = jnp.zeros(shares.shape).at[0].set(units)
    chances = jnp.where(rest > 0, shares / rest, 1.0)
    return _drained(key, all_at_first, chances)


def _drained(key: Array, joining: Array, chances: Array) -> Array:
    """How many leave a pool at each step of the first axis, just after others have joined it."""

    def step(pool: Array, inputs: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        key, joined, chance = inputs
        left = _binomial(key, pool + joined, chance)
        return pool + joined - left, left

    keys = jax.random.split(key, len(joining))
    empty = jnp.zeros(joining.shape[1:])
    return lax.scan(step, empty, (keys, joining, chances))[1]  # type: ignore[arg-type]


def _label_shares(
    structure: Structure, coefs: Coefs, rows: Rows, label_chances: Array | None
) -> Annotated[Array, "labels rows"]:
    """In proportion to the chance of each label, for a failure in each row's interval."""
    references = tuple(coef.reference for coef in coefs)
    labels = len(structure.labels)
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
    cohorts = np.flatnonzero(~data.failed & (data.count > 0))
    failures = int(data.failures)
    slots = int(failures + _SPARE_DEVIATIONS * math.sqrt(failures) + _SPARE_SLOTS)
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
    """Rows with one stress, entry and schedule are gathered into a kind, and counted by look."""
    schedules = schedules_of(data, censoring.groups)
    occupied = np.flatnonzero(data.count > 0)
    only_look = data.latest if schedules is None else np.zeros(len(data))
    keys = np.array([stress_groups(path, len(data)), data.entry, only_look])[:, occupied]
    _, firsts, kind = np.unique(keys, axis=1, return_index=True, return_inverse=True)
    first = occupied[firsts]
    kind = kind.ravel()
    looks = 1 if schedules is None else len(schedules)
    if len(first) * (looks + 1) > most_rows:
        return None
    times = data.latest[None, first] if schedules is None else schedules[:, censoring.groups[first]]
    censored, failed, leaving = np.zeros((3, *times.shape))
    leaving_chances = -np.expm1(-np.diff(censoring.hazards, prepend=0.0))
    rows_by_kind = np.split(occupied[np.argsort(kind)], np.cumsum(np.bincount(kind))[:-1])
    for index, rows in enumerate(rows_by_kind):
        look = np.searchsorted(times[:, index], data.latest[rows])
        stop_is_unknown = data.failed[rows] & (schedules is not None)
        np.add.at(censored[:, index], look, data.count[rows] * ~stop_is_unknown)
        np.add.at(failed[:, index], look, data.count[rows] * stop_is_unknown)
        if schedules is not None:
            stops = censoring.owners == censoring.groups[rows[0]]
            look = np.searchsorted(times[:, index], censoring.times[stops])
            np.maximum.at(leaving[:, index], look, leaving_chances[stops])
    times = np.maximum.accumulate(np.where(times < np.inf, times, 0.0), axis=0)
    return InspectedFleet(
        path=path.take(first),
        entry=None if data.columns.entry is None else data.entry[first],
        times=np.maximum(times, data.entry[first]),
        censored=censored,
        failed=failed,
        leaving=leaving,
    )
