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

ORDER = 8  # Gauss-Legendre nodes in each panel
_TAIL = np.array([1, 2.5, 5, 8, 12, 18, 30])  # the last edges, in mean lives after the others
_PANELS_PER_ROOT = 0.9  # before the tail, for each unit of the square root of the units
_FEWEST_PANELS = 2
_EXTRA_PANELS = 4  # for a share of units, beyond the square root of the failures
# The arcsine of the root of a binomial share of n has a standard deviation of 1 / (2 sqrt(n)).
_TEN_DEVIATIONS = 5
# Floors on z that keep a log finite.
_LEAST_NODE = 1e-200
_LEAST_BINOMIAL_Z = 1e-30


def nodes(edges: Array) -> tuple[Array, Array]:
    """Positive points z and their weights, for an integral over the panels between `edges`."""
    points, weights = gauss_legendre(ORDER)
    widths = jnp.diff(edges)[:, None]
    z = (edges[:-1, None] + widths * points).ravel()
    return jnp.maximum(z, _LEAST_NODE), (widths * weights).ravel()


def _log_choose(total: Number, chosen: Number, most: int) -> Array:
    """From a table, for whole numbers up to `most`. It is -inf where there is no such choice."""
    table = jnp.asarray([math.lgamma(k + 1) for k in range(most + 1)])

    def log_factorial(count: Number) -> Array:
        return table[jnp.clip(jnp.asarray(count).astype(int), 0, most)]

    rest = total - chosen
    log_ways = log_factorial(total) - log_factorial(chosen) - log_factorial(rest)
    return jnp.where((chosen >= 0) & (chosen <= total), log_ways, -jnp.inf)


def _binomial(dead: Array, units: Number, z: Array, most: int) -> Array:
    """The chance that exactly `dead` of the units have failed by z."""
    z = jnp.maximum(z, _LEAST_BINOMIAL_Z)
    log_ways = _log_choose(units, dead, most)
    return jnp.exp(log_ways + dead * jnp.log(-jnp.expm1(-z)) - (units - dead) * z)


def _fewer_than(to_go: Array, units: Array, size: int) -> Annotated[Array, "deaths states"]:
    """The chance that under `to_go` of `units` among `size` are dead."""
    dead = jnp.arange(size + 1.0)[:, None]
    # The chance that the next virtual death is the last of those to go.
    log_ways_before = _log_choose(dead, to_go - 1, size)
    log_ways_after = _log_choose(size - dead - 1, units - to_go, size)
    next_is_last = jnp.exp(log_ways_before + log_ways_after - _log_choose(size, units, size))
    return jnp.where(to_go > units, 1.0, lax.cumsum(next_is_last, reverse=True))


class RunStart(NamedTuple):
    """Where a run starts, and the weight of that start.

    Under adaptive removals `mass` has one entry for each number of failures at which the threshold
    may have passed, and a last one for "not yet".
    """

    z: Array
    mass: Array
    threshold: Array  # the z at which adaptive removals end


class Risk(ABC):
    """One run of a test of `units` units, from failure `first` until failure `last`."""

    def __init__(self, at_risk: Array, units: int, first: int, last: int, rule: Rule) -> None:
        self.at_risk = at_risk  # after 0, 1, ... failures
        self.units = units
        self.first = first
        self.last = last

    def panel_edges(self) -> Array:
        """Even in arcsin(sqrt(F)), where a binomial share of the units has a constant spread."""
        panels = max(_FEWEST_PANELS, math.ceil(_PANELS_PER_ROOT * math.sqrt(self.units)))
        angles = np.arange(1, panels) * np.pi / (2 * panels)
        edges = -2 * np.log(np.cos(angles))  # z = -log(1 - F)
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
        units = self.at_risk[0]
        log_spared = jnp.log1p(jnp.exp(-begin) * jnp.expm1(begin - end))  # for one unit
        return -jnp.expm1(units * log_spared)

    def fewest(self, start: RunStart) -> Number:
        return 1.0


class NoRemovals(Risk):
    """A unit is at risk if it is alive and too few of the others are dead to end the run."""

    def at(self, start: RunStart, z: Array) -> tuple[Array, Array]:
        units = self.at_risk[self.first]
        since = jnp.maximum(z - start.z, 0.0)[:, None]
        # The expected number at risk, in a column for each number of failures so far.
        states = start.mass * units * jnp.exp(-since) * self.dead_of(units - 1, since)
        return states.sum(axis=1), states[:, -1:]

    def chance_of_a_failure(self, start: RunStart, begin: Array, end: Array) -> Array:
        units = self.at_risk[self.first]
        dead = np.arange(self.last - self.first)
        states = start.mass * self.dead_of(units, begin - start.z)
        return states @ -jnp.expm1((units - dead) * (begin - end))

    def dead_of(self, units: Array, z: Array) -> Array:
        """The chance of each number dead that lets the run go on."""
        return _binomial(np.arange(self.last - self.first), units, z, self.units)


