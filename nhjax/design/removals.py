"""optimize_removals: the best progressive censoring scheme for given n and m."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax._calls import on_host
from nhjax._errors import DataError, PlanError
from nhjax._jax import Array
from nhjax._limits import MOST_PLACED_FAILURES
from nhjax.compiled.kernel import Kernel
from nhjax.design.assess import evaluate
from nhjax.design.criteria import (
    Criterion,
    Known,
    PlanningValues,
    assess,
    make_criterion,
    model_for,
    planning_logs,
)
from nhjax.design.expected.arms import Arm, arms_of
from nhjax.design.result import OptimalPlan
from nhjax.design.search.problem import Limits
from nhjax.inference.quantity import AnyQuantity
from nhjax.model.model import LifeModel
from nhjax.model.structure import Structure
from nhjax.plan.plan import Plan, structure_for
from nhjax.plan.rule import at_risk
from nhjax.plan.schemes import AdaptiveProgressive, Progressive, ProgressiveHybrid, TypeII

MOST_EXHAUSTIVE = 20_000  # with no more schemes than this, each is tried
_INFEASIBLE = 1e6  # above any criterion on its log scale
# Schemes are scored in batches. Each takes about units times failures numbers.
_NUMBERS_IN_A_BATCH = 2_000_000
_LARGEST_BATCH = 128
# An exchange moves all of a failure's removals, or a quarter, or a sixteenth, and so on.
_MOVE_DIVISORS = [4**power for power in range(8)]
_LEAST_GAIN = 1e-10  # in the score, for which an exchange is made


@on_host("nh.plan_criterion to judge each scheme")
def optimize_removals(
    model: LifeModel,
    params: PlanningValues,
    n: int,
    m: int,
    stress: Any = None,
    criterion: AnyQuantity = "D",
    *,
    threshold: float | None = None,
    min_failures: float | None = None,
    max_duration: float | None = None,
    stop: float | None = None,
    at_least: int = 0,
    group_size: int = 1,
    fixed: Known = None,
) -> OptimalPlan:
    """Find the best progressive censoring scheme: at which failures to remove the spare units.

    It tries every scheme if there are at most 20,000. Otherwise it starts from the best scheme
    that removes all at once, and moves units between failures while that helps, which may end at
    a local optimum.

    The scheme is `AdaptiveProgressive` with a `threshold`, `ProgressiveHybrid` with a `stop` but
    no threshold, and otherwise `Progressive`.

    Args:
        model: The model that the test's data will be fitted with.
        params: The planning values: a dict of parameters by name, or a `Fit`. For the mean over
            several sets of values, a list of dicts or a `Posterior`.
        n: The units on test. With a `group_size`, it and the removals count groups.
        m: The failures to observe. The other `n - m` units are removed.
        stress: The test's stress, as for `Plan`.
        criterion: What to minimise: "D", "A", "relative-A", a parameter's name or a quantity. See
            `plan_criterion`.
        threshold: The time after which no units are removed, until the test ends.
        min_failures: The least expected number of failures at each stress level.
        max_duration: The longest expected duration.
        stop: The time at which the test ends, if failure `m` has not come by then.
        at_least: The failures for which the test runs on past `stop`. It needs a `stop`, and
            cannot go with a `threshold`.
        group_size: The units in each group, for first-failure censoring. It cannot go with a
            `threshold` or a `stop`.
        fixed: Parameters that the analysis will take as known: a dict of their values, or a list
            of names in `params`.

    Returns:
        An `OptimalPlan`. Its `variables["removed"]` lists the removals at each of the `m` failures.

    Raises:
        DataError: If an argument is invalid, or no scheme takes these options together.
        PlanError: If no scheme that was tried identifies the model and meets the constraints.

    Warns:
        NhjaxWarning: If a level may well see no failure, or the expected duration is not finite.
    """

    def plan_of(removed: Array) -> Plan:
        scheme = _scheme(
            removed, threshold=threshold, stop=stop, at_least=at_least, group_size=group_size
        )
        return Plan(scheme, stress)

    type_ii = TypeII(check.whole(n, "n"), m)
    if type_ii.n > type_ii.m:  # with no spare unit there is nothing to search
        remedy = "Plan a smaller test of the same proportions."
        check.at_most(type_ii.m, MOST_PLACED_FAILURES, "m", remedy)
    m = type_ii.m
    spare = int(type_ii.n) - m
    removing_last = plan_of(type_ii.removals())
    removing_first = plan_of(type_ii.removals()[::-1])
    # An arm with early removals can solve for any others.
    (arm,) = arms_of(removing_first)
    model = model_for(model, params)
    structure = structure_for(model, removing_last)
    limits = Limits.checked(min_failures, max_duration)
    logs = planning_logs(structure, params, fixed)
    resolved = make_criterion(criterion, structure, fixed)
    batch_size = int(np.clip(_NUMBERS_IN_A_BATCH // (n * m * group_size), 1, _LARGEST_BATCH))

    def score(schemes: Array) -> Array:
        shape = (math.ceil(len(schemes) / batch_size), batch_size, m)
        batches = np.resize(group_size * at_risk(schemes), shape)  # repeats fill the last
        scores = [_scores(structure, logs, arm, resolved, limits, batch) for batch in batches]
        return np.concatenate(scores)[: len(schemes)]

    removed = _best_removals(score, spare, m)
    best_score = score(removed[None])[0]
    if not np.isfinite(best_score):
        evaluate(model, params, removing_last, criterion, fixed)  # raises the reason, if it can
        raise PlanError("No removal scheme has a finite criterion. Check stress and params.")
    if best_score >= _INFEASIBLE:
        raise limits.unmet()
    best = OptimalPlan(
        model=model,
        params=params,
        criterion=criterion,
        plan=plan_of(removed),
        variables={"removed": removed.tolist()},
        make_plan=plan_of,
        over={},
        fixed=fixed,
    )
    return best.warned()


def _scheme(
    removed: Array, *, threshold: float | None, stop: Any, at_least: int, group_size: int
) -> Progressive:
    """The kind of progressive scheme that takes the options that are set."""
    is_adaptive = threshold is not None
    is_hybrid = not is_adaptive and stop is not None
    if (group_size != 1 and (is_adaptive or is_hybrid)) or (at_least and not is_hybrid):
        raise DataError(
            "No scheme has these together. Give group_size alone, threshold with or without "
            "stop, or stop with or without at_least."
        )
    if threshold is not None:
        return AdaptiveProgressive(removed, threshold=threshold, stop=stop)
    if is_hybrid:
        return ProgressiveHybrid(removed, stop=stop, at_least=at_least)
    return Progressive(removed, group_size=group_size)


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


@Kernel
def _scores(
    structure: Structure,
    logs: Array,
    arm: Arm,
    criterion: Criterion,
    limits: Limits,
    at_risk_by_scheme: Array,
) -> Array:
    """Each scheme's criterion on its log scale. One that breaks a limit ranks by how far."""

    def score(numbers_at_risk: Array) -> Array:
        arms = (replace(arm, at_risk=numbers_at_risk),)
        value, expected = assess(structure, logs, arms, criterion)
        excess = jnp.sum(jnp.maximum(limits.violations(expected), 0.0))
        ranked = jnp.where(excess > 0, _INFEASIBLE + excess, criterion.on_log_scale(value))
        return jnp.where(jnp.isfinite(value), ranked, jnp.inf)

    return jax.vmap(score)(at_risk_by_scheme)
