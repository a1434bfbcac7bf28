"""Plots of a fit against its data."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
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
from nhjax.model.distribution import life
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
_POINTS, _MOST_KNOTS = 200, 100_000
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
    sample = Sample(*map(np.asarray, (data.entry, data.time, data.upper, data.count * data.weight)))
    for label, own, _, failures in levels_of(fit.structure, data):
        path = fit.rows.path.take(own[:1])
        found = spells(sample.take(own), partial(_surviving, fit, path))
        label = text(label) + " (no failures)" * (not failures)
        yield _Group(label, path, max(spell.end for spell in found), found)


def _points(found: Sequence[Spell]) -> tuple[np.ndarray, np.ndarray]:
    """Where failures were seen, and the share failed by then."""
    return np.concatenate([x.upper for x in found]), np.concatenate([x.failed for x in found])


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
    unit = structure, solution.coefs(structure), path
    return life.total_hazard(*unit, time), jnp.exp(life.log_hazard(*unit, time))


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
    ax, groups = start(ax), list(_groups(fit))
    family = fit.structure.causes[0].family
    family = family.family if isinstance(family, LimitedFailure) else family
    from scipy.special import logit, ndtri

    paper, scale = {Lognormal: ("Lognormal", ndtri), Loglogistic: ("Loglogistic", logit)}.get(
        type(family), ("Weibull", lambda p: np.log(-np.log1p(-p)))
    )
    points = [_points(group.spells) for group in groups]
    seen = np.concatenate([[group.last for group in groups], *(times for times, _ in points)])
    least = min(0.01, *(shares.min(initial=1) / 1.5 for _, shares in points))
    low, high = seen[seen > 0].min() / 2, seen.max() * 2
    lines = [(group.path, f"C{index}", "-", "") for index, group in enumerate(groups)]
    if use is not None and fit.structure.stresses:
        median = point_estimates(fit, Quantile(0.5 * reachable(fit, use), stress=use))[1].value
        low, high = min(low, median / 2), max(high, 2 * median)
        label = text(f"use{at_stress(fit.structure, use)}")
        lines.append((path_at(fit.structure, use), "black", "--", label))
    for index, (group, (times, shares)) in enumerate(zip(groups, points, strict=True)):
        shown = shares < 1 - 1e-9  # the paper has no place for 100%
        style: dict[str, Any] = {"marker": _MARKERS[index], "ms": 6, "mfc": "none", "ls": ""}
        ax.plot(times[shown], scale(shares[shown]), color=f"C{index}", label=group.label, **style)
    time = np.geomspace(low, high, _POINTS)
    for path, colour, dashes, label in lines:
        failed = -np.expm1(-_curves(fit.structure, fit.solution, path, time)[0])
        ax.plot(time, scale(np.clip(failed, 1e-15, 1 - 1e-15)), dashes, color=colour, label=label)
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
        edges = np.unique(ends[np.searchsorted(ends, np.linspace(spell.begin, spell.end, 13))])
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
    ax, tallest = start(ax), 0.0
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


def pp(fit: Fit, ax: Axes | None = None) -> Axes:
    """Empirical against fitted failure probability, pooling all stresses through the residuals.

    Under the right model the points follow the diagonal.

    Args:
        fit: A fit of a life model.
        ax: The Matplotlib axes to draw on. By default, new ones.

    Returns:
        The axes.
    """
    ax, rows = start(ax), check.instance(fit, Fit, "fit", "a Fit").rows
    lower, upper, entry = residuals(fit.structure, fit.solution, rows)
    z = np.array([0 * lower if entry is None else entry, lower, lower if upper is None else upper])
    # One moment must have one residual, whether it ends an interval or starts the next.
    distinct = np.unique(z)
    distinct = distinct[np.diff(distinct, prepend=-1) > 1e-12 * distinct]
    z = distinct[np.searchsorted(distinct, z, "right") - 1]
    z[2, rows.all_failures.sum(axis=0) == 0] = np.inf
    found = spells(Sample(z[0], z[1], z[2], np.asarray(rows.units)), lambda z: np.exp(-z))
    points, empirical = _points(found)
    fitted = -np.expm1(-points)
    top = min(1.0, 1.1 * float(max(fitted.max(), empirical.max())))
    ax.plot([0, top], [0, top], color="grey", lw=1, label="perfect fit")
    ax.plot(fitted, empirical, "o", ms=4, label="failures")
    labels = "fitted probability of failure", "empirical probability of failure"
    return _finish(ax, fit, *labels, "P\u2013P plot")


def _changing(data: Data) -> str:
    """The first stress that changes in time, or else the first."""
    steady = [not ramp and bool(is_steady(data.path, i)) for i, ramp in enumerate(data.path.ramped)]
    return data.stress_names[np.argmin(steady)]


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
    ax, name = start(ax), check.one_of(stress or _changing(data), data.stress_names, "stress")
    which, group = data.stress_names.index(name), stress_groups(data.path, len(data))
    time = data.latest
    if texts_among(data.levels[which]):
        raise DataError(f"stress: {name!r} is a factor, with no profile to draw. Name another.")
    names = {}
    if 0 < group.max() < len(_DASHES):
        names = {group[x.rows[0]]: text(x.label) for x in levels_of(None, data)}
    for index in range(min(group.max() + 1, 100)):
        own = np.flatnonzero(group == index)
        line: dict[str, Any] = {"color": "grey", "lw": 1, "label": names.get(index)}
        line["ls"] = _DASHES[index] if names else "-"
        path, last = data.path.take(own[:1]), time[own].max()
        changes = path.changes(_MOST_KNOTS) if isinstance(path, Course) else path.start[:, 0]
        last = min(last, changes[-1]) if isinstance(path, Course) else last
        changes = changes[1:][changes[1:] < last]
        moments = np.sort(np.r_[0, changes, np.nextafter(changes, np.inf), last])
        ax.plot(moments, path.stress_at(moments)[which] * np.ones(len(moments)), **line)
    level = data.path.stress_at(time)[which] * np.ones(len(time))
    labels = ["withdrawn", *([f"cause {label}" for label in data.labels] or ["failed"])]
    for code in np.unique(data.columns.cause[data.count > 0]):
        own, marker = (data.columns.cause == code) & (data.count > 0), "x" if code else ">"
        label = text(labels[code])
        ax.plot(time[own], level[own], marker, color=f"C{code}", mfc="none", label=label)
    return finish(ax, data.time_name, name, "Stress profile")
