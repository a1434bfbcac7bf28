"""Plots of reliability and hazard over time, with their uncertainty."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from nhjax._defaults import USUAL_SIDE
from nhjax.analysis.fit import Fit
from nhjax.analysis.posterior import Posterior
from nhjax.model.estimands.quantities import Hazard, Quantile, Reliability
from nhjax.model.words import at_stress
from nhjax.report.axes import MOST_TIME_TICKS, finish, start, text
from nhjax.report.modes import labels_of, name_of
from nhjax.report.question import Question, value_of
from nhjax.report.sentences import for_a_rate, reachable
from nhjax.report.uncertainty import band_of, draw_band, mode_style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CHANCES = np.r_[0.001, 0.004, 0.01, 0.025, np.linspace(0.05, 0.95, 19), 0.98]  # of failing
_MODE_POINTS = 60  # on each mode's curve
_HAZARD_UNTIL = 0.9  # the share failed, of those that can fail
_LEAST_HAZARD = 1e-30  # of the highest
_HAZARD_TIMES = np.linspace(0.1, 1, 25) ** 2  # as shares of that time, closer at the start


def reliability(
    result: Fit | Posterior,
    stress: Any = None,
    level: float = 0.95,
    method: str | None = None,
    ax: Axes | None = None,
    *,
    side: str = USUAL_SIDE,
    given: float | None = None,
) -> Axes:
    """Reliability over time at a stress, with pointwise bounds.

    The bounds are those of the time at which each reliability is reached. Each competing cause
    has a line of its own too, as if it acted alone.

    Args:
        result: A fit or a posterior of a life model.
        stress: A value, a profile, or a dict of them by name. Leave it out if the model has none.
        level: The confidence or credible level of the pointwise bounds.
        method: As for `Fit.estimate`; for a posterior, "equal-tail" (the default) or "hpd".
        ax: The Matplotlib axes to draw on. By default, new ones.
        side: "lower" or "upper" for a one-sided bound. A test with no failures gets a lower one.
        given: An age that the units have reached, from which the time counts.

    Returns:
        The axes.
    """
    question = Question(use=stress, level=level, method=method, side=side, given=given)
    return draw_reliability(result, question.checked().suited_to(result), ax)


def draw_reliability(result: Fit | Posterior, question: Question, ax: Axes | None = None) -> Axes:
    ax = start(ax)
    share = reachable(result, question.use)
    if share < 1 and question.given:  # of those that are left
        left = float(value_of(result, Reliability(question.given, question.history)))
        share = 1 - (1 - share) / left
    chances = _CHANCES * share
    band = band_of(result, question, question.quantile(chances))
    draw_band(ax, 1 - chances, band, "reliability", is_across=True)
    latest = 1.5 * float(band.centre[-2])
    time = np.linspace(0, latest, _MODE_POINTS)
    for index, label in enumerate(labels_of(result)):
        alone = value_of(result, Reliability(time, question.history, label, given=question.given))
        colour, _ = mode_style(index)
        ax.plot(time, alone, ":", color=colour, label=text(f"{name_of(label)} alone"))
    ax.set(xlim=(0, latest), ylim=(max(1 - 1.3 * share, 0), 1 + 0.02 * share))
    ax.locator_params("x", nbins=MOST_TIME_TICKS)
    title = f"Reliability{question.where(result).removesuffix(',')}"
    return finish(ax, result.data.time_name, "fraction surviving", title)


def hazard(
    result: Fit | Posterior,
    stress: Any = None,
    level: float = 0.95,
    method: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The hazard over time at a stress, with pointwise bounds.

    It is drawn until 90% of the units that can fail have failed.

    Args:
        result: A fit or a posterior of a life model.
        stress: A value, a profile, or a dict of them by name. Leave it out if the model has none.
        level: The confidence or credible level of the pointwise bounds.
        method: As for `Fit.estimate`; for a posterior, "equal-tail" (the default) or "hpd".
        ax: The Matplotlib axes to draw on. By default, new ones.

    Returns:
        The axes.
    """
    ax = start(ax)
    question = Question(level=level, method=method).suited_to(result)
    late_life = Quantile(_HAZARD_UNTIL * reachable(result, stress), stress)
    if question.has_estimates:
        last = float(value_of(result, late_life))
    else:
        last = question.bounds(result, late_life).lower
    time = last * _HAZARD_TIMES
    if question.has_estimates:  # long before a threshold is near, the hazard is as good as 0
        hazards = value_of(result, Hazard(time, stress))
        time = time[hazards > _LEAST_HAZARD * hazards.max()]
    draw_band(ax, time, band_of(result, for_a_rate(question), Hazard(time, stress)), "hazard")
    for index, label in enumerate(labels_of(result)):
        alone = value_of(result, Hazard(time, stress, label))
        ax.plot(time, alone, ":", color=mode_style(index)[0], label=text(name_of(label)))
    ax.set_yscale("log")
    name = result.data.time_name
    return finish(ax, name, f"hazard (1 / {name})", f"Hazard{at_stress(result.structure, stress)}")
