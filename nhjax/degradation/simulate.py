"""New readings from a degradation model, at the times and stresses of a design."""

from typing import Any

import jax.numpy as jnp

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array, Seed, array_module, is_traced
from nhjax.compiled.kernel import Kernel
from nhjax.data.readings import Readings, check_readings, host_readings
from nhjax.degradation.layout import by_row, make_series, rows_of
from nhjax.degradation.likelihood import age, prepare
from nhjax.degradation.model import Degradation
from nhjax.degradation.structure import DriftStructure
from nhjax.degradation.suitability import check_times
from nhjax.inference.parameterisation import Params, parameter_logs
from nhjax.model.cause import Coefs
from nhjax.numerics.implicit import or_nan
from nhjax.numerics.keys import make_key
from nhjax.plan.plan import Plan, as_plans, groups_of, structure_for


def design_of(model: Degradation, plan: Any) -> Readings:
    """Readings whose values do not matter, from those or from a destructive plan."""
    if isinstance(plan, Readings):
        return check_readings(plan, "plan") if is_traced(plan) else host_readings(plan)
    if not isinstance(plan, Plan | list | tuple):
        raise DataError(
            "plan must be Readings with the test's times and stresses, or plans such as "
            f"nh.Plan(nh.Destructive(n, time), stress), not {check.kind_of(plan)}."
        )
    structure_for(model, plan)
    groups_of(plan)  # which checks its size
    groups = []
    for place, group in enumerate(as_plans(plan), 1):
        time = array_module(group.scheme.stop).full(int(group.scheme.n), group.scheme.stop)
        batch = place if model.batches and group.batch is None else group.batch
        groups.append(Readings(time, 1.0, group.stress, batch=batch))
    return Readings.concat(groups)


def simulate_readings(model: Degradation, params: Params, plan: Any, seed: Seed) -> Readings:
    """`nh.simulate`, for a degradation model."""
    design = design_of(model, plan)
    structure = model.structure_for_data(design)
    check_times(structure, design)
    logs = parameter_logs(structure, params)
    return design.with_draws(*_draw(structure, design, logs, check.random_seed(seed, traced=True)))


@Kernel
def _draw(
    structure: DriftStructure, design: Readings, logs: Array, seed: Array
) -> tuple[Array, Array]:
    value, side = draw_rows(structure, structure.to_coefs(logs), design, make_key(seed))
    return or_nan(jnp.isfinite(logs).all(), value), side


def draw_rows(
    structure: DriftStructure, coefs: Coefs, design: Readings, key: Array
) -> tuple[Array, Array]:
    """Each row's value, which is NaN if it is missing, and its side of censoring."""
    curve = structure.curve
    series = make_series(structure, design)
    aged = age(structure, coefs, prepare(structure, series, coefs[0].reference))
    # A process sets out from its reading at time 0, which here is the model's own start.
    series = series._replace(level=aged.levels(curve))
    drawn = series.redrawn(structure.variation.draw(curve, aged._replace(series=series), key))
    table = rows_of(structure, design)
    value = by_row(table, or_nan(drawn.counts, curve.to_readings(drawn.level)), len(design))
    if drawn.side is None:
        return value, jnp.zeros(len(design))
    return value, by_row(table, drawn.side, len(design), otherwise=0.0)
