"""The search from one start, for a likelihood whose parameters' sizes are not known.

The solver needs coordinates in which 1 is a large change. So it runs in rounds, and between them
each parameter's unit is read afresh from the derivatives.

Units that follow the curvature would hide a ridge, along which the curvature dies away. So a
maximum counts only if a second round, from where the first ended, finds the same curvature.
"""

import functools
from typing import NamedTuple

import numpy as np

from nhjax._jax import Array, Flag
from nhjax.custom.objective import Objective
from nhjax.custom.parameters import Units
from nhjax.inference.newton import Box, Minimum, Problem, minimise
from nhjax.numerics.derivatives import Derivatives
from nhjax.numerics.drivers import choose, while_loop, xp
from nhjax.numerics.linalg import diagonal, invert, restrict

_STEPS_A_ROUND = 25
_MOST_ROUNDS = 30
_MOST_IDLE_ROUNDS = 3
_CLOSE = 2e-5  # a step this short is left to the round that confirms the maximum
_SAME_CURVATURE = 0.02  # relative. Along a ridge, each step changes it by a factor of about e
_NO_GAIN = 1e-8  # in the weighted objective
_FLAT = 1e-3  # a slope, for each unit, that is left where a ridge levels out
_LARGEST_TYPICAL_TERM = 1e3  # a log-likelihood with larger terms is scaled down to it
_FARTHEST_LOG = 690.0  # beyond this, a positive parameter overflows
_LEAST_UNIT = 1e-150  # so that its square is not 0


class Ascent(NamedTuple):
    """Where one search ended. The derivatives are in the logs."""

    logs: Array
    value: Array  # of the objective; inf if the search could not start
    gradient: Array
    hessian: Array
    free: Array
    unit: Array  # of each log
    weight: Array  # on the objective, so that a typical term is neither tiny nor huge
    is_regular: Array  # a strict local maximum
    is_flat: Array  # on a ridge that has levelled out
    is_unfinished: Array  # still rising when it ran out of rounds


class _Rounds(NamedTuple):
    last: Ascent  # `is_regular` is as one round judged it
    pivots: Array  # of the Hessian, in that round's units
    is_confirmed: Array
    idle: Array
    number: Array
    done: Array


def unstarted(start: Array, unit: Array, weight: Array | float = 1.0) -> Ascent:
    size = len(start)
    no = xp.zeros((), bool)
    return Ascent(
        logs=start,
        value=xp.zeros(()) + np.inf,
        gradient=xp.zeros(size),
        hessian=xp.eye(size),
        free=xp.zeros(size, bool),
        unit=unit,
        weight=xp.zeros(()) + weight,
        is_regular=no,
        is_flat=no,
        is_unfinished=no,
    )


def ascend(objective: Objective, box: Box, first: Ascent, is_likelihood: bool) -> Ascent:
    """`box` bounds the logs, and `first` is `unstarted`."""
    rounds = _Rounds(
        last=first._replace(logs=xp.clip(first.logs, box.lower, box.upper)),
        pivots=xp.zeros(len(first.logs)),
        is_confirmed=xp.zeros((), bool),
        idle=xp.zeros((), int),
        number=xp.zeros((), int),
        done=xp.zeros((), bool),
    )
    one_round = functools.partial(_one_round, objective, box, is_likelihood)
    rounds = while_loop(lambda x: ~x.done & (x.number < _MOST_ROUNDS), one_round, rounds)
    end = rounds.last
    steepest = xp.abs(xp.where(end.free, end.gradient * end.unit * end.weight, 0.0)).max()
    return end._replace(
        is_regular=rounds.is_confirmed,
        is_flat=~rounds.is_confirmed & xp.isfinite(end.value) & (steepest < _FLAT),
        is_unfinished=~rounds.done,
    )


