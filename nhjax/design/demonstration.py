"""Demonstration: a test that is passed or failed, and what a pass shows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from nhjax._public import Public
from nhjax._text import Displayed, Summary, many, percent, rounded, rounded_down, rounded_up
from nhjax.data.units import FIT, time_unit_of, with_unit

_DIGITS = 6  # of a life; one that was solved for is rounded down to so many


def _percent_at_least(reliability: float) -> str:
    """Its shortfall from 100% is rounded up."""
    return f"{100 - float(rounded_up(100 * (1 - reliability))):.12g}%"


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

    _helpers = ("is_exponential", "places", "request", "slips", "time_name")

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
    is_exponential: bool = field(default=False, repr=False)  # so that it has one failure rate

    def request(self) -> list[str]:
        """What to do, what a pass shows, and how likely it is."""
        duration = with_unit(rounded_up(self.duration), self.time_name)
        life = with_unit(rounded_down(self.life, _DIGITS), self.time_name)
        on_test, in_use = self.places
        allowed = "none fails"
        if self.failures:
            verb = "fails" if self.failures == 1 else "fail"
            allowed = f"at most {self.failures} {verb}"
        lines = [
            f"Test {many(self.n, 'unit')}{on_test} for {duration} each. The product passes "
            f"if {allowed}.",
            f"A pass shows, with {percent(self.confidence)} confidence, that at least "
            f"{_percent_at_least(self.reliability)} last {life}{in_use}.",
        ]
        if self.is_exponential and time_unit_of(self.time_name) == "hours":
            rate = -math.log(self.reliability) / self.life
            lines.append(
                f"That is a failure rate under {rounded(FIT * rate)} FIT, or an MTBF above "
                f"{rounded(1 / rate)} hours."
            )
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
