"""What a user should know about a fit of any model, in plain words."""

from nhjax._jax import Array
from nhjax.inference.objectives import Words
from nhjax.inference.solution import Solution

# In log-likelihood
SAME_HEIGHT = 1e-4
_RIVAL_GAP = 5.0  # a maximum this far down is outside any interval in common use


def rival_notes(solution: Solution, words: Words) -> list[str]:
    shortfalls = solution.shortfalls
    near = shortfalls[(shortfalls > SAME_HEIGHT) & (shortfalls < _RIVAL_GAP)]
    if not len(near):
        return []
    return [
        f"The {words.function} has another local maximum, with {words.log} "
        f"{solution.loglik - near.min():.3f}. {words.safest_method.capitalize()} intervals allow "
        "for it; Wald's do not."
    ]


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
