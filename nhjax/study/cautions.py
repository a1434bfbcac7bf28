"""What a single analysis would have said of a replicate, and how a study counts that.

Cautions travel as the fraction of a replicate's status, so that a checkpoint holds them too.
"""

from collections.abc import Mapping
from enum import IntFlag

import numpy as np

from nhjax._jax import Array, Flag, Number

_UNIT = 256  # above the sum of all cautions


class Caution(IntFlag):
    INFINITE = 1
    FEW_DRAWS = 2
    PRIOR_LED = 4
    CONFLICT = 8
    UNMOVED = 16

    @property
    def label(self) -> str:
        return str(self.name).lower()


WORDS = {
    Caution.INFINITE: (
        "the estimate of {} is infinite or does not exist",
        "Means leave those out. Use another loss, or a prior with a lighter tail.",
    ),
    Caution.FEW_DRAWS: (
        "the estimate of {} rests on a few extreme draws, and may not exist",
        "Means include those, so prefer the medians.",
    ),
    Caution.PRIOR_LED: (
        "the prior, not the data, sets the answer",
        "A cause or a level has no failures, or the data hardly bound a parameter.",
    ),
    Caution.CONFLICT: (
        "the prior and the data conflict",
        "Check the priors against the truth and its units.",
    ),
    Caution.UNMOVED: (
        "the prior, not the data, sets a parameter",
        "Its posterior is much the same as the prior that you gave.",
    ),
}
_BY_CHANCE = 0.05  # the share of conflicts that a sound prior may meet


def encode(cautions: Mapping[Caution, Flag]) -> Number:
    """What to add to a status."""
    return sum(flag * (int(caution) / _UNIT) for caution, flag in cautions.items())


def decode(status: Array) -> tuple[np.ndarray, np.ndarray]:
    """The status proper, and its cautions."""
    fraction, whole = np.modf(status)
    return whole, (fraction * _UNIT).astype(np.uint8)


def count(estimator: str, quantities: list[str], cautions: np.ndarray) -> dict[str, bool]:
    """Notes from (scenarios, replicates, quantities), and whether each deserves a warning."""
    notes = {}
    for caution, (what, advice) in WORDS.items():
        for index, quantity in enumerate(quantities):
            found = cautions[..., index] & int(caution) > 0
            if found.any():
                note = (
                    f"{estimator}: in {found.sum()} of {found.size} replicates "
                    f"{what.format(quantity)}. {advice} See {caution.label}_share."
                )
                worst = found.sum(axis=1).max()
                rare = caution == Caution.CONFLICT and worst <= _BY_CHANCE * found.shape[1]
                notes[note] = not rare and caution != Caution.UNMOVED
    return notes
