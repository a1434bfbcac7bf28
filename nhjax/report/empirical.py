"""Plots of a fit against its data."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax.analysis.checks.goodness import residuals
from nhjax.analysis.checks.turnbull import Sample, Spell, spells
from nhjax.analysis.fit import Fit
from nhjax.data.course import Course
from nhjax.data.data import Data, host_data
from nhjax.data.levels import texts_among
from nhjax.data.path import AnyPath
from nhjax.data.row_groups import stress_groups
from nhjax.model.binding import is_steady
from nhjax.report.axes import finish, start, text
from nhjax.report.levels import levels_of
from nhjax.report.plot_groups import (
    CURVE_POINTS,
    curves_on,
    finish_with_data,
    groups_of,
    points_of,
    surviving,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DASHES = "-", "--", ":", "-."
_MOST_KNOTS = 100_000  # on a stress profile
_MOST_PROFILES = 100
_MOST_BINS = 12  # of a histogram of interval data
_SAME_RESIDUAL = 1e-12  # relative


def survival(fit: Fit, ax: Axes | None = None) -> Axes:
    """The fitted survival (smooth) against Kaplan-Meier's or Turnbull's estimate, by stress.

    Args:
        fit: A fit of a life model.
        ax: The Matplotlib axes to draw on. By default, new ones.

    Returns:
        The axes.

    Raises:
        DataError: If the test has more than 10 stress levels. `pp` pools them.
    """
    ax = start(ax)
    for index, group in enumerate(groups_of(fit)):
        time = np.linspace(0, group.last, CURVE_POINTS)
        ax.plot(time, surviving(fit, group.path, time), color=f"C{index}", label=group.label)
        for spell in group.spells:
            corners = np.r_[spell.begin, np.c_[spell.lower, spell.upper].ravel(), spell.end]
            ax.plot(corners, np.repeat(spell.survival, 2), lw=0.8, color=f"C{index}")
    ax.set_ylim(-0.03, 1.03)
    title = "Fitted (smooth) and empirical survival"
    return finish_with_data(ax, fit, fit.data.time_name, "fraction surviving", title)


def _histogram(spell: Spell) -> tuple[np.ndarray, np.ndarray]:
    """Heights and edges. No edge lies inside an interval, where the estimate is not known."""
    edges = np.linspace(spell.begin, spell.end, 3 + int(np.sqrt(len(spell.upper))))
    if not spell.is_exact.all():
        ends = np.unique(np.r_[spell.begin, spell.lower[~spell.is_exact], spell.upper, spell.end])
        edges = np.unique(
            ends[np.searchsorted(ends, np.linspace(spell.begin, spell.end, _MOST_BINS + 1))]
        )
    passed = np.append(0, np.searchsorted(spell.upper, edges[1:], "right"))
    return -np.diff(spell.survival[passed]) / np.diff(edges), edges


def density(fit: Fit, ax: Axes | None = None) -> Axes:
    """The fitted density against a histogram that allows for censoring, by stress level.

    Args:
        fit: A fit of a life model.
        ax: The Matplotlib axes to draw on. By default, new ones.

    Returns:
        The axes.

    Raises:
        DataError: If the test has more than 10 stress levels. `pp` pools them.
    """
    ax = start(ax)
    tallest = 0.0
    for index, group in enumerate(groups_of(fit)):
        time = np.linspace(0, group.last, CURVE_POINTS + 1)[1:]
        z, hazard = curves_on(fit.structure, fit.solution, group.path, time)
        ax.plot(time, hazard * np.exp(-z), color=f"C{index}", label=group.label)
        tallest = max(tallest, np.quantile(hazard * np.exp(-z), 0.95))
        for heights, edges in (_histogram(x) for x in group.spells if x.end > x.begin):
            ax.stairs(heights, edges, fill=True, alpha=0.2, color=f"C{index}")
            tallest = max(tallest, heights.max())
    ax.set_ylim(0, 1.25 * tallest)
    name = fit.data.time_name
    return finish_with_data(ax, fit, name, f"density (1 / {name})", "Fitted and empirical density")


def _with_ties_restored(z: np.ndarray) -> np.ndarray:
    """One moment must have one residual, whether it ends an interval or starts the next."""
    distinct = np.unique(z)
    distinct = distinct[np.diff(distinct, prepend=-1) > _SAME_RESIDUAL * distinct]
    return distinct[np.searchsorted(distinct, z, "right") - 1]


def pp(fit: Fit, ax: Axes | None = None) -> Axes:
    """Empirical against fitted failure probability, pooling all stresses through the residuals.

    Under the right model the points follow the diagonal.

    Args:
        fit: A fit of a life model.
        ax: The Matplotlib axes to draw on. By default, new ones.

    Returns:
        The axes.
    """
    ax = start(ax)
    rows = check.instance(fit, Fit, "fit", "a Fit").rows
    lower, upper, entry = residuals(fit.structure, fit.solution, rows)
    entry = 0 * lower if entry is None else entry
    upper = lower if upper is None else upper
    entry, lower, upper = _with_ties_restored(np.array([entry, lower, upper]))
    upper[rows.all_failures.sum(axis=0) == 0] = np.inf
    sample = Sample(entry=entry, lower=lower, upper=upper, units=np.asarray(rows.units))
    points, empirical = points_of(spells(sample, lambda z: np.exp(-z)))
    fitted = -np.expm1(-points)
    top = min(1.0, 1.1 * float(max(fitted.max(), empirical.max())))
    ax.plot([0, top], [0, top], color="grey", lw=1, label="perfect fit")
    ax.plot(fitted, empirical, "o", ms=4, label="failures")
    across = "fitted probability of failure"
    return finish_with_data(ax, fit, across, "empirical probability of failure", "P\u2013P plot")


def _changing(data: Data) -> str:
    """The first stress that changes in time, or else the first."""
    steady = [not ramp and bool(is_steady(data.path, i)) for i, ramp in enumerate(data.path.ramped)]
    return data.stress_names[np.argmin(steady)]


def _corners(path: AnyPath, last: float) -> np.ndarray:
    """The times to draw one row's stress at: its ends, and both sides of each change."""
    if isinstance(path, Course):
        changes = path.changes(_MOST_KNOTS)
        last = min(last, float(changes[-1]))
    else:
        changes = path.start[:, 0]
    changes = changes[1:][changes[1:] < last]
    return np.sort(np.r_[0, changes, np.nextafter(changes, np.inf), last])


