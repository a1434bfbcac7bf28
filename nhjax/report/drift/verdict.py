"""The checks of a degradation model, and how far its answer is extrapolated."""

from collections.abc import Callable, Iterator
from typing import cast

import numpy as np

from nhjax._errors import FitError
from nhjax._text import many, percent, rounded
from nhjax._wording import Message, option
from nhjax.analysis.checks.compare import MOST_CELLS, likelihood_ratio
from nhjax.analysis.fit import Fit
from nhjax.analysis.posterior import Posterior
from nhjax.data.readings import Readings
from nhjax.data.row_groups import stress_groups
from nhjax.degradation.structure import DriftStructure
from nhjax.degradation.suitability import at_row
from nhjax.model.binding import one_path_at
from nhjax.model.estimands.quantities import Quantile
from nhjax.model.stress.factors import Categorical
from nhjax.model.structure import Structure
from nhjax.report.drift.view import POINTS, View
from nhjax.report.levels import stress_at_rows
from nhjax.report.question import Question, value_of
from nhjax.report.remarks import NOTE, OF_ANY_MODEL, TRUST, shown
from nhjax.report.verdict import Checks, Tested

_FEWEST_PAIRS = 8  # of successive residuals
_FAR = 3.0  # times the most ageing in the test


def _relation(fit: Fit) -> Tested:
    """Against a rate of its own at each level."""
    from scipy.special import chdtrc

    readings = fit.data
    cause = fit.structure.causes[0]
    if not readings.path.is_constant:
        raise FitError("It needs constant stresses, and here the stress changes.")
    of_the_rate = {*cause.scale_names, *cause.slope_names}
    if fit.bounds or of_the_rate & set(fit.fixed):
        raise FitError("It is for a fit whose relation has nothing fixed or bounded.")
    level = stress_groups(readings.path, len(readings))
    aged = np.unique(level[(readings.time > 0) & ~np.isnan(readings.value)])
    if len(aged) > MOST_CELLS:
        raise FitError("It needs a few stress levels with several readings each.")
    if len(aged) <= len(of_the_rate):
        raise FitError(
            f"The test has {many(len(aged), 'stress level')}, and the relation can pass through "
            "them all whether or not it is right. It takes one more level to check it."
        )
    by_level = Readings(
        time=readings.time,
        value=readings.value,
        stress=np.where(np.isin(level, aged), level, aged[0]),
        unit=readings.unit,
        batch=_batches_of(readings),
        censored=readings.censored,
    )
    model = fit.unchanged_model().with_arguments(relation=Categorical(), interactions=None)
    try:
        free = Fit(model, by_level, fit.fixed)
    except FitError as error:
        raise FitError("A level has drifted too little to be given a rate of its own.") from error
    statistic = max(2 * (free.loglik - fit.loglik), 0.0)
    p_value = float(chdtrc(len(aged) - len(of_the_rate), statistic))
    return Tested(
        p_value=p_value,
        if_passed=f"The rates at each level follow it {shown(p_value)}.",
        if_failed=f"The relation does not fit the rates at each level {shown(p_value)}, so the "
        "answer at use stress may be far off. The harshest level often ages by another "
        "mechanism. Fit again without it, or try another relation.",
    )


def _batches_of(readings: Readings) -> np.ndarray | None:
    batches = readings.arrangement.batches or readings.arrangement.cells
    return None if batches is None else batches.of_rows


def _batches(fit: Fit) -> Tested:
    """For destructive readings that are taken as independent."""
    names = _batches_of(fit.data)
    if names is None or not 1 < len(set(names)) < len(names):
        raise FitError("It needs several batches, and several readings in some.")
    model = fit.unchanged_model().with_arguments(batches=True)
    without = Fit(model, fit.data, fit.fixed | {"batch_sd": 0.0}, fit.bounds)
    p_value = likelihood_ratio(without, Fit(model, fit.data, fit.fixed, fit.bounds)).p_value
    together = (
        "Units of one batch"
        if fit.data.batch is not None
        else "Units that were aged and read together"
    )
    return Tested(
        p_value=p_value,
        if_passed=f"{together} lie about the path as independent ones would {shown(p_value)}.",
        if_failed=Message(
            f"{together} stray from the path together {shown(p_value)}. Either the path has the "
            "wrong shape, or batches differ, and either way the bounds are too narrow. See the "
            "other paths, or fit with ",
            option("batches"),
            ".",
        ),
    )


