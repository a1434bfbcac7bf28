"""Judge a given plan: its information, criterion, outlook, efficiency and sample size."""

import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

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
from nhjax.design.information import expected_yield
from nhjax.design.outlook import Outlook, make_outlook, why_unidentified
from nhjax.design.yields import Yield
from nhjax.inference.intervals.of_a_fit import normal_scores, point_estimates, tail_chances
from nhjax.inference.parameterisation import Params
from nhjax.inference.quantity import AnyQuantity, Log, Quantity, resolve_scalar
from nhjax.model.estimands.quantities import at_each_stress
from nhjax.model.model import LifeModel
from nhjax.plan.plan import AnyPlan, as_plans, structure_for
from nhjax.plan.schemes import shares_of_units

_expected_yield = Kernel(expected_yield)


class _Assessment(NamedTuple):
    value: Array  # the criterion
    expected: Yield
    free: Array  # the places of the parameters that are not fixed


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
    logs = planning_logs(structure, params, fixed)[0]
    arms = arms_of(plan)
    free = make_criterion("D", structure, fixed).free(structure)
    require_x64(logs, arms)
    expected = _expected_yield(structure, logs, arms)
    if not is_traced(expected):
        reason = why_unidentified(plan, expected, free)
        if reason:
            warnings.warn(reason, NhjaxWarning, stacklevel=3)
    # The yield is in the logs of the positive parameters, and d log(x) / dx = 1 / x.
    jacobian = array_module(logs).exp(-logs * structure.positive)
    information = expected.information.sum(axis=0) * (jacobian[None] * jacobian[:, None])
    return information[np.ix_(free, free)]


def _assess(
    model: LifeModel, params: PlanningValues, plan: AnyPlan, criterion: AnyQuantity, fixed: Known
) -> _Assessment:
    structure = structure_for(model_for(model, params), plan)
    logs = planning_logs(structure, params, fixed)
    resolved = make_criterion(criterion, structure, fixed)
    value, expected = assessed(structure, logs, arms_of(plan), resolved)
    return _Assessment(value=value, expected=expected, free=resolved.free(structure))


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
    value, _ = evaluate(model, params, plan, criterion, fixed)
    return value


def evaluate(
    model: LifeModel, params: PlanningValues, plan: AnyPlan, criterion: AnyQuantity, fixed: Known
) -> tuple[Array, Yield]:
    """The criterion and the test's yield, checked where they are not traced."""
    assessment = _assess(model, params, plan, criterion, fixed)
    if not is_traced(assessment.value):
        if reason := why_unidentified(plan, assessment.expected, assessment.free):
            raise PlanError(reason)
        if not np.isfinite(assessment.value):
            raise PlanError("The criterion is not finite at these planning values. Check both.")
    return plain(assessment.value), assessment.expected


@on_host("nh.plan_criterion")
def plan_outlook(
    model: LifeModel, params: PlanningValues, plan: AnyPlan, *, fixed: Known = None
) -> Outlook:
    """The expected duration, and each level's expected failures and chance of having none."""
    return make_outlook(plan, _assess(model, params, plan, "D", fixed).expected)


def fit_criterion(fit: Fit, criterion: AnyQuantity = "D") -> float:
    """The same criteria, from a fit's observed information. Fixed parameters are left out."""
    check.instance(fit, Fit, "fit", "a Fit")
    kind = make_criterion(criterion, fit.structure).kind
    if kind == "variance":
        value = _observed_variance(fit, criterion)
    else:
        value = _observed_named_criterion(fit, kind)
    if not math.isfinite(value):
        raise FitError(
            "The fit is on a boundary or bound, so this is not finite. Use a quantity's variance."
        )
    return value


def _observed_variance(fit: Fit, quantity: AnyQuantity) -> float:
    """The squared standard error, averaged over the quantity's stresses and times."""
    errors = []
    for at_one_stress in at_each_stress(quantity):
        _, estimate = point_estimates(fit, at_one_stress)
        errors.append(estimate.se)
    return float(np.mean(np.square(errors)))


def _observed_named_criterion(fit: Fit, kind: str) -> float:
    """The criterion "A", "relative-A" or "D". It is not finite if a standard error is not."""
    free = np.array([name not in fit.fixed for name in fit.params])
    estimates = np.array(list(fit.params.values()))[free]
    se = np.array(list(fit.se.values()))[free]
    if kind == "relative-A":
        return float(np.sum((se / estimates) ** 2))
    if kind == "D" and np.isfinite(se).all():
        # The parameters have the same correlations as their logs, so only the variances change.
        log_covariance = fit.log_covariance[np.ix_(free, free)]
        rescaling = np.sum(2 * np.log(se) - np.log(np.diag(log_covariance)))
        return float(np.linalg.slogdet(log_covariance).logabsdet + rescaling)
    return float(np.sum(se**2))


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
    if criterion is None:
        criterion = getattr(best, "criterion", "D")
    if fixed is None:
        fixed = getattr(best, "fixed", None)
    best_plan = getattr(best, "plan", best)
    value = float(plan_criterion(model, params, plan, criterion, fixed=fixed))
    best_value = float(plan_criterion(model, params, best_plan, criterion, fixed=fixed))
    structure = structure_for(model_for(model, params), plan)
    resolved = make_criterion(criterion, structure, fixed)
    if resolved.kind == "D":
        return math.exp((best_value - value) / len(resolved.free(structure)))
    return best_value / value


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
        _, upper_score = normal_scores(tail_chances(level, "both"))
        quantity = Log(quantity)
        se = math.log(factor) / float(upper_score)
    elif factor is not None or se is None:
        raise DataError("Give either se, or a factor above 1 such as 1.5.")
    units = sum(group.scheme.n for group in as_plans(plan))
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
                plan = make_plan(value)
                curve.append(plan_criterion(model, params, plan, criterion, fixed=fixed))
        except PlanError:
            curve.append(np.inf)
    return np.array(curve)
