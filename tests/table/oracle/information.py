"""A planned test's precision, from the curvature of its expected log-likelihood."""

import numpy as np
from scipy.optimize import minimize_scalar

from tests.table.oracle import newton
from tests.table.oracle.samples import loglik


class Precision:
    """Of the log life, where `params` are true. `analysis` only lends its model and its axes."""

    def __init__(self, analysis, groups, params, prior_sds=None):
        """`prior_sds` are by parameter name, each of a normal prior on the parameter itself."""
        life = analysis.life
        to_params = analysis.coordinates.to_params
        point = analysis.coordinates.to_point(params)
        axes = analysis.best.axes[0]

        def information(group):
            outcomes = [group.as_planned().expected(life, params)]
            curvature = newton.derivatives(
                lambda x: loglik(life, to_params(x), outcomes), point, axes
            )[1]
            return -curvature

        self.for_one_unit = [information(group) for group in groups]
        self.gradient = newton.slopes(lambda x: analysis.log_life_at(to_params(x))[0], point, axes)
        self.of_priors = 0.0
        for name, sd in (prior_sds or {}).items():
            slopes = newton.slopes(lambda x, name=name: to_params(x)[name], point, axes).ravel()
            self.of_priors += np.outer(slopes, slopes) / sd**2

    def _solved(self, units):
        information = np.tensordot(units, self.for_one_unit, axes=1) + self.of_priors
        return np.linalg.solve(information, self.gradient)

    def variance(self, units):
        """With that many units in each group."""
        return self.gradient @ self._solved(units)

    def worths(self, units):
        """The gain from one more unit in each group, over the mean gain from those in the test."""
        solved = self._solved(units)
        gains = np.array([solved @ information @ solved for information in self.for_one_unit])
        return gains / np.average(gains, weights=units)

    def best_share(self, units_at, bounds):
        """The share that has the least variance, where `units_at(share)` fills the groups."""
        options = {"xatol": 1e-9}
        return minimize_scalar(
            lambda share: self.variance(units_at(share)), bounds=bounds, options=options
        ).x
