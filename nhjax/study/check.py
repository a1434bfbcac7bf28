"""check_plan: a plan's large-sample precision beside what simulation gives."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from nhjax._jax import Seed
from nhjax.design.assess import plan_criterion
from nhjax.design.criteria import Known, known_names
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


def check_plan(
    model: LifeModel,
    params: Params,
    plan: AnyPlan,
    quantities: Mapping[str, AnyQuantity] | Sequence[AnyQuantity] | None = None,
    replicates: int = 2000,
    seed: Seed = 0,
    *,
    fixed: Known = None,
) -> "pd.DataFrame":
    """Simulate a plan, and set each quantity's actual precision beside its `asymptotic_se`.

    `rmse` is over the finite estimates. `robust_se` comes from the median absolute error, so it
    counts the infinite ones too. `coverage` is that of the 95% log-Wald interval. `fixed`
    is as for `plan_criterion`.
    """
    held = known_names(structure_for(model, plan), fixed)
    params = {**params, **fixed} if isinstance(fixed, Mapping) else params
    scenarios = {"plan": Scenario(model, params, plan)}
    named = named_quantities(quantities, scenarios)
    named = named if quantities else {name: x for name, x in named.items() if name not in held}
    asymptotic = [plan_criterion(model, params, plan, x, fixed=held) for x in named.values()]
    metrics = ["truth", "rmse", "median_abs_error", "coverage", "boundary_share", "failed_share"]
    estimator = MLE("log-wald", fixed={name: params[name] for name in held} or None)
    table = run_study(scenarios, estimator, named, replicates, seed).wide(metrics)
    table["median_abs_error"] /= _MEDIAN_ABS_NORMAL
    table = table.drop(columns=["scenario", "estimator"]).rename(
        columns={"median_abs_error": "robust_se"}
    )
    table["conditional"] = table["conditional"].str.replace("median_abs_error", "robust_se")
    table.insert(2, "asymptotic_se", np.sqrt(asymptotic))
    return table
