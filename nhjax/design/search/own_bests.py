"""A search for each set of planning values on its own."""

import numpy as np

from nhjax import _checks as check
from nhjax import _limits as limits
from nhjax._jax import Array
from nhjax.design.search.lagrangian import SearchEnds, minimise
from nhjax.design.search.problem import DesignProblem
from nhjax.numerics.drivers import each


def all_sets(problem: DesignProblem) -> np.ndarray:
    """Their places, if they are few enough for a search each."""
    sets = len(problem.goal.weights)
    what = "params: the number of sets that each need their own best plan"
    check.at_most(sets, limits.MOST_OWN_PLANS, what, "Keep the extreme ones, and a few others.")
    return np.arange(sets)


def search_each_set(problem: DesignProblem, points: Array) -> SearchEnds:
    """The best end for each set, from the same starts."""

    def best_for(focus: Array) -> SearchEnds:
        for_each_start = focus + np.zeros(len(points), int)
        return minimise(problem._replace(focus=for_each_start), points).best()

    return each(best_for, all_sets(problem))
