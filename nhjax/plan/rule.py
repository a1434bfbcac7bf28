"""Rule: every censoring scheme in the one form that simulation and information read."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array


class Looks(NamedTuple):
    times: Array
    withdrawn: Array  # the share of the survivors at each; the last is 1


class Rule(NamedTuple):
    """With X_j the j-th failure, a test ends at max(X_least, min(max(X_enough, run_until), stop)).

    `enough` is by default the last failure that `removed` lists.
    """

    removed: Array  # the planned removals at each failure; the last takes all survivors
    threshold: Array | None = None  # no removals after this time, until the last
    stop: Array | None = None
    least: int | None = None
    enough: int | None = None
    run_until: Array | None = None
    leaving: Array | None = None  # each spare unit's chance of being removed at a failure
    looks: Looks | None = None  # failures are seen only at these inspections
    listed: int | None = None  # in a padded rule, how many of `removed` are real
    reading: Array | None = None  # the age at which a degradation test reads its units

    def padded(self, size_for: Callable[[int], int]) -> "Rule":
        """The same test in longer arrays. A padded failure takes no unit: it removes -1."""
        if self.looks is not None:
            return self

        def extended(values: Array) -> Array:
            return np.pad(values, (0, size_for(len(values)) - len(values)), constant_values=-1)

        return self._replace(
            removed=extended(self.removed),
            leaving=None if self.leaving is None else extended(self.leaving),
            listed=len(self.removed),
        )

    @property
    def rows(self) -> int:
        """How many a simulated test has."""
        if self.looks is not None:
            return len(self.looks.times) + 1
        return len(self.removed) + self.has_end

    @property
    def has_end(self) -> bool:
        return self.stop is not None or self.run_until is not None

    def end(self, time: Array) -> Array | None:
        """For a test with these failure times; None where it always ends at the last of them."""
        if not self.has_end:
            return None
        end = jnp.inf if self.stop is None else self.stop
        if self.enough is not None and self.run_until is not None:
            end = jnp.minimum(jnp.maximum(time[self.enough - 1], self.run_until), end)
        return jnp.asarray(end) if self.least is None else jnp.maximum(time[self.least - 1], end)

    @property
    def may_wait(self) -> bool:
        """Whether it waits for some failure, however long that takes."""
        return self.stop is None or self.least is not None

    def checks(self) -> list[Array]:
        """Those of the schemes that a traced value passed unseen."""
        flags = [x >= 0 for x in (self.threshold, self.run_until, self.reading) if x is not None]
        if self.stop is not None:
            flags.append(self.stop > 0)
            flags += [x <= self.stop for x in (self.threshold, self.run_until) if x is not None]
        if self.leaving is not None:
            flags.append(_are_shares(self.leaving))
        if self.looks is not None:
            flags.append(jnp.all(jnp.diff(self.looks.times, prepend=0) > 0))
            flags.append(_are_shares(self.looks.withdrawn))
        return flags


def _are_shares(values: Array) -> Array:
    return jnp.all((values >= 0) & (values <= 1))


def at_risk(removed: Array) -> Array:
    """The units on test after 0, 1, ... failures. The last axis runs over failures."""
    return (removed + 1.0)[..., ::-1].cumsum(axis=-1)[..., ::-1]
