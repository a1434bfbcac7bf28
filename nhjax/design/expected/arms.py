"""A plan's groups, as the information integral sees them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import jax
import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax import _limits as limits
from nhjax._errors import DataError
from nhjax._jax import Array, array_module, is_traced
from nhjax.data.stress import Ramp, Stress, triggered
from nhjax.design.expected import risk
from nhjax.model.structure import Structure
from nhjax.plan.masking import Masking
from nhjax.plan.plan import AnyPlan, Group, Plan, as_plans, count_steps, is_valid_group
from nhjax.plan.rule import Rule, at_risk
from nhjax.plan.schemes import Unlinked

_SMALLER = "Plan a smaller test of the same proportions; its information scales with the units."
_MOST_COUNTED = 500  # units, whose withdrawals at inspections are followed one by one


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Arm:
    """A scheme's rule and a stress, with the cheapest way to solve for the number at risk."""

    at_risk: Array  # after 0, 1, ... failures; for independent units only the first
    rule: Rule  # its times and chances
    stress: Stress
    masking: Masking
    solver: type[risk.Risk] = field(metadata={"static": True})
    units: int = field(metadata={"static": True})  # 1 where their number may be a fraction
    triggers: tuple[int, ...] = field(metadata={"static": True})  # failures that change a stress
    # The rule's own two ranks of failures. They are kept here because they must be static.
    least: int | None = field(metadata={"static": True})
    enough: int | None = field(metadata={"static": True})

    @property
    def threshold(self) -> Array | None:
        return self.rule.threshold

    @property
    def stop(self) -> Array | None:
        return self.rule.stop

    @property
    def takes_shares(self) -> bool:
        """Whether its number of units may be a fraction."""
        return self.solver in (risk.Independent, risk.SharesWithoutRemovals)

    def with_units(self, units: Array) -> "Arm":
        """With this many, unless that is NaN."""
        if not self.takes_shares:  # its units are whole already
            return self
        failures = np.arange(len(self.at_risk))
        return replace(self, at_risk=jnp.where(jnp.isnan(units), self.at_risk, units - failures))

    def terms(self) -> Iterator[tuple[int, "Arm"]]:
        """Tests that end at a failure or a time, whichever is first, and a sign for each.

        A hybrid test is running just when their signed count is 1, so what they yield adds up.
        """
        yield 1, self._until(self.enough, self.stop)
        run_until = self.rule.run_until
        if run_until is not None:
            everyone = self._until(None, run_until)
            if not self.triggers:
                everyone = replace(everyone, at_risk=self.at_risk[:1], solver=risk.Independent)
            yield 1, everyone
            yield -1, self._until(self.enough, run_until)
        if self.least is not None:
            yield 1, self._until(self.least, None)
            yield -1, self._until(self.least, self.stop)

    def _until(self, failure: int | None, stop: Array | None) -> "Arm":
        """The same test, ended at this failure or this time, whichever is first."""
        triggers = tuple(count for count in self.triggers if failure is None or count < failure)
        rule = self.rule._replace(stop=stop)
        return replace(self, at_risk=self.at_risk[:failure], rule=rule, triggers=triggers)


def _arm(plan: Plan) -> Arm:
    scheme = plan.scheme
    stress = plan.stresses
    n = scheme.n
    triggers = {int(count) for name in triggered(stress) for count in stress[name].after_failures}
    is_whole = not is_traced(n) and n % 1 == 0
    remedy = "Join steps of nearly equal stress, or give them as a Profile."
    check.at_most(
        count_steps(stress), limits.MOST_PLANNED_STEPS, "plan: the number of steps", remedy
    )
    solver: type[risk.Risk]
    if triggers or (is_whole and not isinstance(scheme, Unlinked)):
        rule = scheme.rule()
        units = int(n)
        solver = _solver_for_whole_units(rule, units)
        numbers_at_risk = at_risk(rule.removed)
    else:
        _check_nodes(failures=scheme.m, units=scheme.m)
        # The rule for the fewest units holds for any more.
        rule = scheme.with_units(scheme.m).rule()
        solver = risk.Independent if isinstance(scheme, Unlinked) else risk.SharesWithoutRemovals
        numbers_at_risk = array_module(n).asarray(n, dtype=float) - np.arange(scheme.m)
        is_counted = rule.looks is not None and is_whole and 0 < n <= _MOST_COUNTED
        units = int(n) if is_counted else 1
    if not _has_last_moment(rule, rule.least) and any(x.falls for x in _ramps(stress)):
        raise DataError(
            "plan: under a falling Ramp some units may never fail, so the test must end at a set "
            "time. Use TypeI, or give the scheme a stop= and no at_least=."
        )
    return Arm(
        at_risk=numbers_at_risk,
        rule=rule._replace(removed=np.zeros(0), least=None, enough=None),
        stress=stress,
        masking=plan.masked,
        solver=solver,
        units=units,
        triggers=tuple(sorted(triggers)),
        least=rule.least,
        enough=rule.enough,
    )


def _ramps(stress: Stress) -> list[Ramp]:
    return [history for history in stress.values() if isinstance(history, Ramp)]


def _has_last_moment(rule: Rule, least: int | None) -> bool:
    return rule.reading is not None or (rule.stop is not None and least is None)


def _solver_for_whole_units(rule: Rule, units: int) -> type[risk.Risk]:
    """The cheapest solver that fits the rule's removals, if the test is within its limits."""
    failures = len(rule.removed)
    if rule.leaving is not None and failures < units:
        states = units * failures * (units - failures)
        what = "plan: under binomial removals, n * m * (n - m)"
        remedy = "Plan a smaller test of the same proportions, with p raised in step."
        check.at_most(states, limits.MOST_BINOMIAL_STATES, what, remedy)
        return risk.ChanceRemovals
    if not rule.removed[:-1].any():
        check.at_most(units, limits.MOST_LISTED_UNITS, "plan: a group's n", _SMALLER)
        _check_nodes(failures=failures, units=units)
        return risk.NoRemovals
    check.at_most(units, limits.MOST_PROGRESSIVE_UNITS, "plan: a progressive group's n", _SMALLER)
    return risk.Removals if rule.threshold is None else risk.AdaptiveRemovals


def _check_nodes(failures: int, units: int) -> None:
    """Each number of failures has a chance at each node, and nodes grow as the units' root."""
    what = "plan: a group's failures times the square root of its units"
    check.at_most(failures * math.sqrt(units), limits.MOST_FAILURE_NODES, what, _SMALLER)


def arms_of(plan: AnyPlan) -> tuple[Arm, ...]:
    return tuple(map(_arm, as_plans(plan)))


def are_valid(structure: Structure, arms: tuple[Arm, ...]) -> Array:
    """The checks of a plan that a traced value passed unseen."""
    flags = [
        is_valid_group(structure, Group(rule=arm.rule, stress=arm.stress, masking=arm.masking))
        for arm in arms
    ]
    flags += [_has_enough_units(arm) for arm in arms]
    for arm in (arm for arm in arms if not _has_last_moment(arm.rule, arm.least)):
        flags += [ramp.slope > 0 for ramp in _ramps(arm.stress)]
    return jnp.array(flags).all()


def _has_enough_units(arm: Arm) -> Array:
    """A test that counts failures needs a whole unit at risk for the last of them."""
    fewest = 0 if arm.solver is risk.Independent else 1
    return arm.at_risk[-1] >= fewest
