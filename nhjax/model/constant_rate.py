"""Where lives are exponential, so that one failure rate and its MTBF say all."""

from collections.abc import Mapping
from typing import Any

from nhjax.data.course import Course
from nhjax.data.population import NewUnits
from nhjax.model.baselines.families import NH, Exponential, Gamma, Weibull
from nhjax.model.cause import Cause
from nhjax.model.structure import Structure


def is_exponential(cause: Cause, known: Mapping[str, Any]) -> bool:
    """By its family, or by a shape that is `known` to be 1."""
    if cause.baseline.has_batches:  # the weak batches die out first
        return False
    if type(cause.family) is Exponential:
        return True
    has_such_a_case = type(cause.family) in (Weibull, NH, Gamma) and not cause.shape_terms
    return has_such_a_case and known.get(cause.names[0]) == 1


def has_steady_rate(units: NewUnits) -> bool:
    """Whether all of them age at one rate throughout: at one stress, or under a duty cycle."""
    return units.is_constant or (isinstance(units, Course) and not units.has_stairs)


def has_one_failure_rate(structure: Structure, known: Mapping[str, Any], units: NewUnits) -> bool:
    return has_steady_rate(units) and all(is_exponential(x, known) for x in structure.causes)
