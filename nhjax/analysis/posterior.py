"""Posterior: the draws, and what can be read from them."""

import dataclasses
import functools
import warnings
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import numpy as np

from nhjax import _checks as check
from nhjax._errors import ConvergenceWarning, DataError, FitError
from nhjax._jax import Array, plain
from nhjax._text import Displayed, Summary
from nhjax._wording import either
from nhjax.analysis.fit import Fit
from nhjax.compiled.kernel import Kernel, SmallKernel
from nhjax.data.data import Data
from nhjax.inference.bayes import credible as readings
from nhjax.inference.bayes import diagnostics, tails
from nhjax.inference.bayes.density import Density, default_prior
from nhjax.inference.bayes.influence import Influence
from nhjax.inference.bayes.losses import Entropy, Loss, Squared, check_loss
from nhjax.inference.bayes.prior_set import Assumptions
from nhjax.inference.estimand import Estimand, check_figure_draws
from nhjax.inference.estimate import Estimate
from nhjax.inference.intervals.of_a_fit import point_estimates
from nhjax.inference.quantity import AnyQuantity, describe, resolve, resolve_scalar
from nhjax.life.bayes import propriety
from nhjax.life.notes import (
    beyond_profile,
    of_profile_units,
    open_doubts,
    references,
    size_and_unit,
)
from nhjax.model.distribution import prediction
from nhjax.model.distribution.curves import of_draws
from nhjax.model.distribution.prediction import Prediction
from nhjax.model.model import LifeModel, check_unchanged, units_of

if TYPE_CHECKING:
    import pandas as pd

_MOST_R_HAT, _LEAST_ESS = 1.01, 400
_COLUMNS = ("mean", "sd", "median", "lower", "upper", "mcse", "ess_bulk", "ess_tail", "r_hat")
_read, _cast_rays = Kernel(readings.read_scaled), SmallKernel(tails.cast_rays)


class Run(NamedTuple):
    density: Density
    mode: Array  # the parameters' logs there
    logs: Annotated[np.ndarray, "chains draws parameters"]
    acceptance: float
    thin: int
    influence: Influence | None  # None for an improper posterior


