"""What the pure calls' results share: a status for each lane."""

from dataclasses import dataclass, field
from typing import Any

import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array, is_traced
from nhjax.inference.status import ADVICE, Status, has_estimate


def static() -> Any:
    return field(metadata={"static": True})


@dataclass(frozen=True, eq=False)
class Outcome:
    status: Array

    @property
    def ok(self) -> Array:
        """Whether each lane has an answer."""
        return has_estimate(self.status)

    @property
    def advice(self) -> Any:
        """What the status means and what to do: a sentence, or for a batch an array of them."""
        return advice(self.status)


def advice(status: Any) -> Any:
    """What a `Status` code means and what to do. An array of codes gives an array of sentences."""
    if is_traced(status):
        raise DataError("Advice is text. Return the status from the transformation, then ask.")
    codes = check.numbers(status, "status")
    check.reject(~np.isin(codes, list(Status)), codes, "status", "is not one of nh.pure.Status.")
    return np.array([ADVICE[code] for code in Status], object)[codes.astype(int)]


def first_of(*cases: tuple[Any, Status], otherwise: Any) -> Array:
    """The status of the first case that holds."""
    for flag, status in reversed(cases):
        otherwise = jnp.where(flag, int(status), otherwise)
    return otherwise
