"""The probability plot."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from nhjax import _checks as check
from nhjax._jax import Array
from nhjax.analysis.fit import Fit
from nhjax.data.population import NewUnits
from nhjax.model.baselines.families import Loglogistic, Lognormal
from nhjax.model.baselines.limited import LimitedFailure
from nhjax.model.binding import path_at
from nhjax.model.estimands.quantities import Reliability, cause_index
from nhjax.model.words import at_stress
from nhjax.report.attempt import NotDone, attempt
from nhjax.report.axes import start, text
from nhjax.report.modes import fit_of_one_mode, labels_of, name_of
from nhjax.report.plot_groups import (
    CURVE_POINTS,
    curves_on,
    finish_with_data,
    groups_of,
    points_of,
)
from nhjax.report.question import Question, value_of
from nhjax.report.sentences import reachable
from nhjax.report.uncertainty import band_of, draw_band, mode_style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = "oxs+^DvP<*"  # hollow, so that points which coincide all show
_NEARLY_ALL = 1 - 1e-9  # probability paper has no place for 100%
_PAPER_EDGE = 1e-15  # a share is kept this far from 0 and 1
_HIGHEST = 0.995  # share on the axis
_LOWEST = 0.01  # the axis reaches down at least to this share
_ROOM_BELOW = 1.5  # the factor from the axis's foot to the least share that is drawn
_ROOM_ABOVE = 3  # and from the share that can ever fail to its top
_BAND_POINTS = 16
_FARTHEST_BOUND = 100  # the axis reaches a lower bound that is within this factor of its life
_FARTHEST_MODE = 1e4  # and a mode's life that is within this factor of the rest
_PERCENTS = np.array([10, 50, 1, 99, 0.1, 90, 0.01, 5, 25, 1e-3, 75, 1e-4, 1e-5, 1e-6])  # by rank
_LEAST_TICK_GAP = 0.045  # of the axis


class _Paper(NamedTuple):
    name: str
    from_share: Callable[[Any], Any]
    to_share: Callable[[Any], Any]

    def height(self, share: Any) -> Any:
        return self.from_share(np.clip(share, _PAPER_EDGE, 1 - _PAPER_EDGE))


def _weibull_height(share: Any) -> Any:
    return np.log(-np.log1p(-share))


def _weibull_share(height: Any) -> Any:
    with np.errstate(over="ignore"):
        return -np.expm1(-np.exp(height))


def _paper_for(fit: Fit) -> _Paper:
    from scipy.special import expit, logit, ndtr, ndtri

    family = fit.structure.causes[0].family
    if isinstance(family, LimitedFailure):
        family = family.family
    if type(family) is Lognormal:
        return _Paper(name="Lognormal", from_share=ndtri, to_share=ndtr)
    if type(family) is Loglogistic:
        return _Paper(name="Loglogistic", from_share=logit, to_share=expit)
    return _Paper(name="Weibull", from_share=_weibull_height, to_share=_weibull_share)


def probability(
    fit: Fit,
    use: Any = None,
    ax: Axes | None = None,
    *,
    p: float = 0.1,
    level: float = 0.95,
    method: str | None = None,
    side: str = "both",
    cause: Any = None,
) -> Axes:
    """A probability plot for each stress level, with the fitted lines.

    The paper is lognormal or loglogistic for those families, and otherwise Weibull. An exact
    failure plots halfway up its Kaplan-Meier step, and an inspection at Turnbull's estimate. With
    late entry the points start from the fitted share at first entry.

    The vertical axis counts in shares failed, so `ax.axhline(0.1)` lands at 10%.

    Args:
        fit: A fit of a life model.
        use: A stress at which to draw one more line, with bounds: a value, or a dict of them by
            name. With competing causes, each has a line there too.
        ax: The Matplotlib axes to draw on. By default, new ones.
        p: The share of the B-life that is marked on that line. The plot reaches it.
        level: The confidence level of the pointwise bounds.
        method: As for `Fit.estimate`.
        side: "lower" or "upper" for a one-sided bound on life.
        cause: One of several competing causes, to plot alone. The others' failures are censored.

    Returns:
        The axes.

    Raises:
        DataError: If the test has more than 10 stress levels. `pp` pools them.
        FitError: If no unit failed, or masks or inspections keep a `cause` from being taken alone.
    """
    check.instance(fit, Fit, "fit", "a Fit")
    question = Question(use=use, p=check.probability(p, "p"), level=level, method=method, side=side)
    return draw_probability(fit, question.checked(), cause, ax)


def draw_probability(fit: Fit, question: Question, cause: Any, ax: Axes | None = None) -> Axes:
    """For new units, whatever age the question gives."""
    fit.need_an_estimate("A probability plot")
    subject = "Probability plot"
    if cause is not None:
        label = fit.structure.causes[cause_index(fit.structure, cause)].label
        subject = f"{name_of(label)} alone"
        fit = fit_of_one_mode(fit, label) if labels_of(fit) else fit
    question = question._replace(given=None, burn_in=None)
    groups = list(groups_of(fit))
    ax = start(ax)
    paper = _paper_for(fit)
    points = [points_of(group.spells) for group in groups]
    seen = np.concatenate([[group.last for group in groups], *(times for times, _ in points)])
    least_drawn = min(question.p, *(shares.min(initial=1) for _, shares in points))
    lowest_share = min(_LOWEST, least_drawn / _ROOM_BELOW)
    highest_share = min(max(_HIGHEST, (1 + question.p) / 2), _ROOM_ABOVE * reachable(fit))
    limits = lowest_share, max(highest_share, (min(1, 3 * question.p) + question.p) / 2)
    for index, (group, (times, shares)) in enumerate(zip(groups, points, strict=True)):
        shown = shares < _NEARLY_ALL
        style: dict[str, Any] = {"marker": _MARKERS[index], "ms": 6, "mfc": "none", "ls": ""}
        ax.plot(times[shown], shares[shown], color=f"C{index}", label=group.label, **style)

    reach = [seen[seen > 0].min() / 2, seen.max() * 2]
    has_use = question.can_be_put_to(fit)
    if has_use:
        reach += _draw_bounds(ax, fit, question, paper, limits)
    modes = _modes_within_reach(fit, question, max(reach)) if has_use else {}
    reach += [2 * life for life in modes.values()]
    time = np.geomspace(min(reach), max(reach), CURVE_POINTS)
    for index, group in enumerate(groups):
        ax.plot(time, _failed(fit, group.path, time), color=f"C{index}", lw=1.2)
    if has_use and fit.structure.stresses:
        in_use = _failed(fit, path_at(fit.structure, question.use), time)
        label = text(f"use{at_stress(fit.structure, question.use)}")
        ax.plot(time, in_use, color="black", label=label)
    for label in modes:
        _draw_mode(ax, fit, question, label, time)

    ax.set_xscale("log")
    ax.tick_params("x", which="minor", labelsize="x-small")  # a short range labels these too
    ax.set_xlim(time[0], time[-1])
    _set_probability_axis(ax, paper, limits)
    title = f"{subject}, on {paper.name} paper"
    return finish_with_data(ax, fit, fit.data.time_name, "failed (%)", title)


def _modes_within_reach(fit: Fit, question: Question, latest: float) -> dict[Any, float]:
    """Each one's B-life in use, unless that is so late that the rest would be squeezed flat."""
    lives = {x: float(value_of(fit, question.quantile(question.p, x))) for x in labels_of(fit)}
    return {label: life for label, life in lives.items() if life < _FARTHEST_MODE * latest}


