"""check_plan: a plan's large-sample precision beside what simulation gives."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from nhjax._jax import Seed
from nhjax.design.assess import plan_criterion
from nhjax.design.sets import Known, known_names
from nhjax.inference.parameterisation import Params
from nhjax.inference.quantity import AnyQuantity
from nhjax.model.model import LifeModel
from nhjax.plan.plan import AnyPlan, structure_for
from nhjax.study.mle import MLE
from nhjax.study.run import named_quantities, run_study
from nhjax.study.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd

_MEDIAN_ABS_NORMAL = 0.6744897501960817
_METRICS = ["truth", "rmse", "median_abs_error", "coverage", "boundary_share", "failed_share"]


def check_plan(
    model: LifeModel,
    params: Params,
    plan: AnyPlan,
    quantities: Mapping[str, AnyQuantity] | Sequence[AnyQuantity] | None = None,
    replicates: int = 2000,
    seed: Seed = 0,
    *,
    fixed: Known = None,
) -> pd.DataFrame:
    """Simulate a plan, and set each quantity's actual precision beside its `asymptotic_se`.

    Args:
        model: A life model.
        params: Its true parameters, by name.
        plan: A `Plan`, or a list with one for each group.
        quantities: What to estimate. By default, the parameters.
        replicates: How many tests to simulate.
        seed: A whole number, or a JAX key.
        fixed: Parameters that the analysis takes as known, as for `plan_criterion`.

    Returns:
        A DataFrame with a row for each quantity. `rmse` is over the finite estimates.
        `robust_se` comes from the median absolute error, so it counts the infinite ones too.
        `coverage` is that of the 95% log-Wald interval.

    Raises:
        DataError: If an argument is invalid.
        PlanError: If the plan cannot identify the model.
    """
    held = known_names(structure_for(model, plan), fixed)
    if isinstance(fixed, Mapping):
        params = {**params, **fixed}
    scenarios = {"plan": Scenario(model, params, plan)}
    named = named_quantities(quantities, scenarios)
    if not quantities:
        named = {name: quantity for name, quantity in named.items() if name not in held}
    variances = [plan_criterion(model, params, plan, x, fixed=held) for x in named.values()]

    estimator = MLE("log-wald", fixed={name: params[name] for name in held} or None)
    table = run_study(scenarios, estimator, named, replicates, seed).wide(_METRICS)
    table["median_abs_error"] /= _MEDIAN_ABS_NORMAL
    table = table.drop(columns=["scenario", "estimator"])
    table = table.rename(columns={"median_abs_error": "robust_se"})
    table["conditional"] = table["conditional"].str.replace("median_abs_error", "robust_se")
    table.insert(2, "asymptotic_se", np.sqrt(variances))
    return table
