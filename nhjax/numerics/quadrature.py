"""Fixed quadrature rules. Fixed nodes keep an integral differentiable."""

import functools
import itertools

import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array

# The evenly spaced grids that the double-exponential rules map to their nodes.
_TANH_SINH_FIRST = -4.2  # a node at about 3e-46
_TANH_SINH_LAST = 3.0  # a node within about 2e-14 of 1
_HALF_LINE_FIRST = -3.6  # a node at about 3e-18
_HALF_LINE_LENGTH = 9.6  # which ends with a node at about 400

# In standard deviations of a normal
_NORMAL_REACH = 9.0  # beyond it lies 1e-19
_FARTHEST_CLIFF = 8.0
_NARROWEST_CLIFF = 1e-4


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


@functools.cache
def gauss_hermite(size: int, dimensions: int = 1) -> tuple[Array, Array]:
    """Nodes, (nodes, dimensions), and weights for a mean over independent standard normals."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(size)
    grid = np.array(list(itertools.product(range(size), repeat=dimensions)), int)
    return nodes[grid], np.prod(weights[grid] / weights.sum(), axis=1)


def around_a_cliff(size: int, place: Array, width: Array) -> tuple[Array, Array]:
    """Nodes and log weights for a mean over a standard normal, along a new first axis.

    The integrand may fall steeply at `place`, across `width`, and the nodes crowd there.
    """
    is_steep = width < 1
    place = jnp.where(is_steep, jnp.clip(place, -_FARTHEST_CLIFF, _FARTHEST_CLIFF), 0.0)
    width = jnp.where(is_steep, jnp.maximum(width, _NARROWEST_CLIFF), 1.0)
    first = jnp.arcsinh((-_NORMAL_REACH - place) / width)
    last = jnp.arcsinh((_NORMAL_REACH - place) / width)
    grid = first + (last - first) * np.linspace(0, 1, size).reshape(-1, *[1] * first.ndim)
    growth = jnp.exp(grid)
    nodes = place + width * (growth - 1 / growth) / 2
    log_weights = jnp.log(growth + 1 / growth) - nodes**2 / 2
    return nodes, log_weights - jnp.log(jnp.exp(log_weights).sum(axis=0))
