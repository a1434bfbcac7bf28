"""The curves that a count is predicted from, where failures are too few to repeat the test.

They are the rate's exact bounds at evenly spaced levels: the upper ones for the count's upper
bound, and the lower ones for its lower. Like those, they err toward too wide an interval.
"""

from typing import NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np

from nhjax._jax import Array
from nhjax.compiled.kernel import SmallKernel
from nhjax.inference.maximised import Maximised
from nhjax.life.rate_bounds import rate_line
from nhjax.model.distribution.curves import Curves
from nhjax.model.scaling import Scalings
from nhjax.model.structure import Structure

_LEVELS = (np.arange(2000) + 0.5) / 2000
_FARTHEST = 100.0  # a position that stands for a rate of 0 or of infinity


class ExactCurves(NamedTuple):
    at_estimate: Curves | None  # None where no unit failed
    lower: Curves
    upper: Curves


def exact_curves(fit: Maximised, stops_at_a_failure: bool, has_failures: bool) -> ExactCurves:
    structure = cast(Structure, fit.structure)
    scalings = fit.solution.scalings
    box = fit.model.box(fit.likelihood, fit.bounds)

    def at_bounds(is_upper: bool) -> Curves:
        kinds = np.full(len(_LEVELS), is_upper)
        stops = np.array(stops_at_a_failure)
        line = rate_line(structure, scalings, fit.data, box, _LEVELS, kinds, stops)
        positions = np.clip(line.bounds, -_FARTHEST, _FARTHEST)
        return _curves_at(structure, scalings, line.origin + positions[:, None] * line.direction)

    at_estimate = (
        _curves_at(structure, scalings, fit.solution.point[None]) if has_failures else None
    )
    return ExactCurves(at_estimate=at_estimate, lower=at_bounds(False), upper=at_bounds(True))


@SmallKernel
def _curves_at(structure: Structure, scalings: Scalings, points: Array) -> Curves:
    coefs = jax.vmap(lambda point: structure.coefs_at(scalings, point))(points)
    return Curves(coefs=coefs, weights=jnp.full(len(points), 1 / len(points)))
