"""Whole units for a plan whose variables share them out."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from nhjax._jax import Array
from nhjax.design.search.box import values_at
from nhjax.plan.plan import AnyPlan, Plan, as_plans

_MOST_CHOICES = 32  # ways to round the units; with this many, no more are sought
_MOST_MOVES = 3**12  # all that twelve variables have; with more, the nearest are enough
_NUDGE = 1e-4  # in the unit box, to find how fast a variable moves units
_SHARE_DECIMALS = 9  # a share that is whole to this many decimals counts as whole
_FINE_NUDGE = 1e-7  # for a derivative
_SAME_SLOPE = 1e-4
_MATCHING_STEPS = 4  # from within a unit, these leave only rounding error
_TOTAL_WEIGHT = 100.0  # a budget is likelier to read the total than a group's share
_LEAST_EFFECT = 1e-6  # relative; a mix of variables with less moves no unit


def shares_of(plan: AnyPlan) -> np.ndarray:
    """Each group's units, which may be fractions."""
    return np.array([float(group.scheme.n) for group in as_plans(plan)])


def with_units(plan: AnyPlan, units: np.ndarray) -> AnyPlan:
    """A group left with no units is dropped."""
    groups = [
        Plan(group.scheme.with_units(n), group.stress, group.masked, group.batch)
        for group, n in zip(as_plans(plan), units.astype(int).tolist(), strict=True)
        if n
    ]
    return groups[0] if isinstance(plan, Plan) and groups else groups


def roundings(shares: np.ndarray) -> Iterator[np.ndarray]:
    """Each share up or down, with the total kept. By largest remainder comes first."""
    units, remainders = np.divmod(shares.round(_SHARE_DECIMALS), 1)
    by_remainder = np.argsort(-remainders)[: np.count_nonzero(remainders)]
    left_over = round(shares.sum() - units.sum())
    for raised in itertools.combinations(by_remainder, left_over):
        yield units + np.isin(np.arange(len(units)), raised)


def unit_steps(shares_at: Callable[[np.ndarray], np.ndarray], point: np.ndarray) -> np.ndarray:
    """How far each variable must go to move one unit; 0 if it moves none."""
    shares = shares_at(point)

    def units_moved(nudge: np.ndarray) -> np.ndarray:
        return shares_at(np.clip(point + nudge, 0, 1)) - shares

    nudges = _NUDGE * np.eye(len(point))
    moved = [[units_moved(nudge), units_moved(-nudge)] for nudge in nudges]
    most_moved = np.nan_to_num(np.abs(moved)).max(axis=(1, 2))  # either way, in any group
    return _NUDGE / np.where(most_moved > 0, most_moved, np.inf)


def _moves(steps: np.ndarray, moved: int) -> Iterator[np.ndarray]:
    """Each way for `moved` variables to go one step. They are too many to list at once."""
    if not moved:
        yield np.zeros(len(steps))
        return
    for first in np.flatnonzero(steps)[::-1]:
        # The set's order decides ties between up and down, so a plan depends on it.
        for step in filter(None, {0.0, -steps[first], steps[first]}):
            for rest in _moves(steps[first + 1 :], moved - 1):
                yield np.concatenate([np.zeros(first), [step], rest])


def choices(
    shares_at: Callable[[np.ndarray], np.ndarray], point: np.ndarray, steps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Points within one step of `point`, nearest first, and a way to round the units at each."""
    movable = np.count_nonzero(steps)
    moves = (move for moved in range(movable + 1) for move in _moves(steps, moved))
    point_by_units: dict[tuple[float, ...], np.ndarray] = {}
    for move in itertools.islice(moves, _MOST_MOVES):
        near = np.clip(point + move, 0, 1)
        shares = shares_at(near)
        if np.isfinite(shares).all():
            for units in itertools.islice(roundings(shares), _MOST_CHOICES):
                point_by_units.setdefault(tuple(units), near)
        if len(point_by_units) >= _MOST_CHOICES:
            break
    return np.array(list(point_by_units.values())), np.array(list(point_by_units))


def _slopes(shares_at: Callable[[np.ndarray], np.ndarray], point: np.ndarray) -> np.ndarray:
    """Of the groups' units, in a row for each variable. Each is nudged toward the box's middle."""
    shares = shares_at(point)
    nudges = np.where(point < 0.5, _FINE_NUDGE, -_FINE_NUDGE)
    changes = [shares_at(point + nudge) - shares for nudge in np.diag(nudges)]
    return np.nan_to_num(changes) / nudges[:, None]


def counts_units(
    shares_at: Callable[[np.ndarray], np.ndarray], point: np.ndarray, box: Array
) -> np.ndarray:
    """Whether each variable is the units of a group, or of the whole test."""
    values = values_at(point, box)
    stretch = np.diag(_slopes(lambda x: np.asarray(values_at(x, box)), point))
    slopes = _slopes(shares_at, point) / stretch[:, None]
    moves_one_for_one = np.isclose(np.c_[slopes, slopes.sum(axis=1)], 1, rtol=_SAME_SLOPE)
    units = np.append(shares_at(point), shares_at(point).sum())
    # A fixed number of further units keeps it a count.
    is_whole_apart = np.isclose((units - values[:, None] + 0.5) % 1, 0.5)
    return (moves_one_for_one & is_whole_apart).any(axis=1)


def point_for(
    shares_at: Callable[[np.ndarray], np.ndarray],
    point: np.ndarray,
    units: np.ndarray,
    steps: np.ndarray,
) -> np.ndarray:
    """The nearby point whose shares come nearest to `units`, and above all to their total.

    Only variables with `steps` move, by Gauss and Newton's method.
    """

    def misses(point: np.ndarray) -> np.ndarray:
        differences = shares_at(point) - units
        return np.append(differences, _TOTAL_WEIGHT * differences.sum())

    for _ in range(_MATCHING_STEPS if steps.any() else 0):
        slopes = _slopes(misses, point) * steps[:, None]
        move, *_ = np.linalg.lstsq(slopes.T, np.nan_to_num(misses(point)), rcond=_LEAST_EFFECT)
        point = np.clip(point - move * steps, 0, 1)
    return point
