"""Judge a given plan: its information, criterion, outlook, efficiency and sample size."""

import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from nhjax import _checks as check
from nhjax import _limits as limits
from nhjax._calls import on_host, traceable
from nhjax._errors import DataError, FitError, NhjaxWarning, PlanError
from nhjax._jax import Array, Number, array_module, is_traced, plain, require_x64
from nhjax.analysis.fit import Fit
from nhjax.compiled.kernel import Kernel
from nhjax.design.arms import arms_of
from nhjax.design.criteria import (
    Known,
    PlanningValues,
    assessed,
    make_criterion,
    model_for,
    planning_logs,
)
from nhjax.design.information import Yield, expected_yield
from nhjax.design.outlook import Outlook, make_outlook, why_unidentified
from nhjax.inference.intervals.methods import normal_scores
from nhjax.inference.intervals.of_a_fit import point_estimates
from nhjax.inference.intervals.methods import tail_chances
from nhjax.inference.parameterisation import Params
from nhjax.inference.quantity import AnyQuantity, Log, Quantity, resolve_scalar
from nhjax.model.estimands.quantities import at_each_stress
from nhjax.model.model import LifeModel
from nhjax.plan.plan import AnyPlan, as_plans, structure_for
from nhjax.plan.schemes import shares_of_units

_expected_yield = Kernel(expected_yield)


@traceable
def expected_information(
    model: LifeModel, params: Params, plan: AnyPlan, *, fixed: Known = None
) -> Array:
    """The expected Fisher information: the family's parameters, then the relation's.

    In 64 bits it is differentiable in the parameters, and in the plan's times and stresses.
    Parameters in `fixed` are left out.

    Warns:
        NhjaxWarning: If the plan cannot identify the model.

    >>> import nhjax as nh
    >>> plan = nh.Plan(nh.TypeII(30, 20))
    >>> expected_information(nh.Model(nh.Exponential()), {"rate": 2.0}, plan).round(6)
    array([[5.]])
    """
    structure = structure_for(model, plan)
    check.instance(params, Mapping, "params", "a dict of parameters by name")  # type: ignore[type-abstract]
    logs, arms = planning_logs(structure, params, fixed)[0], arms_of(plan)
    free = make_criterion("D", structure, fixed).free(structure)
    require_x64(logs, arms)
    expected = _expected_yield(structure, logs, arms)
    if not is_traced(expected) and (reason := why_unidentified(plan, expected, free)):
        warnings.warn(reason, NhjaxWarning, stacklevel=3)
    per_unit = array_module(logs).exp(-logs * structure.positive)
    information = expected.information.sum(axis=0) * (per_unit[None] * per_unit[:, None])
    return information[np.ix_(free, free)]


def _assess(
    model: LifeModel, params: PlanningValues, plan: AnyPlan, criterion: AnyQuantity, fixed: Known
) -> tuple[Array, Yield, Array]:
    """The criterion, the yield, and the parameters that are free."""
    structure = structure_for(model_for(model, params), plan)
    logs = planning_logs(structure, params, fixed)
    judge = make_criterion(criterion, structure, fixed)
    return *assessed(structure, logs, arms_of(plan), judge), judge.free(structure)


@traceable
def plan_criterion(
    model: LifeModel,
    params: PlanningValues,
    plan: AnyPlan,
    criterion: AnyQuantity = "D",
    *,
    fixed: Known = None,
) -> Array:
    """A plan's criterion; lower is better. It is differentiable, as the information is.

    Args:
        params: Planning values; or a list of them, or a `Posterior`, to average over; or a `Fit`.
        criterion: "A", the trace of the inverse information; "relative-A", the same with each
            parameter relative to its value; "D", its log determinant; or a quantity, for its
            variance. Over an array of stresses or times, that is the mean variance.
        fixed: Parameters that the analysis will take as known: a dict of their values, or a list
            of names in `params`.

    Raises:
        PlanError: If the plan cannot identify the model.
    """
    return evaluate(model, params, plan, criterion, fixed)[0]


def evaluate(
    model: LifeModel, params: PlanningValues, plan: AnyPlan, criterion: AnyQuantity, fixed: Known
) -> tuple[Array, Yield]:
    """The criterion and the test's yield, checked where they are not traced."""
    value, expected, free = _assess(model, params, plan, criterion, fixed)
    if not is_traced(value):
        if reason := why_unidentified(plan, expected, free):
            raise PlanError(reason)
        if not np.isfinite(value):
            raise PlanError("The criterion is not finite at these planning values. Check both.")
    return plain(value), expected


