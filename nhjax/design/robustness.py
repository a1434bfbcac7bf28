"""How a plan does under each set of planning values, beside the plan for the likeliest alone."""

import math
from typing import NamedTuple

import numpy as np

from nhjax._text import rounded_down
from nhjax.plan.plan import AnyPlan

_MOST_SHOWN = 9  # with more sets, a table has only the hardest
_HARDEST = 4  # for each of the two plans
_PERCENT_DIGITS = 3


def at_least(share: float) -> str:
    """A percentage that claims no more than is so."""
    return f"{rounded_down(100 * share, _PERCENT_DIGITS)}%" if share > 0 else "0%"


def at_most(share: float) -> str:
    return f"{math.ceil(1000 * share) / 10:g}%"


class Robustness(NamedTuple):
    efficiencies: np.ndarray
    counts: np.ndarray  # whether each set has any weight
    plain_plan: AnyPlan | None
    plain_efficiencies: np.ndarray | None

    def sentence(self) -> str:
        return (
            f"Under each of the {self.counts.sum():,} sets of planning values, it is at least "
            f"{at_least(self.efficiencies[self.counts].min())} as efficient as that set's own "
            "best plan."
        )

    def hardest(self, failures: np.ndarray) -> list[int]:
        """The sets to show, worst first: each plan's worst, and that with the fewest failures."""
        places = np.flatnonzero(self.counts)

        def lowest(figures: np.ndarray, number: int) -> list[int]:
            return list(places[np.argsort(figures[places], kind="stable")][:number])

        if len(places) <= _MOST_SHOWN:
            return lowest(self.efficiencies, len(places))
        if self.plain_efficiencies is None:
            chosen = lowest(self.efficiencies, 2 * _HARDEST)
        else:
            chosen = lowest(self.efficiencies, _HARDEST) + lowest(self.plain_efficiencies, _HARDEST)
        return list(dict.fromkeys(chosen + lowest(failures, 1)))
