"""Maximum: a model, its data, and where their likelihood is highest. Intervals build on it."""

import functools
import math

import jax
import numpy as np

from nhjax._errors import FitError
from nhjax._jax import Array
from nhjax._wording import either
from nhjax.compiled.kernel import SmallKernel
from nhjax.data.data import Data, host_data
from nhjax.inference.intervals.surface import Terrain, survey
from nhjax.inference.status import Status, has_estimate
from nhjax.life.diagnose import explain, refuse_failures_at_zero
from nhjax.life.objective import WORDS, Words, rows_to_fit
from nhjax.life.search.constraints import Fixed, Ranges, constrain
from nhjax.life.search.maximise import maximise
from nhjax.model.binding import make_rows, pad
from nhjax.model.coordinates import make_likelihood
from nhjax.model.model import LifeModel, check_model, check_unchanged
from nhjax.model.scaling import Scalings
from nhjax.model.structure import Structure
from nhjax.plan.repeat import can_repeat


class Maximum:
    def __init__(
        self,
        model: LifeModel,
        data: Data,
        fixed: Fixed,
        bounds: Ranges,
        objective: str = "likelihood",
    ) -> None:
        check_model(model)
        self.data = data = host_data(data, "nh.pure.fit")
        self.model = model.fitted_to(data)
        structure, self.log_bounds = constrain(model.structure_for_data(data), fixed, bounds)
        self.fixed, self.bounds = dict(fixed or {}), dict(bounds or {})
        self.structure, self.rows = structure, pad(make_rows(structure, data))
        refuse_failures_at_zero(structure, self.rows, data)
        self.objective, fitted = objective, rows_to_fit(objective, structure, data, self.rows)
        self.likelihood = make_likelihood(structure, fitted)
        self.solution = maximise(self.likelihood, fitted, self.log_bounds)
        if not has_estimate(self.solution.status):
            raise FitError(explain(structure, self.rows, self.solution, self.words.function))
        self.status = Status(int(self.solution.status)).label
        self.loglik = self.maximum = float(self.solution.loglik)
        if fitted is not self.rows:
            own = make_likelihood(structure, self.rows, self.solution.scalings)
            self.loglik = -float(own.derivatives(self.solution.point).value)

    @property
    def words(self) -> Words:
        return WORDS[self.objective]

    def unchanged_model(self) -> LifeModel:
        return check_unchanged(self.model, self.data, self.structure)

    def need_likelihood(self, what: str) -> None:
        if self.objective != "likelihood":
            raise FitError(
                f"{what} needs the maximum of the likelihood, and this fit maximises the product "
                "of spacings. Fit again without "
                + either(python='objective="spacings".', command="--spacings.")
            )

    @property
    def n_parameters(self) -> int:
        """The number of parameters that were estimated."""
        return len(self.structure.names) - len(self.fixed)

    @property
    def _sample_size(self) -> float:
        """The number of units, each as it counts in the likelihood."""
        return float(self.data.count @ self.data.weight)

    @property
    def _deviance(self) -> float:
        self.need_likelihood("An information criterion")
        return -2 * self.loglik

    @property
    def aic(self) -> float:
        """Akaike's information criterion. Lower is better, for all four criteria."""
        return 2 * self.n_parameters + self._deviance

    @property
    def aicc(self) -> float:
        """AIC corrected for the number of units; infinite where there are too few."""
        size, spare = self.n_parameters, self._sample_size - self.n_parameters - 1
        return self.aic + 2 * size * (size + 1) / spare if spare > 0 else math.inf

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with the number of units, or their weight, as the sample size."""
        return self.n_parameters * math.log(self._sample_size) + self._deviance

    @property
    def hqic(self) -> float:
        """Hannan and Quinn's criterion; infinite for a single unit, or less by weight."""
        if self._sample_size <= 1:
            return math.inf
        return 2 * self.n_parameters * math.log(math.log(self._sample_size)) + self._deviance

    @property
    def is_on_a_bound(self) -> bool:
        return bool(np.any(~self.solution.free & np.less(*self.log_bounds)))

    @functools.cached_property
    def logs(self) -> Array:
        """The parameters' logs, which are infinite or NaN for those that run away."""
        runs = self.structure.running_away(self.solution.point)
        return np.where(runs, runs, self._finite_logs[0]) * np.where(runs, np.inf, 1.0)

    @functools.cached_property
    def log_covariance(self) -> Array:
        jacobian, loose = self._finite_logs[1], np.less(*self.log_bounds)
        return jacobian @ self.solution.covariance @ jacobian.T * np.outer(loose, loose)

    @functools.cached_property
    def _finite_logs(self) -> tuple[Array, Array]:
        return self.logs_short_of_limit(25)

    def logs_short_of_limit(self, digits: float) -> tuple[Array, Array]:
        """The parameters' logs, and their Jacobian in the solver's coordinates."""
        scalings, point = self.solution.scalings, self.solution.point
        return logs_short_of_limit(self.structure, scalings, point, float(digits))

    @functools.cached_property
    def can_be_repeated(self) -> bool:
        """Whether the methods that resample apply to these data."""
        return can_repeat(self.structure, self.data)

    @functools.cached_property
    def terrain(self) -> Terrain:
        self.need_likelihood("A profile")
        return survey(self.likelihood, self.log_bounds, self.solution)


@SmallKernel
def logs_short_of_limit(
    structure: Structure, scalings: Scalings, point: Array, digits: float
) -> tuple[Array, Array]:
    def logs_at(x: Array) -> Array:
        return structure.to_logs(structure.near_limit(structure.coefs_at(scalings, x), digits))

    return logs_at(point), jax.jacfwd(logs_at)(point)
