"""Linear algebra for a few parameters.

It is written out because LAPACK is called once for each lane of a batch, and costs more there
than the likelihood does.
"""

import jax.numpy as jnp

from nhjax._jax import Array


def invert(matrix: Array) -> tuple[Array, Array]:
    """The inverse of a symmetric matrix, and the pivots met on the way.

    The pivots are all positive only if the matrix is positive definite. If it is not, the inverse
    is that of a nearby one that is (Gill and Murray's modified Cholesky).
    """
    size = len(matrix)
    diagonal = jnp.max(jnp.abs(jnp.diag(matrix)))
    bound = jnp.maximum(jnp.maximum(diagonal, jnp.max(jnp.abs(matrix)) / size), 1e-300)
    table, pivots = jnp.concatenate([matrix, jnp.eye(size)], axis=1), []
    for j in range(size):
        pivots.append(table[j, j])
        below = jnp.max(jnp.abs(table[j + 1 :, j])) if j + 1 < size else 0.0
        pivot = jnp.maximum(jnp.maximum(jnp.abs(table[j, j]), below**2 / bound), 1e-100)
        row = table[j] / pivot
        table = jnp.where((jnp.arange(size) == j)[:, None], row, table - table[:, j, None] * row)
    return table[:, size:], jnp.stack(pivots)


def cholesky(matrix: Array) -> Array:
    """The lower factor of a positive definite matrix."""
    columns = []
    for j in range(len(matrix)):
        column = matrix[:, j] / jnp.sqrt(jnp.maximum(matrix[j, j], 1e-300))
        columns.append(jnp.where(jnp.arange(len(matrix)) >= j, column, 0.0))
        matrix = matrix - column[:, None] * column
    return jnp.stack(columns, axis=1)


def times(matrix: Array, vector: Array) -> Array:
    """matrix @ vector, in a form that fuses with its neighbours."""
    return sum(matrix[:, j] * vector[j] for j in range(len(vector)))


def restrict(matrix: Array, free: Array) -> Array:
    """The identity in the rows and columns that are not free."""
    return jnp.where(free[:, None] & free, matrix, jnp.eye(len(free)))
