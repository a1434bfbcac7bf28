"""The best fit in a family's degenerate limit, whose hazard is zero until the first failure."""

import numpy as np

from nhjax._jax import Array, Flag
from nhjax.inference.newton import Box, Minimum, Problem, minimise
from nhjax.life.search.constraints import box_at
from nhjax.life.search.starts import start_point
from nhjax.model.baselines.baseline import THRESHOLD_FACE
from nhjax.model.coordinates import Likelihood
from nhjax.numerics.drivers import scan, xp

# From a softer wall a search can slide past an early first failure.
_STAGES = np.linspace(8.0, THRESHOLD_FACE, 3)
_ENOUGH = 1e-9  # a gain in log-likelihood too small to be reported


def approach_threshold(
    likelihood: Likelihood, box: Box, point: Array, skip: Flag = False
) -> Minimum:
    """One cause's maxima with the second parameter held ever higher, the last at the limit."""
    index = np.arange(len(point))
    # On the way there, the first parameter shrinks as the second grows.
    along = 1.0 * (index == 1) - np.isin(index, likelihood.structure.causes[0].limit_places)

    def stage(start: Array, log_power: Array) -> tuple[Array, Minimum]:
        start = start + (log_power - start[1]) * along
        held = box_at(likelihood.structure, box, start).hold(index == 1, start)
        found = minimise(Problem(likelihood.derivatives, held, enough=_ENOUGH), start, skip)
        return found.point, found

    shape = _STAGES[0] * along[: len(likelihood.structure.causes[0].baseline.parameters)]
    first = start_point(likelihood, shape, xp.zeros(len(shape)), point, box, None)
    return scan(stage, first, _STAGES)[1]
