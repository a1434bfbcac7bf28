"""Predictions of failures to come, from a fit or a posterior."""

from __future__ import annotations

import math
from typing import Annotated, Any, NamedTuple

import jax
import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array
from nhjax._public import plainly_typed
from nhjax.data.data import Data
from nhjax.data.path import AnyPath
from nhjax.model.binding import align, path_at
from nhjax.model.distribution.curves import Curves, Failure, chances_of_failing, times_of
from nhjax.model.structure import Structure
from nhjax.numerics.counts import mixture_quantiles

# For a count, whose work is the product of these two.
_MOST_CURVES = 4_000
_ROWS_AT_A_TIME = 256
_MOST_ROWS_LISTED = 20  # in a message


@plainly_typed
class _Figures(NamedTuple):
    value: float
    lower: float
    upper: float
    level: float


class Prediction(_Figures):
    """The time of a failure to come, or a number of failures, with equal-tail bounds.

    It is not made by hand: `predict`, `predict_withdrawn` or `future_failures` of a `Fit` or a
    `Posterior` makes one. It unpacks as the tuple `(value, lower, upper, level)`.

    Attributes:
        value: The failure's median time, or the expected number of failures. A fit's is at the
            estimate.
        lower: The lower bound. A count's bounds are whole numbers.
        upper: The upper bound. A time is infinite where the failure may never come.
        level: The chance with which the bounds are meant to hold the outcome.
        notes: Sentences on how a fit's bounds were found.
    """

    notes: tuple[str, ...] = ()


class Fleet(NamedTuple):
    """Rows of units that are alive at `since`, and run on to `until`."""

    path: AnyPath
    since: Array
    until: Array
    units: Array


def _failure(path: AnyPath, since: float, rank: int, of: int, among: str) -> Failure:
    """With `rank` checked. `among` is how a message words `of`."""
    rank = check.whole(rank, "rank")
    if rank > of:
        raise DataError(f"rank = {rank} is above {among}. Lower it.")
    return Failure(
        path=path,
        since=np.array(since, float),
        rank=None if rank == 1 else float(rank),
        of=float(of),
    )


def among_new(structure: Structure, stress: Any, rank: int, of: int) -> Failure:
    of = check.whole(of, "of")
    if stress is not None and not structure.stresses:
        raise DataError("stress: the model has no life-stress relation. Give it one, or no stress.")
    return _failure(path_at(structure, stress), 0.0, rank, of, f"of = {of}")


def among_withdrawn(structure: Structure, data: Data, row: int, rank: int) -> Failure:
    rows = np.flatnonzero(~data.failed & (data.count > 0)).tolist()
    row = check.whole(row, "row", 0)
    if row not in rows:
        if rows:
            remedy = f"Choose among {check.listed(rows[:_MOST_ROWS_LISTED])}."
        else:
            remedy = "Nor in any other."
        raise DataError(
            f"row: no units were withdrawn in row {row} of data.to_frame(), counting from 0. "
            + remedy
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
    path = align(structure, data.stress_names, data.path).take(rows)
    since = data.time[rows]
    until = since + check.positive(within, "within")
    return Fleet(path=path, since=since, until=until, units=data.count[rows])


class Predictor(NamedTuple):
    """It makes predictions at one level, from the curves of a fit or a posterior."""

    structure: Structure
    curves: Curves
    level: float
    notes: tuple[str, ...] = ()

    @property
    def _tails(self) -> Array:
        """The chances below the lower bound and below the upper."""
        tail = (1 - check.probability(self.level, "level")) / 2
        return np.array([tail, 1 - tail])

    def _result(self, value: Array, bounds: Array) -> Prediction:
        lower, upper = bounds
        prediction = Prediction(
            value=float(value), lower=float(lower), upper=float(upper), level=self.level
        )
        prediction.notes = self.notes
        return prediction

    def time_of(self, failure: Failure) -> Prediction:
        median = times_of(self.structure, self.curves.alone(), failure, np.full(2, 0.5))[0]
        return self._result(median, times_of(self.structure, self.curves, failure, self._tails))

    def count_in(self, fleet: Fleet) -> Prediction:
        expected = (self._chances(self.curves.alone(), fleet) @ fleet.units).mean()
        chances = self._chances(self.curves, fleet)
        return self._result(expected, mixture_quantiles(chances, fleet.units, self._tails))

    def _chances(self, curves: Curves, fleet: Fleet) -> Annotated[Array, "curves rows"]:
        """Of a unit's failing, under the curves that have weight, thinned to `_MOST_CURVES`."""
        weighted = np.flatnonzero(curves.weights)
        kept = weighted[:: math.ceil(len(weighted) / _MOST_CURVES)]
        curves = curves._replace(coefs=jax.tree.map(lambda x: x[kept], curves.coefs))
        size = len(fleet.units)
        parts = []
        for first in range(0, size, _ROWS_AT_A_TIME):
            rows = np.arange(first, min(first + _ROWS_AT_A_TIME, size))
            path = fleet.path.take(rows)
            chances = chances_of_failing(
                self.structure, curves, path, fleet.since[rows], fleet.until[rows]
            )
            parts.append(chances)
        return np.hstack(parts)
