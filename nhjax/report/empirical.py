"""Plots of a fit against its data."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import Array
from nhjax.analysis.checks.goodness import residuals
from nhjax.analysis.checks.turnbull import Sample, Spell, spells
from nhjax.analysis.fit import Fit
from nhjax.compiled.kernel import Kernel
from nhjax.data.course import Course
from nhjax.data.data import Data, host_data
from nhjax.data.levels import texts_among
from nhjax.data.path import AnyPath
from nhjax.data.row_groups import stress_groups
from nhjax.inference.intervals.of_a_fit import point_estimates
from nhjax.inference.solution import Solution
from nhjax.model.baselines.families import Loglogistic, Lognormal
from nhjax.model.baselines.limited import LimitedFailure
from nhjax.model.binding import is_steady, path_at
from nhjax.model.distribution import populations
from nhjax.model.estimands.quantities import Quantile
from nhjax.model.structure import Structure
from nhjax.model.words import at_stress
from nhjax.report.answer import reachable
from nhjax.report.axes import finish, place_legend, start, text
from nhjax.report.levels import level_count, levels_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_GROUPS = 10
_MARKERS = "oxs+^DvP<*"  # hollow, so that points which coincide all show
_DASHES = "-", "--", ":", "-."
_POINTS = 200  # on a curve
_MOST_KNOTS = 100_000  # on a stress profile
_MOST_PROFILES = 100
_MOST_BINS = 12  # of a histogram of interval data
_NEARLY_ALL = 1 - 1e-9  # probability paper has no place for 100%
_PAPER_EDGE = 1e-15  # a fitted line is kept this far from 0 and 1
_SAME_RESIDUAL = 1e-12  # relative
_PERCENTS = np.array([0.001, 0.01, 0.1, 1, 5, 10, 25, 50, 75, 90, 99])


class _Group(NamedTuple):
    label: str
    path: AnyPath
    last: float
    spells: list[Spell]


def _groups(fit: Fit) -> Iterator[_Group]:
    data = check.instance(fit, Fit, "fit", "a Fit").data
    if level_count(data) > MOST_GROUPS:
        raise DataError(
            f"This plot shows at most {MOST_GROUPS} stress levels. Use pp, which pools them."
        )
    sample = Sample.of(data)
    for level in levels_of(fit.structure, data):
        path = fit.rows.path.take(level.rows[:1])
        estimate = spells(sample.take(level.rows), partial(_surviving, fit, path))
        label = text(level.label)
        if not level.failures:
            label += " (no failures)"
        last = max(spell.end for spell in estimate)
        yield _Group(label=label, path=path, last=last, spells=estimate)


def _points(estimate: Sequence[Spell]) -> tuple[np.ndarray, np.ndarray]:
    """Where failures were seen, and the share failed by then."""
    return np.concatenate([x.upper for x in estimate]), np.concatenate([x.failed for x in estimate])


def _finish(ax: Axes, fit: Fit, x: str, y: str, title: str) -> Axes:
    finish(ax, x, y, title)
    if fit.data.columns.entry is not None:
        note = "Late entry: the data start from the\nfitted share at first entry, and after gaps"
        place_legend(ax, note)
    return ax


def _surviving(fit: Fit, path: AnyPath, time: np.ndarray) -> np.ndarray:
    blocks = np.resize(time, (-(-len(time) // _POINTS), _POINTS))  # one shape compiles once
    z = np.concatenate([_curves(fit.structure, fit.solution, path, block)[0] for block in blocks])
    return np.exp(-z[: len(time)])


@Kernel
def _curves(
    structure: Structure, solution: Solution, path: AnyPath, time: Array
) -> tuple[Array, Array]:
    """The cumulative hazard and the hazard."""
    coefs = solution.coefs(structure)
    cumulative = populations.total_hazard(structure, coefs, path, time)
    return cumulative, jnp.exp(populations.log_hazard(structure, coefs, path, time))


def _paper_for(fit: Fit) -> tuple[str, Callable[[Array], Array]]:
    """The probability paper's name, and the height on it of each share failed."""
    from scipy.special import logit, ndtri

    family = fit.structure.causes[0].family
    if isinstance(family, LimitedFailure):
        family = family.family
    if type(family) is Lognormal:
        return "Lognormal", ndtri
    if type(family) is Loglogistic:
        return "Loglogistic", logit
    return "Weibull", lambda share: np.log(-np.log1p(-share))


