"""The life distribution of a unit on one stress path, with all causes acting."""

import jax.numpy as jnp
from jax import lax
from jax.scipy.special import logsumexp

from nhjax._jax import Array, Number
from nhjax.data.path import Path
from nhjax.model.exposure import expose, hazards, make_history
from nhjax.model.relations import InversePower
from nhjax.model.structure import Cause, Coefficients, Coefs, Structure
from nhjax.numerics.quadrature import half_line, tanh_sinh
from nhjax.numerics.roots import REACH, solve_increasing

_NODES, FAR_NODES = 128, 226


def cause_hazards(
    structure: Structure, coefs: Coefs, path: Path, time: Array
) -> tuple[Array, Array]:
    """Log hazards and cumulative hazards, each (causes, times), at positive finite times."""
    pairs = [
        hazards(cause, coef, make_history(cause, path, time, coef.reference))
        for cause, coef in zip(structure.causes, coefs, strict=True)
    ]
    return jnp.stack([pair[0] for pair in pairs]), jnp.stack([pair[1] for pair in pairs])


def total_hazard(structure: Structure, coefs: Coefs, path: Path, time: Array) -> Array:
    """The cumulative hazard summed over causes, at any times from 0 to infinity."""
    inside = (time > 0) & (time < jnp.inf)
    total = cause_hazards(structure, coefs, path, jnp.where(inside, time, 1.0))[1].sum(axis=0)
    return jnp.where(inside, total, lax.stop_gradient(time))


def log_hazard(structure: Structure, coefs: Coefs, path: Path, time: Array) -> Array:
    """The log of the total hazard. At time 0 it is the limit from above, which may be infinite."""
    times = jnp.concatenate([jnp.where(time > 0, time, 1e-150), jnp.array([1e-150, 1e-100])])
    values = logsumexp(cause_hazards(structure, coefs, path, times)[0], axis=0)
    trend = lax.stop_gradient(values[-2] - values[-1])
    unbounded = (time == 0) & (jnp.abs(trend) > 1e-9)
    return jnp.where(unbounded, jnp.where(trend > 0, jnp.inf, -jnp.inf), values[:-2])


def log_time_at(structure: Structure, coefs: Coefs, path: Path, z: Array) -> Array:
    """The log time at which the total cumulative hazard reaches each positive z."""
    alone = [
        log_time_alone(cause, coef, path, cause.baseline.log_inverse(coef.shape, z))
        for cause, coef in zip(structure.causes, coefs, strict=True)
    ]
    if len(alone) == 1:
        return alone[0]

    def gap(log_time: Array) -> Array:
        return jnp.log(total_hazard(structure, coefs, path, jnp.exp(log_time)) / z)

    return _unless_out_of_reach(solve_increasing(gap, jnp.stack(alone).min(axis=0)))


def log_time_alone(cause: Cause, coef: Coefficients, path: Path, log_exposure: Array) -> Array:
    if path.from_zero and [type(relation) for _, relation in cause.terms] == [InversePower]:
        history = make_history(cause, path, jnp.ones(1), coef.reference)
        return (log_exposure - expose(cause, coef, history)[0].log) / (coef.slope[0] + 1)
    if any(path.ramped[index] for index, _ in cause.terms):

        def gap(log_time: Array) -> Array:
            history = make_history(cause, path, jnp.exp(log_time), coef.reference)
            return expose(cause, coef, history)[0].log - log_exposure

        return _unless_out_of_reach(solve_increasing(gap, log_exposure - coef.scale[0]))
    log_rate = cause.log_rate(coef, cause.covariates(path.level, coef.reference))
    log_rate = jnp.broadcast_to(log_rate, path.start.shape)
    if path.segments == 1:
        return log_exposure - log_rate[0]
    # Spend the exposure on one segment after another.
    rate, exposure = jnp.exp(log_rate), jnp.exp(log_exposure)
    begun = path.start < jnp.inf
    start = jnp.where(begun, path.start, 0.0)
    gained = rate[:-1] * (start[1:] - start[:-1])
    at_start = jnp.concatenate([jnp.zeros_like(rate[:1]), jnp.cumsum(gained, axis=0)])
    segment = jnp.sum(begun[1:] & (at_start[1:] < exposure), axis=0)
    chosen = jnp.arange(path.segments)[:, None] == segment
    return jnp.log(jnp.sum(jnp.where(chosen, start + (exposure - at_start) / rate, 0.0), axis=0))


def _unless_out_of_reach(log_time: Array) -> Array:
    """A rate that dies away along a ramp leaves some units alive for ever."""
    return jnp.where(log_time > REACH - 1e-6, jnp.inf, log_time)


def hazard_nodes(
    structure: Structure,
    coefs: Coefs,
    path: Path,
    start: Number = 0.0,
    stop: Array | None = None,
    far: bool = False,
) -> tuple[Array, Array]:
    """Nodes z and log weights for the integral of f(z) exp(-z) between two times.

    It is split at each stress change, where hazards jump. `stop` is None for no end.
    The nodes then reach z = 400, and with `far` there are `FAR_NODES` more, up to 1e10.
    """
    edges = jnp.maximum(path.start[:, 0], start)
    if stop is not None:
        edges = jnp.append(jnp.minimum(edges, stop), stop)
    edges = jnp.minimum(total_hazard(structure, coefs, path, edges), 300.0)[:, None]
    width = jnp.maximum(edges[1:] - edges[:-1], 1e-200)
    # Uniform in probability, so that a long segment's nodes lie where its failures do.
    nodes, weights = tanh_sinh(_NODES)
    chance = -jnp.expm1(-width)
    z = (edges[:-1] - jnp.log1p(-chance * nodes)).ravel()
    log_weights = (jnp.log(chance * weights) - edges[:-1]).ravel()
    if stop is None:
        nodes, weights = half_line(_NODES, FAR_NODES * far)
        z = jnp.concatenate([z, edges[-1] + nodes])
        log_weights = jnp.concatenate([log_weights, jnp.log(weights) - edges[-1] - nodes])
    return z, log_weights


def log_incidence(
    structure: Structure, coefs: Coefs, path: Path, start: Number, stop: Array | None
) -> Array:
    """The log chance of failing from each cause between two times."""
    z, log_weights = hazard_nodes(structure, coefs, path, start, stop)
    times = jnp.exp(jnp.clip(log_time_at(structure, coefs, path, z), -300, 300))
    log_hazards = cause_hazards(structure, coefs, path, times)[0]
    return logsumexp(log_hazards - logsumexp(log_hazards, axis=0) + log_weights, axis=1)
