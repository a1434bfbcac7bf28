"""What a user should know about a fit, in plain words."""

from collections.abc import Callable, Iterable
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from nhjax._jax import Array
from nhjax._text import joined, many
from nhjax._wording import Message, option
from nhjax.data.course import Course
from nhjax.data.data import Data
from nhjax.data.levels import spelled
from nhjax.data.population import Survivors, paths_in
from nhjax.data.row_groups import stress_groups
from nhjax.data.units import with_unit
from nhjax.inference.estimand import Estimand
from nhjax.inference.fit_notes import rival_notes
from nhjax.inference.newton import open_box
from nhjax.inference.objectives import WORDS, Words
from nhjax.inference.quantity import AnyQuantity, Log
from nhjax.inference.solution import Solution
from nhjax.life.search.threshold import approach_threshold
from nhjax.model.cause import Cause
from nhjax.model.coordinates import Likelihood
from nhjax.model.estimands import readers
from nhjax.model.estimands.readers import reads
from nhjax.model.likelihood import Rows
from nhjax.model.stress.factors import Categorical
from nhjax.model.stress.stress_units import unit_notes
from nhjax.model.structure import Structure

UNCALIBRATED = "Some units may never fail, so the bounds average the resamples' fits, uncalibrated."
NO_FAILURES = (
    "No unit failed, so the rate's estimate is 0 and life has no finite estimate. The test gives "
    "only a lower bound on life, and an upper bound on the failure rate."
)
_FAILURES_A_PARAMETER = 15  # with fewer, a 2.5% tail of a profile interval can pass 3.5%
_FAILURES_A_LEVEL = 5  # with fewer, spacings overstate the spread of lives
_HIGHER = 1e-6  # in log-likelihood


class LifeFit(NamedTuple):
    """What the notes are about."""

    structure: Structure
    data: Data
    rows: Rows
    likelihood: Likelihood
    solution: Solution
    fixed: list[str]
    objective: str

    @property
    def words(self) -> Words:
        return WORDS[self.objective]


def _boundary_note(fit: LifeFit) -> str:
    structure = fit.structure
    parts = []
    signs = structure.running_away(fit.solution.point)
    for cause, block, at_limit in zip(
        structure.causes, structure.blocks, fit.solution.at_limit, strict=True
    ):
        if at_limit and cause.baseline.limit:
            parts += [
                f"The {fit.words.function} keeps rising as {_movements(cause, signs[block])}, "
                "so these have no finite estimate.",
                f"{_levels_at_limit(fit, cause, block)} is the limit of the "
                f"{type(cause.family).__name__} family, {cause.baseline.limit.formula}.",
            ]
    if tied := np.array(structure.names)[np.isnan(signs)].tolist():
        parts.append(
            f"There a shape acts as a rate does, so {joined(tied)} have no values of their own, "
            "and are NaN."
        )
    parts.append(
        f"Lives, reliabilities and their {fit.words.safest_method} intervals remain valid. "
        "Standard errors take the limit model as true. Another family, such as Weibull, may fit "
        "better."
    )
    return " ".join(parts)


def _movements(cause: Cause, signs: Array) -> str:
    names = np.array(cause.names)
    return f"{', '.join(names[signs > 0])} grows and {', '.join(names[signs < 0])} shrinks"


def _levels_at_limit(fit: LifeFit, cause: Cause, block: slice) -> str:
    if not cause.by_level:
        return "The fit"
    index, relation = cause.shape_terms[0]
    flags = fit.solution.point[block][cause.limit_places] == cause.baseline.face
    levels = [spelled(x) for x in compress(getattr(relation, "levels", ()), flags)]
    return f"At {fit.structure.stresses[index]} {joined(levels)}, the fit"


