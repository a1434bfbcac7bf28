"""The residual plot."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from nhjax import _checks as check
from nhjax.analysis.checks import goodness
from nhjax.analysis.fit import Fit
from nhjax.report.axes import finish, mark_ties, start, text
from nhjax.report.drift.plots import draw_residuals
from nhjax.report.levels import level_count, levels_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LEVELS = 16
_DRAWN_RANGE = 1e-7, 1e3  # of the residuals
_CENSORED_OFFSET = 0.15  # of a level's place, so that survivors stand beside its failures
_LONGEST_LABEL = 40  # in characters, as is the next
_AXIS_WIDTH = 48
_PERCENTS = np.array([1e-4, 0.01, 0.1, 1, 5, 20, 50, 95, 99.999])


def _height(percent: np.ndarray) -> np.ndarray:
    return np.log(-np.log1p(-percent / 100))


def _places(ax: Axes, fit: Fit) -> tuple[np.ndarray, str]:
    """Each row's place on the horizontal axis, and that axis's label. It sets any levels' ticks."""
    data = fit.data
    places = np.arange(1.0, len(data) + 1)
    count = level_count(data)
    if 1 < count <= _MOST_LEVELS:
        levels = levels_of(fit.structure, data)
        for place, level in enumerate(levels):
            places[level.rows] = place + np.where(data.failed[level.rows], 0, _CENSORED_OFFSET)
        names = [text(level.label, _LONGEST_LABEL) for level in levels]
        is_crowded = len(names) * max(map(len, names)) > _AXIS_WIDTH
        style = {"rotation": 35, "ha": "right", "size": "small"} if is_crowded else {}
        ax.set_xticks(range(len(levels)), names, **style)  # type: ignore[arg-type]
        ax.set_xlim(-0.5, len(levels) - 0.5)
        return places, "level"
    for name, stress in data.stress.items():
        if count > 1 and np.asarray(stress).dtype.kind == "f":
            places[:] = stress
            return places, name
    return places, "row of the data"


def residuals(fit: Fit, ax: Axes | None = None) -> Axes:
    """Each row's log Cox-Snell residual by stress level, or else by a stress or by row.

    The axis shows the share that the fit expects to have failed by then. Under the right model, the
    failures at each level spread alike, up to where the units that are still working lie.

    For readings, it is each one's distance from its own fitted path against time, in standard
    deviations. For a process, that is of the step to the reading.

    Args:
        fit: A fit of a life model, or of a `Degradation`.
        ax: The Matplotlib axes to draw on. By default, new ones.

    Returns:
        The axes.
    """
    if not check.instance(fit, Fit, "fit", "a Fit").structure.has_failure_times:
        return draw_residuals(fit, ax)
    ax = start(ax)
    data = fit.data
    lower, upper, _ = goodness.residuals(fit.structure, fit.solution, fit.rows)
    ends = np.array([lower, lower if upper is None else upper])[:, : len(data)]
    lower, upper = np.log(np.clip(ends, *_DRAWN_RANGE))
    x, label = _places(ax, fit)
    counted = data.count > 0
    in_interval = data.failed & (data.upper > data.time)
    kinds = [
        (data.failed & ~in_interval, "o", "C0", "failed"),
        (in_interval, "_", "C0", "failed by then"),
        (~data.failed, "^", "dimgrey", "still working"),
    ]
    for is_of_kind, marker, colour, name in kinds:
        rows = is_of_kind & counted & (data.latest > 0)
        if rows.any():
            ax.plot(x[rows], upper[rows], marker, color=colour, mfc="none", label=name)
            mark_ties(ax, x[rows], upper[rows], data.count[rows], colour, left=marker != "^")
    ax.axhspan(*_height(np.array([5, 95])), color="C0", alpha=0.08, label="middle 90% of lives")
    low, high = ax.get_ylim()
    rows = in_interval & counted
    ax.vlines(x[rows], np.maximum(lower[rows], low), upper[rows], lw=0.8, color="C0")
    ax.set_yticks(_height(_PERCENTS), [f"{share:g}" for share in _PERCENTS])
    ax.set_ylim(low, high)
    return finish(ax, label, "fitted share failed by then (%)", "Residuals")
