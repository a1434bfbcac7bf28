"""The number at risk, on the scale z of cumulative hazard, where each life is exponential.

Under removals it is a pure death chain. The textbook alternating sum for it loses its digits, so
it is solved by thinning. Take n virtual units that are never removed: the number dead by z is
binomial, and each death is a real failure with chance (at risk) / (virtual units alive). Every
term is then positive, and the result is exact.
"""

import math
from abc import ABC, abstractmethod
from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from nhjax._jax import Array, Number
from nhjax.numerics.quadrature import gauss_legendre
from nhjax.plan.rule import Rule

ORDER = 8
_TAIL = np.array([1, 2.5, 5, 8, 12, 18, 30])


def nodes(edges: Array) -> tuple[Array, Array]:
    """Positive points z and their weights, for an integral over the panels between `edges`."""
    points, weights = gauss_legendre(ORDER)
    widths = jnp.diff(edges)[:, None]
    z = (edges[:-1, None] + widths * points).ravel()
    return jnp.maximum(z, 1e-200), (widths * weights).ravel()


def _log_choose(total: Number, chosen: Number, most: int) -> Array:
    """From a table, for whole numbers up to `most`. It is -inf where there is no such choice."""
    table = jnp.asarray([math.lgamma(k + 1) for k in range(most + 1)])
    whole, part, rest = (
        table[jnp.clip(jnp.asarray(x).astype(int), 0, most)]
        for x in (total, chosen, total - chosen)
    )
    return jnp.where((chosen >= 0) & (chosen <= total), whole - part - rest, -jnp.inf)


def _binomial(dead: Array, units: Number, z: Array, most: int) -> Array:
    """The chance that exactly `dead` of the units have failed by z."""
    z = jnp.maximum(z, 1e-30)
    ways = _log_choose(units, dead, most)
    return jnp.exp(ways + dead * jnp.log(-jnp.expm1(-z)) - (units - dead) * z)


def _fewer_than(to_go: Array, units: Array, size: int) -> Annotated[Array, "deaths states"]:
    """The chance that under `to_go` of `units` among `size` are dead."""
    dead = jnp.arange(size + 1.0)[:, None]
    # The chance that the next virtual death is the last of those to go.
    ways = _log_choose(dead, to_go - 1, size) + _log_choose(size - dead - 1, units - to_go, size)
    next_is_last = jnp.exp(ways - _log_choose(size, units, size))
    return jnp.where(to_go > units, 1.0, lax.cumsum(next_is_last, reverse=True))


class RunStart(NamedTuple):
    """Where a run starts, and the weight of that start.

    Under adaptive removals `mass` has one entry for each number of failures at which the threshold
    may have passed, and a last one for "not yet".
    """

    z: Array
    mass: Array
    threshold: Array


class Risk(ABC):
    """One run of a test of `units` units, from failure `first` until failure `last`."""

    def __init__(self, at_risk: Array, units: int, first: int, last: int, rule: Rule) -> None:
        self.at_risk, self.units, self.first, self.last = at_risk, units, first, last

    def panel_edges(self) -> Array:
        """Even in arcsin(sqrt(F)), where a binomial share of the units has a constant spread."""
        panels = max(2, math.ceil(0.9 * math.sqrt(self.units)))
        edges = -2 * np.log(np.cos(np.arange(1, panels) * np.pi / (2 * panels)))
        return np.concatenate([edges, edges[-1] + _TAIL])

    @abstractmethod
    def at(self, start: RunStart, z: Array) -> tuple[Array, Annotated[Array, "nodes mass"]]:
        """The expected number at risk, and the density of failure `last`."""

    @abstractmethod
    def chance_of_a_failure(self, start: RunStart, begin: Array, end: Array) -> Array:
        """Between two points of this run."""

    def fewest(self, start: RunStart) -> Number:
        """The fewest units that can be at risk."""
        return self.at_risk[self.last - 1]


class Independent(Risk):
    """Each unit runs until it fails. Their number may be a fraction."""

    def at(self, start: RunStart, z: Array) -> tuple[Array, Array]:
        alive = self.at_risk[0] * jnp.exp(-z)
        others_dead = jnp.exp((self.at_risk[0] - 1) * jnp.log(-jnp.expm1(-z)))
        return alive, (alive * others_dead)[:, None]

    def chance_of_a_failure(self, start: RunStart, begin: Array, end: Array) -> Array:
        return -jnp.expm1(self.at_risk[0] * jnp.log1p(jnp.exp(-begin) * jnp.expm1(begin - end)))

    def fewest(self, start: RunStart) -> Number:
        return 1.0


