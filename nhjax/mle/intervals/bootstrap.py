"""The parametric bootstrap, as pure functions."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import jax

from nhjax._jax import Array, array_module
from nhjax.compiled.kernel import Kernel
from nhjax.mle.intervals.wald import Delta, deltas
from nhjax.mle.solver.constraints import Bounds
from nhjax.mle.solver.maximise import Solution, maximise
from nhjax.mle.solver.status import has_estimate
from nhjax.model.coordinates import Likelihood, Scalings, coefs_at, make_likelihood
from nhjax.model.estimands.estimand import Estimand
from nhjax.model.likelihood import Rows
from nhjax.model.spacings import spaced
from nhjax.model.structure import Structure
from nhjax.numerics.drivers import in_batches
from nhjax.plan.draw import as_key
from nhjax.plan.repeat import Repeat, ended

# With more resamples lost than this, those that remain do not represent the test.
MOST_LOST = 0.1
LANES = 50  # so that a batch stays in a CPU's cache

T = TypeVar("T")


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Resampling:
    """How to repeat a test and its fit, once for each index."""

    repeat: Repeat
    bounds: Bounds
    seed: Array  # a number, or a key
    indices: Array
    latest: Array  # the longest time in the test itself
    lanes: int | None = field(default=LANES, metadata={"static": True})
    objective: str = field(default="likelihood", metadata={"static": True})

    def to_fit(self, rows: Rows) -> Rows:
        return rows if self.objective == "likelihood" else spaced(rows, self.repeat.part)


class Resamples(NamedTuple):
    status: Array
    deltas: tuple[Delta, ...]  # for each estimand, (resamples, values)


def refit(
    structure: Structure,
    scalings: Scalings,
    point: Array,
    resampling: Resampling,
    read: Callable[[Likelihood, Rows, Solution], T],
    same_coordinates: bool = False,
) -> T:
    """What `read` makes of each test that is repeated at `point`, and fitted again from there.

    Near a threshold limit, which maximum a search finds depends on its path. So such a family gets
    the very search of a first fit, unless `read` needs the parent's coordinates.
    """
    afresh = not same_coordinates and any(c.baseline.has_threshold for c in structure.causes)
    coefs = coefs_at(structure, scalings, point)
    key = as_key(resampling.seed)

    def one(index: Array) -> T:
        rows = resampling.repeat.draw(structure, coefs, jax.random.fold_in(key, index))
        if structure.has_survivors:
            rows = ended(rows, resampling.latest)
        fitted = resampling.to_fit(rows)
        likelihood = make_likelihood(structure, fitted, () if afresh else scalings)
        solution = maximise(likelihood, fitted, resampling.bounds, None if afresh else point)
        return read(likelihood, rows, solution)

    return in_batches(one, resampling.indices, resampling.lanes)


@Kernel
def resample(
    structure: Structure, parent: Solution, resampling: Resampling, estimands: tuple[Estimand, ...]
) -> Resamples:
    def read(_: Likelihood, __: Rows, solution: Solution) -> Resamples:
        return Resamples(solution.status, tuple(deltas(structure, solution, x) for x in estimands))

    return refit(structure, parent.scalings, parent.point, resampling, read)


def percentile(status: Array, resampled: Delta, chances: Array) -> Array:
    """Scaled ends, (chances, values). Boundary resamples count at their limits."""
    return order_statistics(resampled.scaled, status, chances)


def studentised(status: Array, resampled: Delta, estimate: Delta, chances: Array) -> Array:
    """Scaled bootstrap-t ends.

    As a parameter runs away its standard error grows faster than it does, so t tends to 0.
    """
    xp = array_module(status, resampled, estimate)
    usable = xp.isfinite(resampled.scaled) & (resampled.scaled_se > 0)
    gap = xp.where(usable, resampled.scaled, 0.0) - xp.where(usable, estimate.scaled, 0.0)
    t = gap / xp.where(usable, resampled.scaled_se, 1.0)
    return estimate.scaled - order_statistics(t, status, 1 - chances) * estimate.scaled_se


def order_statistics(
    values: Array, status: Array, chances: Array, most_lost: float = MOST_LOST
) -> Array:
    """No interpolation, so that an infinite value stays meaningful."""
    xp = array_module(values, status)
    kept = has_estimate(status)[:, None] & ~xp.isnan(values)
    ordered, size = xp.sort(xp.where(kept, values, xp.nan), axis=0), kept.sum(axis=0)
    rank = chances[:, None] * (size + 1)
    rank = xp.where(chances[:, None] < 0.5, xp.floor(rank + 1e-9), xp.ceil(rank - 1e-9))
    index = xp.clip(rank - 1, 0, xp.maximum(size - 1, 0)).astype(int)
    ends = xp.take_along_axis(ordered, index, axis=0)
    return xp.where(size >= (1 - most_lost) * len(status), ends, xp.nan)
