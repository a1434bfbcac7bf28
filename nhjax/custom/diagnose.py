"""Why a user's likelihood has no maximum, and what to know of one that it has."""

from typing import Any

import numpy as np

from nhjax import _checks as check
from nhjax._jax import Array
from nhjax.compiled.kernel import SmallKernel
from nhjax.custom import starts
from nhjax.custom.arrays import first_missing
from nhjax.custom.parameters import PlainParameters
from nhjax.custom.search import RIVALS
from nhjax.custom.statistics import CustomStatistics, are_lower, are_twins
from nhjax.custom.terms import Terms
from nhjax.inference.fit_notes import rival_notes
from nhjax.inference.maximised import Maximised
from nhjax.inference.objectives import WORDS
from nhjax.inference.solution import Solution
from nhjax.inference.status import Status

_IN_A_DIRECTION = 0.1  # of its largest part; a parameter with less is not named
_FLAT_CURVATURE = 1e-7  # of the largest
_UNDETERMINED = 1e3  # a standard error of this many times a real value, or of this in a log
_SLOPE_LEFT = 1e-3  # for each unit; a search that ends with more was stopped by something
_SMALL_STEPS = np.array([1e-9, 1e-6, 1e-3])  # in units
_terms_at = SmallKernel(Terms.__call__)


def why_not_finite(model: CustomStatistics, data: Any) -> str:
    """What is wrong at the first start; empty if nothing is."""
    logs = starts.as_logs(model.structure, starts.values_of(model.stated_starts, data))[0]
    terms = _terms_at(model.terms, logs, data)
    is_bad = ~np.isfinite(terms)
    if not is_bad.any():
        return ""
    first = int(np.argmax(is_bad))
    problem = (
        f"log_terms is not finite at any start. At {_values(model.structure, logs)}, "
        f"{is_bad.sum()} of its {len(terms)} terms are not, and the first is term {first} "
        f"(counting from 0), which is {'NaN' if np.isnan(terms[first]) else terms[first]}. "
    )
    if missing := first_missing(data):
        return problem + f"There is a NaN in {missing}. Fill it in, or leave that row out."
    return problem + (
        "Check that unit's data and the formula, as for a log of 0, or give a start() at which "
        "every term is finite."
    )


@np.errstate(all="ignore")
def why_no_estimate(model: CustomStatistics, fit: Maximised) -> str:
    solution = fit.solution
    function = WORDS[model.objective].function
    if solution.status == Status.INVALID:
        return why_not_finite(model, fit.data) or (
            "log_terms is finite, but its derivatives are NaN or infinite at every start. A "
            "branch of jnp.where that is not chosen still passes its NaN to them, as does a root "
            "or a power of 0. Give that branch a harmless input too."
        )
    where = f"The search ended at {_values(model.structure, _logs(solution, solution.point))}."
    if solution.status == Status.NOT_CONVERGED:
        return (
            f"The search did not reach a maximum of the {function}. {where} Give a start() that "
            "is nearer, or hold a parameter with fixed=."
        )
    slope = np.where(solution.free, -fit.likelihood.derivatives(solution.point).gradient, 0.0)
    if np.abs(slope).max() > _SLOPE_LEFT * _scale(model, solution):
        return _why_stopped(model, fit, slope, where)
    names = check.listed(_along_the_ridge(model.structure, solution))
    return (
        f"The {function} has no single maximum: it is flat, or keeps rising, along a ridge in "
        f"{names}, so the data do not determine them. {where} Hold one with fixed=, give it "
        "bounds=, or use a model with fewer parameters. If a parameter is heading for 0 and may "
        "be negative, list it in `real`."
    )


def _scale(model: CustomStatistics, solution: Solution) -> float:
    return (
        1.0 if model.objective == "likelihood" else abs(float(solution.loglik)) / model.terms.count
    )


def _why_stopped(model: CustomStatistics, fit: Maximised, slope: Array, where: str) -> str:
    """The objective still rose where the search ended."""
    solution = fit.solution
    function = WORDS[model.objective].function
    direction = slope / np.abs(slope).max()
    names = check.listed(np.array(model.structure.names)[abs(direction) > _IN_A_DIRECTION].tolist())
    beyond = [fit.likelihood.derivatives(solution.point + x * direction) for x in _SMALL_STEPS]
    if not all(np.isfinite(there.value + there.hessian.sum()) for there in beyond):
        return (
            f"The {function} rises in {names} until log_terms turns NaN or infinite, so it has no "
            f"regular maximum. {where} If the model ends there, state that with bounds=, or list "
            "a share in `fractions`."
        )
    return (
        f"The {function} has no smooth maximum: in {names} it rises without end, or has a kink or "
        f"a jump. {where} Use bounds= or fixed=, smooth the formula, or use sample_posterior."
    )


def _along_the_ridge(structure: PlainParameters, solution: Solution) -> list[str]:
    """The parameters in the flat directions, or with a standard error beyond all reason."""
    free = np.flatnonzero(solution.free)
    hessian = solution.hessian[np.ix_(free, free)]
    if not len(free) or not np.isfinite(hessian).all():
        return list(structure.names)
    curvatures, directions = np.linalg.eigh(hessian)
    is_flat = abs(curvatures) <= _FLAT_CURVATURE * abs(curvatures).max()
    parts = abs(directions[:, is_flat])
    is_named = (parts > _IN_A_DIRECTION * parts.max(axis=0, initial=0.0)).any(axis=1)
    if not is_named.any():
        errors = np.sqrt(directions**2 @ (1 / abs(curvatures))) * solution.scalings.unit[free]
        sizes = np.where(structure.is_real, np.abs(_logs(solution, solution.point)), 1.0)[free]
        is_named = errors > _UNDETERMINED * sizes
    return [structure.names[place] for place in (free[is_named] if is_named.any() else free)]


def notes(model: CustomStatistics, solution: Solution) -> list[str]:
    structure = model.structure
    words = WORDS[model.objective]
    is_lower = are_lower(solution)
    found = []
    if model.objective == "likelihood":
        found += rival_notes(solution, words)
    elif is_lower.any():
        there = _values(structure, _logs(solution, solution.rivals[np.argmax(is_lower)]))
        found.append(f"The objective has another local maximum, which is lower, at {there}.")

    is_twin = are_twins(solution)
    if is_twin.any():
        there = _values(structure, _logs(solution, solution.rivals[np.argmax(is_twin)]))
        found.append(
            f"The {words.function} is just as high at {there}, as when the parts of a mixture "
            "swap names. The data cannot choose between the two. Intervals are for this one; "
            "bounds= can shut the other out."
        )
    if solution.shortfalls[RIVALS] < 0:
        there = _values(structure, _logs(solution, solution.rivals[RIVALS]))
        found.append(
            f"This is the best regular maximum. The {words.function} is higher at {there}, where "
            "it has no maximum: it rises toward a degenerate model, or has a kink."
        )
    return found


def _logs(solution: Solution, point: Array) -> Array:
    return solution.scalings.logs_at(point)


def _values(structure: PlainParameters, logs: Array) -> str:
    pairs = zip(structure.names, structure.to_natural(logs), strict=True)
    return ", ".join(f"{name} = {value:.4g}" for name, value in pairs)
