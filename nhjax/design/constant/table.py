"""One unit's information on a grid of stresses, between which a search interpolates.

A search asks for it at thousands of stresses, and the equivalence theorem at all of them. A table
makes each a few products, in place of an integral.
"""

import math
from dataclasses import replace
from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from nhjax import _checks as check
from nhjax._jax import Array, array_module
from nhjax._limits import MOST_TABULATED
from nhjax.compiled.kernel import Kernel
from nhjax.compiled.options import FAST_TO_RUN
from nhjax.design.constant.region import Region
from nhjax.design.expected.arms import Arm, arms_of
from nhjax.design.expected.information import expected_yield
from nhjax.design.goal import Goal
from nhjax.design.search.box import values_at
from nhjax.model.structure import Structure

_NODES = 6  # along each axis, through which one polynomial passes
_FIRST_INTERVALS = 16  # along each axis; they are halved until the table is accurate
_FEWEST_INTERVALS = 8  # where the sets and the stresses are many
_MOST_INTERVALS = 4096  # along one axis; a relation with a jump would ask for ever more
_TOLERANCE = 2e-5  # of an interpolated figure, relative to those near it
_NEGLIGIBLE = 1e-3  # a figure below this share of its set's largest needs no digits of its own
_ERROR_PER_DIFFERENCE = 0.005  # Lagrange's remainder: the error, over the sixth difference
_STRESSES_AT_ONCE = 16
_RANK_TOLERANCE = 1e-12
_LEAST_SCALE = 1e-75  # of a parameter's information, so that it can be divided by


class Axes(NamedTuple):
    """Each stress by its mildness: 0 at the harshest level allowed, and 1 at the mildest."""

    box: Annotated[Array, "stresses 2"]
    is_harshest_on_top: Annotated[Array, "stresses"]

    @staticmethod
    def of(region: Region) -> "Axes":
        return Axes(box=region.box, is_harshest_on_top=region.highest > region.lowest)

    def flipped(self, shares: Array) -> Array:
        """From mildness to the unit box, or back."""
        return array_module(self, shares).where(self.is_harshest_on_top, 1 - shares, shares)

    def stresses_at(self, mildness: Annotated[Array, "... stresses"]) -> Array:
        return values_at(self.flipped(mildness), self.box)


class Table(NamedTuple):
    # For one unit: its information, flat, and then its chance of failing.
    figures: Annotated[np.ndarray, "*grid sets figures"]
    # How much a unit tells, beside one at a random point of the grid. It has no units.
    leverage: Annotated[np.ndarray, "*grid sets"]
    error: float  # the largest, relative; it is above the tolerance if the grid could grow no more


def one_unit(region: Region) -> Arm:
    """At any stress."""
    (arm,) = arms_of(region.group(1, region.highest))
    return arm


def at_levels(arm: Arm, names: tuple[str, ...], levels: Array) -> Arm:
    keys = names if len(names) > 1 else arm.stress
    return replace(arm, stress=dict(sorted(zip(keys, levels, strict=True), key=lambda x: x[0])))


def tabulate(structure: Structure, goal: Goal, region: Region) -> Table:
    """The intervals are halved along whichever axis is least accurate."""
    stresses = len(region.names)
    sets = len(goal.weights)
    intervals = _FIRST_INTERVALS
    if sets * (intervals + 1) ** stresses > MOST_TABULATED:
        intervals = _FEWEST_INTERVALS
    size = sets * (intervals + 1) ** stresses
    what = "The sets of planning values, times the points of a grid of stresses,"
    check.at_most(size, MOST_TABULATED, what, "Give fewer sets, or plan fewer stresses.")

    arm = one_unit(region)
    axes = Axes.of(region)

    def figures_on(grid: list[np.ndarray]) -> np.ndarray:
        mildness = np.stack(np.meshgrid(*grid, indexing="ij"), axis=-1)
        levels = axes.stresses_at(mildness).reshape(-1, stresses)
        shape = (math.ceil(len(levels) / _STRESSES_AT_ONCE), _STRESSES_AT_ONCE, stresses)
        batches = np.resize(levels, shape)  # repeats fill the last
        stated = _Names(region.names)
        figures = np.concatenate([_figures(structure, goal.logs, arm, stated, x) for x in batches])
        return figures[: len(levels)].reshape(*mildness.shape[:-1], sets, -1)

    figures = figures_on([np.linspace(0, 1, intervals + 1)] * stresses)
    while True:
        information, failing = split(np.nan_to_num(figures))
        leverage = _leverage(information, goal.criterion.free)
        errors = _errors(np.stack([failing, leverage], axis=-1)[..., goal.counts, :])
        if not np.isfinite(figures[..., goal.counts, :]).all():  # no grid would mend that
            return Table(figures=figures, leverage=leverage, error=math.inf)
        axis = int(np.argmax(errors))
        is_full = 2 * math.prod(figures.shape[:-1]) > MOST_TABULATED
        is_full |= figures.shape[axis] > _MOST_INTERVALS
        if not errors[axis] > _TOLERANCE or is_full:
            return Table(figures=figures, leverage=leverage, error=float(errors[axis]))
        grid = [np.linspace(0, 1, points) for points in figures.shape[:stresses]]
        grid[axis] = (grid[axis][:-1] + grid[axis][1:]) / 2
        figures = np.insert(figures, np.arange(1, len(grid[axis]) + 1), figures_on(grid), axis)