class NoRemovals(Risk):
    """A unit is at risk if it is alive and too few of the others are dead to end the run."""

    def at(self, start: RunStart, z: Array) -> tuple[Array, Array]:
        units, since = self.at_risk[self.first], jnp.maximum(z - start.z, 0.0)[:, None]
        states = start.mass * units * jnp.exp(-since) * self.dead_of(units - 1, since)
        return states.sum(axis=1), states[:, -1:]

    def chance_of_a_failure(self, start: RunStart, begin: Array, end: Array) -> Array:
        units, dead = self.at_risk[self.first], np.arange(self.last - self.first)
        states = start.mass * self.dead_of(units, begin - start.z)
        return states @ -jnp.expm1((units - dead) * (begin - end))

    def dead_of(self, units: Array, z: Array) -> Array:
        """The chance of each number dead that lets the run go on."""
        return _binomial(np.arange(self.last - self.first), units, z, self.units)


class SharesWithoutRemovals(NoRemovals):
    """The same for a number of units that is traced, or a fraction."""

    def panel_edges(self) -> Array:
        units, panels = lax.stop_gradient(self.at_risk[0]), math.ceil(math.sqrt(self.last) + 4)
        # The last failure comes before this angle, but for ten standard deviations.
        angle = jnp.arcsin(jnp.sqrt(jnp.minimum(self.last / units, 1.0))) + 5 / jnp.sqrt(units)
        edges = -2 * jnp.log(jnp.cos(np.arange(1, panels) / panels * jnp.minimum(angle, np.pi / 2)))
        return jnp.concatenate([edges, edges[-1] + _TAIL / (units - self.last + 1)])

    def dead_of(self, units: Array, z: Array) -> Array:
        dead, z = np.arange(self.last), jnp.maximum(z, 1e-30)
        ways = jnp.cumsum(jnp.append(0.0, jnp.log((units - dead[:-1]) / dead[1:])))
        return jnp.exp(ways + dead * jnp.log(-jnp.expm1(-z)) - (units - dead) * z)


class Removals(Risk):
    """`chain` holds the chance of each number of failures, given the number of virtual deaths."""

    def __init__(self, at_risk: Array, units: int, first: int, last: int, rule: Rule) -> None:
        super().__init__(at_risk, units, first, last, rule)
        self.rates = at_risk[first:last]

        def step(chances: jax.Array, alive: jax.Array) -> tuple[jax.Array, jax.Array]:
            moving = chances * jnp.minimum(self.rates / jnp.maximum(alive, 1), 1.0)
            return chances - moving + jnp.pad(moving[:-1], (1, 0)), chances

        no_failures = jnp.zeros(last - first).at[0].set(1.0)
        self.chain = lax.scan(step, no_failures, jnp.arange(units, -1, -1))[1]

    def deaths(self, start: RunStart, z: Array) -> Array:
        dead, since = jnp.arange(self.units + 1.0), z[..., None] - start.z
        return start.mass[-1] * _binomial(dead, self.units, since, self.units)

    def at(self, start: RunStart, z: Array) -> tuple[Array, Array]:
        deaths = self.deaths(start, z)
        ending = jnp.sum(deaths * self.chain[:, -1], axis=1, keepdims=True) * self.rates[-1]
        return jnp.sum(deaths * (self.chain @ self.rates), axis=1), ending

    def chance_of_a_failure(self, start: RunStart, begin: Array, end: Array) -> Array:
        return self.deaths(start, begin) @ self.chain @ -jnp.expm1(self.rates * (begin - end))


