"""Comparing models on one data set: information criteria and likelihood-ratio tests."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError, FitError
from nhjax._interrupts import thread_pool
from nhjax._jax import Array
from nhjax._public import plainly_typed
from nhjax.analysis.fit import Fit
from nhjax.analysis.kinds import AnyModel, bind_for_fit, check_any_model, life_binding
from nhjax.custom.arrays import are_equal
from nhjax.custom.model import CustomModel
from nhjax.data.data import Data
from nhjax.data.readings import Readings
from nhjax.data.row_groups import stress_groups
from nhjax.degradation.model import Degradation
from nhjax.inference.binding import Binding
from nhjax.inference.bounds import Fixed
from nhjax.inference.fit_base import FitBase
from nhjax.model.baselines.batched import BATCH_SD
from nhjax.model.baselines.families import (
    NH,
    Exponential,
    Gamma,
    GeneralizedGamma,
    Lognormal,
    Weibull,
)
from nhjax.model.baselines.family import Family
from nhjax.model.baselines.limited import LimitedFailure
from nhjax.model.kinds import Model
from nhjax.model.stress.factors import Categorical
from nhjax.model.stress.relations import PerLevel, Relation

if TYPE_CHECKING:
    import pandas as pd

_CRITERIA = ("aic", "aicc", "bic", "hqic")
MOST_CELLS = 50  # the stress levels that a test may give a parameter each
_ROUNDING = 1e-6  # a difference in log-likelihood that counts as none
_SAME_CONSTANTS = (
    "A CustomModel compares with another model only if its terms keep the same constants: for a "
    "life model, the log density of the times as they were given."
)
_SPECIAL_CASES: dict[type, tuple[type, ...]] = {
    Weibull: (Exponential,),
    NH: (Exponential,),
    Gamma: (Exponential,),
    GeneralizedGamma: (Exponential, Weibull, Lognormal, Gamma),
}


def compare(
    data: Any,
    models: Sequence[AnyModel | Family] | Mapping[str, AnyModel | Family],
    relation: Relation | Mapping[str, Relation] | None = None,
    *,
    fixed: Fixed = None,
) -> pd.DataFrame:
    """Fit several models to the same data, and rank them by AIC.

    Args:
        data: A `Data`; `Readings`; or whatever the models take if each is a `CustomModel`.
        models: A list of models or families, or a dict of them by the names to show.
        relation: The life-stress relation that each bare family takes, as for `Model`.
        fixed: Parameters to hold in every model, as in `{"ea": 0.7}`.

    Returns:
        A DataFrame with a row for each model, the best first. Its columns are `model`, `status`,
        `parameters` (their number), `loglik`, `aic`, `delta_aic` (above the best), `aicc`, `bic`,
        `hqic` and `note`. A model that the data cannot fit keeps its row, with the status "failed"
        and the reason as its note.

    Raises:
        DataError: If there is no model, one does not suit the data, or one is no likelihood.
    """
    if isinstance(models, Data | Readings):
        raise DataError(
            "compare takes the data first, and then the models: its arguments are reversed."
        )
    if not isinstance(models, Mapping | list | tuple) or not models:
        raise DataError("models must be a list or dict of models or families, with at least one.")
    names = list(models) if isinstance(models, Mapping) else [None] * len(models)
    candidates = [
        Model(model, relation) if isinstance(model, Family) else check_any_model(model)
        for model in (models.values() if isinstance(models, Mapping) else models)
    ]

    def row_for(name: str | None, model: AnyModel) -> dict[str, Any]:
        row: dict[str, Any] = {"model": repr(model) if name is None else name}
        try:
            fit = FitBase(bind_for_fit(model, data), fixed)
        except FitError as error:
            return row | {"status": "failed", "note": str(error)}
        row |= {"status": fit.status, "parameters": fit.n_parameters, "loglik": fit.loglik}
        row |= {key: getattr(fit, key) for key in _CRITERIA}
        return row | {"note": " ".join(fit.binding.notes(fit.maximised))}

    for model in candidates:
        if isinstance(model, CustomModel) and not model.is_likelihood:
            raise DataError(f"models: {model!r} is no likelihood, so it has no AIC. Leave it out.")

    _check_same_readings([bind_for_fit(x, data) for x in candidates if isinstance(x, Degradation)])
    # One model compiles while another is traced. Lists tend to end with the largest: start there.
    with thread_pool(2) as pool:
        coming = pool.map(row_for, names[::-1], candidates[::-1])
        import pandas as pd

        rows = list(coming)[::-1]
    table = pd.DataFrame(
        rows, columns=["model", "status", "parameters", "loglik", *_CRITERIA, "note"]
    )
    if len({isinstance(model, CustomModel) for model in candidates}) > 1:
        table.attrs["note"] = _SAME_CONSTANTS
    after_aic = list(table.columns).index("aic") + 1
    table.insert(after_aic, "delta_aic", table["aic"] - table["aic"].min())
    return table.sort_values("aic", kind="stable").reset_index(drop=True)


def _check_same_readings(bindings: Sequence[Binding]) -> None:
    if len({binding.sample_size for binding in bindings}) > 1:
        raise DataError(
            "A process takes the readings at time 0 as given, and the other models count them, so "
            "their likelihoods do not compare. Leave those rows out, and hold start with fixed=."
        )


@plainly_typed
class LikelihoodRatio(NamedTuple):
    """The result of a likelihood-ratio test.

    It is not made by hand: `nh.likelihood_ratio`, `nh.common_shape_test`, `nh.lack_of_fit_test` and
    `nh.limited_failure_test` make one.

    Attributes:
        statistic: Twice the gain in log-likelihood.
        df: Its degrees of freedom.
        p_value: From the chi-squared distribution, unless a note says otherwise. A small one speaks
            against the simpler model.
        notes: What to know before relying on it.
    """

    statistic: float
    df: int
    p_value: float
    notes: tuple[str, ...] = ()


def _test(
    simple: Sequence[Fit],
    general: Sequence[Fit],
    *notes: str,
    zero_rates: int = 0,
    edges: Sequence[str] = (),
) -> LikelihoodRatio:
    """`edges` name the extra parameters that the simple model holds at their range's end."""
    from scipy.special import chdtrc

    for fit in (*simple, *general):
        fit.need_likelihood("A likelihood-ratio test")
        fit.need_an_estimate("A likelihood-ratio test")
    df = sum(fit.n_parameters for fit in general) - sum(fit.n_parameters for fit in simple)
    df += zero_rates
    gain = sum(fit.loglik for fit in general) - sum(fit.loglik for fit in simple)
    if df < 1:
        raise FitError(
            "The general model has no more parameters than the simple one, so there is nothing to "
            "test. A test of a relation needs more stress levels than the relation has parameters."
        )
    if gain < -_ROUNDING:
        raise FitError(
            "The simple model fits better, so it is not nested in the general one. Use AIC."
        )
    rough = [fit.status == "boundary" for fit in simple]
    rough += [any(fit.solution.at_limit) if edges else fit.status == "boundary" for fit in general]
    if any(rough):
        notes += ("A fit is on the boundary, so the chi-squared p-value is rough.",)
    if any(fit.maximised.on_a_bound.any() and fit.status != "boundary" for fit in general):
        notes += ("The general fit is on a bound, so the chi-squared p-value is rough.",)
    statistic = max(2 * gain, 0.0)
    p_value = float(chdtrc(df, statistic))
    if not edges:
        return LikelihoodRatio(statistic=statistic, df=df, p_value=p_value, notes=notes)
    # Self and Liang (1987). With several edges this mixture is an upper bound.
    with_one_fewer = float(chdtrc(df - 1, statistic)) if df > 1 else 0.0
    p_value = (p_value + with_one_fewer) / 2 if statistic > _ROUNDING else 1.0
    edge = "A standard deviation of 0"
    need = "many batches or units" + ("; batch_test simulates it" if BATCH_SD in edges[0] else "")
    if edges[0] in free_fractions(general[0]):
        edge = "A fraction of 1"
        need = "a large test with a long follow-up; limited_failure_test simulates it"
    notes += (
        f"{edge} is on the boundary, so the p-value is from an even mixture of chi-squared "
        f"with {df - 1} and {df} degrees of freedom. It needs {need}.",
    )
    return LikelihoodRatio(statistic=statistic, df=df, p_value=p_value, notes=notes)