def _assumptions(fit: LifeFit) -> list[str]:
    structure = fit.structure
    notes = []
    if masked := float(fit.rows.all_failures[len(structure.causes) :].sum()):
        notes.append(
            f"The cause is masked in {many(masked, 'failure')}. The fit takes masking to be "
            "unrelated to the true cause. A cause that is harder to see gets too long a life."
        )
    if fit.objective == "spacings":
        group = stress_groups(fit.data.path, len(fit.data))
        levels = len(np.unique(group[fit.data.failed]))
        if levels > 1 and fit.data.failures < _FAILURES_A_LEVEL * levels:
            notes.append(
                f"Spacings are taken within each stress level, and these {levels} levels have few "
                "failures each. That overstates the spread of lives. Use maximum likelihood."
            )
    if fit.data.columns.weight is not None:
        notes.append(
            f"The weights add up to {fit.rows.units.sum():.6g}. Standard errors and intervals take "
            "that as the number of units, so they do not hold for survey weights; "
            + option("method", "sandwich")
            + " does."
        )
    return notes


def references(structure: Structure) -> list[str]:
    """Each factor's reference level."""
    found = (
        f"The reference level of {structure.stresses[index]} is {spelled(relation.levels[0])!r}"
        + ("." if (index, relation) in cause.terms else f", for {cause.baseline.parameters[0]}.")
        for cause in structure.causes
        for index, relation in cause.all_terms
        if isinstance(relation, Categorical) and relation.levels
    )
    return list(dict.fromkeys(found))


def with_ea_in_ev(rows: list[list[Any]]) -> list[list[Any]]:
    """A summary's rows, with the unit of each activation energy."""
    return [[name + " (eV)" if name.split(".")[-1] == "ea" else name, *x] for name, *x in rows]


def on_stresses(
    quantity: AnyQuantity, estimand: Estimand, structure: Structure, value: Array
) -> list[str]:
    """Those at which a quantity is wanted."""
    return [*_beyond_profile(estimand, structure, value), *_of_profile_units(quantity, structure)]


def _beyond_profile(estimand: Estimand, structure: Structure, value: Array) -> list[str]:
    """A record that was meant to repeat would otherwise give a wrong life without a sign."""
    read, _ = reads(estimand, structure)
    context = estimand.context
    life = np.exp(value) if estimand.link == "logged" else value
    of_times = readers.reliability, readers.hazard, readers.failure_rate
    is_time = read in of_times or isinstance(read, readers.Incidence)
    latest = np.max(estimand.at if is_time else life)
    if isinstance(context, Survivors):
        latest += np.max(context.age)
    populations = context if isinstance(context, tuple) else [context]
    return [
        f"The profile ends at {with_unit(f'{path.start.max():g}', structure.units.time)}, and its "
        "last level is held from then on. If it is one cycle, give it repeat=True."
        for path in map(paths_in, populations)
        if isinstance(path, Course) and not path.repeats
        if latest > path.start.max() or read is readers.acceleration
    ]


def _of_profile_units(quantity: AnyQuantity, structure: Structure) -> list[str]:
    inner = quantity.quantity if isinstance(quantity, Log) else quantity
    stresses = getattr(inner, "stress", None), getattr(inner, "use", None)
    return list(dict.fromkeys(note for one in stresses for note in unit_notes(structure, one)))


def open_doubts(data: Data) -> list[str]:
    """For the top of a summary."""
    return [Message("DOUBT: ", doubt.text) for doubt in data.doubts if not doubt.is_about_use]


def size_and_unit(data: Data) -> str:
    unit = f"; times in {data.time_unit}" if data.time_unit else ""
    batches = f" in {len(data.batches)} batches" if len(data.batches) > 1 else ""
    return f"{data.units} units{batches}, {data.failures} failures{unit}"


def data_notes(fit: LifeFit) -> list[str]:
    notes = _of_the_maximum(fit) if fit.data.failures else [NO_FAILURES]
    for name, levels in zip(fit.data.stress_names, fit.data.levels, strict=True):
        if name not in fit.structure.stresses and (levels is None or len(levels) > 1):
            notes.append(f"The model has no relation for {name!r}, so it pools all its levels.")
    return notes


def _of_the_maximum(fit: LifeFit) -> list[str]:
    notes = [_boundary_note(fit)] if fit.solution.at_limit.any() else []
    notes += _fractions_at_one(fit)
    notes += _assumptions(fit)
    notes += _higher_limits(fit)
    notes += rival_notes(fit.solution, fit.words)
    return notes


