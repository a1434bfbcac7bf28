"""fit, and the Fit that it returns."""

from __future__ import annotations

import functools
import math
import warnings
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from nhjax._calls import on_host
from nhjax._errors import BoundaryWarning, FitError, message_of
from nhjax._jax import Array, Seed
from nhjax._text import Summary
from nhjax.analysis.kinds import AnyModel, bind_for_fit, life_binding
from nhjax.inference.bounds import Fixed, Ranges
from nhjax.inference.estimate import Estimate
from nhjax.inference.fit_base import LARGEST_LOG, FitBase
from nhjax.inference.fit_notes import parameter_notes
from nhjax.inference.intervals import methods, of_a_fit
from nhjax.inference.intervals.methods import USUAL_METHOD
from nhjax.inference.quantity import AnyQuantity, describe
from nhjax.life.notes import UNCALIBRATED
from nhjax.life.resampled_curves import resampled_curves
from nhjax.model.distribution import prediction
from nhjax.model.distribution.prediction import Prediction
from nhjax.model.likelihood import Rows
from nhjax.model.structure import Structure
from nhjax.plan.plan import AnyPlan

if TYPE_CHECKING:
    import pandas as pd

_DIGITS_OF_FINITE_PARAMS = 9  # short of a limit


@on_host("nh.pure.fit")
def fit(
    model: AnyModel,
    data: Any,
    *,
    fixed: Fixed = None,
    bounds: Ranges = None,
    objective: str = "likelihood",
) -> Fit:
    """Fit a model by maximum likelihood. No starting values are needed.

    Args:
        model: A `Model`, a `CompetingRisks`, or your own `CustomModel`.
        data: A `Data`. For a `CustomModel`, also any pytree of arrays, such as a dict.
        fixed: Parameters to hold, as in `{"shape": 2}`.
        bounds: Ranges to keep within, as in `{"factor": (1, None)}`.
        objective: "spacings" maximises the product of spacings in place of the likelihood.

    Returns:
        A `Fit`, with the estimates. Its `estimate` gives any quantity with an interval.

    Raises:
        DataError: If the model, the data or an option is invalid.
        FitError: If the data cannot give an estimate. The message says why.

    Warns:
        BoundaryWarning: If the likelihood is highest in the family's limit.

    Examples:
        >>> import nhjax as nh
        >>> model = nh.Model(nh.Weibull(), nh.Arrhenius(unit="C"))
        >>> round(fit(model, nh.datasets.load("motorettes")).params["ea"], 3)
        0.838
    """
    result = Fit(model, data, fixed, bounds, objective)
    if result.status == "boundary":
        warnings.warn(result.notes[0], BoundaryWarning, stacklevel=3)
    return result


