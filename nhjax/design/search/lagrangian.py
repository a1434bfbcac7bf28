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
from nhjax.design.search.descent import descend
from nhjax.design.search.problem import DesignProblem
from nhjax.numerics.drivers import while_loop, xp

_STARTS_PER_VARIABLE = 4  # by default
_RATIO_ITERATIONS = 30  # to find the ratio that spaces the starts
_MOST_ROUNDS = 25  # each is a descent, and then an update of the multipliers
_FIRST_PENALTY = 100.0
_MOST_PENALTY = 1e8
_PENALTY_GROWTH = 5  # the factor on the penalty after a slow round
_GAP_SHRINKAGE = 4  # a round is slow unless it divides the gap by this
_MARGIN = 1e-5  # the search aims this far inside each constraint, so that its end meets it
_SETTLED_GAP = _MARGIN / 2


class SearchEnds(NamedTuple):
    """The end of the search from each start."""

    point: Annotated[Array, "starts variables"]
    gradient: Annotated[Array, "starts variables"]
    is_moving: Array  # the descent ran out of steps
    value: Array  # on a log scale
    violations: Annotated[Array, "starts constraints"]
    multipliers: Annotated[Array, "starts constraints"]

    @property
    def scores(self) -> Array:
        """Infinite where a constraint is not met."""
        return xp.where((self.violations <= 0).all(axis=1), self.value, np.inf)

    def best(self) -> int | None:
        """The start with the lowest score; None if no score is finite."""
        return int(self.scores.argmin()) if np.isfinite(self.scores).any() else None


class _PenaltyRound(NamedTuple):
    """The state between two rounds of the augmented Lagrangian, for each start."""

    ends: SearchEnds
    penalty: Array
    gap: Array  # how far the constraints are from settled
    number: Array | int


class _DescentEnds(NamedTuple):
    """As `SearchEnds`, after one descent at given multipliers."""

    point: Array
    gradient: Array
    is_moving: Array
    value: Array
    violations: Array


def first_points(starts: int | None, dimensions: int) -> np.ndarray:
    """Roberts's low-discrepancy points in the unit box; by default four for each variable."""
    remedy = "Let fewer variables set the plan."
    check.at_most(dimensions, limits.MOST_VARIABLES, "over: the number of variables", remedy)
    size = _STARTS_PER_VARIABLE * dimensions
    if starts is not None:
        size = check.whole(starts, "starts", most=limits.MOST_STARTS)
    # The generalised golden ratio solves x ** (dimensions + 1) = x + 1.
    ratio = 2.0
    for _ in range(_RATIO_ITERATIONS):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    strides = ratio ** -np.arange(1.0, dimensions + 1)
    return (0.5 + np.arange(size)[:, None] * strides) % 1


def minimise(
    problem: DesignProblem, points: Array, held: Array | None = None, units: Array | None = None
) -> SearchEnds:
    """The `held` variables stay as they start. `units` has a row for each start."""
    starts, variables = points.shape
    if held is None:
        held = np.zeros(variables, bool)
    if units is None:
        units = np.full((starts, problem.template.size.groups), np.nan)

    def step(old: _PenaltyRound) -> _PenaltyRound:
        descended = _descend(
            problem, held, old.ends.point, units, old.ends.multipliers, old.penalty
        )
        return _next_round(old, descended)

    def is_going(state: _PenaltyRound) -> Array:
        is_unsettled = ~(state.gap < _SETTLED_GAP) & xp.isfinite(state.ends.value)
        return is_unsettled.any() & (state.number < _MOST_ROUNDS)

    for_each_constraint = np.zeros((starts, problem.constraints))
    unsearched = SearchEnds(
        point=points,
        gradient=0 * points,
        is_moving=np.zeros(starts, bool),
        value=np.zeros(starts),
        violations=for_each_constraint,
        multipliers=for_each_constraint,
    )
    first = _PenaltyRound(
        ends=unsearched,
        penalty=np.full(starts, _FIRST_PENALTY),
        gap=np.full(starts, np.inf),
        number=0,
    )
    return while_loop(is_going, step, first).ends


def _next_round(old: _PenaltyRound, descended: _DescentEnds) -> _PenaltyRound:
    """Update the multipliers, and raise the penalty where they are slow to settle."""
    old_multipliers = old.ends.multipliers
    change = old.penalty[:, None] * (descended.violations + _MARGIN)
    multipliers = xp.maximum(old_multipliers + change, 0.0)
    gap = xp.max(abs(multipliers - old_multipliers), axis=1, initial=0.0) / old.penalty
    is_slow = gap > xp.maximum(old.gap / _GAP_SHRINKAGE, _SETTLED_GAP)
    raised_penalty = xp.minimum(_PENALTY_GROWTH * old.penalty, _MOST_PENALTY)
    return _PenaltyRound(
        ends=SearchEnds(**descended._asdict(), multipliers=multipliers),
        penalty=xp.where(is_slow, raised_penalty, old.penalty),
        gap=gap,
        number=old.number + 1,
    )


@quick_below(SMALL_PROBLEM)
def _descend(
    problem: DesignProblem,
    held: Array,
    starts: Array,
    units: Array,
    multipliers: Array,
    penalty: Array,
) -> _DescentEnds:
    """Minimise the augmented Lagrangian from each start."""

    def from_start(start: Array, units: Array, multipliers: Array, penalty: Array) -> _DescentEnds:
        def lagrangian(point: Array) -> tuple[Array, tuple[Array, Array]]:
            value, violations = problem.assess(jnp.where(held, start, point), units)
            value = problem.criterion.on_log_scale(value)
            excess = jnp.maximum(violations + _MARGIN + multipliers / penalty, 0.0)
            return value + penalty * jnp.sum(excess**2) / 2, (value, violations)

        descent = descend(lagrangian, start, extra=(jnp.array(jnp.inf), 0 * multipliers))
        value, violations = descent.extra
        return _DescentEnds(
            point=jnp.where(held, start, jnp.clip(descent.point, 0, 1)),
            gradient=descent.gradient,
            is_moving=descent.is_moving,
            value=value,
            violations=violations,
        )

    return jax.vmap(from_start)(starts, units, multipliers, penalty)
