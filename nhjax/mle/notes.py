"""What a user should know about a fit, in plain words."""

import numpy as np

from nhjax._jax import Array
from nhjax.mle.maximum import Maximum
from nhjax.mle.solver.maximise import Solution
from nhjax.mle.solver.newton import Box
from nhjax.mle.solver.threshold import approach_threshold
from nhjax.model.structure import Structure

_RIVAL_GAP = 5.0  # a maximum this far down is outside any interval in common use
_FAILURES_A_PARAMETER = 15  # with fewer, a 2.5% tail of a profile interval can pass 3.5%


def _boundary_note(structure: Structure, solution: Solution) -> str:
    parts = []
    for cause, at_limit in zip(structure.causes, solution.at_limit, strict=True):
        if at_limit and cause.baseline.limit:
            shape, scale, _ = cause.split(cause.names)
            parts.append(
                f"The likelihood keeps rising as {shape[0]} grows and {', '.join(scale)} shrinks, "
                "so these have no finite estimate. The fit is the limit of the "
                f"{type(cause.family).__name__} family, {cause.baseline.limit.formula}."
            )
    parts.append(
        "Lives, reliabilities and their profile intervals remain valid. Standard errors take the "
        "limit model as true. Another family, such as Weibull, may fit better."
    )
    return " ".join(parts)


def data_notes(fit: Maximum) -> list[str]:
    structure, data, rows, solution, notes = fit.structure, fit.data, fit.rows, fit.solution, []
    if fit.status == "boundary":
        notes.append(_boundary_note(structure, solution))
    zero_failures = np.any((rows.failures > 0) & (rows.time == 0), axis=1)
    if any(z and c.baseline.limit for z, c in zip(zero_failures, structure.causes, strict=True)):
        notes.append(
            "A failure at time 0 makes the likelihood unbounded as the rate grows. This is the "
            "local maximum."
        )
    if rows.upper is None:
        gain = sum(
            _threshold_gain(fit, j)
            for j, c in enumerate(structure.causes)
            if c.baseline.has_threshold
        )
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


def _threshold_gain(fit: Maximum, index: int) -> float:
    """How much higher one cause's log-likelihood gets in its degenerate limit, bounds aside."""
    own, point = fit.likelihood.only(index), fit.solution.point[fit.structure.blocks[index]]
    box = Box(np.full(len(point), -np.inf), np.full(len(point), np.inf))
    return max(
        float(own.derivatives(point).value - approach_threshold(own, box, point).value[-1]), 0.0
    )


def few_failures(fit: Maximum) -> list[str]:
    causes = zip(fit.structure.causes, fit.rows.all_failures.sum(axis=1), strict=True)
    few = [
        n
        for cause, n in causes
        if n < _FAILURES_A_PARAMETER * len(set(cause.names) - set(fit.fixed))
    ]
    if not few:
        return []
    count = f"{min(few):.0f} failure" + "s" * int(min(few) != 1)
    count += " from one cause" * (len(fit.structure.causes) > 1)
    return [
        f"With only {count}, a profile bound can miss more often than its level says, and for a "
        'life on the unsafe side. method="calibrated" corrects that.'
    ]


def degenerate_ends(structure: Structure, points: Array) -> list[str]:
    columns = points.reshape(-1, points.shape[-1]).T
    if not any(c.baseline.is_near_threshold(columns[b]).any() for c, b in structure.limited):
        return []
    return ["An end lies near the degenerate limit, whose hazard is zero until the first failure."]


def parameter_notes(
    names: tuple[str, ...], logs: Array, on_bound: Array, out_of_range: Array
) -> list[str]:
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
