"""StatisticalModel: all that inference asks of a model. Life models and users' own both give it.

A model must say how its likelihood is made and maximised. The rest has defaults that suit a
likelihood with no limit at which parameters are infinite.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, Self, TypeAlias, TypeVar

import numpy as np

from nhjax._jax import Array, Flag
from nhjax.inference.bayes.density import Density
from nhjax.inference.bayes.prior_rules import PriorRules
from nhjax.inference.bayes.prior_set import PriorSet
from nhjax.inference.bounds import Bounds, Fixed, Ranges, constant_bounds, with_traced_values
from nhjax.inference.estimand import Estimand
from nhjax.inference.newton import Box
from nhjax.inference.parameterisation import AnyCoefs, AnyScalings, Parameterisation
from nhjax.inference.solution import End, Landmarks, Likelihood, RateLine, Solution

Observed: TypeAlias = Any  # one data set, as a pytree that only its model reads
EndSearch: TypeAlias = Callable[[Estimand, Array], End]  # from a quantity and a normal score


class Calibration(NamedTuple):
    """How the cut-offs of a calibrated interval are simulated."""

    rounds: int  # of resampling for each end; with 0, one set of resamples serves both
    repeats_at_ends: bool  # whether tests are repeated at each end, and not at the estimate
    may_be_infinite: bool = False  # an infinite estimate is then calibrated at the ends after all


AT_THE_ESTIMATE = Calibration(rounds=0, repeats_at_ends=False)
AT_EACH_END = Calibration(rounds=2, repeats_at_ends=True)


class StatisticalModel(ABC):
    """A pytree. Its methods are pure, and run under each driver, unless they say otherwise."""

    structure: Parameterisation
    objective: str  # a key of `objectives.WORDS`; only "likelihood" has profiles and an AIC

    @abstractmethod
    def likelihood(self, data: Observed, scalings: AnyScalings) -> Likelihood: ...

    @abstractmethod
    def box(self, likelihood: Any, bounds: Bounds) -> Box:
        """The bounds, in a likelihood's coordinates."""

    @abstractmethod
    def maximise(self, data: Observed, bounds: Bounds) -> tuple[Likelihood, Solution]:
        """The best maximum, with no starting values, in coordinates that suit these data."""

    @abstractmethod
    def refit(
        self, data: Observed, bounds: Bounds, parent: Solution, same_coordinates: bool
    ) -> tuple[Likelihood, Solution]:
        """The same for data that were simulated at the parent's point, perhaps sooner."""

    @abstractmethod
    def score_products(self, data: Observed, solution: Solution) -> Array:
        """The middle of the sandwich: over independent units, the sum of score times score."""

    @abstractmethod
    def density(self, data: Observed, prior: PriorSet) -> Density:
        """The posterior, in coordinates that suit the sampler."""

    @abstractmethod
    def count_terms(self, data: Observed) -> int:
        """How many terms the log-likelihood has, as a measure of its cost."""

    def widened(
        self, likelihood: Any, data: Observed, bounds: Bounds, narrower: Solution
    ) -> Solution:
        """The maximum of a likelihood within wider bounds than those of a known one."""
        return self.refit(data, bounds, narrower, same_coordinates=True)[1]

    def density_of_logs(self, data: Observed, prior: PriorSet) -> Density:
        """The same posterior, where only `at_logs` is wanted, so that any coordinates will do."""
        return self.density(data, prior)

    @property
    def effort(self) -> int:
        """About how many evaluations of the likelihood a search for its maximum takes."""
        return 100

    def prior_rules(self) -> PriorRules:
        return PriorRules(self.structure)

    def within(self, bounds: Bounds) -> Self:
        """On the host: the same model, in coordinates in which these bounds form a box."""
        return self

    def faults(self, data: Observed) -> list[tuple[Flag, Any]]:
        """What a host call would have refused in traced data: flags, each with its `Status`."""
        return []

    # Limits and other maxima, for profile intervals

    @property
    def has_several_maxima(self) -> bool:
        return False

    @property
    def has_arbitrary_limits(self) -> bool:
        """Whether a parameter that is NaN at a limit can take any value there."""
        return False

    def at_limit(self, point: Array) -> Flag:
        return np.False_

    def box_at(self, box: Box, point: Array) -> Box:
        """The box for a search from `point`, which may have to stay at a limit."""
        return box

    @abstractmethod
    def has_run_away(self, scalings: AnyScalings, point: Array) -> Flag:
        """Whether a search has left all points that could be an estimate."""

    @abstractmethod
    def landmarks(self, likelihood: Any, box: Box, solution: Solution) -> Landmarks: ...

    def profile_end(
        self, search: EndSearch, solution: Solution, estimand: Estimand, score: Array
    ) -> End:
        """A model can go round a quantity that leaps, by a `search` on smooth ones."""
        return search(estimand, score)

    # Exact intervals

    def rate_line(
        self,
        data: Observed,
        bounds: Bounds,
        likelihood: Any,
        chances: Array,
        stops_at_a_failure: Flag,
    ) -> RateLine:
        """With a bound for each chance below it. The host has checked that there are such."""
        raise NotImplementedError

    # Calibrated intervals

    def calibration(self, bounds: Bounds, estimand: Estimand) -> Calibration:
        """On the host. Near a bound an estimate can err in one direction only, unlike an end."""
        is_bounded = np.any(bounds.is_loose & np.isfinite(np.array(bounds)))
        may_be_skewed = estimand.link in ("unknown", "logit")
        return AT_EACH_END if is_bounded or may_be_skewed else AT_THE_ESTIMATE

    def pivot(self, scalings: AnyScalings, estimand: Estimand, end: Array, at: Array) -> Estimand:
        """A quantity whose signed root says the same of an `end`, for tests repeated `at` a point.

        It may be smoother than the one that was asked for, or depend less on the truth.
        """
        return estimand


class Repeat(Protocol):
    """How to simulate a test again. It is a pytree."""

    @property
    def rows(self) -> int:
        """About how many a repeat has."""

    def draw(self, structure: Any, coefs: AnyCoefs, key: Array) -> Observed: ...

    def to_fit(self, data: Observed) -> Observed:
        """What the objective reads of the data that were drawn."""


Kind = TypeVar("Kind", bound=StatisticalModel)


def constrain(model: Kind, fixed: Fixed = None, ranges: Ranges = None) -> tuple[Kind, Bounds]:
    """A user's fixed values and bounds, checked, and the model in coordinates that suit them."""
    bounds = constant_bounds(model.structure, fixed, ranges)
    return model.within(bounds), with_traced_values(model.structure, bounds, fixed)
