"""Plots of an optimal plan."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax.design.constant.equivalence import Equivalence
from nhjax.design.request import criterion_words, value_name
from nhjax.design.result import OptimalPlan
from nhjax.design.robustness import at_least
from nhjax.design.search.box import spans_decades
from nhjax.model.words import axis_name
from nhjax.plan.plan import AnyPlan, as_plans
from nhjax.report.axes import finish, start

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CONTOURS = 10
_LABEL_OFFSET = 9  # in points, of a level's units from its mark
_MARGIN = 0.07  # of an axis, so that a level in a corner shows whole
_WORTH = "worth of a unit (1 is the plan's mean)"


def _checked(best: OptimalPlan) -> OptimalPlan:
    return check.instance(best, OptimalPlan, "best", "an OptimalPlan")


def criterion(best: OptimalPlan, variable: str | None = None, ax: Axes | None = None) -> Axes:
    """A design criterion over one variable's range, with the others at their best.

    Args:
        best: An optimal plan, such as `nh.optimize_plan` gives.
        variable: The variable's name. By default, the first.
        ax: The Matplotlib axes to draw on. By default, new ones.

    Returns:
        The axes.

    Raises:
        DataError: If the plan has no such variable.
    """
    ax = start(ax)
    over = _checked(best).over
    variable = variable or next(iter(over), "")
    values, curve = best.curve(variable)
    ax.plot(values, np.where(np.isfinite(curve), curve, np.nan), label="criterion")
    ax.plot(best.variables[variable], best.value, "o", color="C3", label="best")
    ax.set_xscale("log" if spans_decades(*over[variable]) else "linear")
    highest = np.max(curve[np.isfinite(curve)], initial=0)
    is_a_log = best.criterion == "D" or best.aggregate == "mean-log"
    if not is_a_log and spans_decades(best.value, highest):
        ax.set_yscale("log")
    title = f"Design criterion ({'higher' if best.aggregate == 'maximin' else 'lower'} is better)"
    name = value_name(
        best.aggregate, best.criterion, criterion_words(best.criterion, best.structure)
    )
    return finish(ax, variable, name, title)


def efficiencies(best: OptimalPlan, other: AnyPlan | None = None, ax: Axes | None = None) -> Axes:
    """A plan's efficiency under each set of planning values, from the worst set to the best.

    Args:
        best: An optimal plan, such as `nh.optimize_plan` gives.
        other: Another plan with as many units, to show beside it. Its sets are in their own order.
        ax: The Matplotlib axes to draw on. By default, new ones.

    Returns:
        The axes.

    Raises:
        DataError: If `other` does not suit the model.
    """
    robustness = _checked(best).robustness
    by_label = {"this plan": robustness.efficiencies, "plain plan": robustness.plain_efficiencies}
    if other is not None:
        by_label["other plan"] = best.efficiencies_of(other)
    ax = start(ax)
    for (label, by_set), marker in zip(by_label.items(), "os^", strict=False):
        if by_set is not None:
            percents = 100 * np.sort(by_set[robustness.counts])
            ax.plot(np.arange(1, len(percents) + 1), percents, marker, label=label, markersize=4)
    ax.set_ylim(bottom=0)
    ax.locator_params(axis="x", integer=True)
    title = "Efficiency beside each set's own best plan"
    return finish(ax, "sets of planning values, worst first", "efficiency (%)", title)


def equivalence(best: OptimalPlan, stress: str | None = None, ax: Axes | None = None) -> Axes:
    """The general equivalence theorem: what one more unit would be worth at each stress.

    The worth is the gain in precision, over the mean gain from the plan's own units. A plan is the
    best of all just when it is nowhere above 1. It is that of the plan before its units are
    rounded. Two stresses are drawn as a map, and otherwise one is drawn as a curve.

    Args:
        best: A plan from `nh.constant_stress_plan`.
        stress: The name of one stress, for a curve of the highest worth at each of its levels. With
            three or more, it is the first by default.
        ax: The Matplotlib axes to draw on. By default, new ones.

    Returns:
        The axes.

    Raises:
        DataError: If the plan has no `efficiency_bound`, or no such stress.
    """
    found = _checked(best).equivalence
    if found is None or best.efficiency_bound is None:
        raise DataError(
            "The equivalence theorem says nothing of this plan. It needs one from "
            "constant_stress_plan, with a criterion that is not your own."
        )
    names = found.region.names
    labels = [axis_name(best.structure, name) for name in names]
    title = f"At least {at_least(best.efficiency_bound)} as efficient as the best plan"
    axis = names.index(check.one_of(stress or names[0], names, "stress"))
    levels = np.array([found.region.levels_of(group) for group in as_plans(best.plan)])
    ax = start(ax)
    ax.margins(_MARGIN)
    if len(names) == 2 and stress is None:
        _draw_map(ax, found)
        marks = levels
        axis_labels = labels
    else:
        marks = _draw_curve(ax, found, axis, levels[:, axis])
        axis_labels = [labels[axis], _WORTH]
    ax.plot(*marks.T, "o", color="C3", label="levels, with their units")
    for mark, units in zip(marks, best.units, strict=True):
        ax.annotate(
            f"{units:,}",
            mark,
            xytext=(0, _LABEL_OFFSET),
            textcoords="offset points",
            ha="center",
            color="C3",
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.5, "alpha": 0.8},
        )
    return finish(ax, axis_labels[0], axis_labels[1], title)


def _draw_curve(ax: Axes, found: Equivalence, axis: int, levels: np.ndarray) -> np.ndarray:
    """Returns the points of the curve at these levels."""
    others = tuple(other for other in range(found.worth.ndim) if other != axis)
    stresses = found.stresses(axis)
    rising = np.argsort(stresses)
    worth = found.worth.max(axis=others)
    ax.plot(stresses, worth, label="highest worth" if others else "worth")
    ax.axhline(1, color="0.4", linestyle="--", linewidth=1, label="the best plan's limit")
    ax.set_xscale("log" if spans_decades(*found.region.box[axis]) else "linear")
    ax.set_ymargin(2 * _MARGIN)
    return np.c_[levels, np.interp(levels, stresses[rising], worth[rising])]


def _draw_map(ax: Axes, found: Equivalence) -> None:
    filled = ax.contourf(
        found.stresses(0), found.stresses(1), found.worth.T, _CONTOURS, cmap="Blues"
    )
    ax.figure.colorbar(filled, ax=ax, label=_WORTH)
    ax.use_sticky_edges = False
    ax.set_ymargin(1.5 * _MARGIN)
    ax.plot(*found.region.use, "*", color="black", markersize=10, label="use")
