"""demonstration_test: the units or the time that show a reliability, by a binomial test."""

from __future__ import annotations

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
from nhjax._public import Public
from nhjax._text import Displayed, Summary, many, percent, rounded_up
from nhjax.analysis.fit import Fit
from nhjax.data.path import AnyPath
from nhjax.data.units import with_unit
from nhjax.design.criteria import doubts_of, model_for, planning_logs, time_name_of
from nhjax.design.values import are_scales, matching, slips, structure_under
from nhjax.inference.parameterisation import Params
from nhjax.model.binding import path_at
from nhjax.model.model import LifeModel, curve_at
from nhjax.model.structure import Structure
from nhjax.model.words import at_stress

_COMFORTABLE_CHANCE = 0.8  # a lower chance to pass gets a note
# Relative allowances for rounding, so that an exact tie counts as one.
_CONFIDENCE_SLACK = 1e-9
_SHARE_SLACK = 1e-6


@dataclass(frozen=True)
class Demonstration(Displayed, Public):
    """A test that is passed if at most `failures` of `n` units fail within `duration`.

    It is not made by hand: `nh.demonstration_test` makes one.

    Attributes:
        n: The units to test.
        duration: The time for which each is tested.
        failures: The most failures that a pass allows.
        reliability: The share that a pass shows to last `life`.
        life: The time, at use stress, for which that reliability is shown.
        confidence: The chance that a product which just misses the target fails the test. Whole
            units can make it higher than was asked.
        chance_to_pass: For a product with the planning values; None if they have no scale.
        if_wrong: The confidence that is left if a shape or slope is 0.8 or 1.25 times its
            assumed value, under labels such as "shape is 1.6, not 2".
        notes: What to know before using the test, in plain words.
    """

    _helpers = ("places", "request", "slips", "time_name")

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
        on_test, in_use = self.places
        allowed = "none fails"
        if self.failures:
            verb = "fails" if self.failures == 1 else "fail"
            allowed = f"at most {self.failures} {verb}"
        lines = [
            f"Test {many(self.n, 'unit')}{on_test} for {duration} each. The product passes "
            f"if {allowed}.",
            f"A pass shows, with {percent(self.confidence)} confidence, that at least "
            f"{100 * self.reliability:.10g}% last {life}{in_use}.",
        ]
        if self.chance_to_pass is not None:
            chance = percent(self.chance_to_pass)
            lines.append(f"At the planning values, the chance to pass is {chance}.")
        return lines

    def summary(self) -> Summary:
        """The test request, and the confidence that is left if an assumed value is wrong.

        Returns:
            Text to print, which a notebook shows as a table.
        """
        return self.slips(self.request()).under(self.doubts)

    def slips(self, lines: Sequence[str] = ()) -> Summary:
        """`if_wrong` as a table, under `lines`."""
        rows = [[label, percent(confidence)] for label, confidence in self.if_wrong.items()]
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
    """The units, or the time, of a test that shows that a share `reliability` lasts `life`.

    Give one of `n` and `duration`, and the other is the answer. The test is binomial. Take a
    product that just meets the target, and let `q` be the chance that one of its units fails
    within `duration` at the test's stress. The answer is the least for which
    `P(X <= failures) <= 1 - confidence`, where `X` is binomial with `n` trials and the chance `q`.

    Args:
        model: The model of the product's life.
        params: A dict of parameters by name, or a `Fit`. The shape and any slopes are taken as
            known. The scale may be left out if the model has only one. With it, the result has the
            chance that such a product passes.
        reliability: The share that must last `life`, such as 0.9.
        life: The time that it must last, at use stress.
        confidence: The confidence with which a pass shows that.
        n: The units to test. It must be above `failures`.
        duration: The time for which each unit is tested.
        failures: The most failures that a pass allows.
        stress: The test's stress. By default, `use`.
        use: The stress at which `life` is wanted. Leave it out for a model with no relation.

    Returns:
        A `Demonstration`, with both `n` and `duration`.

    Raises:
        DataError: If an argument is invalid, or both or neither of `n` and `duration` are given.
        PlanError: If no product with these values has that reliability, no duration is long enough
            for `n` units, or `duration` would need over a billion units.

    Examples:
        >>> import nhjax as nh
        >>> weibull = nh.Model(nh.Weibull())
        >>> demonstration_test(weibull, {"shape": 2}, 0.9, life=1000, duration=1000).n
        22
    """
    reliability = check.probability(reliability, "reliability")
    confidence = check.probability(confidence, "confidence")
    life = float(check.positive(life, "life"))
    failures = check.whole(failures, "failures", 0)
    if (n is None) == (duration is None):
        raise DataError("Give one of n and duration. The other is the answer.")
    if use is None and stress is not None:
        raise DataError("use is missing. Give the stress at which the life is to be shown.")
    if stress is None:
        stress = use
    structure = structure_under(model_for(model, params), use, stress)
    in_use = path_at(structure, use)
    on_test = path_at(structure, stress)
    planned, has_scale = _planned_product(structure, params)
    borderline = _borderline_product(structure, planned, in_use, reliability, life)

    def share_failing(product: Array, time: float) -> float:
        return float(curve_at("cdf", structure, product[0], on_test, time))

    if duration is None:
        n = check.whole(n, "n", failures + 1)
        share = _share_that_fails_the_test(failures, n, confidence)
        duration = float(curve_at("quantile", structure, borderline[0], on_test, share))
        if not 0 < duration < math.inf:
            raise PlanError(f"No duration is long enough with n = {n}. Give more units.")
    else:
        duration = float(check.positive(duration, "duration"))
        n = _fewest_units(failures, share_failing(borderline, duration), confidence)

    def chance_to_pass(product: Array) -> float:
        return _chance_of_at_most(failures, n, share_failing(product, duration))

    if_wrong = {}
    for label, product in slips(structure, borderline, in_use, life):
        true_confidence = 1 - chance_to_pass(product)
        if not math.isnan(true_confidence):
            if_wrong[label] = true_confidence
    chance = chance_to_pass(planned) if has_scale else None
    planned_reliability = float(curve_at("survival", structure, planned[0], in_use, life))
    notes = _notes(
        misses_target=has_scale and planned_reliability < reliability,
        chance_to_pass=chance,
        is_milder_on_test=share_failing(borderline, life) < (1 - reliability) * (1 - _SHARE_SLACK),
    )
    return Demonstration(
        n=n,
        duration=duration,
        failures=failures,
        reliability=reliability,
        life=life,
        confidence=1 - chance_to_pass(borderline),
        chance_to_pass=chance,
        if_wrong=if_wrong,
        notes=notes,
        time_name=time_name_of(params),
        places=(at_stress(structure, stress), at_stress(structure, use)),
        doubts=doubts_of(params),
    )


