"""DriftBinding: a degradation model and its `Readings`, and the words for their results."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from nhjax._errors import DataError, FitError
from nhjax._jax import Array, array_module, is_traced
from nhjax._text import many
from nhjax._wording import Message, option
from nhjax.data.readings import Readings, host_readings
from nhjax.degradation import notes, suitability
from nhjax.degradation.curve import START
from nhjax.degradation.layout import groups_of, make_series, rows_of
from nhjax.degradation.likelihood import DriftLikelihood, group_scores
from nhjax.degradation.model import Degradation
from nhjax.degradation.processes import Process
from nhjax.degradation.series import Series
from nhjax.degradation.statistics import DriftStatistics, Reread
from nhjax.degradation.structure import DriftStructure
from nhjax.inference.binding import Binding, influence_of_scores
from nhjax.inference.bounds import Fixed
from nhjax.inference.estimand import Estimand
from nhjax.inference.maximised import Maximised
from nhjax.inference.quantity import AnyQuantity
from nhjax.life import notes as life_notes
from nhjax.model.estimands import readers
from nhjax.model.estimands.readers import reads
from nhjax.model.estimands.stress_for import check_reached
from nhjax.model.model import check_unchanged

# With fewer, a 2.5% tail of a profile interval can pass 3.5%.
_ENOUGH = {"batch": 20, "unit": 30, "reading": 75}
_AS_GOOD_AS_ZERO = 1e-300  # where a search for a life ends, if it has no root


class DriftBinding(Binding):
    model: Degradation
    data: Readings
    statistical: DriftStatistics
    observed: Series

    def __init__(self, model: Degradation, data: Readings, is_padded: bool = True) -> None:
        self.model = model
        self.data = data
        self.structure = model.structure_for_data(data)
        self.statistical = DriftStatistics(self.structure)
        self.observed = make_series(self.structure, data, is_padded)

    @classmethod
    def on_host(cls, model: Degradation, data: Readings, instead: str) -> "DriftBinding":
        """`instead` is the call that takes traced readings."""
        readings = host_readings(data, instead)
        return cls(model.fitted_to(readings), readings)

    def to_fit(self, objective: str) -> tuple[DriftStatistics, Series]:
        if objective != "likelihood":
            raise DataError(f"objective={objective!r} is for failure times. Leave it out.")
        return self.statistical, self.observed

    def checked_fixed(self, fixed: Fixed) -> Fixed:
        if not isinstance(fixed or {}, Mapping):
            return fixed  # which is refused with the other faults of that argument
        suitability.check_values(self.structure, self.data)
        suitability.check_held_start(self.structure, self.data, fixed)
        suitability.check_groups(self.structure, self.data, fixed)
        return with_start(self.structure, self.data, fixed)

    def assumed(self, fixed: dict[str, float]) -> dict[str, float]:
        """A start is held where it is known: by definition, or from the readings at time 0."""
        return {name: value for name, value in fixed.items() if name != START}

    def check_for_inference(self) -> None:
        suitability.check_direction(self.structure, self.data)

    def unchanged_model(self) -> Degradation:
        check_unchanged(self.model, self.data, self.structure)
        return self.model

    @property
    def sample_size(self) -> float:
        """The readings that the likelihood has a term for."""
        is_process = isinstance(self.structure.variation, Process)
        return float(np.sum(self.observed.counts & ~(is_process & (self.observed.time == 0))))

    @property
    def independent_units(self) -> float:
        return float(self.observed.counts.any(axis=0).sum())

    def repeat(self, fit: Maximised, plan: Any) -> tuple[Reread, str]:
        if plan is not None:
            raise DataError("plan is for life tests. Readings are repeated at their own times.")
        new = "batches" if self.structure.variation.group == "batch" else "units"
        return Reread(self.observed), f"the readings' times and stresses, with new {new}"

    def influence(self, fit: Maximised, estimand: Estimand) -> np.ndarray:
        """For each destructive reading, or else each unit or batch in the order of its rows."""
        scores = group_scores(cast(DriftLikelihood, fit.likelihood), fit.solution.point)
        by_group = influence_of_scores(fit, estimand, scores)
        first_rows = rows_of(self.structure, self.data)[0]
        groups = groups_of(self.structure, self.data)
        places = first_rows if groups is None else np.array(groups.codes)[first_rows]
        every = np.zeros((len(self.data if groups is None else groups.names), by_group.shape[1]))
        every[places] = by_group[: len(places)]
        return every

    def size_in_words(self) -> str:
        words = self.data.size_in_words()
        if self.structure.variation.group == "batch":
            words += f", in {self.independent_units:.0f} batches"
        return words + (f"; times in {self.data.time_unit}" if self.data.time_unit else "")

    def why_no_estimate(self, fit: Maximised) -> str:
        return notes.why_none(fit, self.data)

    def notes(self, fit: Maximised) -> list[str]:
        return notes.notes_on(fit, self.data)

    def doubts(self) -> list[str]:
        return life_notes.open_doubts(self.data.ages)

    def conventions(self) -> list[str]:
        references = life_notes.references(self.structure)
        if not self.structure.curve.is_logged:
            return references
        return [
            *references,
            "The path and its variation are those of the natural log of the value.",
        ]

    def for_summary(self, rows: list[list[Any]]) -> list[list[Any]]:
        return life_notes.with_ea_in_ev(rows)

    def check_quantity(self, name: str, estimand: Estimand, value: Array, se: Array) -> None:
        read, _ = reads(estimand, self.structure)
        check_reached(name, read, value)
        life = np.exp(value) if estimand.link == "logged" else value
        if read is readers.quantile and np.any(life < _AS_GOOD_AS_ZERO):
            raise FitError(
                f"{name} is 0: at the estimate, more than that share of the units are past the "
                "threshold before they have aged. Check the threshold, or ask about a larger share."
            )
        if read is readers.mean and np.isinf(life).any():
            raise FitError(
                f"{name} is infinite, for on this path some units never reach the threshold. Ask "
                "about a Quantile, or a Reliability."
            )

    def notes_on_quantity(
        self, quantity: AnyQuantity, estimand: Estimand, value: Array
    ) -> list[str]:
        notes = life_notes.on_stresses(quantity, estimand, self.structure, value)
        if reads(estimand, self.structure)[0] is readers.quantile and np.any(value == np.inf):
            notes.append("The path levels off, and so many units never reach the threshold.")
        return notes

    def notes_on_profile(self, fit: Maximised, points: Array, is_calibrated: bool) -> list[str]:
        variation = self.structure.variation
        group = "reading" if isinstance(variation, Process) else variation.group
        count = self.sample_size if group == "reading" else self.independent_units
        if is_calibrated or count >= _ENOUGH[group]:
            return []
        size = f"{count:.0f} batches" if group == "batch" else many(count, group)
        return [
            Message(
                f"With only {size}, a profile bound can miss more often than its level says. ",
                option("method", "calibrated"),
                " corrects that.",
            )
        ]

    def why_no_end(self, estimand: Estimand) -> str:
        if estimand.is_of_parameters:
            return ""
        return "Near that end, units may be past the threshold at time 0, or may never reach it."


def with_start(structure: DriftStructure, readings: Readings, fixed: Fixed) -> Fixed:
    """Where each unit of a process sets out from its own reading, `start` is the mean of those."""
    rows = np.array(readings.arrangement.opening, int)
    is_idle = (
        isinstance(structure.variation, Process)
        and len(rows)
        and START in structure.curve.parameters
    )
    if not is_idle or START in (fixed or {}):
        return fixed
    levels = structure.curve.to_levels(array_module(readings).asarray(readings.value)[rows])
    start = levels[0] + (levels - levels[0]).mean()  # which is exact if they are all alike
    held: Any = start if is_traced(start) else float(start)
    return {START: held, **(fixed or {})}