class SharesWithoutRemovals(NoRemovals):
    """The same for a number of units that is traced, or a fraction."""

    def panel_edges(self) -> Array:
        units = lax.stop_gradient(self.at_risk[0])
        panels = math.ceil(math.sqrt(self.last) + _EXTRA_PANELS)
        # The last failure comes before the widest angle, but for ten standard deviations.
        expected_angle = jnp.arcsin(jnp.sqrt(jnp.minimum(self.last / units, 1.0)))
        widest_angle = jnp.minimum(expected_angle + _TEN_DEVIATIONS / jnp.sqrt(units), np.pi / 2)
        edges = -2 * jnp.log(jnp.cos(np.arange(1, panels) / panels * widest_angle))
        return jnp.concatenate([edges, edges[-1] + _TAIL / (units - self.last + 1)])

    def dead_of(self, units: Array, z: Array) -> Array:
        dead = np.arange(self.last)
        z = jnp.maximum(z, _LEAST_BINOMIAL_Z)
        log_ways = jnp.cumsum(jnp.append(0.0, jnp.log((units - dead[:-1]) / dead[1:])))
        return jnp.exp(log_ways + dead * jnp.log(-jnp.expm1(-z)) - (units - dead) * z)


def _chance_that_a_death_is_real(at_risk: Array, virtual_alive: Array) -> Array:
    return jnp.minimum(at_risk / jnp.maximum(virtual_alive, 1), 1.0)


class Removals(Risk):
    """`chain` holds the chance of each number of failures, given the number of virtual deaths."""

    def __init__(self, at_risk: Array, units: int, first: int, last: int, rule: Rule) -> None:
        super().__init__(at_risk, units, first, last, rule)
        self.rates = at_risk[first:last]  # on the scale z, a state's rate is its number at risk

        def one_death(chances: jax.Array, alive: jax.Array) -> tuple[jax.Array, jax.Array]:
            moving = chances * _chance_that_a_death_is_real(self.rates, alive)
            return chances - moving + jnp.pad(moving[:-1], (1, 0)), chances

        no_failures = jnp.zeros(last - first).at[0].set(1.0)
        _, self.chain = lax.scan(one_death, no_failures, jnp.arange(units, -1, -1))

    def deaths(self, start: RunStart, z: Array) -> Array:
        """The chance of each number of virtual deaths by z, times the start's weight."""
        dead = jnp.arange(self.units + 1.0)
        since = z[..., None] - start.z
        return start.mass[-1] * _binomial(dead, self.units, since, self.units)

    def at(self, start: RunStart, z: Array) -> tuple[Array, Array]:
        deaths = self.deaths(start, z)
        in_last_state = jnp.sum(deaths * self.chain[:, -1], axis=1, keepdims=True)
        end_density = in_last_state * self.rates[-1]
        at_risk = jnp.sum(deaths * (self.chain @ self.rates), axis=1)
        return at_risk, end_density

    def chance_of_a_failure(self, start: RunStart, begin: Array, end: Array) -> Array:
        states = self.deaths(start, begin) @ self.chain
        return states @ -jnp.expm1(self.rates * (begin - end))


class _AfterThreshold(NamedTuple):
    """A state for each number of failures at which the removals may have ended."""

    z: Array  # where they end
    chances: Array
    units: Array  # on test there
    to_go: Array  # failures, until the run ends


