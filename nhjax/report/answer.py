"""The answer in a sentence: a B-life at use stress, with its bounds."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from nhjax._errors import DataError
from nhjax.bayes.posterior import Posterior
from nhjax.data.stress import UNNAMED
from nhjax.mle.fit import Fit
from nhjax.model.estimands.quantities import Quantile
from nhjax.model.relations import Arrhenius


class Life(NamedTuple):
    sentence: str
    value: float
    lower: float
    upper: float
    method: str
    notes: tuple[str, ...]


def rounded(value: float) -> str:
    """Four significant figures, without an exponent at everyday sizes."""
    if math.isinf(value):
        return "infinity"
    return f"{float(f'{value:.4g}'):,.12g}" if 1e-4 <= value < 1e10 else f"{value:.4g}"


def at_stress(result: Fit | Posterior, use: Any) -> str:
    structure = result.structure
    if use is None or not structure.stresses:
        return ""
    parts = []
    for name, value in use.items() if isinstance(use, Mapping) else [(structure.stresses[0], use)]:
        relations = [
            r for c in structure.causes for i, r in c.terms if structure.stresses[i] == name
        ]
        shown = f"{value:g}" if isinstance(value, int | float) else repr(value)
        if relations and isinstance(relations[0], Arrhenius):
            unit = "K" if relations[0].unit == "K" else f"\u00b0{relations[0].unit}"
            parts.append(f"{shown} {unit}")
        else:
            parts.append(f"stress {shown}" if name == UNNAMED else f"{name} = {shown}")
    return " at " + " and ".join(parts)


def life_at_use(
    result: Fit | Posterior,
    use: Any,
    p: float = 0.1,
    level: float = 0.95,
    method: str | None = None,
    seed: int = 0,
) -> Life:
    if use is None and result.structure.stresses:
        raise DataError("use is missing. Give the stress at which the product will run.")
    quantity = Quantile(p, stress=use)
    if isinstance(result, Fit):
        method = method or "profile"
        found = result.estimate(quantity, method, level, seed=seed)
        value, lower, upper, notes, kind = (
            found.value,
            found.lower,
            found.upper,
            found.notes,
            "confidence",
        )
    else:
        method, kind = method or "equal-tail", "credible"
        lower, upper = result.interval(quantity, method, level)
        value, notes = float(np.median(result.draws(quantity))), ()
    unit = "" if result.data.time_name == "time" else f" {result.data.time_name}"
    sentence = (
        f"B{100 * p:g} life{at_stress(result, use)} is {rounded(value)}{unit}, with a "
        f"{100 * level:g}% {kind} interval from {rounded(lower)} to {rounded(upper)} ({method})."
    )
    if lower <= 0 or math.isinf(upper):
        notes += ("The interval is open on one side: the data do not bound this life there.",)
    return Life(sentence, float(value), float(lower), float(upper), method, notes)