@on_host("nh.plan_criterion")
def plan_outlook(
    model: LifeModel, params: PlanningValues, plan: AnyPlan, *, fixed: Known = None
) -> Outlook:
    """The expected duration, and each level's expected failures and chance of having none."""
    return make_outlook(plan, _assess(model, params, plan, "D", fixed)[1])


def fit_criterion(fit: Fit, criterion: AnyQuantity = "D") -> float:
    """The same criteria, from a fit's observed information. Fixed parameters are left out."""
    kind = make_criterion(criterion, check.instance(fit, Fit, "fit", "a Fit").structure).kind
    if kind == "variance":
        errors = [point_estimates(fit, one)[1].se for one in at_each_stress(criterion)]
        value = float(np.mean(np.square(errors)))
    else:
        free = np.array([name not in fit.fixed for name in fit.params])
        values, se = (np.array(list(own.values()))[free] for own in (fit.params, fit.se))
        value = float(np.sum((se / values if kind == "relative-A" else se) ** 2))
        if kind == "D" and np.isfinite(se).all():
            logs = fit.log_covariance[np.ix_(free, free)]
            value = np.linalg.slogdet(logs)[1] + np.sum(2 * np.log(se) - np.log(np.diag(logs)))
    if not math.isfinite(value):
        raise FitError(
            "The fit is on a boundary or bound, so this is not finite. Use a quantity's variance."
        )
    return float(value)


@on_host("nh.plan_criterion")
def plan_efficiency(
    model: LifeModel,
    params: PlanningValues,
    plan: AnyPlan,
    best: Any,
    criterion: AnyQuantity | None = None,
    *,
    fixed: Known = None,
) -> float:
    """The share of `plan`'s units with which `best` would do as well.

    `best` is a plan or an `OptimalPlan`. The criterion, by default "D", and `fixed` are the
    latter's unless given.
    """
    criterion = getattr(best, "criterion", "D") if criterion is None else criterion
    fixed = getattr(best, "fixed", None) if fixed is None else fixed
    own = float(plan_criterion(model, params, plan, criterion, fixed=fixed))
    ideal = float(
        plan_criterion(model, params, getattr(best, "plan", best), criterion, fixed=fixed)
    )
    structure = structure_for(model_for(model, params), plan)
    judge = make_criterion(criterion, structure, fixed)
    return (
        math.exp((ideal - own) / len(judge.free(structure))) if judge.kind == "D" else ideal / own
    )


@on_host("nh.plan_criterion")
def sample_size(
    model: LifeModel,
    params: PlanningValues,
    plan: AnyPlan,
    quantity: AnyQuantity,
    *,
    factor: float | None = None,
    se: float | None = None,
    level: float = 0.95,
    fixed: Known = None,
) -> int:
    """The units that a test of `plan`'s proportions needs for a precision, in large samples.

    Give one of `factor`, for an interval from estimate / factor to estimate * factor, and `se`.
    """
    if factor is not None and se is None and check.scalar(factor, "factor") > 1:
        score = float(normal_scores(tail_chances(level, "both"))[1])
        quantity, se = Log(quantity), math.log(factor) / score
    elif factor is not None or se is None:
        raise DataError("Give either se, or a factor above 1 such as 1.5.")
    units = sum(one.scheme.n for one in as_plans(plan))
    if isinstance(quantity, Quantity):
        resolve_scalar(quantity, structure_for(model_for(model, params), plan), "quantity")
    variance = plan_criterion(model, params, plan, quantity, fixed=fixed)
    return math.ceil(units * variance / check.positive(se, "se") ** 2)


@on_host("nh.plan_criterion")
def criterion_curve(
    model: LifeModel,
    params: PlanningValues,
    make_plan: Callable[[float], AnyPlan],
    values: Any,
    criterion: AnyQuantity = "D",
    *,
    fixed: Known = None,
) -> Array:
    """The criterion of `make_plan(value)` for each value; inf where the model is unidentified."""
    size = check.length_of(values)
    check.at_most(size, limits.MOST_CURVE_POINTS, "values: their number", "Give fewer.")
    curve: list[Number] = []
    for value in check.finite(check.vector(values, "values"), "values"):
        try:
            with shares_of_units():
                curve.append(
                    plan_criterion(model, params, make_plan(value), criterion, fixed=fixed)
                )
        except PlanError:
            curve.append(np.inf)
    return np.array(curve)
