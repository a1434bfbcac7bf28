"""fit, and the Fit that it returns."""

import functools
import math
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from nhjax._calls import on_host
from nhjax._errors import BoundaryWarning, FitError, message_of
from nhjax._jax import Array, Seed
from nhjax._text import Summary
from nhjax.data.data import Data
from nhjax.inference.estimate import Estimate
from nhjax.inference.intervals import of_a_fit as intervals
from nhjax.inference.maximum import Maximum
from nhjax.inference.quantity import AnyQuantity, describe
from nhjax.inference.sensitivity import influence
from nhjax.life import notes
from nhjax.life.resampled_curves import resampled_curves
from nhjax.life.search.constraints import Fixed, Ranges
from nhjax.model.baselines.families import Weibull
from nhjax.model.binding import make_rows, pad
from nhjax.model.distribution import prediction
from nhjax.model.distribution.prediction import Prediction
from nhjax.model.model import LifeModel
from nhjax.plan.plan import AnyPlan

if TYPE_CHECKING:
    import pandas as pd


class _Usual(str):
    """The default method, told apart from one that was asked for."""


USUAL_METHOD = _Usual("profile")


@on_host("nh.pure.fit")
def fit(
    model: LifeModel,
    data: Data,
    *,
    fixed: Fixed = None,
    bounds: Ranges = None,
    objective: str = "likelihood",
) -> "Fit":
    """Fit a model by maximum likelihood. No starting values are needed.

    Args:
        fixed: Parameters to hold, as in `{"shape": 2}`.
        bounds: Ranges to keep within, as in `{"factor": (1, None)}`.
        objective: "spacings" maximises the product of spacings in place of the likelihood.

    Raises:
        FitError: If the data cannot give an estimate. The message says why.

    Warns:
        BoundaryWarning: If the likelihood is highest in the family's limit.

    >>> import nhjax as nh
    >>> model = nh.Model(nh.Weibull(), nh.Arrhenius(unit="C"))
    >>> round(fit(model, nh.datasets.load("motorettes")).params["ea"], 3)
    0.838
    """
    result = Fit(model, data, fixed, bounds, objective)
    if result.status == "boundary":
        warnings.warn(result.notes[0], BoundaryWarning, stacklevel=3)
    return result


