"""The expected duration of a test that has no stop time.

The density of the last failure falls as exp(-r z), with r units left at risk, and under a heavy
tail its time grows as exp(slope z). So the mean is infinite if slope >= r, and short of that much
of it lies far beyond the nodes that serve the information.
"""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from jax import lax

from nhjax._jax import Array
from nhjax.data.path import AnyPath, Path
from nhjax.design.expected.risk import Risk, RunStart, nodes
from nhjax.model.cause import Coefs
from nhjax.model.distribution import life
from nhjax.model.distribution.mean import BORDER, FARTHEST, diverges, far_tail
from nhjax.model.structure import Structure

# Where the panels beyond those of the information end, as shares of the way that is left.
_FAR_PANELS = np.array([1, 2, 4, 8, 16, 32, 48, 64]) / 64
_LEAST_DENSITY = 1e-300  # a node with no more has underflowed, and adds nothing
# Caps that keep `exp` from overflowing.
_MOST_LOG_TIME = 300
_MOST_LOG_TERM = 600


def mean_end(
    structure: Structure, coefs: Coefs, path: AnyPath, risk: Risk, start: RunStart, edges: Array
) -> tuple[Array, Array]:
    """The expected time of a run's last failure, and how far off it may be.

    Beyond the last z at which the model inverts, log time is taken to be a line in z. The error is
    the change in the mean if that line has the slope from just before.
    """
    final: AnyPath  # the stress in the long run
    if isinstance(path, Path):
        final = replace(path, start=path.start[:1], level=path.level[:, -1:])
    else:
        path = replace(path, has_smooth_slopes=True)
        final = path
    last_trusted, slopes, _ = far_tail(structure, coefs, final)
    decay = risk.fewest(start)  # r, in the module's docstring
    further = jnp.maximum(start.z + FARTHEST / decay - edges[-1], 0.0)
    z, weights = nodes(jnp.append(edges, edges[-1] + further * _FAR_PANELS))
    z = jnp.append(z, edges[-1] + further)  # the rest is a geometric series from here
    log_time = life.log_time_at(structure, coefs, path, jnp.minimum(z, last_trusted))
    _, end_density = risk.at(start, z)
    density = end_density.sum(axis=1)
    log_terms = _log_density(density) + jnp.minimum(log_time, _MOST_LOG_TIME)

    def mean_along(slope: Array) -> Array:
        slope = jnp.fmin(slope, decay - BORDER)
        extrapolated = log_terms + slope * jnp.maximum(z - last_trusted, 0.0)
        terms = jnp.exp(jnp.minimum(extrapolated, _MOST_LOG_TERM))
        terms = jnp.where(density > _LEAST_DENSITY, terms, 0.0)
        return terms @ jnp.append(weights, 1 / (decay - slope))

    mean = mean_along(slopes[0])
    converges = slopes[0] < decay - BORDER
    otherwise = jnp.where(diverges(slopes, decay), jnp.inf, jnp.nan)
    duration = jnp.where(converges, mean, otherwise)
    error = jnp.abs(mean_along(slopes[1]) - mean)
    return duration, error


def _log_density(density: Array) -> Array:
    """Its size is taken out first, or second derivatives would overflow."""
    floored = jnp.maximum(density, _LEAST_DENSITY)
    size = lax.stop_gradient(floored)
    return jnp.log(floored * (1 / size)) + jnp.log(size)
