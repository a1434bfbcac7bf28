"""Judge a given plan: its information, criterion, outlook, efficiency and sample size."""

from __future__ import annotations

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
from nhjax.design.criteria import (
    Known,
    PlanningValues,
    assessed,
    make_criterion,
    model_for,
    planning_logs,
)
from nhjax.design.expected.arms import arms_of
from nhjax.design.expected.information import expected_yield
from nhjax.design.expected.yields import Yield
from nhjax.design.outlook import Outlook, make_outlook, why_unidentified
from nhjax.inference.intervals.methods import normal_scores, tail_chances
from nhjax.inference.intervals.of_a_fit import point_estimates
from nhjax.inference.parameterisation import Params
from nhjax.inference.quantity import AnyQuantity, Log, resolve_scalar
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
    """The expected Fisher information of a planned test.

    Its inverse is the large-sample covariance of the maximum-likelihood estimates. It is computed
    by quadrature, not by simulation. In 64 bits it is differentiable in the parameters, and in the
    plan's times and stresses.

    Args:
        model: The model that the test's data will be fitted with.
        params: The planning values, as a dict of parameters by name.
        plan: A `Plan`, or a list of them for a test with several groups.
        fixed: Parameters that the analysis will take as known: a dict of their values, or a list
            of names in `params`.

    Returns:
        A square matrix for the whole test, in the parameters themselves and not their logs. Its
        rows are the family's parameters and then the relation's, without those in `fixed`.

    Raises:
        DataError: If an argument is invalid.

    Warns:
        NhjaxWarning: If the plan cannot identify the model. A traced call cannot warn.

    Examples:
        An exponential rate's information is the number of failures over the rate squared.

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
    """A plan's design criterion, in large samples. Lower is better.

    With `V` the inverse of the expected information, the criteria are:

    - "D": `log det V`.
    - "A": `trace V`, which depends on the unit of time.
    - "relative-A": the sum over the parameters of `V[i, i] / theta[i]**2`, where `theta` holds the
      planning values.
    - A parameter's name, or a quantity: its variance `g' V g`, where `g` is its gradient in the
      parameters. Over an array of stresses or times, it is the mean variance.

    The criterion is differentiable, as `expected_information` is.

    Args:
        model: The model that the test's data will be fitted with.
        params: The planning values: a dict of parameters by name, or a `Fit`. For the mean over
            several sets of values, a list of dicts or a `Posterior`. A posterior is thinned to 64
            draws.
        plan: A `Plan`, or a list of them for a test with several groups.
        criterion: One of the above.
        fixed: Parameters that the analysis will take as known: a dict of their values, or a list
            of names in `params`. They are left out of `V`.

    Returns:
        The criterion, as a float. Under a JAX transformation it is a traced scalar, which is
        infinite if the information is singular, and NaN if a traced input is invalid.

    Raises:
        DataError: If an argument is invalid, or `params` is a fit on the boundary, an improper
            posterior, or a fit or posterior of another model.
        PlanError: If the plan cannot identify the model, or the criterion is not finite.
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
    """What to expect of a planned test: its duration, and its failures at each stress level.

    Args:
        model: The model that the test's data will be fitted with.
        params: The planning values: a dict of parameters by name, or a `Fit`. For the mean over
            several sets of values, a list of dicts or a `Posterior`.
        plan: A `Plan`, or a list of them for a test with several groups.
        fixed: Parameters that the analysis will take as known: a dict of their values, or a list
            of names in `params`.

    Returns:
        An `Outlook`, with the expected duration, and each level's expected failures and chance of
        having none. A plan that cannot identify the model has one too.

    Raises:
        DataError: If an argument is invalid.
    """
    return make_outlook(plan, _assess(model, params, plan, "D", fixed).expected)


def fit_criterion(fit: Fit, criterion: AnyQuantity = "D") -> float:
    """A design criterion for a test that has been run, from its fit's observed information.

    The criteria are those of `plan_criterion`, with the fit's covariance in place of the inverse
    of the expected information. The fit's fixed parameters are left out.

    Args:
        fit: A `Fit`.
        criterion: "D", "A", "relative-A", a parameter's name or a quantity.

    Returns:
        The criterion. Lower is better.

    Raises:
        DataError: If an argument is invalid.
        FitError: If the criterion is not finite, as for a fit on a boundary or a bound.
    """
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
    """The efficiency of a plan: the share of its units with which `best` would do as well.

    With `c` the criterion of `plan` and `c0` that of `best`, it is `c0 / c`. For "D" it is
    `exp((c0 - c) / k)`, where `k` is the number of free parameters. The criteria are not adjusted
    for size, so give both plans the same number of units.

    Args:
        model: The model that the test's data will be fitted with.
        params: The planning values: a dict of parameters by name, or a `Fit`. For the mean over
            several sets of values, a list of dicts or a `Posterior`.
        plan: The plan to judge: a `Plan`, or a list of them.
        best: The plan to compare it with: a `Plan`, a list of them, or an `OptimalPlan`.
        criterion: As for `plan_criterion`. By default, that of `best` if it is an `OptimalPlan`,
            and otherwise "D".
        fixed: Parameters that the analysis will take as known: a dict of their values, or a list
            of names in `params`. By default, those of `best` if it is an `OptimalPlan`.

    Returns:
        The efficiency. It is 1 if the plans do equally well, and above 1 if `plan` is better.

    Raises:
        DataError: If an argument is invalid.
        PlanError: If either plan cannot identify the model.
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

    It is `n * v / se**2`, rounded up, where `n` is the plan's number of units and `v` is the
    quantity's variance under the plan. With a `factor`, `v` is the variance of the quantity's log,
    and `se` is `log(factor) / z`, where `z` is the normal score for `level`. Give one of `factor`
    and `se`.

    Args:
        model: The model that the test's data will be fitted with.
        params: The planning values: a dict of parameters by name, or a `Fit`. For the mean over
            several sets of values, a list of dicts or a `Posterior`.
        plan: A `Plan` of any size, or a list of them. The answer keeps its proportions.
        quantity: What is to be estimated: a parameter's name, or a quantity with one value.
        factor: A number above 1, for an interval from `estimate / factor` to `estimate * factor`.
        se: The standard error that is wanted, in the quantity's own unit.
        level: The confidence level of the two-sided interval. It is used only with `factor`.
        fixed: Parameters that the analysis will take as known: a dict of their values, or a list
            of names in `params`.

    Returns:
        The number of units, over all the groups.

    Raises:
        DataError: If an argument is invalid, or both or neither of `factor` and `se` are given.
        PlanError: If the plan cannot identify the model.
    """
    if factor is not None and se is None and check.scalar(factor, "factor") > 1:
        _, upper_score = normal_scores(tail_chances(level, "both"))
        quantity = Log(quantity)
        se = math.log(factor) / float(upper_score)
    elif factor is not None or se is None:
        raise DataError("Give either se, or a factor above 1 such as 1.5.")
    units = sum(group.scheme.n for group in as_plans(plan))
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
    """A design criterion at each value of one of a plan's variables.

    Args:
        model: The model that the test's data will be fitted with.
        params: The planning values: a dict of parameters by name, or a `Fit`. For the mean over
            several sets of values, a list of dicts or a `Posterior`.
        make_plan: A function from one value to a plan or a list of plans. It need not be a JAX
            function.
        values: The values to try, as a sequence of finite numbers.
        criterion: As for `plan_criterion`.
        fixed: Parameters that the analysis will take as known: a dict of their values, or a list
            of names in `params`.

    Returns:
        An array with the criterion of `make_plan(value)` for each value. It is infinite where that
        plan cannot identify the model.

    Raises:
        DataError: If an argument is invalid, or the plan at one of the values is.
    """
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
