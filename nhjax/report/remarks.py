"""The lines of a verdict that need no test: what the answer leans on."""

import contextlib
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from nhjax._errors import DataError
from nhjax._text import joined, many, rounded
from nhjax.analysis.checks.compare import MOST_CELLS, free_spreads
from nhjax.analysis.checks.edges import batch_test
from nhjax.analysis.fit import Fit
from nhjax.analysis.posterior import Posterior
from nhjax.data.stress import Changing
from nhjax.inference.bayes.influence import CONFLICT
from nhjax.life.notes import scarce
from nhjax.model.baselines.batched import BATCH_SD
from nhjax.model.binding import make_rows
from nhjax.model.estimands.quantities import Quantile
from nhjax.model.stress.factors import Categorical
from nhjax.model.stress.stress_units import relations_of
from nhjax.model.words import family_words, stress_words, use_by_name
from nhjax.report.levels import ages_of, level_count, levels_of, stress_at_rows, surrounds
from nhjax.report.modes import labels_of, name_of
from nhjax.report.question import Question, value_of
from nhjax.report.soundness import unsound

PASSED = "passed"
FAILED = "failed"
NOTE = "note"
NOT_DONE = "not done"
OPEN = "open"  # of a doubt about the file
TRUST = "The bounds assume that the model holds so far; no check can show that."
ALPHA = 0.05  # a check fails below this p-value
_SAME_LIFE = 1e-6  # relative
_MOST_NAMED = 3  # levels with no failures; more are only counted


def _limit(result: Fit | Posterior, _: Question) -> Iterator[tuple[str, str]]:
    if isinstance(result, Fit) and result.is_at_limit:
        yield (
            FAILED,
            f"The {family_words(result.structure)} family has no finite estimate on these data, "
            "so the answer is from its limit. Try another family, such as Weibull.",
        )
    if objection := unsound(result):
        yield FAILED, objection
    if any(note.startswith(CONFLICT) for note in result.notes):
        yield FAILED, f"{CONFLICT}. Check the prior, and compare with the fit that has none."


def _telling_rows(result: Fit | Posterior) -> np.ndarray:
    """Those that show how fast units age: failures, or readings after time 0."""
    data = result.data
    if result.structure.has_failure_times:
        return np.asarray(data.failed & (data.count > 0))
    return np.asarray((data.time > 0) & ~np.isnan(data.value))


def _direction(result: Fit | Posterior, question: Question) -> Iterator[tuple[str, str]]:
    """A misread stress often shows as a life that grows with it."""
    structure = result.structure
    if question.use is None or not structure.stresses or not _telling_rows(result).any():
        return
    use = use_by_name(structure, question.use)
    for (name, values), cause in product(_ordered_stresses(result), labels_of(result) or [None]):
        ends = float(values.min()), float(values.max())
        with np.errstate(all="ignore"), contextlib.suppress(DataError):  # a ramp may start at 0
            low, high = (_life(result, Quantile(question.p, use | {name: x}, cause)) for x in ends)
            if high > low * (1 + _SAME_LIFE):
                life = "life" if cause is None else f"life under {name_of(cause)}"
                span = " to ".join(stress_words(structure, {name: x}, 4) for x in ends)
                yield (
                    NOTE,
                    f"The fitted {life} grows from {span}. If it should fall, check the data.",
                )


def _ordered_stresses(result: Fit | Posterior) -> Iterator[tuple[str, np.ndarray]]:
    """Each stress at the rows, but for factors, which have no range or direction."""
    for name, values in stress_at_rows(result.structure, ages_of(result)).items():
        if not any(isinstance(x, Categorical) for x in relations_of(result.structure, name)):
            yield name, values


