"""What a user should know about a fit of readings, and why there may be none."""

from dataclasses import replace
from typing import cast

import numpy as np

from nhjax._jax import Array
from nhjax._text import joined
from nhjax._wording import Message, option
from nhjax.compiled.kernel import SmallKernel
from nhjax.data.readings import Readings
from nhjax.degradation import paths, suitability
from nhjax.degradation.curve import START
from nhjax.degradation.likelihood import DriftLikelihood
from nhjax.degradation.processes import Process
from nhjax.degradation.structure import DriftStructure
from nhjax.degradation.unit_effects import UnitEffects
from nhjax.inference.fit_notes import rival_notes
from nhjax.inference.maximised import Maximised
from nhjax.inference.objectives import WORDS
from nhjax.inference.status import Status
from nhjax.life.diagnose import undetermined

_ALIKE_BY_DEFINITION = 3  # readings at time 0; fewer may be equal by rounding
_MORE_NODES = 6
_ROUGH_QUADRATURE = 0.02  # in the log-likelihood
_FAR = 8.0  # a coordinate, at the end of a search that found no maximum


def notes_on(fit: Maximised, readings: Readings) -> list[str]:
    structure = cast(DriftStructure, fit.structure)
    notes = _on_the_boundary(fit) + _on_time_zero(structure, readings) + _on_the_quadrature(fit)
    ages = readings.ages
    for name, levels in zip(ages.stress_names, ages.levels, strict=True):
        if name not in structure.stresses and (levels is None or len(levels) > 1):
            notes.append(f"The model has no relation for {name!r}, so it pools all its levels.")
    batches = readings.arrangement.batches
    if batches is not None and len(batches.names) > 1 and structure.variation.group != "batch":
        notes.append(
            f"The model ignores the {len(batches.names)} batches. If they differ, its bounds are "
            "too narrow."
        )
    return notes + rival_notes(fit.solution, WORDS["likelihood"])


def _on_the_boundary(fit: Maximised) -> list[str]:
    if fit.solution.status != Status.BOUNDARY:
        return []
    structure = cast(DriftStructure, fit.structure)
    own = structure.variation.parameters
    at = dict(zip(structure.names, fit.solution.point, strict=True))
    held = [name for name, flag in zip(structure.names, fit.on_a_bound, strict=True) if flag]
    parts = [
        f"{name} at 0: in that, one {structure.variation.group} differs from another no more than "
        "by chance"
        for name in own.spreads
        if name in held and at[name] == 0
    ]
    parts += [
        f"{name} at {np.sign(at[name]):.0f}: the readings show only one way in which those effects "
        "differ"
        for name in own.correlations
        if name in held and abs(at[name]) == np.pi / 2
    ]
    note = (
        f"The likelihood is highest on its boundary, with {'; and with '.join(parts)}. Profile and "
        "calibrated intervals allow for other values; standard errors do not."
    )
    if idle := [name for name in own.correlations if name in held and at[name] == 0]:
        note += f" There {joined(idle)} has no meaning, and is shown as 0."
    return [note]


def set_by_definition(readings: Readings) -> np.ndarray:
    """The rows at time 0, if they are all exactly alike, as readings relative to those are."""
    rows = np.array(readings.arrangement.order)
    rows = rows[readings.time[rows] == 0]
    are_alike = len(rows) >= _ALIKE_BY_DEFINITION and np.ptp(readings.value[rows]) == 0
    return rows if are_alike and not readings.censored[rows].any() else rows[:0]


def _on_time_zero(structure: DriftStructure, readings: Readings) -> list[str]:
    if isinstance(structure.variation, Process):
        openings = readings.value[list(readings.arrangement.opening)]
        if not len(openings) or not np.ptp(openings):
            return []
        return [
            f"Each unit sets out from its own reading at time 0, from {openings.min():.6g} to "
            f"{openings.max():.6g}. Lives are for a unit that sets out from {START}."
        ]
    rows = set_by_definition(readings)
    if not len(rows):
        return []
    return [
        f"All {len(rows)} readings at time 0 are exactly {readings.value[rows[0]]:.6g}. If that is "
        f"by definition, they make the noise look too small: leave them out, and hold {START} with "
        + option("fixed")
        + "."
    ]


