"""Judge a given plan: its information, criterion, outlook, efficiency and sample size."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError, FitError, NhjaxWarning, PlanError
from nhjax._jax import Array, array_module, is_traced, plain, require_x64
from nhjax.compiled.kernel import Kernel
from nhjax.design.arms import arms_of
from nhjax.design.criteria import PlanningValues, assessed, make_criterion, planning_logs
from nhjax.design.information import expected_yield
from nhjax.design.outlook import Outlook, make_outlook, why_unidentified
from nhjax.mle.fit import Fit
from nhjax.mle.intervals.estimate import normal_scores, point_estimates, tail_chances
from nhjax.model.binding import parameter_logs
from nhjax.model.estimands.quantities import AnyQuantity, Log
from nhjax.model.model import LifeModel, Params
from nhjax.plan.plan import AnyPlan, as_plans, structure_for
from nhjax.plan.schemes import shares_of_units

_expected_yield = Kernel(expected_yield)


def expected_information(model: LifeModel, params: Params, plan: AnyPlan) -> Array:
    """The expected Fisher information: the family's parameters, then the relation's.

    In 64 bits it is differentiable in the parameters, and in the plan's times and stresses.

    Warns:
        NhjaxWarning: If the plan cannot identify the model.

    >>> import nhjax as nh
    >>> plan = nh.Plan(nh.TypeII(30, 20))
    >>> expected_information(nh.Model(nh.Exponential()), {"rate": 2.0}, plan).round(6)
    array([[5.]])
    """
    structure = structure_for(model, plan)
    logs, arms = parameter_logs(structure, params), arms_of(plan)
    require_x64(logs, arms)
    expected = _expected_yield(structure, logs, arms)
    if not is_traced(expected) and (
        reason := why_unidentified(make_outlook(plan, expected), expected)
    ):
        warnings.warn(reason, NhjaxWarning, stacklevel=2)
    per_unit = array_module(logs).exp(-logs * structure.positive)
    return expected.information.sum(axis=0) * per_unit * per_unit[:, None]


def evaluate(
    model: LifeModel, params: PlanningValues, plan: AnyPlan, criterion: AnyQuantity
) -> Any:
    """The criterion's value and the plan's outlook; no outlook under a JAX transformation."""
    structure = structure_for(model, plan)
    logs = planning_logs(structure, params)
    value, expected = assessed(structure, logs, arms_of(plan), make_criterion(criterion, structure))
    if is_traced(value):
        return value, None
    outlook = make_outlook(plan, expected)
    if reason := why_unidentified(outlook, expected):
        raise PlanError(reason)
    if not np.isfinite(value):
        raise PlanError("The criterion is not finite at these planning values. Check both.")
    return plain(value), outlook


def plan_criterion(
    model: LifeModel, params: PlanningValues, plan: AnyPlan, criterion: AnyQuantity = "D"
) -> Array:
    """A plan's criterion; lower is better. It is differentiable, as the information is.

    Args:
        params: Planning values; or a list of them, or a `Posterior`, to average over; or a `Fit`.
        criterion: "A", the trace of the inverse information; "relative-A", the same with each
            parameter relative to its value; "D", its log determinant; or a quantity, for its
            variance.

    Raises:
        PlanError: If the plan cannot identify the model.
    """
    return evaluate(model, params, plan, criterion)[0]


def plan_outlook(model: LifeModel, params: PlanningValues, plan: AnyPlan) -> Outlook:
    """The expected duration, and each level's expected failures and chance of having none."""
    structure = structure_for(model, plan)
    logs = planning_logs(structure, params)
    return make_outlook(
        plan, assessed(structure, logs, arms_of(plan), make_criterion("D", structure))[1]
    )


def fit_criterion(fit: Fit, criterion: AnyQuantity = "D") -> float:
    """The same criteria, from a fit's observed information. Fixed parameters are left out."""
    kind = make_criterion(criterion, check.instance(fit, Fit, "fit", "a Fit").structure).kind
    if kind == "variance":
        value = float(point_estimates(fit, criterion)[1].se) ** 2
    else:
        free = np.array([name not in fit.fixed for name in fit.params])
        values, se = (np.array(list(own.values()))[free] for own in (fit.params, fit.se))
        value = float(np.sum((se / values if kind == "relative-A" else se) ** 2))
        if kind == "D" and np.isfinite(se).all():
            logs = fit.log_covariance[np.ix_(free, free)]
            value = float(
                np.linalg.slogdet(logs)[1] + 2 * np.sum(np.log(se) - np.log(np.diag(logs)) / 2)
            )
    if not math.isfinite(value):
        raise FitError(
            "The fit is on a boundary or bound, so this is not finite. Use a quantity's variance."
        )
    return value


def plan_efficiency(
    model: LifeModel,
    params: PlanningValues,
    plan: AnyPlan,
    best: Any,
    criterion: AnyQuantity | None = None,
) -> float:
    """The share of `plan`'s units with which `best` would do as well.

    `best` is a plan or an `OptimalPlan`. The criterion is the latter's, or "D", unless given.
    """
    criterion = getattr(best, "criterion", "D") if criterion is None else criterion
    own, ideal = (
        plan_criterion(model, params, p, criterion) for p in (plan, getattr(best, "plan", best))
    )
    structure = structure_for(model, plan)
    is_d = make_criterion(criterion, structure).kind == "D"
    return math.exp((ideal - own) / len(structure.names)) if is_d else ideal / own


def sample_size(
    model: LifeModel,
    params: PlanningValues,
    plan: AnyPlan,
    quantity: AnyQuantity,
    *,
    factor: float | None = None,
    se: float | None = None,
    level: float = 0.95,
) -> int:
    """The units that a test of `plan`'s proportions needs for a precision, in large samples.

    Give one of `factor`, for an interval from estimate / factor to estimate * factor, and `se`.
    """
    if (factor is None) == (se is None) or (
        factor is not None and check.scalar(factor, "factor") <= 1
    ):
        raise DataError("Give either se, or a factor above 1 such as 1.5.")
    if factor is not None:
        quantity, se = (
            Log(quantity),
            math.log(factor) / normal_scores(tail_chances(level, "both"))[1],
        )
    units = sum(one.scheme.n for one in as_plans(plan))
    return math.ceil(
        units * plan_criterion(model, params, plan, quantity) / check.positive(se, "se") ** 2
    )


def criterion_curve(
    model: LifeModel,
    params: PlanningValues,
    make_plan: Callable[[float], AnyPlan],
    values: Any,
    criterion: AnyQuantity = "D",
) -> Array:
    """The criterion of `make_plan(value)` for each value; inf where the model is unidentified."""
    curve = []
    for value in check.finite(check.vector(values, "values"), "values"):
        try:
            with shares_of_units():
                curve.append(plan_criterion(model, params, make_plan(value), criterion))
        except PlanError:
            curve.append(np.inf)
    return np.array(curve)
