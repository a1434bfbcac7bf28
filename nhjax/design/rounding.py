"""Whole units for a plan whose variables share them out."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from nhjax.plan.plan import AnyPlan, Plan, as_plans

_MOST_CHOICES = 32
_MOST_MOVES = 3**12  # all that twelve variables have; with more, the nearest are enough
_STEP = 1e-4  # in the unit box


def shares_of(plan: AnyPlan) -> np.ndarray:
    return np.array([float(one.scheme.n) for one in as_plans(plan)])


def with_units(plan: AnyPlan, units: np.ndarray) -> AnyPlan:
    """A group left with no units is dropped."""
    whole = []
    for one, n in zip(as_plans(plan), units.astype(int).tolist(), strict=True):
        whole += [Plan(one.scheme.with_units(n), one.stress, one.masked)] if n else []
    return whole[0] if isinstance(plan, Plan) and whole else whole


def roundings(shares: np.ndarray) -> Iterator[np.ndarray]:
    """Each share up or down, with the total kept. By largest remainder comes first."""
    units, rest = np.divmod(shares.round(9), 1)
    order = np.argsort(-rest)[: np.count_nonzero(rest)]
    for raised in itertools.combinations(order, round(shares.sum() - units.sum())):
        yield units + np.isin(np.arange(len(units)), raised)


def unit_steps(shares_at: Callable[[np.ndarray], np.ndarray], point: np.ndarray) -> np.ndarray:
    """How far each variable must go to move one unit; 0 if it moves none."""
    shares = shares_at(point)
    nudges = _STEP * np.eye(len(point))[:, None] * [[1], [-1]]
    moved = [[shares_at(np.clip(point + x, 0, 1)) - shares for x in pair] for pair in nudges]
    most = np.nan_to_num(np.abs(moved)).max(axis=(1, 2))
    return _STEP / np.where(most > 0, most, np.inf)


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
    found: dict[tuple[float, ...], np.ndarray] = {}
    for move in itertools.islice(moves, _MOST_MOVES):
        near = np.clip(point + move, 0, 1)
        if np.isfinite(shares := shares_at(near)).all():
            for units in itertools.islice(roundings(shares), _MOST_CHOICES):
                found.setdefault(tuple(units), near)
        if len(found) >= _MOST_CHOICES:
            break
    return np.array(list(found.values())), np.array(list(found))
