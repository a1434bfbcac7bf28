"""What a fit takes as known, and the fits that other values of those would give."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from nhjax._errors import DataError, FitError
from nhjax._text import joined, rounded
from nhjax.inference.estimate import Estimate
from nhjax.inference.fit_base import FitBase

SLIPS = (0.8, 1.25)  # the factors by which an assumed value is supposed to be wrong
SLIP_DIGITS = 3  # in a label


class Slip(NamedTuple):
    """One held value, made wrong."""

    name: str
    value: float
    fixed: dict[str, float]  # with all the others

    @property
    def words(self) -> str:
        return f"{self.name} is {rounded(self.value, SLIP_DIGITS)}"


def held_in_words(fixed: dict[str, float]) -> str:
    """As in "shape is 1 and ea is 0.7 eV"."""
    return joined([f"{name} is {value:g}{_unit_of(name)}" for name, value in fixed.items()])


def _unit_of(name: str) -> str:
    return " eV" if name.split(".")[-1] == "ea" else ""


def slips_of(fixed: dict[str, float]) -> Iterator[Slip]:
    """Each value but 0, made lower and then higher."""
    for name, value in fixed.items():
        for factor in SLIPS if value else ():
            wrong = float(value) * factor
            yield Slip(name=name, value=wrong, fixed=fixed | {name: wrong})


def notes_on_held(
    fit: FitBase, found: Estimate, estimate_from: Callable[[FitBase], Estimate]
) -> list[str]:
    """What an exact estimate assumes, and for one value, what its bounds would otherwise be."""
    if not fit.fixed:
        return []
    sentences = [f"This assumes that {held_in_words(fit.fixed)}."]
    for slip in () if np.ndim(found.value) else slips_of(fit.fixed):
        try:
            other = estimate_from(FitBase(fit.binding, slip.fixed))
        except (DataError, FitError):  # as for a fraction above 1
            continue
        ends = f"{rounded(float(other.lower))} to {rounded(float(other.upper))}"
        sentences.append(f"If {slip.words}, the interval is {ends}.")
    return [" ".join(sentences)]
