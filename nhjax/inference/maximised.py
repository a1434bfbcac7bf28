"""Maximised: a model, one data set, and their maximum. It serves the host and kernels alike."""

from functools import cached_property

from nhjax._jax import Array
from nhjax.inference.bounds import Bounds
from nhjax.inference.intervals.surface import Surface, survey
from nhjax.inference.protocol import Observed, StatisticalModel
from nhjax.inference.solution import Solution


class Maximised:
    """It works out once what all of a fit's intervals share.

    `for_sandwich` stands in for the data where their scores count otherwise, as weights do.
    """

    def __init__(
        self, model: StatisticalModel, data: Observed, bounds: Bounds, for_sandwich: Observed = None
    ) -> None:
        self.model = model
        self.structure = model.structure
        self.data = data
        self.bounds = bounds
        self.likelihood, self.solution = model.maximise(data, bounds)
        self._for_sandwich = data if for_sandwich is None else for_sandwich

    @property
    def on_a_bound(self) -> Array:
        """For each coordinate: whether it was not fixed, and a bound holds it."""
        return ~self.solution.free & self.bounds.is_loose

    @cached_property
    def surface(self) -> Surface:
        return survey(self.model, self.likelihood, self.bounds, self.solution)

    @cached_property
    def with_sandwich(self) -> Solution:
        """The solution, with a covariance that holds even if the model is wrong."""
        products = self.model.score_products(self._for_sandwich, self.solution)
        return self.solution._replace(score_products=products)
