"""How to repeat the test behind a data set, for the bootstrap."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._errors import DataError
from nhjax._jax import Array
from nhjax._limits import MOST_REPEATED_UNITS
from nhjax._wording import option
from nhjax.data.data import Data
from nhjax.data.levels import codes_of
from nhjax.data.membership import table_of
from nhjax.data.path import AnyPath
from nhjax.data.stress import Stress, triggered
from nhjax.inference.binding import CannotRepeat
from nhjax.model.binding import align, make_rows
from nhjax.model.cause import Coefs
from nhjax.model.likelihood import Rows
from nhjax.model.structure import Structure
from nhjax.plan.draw import draw_rows, uniforms
from nhjax.plan.fleet import InspectedFleet, TimedFleet, fleet_of
from nhjax.plan.masking import relabelled, seen_chances
from nhjax.plan.plan import (
    AnyPlan,
    Group,
    Plan,
    as_plans,
    batches_of,
    check_group,
    groups_of,
    outline,
)
from nhjax.plan.schemes import Complete, Progressive, Scheme, TypeI, TypeII
from nhjax.plan.unit_by_unit import Censoring, UnitByUnit, censoring_of, unit_by_unit

_MOST_GROUPS = 24  # each is compiled on its own
_MOST_UNITS_APART = 2_000  # beyond this, units that are alike may be drawn together
_UNITS_FOR_A_COUNT = 4  # a binomial count costs several units' draws, so it must save that many
_STRAY = 0.05  # of the stresses' range: a measured stress may stray so far from the planned one


class Planned(NamedTuple):
    """A test that is repeated by its plan."""

    groups: tuple[Group, ...]

    def draw(self, structure: Structure, coefs: Coefs, key: Array) -> Rows:
        return draw_rows(structure, coefs, self.groups, key)

    @property
    def rows(self) -> int:
        return sum(group.rule.rows for group in self.groups)

    @property
    def part(self) -> Array:
        """The group that each row is in, where failures are seen exactly."""
        sizes = [x.rule.rows for x in self.groups]
        return np.repeat(np.arange(len(sizes)), sizes)


class Masked(NamedTuple):
    """Causes are masked as often as the data's were."""

    test: Planned | UnitByUnit | TimedFleet
    chances: Array

    @property
    def rows(self) -> int:
        return self.test.rows

    @property
    def part(self) -> Array:
        return self.test.part

    def draw(self, structure: Structure, coefs: Coefs, key: Array) -> Rows:
        first, second = jax.random.split(key)
        rows = self.test.draw(structure, coefs, first)
        uniform = uniforms(second, rows.time.shape)
        failures, bracketed = jax.tree.map(
            lambda x: relabelled(structure, x, self.chances, uniform),
            (rows.failures, rows.bracketed),
        )
        return rows._replace(failures=failures, bracketed=bracketed)


Unplanned = UnitByUnit | TimedFleet | InspectedFleet
Repeat = Planned | Unplanned | Masked


def ended(rows: Rows, latest: Array) -> Rows:
    """A repeat cannot wait for units that never fail. They leave when all else is over, and no
    sooner than the test itself ended."""
    endless = rows.time == jnp.inf
    end = jnp.max(rows.time, where=~endless, initial=0.0).clip(latest)
    upper = None if rows.upper is None else jnp.where(endless, end, rows.upper)
    time = jnp.where(endless, end, rows.time)
    return rows._replace(time=time, failures=rows.failures * ~endless, upper=upper)


def repeat_of(structure: Structure, data: Data, plan: AnyPlan | None) -> tuple[Repeat, str]:
    """The way to repeat a test, and a description of it."""
    if data.columns.weight is not None:
        raise CannotRepeat(
            "weight: a weighted row is no number of units, so the test cannot be repeated. Whole "
            "weights can be given as " + option("count") + "."
        )
    test, description = _test_of(structure, data, plan)
    if not structure.masks or (plan is not None and any(x.masked for x in as_plans(plan))):
        return test, description
    chances = seen_chances(structure, make_rows(structure, data).all_failures.sum(axis=1))
    description += ", with causes masked as often"
    if isinstance(test, InspectedFleet):  # whose rows each hold many failures
        return test._replace(label_chances=chances), description
    return Masked(test, chances), description


