"""Plots of estimates with their uncertainty."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError, FitError
from nhjax._jax import Array
from nhjax._wording import Message, either
from nhjax.analysis.fit import Fit
from nhjax.analysis.posterior import Posterior
from nhjax.data.data import Data
from nhjax.data.levels import spelled
from nhjax.data.stress import UNNAMED, Changing
from nhjax.inference.quantity import AnyQuantity
from nhjax.model.estimands.quantities import Hazard, Quantile
from nhjax.model.stress.factors import Categorical
from nhjax.model.stress.relations import ByLevel
from nhjax.model.stress.stress_units import relations_of
from nhjax.model.words import at_stress, unit_of
from nhjax.report.answer import reachable
from nhjax.report.axes import drawable, finish, mark_ties, start, text
from nhjax.report.question import Question

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OPEN_REACH = 1e3  # how far beyond the estimates an open end is drawn, as a multiple
_STRESS_POINTS = 12
_CHANCES = np.r_[0.001, 0.004, 0.01, 0.025, np.linspace(0.05, 0.95, 19), 0.98]  # of failing
_HAZARD_UNTIL = 0.9  # the share failed, of those that can fail
_HAZARD_TIMES = np.linspace(0.1, 1, 25) ** 2  # as shares of that time, closer at the start


def _band(
    result: Fit | Posterior, quantity: AnyQuantity, level: float, method: str | None
) -> tuple[Array, str]:
    """The estimate and its two ends, and a name for the band."""
    bounds = Question(level=level, method=method).bounds(result, quantity)
    return bounds.figures, f"{100 * level:g}% {bounds.method} bounds"


def _within(values: Array, centre: Array) -> Array:
    """An open end is drawn as far as is useful."""
    centre = centre[np.isfinite(centre)]
    if not len(centre):
        share = either(python="p", command="--b-life")
        problem = "This life is infinite, for too few units ever fail."
        raise FitError(Message(problem, " Use a lower ", share, "."))
    return drawable(np.clip(values, centre.min() / _OPEN_REACH, centre.max() * _OPEN_REACH))


def _draw_band(ax: Axes, x: Array, figures: Array, name: str, label: str) -> None:
    value, lower, upper = figures
    ax.plot(x, value, label=name)
    ax.fill_between(x, _within(lower, value), _within(upper, value), alpha=0.2, label=label)
    ax.set_yscale("log")


def _draw_levels(ax: Axes, levels: list[str], figures: Array, name: str, label: str) -> None:
    value = figures[0]
    places = np.arange(len(levels))
    ax.vlines(places, *_within(figures[1:], value), lw=6, alpha=0.3, label=label)
    ax.plot(places, value, "o", label=name)
    ax.set_xticks(places, list(map(text, levels)))
    ax.set(yscale="log", xlim=(-0.5, len(levels) - 0.5))


def _draw_units(ax: Axes, data: Data, name: str) -> None:
    """Each row's time, at its stress."""
    for failed, mark, label in (True, "x", "failed"), (False, "^", "still working"):
        kept = (data.failed == failed) & (data.count > 0)
        if kept.any():
            stress = data.stress[name][kept]
            time = data.latest[kept]
            ax.plot(stress, time, mark, color="dimgrey", mfc="none", label=label)
            mark_ties(ax, stress, time, data.count[kept], "dimgrey", left=failed)


def _stresses_to_draw(
    result: Fit | Posterior, name: str, use_level: Any, marked: list[float]
) -> Array:
    """A grid over the test and the use, or the levels of a relation that has nothing between."""
    data = result.data
    tested = np.r_[data.stress[name], marked, getattr(use_level, "levels", [])]
    if any(data.path.ramped) or not marked:  # a ramp may touch a stress that has no rate
        tested = tested[tested != 0]
    stresses = np.linspace(tested.min(), tested.max(), _STRESS_POINTS)
    for relation in relations_of(result.structure, name):
        if isinstance(relation, ByLevel):
            stresses = np.array(relation.levels)
    return np.union1d(stresses, marked)


