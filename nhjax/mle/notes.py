"""What a user should know about a fit, in plain words."""

import numpy as np

from nhjax._jax import Array
from nhjax.data.data import Data
from nhjax.mle.solver.maximise import Solution
from nhjax.mle.solver.threshold import threshold_gain
from nhjax.model.likelihood import Rows
from nhjax.model.structure import Structure

_RIVAL_GAP = 5.0  # a maximum this far down is outside any interval in common use


def boundary_note(structure: Structure, solution: Solution) -> str:
    parts = []
    for cause, at_limit in zip(structure.causes, solution.at_limit, strict=True):
        if at_limit and cause.family._limit:
            shape, scale, _ = cause.split(cause.names)
            parts.append(
                f"The likelihood keeps rising as {shape[0]} grows and {', '.join(scale)} shrinks, "
                "so these have no finite estimate. The fit is the limit of the "
                f"{type(cause.family).__name__} family, {cause.family._limit.formula}."
            )
    parts.append(
        "Lives, reliabilities and their profile intervals remain valid. Standard errors take the "
        "limit model as true. Another family, such as Weibull, may fit better."
    )
    return " ".join(parts)


def data_notes(structure: Structure, data: Data, rows: Rows, solution: Solution) -> list[str]:
    notes = []
    zero_failures = np.any((rows.failures > 0) & (rows.time == 0), axis=1)
    if any(z and c.family._limit for z, c in zip(zero_failures, structure.causes, strict=True)):
        notes.append(
            "A failure at time 0 makes the likelihood unbounded as the rate grows. This is the "
            "local maximum."
        )
    if rows.upper is None and any(c.family._has_threshold_limit for c in structure.causes):
        gain = threshold_gain(structure, rows, solution)
        if gain > 1e-6:
            notes.append(
                "This is the best regular maximum. A degenerate threshold limit, whose hazard is "
                "zero until the first failure, reaches log-likelihood "
                f"{solution.loglik + gain:.3f}."
            )
    lower = solution.shortfalls[(solution.shortfalls > 1e-4) & (solution.shortfalls < _RIVAL_GAP)]
    if len(lower):
        notes.append(
            "The likelihood has another local maximum, with log-likelihood "
            f"{solution.loglik - lower.min():.3f}. Profile intervals allow for it; Wald's do not."
        )
    for name, levels in zip(data.stress_names, data.levels, strict=True):
        if name not in structure.stresses and (levels is None or len(levels) > 1):
            notes.append(f"The model has no relation for {name!r}, so it pools all its levels.")
    return notes


def unheeded_notes(names: tuple[str, ...]) -> list[str]:
    return [
        f"Other quantities' intervals may not use the bounds on {name}, so they may be too "
        "wide. In this family, bound the shape instead."
        for name in names
    ]


def parameter_notes(names: Array, logs: Array, on_bound: Array, out_of_range: Array) -> list[str]:
    notes = [
        f"{name} is on its bound. It has no standard error, and the others take it as known."
        for name, flag in zip(names, on_bound, strict=True)
        if flag
    ]
    return notes + [
        f"{name} is exp({log:.10g}), which a float cannot hold. Lives and reliabilities do not "
        "depend on that. To see it, measure the stress from a nearer origin."
        for name, log, flag in zip(names, logs, out_of_range, strict=True)
        if flag
    ]