class Fit(Maximum):
    """A fit by maximum likelihood, or by another `objective`. `nh.fit` makes one.

    Attributes:
        status: "converged", or "boundary" where the likelihood is highest in the family's limit.
        loglik: The log-likelihood at the estimate, or on the boundary its limit.
        maximum: The log of what was maximised. It is `loglik` unless the objective is spacings.
        params: Estimates by name. Those that run away on the boundary are inf, -inf or 0, and
            those that the limit cannot tell apart are NaN.
        se: Standard errors from the observed information: 0 for a fixed parameter, and NaN for
            one that runs away or sits on a bound.
        covariance: The matrix whose diagonal holds their squares, in the order of `params`.
        notes: What to know about the fit, in plain words.
    """

    def __init__(
        self,
        model: LifeModel,
        data: Data,
        fixed: Fixed = None,
        bounds: Ranges = None,
        objective: str = "likelihood",
    ) -> None:
        super().__init__(model, data, fixed, bounds, objective)
        structure, logs, names = self.structure, self.logs, self.structure.names
        values = structure.to_natural(logs)
        on_bound = ~self.solution.free & ~np.isin(names, list(self.fixed)) & np.isfinite(logs)
        out_of_range = structure.positive & np.isfinite(logs) & (np.abs(logs) > 708)
        lacking = ~np.isfinite(logs) | on_bound | out_of_range
        unit = np.where(lacking, np.nan, np.where(structure.positive, values, 1.0))
        with np.errstate(over="ignore", invalid="ignore"):
            self.covariance: Array = self.log_covariance * np.outer(unit, unit)
        self.params: dict[str, float] = dict(zip(names, values.tolist(), strict=True))
        self.params |= {name: float(value) for name, value in self.fixed.items()}
        errors = np.sqrt(np.diag(self.log_covariance)) * unit
        self.se: dict[str, float] = dict(zip(names, errors.tolist(), strict=True))
        self.notes: tuple[str, ...] = (
            *notes.data_notes(self),
            *notes.parameter_notes(
                names, logs, on_bound & (logs < structure.ceilings), out_of_range
            ),
        )

    @on_host("nh.pure.evaluate")
    def estimate(
        self,
        quantity: AnyQuantity,
        method: str = USUAL_METHOD,
        level: float = 0.95,
        *,
        side: str = "both",
        resamples: int = 1000,
        seed: Seed = 0,
        plan: AnyPlan | None = None,
    ) -> Estimate:
        """A quantity's estimate, standard error and confidence interval.

        Args:
            quantity: A parameter's name, a quantity such as `Quantile`, or a JAX function of the
                params dict.
            method: "profile"; "wald"; "log-wald", on a scale that keeps the quantity in its range;
                the parametric "bootstrap" (percentile) and "bootstrap-t"; or "calibrated", the
                profile with simulated cut-offs, which holds its level with few failures.
                By default it is "profile", or for a fit by spacings "log-wald".
            side: "both", or "lower" or "upper" for a one-sided bound.
            resamples, seed: For the methods that resample.
            plan: The test that they repeat. By default it is read from the data.
        """
        method = self.checked_method(method)
        return intervals.estimate(self, quantity, method, level, side, resamples, seed, plan)

    def checked_method(self, method: str | None) -> str:
        """The name of an interval method that suits this fit; for None, the default."""
        is_usual = method is None or method is USUAL_METHOD
        if self.objective == "likelihood":
            return "profile" if is_usual else str(method)
        return "log-wald" if is_usual else intervals.check_spacings_method(str(method))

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
        """The time of the `rank`-th failure among `of` new units at `stress`.

        `value` is its median at the estimate. The bounds allow for the estimate's error: they are
        calibrated by repeating the test, with `resamples`, `seed` and `plan` as for `estimate`.
        """
        failure = prediction.among_new(self.structure, stress, rank, of)
        return self._calibrated(level, resamples, seed, plan).time_of(failure)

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
        """The same for the units withdrawn in a `row` of the data, had they stayed on test."""
        failure = prediction.among_withdrawn(self.structure, self.data, row, rank)
        return self._calibrated(level, resamples, seed, plan).time_of(failure)

    @on_host("nh.pure.evaluate")
    def future_failures(
        self,
        within: float,
        level: float = 0.95,
        *,
        resamples: int = 1999,
        seed: Seed = 0,
        plan: AnyPlan | None = None,
    ) -> Prediction:
        """How many survivors fail if each runs for `within` more, at its own stress.

        `value` is the number expected at the estimate. The bounds are as for `predict`.
        """
        fleet = prediction.survivors(self.structure, self.data, within)
        return self._calibrated(level, resamples, seed, plan).count_in(fleet)

    def _calibrated(
        self, level: float, resamples: int, seed: Seed, plan: AnyPlan | None
    ) -> prediction.Predictor:
        resamples = intervals.check_resamples(resamples, intervals.tail_chances(level, "both"))
        instead = "Predict from a posterior, by sample_posterior."
        resampling, description = intervals.resampling_of(self, plan, resamples, seed, instead)
        curves, status = resampled_curves(self.structure, self.solution, resampling)
        remarks = [intervals.account_for(status, description, instead)]
        if curves.has_survivors:
            remarks.append(notes.UNCALIBRATED)
        return prediction.Predictor(self.structure, curves, level, tuple(remarks))

    @on_host("jax.grad of nh.pure.evaluate")
    def influence(self, quantity: AnyQuantity) -> np.ndarray:
        """For each row of the data, the derivative of a quantity's estimate in that row's count.

        It is about what one more such unit would add. For `Log` of a quantity that is a relative
        change, and R's `dfbeta`. The first axis is the rows', and any others are the quantity's.
        """
        self.need_likelihood("A row's influence")
        estimand, point = intervals.point_estimates(self, quantity)
        if not np.isfinite(point.se).all():
            raise FitError(
                f"{describe(quantity)} is zero or infinite at the estimate, so it has no "
                "derivative. Ask about a life, such as a Quantile."
            )
        one_each = pad(make_rows(self.structure, self.data.replace(count=1)))
        given = self.rows, one_each, self.log_bounds, self.solution, estimand.flat()
        slopes = np.array(influence(self.structure, *given)).T[: len(self.data)]
        return slopes.reshape(-1, *np.shape(estimand.at))

    @functools.cached_property
    def finite_params(self) -> dict[str, float]:
        """`params`, but on the boundary a finite point whose distribution is the limit's.

        Pass these to `simulate`, `Scenario` or `optimize_plan`. They are not estimates.
        """
        if not self.solution.at_limit.any():
            return dict(self.params)
        values = self.structure.to_natural(self.logs_short_of_limit(9)[0])
        return dict(zip(self.structure.names, values.tolist(), strict=True))

    def _table(self, level: float, method: str) -> tuple[list[list[Any]], list[str]]:
        intervals.tail_chances(level, "both")
        rows, remarks = [], [*notes.references(self.structure), *self.notes]
        for name, value in self.params.items():
            ends: list[Any] = [value, value]
            try:
                if name not in self.fixed:
                    found = self.estimate(name, method, level)
                    ends = [found.lower, found.upper]
                    remarks += found.notes
            except FitError as error:
                ends = [math.nan, math.nan]
                remarks.append(message_of(error))
            rows.append([name, value, self.se[name], *ends])
        return rows, list(dict.fromkeys(remarks))

    def to_frame(self, level: float = 0.95, method: str = USUAL_METHOD) -> "pd.DataFrame":
        """A row for each parameter: estimate, se, lower and upper; notes are in `attrs`."""
        import pandas as pd

        rows, remarks = self._table(level, self.checked_method(method))
        table = pd.DataFrame(rows, columns=["parameter", "estimate", "se", "lower", "upper"])
        table.attrs["notes"] = remarks
        return table.set_index("parameter")

    def summary(self, level: float = 0.95, method: str = USUAL_METHOD) -> Summary:
        """The estimates with their intervals, the fit's measures, and its notes."""
        rows, remarks = self._table(level, method := self.checked_method(method))
        for row in rows:
            row[3:] = ["fixed", ""] if row[0] in self.fixed else row[3:]
            row[0] += " (eV)" * (row[0].split(".")[-1] == "ea")
        for cause in self.structure.causes:
            if isinstance(cause.family, Weibull) and not cause.terms:
                _, rate, se, lower, upper = rows[self.structure.names.index(cause.names[1])]
                ends = (
                    (lower, upper)
                    if isinstance(lower, str)
                    else tuple(1 / np.array([upper, lower]))
                )
                rows.append(
                    [cause.names[1].replace("rate", "scale (eta)"), 1 / rate, se / rate**2, *ends]
                )
        lines = [
            f"{self.model!r}: {self.status}",
            notes.size_and_unit(self.data),
            f"log-likelihood {self.loglik:.4f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}"
            if self.objective == "likelihood"
            else f"maximum product of spacings, with log {self.maximum:.4f}",
        ]
        header = ["parameter", "estimate", "se", f"{100 * level:g}% {method} lower", "upper"]
        return Summary.build(lines, header, rows, remarks).under(notes.open_doubts(self.data))

    def _repr_html_(self) -> str:
        return self.summary(method="log-wald")._repr_html_()  # showing a fit should cost nothing

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.5g}" for name, value in self.params.items())
        if self.objective != "likelihood":
            return f"<Fit by {self.objective} {self.status}: {values}>"
        return f"<Fit {self.status}: {values}; log-likelihood {self.loglik:.4f}>"