def free_fractions(fit: Fit) -> list[str]:
    structure = fit.maximised.structure
    names = np.array(structure.names)[structure.ceilings == 0]
    return [name for name in names.tolist() if name not in fit.fixed]


def free_spreads(fit: Fit) -> list[str]:
    """The standard deviations between batches or units."""
    structure = fit.maximised.structure
    names = np.array(structure.names)[structure.floors == 0]
    return [name for name in names.tolist() if name not in fit.fixed]


def likelihood_ratio(simple: Fit, general: Fit) -> LikelihoodRatio:
    """Test a fit against a more general one of the same data, in which it must be nested.

    Args:
        simple: The fit of the special case, by maximum likelihood.
        general: The fit of the model that has more free parameters.

    Returns:
        A `LikelihoodRatio`. A small p-value speaks against `simple`.

    Raises:
        DataError: If the fits are of different data, or `general` holds a parameter that `simple`
            does not hold at the same value.
        FitError: If `general` has no more parameters than `simple`, or fits worse.
    """
    for fit in (simple, general):
        check.instance(fit, Fit, "each argument", "a Fit")
    if not _are_same_data(simple.data, general.data):
        raise DataError("simple and general are fits of different data. Fit both to the same Data.")
    for fit in (simple, general):
        fit.unchanged_model()
    for name, value in general.fixed.items():
        if name in simple.params and simple.fixed.get(name) != value:
            raise DataError(
                f"general holds {name} at {value:g} and simple does not, so they are not nested. "
                "Hold it in both, or compare them by AIC."
            )
    held = [
        x for x in free_fractions(general) if x not in simple.params or simple.fixed.get(x) == 1
    ]
    held += [x for x in free_spreads(general) if x not in simple.params or simple.fixed.get(x) == 0]
    _check_same_readings(
        [fit.binding for fit in (simple, general) if isinstance(fit.model, Degradation)]
    )
    notes = _doubts_of_nesting(simple, general)
    notes += [
        f"simple holds {name} at an end of general's bounds, so the chi-squared p-value is too "
        "large. If it is the only parameter that is tested, halve it."
        for name, value in simple.fixed.items()
        if value in tuple(general.bounds.get(name, ())) and name not in (*held, *general.fixed)
    ]
    return _test([simple], [general], *notes, edges=held)


