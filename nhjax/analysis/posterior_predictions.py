"""PredictingPosterior: the calls with which a `Posterior` looks ahead to failures to come."""

from __future__ import annotations

from typing import Any, ClassVar

from nhjax._jax import Array
from nhjax._public import Public
from nhjax.analysis.kinds import life_binding, structure_with_lives
from nhjax.data.data import Data
from nhjax.inference.binding import Binding
from nhjax.model.distribution import fleets, prediction
from nhjax.model.distribution.curves import of_draws
from nhjax.model.distribution.prediction import Prediction
from nhjax.model.structure import Structure


class PredictingPosterior(Public):
    _helpers: ClassVar[tuple[str, ...]] = ("lives", "structure")

    binding: Binding
    data: Any
    logs: Array  # (chains, draws, parameters)

    @property
    def lives(self) -> Data:
        """The data, for a call that needs failure times. Any other kind is refused."""
        return life_binding(self.binding).data

    @property
    def structure(self) -> Structure:
        """For a model that has no lives, this refuses the call that asked for it."""
        return structure_with_lives(self.binding)

    def predict(
        self, stress: Any = None, level: float = 0.95, *, rank: int = 1, of: int = 1
    ) -> Prediction:
        """The time of a failure among new units: by default, one unit's life.

        Args:
            stress: At which the new units run: a number, a profile, or a dict of those.
            level: The posterior predictive chance between the bounds.
            rank: Which failure: 1 for the first.
            of: How many new units there are.

        Returns:
            A `Prediction`, whose `value` is the predictive median.

        Raises:
            DataError: If an argument is invalid, or the model is a `CustomModel`.
        """
        failure = prediction.among_new(self.structure, stress, rank, of)
        return self._predictor(level).time_of(failure)

    def predict_withdrawn(self, row: int, level: float = 0.95, *, rank: int = 1) -> Prediction:
        """The time of a failure among units that were withdrawn, had they stayed on test.

        Args:
            row: The row of `data.to_frame()` in which they were withdrawn, counting from 0.
            level: The posterior predictive chance between the bounds.
            rank: Which of those units' failures: 1 for the first.

        Returns:
            A `Prediction`, whose `value` is the predictive median.

        Raises:
            DataError: If no units were withdrawn in that row, or as for `predict`.
        """
        failure = prediction.among_withdrawn(self.structure, self.lives, row, rank)
        return self._predictor(level).time_of(failure)

    def future_failures(
        self,
        within: Any,
        level: float = 0.95,
        *,
        fleet: Data | None = None,
        until: float | None = None,
        stress: Any = None,
    ) -> Prediction:
        """How many units of a fleet fail if each runs on from its own age, at its own stress.

        The work grows with the fleet's rows, and hardly with its units.

        Args:
            within: How much longer each runs, in the data's unit of time. With a rising list of
                times, there is a count up to each, and `by_period` has those between them.
            level: The posterior predictive chance between the bounds.
            fleet: A `Data` whose rows that have not failed give the units' ages, numbers and
                stresses. By default, the survivors of the test.
            until: An age after which no failure counts, such as the end of a warranty.
            stress: That of a fleet which states none. It may be a `StressMix`.

        Returns:
            A `Prediction`, whose `value` is the expected number.

        Raises:
            DataError: If there are no survivors, the fleet states other units than the test, or as
                for `predict`.
        """
        at_risk = fleets.at_risk(self.structure, self.lives, fleet, stress, within, until)
        return self._predictor(level).count_in(at_risk)

    def _predictor(self, level: float) -> prediction.Predictor:
        curves = of_draws(self.structure, self.logs.reshape(-1, self.logs.shape[-1]))
        return prediction.Predictor(structure=self.structure, curves=curves, level=level)
