"""CustomBinding: a user's model and its data, checked and recorded."""

from typing import Any

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array, is_traced
from nhjax._text import many
from nhjax.custom import diagnose
from nhjax.custom.arrays import as_arrays
from nhjax.custom.model import CustomModel
from nhjax.custom.parameters import parameters_of
from nhjax.custom.simulator import Simulator, take_simulator
from nhjax.custom.starts import check_starts, take_starts
from nhjax.custom.statistics import CustomStatistics, unit_scores
from nhjax.custom.terms import take_terms
from nhjax.data.data import Data
from nhjax.inference.binding import Binding, CannotRepeat, influence_of_scores
from nhjax.inference.estimand import Estimand
from nhjax.inference.maximised import Maximised
from nhjax.life.notes import open_doubts

_UNITS_A_PARAMETER = 15  # as for a life model's failures


def statistics_of(model: CustomModel, data: Any, is_sampled: bool = False) -> CustomStatistics:
    """The user's code as it computes now, for data of these shapes. Concrete ones are checked."""
    structure = parameters_of(model)
    check.instance(model.is_likelihood, bool, "model: is_likelihood", "True or False")
    terms = take_terms(model, structure, data, with_float32=is_sampled)
    terms.check_columns(data)
    stated_starts = take_starts(model, structure, data)
    if not is_traced(data, stated_starts):
        check_starts(structure, stated_starts, data)
    return CustomStatistics(
        structure=structure,
        terms=terms,
        stated_starts=stated_starts,
        objective="likelihood" if model.is_likelihood else "custom",
    )


class CustomBinding(Binding):
    model: CustomModel
    statistical: CustomStatistics

    def __init__(
        self, model: CustomModel, data: Any, may_resample: bool = False, is_sampled: bool = False
    ) -> None:
        self.model = model
        self.data = as_arrays(data)
        self._simulator: Simulator | None = None
        self._why_no_simulator = ""
        if may_resample:
            self._record_simulator()
        self.observed = self.data if self._simulator is None else self._simulator.like
        self.statistical = statistics_of(model, self.observed, is_sampled)

    def _record_simulator(self) -> None:
        """Now, so that a fit keeps the code as it was. A fault in it need not cost the fit."""
        structure = parameters_of(self.model)
        try:
            self._simulator = take_simulator(self.model, structure, self.data)
        except DataError as error:
            self._why_no_simulator = str(error)
        except Exception as error:  # the user's code may raise anything
            self._why_no_simulator = f"{self.model!r}.simulate raised {error!r}. Correct it."

    def to_fit(self, objective: str) -> tuple[CustomStatistics, Any]:
        if objective != "likelihood":
            raise DataError(
                f"objective={objective!r} is for life models. Write your own objective in "
                "log_terms, and set is_likelihood = False."
            )
        return self.statistical, self.observed

    def check_for_inference(self) -> None:
        """Whether the likelihood has a meaning shows only in the search."""

    def unchanged_model(self) -> CustomModel:
        then = self.statistical.terms
        now = take_terms(self.model, parameters_of(self.model), self.observed)
        is_seen = then.exact.trace.unseen is None
        if now.structure != then.structure or (
            is_seen and now.exact.identity != then.exact.identity
        ):
            raise DataError(
                "Your model no longer computes what it did for this result, and this call would "
                "mix the two. Restore the attributes and variables that it reads, or fit again."
            )
        return self.model

    @property
    def independent_units(self) -> float:
        return float(self.statistical.terms.units(self.data).sum())

    @property
    def sample_size(self) -> float:
        if self.statistical.terms.is_by_row(self.data):
            return float(self.data.count @ self.data.weight)
        return self.independent_units

    def repeat(self, fit: Maximised, plan: Any) -> tuple[Simulator, str]:
        if plan is not None:
            raise DataError("plan is for life models. Your own model's simulate repeats its test.")
        if self._simulator is None:
            raise CannotRepeat(self._why_no_simulator)
        return self._simulator, "the test by the model's own simulate"

    def influence(self, fit: Maximised, estimand: Estimand) -> np.ndarray:
        solution = fit.solution
        scores = unit_scores(self.statistical.terms, fit.data, solution.scalings, solution.point)
        return influence_of_scores(fit, estimand, scores)

    def size_in_words(self) -> str:
        return many(self.independent_units, "independent unit")

    def why_no_estimate(self, fit: Maximised) -> str:
        return diagnose.why_no_estimate(self.statistical, fit)

    def why_no_density(self) -> str:
        return diagnose.why_not_finite(self.statistical, self.observed) or super().why_no_density()

    def notes(self, fit: Maximised) -> list[str]:
        return diagnose.notes(self.statistical, fit.solution)

    def notes_on_profile(self, fit: Maximised, points: Array, is_calibrated: bool) -> list[str]:
        units = self.independent_units
        if is_calibrated or units >= _UNITS_A_PARAMETER * fit.bounds.is_loose.sum():
            return []
        remedy = "corrects that." if self._simulator else "corrects that, if you write simulate."
        return [
            f"With only {self.size_in_words()}, a profile bound can miss more often than its level "
            f'says. method="calibrated" {remedy}'
        ]

    def doubts(self) -> list[str]:
        return open_doubts(self.data) if isinstance(self.data, Data) else []
