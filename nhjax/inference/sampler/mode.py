"""The posterior mode, and a first picture of the posterior around it."""

import functools

import numpy as np

from nhjax._jax import Array
from nhjax.compiled.kernel import SmallKernel
from nhjax.inference.bayes.density import Density
from nhjax.inference.newton import Box, Problem, minimise
from nhjax.life.search.starts import start_point
from nhjax.numerics.derivatives import Derivatives, derivatives
from nhjax.numerics.drivers import each, xp
from nhjax.numerics.linalg import invert

_LEAST_CURVATURE = 0.02  # so that a flat direction gets a wide proposal, not an endless one


@np.errstate(all="ignore")
def find_mode(density: Density) -> tuple[Array, Array, Array]:
    """The highest mode, and the mean and covariance of the normal approximations at all modes."""
    structure = density.likelihood.structure
    free, endless = density.prior.free, np.full(len(structure.names), np.inf)
    box = Box(-endless, endless)

    def approximate(shifts: Array) -> tuple[Array, ...]:
        parts = []
        for index, (cause, block) in enumerate(
            zip(structure.causes, structure.blocks, strict=True)
        ):
            logs, own = shifts[: len(cause.baseline.parameters)], density.likelihood.only(index)
            given = cause.baseline.from_log(logs), 0 * logs, np.zeros(len(cause.names))
            parts += [logs, start_point(own, *given, box.part(block), None)[len(logs) :]]
        problem = Problem(
            functools.partial(_derivatives, density), Box(-endless[free], endless[free])
        )
        found = minimise(problem, xp.concatenate(parts)[free])
        covariance, pivots = invert(found.hessian + _LEAST_CURVATURE * xp.eye(len(free)))
        log_mass = -found.value - xp.log(abs(pivots)).sum() / 2 - 30 * ~found.regular
        return found.point, covariance, xp.nan_to_num(log_mass, nan=-1e300)

    shapes = max(len(cause.baseline.parameters) for cause in structure.causes)
    shifts = np.zeros((1, shapes))
    # A prior on a mean life rules out the shapes at which that is infinite.
    if any(density.prior.quantities) or any(len(c.baseline.starts) > 1 for c in structure.causes):
        shifts = np.concatenate([shifts, -2 * np.eye(shapes), 2 * np.eye(shapes)])
    points, covariances, log_masses = each(approximate, shifts)
    same = xp.abs(points[:, None] - points).max(axis=2) < 1e-3
    masses = xp.exp(log_masses - log_masses.max()) / same.sum(axis=1)
    shares = masses / masses.sum()
    mean = (shares[:, None] * points).sum(axis=0)
    spreads = covariances + (points - mean)[:, :, None] * (points - mean)[:, None]
    return points[xp.argmax(log_masses)], mean, (shares[:, None, None] * spreads).sum(axis=0)


@SmallKernel
def _derivatives(density: Density, point: Array) -> Derivatives:
    return derivatives(lambda x: -density.at_point(x)[0], point)
