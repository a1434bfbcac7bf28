"""Which rows of a data set belong together."""

from typing import Any

import numpy as np

from nhjax._jax import Array
from nhjax.data.data import Data
from nhjax.data.path import AnyPath


def parts_of(data: Data) -> Array:
    """The number of the group that each row was given in; 0 for data that do not know theirs."""
    sizes = [part.size for part in data.parts] if data.parts else [len(data)]
    return np.repeat(np.arange(len(sizes)), sizes)


def stress_groups(path: AnyPath, rows: int) -> Array:
    """A group number for each row: rows with the same stress history share one."""
    return np.unique(path.keys, axis=1, return_inverse=True)[1].ravel() * np.ones(rows, int)


def with_one_cause(data: Data, cause: Any) -> Data:
    """A copy of data with exact times, in which every other cause's failures are censored."""
    alone = data.replace()
    codes = data.failed_from(cause).astype(data.columns.cause.dtype)
    alone.columns = data.columns._replace(cause=codes)
    alone.labels = ()
    alone.source = data.source
    return alone