def _planned_product(structure: Structure, params: Params | Fit) -> tuple[Array, bool]:
    """The planning values' logs, and whether they hold the scale. If not, it is taken as 1."""
    if not isinstance(params, Mapping | Fit):
        raise DataError("params must be a dict of parameters by name, or a Fit.")
    scales = np.array(structure.names)[are_scales(structure)].tolist()
    if isinstance(params, Fit) or len(scales) > 1 or scales[0] in params:
        return planning_logs(structure, params), True
    return planning_logs(structure, {**params, scales[0]: 1.0}), False


def _borderline_product(
    structure: Structure, planned: Array, in_use: AnyPath, reliability: float, life: float
) -> Array:
    """The planning values' logs, with the scale at which the product just meets the target."""
    z = -np.log([reliability])
    logs = matching(structure, planned, are_scales(structure), in_use, np.asarray(life), z)
    if np.isnan(logs).any():
        raise PlanError(
            f"No product with these values has a reliability of {reliability:g} at that life. "
            "Check params, and the stress and its unit."
        )
    return logs


def _notes(
    *, misses_target: bool, chance_to_pass: float | None, is_milder_on_test: bool
) -> tuple[str, ...]:
    notes = []
    if misses_target:
        notes.append("At the planning values the product misses this target, so it should fail.")
    elif chance_to_pass is not None and chance_to_pass < _COMFORTABLE_CHANCE:
        notes.append(
            "A product as good as planned may well fail this test. Allow more failures, which "
            "takes more units or time."
        )
    if is_milder_on_test:
        notes.append("Lives are longer on test than in use. Check the stresses and the slope.")
    return tuple(notes)


def _chance_of_at_most(failures: int, n: int, share: float) -> float:
    """The binomial cdf, for `n` units that each fail with the chance `share`."""
    from scipy.special import betaincc

    return float(betaincc(failures + 1, n - failures, share))


def _share_that_fails_the_test(failures: int, n: int, confidence: float) -> float:
    """Each unit's chance of failing at which over `failures` fail with the chance `confidence`."""
    from scipy.special import betaincinv

    return float(betaincinv(failures + 1, n - failures, confidence))


def _fewest_units(failures: int, share: float, confidence: float) -> int:
    """That give the confidence, if each fails with the chance `share`. By bisection."""

    def is_enough(n: int) -> bool:
        return _chance_of_at_most(failures, n, share) <= (1 - confidence) * (1 + _CONFIDENCE_SLACK)

    too_few = failures
    enough = MOST_DEMONSTRATED_UNITS
    if not is_enough(enough):
        raise PlanError("So short a test needs over a billion units. Raise duration or stress.")
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        if is_enough(middle):
            enough = middle
        else:
            too_few = middle
    return enough