def _are_same_data(first: Any, second: Any) -> bool:
    if isinstance(first, Readings) and isinstance(second, Readings):
        return are_equal(
            (first.time, first.value, first.censored), (second.time, second.value, second.censored)
        )
    if not (isinstance(first, Data) and isinstance(second, Data)):
        return are_equal(first, second)
    columns = ("time", "upper", "count", "weight")
    return all(np.array_equal(getattr(first, x), getattr(second, x)) for x in columns)


def _doubts_of_nesting(simple: Fit, general: Fit) -> list[str]:
    if isinstance(simple.model, CustomModel) or isinstance(general.model, CustomModel):
        if repr(simple.model) == repr(general.model):
            return []
        return [
            "The models differ. The p-value holds only if the simple one is a special case that "
            "lies inside the general one's range. " + _SAME_CONSTANTS
        ]
    if isinstance(simple.model, Degradation):
        kinds = {(x.model.path, x.model.scale, x.model.process) for x in (simple, general)}
        if len(kinds) == 1:
            return []
        return [
            "The paths, scales or processes differ. The p-value holds only if one model is a "
            "special case of the other."
        ]
    families = [cause.family for cause in simple.structure.causes]
    wider = [cause.family for cause in general.structure.causes]
    if len(families) == len(wider) and all(map(_is_special_case, families, wider)):
        return []
    return ["The families differ. The p-value holds only if one is a special case of the other."]


def _is_special_case(family: Family, wider: Family) -> bool:
    if isinstance(wider, LimitedFailure):
        inner = family.family if isinstance(family, LimitedFailure) else family
        return _is_special_case(inner, wider.family)
    return family == wider or type(family) in _SPECIAL_CASES.get(type(wider), ())


class _Cells(NamedTuple):
    """A test's stress levels, by number."""

    family: Family
    of_row: Array
    failing: Array  # those that have failures
    empty: int  # how many have none
    has_batches: bool


