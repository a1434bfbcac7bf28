"""Categorical: a factor, such as a design or a supplier."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any, cast

import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array, Number, array_module
from nhjax.data.levels import Level, as_level, code_of, spelled
from nhjax.model.stress.relations import ByLevel, check_number_of_levels


class Categorical(ByLevel):
    """A factor, with text or coded levels. Each level but the first adds to the log rate.

    `rate` is the rate at the reference level. A parameter such as "maker[Oslo]" is the log of that
    level's rate over the reference level's.

    Args:
        levels: A list of the levels. By default, those of the data or plan, in order.
        reference: The level that the others are compared with; by default, the first.

    Raises:
        DataError: If `levels` is not a list, is empty or has too many, or lacks `reference`.

    Examples:
        >>> Categorical(["Old", "New"]).parameters
        ('[New]',)
    """

    _helpers = ("codes",)

    scale_name = "rate"
    levels: tuple[Any, ...] | None

    def __init__(self, levels: Any = None, reference: Any = None) -> None:
        self.levels = None
        self.reference = None if reference is None else as_level(reference)
        if levels is not None:
            if isinstance(levels, range):  # which may stand for more than memory holds
                check_number_of_levels(levels)
            check.not_too_long(levels, "levels")
            if np.ndim(levels) != 1 or not len(levels):
                raise DataError(f'levels must be a list, such as ["Old", "New"], not {levels!r}.')
            distinct = tuple(dict.fromkeys(map(as_level, levels)))
            check_number_of_levels(distinct)
            self.levels = self._in_order(distinct)

    def _in_order(self, levels: tuple[Level, ...]) -> tuple[Level, ...]:
        """With the reference level first."""
        if self.reference is None:
            return levels
        check.one_of(self.reference, levels, "reference")
        return self.reference, *(level for level in levels if level != self.reference)

    @property
    def parameters(self) -> tuple[str, ...]:  # type: ignore[override]
        """A name for each level but the reference. A model puts the stress's name before it."""
        return tuple(f"[{spelled(level)}]" for level in (self.levels or ())[1:])

    @property
    def codes(self) -> np.ndarray:
        """The number that stands for each level in an array of stresses."""
        return np.array([code_of(level) for level in self.levels or ()])

    def with_levels(self, levels: tuple[Any, ...] | None) -> Categorical:
        bound = copy.copy(self)
        bound.levels = self._in_order(super().with_levels(levels).levels or ())
        return bound

    def features(self, s: Array) -> Sequence[Array]:
        """What the levels' coefficients multiply in the log rate.

        Args:
            s: The code of a level, or an array of them, as `codes` has them.

        Returns:
            A row for each level but the reference, which is 1 at that level and 0 elsewhere. The
            rows share one array, so that compiling does not grow with their number.
        """
        codes = self.codes[1:].reshape(-1, *[1] * jnp.ndim(s))
        return cast(Sequence[Array], jnp.asarray(s == codes, float))

    def feature_changes(self, s: Array, reference: Array) -> Sequence[Array]:
        at_reference = self.features(jnp.broadcast_to(reference, jnp.shape(s)))
        return cast(Sequence[Array], jnp.asarray(self.features(s)) - jnp.asarray(at_reference))

    def centre(self, mean: Array) -> Number:
        return self.codes[0]

    def admits(self, s: Array, ramped: Array) -> Array:
        return array_module(s).isin(s, self.codes) & ~ramped

    def check_texts(self, texts: Sequence[str], argument: str) -> None:
        for text in texts:
            if text not in (self.levels or ()):
                raise DataError(f"{argument}: {text!r} {self._unknown}")

    def check_stress(self, s: Array, ramped: Array, argument: str) -> None:
        check.reject(~self.admits(s, ramped), s, argument, self._unknown)

    @property
    def _unknown(self) -> str:
        """The end of the message that refuses a level."""
        known = ", ".join(map(spelled, self.levels or ()))
        return f"is not one of the factor's levels ({known}), so it has no rate. Name one of those."
