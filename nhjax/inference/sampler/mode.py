"""The posterior mode, and a first picture of the posterior around it."""

import functools
from typing import NamedTuple

import numpy as np

from nhjax._jax import Array
from nhjax.compiled.kernel import SmallKernel
from nhjax.inference.bayes.density import Density
from nhjax.inference.newton import Problem, minimise, open_box
from nhjax.numerics.derivatives import Derivatives, derivatives
from nhjax.numerics.drivers import each, xp
from nhjax.numerics.linalg import invert

_LEAST_CURVATURE = 0.02  # so that a flat direction gets a wide proposal, not an endless one
_IRREGULAR = 30  # off the log mass of a search that found no mode, so that it counts only if alone
_SAME_MODE = 1e-3


class Approximation(NamedTuple):
    """A mixture of the normal approximations at all modes."""

    mode: Array  # the one with the most mass
    mean: Array
    covariance: Array


class _Laplace(NamedTuple):
    mode: Array
    covariance: Array
    log_mass: Array


@np.errstate(all="ignore")
def approximate(density: Density) -> Approximation:
    found = each(functools.partial(_laplace, density), density.mode_starts())
    modes = found.mode
    copies = (xp.abs(modes[:, None] - modes).max(axis=2) < _SAME_MODE).sum(axis=1)
    masses = xp.exp(found.log_mass - found.log_mass.max()) / copies
    shares = masses / masses.sum()
    mean = (shares[:, None] * modes).sum(axis=0)
    spreads = found.covariance + (modes - mean)[:, :, None] * (modes - mean)[:, None]
    return Approximation(
        mode=modes[xp.argmax(found.log_mass)],
        mean=mean,
        covariance=(shares[:, None, None] * spreads).sum(axis=0),
    )


def _laplace(density: Density, start: Array) -> _Laplace:
    size = len(start)
    found = minimise(Problem(functools.partial(_derivatives, density), open_box(size)), start)
    covariance, pivots = invert(found.hessian + _LEAST_CURVATURE * xp.eye(size))
    log_mass = -found.value - xp.log(abs(pivots)).sum() / 2 - _IRREGULAR * ~found.regular
    return _Laplace(
        mode=found.point, covariance=covariance, log_mass=xp.nan_to_num(log_mass, nan=-1e300)
    )


@SmallKernel
def _derivatives(density: Density, point: Array) -> Derivatives:
    return derivatives(lambda x: -density.at_point(x)[0], point)
