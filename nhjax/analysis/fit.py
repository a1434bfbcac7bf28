"""fit, and the Fit that it returns."""

from __future__ import annotations

import functools
import math
import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from nhjax._calls import on_host
from nhjax._defaults import Usual
from nhjax._errors import BoundaryWarning, FitError, message_of
from nhjax._jax import Array, Seed
from nhjax._text import Summary
from nhjax.analysis.assumptions import notes_on_held
from nhjax.analysis.causes import table_by_cause
from nhjax.analysis.fit_predictions import PredictingFit
from nhjax.analysis.kinds import AnyModel, bind_for_fit
from nhjax.inference.bounds import Fixed, Ranges
from nhjax.inference.estimate import Estimate
from nhjax.inference.fit_base import LARGEST_LOG
from nhjax.inference.fit_notes import parameter_notes
from nhjax.inference.intervals import methods, of_a_fit
from nhjax.inference.intervals.methods import USUAL_METHOD
from nhjax.inference.quantity import AnyQuantity, describe
from nhjax.model.estimands.quantities import LifeQuantity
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
        model: A `Model`, a `CompetingRisks`, a `Degradation`, or your own `CustomModel`.
        data: A `Data`, or `Readings` for a `Degradation`. For a `CustomModel`, also any pytree of
            arrays, such as a dict.
        fixed: Parameters to hold, as in `{"shape": 2}`. With the shape and slopes held, a test with
            no failures is a boundary fit, which has exact bounds.
        bounds: Ranges to keep within, as in `{"factor": (1, None)}`.
        objective: "spacings" maximises the product of spacings in place of the likelihood.

    Returns:
        A `Fit`, with the estimates. Its `estimate` gives any quantity with an interval.

    Raises:
        DataError: If the model, the data or an option is invalid.
        FitError: If the data cannot give an estimate. The message says why.

    Warns:
        BoundaryWarning: If the likelihood is highest in the family's limit, or at a rate of 0.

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


class Fit(PredictingFit):
    """A fit by maximum likelihood, or by another objective.

    It is not made by hand: `nh.fit` makes one, and `nh.load_fit` reads one.

    Attributes:
        status: "converged", or "boundary" where the likelihood is highest in the family's limit, or
            at a rate of 0 because no unit failed.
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

    _helpers = ("checked_method", "quickest_method")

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
        is_on_users_bound = is_on_a_bound & (logs > structure.floors) & (logs < structure.ceilings)
        self.notes: tuple[str, ...] = (
            *self.binding.notes(self.maximised),
            *parameter_notes(names, logs, is_on_users_bound, is_out_of_range),
        )

    def checked_method(self, method: str | None) -> str:
        if self.has_no_failures and (method is None or isinstance(method, Usual)):
            return "exact"
        return methods.method_for(self.objective, method)

    @property
    def quickest_method(self) -> str:
        if self.has_no_failures:
            return "exact"
        return "sandwich" if self.objective == "custom" else "log-wald"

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
        stopped: str | None = None,
    ) -> Estimate:
        """A quantity's estimate, standard error and confidence interval.

        The methods are:

        - "profile": the values at which the likelihood, maximised over all else, is within
          `z**2 / 2` of its maximum in log, for the normal score z. It is the default.
        - "calibrated": the profile with simulated cut-offs. It holds its level with few failures.
        - "exact": the chi-square bounds, where the shape and slopes are held. It is the default
          where no unit failed. Once some have, it needs Weibull or exponential lives.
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
            stopped: For "exact": whether the test stopped at a set "time", or at a "failure". By
                default it is read from `plan`, or from the data.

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
        method = self.checked_method(method)
        estimate_from = functools.partial(
            of_a_fit.estimate,
            quantity=quantity,
            method=method,
            level=level,
            side=side,
            resamples=resamples,
            seed=seed,
            plan=plan,
            stopped=stopped,
        )
        found = estimate_from(self)
        if method != "exact" or isinstance(quantity, str):
            return found
        return replace(found, notes=(*found.notes, *notes_on_held(self, found, estimate_from)))

    @on_host("nh.pure.evaluate")
    def by_cause(
        self,
        quantity: LifeQuantity,
        method: str = USUAL_METHOD,
        level: float = 0.95,
        **options: Any,
    ) -> pd.DataFrame:
        """A quantity for each competing cause, as it would be if that cause acted alone.

        Args:
            quantity: A figure of life with one value and no `cause`, such as a `Quantile`.
            method: As for `estimate`.
            level: The confidence level.
            **options: The other arguments of `estimate`, such as `side`.

        Returns:
            A DataFrame with a row for each cause, and the columns failures (on test), estimate,
            lower and upper. `attrs["notes"]` has what to know of them.

        Raises:
            DataError: If the model has no competing causes, or an argument is invalid.
            FitError: As for `estimate`.
        """

        def figures(alone: LifeQuantity) -> tuple[list[Any], tuple[str, ...]]:
            found = self.estimate(alone, method, level, **options)
            return [found.value, found.lower, found.upper], found.notes

        return table_by_cause(self.structure, self.lives, quantity, figures)

    @on_host("jax.grad of nh.pure.evaluate")
    def influence(self, quantity: AnyQuantity) -> np.ndarray:
        """For each row of the data, the derivative of a quantity's estimate in that row's count.

        It is about what one more such unit would add. For `Log` of a quantity that is a relative
        change, and R's `dfbeta`.

        Args:
            quantity: As for `estimate`.

        Returns:
            An array whose first axis is the rows', or a `CustomModel`'s terms'. For readings that
            come in units or batches, it is over those, in the order of their first rows. Any other
            axes are the quantity's.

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
        self.need_an_estimate("A finite point")
        if not self.is_at_limit:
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
        return self.summary(method=self.quickest_method)._repr_html_()  # it should cost nothing

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.5g}" for name, value in self.params.items())
        if self.objective == "likelihood":
            return f"<Fit {self.status}: {values}; log-likelihood {self.loglik:.4f}>"
        by = "its own objective" if self.objective == "custom" else self.objective
        return f"<Fit by {by} {self.status}: {values}>"
