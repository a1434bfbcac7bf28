"""What a report is asked, and the bounds that a fit or a posterior gives in reply."""

import math
from typing import Any, NamedTuple

import numpy as np

from nhjax import _checks as check
from nhjax._defaults import USUAL_SIDE, Usual
from nhjax._errors import DataError
from nhjax._jax import Seed
from nhjax._text import rounded_apart
from nhjax._wording import Message, option
from nhjax.analysis.fit import Fit
from nhjax.analysis.posterior import Posterior
from nhjax.data.stress import UNNAMED, Changing, Step, by_name
from nhjax.data.units import with_unit
from nhjax.data.use import LevelsAndShares
from nhjax.inference.bayes.credible import INTERVALS
from nhjax.inference.intervals import of_a_fit
from nhjax.inference.intervals.methods import RESAMPLED, tail_chances
from nhjax.inference.quantity import AnyQuantity
from nhjax.model.estimands.quantities import Quantile, Reliability
from nhjax.model.words import at_stress
from nhjax.plan.stopping import STOPS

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
    side: str = USUAL_SIDE
    mission: float | None = None
    require: float | None = None
    given: float | None = None  # an age that the units have reached
    burn_in: Any = None  # the stress up to that age, if it is not that of use
    stopped: str | None = None  # for exact bounds
    stress_for: float | None = None  # a life, for which the stress is wanted
    has_estimates: bool = True  # False where no unit failed, so that there are only bounds

    @property
    def life(self) -> Quantile:
        return self.quantile(self.p)

    def quantile(self, p: Any, cause: Any = None) -> Quantile:
        return Quantile(p, self.history, cause, given=self.given)

    @property
    def history(self) -> Any:
        """The stress from new: that of use, after any burn-in."""
        if self.burn_in is None:
            return self.use
        use = by_name(self.use)
        harsher = by_name(self.burn_in)
        if len(use) == 1 and UNNAMED in (*use, *harsher):
            harsher = dict.fromkeys(use, next(iter(harsher.values())))
        for name, level in harsher.items():
            check.one_of(name, use, Message(option("burn_in"), ": each stress"))
            if isinstance(use[name], Changing | LevelsAndShares):
                raise DataError(
                    Message(option("burn_in"), " needs one level of that stress in use. Give one.")
                )
            use[name] = Step([level, use[name]], at=[self.given])
        return use

    def where(self, result: Fit | Posterior) -> str:
        """As in " at 55 °C, after 48 hours of burn-in at 125 °C,". It may be empty."""
        place = at_stress(result.structure, self.use)
        if self.given is None:
            return place
        age = with_unit(f"{self.given:,.12g}", result.data.time_name)
        if self.burn_in is None:
            return f"{place}, after surviving {age},"
        return f"{place}, after {age} of burn-in{at_stress(result.structure, self.burn_in)},"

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
        if self.burn_in is not None and (self.given is None or self.use is None):
            needed = Message(option("given"), " for its length, and ", option("use"), ".")
            raise DataError(Message(option("burn_in"), " needs ", needed))
        check.one_of(self.stopped, (None, *STOPS), "stopped")
        given = _optional_time(self.given, "given")
        life = _optional_time(self.stress_for, "stress_for")
        return self._replace(mission=mission, require=require, given=given, stress_for=life)

    def suited_to(self, result: Fit | Posterior) -> "Question":
        """With no failures only a lower bound on life says anything, so that is what is asked."""
        if not (isinstance(result, Fit) and result.has_no_failures):
            return self
        is_two_sided = self.side == "both" and not isinstance(self.side, Usual)
        level = 1 - self.tail if is_two_sided else self.level
        return self._replace(side="lower", level=level, has_estimates=False)

    def can_be_put_to(self, result: Fit | Posterior) -> bool:
        return self.use is not None or not result.structure.stresses

    def bounds(
        self, result: Fit | Posterior, quantity: AnyQuantity, resamples: int | None = None
    ) -> ValueAndBounds:
        if isinstance(result, Posterior):
            return self._credible(result, quantity)
        fit = check.instance(result, Fit, "result", "a Fit or a Posterior")
        estimate = of_a_fit.estimate(
            fit,
            quantity,
            method=fit.checked_method(self.method),
            level=self.level,
            side=self.side,
            resamples=resamples or self.least_resamples(),
            seed=self.seed,
            plan=None,
            stopped=self.stopped,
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
        cells = rounded_apart(*shown[self.side], *required)[: len(shown[self.side])]
        return cells if self.has_estimates else ["-", *cells[1:]]


def value_of(result: Fit | Posterior, quantity: AnyQuantity) -> np.ndarray:
    """The estimate or the posterior median, with no bounds."""
    if isinstance(result, Posterior):
        return np.asarray(np.median(result.draws(quantity), axis=(0, 1)))
    if result.has_no_failures:
        return np.asarray(Question().bounds(result, quantity).figures[0])
    return np.asarray(of_a_fit.point_estimates(result, quantity)[1].value)
