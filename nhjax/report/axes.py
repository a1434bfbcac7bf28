"""What the plots share."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_TIME_TICKS = 6  # on a linear axis, where more long figures would run together
_MOST_TIES = 16
_LEGEND_WIDTH = 70  # in characters, as are the next two
_TITLE_WIDTH = 48
_KEY_WIDTH = 6  # of the symbol and gaps beside each label
_FARTHEST = 1e100  # Matplotlib's ticks overflow on a log axis that is much wider


def drawable(values: Any) -> np.ndarray:
    """Draws or bounds that the data leave open, brought within what an axis can show."""
    values = np.clip(values, -_FARTHEST, _FARTHEST)
    return np.where(values > 0, np.maximum(values, 1 / _FARTHEST), values)


def text(label: Any, most: int = 60) -> str:
    """A user's text, safe from Matplotlib's mathematics and its hiding of leading underscores."""
    label = " ".join(str(label).split())
    label = label if len(label) <= most else label[: most - 1] + "\u2026"
    return (" " if label.startswith("_") else "") + label.replace("$", r"\$")


def start(ax: "Axes | None") -> "Axes":
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    return ax


def mark_ties(ax: "Axes", x: Any, y: Any, units: Any, colour: str, left: bool) -> None:
    """Say how many units share a point, unless so many labels would hide the plot."""
    points, place = np.unique(np.c_[x, y], axis=0, return_inverse=True)
    totals = np.bincount(place.ravel(), units)
    shared = np.flatnonzero(totals > 1)
    if len(shared) > _MOST_TIES:
        return
    style: dict[str, Any] = {"textcoords": "offset points", "size": "small", "va": "center"}
    style |= {"xytext": (-6 if left else 6, 0), "ha": "right" if left else "left"}
    for i in shared:
        label = ax.annotate(f"\u00d7{totals[i]:,.0f}", points[i], color=colour, **style)
        label.set_in_layout(False)
        ax.set_xmargin(0.12)  # room for a label at the outer levels


def _most_columns(labels: list[str]) -> int:
    """That fit side by side, as Matplotlib fills them: one after another."""
    lengths = np.array([len(label) + _KEY_WIDTH for label in labels])
    for columns in range(len(labels), 1, -1):
        if sum(column.max() for column in np.array_split(lengths, columns)) <= _LEGEND_WIDTH:
            return columns
    return 1


def place_legend(ax: "Axes", title: str | None = None) -> None:
    """Below the axes, where it covers nothing, if the figure will make room there."""
    from matplotlib.transforms import ScaledTranslation

    _, labels = ax.get_legend_handles_labels()
    if not labels:
        return
    style: dict[str, Any] = {"fontsize": "small", "title": title, "title_fontsize": "small"}
    figure: Any = ax.figure
    if figure.get_layout_engine() is not None:
        drop = ax.get_window_extent().y0 - ax.xaxis.get_tightbbox().y0  # type: ignore[union-attr]
        below = ax.transAxes + ScaledTranslation(0, -drop / figure.dpi, figure.dpi_scale_trans)
        style |= {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
        style |= {"frameon": False, "ncols": _most_columns(labels)}
        style |= {"columnspacing": 1.2, "handletextpad": 0.5}
    ax.legend(**style)


def finish(ax: "Axes", x: str, y: str, title: str, legend: bool = True) -> "Axes":
    ax.set(xlabel=text(x), ylabel=text(y))
    lines = textwrap.wrap(" ".join(title.split()), _TITLE_WIDTH, max_lines=2, placeholder="\u2026")
    ax.set_title("\n".join(map(text, lines)), fontsize=11)
    ax.grid(alpha=0.25)
    if legend:
        place_legend(ax)
    return ax