def _draw_mode(ax: Axes, fit: Fit, question: Question, label: Any, time: Array) -> None:
    """The share failed in use, if this were the only mode."""
    index = labels_of(fit).index(label)
    alone = 1 - value_of(fit, Reliability(time, question.use, label))
    dashes = (1, 1.5) if index % 2 == 0 else (5, 1.5, 1, 1.5)
    colour = "black" if index < 2 else mode_style(index)[0]
    legend = text(f"{name_of(label)} alone, in use")
    ax.plot(time, alone, ls=(0, dashes), color=colour, label=legend)


def _failed(fit: Fit, path: NewUnits, time: Array) -> Array:
    return np.asarray(-np.expm1(-curves_on(fit.structure, fit.solution, path, time)[0]))


def _draw_bounds(
    ax: Axes, fit: Fit, question: Question, paper: _Paper, limits: tuple[float, float]
) -> list[float]:
    """Those of the use line, and the B-life on it. Returns times that the plot should reach."""
    most = reachable(fit, question.use)
    reach = []
    median, life = value_of(fit, question.quantile([0.5 * most, question.p])).tolist()
    if 0 < median < np.inf:
        reach += [median / 2, median * 2]
    bottom, top = paper.height([limits[0], min(limits[1], _HIGHEST * most)])
    heights = np.linspace(bottom, top, _BAND_POINTS)
    shares = np.union1d(paper.to_share(heights), [question.p] if life < np.inf else [])
    band = attempt(band_of, fit, question, question.quantile(shares))
    if isinstance(band, NotDone):
        ax.plot([], [], " ", label="no bounds could be found in use")
    else:
        draw_band(ax, shares, band._replace(value=None), "", "grey", is_across=True)
        reach += [max(x, life / _FARTHEST_BOUND) / 1.5 for x in band.lower[shares == question.p]]
    if 0 < life < np.inf:
        ax.plot([life], [question.p], "o", color="black", zorder=3, label=f"{question.name} life")
        reach += [life / 2, life * 2]
    return reach


def _set_probability_axis(ax: Axes, paper: _Paper, limits: tuple[float, float]) -> None:
    """Its values are shares, and its labels percentages. Ticks that would crowd are left out."""
    ax.set_yscale("function", functions=(paper.height, paper.to_share))
    least_gap = _LEAST_TICK_GAP * np.ptp(paper.height(np.array(limits)))
    ticks: list[float] = []
    for share in _PERCENTS / 100:
        gaps = np.abs(paper.height(np.array(ticks)) - paper.height(share))
        if limits[0] <= share <= limits[1] and np.all(gaps > least_gap):
            ticks.append(share)
    ax.set_yticks(sorted(ticks), [f"{100 * share:g}" for share in sorted(ticks)])
    ax.set_ylim(limits)