class AdaptiveRemovals(Removals):
    """Removals until the threshold. From there, each state goes on as under `NoRemovals`."""

    def _after_threshold(self, start: RunStart) -> _AfterThreshold:
        z = jnp.maximum(start.z, start.threshold)
        failures_at_threshold = jnp.arange(self.last)
        # The first states are of a threshold that passed in an earlier run.
        chances = jnp.concatenate([start.mass[:-1], self.deaths(start, z) @ self.chain])
        failures = jnp.maximum(failures_at_threshold, self.first)
        return _AfterThreshold(
            z=z,
            chances=chances,
            units=self.at_risk[: self.last] - failures + failures_at_threshold,
            to_go=self.last - failures,
        )

    def at(self, start: RunStart, z: Array) -> tuple[Array, Array]:
        early_at_risk, early_density = super().at(start, z)
        after = self._after_threshold(start)
        since = jnp.maximum(z - after.z, 0.0)[:, None]
        others = self.units - 1  # beside the one unit that is followed
        alive = after.chances * after.units * jnp.exp(-since)
        late_density = alive * _binomial(after.to_go - 1, after.units - 1, since, others)
        # A unit is at risk if it is alive, and too few of the others are dead to end the run.
        running = _fewer_than(after.to_go, after.units - 1, others) @ (after.chances * after.units)
        deaths = _binomial(np.arange(others + 1), others, since, others)
        late_at_risk = jnp.sum(jnp.exp(-since) * deaths * running, axis=1)
        is_late = z > after.z
        end_density = jnp.hstack(
            [is_late[:, None] * late_density, ~is_late[:, None] * early_density]
        )
        return jnp.where(is_late, late_at_risk, early_at_risk), end_density

    def chance_of_a_failure(self, start: RunStart, begin: Array, end: Array) -> Array:
        after = self._after_threshold(start)
        count = jnp.arange(self.last - self.first)[:, None]  # of failures since the threshold
        dead = jnp.minimum(count, after.to_go - 1)
        states = after.chances * _binomial(dead, after.units, begin - after.z, self.units)
        running_states = states * (count < after.to_go)
        late = jnp.sum(running_states * -jnp.expm1((after.units - dead) * (begin - end)))
        return jnp.where(begin >= after.z, late, super().chance_of_a_failure(start, begin, end))

    def fewest(self, start: RunStart) -> Number:
        without_removals = self.units - self.last + 1
        return jnp.where(start.threshold > 0, super().fewest(start), without_removals)


class ChanceRemovals(Risk):
    """Spare units leave by chance, so a state is the failures and the spare units that are left.

    After the first run, `mass` has an entry for each number of those before its last removals.
    """

    def __init__(self, at_risk: Array, units: int, first: int, last: int, rule: Rule) -> None:
        super().__init__(at_risk, units, first, last, rule)
        chance = jnp.asarray(rule.leaving)[0]
        spare = np.arange(units - len(at_risk) + 1)
        failures_to_go = len(at_risk) - np.arange(first, last)
        self.rates = failures_to_go[:, None] + spare.astype(float)
        self.has_no_removals = chance == 0

        def powers(base: Array) -> Array:
            """Unlike a power, a product has a derivative at a chance of 0 or 1."""
            return jnp.cumprod(jnp.where(spare > 0, base, 1.0))

        all_stay = powers(1 - chance)
        all_leave = powers(chance)
        ways = jnp.exp(_log_choose(spare[:, None], spare, len(spare)))
        leavers = np.maximum(spare[:, None] - spare, 0)
        # The chance that one failure's removals turn the row's spare units into the column's.
        self.thinning = ways * all_stay * all_leave[leavers]

    def _chain(self, start: RunStart) -> Annotated[Array, "deaths failures spare"]:
        """The chance of each state, given the number of virtual deaths."""

        def one_death(chances: jax.Array, alive: jax.Array) -> tuple[jax.Array, jax.Array]:
            moving = chances * _chance_that_a_death_is_real(self.rates, alive)
            arriving = jnp.pad(moving[:-1] @ self.thinning, ((1, 0), (0, 0)))
            return chances - moving + arriving, chances

        empty = jnp.zeros(self.rates.shape)
        if self.first:
            spare_at_start = start.mass @ self.thinning
        else:  # all are there
            spare_at_start = empty[0].at[-1].set(start.mass[0])
        no_failures = empty.at[0].set(spare_at_start)
        _, chain = lax.scan(one_death, no_failures, jnp.arange(self.units, -1, -1))
        return chain

    def _deaths(self, start: RunStart, z: Array) -> Array:
        """The chance of each number of virtual deaths by z."""
        return _binomial(jnp.arange(self.units + 1.0), self.units, z - start.z, self.units)

    def at(self, start: RunStart, z: Array) -> tuple[Array, Array]:
        deaths = self._deaths(start, z[:, None])
        failing = self._chain(start) * self.rates
        at_risk = deaths @ failing.sum(axis=(1, 2))
        end_density = deaths @ failing[:, -1]
        return at_risk, end_density

    def chance_of_a_failure(self, start: RunStart, begin: Array, end: Array) -> Array:
        states = jnp.tensordot(self._deaths(start, begin), self._chain(start), 1)
        return jnp.sum(states * -jnp.expm1(self.rates * (begin - end)))

    def fewest(self, start: RunStart) -> Number:
        none_leave = self.has_no_removals | (len(self.at_risk) == 1)
        return jnp.where(none_leave, self.rates[-1, -1], self.rates[-1, 0])