def _test_of(
    structure: Structure, data: Data, plan: AnyPlan | None
) -> tuple[Planned | Unplanned, str]:
    """The given plan, or else one that the data imply, or else their own censoring; and words."""
    inspects = plan is not None and any(x.rule.looks is not None for x in groups_of(plan))
    if plan is not None and data.columns.upper is not None and not inspects:
        raise DataError(
            "plan: this plan has exact failure times, and these data come from inspections. Use "
            "nh.Inspections, or leave plan out, and the bootstrap repeats the inspections."
        )
    if inspects and data.columns.upper is None:
        raise DataError("plan has inspections, and these data have exact times. Correct the plan.")
    if plan is not None and data.columns.entry is not None:
        raise DataError(
            "plan: in a plan all units start at time 0, and some of these entered late. Leave "
            "plan out, and the bootstrap keeps each unit's entry."
        )
    if plan is None and structure.has_batches:
        return _in_new_batches(
            structure, data
        ), "each unit's own stress and censoring, in new batches"
    plans = _inferred_plans(data) if plan is None else as_plans(plan)
    units = data.units if plans is None else sum(group.scheme.n for group in plans)
    if units != data.units:
        raise DataError(
            f"plan has {units} units, but the data have {data.units}. Correct the plan."
        )
    if plans is None:
        return _without_a_plan(structure, data), "each unit's own stress and censoring"
    for group in plans:
        check_group(structure, group)
    if plan is not None:
        _check_against(structure, data, plans)
    names = dict.fromkeys(type(group.scheme).__name__ for group in plans)
    return Planned(groups_of(plans)), f"the {' and '.join(names)} scheme"


def _check_against(structure: Structure, data: Data, plans: list[Plan]) -> None:
    """A plan of another test would give that test's bounds."""
    remedy = "Give the plan of the test that was run, or leave plan out."
    if not any(
        group.scheme.rule().has_end or group.scheme.rule().looks is not None for group in plans
    ):
        failures = sum(len(group.scheme.removals()) for group in plans)
        if failures != data.failures:
            raise DataError(f"plan has {failures} failures, and the data {data.failures}. {remedy}")
    if structure.has_batches and len(batches_of(plans)) != len(data.batches):
        planned_batches = len(batches_of(plans))
        raise DataError(
            f"plan has {planned_batches} batches, and the data {len(data.batches)}. {remedy}"
        )
    paths = [align(structure, list(group.stresses), outline(group.stresses)) for group in plans]
    seen = align(structure, data.stress_names, data.path)
    if not all(path.is_constant for path in (seen, *paths)):
        return
    for index, name in enumerate(structure.stresses):
        levels = [np.ravel(path.level[index])[0] for path in paths]
        planned = np.sort(np.repeat(levels, [int(group.scheme.n) for group in plans]))
        run = np.sort(np.repeat(seen.level[index, 0] * np.ones(len(data)), data.count.astype(int)))
        if np.abs(planned - run).max() > _STRAY * (np.ptp(run) or abs(run[0])):
            raise DataError(f"plan has its units at other levels of {name} than the data. {remedy}")


def _inferred_plans(data: Data) -> list[Plan] | None:
    """Plans, where failures drove the censoring or the stress. None where set times did."""
    has_schemes = all(part.scheme is not None for part in data.parts)
    if (data.columns.upper is not None and not has_schemes) or data.columns.entry is not None:
        return None
    groups = schemes_and_stresses(data)
    if groups is None:
        return None
    is_by_set_times = all(
        isinstance(scheme, Complete | TypeI) and not triggered(stress) for scheme, stress in groups
    )
    if is_by_set_times:
        return None
    try:
        return [Plan(scheme, stress) for scheme, stress in groups]
    except DataError:  # the test ended before one of its triggered steps
        return None


