"""The names of a model's parameters, from its relations by stress."""

import itertools
from collections.abc import Sequence

from nhjax.model.stress.relations import PerLevel, Relation

_Named = Sequence[tuple[str, Relation]]


def scale_names(relations: _Named) -> tuple[str, ...]:
    for _, relation in relations:
        if isinstance(relation, PerLevel):
            return tuple(f"rate_{i + 1}" for i in range(len(relation.levels or ())))
    if any(relation.scale_name == "a" for _, relation in relations):
        return ("a",)
    return ("rate",)


def _is_level(name: str) -> bool:
    """Whether it is a factor's parameter, such as "[Oslo]"."""
    return name.startswith("[")


def _in_full(stress: str, name: str) -> str:
    """As in "maker[Oslo]" or "volts.b"."""
    return stress + name if _is_level(name) else f"{stress}.{name}"


def slope_names(relations: _Named) -> tuple[str, ...]:
    """A factor's levels, and a name that two relations share, take their stress as a prefix."""
    pairs = [(stress, name) for stress, relation in relations for name in relation.parameters]
    plain = [name for _, name in pairs]
    return tuple(
        _in_full(stress, name) if plain.count(name) > 1 or _is_level(name) else name
        for stress, name in pairs
    )


def products(
    relations: _Named, interactions: Sequence[tuple[str, str]]
) -> dict[tuple[int, int], str]:
    """The name of each interaction's coefficient, by the places of the two slopes that it joins."""
    owners = []  # the stress of each slope
    names = []
    for stress, relation in relations:
        for name in relation.parameters:
            is_alone = len(relation.parameters) == 1 and not _is_level(name)
            owners.append(stress)
            names.append(stress if is_alone else _in_full(stress, name))
    places = list(itertools.product(range(len(names)), repeat=2))
    return {
        (i, j): f"{names[i]}:{names[j]}"
        for pair in interactions
        for i, j in places
        if (owners[i], owners[j]) == pair
    }
