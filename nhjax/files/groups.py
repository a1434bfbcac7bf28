"""From a table's rows to groups that share a stress history, checked as Data checks its own."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from nhjax import _checks as check
from nhjax._errors import RowError
from nhjax.data.columns import from_intervals
from nhjax.data.stress import check_row_steps, normalise
from nhjax.files.columns.assignment import Assignment
from nhjax.files.columns.rows import UnitRows
from nhjax.files.reading import ProfileGroup
from nhjax.files.stress import profiles
from nhjax.files.stress.histories import Histories


def make_groups(
    assigned: Assignment,
    rows: UnitRows,
    histories: Histories,
    claims: profiles.Claims,
    by_profile: dict[str, np.ndarray],
) -> tuple[list[ProfileGroup], np.ndarray, tuple[Any, ...]]:
    """The groups, the file's number for each of their rows, and the labels of the causes."""
    everyone = np.arange(len(rows.lower))
    with _naming_the_row(assigned, everyone):
        has_removals = np.asarray(check.counts(rows.removed, "removed")) > 0
    whole, places = _group(rows, everyone, has_removals)
    with _naming_the_row(assigned, places):
        _, labels = from_intervals(
            whole.lower, whole.upper, whole.units, whole.cause, whole.entry, whole.weight
        )
        normalise(whole.stress, len(places))
    groups = []
    in_order = []
    for name, chosen in by_profile.items():
        schedule = histories.steps.schedules[name]
        check_row_steps(len(chosen), len(schedule.ends))
        profiles.refuse_contradictions(claims, rows, chosen, schedule, assigned.roles["time"])
        group, sources = (
            (whole, places) if len(by_profile) == 1 else _group(rows, chosen, has_removals)
        )
        stress = histories.given | profiles.stresses_of(schedule) | group.stress
        groups.append(group._replace(stress=stress, profile=name))
        in_order.append(sources)
    numbers = np.fromiter((number for number, _ in assigned.table.rows), object, len(everyone))
    return groups, numbers[np.concatenate(in_order)], labels


def _group(
    rows: UnitRows, chosen: np.ndarray, has_removals: np.ndarray
) -> tuple[ProfileGroup, np.ndarray]:
    """The `chosen` rows, each followed by one for its removals; and the row behind each."""
    places = np.repeat(chosen, 1 + has_removals[chosen])
    is_own = np.diff(places, prepend=-1) > 0
    lower = rows.lower[places]
    upper = rows.upper[places]
    group = ProfileGroup(
        lower=np.where(is_own | np.isinf(upper), lower, upper),
        upper=np.where(is_own, upper, np.inf),
        units=np.where(is_own, rows.units[places], rows.removed[places]),
        entry=rows.entry[places],
        cause=None if rows.cause is None else np.where(is_own, rows.cause[places], ""),
        weight=rows.weight[places],
        batch=None if rows.batch is None else rows.batch[places],
        stress={name: values[places] for name, values in rows.stress.items()},
        profile="",
    )
    return group, places


@contextlib.contextmanager
def _naming_the_row(assigned: Assignment, places: np.ndarray) -> Iterator[None]:
    columns = {"lower": assigned.roles["time"], **assigned.roles}
    columns |= {f"stress[{name!r}]": column for name, column in assigned.stresses.items()}
    try:
        yield
    except RowError as error:
        if error.argument not in columns:
            raise
        row = int(places[error.row])
        raise assigned.table.error(columns[error.argument], row, error.problem) from error