class Fit(FitBase):
    """A fit by maximum likelihood, or by another objective.

    It is not made by hand: `nh.fit` makes one, and `nh.load_fit` reads one.

    Attributes:
        status: "converged", or "boundary" where the likelihood is highest in the family's limit.
        params: Estimates by name. Those that run away on the boundary are inf, -inf or 0, and
            those that the limit cannot tell apart are NaN.
        se: Standard errors from the observed information, or from the sandwich for a
            `CustomModel` that is no likelihood. One is 0 for a fixed parameter, and NaN for one
            that runs away or sits on a bound.
        covariance: The matrix whose diagonal holds their squares, in the order of `params`.
        objective: What was maximised: "likelihood", "spacings", or "custom" for a `CustomModel`
            that is no likelihood.
        maximum: The value of that objective, as a log.
        loglik: The log-likelihood at the estimate, or on the boundary its limit. It is NaN where
            the objective is "custom".
        notes: What to know about the fit, in plain words.
        model: The model that was fitted.
        data: The data.
        fixed: The parameters that were held, with their values.
        bounds: The ranges that were given.
    """

    _helpers = ("checked_method", "rows", "structure")

    def __init__(
        self,
        model: AnyModel,
        data: Any,
        fixed: Fixed = None,
        bounds: Ranges = None,
        objective: str = "likelihood",
    ) -> None:
        super().__init__(bind_for_fit(model, data), fixed, bounds, objective)
        structure = self.maximised.structure
        names = structure.names
        logs = self.logs
        values = structure.to_natural(logs)
        is_on_a_bound = self.maximised.on_a_bound & np.isfinite(logs)
        is_out_of_range = structure.positive & np.isfinite(logs) & (np.abs(logs) > LARGEST_LOG)
        has_no_se = ~np.isfinite(logs) | is_on_a_bound | is_out_of_range
        slopes = np.where(has_no_se, np.nan, structure.slopes(values))

        self.params: dict[str, float] = dict(zip(names, values.tolist(), strict=True))
        self.params |= {name: float(value) for name, value in self.fixed.items()}
        with np.errstate(over="ignore", invalid="ignore"):
            self.covariance: Array = self.log_covariance * np.outer(slopes, slopes)
        errors = np.sqrt(np.diag(self.log_covariance)) * slopes
        self.se: dict[str, float] = dict(zip(names, errors.tolist(), strict=True))
        is_on_users_bound = is_on_a_bound & (logs < structure.ceilings)
        self.notes: tuple[str, ...] = (
            *self.binding.notes(self.maximised),
            *parameter_notes(names, logs, is_on_users_bound, is_out_of_range),
        )

    @property
    def structure(self) -> Structure:
        """A life model's. For any other kind, this refuses the call that asked for it."""
        life_binding(self.binding)
        return cast(Structure, self.maximised.structure)

    @property
    def rows(self) -> Rows:
        return life_binding(self.binding).observed

    def checked_method(self, method: str | None) -> str:
        return methods.method_for(self.objective, method)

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

        The methods are:

        - "profile": the values at which the likelihood, maximised over all else, is within
          `z**2 / 2` of its maximum in log, for the normal score z. It is the default.
        - "calibrated": the profile with simulated cut-offs. It holds its level with few failures.
        - "wald": the estimate, plus or minus z standard errors.
        - "log-wald": the same on a scale that keeps the quantity in its range. It is the default
          for a fit by spacings.
        - "sandwich": like "log-wald", with the covariance `inv(H) J inv(H)`, where H is the
          observed information and J the sum of each unit's score times itself. In a large sample
          it holds even if the model is wrong. It is the default where `is_likelihood` is False.
        - "bootstrap" and "bootstrap-t": the parametric percentile and studentised intervals.

        Args:
            quantity: A parameter's name, a quantity such as `Quantile`, or a JAX function of the
                params dict, which `Positive` or `Probability` may wrap.
            method: One of those above.
            level: The confidence level.
            side: "both", or "lower" or "upper" for a one-sided bound.
            resamples: How often the methods that resample repeat the test.
            seed: For those resamples: a whole number, or a JAX key.
            plan: The life test that they repeat. By default it is read from the data.

        Returns:
            An `Estimate`. It holds arrays if the quantity has several values.

        Raises:
            DataError: If an argument is invalid, or the method does not suit this fit.
            FitError: If the quantity has no such interval. The message names one that it has.

        Examples:
            >>> import nhjax as nh
            >>> model = nh.Model(nh.Weibull(), nh.Arrhenius(unit="C"))
            >>> fit = nh.fit(model, nh.datasets.load("motorettes"))
            >>> b10 = fit.estimate(nh.Quantile(0.1, stress=130))
            >>> round(b10.lower), round(b10.value), round(b10.upper)
            (13317, 22797, 37637)
        """
        return of_a_fit.estimate(
            self,
            quantity,
            method=self.checked_method(method),
            level=level,
            side=side,
            resamples=resamples,
            seed=seed,
            plan=plan,
        )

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
        return self._predictor(level, resamples, seed, plan).time_of(failure)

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
        failure = prediction.among_withdrawn(self.structure, self.data, row, rank)
        return self._predictor(level, resamples, seed, plan).time_of(failure)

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
        """How many of the survivors fail if each runs on at its own stress.

        Args:
            within: How much longer each runs, in the data's unit of time.
            level: The chance that the number falls between the bounds.
            resamples: How often to repeat the test, as for `predict`.
            seed: For those resamples.
            plan: The test to repeat. By default it is read from the data.

        Returns:
            A `Prediction`, whose `value` is the number expected at the estimate.

        Raises:
            DataError: If there are no survivors, or as for `predict`.
            FitError: If too many resamples have no estimate.
        """
        fleet = prediction.survivors(self.structure, self.data, within)
        return self._predictor(level, resamples, seed, plan).count_in(fleet)

    def _predictor(
        self, level: float, resamples: int, seed: Seed, plan: AnyPlan | None
    ) -> prediction.Predictor:
        resamples = methods.check_resamples(resamples, methods.tail_chances(level, "both"))
        instead = "Predict from a posterior, by sample_posterior."
        resampling, description = of_a_fit.resampling_of(self, plan, resamples, seed, instead)
        curves, status = resampled_curves(self.solution, resampling)
        notes = [of_a_fit.account_for(status, description, instead)]
        if curves.has_survivors:
            notes.append(UNCALIBRATED)
        return prediction.Predictor(
            structure=self.structure, curves=curves, level=level, notes=tuple(notes)
        )

    @on_host("jax.grad of nh.pure.evaluate")
    def influence(self, quantity: AnyQuantity) -> np.ndarray:
        """For each row of the data, the derivative of a quantity's estimate in that row's count.

        It is about what one more such unit would add. For `Log` of a quantity that is a relative
        change, and R's `dfbeta`.

        Args:
            quantity: As for `estimate`.

        Returns:
            An array whose first axis is the rows', or a `CustomModel`'s terms'. Any other axes
            are the quantity's.

        Raises:
            FitError: If the quantity is zero or infinite, or the fit is not of a likelihood.
        """
        self.need_likelihood("A row's influence")
        estimand, point = of_a_fit.point_estimates(self, quantity)
        if not np.isfinite(point.se).all():
            raise FitError(
                f"{describe(quantity)} is zero or infinite at the estimate, so it has no "
                "derivative. Ask about a life, such as a Quantile."
            )
        slopes = self.binding.influence(self.maximised, estimand.flat())
        return slopes.reshape(-1, *np.shape(estimand.at))

    @functools.cached_property
    def finite_params(self) -> dict[str, float]:
        """`params`, but on the boundary a finite point whose distribution is the limit's.

        Pass these to `simulate`, `Scenario` or `optimize_plan`. They are not estimates.
        """
        if not self.solution.at_limit.any():
            return dict(self.params)
        logs, _ = self.logs_short_of_limit(_DIGITS_OF_FINITE_PARAMS)
        values = self.maximised.structure.to_natural(logs)
        return dict(zip(self.params, values.tolist(), strict=True))

    def _table(self, level: float, method: str) -> tuple[list[list[Any]], list[str]]:
        """Each parameter's name, estimate, se and ends; and the notes."""
        methods.tail_chances(level, "both")
        rows = []
        notes = [*self.binding.conventions(), *self.notes]
        for name, value in self.params.items():
            if name in self.fixed:
                rows.append([name, value, self.se[name], value, value])
                continue
            try:
                found = self.estimate(name, method, level)
            except FitError as error:
                rows.append([name, value, self.se[name], math.nan, math.nan])
                notes.append(message_of(error))
                continue
            has_own_se = method == "sandwich" and not math.isnan(self.se[name])
            se = found.se if has_own_se else self.se[name]
            rows.append([name, value, se, found.lower, found.upper])
            notes += found.notes
        return rows, list(dict.fromkeys(notes))

    def to_frame(self, level: float = 0.95, method: str = USUAL_METHOD) -> pd.DataFrame:
        """The parameters as a table.

        Args:
            level: Of the intervals.
            method: As for `estimate`. With "sandwich", the standard errors are its own.

        Returns:
            A DataFrame with a row for each parameter, and the columns estimate, se, lower and
            upper. An interval that cannot be had is NaN, and `attrs["notes"]` says why.

        Raises:
            DataError: If the level or the method is invalid.
        """
        import pandas as pd

        rows, notes = self._table(level, self.checked_method(method))
        table = pd.DataFrame(rows, columns=["parameter", "estimate", "se", "lower", "upper"])
        table.attrs["notes"] = notes
        return table.set_index("parameter")

    def summary(self, level: float = 0.95, method: str = USUAL_METHOD) -> Summary:
        """The estimates with their intervals, the fit's measures, and its notes.

        Args:
            level: Of the intervals.
            method: As for `estimate`. With "sandwich", the standard errors are its own.

        Returns:
            Text to print, which a notebook shows as a table.

        Raises:
            DataError: If the level or the method is invalid.
        """
        method = self.checked_method(method)
        rows, notes = self._table(level, method)
        rows = [[*row[:3], "fixed", ""] if row[0] in self.fixed else row for row in rows]
        lines = [f"{self.model!r}: {self.status}", self.binding.size_in_words(), self._measures()]
        header = ["parameter", "estimate", "se", f"{100 * level:g}% {method} lower", "upper"]
        summary = Summary.build(lines, header, self.binding.for_summary(rows), notes)
        return summary.under(self.binding.doubts())

    def _measures(self) -> str:
        if self.objective == "likelihood":
            return f"log-likelihood {self.loglik:.4f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}"
        if self.objective == "spacings":
            return f"maximum product of spacings, with log {self.maximum:.4f}"
        return f"maximum of the objective {self.maximum:.6g}; standard errors by the sandwich"

    def _repr_html_(self) -> str:
        quick = "sandwich" if self.objective == "custom" else "log-wald"
        return self.summary(method=quick)._repr_html_()  # showing a fit should cost nothing

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.5g}" for name, value in self.params.items())
        if self.objective == "likelihood":
            return f"<Fit {self.status}: {values}; log-likelihood {self.loglik:.4f}>"
        by = "its own objective" if self.objective == "custom" else self.objective
        return f"<Fit by {by} {self.status}: {values}>"
