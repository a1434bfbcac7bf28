"""demonstration_test: the units or the time that show a reliability, by a binomial test."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nhjax import _checks as check
from nhjax._calls import on_host
from nhjax._errors import DataError, PlanError
from nhjax._jax import Array
from nhjax._limits import MOST_DEMONSTRATED_UNITS
from nhjax._text import Displayed, Summary, many, percent, rounded_up
from nhjax.analysis.fit import Fit
from nhjax.data.units import with_unit
from nhjax.design.criteria import doubts_of, model_for, planning_logs, time_name_of
from nhjax.design.values import are_scales, matching, slips, structure_under
from nhjax.inference.parameterisation import Params
from nhjax.model.binding import path_at
from nhjax.model.model import LifeModel, curve_at
from nhjax.model.words import at_stress


@dataclass(frozen=True)
class Demonstration(Displayed):
    """A test that is passed if at most `failures` of `n` units fail within `duration`.

    Attributes:
        confidence: The chance that a product which just misses the target fails the test. Whole
            units can make it higher than was asked.
        chance_to_pass: At the planning values; None if they have no scale.
        if_wrong: The confidence that is left if a shape or slope is not as assumed.
    """

    n: int
    duration: float
    failures: int
    reliability: float
    life: float
    confidence: float
    chance_to_pass: float | None
    if_wrong: dict[str, float]
    notes: tuple[str, ...]
    time_name: str = field(default="time", repr=False)
    places: tuple[str, str] = field(default=("", ""), repr=False)  # the two stresses, in words
    doubts: tuple[str, ...] = field(default=(), repr=False)  # about the file that was fitted

    def request(self) -> list[str]:
        """What to do, what a pass shows, and how likely it is."""
        duration = with_unit(rounded_up(self.duration), self.time_name)
        life = with_unit(f"{self.life:,.12g}", self.time_name)
        allowed = "none fails"
        if self.failures:
            allowed = f"at most {self.failures} fail{'s' * (self.failures == 1)}"
        lines = [
            f"Test {many(self.n, 'unit')}{self.places[0]} for {duration} each. The product passes "
            f"if {allowed}.",
            f"A pass shows, with {percent(self.confidence)} confidence, that at least "
            f"{100 * self.reliability:.10g}% last {life}{self.places[1]}.",
        ]
        if (chance := self.chance_to_pass) is not None:
            lines.append(f"At the planning values, the chance to pass is {percent(chance)}.")
        return lines

    def summary(self) -> Summary:
        """The test request, and the confidence that is left if an assumed value is wrong."""
        return self.slips(self.request()).under(self.doubts)

    def slips(self, lines: Sequence[str] = ()) -> Summary:
        rows = [[label, percent(left)] for label, left in self.if_wrong.items()]
        return Summary.build(lines, ["if in truth", "confidence"], rows, self.notes)


@on_host("the model's own cdf")
def demonstration_test(
    model: LifeModel,
    params: Params | Fit,
    reliability: float,
    life: float,
    confidence: float = 0.9,
    *,
    n: int | None = None,
    duration: float | None = None,
    failures: int = 0,
    stress: Any = None,
    use: Any = None,
) -> Demonstration:
    """The test that shows that a share `reliability` lasts `life`. Give one of `n` and `duration`.

    Args:
        params: The shape and any slopes, which are taken as known. With the scale too, the result
            has the chance that such a product passes.
        failures: The most that a pass allows.
        stress, use: The test's stress, by default `use`, and the one at which `life` is wanted.

    >>> import nhjax as nh
    >>> weibull = nh.Model(nh.Weibull())
    >>> demonstration_test(weibull, {"shape": 2}, 0.9, life=1000, duration=1000).n
    22
    """
    from scipy.special import betaincinv

    reliability = check.probability(reliability, "reliability")
    confidence = check.probability(confidence, "confidence")
    life, failures = float(check.positive(life, "life")), check.whole(failures, "failures", 0)
    if (n is None) == (duration is None):
        raise DataError("Give one of n and duration. The other is the answer.")
    if use is None and stress is not None:
        raise DataError("use is missing. Give the stress at which the life is to be shown.")
    stress = use if stress is None else stress
    structure = structure_under(model_for(model, params), use, stress)
    in_use, on_test = path_at(structure, use), path_at(structure, stress)
    scales = are_scales(structure)
    if not isinstance(params, Mapping | Fit):
        raise DataError("params must be a dict of parameters by name, or a Fit.")
    names = np.array(structure.names)[scales].tolist()
    has_scale = isinstance(params, Fit) or len(names) > 1 or names[0] in params
    logs = planning_logs(structure, params if has_scale else {**params, names[0]: 1.0})  # type: ignore[dict-item]
    limit = matching(structure, logs, scales, in_use, np.asarray(life), -np.log([reliability]))
    if np.isnan(limit).any():
        raise PlanError(
            f"No product with these values has a reliability of {reliability:g} at that life. "
            "Check params, and the stress and its unit."
        )

    def failing(own: Array, time: float) -> float:
        return float(curve_at("cdf", structure, own[0], on_test, time))

    if duration is None:
        n = check.whole(n, "n", failures + 1)
        share = float(betaincinv(failures + 1, n - failures, confidence))
        duration = float(curve_at("quantile", structure, limit[0], on_test, share))
        if not 0 < duration < math.inf:
            raise PlanError(f"No duration is long enough with n = {n}. Give more units.")
    else:
        duration = float(check.positive(duration, "duration"))
        n = _fewest_units(failures, failing(limit, duration), confidence)

    def passes(own: Array) -> float:
        return _at_most(failures, n, failing(own, duration))

    if_wrong = {label: 1 - passes(own) for label, own in slips(structure, limit, in_use, life)}
    chance, notes = passes(logs) if has_scale else None, []
    if float(curve_at("survival", structure, logs[0], in_use, life)) < reliability and has_scale:
        notes.append("At the planning values the product misses this target, so it should fail.")
    elif chance is not None and chance < 0.8:
        notes.append(
            "A product as good as planned may well fail this test. Allow more failures, which "
            "takes more units or time."
        )
    if failing(limit, life) < (1 - reliability) * (1 - 1e-6):
        notes.append("Lives are longer on test than in use. Check the stresses and the slope.")
    return Demonstration(
        *(n, duration, failures, reliability, life, 1 - passes(limit), chance),
        {label: left for label, left in if_wrong.items() if left == left},
        tuple(notes),
        time_name_of(params),
        (at_stress(structure, stress), at_stress(structure, use)),
        doubts_of(params),
    )


def _at_most(failures: int, n: int, share: float) -> float:
    from scipy.special import betaincc

    return float(betaincc(failures + 1, n - failures, share))


def _fewest_units(failures: int, share: float, confidence: float) -> int:
    def is_enough(n: int) -> bool:
        return _at_most(failures, n, share) <= (1 - confidence) * (1 + 1e-9)

    low, high = failures, MOST_DEMONSTRATED_UNITS
    if not is_enough(high):
        raise PlanError("So short a test needs over a billion units. Raise duration or stress.")
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high
