"""The maximum of a user's likelihood, as a pure function: the best of several ascents.

The starts are the stated ones, then one from a coordinate search, and then some around the best
point so far, and its mirror images. A thorough search tries them all. A quick one stops at the
first maximum, and is for data like others in which a thorough search found only one.
"""

from collections.abc import Callable
from operator import itemgetter
from typing import NamedTuple

import jax
import numpy as np

from nhjax._jax import Array, Flag
from nhjax.custom import starts
from nhjax.custom.ascent import Ascent, ascend, unstarted
from nhjax.custom.objective import Objective
from nhjax.inference.newton import Box
from nhjax.inference.status import Status
from nhjax.numerics.drivers import choose, while_loop, xp

RIVALS = 3  # other maxima that are kept
_HIGHER = 1e-6  # in the weighted objective; of two maxima that are nearer, the earlier is kept
_SAME_PLACE = 1e-2  # in units


class Hint(NamedTuple):
    """The maximum for other data like these."""

    logs: Array
    unit: Array
    is_thorough: Flag  # whether those data had other maxima too


class Found(NamedTuple):
    best: Ascent  # the maximum if `status` says that there is one, and else the highest end
    status: Array
    # The logs at RIVALS other maxima, and last at any end that is higher but no maximum. Where
    # there is none, they are the best's again.
    rivals: Array
    shortfalls: Array


class _Ascents(NamedTuple):
    next_start: Array
    runs: Ascent  # with a first axis of starts
    found_start: Array  # by the coordinate search
    is_over: Flag


@np.errstate(all="ignore")
def search(
    objective: Objective, box: Box, stated: Array, hint: Hint | None, is_likelihood: bool
) -> Found:
    """`stated` are the user's starts, as logs, and `box` bounds the logs."""
    size = stated.shape[1]
    is_real = objective.terms.structure.is_real
    offsets = starts.offsets(size)
    mirrors = starts.mirrors(is_real)
    given = stated if hint is None else xp.concatenate([hint.logs[None], stated])
    count = len(given) + 1 + len(offsets) + len(mirrors)
    # A user who states several starts expects several maxima.
    fewest = len(given) if len(stated) > 1 else 1
    is_thorough = np.True_ if hint is None else hint.is_thorough

    def run_next(so_far: _Ascents) -> _Ascents:
        index = so_far.next_start
        found_start = _if_due(
            index == len(given),
            lambda: starts.by_coordinate_search(objective, box, stated[0]),
            so_far.found_start,
        )
        best = _take(so_far.runs, _best_place(so_far.runs))
        centre = choose(best.is_regular, best.logs, found_start)
        unit = choose(best.is_regular, best.unit, guessed_unit(centre, is_real))
        around = centre + offsets * xp.where(is_real, unit, 1.0)
        start = xp.concatenate([given, found_start[None], around, centre * mirrors])[index]

        unit = guessed_unit(start, is_real)
        if hint is not None:
            unit = choose(index == 0, hint.unit, unit)
        run = ascend(objective, box, unstarted(start, unit), is_likelihood)
        runs = jax.tree.map(lambda old, new: _with_row(old, index, new), so_far.runs, run)
        has_maximum = _judge(runs).is_found
        return _Ascents(
            next_start=index + 1,
            runs=runs,
            found_start=found_start,
            is_over=has_maximum & ~is_thorough & (index + 1 >= fewest),
        )

    not_run = unstarted(stated[0], xp.ones(size))
    none_yet = _Ascents(
        next_start=xp.zeros((), int),
        runs=jax.tree.map(lambda x: xp.stack([xp.asarray(x)] * count), not_run),
        found_start=stated[0],
        is_over=xp.zeros((), bool),
    )
    last = while_loop(lambda x: (x.next_start < count) & ~x.is_over, run_next, none_yet)
    return _conclude(last.runs)


def _if_due(is_due: Flag, compute: Callable[[], Array], otherwise: Array) -> Array:
    """Unlike a branch, a loop is skipped in each lane that does not need it."""
    first = (xp.asarray(is_due), otherwise)
    _, result = while_loop(lambda state: state[0], lambda _: (xp.zeros((), bool), compute()), first)
    return result


def guessed_unit(logs: Array, is_real: Array) -> Array:
    return xp.where(is_real & (logs != 0), xp.abs(logs) / 2, 1.0)


def _with_row(table: Array, index: Array, row: Array) -> Array:
    is_row = np.arange(len(table)) == index
    return xp.where(is_row[(slice(None), *[None] * (table.ndim - 1))], row, table)


def _take(runs: Ascent, index: Array) -> Ascent:
    return jax.tree.map(itemgetter(index), runs)


def _best_place(runs: Ascent) -> Array:
    lateness = _HIGHER * np.arange(len(runs.value)) / runs.weight
    return xp.argmin(xp.where(runs.is_regular, runs.value + lateness, np.inf))


class _Verdict(NamedTuple):
    best: Ascent  # of the regular maxima
    is_higher: Array  # for each run: it found no maximum, and yet ended higher
    is_found: Array


def _judge(runs: Ascent) -> _Verdict:
    """A ridge that levels out above the best maximum is the supremum, so there is no estimate.

    A spike that rises for ever is a degenerate model, as in a mixture, and the maximum stands.
    """
    best = _take(runs, _best_place(runs))
    is_higher = ~runs.is_regular & (runs.value < best.value - _HIGHER / best.weight)
    is_found = best.is_regular & ~(is_higher & runs.is_flat).any()
    return _Verdict(best=best, is_higher=is_higher, is_found=is_found)


def _conclude(runs: Ascent) -> Found:
    best, is_higher, is_found = _judge(runs)
    is_flat = runs.is_flat & (is_higher | ~best.is_regular)
    highest_ridge = xp.argmin(xp.where(is_flat, runs.value, np.inf))
    highest = xp.argmin(xp.where(xp.isnan(runs.value), np.inf, runs.value))
    failed = _take(runs, xp.where(is_flat.any(), highest_ridge, highest))
    is_solvers_fault = failed.is_unfinished & ~failed.is_flat
    failure = xp.where(is_solvers_fault, int(Status.NOT_CONVERGED), int(Status.NO_MAXIMUM))
    failure = xp.where(xp.isfinite(failed.value), failure, int(Status.INVALID))

    others = [*_rivals(runs, best), choose(is_higher.any(), _take(runs, highest), best)]
    return Found(
        best=choose(is_found, best, failed),
        status=xp.where(is_found, int(Status.CONVERGED), failure),
        rivals=xp.stack([other.logs for other in others]),
        shortfalls=xp.stack([other.value - best.value for other in others]),
    )


def _rivals(runs: Ascent, best: Ascent) -> list[Ascent]:
    rivals = [best]
    is_new = runs.is_regular
    for _ in range(RIVALS):
        distances = xp.abs((runs.logs - rivals[-1].logs) / best.unit).max(axis=1)
        is_new = is_new & (distances > _SAME_PLACE)
        next_best = _take(runs, xp.argmin(xp.where(is_new, runs.value, np.inf)))
        rivals.append(choose(is_new.any(), next_best, best))
    return rivals[1:]