def probability(fit: Fit, use: Any = None, ax: Axes | None = None) -> Axes:
    """A probability plot for each stress level, with the fitted lines.

    The paper is lognormal or loglogistic for those families, and otherwise Weibull. An exact
    failure plots halfway up its Kaplan-Meier step, and an inspection at Turnbull's estimate. With
    late entry the points start from the fitted share at first entry.

    Args:
        fit: A fit of a life model.
        use: A stress at which to draw one more line: a value, or a dict of them by name.
        ax: The Matplotlib axes to draw on. By default, new ones.

    Returns:
        The axes.

    Raises:
        DataError: If the test has more than 10 stress levels. `pp` pools them.
    """
    ax = start(ax)
    groups = list(_groups(fit))
    paper, scale = _paper_for(fit)
    points = [_points(group.spells) for group in groups]
    seen = np.concatenate([[group.last for group in groups], *(times for times, _ in points)])
    least = min(0.01, *(shares.min(initial=1) / 1.5 for _, shares in points))
    low = seen[seen > 0].min() / 2
    high = seen.max() * 2
    lines = [(group.path, f"C{index}", "-", "") for index, group in enumerate(groups)]
    if use is not None and fit.structure.stresses:
        median = point_estimates(fit, Quantile(0.5 * reachable(fit, use), stress=use))[1].value
        low = min(low, median / 2)
        high = max(high, 2 * median)
        label = text(f"use{at_stress(fit.structure, use)}")
        lines.append((path_at(fit.structure, use), "black", "--", label))
    for index, (group, (times, shares)) in enumerate(zip(groups, points, strict=True)):
        shown = shares < _NEARLY_ALL
        style: dict[str, Any] = {"marker": _MARKERS[index], "ms": 6, "mfc": "none", "ls": ""}
        ax.plot(times[shown], scale(shares[shown]), color=f"C{index}", label=group.label, **style)
    time = np.geomspace(low, high, _POINTS)
    for path, colour, dashes, label in lines:
        failed = -np.expm1(-_curves(fit.structure, fit.solution, path, time)[0])
        height = scale(np.clip(failed, _PAPER_EDGE, 1 - _PAPER_EDGE))
        ax.plot(time, height, dashes, color=colour, label=label)
    ax.set_xscale("log")
    ax.tick_params("x", which="minor", labelsize="x-small")  # a short range labels these too
    ax.set_yticks(scale(_PERCENTS / 100), [f"{x:g}" for x in _PERCENTS])
    ax.set(xlim=(low, high), ylim=scale(np.array([least, min(0.995, 3 * reachable(fit))])))
    return _finish(ax, fit, fit.data.time_name, "failed (%)", f"Probability plot, on {paper} paper")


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
    for index, group in enumerate(_groups(fit)):
        time = np.linspace(0, group.last, _POINTS)
        ax.plot(time, _surviving(fit, group.path, time), color=f"C{index}", label=group.label)
        for spell in group.spells:
            corners = np.r_[spell.begin, np.c_[spell.lower, spell.upper].ravel(), spell.end]
            ax.plot(corners, np.repeat(spell.survival, 2), lw=0.8, color=f"C{index}")
    ax.set_ylim(-0.03, 1.03)
    title = "Fitted (smooth) and empirical survival"
    return _finish(ax, fit, fit.data.time_name, "fraction surviving", title)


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
    for index, group in enumerate(_groups(fit)):
        time = np.linspace(0, group.last, _POINTS + 1)[1:]
        z, hazard = _curves(fit.structure, fit.solution, group.path, time)
        ax.plot(time, hazard * np.exp(-z), color=f"C{index}", label=group.label)
        tallest = max(tallest, np.quantile(hazard * np.exp(-z), 0.95))
        for heights, edges in (_histogram(x) for x in group.spells if x.end > x.begin):
            ax.stairs(heights, edges, fill=True, alpha=0.2, color=f"C{index}")
            tallest = max(tallest, heights.max())
    ax.set_ylim(0, 1.25 * tallest)
    name = fit.data.time_name
    return _finish(ax, fit, name, f"density (1 / {name})", "Fitted and empirical density")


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
    points, empirical = _points(spells(sample, lambda z: np.exp(-z)))
    fitted = -np.expm1(-points)
    top = min(1.0, 1.1 * float(max(fitted.max(), empirical.max())))
    ax.plot([0, top], [0, top], color="grey", lw=1, label="perfect fit")
    ax.plot(fitted, empirical, "o", ms=4, label="failures")
    across = "fitted probability of failure"
    return _finish(ax, fit, across, "empirical probability of failure", "P\u2013P plot")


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
