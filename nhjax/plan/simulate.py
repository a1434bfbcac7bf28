"""simulate: one data set from a model and a plan."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array, is_traced
from nhjax.compiled.kernel import Kernel
from nhjax.data.columns import Columns
from nhjax.data.data import Data, Levels, Part
from nhjax.data.path import join
from nhjax.data.stress import to_path
from nhjax.model.binding import parameter_logs
from nhjax.model.model import LifeModel, Params
from nhjax.model.structure import Structure
from nhjax.plan.draw import Outcome, draw_groups, make_key
from nhjax.plan.plan import AnyPlan, Group, Plan, as_plans, groups_of, levels_of, structure_for


def simulate(model: LifeModel, params: Params, plan: AnyPlan, seed: int = 0) -> Data:
    """Draw the data of one test, exactly.

    Under `jit` or `vmap` (in 64 bits) the seed, the parameters and the plan's times may be
    traced. The data then have a fixed number of rows, some of them with a count of 0.

    >>> import nhjax as nh
    >>> simulate(nh.Model(nh.NH()), {"shape": 0.5, "rate": 1.5}, nh.Plan(nh.TypeII(30, 20)))
    <Data: 30 units in 21 rows, 20 failures>
    """
    structure = structure_for(model, plan)
    logs = parameter_logs(structure, params)
    seed = seed if is_traced(seed) else check.random_seed(seed)
    outcomes = _draw(structure, logs, groups_of(plan), seed)
    return to_data(structure, groups_of(plan), outcomes, levels_of(plan), as_plans(plan))


@Kernel
def _draw(
    structure: Structure, logs: Array, groups: tuple[Group, ...], seed: Array | int
) -> list[Outcome]:
    return draw_groups(structure, structure.to_coefs(jnp.asarray(logs)), groups, make_key(seed))


def to_data(
    structure: Structure,
    groups: Sequence[Group],
    outcomes: Sequence[Outcome],
    levels: Levels,
    plans: Sequence[Plan] = (),
) -> Data:
    """`levels` come from the plan, because a triggered step's path may be traced."""
    traced = is_traced(outcomes)
    xp = jnp if traced else np
    blocks, paths = [], []
    for group, outcome in zip(groups, outcomes, strict=True):
        failed = outcome.failures.sum(axis=0)
        time = xp.repeat(outcome.time, 2)
        code = xp.stack([(outcome.failures.argmax(axis=0) + 1) * failed, 0 * failed], 1).ravel()
        count = xp.stack([failed, outcome.units - failed], 1).ravel()
        keep = slice(None) if traced else count > 0
        blocks.append((time[keep], code[keep].astype(int), count[keep]))
        paths.append(to_path(group.stress, outcome.changes))
    sizes = [len(block[0]) for block in blocks]
    time, code, count = (xp.concatenate(column) for column in zip(*blocks, strict=True))
    if not traced and not np.all(np.isfinite(time)):
        raise DataError(
            "params: some units outlive any finite time, so this test never ends. Check the "
            "parameters, or give the plan a stop time."
        )
    columns, path = Columns(time, code, count, None, None), join(paths, sizes)
    labels = tuple(cause.label for cause in structure.causes if cause.label is not None)
    data = Data.tree_unflatten((tuple(groups[0].stress), labels, levels), (columns, path))
    if not traced:
        parts = zip(sizes, plans, strict=True)
        data.parts = tuple(Part(size, plan.stresses, plan.scheme) for size, plan in parts)
    return data
