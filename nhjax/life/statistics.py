"""LifeStatistics: a life model as inference sees it. Its data are `Rows`."""

from dataclasses import dataclass
from typing import Any

import jax

from nhjax._jax import Array, Flag
from nhjax.inference.bayes.prior_set import PriorSet
from nhjax.inference.bounds import Bounds
from nhjax.inference.newton import Box
from nhjax.inference.solution import Landmarks, RateLine, Solution
from nhjax.inference.status import Status
from nhjax.life.bayes.density import LifeDensity
from nhjax.life.bayes.prior_rules import LifePriorRules
from nhjax.life.diagnose import fails_at_zero
from nhjax.life.rate_bounds import rate_line
from nhjax.life.row_effects import score_products
from nhjax.life.search import constraints
from nhjax.life.search.landmarks import find_landmarks
from nhjax.life.search.maximise import has_run_away, maximise
from nhjax.life.with_lives import WithLives
from nhjax.model.coordinates import Likelihood, make_likelihood
from nhjax.model.likelihood import Rows
from nhjax.model.scaling import Scalings
from nhjax.model.validity import are_valid_rows
from nhjax.numerics.drivers import xp

_LEAST_EFFORT = 100  # evaluations, for one cause
_EFFORT_A_CUBED_START = 7


@jax.tree_util.register_static
@dataclass(frozen=True)
class LifeStatistics(WithLives):
    def likelihood(self, data: Rows, scalings: Scalings) -> Likelihood:
        return make_likelihood(self.structure, data, scalings)

    def box(self, likelihood: Likelihood, bounds: Bounds) -> Box:
        return constraints.make_box(likelihood, bounds)

    def maximise(self, data: Rows, bounds: Bounds) -> tuple[Likelihood, Solution]:
        likelihood = make_likelihood(self.structure, data)
        return likelihood, maximise(likelihood, data, bounds)

    def refit(
        self, data: Rows, bounds: Bounds, parent: Solution, same_coordinates: bool
    ) -> tuple[Likelihood, Solution]:
        """Near a threshold limit, which maximum a search finds depends on its path. So such a
        family gets the very search of a first fit, where it can."""
        has_threshold = any(cause.baseline.has_threshold for cause in self.structure.causes)
        if has_threshold and not same_coordinates:
            return self.maximise(data, bounds)
        likelihood = make_likelihood(self.structure, data, parent.scalings)
        return likelihood, maximise(likelihood, data, bounds, parent.point)

    def widened(
        self, likelihood: Likelihood, data: Rows, bounds: Bounds, narrower: Solution
    ) -> Solution:
        """From the family's own starts, for a maximum may lie far from the narrower one."""
        return maximise(likelihood, data, bounds)

    def score_products(self, data: Rows, solution: Solution) -> Array:
        return score_products(self.structure, data, solution.scalings, solution.point)

    def density(self, data: Rows, prior: PriorSet) -> LifeDensity:
        return LifeDensity(make_likelihood(self.structure, data), prior)

    def count_terms(self, data: Rows) -> int:
        return len(data.time)

    @property
    def effort(self) -> int:
        """A family with many starts also takes longer from each."""
        counts = (len(cause.baseline.starts) for cause in self.structure.causes)
        return sum(max(_LEAST_EFFORT, _EFFORT_A_CUBED_START * count**3) for count in counts)

    def prior_rules(self) -> LifePriorRules:
        return LifePriorRules(self.structure)

    def faults(self, data: Rows) -> list[tuple[Flag, Any]]:
        return [
            (~are_valid_rows(self.structure, data), Status.INVALID),
            (fails_at_zero(self.structure, data), Status.NO_MAXIMUM),
        ]

    @property
    def has_several_maxima(self) -> bool:
        return any(len(cause.baseline.starts) > 1 for cause in self.structure.causes)

    @property
    def has_arbitrary_limits(self) -> bool:
        return any(cause.shape_terms for cause in self.structure.causes)

    def at_limit(self, point: Array) -> Flag:
        return constraints.at_limit(self.structure, point).any()

    def box_at(self, box: Box, point: Array) -> Box:
        return constraints.box_at(self.structure, box, point)

    def has_run_away(self, scalings: Scalings, point: Array) -> Flag:
        return has_run_away(self.structure, point)

    def landmarks(self, likelihood: Likelihood, box: Box, solution: Solution) -> Landmarks:
        return find_landmarks(likelihood, box, solution)

    def rate_line(
        self,
        data: Rows,
        bounds: Bounds,
        likelihood: Likelihood,
        chances: Array,
        stops_at_a_failure: Flag,
    ) -> RateLine:
        box = self.box(likelihood, bounds)
        stops = xp.asarray(stops_at_a_failure)
        scalings = likelihood.scalings
        return rate_line(self.structure, scalings, data, box, chances, chances > 0.5, stops)
