"""What the plots share."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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


def finish(ax: "Axes", x: str, y: str, title: str, legend: bool = True) -> "Axes":
    ax.set(xlabel=text(x), ylabel=text(y), title=text(title))
    ax.grid(alpha=0.25)
    if legend and ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small")
    return ax
