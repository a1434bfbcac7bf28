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
from nhjax.design.risk import Risk, RunStart, nodes
from nhjax.model.cause import Coefs
from nhjax.model.distribution import life
from nhjax.model.distribution.mean import BORDER, FARTHEST, diverges, far_tail
from nhjax.model.structure import Structure

_PANELS = np.array([1, 2, 4, 8, 16, 32, 48, 64]) / 64


def mean_end(
    structure: Structure, coefs: Coefs, path: AnyPath, risk: Risk, start: RunStart, edges: Array
) -> tuple[Array, Array]:
    """The expected time of a run's last failure, and how far off the line may have put it."""
    final: AnyPath
    if isinstance(path, Path):
        final = replace(path, start=path.start[:1], level=path.level[:, -1:])
    else:
        final = path = replace(path, has_smooth_slopes=True)
    last, slopes, _ = far_tail(structure, coefs, final)
    decay = risk.fewest(start)
    further = jnp.maximum(start.z + FARTHEST / decay - edges[-1], 0.0)
    z, weights = nodes(jnp.append(edges, edges[-1] + further * _PANELS))
    z = jnp.append(z, edges[-1] + further)  # the rest is a geometric series from here
    log_time = life.log_time_at(structure, coefs, path, jnp.minimum(z, last))
    density = risk.at(start, z)[1].sum(axis=1)
    floored = jnp.maximum(density, 1e-300)
    size = lax.stop_gradient(floored)  # taken out, or second derivatives would overflow
    log_terms = jnp.log(floored * (1 / size)) + jnp.log(size) + jnp.minimum(log_time, 300)

    def along(slope: Array) -> Array:
        slope = jnp.fmin(slope, decay - BORDER)
        terms = jnp.exp(jnp.minimum(log_terms + slope * jnp.maximum(z - last, 0.0), 600))
        return jnp.where(density > 1e-300, terms, 0.0) @ jnp.append(weights, 1 / (decay - slope))

    mean = along(slopes[0])
    converges = slopes[0] < decay - BORDER
    otherwise = jnp.where(diverges(slopes, decay), jnp.inf, jnp.nan)
    return jnp.where(converges, mean, otherwise), jnp.abs(along(slopes[1]) - mean)
