"""Which rows of a data set belong together."""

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
