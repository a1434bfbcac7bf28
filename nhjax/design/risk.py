"""The number at risk, on the scale z of cumulative hazard, where each life is exponential.

Under removals it is a pure death chain. The textbook alternating sum for it loses its digits, so
it is solved by thinning. Take n virtual units that are never removed: the number dead by z is
binomial, and each death is a real failure with chance (at risk) / (virtual units alive). Every
term is then positive, and the result is exact.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from scipy.special import gammaln

from nhjax._jax import Array
from nhjax.design.arms import Arm


def _log_choose(total: Array, chosen: Array, most: int) -> Array:
    """From a table, for whole numbers up to `most`. It is -inf where there is no such choice."""
    table = jnp.asarray(gammaln(np.arange(most + 1) + 1.0))
    whole, part, rest = (
        table[jnp.clip(jnp.asarray(x).astype(int), 0, most)]
        for x in (total, chosen, total - chosen)
    )
    return jnp.where((chosen >= 0) & (chosen <= total), whole - part - rest, -jnp.inf)


def _binomial(dead: Array, units: Array, z: Array, most: int) -> Array:
    """The chance that exactly `dead` of the units have failed by z."""
    z = jnp.maximum(z, 1e-30)
    ways = _log_choose(units, dead, most)
    return jnp.exp(ways + dead * jnp.log(-jnp.expm1(-z)) - (units - dead) * z)


def _fewer_than(to_go: Array, units: Array, size: int) -> Array:
    """(virtual deaths, states): the chance that under `to_go` of `units` among `size` are dead."""
    dead = jnp.arange(size + 1.0)[:, None]
    # The chance that the next virtual death is the last of those to go.
    ways = _log_choose(dead, to_go - 1, size) + _log_choose(size - dead - 1, units - to_go, size)
    next_is_last = jnp.exp(ways - _log_choose(size, units, size))
    return jnp.where(to_go > units, 1.0, lax.cumsum(next_is_last, reverse=True))


def thinning(arm: Arm, first: int, last: int) -> Array:
    """(virtual deaths, failures from `first` up to `last`): the chance of each state."""
    if arm.kind not in ("planned", "adaptive"):
        return None

    def step(chances: Array, alive: Array) -> tuple[Array, Array]:
        moving = chances * jnp.minimum(arm.at_risk[first:last] / jnp.maximum(alive, 1), 1.0)
        return chances - moving + jnp.pad(moving[:-1], (1, 0)), chances

    return lax.scan(step, jnp.zeros(last - first).at[0].set(1.0), jnp.arange(arm.units, -1, -1))[1]


class Risk(NamedTuple):
    """The run from failure `first`, at `start`, until failure `last`.

    `mass` is the weight of this start. In an adaptive arm it has one entry for each number of
    failures at which the threshold may have passed, and a last one for "not yet".
    """

    arm: Arm
    first: int
    last: int
    chain: Array
    start: Array
    threshold: Array
    mass: Array

    def _planned(self, z: Array) -> Array:
        size = self.arm.units
        since = z[..., None] - self.start
        return self.mass[-1] * _binomial(jnp.arange(size + 1.0), size, since, size)

    def _unplanned(self) -> tuple[Array, Array, Array, Array]:
        """Once removals end: where that is, and each state's chance, units and failures to go."""
        at_risk = lax.stop_gradient(self.arm.at_risk)
        if self.arm.kind == "fixed":
            return (
                self.start,
                self.mass,
                at_risk[self.first][None],
                jnp.ones(1) * (self.last - self.first),
            )
        switch, states = jnp.maximum(self.start, self.threshold), jnp.arange(self.last)
        chances = jnp.concatenate([self.mass[:-1], self._planned(switch) @ self.chain])
        failures = jnp.maximum(states, self.first)
        return (
            switch,
            chances,
            at_risk[: self.last] - (failures - states),
            1.0 * (self.last - failures),
        )

    def at(self, z: Array) -> tuple[Array, Array]:
        """The expected number at risk, and the density of failure `last` in the form of `mass`."""
        if self.arm.kind == "free":
            units = self.arm.at_risk[0]
            others_dead = jnp.exp((units - 1) * jnp.log(-jnp.expm1(-z)))
            return units * jnp.exp(-z), (units * jnp.exp(-z) * others_dead)[:, None]
        if self.arm.kind != "fixed":
            rates, deaths = self.arm.at_risk[self.first : self.last], self._planned(z)
            expected = jnp.sum(deaths * (self.chain @ rates), axis=1)
            ending = jnp.sum(deaths * self.chain[:, -1], axis=1, keepdims=True) * rates[-1]
            if self.arm.kind == "planned":
                return expected, ending
        switch, chances, units, to_go = self._unplanned()
        since = jnp.maximum(z - switch, 0.0)[:, None]
        each_alive = chances * units * jnp.exp(-since)
        others = self.arm.units - 1
        late_ending = each_alive * _binomial(to_go - 1, units - 1, since, others)
        # A unit is at risk if it is alive and too few of the others are dead to end the run.
        if self.arm.kind == "fixed":
            dead = _binomial(np.arange(self.last - self.first), units - 1, since, others)
            return jnp.sum(each_alive * dead, axis=1), late_ending
        running = _fewer_than(to_go, units - 1, others) @ (chances * units)
        dead = _binomial(np.arange(others + 1), others, since, others)
        late_expected = jnp.sum(jnp.exp(-since) * dead * running, axis=1)
        late = (z > switch)[:, None]
        return jnp.where(late[:, 0], late_expected, expected), jnp.hstack(
            [late * late_ending, ~late * ending]
        )

    def chance_of_a_failure(self, begin: Array, end: Array) -> Array:
        """Between two points of this run."""

        def fails(units: Array) -> Array:
            return -jnp.expm1(-units * (end - begin))

        if self.arm.kind == "free":
            return -jnp.expm1(self.arm.at_risk[0] * jnp.log1p(-jnp.exp(-begin) * fails(1.0)))
        if self.arm.kind != "fixed":
            early = (
                self._planned(begin) @ self.chain @ fails(self.arm.at_risk[self.first : self.last])
            )
            if self.arm.kind == "planned":
                return early
        switch, chances, units, to_go = self._unplanned()
        dead = jnp.minimum(jnp.arange(self.last - self.first)[:, None], to_go - 1)
        terms = chances * _binomial(dead, units, begin - switch, self.arm.units)
        terms *= fails(units - dead)
        late = jnp.sum(terms * (jnp.arange(len(dead))[:, None] < to_go))
        return late if self.arm.kind == "fixed" else jnp.where(begin >= switch, late, early)