def life_stress(
    result: Fit | Posterior,
    use: Any,
    p: float = 0.1,
    level: float = 0.95,
    method: str | None = None,
    stress: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A B-life against one stress, from the test's levels to that of use, with its bounds.

    For a factor, it is the life at each level. For a posterior, the line is the median.

    Args:
        result: A fit or a posterior of a life model.
        use: The stress at which the product runs: a value, or a dict of them by name.
        p: The share that has failed by the life in question: 0.1 for B10.
        level: The confidence or credible level of the pointwise bounds.
        method: As for `Fit.estimate`; for a posterior, "equal-tail" (the default) or "hpd".
        stress: The name of the stress to vary. By default, the model's first. Others stay at `use`.
        ax: The Matplotlib axes to draw on. By default, new ones.

    Returns:
        The axes.

    Raises:
        DataError: If the model has no life-stress relation.
        FitError: If the life is infinite, because too few units ever fail.
    """
    ax = start(ax)
    structure = result.structure
    data = result.data
    if not structure.stresses:
        raise DataError("The model has no life-stress relation to draw. Give it one.")
    name = check.one_of(stress or structure.stresses[0], structure.stresses, "stress")
    at_use = dict(use) if isinstance(use, Mapping) else {name: use}
    use_level = at_use.get(name)
    life = f"B{100 * p:g} life"
    factors = [x for x in relations_of(structure, name) if isinstance(x, Categorical)]
    if factors:
        levels = factors[0].levels or ()
        figures, label = _band(result, Quantile(p, stress=at_use | {name: levels}), level, method)
        _draw_levels(ax, list(map(spelled, levels)), figures, life, label)
        return finish(ax, name, data.time_name, "Life at each level")
    marked = []
    if not isinstance(use_level, Changing):
        marked = [float(check.scalar(use_level, f"use[{name!r}]"))]
    stresses = _stresses_to_draw(result, name, use_level, marked)
    figures, label = _band(result, Quantile(p, stress=at_use | {name: stresses}), level, method)
    _draw_band(ax, stresses, figures, life, label)
    if data.path.is_constant and len(structure.stresses) == 1:
        _draw_units(ax, data, name)
    if marked:
        ax.plot(marked, figures[0, stresses == marked[0]], "o", color="C3", label="use")
    if unit := unit_of(structure, name):
        name = f"{'temperature' if name == UNNAMED else name} ({unit})"
    return finish(ax, name, data.time_name, "Life against stress")


def reliability(
    result: Fit | Posterior,
    stress: Any = None,
    level: float = 0.95,
    method: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Reliability over time at a stress, with pointwise bounds.

    The bounds are those of the time at which each reliability is reached.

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
    share = reachable(result, stress)
    chances = _CHANCES * share
    figures, label = _band(result, Quantile(chances, stress), level, method)
    value, lower, upper = figures
    ax.plot(value, 1 - chances, label="reliability")
    ax.fill_betweenx(1 - chances, lower, _within(upper, value), alpha=0.2, label=label)
    ax.set(xlim=(0, 1.5 * value[-2]), ylim=(max(1 - 1.3 * share, 0), 1 + 0.02 * share))
    title = f"Reliability{at_stress(result.structure, stress)}"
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
    quickest = "wald" if isinstance(result, Fit) else None
    late_life = Quantile(_HAZARD_UNTIL * reachable(result, stress), stress)
    last = Question(level=level, method=quickest).bounds(result, late_life).figures[0]
    time = last * _HAZARD_TIMES
    figures, label = _band(result, Hazard(time, stress), level, method)
    _draw_band(ax, time, figures, "hazard", label)
    name = result.data.time_name
    return finish(ax, name, f"hazard (1 / {name})", f"Hazard{at_stress(result.structure, stress)}")
