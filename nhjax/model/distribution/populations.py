"""The life distribution of a population. For one path, each function is that of `life.py`.

A mixture's survival is the mean of its parts' survivals. Survivors' is S(age + t) / S(age).
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.special import logsumexp

from nhjax._jax import Array, Number
from nhjax.data.path import AnyPath
from nhjax.data.population import Mixture, NewUnits, Population, Survivors
from nhjax.model.cause import Coefs
from nhjax.model.distribution import integrals, life, mean
from nhjax.model.structure import Structure
from nhjax.numerics.roots import solve_increasing
from nhjax.numerics.special import TINY

_MOSTLY_ALIVE = 0.5  # with a smaller share failed, that share has more digits than the survival


def _of_parts(function: Callable[[AnyPath], Array], mixture: Mixture) -> Array:
    """With a first axis of parts."""
    return jax.vmap(function)(mixture.parts)


def _log_mean_over(mixture: Mixture, logs: Array) -> Array:
    """The log of the mean over the parts, from their logs along a first axis."""
    shares = jnp.expand_dims(mixture.shares, range(1, logs.ndim))
    log_shares = jnp.log(jnp.maximum(shares, TINY))
    return logsumexp(jnp.where(shares > 0, logs + log_shares, -jnp.inf), axis=0)


def total_hazard(structure: Structure, coefs: Coefs, units: Population, time: Array) -> Array:
    """Minus the log of the survival, at any times from 0 to infinity."""
    if isinstance(units, Survivors):
        before = total_hazard(structure, coefs, units.when_new, units.age)
        after = total_hazard(structure, coefs, units.when_new, units.age + time)
        return jnp.where(time > 0, jnp.maximum(after - before, 0.0), 0.0)
    if not isinstance(units, Mixture):
        return life.total_hazard(structure, coefs, units, time)
    return mixed_hazard(units, lambda path: life.total_hazard(structure, coefs, path, time))


def mixed_hazard(units: Mixture, hazard_on: Callable[[AnyPath], Array]) -> Array:
    """A mixture's total hazard, from that on each of its paths."""
    totals = _of_parts(hazard_on, units)
    failed = jnp.tensordot(units.shares, -jnp.expm1(-totals), axes=1)
    is_early = failed < _MOSTLY_ALIVE
    early = -jnp.log1p(-jnp.where(is_early, failed, 0.0))
    return jnp.where(is_early, early, -_log_mean_over(units, -totals))


def log_hazard(structure: Structure, coefs: Coefs, units: NewUnits, time: Array) -> Array:
    """A mixture's hazard is the mean of its parts', among the units that are left."""
    if not isinstance(units, Mixture):
        return life.log_hazard(structure, coefs, units, time)
    totals = _of_parts(lambda path: life.total_hazard(structure, coefs, path, time), units)
    logs = _of_parts(lambda path: life.log_hazard(structure, coefs, path, time), units)
    log_densities = jnp.where(totals < jnp.inf, logs - totals, -jnp.inf)
    return _log_mean_over(units, log_densities) - _log_mean_over(units, -totals)


def log_time_at(structure: Structure, coefs: Coefs, units: Population, z: Array) -> Array:
    """The log time at which the total hazard reaches each positive z."""
    if not isinstance(units, Mixture | Survivors):
        return life.log_time_at(structure, coefs, units, z)
    if units.has_smooth_slopes:
        stairs = units.with_smooth_slopes(False)
        exact = log_time_at(structure, *lax.stop_gradient((coefs, stairs, z)))
        return life.with_smooth_slope(structure, coefs, units, z, exact, total_hazard)
    if isinstance(units, Survivors):
        return _log_time_left(structure, coefs, units, z)

    def gap(log_time: Array) -> Array:
        return jnp.log(total_hazard(structure, coefs, units, jnp.exp(log_time)) / z)

    fixed_coefs, fixed_units, fixed_z = lax.stop_gradient((coefs, units, z))
    alone = _of_parts(lambda x: life.log_time_at(structure, fixed_coefs, x, fixed_z), fixed_units)
    earliest = alone.min(axis=0)  # the mixture reaches z no sooner
    log_time = life.unless_out_of_reach(solve_increasing(gap, earliest))
    return jnp.where(earliest == jnp.inf, jnp.inf, log_time)


def _log_time_left(structure: Structure, coefs: Coefs, units: Survivors, z: Array) -> Array:
    new = units.when_new
    log_end = log_time_at(structure, coefs, new, z + total_hazard(structure, coefs, new, units.age))
    never = log_end == jnp.inf
    share_lived = units.age * jnp.exp(-jnp.where(never, 0.0, log_end))
    return log_end + jnp.log1p(-jnp.where(never, 0.0, share_lived))


def share_that_fails(structure: Structure, coefs: Coefs, units: NewUnits) -> Array:
    """The least share of the units that ever fail, however long they run."""
    if not isinstance(units, Mixture):
        return life.share_that_fails(structure, coefs, units)
    return units.shares @ _of_parts(lambda x: life.share_that_fails(structure, coefs, x), units)


def log_mean(structure: Structure, coefs: Coefs, units: NewUnits) -> Array:
    """The log of the mean life."""
    if not isinstance(units, Mixture):
        return mean.log_mean(structure, coefs, units)
    return _log_mean_over(units, _of_parts(lambda x: mean.log_mean(structure, coefs, x), units))


def log_incidence(
    structure: Structure, coefs: Coefs, units: NewUnits, start: Number, stop: Array | None
) -> Array:
    """The log chance of failing from each cause between two times."""

    def on_path(path: AnyPath) -> Array:
        return integrals.log_incidence(structure, coefs, path, start, stop)

    if not isinstance(units, Mixture):
        return on_path(units)
    return _log_mean_over(units, _of_parts(on_path, units))
