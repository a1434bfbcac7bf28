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


def log_chances(
    structure: Structure, coefs: Coefs, path: AnyPath, times: Array
) -> Annotated[Array, "outcomes looks"]:
    """Of failing since the last look from the causes of each label, and then of surviving each.

    They are the likelihood's own terms. One that is too small for a float is -inf, with no slope.
    """
    lower, labels = jnp.append(0.0, times[:-1]), len(structure.labels)
    still = lax.stop_gradient((coefs, path, jnp.append(0.0, times)))
    z = life.total_hazard(structure, *still)
    can_fail, can_last = (z[:-1] < SPENT) & (z[1:] > z[:-1] + 1e-30), z[1:] < SPENT
    possible = jnp.vstack([jnp.tile(can_fail, (labels, 1)), can_last])
    # Hazards overflow long after the last unit has failed, so ask about an earlier time.
    horizon = jnp.exp(jnp.minimum(life.log_time_at(structure, *still[:2], jnp.array([SPENT])), 300))
    lower, times = (jnp.where(x < horizon, x, horizon) for x in (lower, times))
    time = jnp.append(jnp.tile(lower, labels), times)
    bracketed = np.eye(labels, labels + 1).repeat(len(times), axis=1) * possible.ravel()
    rows = Rows(
        time, jnp.ones_like(time), 0 * bracketed, path, jnp.tile(times, labels + 1), bracketed
    )
    prepared = prepare(structure, rows, tuple(coef.reference for coef in coefs))
    return jnp.where(
        possible, log_terms(structure, coefs, prepared).reshape(possible.shape), -np.inf
    )


def draw_counts(
    chances: Annotated[Array, "outcomes looks"], looks: Looks, uniform: Array
) -> tuple[Annotated[Array, "labels looks"], Array]:
    """The failures found, and the units withdrawn, at each look.

    `uniform` has a row for each look, and a column for each unit and for the rounding.
    """
    units = np.arange(uniform.shape[1] - 1)
    edges = jnp.cumsum(chances[:-1], axis=0)
    edges /= jnp.maximum(edges[-1] + chances[-1], 1e-300)

    def look(alive: jax.Array, own: tuple[Array, ...]) -> tuple[jax.Array, tuple[Array, Array]]:
        edge, share, u = own
        failed = jnp.sum((u[1:] < edge[:, None]) & (units < alive), axis=1, dtype=float)
        withdrawn = jnp.minimum(jnp.floor(share * (alive - failed[-1]) + u[0]), alive - failed[-1])
        return alive - failed[-1] - withdrawn, (jnp.diff(failed, prepend=0.0), withdrawn)

    everyone = jnp.array(len(units), float)
    failures, withdrawn = lax.scan(look, everyone, (edges.T, looks.withdrawn, uniform))[1]
    return failures.T, withdrawn
