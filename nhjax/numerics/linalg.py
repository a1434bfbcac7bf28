"""Linear algebra for a few parameters.

It is written out because LAPACK is called once for each lane of a batch, and costs more there
than the likelihood does.
"""

import contextlib
import functools
from collections.abc import Callable, Sequence, Sized
from operator import mul

import numpy as np
from jax import lax

from nhjax._jax import Array
from nhjax.compiled.lanes import Lanes
from nhjax.compiled.modes import in_kernel
from nhjax.numerics.drivers import is_single, scan, xp

_SMALL = 5  # the most rows of a matrix that is solved number by number
_MOST_WRITTEN_OUT = 8  # a loop is slower, but compiles in the same time at any size
_MOST_APART = 6
# Each keeps a divisor above zero.
_LEAST_PIVOT = 1e-100
_TINY = 1e-300


def are_many(vectors: Sized) -> bool:
    """Whether they belong in one array. A few vectorise best apart, and many compile slowly so."""
    return len(vectors) > _MOST_APART


def invert(matrix: Array) -> tuple[Array, Array]:
    """The inverse of a symmetric matrix, and the pivots met on the way.

    The pivots are all positive only if the matrix is positive definite. If it is not, the inverse
    is that of a nearby one that is (Gill and Murray's modified Cholesky).
    """
    size = len(matrix)
    if is_single():
        with contextlib.suppress(np.linalg.LinAlgError):
            pivots = np.linalg.cholesky(matrix).diagonal() ** 2
            return np.linalg.inv(matrix), pivots
    if isinstance(matrix, Lanes) and size > _SMALL:
        with contextlib.suppress(np.linalg.LinAlgError):
            stacked = np.moveaxis(matrix.values, -1, 0)
            pivots = np.linalg.cholesky(stacked).diagonal(axis1=1, axis2=2) ** 2
            return Lanes(np.moveaxis(np.linalg.inv(stacked), 0, -1)), Lanes(pivots.T)
    return _gauss_jordan(matrix, in_a_loop=size > _MOST_WRITTEN_OUT)


def _gauss_jordan(matrix: Array, in_a_loop: bool) -> tuple[Array, Array]:
    """The inverse and the pivots, by elimination with each pivot made safely positive."""
    size = len(matrix)
    bound = _bound(matrix)
    places = np.arange(size)

    def eliminate(table: Array, j: Array | int) -> tuple[Array, Array]:
        below = _largest(xp.where(places > j, abs(table[:, j]), 0.0))
        row = table[j] / (xp.maximum(abs(table[j, j]), below**2 / bound) + _LEAST_PIVOT)
        return xp.where((places == j)[:, None], row, table - table[:, j, None] * row), table[j, j]

    table = xp.concatenate([matrix, xp.eye(size)], axis=1)
    table, pivots = _by_column(eliminate, table, in_a_loop)
    return table[:, size:], pivots


def _by_column(
    eliminate: Callable[[Array, Array | int], tuple[Array, Array]], table: Array, in_a_loop: bool
) -> tuple[Array, Array]:
    """A `scan` over the pivots, which a kernel gets written out unless it asks for a loop."""
    if in_a_loop and in_kernel():
        return scan(eliminate, table, np.arange(len(table)))
    results = []
    for j in range(len(table)):
        table, result = eliminate(table, j)
        results.append(result)
    return table, xp.array(results)


def solve(matrix: Array, vector: Array) -> Array:
    """The inverse that `invert` gives, times a vector. A small one is solved number by number."""
    size = len(matrix)
    if is_single() or size > _SMALL:
        return times(invert(matrix)[0], vector)
    bound = _bound(matrix)
    rest = list(vector)
    rows = [list(row) for row in matrix]
    factors = []  # each row right of its pivot, and then its right-hand side, over that pivot
    for j in range(size):
        below = functools.reduce(xp.maximum, [abs(x) for x in rows[j][j + 1 :]], 0.0)
        pivot = xp.maximum(abs(rows[j][j]), below**2 / bound) + _LEAST_PIVOT
        factors.append([x / pivot for x in (*rows[j][j + 1 :], rest[j])])
        for i, factor in zip(range(j + 1, size), factors[j], strict=False):
            rows[i][i:] = [x - factor * y for x, y in zip(rows[i][i:], rows[j][i:], strict=True)]
            rest[i] -= factor * rest[j]
    solved: list[Array] = []
    for *coefficients, right_side in reversed(factors):  # back substitution
        solved.insert(0, right_side - sum(map(mul, coefficients, solved)))
    return xp.stack(solved)


def solve_positive(matrix: Array, vector: Array) -> Array:
    """For a positive definite matrix, by a loop whose compiling does not grow with its size."""
    inverse, _ = invert(matrix) if is_single() else _gauss_jordan(matrix, in_a_loop=True)
    return (inverse * vector).sum(axis=1)


def diagonal(matrix: Array) -> Array:
    """By slices, which fuse with their neighbours, as the usual gather does not."""
    return matrix.ravel()[:: len(matrix) + 1]


def _bound(matrix: Array) -> Array:
    """Gill and Murray's bound on the squares of the factor's entries."""
    return _largest(abs(matrix) * xp.maximum(xp.eye(len(matrix)), 1 / len(matrix))) + _TINY


def _largest(sizes: Array) -> Array:
    """With no derivative, for it only guards a matrix that is not positive definite.

    JAX's derivative of a maximum looks for the entry that equals it. XLA may compute the entries
    twice and round them differently, and the derivative is then NaN.
    """
    return (lax.stop_gradient(sizes) if in_kernel() else sizes).max()


def cholesky(matrix: Array) -> Array:
    """The lower factor of a positive definite matrix."""
    places = np.arange(len(matrix))

    def eliminate(rest: Array, j: Array | int) -> tuple[Array, Array]:
        column = rest[:, j] / xp.sqrt(xp.maximum(rest[j, j], _TINY))
        return rest - column[:, None] * column, xp.where(places >= j, column, 0.0)

    _, columns = _by_column(eliminate, matrix, in_a_loop=len(matrix) > _MOST_WRITTEN_OUT)
    return columns.T


def times(matrix: Array, vector: Array) -> Array:
    """matrix @ vector, in a form that fuses with its neighbours."""
    if is_single():
        return matrix @ vector
    if len(vector) > _MOST_WRITTEN_OUT:
        return (matrix * vector).sum(axis=1)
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
