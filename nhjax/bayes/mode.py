"""The posterior mode, and a first picture of the posterior around it."""

import jax.numpy as jnp
import numpy as np
from jax import lax

from nhjax._jax import Array
from nhjax.bayes.density import Density
from nhjax.mle.solver.newton import Box, Minimum, minimise
from nhjax.mle.solver.starts import start_point
from nhjax.numerics.linalg import invert

_LEAST_CURVATURE = 0.02  # so that a flat direction gets a wide proposal, not an endless one


def find_mode(density: Density) -> tuple[Array, Array, Array]:
    """The highest mode, and the mean and covariance of the normal approximations at all modes."""
    structure = density.problem.structure
    size = len(structure.names)

    def climb(shifts: Array) -> Minimum:
        parts = []
        for index, cause in enumerate(structure.causes):
            logs, zeros = shifts[: len(cause.family.parameters)], jnp.zeros(len(cause.names))
            shape = cause.family._from_log(logs)
            start = start_point(density.problem.only(index), shape, zeros, _unbounded(len(zeros)))
            parts.append(start.at[: len(logs)].set(logs))
        return minimise(lambda x: -density.at_point(x)[0], jnp.concatenate(parts), _unbounded(size))

    def approximate(shifts: Array) -> tuple[Array, ...]:
        found = climb(shifts)
        covariance, pivots = invert(found.hessian + _LEAST_CURVATURE * jnp.eye(size))
        log_mass = -found.value - jnp.sum(jnp.log(jnp.abs(pivots))) / 2
        return found.point, covariance, jnp.nan_to_num(log_mass - 30 * ~found.regular, nan=-1e300)

    shapes = max(len(cause.family.parameters) for cause in structure.causes)
    shifts = np.zeros((1, shapes))
    if any(len(cause.family._starts()) > 1 for cause in structure.causes):
        shifts = np.concatenate([shifts, -2 * np.eye(shapes), 2 * np.eye(shapes)])
    points, covariances, log_masses = lax.map(approximate, shifts)
    same = jnp.max(jnp.abs(points[:, None] - points), axis=2) < 1e-3
    masses = jnp.exp(log_masses - log_masses.max()) / same.sum(axis=1)
    shares = masses / masses.sum()
    mean = jnp.sum(shares[:, None] * points, axis=0)
    spreads = covariances + (points - mean)[:, :, None] * (points - mean)[:, None]
    return points[jnp.argmax(log_masses)], mean, jnp.sum(shares[:, None, None] * spreads, axis=0)


def _unbounded(size: int) -> Box:
    return Box(jnp.full(size, -jnp.inf), jnp.full(size, jnp.inf))