class AdaptiveRemovals(Removals):
    """Removals until the threshold. From there, each state goes on as under `NoRemovals`."""

    def _switch(self, start: RunStart) -> tuple[Array, Array, Array, Array]:
        """Where removals end, and each state's chance, units and failures to go."""
        switch, states = jnp.maximum(start.z, start.threshold), jnp.arange(self.last)
        chances = jnp.concatenate([start.mass[:-1], self.deaths(start, switch) @ self.chain])
        failures = jnp.maximum(states, self.first)
        return switch, chances, self.at_risk[: self.last] - failures + states, self.last - failures

    def at(self, start: RunStart, z: Array) -> tuple[Array, Array]:
        expected, ending = super().at(start, z)
        switch, chances, units, to_go = self._switch(start)
        since, others = jnp.maximum(z - switch, 0.0)[:, None], self.units - 1
        each_alive = chances * units * jnp.exp(-since)
        late_ending = each_alive * _binomial(to_go - 1, units - 1, since, others)
        running = _fewer_than(to_go, units - 1, others) @ (chances * units)
        dead = _binomial(np.arange(others + 1), others, since, others)
        late_expected, late = jnp.sum(jnp.exp(-since) * dead * running, axis=1), z > switch
        endings = jnp.hstack([late[:, None] * late_ending, ~late[:, None] * ending])
        return jnp.where(late, late_expected, expected), endings

    def chance_of_a_failure(self, start: RunStart, begin: Array, end: Array) -> Array:
        switch, chances, units, to_go = self._switch(start)
        count = jnp.arange(self.last - self.first)[:, None]
        dead = jnp.minimum(count, to_go - 1)
        states = chances * _binomial(dead, units, begin - switch, self.units) * (count < to_go)
        late = jnp.sum(states * -jnp.expm1((units - dead) * (begin - end)))
        return jnp.where(begin >= switch, late, super().chance_of_a_failure(start, begin, end))

    def fewest(self, start: RunStart) -> Number:
        return jnp.where(start.threshold > 0, super().fewest(start), self.units - self.last + 1)


class ChanceRemovals(Risk):
    """Spare units leave by chance, so a state is the failures and the spare units that are left.

    After the first run, `mass` has an entry for each number of those before its last removals.
    """

    def __init__(self, at_risk: Array, units: int, first: int, last: int, rule: Rule) -> None:
        super().__init__(at_risk, units, first, last, rule)
        chance, spare = jnp.asarray(rule.leaving)[0], np.arange(units - len(at_risk) + 1)
        self.rates = len(at_risk) - np.arange(first, last)[:, None] + spare * 1.0
        self.is_fixed = chance == 0
        # Unlike a power, a product has a derivative at a chance of 0 or 1.
        gone, kept = (jnp.cumprod(jnp.where(spare > 0, x, 1.0)) for x in (chance, 1 - chance))
        ways = jnp.exp(_log_choose(spare[:, None], spare, len(spare)))
        self.thinning = ways * kept * gone[np.maximum(spare[:, None] - spare, 0)]

    def _chain(self, start: RunStart) -> Annotated[Array, "deaths failures spare"]:
        def step(chances: jax.Array, alive: jax.Array) -> tuple[jax.Array, jax.Array]:
            moving = chances * jnp.minimum(self.rates / jnp.maximum(alive, 1), 1.0)
            arriving = jnp.pad(moving[:-1] @ self.thinning, ((1, 0), (0, 0)))
            return chances - moving + arriving, chances

        none = jnp.zeros(self.rates.shape)
        spare = start.mass @ self.thinning if self.first else none[0].at[-1].set(start.mass[0])
        return lax.scan(step, none.at[0].set(spare), jnp.arange(self.units, -1, -1))[1]

    def _deaths(self, start: RunStart, z: Array) -> Array:
        return _binomial(jnp.arange(self.units + 1.0), self.units, z - start.z, self.units)

    def at(self, start: RunStart, z: Array) -> tuple[Array, Array]:
        deaths, failing = self._deaths(start, z[:, None]), self._chain(start) * self.rates
        return deaths @ failing.sum(axis=(1, 2)), deaths @ failing[:, -1]

    def chance_of_a_failure(self, start: RunStart, begin: Array, end: Array) -> Array:
        states = jnp.tensordot(self._deaths(start, begin), self._chain(start), 1)
        return jnp.sum(states * -jnp.expm1(self.rates * (begin - end)))

    def fewest(self, start: RunStart) -> Number:
        none_leave = self.is_fixed | (len(self.at_risk) == 1)
        return jnp.where(none_leave, self.rates[-1, -1], self.rates[-1, 0])
