"""The maximum of the likelihood of readings, as a pure function.

The typical path is first fitted by least squares, from each point of a sketch. The whole likelihood
is then searched from the best of those, with each of the variation's starts.
"""

import functools
from operator import itemgetter
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array, Flag
from nhjax.compiled.kernel import SmallKernel
from nhjax.degradation.curve import START
from nhjax.degradation.likelihood import DriftLikelihood
from nhjax.degradation.starts import with_variation
from nhjax.degradation.structure import DriftStructure
from nhjax.inference.newton import Box, Minimum, Problem, minimise, no_minima
from nhjax.inference.solution import Solution
from nhjax.inference.status import Status
from nhjax.numerics.derivatives import Derivatives, derivatives
from nhjax.numerics.drivers import choose, each, while_loop, xp
from nhjax.numerics.linalg import diagonal

FARTHEST = 25.0  # a path's or a variation's coordinate beyond this has run away
_HIGHER = 1e-6  # a log-likelihood must exceed another by this much to count as higher
_ROUGH_STEPS = 60
_FEW_READINGS = 300  # so few may have several maxima, and get every start
# Twice the gain in log-likelihood over a constant level: chi-square's 95% point for 3 degrees.
_SHOWS_DRIFT = 7.81
_HARDLY = 0.01
_NO_SPREAD = 1e-5
_NO_CURVATURE = 1e-6


def has_run_away(structure: DriftStructure, point: Array) -> Flag:
    is_real = np.isin(structure.crossing.parameters, structure.curve.real)
    return ((xp.abs(point[: structure.shapes]) > FARTHEST) & ~is_real).any()


def _are_few(likelihood: DriftLikelihood) -> bool:
    return bool(likelihood.prepared.series.time.size <= _FEW_READINGS)


@np.errstate(all="ignore")
def fit_path(
    likelihood: DriftLikelihood, box: Box, points: Array, between: float = 1.0
) -> tuple[Array, Array]:
    """By least squares: the lowest point, and one that is fit to start from.

    `between` is what a group's mean error counts for, beside the errors about that mean.
    """
    structure = likelihood.structure
    is_variations = np.isin(structure.names, structure.variation.parameters.names)

    def from_point(point: Array) -> Minimum:
        problem = Problem(
            objective=functools.partial(_least_squares, likelihood, np.array(between)),
            box=box.hold(is_variations, point),
            has_run_away=functools.partial(has_run_away, structure),
            most_steps=_ROUGH_STEPS,
        )
        return minimise(problem, point)

    points = points if _are_few(likelihood) or structure.curve.is_users else points[:1]
    runs = each(from_point, points)
    values = xp.where(xp.isnan(runs.value), np.inf, runs.value)
    lowest = xp.argmin(values)
    best_regular = xp.argmin(xp.where(runs.regular, values, np.inf))
    # Far along a ridge, the whole likelihood could not find its way back.
    return runs.point[lowest], xp.where(
        runs.regular.any(), runs.point[best_regular], xp.asarray(points)[lowest]
    )


def path_starts(
    likelihood: DriftLikelihood, box: Box, points: Array, nearest: Array, usual: Array
) -> Array:
    """From what `fit_path` gave. The differences of a few groups can pass for drift, or hide it."""
    structure = likelihood.structure
    if not structure.has_random_effects or not _are_few(likelihood):
        return usual[None]
    if f"{START}_sd" not in structure.variation.parameters.spreads:
        return xp.stack([usual, nearest])
    _, by_changes = fit_path(likelihood, box, points, between=_HARDLY)
    return xp.stack([usual, nearest, by_changes])


@SmallKernel
def _least_squares(likelihood: DriftLikelihood, between: Array, point: Array) -> Derivatives:
    """Minus the normal log-likelihood, at its best standard deviation and but for a constant."""
    count = likelihood.prepared.series.counts.sum()
    return derivatives(lambda x: count * jnp.log(likelihood.mean_square_at(x, between)) / 2, point)


@SmallKernel
def shows_drift(likelihood: DriftLikelihood, point: Array, box: Box) -> Flag:
    """Whether this path is clearly nearer to the readings than a constant level is."""
    curve = likelihood.structure.curve
    aged = likelihood.aged_at(point)
    series = aged.series
    errors = series.level - aged.levels(curve)

    def gain(without: Array, with_path: Array) -> Array:
        return series.counts.sum() * jnp.log(series.mean(without**2) / series.mean(with_path**2))

    constant = series.mean(series.level)
    if START in curve.parameters:
        place = curve.parameters.index(START)
        constant = jnp.where(box.lower[place] == box.upper[place], aged.path_logs[place], constant)
    is_clear = gain(series.level - constant, errors) > _SHOWS_DRIFT
    if likelihood.structure.variation.group == "unit":  # whose own starts may hide their drift
        within_units = (x - series.mean(x, axis=0) for x in (series.level, errors))
        is_clear |= gain(*within_units) > _SHOWS_DRIFT
    return is_clear


