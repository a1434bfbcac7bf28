"""Maximum: a model, its data, and where their likelihood is highest. Intervals build on it."""

import functools

import jax
import numpy as np

from nhjax._errors import FitError
from nhjax._jax import Array
from nhjax.compiled.kernel import SmallKernel
from nhjax.data.data import Data
from nhjax.mle.diagnose import explain, refuse_failures_at_zero
from nhjax.mle.intervals.terrain import Terrain, survey
from nhjax.mle.solver.constraints import Fixed, Ranges, constrain
from nhjax.mle.solver.maximise import maximise
from nhjax.mle.solver.status import has_estimate
from nhjax.model.binding import make_rows, pad
from nhjax.model.coordinates import Scalings, coefs_at, make_likelihood
from nhjax.model.model import LifeModel, check_model
from nhjax.model.structure import Structure


class Maximum:
    def __init__(self, model: LifeModel, data: Data, fixed: Fixed, bounds: Ranges) -> None:
        self.model, self.data = check_model(model), data
        structure, self.log_bounds = constrain(model.structure_for_data(data), fixed, bounds)
        self.fixed, self.bounds = dict(fixed or {}), dict(bounds or {})
        self.structure, self.rows = structure, pad(make_rows(structure, data))
        refuse_failures_at_zero(structure, self.rows)
        self.likelihood = make_likelihood(structure, self.rows)
        self.solution = maximise(self.likelihood, self.rows, self.log_bounds)
        if not has_estimate(self.solution.status):
            raise FitError(explain(structure, self.rows, self.solution))

        logs, jacobian = self.logs_short_of_limit(25)
        self.logs, loose = np.array(logs), self.log_bounds.lower < self.log_bounds.upper
        for index in np.flatnonzero(self.solution.at_limit):
            shape, scale, _ = structure.causes[index].split(self.logs[structure.blocks[index]])
            shape[0], scale[:] = np.inf, -np.inf
        self.log_covariance = (
            jacobian @ self.solution.covariance @ jacobian.T * np.outer(loose, loose)
        )

    def logs_short_of_limit(self, digits: float) -> tuple[Array, Array]:
        """The parameters' logs, and their Jacobian in the solver's coordinates."""
        return _logs(self.structure, self.solution.scalings, self.solution.point, float(digits))

    @functools.cached_property
    def terrain(self) -> Terrain:
        return survey(self.likelihood, self.log_bounds, self.solution)


@SmallKernel
def _logs(
    structure: Structure, scalings: Scalings, point: Array, digits: float
) -> tuple[Array, Array]:
    def logs_at(x: Array) -> Array:
        return structure.to_logs(structure.near_limit(coefs_at(structure, scalings, x), digits))

    return logs_at(point), jax.jacfwd(logs_at)(point)