def stress_profile(data: Data, stress: str | None = None, ax: Axes | None = None) -> Axes:
    """One stress over time, with the failures and withdrawals on it.

    Args:
        data: One data set, with a stress.
        stress: The stress's name. By default, the first that changes in time, or else the first.
        ax: The Matplotlib axes to draw on. By default, new ones.

    Returns:
        The axes.

    Raises:
        DataError: If the data have no such stress, or it is a factor.
    """
    data = host_data(data)
    if not data.stress_names:
        raise DataError("data has no stress to draw. Give Data a stress=.")
    ax = start(ax)
    name = check.one_of(stress or _changing(data), data.stress_names, "stress")
    which = data.stress_names.index(name)
    group = stress_groups(data.path, len(data))
    time = data.latest
    if texts_among(data.levels[which]):
        raise DataError(f"stress: {name!r} is a factor, with no profile to draw. Name another.")
    names = {}
    if 0 < group.max() < len(_DASHES):
        names = {group[x.rows[0]]: text(x.label) for x in levels_of(None, data)}
    for index in range(min(group.max() + 1, _MOST_PROFILES)):
        rows = np.flatnonzero(group == index)
        line: dict[str, Any] = {"color": "grey", "lw": 1, "label": names.get(index)}
        line["ls"] = _DASHES[index] if names else "-"
        path = data.path.take(rows[:1])
        last = time[rows].max()
        moments = _corners(path, last)
        ax.plot(moments, path.stress_at(moments)[which] * np.ones(len(moments)), **line)
    level = data.path.stress_at(time)[which] * np.ones(len(time))
    labels = ["withdrawn", *([f"cause {label}" for label in data.labels] or ["failed"])]
    for code in np.unique(data.columns.cause[data.count > 0]):
        rows = (data.columns.cause == code) & (data.count > 0)
        marker = "x" if code else ">"
        label = text(labels[code])
        ax.plot(time[rows], level[rows], marker, color=f"C{code}", mfc="none", label=label)
    return finish(ax, data.time_name, name, "Stress profile")
