"""What the pure calls' results share: a status for each lane."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array, is_traced
from nhjax._public import Public
from nhjax.inference.status import ADVICE, Status, has_estimate


def static() -> Any:
    return field(metadata={"static": True})


@dataclass(frozen=True, eq=False)
class PureResult(Public):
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
    """What a status means, and what to do about it.

    Args:
        status: A `Status` code, or an array of them. It must not be traced.

    Returns:
        A sentence, or an array of sentences.

    Raises:
        DataError: If a code is traced, or is no `Status`.

    Examples:
        >>> print(advice(Status.CONVERGED))
        There is an answer, and nothing to do.
    """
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
