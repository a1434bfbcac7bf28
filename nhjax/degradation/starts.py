"""Starting points for any path, and the coordinates that suit some readings.

A coarse search moves one coordinate at a time over a wide grid, to bring the typical path near the
readings by least squares. The sizes that it finds become the centres and units of the coordinates.
"""

from dataclasses import replace
from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from nhjax._jax import Array
from nhjax.compiled.kernel import Kernel, SmallKernel
from nhjax.degradation.curve import START
from nhjax.degradation.likelihood import DriftLikelihood, prepare
from nhjax.degradation.processes import Process
from nhjax.degradation.series import Series
from nhjax.degradation.structure import DriftScaling, DriftStructure
from nhjax.inference.bounds import Bounds
from nhjax.inference.newton import Box
from nhjax.life.search.constraints import box_of_cause
from nhjax.model.coordinates import scaling_of
from nhjax.model.likelihood import Rows
from nhjax.model.scaling import Scaling, scale_origin
from nhjax.numerics.drivers import xp

_LOG_EXPOSURES = np.array([0.0, -2.0, 1.5])  # at the test's typical time, for the searches to begin
_SIZES = np.array([0.15, 0.4, 0.8, 1.5, 3.0, 5.0, 8.0, 12.0])
_MOVES = np.concatenate([[0.0], _SIZES, -_SIZES])
_SWEEPS = 2
_FARTHEST_LOG = 20.0  # from its guess
_GAIN = 1e-3  # of the mean square. A move that gains less is only along a flat ridge
_LEAST_LEVER = 1e-2  # so that a slope with next to no effect is not asked to do much
_TOO_NEAR = 0.2  # of a mean step: a process starts at least so far before any first reading


class Sketch(NamedTuple):
    scalings: DriftScaling
    points: Annotated[
        Array, "starts parameters"
    ]  # at which the path is near the readings; best first


def box_of(structure: DriftStructure, scalings: DriftScaling, bounds: Bounds) -> Box:
    """Between free correlations, a spread may pass through 0. That only turns their signs."""
    of_a_life_model = box_of_cause(structure.cause, scalings.rate, bounds.lower, bounds.upper)
    size = structure.shapes
    lower, upper = (
        xp.concatenate([(ends[:size] - scalings.centre) / scalings.unit, ends[size:]])
        for ends in of_a_life_model
    )
    is_correlation = structure.floors < 0
    is_correlation &= np.isfinite(structure.floors)
    if not is_correlation.any():
        return Box(lower, upper)
    is_unbounded = (bounds.lower == structure.floors) & (bounds.upper == structure.ceilings)
    may_turn = (structure.floors == 0) & is_unbounded & is_unbounded[is_correlation].all()
    return Box(xp.where(may_turn, -np.inf, lower), upper)


@Kernel
def sketch(structure: DriftStructure, series: Series, bounds: Bounds) -> Sketch:
    series, bounds = lax.stop_gradient((series, bounds))
    scalings = _first_scalings(structure, series, bounds)
    likelihood = DriftLikelihood(
        structure, scalings, prepare(structure, series, scalings.rate.reference)
    )
    box = box_of(structure, scalings, bounds)
    points, mean_squares = jax.vmap(lambda x: _coarse_search(likelihood, box, x))(_LOG_EXPOSURES)

    points = points[(jnp.argmin(mean_squares) + np.arange(len(points))) % len(points)]
    better = _scalings_around(likelihood, points[0])
    shapes = scalings.centre + scalings.unit * points[:, : structure.shapes]
    shapes = (shapes - better.centre) / better.unit
    return Sketch(better, jnp.concatenate([shapes, points[:, structure.shapes :]], axis=1))


def _first_scalings(structure: DriftStructure, series: Series, bounds: Bounds) -> DriftScaling:
    """From the earliest readings, and how far the rest are from those."""
    curve = structure.curve
    earliest = jnp.min(series.time, where=series.counts, initial=np.inf)
    opening = series._replace(counts=series.counts & (series.time == earliest)).mean(series.level)
    if START in curve.parameters:
        place = curve.parameters.index(START)
        opening = jnp.clip(opening, bounds.lower[place], bounds.upper[place])
    change = jnp.sqrt(series.mean((series.level - opening) ** 2))
    change = jnp.where(change > 0, change, 1.0)

    by_name = (
        {START: opening, "limit": jnp.log(2 * change)} if not curve.is_users else {START: opening}
    )
    guessed = zip(curve.parameters, curve.guesses, strict=True)
    centre = [
        by_name.get(name, 0.0) if guess is None or name in curve.real else guess
        for name, guess in guessed
    ]
    unit = [change if name == START else 1.0 for name in curve.parameters]
    others = len(structure.variation.parameters.names)
    return DriftScaling(
        rate=_rate_scaling(structure, series)._replace(anchor=change),
        centre=jnp.array([*centre, *np.zeros(others)]),
        unit=jnp.array([*unit, *np.ones(others)]),
    )


def _rate_scaling(structure: DriftStructure, series: Series) -> Scaling:
    """As if each reading were a failure."""
    readings = 1.0 * series.counts.ravel()
    rows = Rows(time=series.time.ravel(), units=readings, failures=readings[None], path=series.path)
    return scaling_of(structure.cause, rows, readings)


