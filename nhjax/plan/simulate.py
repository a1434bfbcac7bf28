"""simulate: one data set from a model and a plan."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array, Seed, array_module, is_traced
from nhjax.compiled.kernel import Kernel
from nhjax.data.columns import Columns
from nhjax.data.conversion import to_path
from nhjax.data.data import Data, Part
from nhjax.data.levels import Levels
from nhjax.data.membership import Membership
from nhjax.data.path import join
from nhjax.inference.parameterisation import Params, parameter_logs
from nhjax.model.model import LifeModel
from nhjax.model.structure import Structure
from nhjax.numerics.implicit import or_nan, stop_gradient_unless
from nhjax.numerics.keys import make_key
from nhjax.plan.draw import Outcome, batches_of_rows, draw_groups
from nhjax.plan.plan import (
    AnyPlan,
    Group,
    Plan,
    as_plans,
    batches_of,
    groups_of,
    is_valid_group,
    levels_of,
    structure_for,
)


def simulate_test(model: LifeModel, params: Params, plan: AnyPlan, seed: Seed) -> Data:
    """`nh.simulate`, for a life model."""
    structure = structure_for(model, plan)
    logs = parameter_logs(structure, params)
    seed = check.random_seed(seed, traced=True)
    outcomes = _draw(structure, logs, groups_of(plan), seed)
    return to_data(structure, groups_of(plan), outcomes, levels_of(plan), as_plans(plan))


@Kernel
def _draw(
    structure: Structure, logs: Array, groups: tuple[Group, ...], seed: Array | int
) -> list[Outcome]:
    valid = [jnp.isfinite(logs).all(), *(is_valid_group(structure, group) for group in groups)]
    ok = jnp.array(valid).all()
    logs, groups = stop_gradient_unless(ok, (logs, groups))
    outcomes = draw_groups(structure, structure.to_coefs(logs), groups, make_key(seed))
    return [outcome._replace(time=or_nan(ok, outcome.time)) for outcome in outcomes]


def to_data(
    structure: Structure,
    groups: Sequence[Group],
    outcomes: Sequence[Outcome],
    levels: Levels,
    plans: Sequence[Plan] = (),
) -> Data:
    """`levels` come from the plan, because a triggered step's path may be traced."""
    traced = is_traced(outcomes)
    outcomes = outcomes if traced else jax.tree.map(np.asarray, outcomes)
    xp = array_module(outcomes)
    blocks = []
    paths = []
    for group, outcome in zip(groups, outcomes, strict=True):
        blocks.append(_exact_rows(outcome) if outcome.upper is None else _inspected_rows(outcome))
        paths.append(to_path(group.stress, outcome.changes))
    sizes = [len(block.time) for block in blocks]
    time = xp.concatenate([block.time for block in blocks])
    is_exact = all(outcome.upper is None for outcome in outcomes)
    if not traced and not np.all(np.isfinite(time)):
        raise DataError(
            "params: some units outlive any finite time, so this test never ends. Check the "
            "parameters, or give the plan a stop time."
        )
    columns = Columns(
        time=time,
        cause=xp.concatenate([block.cause for block in blocks]),
        units=xp.concatenate([block.units for block in blocks]),
        upper=None if is_exact else xp.concatenate([block.upper for block in blocks]),
        entry=None,
    )
    batches = None
    if groups[0].batch is not None:
        names = batches_of(plans) or tuple(range(groups[0].batch.batches))
        batches = Membership(codes=tuple(batches_of_rows(groups, sizes).tolist()), names=names)
    path = join(paths, sizes)
    labels = tuple(label for label in structure.labels if label is not None)
    data = Data.tree_unflatten((tuple(groups[0].stress), labels, levels, batches), (columns, path))
    data.is_paired = traced and is_exact
    if not traced:
        parts = zip(sizes, plans, strict=True)
        data.parts = tuple(
            Part(size=size, stress=plan.stresses, scheme=plan.scheme) for size, plan in parts
        )
    return data


def _exact_rows(outcome: Outcome) -> Columns:
    """A row for each failure, and one for its removals."""
    xp = array_module(outcome)
    failed = outcome.failures.sum(axis=0)
    time = xp.repeat(outcome.time, 2)
    code = xp.stack([(outcome.failures.argmax(axis=0) + 1) * failed, 0 * failed], 1).ravel()
    count = xp.stack([failed, outcome.units - failed], 1).ravel()
    keep = slice(None) if is_traced(outcome) else count > 0
    time = time[keep]
    cause = code[keep].astype(int)
    return Columns(time=time, cause=cause, units=count[keep], upper=time, entry=None)


def _inspected_rows(outcome: Outcome) -> Columns:
    """At each look, a row for each label and one for withdrawals. Empty rows state the schedule."""
    xp = array_module(outcome)
    labels, size = outcome.failures.shape
    withdrawn = outcome.units - outcome.failures.sum(axis=0)
    code = np.tile(np.append(np.arange(labels) + 1, 0), size - 1)
    lower = xp.repeat(outcome.time[:-1], labels + 1)
    upper = xp.repeat(outcome.time[1:], labels + 1)
    count = xp.vstack([outcome.failures[:, :-1], withdrawn[1:]]).T.ravel()
    keep = slice(None) if is_traced(outcome) else (count > 0) | (code == 1)
    time = xp.where(code > 0, lower, upper)[keep]
    return Columns(time=time, cause=code[keep], units=count[keep], upper=upper[keep], entry=None)