def _on_the_quadrature(fit: Maximised) -> list[str]:
    """Where a unit's few readings leave its effects far from normal, the nodes may be too few."""
    likelihood = cast(DriftLikelihood, fit.likelihood)
    variation = likelihood.structure.variation
    if not isinstance(variation, UnitEffects):
        return []
    finer = likelihood.structure.with_variation(replace(variation, more_nodes=_MORE_NODES))
    with_more = _log_at(likelihood._replace(structure=finer), fit.solution.point)
    error = abs(float(with_more - fit.solution.loglik))
    if error < _ROUGH_QUADRATURE:
        return []
    return [
        "The integral over each unit's effects is rough here: with more nodes the log-likelihood "
        f"moves by {error:.2g}. The estimates may be off by a part of a standard error. Let fewer "
        "parameters vary between units."
    ]


@SmallKernel
def _log_at(likelihood: DriftLikelihood, point: Array) -> Array:
    return likelihood.log_at(point)


def why_none(fit: Maximised, readings: Readings) -> str:
    structure = cast(DriftStructure, fit.structure)
    status = Status(int(fit.solution.status))
    if status == Status.NO_DRIFT:
        latest = suitability.at_row(readings, suitability.trend(structure, readings).latest)
        return (
            "There is no drift: the path fits the readings no better than a constant level would "
            f"by chance, up to the last, {latest}. So they give no life. Test for longer or at a "
            "higher stress."
        )
    hold = "hold a parameter with " + option("fixed")
    if status == Status.INVALID:
        return _why_not_finite(structure, readings)
    reason = _one_level(structure, readings, fit) or _runaway(structure, fit)
    if reason:
        return reason
    if status == Status.NOT_CONVERGED:
        return Message("The search did not reach a maximum. Try another path, or ", hold, ".")
    names = joined(undetermined(structure, fit.solution))
    return Message(
        f"The readings do not determine {names}, so the likelihood has no single maximum. Read at "
        "more times or stresses, try a simpler model, or ",
        hold,
        ".",
    )


def _why_not_finite(structure: DriftStructure, readings: Readings) -> str:
    variation = structure.variation
    if isinstance(variation, Process) and variation.only_advances:
        first = readings.arrangement.order
        curve = structure.curve
        row = first[
            int(
                np.argmin(
                    curve.direction * readings.value[list(first)]
                    + np.where(readings.time[list(first)] > 0, 0, np.inf)
                )
            )
        ]
        return (
            f"In {variation.title} process every step must advance, and from {START} as it is "
            f"held, the step to {suitability.at_row(readings, row)}, may not. Check both, or use "
            + option("process", "wiener")
            + "."
        )
    return (
        "The likelihood is not finite wherever the search went. Check the held values; and for a "
        "path of your own, that its level is finite at every reading, and give it a guess."
    )


def _one_level(structure: DriftStructure, readings: Readings, fit: Maximised) -> str | None:
    """Readings at time 0 have met no stress."""
    rows = np.array(readings.arrangement.order)
    aged = rows[readings.time[rows] > 0]
    if not readings.ages.path.is_constant:
        return None
    for index, name in enumerate(structure.stresses):
        stress = readings.stress.get(name, next(iter(readings.stress.values())))[aged]
        is_free = fit.bounds.is_loose[structure.cause.places_of(index)].any()
        if is_free and len(set(stress.tolist())) == 1:
            return Message(
                f"All units aged at one level of {name} ({stress[0]}), so its effect cannot be "
                "estimated. Test at a second level, drop the relation, or hold its parameter "
                "with ",
                option("fixed"),
                ".",
            )
    return None


def _runaway(structure: DriftStructure, fit: Maximised) -> str | None:
    point = dict(zip(structure.names, fit.solution.point * fit.solution.free, strict=True))
    noise = structure.variation.parameters.noise
    if point[noise] < -_FAR:
        return (
            f"The path can pass through every reading, so {noise} has no estimate. Take more "
            "readings than the model has parameters, as they were measured and not from a fitted "
            "curve."
        )
    if isinstance(structure.curve.path, paths.Saturating) and point.get("limit", 0) > _FAR:
        return (
            "The readings show no sign of levelling off, so limit has no finite estimate. Use the "
            "Power path, or hold limit with " + option("fixed") + "."
        )
    return None