def schemes_and_stresses(data: Data) -> list[tuple[Scheme, Stress]] | None:
    """Of each group with one stress in each part. None if they are too many, or one fits none."""
    groups: list[tuple[Scheme | None, Stress]] = []
    for part, end in zip(data.parts, np.cumsum([part.size for part in data.parts]), strict=True):
        if part.scheme is not None:
            groups.append((part.scheme, part.stress))
            continue
        part_rows = np.arange(end - part.size, end)
        by_row = {name: x for name, x in part.stress.items() if getattr(x, "ndim", 0)}
        keys = np.column_stack([np.zeros(part.size), *map(codes_of, by_row.values())])
        _, firsts, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        if len(groups) + len(firsts) > _MOST_GROUPS:
            return None
        for index, first in enumerate(firsts):
            rows = part_rows[(group.ravel() == index) & (data.count[part_rows] > 0)]
            stress = part.stress | {name: values[first] for name, values in by_row.items()}
            if len(rows):
                scheme = _scheme(data.time[rows], data.failed[rows], data.count[rows])
                groups.append((scheme, stress))
    with_schemes = [(scheme, stress) for scheme, stress in groups if scheme is not None]
    return with_schemes if len(with_schemes) == len(groups) else None


def _scheme(time: Array, failed: Array, count: Array) -> Scheme | None:
    """The scheme that these rows look like, if any."""
    n = int(count.sum())
    if count[failed].sum() > MOST_REPEATED_UNITS:
        return None
    failures = np.sort(np.repeat(time[failed], count[failed].astype(int)))
    censored = time[~failed]
    if not len(censored):
        return Complete(n)
    if np.isin(censored, failures).all():
        removed = np.zeros(len(failures))
        np.add.at(removed, np.searchsorted(failures, censored, "right") - 1, count[~failed])
        return Progressive(removed) if removed[:-1].any() else TypeII(n, len(failures))
    return (
        TypeI(n, float(censored[0])) if np.all(censored == time.max()) and censored[0] > 0 else None
    )


def _without_a_plan(structure: Structure, data: Data) -> Unplanned:
    path = align(structure, data.stress_names, data.path)
    censoring = censoring_of(data, path)
    if data.units > _MOST_UNITS_APART:
        must_be_fleet = data.units > MOST_REPEATED_UNITS
        most_rows = MOST_REPEATED_UNITS if must_be_fleet else data.units / _UNITS_FOR_A_COUNT
        fleet = fleet_of(data, path, censoring, most_rows)
        if fleet is not None:
            return fleet
    return _unit_by_unit(data, path, censoring)


def _in_new_batches(structure: Structure, data: Data) -> UnitByUnit:
    """Each batch keeps its units, and draws a new effect."""
    assert data.in_batches is not None
    path = align(structure, data.stress_names, data.path)
    units = _unit_by_unit(data, path, censoring_of(data, path))
    codes = np.repeat(data.in_batches.codes, data.count.astype(int))
    _, batch_of_unit = np.unique(codes, return_inverse=True)  # a batch may have no units
    return units._replace(batch=table_of(batch_of_unit), batch_of_unit=batch_of_unit)


def _unit_by_unit(data: Data, path: AnyPath, censoring: Censoring) -> UnitByUnit:
    if data.units > MOST_REPEATED_UNITS:
        raise CannotRepeat(
            f"A repeat of these data would have over {MOST_REPEATED_UNITS:,} rows, the most that "
            "the bootstrap takes."
        )
    row_of_each_unit = np.repeat(np.arange(len(data)), data.count.astype(int))
    return unit_by_unit(data, path, censoring, row_of_each_unit)
