"""constant_stress_plan: the best test at constant stresses."""

from __future__ import annotations

from typing import Any

from nhjax import _checks as check
from nhjax._calls import on_host
from nhjax._errors import DataError, PlanError
from nhjax._text import many
from nhjax._wording import either
from nhjax.design.constant.growth import LevelSearch
from nhjax.design.constant.region import make_region
from nhjax.design.constant.usual import MIDDLE, usual_findings
from nhjax.design.criteria import AnyCriterion, OfInformation
from nhjax.design.goal import Terms
from nhjax.design.result import OptimalPlan
from nhjax.design.search.constraints import Constraints, Wishes
from nhjax.design.sets import Known, PlanningValues
from nhjax.inference.bayes.prior_set import Priors
from nhjax.inference.quantity import Log
from nhjax.model.estimands.quantities import Quantile
from nhjax.model.model import LifeModel, check_model

_LEVELS = either(python="levels", command="--ovens")
_USUAL_LEVELS = 2
_COMPROMISE_LEVELS = 3


@on_host("nh.pure.optimize_plan")
def constant_stress_plan(
    model: LifeModel,
    params: PlanningValues,
    n: int,
    stop: float,
    use: Any,
    highest: Any,
    p: float = 0.1,
    middle: float = 0.0,
    *,
    min_failures: float | None = None,
    fixed: Known = None,
    levels: int | str | None = None,
    lowest: Any = None,
    inspections: Any = None,
    criterion: AnyCriterion | None = None,
    aggregate: str = "mean",
    weights: Any = None,
    priors: Priors = None,
    constraints: Constraints = None,
) -> OptimalPlan:
    """The best test at constant stresses, to estimate a life at use stress.

    Each unit runs until it fails or until `stop`. The search chooses the stresses and their units,
    to minimise the large-sample variance of the log of the `p` quantile of life at `use`.

    For one stress it is by default the usual test: some units run at `highest`, and the others at
    one lower stress, which is at most 98% of the way there. With `levels`, `inspections` or several
    stresses, and no `middle`, each level may lie anywhere from `lowest` to `highest`.

    Args:
        model: A model with a relation such as `Arrhenius` or `InversePower` for each stress.
        params: The planning values: a dict of parameters by name, or a `Fit`. For several sets of
            values, a list of dicts or a `Posterior`.
        n: The units in all.
        stop: The time for which each unit is tested.
        use: The stress at which the product will run. For several stresses, a dict by name.
        highest: The harshest stress at which the product still fails as it does in use, likewise.
        p: The share that has failed at the life of interest: 0.1 for the B10 life.
        middle: For a compromise plan, the share of the units at a third stress, halfway between
            the others on the relation's scale. It costs precision, and lets the relation be tested.
        min_failures: The least expected number of failures at each stress.
        fixed: Parameters that the analysis will take as known: a dict of their values, or a list
            of names in `params`.
        levels: The most levels, as when ovens are few; a level that would not help is left out. Or
            "best", which adds levels until `efficiency_bound` is above 0.99, or no more help. That
            is the default for several stresses.
        lowest: The mildest stress that the test may have. By default, `use`. A dict may leave out
            some stresses.
        inspections: The times at which units are looked at, if they are not watched all the time.
            They are looked at when the test stops, too.
        criterion: Another thing to minimise, as for `plan_criterion`.
        aggregate: "mean", "mean-log" or "maximin", as for `nh.optimize_plan`.
        weights: One for each set of planning values, as for `nh.optimize_plan`.
        priors: What the analysis will also know, as for `nh.optimize_plan`.
        constraints: Functions of the variables and the outlook, as for `nh.optimize_plan`.

    Returns:
        An `OptimalPlan`, whose groups run from the mildest stress to the harshest. The usual test's
        `variables` are "low_units" and "low_stress". Any other's are "units_1", "stress_1",
        "units_2" and so on; with several stresses, each one's name stands for "stress".

    Raises:
        DataError: If an argument is invalid, a stress has no such relation, or the usual test has
            fewer than 3 units for the low and the highest stress.
        PlanError: If no such plan identifies the model, under each set, and meets the constraints.

    Warns:
        NhjaxWarning: For each of the result's `notes`, as when the low stress or its units end on
            a bound, or a stress may well see no failure.
    """
    region = make_region(
        check_model(model),
        n=n,
        stop=stop,
        inspections=inspections,
        use=use,
        lowest=lowest,
        highest=highest,
    )
    life = Quantile(check.probability(p, "p"), stress=region.stress(region.use.tolist()))
    terms = Terms(
        model=model,
        params=params,
        criterion=Log(life) if criterion is None else criterion,
        fixed=fixed,
        aggregate=aggregate,
        weights=weights,
        priors=priors,
    )
    wishes = Wishes(min_failures=min_failures, constraints=constraints)
    search = LevelSearch(terms, wishes, region)
    is_compromise = check.scalar(middle, MIDDLE) != 0
    has_one_stress = len(region.names) == 1
    if is_compromise and not (has_one_stress and levels in (None, _COMPROMISE_LEVELS)):
        problem = MIDDLE + " is for three levels of one stress. Leave it out, and give "
        raise DataError(problem + _LEVELS + " alone.")
    if has_one_stress and levels is None and inspections is not None:
        # At the highest stress, all may fail before the first inspection, and tell nothing.
        levels = max(search.fewest_levels, _USUAL_LEVELS)
    if is_compromise or (has_one_stress and levels is None):
        findings = usual_findings(search, middle)
    else:
        findings = search.findings(_most_levels(levels, search))
    return OptimalPlan(terms, findings).warned()


def _most_levels(levels: Any, search: LevelSearch) -> int | None:
    """None for as many as are best."""
    if levels is None or (isinstance(levels, str) and levels == "best"):
        if isinstance(search.terms.criterion, OfInformation):
            raise DataError(
                'levels="best" rests on the equivalence theorem, which may not hold for a '
                "criterion of your own. Give a number of levels."
            )
        return None
    if isinstance(levels, str):
        raise DataError(_LEVELS + f' must be a whole number or "best", not {levels!r}.')
    most = check.whole(levels, _LEVELS)
    criterion = search.goal.criterion
    has_help = criterion.knowledge or len(criterion.free) < len(search.structure.names)
    if most < search.fewest_levels and not has_help:
        raise PlanError(
            f"No plan with {many(most, 'level')} can identify the model: its slopes need "
            f"{search.fewest_levels}. Raise " + _LEVELS + ", or give a prior on a slope."
        )
    return most
