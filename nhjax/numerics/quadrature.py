"""Fixed quadrature rules. Fixed nodes keep an integral differentiable."""

import functools

import numpy as np

from nhjax._jax import Array


@functools.cache
def gauss_legendre(size: int) -> tuple[Array, Array]:
    """Nodes and weights on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(size)
    return (nodes + 1) / 2, weights / 2


@functools.cache
def tanh_sinh(size: int) -> tuple[Array, Array]:
    """Nodes and weights on (0, 1) for an integrand that may be singular at 0."""
    grid, step = np.linspace(-4.2, 3.0, size, retstep=True)
    odds = np.exp(np.pi * np.sinh(grid))
    return odds / (1 + odds), step * np.pi * np.cosh(grid) * odds / (1 + odds) ** 2


@functools.cache
def half_line(size: int, more: int = 0) -> tuple[Array, Array]:
    """`size` nodes on (0, 400), and `more` beyond, for an integrand that decays exponentially."""
    step = 9.6 / (size - 1)
    grid = -3.6 + step * np.arange(size + more)
    nodes = np.exp(grid - np.exp(-grid))
    return nodes, step * nodes * (1 + np.exp(-grid))
