"""The search among progressive schemes, whose removals are whole numbers."""

import hashlib
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Annotated, ClassVar

import jax
import numpy as np

from nhjax._jax import Array
from nhjax.compiled.kernel import Kernel
from nhjax.design.expected.arms import Arm
from nhjax.design.goal import Goal
from nhjax.design.search.problem import DesignProblem
from nhjax.design.search.template import PlanSize, Trial, trial_of
from nhjax.model.structure import Structure
from nhjax.plan.rule import at_risk

MOST_EXHAUSTIVE = 20_000  # with no more schemes than this, each is tried
_INFEASIBLE = 1e6  # above any criterion on its log scale
# Schemes are scored in batches. Each takes about units times failures numbers.
_NUMBERS_IN_A_BATCH = 2_000_000
_LARGEST_BATCH = 128
# An exchange moves all of a failure's removals, or a quarter, or a sixteenth, and so on.
_MOVE_DIVISORS = [4**power for power in range(8)]
_LEAST_GAIN = 1e-10  # in the score, for which an exchange is made


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class RemovalsTemplate:
    """Its point is the removals at each failure."""

    structure: Structure
    size: PlanSize = field(metadata={"static": True})
    arm: Arm
    group_size: int = field(metadata={"static": True})

    is_tabulated: ClassVar[bool] = False

    def variables(self, point: Array) -> dict[str, Array]:
        return {"removed": point}

    def trial(self, logs: Array, sets: Array, point: Array, units: Array) -> Trial:
        arm = replace(self.arm, at_risk=self.group_size * at_risk(point))
        return trial_of(self.structure, logs[sets], (arm,), self.variables(point))


class SchemeSearch:
    """It keeps what it has judged, since the searches for several sets meet the same schemes."""

    def __init__(self, problem: DesignProblem, spare: int, failures: int, units: int) -> None:
        self.problem = problem
        self.spare = spare
        self.failures = failures
        self.batch_size = int(np.clip(_NUMBERS_IN_A_BATCH // (units * failures), 1, _LARGEST_BATCH))
        self._judged: dict[bytes, tuple[Array, Array]] = {}

    def judged(self, schemes: Annotated[Array, "schemes failures"]) -> tuple[Array, Array]:
        """For each scheme, its criterion under each set, and its constraints' violations."""
        key = hashlib.sha256(np.asarray(schemes, int).tobytes()).digest()
        if key not in self._judged:
            shape = (math.ceil(len(schemes) / self.batch_size), self.batch_size, self.failures)
            batches = np.resize(schemes, shape).astype(float)  # repeats fill the last
            by_batch = [_judge(self.problem, batch) for batch in batches]
            values, violations = (
                np.concatenate(x)[: len(schemes)] for x in zip(*by_batch, strict=True)
            )
            self._judged[key] = values, violations
        return self._judged[key]

    def best(self, goal: Goal) -> Array:
        return self._best_by(lambda values: goal.losses(values).max(axis=1))

    def best_for(self, place: int) -> Array:
        """For one set alone."""
        criterion = self.problem.goal.criterion
        return self._best_by(lambda values: criterion.on_search_scale(values[:, place]))

    def _best_by(self, loss_of: Callable[[Array], Array]) -> Array:
        def score(schemes: Array) -> Array:
            """A scheme that breaks a limit ranks by how far."""
            values, violations = self.judged(schemes)
            with np.errstate(invalid="ignore"):
                losses = loss_of(values)
            excess = np.maximum(violations, 0.0).sum(axis=1)
            ranked = np.where(excess > 0, _INFEASIBLE + excess, losses)
            return np.where(np.isfinite(losses), ranked, np.inf)

        return _best_removals(score, self.spare, self.failures)


@Kernel
def _judge(problem: DesignProblem, schemes: Array) -> tuple[Array, Array]:
    gauges = problem.gauges()
    standings = jax.vmap(lambda removed: problem.standing(gauges, removed))(schemes)
    return standings.values, standings.violations


def _best_removals(score: Callable[[Array], Array], spare: int, m: int) -> Array:
    """How many of the spare units to remove at each of the m failures, for the lowest score."""
    if math.comb(spare + m - 1, m - 1) > MOST_EXHAUSTIVE:
        return _exchange(score, spare, m)
    schemes = _all_schemes(spare, m)
    return schemes[np.argmin(score(schemes))]


def _all_schemes(spare: int, m: int) -> Array:
    """By stars and bars: each way to put m - 1 dividers in a row with the spare units."""
    places = spare + m - 1
    dividers = np.array(list(itertools.combinations(range(places), m - 1)), int)
    return np.diff(dividers, axis=1, prepend=-1, append=places) - 1


def _exchange(score: Callable[[Array], Array], spare: int, m: int) -> Array:
    """From the best scheme that removes all at once, make the best move while one helps."""
    all_at_once = spare * np.eye(m, dtype=int)
    scores = score(all_at_once)
    best = all_at_once[np.argmin(scores)]
    best_score = scores.min()
    while True:
        neighbours = _neighbours(best)
        scores = score(neighbours)
        if not scores.min() < best_score - _LEAST_GAIN:
            return best
        best = neighbours[np.argmin(scores)]
        best_score = scores.min()


def _neighbours(removed: Array) -> Array:
    """The schemes in which some of one failure's removals go to another failure."""
    one_at = np.eye(len(removed), dtype=int)  # row i removes one unit, at failure i
    moves = {
        (source, math.ceil(removed[source] / divisor))
        for source in np.flatnonzero(removed)
        for divisor in _MOVE_DIVISORS
    }
    return np.concatenate(
        [removed + units * (one_at - one_at[source]) for source, units in sorted(moves)]
    )
