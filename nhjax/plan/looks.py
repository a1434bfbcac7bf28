"""A test whose units are seen only at inspections."""

from typing import Annotated

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from nhjax._jax import Array
from nhjax.data.path import AnyPath
from nhjax.model.cause import Coefs
from nhjax.model.distribution import life
from nhjax.model.likelihood import Rows, log_terms, prepare
from nhjax.model.structure import Structure
from nhjax.plan.rule import Looks

SPENT = 600.0  # a cumulative hazard that no unit outlives
_LEAST_GAIN = 1e-30  # of cumulative hazard between two looks, for a failure to be possible
_LARGEST_LOG_TIME = 300  # keeps the horizon finite
_TINY = 1e-300  # keeps a divisor above zero


def log_chances(
    structure: Structure, coefs: Coefs, path: AnyPath, times: Array
) -> Annotated[Array, "outcomes looks"]:
    """Of failing since the last look from the causes of each label, and then of surviving each.

    They are the likelihood's own terms. One that is too small for a float is -inf, with no slope.
    """
    lower = jnp.append(0.0, times[:-1])
    labels = len(structure.labels)
    fixed_coefs, fixed_path, edges = lax.stop_gradient((coefs, path, jnp.append(0.0, times)))
    z = life.total_hazard(structure, fixed_coefs, fixed_path, edges)
    can_fail = (z[:-1] < SPENT) & (z[1:] > z[:-1] + _LEAST_GAIN)
    can_last = z[1:] < SPENT
    possible = jnp.vstack([jnp.tile(can_fail, (labels, 1)), can_last])

    # Hazards overflow long after the last unit has failed, so ask about an earlier time.
    log_horizon = life.log_time_at(structure, fixed_coefs, fixed_path, jnp.array([SPENT]))
    horizon = jnp.exp(jnp.minimum(log_horizon, _LARGEST_LOG_TIME))
    lower = jnp.where(lower < horizon, lower, horizon)
    times = jnp.where(times < horizon, times, horizon)

    # A row of one unit for each outcome at each look.
    time = jnp.append(jnp.tile(lower, labels), times)
    bracketed = np.eye(labels, labels + 1).repeat(len(times), axis=1) * possible.ravel()
    rows = Rows(
        time=time,
        units=jnp.ones_like(time),
        failures=0 * bracketed,
        path=path,
        upper=jnp.tile(times, labels + 1),
        bracketed=bracketed,
    )
    prepared = prepare(structure, rows, tuple(coef.reference for coef in coefs))
    terms = log_terms(structure, coefs, prepared).reshape(possible.shape)
    return jnp.where(possible, terms, -np.inf)


def draw_counts(
    chances: Annotated[Array, "outcomes looks"], looks: Looks, uniform: Array
) -> tuple[Annotated[Array, "labels looks"], Array]:
    """The failures found, and the units withdrawn, at each look.

    `uniform` has a row for each look, and a column for each unit and for the rounding.
    """
    units = np.arange(uniform.shape[1] - 1)
    edges = jnp.cumsum(chances[:-1], axis=0)
    edges /= jnp.maximum(edges[-1] + chances[-1], _TINY)

    def look(alive: jax.Array, inputs: tuple[Array, ...]) -> tuple[jax.Array, tuple[Array, Array]]:
        edge, share, draws = inputs
        for_rounding = draws[0]
        for_units = draws[1:]
        # A running total over the labels.
        failed = jnp.sum((for_units < edge[:, None]) & (units < alive), axis=1, dtype=float)
        survivors = alive - failed[-1]
        withdrawn = jnp.minimum(jnp.floor(share * survivors + for_rounding), survivors)
        return survivors - withdrawn, (jnp.diff(failed, prepend=0.0), withdrawn)

    everyone = jnp.array(len(units), float)
    _, by_look = lax.scan(look, everyone, (edges.T, looks.withdrawn, uniform))
    failures, withdrawn = by_look
    return failures.T, withdrawn
