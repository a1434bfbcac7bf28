"""Quadrature along a ramp on which the rate may be a power of the stress.

A power has a pole, or a root, where the stress is zero. So each half of a ramp has nodes that are
even in the log of the distance to that point. The last sliver before it holds much of the exposure
under a negative power, and is integrated as a power law.
"""

from typing import Annotated, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from nhjax._jax import Array
from nhjax.model.cause import Cause, Coefficients, Covariates
from nhjax.model.stress.relations import InversePower
from nhjax.numerics.quadrature import gauss_legendre

_NODES = 40  # in each half
_SLIVER = 1e-12  # its share of the ramp
_INNER = 1e-18  # a second place within it, from which the power is found
_FAR = 1e3  # ramps' lengths; a zero this far away leaves the nodes even


class Slivers(NamedTuple):
    """What the nodes leave out at the two ends of some ramps."""

    outer: Covariates  # where the nodes stop
    inner: Covariates  # nearer still to the end
    duration: Annotated[Array, "slivers ..."]  # 0 unless the stress comes next to zero
    # Logs of the distance to zero stress, over that of the outer point.
    log_inner: Array
    log_end: Array

    def exposure(self, cause: Cause, coef: Coefficients) -> Array:
        outer = cause.log_rate(coef, self.outer)
        inner = cause.log_rate(coef, self.inner)
        power = jnp.where(self.duration > 0, (inner - outer) / self.log_inner, 0.0)
        log_mean = InversePower().log_ramp_mean(power[None], self.log_end, from_zero=False)
        return jnp.sum(self.duration * jnp.exp(outer + log_mean), axis=0)


class Pieces(NamedTuple):
    """Quadrature nodes, on a first axis, over some spans of time."""

    covariates: Covariates
    duration: Array  # the time that each node stands for
    slivers: Slivers | None = None


def gauss_legendre_ahead(size: int, ndim: int) -> tuple[Array, Array]:
    """Nodes and weights on a new first axis, ahead of `ndim` others."""
    nodes, weights = gauss_legendre(size)
    shape = (size,) + (1,) * ndim
    return nodes.reshape(shape), weights.reshape(shape)


def uneven_stresses(cause: Cause, ramped: tuple[bool, ...]) -> list[int]:
    """Those that ramp, under a relation that may not be smooth at zero."""
    return [index for index, relation in cause.terms if ramped[index] and not relation.is_smooth]


def graded(
    cause: Cause,
    uneven: list[int],
    ends: Annotated[Array, "stresses ends ramps ..."],
    duration: Annotated[Array, "ramps ..."],
    reference: Array | None,
) -> Pieces:
    """Nodes that crowd toward a stress of zero, and the slivers that they leave out.

    Those of all the `ramps` share one axis, for their exposures add up.
    """
    rises = ends[:, ::-1] - ends  # from each end toward the other
    to_zero = _distance_to_zero(lax.stop_gradient(ends), lax.stop_gradient(rises), uneven)
    has_sliver = to_zero < _SLIVER
    first = jnp.where(has_sliver, _SLIVER, 0.0)

    # Shares of the ramp, from each end to its middle.
    nodes, weights = gauss_legendre_ahead(_NODES, to_zero.ndim)
    stretch = jnp.log1p((0.5 - first) / (to_zero + first))
    shares = first + (to_zero + first) * jnp.expm1(stretch * nodes)
    widths = (to_zero + shares) * stretch * weights
    stress = ends[:, None] + rises[:, None] * shares

    def pooled(values: Array) -> Array:
        return values.reshape(-1, *duration.shape[1:])

    def covariates(stress: Array) -> Covariates:
        return cause.covariates(jnp.stack(list(map(pooled, stress))), reference)

    near = jnp.where(has_sliver, to_zero, _SLIVER)
    slivers = Slivers(
        outer=covariates(ends + rises * _SLIVER),
        inner=covariates(ends + rises * _INNER),
        duration=pooled(first * duration),
        log_inner=pooled(jnp.log((near + _INNER) / (near + _SLIVER))),
        log_end=pooled(jnp.log(near / (near + _SLIVER))),
    )
    return Pieces(
        covariates=covariates(stress), duration=pooled(widths * duration), slivers=slivers
    )


def _distance_to_zero(ends: Array, rises: Array, uneven: list[int]) -> Array:
    """How far beyond each end the nearest of these stresses would be zero, in ramps' lengths."""
    ends = ends[np.array(uneven)]
    rises = rises[np.array(uneven)]
    distances = ends / jnp.where(rises == 0, 1.0, rises)
    lies_beyond = (rises != 0) & (distances >= 0)
    return jnp.min(jnp.abs(distances), axis=0, where=lies_beyond, initial=_FAR)
