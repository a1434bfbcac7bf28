"""A plan as an instruction to the laboratory."""

import itertools
from typing import Any

import numpy as np

from nhjax._jax import Number
from nhjax._text import joined, many, percent, rounded
from nhjax.data.units import time_unit_of, with_unit
from nhjax.model.structure import Structure
from nhjax.model.words import at_stress
from nhjax.plan.plan import Plan
from nhjax.plan.rule import Looks, Rule
from nhjax.plan.schemes import Destructive, Inspections, Unlinked

_STRESS_DIGITS = 4


def instructions(structure: Structure, plans: list[Plan], time_name: str) -> list[str]:
    """A line for each group. Inspections that several groups all share get one of their own."""
    by_group = [_sentences(structure, plan, time_name) for plan in plans]
    endings = {sentences[-1] for sentences in by_group}
    is_inspected = all(isinstance(plan.scheme, Inspections) for plan in plans)
    if is_inspected and len(plans) > 1 and len(endings) == 1:
        by_group = [*(sentences[:-1] for sentences in by_group), list(endings)]
    return [". ".join(sentences) + "." for sentences in by_group]


def _sentences(structure: Structure, plan: Plan, time_name: str) -> list[str]:
    """The first is as in "212 units at 94.65 °C, until 183 days". Any inspections come last."""
    scheme = plan.scheme
    if isinstance(scheme, Destructive):
        return [_reading(structure, plan, scheme, time_name)]
    group_size = getattr(scheme, "group_size", 1)
    if isinstance(scheme, Unlinked):
        # Where units are independent, one unit's rule holds for billions, and takes no memory.
        rule = scheme.with_units(1).rule()
        last_failure = scheme.n
    else:
        rule = scheme.rule()
        last_failure = rule.enough or len(rule.removed)

    stress = at_stress(structure, plan.stresses or None, _STRESS_DIGITS)
    clauses = [f"{many(int(scheme.n), 'unit')}{stress}"]
    if group_size > 1:
        clauses.append(f"in groups of {group_size} that each leave at their first failure")
    clauses.append(f"until {_end(rule, last_failure, scheme.n, time_name)}")
    if rule.least:
        clauses.append(f"but not before failure {rule.least}")

    sentences = [", ".join(clauses)]
    if removals := _removals(rule, group_size):
        if rule.threshold is not None:
            removals += f", but none after {_moment(rule.threshold, time_name)}"
        sentences.append(removals)
    if rule.looks is not None:
        sentences.append(_inspections(rule.looks, time_name))
    return sentences


def _reading(structure: Structure, plan: Plan, scheme: Destructive, time_name: str) -> str:
    units = many(int(scheme.n), "unit")
    if scheme.time == 0:
        return f"{units}, read with no ageing"
    stress = at_stress(structure, plan.stresses or None, _STRESS_DIGITS)
    return f"{units}{stress}, read at {_moment(scheme.time, time_name)}"


def _moment(time: Any, time_name: str) -> str:
    """As in "183 days", or "time 183" where the unit is not known."""
    figure = with_unit(rounded(float(time)), time_name)
    return figure if time_unit_of(time_name) else f"time {figure}"


def _end(rule: Rule, last_failure: Number, units: Number, time_name: str) -> str:
    """What the test runs until."""
    may_all_fail = last_failure == units
    end = "all have failed" if may_all_fail else f"failure {last_failure}"
    if rule.run_until is not None:
        end += f" but at least to {_moment(rule.run_until, time_name)}"
    if rule.stop is None:
        return end
    stop = _moment(rule.stop, time_name)
    if may_all_fail and rule.run_until is None:
        return stop
    return f"{end}, or {stop} if that is sooner"


def _inspections(looks: Looks, time_name: str) -> str:
    shares = [*looks.withdrawn[:-1], 0]  # the last look ends the test, which is said already
    moments = []
    for time, share in zip(looks.times, shares, strict=True):
        withdrawal = f" (withdraw {percent(share)} of the survivors)" if share else ""
        moments.append(_moment(time, time_name) + withdrawal)
    return f"Inspect at {joined(moments)}"


def _removals(rule: Rule, group_size: int) -> str:
    """The removals before the last failure, in runs of equal ones; empty if there are none."""
    if rule.leaving is not None and np.any(rule.leaving):
        chance = percent(float(np.max(rule.leaving)))
        return f"At each failure, withdraw each spare unit with a chance of {chance}"
    removed = (np.asarray(rule.removed)[:-1] + 1) / group_size - 1
    noun = "group" if group_size > 1 else "unit"
    runs = []
    for number, run in itertools.groupby(enumerate(removed, 1), lambda pair: pair[1]):
        if not number:
            continue
        first, *later = (place for place, _ in run)
        when = f"each of failures {first} to {later[-1]}" if later else f"failure {first}"
        runs.append(f"{many(number, noun)} at {when}")
    return f"Withdraw {joined(runs)}" if runs else ""