def _coarse_search(
    likelihood: DriftLikelihood, box: Box, log_exposure: Array
) -> tuple[Array, Array]:
    """The point that it ends at, and the mean square there."""
    structure = likelihood.structure
    curve = structure.curve
    size = len(structure.names)
    path_places = np.arange(len(curve.parameters))
    order = np.concatenate([np.arange(structure.shapes, size), path_places])
    # A real parameter other than the start may be of any size, so it is multiplied too.
    is_unsized = np.isin(structure.names, list(set(curve.real) - {START}))
    is_log = structure.positive & (np.arange(size) < structure.shapes)

    def improve(state: tuple[Array, Array], place: Array) -> tuple[tuple[Array, Array], None]:
        point, best = state
        values = point[place] + _MOVES
        if is_unsized.any():
            multiples = point[place] * np.concatenate([np.exp(_MOVES), -np.exp(_MOVES)])
            values = jnp.where(jnp.asarray(is_unsized)[place], multiples, jnp.tile(values, 2))
        trials = jnp.where(np.arange(size) == place, values[:, None], point)
        trials = jnp.where(is_log, jnp.clip(trials, -_FARTHEST_LOG, _FARTHEST_LOG), trials).clip(
            *box
        )
        mean_squares = jnp.nan_to_num(
            jax.vmap(likelihood.mean_square_at)(trials), nan=np.inf, posinf=np.inf
        )
        chosen = jnp.argmin(mean_squares)
        has_gained = mean_squares[chosen] < (1 - _GAIN) * best
        return (
            jnp.where(has_gained, trials[chosen], point),
            jnp.where(has_gained, mean_squares[chosen], best),
        ), None

    first = _first_point(likelihood, box, log_exposure, is_unsized)
    there = jnp.nan_to_num(likelihood.mean_square_at(first), nan=np.inf, posinf=np.inf)
    sweeps = _SWEEPS + curve.is_users  # whose parameters may be far from their guesses
    state: tuple[Array, Array] = first, there
    return lax.scan(improve, state, np.tile(order, sweeps))[0]


def _first_point(
    likelihood: DriftLikelihood, box: Box, log_exposure: Array, is_unsized: np.ndarray
) -> Array:
    structure, scalings, _ = likelihood
    cause = structure.cause
    guesses = [1.0 if guess is None else guess for guess in structure.curve.guesses]
    point = jnp.where(is_unsized, np.pad(guesses, (0, len(is_unsized) - len(guesses))), 0.0)
    _, scales, slopes = cause.split(np.arange(len(point)))
    if not cause.bounded:
        return point.at[scales].set(log_exposure).clip(*box)

    # A bounded scale is its own coordinate. What its bounds deny, the free slopes make up.
    def log_rate(point: Array) -> Array:
        return structure.coefs_at(scalings, point)[0].scale[0]

    (coef,) = structure.coefs_at(scalings, point.clip(*box))
    wanted = log_exposure + scale_origin(
        replace(cause, bounded=()), scalings.rate, coef.shape, coef.slope
    )
    point = point.clip(*box)
    point = point.at[scales].add(wanted - log_rate(point)).clip(*box)
    lever = jnp.where(box.lower < box.upper, jax.grad(log_rate)(point), 0.0)[slopes]
    move = (wanted - log_rate(point)) * lever / (jnp.sum(lever**2) + _LEAST_LEVER)
    return point.at[slopes].add(move).clip(*box)


def _scalings_around(likelihood: DriftLikelihood, point: Array) -> DriftScaling:
    """A real parameter's unit is the change in it that moves the path as far as the test did."""
    structure, scalings, _ = likelihood
    curve = structure.curve
    aged = likelihood.aged_at(point)
    slopes = jax.jacfwd(lambda logs: aged._replace(path_logs=logs).levels(curve))(aged.path_logs)
    units = scalings.rate.anchor / jnp.sqrt(jax.vmap(aged.series.mean, -1)(slopes**2))
    units = jnp.where(
        np.isin(curve.parameters, curve.real) & (units > 0) & (units < np.inf), units, 1.0
    )
    log_noise = structure.variation.starts(curve, aged)[0, :1]
    centre = jnp.concatenate([aged.path_logs, log_noise, jnp.zeros(len(aged.noise) - 1)])
    unit = jnp.concatenate([units, structure.variation.units(curve, aged, units)])
    return DriftScaling(
        rate=scalings.rate,
        centre=jnp.where(jnp.isfinite(centre), centre, 0.0),
        unit=jnp.where(unit > 0, unit, 1.0),
    )


@SmallKernel
def with_variation(
    likelihood: DriftLikelihood, point: Array, box: Box
) -> Annotated[Array, "starts parameters"]:
    """The path and the rate of this point, with each of the variation's starts for those."""
    structure, scalings, _ = likelihood
    variation = structure.variation
    if isinstance(variation, Process) and variation.only_advances:
        point = _before_first_readings(likelihood, variation, point).clip(*box)
    own = slice(len(structure.curve.parameters), structure.shapes)
    starts = variation.starts(structure.curve, likelihood.aged_at(point))
    starts = jnp.nan_to_num(
        (starts - scalings.centre[own]) / scalings.unit[own], posinf=1.0, neginf=0.0
    )
    return jnp.tile(point, (len(starts), 1)).at[:, own].set(starts).clip(*box)


def _before_first_readings(likelihood: DriftLikelihood, process: Process, point: Array) -> Array:
    """A process that only advances has no density unless it starts before every first reading."""
    structure, scalings, _ = likelihood
    curve = structure.curve
    if START not in curve.parameters:
        return point
    aged = likelihood.aged_at(point)
    step, mean = process.steps(curve, aged)
    is_from_start = process.has_density(aged.series)[0]
    lack = jnp.max(_TOO_NEAR * mean[0] - step[0], where=is_from_start, initial=0.0)
    place = curve.parameters.index(START)
    return jnp.asarray(point).at[place].add(-curve.direction * lack / scalings.unit[place])
