"""How a plot shows an estimate's bounds: as a band, or as a dashed line if there is one alone."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from nhjax._errors import FitError
from nhjax._jax import Array
from nhjax._wording import Message, either
from nhjax.analysis.fit import Fit
from nhjax.analysis.posterior import Posterior
from nhjax.inference.quantity import AnyQuantity
from nhjax.report.axes import drawable
from nhjax.report.question import Question

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OPEN_REACH = 1e3  # how far beyond the estimates an open end is drawn, as a multiple
_MODE_STYLES = ("C1", "x"), ("C2", "+"), ("C4", "s"), ("C5", "D"), ("C6", "v"), ("C8", "*")


class Band(NamedTuple):
    value: Array | None  # None where no unit failed
    lower: Array  # for one side alone, the other is the estimate
    upper: Array
    bound: Array | None  # that side
    label: str

    @property
    def centre(self) -> Array:
        """What the axes should show."""
        return self.value if self.value is not None else np.asarray(self.bound)


def band_of(result: Fit | Posterior, question: Question, quantity: AnyQuantity) -> Band:
    """An open end is brought in as far as is useful."""
    bounds = question.bounds(result, quantity)
    value, lower, upper = bounds.figures
    bound = {"lower": lower, "upper": upper}.get(question.side)
    centre = value if question.has_estimates or bound is None else bound
    finite = centre[np.isfinite(centre)]
    if not len(finite):
        share = either(python="p", command="--b-life")
        problem = "This life is infinite, for too few units ever fail."
        raise FitError(Message(problem, " Use a lower ", share, "."))

    def within(ends: Array) -> Array:
        return drawable(np.clip(ends, finite.min() / _OPEN_REACH, finite.max() * _OPEN_REACH))

    level = f"{100 * question.level:g}%"
    if bound is None:
        label = f"{level} {bounds.method} bounds"
    else:
        label = f"{level} {question.side} bound ({bounds.method})"
    return Band(
        value=value if question.has_estimates else None,
        lower=within(centre if question.side == "upper" else lower),
        upper=within(centre if question.side == "lower" else upper),
        bound=None if bound is None else within(bound),
        label=label,
    )


def draw_band(
    ax: Axes, places: Array, band: Band, name: str, colour: str = "C0", is_across: bool = False
) -> None:
    """The figures go up the plot at each of `places`, or with `is_across` along it."""

    def line(figures: Array, **style: Any) -> None:
        ax.plot(*((figures, places) if is_across else (places, figures)), color=colour, **style)

    is_labelled = band.label in ax.get_legend_handles_labels()[1]
    label = None if is_labelled else band.label
    if band.value is not None:
        line(band.value, label=name)
    elif label and name:
        label = f"{name}: {label}"
    fill = ax.fill_betweenx if is_across else ax.fill_between
    shade: dict[str, Any] = {"color": colour, "alpha": 0.2, "lw": 0}
    fill(places, band.lower, band.upper, label=label if band.bound is None else None, **shade)
    if band.bound is not None:
        line(band.bound, ls="--", lw=1.2, label=label)


def mode_style(index: int) -> tuple[str, str]:
    """A failure mode's colour and marker, which are the same in every plot."""
    return _MODE_STYLES[index % len(_MODE_STYLES)]
