"""Failures whose cause is recorded only as one of a few, in a plan and in a repeated test."""

from collections.abc import Mapping
from typing import Annotated, Any

import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array, array_module, is_traced
from nhjax.data.columns import cause_label
from nhjax.model.structure import Structure

# By the text of each mask's label: the chance that a failure from one of its causes gets it.
Masking = dict[str, Array]

_ROUNDING = 1e-12  # by which chances may add up to more than 1
_EM_STEPS = 200
_TINY = 1e-300  # keeps a divisor above zero


def to_masking(masked: Any) -> Masking:
    if not isinstance(masked or {}, Mapping):
        raise DataError('masked must be a dict of chances by label, as in {"unknown": 0.2}.')
    masking = {}
    for label, value in (masked or {}).items():
        chance = check.scalar(value, f"masked[{label!r}]")
        problem = "is not a chance. Give a number from 0 to 1."
        check.reject((chance < 0) | (chance > 1), chance, f"masked[{label!r}]", problem)
        masking[str(cause_label(label))] = chance
    return masking


def label_chances(structure: Structure, masking: Masking) -> Annotated[Array, "labels"]:
    """The chance that a failure gets each label, given that the label fits its cause."""
    xp = array_module(masking)
    known = [str(mask.label) for mask in structure.masks]
    if strange := set(masking) - set(known):
        raise DataError(
            f"masked: the plan has {check.listed(sorted(strange))}, and the model does not. Give "
            "CompetingRisks the same labels in its masked=."
        )
    masks = xp.array([masking.get(label, 0.0) for label in known])
    unmasked = 1 - (masks[:, None] * structure.members[len(structure.causes) :]).sum(axis=0)
    if not is_traced(unmasked) and unmasked.min() < -_ROUNDING:
        raise DataError("masked: the chances for one cause add up to more than 1. Lower them.")
    return xp.concatenate([unmasked, masks])


def relabelled(
    structure: Structure, failures: Annotated[Array, "causes rows"], chances: Array, uniform: Array
) -> Annotated[Array, "labels rows"]:
    """Each row's failure, if it has one, under a label drawn for it."""
    fits = jnp.sum(structure.members[:, :, None] * failures[: len(structure.causes)], axis=1)
    edges = jnp.cumsum(fits * chances[:, None], axis=0)
    chosen = jnp.sum(edges < uniform * edges[-1], axis=0)
    return fits * (jnp.arange(len(chances))[:, None] == chosen)


def seen_chances(structure: Structure, counts: Annotated[Array, "labels"]) -> Array:
    """`label_chances` as the numbers of failures under each label suggest, by EM."""
    members = structure.members
    causes = len(structure.causes)

    def chances_if(totals: Array) -> Array:
        """Each label's count, over the failures from the causes that it fits."""
        return counts / np.maximum(members @ totals, _TINY)

    totals: Array = np.ones(causes)  # the failures from each cause, masked or not
    for _ in range(_EM_STEPS):
        totals = totals * (chances_if(totals) @ members)
    masks = chances_if(totals)[causes:]
    return np.append(np.maximum(1 - masks @ members[causes:], 0.0), masks)