class Posterior(Displayed):
    """Draws from a posterior. `nh.sample_posterior` makes one.

    Attributes:
        diagnostics: Each free parameter's r_hat, ess_bulk, ess_tail and the mcse of its mean.
        acceptance: The share of proposals accepted, over all chains.
        thin: The number of steps for each draw that was kept.
        improper: Whether the posterior does not exist, so that no figure from it has meaning.
        fixed: The parameters that were held, with their values.
        notes: What to know about the draws and the prior's part in them, in plain words.
    """

    def __init__(
        self,
        model: LifeModel,
        data: Data,
        assumed: Assumptions,
        run: Run,
        improper: str | None,
        notes: tuple[str, ...],
    ) -> None:
        self.model, self.data = model.fitted_to(data), data
        self.fixed, self._assumed = assumed.fixed, assumed
        self.priors = {assumed.quantities.get(k, k): x for k, x in assumed.priors.items()} or None
        # A structure that has been through compiled code may be an equal one, of other data.
        self.structure = dataclasses.replace(run.density.likelihood.structure, units=units_of(data))
        self.logs = run.logs
        self.acceptance, self.thin, self.improper = run.acceptance, run.thin, bool(improper)
        self._run, self.prior_influence = run, run.influence
        settled = *assumed.priors, *assumed.fixed
        self.by_default = [name for name in self.structure.names if name not in settled]
        natural = np.moveaxis(np.asarray(self.structure.to_natural(run.logs)), -1, 0)
        self._natural = dict(zip(self.structure.names, natural, strict=True))
        self.diagnostics: dict[str, dict[str, float]] = {}
        for index, (name, values) in enumerate(self._natural.items()):
            if name in self.fixed:
                values[...] = self.fixed[name]
            else:
                self.diagnostics[name] = diagnostics.diagnose(values, run.logs[..., index])
        self.unmixed = [
            name
            for name, own in self.diagnostics.items()
            if not own["r_hat"] <= _MOST_R_HAT or min(own["ess_bulk"], own["ess_tail"]) < _LEAST_ESS
        ]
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

    def draws(self, quantity: AnyQuantity) -> np.ndarray:
        """A quantity's draws: (chains, draws), and then the axes of a band's times."""
        estimand = resolve(quantity, self.structure)
        if isinstance(quantity, str):
            return self._natural[quantity].copy()
        values = np.asarray(estimand.unscale(self._scaled(estimand)[0]))
        return np.moveaxis(values, -1, 0).reshape(*self.logs.shape[:2], *np.shape(estimand.at))

    @functools.cached_property
    def _rays(self) -> tails.Rays:
        return _cast_rays(self._run.density, self._run.mode)

    def _scaled(self, estimand: Estimand) -> list[np.ndarray]:
        """At the draws, and at the rays' points: one compiled program reads both."""
        flat = self.logs.reshape(-1, self.logs.shape[-1]).T
        check_figure_draws(estimand, flat.shape[1], "draws")
        logs = np.hstack([flat, self._rays.logs])
        values = estimand.each(lambda one: _read(self.structure, logs, one), in_turn=True)
        return np.split(values.reshape(*np.shape(estimand.at), -1), [flat.shape[1]], axis=-1)

    def _exists(self, quantity: AnyQuantity, loss: Loss) -> bool:
        if propriety.why_no_estimate(self.structure, self._assumed, quantity, loss):
            return False
        estimand = resolve(quantity, self.structure)
        if isinstance(quantity, str):
            scaled = self._rays.logs[self.structure.names.index(quantity)]
        else:
            scaled = self._scaled(estimand)[1]
        return not np.any(tails.overflow(self._rays, estimand, scaled, loss))

    def estimate(
        self,
        quantity: AnyQuantity,
        loss: Loss | None = None,
        method: str = "hpd",
        level: float = 0.95,
    ) -> Estimate:
        """A quantity's Bayes estimate, posterior standard deviation and credible interval.

        Args:
            loss: One of `nh.losses`; `Squared()` by default.
            method: "hpd" or "equal-tail".

        Raises:
            FitError: If the estimate does not exist.

        Warns:
            ConvergenceWarning: If it rests on a few draws.
        """
        loss, name = check_loss(loss), describe(quantity)
        check.one_of(method, readings.INTERVALS, "method")
        level = check.probability(level, "level")
        by_chain = np.moveaxis(self._finite_draws(quantity), (0, 1), (-2, -1))
        draws = by_chain.reshape(*by_chain.shape[:-2], -1)
        if isinstance(loss, Entropy) and np.any(draws < 0):
            raise DataError(f"loss: Entropy needs a positive quantity, and {name} can be negative.")
        if not self.improper and not self._exists(quantity, loss):
            raise FitError(propriety.no_estimate(name, loss))
        mle = self._mle(quantity) if loss.weight else np.nan
        value, terms = loss.estimate_and_terms(draws, mle, np)
        terms = np.asarray(terms)
        mcse = diagnostics.mcse_of_mean(terms.reshape(by_chain.shape)) * loss.sensitivity(
            draws, value
        )
        estimand = resolve(quantity, self.structure)
        notes = (*self.notes, *beyond_profile(estimand, self.structure, value))
        notes += (*of_profile_units(quantity, self.structure),)
        if loss.weight < 1 and any(
            tails.rests_on_few(x, loss) for x in terms.reshape(-1, draws.shape[-1])
        ):
            notes += (
                f"The {loss!r} estimate of {name} rests on a few extreme draws, and may not exist. "
                "The interval is sound; for a single figure, take the median from describe().",
            )
            warnings.warn(notes[-1], ConvergenceWarning, stacklevel=2)
        lower, upper = readings.interval(draws, level, method)
        value, sd, lower, upper = map(plain, (value, diagnostics.spread(draws), lower, upper))
        return Estimate(value, sd, lower, upper, level, method, notes, plain(mcse))

    def interval(self, quantity: AnyQuantity, method: str = "hpd", level: float = 0.95) -> Array:
        """The two ends of a credible interval, which exists even where an estimate does not."""
        check.one_of(method, readings.INTERVALS, "method")
        draws = self.draws(quantity)
        draws = np.moveaxis(draws.reshape(-1, *draws.shape[2:]), 0, -1)
        ends = readings.interval(
            np.minimum(draws, 1e308), check.probability(level, "level"), method
        )
        return np.where(ends == 1e308, np.inf, ends)

    def describe(self, quantity: AnyQuantity) -> dict[str, float]:
        """A quantity's posterior mean, mode, quartiles, standard deviation and skewness.

        Where the mean does not exist, it and the other moments are NaN.
        """
        resolve_scalar(quantity, self.structure, "quantity")
        draws = self._finite_draws(quantity).ravel()
        mean, sd = draws.mean(), diagnostics.spread(draws)
        if not self.improper and not self._exists(quantity, Squared()):
            mean = sd = np.array(np.nan)
        q1, median, q3 = np.quantile(draws, [0.25, 0.5, 0.75])
        figures = {
            "mean": mean,
            "mode": diagnostics.mode(draws, q3 - q1),
            "q1": q1,
            "median": median,
            "q3": q3,
        }
        figures |= {"sd": sd, "skewness": np.mean(((draws - mean) / (sd or 1)) ** 3)}
        return {name: float(value) for name, value in figures.items()}

    def predict(
        self, stress: Any = None, level: float = 0.95, *, rank: int = 1, of: int = 1
    ) -> Prediction:
        """The time of the `rank`-th failure among `of` new units at `stress`: by default, one life.

        It allows for the parameters' uncertainty.
        """
        failure = prediction.among_new(self.structure, stress, rank, of)
        return self._predictor(level).time_of(failure)

    def predict_withdrawn(self, row: int, level: float = 0.95, *, rank: int = 1) -> Prediction:
        """The same for the units withdrawn in a `row` of the data, had they stayed on test."""
        failure = prediction.among_withdrawn(self.structure, self.data, row, rank)
        return self._predictor(level).time_of(failure)

    def future_failures(self, within: float, level: float = 0.95) -> Prediction:
        """How many survivors fail if each runs for `within` more, at its own stress."""
        fleet = prediction.survivors(self.structure, self.data, within)
        return self._predictor(level).count_in(fleet)

    def _predictor(self, level: float) -> prediction.Predictor:
        curves = of_draws(self.structure, self.logs.reshape(-1, self.logs.shape[-1]))
        return prediction.Predictor(self.structure, curves, level)

    def _table(self, level: float, method: str) -> tuple[dict[str, list[float]], list[str]]:
        """Each parameter's `_COLUMNS`, and the notes."""
        rows, remarks = {}, [*references(self.structure), *self.notes]
        for name, values in self._natural.items():
            own, mean, sd = self.diagnostics.get(name, {}), np.nan, np.nan
            if name in self.fixed:
                mean, sd = self.fixed[name], 0.0
            elif np.isfinite(own["mcse"]) and self._exists(name, Squared()):
                mean, sd = values.mean(), float(diagnostics.spread(values.ravel()))
            if np.isnan(mean) or tails.rests_on_few(values.ravel(), Squared()):
                remarks.append(
                    f"The posterior of {name} has a heavy tail: use its median, not its mean."
                )
            rows[name] = [mean, sd, np.median(values), *self.interval(name, method, level)]
            rows[name] += [own.get(key, np.nan) for key in _COLUMNS[5:]]
        assumed = self._assumed
        if stated := "; ".join(f"{assumed.label(k)} ~ {x!r}" for k, x in assumed.priors.items()):
            remarks.append(f"Priors: {stated}.")
        if rest := self.by_default:
            some = f" on {', '.join(rest)}" * (len(rest) < len(rows))
            remarks.append(f"Default prior{some}: {default_prior(self.structure)}")
        return rows, remarks

    def to_frame(self, level: float = 0.95, method: str = "hpd") -> "pd.DataFrame":
        """A row for each parameter, with the figures of `summary`; notes are in `attrs`."""
        import pandas as pd

        rows, remarks = self._table(level, method)
        table = pd.DataFrame(list(rows.values()), pd.Index(rows, name="parameter"), list(_COLUMNS))
        table.attrs["notes"] = remarks
        return table

    def summary(self, level: float = 0.95, method: str = "hpd") -> Summary:
        """Each parameter's posterior and diagnostics, the priors, and any warnings."""
        table, remarks = self._table(level, method)
        rows = [
            [name, *row[:3], "fixed", *[""] * 5]
            if name in self.fixed
            else [name, *row[:6], *map(round, row[6:8]), f"{row[8]:.3f}"]
            for name, row in table.items()
        ]
        chains, draws, _ = self.logs.shape
        lines = [
            f"{self.model!r}: {'IMPROPER posterior' if self.improper else 'posterior'}",
            size_and_unit(self.data),
            f"{chains} chains of {draws} draws, thinned by {self.thin}; acceptance rate "
            f"{self.acceptance:.2f}",
        ]
        header = ["parameter", *_COLUMNS[:3], f"{100 * level:g}% {method} lower", *_COLUMNS[4:]]
        return Summary.build(lines, header, rows, remarks).under(open_doubts(self.data))

    def to_arviz(self) -> Any:
        """The free parameters' draws as ArviZ holds them. It needs the `arviz` extra."""
        try:
            import arviz
        except ImportError as error:
            raise ImportError("to_arviz needs ArviZ. Install it with: pip install arviz") from error
        drawn = {name: self._natural[name] for name in self.diagnostics}
        if arviz.__version__.startswith("0."):
            exported = arviz.from_dict(posterior=drawn)
        else:
            exported = arviz.from_dict({"posterior": drawn})
        exported.posterior.attrs["improper"] = int(self.improper)
        return exported

    def _finite_draws(self, quantity: AnyQuantity) -> np.ndarray:
        draws = self.draws(quantity)
        if not np.isfinite(draws).all():
            raise FitError(
                f"{describe(quantity)} is infinite or undefined in "
                f"{np.mean(~np.isfinite(draws)):.2%} of the draws, so it has no estimate. Use "
                "interval(), or another quantity."
            )
        return draws

    def unchanged_model(self) -> LifeModel:
        return check_unchanged(self.model, self.data, self.structure)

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
        return f"<{kind} of {', '.join(self._natural)}: {chains} chains of {draws} draws>"
