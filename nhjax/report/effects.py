"""Tables of what a model implies: B-lives, acceleration factors, and each factor's effect."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nhjax._text import Summary
from nhjax.analysis.fit import Fit
from nhjax.analysis.posterior import Posterior
from nhjax.data.levels import spelled
from nhjax.data.units import time_unit_of
from nhjax.model.estimands.quantities import Acceleration
from nhjax.model.words import at_stress, stress_words
from nhjax.report.attempt import NotDone, attempt
from nhjax.report.factors import base_stress, factors_of
from nhjax.report.levels import ages_of, sort_key, stresses_tested
from nhjax.report.question import Question
from nhjax.report.sentences import reachable

_SHARES = 0.001, 0.01, 0.05, 0.1, 0.5
_MOST_ROWS = 12  # of acceleration factors; twice as many with several stresses
_ROWS_IF_THINNED = 5


def lives(result: Fit | Posterior, question: Question) -> Summary:
    asked = question.quickly(result)
    rows = []
    method = ""
    most = reachable(result, question.use)
    shares = {p for p in _SHARES if p < most} | {question.p}
    for p in sorted(shares):
        life = asked.bounds(result, question.quantile(p))
        method = life.method
        rows.append([f"B{100 * p:g}", *asked.cells(life.figures)])
    lead = (
        f"The time by which that percent will have failed"
        f"{question.where(result).removesuffix(',')}, with {method} bounds."
    )
    unit = time_unit_of(result.data.time_name) or result.data.time_name
    return Summary.build([lead], ["life", unit, *asked.columns()], rows, [])


def _ratios(
    result: Fit | Posterior,
    question: Question,
    pairs: Mapping[str, tuple[Any, Any]],
    lead: str,
    header: list[str],
) -> Summary:
    """For each pair of stresses, the life at the second over that at the first."""
    asked = question.quickly(result)._replace(require=None, has_estimates=True)
    method = ""
    lead += ", for new units" if question.given else ""
    rows = []
    remarks = []
    for label, pair in pairs.items():
        ratio = attempt(asked.bounds, result, Acceleration(*pair, p=question.p))
        if isinstance(ratio, NotDone):
            remarks.append(ratio.after(f"{label}: not done."))
        else:
            method = ratio.method
            rows.append([label, *asked.cells(ratio.figures)])
    if all(len(set(row[1:])) == 1 for row in rows):  # the held parameters settle them
        return Summary.build([f"{lead}."], header, [row[:2] for row in rows], remarks)
    lead = f"{lead}, with {method} bounds."
    return Summary.build([lead], [*header, *asked.columns()], rows, remarks)


def accelerations(result: Fit | Posterior, question: Question) -> Summary:
    structure = result.structure
    tested = stresses_tested(result.structure, ages_of(result))
    cells = sorted(set(zip(*tested.values(), strict=True)), key=lambda x: tuple(map(sort_key, x)))
    if len(cells) > 2 * _MOST_ROWS or (len(cells) > _MOST_ROWS and len(tested) == 1):
        cells = [cells[i] for i in np.linspace(0, len(cells) - 1, _ROWS_IF_THINNED).astype(int)]
    each = (dict(zip(tested, cell, strict=True)) for cell in cells)
    pairs = {stress_words(structure, stress, 5): (stress, question.use) for stress in each}
    lead = (
        f"How many times as long {question.name} life is{at_stress(structure, question.use)} as at "
        "a stress of the test"
    )
    return _ratios(result, question, pairs, lead, ["test stress", "acceleration factor"])


def has_factors(result: Fit | Posterior) -> bool:
    """With one stress alone, the acceleration factors say it all."""
    stresses = result.structure.stresses
    return len(stresses) > 1 or bool(factors_of(result.structure))


def effects(result: Fit | Posterior, question: Question) -> Summary:
    structure = result.structure
    tested = stresses_tested(result.structure, ages_of(result))
    base = base_stress(result, question)
    factors = factors_of(structure)
    pairs = {}
    for name, values in tested.items():
        if name in factors:
            first, *others = factors[name]
        else:
            first = min(values)
            others = [max(values)] if max(values) > first else []
        for other in others:
            ends = (x if isinstance(x, str) else spelled(x) for x in (first, other))
            pairs[f"{name}: from {' to '.join(ends)}"] = base | {name: first}, base | {name: other}
    lead = (
        f"What each change multiplies {question.name} life by, with the rest as"
        f"{at_stress(structure, base)}"
    )
    return _ratios(result, question, pairs, lead, ["change", "life multiplied by"])
