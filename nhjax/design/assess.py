"""Judge a given plan: its information, criterion, outlook, efficiency and sample size."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from nhjax import _checks as check
from nhjax import _limits as limits
from nhjax._calls import on_host, traceable
from nhjax._errors import DataError, NhjaxWarning, PlanError
from nhjax._jax import Array, Number, array_module, is_traced, require_x64
from nhjax.compiled.kernel import Kernel, quick_below
from nhjax.design.criteria import AnyCriterion, make_criterion
from nhjax.design.evaluation import evaluate
from nhjax.design.expected.arms import Arm, are_valid, arms_of
from nhjax.design.expected.information import expected_yield
from nhjax.design.expected.yields import Yield
from nhjax.design.goal import SMALL_PROBLEM, Terms, yield_by_set
from nhjax.design.outlook import Outlook, make_outlook, why_unidentified
from nhjax.design.sets import Known, PlanningValues, model_for, planning_logs
from nhjax.inference.bayes.prior_set import Priors
from nhjax.inference.intervals.methods import normal_scores, tail_chances
from nhjax.inference.parameterisation import Params
from nhjax.inference.quantity import AnyQuantity, Log, resolve_scalar
from nhjax.model.model import LifeModel
from nhjax.model.structure import Structure
from nhjax.numerics.implicit import has_nan, or_nan, stop_gradient_unless
from nhjax.plan.plan import AnyPlan, as_plans, structure_for
from nhjax.plan.schemes import shares_of_units

_expected_yield = Kernel(expected_yield)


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
    free = make_criterion("D", structure, fixed).free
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


@traceable
def plan_criterion(
    model: LifeModel,
    params: PlanningValues,
    plan: AnyPlan,
    criterion: AnyCriterion = "D",
    *,
    fixed: Known = None,
    aggregate: str = "mean",
    weights: Any = None,
    priors: Priors = None,
) -> Array:
    """A plan's design criterion, in large samples. Lower is better.

    With `V` the inverse of the expected information, the criteria are:

    - "D": `log det V`.
    - "A": `trace V`, which depends on the unit of time.
    - "relative-A": the sum over the parameters of `V[i, i] / theta[i]**2`, where `theta` holds the
      planning values.
    - A parameter's name, or a quantity: its variance `g' V g`, where `g` is its gradient in the
      parameters. Over an array of stresses or times, it is the mean variance.
    - An `OfInformation`: your own function of the information.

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
        aggregate: How several sets combine: "mean", or "mean-log" for the mean of the criterion's
            log, which one poor set cannot rule. "D" is a log already.
        weights: One for each set, from 0 up. By default they are equal.
        priors: What the analysis will also know: a dict of `nh.priors`, by parameter name or by
            quantity. Their precision is added to the information.

    Returns:
        The criterion, as a float. Under a JAX transformation it is a traced scalar, which is
        infinite if the information is singular, and NaN if a traced input is invalid.

    Raises:
        DataError: If an argument is invalid, or `params` is a fit on the boundary, an improper
            posterior, or a fit or posterior of another model.
        PlanError: If the plan cannot identify the model, or the criterion is not finite.
    """
    terms = Terms(
        model=model,
        params=params,
        criterion=criterion,
        fixed=fixed,
        aggregate=_without_search(aggregate),
        weights=weights,
        priors=priors,
    )
    return evaluate(terms, plan).value


def _without_search(aggregate: str) -> str:
    if aggregate == "maximin":
        raise DataError(
            'aggregate="maximin" needs each set\'s own best plan, and so a search. Use '
            "optimize_plan, whose result judges any other plan with efficiencies_of."
        )
    return aggregate


@traceable
def plan_outlook(
    model: LifeModel,
    params: PlanningValues,
    plan: AnyPlan,
    *,
    fixed: Known = None,
    weights: Any = None,
) -> Outlook:
    """What to expect of a planned test: its duration, and its failures at each stress level.

    It is differentiable, as `expected_information` is.

    Args:
        model: The model that the test's data will be fitted with.
        params: The planning values: a dict of parameters by name, or a `Fit`. For the mean over
            several sets of values, a list of dicts or a `Posterior`.
        plan: A `Plan`, or a list of them for a test with several groups.
        fixed: Parameters that the analysis will take as known: a dict of their values, or a list
            of names in `params`.
        weights: One for each set of planning values, from 0 up. By default they are equal.

    Returns:
        An `Outlook`, with the expected duration, and each level's expected failures and chance of
        having none. A plan that cannot identify the model has one too. Its figures are NaN if a
        traced input is invalid.

    Raises:
        DataError: If an argument is invalid.
    """
    terms = Terms(model=model, params=params, fixed=fixed, weights=weights)
    structure = terms.structure_for(plan)
    goal = terms.goal(structure)
    expected = goal.mean(_yields_to_expect(structure, goal.logs, arms_of(plan)))
    return make_outlook(plan, expected, sets=len(goal.weights))


@quick_below(SMALL_PROBLEM)
def _yields_to_expect(structure: Structure, logs: Array, arms: tuple[Arm, ...]) -> Yield:
    """Under each set. An invalid lane is NaN, with no derivative."""
    ok = are_valid(structure, arms) & ~has_nan(logs)
    logs, arms = stop_gradient_unless(ok, (logs, arms))
    return or_nan(ok, yield_by_set(structure, logs, arms).without_information())


@on_host("nh.plan_criterion")
def plan_efficiency(
    model: LifeModel,
    params: PlanningValues,
    plan: AnyPlan,
    best: Any,
    criterion: AnyCriterion | None = None,
    *,
    fixed: Known = None,
    aggregate: str = "mean",
    weights: Any = None,
    priors: Priors = None,
) -> float:
    """The efficiency of a plan: the share of its units with which `best` would do as well.

    With `c` the criterion of `plan` and `c0` that of `best`, it is `c0 / c`. For "D" it is
    `exp((c0 - c) / k)`, where `k` is the number of free parameters, and for "mean-log" it
    is `exp(c0 - c)`. The criteria are not adjusted for size, so give both plans the same number of
    units.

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
        aggregate: "mean" or "mean-log", as for `plan_criterion`.
        weights: One for each set of planning values. By default they are equal.
        priors: As for `plan_criterion`. By default, those of `best` if it is an `OptimalPlan`.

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
    terms = Terms(
        model=model,
        params=params,
        criterion=criterion,
        fixed=fixed,
        aggregate=_without_search(aggregate),
        weights=weights,
        priors=getattr(best, "priors", None) if priors is None else priors,
    )
    of_plan = evaluate(terms, plan)
    of_best = evaluate(terms, getattr(best, "plan", best))
    return math.exp(of_best.log_cost() - of_plan.log_cost())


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
    criterion: AnyCriterion = "D",
    *,
    fixed: Known = None,
    aggregate: str = "mean",
    weights: Any = None,
    priors: Priors = None,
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
        aggregate: "mean" or "mean-log", as for `plan_criterion`.
        weights: One for each set of planning values. By default they are equal.
        priors: As for `plan_criterion`.

    Returns:
        An array with the criterion of `make_plan(value)` for each value. It is infinite where that
        plan cannot identify the model.

    Raises:
        DataError: If an argument is invalid, or the plan at one of the values is.
    """
    size = check.length_of(values)
    check.at_most(size, limits.MOST_CURVE_POINTS, "values: their number", "Give fewer.")
    terms = Terms(
        model=model,
        params=params,
        criterion=criterion,
        fixed=fixed,
        aggregate=_without_search(aggregate),
        weights=weights,
        priors=priors,
    )
    curve: list[Number] = []
    for value in check.finite(check.vector(values, "values"), "values"):
        try:
            with shares_of_units():
                curve.append(evaluate(terms, make_plan(value)).value)
        except PlanError:
            curve.append(np.inf)
    return np.array(curve)