def _reach(result: Fit | Posterior, question: Question) -> Iterator[tuple[str, str]]:
    """How far the use stress is from the nearest at which a unit failed."""
    structure = result.structure
    tested = "the range at which units " + ("failed" if structure.has_failure_times else "aged")
    use = question.use
    if use is None or not structure.stresses:
        return
    use = use_by_name(structure, use)
    failed = _telling_rows(result)
    nearest = dict(use)
    outside = []
    if not failed.any():
        yield NOTE, "No unit failed, so the test does not show how life changes with stress."
        return
    steady: dict[str, np.ndarray] = {}
    for name, values in _ordered_stresses(result):
        use_levels: Any = getattr(use[name], "levels", use[name])
        if isinstance(use_levels, Changing):  # a ramp passes through every stress
            continue
        low = float(values[failed].min())
        high = float(values[failed].max())
        if np.ndim(use_levels) == 0:
            steady[name] = values[failed]
        if np.min(use_levels) < low or np.max(use_levels) > high:
            nearest[name] = low if np.min(use_levels) < low else high
            ends = (stress_words(structure, {name: x}, 4) for x in dict.fromkeys((low, high)))
            outside.append(" to ".join(ends))
    if not outside:
        text = f"The use stress is within {tested}."
        if len(steady) > 1 and not surrounds(list(steady.values()), [use[x] for x in steady]):
            text = (
                f"Each use stress is within {tested}, but their combination "
                f"is outside those tested. {TRUST}"
            )
        yield NOTE, " ".join([text, *_beyond_the_test(result, question)])
        return
    with np.errstate(all="ignore"):
        in_use, at_edge = (_life(result, Quantile(question.p, x)) for x in (use, nearest))
        factor = np.divide(in_use, at_edge)
    text = f"The use stress is outside {tested} ({joined(outside)})."
    if 0 < factor < np.inf:
        edge = stress_words(structure, nearest, 4)
        text += f" Life in use is taken to be {rounded(factor, 2)} times that at {edge}."
    yield NOTE, f"{text} {TRUST}"


def _beyond_the_test(result: Fit | Posterior, question: Question) -> Iterator[str]:
    if _life(result, question.life) > ages_of(result).latest.max():
        yield f"{question.name} life lies beyond the longest time on test."


def _life(result: Fit | Posterior, life: Quantile) -> float:
    return float(value_of(result, life))


def _failures(result: Fit | Posterior, question: Question) -> Iterator[tuple[str, str]]:
    structure = result.structure
    data = result.data
    parts = []
    if not data.failures:
        yield NOTE, "No unit failed, which shows only that life at the test's stresses is long."
        return
    if few := scarce(structure, make_rows(structure, data), result.fixed):
        whose = " of one cause" if len(structure.causes) > 1 else ""
        parts.append(f"The test has only {min(few):.4g}{whose}, so the checks can miss much.")
    if 1 < level_count(data) <= MOST_CELLS:
        empty = [x.label for x in levels_of(structure, data) if not x.failures]
        if empty:
            where = "; ".join(empty) if len(empty) <= _MOST_NAMED else many(len(empty), "level")
            parts.append(f"None failed at {where}, which shows only that life there is long.")
    if not structure.stresses:
        parts += _beyond_the_test(result, question)
    if parts:
        yield NOTE, " ".join(parts)


def _batches(result: Fit | Posterior, _: Question) -> Iterator[tuple[str, str]]:
    """For a model that has them."""
    if not isinstance(result, Fit) or BATCH_SD not in free_spreads(result):
        return
    p_value = batch_test(result, resamples=0).p_value
    count = result.binding.independent_units
    finding = "differ by more than chance" if p_value < ALPHA else "show no clear difference"
    yield (
        NOTE,
        f"The {count:.0f} batches {finding} {shown(p_value)}. Lives are for a unit from a new "
        "batch.",
    )


def shown(p_value: float) -> str:
    return "(p < 1e-300)" if p_value < 1e-300 else f"(p = {p_value:#.2g})"


OF_ANY_MODEL = {"Estimate": _limit, "Direction": _direction, "Reach": _reach, "Batches": _batches}
REMARKS = OF_ANY_MODEL | {"Failures": _failures}