def _runs(fit: Fit) -> Tested:
    """Whether a unit's residuals keep their sign. Its own effects only lessen that."""
    from scipy.special import ndtr

    view = View(fit)
    score = view.fitted.score
    rows = np.flatnonzero(np.isfinite(score) & (fit.data.censored == 0))
    products = np.concatenate([score[x[1:]] * score[x[:-1]] for x in view.units_of(rows)])
    if len(products) < _FEWEST_PAIRS:
        raise FitError("It needs more readings of each unit.")
    correlation = float(products.mean() / np.mean(score[rows] ** 2))
    score_of_runs = correlation * np.sqrt(len(products))
    if fit.model.process:  # whose steps alternate if the gauge adds noise
        p_value = float(2 * ndtr(-abs(score_of_runs)))
        what = "steps"
        remedy = Message(
            "Units may differ, or the gauge may add noise: try ", option("random"), "."
        )
    else:
        p_value = float(ndtr(-score_of_runs))
        what = "residuals"
        remedy = Message(
            "Try another path, more parameters in ",
            option("random"),
            ", or ",
            option("process"),
            ".",
        )
    return Tested(
        p_value=p_value,
        if_passed=f"A unit's {what} look independent from one to the next {shown(p_value)}.",
        if_failed=Message(
            f"A unit's {what} have a correlation of {correlation:.2f} from one to the next "
            f"{shown(p_value)}, and the model takes them as independent. ",
            remedy,
        ),
    )


def _strays(fit: Fit) -> Tested:
    """The farthest residual, allowing for their number."""
    from scipy.special import ndtr

    score = View(fit).fitted.score
    side = fit.data.censored
    distance = np.where(side == 0, np.abs(score), np.maximum(side * score, 0))
    row = int(np.nanargmax(distance))
    p_value = min(1.0, float(2 * ndtr(-distance[row]) * np.sum(~np.isnan(distance))))
    return Tested(
        p_value=p_value,
        if_passed=f"No reading is farther from the fit than chance allows {shown(p_value)}.",
        if_failed=f"The reading in {at_row(fit.data, row)}, is {distance[row]:.1f} standard "
        f"deviations from the fit {shown(p_value)}. Check it, and see the residual plot.",
    )


def _tests(structure: Structure, _: Question) -> dict[str, Callable[[Fit], Tested]]:
    tests = {"Relation": _relation} if structure.stresses else {}
    by_group = {"reading": {"Batches": _batches}, "batch": {}, "unit": {"Runs": _runs}}
    return tests | by_group[cast(DriftStructure, structure).variation.group] | {"Strays": _strays}


def _extrapolation(result: Fit | Posterior, question: Question) -> Iterator[tuple[str, str]]:
    """In ageing, which is the same at every stress, and in the way to the threshold."""
    view = View(result)
    readings = view.readings
    most = int(np.nanargmax(view.fitted.exposure))
    _, reached = view.along(view.path_of(most), np.full(POINTS, readings.time[most]))
    opening, threshold = view.ends
    way = (float(reached[0]) - opening) / (threshold - opening)
    crossed = np.flatnonzero(view.is_past)
    count = len(crossed if readings.unit is None else set(readings.unit[crossed]))
    distance = "past" if way >= 1 else f"{percent(way)} of the way to"
    text = (
        f"The most aged units were typically {distance} the threshold, and {count:,} of "
        f"{many(readings.units, 'unit')} crossed it."
    )
    stress = {name: x[most] for name, x in stress_at_rows(view.structure, readings.ages).items()}
    life = float(value_of(result, Quantile(question.p, stress or None)))
    rate = view.rate_on(one_path_at(view.structure, stress or None))
    ratio = life * rate / float(view.fitted.exposure[most])
    if ratio <= 1:
        text += f" {question.name} life comes within the ageing that the test saw."
    elif ratio < np.inf:
        times = f"{rounded(ratio, 2)} times their ageing"
        text += f" For {question.name} life the path is extrapolated to {times}."
        text += f" {TRUST}" if ratio > _FAR else ""
    yield NOTE, text


OF_READINGS = Checks(tests=_tests, remarks={"Extrapolation": _extrapolation, **OF_ANY_MODEL})
