"""What one group of a destructive degradation test is expected to give."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from nhjax._errors import DataError
from nhjax._jax import Array
from nhjax.data.conversion import to_path
from nhjax.data.course import Course
from nhjax.degradation.likelihood import age, prepare
from nhjax.degradation.scatter import Scatter
from nhjax.degradation.series import Series
from nhjax.degradation.structure import DriftStructure
from nhjax.design.expected.arms import Arm
from nhjax.design.expected.yields import Yield
from nhjax.model.binding import align
from nhjax.model.distribution import life


def destructive_yield(structure: DriftStructure, logs: Array, arm: Arm, time: Array) -> Yield:
    """With batches, the group is one batch. Its failures are the units found past the threshold."""
    scatter = structure.variation
    if not isinstance(scatter, Scatter):
        raise DataError(
            "plan: Destructive reads each unit once, and this model is of repeated readings. Judge "
            "such a test with run_study, on Readings of its times and stresses."
        )
    units = arm.at_risk[0]
    path = align(structure, list(arm.stress), to_path(arm.stress))
    one = np.ones((1, 1))
    series = Series(time=time * one, level=0 * one, counts=one > 0, path=path)
    prepared = prepare(structure, series, None)

    def moments(logs: Array) -> tuple[Array, Array, Array]:
        """A reading's mean; its variance within its batch; and n times that of their mean."""
        aged = age(structure, structure.to_coefs(logs), prepared)
        within, between = scatter.variances(aged.noise)
        return aged.levels(structure.curve)[0, 0], within, within + units * between

    def expected_loglik(trial: Array) -> Array:
        """Of the group's mean, and of its readings' distances from that, which are independent."""
        true_mean, true_within, true_whole = moments(logs)
        mean, within, whole = moments(trial)
        of_distances = (units - 1) * (jnp.log(within) + true_within / within)
        of_mean = jnp.log(whole) + (true_whole + units * (mean - true_mean) ** 2) / whole
        return -(of_distances + of_mean) / 2

    information = -jax.hessian(expected_loglik)(logs)
    failed = -jnp.expm1(
        -life.total_hazard(structure, structure.to_coefs(logs), path, jnp.reshape(time, 1))
    )
    # All is learned at the reading, so it counts in the last stage.
    stages = 1 if isinstance(path, Course) else path.segments
    is_last = 1.0 * (np.arange(stages) == stages - 1)
    return Yield(
        information=is_last[:, None, None] * information,
        failures=is_last * units * failed,
        chance_of_failure=is_last * lax.stop_gradient(1 - (1 - failed) ** units),
        duration=jnp.reshape(time, 1),
        duration_error=jnp.zeros(1),
    )
