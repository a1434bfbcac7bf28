"""Whole units for a plan whose variables share them out."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from nhjax.plan.plan import AnyPlan, Plan, as_plans

_MOST_CHOICES = 32  # ways to round the units; with this many, no more are sought
_MOST_MOVES = 3**12  # all that twelve variables have; with more, the nearest are enough
_NUDGE = 1e-4  # in the unit box, to find how fast a variable moves units
_SHARE_DECIMALS = 9  # a share that is whole to this many decimals counts as whole


def shares_of(plan: AnyPlan) -> np.ndarray:
    """Each group's units, which may be fractions."""
    return np.array([float(group.scheme.n) for group in as_plans(plan)])


def with_units(plan: AnyPlan, units: np.ndarray) -> AnyPlan:
    """A group left with no units is dropped."""
    groups = [
        Plan(group.scheme.with_units(n), group.stress, group.masked)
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
