"""Whether two models' parameters mean the same. Equal names do not show that."""

from typing import Any

from nhjax.model.cause import Cause
from nhjax.model.stress.relations import Arrhenius, Eyring, Relation
from nhjax.model.structure import Structure

_OF_TEMPERATURE = Arrhenius, Eyring


def _kind(relation: Relation) -> Any:
    # `a` and `ea` are those of the absolute temperature, whichever unit it is given in.
    return type(relation) if type(relation) in _OF_TEMPERATURE else relation


def _relations(structure: Structure, terms: tuple[tuple[int, Relation], ...]) -> set[Any]:
    """Each relation's kind, with the name of its stress."""
    if len(structure.stresses) == 1:  # and then its name does not matter
        return {(None, _kind(relation)) for _, relation in terms}
    return {(structure.stresses[index], _kind(relation)) for index, relation in terms}


def _rate_meaning(structure: Structure, cause: Cause) -> Any:
    """Equal for two causes whose rates follow the stresses in the same way."""
    products = cause.slope_names[cause.mains : cause.rate_slopes]
    return _relations(structure, cause.terms), set(products)


def _meaning(structure: Structure, cause: Cause) -> Any:
    """Equal for two causes with the same family, and like relations for the rate and the shape."""
    family = (cause.baseline.identity, cause.baseline.parameters)
    return family, _rate_meaning(structure, cause), _relations(structure, cause.shape_terms)


def are_alike(first: Structure, second: Structure) -> bool:
    """Whether the same values give the same lives under both."""
    of_first = {cause.label: _meaning(first, cause) for cause in first.causes}
    of_second = {cause.label: _meaning(second, cause) for cause in second.causes}
    return of_first == of_second


def shared_parameters(first: Structure, second: Structure) -> set[str]:
    """The names that mean the same in both. A slope scales time alike under any family."""
    others = {cause.label: cause for cause in second.causes}
    shared: set[str] = set()
    for cause in first.causes:
        other = others.get(cause.label)
        if other is None:
            continue
        have_fixed_shapes = not cause.shape_terms and not other.shape_terms
        if _meaning(first, cause) == _meaning(second, other):
            shared |= set(cause.names)
        elif have_fixed_shapes and _rate_meaning(first, cause) == _rate_meaning(second, other):
            shared |= set(cause.split(cause.names).slope)
    return shared
