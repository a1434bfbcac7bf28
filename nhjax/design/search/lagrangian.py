"""The search for a plan from several starts: an augmented Lagrangian around a descent.

The largest of several losses is not smooth. So the search minimises t, with the constraint that
each loss is at most t. The best t has a closed form, and those constraints' multipliers are
weights on the losses, which add up to 1.
"""

from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from nhjax._jax import Array
from nhjax.compiled.kernel import quick_below
from nhjax.design.goal import SMALL_PROBLEM
from nhjax.design.search.descent import descend
from nhjax.design.search.problem import DesignProblem
from nhjax.numerics.drivers import while_loop, xp

_MOST_ROUNDS = 25  # each is a descent, and then an update of the multipliers
_FIRST_PENALTY = 100.0
_MOST_PENALTY = 1e8
_PENALTY_GROWTH = 5  # the factor on the penalty after a slow round
_GAP_SHRINKAGE = 4  # a round is slow unless it divides the gap by this
_MARGIN = 1e-5  # the search aims this far inside each constraint, so that its end meets it
_SETTLED_GAP = _MARGIN / 2


class SearchEnds(NamedTuple):
    """The end of the search from each start, along a first axis."""

    point: Annotated[Array, "variables"]
    gradient: Annotated[Array, "variables"]
    is_moving: Array  # the descent ran out of steps
    loss: Array  # the largest
    values: Annotated[Array, "sets"]  # of the criterion
    violations: Annotated[Array, "constraints"]
    multipliers: Annotated[Array, "constraints"]
    loss_weights: Annotated[Array, "rivals"]

    @property
    def scores(self) -> Array:
        """Infinite where a constraint is not met."""
        return xp.where((self.violations <= 0).all(axis=-1), self.loss, np.inf)

    def at(self, start: Array | int) -> "SearchEnds":
        return jax.tree.map(lambda x: x[start], self)

    @property
    def excess(self) -> Array:
        """How far the constraints are from met."""
        return xp.maximum(self.violations, 0.0).sum(axis=-1)

    def best_start(self) -> Array:
        """That with the lowest score. If none is finite, the nearest to the constraints."""
        excess = xp.where(xp.isfinite(self.loss), self.excess, np.inf)
        return xp.where(xp.isfinite(self.scores).any(), self.scores, excess).argmin()

    def best(self) -> "SearchEnds":
        return self.at(self.best_start())


class _PenaltyRound(NamedTuple):
    """The state between two rounds of the augmented Lagrangian, for each start."""

    ends: SearchEnds
    penalty: Array
    gap: Array  # how far the constraints are from settled
    number: Array | int


def minimise(
    problem: DesignProblem,
    points: Array,
    held: Array | None = None,
    units: Array | None = None,
    most_rounds: int = _MOST_ROUNDS,
) -> SearchEnds:
    """The `held` variables stay as they start. `units` and a focus have a row for each start."""
    starts, variables = points.shape
    if held is None:
        held = np.zeros(variables, bool)
    if units is None:
        units = np.full((starts, problem.template.size.groups), np.nan)

    def step(old: _PenaltyRound) -> _PenaltyRound:
        return _next_round(old, _descend(problem, held, units, old.ends, old.penalty))

    def is_going(state: _PenaltyRound) -> Array:
        is_unsettled = ~(state.gap < _SETTLED_GAP) & xp.isfinite(state.ends.loss)
        return is_unsettled.any() & (state.number < most_rounds)

    for_each_constraint = np.zeros((starts, problem.limits.count))
    unsearched = SearchEnds(
        point=points,
        gradient=0 * points,
        is_moving=np.zeros(starts, bool),
        loss=np.zeros(starts),
        values=np.zeros((starts, len(problem.goal.weights) if problem.focus is None else 1)),
        violations=for_each_constraint,
        multipliers=for_each_constraint,
        loss_weights=np.full((starts, problem.rivals), 1 / problem.rivals),
    )
    first = _PenaltyRound(
        ends=unsearched,
        penalty=np.full(starts, _FIRST_PENALTY),
        gap=np.full(starts, np.inf),
        number=0,
    )
    return while_loop(is_going, step, first).ends


def _next_round(old: _PenaltyRound, ends: SearchEnds) -> _PenaltyRound:
    """Raise the penalty where the multipliers are slow to settle."""
    changes = xp.hstack(
        [ends.multipliers - old.ends.multipliers, ends.loss_weights - old.ends.loss_weights]
    )
    gap = xp.max(abs(changes), axis=1) / old.penalty
    is_slow = gap > xp.maximum(old.gap / _GAP_SHRINKAGE, _SETTLED_GAP)
    raised_penalty = xp.minimum(_PENALTY_GROWTH * old.penalty, _MOST_PENALTY)
    return _PenaltyRound(
        ends=ends,
        penalty=xp.where(is_slow, raised_penalty, old.penalty),
        gap=gap,
        number=old.number + 1,
    )


def _smooth_largest(losses: Array, old_weights: Array, penalty: Array) -> tuple[Array, Array]:
    """The losses' part of the augmented Lagrangian, at the best t; and their next weights."""
    if len(losses) == 1:
        return losses[0], old_weights
    weights = _nearest_weights(lax.stop_gradient(old_weights + penalty * losses))
    return jnp.sum(weights * losses) - jnp.sum((weights - old_weights) ** 2) / penalty / 2, weights


def _nearest_weights(numbers: Array) -> Array:
    """Those that add up to 1: the excesses over a level, which Michelot's iteration finds."""
    numbers = numbers - numbers.max()

    def raised(levels: tuple[Array, Array]) -> tuple[Array, Array]:
        """The last level, and the next."""
        _, level = levels
        is_above = numbers > level
        return level, (jnp.sum(numbers, where=is_above) - 1) / is_above.sum()

    first: tuple[Array, Array] = (np.array(-np.inf), np.array(-1.0))
    _, level = lax.while_loop(lambda levels: levels[1] > levels[0], raised, first)
    return jnp.maximum(numbers - level, 0.0)


@quick_below(SMALL_PROBLEM)
def _descend(
    problem: DesignProblem, held: Array, units: Array, olds: SearchEnds, penalty: Array
) -> SearchEnds:
    """Minimise the augmented Lagrangian from each old end, and update its multipliers."""
    gauges = problem.gauges()

    def from_end(old: SearchEnds, units: Array, penalty: Array, focus: Array | None) -> SearchEnds:
        def lagrangian(point: Array) -> tuple[Array, SearchEnds]:
            point = jnp.where(held, old.point, point)
            standing = problem._replace(focus=focus).standing(gauges, point, units)
            largest, loss_weights = _smooth_largest(standing.losses, old.loss_weights, penalty)
            excess = jnp.maximum(standing.violations + _MARGIN + old.multipliers / penalty, 0.0)
            there = old._replace(
                loss=standing.losses.max(),
                values=standing.values,
                violations=standing.violations,
                multipliers=penalty * excess,
                loss_weights=loss_weights,
            )
            return largest + penalty * jnp.sum(excess**2) / 2, there

        nowhere = old._replace(loss=jnp.array(jnp.inf), values=jnp.full_like(old.values, jnp.inf))
        descent = descend(
            lagrangian, old.point, extra=nowhere, in_reverse=problem.template.is_tabulated
        )
        return descent.extra._replace(
            point=jnp.where(held, old.point, jnp.clip(descent.point, 0, 1)),
            gradient=descent.gradient,
            is_moving=descent.is_moving,
        )

    return jax.vmap(from_end)(olds, units, penalty, problem.focus)
