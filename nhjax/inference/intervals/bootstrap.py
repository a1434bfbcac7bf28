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
from nhjax.inference.bounds import Bounds
from nhjax.inference.estimand import Estimand
from nhjax.inference.intervals.wald import Delta, deltas
from nhjax.inference.parameterisation import AnyScalings, Parameterisation
from nhjax.inference.protocol import Observed, Repeat, StatisticalModel
from nhjax.inference.solution import Likelihood, Solution
from nhjax.inference.status import has_estimate
from nhjax.numerics.drivers import in_batches
from nhjax.numerics.keys import as_key
from nhjax.numerics.lockstep import in_lockstep

# With more resamples lost than this, those that remain do not represent the test.
MOST_LOST = 0.1
LANES = 50  # so that a batch stays in a CPU's cache
# In lockstep, for memory's sake
_MOST_AT_ONCE = 2_000
_MOST_ROWS_AT_ONCE = 500_000
_WORTH_FUSING = 50_000  # refits
_ROUNDING = 1e-9  # of a rank that should be whole

P = ParamSpec("P")
T = TypeVar("T")


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Resampling:
    """How to repeat a test and its fit, once for each index."""

    model: StatisticalModel
    repeat: Repeat
    bounds: Bounds
    seed: Array  # a number, or a key
    indices: Array
    lanes: int | None = field(default=LANES, metadata={"static": True})
    # Whether there is enough work to repay compiling the whole solver. Otherwise it is in lockstep.
    is_fused: bool = field(default=True, metadata={"static": True})

    def for_uses(self, uses: int) -> "Resampling":
        """In the form that suits so many runs through all the indices."""
        if in_kernel():
            return self
        is_long = uses * len(self.indices) >= _WORTH_FUSING
        return replace(self, is_fused=is_long or jax.default_backend() != "cpu")


class Resample(NamedTuple):
    """One repeat of the test, and its fit."""

    data: Observed
    likelihood: Likelihood
    solution: Solution


class Resamples(NamedTuple):
    status: Array
    deltas: tuple[Delta, ...]  # for each estimand, (resamples, values)


def refit(
    parent: Solution,
    resampling: Resampling,
    read: Callable[[Resample], T],
    same_coordinates: bool = False,
) -> T:
    """What `read` makes of each test that is repeated at the parent's point, and fitted again.

    With `same_coordinates`, each fit is sure to be in the parent's.
    """
    model = resampling.model
    repeat = resampling.repeat

    def one(index: Array) -> T:
        data = _draw(model.structure, parent.scalings, parent.point, repeat, resampling.seed, index)
        likelihood, solution = model.refit(
            repeat.to_fit(data), resampling.bounds, parent, same_coordinates
        )
        return read(Resample(data=data, likelihood=likelihood, solution=solution))

    if in_kernel():
        return in_batches(one, resampling.indices, resampling.lanes)
    at_once = int(np.clip(_MOST_ROWS_AT_ONCE // repeat.rows, LANES, _MOST_AT_ONCE))
    return in_lockstep(one, list(resampling.indices), at_once)


@quick_below(1_000)
def _draw(
    structure: Parameterisation,
    scalings: AnyScalings,
    point: Array,
    repeat: Repeat,
    seed: Array,
    index: Array,
) -> Observed:
    key = jax.random.fold_in(as_key(seed), index)
    return repeat.draw(structure, structure.coefs_at(scalings, point), key)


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
    parent: Solution, resampling: Resampling, estimands: tuple[Estimand, ...]
) -> Resamples:
    structure = resampling.model.structure

    def read(resample: Resample) -> Resamples:
        solution = resample.solution
        return Resamples(solution.status, tuple(deltas(structure, solution, x) for x in estimands))

    return refit(parent, resampling, read)


def percentile(status: Array, resampled: Delta, chances: Array) -> Array:
    """Scaled ends, (chances, values). Boundary resamples count at their limits."""
    return order_statistics(resampled.scaled, status, chances)


def studentised(status: Array, resampled: Delta, estimate: Delta, chances: Array) -> Array:
    """Scaled bootstrap-t ends.

    As a parameter runs away its standard error grows faster than it does, so t tends to 0.
    """
    xp = array_module(status, resampled, estimate)
    has_t = xp.isfinite(resampled.scaled) & (resampled.scaled_se > 0)
    gap = xp.where(has_t, resampled.scaled, 0.0) - xp.where(has_t, estimate.scaled, 0.0)
    t = gap / xp.where(has_t, resampled.scaled_se, 1.0)
    return estimate.scaled - order_statistics(t, status, 1 - chances) * estimate.scaled_se


def order_statistics(
    values: Array, status: Array, chances: Array, most_lost: float = MOST_LOST
) -> Array:
    """Each rank is rounded outward, with no interpolation, so an infinite value keeps its meaning.

    They are NaN if too many of the resamples have no value.
    """
    xp = array_module(values, status)
    is_kept = has_estimate(status)[:, None] & ~xp.isnan(values)
    ordered = xp.sort(xp.where(is_kept, values, xp.nan), axis=0)
    kept = is_kept.sum(axis=0)
    rank = chances[:, None] * (kept + 1)
    rank = xp.where(chances[:, None] < 0.5, xp.floor(rank + _ROUNDING), xp.ceil(rank - _ROUNDING))
    index = xp.clip(rank - 1, 0, xp.maximum(kept - 1, 0)).astype(int)
    ends = xp.take_along_axis(ordered, index, axis=0)
    return xp.where(kept >= (1 - most_lost) * len(status), ends, xp.nan)
