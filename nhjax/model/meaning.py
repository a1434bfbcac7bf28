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
    is_alone = len(structure.stresses) == 1  # and then its name does not matter
    return {(is_alone or structure.stresses[index], _kind(one)) for index, one in terms}


def _rate(structure: Structure, cause: Cause) -> Any:
    products = cause.slope_names[cause.mains : cause.rate_slopes]
    return _relations(structure, cause.terms), set(products)


def _whole(structure: Structure, cause: Cause) -> Any:
    family = cause.baseline.identity, cause.baseline.parameters
    return family, _rate(structure, cause), _relations(structure, cause.shape_terms)


def are_alike(first: Structure, second: Structure) -> bool:
    """Whether the same values give the same lives under both."""
    causes = [{c.label: _whole(own, c) for c in own.causes} for own in (first, second)]
    return causes[0] == causes[1]


def shared_parameters(first: Structure, second: Structure) -> set[str]:
    """The names that mean the same in both. A slope scales time alike under any family."""
    others, shared = {cause.label: cause for cause in second.causes}, set()
    for cause in first.causes:
        if (other := others.get(cause.label)) is None:
            continue
        if _whole(first, cause) == _whole(second, other):
            shared |= set(cause.names)
        elif _rate(first, cause) == _rate(second, other):
            is_steady = not cause.shape_terms and not other.shape_terms
            shared |= set(cause.split(cause.names)[2] if is_steady else ())
    return shared
