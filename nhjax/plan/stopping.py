"""Whether a test stopped at a failure or at a set time, which decides its chi-square bound."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax.data.data import Data
from nhjax.model.structure import Structure
from nhjax.plan.plan import as_plans
from nhjax.plan.repeat import repeat_of, schemes_and_stresses
from nhjax.plan.rule import Rule

STOPS = "time", "failure"
_ROUND_FIGURES = 1, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 7.5, 8, 9, 10  # times a power of ten
_DAY = 24  # hours; readouts are often at whole days or weeks


def all_stop_at_failures(rules: Iterable[Rule]) -> bool:
    return all(not rule.has_end and rule.looks is None for rule in rules)


def stops_at_a_failure(structure: Structure, data: Data, plan: Any, stopped: str | None) -> bool:
    """As `stopped` or the plan says, or else as the data show. In doubt it is False, the safer."""
    if stopped is not None:
        is_at_a_failure = check.one_of(stopped, STOPS, "stopped") == "failure"
        if is_at_a_failure and not data.failures:
            raise DataError('stopped: no unit failed, so the test stopped at a "time".')
        return is_at_a_failure
    if plan is not None:
        repeat_of(structure, data, plan)  # which refuses the plan of another test
        return all_stop_at_failures(group.scheme.rule() for group in as_plans(plan))
    if data.columns.upper is not None or data.columns.entry is not None:
        return False
    groups = schemes_and_stresses(data)
    if groups is None or not all_stop_at_failures(scheme.rule() for scheme, _ in groups):
        return False
    is_known = all(part.scheme is not None for part in data.parts)
    return is_known or not _looks_like_a_last_readout(data)


def _looks_like_a_last_readout(data: Data) -> bool:
    """A failure that is found when the time is up is often entered at that very time."""
    counted = data.count > 0
    failed = data.failed & counted
    ends = data.time[counted & ~data.failed]
    if not len(ends):
        return False
    are_tied_at_the_end = data.count[failed & (data.time == ends.max())].sum() > 1
    return bool(are_tied_at_the_end or _are_round(data.time[failed]).all())


def _are_round(times: Any) -> np.ndarray:
    leading = times / 10.0 ** np.floor(np.log10(np.where(times > 0, times, 1.0)))
    has_round_figures = np.isclose(leading[:, None], _ROUND_FIGURES, rtol=1e-12).any(axis=1)
    return np.asarray(has_round_figures | (times % _DAY == 0))
