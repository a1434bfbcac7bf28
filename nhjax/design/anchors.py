"""What stays true if a shape or slope is wrong: the share that fails at the point best known."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np

from nhjax._errors import DataError
from nhjax._jax import Array
from nhjax._text import rounded
from nhjax.analysis.fit import Fit
from nhjax.analysis.posterior import Posterior
from nhjax.data.levels import named, texts_among
from nhjax.data.population import NewUnits
from nhjax.data.units import time_unit_of, with_unit
from nhjax.design.outlook import Outlook
from nhjax.design.sets import PlanningValues
from nhjax.design.values import StatedScale, slips
from nhjax.model.binding import align, make_rows, path_at
from nhjax.model.model import curve_at
from nhjax.model.stress.factors import Categorical
from nhjax.model.stress.relations import ByLevel
from nhjax.model.stress.stress_units import relations_of
from nhjax.model.structure import Structure
from nhjax.model.words import at_stress
from nhjax.plan.plan import AnyPlan, as_plans, outline

_STRESS_DIGITS = 4


class Anchor(NamedTuple):
    """A time, on a path of stress."""

    structure: Structure  # whose stresses the path has; a fit's may differ from its plan's
    order: list[int]  # the place among the plan's parameters of each of that structure's
    path: NewUnits
    time: float
    where: str  # as in " at 120 °C"
    why: str

    def shares_failing(self, logs: Annotated[Array, "sets logs"]) -> list[float]:
        rows = logs[:, self.order]
        return [float(curve_at("cdf", self.structure, x, self.path, self.time)) for x in rows]

    def slips(self, logs: Annotated[Array, "sets logs"]) -> Iterator[tuple[str, Array]]:
        for label, wrong in slips(self.structure, logs[:, self.order], self.path, self.time):
            yield label, wrong[:, np.argsort(self.order)]

    def point_words(self, time_name: str) -> str:
        """As in "by 183 days at 120 °C"."""
        time = with_unit(rounded(self.time), time_name)
        return f"by {'' if time_unit_of(time_name) else 'time '}{time}{self.where}"


def anchor_for(
    params: PlanningValues, structure: Structure, logs: Array, plan: AnyPlan, outlook: Outlook
) -> Anchor:
    if isinstance(params, Fit | Posterior):
        anchor = _centre_of_test(params, structure, logs)
    else:
        anchor = stated_anchor(params, structure)
    return anchor or _most_failing_group(structure, logs, plan, outlook)


def stated_anchor(params: PlanningValues, structure: Structure) -> Anchor | None:
    """The point that `planning_values` was given, if every set has the same one."""
    points = {}
    for values in params if isinstance(params, Sequence) else [params]:
        if not isinstance(values, Mapping):
            return None
        scales = [x for x in values.values() if isinstance(x, StatedScale)]
        if not scales:
            return None
        points[scales[0].time, repr(scales[0].stress)] = scales[0]
    if len(points) != 1:
        return None
    (scale,) = points.values()
    try:
        path = path_at(structure, scale.stress)
    except DataError:  # the values were found with another model
        return None
    return Anchor(
        structure=structure,
        order=list(range(len(structure.names))),
        path=path,
        time=scale.time,
        where=at_stress(structure, scale.stress, _STRESS_DIGITS),
        why="the point that you stated",
    )


def _centre_of_test(result: Fit | Posterior, planned: Structure, logs: Array) -> Anchor | None:
    """The failures' mean stress, and the time there of their geometric mean cumulative hazard."""
    structure = result.unchanged_model().structure_for_data(result.data)
    order = [planned.names.index(name) for name in structure.names]
    typical_logs = np.median(logs, axis=0)[order]
    rows = make_rows(structure, result.data)
    failures = rows.all_failures.sum(axis=0) * (rows.typical_time > 0)
    failed = np.flatnonzero(failures)
    if not len(failed):
        return None
    weights = failures[failed]
    times = rows.typical_time[failed]
    path = rows.path.take(failed)
    levels = np.broadcast_to(path.stress_at(times), (len(structure.stresses), len(times)))
    stress = {
        name: _central_level(result, structure, name, row, weights)
        for name, row in zip(structure.stresses, levels, strict=True)
    }
    hazards = curve_at("cumulative_hazard", structure, typical_logs, path, times)
    share = -np.expm1(-np.exp(np.average(np.log(hazards), weights=weights)))
    centre = path_at(structure, stress or None)
    time = float(curve_at("quantile", structure, typical_logs, centre, share))
    if not 0 < time < np.inf:
        return None
    return Anchor(
        structure=structure,
        order=order,
        path=centre,
        time=time,
        where=at_stress(structure, stress, _STRESS_DIGITS),
        why="the centre of the test that was fitted",
    )


def _central_level(
    result: Fit | Posterior, structure: Structure, name: str, levels: Array, failures: Array
) -> Any:
    """Of one stress. Where there is nothing between its levels, the one with the most failures."""
    if not any(isinstance(x, ByLevel | Categorical) for x in relations_of(structure, name)):
        return float(np.average(levels, weights=failures))
    distinct, places = np.unique(levels, return_inverse=True)
    commonest = distinct[[np.bincount(places, failures).argmax()]]
    texts = texts_among(result.data.levels[result.data.stress_names.index(name)])
    return named(commonest, texts).tolist()[0]


def _most_failing_group(
    structure: Structure, logs: Array, plan: AnyPlan, outlook: Outlook
) -> Anchor:
    """With nothing stated, the guess is taken to be best where the largest share fails."""
    failures = np.bincount(
        [stage.group - 1 for stage in outlook.stages],
        [stage.expected_failures for stage in outlook.stages],
    )
    place = int(np.argmax(failures / outlook.units))
    stresses = as_plans(plan)[place].stresses
    path = align(structure, list(stresses), outline(stresses))
    time = outlook.durations[place]
    if not np.isfinite(time):  # the median life stands in
        time = float(curve_at("quantile", structure, logs[0], path, 0.5))
    return Anchor(
        structure=structure,
        order=list(range(len(structure.names))),
        path=path,
        time=time,
        where=f" in group {place + 1}" if len(failures) > 1 else "",
        why="since no point was stated",
    )
