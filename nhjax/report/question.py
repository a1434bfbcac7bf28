"""What a report is asked, and the bounds that a fit or a posterior gives in reply."""

import math
from typing import Any, NamedTuple

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Seed
from nhjax._text import rounded_apart
from nhjax._wording import Message, option
from nhjax.analysis.fit import Fit
from nhjax.analysis.posterior import Posterior
from nhjax.inference.bayes.credible import INTERVALS
from nhjax.inference.intervals.methods import RESAMPLED, tail_chances
from nhjax.inference.quantity import AnyQuantity
from nhjax.model.estimands.quantities import Quantile, Reliability

USUAL_RESAMPLES = 1_000
MOST_RESAMPLES = 50_000


class ValueAndBounds(NamedTuple):
    figures: np.ndarray  # the estimate or posterior median, and its two ends
    method: str
    notes: tuple[str, ...]

    @property
    def value(self) -> float:
        return float(self.figures[0])

    @property
    def lower(self) -> float:
        return float(self.figures[1])

    @property
    def upper(self) -> float:
        return float(self.figures[2])


def _optional_time(time: float | None, argument: str) -> float | None:
    return None if time is None else float(check.positive(time, argument))


class Question(NamedTuple):
    use: Any = None
    p: float = 0.1
    level: float = 0.95
    method: str | None = None
    seed: Seed = 0
    side: str = "both"
    mission: float | None = None
    require: float | None = None

    @property
    def life(self) -> Quantile:
        return Quantile(self.p, stress=self.use)

    @property
    def name(self) -> str:
        return f"B{100 * self.p:g}"

    @property
    def tail(self) -> float:
        """The chance that lies beyond each bound."""
        return float(tail_chances(self.level, self.side)[0])

    def checked(self) -> "Question":
        """What can be refused with no fit is refused here, before the work."""
        tail_chances(self.level, self.side)
        mission = _optional_time(self.mission, "mission")
        require = _optional_time(self.require, "require")
        if require and self.side == "upper":
            remedy = Message("Use ", option("side", "lower"), " or ", option("side", "both"), ".")
            raise DataError(Message(option("require"), " is judged by a lower bound. ", remedy))
        return self._replace(mission=mission, require=require)

    def can_be_put_to(self, result: Fit | Posterior) -> bool:
        return self.use is not None or not result.structure.stresses

    def bounds(
        self, result: Fit | Posterior, quantity: AnyQuantity, resamples: int | None = None
    ) -> ValueAndBounds:
        if isinstance(result, Posterior):
            return self._credible(result, quantity)
        fit = check.instance(result, Fit, "result", "a Fit or a Posterior")
        estimate = fit.estimate(
            quantity,
            fit.checked_method(self.method),
            self.level,
            side=self.side,
            resamples=resamples or self.least_resamples(),
            seed=self.seed,
        )
        figures = np.array([estimate.value, estimate.lower, estimate.upper])
        return ValueAndBounds(figures=figures, method=estimate.method, notes=estimate.notes)

    def least_resamples(self) -> int:
        """The usual number, or as many as it takes for one to fall beyond the bound."""
        needed = math.ceil(1 / self.tail)
        if needed > MOST_RESAMPLES and self.method in RESAMPLED:
            problem = f"A bound at this level needs over {MOST_RESAMPLES:,} resamples."
            remedy = Message("Lower ", option("level"), ", or leave out ", option("method"), ".")
            raise DataError(Message(problem, " ", remedy))
        return max(USUAL_RESAMPLES, needed)

    def _credible(self, posterior: Posterior, quantity: AnyQuantity) -> ValueAndBounds:
        method = check.one_of(self.method or "equal-tail", INTERVALS, "method")
        if self.side != "both" and method != "equal-tail":
            remedy = Message("Use ", option("method", "equal-tail"), ".")
            raise DataError(Message(f"An {method} interval has two sides. ", remedy))
        median = np.median(posterior.draws(quantity), axis=(0, 1))
        chances = tail_chances(self.level, self.side)
        within = self.level if self.side == "both" else float(chances[1] - chances[0])
        figures = np.array([median, *posterior.interval(quantity, method, within)])
        if self.side == "upper":
            figures[1] = 0.0
        elif self.side == "lower":
            figures[2] = 1.0 if isinstance(quantity, Reliability) else np.inf
        return ValueAndBounds(figures=figures, method=method, notes=())

    def quickly(self, result: Fit | Posterior) -> "Question":
        """For plots and tables, where a method that resamples would take too long."""
        return self._replace(method=None) if self.method in RESAMPLED else self

    def heading(self, result: Fit | Posterior) -> str:
        """Of a column of such lives."""
        unit = result.data.time_unit
        return f"{self.name} ({unit})" if unit else self.name

    def columns(self) -> list[str]:
        """The headings of the bounds that were asked for."""
        ends = ["lower", "upper"] if self.side == "both" else [self.side]
        return [f"{100 * self.level:g}% {end}" for end in ends]

    def cells(self, figures: Any) -> list[str]:
        """An estimate and the bounds that were asked for, so rounded that they differ.

        They differ from a required life too, so that one can see which side of it each is on.
        """
        value, lower, upper = map(float, figures)
        shown = {"both": [value, lower, upper], "lower": [value, lower], "upper": [value, upper]}
        required = [self.require] if self.require else []
        return rounded_apart(*shown[self.side], *required)[: len(shown[self.side])]
