"""optimize_removals: the best progressive censoring scheme for given n and m."""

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
from nhjax.design.arms import Arm, arms_of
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
from nhjax.design.problem import Limits
from nhjax.design.result import OptimalPlan
from nhjax.inference.quantity import AnyQuantity
from nhjax.model.model import LifeModel
from nhjax.model.structure import Structure
from nhjax.plan.plan import Plan, structure_for
from nhjax.plan.rule import at_risk
from nhjax.plan.schemes import AdaptiveProgressive, Progressive, ProgressiveHybrid, TypeII

MOST_EXHAUSTIVE = 20_000
_INFEASIBLE = 1e6  # above any criterion on its log scale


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
    """Where to make the n - m removals. With a `threshold` the scheme is adaptive.

    `stop`, `at_least` and `group_size` are those of the progressive schemes. With a `group_size`,
    `n` and the removals count groups.

    It tries every scheme where there are at most 20,000. Otherwise it starts from the best scheme
    that removes all at once, and moves units between failures while that helps. The other
    arguments are those of `optimize_plan`.
    """

    def plan_of(removed: Array) -> Plan:
        kind: Any = Progressive
        given: dict[str, Any] = {"group_size": group_size}
        if threshold is not None:
            kind, given = AdaptiveProgressive, {"threshold": threshold, "stop": stop}
        elif stop is not None:
            kind, given = ProgressiveHybrid, {"stop": stop, "at_least": at_least}
        if (group_size != 1 and "group_size" not in given) or (
            at_least and "at_least" not in given
        ):
            raise DataError(
                "No scheme has these together. Give group_size alone, threshold with or without "
                "stop, or stop with or without at_least."
            )
        return Plan(kind(removed, **given), stress)

    scheme = TypeII(check.whole(n, "n"), m)
    if scheme.n > scheme.m:  # with no spare unit there is nothing to search
        remedy = "Plan a smaller test of the same proportions."
        check.at_most(scheme.m, MOST_PLACED_FAILURES, "m", remedy)
    m, spare, plain = scheme.m, int(scheme.n) - scheme.m, plan_of(scheme.removals())
    # An arm with early removals can solve for any others.
    (arm,) = arms_of(plan_of(scheme.removals()[::-1]))
    model = model_for(model, params)
    structure, limits = structure_for(model, plain), Limits.checked(min_failures, max_duration)
    logs = planning_logs(structure, params, fixed)
    judge = make_criterion(criterion, structure, fixed)
    batch = int(np.clip(2_000_000 // (n * m * group_size), 1, 128))

    def score(schemes: Array) -> Array:
        padded = np.resize(
            group_size * at_risk(schemes), (math.ceil(len(schemes) / batch), batch, m)
        )
        scores = [_scores(structure, logs, arm, judge, limits, own) for own in padded]
        return np.concatenate(scores)[: len(schemes)]

    if math.comb(spare + m - 1, m - 1) <= MOST_EXHAUSTIVE:
        schemes = _all_schemes(spare, m)
        best = schemes[np.argmin(score(schemes))]
    else:
        best = _exchange(score, spare, m)
    least = score(best[None])[0]
    if not np.isfinite(least):
        evaluate(model, params, plain, criterion, fixed)
        raise PlanError("No removal scheme has a finite criterion. Check stress and params.")
    if least >= _INFEASIBLE:
        raise limits.unmet()
    variables = {"removed": best.tolist()}
    found = OptimalPlan(
        model, params, criterion, plan_of(best), variables, plan_of, {}, fixed=fixed
    )
    return found.warned()


def _all_schemes(spare: int, m: int) -> Array:
    dividers = np.array(list(itertools.combinations(range(spare + m - 1), m - 1)), int)
    return np.diff(dividers, axis=1, prepend=-1, append=spare + m - 1) - 1


def _exchange(score: Callable[[Array], Array], spare: int, m: int) -> Array:
    single = np.eye(m, dtype=int)
    scores = score(spare * single)
    best, least = spare * single[np.argmin(scores)], scores.min()
    while True:
        sizes = {(i, -(-best[i] // 4**k)) for i in np.flatnonzero(best) for k in range(8)}
        moves = np.concatenate([best + size * (single - single[i]) for i, size in sorted(sizes)])
        scores = score(moves)
        if not scores.min() < least - 1e-10:
            return best
        best, least = moves[np.argmin(scores)], scores.min()


@Kernel
def _scores(
    structure: Structure, logs: Array, arm: Arm, criterion: Criterion, limits: Limits, rates: Array
) -> Array:
    def one(own: Array) -> Array:
        value, expected = assess(structure, logs, (replace(arm, at_risk=own),), criterion)
        excess = jnp.sum(jnp.maximum(limits.violations(expected), 0.0))
        score = jnp.where(excess > 0, _INFEASIBLE + excess, criterion.on_log_scale(value))
        return jnp.where(jnp.isfinite(value), score, jnp.inf)

    return jax.vmap(one)(rates)
