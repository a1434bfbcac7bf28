"""Posterior: the draws, and what can be read from them."""

import functools
import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax._errors import ConvergenceWarning, DataError, FitError
from nhjax._jax import Array, plain
from nhjax._text import Summary
from nhjax.bayes import diagnostics, propriety, readings
from nhjax.bayes.density import DEFAULT_PRIOR, Priors
from nhjax.bayes.losses import Entropy, Loss, Squared, check_loss
from nhjax.compiled.kernel import Kernel
from nhjax.data.data import Data
from nhjax.data.path import Path
from nhjax.mle.fit import Fit
from nhjax.mle.intervals.estimate import point_estimates
from nhjax.model import life
from nhjax.model.binding import path_at
from nhjax.model.estimands.estimate import Estimate
from nhjax.model.estimands.quantities import AnyQuantity, describe, resolve, resolve_scalar
from nhjax.model.model import LifeModel
from nhjax.model.structure import Structure
from nhjax.numerics.roots import solve_increasing

_MOST_R_HAT, _LEAST_ESS, _HEAVIEST_TAIL, _FEWEST_THAT_COUNT = 1.01, 400, 0.7, 200


class Prediction(NamedTuple):
    """The median life of a new unit, and an equal-tail interval for that life."""

    value: float
    lower: float
    upper: float
    level: float


class Posterior:
    """Draws from a posterior. `nh.sample_posterior` makes one.

    Attributes:
        diagnostics: For each parameter, its r_hat, ess_bulk, ess_tail and the mcse of its mean.
        acceptance: The share of proposals accepted, over all chains.
        thin: The number of steps for each draw that was kept.
        improper: Whether the posterior does not exist, so that no figure from it has meaning.
        notes: What is wrong with the draws, in plain words; empty if nothing is.
    """

    def __init__(
        self,
        model: LifeModel,
        data: Data,
        priors: Priors,
        logs: Array,
        acceptance: Array,
        thin: int,
        improper: str | None,
    ) -> None:
        self.model, self.data, self.priors = model, data, None if priors is None else dict(priors)
        self.structure, self.logs = model.structure_for_data(data), logs
        self.acceptance, self.thin, self.improper = float(acceptance.mean()), thin, bool(improper)
        natural = np.moveaxis(self.structure.to_natural(logs), -1, 0)
        self._natural = dict(zip(self.structure.names, natural, strict=True))
        self.diagnostics: dict[str, dict[str, float]] = {}
        for (name, values), own_logs in zip(
            self._natural.items(), np.moveaxis(logs, -1, 0), strict=True
        ):
            in_range = np.isfinite(values).all() and np.all((values != 0) | (own_logs == 0))
            ranked = values if in_range else own_logs
            self.diagnostics[name] = {
                "r_hat": diagnostics.r_hat(ranked),
                "ess_bulk": diagnostics.ess_bulk(ranked),
                "ess_tail": diagnostics.ess_tail(ranked),
                "mcse": float(diagnostics.mcse_of_mean(values)) if in_range else np.nan,
            }
        poor = [
            name
            for name, own in self.diagnostics.items()
            if own["r_hat"] > _MOST_R_HAT or min(own["ess_bulk"], own["ess_tail"]) < _LEAST_ESS
        ]
        self.notes: tuple[str, ...] = ()
        if improper:
            self.notes += (
                f"The posterior is improper, so these figures have no meaning. {improper}",
            )
        if poor:
            self.notes += (
                f"The chains have not mixed well in {check.listed(poor)}: R-hat is above "
                f"{_MOST_R_HAT} or an effective sample size is below {_LEAST_ESS}. Take more "
                "draws, or use more informative priors.",
            )

    def draws(self, quantity: AnyQuantity) -> Array:
        """A quantity's draws: (chains, draws), and then the axes of a band's times."""
        estimand = resolve(quantity, self.structure)
        if isinstance(quantity, str):
            return self._natural[quantity].copy()
        flat = self.logs.reshape(-1, self.logs.shape[-1])
        values = [
            _read(self.structure, flat.T, replace(estimand, at=at)) for at in np.ravel(estimand.at)
        ]
        return np.stack(values, axis=-1).reshape(*self.logs.shape[:2], *np.shape(estimand.at))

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
        reason = propriety.why_no_estimate(self.structure, self.priors, quantity, loss)
        if reason and not self.improper:
            raise FitError(reason)
        draws = by_chain.reshape(*by_chain.shape[:-2], -1)
        if isinstance(loss, Entropy) and np.any(draws < 0):
            raise DataError(f"loss: Entropy needs a positive quantity, and {name} can be negative.")
        value = loss.estimate(draws, self._mle(quantity) if loss.weight else None)
        terms = loss.terms(draws)
        mcse = diagnostics.mcse_of_mean(terms.reshape(by_chain.shape)) * loss.sensitivity(
            draws, value
        )
        notes = self.notes
        if loss.weight < 1 and any(
            _rests_on_few(x, loss) for x in terms.reshape(-1, draws.shape[-1])
        ):
            notes += (
                f"The {loss!r} estimate of {name} rests on a few extreme draws, and may not exist. "
                "The interval is sound; for a single figure, take the median from describe().",
            )
            warnings.warn(notes[-1], ConvergenceWarning, stacklevel=2)
        lower, upper = readings.interval(draws, level, method)
        figures = map(plain, (value, diagnostics.spread(draws), lower, upper))
        return Estimate(*figures, level, method, notes, plain(mcse))  # type: ignore[call-arg]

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
        """A quantity's posterior mean, mode, quartiles, standard deviation and skewness."""
        resolve_scalar(quantity, self.structure, "quantity")
        draws = self._finite_draws(quantity).ravel()
        mean, sd = draws.mean(), diagnostics.spread(draws)
        q1, median, q3 = np.quantile(draws, [0.25, 0.5, 0.75])
        figures = {
            "mean": mean,
            "mode": _mode(draws, q3 - q1),
            "q1": q1,
            "median": median,
            "q3": q3,
        }
        figures |= {"sd": sd, "skewness": np.mean(((draws - mean) / (sd or 1)) ** 3)}
        return {name: float(value) for name, value in figures.items()}

    def predict(self, stress: Any = None, level: float = 0.95) -> Prediction:
        """The life of one new unit at `stress`, allowing for the parameters' uncertainty."""
        tail = (1 - check.probability(level, "level")) / 2
        flat = self.logs.reshape(-1, self.logs.shape[-1])
        chances = np.array([0.5, tail, 1 - tail])
        times = _predict(self.structure, flat, path_at(self.structure, stress), chances)
        return Prediction(*times.tolist(), level)  # type: ignore[call-arg]

    def summary(self, level: float = 0.95, method: str = "hpd") -> Summary:
        """Each parameter's posterior and diagnostics, the priors, and any warnings."""
        rows, remarks = [], list(self.notes)
        for name, values in self._natural.items():
            own, mean, sd = self.diagnostics[name], np.nan, np.nan
            reason = propriety.why_no_estimate(self.structure, self.priors, name, Squared())
            if not reason and np.isfinite(own["mcse"]):
                mean, sd = values.mean(), float(diagnostics.spread(values.ravel()))
            if np.isnan(mean) or _rests_on_few(values.ravel(), Squared()):
                remarks.append(
                    f"The posterior of {name} has a heavy tail: use its median, not its mean."
                )
            sizes = (round(own[key]) for key in ("ess_bulk", "ess_tail"))
            ends = self.interval(name, method, level)
            rows.append(
                [
                    name,
                    mean,
                    sd,
                    np.median(values),
                    *ends,
                    own["mcse"],
                    *sizes,
                    f"{own['r_hat']:.3f}",
                ]
            )
        stated = "; ".join(f"{name} ~ {prior!r}" for name, prior in (self.priors or {}).items())
        chains, draws, _ = self.logs.shape
        lines = [
            f"{self.model!r}: {'IMPROPER posterior' if self.improper else 'posterior'}",
            f"{self.data.units} units, {self.data.failures} failures",
            f"{chains} chains of {draws} draws, thinned by {self.thin}; acceptance rate "
            f"{self.acceptance:.2f}",
        ]
        header = ["parameter", "mean", "sd", "median", f"{100 * level:g}% {method} lower", "upper"]
        header += ["mcse", "ess_bulk", "ess_tail", "r_hat"]
        return Summary.build(
            lines, header, rows, [*remarks, f"Priors: {stated}." if stated else DEFAULT_PRIOR]
        )

    def to_arviz(self) -> Any:
        """The parameters' draws as ArviZ holds them. It needs the `arviz` extra."""
        try:
            import arviz
        except ImportError as error:
            raise ImportError("to_arviz needs ArviZ. Install it with: pip install arviz") from error
        if arviz.__version__.startswith("0."):
            exported = arviz.from_dict(posterior=self._natural)
        else:
            exported = arviz.from_dict({"posterior": self._natural})
        exported.posterior.attrs["improper"] = int(self.improper)
        return exported

    def _finite_draws(self, quantity: AnyQuantity) -> Array:
        draws = self.draws(quantity)
        if not np.isfinite(draws).all():
            raise FitError(
                f"{describe(quantity)} is infinite or undefined in "
                f"{np.mean(~np.isfinite(draws)):.2%} of the draws, so it has no estimate. Use "
                "interval(), or another quantity."
            )
        return draws

    @functools.cached_property
    def _fit(self) -> Fit:
        try:
            return Fit(self.model, self.data)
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