@jax.tree_util.register_static
class _Names(tuple[str, ...]):
    """Of the stresses, as an argument of a kernel."""


def _figures_of_one_unit(
    structure: Structure, logs: Array, arm: Arm, names: _Names, levels: Array
) -> Annotated[Array, "levels sets figures"]:
    def figures(row: Array, at: Array) -> Array:
        expected = expected_yield(structure, row, (at_levels(arm, names, at),))
        return jnp.append(expected.information, expected.failures)

    by_set = lax.map(lambda row: jax.vmap(figures, (None, 0))(row, levels), jnp.asarray(logs))
    return by_set.swapaxes(0, 1)


_figures = Kernel(_figures_of_one_unit, FAST_TO_RUN)


def split(figures: Array) -> tuple[Array, Array]:
    """The information, and the chance of failing."""
    parameters = math.isqrt(figures.shape[-1])
    return figures[..., :-1].reshape(*figures.shape[:-1], parameters, parameters), figures[..., -1]


def _leverage(information: Array, free: tuple[int, ...]) -> np.ndarray:
    information = information[..., free, :][..., free]
    mean = information.mean(axis=tuple(range(information.ndim - 3)))
    scale = np.sqrt(np.einsum("sii->si", mean)) + _LEAST_SCALE
    scales = scale[:, :, None] * scale[:, None]
    inverse = np.linalg.pinv(mean / scales, _RANK_TOLERANCE, hermitian=True) / scales
    return np.einsum("...sij,sij->...s", information, inverse)


def _errors(measures: Annotated[np.ndarray, "*grid sets measures"]) -> np.ndarray:
    """Of interpolation along each axis."""
    grid = tuple(range(measures.ndim - 2))
    floor = _NEGLIGIBLE * measures.max(axis=grid) + np.finfo(float).tiny

    def along(axis: int) -> float:
        nearby = np.lib.stride_tricks.sliding_window_view(measures, _NODES + 1, axis).max(axis=-1)
        return float(np.max(abs(np.diff(measures, _NODES, axis)) / (nearby + floor)))

    return _ERROR_PER_DIFFERENCE * np.array([along(axis) for axis in grid])


def stencil(mildness: Array, points: int) -> tuple[Array, Annotated[Array, "... nodes"]]:
    """On an axis of so many points: the first of the nearest nodes, and Lagrange's weights."""
    xp = array_module(mildness)
    place = mildness * (points - 1)
    first = xp.clip(xp.floor(place).astype(int) - (_NODES // 2 - 1), 0, points - _NODES)
    offsets = [place - first - node for node in range(_NODES)]
    weights = [
        math.prod(offsets[other] / (node - other) for other in range(_NODES) if other != node)
        for node in range(_NODES)
    ]
    return first, xp.stack(weights, axis=-1)


def interpolate(figures: Array, sets: Array, mildness: Annotated[Array, "stresses"]) -> Array:
    """At one point, for all the `sets` or for one of them."""
    *grid, all_sets, width = figures.shape
    held = lax.stop_gradient(mildness)
    firsts = [stencil(x, points)[0] for x, points in zip(held, grid, strict=True)]
    first_set = 0 if len(sets) == all_sets else sets[0]
    sizes = (*[_NODES] * len(grid), len(sets), width)
    block = lax.dynamic_slice(figures, (*firsts, first_set, 0), sizes)

    def polynomial(mildness: Array) -> Array:
        values: Any = block
        for x, points in zip(mildness, grid, strict=True):
            _, weights = stencil(x, points)
            values = sum(weight * part for weight, part in zip(weights, values, strict=True))
        return values

    # Its slopes are taken here, with one pass for each stress, and a search needs no others.
    slopes = jax.jacfwd(polynomial)(held)
    return polynomial(held) + jnp.sum(slopes * (mildness - held), axis=-1)


def refined(surface: np.ndarray, axis: int, factor: int) -> np.ndarray:
    """With `factor` times as many intervals along one axis."""
    points = surface.shape[axis]
    first, weights = stencil(np.linspace(0, 1, factor * (points - 1) + 1), points)
    nearby = np.moveaxis(surface, axis, -1)[..., first[:, None] + np.arange(_NODES)]
    return np.moveaxis(np.einsum("...pn,pn->...p", nearby, weights), -1, axis)
