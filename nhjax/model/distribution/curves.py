"""Curves: the cumulative hazards that a test leaves possible. A prediction averages over them.

A posterior has one for each draw. A fit has one for each resample, reflected about the estimate:
with H the estimate's curve and H* the resample's, it is H(H*^-1(H(t))). For new units, the average
over those is the calibrated chance of Escobar and Meeker (1999).
"""

import functools
from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import betainc

from nhjax._errors import DataError
from nhjax._jax import Array, Flag, Number
from nhjax.compiled.kernel import Kernel
from nhjax.data.population import Mixture, NewUnits, paths_in
from nhjax.model.cause import Coefs
from nhjax.model.distribution import populations
from nhjax.model.stress import falling
from nhjax.model.structure import Structure
from nhjax.numerics.roots import EDGE_OF_REACH, solve_increasing

_SPENT = 1e4  # a cumulative hazard at which all are sure to have failed
_ANCHORS = np.array([1e-100, 1.0, 500.0])  # cumulative hazards that every family can invert
# Outside these cumulative hazards, floats are not trusted to hold a chance.
_LEAST_USABLE = 1e-250
_MOST_USABLE = 1e250
# These keep a share of the units, and a mean chance, strictly between 0 and 1.
_LEAST_SHARE = 1e-300
_MOST_SHARE = 1 - 1e-16
_MOST_CHANCE = 1 - 1e-15


class Curves(NamedTuple):
    coefs: Coefs  # with a first axis of curves
    weights: Array  # which add up to 1
    estimate: Coefs | None = None  # None for a posterior
    # A reflection could never put more units at risk of failing than the estimate does. So where
    # some units may never fail, the resamples' own curves are used.
    has_survivors: Flag = False

    def hazards(
        self, structure: Structure, path: NewUnits, time: Array
    ) -> Annotated[Array, "curves times"]:
        """Each curve's cumulative hazard."""
        if isinstance(path, Mixture):  # each part has a reflection of its own
            mixed = populations.mixed_hazard(path, lambda x: self.hazards(structure, x, time))
            return jnp.minimum(mixed, _SPENT)

        def unreflected() -> Array:
            return jax.vmap(lambda coefs: _hazard(structure, coefs, path, time))(self.coefs)

        if self.estimate is None:
            return unreflected()
        reflected = functools.partial(self._reflected, structure, self.estimate, path, time)
        if not (structure.has_survivors or falling.may_fall(paths_in(path))):
            return reflected()
        return lax.cond(self.has_survivors | falling.falls(path), unreflected, reflected)

    def _reflected(
        self, structure: Structure, estimate: Coefs, path: NewUnits, time: Array
    ) -> Annotated[Array, "curves times"]:
        """H(H*^-1(H(t))) for each resample."""
        z = populations.total_hazard(structure, estimate, path, time)
        is_usable = (z > _LEAST_USABLE) & (z < _MOST_USABLE)

        def anchors(coefs: Coefs) -> tuple[Array, Array]:
            """The log times of the middle anchor, and of the far one on the side of z."""
            log_times_at = jax.vmap(lambda z: populations.log_time_at(structure, coefs, path, z))
            # JAX's root finder refuses a NumPy array that reaches it through `vmap`.
            log_times = log_times_at(_ANCHORS[:, None] * jnp.ones(path.width))
            return log_times[1], jnp.where(z < 1, log_times[0], log_times[2])

        middle, far = anchors(estimate)
        reach = (jnp.log(jnp.where(time > 0, time, 1.0)) - middle) / (far - middle)

        def reflected(coefs: Coefs) -> Array:
            log_time = populations.log_time_at(structure, coefs, path, jnp.where(is_usable, z, 1.0))
            # Where floats cannot hold the chance, go on straight in log time, as a Weibull does.
            middle, far = anchors(coefs)
            straight = middle + reach * (far - middle)
            is_inverted = (is_usable & jnp.isfinite(log_time)) | jnp.isnan(straight)
            log_time = jnp.where(is_inverted, log_time, straight)
            reached = _hazard(structure, estimate, path, jnp.exp(log_time))
            is_reflected = (time > 0) & (is_usable | ~is_inverted)
            return jnp.where(is_reflected, reached, jnp.fmin(z, _SPENT))

        return jax.vmap(reflected)(self.coefs)

    def alone(self) -> "Curves":
        """The estimate's own curve; for a posterior, all."""
        if self.estimate is None:
            return self
        return Curves(coefs=jax.tree.map(lambda x: x[None], self.estimate), weights=np.ones(1))


def _hazard(structure: Structure, coefs: Coefs, path: NewUnits, time: Array) -> Array:
    """The cumulative hazard, at most `_SPENT`, which a NaN also counts as."""
    z = populations.total_hazard(structure, coefs, path, time)
    return jnp.where(z < _SPENT, z, _SPENT)


@Kernel
def of_draws(structure: Structure, logs: Annotated[Array, "draws parameters"]) -> Curves:
    coefs = jax.vmap(structure.to_coefs)(logs)
    return Curves(coefs=coefs, weights=jnp.full(len(logs), 1 / len(logs)))


def refuse_shared_batches(structure: Structure) -> None:
    if structure.has_batches:
        raise DataError(
            "This prediction takes its units to be independent, and those of one batch are not. "
            "With batches, predict one new unit's life, or estimate a Reliability."
        )


class Failure(NamedTuple):
    """The `rank`-th failure among `of` units on one path, all alive at the time `since`."""

    path: NewUnits
    since: Array
    rank: Number | None  # None for the first, which needs no incomplete beta function
    of: Number

    def chance(self, hazard: Array) -> Array:
        """Of having come, once each unit has met this much more cumulative hazard."""
        if self.rank is None:
            return -jnp.expm1(-self.of * hazard)
        share = jnp.clip(-jnp.expm1(-hazard), _LEAST_SHARE, _MOST_SHARE)
        return betainc(self.rank, self.of - self.rank + 1, share)


@Kernel
def times_of(structure: Structure, curves: Curves, failure: Failure, chances: Array) -> Array:
    """The times by which the failure has come with these chances; inf if it may never come."""
    path = failure.path
    since = jnp.reshape(failure.since, 1)
    before = curves.hazards(structure, path, since)

    def gap(log_wait: Array) -> Array:
        more = curves.hazards(structure, path, since + jnp.exp(log_wait)) - before
        by_curve = failure.chance(jnp.where(before < _SPENT, jnp.maximum(more, 0.0), _SPENT))
        mean = jnp.sum(by_curve * curves.weights[:, None], axis=0)
        return jnp.log(jnp.log1p(-jnp.minimum(mean, _MOST_CHANCE)) / jnp.log1p(-chances))

    # The search starts where one curve has about the right share of the units failed.
    typical = jax.tree.map(lambda x: x[0], curves.alone().coefs)
    rank = 1 if failure.rank is None else failure.rank
    z = -jnp.log1p(-chances * rank / failure.of)
    log_wait = solve_increasing(gap, populations.log_time_at(structure, typical, path, z))
    return jnp.where(log_wait > EDGE_OF_REACH, jnp.inf, since + jnp.exp(log_wait))


@Kernel
def chances_of_failing(
    structure: Structure, curves: Curves, path: NewUnits, since: Array, until: Array
) -> Annotated[Array, "curves rows"]:
    """The chance that a unit alive at `since` fails by `until`."""
    before = curves.hazards(structure, path, since)
    after = curves.hazards(structure, path, until)
    chances = jnp.where(before < _SPENT, -jnp.expm1(jnp.minimum(before - after, 0.0)), 1.0)
    return jnp.where(until > since, chances, 0.0)
