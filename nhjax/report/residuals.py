"""The residual plot."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from nhjax import _checks as check
from nhjax.analysis.checks import goodness
from nhjax.analysis.fit import Fit
from nhjax.report.axes import finish, mark_ties, start, text
from nhjax.report.levels import level_count, levels_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LEVELS = 16
_PERCENTS = np.array([1e-4, 0.01, 0.1, 1, 5, 20, 50, 95, 99.999])


def _height(percent: np.ndarray) -> np.ndarray:
    return np.log(-np.log1p(-percent / 100))


def residuals(fit: Fit, ax: Axes | None = None) -> Axes:
    """Each row's log Cox-Snell residual by stress level, or else by a stress or by row.

    The axis shows the share that the fit expects to have failed by then. Under the right model, the
    failures at each level spread alike, up to where the units that are still working lie.

    Args:
        fit: A fit of a life model.
        ax: The Matplotlib axes to draw on. By default, new ones.

    Returns:
        The axes.
    """
    ax, data = start(ax), check.instance(fit, Fit, "fit", "a Fit").data
    lower, upper, _ = goodness.residuals(fit.structure, fit.solution, fit.rows)
    ends = np.array([lower, lower if upper is None else upper])[:, : len(data)]
    lower, upper = np.log(np.clip(ends, 1e-7, 1e3))
    x, label = np.arange(1.0, len(data) + 1), "row of the data"
    numeric = {k: own for k, own in data.stress.items() if np.asarray(own).dtype.kind == "f"}
    if 1 < level_count(data) <= _MOST_LEVELS:
        levels, label = levels_of(fit.structure, data), "level"
        for place, level in enumerate(levels):
            x[level.rows] = place + 0.15 * ~data.failed[level.rows]
        names = [text(level.label, 40) for level in levels]
        is_crowded = len(names) * max(map(len, names)) > 60
        style = {"rotation": 35, "ha": "right", "size": "x-small"} if is_crowded else {}
        ax.set_xticks(range(len(levels)), names, **style)  # type: ignore[arg-type]
        ax.set_xlim(-0.5, len(levels) - 0.5)
    elif level_count(data) > 1 and numeric:
        label = next(iter(numeric))
        x[:] = numeric[label]
    counted, within = data.count > 0, data.failed & (data.upper > data.time)
    kinds = [
        (data.failed & ~within, "o", "C0", "failed"),
        (within, "_", "C0", "failed by then"),
        (~data.failed, "^", "dimgrey", "still working"),
    ]
    for own, marker, colour, name in kinds:
        if (own := own & counted & (data.latest > 0)).any():
            ax.plot(x[own], upper[own], marker, color=colour, mfc="none", label=name)
            mark_ties(ax, x[own], upper[own], data.count[own], colour, left=marker != "^")
    ax.axhspan(*_height(np.array([5, 95])), color="C0", alpha=0.08, label="middle 90% of lives")
    low, high = ax.get_ylim()
    own = within & counted
    ax.vlines(x[own], np.maximum(lower[own], low), upper[own], lw=0.8, color="C0")
    ax.set_yticks(_height(_PERCENTS), [f"{share:g}" for share in _PERCENTS])
    ax.set_ylim(low, high)
    return finish(ax, label, "fitted share failed by then (%)", "Residuals")
