"""Posterior: the draws, as users see them."""

from __future__ import annotations

import functools
import warnings
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from nhjax import _checks as check
from nhjax._errors import ConvergenceWarning, FitError
from nhjax._jax import Array, plain
from nhjax._text import Displayed, Summary
from nhjax._wording import either
from nhjax.analysis.causes import table_by_cause
from nhjax.analysis.fit import Fit
from nhjax.analysis.posterior_predictions import PredictingPosterior
from nhjax.inference.bayes import credible, diagnostics, tails
from nhjax.inference.bayes.draws import PosteriorDraws, Run
from nhjax.inference.bayes.losses import Loss, Squared, check_loss
from nhjax.inference.bayes.prior_set import Assumptions
from nhjax.inference.binding import Binding
from nhjax.inference.estimate import Estimate
from nhjax.inference.intervals.of_a_fit import point_estimates
from nhjax.inference.quantity import AnyQuantity, describe, resolve
from nhjax.model.estimands.quantities import LifeQuantity

if TYPE_CHECKING:
    import pandas as pd

# Vehtari and others (2021) advise these.
_MOST_R_HAT = 1.01
_LEAST_ESS = 400


class _Row(NamedTuple):
    """One parameter's figures."""

    mean: float
    sd: float
    median: float
    lower: float
    upper: float
    mcse: float = np.nan
    ess_bulk: float = np.nan
    ess_tail: float = np.nan
    r_hat: float = np.nan


