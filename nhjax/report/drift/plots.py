"""The plots of readings: their paths toward the threshold, and their residuals."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from nhjax._errors import DataError
from nhjax._jax import Array
from nhjax.analysis.fit import Fit
from nhjax.analysis.posterior import Posterior
from nhjax.data.population import Mixture
from nhjax.model.binding import path_at
from nhjax.model.constant_rate import has_steady_rate
from nhjax.model.estimands.quantities import Quantile
from nhjax.model.words import at_stress
from nhjax.report.axes import MOST_TIME_TICKS, finish, start, text
from nhjax.report.drift.view import POINTS, View
from nhjax.report.question import value_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHARES = np.linspace(0.01, 1, POINTS) ** 2  # of a level's longest time, closer at the start
_COLOURS = "C0", "C1", "C2", "C4", "C5", "C6", "C8", "C9", "C7"  # the threshold is red
_BEYOND_THE_LIFE = 3.0  # a multiple of it, at which the axis ends
_MARGIN = 0.15  # of the range of the readings and the threshold
_USUAL_SCORE = 2.0


def _colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def has_one_pace(result: Fit | Posterior, use: Any) -> bool:
    """Whether every unit in use ages at one steady rate, so that times can be moved to it."""
    path = path_at(result.structure, use)
    return not isinstance(path, Mixture) and has_steady_rate(path)


def paths(result: Fit | Posterior, use: Any = None, p: float = 0.1, ax: Axes | None = None) -> Axes:
    """The readings of a degradation test, each stress's typical path, and the threshold.

    With `use`, each reading is moved to the time at which a unit in use has aged as much. The
    levels should then lie on one path, whose dashed part is extrapolated.

    Args:
        result: A fit or a posterior of a `Degradation` model.
        use: A steady stress. By default, each level keeps its own times.
        p: With `use`, the share failed at the life that is marked.
        ax: The Matplotlib axes to draw on. By default, new ones.

    Returns:
        The axes.

    Raises:
        DataError: If the model is of another kind, or `use` is a mix or changes with time.
    """
    view = View(result)
    if use is not None and not has_one_pace(result, use):
        raise DataError("use: times can be moved only to one steady stress. Give one level.")
    ax = start(ax)
    if use is None:
        _draw_as_tested(ax, view)
        title = "Paths toward the threshold"
    else:
        _draw_in_use(ax, view, use, p, float(value_of(result, Quantile(p, use))))
        title = f"Readings moved to the same ageing{at_stress(view.structure, use)}"
    _draw_threshold(ax, view)
    _explain_censoring(ax, view)
    return finish(ax, view.readings.time_name, view.readings.value_name, title)


def _draw_readings(ax: Axes, view: View, rows: Array, time: Array, colour: str, label: str) -> None:
    from matplotlib.collections import LineCollection

    value = view.readings.value
    side = view.readings.censored
    lines = [np.c_[time[own], value[own]] for own in view.units_of(rows)]
    if lines:
        ax.add_collection(LineCollection(lines, colors=colour, linewidths=0.5, alpha=0.5))
    exact = rows[side[rows] == 0]
    style: dict[str, Any] = {"color": colour, "mfc": "none"}
    ax.plot(time[exact], value[exact], "o", ms=1.5 if lines else 4, label=text(label), **style)
    for sign, marker in ((1, "^"), (-1, "v")):
        if len(censored := rows[side[rows] == sign]):
            ax.plot(time[censored], value[censored], marker, **style)


def _draw_as_tested(ax: Axes, view: View) -> None:
    time = view.readings.time
    for index, level in enumerate(view.levels):
        last = level.rows[np.argmax(time[level.rows])]
        colour = _colour(index) if time[last] else "dimgrey"
        _draw_readings(
            ax, view, level.rows, time, colour, level.label if time[last] else "not aged"
        )
        if time[last]:
            times = time[last] * _SHARES
            ax.plot(times, view.along(view.path_of(last), times)[1], color=colour, lw=2)
    ax.locator_params("x", nbins=MOST_TIME_TICKS)


def _draw_in_use(ax: Axes, view: View, use: Any, p: float, life: float) -> None:
    path: Any = path_at(view.structure, use)
    time = view.fitted.exposure / view.rate_on(path)
    for index, level in enumerate(view.levels):
        if len(aged := level.rows[time[level.rows] > 0]):
            _draw_readings(ax, view, aged, time, _colour(index), level.label)
    first = np.min(time, where=time > 0, initial=np.inf)
    last = np.nanmax(time)
    seen = np.geomspace(first, last, POINTS)
    ax.plot(seen, view.along(path, seen)[1], color="black", label="typical path")
    has_life = 0 < life < np.inf
    if has_life and _BEYOND_THE_LIFE * life > last:
        beyond = np.geomspace(last, _BEYOND_THE_LIFE * life, POINTS)
        ax.plot(beyond, view.along(path, beyond)[1], "--", color="black", label="extrapolated")
    if has_life:
        ax.axvline(life, ls=":", color="C3", label=f"B{100 * p:g} life")
    ax.set_xscale("log")


def _draw_threshold(ax: Axes, view: View) -> None:
    """The axis spans it and the readings, however far a path goes on."""
    curve = view.structure.curve
    threshold = view.ends.threshold
    ax.axhline(threshold, color="C3", lw=1.2, label=f"threshold, {threshold:.4g}")
    levels = curve.to_levels(np.append(view.readings.value[view.is_read], threshold))
    margin = _MARGIN * np.ptp(levels)
    if curve.is_logged:
        _use_plain_log_axis(ax)
    ax.set_ylim(*curve.to_readings(np.array([levels.min() - margin, levels.max() + margin])))


def _explain_censoring(ax: Axes, view: View) -> None:
    for sign, marker, words in ((1, "^", "true value higher"), (-1, "v", "true value lower")):
        if np.any(view.readings.censored == sign):
            ax.plot([], [], marker, color="dimgrey", mfc="none", label=words)


def _use_plain_log_axis(ax: Axes) -> None:
    from matplotlib.ticker import LogFormatter

    ax.set_yscale("log")
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter(LogFormatter(minor_thresholds=(2, 0.5)))


def draw_residuals(result: Fit | Posterior, ax: Axes | None = None) -> Axes:
    """Against time, so that a path of the wrong shape shows as a bend."""
    view = View(result)
    ax = start(ax)
    time = view.readings.time
    score = view.fitted.score
    side = view.readings.censored
    for index, level in enumerate(view.levels):
        is_aged = time[level.rows].any()
        style: dict[str, Any] = {"color": _colour(index) if is_aged else "dimgrey", "mfc": "none"}
        for sign, marker in ((0, "o"), (1, "^"), (-1, "v")):
            rows = level.rows[(side[level.rows] == sign) & ~np.isnan(score[level.rows])]
            label = text(level.label if is_aged else "not aged")
            if len(rows):
                ax.plot(
                    time[rows], score[rows], marker, ms=4, label=None if sign else label, **style
                )
    _explain_censoring(ax, view)
    ax.axhspan(-_USUAL_SCORE, _USUAL_SCORE, color="C0", alpha=0.08, label="where 95% should lie")
    ax.locator_params("x", nbins=MOST_TIME_TICKS)
    return finish(ax, view.readings.time_name, "standard deviations from the fit", "Residuals")
