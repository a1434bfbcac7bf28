"""constant_stress_plan: the usual test, at two or three constant levels of one stress."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from nhjax import _checks as check
from nhjax._calls import on_host
from nhjax._errors import DataError
from nhjax._jax import Array, Number
from nhjax._wording import either
from nhjax.compiled.kernel import SmallKernel
from nhjax.design.criteria import Known, PlanningValues, known_names
from nhjax.design.optimise import search
from nhjax.design.result import OptimalPlan
from nhjax.inference.quantity import Log
from nhjax.model.binding import path_at
from nhjax.model.estimands.quantities import Quantile
from nhjax.model.model import LifeModel, check_model
from nhjax.model.stress.factors import Categorical
from nhjax.model.stress.relations import ByLevel
from nhjax.model.structure import Structure
from nhjax.plan.plan import Plan
from nhjax.plan.schemes import TypeI

_NEAREST = 0.98  # how far the low stress may go from use to the highest
_FEWEST_OUTER_UNITS = 3  # with fewer, the low and the highest stress have none to share out
_NEWTON_STEPS = 16  # to find the stress that is halfway on the relation's scale
# The arguments, as Python and as nhjax plan name them.
_N = either(python="n", command="--units")
_STOP = either(python="stop", command="--duration")
_USE = either(python="use", command="--use")
_HIGHEST = either(python="highest", command="--highest")
_MIDDLE = either(python="middle", command="--middle")
# The note for each bound on which the search can end.
_LOW_AT_USE = "Enough units fail at use stress that the best plan tests some there."
_LOW_NEAR_HIGHEST = (
    "So few units fail that the low stress is next to the highest, and the slope will be "
    "poorly known. Test for longer, or allow a higher stress."
)
_SLOPE_IS_KNOWN = (
    "With the slope taken as known, a second stress adds nothing, so all the units may as well go "
    "at the highest. To estimate the slope, plan without holding it."
)
_ONE_UNIT_AT_LOW = "The low stress gets one unit only. Lower " + _MIDDLE + ", or test for longer."
_ONE_UNIT_AT_HIGHEST = (
    "The highest stress gets one unit only, so the test will say little about acceleration."
)


@on_host("nh.pure.optimize_plan")
def constant_stress_plan(
    model: LifeModel,
    params: PlanningValues,
    n: int,
    stop: float,
    use: float,
    highest: float,
    p: float = 0.1,
    middle: float = 0.0,
    *,
    min_failures: float | None = None,
    fixed: Known = None,
) -> OptimalPlan:
    """The best test at two or three constant stresses, to estimate a life at use stress.

    Some units run at `highest` and the others at a lower stress, each until it fails or until
    `stop`. The search chooses that low stress and its units, to minimise the large-sample variance
    of the log of the `p` quantile of life at `use`. The low stress lies between `use` and 98% of
    the way to `highest`.

    Args:
        model: A model with one stress, and a relation such as `Arrhenius` or `InversePower`.
        params: The planning values: a dict of parameters by name, or a `Fit`. For the mean over
            several sets of values, a list of dicts or a `Posterior`.
        n: The units in all.
        stop: The time for which each unit is tested.
        use: The stress at which the product will run.
        highest: The harshest stress at which the product still fails as it does in use.
        p: The share that has failed at the life of interest: 0.1 for the B10 life.
        middle: For a compromise plan, the share of the units at a third stress, halfway between
            the others on the relation's scale. It costs precision, and lets the relation be tested.
        min_failures: The least expected number of failures at each stress.
        fixed: Parameters that the analysis will take as known: a dict of their values, or a list
            of names in `params`.

    Returns:
        An `OptimalPlan`. Its `variables` are "low_units" and "low_stress", and its `value` is the
        variance of the log of the quantile. Its groups run from the low stress to the highest.

    Raises:
        DataError: If an argument is invalid, the model does not have one stress with such a
            relation, or fewer than 3 units are left for the low and the highest stress.
        PlanError: If no such plan identifies the model and meets `min_failures`.

    Warns:
        NhjaxWarning: For each of the result's `notes`, as when the low stress or its units end on
            a bound, or a stress may well see no failure.
    """
    structure = _one_stress(check_model(model))
    use = float(check.scalar(use, _USE))
    highest = float(check.scalar(highest, _HIGHEST))
    if use == highest:
        problem = _HIGHEST + " equals " + _USE
        raise DataError(problem + ". Give the harshest stress that the test may have.")
    for stress in (use, highest):
        path_at(structure, stress)  # refuses a stress that the relation cannot take
    middle_units, outer_units = _split_units(n, middle)
    check.positive(stop, _STOP)

    def make_plan(low_units: Any, low_stress: Any) -> list[Plan]:
        groups = [(low_units, low_stress), (outer_units - low_units, highest)]
        if middle_units:
            groups.insert(1, (middle_units, _halfway(structure, low_stress, highest)))
        return [Plan(TypeI(units, stop), stress) for units, stress in groups]

    slopes = {name for cause in structure.causes for name in cause.split(cause.names).slope}
    are_slopes_known = slopes <= set(known_names(structure, fixed))

    def note_on_bound(name: str, value: float) -> str:
        if are_slopes_known:
            return _SLOPE_IS_KNOWN
        if name == "low_stress":
            return _LOW_AT_USE if value == use else _LOW_NEAR_HIGHEST
        return _ONE_UNIT_AT_LOW if value == 1 else _ONE_UNIT_AT_HIGHEST

    near_highest = use + _NEAREST * (highest - use)
    over = {
        "low_units": (1, outer_units - 1),
        "low_stress": (min(use, near_highest), max(use, near_highest)),
    }
    best = search(
        model,
        params,
        make_plan,
        over,
        criterion=Log(Quantile(check.probability(p, "p"), stress=use)),
        min_failures=min_failures,
        max_duration=None,
        starts=None,
        fixed=fixed,
        note_on_bound=note_on_bound,
    )
    return best.warned()


def _split_units(n: int, middle: float) -> tuple[int, int]:
    """The units at the middle stress, and those that the low and the highest share."""
    share = float(check.scalar(middle, _MIDDLE))
    if not 0 <= share < 1:
        raise DataError(
            _MIDDLE + f" must be a share from 0 to below 1, such as 0.2, not {share:g}."
        )
    middle_units = round(share * check.whole(n, _N))
    if share > 0:
        middle_units = max(middle_units, 1)
    outer_units = n - middle_units
    if outer_units < _FEWEST_OUTER_UNITS:
        argument = _N + either(python=" = ", command=" ") + f"{n}"
        problem = argument + f" leaves under {_FEWEST_OUTER_UNITS} units for the outer stresses."
        raise DataError(problem + " Raise " + _N + ".")
    return middle_units, outer_units


def _one_stress(model: LifeModel) -> Structure:
    """The model's structure, if it has one stress that can take any level."""
    relations = [relation for cause in model.stated for _, relation in cause.relations]
    is_smooth = all(
        not isinstance(relation, ByLevel | Categorical) and relation.parameters
        for relation in relations
    )
    if not relations or not is_smooth or len(model.structure_alone().stresses) != 1:
        where = either(python="optimize_plan or a TOML file", command="a TOML file")
        raise DataError(
            "This plan needs one stress, with a relation such as Arrhenius or InversePower. For "
            "others, state the plan yourself, in " + where + "."
        )
    return model.structure_alone()


@SmallKernel
def _halfway(structure: Structure, low: Array, high: Number) -> Array:
    """The stress midway between two others on the relation's scale, by Newton's method."""
    relation = next(relation for cause in structure.causes for _, relation in cause.terms)

    def feature(stress: Any) -> Array:
        return relation.features(stress)[0]

    def newton(_: int, stress: Array) -> Array:
        value, slope = jax.jvp(feature, (stress,), (jnp.ones_like(stress),))
        midway = (feature(low) + feature(high)) / 2
        step = (value - midway) / slope
        return jnp.clip(stress - step, jnp.minimum(low, high), jnp.maximum(low, high))

    return lax.fori_loop(0, _NEWTON_STEPS, newton, (low + high) / 2)
