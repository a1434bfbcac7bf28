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

from nhjax._jax import Array, Flag, Number
from nhjax.compiled.kernel import Kernel
from nhjax.data.path import AnyPath
from nhjax.model.cause import Coefs
from nhjax.model.distribution import life
from nhjax.model.structure import Structure
from nhjax.numerics.roots import REACH, solve_increasing

_SPENT = 1e4  # a cumulative hazard at which all are sure to have failed
_ANCHORS = np.array([1e-100, 1.0, 500.0])  # cumulative hazards that every family can invert


class Curves(NamedTuple):
    coefs: Coefs  # with a first axis of curves
    weights: Array  # which add up to 1
    estimate: Coefs | None = None  # None for a posterior
    # A reflection could never put more units at risk of failing than the estimate does. So where
    # some units may never fail, the resamples' own curves are used.
    has_survivors: Flag = False

    def hazards(
        self, structure: Structure, path: AnyPath, time: Array
    ) -> Annotated[Array, "curves times"]:
        def own_curves() -> Array:
            return jax.vmap(lambda coefs: _hazard(structure, coefs, path, time))(self.coefs)

        if (estimate := self.estimate) is None:
            return own_curves()
        reflected = functools.partial(self._reflected, structure, estimate, path, time)
        if not structure.has_survivors:
            return reflected()
        return lax.cond(self.has_survivors, own_curves, reflected)

    def _reflected(
        self, structure: Structure, estimate: Coefs, path: AnyPath, time: Array
    ) -> Annotated[Array, "curves times"]:
        z = life.total_hazard(structure, estimate, path, time)
        is_usable = (z > 1e-250) & (z < 1e250)

        def anchors(coefs: Coefs) -> tuple[Array, Array]:
            each = jax.vmap(lambda z: life.log_time_at(structure, coefs, path, z))
            # JAX's root finder refuses a NumPy array that reaches it through `vmap`.
            found = each(_ANCHORS[:, None] * jnp.ones(path.width))
            return found[1], jnp.where(z < 1, found[0], found[2])

        middle, far = anchors(estimate)
        reach = (jnp.log(jnp.where(time > 0, time, 1.0)) - middle) / (far - middle)

        def reflected(coefs: Coefs) -> Array:
            log_time = life.log_time_at(structure, coefs, path, jnp.where(is_usable, z, 1.0))
            # Where floats cannot hold the chance, go on straight in log time, as a Weibull does.
            middle, far = anchors(coefs)
            straight = middle + reach * (far - middle)
            is_found = (is_usable & jnp.isfinite(log_time)) | jnp.isnan(straight)
            log_time = jnp.where(is_found, log_time, straight)
            reached = _hazard(structure, estimate, path, jnp.exp(log_time))
            return jnp.where((time > 0) & (is_usable | ~is_found), reached, jnp.fmin(z, _SPENT))

        return jax.vmap(reflected)(self.coefs)

    def alone(self) -> "Curves":
        """The estimate's own curve; for a posterior, all."""
        if self.estimate is None:
            return self
        return Curves(jax.tree.map(lambda x: x[None], self.estimate), np.ones(1))


def _hazard(structure: Structure, coefs: Coefs, path: AnyPath, time: Array) -> Array:
    z = life.total_hazard(structure, coefs, path, time)
    return jnp.where(z < _SPENT, z, _SPENT)


@Kernel
def of_draws(structure: Structure, logs: Annotated[Array, "draws parameters"]) -> Curves:
    return Curves(jax.vmap(structure.to_coefs)(logs), jnp.full(len(logs), 1 / len(logs)))


class Failure(NamedTuple):
    """The `rank`-th failure among `of` units on one path, all alive at the time `since`."""

    path: AnyPath
    since: Array
    rank: Number | None  # None for the first, which needs no incomplete beta function
    of: Number

    def chance(self, hazard: Array) -> Array:
        """Of having come, once each unit has met this much more cumulative hazard."""
        if self.rank is None:
            return -jnp.expm1(-self.of * hazard)
        share = jnp.clip(-jnp.expm1(-hazard), 1e-300, 1 - 1e-16)
        return betainc(self.rank, self.of - self.rank + 1, share)


@Kernel
def times_of(structure: Structure, curves: Curves, failure: Failure, chances: Array) -> Array:
    """The times by which the failure has come with these chances; inf if it may never come."""
    path, since = failure.path, jnp.reshape(failure.since, 1)
    before = curves.hazards(structure, path, since)

    def gap(log_wait: Array) -> Array:
        more = curves.hazards(structure, path, since + jnp.exp(log_wait)) - before
        each = failure.chance(jnp.where(before < _SPENT, jnp.maximum(more, 0.0), _SPENT))
        mean = jnp.sum(each * curves.weights[:, None], axis=0)
        return jnp.log(jnp.log1p(-jnp.minimum(mean, 1 - 1e-15)) / jnp.log1p(-chances))

    typical = jax.tree.map(lambda x: x[0], curves.alone().coefs)
    z = -jnp.log1p(-chances * (1 if failure.rank is None else failure.rank) / failure.of)
    log_wait = solve_increasing(gap, life.log_time_at(structure, typical, path, z))
    return jnp.where(log_wait > REACH - 1e-6, jnp.inf, since + jnp.exp(log_wait))


@Kernel
def chances_of_failing(
    structure: Structure, curves: Curves, path: AnyPath, since: Array, until: Array
) -> Annotated[Array, "curves rows"]:
    before, after = (curves.hazards(structure, path, time) for time in (since, until))
    return jnp.where(before < _SPENT, -jnp.expm1(jnp.minimum(before - after, 0.0)), 1.0)
