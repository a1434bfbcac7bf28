"""A forecast of the failures in a fleet: in words, as a table, and as a plot."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._text import Summary, many, rounded
from nhjax.data.units import time_unit_of, with_unit
from nhjax.model.distribution.prediction import Prediction
from nhjax.report.axes import MOST_TIME_TICKS, finish, start
from nhjax.report.html_page import Plot

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TIME_DIGITS = 6


def checked(forecast: Any, argument: str) -> Prediction:
    check.instance(forecast, Prediction, argument, "a Prediction from future_failures")
    if forecast.within is None:
        raise DataError(f"{argument} is of a time, not of a count. Give one from future_failures.")
    return forecast  # type: ignore[no-any-return]


def _count(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else rounded(value, 3)


def _interval_name(forecast: Prediction) -> str:
    return f"two-sided {100 * forecast.level:g}% prediction interval"


def sentence(forecast: Prediction) -> str:
    """For the whole time."""
    within, value, lower, upper = (float(np.ravel(x)[-1]) for x in (forecast.within, *forecast[:3]))
    name = forecast.time_name
    limit = ""
    if forecast.until is not None:
        limit = f" and by an age of {with_unit(rounded(forecast.until, _TIME_DIGITS), name)}"
    return (
        f"Of {many(forecast.units or 0, 'unit')}, {_count(value)} are expected to fail within the "
        f"next {with_unit(rounded(within, _TIME_DIGITS), name)}{limit}, with a "
        f"{_interval_name(forecast)} from {lower:,.0f} to {upper:,.0f}."
    )


def table(forecast: Prediction) -> Summary:
    def cells(of: Prediction) -> list[list[str]]:
        figures = zip(*map(np.ravel, (of.value, of.lower, of.upper)), strict=True)
        return [[_count(value), f"{low:,.0f} to {high:,.0f}"] for value, low, high in figures]

    unit = time_unit_of(forecast.time_name)
    header = [f"{unit or 'time'} from now", "failures by then", "interval"]
    ends = [rounded(end, _TIME_DIGITS) for end in np.ravel(forecast.within)]
    rows = [[end, *so_far] for end, so_far in zip(ends, cells(forecast), strict=True)]
    if forecast.by_period is not None:
        header += ["in the period", "interval"]
        rows = [row + more for row, more in zip(rows, cells(forecast.by_period), strict=True)]
    lead = f"The failures to expect, each with a {_interval_name(forecast)}."
    return Summary.build([lead], header, rows, forecast.notes)


def record(forecast: Prediction) -> dict[str, Any]:
    """For the JSON."""
    names = "within", "value", "lower", "upper"
    fields: dict[str, Any] = {name: np.ravel(getattr(forecast, name)) for name in names}
    if forecast.by_period is not None:
        fields["by_period"] = {name: getattr(forecast.by_period, name) for name in names[1:]}
    about = {"level": forecast.level, "units": forecast.units, "until": forecast.until}
    return {"sentence": sentence(forecast), **about, **fields, "notes": forecast.notes}


def plots_of(forecast: Prediction) -> list[Plot]:
    shown = [Plot("forecast", partial(future_failures, forecast))]
    if forecast.by_period is not None:
        draw = partial(future_failures, forecast, by_period=True)
        shown.append(Plot("forecast by period", draw))
    return shown


def future_failures(forecast: Prediction, by_period: bool = False, ax: Axes | None = None) -> Axes:
    """The failures to expect in a fleet as time goes on, with their prediction bounds.

    Args:
        forecast: What `future_failures` of a fit or a posterior gave, best for a list of times.
        by_period: Whether to draw the failures in each period, and not their running total.
        ax: The Matplotlib axes to draw on. By default, new ones.

    Returns:
        The axes.

    Raises:
        DataError: If `forecast` is not such a prediction.
    """
    forecast = checked(forecast, "forecast")
    ax = start(ax)
    edges = np.append(0.0, forecast.within)
    label = _interval_name(forecast)
    if by_period:
        value, lower, upper = map(np.ravel, (forecast.by_period or forecast)[:3])
        ax.stairs(value, edges, baseline=None, lw=1.5, label="expected")
        ax.stairs(upper, edges, baseline=lower, fill=True, color="C0", alpha=0.2, label=label)
    else:
        value, lower, upper = (np.append(0.0, x) for x in forecast[:3])
        ax.plot(edges, value, "o-", ms=3, label="expected")
        ax.fill_between(edges, lower, upper, alpha=0.2, label=label)
    ax.set(xlim=(0, edges[-1]), ylim=(0, max(1.05 * upper.max(), 1)))
    ax.locator_params("x", nbins=MOST_TIME_TICKS)
    across = f"{time_unit_of(forecast.time_name) or 'time'} from now"
    counted = "failures in each period" if by_period else "failures by then"
    return finish(
        ax, across, counted, f"Failures to come among {many(forecast.units or 0, 'unit')}"
    )
