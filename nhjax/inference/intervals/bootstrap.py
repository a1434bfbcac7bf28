"""The parametric bootstrap, as pure functions."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple, ParamSpec, TypeVar

import jax
import numpy as np

from nhjax._jax import Array, array_module
from nhjax._waiting import waiting
from nhjax.compiled.kernel import Kernel, quick_below
from nhjax.compiled.modes import in_kernel
from nhjax.inference.estimand import Estimand
from nhjax.inference.intervals.wald import Delta, deltas
from nhjax.inference.status import has_estimate
from nhjax.life.search.constraints import Bounds
from nhjax.life.search.maximise import Solution, maximise
from nhjax.model.coordinates import Likelihood, make_likelihood
from nhjax.model.likelihood import Rows
from nhjax.model.scaling import Scalings
from nhjax.model.spacings import spaced
from nhjax.model.structure import Structure
from nhjax.numerics.drivers import in_batches
from nhjax.numerics.keys import as_key
from nhjax.numerics.lockstep import in_lockstep
from nhjax.plan.repeat import Repeat, ended

# With more resamples lost than this, those that remain do not represent the test.
MOST_LOST = 0.1
LANES = 50  # so that a batch stays in a CPU's cache
_MOST_AT_ONCE, _MOST_ROWS_AT_ONCE = 2_000, 500_000  # in lockstep, for memory's sake
_WORTH_FUSING = 50_000  # refits

P = ParamSpec("P")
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
    # Whether there is enough work to repay compiling the whole solver. Otherwise it is in lockstep.
    is_fused: bool = field(default=True, metadata={"static": True})

    def for_uses(self, uses: int) -> "Resampling":
        """In the form that suits so many runs through all the indices."""
        is_long = uses * len(self.indices) >= _WORTH_FUSING
        return replace(self, is_fused=is_long or jax.default_backend() != "cpu")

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
    bare = replace(resampling, indices=np.zeros(0, int))  # whose number needs no new program

    def one(index: Array) -> T:
        rows = _draw(structure, scalings, point, bare, index)
        fitted = resampling.to_fit(rows)
        likelihood = make_likelihood(structure, fitted, () if afresh else scalings)
        solution = maximise(likelihood, fitted, resampling.bounds, None if afresh else point)
        return read(likelihood, rows, solution)

    if in_kernel():
        return in_batches(one, resampling.indices, resampling.lanes)
    most = int(np.clip(_MOST_ROWS_AT_ONCE // resampling.repeat.rows, LANES, _MOST_AT_ONCE))
    return in_lockstep(one, list(resampling.indices), most)


@quick_below(1_000)
def _draw(
    structure: Structure, scalings: Scalings, point: Array, resampling: Resampling, index: Array
) -> Rows:
    key = jax.random.fold_in(as_key(resampling.seed), index)
    rows = resampling.repeat.draw(structure, structure.coefs_at(scalings, point), key)
    return ended(rows, resampling.latest) if structure.has_survivors else rows


def refitting(function: Callable[P, T]) -> Callable[P, T]:
    """For a function that calls `refit`: a kernel, if its `Resampling` is fused."""
    fused = Kernel(function)

    @functools.wraps(function)
    def run(*args: P.args, **kwargs: P.kwargs) -> T:
        (resampling,) = (x for x in args if isinstance(x, Resampling))
        with waiting("fitting repeats of the test"):
            return (fused if resampling.is_fused else function)(*args, **kwargs)

    return run


@refitting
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
