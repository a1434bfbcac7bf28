"""Where the search for free levels starts. Each function gives a row of starts for each plan."""

from typing import Annotated

import numpy as np

from nhjax._jax import Array
from nhjax.design.search.box import first_points

_NEW_WEIGHTS = (0.1, 1.0)  # of a new level in the first two starts, as shares of the others' mean
_LEAST_LEVERAGE = 1e-12  # so that there are starts even where no unit tells anything


def spread_starts(
    leverage: Annotated[np.ndarray, "*grid plans"], levels: int, starts: int
) -> Annotated[np.ndarray, "plans starts variables"]:
    """Equal shares, at levels from mild to harsh that are drawn by how much a unit there tells.

    Where next to none fail, or all do before the first inspection, the criterion has no slope.
    """
    *grid, plans = leverage.shape
    mildness = np.indices(grid).reshape(len(grid), -1).T / (np.array(grid) - 1)
    order = np.argsort(mildness.sum(axis=1), kind="stable")
    chances = np.maximum(leverage.reshape(-1, plans)[order], _LEAST_LEVERAGE).cumsum(axis=0)
    quantiles = (np.arange(levels) + first_points(starts, levels)) / levels
    drawn = np.array([order[np.searchsorted(x, quantiles * x[-1])] for x in chances.T])
    weights = np.full(drawn.shape, 0.5)
    return np.concatenate([weights, mildness[drawn].reshape(plans, starts, -1)], axis=-1)


def with_a_new_level(
    spread: np.ndarray,
    points: Annotated[Array, "plans variables"],
    levels: int,
    peaks: Array | None,
) -> np.ndarray:
    """The first few become the plan so far, which has `levels`, with one more at the peak."""
    starts = spread.copy()
    weights, mildness = np.split(points, [levels], axis=1)
    weights = weights / (2 * weights.max(axis=1, keepdims=True))  # away from the upper bound
    stresses = mildness.shape[1] // levels
    for start, new_weight in enumerate(_NEW_WEIGHTS):
        new_level = spread[:, start, -stresses:] if peaks is None else peaks
        new_weights = new_weight * weights.mean(axis=1, keepdims=True)
        starts[:, start] = np.hstack([weights, new_weights, mildness, new_level])
    return starts
