"""What a test under inspections yields: each unit has one of a few outcomes."""

from typing import Annotated

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.stats import binom

from nhjax._jax import Array
from nhjax.data.conversion import to_path
from nhjax.data.course import Course
from nhjax.data.path import AnyPath
from nhjax.design.expected.arms import Arm
from nhjax.design.expected.yields import Yield
from nhjax.model.binding import align
from nhjax.model.distribution import life
from nhjax.model.structure import Structure
from nhjax.plan.looks import SPENT, log_chances
from nhjax.plan.masking import label_chances
from nhjax.plan.rule import Looks

# Floors and a cap that keep a quotient or a log finite.
_LEAST_SHARE_FAILING = 1e-100
_LEAST_SURVIVAL = 1e-300
_MOST_CHANCE = 1 - 1e-16


def inspection_yield(structure: Structure, logs: Array, arm: Arm, looks: Looks) -> Yield:
    """The information is a sum over a unit's outcomes: found failed at a look, or withdrawn."""
    path = align(structure, list(arm.stress), to_path(arm.stress))
    units = arm.at_risk[0]

    def outcomes(logs: Array) -> tuple[Array, Array]:
        values = log_chances(structure, structure.to_coefs(logs), path, looks.times)
        return values, jnp.exp(values)

    # A column for each look. The rows are for failing with each label, and the last for surviving.
    scores, chances = jax.jacfwd(outcomes, has_aux=True)(logs)
    kept = jnp.cumprod(jnp.append(1.0, 1 - looks.withdrawn[:-1]))  # not withdrawn before the look
    recorded = label_chances(structure, arm.masking) if structure.masks else 1.0
    found_failed = (chances[:-1].T * recorded).T
    withdrawn = chances[-1] * looks.withdrawn
    observed = jnp.vstack([found_failed, withdrawn]) * kept
    information = units * jnp.einsum("ol,oli,olj->ij", observed, scores, scores)

    survival = jnp.append(1.0, chances[-1])  # at time 0, and at each look
    failing = _failing_by_stage(structure, logs, path, survival) @ kept
    # The information is shared among the stages as the failures are.
    stage_shares = failing / jnp.maximum(failing.sum(), _LEAST_SHARE_FAILING)
    information_by_stage = information * stage_shares[:, None, None]

    running = chance_of_any(units, (kept * survival[:-1])[1:])  # after each look but the last
    if arm.units > 1:  # the value for counted units, with the derivative for independent ones
        running += lax.stop_gradient(_chance_of_any_left(arm.units, survival, looks) - running)
    duration = looks.times[0] + jnp.diff(looks.times) @ running
    return Yield(
        information=information_by_stage,
        failures=units * failing,
        chance_of_failure=chance_of_any(units, failing),
        duration=duration[None],
        duration_error=jnp.zeros(1),
    )


def _failing_by_stage(
    structure: Structure, logs: Array, path: AnyPath, survival: Array
) -> Annotated[Array, "stages looks"]:
    """The chance that a life ends in each stage, and between each look and the one before."""
    stage_starts = jnp.zeros(1) if isinstance(path, Course) else path.start[:, 0]
    z = life.total_hazard(structure, structure.to_coefs(logs), path, stage_starts)
    reaching = jnp.append(jnp.exp(-jnp.fmin(z, SPENT)), 0.0)[:, None]
    at_later_start = jnp.minimum(reaching[:-1], survival[:-1])
    at_earlier_end = jnp.maximum(reaching[1:], survival[1:])
    return jnp.maximum(at_later_start - at_earlier_end, 0.0)


def chance_of_any(units: Array, chance: Array) -> Array:
    """That at least one of these independent units does what each does with this chance."""
    return -jnp.expm1(units * jnp.log1p(-jnp.minimum(chance, _MOST_CHANCE)))


def _chance_of_any_left(units: int, survival: Array, looks: Looks) -> Array:
    """After each look but the last. A share is withdrawn, so the units are not independent."""
    count = np.arange(units + 1.0)

    def look(on_test: jax.Array, step: tuple[Array, Array]) -> tuple[jax.Array, jax.Array]:
        """`on_test` is the chance of each count of units."""
        lasting, withdrawn = step
        survivors = on_test @ binom.pmf(count, count[:, None], lasting)
        # The number that stay is rounded up or down at random, so that its mean is kept.
        staying = (1 - withdrawn) * count[:, None]
        on_test = survivors @ jnp.maximum(1 - abs(count - staying), 0.0)
        return on_test, 1 - on_test[0]

    lasting = jnp.minimum(survival[1:] / jnp.maximum(survival[:-1], _LEAST_SURVIVAL), 1.0)
    steps = lax.stop_gradient((lasting[:-1], looks.withdrawn[:-1]))
    everyone = jnp.asarray(count == units, float)
    _, any_left = lax.scan(look, everyone, steps)
    return any_left
