"""What a test under inspections yields: each unit has one of a few outcomes."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.stats import binom

from nhjax._jax import Array
from nhjax.data.conversion import to_path
from nhjax.data.course import Course
from nhjax.design.arms import Arm
from nhjax.model.binding import align
from nhjax.model.distribution import life
from nhjax.model.structure import Structure
from nhjax.plan.looks import SPENT, log_chances
from nhjax.plan.masking import label_chances
from nhjax.plan.rule import Looks


def inspection_yield(
    structure: Structure, logs: Array, arm: Arm, looks: Looks
) -> tuple[Array, Array, Array, Array]:
    """Each stage's information, failures and chance of one; and the duration."""
    path, units = align(structure, list(arm.stress), to_path(arm.stress)), arm.at_risk[0]

    def outcomes(logs: Array) -> tuple[Array, Array]:
        values = log_chances(structure, structure.to_coefs(logs), path, looks.times)
        return values, jnp.exp(values)

    scores, chances = jax.jacfwd(outcomes, has_aux=True)(logs)
    kept = jnp.cumprod(jnp.append(1.0, 1 - looks.withdrawn[:-1]))
    recorded = label_chances(structure, arm.masking) if structure.masks else 1.0
    seen = jnp.vstack([(chances[:-1].T * recorded).T, chances[-1] * looks.withdrawn]) * kept
    information = units * jnp.einsum("ol,oli,olj->ij", seen, scores, scores)

    alive = jnp.append(1.0, chances[-1])
    begins = jnp.zeros(1) if isinstance(path, Course) else path.start[:, 0]
    z = life.total_hazard(structure, structure.to_coefs(logs), path, begins)
    reach = jnp.append(jnp.exp(-jnp.fmin(z, SPENT)), 0.0)[:, None]
    fail = jnp.minimum(reach[:-1], alive[:-1]) - jnp.maximum(reach[1:], alive[1:])
    share = jnp.maximum(fail, 0.0) @ kept
    by_stage = information * (share / jnp.maximum(share.sum(), 1e-100))[:, None, None]
    running = _some(units, (kept * alive[:-1])[1:])
    if arm.units > 1:
        running += lax.stop_gradient(_some_left(arm.units, alive, looks) - running)
    duration = looks.times[0] + jnp.diff(looks.times) @ running
    return by_stage, units * share, _some(units, share), duration[None]


def _some(units: Array, chance: Array) -> Array:
    return -jnp.expm1(units * jnp.log1p(-jnp.minimum(chance, 1 - 1e-16)))


def _some_left(units: int, alive: Array, looks: Looks) -> Array:
    """After each look but the last. A share is withdrawn, so the units are not independent."""
    count = np.arange(units + 1.0)

    def look(chances: jax.Array, own: tuple[Array, Array]) -> tuple[jax.Array, jax.Array]:
        survivors = chances @ binom.pmf(count, count[:, None], own[0])
        chances = survivors @ jnp.maximum(1 - abs(count - (1 - own[1]) * count[:, None]), 0.0)
        return chances, 1 - chances[0]

    lasting = jnp.minimum(alive[1:] / jnp.maximum(alive[:-1], 1e-300), 1.0)
    steps = lax.stop_gradient((lasting[:-1], looks.withdrawn[:-1]))
    return lax.scan(look, jnp.asarray(count == units, float), steps)[1]
