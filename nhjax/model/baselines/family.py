"""The protocol that every lifetime family follows, built-in or a user's."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp

from nhjax._jax import Array, Number
from nhjax.model.component import Component


@dataclass(frozen=True)
class Limit:
    """The model that a family tends to as its first parameter, the shape, tends to infinity.

    Set one as the `limit` of a `Family`. A fit whose likelihood is highest there is then reported
    as on the boundary, and not refused.

    Args:
        formula: That model, in words for a boundary fit's note.
        exponent: The power for which `rate * shape**exponent` stays finite on the way. It is a
            number, or a function of the family's other parameters.
        smooth: Whether the cumulative hazard has a power series in `1 / shape` there, which makes
            the search shorter.
        threshold: Whether the family also degenerates, as its second parameter grows and its
            first shrinks in proportion, to one with no hazard before some time.

    Examples:
        >>> Limit("H(t) = exp(c t) - 1", smooth=True).exponent
        1
    """

    formula: str
    exponent: float | Callable[..., Number] = 1
    smooth: bool = False
    threshold: bool = False


class Family(Component):
    """A lifetime distribution, given by its cumulative hazard H at the exposure e.

    The exposure is the integral of the rate over the time t, which is `rate * t` at a constant
    stress. The rate is not among a family's parameters: the relation supplies it.

    To add a family, subclass this, name the parameters, and write `cumulative_hazard(e, ...)` with
    `jax.numpy`. It takes the parameters in order after e, and must rise from H(0) = 0.

    These are optional:

    - `log_hazard(e, ...)`, the log of the derivative of H, and `inverse(z, ...)`, the e at which H
      is z, save nhjax finding them.
    - `support` is the exposure by which all units have failed: a number, or a method of the
      parameters.

    One that contradicts `cumulative_hazard` is set aside, with an `NhjaxWarning`.

    Attributes:
        parameters: The names of the parameters. They are positive unless listed in `real`.
        real: The names of those that may have either sign.
        starts: Optional rows of values of the parameters to search from. With a limit, those after
            the first parameter are multiples of what the first search finds.
        farthest: Optional pairs of a real parameter's name and the size at which a search has run
            away, as in `(("q", 20),)`.
        limit: An optional `Limit`, at which a fit is reported as on the boundary.

    Examples:
        >>> import jax.numpy as jnp
        >>> class Burr(Family):
        ...     parameters = ("shape", "tail")
        ...     def cumulative_hazard(self, e, shape, tail):
        ...         return tail * jnp.log1p(e**shape)
    """

    _helpers = ("log_mean", "rough_log_inverse")

    parameters: tuple[str, ...] = ()
    real: tuple[str, ...] = ()
    starts: Sequence[Sequence[float]] | None = None
    farthest: tuple[tuple[str, float], ...] = ()
    limit: Limit | None = None
    cumulative_hazard: Callable[..., Array]


def in_logs(method: Callable[..., Array]) -> Callable[..., Array]:
    """Mark a family's method that takes, and `inverse` that returns, the log of the exposure.

    Positive parameters come as logs too. That avoids overflow; callers still see plain values.
    """

    @functools.wraps(method)
    def plain(self: Family, x: Array, *positional: Array, **named: Array) -> Array:
        values = dict(zip(self.parameters, positional, strict=False)) | named
        logs = [
            values[name] if name in self.real else jnp.log(values[name]) for name in self.parameters
        ]
        if method.__name__ == "inverse":
            return jnp.exp(method(self, x, *logs))
        return method(self, jnp.log(x), *logs)

    marked: Any = plain
    marked.in_logs = method
    return plain
