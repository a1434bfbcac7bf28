"""Fleet: the units whose failures are to be counted, and the periods to count them in."""

from typing import Annotated, Any, NamedTuple

import numpy as np

from nhjax import _checks as check
from nhjax import _limits as limits
from nhjax._errors import DataError
from nhjax._jax import Array
from nhjax.data.data import Data, check_data, host_data
from nhjax.data.levels import groups_by
from nhjax.data.population import NewUnits
from nhjax.data.row_groups import stress_groups
from nhjax.model.binding import align, check_texts, path_at
from nhjax.model.distribution.curves import refuse_shared_batches
from nhjax.model.stress.falling import check_in_range
from nhjax.model.stress.stress_units import check_same_units
from nhjax.model.structure import Structure


class Fleet(NamedTuple):
    """Rows of units that are alive at their `age`. No two rows are alike."""

    path: NewUnits
    age: Annotated[Array, "rows"]
    units: Annotated[Array, "rows"]
    within: Array  # one time from now, or the rising ends of several periods
    until: float  # the age after which no failure counts
    time_name: str

    def ages(self, rows: Array) -> Annotated[Array, "moments rows"]:
        """Now, and at the end of each period. They stand still once no failure counts."""
        age = self.age[rows]
        later = age + np.append(0.0, self.within)[:, None]
        return np.minimum(later, np.maximum(age, self.until))


def at_risk(
    structure: Structure, test: Data, fleet: Any, stress: Any, within: Any, until: Any
) -> Fleet:
    """From the arguments of `future_failures`."""
    refuse_shared_batches(structure)
    argument = "data" if fleet is None else "fleet"
    data = test if fleet is None else host_data(check_data(fleet, "fleet"))
    rows = np.flatnonzero(~data.failed & (data.count > 0))
    if not len(rows):
        remedy = "Use predict for new ones." if fleet is None else "Give it failed=False."
        raise DataError(f"{argument}: every unit has failed, so none is left to. {remedy}")
    if data.columns.weight is not None:
        raise DataError(
            "weight: a weighted row is no number of units. Give whole weights as count=."
        )
    check_same_units(structure, data, argument)
    alike = groups_by([data.time[rows], stress_groups(data.path, len(data))[rows]])
    firsts = rows[np.unique(alike, return_index=True)[1]]
    alive = Fleet(
        path=_path_of(structure, data, stress, argument).take(firsts),
        age=data.time[firsts],
        units=np.bincount(alike, data.count[rows]),
        within=_ends_of_periods(within),
        until=np.inf if until is None else float(check.positive(until, "until")),
        time_name=test.time_name,
    )
    last_ages = alive.ages(np.arange(len(firsts)))[-1]
    check_in_range(structure, alive.path, last_ages, "within: the age reached")
    return alive


def _path_of(structure: Structure, data: Data, stress: Any, argument: str) -> NewUnits:
    if stress is None:
        if argument == "fleet" and data.stress_names and not structure.stresses:
            raise DataError(
                "fleet has a stress, and the model has no life-stress relation. Give it one, or "
                "give the fleet no stress."
            )
        for part in data.parts:
            check_texts(structure, part.stress)
        return align(structure, data.stress_names, data.path)
    if not structure.stresses:
        raise DataError("stress: the model has no life-stress relation. Give it one, or no stress.")
    if data.stress_names:
        raise DataError(f"stress: the units of the {argument} have their own. Leave stress out.")
    return path_at(structure, stress)


def _ends_of_periods(within: Any) -> Array:
    remedy = "Ask for fewer, longer periods."
    check.at_most(check.length_of(within), limits.MOST_PERIODS, "within: its length", remedy)
    if not np.ndim(check.numbers(within, "within")):
        return check.positive(within, "within")
    ends = check.increasing(check.finite(check.vector(within, "within"), "within"), "within")
    if not len(ends):
        raise DataError("within is empty. Give at least one time.")
    return ends