def _one_round(objective: Objective, box: Box, is_likelihood: bool, so_far: _Rounds) -> _Rounds:
    last = so_far.last
    structure = objective.terms.structure
    units = Units(centre=last.logs, unit=last.unit)
    found = _minimise_in(objective, units, last.weight, box)
    _, pivots = invert(restrict(found.hessian, found.free))
    has_same_curvature = (xp.abs(pivots - so_far.pivots) < _SAME_CURVATURE * pivots).all()
    is_confirmed = found.regular & last.is_regular & has_same_curvature

    reached = last._replace(
        logs=_logs_within(units, found.point, box),
        value=found.value / last.weight,
        gradient=found.gradient / last.unit / last.weight,
        hessian=found.hessian / last.unit / last.unit[:, None] / last.weight,
        free=found.free,
        is_regular=found.regular,
    )
    # A maximum is confirmed in the units in which it was found.
    rescaled = _rescaled(objective, reached, found.extra, is_likelihood)
    reached = choose(found.regular & ~is_confirmed, reached, rescaled)

    has_gained = (last.value - reached.value) * reached.weight > _NO_GAIN
    idle = (so_far.idle + 1) * ~has_gained
    has_overflowed = (~structure.is_real & (xp.abs(reached.logs) > _FARTHEST_LOG)).any()
    is_stuck = ~xp.isfinite(reached.value) | (idle >= _MOST_IDLE_ROUNDS) | has_overflowed
    return _Rounds(
        last=reached,
        pivots=pivots,
        is_confirmed=is_confirmed,
        idle=idle,
        number=so_far.number + 1,
        done=is_confirmed | is_stuck,
    )


def _minimise_in(objective: Objective, units: Units, weight: Array, box: Box) -> Minimum:
    def weighted(point: Array) -> Derivatives:
        plain = objective.derivatives(units, point)
        return plain._replace(
            value=weight * plain.value,
            gradient=weight * plain.gradient,
            hessian=weight * plain.hessian,
        )

    problem = Problem(
        objective=weighted,
        box=units.box(box.lower, box.upper),
        close=_CLOSE,
        most_steps=_STEPS_A_ROUND,
    )
    return minimise(problem, 0.0 * units.unit, extra=xp.zeros(()))


def _logs_within(units: Units, point: Array, box: Box) -> Array:
    """A point on a bound gives that very bound, which rounding would not."""
    in_units = units.box(box.lower, box.upper)
    logs = xp.clip(units.logs_at(point), box.lower, box.upper)
    logs = xp.where(point <= in_units.lower, box.lower, logs)
    return xp.where(point >= in_units.upper, box.upper, logs)


def _rescaled(objective: Objective, at: Ascent, total_size: Array, is_likelihood: bool) -> Ascent:
    """With the weight and the units that suit this point. `total_size` is the sum of |terms|."""
    count = objective.terms.count
    typical_term = total_size / count
    # Any other objective has no scale of its own: a sum of squares may be of any size.
    scale = xp.maximum(typical_term / _LARGEST_TYPICAL_TERM, 1.0) if is_likelihood else typical_term
    weight = xp.where(xp.isfinite(1 / scale) & (1 / scale > 0), 1 / scale, at.weight)

    slope = xp.abs(at.gradient) * weight
    curvature = xp.abs(diagonal(at.hessian)) * weight
    # Near a maximum, a unit changes each term by about 1. Far from one, it is Newton's step.
    unit = xp.fmax(xp.sqrt(count / curvature), slope / curvature)
    # Where the objective is nearly straight, a unit must not use up more than all of it.
    unit = xp.fmin(unit, (count + total_size * weight) / slope)
    unit = xp.where(xp.isfinite(unit) & (unit > _LEAST_UNIT), unit, at.unit)
    is_real = objective.terms.structure.is_real
    return at._replace(weight=weight, unit=xp.where(is_real, unit, xp.minimum(unit, 1.0)))


def units_around(at: Ascent, is_real: Flag) -> Units:
    """For intervals and chains. A unit is at least a standard error, which a parameter that is
    tied to others needs; but no more than 1 for a log."""
    scaled = at.hessian * at.unit * at.unit[:, None] * at.weight
    covariance, _ = invert(restrict(scaled, at.free))
    stretch = xp.where(at.is_regular, xp.fmax(xp.sqrt(diagonal(covariance)), 1.0), 1.0)
    unit = at.unit * stretch
    return Units(centre=at.logs, unit=xp.where(is_real, unit, xp.minimum(unit, 1.0)))
