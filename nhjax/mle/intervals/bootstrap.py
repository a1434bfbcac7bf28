"""The parametric bootstrap, as pure functions."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import lax

from nhjax._jax import Array, array_module
from nhjax.mle.intervals.wald import Delta, delta
from nhjax.mle.solver.maximise import maximise
from nhjax.mle.solver.starts import Bounds
from nhjax.mle.solver.status import has_estimate
from nhjax.model.estimands.estimand import Estimand
from nhjax.model.structure import Coefs, Structure
from nhjax.plan.repeat import Repeat

# With more resamples lost than this, those that remain do not represent the test.
MOST_LOST = 0.1
LANES = 25  # a batch waits for its slowest fit, so several small batches beat one large one


class Resamples(NamedTuple):
    status: Array
    deltas: tuple[Delta, ...]  # for each target, (resamples, values)


def resample(
    structure: Structure,
    coefs: Coefs,
    repeat: Repeat,
    bounds: Bounds,
    estimands: tuple[Estimand, ...],
    key: Array,
    indices: Array,
    lanes: int | None = LANES,
) -> Resamples:
    """Repeat the test under `laws` once for each index, and refit. Targets hold vectors."""

    def one(index: Array) -> Resamples:
        rows = repeat.draw(structure, coefs, jax.random.fold_in(key, index))
        solution = maximise(structure, rows, bounds)
        deltas = [t.each(lambda estimand: delta(structure, solution, estimand)) for t in estimands]
        return Resamples(solution.status, tuple(deltas))

    return in_batches(one, indices, lanes)


def in_batches(function: Callable[[Any], Any], inputs: Any, lanes: int | None) -> Any:
    """`vmap`, some lanes at a time. The padding keeps it to one compiled copy."""
    size = len(jax.tree.leaves(inputs)[0])
    if lanes is None or lanes >= size:
        return jax.vmap(function)(inputs)
    index = np.minimum(np.arange(-(-size // lanes) * lanes), size - 1).reshape(-1, lanes)
    results = lax.map(jax.vmap(function), jax.tree.map(lambda x: x[index], inputs))
    return jax.tree.map(lambda x: x.reshape(index.size, *x.shape[2:])[:size], results)


def percentile(status: Array, resampled: Delta, chances: Array) -> Array:
    """Scaled ends, (chances, values). Boundary resamples count at their limits."""
    return _order_statistics(resampled.scaled, status, chances)


def studentised(status: Array, resampled: Delta, estimate: Delta, chances: Array) -> Array:
    """Scaled bootstrap-t ends.

    As a parameter runs away its standard error grows faster than it does, so t tends to 0.
    """
    xp = array_module(status, resampled, estimate)
    usable = xp.isfinite(resampled.scaled) & (resampled.scaled_se > 0)
    gap = xp.where(usable, resampled.scaled, 0.0) - xp.where(usable, estimate.scaled, 0.0)
    t = gap / xp.where(usable, resampled.scaled_se, 1.0)
    return estimate.scaled - _order_statistics(t, status, 1 - chances) * estimate.scaled_se


def _order_statistics(values: Array, status: Array, chances: Array) -> Array:
    """No interpolation, so that an infinite value stays meaningful."""
    xp = array_module(values, status)
    kept = has_estimate(status)[:, None] & ~xp.isnan(values)
    ordered, size = xp.sort(xp.where(kept, values, xp.nan), axis=0), kept.sum(axis=0)
    rank = chances[:, None] * (size + 1)
    rank = xp.where(chances[:, None] < 0.5, xp.floor(rank + 1e-9), xp.ceil(rank - 1e-9))
    index = xp.clip(rank - 1, 0, xp.maximum(size - 1, 0)).astype(int)
    ends = xp.take_along_axis(ordered, index, axis=0)
    return xp.where(size >= (1 - MOST_LOST) * len(status), ends, xp.nan)
