"""Room for more failures than a plan has, so that scenarios of many sizes share compiled code.

The padding depends on the scenario and the estimator alone, and changes none of the data.
"""

from typing import NamedTuple

import numpy as np

from nhjax._jax import Array
from nhjax.model.binding import padded_size
from nhjax.plan.plan import Group

ROOMY = 128  # the least of the sizes that most scenarios share; each is four times the last
_LEAST_ROWS = 32
_MOST_WASTE = 250_000  # evaluations of a padded row in a replicate; about a compilation in 1,000


class RowLayout(NamedTuple):
    """Which of the groups' rows to read: the real ones, and then the last of them again."""

    places: Array
    real_rows: int


def padded(groups: tuple[Group, ...], effort: int) -> tuple[tuple[Group, ...], RowLayout]:
    """For a task that evaluates the likelihood about `effort` times in each replicate."""
    roomy = tuple(group._replace(rule=group.rule.padded(_roomy)) for group in groups)
    places: list[np.ndarray] = []
    first = 0
    for group, wide in zip(groups, roomy, strict=True):
        in_group = np.arange(group.rule.rows)
        if group.rule.has_end and group.rule.looks is None:
            # The row for the test's end comes after the padding.
            in_group[-1] = wide.rule.rows - 1
        places.append(first + in_group)
        first += wide.rule.rows
    real = np.concatenate(places)
    size = _size_for(len(real), effort)
    return roomy, RowLayout(
        places=real[np.minimum(np.arange(size), len(real) - 1)], real_rows=len(real)
    )


def _roomy(rows: int) -> int:
    return padded_size(rows, ROOMY)


def _size_for(rows: int, effort: int) -> int:
    """The size that most scenarios share, among those whose padding costs little."""
    doubled = max(1 << (rows - 1).bit_length(), _LEAST_ROWS)
    for size in (_roomy(rows), doubled):
        if (size - rows) * effort <= _MOST_WASTE:
            return size
    step = doubled // 8
    return -(-rows // step) * step
