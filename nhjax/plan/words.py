"""A plan as an instruction to the laboratory."""

import itertools
from typing import Any

import numpy as np

from nhjax._text import joined, many, percent, rounded
from nhjax.data.units import time_unit_of, with_unit
from nhjax.model.structure import Structure
from nhjax.model.words import at_stress
from nhjax.plan.plan import Plan
from nhjax.plan.rule import Rule
from nhjax.plan.schemes import Unlinked


def instruction(structure: Structure, plan: Plan, time_name: str) -> str:
    """As in "212 units at 94.65 °C, until 183 days"."""
    scheme = plan.scheme
    size = getattr(scheme, "group_size", 1)
    # Where units are independent, one unit's rule holds for billions, and takes no memory.
    is_unlinked = isinstance(scheme, Unlinked)
    rule = (scheme.with_units(1) if is_unlinked else scheme).rule()

    def moment(time: Any) -> str:
        return "time " * (not time_unit_of(time_name)) + with_unit(rounded(float(time)), time_name)

    parts = [f"{many(int(scheme.n), 'unit')}{at_stress(structure, plan.stresses or None, 4)}"]
    if size > 1:
        parts.append(f"in groups of {size} that each leave at their first failure")
    last = scheme.n if is_unlinked else rule.enough or len(rule.removed)
    end = "all have failed" if last == scheme.n else f"failure {last}"
    if rule.run_until is not None:
        end += f" but at least to {moment(rule.run_until)}"
    if rule.stop is not None:
        is_timed = last == scheme.n and rule.run_until is None
        end = moment(rule.stop) if is_timed else f"{end}, or {moment(rule.stop)} if that is sooner"
    parts.append(f"until {end}" + f", but not before failure {rule.least}" * bool(rule.least))
    sentences = [", ".join(parts), _removals(rule, size)]
    if sentences[1] and rule.threshold is not None:
        sentences[1] += f", but none after {moment(rule.threshold)}"
    if rule.looks is not None:
        looks = [
            moment(time) + f" (withdraw {percent(share)} of the survivors)" * bool(share)
            for time, share in zip(rule.looks.times, [*rule.looks.withdrawn[:-1], 0], strict=True)
        ]
        sentences.append(f"Inspect at {joined(looks)}")
    return ". ".join(filter(None, sentences)) + "."


def _removals(rule: Rule, size: int) -> str:
    if rule.leaving is not None and np.any(rule.leaving):
        chance = percent(float(np.max(rule.leaving)))
        return f"At each failure, withdraw each spare unit with a chance of {chance}"
    removed, runs = (np.asarray(rule.removed)[:-1] + 1) / size - 1, []
    for number, run in itertools.groupby(enumerate(removed, 1), lambda pair: pair[1]):
        places = [place for place, _ in run]
        when = f"each of failures {places[0]} to " if places[1:] else "failure "
        runs += [f"{many(number, 'group' if size > 1 else 'unit')} at {when}{places[-1]}"] * bool(
            number
        )
    return f"Withdraw {joined(runs)}" if runs else ""
