"""Linear algebra for a few parameters.

It is written out because LAPACK is called once for each lane of a batch, and costs more there
than the likelihood does.
"""

import contextlib
from collections.abc import Sequence

import numpy as np

from nhjax._jax import Array
from nhjax.numerics.drivers import in_kernel, xp


def invert(matrix: Array) -> tuple[Array, Array]:
    """The inverse of a symmetric matrix, and the pivots met on the way.

    The pivots are all positive only if the matrix is positive definite. If it is not, the inverse
    is that of a nearby one that is (Gill and Murray's modified Cholesky).
    """
    size = len(matrix)
    if not in_kernel():
        with contextlib.suppress(np.linalg.LinAlgError):
            pivots = np.linalg.cholesky(matrix).diagonal() ** 2
            return np.linalg.inv(matrix), pivots
    bound = (abs(matrix) * xp.maximum(xp.eye(size), 1 / size)).max() + 1e-300
    table, met = xp.concatenate([matrix, xp.eye(size)], axis=1), []
    for j in range(size):
        met.append(table[j, j])
        below = abs(table[j + 1 :, j]).max() if j + 1 < size else 0.0
        pivot = xp.maximum(abs(table[j, j]), below**2 / bound) + 1e-100
        row = table[j] / pivot
        table = xp.where((xp.arange(size) == j)[:, None], row, table - table[:, j, None] * row)
    return table[:, size:], xp.array(met)


def cholesky(matrix: Array) -> Array:
    """The lower factor of a positive definite matrix."""
    columns = []
    for j in range(len(matrix)):
        column = matrix[:, j] / xp.sqrt(xp.maximum(matrix[j, j], 1e-300))
        columns.append(xp.where(xp.arange(len(matrix)) >= j, column, 0.0))
        matrix = matrix - column[:, None] * column
    return xp.stack(columns, axis=1)


def times(matrix: Array, vector: Array) -> Array:
    """matrix @ vector, in a form that fuses with its neighbours."""
    if not in_kernel():
        return matrix @ vector
    return sum((matrix[:, j] * vector[j] for j in range(1, len(vector))), matrix[:, 0] * vector[0])


def restrict(matrix: Array, free: Array) -> Array:
    """The identity in the rows and columns that are not free."""
    return xp.where(free[:, None] & free, matrix, xp.eye(len(free)))


def block_diagonal(blocks: Sequence[Array]) -> Array:
    if len(blocks) == 1:
        return blocks[0]
    rows = [
        [a if i == j else xp.zeros((len(a), len(b))) for j, b in enumerate(blocks)]
        for i, a in enumerate(blocks)
    ]
    return xp.block(rows)
