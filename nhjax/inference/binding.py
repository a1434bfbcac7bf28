"""Binding: a user's model and data, checked. It is the host's half of the protocol.

A `StatisticalModel` computes. Its binding explains the results in the user's own terms.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from nhjax._errors import DataError
from nhjax._jax import Array
from nhjax.inference.bounds import Fixed
from nhjax.inference.estimand import Estimand
from nhjax.inference.intervals.interest import Interest
from nhjax.inference.links import unscale
from nhjax.inference.maximised import Maximised
from nhjax.inference.protocol import Observed, Repeat, StatisticalModel
from nhjax.inference.quantity import AnyQuantity


class CannotRepeat(DataError):
    """The test cannot be simulated again. A caller adds what to do instead."""


class Binding(ABC):
    """Under a transformation the data are traced, and only the attributes, `to_fit` and
    `checked_fixed` apply."""

    model: Any  # the user's
    data: Any  # likewise
    statistical: StatisticalModel
    observed: Observed

    @abstractmethod
    def to_fit(self, objective: str) -> tuple[StatisticalModel, Observed]:
        """The model and the data for what the user asked to maximise."""

    @abstractmethod
    def check_for_inference(self) -> None:
        """Refuse data for which the likelihood has no meaning."""

    def assumed(self, fixed: dict[str, float]) -> dict[str, float]:
        """Those of the fixed values that could be wrong, and that a report should question."""
        return fixed

    def checked_fixed(self, fixed: Fixed) -> Fixed:
        """The user's fixed values, and any that the data set by definition.

        It refuses to leave free what no data in this arrangement could estimate.
        """
        return fixed

    @abstractmethod
    def unchanged_model(self) -> Any:
        """The user's model, to be fitted again. Its code must still compute the same."""

    @property
    @abstractmethod
    def sample_size(self) -> float:
        """The number of independent units, each as it counts in the likelihood."""

    @abstractmethod
    def repeat(self, fit: Maximised, plan: Any) -> tuple[Repeat, str]:
        """How to simulate the test again, and the same in words; or else `CannotRepeat`."""

    @abstractmethod
    def influence(self, fit: Maximised, estimand: Estimand) -> np.ndarray:
        """(rows, values): the derivative of each of a flat estimand's values in a row's count."""

    @property
    def independent_units(self) -> float:
        """Their number, whatever their weights."""
        return self.sample_size

    def for_sandwich(self) -> Observed:
        """What stands in for `observed` in the sandwich's middle, if anything does."""
        return None

    def why_not_exact(self, fit: Maximised) -> str | None:
        """Of exact bounds: the reason and its remedy; None where the fit has them."""
        return "They are for a life model. Use another method."

    def stopping(self, plan: Any, stopped: str | None) -> tuple[bool, list[str]]:
        """For exact bounds: whether the test stopped at a failure, and notes on what they take."""
        return False, []

    def can_repeat(self, fit: Maximised) -> bool:
        try:
            self.repeat(fit, None)
        except DataError:
            return False
        return True

    # Words

    @abstractmethod
    def size_in_words(self) -> str: ...

    @abstractmethod
    def why_no_estimate(self, fit: Maximised) -> str: ...

    @abstractmethod
    def notes(self, fit: Maximised) -> list[str]: ...

    def why_no_density(self) -> str:
        return (
            "The posterior density is zero wherever the search for its mode went. Check that "
            "the priors suit the time unit, and that a Custom prior states its bounds."
        )

    def doubts(self) -> list[str]:
        """What a summary must say first."""
        return []

    def conventions(self) -> list[str]:
        """What a reader must know to understand the parameters."""
        return []

    def for_summary(self, rows: list[list[Any]]) -> list[list[Any]]:
        """A fit's rows of name, estimate, se and two ends, as a summary prints them."""
        return rows

    def check_quantity(self, name: str, estimand: Estimand, value: Array, se: Array) -> None:
        """Refuse, with the reason, a quantity whose estimate can have no interval."""
        return

    def notes_on_quantity(
        self, quantity: AnyQuantity, estimand: Estimand, value: Array
    ) -> list[str]:
        return []

    def notes_on_profile(self, fit: Maximised, points: Array, is_calibrated: bool) -> list[str]:
        """`points` are the constrained maxima at the ends."""
        return []

    def why_no_end(self, estimand: Estimand) -> str:
        """A likely reason, if there is one, why an end of an interval was not found."""
        return ""


def influence_of_scores(fit: Maximised, estimand: Estimand, scores: Array) -> np.ndarray:
    """For each independent term: one more like it moves the estimate by H^-1 times its score."""
    solution = fit.solution
    moves = np.where(solution.free, scores, 0.0) @ solution.covariance
    columns = []
    for index in np.arange(len(estimand.at)):
        interest = Interest(
            fit.structure, solution.scalings, estimand.with_smooth_slopes().single(np.array(index))
        )
        scaled = interest.at(solution.point)
        _, _, log_slope = unscale(estimand.link, scaled.value)
        columns.append(moves @ scaled.gradient * np.exp(log_slope))
    return np.stack(columns, axis=1)
