"""Matching each row to its step profile, and to the step that it says it was in."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._wording import Message, option
from nhjax.data.names import as_array, plain_name, words_in
from nhjax.data.stress import Step
from nhjax.data.units import converted_stress, is_convertible, stem_of
from nhjax.files.columns.rows import UnitRows
from nhjax.files.remedies import RefusalError, Remedy
from nhjax.files.request import Request
from nhjax.files.stress.steps import PROFILE, STEP, Schedule, StepTable, rows_by_name
from nhjax.files.tables.cells import Numbers, is_open
from nhjax.files.tables.gauge import read_gauge
from nhjax.files.tables.table import Table

_ROUNDING = 1e-9
_DRIFT = 0.02  # a row may give the stress as measured, not as set


def profile_column(
    table: Table, steps: StepTable, profile: str | None, free: list[int]
) -> int | None:
    if profile is not None:
        return table.index(profile, "profile")
    same = [i for i in free if plain_name(table.names[i]) == plain_name(steps.key)]
    candidates = same or [i for i in free if re.fullmatch(PROFILE, plain_name(table.names[i]))]
    if steps.key is None and candidates and len(set(words_in(table.cells(candidates[0])))) > 1:
        name = table.names[candidates[0]]
        raise RefusalError(
            f"The column {name!r} names several profiles, but the steps name none. Give each "
            f"profile its own rows there, with a {name!r} column.",
            [Remedy("If all units ran through the same steps", {"ignore": name})],
        )
    if len(steps.schedules) > 1 and len(candidates) != 1:
        raise DataError(
            f"The steps hold the profiles {check.listed(steps.schedules)}. Give each unit's in a "
            f"column {steps.key!r}, or name that column with " + option("profile") + "."
        )
    return candidates[0] if candidates and steps.key else None


def rows_by_profile(table: Table, steps: StepTable, column: int | None) -> dict[str, np.ndarray]:
    """The rows that follow each profile, by its name."""
    if column is None:
        return dict.fromkeys(steps.schedules, np.arange(len(table.rows)))
    names = words_in(table.labels(column))
    if unknown := [row for row, name in enumerate(names) if name not in steps.schedules]:
        known = check.listed(steps.schedules)
        raise table.error(
            column, unknown[0], f"this is not one of the steps' profiles, {known}. Name one."
        )
    return rows_by_name(names)


def stresses_of(profile: Schedule) -> dict[str, Step]:
    return {name: Step(levels, at=profile.ends[:-1]) for name, levels in profile.levels.items()}


def _stem(name: str) -> str:
    """ "Volts at failure (V)" is about "volts"."""
    about = r"\b(at )?(fail\w*|final|last|end|removal)\b"
    return stem_of(re.sub(about, " ", plain_name(name)))


class Claims:
    """The columns in which rows state their own stress, or their step."""

    def __init__(
        self,
        table: Table,
        headings: Mapping[str, str],
        units: Mapping[str, str | None],
        free: list[int],
        request: Request,
    ) -> None:
        """`headings` and `units` are those of the stresses that step."""
        self.table = table
        self.can_count_from_steps = request.steps is not None and request.time_from == "test"
        stems = {i: _stem(table.names[i]) for i in free}
        self.stresses = {i: x for x in headings for i in free if stems[i] == _stem(headings[x])}
        self.step = next((i for i in free if re.fullmatch(STEP, stems[i])), None)
        self.step_words = as_array([] if self.step is None else words_in(table.values(self.step)))
        self.first_step = 0 if "0" in self.step_words else 1
        gauges = {i: read_gauge(table, i, []) for i in self.stresses}
        cells = {i: [None if is_open(c) else c for c in table.values(i)] for i in self.stresses}
        numbers = Numbers(table, cells, request.decimal)
        self.values = {i: gauges[i].levels(numbers.column(i, np.nan)) for i in cells}
        for column, name in self.stresses.items():
            stated = gauges[column].unit
            wanted = units.get(name)
            if stated and wanted and is_convertible(stated, wanted):
                self.values[column] = converted_stress(self.values[column], stated, wanted)
        self.columns = [*self.stresses, *([] if self.step is None else [self.step])]

    def matches(self, column: int, chosen: np.ndarray, profile: Schedule) -> np.ndarray:
        """For each row and step, whether the column allows that the row was in it."""
        if column in self.stresses:
            levels = profile.levels[self.stresses[column]]
            gap = np.abs(self.values[column][chosen, None] - levels)
            near = (gap <= _DRIFT * np.abs(levels).max()) & (gap == gap.min(axis=1, keepdims=True))
            return np.asarray(near | np.isnan(gap))
        words = self.step_words[chosen]
        labels = profile.labels or [str(self.first_step + i) for i in range(len(profile.ends))]
        known = set(labels)
        is_remark = np.array([word not in known and not word.isdigit() for word in words])
        return np.asarray((words[:, None] == as_array(labels)) | is_remark[:, None])

    def error(self, column: int, row: Any, problem: str, *remedies: Remedy) -> DataError:
        cell = self.table.cells(column)[row]
        return self.table.error(column, int(row), Message(f"{cell} ", problem), remedies)


def count_from_the_test_start(
    claims: Claims, rows: UnitRows, chosen: np.ndarray, profile: Schedule
) -> None:
    """Add the start of each row's step to its times."""
    if not claims.columns or rows.entry.any():
        raise DataError(
            option("time_from", "step") + " needs a column with each row's stress, headed as in "
            'the steps, or a "step" column; and no late entry. Otherwise count the times from the '
            "test's start."
        )
    allowed = np.all([claims.matches(i, chosen, profile) for i in claims.columns], axis=0)
    unclear = allowed.sum(axis=1) != 1
    if unclear.any():
        problem = 'does not point to exactly one step. Correct it, or add a "step" column.'
        raise claims.error(claims.columns[0], chosen[np.argmax(unclear)], problem)
    step = allowed.argmax(axis=1)
    start = np.append(0, profile.ends)[step]
    end = profile.ends[step]
    late = start + rows.latest[chosen] > end * (1 + _ROUNDING)
    if late.any():
        row = np.argmax(late)
        problem = (
            f"is a step that lasts {(end - start)[row]:g}, but the row's time is "
            f"{rows.latest[chosen[row]]:g}. Correct one of them."
        )
        raise claims.error(claims.columns[0], chosen[row], problem)
    negative = rows.lower[chosen] < 0
    if negative.any():
        problem = "has a negative time. Times start at 0."
        raise claims.error(claims.columns[0], chosen[np.argmax(negative)], problem)
    for times in (rows.lower, rows.upper):  # rounding must not push a failure into the next step
        in_step = times[chosen]
        times[chosen] = np.where(np.isinf(in_step), in_step, np.minimum(start + in_step, end))