def _fractions_at_one(fit: LifeFit) -> list[str]:
    is_at_ceiling = fit.solution.point == fit.structure.ceilings
    return [
        f"The {fit.words.function} is highest with {name} at 1, its boundary: nothing suggests "
        f"that some units never fail. {fit.words.safest_method.capitalize()} intervals allow for "
        "a lower one; standard errors do not."
        for name in compress(fit.structure.names, is_at_ceiling)
        if name not in fit.fixed
    ]


def _higher_limits(fit: LifeFit) -> list[str]:
    """The degenerate limits that the fit passes over."""
    causes = fit.structure.causes
    rows = fit.rows
    notes = []
    fails_at_zero = np.any((fit.structure.credited(rows.failures) > 0) & (rows.time == 0), axis=1)
    if any(cause.baseline.limit for cause in compress(causes, fails_at_zero)):
        notes.append(
            f"A failure at time 0 makes the {fit.words.function} unbounded as the rate grows. "
            "This is the local maximum."
        )
    if rows.upper is None and not fit.structure.masks and fit.objective == "likelihood":
        places = [index for index, cause in enumerate(causes) if cause.baseline.has_threshold]
        gain = sum(_threshold_gain(fit, index) for index in places)
        if gain > _HIGHER:
            notes.append(
                "This is the best regular maximum. A degenerate threshold limit, whose hazard is "
                "zero until the first failure, reaches log-likelihood "
                f"{fit.solution.loglik + gain:.3f}."
            )
    return notes


def _threshold_gain(fit: LifeFit, index: int) -> float:
    """How much higher one cause's log-likelihood gets in its degenerate limit, bounds aside."""
    alone = fit.likelihood.only(index)
    point = fit.solution.point[fit.structure.blocks[index]]
    stages = approach_threshold(alone, open_box(len(point)), point)
    return max(float(alone.derivatives(point).value - stages.value[-1]), 0.0)


def scarce(structure: Structure, rows: Rows, fixed: Iterable[str]) -> list[float]:
    """The failures of each cause that has few for its parameters."""
    causes = zip(structure.causes, rows.all_failures.sum(axis=1), strict=False)
    return [n for c, n in causes if n < _FAILURES_A_PARAMETER * len(set(c.names) - set(fixed))]


def few_failures(fit: LifeFit, safer_method: Callable[[], str | None]) -> list[str]:
    few = scarce(fit.structure, fit.rows, fit.fixed)
    if not few:
        return []
    noun = "failure" if fit.data.columns.weight is None else "weighted failure"
    count = f"{min(few):.3g} {noun}{'' if min(few) == 1 else 's'}"
    if len(fit.structure.causes) > 1:
        count += " from one cause"
    note = (
        f"With only {count}, a profile bound can miss more often than its level says, and for a "
        "life on the unsafe side."
    )
    method = safer_method()
    if method is None:
        return [note]
    return [note + " " + option("method", method) + " corrects that."]


def of_exact_bounds(data: Data, stops_at_a_failure: bool, is_stated: bool) -> list[str]:
    """What they take of the test. `is_stated` is whether the user said how it stopped."""
    notes: list[str] = []
    if data.failures and not is_stated and not data.failed[data.count > 0].all():
        if stops_at_a_failure:
            taken = "at its last failure. If it stopped at a set time, give "
            other = option("stopped", "time") + " for a wider bound."
        else:
            taken = "at a set time. If it stopped at a set number of failures, give "
            other = option("stopped", "failure") + "."
        notes.append("The exact bounds take the test to have stopped " + taken + other)
    if np.any(data.failed & (data.upper > data.time) & (data.count > 0)):
        notes.append(
            "For each exact bound, a failure between readouts counts at whichever of the two makes "
            "that bound the safer."
        )
    return notes


def degenerate_ends(structure: Structure, points: Array) -> list[str]:
    columns = points.reshape(-1, points.shape[-1]).T
    if not any(c.baseline.is_near_threshold(columns[b]).any() for c, b in structure.limited):
        return []
    return ["An end lies near the degenerate limit, whose hazard is zero until the first failure."]
