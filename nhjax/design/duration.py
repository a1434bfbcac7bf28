"""The expected duration of a test that has no stop time.

The density of the last failure falls as exp(-r z), with r units left at risk, and under a heavy
tail its time grows as exp(slope z). So the mean is infinite if slope >= r, and short of that much
of it lies far beyond the nodes that serve the information.
"""

from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from nhjax._jax import Array
from nhjax.data.path import Path
from nhjax.design.risk import Risk, Start, nodes
from nhjax.model import life
from nhjax.model.structure import Coefs, Structure

_FARTHEST = 600.0  # exp(-z) underflows soon after this
_PROBES = np.geomspace(0.5, _FARTHEST, 33)
_PANELS = np.array([1, 2, 4, 8, 16, 32, 48, 64]) / 64
_BORDER = 1e-6  # a slope this near r counts as r


class _Tail(NamedTuple):
    """Log time is taken to be a line in z from `last`, the last point that can be trusted."""

    last: Array
    slopes: Array  # just before `last`, and before that; infinite if some units never fail


def _tail(structure: Structure, coefs: Coefs, path: Path) -> _Tail:
    """Far out, a time overflows and a user's formula rounds away: it no longer inverts."""
    path = replace(path, start=path.start[:1], level=path.level[:, -1:])
    log_time = life.log_time_at(structure, coefs, path, _PROBES)
    error = life.total_hazard(structure, coefs, path, jnp.exp(log_time)) - _PROBES
    trusted = jnp.sum(jnp.cumprod((jnp.abs(error) < 1e-7) & (log_time < 250)))
    slopes = (jnp.diff(log_time) / np.diff(_PROBES))[trusted - np.array([2, 3])]
    slopes = jnp.where(trusted < 3, jnp.nan, slopes)
    never = jnp.append(log_time, 0.0)[trusted] > 500
    return _Tail(jnp.append(_PROBES[0], _PROBES)[trusted], jnp.where(never, jnp.inf, slopes))


def mean_end(
    structure: Structure, coefs: Coefs, path: Path, risk: Risk, start: Start, edges: Array
) -> tuple[Array, Array]:
    """The expected time of a run's last failure, and how far off the line may have put it."""
    last, slopes = _tail(structure, *lax.stop_gradient((coefs, path)))
    decay = risk.fewest(start)
    further = jnp.maximum(start.z + _FARTHEST / decay - edges[-1], 0.0)
    z, weights = nodes(jnp.append(edges, edges[-1] + further * _PANELS))
    z = jnp.append(z, edges[-1] + further)  # the rest is a geometric series from here
    log_time = life.log_time_at(structure, coefs, path, jnp.minimum(z, last))
    density = risk.at(start, z)[1].sum(axis=1)
    log_terms = jnp.log(jnp.maximum(density, 1e-300)) + jnp.minimum(log_time, 300)

    def along(slope: Array) -> Array:
        slope = jnp.fmin(slope, decay - _BORDER)
        terms = jnp.exp(jnp.minimum(log_terms + slope * jnp.maximum(z - last, 0.0), 600))
        return jnp.where(density > 1e-300, terms, 0.0) @ jnp.append(weights, 1 / (decay - slope))

    mean = along(slopes[0])
    converges = slopes[0] < decay - _BORDER
    # A slope that is still falling, as the lognormal's always is, may yet come below r.
    diverges = jnp.fmin(slopes[0], 11 * slopes[0] - 10 * slopes[1]) > decay - 1e-4
    otherwise = jnp.where(diverges, jnp.inf, jnp.nan)
    return jnp.where(converges, mean, otherwise), jnp.abs(along(slopes[1]) - mean)