def _rests_on_few(terms: Array, loss: Loss) -> bool:
    if isinstance(loss, Squared):
        return max(diagnostics.tail_index(terms), diagnostics.tail_index(-terms)) > _HEAVIEST_TAIL
    weights = terms + 1
    counting = weights.sum() ** 2 / np.sum(weights**2)
    few = counting < min(_FEWEST_THAT_COUNT, len(terms) / 10)
    return bool(few or diagnostics.tail_index(terms) > _HEAVIEST_TAIL)


def _mode(draws: Array, quartile_range: float) -> float:
    """The peak of a kernel density estimate."""
    from scipy.ndimage import gaussian_filter1d

    if quartile_range == 0:
        return float(np.median(draws))
    low, high = np.clip(
        [draws.min(), draws.max()], *np.median(draws) + np.array([-4, 4]) * quartile_range
    )
    counts, edges = np.histogram(draws, 1000, (low, high))
    width = 0.8 * quartile_range * len(draws) ** -0.2 / (edges[1] - edges[0])
    peak = np.argmax(gaussian_filter1d(counts.astype(float), width))
    return float(edges[peak : peak + 2].mean())


_read = Kernel(readings.read_draws)


@Kernel
def _predict(structure: Structure, logs: Array, path: Path, chances: Array) -> Array:
    def gap(log_time: Array) -> Array:
        def hazard(row: Array) -> Array:
            return life.total_hazard(structure, structure.to_coefs(row), path, jnp.exp(log_time))

        z = jax.vmap(hazard)(logs)
        return jnp.log(jnp.mean(-jnp.expm1(-jnp.where(z < 50, z, 50.0)), axis=0) / chances)

    typical = structure.to_coefs(jnp.mean(logs, axis=0))
    guess = life.log_time_at(structure, typical, path, -jnp.log1p(-chances))
    return jnp.exp(solve_increasing(gap, guess))
