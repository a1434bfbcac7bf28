"""PredictingFit: the calls with which a `Fit` looks ahead to failures that are still to come."""

from __future__ import annotations

from typing import Any, ClassVar, cast

from nhjax._calls import on_host
from nhjax._errors import FitError
from nhjax._jax import Seed
from nhjax._wording import either
from nhjax.analysis.kinds import life_binding, structure_with_lives
from nhjax.data.data import Data
from nhjax.data.population import NewUnits
from nhjax.inference.fit_base import FitBase
from nhjax.inference.intervals import methods, of_a_fit
from nhjax.life.exact_curves import exact_curves
from nhjax.life.notes import UNCALIBRATED
from nhjax.life.resampled_curves import resampled_curves
from nhjax.model.distribution import fleets, prediction
from nhjax.model.distribution.prediction import Prediction
from nhjax.model.likelihood import Rows
from nhjax.model.stress.falling import falls
from nhjax.model.structure import Structure
from nhjax.plan.plan import AnyPlan

_FROM_EXACT = (
    "The failures are too few to repeat the test, so these bounds follow from the exact ones on "
    "the rate. They take the shape and slopes as known."
)


class PredictingFit(FitBase):
    _helpers: ClassVar[tuple[str, ...]] = ("lives", "rows", "structure")

    @property
    def lives(self) -> Data:
        """The data, for a call that needs failure times. Any other kind is refused."""
        return life_binding(self.binding).data

    @property
    def structure(self) -> Structure:
        """For a model that has no lives, this refuses the call that asked for it."""
        structure_with_lives(self.binding)
        return cast(Structure, self.maximised.structure)

    @property
    def rows(self) -> Rows:
        return life_binding(self.binding).observed

    @on_host("nh.pure.evaluate")
    def predict(
        self,
        stress: Any = None,
        level: float = 0.95,
        *,
        rank: int = 1,
        of: int = 1,
        resamples: int = 1999,
        seed: Seed = 0,
        plan: AnyPlan | None = None,
    ) -> Prediction:
        """The time of a failure among new units: by default, one unit's life.

        The bounds allow for the estimate's error: they are calibrated by repeating the test.

        Args:
            stress: At which the new units run: a number, a profile, or a dict of those.
            level: The chance that the failure falls between the bounds.
            rank: Which failure: 1 for the first.
            of: How many new units there are.
            resamples: How often to repeat the test.
            seed: For those resamples.
            plan: The test to repeat. By default it is read from the data.

        Returns:
            A `Prediction`, whose `value` is the median time at the estimate.

        Raises:
            DataError: If an argument is invalid, the test cannot be repeated, or the model is a
                `CustomModel`.
            FitError: If too many resamples have no estimate.
        """
        failure = prediction.among_new(self.structure, stress, rank, of)
        return self._predictor(failure.path, level, resamples, seed, plan).time_of(failure)

    @on_host("nh.pure.evaluate")
    def predict_withdrawn(
        self,
        row: int,
        level: float = 0.95,
        *,
        rank: int = 1,
        resamples: int = 1999,
        seed: Seed = 0,
        plan: AnyPlan | None = None,
    ) -> Prediction:
        """The time of a failure among units that were withdrawn, had they stayed on test.

        Args:
            row: The row of `data.to_frame()` in which they were withdrawn, counting from 0.
            level: The chance that the failure falls between the bounds.
            rank: Which of those units' failures: 1 for the first.
            resamples: How often to repeat the test, as for `predict`.
            seed: For those resamples.
            plan: The test to repeat. By default it is read from the data.

        Returns:
            A `Prediction`, whose `value` is the median time at the estimate.

        Raises:
            DataError: If no units were withdrawn in that row, or as for `predict`.
            FitError: If too many resamples have no estimate.
        """
        failure = prediction.among_withdrawn(self.structure, self.lives, row, rank)
        return self._predictor(failure.path, level, resamples, seed, plan).time_of(failure)

    @on_host("nh.pure.evaluate")
    def future_failures(
        self,
        within: Any,
        level: float = 0.95,
        *,
        fleet: Data | None = None,
        until: float | None = None,
        stress: Any = None,
        resamples: int = 1999,
        seed: Seed = 0,
        plan: AnyPlan | None = None,
    ) -> Prediction:
        """How many units of a fleet fail if each runs on from its own age, at its own stress.

        The work grows with the fleet's rows, and hardly with its units.

        Args:
            within: How much longer each runs, in the data's unit of time. With a rising list of
                times, there is a count up to each, and `by_period` has those between them.
            level: The chance that the number falls between the bounds.
            fleet: A `Data` whose rows that have not failed give the units' ages, numbers and
                stresses. By default, the survivors of the test.
            until: An age after which no failure counts, such as the end of a warranty.
            stress: That of a fleet which states none. It may be a `StressMix`.
            resamples: How often to repeat the test, as for `predict`.
            seed: For those resamples.
            plan: The test to repeat. By default it is read from the data.

        Returns:
            A `Prediction`, whose `value` is the number expected at the estimate.

        Raises:
            DataError: If there are no survivors, the fleet states other units than the test, or as
                for `predict`.
            FitError: If too many resamples have no estimate, and the fit has no exact bounds.
        """
        at_risk = fleets.at_risk(self.structure, self.lives, fleet, stress, within, until)
        try:
            predictor = self._predictor(at_risk.path, level, resamples, seed, plan)
        except FitError:
            if self.objective != "likelihood" or self.binding.why_not_exact(self.maximised):
                raise
            return self._count_from_exact_bounds(at_risk, level, plan)
        return predictor.count_in(at_risk)

    def _count_from_exact_bounds(
        self, fleet: fleets.Fleet, level: float, plan: AnyPlan | None
    ) -> Prediction:
        stopped = "time" if plan is None else None  # the safer
        stops_at_a_failure, notes = self.binding.stopping(plan, stopped)
        curves = exact_curves(self.maximised, stops_at_a_failure, not self.has_no_failures)
        predictor = prediction.Predictor(
            structure=self.structure, curves=curves.upper, level=level, notes=(_FROM_EXACT, *notes)
        )
        return predictor.count_between(fleet, curves.at_estimate, curves.lower)

    def _predictor(
        self, path: NewUnits, level: float, resamples: int, seed: Seed, plan: AnyPlan | None
    ) -> prediction.Predictor:
        self.need_an_estimate("A prediction")
        resamples = methods.check_resamples(resamples, methods.tail_chances(level, "both"))
        posterior = either(python="sample_posterior.", command="--bayes.")
        instead = "Predict from a posterior, by " + posterior
        resampling, description = of_a_fit.resampling_of(self, plan, resamples, seed, instead)
        curves, status = resampled_curves(self.solution, resampling)
        notes = [of_a_fit.account_for(status, description, instead)]
        if curves.has_survivors or falls(path):
            notes.append(UNCALIBRATED)
        return prediction.Predictor(
            structure=self.structure, curves=curves, level=level, notes=tuple(notes)
        )
