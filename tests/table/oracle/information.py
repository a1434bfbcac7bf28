"""A planned test's precision, from the curvature of its expected log-likelihood."""

import numpy as np
from scipy.optimize import minimize_scalar

from tests.table.oracle import newton
from tests.table.oracle.samples import expected_sample, loglik


class Precision:
    """Of the log life, where `params` are true. `analysis` only lends its model and its axes."""

    def __init__(self, analysis, groups, params):
        life = analysis.life
        to_params = analysis.coordinates.to_params
        point = analysis.coordinates.to_point(params)
        axes = analysis.best.axes[0]

        def information(group):
            outcomes = [expected_sample(life, params, group.as_planned())]
            curvature = newton.derivatives(
                lambda x: loglik(life, to_params(x), outcomes), point, axes
            )[1]
            return -curvature

        self.for_one_unit = [information(group) for group in groups]
        self.gradient = newton.slopes(lambda x: analysis.log_life_at(to_params(x))[0], point, axes)

    def variance(self, units):
        """With that many units in each group."""
        information = np.tensordot(units, self.for_one_unit, axes=1)
        return self.gradient @ np.linalg.solve(information, self.gradient)

    def best_share(self, units_at, bounds):
        """The share that has the least variance, where `units_at(share)` fills the groups."""
        options = {"xatol": 1e-9}
        return minimize_scalar(
            lambda share: self.variance(units_at(share)), bounds=bounds, options=options
        ).x
