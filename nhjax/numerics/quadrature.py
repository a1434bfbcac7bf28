"""Fixed quadrature rules. Fixed nodes keep an integral differentiable."""

import functools

import numpy as np

from nhjax._jax import Array

# The evenly spaced grids that the double-exponential rules map to their nodes.
_TANH_SINH_FIRST = -4.2  # a node at about 3e-46
_TANH_SINH_LAST = 3.0  # a node within about 2e-14 of 1
_HALF_LINE_FIRST = -3.6  # a node at about 3e-18
_HALF_LINE_LENGTH = 9.6  # which ends with a node at about 400


@functools.cache
def gauss_legendre(size: int) -> tuple[Array, Array]:
    """Nodes and weights on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(size)
    return (nodes + 1) / 2, weights / 2


@functools.cache
def tanh_sinh(size: int) -> tuple[Array, Array]:
    """Nodes and weights on (0, 1) for an integrand that may be singular at 0."""
    grid, step = np.linspace(_TANH_SINH_FIRST, _TANH_SINH_LAST, size, retstep=True)
    odds = np.exp(np.pi * np.sinh(grid))
    return odds / (1 + odds), step * np.pi * np.cosh(grid) * odds / (1 + odds) ** 2


@functools.cache
def half_line(size: int, more: int = 0) -> tuple[Array, Array]:
    """`size` nodes on (0, 400), and `more` beyond, for an integrand that decays exponentially."""
    step = _HALF_LINE_LENGTH / (size - 1)
    grid = _HALF_LINE_FIRST + step * np.arange(size + more)
    nodes = np.exp(grid - np.exp(-grid))
    return nodes, step * nodes * (1 + np.exp(-grid))
