"""PosteriorDraws: the draws of one posterior, and the figures that are read from them."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nhjax._errors import DataError, FitError
from nhjax._jax import Array, Number
from nhjax.compiled.kernel import Kernel, SmallKernel
from nhjax.inference.bayes import credible, diagnostics, tails
from nhjax.inference.bayes.density import Density
from nhjax.inference.bayes.influence import Influence
from nhjax.inference.bayes.losses import Entropy, Loss, Squared
from nhjax.inference.bayes.prior_rules import PriorRules, no_estimate
from nhjax.inference.bayes.prior_set import Assumptions
from nhjax.inference.estimand import Estimand, check_figure_draws
from nhjax.inference.quantity import AnyQuantity, WithRange, describe, resolve, resolve_scalar
from nhjax.inference.sampler.runner import Draws

_LARGEST = 1e308  # stands for an infinite draw while widths are compared
_read = Kernel(credible.read_scaled)
_cast_rays = SmallKernel(tails.cast_rays)


class Run(NamedTuple):
    density: Density
    mode: Array  # the parameters' logs there
    draws: Draws
    influence: Influence | None  # None for an improper posterior


class BayesEstimate(NamedTuple):
    value: Array
    mcse: Array
    rests_on_few: bool
    draws: Array  # of the quantity, with all chains on the last axis


class PosteriorDraws:
    def __init__(
        self, rules: PriorRules, assumed: Assumptions, run: Run, is_improper: bool
    ) -> None:
        self.rules = rules
        self.structure = rules.structure
        self.assumed = assumed
        self.run = run
        self.is_improper = is_improper
        self.logs = run.draws.logs
        natural = np.moveaxis(np.asarray(self.structure.to_natural(self.logs)), -1, 0)
        self.by_name = dict(zip(self.structure.names, natural, strict=True))
        for name, value in assumed.fixed.items():
            self.by_name[name][...] = value

    def diagnostics(self) -> dict[str, dict[str, float]]:
        return {
            name: diagnostics.diagnose(values, self.logs[..., index])
            for index, (name, values) in enumerate(self.by_name.items())
            if name not in self.assumed.fixed
        }

    def of(self, quantity: AnyQuantity) -> np.ndarray:
        """(chains, draws), and then the quantity's own axes."""
        estimand = resolve(quantity, self.structure)
        if isinstance(quantity, str):
            return self.by_name[quantity].copy()
        at_draws, _ = self._scaled(estimand)
        values = np.moveaxis(np.asarray(estimand.unscale(at_draws)), -1, 0)
        if isinstance(quantity, WithRange) and np.isnan(values).any():
            self._refuse_out_of_range(quantity, np.isnan(values))
        return values.reshape(*self.logs.shape[:2], *np.shape(estimand.at))

    def _refuse_out_of_range(self, quantity: WithRange, is_nan: np.ndarray) -> None:
        is_outside = is_nan.ravel() & ~np.isnan(self.of(quantity.function)).ravel()
        if is_outside.any():
            raise FitError(
                f"{describe(quantity)} is not {quantity.range_words} in {is_outside.mean():.2%} of "
                "the draws. Correct the function, or give it as it is."
            )

    def finite(self, quantity: AnyQuantity) -> np.ndarray:
        draws = self.of(quantity)
        if not np.isfinite(draws).all():
            raise FitError(
                f"{describe(quantity)} is infinite or undefined in "
                f"{np.mean(~np.isfinite(draws)):.2%} of the draws, so it has no estimate. Use "
                "interval(), or another quantity."
            )
        return draws

    @functools.cached_property
    def _rays(self) -> tails.Rays:
        return _cast_rays(self.run.density, self.run.mode)

    def _scaled(self, estimand: Estimand) -> list[np.ndarray]:
        """At the draws, and at the rays' points: one compiled program reads both."""
        flat = self.logs.reshape(-1, self.logs.shape[-1]).T
        check_figure_draws(estimand, flat.shape[1], "draws")
        logs = np.hstack([flat, self._rays.logs])
        values = estimand.each(lambda one: _read(self.structure, logs, one), in_turn=True)
        return np.split(values.reshape(*np.shape(estimand.at), -1), [flat.shape[1]], axis=-1)

    def has_estimate(self, quantity: AnyQuantity, loss: Loss) -> bool:
        """Whether the average that the loss takes is finite."""
        if self.rules.why_no_estimate(self.assumed, quantity, loss):
            return False
        estimand = resolve(quantity, self.structure)
        if isinstance(quantity, str):
            on_rays = self._rays.logs[self.structure.names.index(quantity)]
        else:
            _, on_rays = self._scaled(estimand)
        return not np.any(tails.overflow(self._rays, estimand, on_rays, loss))

    def estimate(
        self, quantity: AnyQuantity, loss: Loss, mle: Callable[[], Number]
    ) -> BayesEstimate:
        """`mle` is asked for only by a balanced loss."""
        name = describe(quantity)
        by_chain = np.moveaxis(self.finite(quantity), (0, 1), (-2, -1))
        draws = by_chain.reshape(*by_chain.shape[:-2], -1)
        if isinstance(loss, Entropy) and np.any(draws < 0):
            raise DataError(f"loss: Entropy needs a positive quantity, and {name} can be negative.")
        if not self.is_improper and not self.has_estimate(quantity, loss):
            raise FitError(no_estimate(name, loss))
        value, terms = loss.estimate_and_terms(draws, mle() if loss.weight else np.nan, np)
        terms = np.asarray(terms)
        mcse_of_terms = diagnostics.mcse_of_mean(terms.reshape(by_chain.shape))
        by_value = terms.reshape(-1, draws.shape[-1])
        return BayesEstimate(
            value=value,
            mcse=mcse_of_terms * loss.sensitivity(draws, value),
            rests_on_few=loss.weight < 1 and any(tails.rests_on_few(x, loss) for x in by_value),
            draws=draws,
        )

    def interval(self, quantity: AnyQuantity, method: str, level: float) -> Array:
        draws = self.of(quantity)
        draws = np.moveaxis(draws.reshape(-1, *draws.shape[2:]), 0, -1)
        ends = credible.interval(np.minimum(draws, _LARGEST), level, method)
        return np.where(ends == _LARGEST, np.inf, ends)

    def description(self, quantity: AnyQuantity) -> dict[str, float]:
        resolve_scalar(quantity, self.structure, "quantity")
        draws = self.finite(quantity).ravel()
        has_mean = self.is_improper or self.has_estimate(quantity, Squared())
        mean = draws.mean() if has_mean else np.nan
        sd = diagnostics.spread(draws) if has_mean else np.nan
        q1, median, q3 = np.quantile(draws, [0.25, 0.5, 0.75])
        figures = {
            "mean": mean,
            "mode": diagnostics.mode(draws, q3 - q1),
            "q1": q1,
            "median": median,
            "q3": q3,
            "sd": sd,
            "skewness": np.mean(((draws - mean) / (sd or 1)) ** 3),
        }
        return {name: float(value) for name, value in figures.items()}
