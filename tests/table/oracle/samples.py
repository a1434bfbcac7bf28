"""A test's groups, the samples that they yield, and the likelihood of those."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tests.table.oracle import stresses

WORKING = -1  # the label of a unit that did not fail. Causes count from 0, and the mask comes last
GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True, kw_only=True)
class Group:
    """Units that run at one stress until `stop`."""

    stress: Any
    units: int
    stop: float
    inspections: tuple = ()  # the last is at `stop`
    entry: float = 0.0  # of every second unit
    weights: tuple = (1.0,)  # given to the units in turn
    masked: float = 0.0  # the chance that a failure's cause is not recorded

    def as_planned(self):
        """A plan has neither late entry nor weights."""
        return replace(self, entry=0.0, weights=(1.0,))

    def typical(self, life, params):
        return typical_sample(life, params, self)

    def random(self, life, params, size, generator):
        return _observed(life, params, self, *generator.random((3, size, self.units)))

    def expected(self, life, params):
        return expected_sample(life, params, self)


@dataclass(frozen=True, kw_only=True)
class Sample:
    """A group's rows, along the last axis. Repeated tests are along the first."""

    group: Group
    lower: np.ndarray
    upper: np.ndarray  # inf for a unit that did not fail
    label: np.ndarray
    entry: np.ndarray
    weight: np.ndarray
    count: np.ndarray

    @property
    def failed(self):
        return self.label != WORKING

    @property
    def latest(self):
        return np.where(self.failed, self.upper, self.lower)

    @property
    def units(self):
        return self.count * self.weight

    def loglik(self, life, params):
        return np.sum(self.units * _log_chances(life, params, self), axis=-1)

    def with_a_row_for_each_unit(self):
        rows = np.repeat(np.arange(len(self.count)), self.count)
        columns = {name: x[rows] for name, x in vars(self).items() if name != "group"}
        return replace(self, **columns | {"count": np.ones(len(rows), int)})

    def lanes(self, chosen):
        """Some of the repeated tests."""
        columns = {name: x for name, x in vars(self).items() if np.ndim(x) == 2}
        return replace(self, **{name: x[chosen] for name, x in columns.items()})


@np.errstate(all="ignore")
def loglik(life, params, samples):
    return sum(sample.loglik(life, params) for sample in samples)


def _log_chances(life, params, sample):
    stress = sample.group.stress
    hazards, cumulative = life.hazards(params, sample.lower, stress)
    if sample.group.inspections:
        within = life.cumulative_hazard(params, sample.latest, stress) - cumulative
        failing = -np.expm1(-within)
    else:
        failing = np.choose(sample.label, [*hazards, sum(hazards)], mode="clip")
    logs = np.where(sample.failed, np.log(failing), 0) - cumulative
    if sample.group.entry:
        logs = logs + life.cumulative_hazard(params, sample.entry, stress)
    return logs


@np.errstate(all="ignore")
def _observed(life, params, group, for_time, for_cause, for_mask):
    """What a test records, from three uniform numbers for each unit."""
    entry = np.resize([0.0, group.entry], group.units)
    cumulative = -np.log1p(-for_time)
    if group.entry:
        cumulative += life.cumulative_hazard(params, entry, group.stress)
    time = life.time_at(params, cumulative, group.stress)
    failed = time <= group.stop
    time = np.minimum(time, group.stop)

    running = np.cumsum(life.hazards(params, time, group.stress)[0], axis=0)
    cause = np.sum(running < for_cause * running[-1], axis=0)
    label = np.where(for_mask < group.masked, len(life.causes), cause)

    lower = upper = time
    if group.inspections:
        looks = np.array([0, *group.inspections], float)
        found_at = np.searchsorted(looks, time)
        lower = looks[found_at - 1]
        upper = looks[found_at]
    return Sample(
        group=group,
        lower=np.where(failed, lower, group.stop),
        upper=np.where(failed, upper, np.inf),
        label=np.where(failed, label, WORKING),
        entry=entry,
        weight=np.resize(group.weights, group.units),
        count=np.ones(group.units),
    )


def typical_sample(life, params, group):
    """Lives at evenly spaced quantiles, so that no seed is chosen. Equal rows are merged."""
    order = np.arange(group.units) + 0.5
    spread = order / group.units, order * GOLDEN % 1, order * 2**0.5 % 1
    sample = _observed(life, params, group, *spread)
    names = "lower", "upper", "label", "entry", "weight"
    table = np.array([getattr(sample, name) for name in names])
    rows, count = np.unique(table, axis=1, return_counts=True)
    columns = dict(zip(names, rows, strict=True))
    columns["label"] = columns["label"].astype(int)
    return Sample(group=group, count=count, **columns)


def expected_sample(life, params, group):
    """One unit's outcomes, each with its chance as its count. Its loglik is the expected one."""
    if group.inspections:
        upper = np.array(group.inspections, float)
        lower = np.r_[0, upper[:-1]]
        chance = np.diff(life.cdf(params, upper, group.stress), prepend=0)
        label = np.zeros(len(upper), int)
    else:
        time, width = _quadrature(group)
        hazards, cumulative = life.hazards(params, time, group.stress)
        by_label = [(1 - group.masked) * one for one in hazards] + [group.masked * sum(hazards)]
        chance = np.ravel(np.array(by_label) * np.exp(-cumulative) * width)
        label = np.repeat(np.arange(len(by_label)), len(time))
        lower = upper = np.tile(time, len(by_label))
    return Sample(
        group=group,
        lower=np.r_[lower, group.stop],
        upper=np.r_[upper, np.inf],
        label=np.r_[label, WORKING],
        entry=np.zeros(1),
        weight=np.ones(1),
        count=np.r_[chance, life.survival(params, group.stop, group.stress)],
    )


def _quadrature(group):
    """Gauss-Legendre panels, which narrow toward time 0 and break at each knot of the stress."""
    edges = group.stop * np.r_[np.geomspace(1e-9, 0.1, 20), np.linspace(0.1, 1, 10)]
    edges = np.union1d(edges, stresses.knots(group.stress, group.stop))
    nodes, weights = np.polynomial.legendre.leggauss(8)
    halves = np.diff(edges)[:, None] / 2
    return np.ravel(edges[:-1, None] + halves * (nodes + 1)), np.ravel(halves * weights)
