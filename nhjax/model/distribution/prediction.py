"""Predictions of failures to come, from a fit or a posterior."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import jax
import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array, plain
from nhjax._limits import MOST_FLEET_CHANCES
from nhjax._public import plainly_typed
from nhjax.data.data import Data
from nhjax.data.population import NewUnits
from nhjax.model.binding import align, path_at
from nhjax.model.distribution.curves import (
    Curves,
    Failure,
    chances_of_failing,
    refuse_shared_batches,
    times_of,
)
from nhjax.model.distribution.fleets import Fleet
from nhjax.model.structure import Structure
from nhjax.numerics.counts import mixture_quantiles

if TYPE_CHECKING:
    import pandas as pd

# For a count, whose work is the product of these two.
_MOST_CURVES = 4_000
_ROWS_AT_A_TIME = 256
_MOST_ROWS_LISTED = 20  # in a message


@plainly_typed
class _Figures(NamedTuple):
    value: Any
    lower: Any
    upper: Any
    level: float


class Prediction(_Figures):
    """The time of a failure to come, or a number of failures, with equal-tail bounds.

    It is not made by hand: `predict`, `predict_withdrawn` or `future_failures` of a `Fit` or a
    `Posterior` makes one. It unpacks as the tuple `(value, lower, upper, level)`. The first three
    are floats, or arrays if `within` was a list.

    Attributes:
        value: The failure's median time, or the expected number of failures. A fit's is at the
            estimate.
        lower: The lower bound. A count's bounds are whole numbers.
        upper: The upper bound. A time is infinite where the failure may never come.
        level: The chance with which the bounds are meant to hold the outcome.
        notes: Sentences on how a fit's bounds were found.
        within: For a count, the time or times up to which it is; else None.
        by_period: For a list of those, a `Prediction` of the failures since the time before. Its
            bounds are not differences of these, and hold for one period at a time. Else None.
        units: For a count, the number of units that can still have a failure which counts.
        until: For a count, the age after which no failure counts, if there is one.
        time_name: What the test's times count in, for a plot.
    """

    notes: tuple[str, ...] = ()
    within: Any = None
    by_period: Prediction | None = None
    time_name: str = "time"
    units: int | None = None
    until: float | None = None

    def to_frame(self) -> pd.DataFrame:
        """The prediction as a pandas table.

        Returns:
            The columns value, lower and upper. A count has a row for each time in `within`, which
            is the index. With a list of those, period_value, period_lower and period_upper are
            from `by_period`. `attrs` has the level and the notes.
        """
        import pandas as pd

        names = "value", "lower", "upper"
        columns = {name: np.ravel(getattr(self, name)) for name in names}
        if self.by_period is not None:
            columns |= {f"period_{name}": getattr(self.by_period, name) for name in names}
        index = None if self.within is None else pd.Index(np.ravel(self.within), name="within")
        table = pd.DataFrame(columns, index)
        table.attrs = {"level": self.level, "notes": list(self.notes)}
        return table


def _failure(path: NewUnits, since: float, rank: int, of: int, among: str) -> Failure:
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
    if not structure.has_failure_times:
        raise DataError("A Degradation model has no predictions. Ask for a Quantile.")
    if of > 1:
        refuse_shared_batches(structure)
    if stress is not None and not structure.stresses:
        raise DataError("stress: the model has no life-stress relation. Give it one, or no stress.")
    return _failure(path_at(structure, stress), 0.0, rank, of, f"of = {of}")


def among_withdrawn(structure: Structure, data: Data, row: int, rank: int) -> Failure:
    refuse_shared_batches(structure)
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
        lower, upper = np.asarray(bounds, float)
        prediction = Prediction(
            value=plain(value), lower=plain(lower), upper=plain(upper), level=self.level
        )
        prediction.notes = self.notes
        return prediction

    def time_of(self, failure: Failure) -> Prediction:
        median = times_of(self.structure, self.curves.alone(), failure, np.full(2, 0.5))[0]
        return self._result(median, times_of(self.structure, self.curves, failure, self._tails))

    def count_in(self, fleet: Fleet) -> Prediction:
        return self.count_between(fleet, self.curves.alone(), self.curves)

    def count_between(
        self, fleet: Fleet, at_estimate: Curves | None, for_lower: Curves
    ) -> Prediction:
        """With the upper bound from `curves`. With no estimate, no failure is expected."""
        of_upper = self._chances(self.curves, fleet)

        def chances_under(curves: Curves) -> Array:
            return of_upper if curves is self.curves else self._chances(curves, fleet)

        of_lower = chances_under(for_lower)
        of_estimate = 0 * of_upper[:, :1] if at_estimate is None else chances_under(at_estimate)
        shape = np.shape(fleet.within)

        def counts(per_period: Callable[[Array], Array]) -> Prediction:
            def quantiles(chances: Array) -> Array:
                each = (mixture_quantiles(x, fleet.units, self._tails) for x in per_period(chances))
                return np.array(list(each))

            expected = (per_period(of_estimate) @ fleet.units).mean(axis=1)
            bounds = quantiles(of_upper)
            if of_lower is not of_upper:
                bounds[:, 0] = quantiles(of_lower)[:, 0]
            prediction = self._result(expected.reshape(shape), bounds.T.reshape(2, *shape))
            prediction.within = plain(fleet.within)
            prediction.units = int(fleet.units[fleet.age < fleet.until].sum())
            prediction.until = fleet.until if fleet.until < np.inf else None
            prediction.time_name = fleet.time_name
            return prediction

        so_far = counts(np.asarray)
        if shape:
            so_far.by_period = counts(_in_each_period)
        return so_far

    def _chances(self, curves: Curves, fleet: Fleet) -> Annotated[Array, "periods curves rows"]:
        """Of a unit's failing by the end of each period, under the curves that have weight.

        Those are thinned to `_MOST_CURVES`.
        """
        weighted = np.flatnonzero(curves.weights)
        kept = weighted[:: math.ceil(len(weighted) / _MOST_CURVES)]
        curves = curves._replace(coefs=jax.tree.map(lambda x: x[kept], curves.coefs))
        size = len(fleet.units)
        what = (
            f"fleet: {size:,} rows times {np.size(fleet.within):,} periods and {len(kept):,} fits"
        )
        remedy = "Join rows of nearly one age with a count, or ask for fewer periods."
        check.at_most(size * np.size(fleet.within) * len(kept), MOST_FLEET_CHANCES, what, remedy)
        parts = []
        for first in range(0, size, _ROWS_AT_A_TIME):
            rows = np.arange(first, min(first + _ROWS_AT_A_TIME, size))
            path = fleet.path.take(rows)
            now, *later = fleet.ages(rows)
            parts.append([chances_of_failing(self.structure, curves, path, now, x) for x in later])
        return np.concatenate(parts, axis=-1)


def _in_each_period(so_far: Annotated[Array, "periods curves rows"]) -> Array:
    return np.maximum(np.diff(so_far, axis=0, prepend=0.0), 0.0)
