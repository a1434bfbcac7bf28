"""The log-gamma distribution in Prentice's (1974) form, where exp(q W) / q**2 is Gamma(1 / q**2).

JAX's incomplete gamma function has no second derivative in its shape, and no limit at q = 0. Here
the tail beyond the mode is a fixed quadrature of the density, so it is smooth through the normal
distribution at q = 0, and JAX differentiates it to any order.
"""

import math

import jax.numpy as jnp
from jax import lax

from nhjax._jax import Array
from nhjax.numerics.derivatives import by_element, traced_once
from nhjax.numerics.quadrature import gauss_legendre
from nhjax.numerics.special import polynomial

_NODES = 40
_FALL = 40.0  # of the log density, over the part of a tail that is integrated
_RAISED_BY = 10  # from here on, Stirling's series is exact to a float's digits
_EXCESS = [1 / math.factorial(k + 2) for k in range(11)]
_STIRLING = [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156]
_SERIES_BELOW = 0.25  # the size of x under which `excess` is its series, as the formula cancels
_STEEPEST = 300  # of q * w; beyond it the density is taken as zero, before exp(q * w) overflows
_LEAST_SKEW = 1e-3  # the q above which `_reach` allows for the tail's doubly exponential fall


@by_element
def excess(x: Array) -> Array:
    """(exp(x) - 1 - x) / x**2, which is 1/2 at x = 0."""
    small = jnp.abs(x) < _SERIES_BELOW
    large = jnp.where(small, 1.0, x)
    series = polynomial(jnp.where(small, x, 0.0), _EXCESS)
    return jnp.where(small, series, (jnp.exp(large) - 1 - large) / large**2)


@by_element
def _stirling(x: Array) -> Array:
    """What Stirling's formula leaves out of the log gamma function at 1 / x.

    A small argument is first raised by the recurrence. XLA's own log gamma function would do, but
    its second derivative takes seconds to compile.
    """
    small = x < 1 / _RAISED_BY
    a = 1 / jnp.where(small, 1.0, x)
    near = jnp.where(small, x, 1 / (a + _RAISED_BY))
    steps = math.prod((a + k) * near for k in range(1, _RAISED_BY))
    back = (a + 0.5) * jnp.log1p(_RAISED_BY / a) - _RAISED_BY - jnp.log(steps)
    return near * polynomial(near**2, _STIRLING) + jnp.where(small, 0.0, back)


@traced_once
def hazards(w: Array, q: Array) -> tuple[Array, Array]:
    """The log hazard and the cumulative hazard at w."""
    upper = w > 0
    steep = q * w > _STEEPEST
    size_if_steep = _STEEPEST / jnp.where(steep, jnp.abs(q), 1.0)
    size = jnp.where(steep, size_if_steep, jnp.where(upper, w, -w))
    skew = jnp.where(upper, q, -q)  # the lower tail is the upper one of the mirror image
    bend = excess(skew * size)
    log_density = -(size**2) * bend - _stirling(q**2) - math.log(2 * math.pi) / 2
    log_density = jnp.where(steep, -jnp.finfo(log_density.dtype).max, log_density)
    log_ratio = _log_ratio(*jnp.broadcast_arrays(size, skew))
    log_tail = log_density + log_ratio
    cumulative = jnp.where(upper, -log_tail, -jnp.log1p(-jnp.exp(jnp.where(upper, -1.0, log_tail))))
    return jnp.where(upper, -log_ratio, log_density + cumulative), cumulative


@by_element
def _log_ratio(w: Array, q: Array) -> Array:
    """The log of the tail beyond a positive w over the density there."""
    slope = w * (1 + q * w * excess(q * w))  # of minus the log density
    curvature = jnp.exp(q * w)
    reach = _reach(*lax.stop_gradient((slope, curvature, q)))
    q_still = lax.stop_gradient(q)
    nodes, node_weights = gauss_legendre(_NODES)
    along_first_axis = (-1,) + (1,) * reach.ndim
    x = jnp.asarray(nodes, reach.dtype).reshape(along_first_axis)
    weights = jnp.asarray(node_weights, reach.dtype).reshape(along_first_axis)
    # A long exponential tail bends only at its start, so the nodes crowd there.
    even = 1 / (1 + jnp.minimum(q_still, 0.0) ** 2)
    u = reach * x * (even + (1 - even) * x**2)
    fall = u * (slope + curvature * u * excess(q * u))
    weights *= even + 3 * (1 - even) * x**2
    return jnp.log(reach * jnp.sum(weights * jnp.exp(-fall), axis=0))


def _reach(slope: Array, curvature: Array, q: Array) -> Array:
    """Where the log density has fallen by about `_FALL`, by Newton's method."""
    u = 2 * _FALL / (slope + jnp.sqrt(slope**2 + 2 * _FALL * curvature))
    rising = jnp.maximum(q, _LEAST_SKEW)
    cliff = jnp.log1p(rising * (_FALL * rising + u) / curvature) / rising
    u = jnp.where(q > _LEAST_SKEW, jnp.minimum(u, cliff), u)
    bend = curvature * u * excess(q * u)
    return u - (u * (slope + bend) - _FALL) / (slope + curvature * u + q * u * bend)


def log_moment(power: Array, q: Array) -> Array:
    """The log of the mean of exp(power W); infinite unless power * q > -1."""
    exists = power * q > -1
    t = jnp.where(exists, power * q, 0.0)
    y = jnp.log1p(t)
    leading = power**2 * (1 + t) * excess(-y) / (1 + y * excess(y)) ** 2
    return jnp.where(exists, leading - y / 2 + _stirling(q**2 / (1 + t)) - _stirling(q**2), jnp.inf)