class _Searches(NamedTuple):
    next_start: Array
    runs: Minimum  # one for each start; those not run repeat the last that was
    is_over: Flag


@np.errstate(all="ignore")
def maximise(
    likelihood: DriftLikelihood, box: Box, path_points: Array, is_thorough: bool
) -> Solution:
    """From these points' paths and rates. Unless it `is_thorough`, the first maximum ends it."""
    structure = likelihood.structure
    starts = xp.concatenate([with_variation(likelihood, point, box) for point in path_points])
    count = len(starts)
    tries_all = is_thorough and _are_few(likelihood)

    def run_next(so_far: _Searches) -> _Searches:
        found = _ascend(likelihood, box, starts[so_far.next_start])
        is_this_or_later = np.arange(count) >= so_far.next_start

        def record(runs: Array, new: Array) -> Array:
            return xp.where(is_this_or_later[(slice(None), *[None] * (runs.ndim - 1))], new, runs)

        return _Searches(
            next_start=so_far.next_start + 1,
            runs=jax.tree.map(record, so_far.runs, found),
            is_over=found.regular & (not tries_all),
        )

    none_yet = _Searches(
        next_start=xp.zeros((), int),
        runs=no_minima(count, len(structure.names)),
        is_over=xp.zeros((), bool),
    )
    last = while_loop(lambda x: (x.next_start < count) & ~x.is_over, run_next, none_yet)
    return _conclude(likelihood, box, last.runs)


def _ascend(likelihood: DriftLikelihood, box: Box, start: Array) -> Minimum:
    structure = likelihood.structure
    problem = Problem(
        objective=likelihood.derivatives,
        box=box,
        has_run_away=functools.partial(has_run_away, structure),
        has_level_bounds=structure.has_random_effects,
    )
    found = minimise(problem, start)
    if not structure.variation.pairs:
        return found

    # Where an effect vanishes, or two move as one, a correlation has no meaning, and is held.
    own = structure.variation.parameters
    is_zero = np.isin(structure.names, own.spreads) & (xp.abs(found.point) < _NO_SPREAD)
    is_idle = np.isin(structure.names, own.correlations) & (
        xp.abs(diagonal(found.hessian)) < _NO_CURVATURE
    )
    is_due = (is_idle & (box.lower < box.upper)).any()
    point = xp.clip(xp.where(is_zero | is_idle, 0.0, found.point), *box)
    held = minimise(problem._replace(box=box.hold(is_zero | is_idle, point)), point, skip=~is_due)
    return _with_positive_spreads(structure, choose(is_due, held, found))


def _with_positive_spreads(structure: DriftStructure, found: Minimum) -> Minimum:
    """A spread below 0 is the same model as one above, with its correlations' signs turned."""
    own = structure.variation.parameters
    places = [structure.names.index(name) for name in own.spreads]
    of_spreads = [xp.where(found.point[place] < 0, -1.0, 1.0) for place in places]
    of_pairs = [
        of_spreads[first] * of_spreads[second] for first, second in structure.variation.pairs
    ]
    after = len(structure.names) - structure.shapes
    signs = xp.concatenate([np.ones(places[0]), xp.stack([*of_spreads, *of_pairs]), np.ones(after)])
    return found._replace(point=found.point * signs, hessian=found.hessian * signs * signs[:, None])


def _conclude(likelihood: DriftLikelihood, box: Box, runs: Minimum) -> Solution:
    """The best regular maximum, unless another search went higher."""
    values = xp.where(xp.isnan(runs.value), np.inf, runs.value)
    best = xp.argmin(xp.where(runs.regular, values, np.inf))
    is_found = runs.regular[best] & ~(values < values[best] - _HIGHER).any()
    chosen = jax.tree.map(itemgetter(xp.where(is_found, best, xp.argmin(values))), runs)

    has_floor = np.isfinite(likelihood.structure.floors)
    is_at_edge = (chosen.point == 0) | (xp.abs(chosen.point) == np.pi / 2)
    on_boundary = (has_floor & is_at_edge & ~chosen.free & (box.lower < box.upper)).any()
    is_solvers_fault = (
        chosen.exhausted & ~chosen.settled & (xp.abs(chosen.point * chosen.free).max() < FARTHEST)
    )
    failure = xp.where(is_solvers_fault, int(Status.NOT_CONVERGED), int(Status.NO_MAXIMUM))
    failure = xp.where(xp.isfinite(chosen.value), failure, int(Status.INVALID))
    return Solution(
        point=chosen.point,
        loglik=-chosen.value,
        hessian=chosen.hessian,
        free=chosen.free,
        status=xp.where(is_found, on_boundary * int(Status.BOUNDARY), failure),
        at_limit=xp.zeros(1, bool),
        rivals=xp.where(runs.regular[:, None], runs.point, chosen.point),
        shortfalls=xp.where(runs.regular, runs.value - chosen.value, 0.0),
        scalings=likelihood.scalings,
    )
