"""How a cycle divides its time among its levels of stress, so that a reader can check it."""

import math
from typing import NamedTuple

import numpy as np

from nhjax._text import joined, percent, rounded
from nhjax.data.stress import Profile
from nhjax.data.units import shown_unit, with_unit

_MOST_LEVELS = 8  # more, or any ramp, are gathered into bands
_BANDS = 6
_ROUND_WIDTHS = 1, 2, 5, 10  # of a band, times a power of ten
_DIGITS = 6  # with which a level or a period is shown


class Share(NamedTuple):
    """The share of a cycle in which the stress is from `lowest` to `highest`."""

    lowest: float
    highest: float
    share: float

    def levels(self, unit: str | None) -> str:
        ends = dict.fromkeys(rounded(x, _DIGITS) for x in (self.lowest, self.highest))
        return " to ".join(ends) + (f" {shown_unit(unit)}" if unit else "")


def shares_of(cycle: Profile) -> list[Share]:
    """From the lowest stress up."""
    spans = np.diff(cycle.times) / cycle.times[-1]
    ends = np.sort([cycle.levels[:-1], cycle.levels[1:]], axis=0)
    low, high = ends[:, spans > 0]
    spans = spans[spans > 0]
    if not cycle.ramps:
        levels = np.unique(low)
        if len(levels) <= _MOST_LEVELS:
            return [
                Share(lowest=level, highest=level, share=float(spans[low == level].sum()))
                for level in levels.tolist()
            ]

    def share_below(edge: float) -> float:
        on_ramps = np.clip((edge - low) / np.where(high > low, high - low, 1.0), 0, 1)
        return float(spans @ np.where(high > low, on_ramps, low < edge))

    edges = _round_edges(float(low.min()), float(high.max()))
    shares = np.diff([0, *map(share_below, edges[1:-1]), 1]).tolist()
    return [
        Share(lowest=lowest, highest=highest, share=share)
        for lowest, highest, share in zip(edges, edges[1:], shares, strict=False)
        if share > 0
    ]


def _round_edges(lowest: float, highest: float) -> list[float]:
    """The edges of bands that cover the range. The inner ones are round numbers."""
    least = (highest - lowest) / _BANDS
    decade = 10.0 ** math.floor(math.log10(least))
    width = next(x * decade for x in _ROUND_WIDTHS if x * decade >= least)
    inner = width * np.arange(math.floor(lowest / width) + 1, math.ceil(highest / width))
    return [lowest, *inner.tolist(), highest]


def period_words(cycle: Profile, time_unit: str | None) -> str:
    """`time_unit` is the test's, which a cycle with none of its own is taken to count in."""
    if cycle.is_shares:
        return "The use cycle is given as shares of time, and is taken to be short beside a life."
    period = with_unit(rounded(float(cycle.times[-1]), _DIGITS), cycle.time_unit or time_unit)
    is_assumed = cycle.time_unit is None and time_unit is not None
    proviso = ", if it is in the test's unit" if is_assumed else ""
    return f"The use cycle repeats every {period}{proviso}."


def share_words(name: str, cycle: Profile, unit: str | None) -> str:
    parts = [f"{percent(x.share)} at {x.levels(unit)}" for x in shares_of(cycle)]
    if len(parts) == 1:
        parts = [f"all at {shares_of(cycle)[0].levels(unit)}"]
    return f"Of its time, {name} spends {joined(parts)}."
