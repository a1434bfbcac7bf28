"""WithLives: the part of the protocol that any model with a life distribution shares."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from nhjax._jax import Array
from nhjax.inference.bounds import Bounds
from nhjax.inference.estimand import Estimand
from nhjax.inference.parameterisation import AnyScalings
from nhjax.inference.protocol import (
    AT_EACH_END,
    AT_THE_ESTIMATE,
    Calibration,
    EndSearch,
    StatisticalModel,
)
from nhjax.inference.solution import End, Solution
from nhjax.life import uneven_quantities
from nhjax.life.search import constraints
from nhjax.model.estimands import readers
from nhjax.model.estimands.readers import reads
from nhjax.model.structure import Structure

# The quantile that meets a reliability's end moves with that end, so the two must settle together.
_ROUNDS_FOR_A_RELIABILITY = 3


@dataclass(frozen=True)
class WithLives(StatisticalModel):
    structure: Structure
    objective: str = "likelihood"

    def within(self, bounds: Bounds) -> Self:
        return replace(self, structure=constraints.in_box_coordinates(self.structure, bounds))

    def profile_end(
        self, search: EndSearch, solution: Solution, estimand: Estimand, score: Array
    ) -> End:
        return uneven_quantities.profile_end(self.structure, search, solution, estimand, score)

    def calibration(self, bounds: Bounds, estimand: Estimand) -> Calibration:
        """An estimate on or near a limit can err in one direction only, as at a bound."""
        if self.structure.has_random_effects and not estimand.is_of_parameters:
            bounds = self._without_natural_ends(bounds)
        calibration = super().calibration(bounds, estimand)
        if self.structure.has_limit and estimand.is_of_parameters:
            calibration = AT_EACH_END
        elif self.structure.has_limit and calibration == AT_THE_ESTIMATE:
            calibration = AT_EACH_END._replace(rounds=1)
        if uneven_quantities.inverse_of(estimand):
            return calibration._replace(rounds=_ROUNDS_FOR_A_RELIABILITY)
        read, about = reads(estimand, self.structure)
        is_heavy_mean = read is readers.mean and np.any(about.is_shape)
        return calibration._replace(may_be_infinite=bool(about.has_survivors or is_heavy_mean))

    def _without_natural_ends(self, bounds: Bounds) -> Bounds:
        """A life is smooth in a spread of 0, so that end does not skew its errors."""
        return Bounds(
            lower=np.where(bounds.lower == self.structure.floors, -np.inf, bounds.lower),
            upper=np.where(bounds.upper == self.structure.ceilings, np.inf, bounds.upper),
        )

    def pivot(self, scalings: AnyScalings, estimand: Estimand, end: Array, at: Array) -> Estimand:
        return uneven_quantities.pivot(self.structure, scalings, estimand, end, at)
