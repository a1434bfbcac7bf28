"""Each unit's history of stress, from the stresses that are given beside its readings."""

from typing import Annotated

import numpy as np

from nhjax._errors import RowError
from nhjax._jax import Array, array_module, is_traced
from nhjax.data.membership import Membership
from nhjax.data.path import AnyPath, Path
from nhjax.data.stress import check_row_steps


def histories(
    stated: AnyPath, time: Array, units: Membership, table: Annotated[np.ndarray, "places units"]
) -> AnyPath:
    """A reading's stress has held since the unit's last. `table` has the rows in order of time."""
    if stated.width == 1:
        return stated
    rows = np.where(table < 0, table[0], table)
    if not (isinstance(stated, Path) and stated.is_constant):
        _refuse_several_histories(stated, rows, units)
        return stated
    source = rows if is_traced(time) else _past_time_zero(table, rows, np.asarray(time))
    is_change = table[1:] >= 0
    if not is_traced(stated):
        stress = stated.level[:, 0][:, source]
        is_change &= (stress[:, 1:] != stress[:, :-1]).any(axis=0)

    # Each unit's changes come first in its column, and then the places that are none.
    changes = int(is_change.sum(axis=0).max(initial=0))
    check_row_steps(rows=len(time), steps=changes + 1)
    before = np.argsort(~is_change, axis=0, kind="stable")[:changes]
    is_real = np.take_along_axis(is_change, before, axis=0)
    last_rows = np.take_along_axis(rows, before, axis=0)
    next_rows = np.where(is_real, np.take_along_axis(source, before + 1, axis=0), source[0])
    xp = array_module(stated, time)
    start = xp.where(is_real, xp.asarray(time)[last_rows], np.inf)
    by_unit = Path(
        start=xp.concatenate([xp.zeros((1, table.shape[1])), start]),
        level=stated.level[:, 0][:, np.vstack([source[:1], next_rows])],
        slope=np.zeros((len(stated.level), 1, table.shape[1])),
        ramped=stated.ramped,
        from_zero=False,
    )
    return by_unit.take(np.array(units.codes))


def _past_time_zero(table: np.ndarray, rows: np.ndarray, time: np.ndarray) -> np.ndarray:
    """A reading at time 0 has met no stress, so the unit's first later one stands in for it."""
    is_later = (table >= 0) & (time[rows] > 0)
    first_later = np.take_along_axis(rows, is_later.argmax(axis=0)[None], axis=0)
    return np.where(is_later, rows, first_later)


def _refuse_several_histories(stated: AnyPath, rows: np.ndarray, units: Membership) -> None:
    if is_traced(stated):
        return
    keys = stated.keys[:, rows]
    differs = (keys != keys[:, :1]).any(axis=0)
    if differs.any():
        row = int(rows[differs].min())
        raise RowError(
            "stress",
            row,
            f"the unit {units.of_rows[row]!r} has another history here than at its first reading. "
            "Give each unit one Step or Profile, or give only numbers, one for each row.",
        )