def _cells(fit: Fit) -> _Cells:
    """Refuses a fit whose levels cannot be given parameters of their own."""
    data = life_binding(check.instance(fit, Fit, "fit", "a Fit").binding).data
    model = fit.unchanged_model()
    fit.need_likelihood("A likelihood-ratio test")
    if not isinstance(model, Model) or fit.fixed or fit.bounds:
        raise DataError(
            "fit must be of one cause, with nothing fixed or bounded. Use likelihood_ratio."
        )
    if model.shape is not None:
        raise DataError("fit: this test needs one shape for all stresses. Use likelihood_ratio.")
    if not data.path.is_constant:
        raise DataError(
            "fit: this test needs constant stresses. For steps, use likelihood_ratio against a "
            "PerLevel fit."
        )
    cell = stress_groups(data.path, len(data))
    if cell.max() >= MOST_CELLS:
        raise DataError(
            f"fit: this test needs at most {MOST_CELLS} stress levels. Use likelihood_ratio."
        )
    counted = data.count * data.weight > 0
    failing = np.unique(cell[data.failed & counted])
    empty = len(np.unique(cell[counted])) - len(failing)
    return _Cells(
        family=model.family, of_row=cell, failing=failing, empty=empty, has_batches=model.batches
    )


def _rows(data: Data, kept: Array, stress: Any = None) -> Data:
    return Data.intervals(
        data.time[kept],
        data.upper[kept],
        data.count[kept],
        None if stress is None else stress[kept],
        entry=None if data.columns.entry is None else data.entry[kept],
        weight=data.weight[kept],
        batch=None if data.batch is None else data.batch[kept],
    )


def _fit_alone(data: Data, family: Family, at_level: Array) -> Fit:
    try:
        return Fit(Model(family), _rows(data, at_level))
    except FitError as error:
        level = {name: values[at_level].tolist()[0] for name, values in data.stress.items()}
        raise FitError(f"The level {level} cannot be fitted alone. {error}") from error


def _fit_with_free_rates(data: Data, cells: _Cells, shape: Relation | None = None) -> Fit:
    """A rate for each level that has failures, and by default one shape."""
    kept = np.isin(cells.of_row, cells.failing)
    model = Model(cells.family, PerLevel(), shape=shape, batches=cells.has_batches)
    return Fit(model, _rows(data, kept, cells.of_row))


def common_shape_test(fit: Fit) -> LikelihoodRatio:
    """Test whether the stress levels share one shape.

    Each level has a rate of its own either way. Levels with no failures are left out.

    Args:
        fit: A maximum-likelihood fit at constant stresses, of one cause with one shape, and with
            nothing fixed or bounded.

    Returns:
        A `LikelihoodRatio`. A small p-value says that the shapes differ.

    Raises:
        DataError: If the fit is not of that kind, or has over 50 stress levels.
        FitError: If a level cannot be fitted alone, or there are no two shapes to compare.
    """
    cells = _cells(fit)
    if cells.has_batches:  # which join the levels
        separate = [_fit_with_free_rates(fit.data, cells, shape=Categorical())]
    else:
        separate = [_fit_alone(fit.data, cells.family, cells.of_row == x) for x in cells.failing]
    shared = _fit_with_free_rates(fit.data, cells)
    note = f"Levels with no failures say nothing of the shape, and are left out: {cells.empty}."
    notes = [note] if cells.empty else []
    return _test([shared], separate, *notes)


def lack_of_fit_test(fit: Fit) -> LikelihoodRatio:
    """Test whether the relation fits as well as a free rate for each stress level does.

    Args:
        fit: A maximum-likelihood fit at constant stresses, of one cause with one shape, and with
            nothing fixed or bounded.

    Returns:
        A `LikelihoodRatio`. A small p-value speaks against the relation.

    Raises:
        DataError: If the fit is not of that kind, or has over 50 stress levels.
        FitError: If the test has no more stress levels than the relation has parameters.
    """
    cells = _cells(fit)
    free = _fit_with_free_rates(fit.data, cells)
    # A level with no failures is best fitted by a rate of 0, where its likelihood is 1.
    note = f"Levels with no failures make the p-value err on the high side: {cells.empty}."
    notes = [note] if cells.empty else []
    return _test([fit], [free], *notes, zero_rates=cells.empty)