class Posterior(Displayed, PredictingPosterior):
    """Draws from a posterior. It is not made by hand: `nh.sample_posterior` makes one.

    Attributes:
        diagnostics: For each free parameter, a dict of its r_hat, ess_bulk, ess_tail and the mcse
            of its mean.
        acceptance: The share of proposals accepted, over all chains.
        thin: The number of steps for each draw that was kept.
        improper: Whether the posterior does not exist, so that no figure from it has meaning.
        notes: What to know about the draws and the prior's part in them, in plain words.
        model: The model.
        data: The data.
        priors: The priors that were stated, or None.
        fixed: The parameters that were held, with their values.
    """

    _helpers = (
        "binding",
        "by_default",
        "logs",
        "prior_influence",
        "priors_in_words",
        "unchanged_model",
        "unmixed",
    )

    def __init__(
        self,
        binding: Binding,
        assumed: Assumptions,
        run: Run,
        improper: str | None,
        notes: tuple[str, ...],
    ) -> None:
        self.binding = binding
        self.model = binding.model
        self.data = binding.data
        self.fixed = assumed.fixed
        self.priors = {assumed.quantities.get(k, k): x for k, x in assumed.priors.items()} or None
        self.acceptance = run.draws.acceptance
        self.thin = run.draws.thin
        self.improper = bool(improper)
        self.logs = run.draws.logs
        self.prior_influence = run.influence
        self._draws = PosteriorDraws(binding.statistical.prior_rules(), assumed, run, self.improper)
        self.diagnostics = self._draws.diagnostics()
        self.by_default = [name for name in self.diagnostics if name not in assumed.priors]
        self.unmixed = [name for name, x in self.diagnostics.items() if not _has_mixed(x)]

        self.notes: tuple[str, ...] = notes
        if improper:
            self.notes += (
                f"The posterior is improper, so these figures have no meaning. {improper}",
            )
        if self.unmixed:
            self.notes += (
                f"The chains have not mixed well in {check.listed(self.unmixed)}: R-hat is above "
                f"{_MOST_R_HAT} or an effective sample size is below {_LEAST_ESS}. "
                + either(python="Take more draws, or use", command="Use")
                + " more informative priors.",
            )

    def unchanged_model(self) -> Any:
        return self.binding.unchanged_model()

    def draws(self, quantity: AnyQuantity) -> np.ndarray:
        """A quantity at each draw.

        Args:
            quantity: A parameter's name, a quantity such as `Quantile`, or a JAX function of the
                params dict.

        Returns:
            An array of shape (chains, draws), and then any axes of the quantity's own.

        Raises:
            DataError: If the model has no such quantity.
        """
        return self._draws.of(quantity)

    def estimate(
        self,
        quantity: AnyQuantity,
        loss: Loss | None = None,
        method: str = "hpd",
        level: float = 0.95,
    ) -> Estimate:
        """A quantity's Bayes estimate, posterior standard deviation and credible interval.

        Args:
            quantity: As for `draws`.
            loss: One of `nh.losses`. By default it is `Squared()`, which gives the mean.
            method: "hpd", the shortest interval, or "equal-tail".
            level: The posterior chance within the interval.

        Returns:
            An `Estimate`, whose `mcse` is the value's Monte Carlo error.

        Raises:
            DataError: If an argument is invalid.
            FitError: If the estimate does not exist, as where the tail is too heavy for the loss.

        Warns:
            ConvergenceWarning: If it rests on a few draws.
        """
        loss = check_loss(loss)
        check.one_of(method, credible.INTERVALS, "method")
        level = check.probability(level, "level")
        found = self._draws.estimate(quantity, loss, mle=lambda: self._mle(quantity))
        estimand = resolve(quantity, self._draws.structure)
        notes = (*self.notes, *self.binding.notes_on_quantity(quantity, estimand, found.value))
        if found.rests_on_few:
            notes += (
                f"The {loss!r} estimate of {describe(quantity)} rests on a few extreme draws, and "
                "may not exist. The interval is sound; for a single figure, take the median from "
                "describe().",
            )
            warnings.warn(notes[-1], ConvergenceWarning, stacklevel=2)
        lower, upper = credible.interval(found.draws, level, method)
        return Estimate(
            value=plain(found.value),
            se=plain(diagnostics.spread(found.draws)),
            lower=plain(lower),
            upper=plain(upper),
            level=level,
            method=method,
            notes=notes,
            mcse=plain(found.mcse),
        )

    def interval(self, quantity: AnyQuantity, method: str = "hpd", level: float = 0.95) -> Array:
        """A credible interval, which exists even where an estimate does not.

        Args:
            quantity: As for `draws`.
            method: "hpd", the shortest interval, or "equal-tail".
            level: The posterior chance within it.

        Returns:
            An array whose first axis holds the lower and the upper end.

        Raises:
            DataError: If an argument is invalid.
        """
        check.one_of(method, credible.INTERVALS, "method")
        return self._draws.interval(quantity, method, check.probability(level, "level"))

    def by_cause(
        self, quantity: LifeQuantity, method: str = "equal-tail", level: float = 0.95
    ) -> pd.DataFrame:
        """A quantity for each competing cause, as it would be if that cause acted alone.

        Args:
            quantity: A figure of life with one value and no `cause`, such as a `Quantile`.
            method: "equal-tail" or "hpd".
            level: The posterior chance within each interval.

        Returns:
            A DataFrame as from `Fit.by_cause`, whose `estimate` is the posterior median.

        Raises:
            DataError: If the model has no competing causes, or an argument is invalid.
        """

        def figures(alone: LifeQuantity) -> tuple[list[Any], tuple[str, ...]]:
            return [np.median(self.draws(alone)), *self.interval(alone, method, level)], self.notes

        return table_by_cause(self.structure, self.lives, quantity, figures)

    def describe(self, quantity: AnyQuantity) -> dict[str, float]:
        """The shape of one quantity's posterior.

        Args:
            quantity: As for `draws`, with one value.

        Returns:
            A dict of its mean, mode, q1, median, q3, sd and skewness. Where the mean does not
            exist, it and the other moments are NaN.

        Raises:
            FitError: If some draws are infinite or undefined.
        """
        return self._draws.description(quantity)

    def _row(self, name: str, level: float, method: str) -> _Row:
        values = self._draws.by_name[name]
        figures = self.diagnostics.get(name, {})
        mean = sd = np.nan
        if name in self.fixed:
            mean = self.fixed[name]
            sd = 0.0
        elif np.isfinite(figures["mcse"]) and self._draws.has_estimate(name, Squared()):
            mean = values.mean()
            sd = float(diagnostics.spread(values.ravel()))
        lower, upper = self.interval(name, method, level)
        return _Row(mean=mean, sd=sd, median=np.median(values), lower=lower, upper=upper, **figures)

    def _table(self, level: float, method: str) -> tuple[dict[str, _Row], list[str]]:
        rows = {name: self._row(name, level, method) for name in self._draws.by_name}
        notes = [*self.binding.conventions(), *self.notes]
        notes += [
            f"The posterior of {name} has a heavy tail: use its median, not its mean."
            for name, values in self._draws.by_name.items()
            if np.isnan(rows[name].mean) or tails.rests_on_few(values.ravel(), Squared())
        ]
        return rows, [*notes, *self.priors_in_words()]

    def priors_in_words(self) -> list[str]:
        notes = []
        assumed = self._draws.assumed
        if assumed.priors:
            stated = (f"{assumed.label(name)} ~ {x!r}" for name, x in assumed.priors.items())
            notes.append(f"Priors: {'; '.join(stated)}.")
        if self.by_default:
            is_on_all = len(self.by_default) == len(self._draws.by_name)
            some = "" if is_on_all else f" on {', '.join(self.by_default)}"
            notes.append(f"Default prior{some}: {self._draws.rules.default_in_words()}")
        return notes

    def to_frame(self, level: float = 0.95, method: str = "hpd") -> pd.DataFrame:
        """The parameters as a table.

        Args:
            level: Of the intervals.
            method: "hpd" or "equal-tail".

        Returns:
            A DataFrame with a row for each parameter, and the columns mean, sd, median, lower,
            upper, mcse, ess_bulk, ess_tail and r_hat. The notes are in `attrs["notes"]`.
        """
        import pandas as pd

        rows, notes = self._table(level, method)
        table = pd.DataFrame(list(rows.values()), index=pd.Index(rows, name="parameter"))
        table.attrs["notes"] = notes
        return table

    def summary(self, level: float = 0.95, method: str = "hpd") -> Summary:
        """Each parameter's posterior and diagnostics, the priors, and any warnings.

        Args:
            level: Of the intervals.
            method: "hpd" or "equal-tail".

        Returns:
            Text to print, which a notebook shows as a table.
        """
        table, notes = self._table(level, method)
        rows = []
        for name, row in table.items():
            rest: list[Any] = ["fixed", "", "", "", "", ""]
            if name not in self.fixed:
                sizes = [round(row.ess_bulk), round(row.ess_tail)]
                rest = [row.lower, row.upper, row.mcse, *sizes, f"{row.r_hat:.3f}"]
            rows.append([name, row.mean, row.sd, row.median, *rest])
        chains, draws, _ = self.logs.shape
        lines = [
            f"{self.model!r}: {'IMPROPER posterior' if self.improper else 'posterior'}",
            self.binding.size_in_words(),
            f"{chains} chains of {draws} draws, thinned by {self.thin}; acceptance rate "
            f"{self.acceptance:.2f}",
        ]
        columns = [f"{100 * level:g}% {method} {x}" if x == "lower" else x for x in _Row._fields]
        summary = Summary.build(lines, ["parameter", *columns], rows, notes)
        return summary.under(self.binding.doubts())

    def to_arviz(self) -> Any:
        """The free parameters' draws as ArviZ holds them.

        Returns:
            What `arviz.from_dict` gives, with the draws in its posterior group.

        Raises:
            ImportError: If ArviZ is not installed. The `arviz` extra brings it.
        """
        try:
            import arviz
        except ImportError as error:
            raise ImportError("to_arviz needs ArviZ. Install it with: pip install arviz") from error
        drawn = {name: self._draws.by_name[name] for name in self.diagnostics}
        if arviz.__version__.startswith("0."):
            exported = arviz.from_dict(posterior=drawn)
        else:
            exported = arviz.from_dict({"posterior": drawn})
        exported.posterior.attrs["improper"] = int(self.improper)
        return exported

    @functools.cached_property
    def _fit(self) -> Fit:
        try:
            return Fit(self.unchanged_model(), self.data, self.fixed)
        except FitError as error:
            raise FitError(f"A balanced loss needs the MLE; use weight=0. {error}") from error

    def _mle(self, quantity: AnyQuantity) -> Array:
        estimand, point = point_estimates(self._fit, quantity)
        if not np.isfinite(point.scaled).all() and estimand.may_run_away:
            raise FitError(
                f"A balanced loss needs the MLE of {describe(quantity)}, which is infinite or "
                "zero: the fit is on the boundary. Use weight=0, or a quantity such as a "
                "reliability."
            )
        return point.value

    def __repr__(self) -> str:
        chains, draws, _ = self.logs.shape
        kind = "Improper posterior" if self.improper else "Posterior"
        return f"<{kind} of {', '.join(self._draws.by_name)}: {chains} chains of {draws} draws>"


def _has_mixed(figures: dict[str, float]) -> bool:
    is_short = min(figures["ess_bulk"], figures["ess_tail"]) < _LEAST_ESS
    return figures["r_hat"] <= _MOST_R_HAT and not is_short
