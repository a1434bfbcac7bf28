"""Newton's method by finite differences, on many problems (lanes) at once.

An objective takes points, (lanes, parameters), and the numbers of those lanes.
"""

import itertools
from typing import NamedTuple

import numpy as np

DIFFERENCE = 2e-3  # in standard errors, where rounding and truncation are both near 1e-7
FIRST_SCALE = 0.03  # a guess at a standard error
LONGEST_STEP = 3  # in standard errors
LEAST_CURVATURE = 0.05  # so that the axes grow only a few times over in a step
MOST_STEPS = 40
MOST_HALVINGS = 8
ROUNDING = 1e-9  # of an objective


class Maxima(NamedTuple):
    point: np.ndarray
    value: np.ndarray
    axes: np.ndarray  # columns one standard error long: axes @ axes.T is the covariance
    converged: np.ndarray


def derivatives(function, point, axes):
    """The gradient and Hessian along the columns of `axes`."""
    size = point.shape[-1]
    steps = DIFFERENCE * np.moveaxis(axes, -1, 0)
    centre = function(point)
    gradient = np.empty(point.shape)
    hessian = np.empty((*point.shape, size))
    for i, step in enumerate(steps):
        ahead = function(point + step)
        behind = function(point - step)
        gradient[..., i] = (ahead - behind) / 2
        hessian[..., i, i] = ahead + behind - 2 * centre
    for i, j in itertools.combinations(range(size), 2):
        step = steps[i] + steps[j]
        both = function(point + step) + function(point - step) - 2 * centre
        mixed = (both - hessian[..., i, i] - hessian[..., j, j]) / 2
        hessian[..., i, j] = hessian[..., j, i] = mixed
    return gradient / DIFFERENCE, hessian / DIFFERENCE**2


def slopes(function, point, axes):
    """The gradient alone, along the columns of `axes`. It is the result's last axis."""
    steps = DIFFERENCE * np.moveaxis(axes, -1, 0)
    changes = [function(point + step) - function(point - step) for step in steps]
    return np.stack(changes, axis=-1) / (2 * DIFFERENCE)


@np.errstate(all="ignore")
def maximise(objective, start, lanes=1, axes=None, within=1e-4):
    """A lane stops after a step shorter than `within` standard errors, so errs by its square."""
    size = start.shape[-1]
    axes = FIRST_SCALE * np.eye(size) if axes is None else axes
    axes = np.broadcast_to(axes, (lanes, size, size)).copy()
    point = np.broadcast_to(start, (lanes, size)).copy()
    live = np.arange(lanes)
    value = objective(point, live)
    converged = np.zeros(lanes, bool)
    for _ in range(MOST_STEPS):
        step, axes[live], length = _newton_step(objective, point[live], axes[live], live)
        _go_uphill(objective, point, value, step, live)
        converged[live] = length < within
        live = live[~converged[live]]
        if not len(live):
            break
    return Maxima(point=point, value=value, axes=axes, converged=converged)


def _newton_step(objective, point, axes, lanes):
    """The step, the axes that the curvature implies, and its length; inf unless near a maximum."""
    gradient, hessian = derivatives(lambda x: objective(x, lanes), point, axes)
    curvatures, directions = np.linalg.eigh(-np.nan_to_num(hessian, posinf=0, neginf=0))
    # The size of a curvature, whatever its sign, makes every step go uphill.
    change = directions / np.sqrt(np.maximum(np.abs(curvatures), LEAST_CURVATURE))[:, None]
    axes = axes @ change
    gradient = np.einsum("li,lij->lj", gradient, change)
    length = np.linalg.norm(gradient, axis=1)
    step = np.einsum("lij,lj->li", axes, gradient) * np.minimum(1, LONGEST_STEP / length)[:, None]
    return step, axes, np.where(curvatures[:, 0] > LEAST_CURVATURE, length, np.inf)


def _go_uphill(objective, point, value, step, lanes):
    """Update `point` and `value`, halving each step until it loses nothing."""
    for _ in range(MOST_HALVINGS):
        reached = objective(point[lanes] + step, lanes)
        is_higher = reached > value[lanes] - ROUNDING
        point[lanes[is_higher]] += step[is_higher]
        value[lanes[is_higher]] = reached[is_higher]
        lanes = lanes[~is_higher]
        step = step[~is_higher] / 2
        if not len(lanes):
            break
