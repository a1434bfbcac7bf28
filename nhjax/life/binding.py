"""LifeBinding: a life model and its `Data`, and how their results are put into words."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from nhjax._errors import FitError
from nhjax._jax import Array, is_traced
from nhjax._text import joined
from nhjax._wording import Message, option
from nhjax.data.data import Data, host_data
from nhjax.data.membership import Name
from nhjax.inference.binding import Binding
from nhjax.inference.bounds import Fixed
from nhjax.inference.estimand import Estimand
from nhjax.inference.maximised import Maximised
from nhjax.inference.objectives import WORDS
from nhjax.inference.quantity import AnyQuantity
from nhjax.life import batches, notes
from nhjax.life.diagnose import explain, refuse_failures_at_zero
from nhjax.life.notes import LifeFit
from nhjax.life.objective import rows_to_fit
from nhjax.life.rate_bounds import has_one_rate, how_to_hold, to_hold, why_not_exact
from nhjax.life.repeats import LifeRepeat
from nhjax.life.row_effects import influence
from nhjax.life.statistics import LifeStatistics
from nhjax.model.baselines.families import Weibull
from nhjax.model.binding import make_rows, pad
from nhjax.model.coordinates import Likelihood
from nhjax.model.estimands import readers
from nhjax.model.estimands.readers import reads
from nhjax.model.estimands.stress_for import check_reached
from nhjax.model.likelihood import Rows
from nhjax.model.model import LifeModel, check_unchanged
from nhjax.model.structure import Structure
from nhjax.plan.repeat import repeat_of
from nhjax.plan.stopping import stops_at_a_failure


class LifeBinding(Binding):
    model: LifeModel
    data: Data
    statistical: LifeStatistics
    observed: Rows

    def __init__(self, model: LifeModel, data: Data, is_padded: bool = True) -> None:
        """Padded rows let data of other sizes share compiled code."""
        self.model = model
        self.data = data
        self.structure = model.structure_for_data(data)
        self.statistical = LifeStatistics(self.structure)
        rows = make_rows(self.structure, data)
        self.observed = pad(rows) if is_padded else rows

    @classmethod
    def on_host(cls, model: LifeModel, data: Data, instead: str) -> "LifeBinding":
        """`instead` is the call that takes traced data."""
        binding = cls(model, host_data(data, instead))
        binding.model = model.fitted_to(binding.data)
        return binding

    def to_fit(self, objective: str) -> tuple[LifeStatistics, Rows]:
        rows = rows_to_fit(objective, self.structure, self.data, self.observed)
        return replace(self.statistical, objective=objective), rows

    @property
    def _batches(self) -> list[Name]:
        """Those that have units."""
        of_rows = self.data.batch
        return [] if of_rows is None else list(dict.fromkeys(of_rows[self.data.count > 0]))

    def checked_fixed(self, fixed: Fixed) -> Fixed:
        named = self.data.batches if is_traced(self.data) else self._batches
        batches.refuse_one_batch(batches.spread_names(self.structure), named, fixed)
        return fixed

    def check_for_inference(self) -> None:
        refuse_failures_at_zero(self.structure, self.observed, self.data)

    def unchanged_model(self) -> LifeModel:
        return check_unchanged(self.model, self.data, self.structure)

    @property
    def sample_size(self) -> float:
        return float(self.data.count @ self.data.weight)

    @property
    def independent_units(self) -> float:
        if self.structure.has_batches:
            return len(self._batches)
        return float(self.data.count @ (self.data.weight > 0))

    def repeat(self, fit: Maximised, plan: Any) -> tuple[LifeRepeat, str]:
        test, description = repeat_of(_structure_of(fit), self.data, plan)
        if self.structure.has_survivors:
            description += ", with no wait for a unit that never fails"
        latest = np.asarray(self.data.latest.max())
        return LifeRepeat(test=test, latest=latest, objective=fit.model.objective), description

    def why_not_exact(self, fit: Maximised) -> str | None:
        if self.data.columns.weight is not None:
            counts = Message("Give whole weights as ", option("count"), ".")
            return Message(
                "They count failures, and a weighted row is no number of units. ", counts
            )
        return why_not_exact(self.structure, fit.bounds, has_failures=self.data.failures > 0)

    def stopping(self, plan: Any, stopped: str | None) -> tuple[bool, list[str]]:
        is_at_a_failure = stops_at_a_failure(self.structure, self.data, plan, stopped)
        is_stated = plan is not None or stopped is not None
        return is_at_a_failure, notes.of_exact_bounds(self.data, is_at_a_failure, is_stated)

    def influence(self, fit: Maximised, estimand: Estimand) -> np.ndarray:
        one_each = pad(make_rows(self.structure, self.data.replace(count=1)))
        slopes = influence(fit.model, self.observed, one_each, fit.bounds, fit.solution, estimand)
        return np.array(slopes).T[: len(self.data)]

    def for_sandwich(self) -> Rows | None:
        """A weight multiplies its unit's score, so it enters the score's square twice."""
        if self.data.columns.weight is None:
            return None
        return pad(make_rows(self.structure, self.data.replace(weight=self.data.weight**2)))

    def size_in_words(self) -> str:
        return notes.size_and_unit(self.data)

    def why_no_estimate(self, fit: Maximised) -> str:
        function = WORDS[fit.model.objective].function
        reason = explain(_structure_of(fit), self.observed, fit.solution, function)
        if self.data.failures or self.structure.has_batches or not has_one_rate(self.structure):
            return reason
        names = to_hold(self.structure, fit.bounds)
        if not names:
            obstacle = self.why_not_exact(fit) or WORDS[fit.model.objective].to_get_a_likelihood
            return Message(reason, " Nor are there exact bounds. ", obstacle)
        lead = f" For exact bounds on life, hold {joined(list(names))} at what you assume, as in "
        return Message(reason, lead, how_to_hold(names), ".")

    def notes(self, fit: Maximised) -> list[str]:
        about = self._for_notes(fit)
        if self.structure.has_batches:
            at_zero = batches.at_zero(self.structure, fit.solution.point, about.fixed)
            return [*at_zero, *notes.data_notes(about)]
        return [*notes.data_notes(about), *batches.ignored(len(self._batches))]

    def doubts(self) -> list[str]:
        return notes.open_doubts(self.data)

    def conventions(self) -> list[str]:
        return notes.references(self.structure)

    def for_summary(self, rows: list[list[Any]]) -> list[list[Any]]:
        """With the unit of an activation energy, and the engineer's scale for a plain Weibull."""
        shown = notes.with_ea_in_ev(rows)
        for cause in self.structure.causes:
            if isinstance(cause.family, Weibull) and not cause.terms:
                name, rate, se, lower, upper = rows[self.structure.names.index(cause.names[1])]
                is_fixed = isinstance(lower, str)
                with np.errstate(divide="ignore"):  # with no failures, the rate is 0
                    ends = (lower, upper) if is_fixed else tuple(1 / np.array([upper, lower]))
                    scale = 1 / np.float64(rate)
                shown.append([name.replace("rate", "scale (eta)"), scale, se * scale**2, *ends])
        return shown

    def check_quantity(self, name: str, estimand: Estimand, value: Array, se: Array) -> None:
        read, about = reads(estimand, self.structure)
        check_reached(name, read, value)
        has_fraction = all(np.isfinite(cause.baseline.ceilings).any() for cause in about.causes)
        has_survivors = has_fraction or (about.has_survivors and np.isinf(value).any())
        if read is readers.mean and has_survivors:
            raise FitError(
                f"{name} is infinite wherever some units never fail, so it has no interval. Ask "
                "about a Quantile below the fraction that fails, or a Reliability."
            )
        is_hazard_at_zero = read is readers.hazard and np.any(estimand.at == 0)
        if is_hazard_at_zero and not np.isfinite(se).all() and not np.isnan(value).any():
            raise FitError(
                f"{name} is zero or infinite at time 0, so it has no interval. Use a later time."
            )

    def notes_on_quantity(
        self, quantity: AnyQuantity, estimand: Estimand, value: Array
    ) -> list[str]:
        return notes.on_stresses(quantity, estimand, self.structure, value)

    def notes_on_profile(self, fit: Maximised, points: Array, is_calibrated: bool) -> list[str]:
        degenerate = notes.degenerate_ends(_structure_of(fit), points)
        if is_calibrated:
            return degenerate
        few = notes.few_failures(self._for_notes(fit), lambda: self._safer_method(fit))
        if self.structure.has_batches:
            few = batches.too_few(len(self._batches), self.can_repeat(fit)) or few
        return [*few, *degenerate]

    def _safer_method(self, fit: Maximised) -> str | None:
        if self.why_not_exact(fit) is None:
            return "exact"
        return "calibrated" if self.can_repeat(fit) else None

    def why_no_end(self, estimand: Estimand) -> str:
        read, about = reads(estimand, self.structure)
        if read is readers.mean and about.has_survivors:
            return "A mean leaps to infinity once some units never fail; a low Quantile does not."
        return ""

    def _for_notes(self, fit: Maximised) -> LifeFit:
        is_loose = fit.bounds.is_loose
        return LifeFit(
            structure=_structure_of(fit),
            data=self.data,
            rows=self.observed,
            likelihood=cast(Likelihood, fit.likelihood),
            solution=fit.solution,
            fixed=[name for name, x in zip(self.structure.names, is_loose, strict=True) if not x],
            objective=fit.model.objective,
        )


def _structure_of(fit: Maximised) -> Structure:
    """In the coordinates that the fit's bounds called for."""
    return cast(Structure, fit.structure)