def refuse_contradictions(
    claims: Claims, rows: UnitRows, chosen: np.ndarray, profile: Schedule, time_column: int
) -> None:
    lower = rows.lower[chosen, None]
    latest = rows.latest[chosen, None]
    ends = profile.ends
    late = latest > ends[-1] * (1 + _ROUNDING)
    if late.any():
        row = int(np.argmax(late))
        problem = (
            f"the time {latest[row, 0]:g} is after the last step's end, {ends[-1]:g}. Add the "
            "missing step, or leave the last end empty."
        )
        raise claims.table.error(time_column, chosen[row], problem)
    # At a change time, or over an interval, a row may state any step that it touches.
    starts = np.append(-np.inf, ends[:-1])
    during = (starts * (1 - _ROUNDING) <= latest) & (lower <= ends * (1 + _ROUNDING))
    for column in claims.columns:
        clash = ~(during & claims.matches(column, chosen, profile)).any(axis=1)
        if clash.any():
            row = int(np.argmax(clash))
            step = int(np.argmax(during[row]))
            name = claims.table.names[column]
            levels = ", ".join(f"{key} {x[step]:g}" for key, x in profile.levels.items())
            problem = (
                f"contradicts the profile, which at time {latest[row, 0]:g} is in step {step + 1}, "
                f"at {levels}. Correct the row or the steps, or list {name!r} among the columns "
                "to ignore if it is about something else."
            )
            condition = "If the times count from the start of each row's step"
            remedy = Remedy(condition, {"time_from": "step"})
            remedies = [remedy] if claims.can_count_from_steps else []
            raise claims.error(column, chosen[row], problem, *remedies)


def check_given_steps(
    table: Table, free: list[int], rows: UnitRows, time_column: int, request: Request
) -> None:
    """A `Step` that the caller made must agree with the rows too."""
    for name, step in request.stress.items():
        if isinstance(step, Step) and step.at is not None:
            claims = Claims(table, {name: name}, {}, free, request)
            schedule = Schedule(
                ends=np.append(step.at, np.inf), levels={name: np.asarray(step.levels)}
            )
            refuse_contradictions(claims, rows, np.arange(len(table.rows)), schedule, time_column)
