"""Predictions of failures to come, from a fit or a posterior."""

from typing import Any, NamedTuple

import jax
import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array
from nhjax.data.data import Data
from nhjax.data.path import AnyPath
from nhjax.model.binding import align, path_at
from nhjax.model.distribution.curves import Curves, Failure, chances_of_failing, times_of
from nhjax.model.structure import Structure
from nhjax.numerics.counts import mixture_quantiles

_MOST_CURVES, _ROWS_AT_A_TIME = 4_000, 256  # for a count, whose work is their product


class _Figures(NamedTuple):
    value: float
    lower: float
    upper: float
    level: float


class Prediction(_Figures):
    """A failure's median time or an expected number of failures, and equal-tail bounds for it.

    `notes` says how a fit's bounds were found.
    """

    notes: tuple[str, ...] = ()


class Fleet(NamedTuple):
    path: AnyPath
    since: Array
    until: Array
    units: Array


def _failure(path: AnyPath, since: float, rank: int, of: int, among: str) -> Failure:
    if (rank := check.whole(rank, "rank")) > of:
        raise DataError(f"rank = {rank} is above {among}. Lower it.")
    return Failure(path, np.array(since, float), None if rank == 1 else float(rank), float(of))


def among_new(structure: Structure, stress: Any, rank: int, of: int) -> Failure:
    of = check.whole(of, "of")
    if stress is not None and not structure.stresses:
        raise DataError("stress: the model has no life-stress relation. Give it one, or no stress.")
    return _failure(path_at(structure, stress), 0.0, rank, of, f"of = {of}")


def among_withdrawn(structure: Structure, data: Data, row: int, rank: int) -> Failure:
    rows = np.flatnonzero(~data.failed & (data.count > 0)).tolist()
    if (row := check.whole(row, "row", 0)) not in rows:
        raise DataError(
            f"row: no units were withdrawn in row {row} of data.to_frame(), counting from 0. "
            + (f"Choose among {check.listed(rows[:20])}." if rows else "Nor in any other.")
        )
    path = align(structure, data.stress_names, data.path).take(np.array([row]))
    of = int(data.count[row])
    return _failure(path, float(data.time[row]), rank, of, f"the {of} withdrawn in that row")


def survivors(structure: Structure, data: Data, within: float) -> Fleet:
    rows = np.flatnonzero(~data.failed & (data.count > 0))
    if not len(rows):
        raise DataError(
            "data: every unit has failed, so none is left to. Use predict for new ones."
        )
    if data.columns.weight is not None:
        raise DataError(
            "weight: a weighted row is no number of units. Give whole weights as count=."
        )
    path, since = align(structure, data.stress_names, data.path).take(rows), data.time[rows]
    return Fleet(path, since, since + check.positive(within, "within"), data.count[rows])


class Predictor(NamedTuple):
    structure: Structure
    curves: Curves
    level: float
    notes: tuple[str, ...] = ()

    @property
    def _tails(self) -> Array:
        tail = (1 - check.probability(self.level, "level")) / 2
        return np.array([tail, 1 - tail])

    def _result(self, value: Array, ends: Array) -> Prediction:
        found = Prediction(float(value), float(ends[0]), float(ends[1]), self.level)
        found.notes = self.notes
        return found

    def time_of(self, failure: Failure) -> Prediction:
        median = times_of(self.structure, self.curves.alone(), failure, np.full(2, 0.5))[0]
        return self._result(median, times_of(self.structure, self.curves, failure, self._tails))

    def count_in(self, fleet: Fleet) -> Prediction:
        expected = (self._chances(self.curves.alone(), fleet) @ fleet.units).mean()
        chances = self._chances(self.curves, fleet)
        return self._result(expected, mixture_quantiles(chances, fleet.units, self._tails))

    def _chances(self, curves: Curves, fleet: Fleet) -> Array:
        kept = np.flatnonzero(curves.weights)
        kept = kept[:: -(-len(kept) // _MOST_CURVES)]
        curves = curves._replace(coefs=jax.tree.map(lambda x: x[kept], curves.coefs))
        parts, size = [], len(fleet.units)
        for first in range(0, size, _ROWS_AT_A_TIME):
            rows = np.arange(first, min(first + _ROWS_AT_A_TIME, size))
            own = fleet.path.take(rows), fleet.since[rows], fleet.until[rows]
            parts.append(chances_of_failing(self.structure, curves, *own))
        return np.hstack(parts)
