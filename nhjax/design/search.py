"""The search for a plan from several starts: an augmented Lagrangian around a descent."""

from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax import _limits as limits
from nhjax._jax import Array
from nhjax.compiled.kernel import quick_below
from nhjax.design.criteria import SMALL_PROBLEM
from nhjax.design.descent import descend
from nhjax.design.problem import DesignProblem
from nhjax.numerics.drivers import while_loop, xp

_FIRST_PENALTY, _MOST_PENALTY, _MOST_ROUNDS, _MARGIN = 100.0, 1e8, 25, 1e-5


class Found(NamedTuple):
    """The end of the search from each start."""

    point: Annotated[Array, "starts variables"]
    gradient: Annotated[Array, "starts variables"]
    is_moving: Array
    value: Array  # on a log scale
    violations: Annotated[Array, "starts constraints"]
    multipliers: Annotated[Array, "starts constraints"]

    @property
    def scores(self) -> Array:
        """Infinite where a constraint is not met."""
        return xp.where((self.violations <= 0).all(axis=1), self.value, np.inf)

    def best(self) -> int | None:
        return int(self.scores.argmin()) if np.isfinite(self.scores).any() else None


class _PenaltyRound(NamedTuple):
    found: Found
    penalty: Array
    gap: Array  # how far the constraints are from settled
    number: Array | int


def first_points(starts: int | None, dimensions: int) -> np.ndarray:
    """Roberts's low-discrepancy points in the unit box; by default four for each variable."""
    remedy = "Let fewer variables set the plan."
    check.at_most(dimensions, limits.MOST_VARIABLES, "over: the number of variables", remedy)
    size = 4 * dimensions
    if starts is not None:
        size = check.whole(starts, "starts", most=limits.MOST_STARTS)
    ratio = 2.0
    for _ in range(30):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    return (0.5 + np.arange(size)[:, None] * ratio ** -np.arange(1.0, dimensions + 1)) % 1


def minimise(
    problem: DesignProblem, points: Array, held: Array | None = None, units: Array | None = None
) -> Found:
    """The `held` variables stay as they start. `units` has a row for each start."""
    lanes, size = points.shape
    held = np.zeros(size, bool) if held is None else held
    units = np.full((lanes, problem.template.traced.groups), np.nan) if units is None else units

    def step(old: _PenaltyRound) -> _PenaltyRound:
        multipliers, penalty = old.found.multipliers, old.penalty
        ends = _descend(problem, held, old.found.point, units, multipliers, penalty)
        point, gradient, is_moving, value, violations = ends
        updated = xp.maximum(multipliers + penalty[:, None] * (violations + _MARGIN), 0.0)
        gap = xp.max(abs(updated - multipliers), axis=1, initial=0.0) / penalty
        is_slow = gap > xp.maximum(old.gap / 4, _MARGIN / 2)
        penalty = xp.where(is_slow, xp.minimum(5 * penalty, _MOST_PENALTY), penalty)
        found = Found(point, gradient, is_moving, value, violations, updated)
        return _PenaltyRound(found, penalty, gap, old.number + 1)

    def going(now: _PenaltyRound) -> Array:
        unsettled = ~(now.gap < _MARGIN / 2) & xp.isfinite(now.found.value)
        return unsettled.any() & (now.number < _MOST_ROUNDS)

    zeros, none = np.zeros(lanes), np.zeros((lanes, problem.constraints))
    first = Found(points, 0 * points, zeros > 0, zeros, none, none)
    return while_loop(
        going, step, _PenaltyRound(first, zeros + _FIRST_PENALTY, zeros + np.inf, 0)
    ).found


@quick_below(SMALL_PROBLEM)
def _descend(
    problem: DesignProblem,
    held: Array,
    starts: Array,
    units: Array,
    multipliers: Array,
    penalty: Array,
) -> tuple[Array, ...]:
    def one(start: Array, units: Array, multipliers: Array, penalty: Array) -> tuple[Array, ...]:
        def objective(point: Array) -> tuple[Array, tuple[Array, Array]]:
            value, violations = problem.assess(jnp.where(held, start, point), units)
            value = problem.criterion.on_log_scale(value)
            pressure = jnp.maximum(violations + _MARGIN + multipliers / penalty, 0.0)
            return value + penalty * jnp.sum(pressure**2) / 2, (value, violations)

        found = descend(objective, start, (jnp.array(jnp.inf), 0 * multipliers))
        point = jnp.where(held, start, jnp.clip(found.point, 0, 1))
        return point, found.gradient, found.is_moving, *found.extra

    return jax.vmap(one)(starts, units, multipliers, penalty)
