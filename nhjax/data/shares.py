"""How a cycle divides its time among its levels of stress, so that a reader can check it."""

import math
from typing import NamedTuple

import numpy as np

from nhjax._text import joined, percent, rounded
from nhjax.data.stress import Profile
from nhjax.data.units import shown_unit, with_unit

_MOST_LEVELS = 8  # more, or any ramp, are gathered into bands
_BANDS = 6


class Share(NamedTuple):
    """The share of a cycle in which the stress is from `lowest` to `highest`."""

    lowest: float
    highest: float
    share: float

    def levels(self, unit: str | None) -> str:
        ends = dict.fromkeys(rounded(x, 6) for x in (self.lowest, self.highest))
        return " to ".join(ends) + (f" {shown_unit(unit)}" if unit else "")


def shares_of(cycle: Profile) -> list[Share]:
    """From the lowest stress up."""
    spans = np.diff(cycle.times) / cycle.times[-1]
    ends = np.sort([cycle.levels[:-1], cycle.levels[1:]], axis=0)
    (low, high), spans = ends[:, spans > 0], spans[spans > 0]
    if not cycle.ramps and len(levels := np.unique(low)) <= _MOST_LEVELS:
        return [Share(x, x, float(spans[low == x].sum())) for x in levels.tolist()]

    def share_below(edge: float) -> float:
        on_ramps = np.clip((edge - low) / np.where(high > low, high - low, 1.0), 0, 1)
        return float(spans @ np.where(high > low, on_ramps, low < edge))

    edges = _round_edges(float(low.min()), float(high.max()))
    shares = np.diff([0, *map(share_below, edges[1:-1]), 1]).tolist()
    return [Share(*band) for band in zip(edges, edges[1:], shares, strict=False) if band[2] > 0]


def _round_edges(lowest: float, highest: float) -> list[float]:
    least = (highest - lowest) / _BANDS
    decade = 10.0 ** math.floor(math.log10(least))
    width = next(x * decade for x in (1, 2, 5, 10) if x * decade >= least)
    inner = width * np.arange(math.floor(lowest / width) + 1, math.ceil(highest / width))
    return [lowest, *inner.tolist(), highest]


def period_words(cycle: Profile, time_unit: str | None) -> str:
    """`time_unit` is the test's, which a cycle with none of its own is taken to count in."""
    if cycle.is_shares:
        return "The use cycle is given as shares of time, and is taken to be short beside a life."
    period = with_unit(rounded(float(cycle.times[-1]), 6), cycle.time_unit or time_unit)
    is_assumed = cycle.time_unit is None and time_unit is not None
    return (
        f"The use cycle repeats every {period}" + ", if it is in the test's unit" * is_assumed + "."
    )


def share_words(name: str, cycle: Profile, unit: str | None) -> str:
    parts = [f"{percent(x.share)} at {x.levels(unit)}" for x in shares_of(cycle)]
    if len(parts) == 1:
        parts = [f"all at {shares_of(cycle)[0].levels(unit)}"]
    return f"Of its time, {name} spends {joined(parts)}."
