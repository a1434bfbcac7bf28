"""The plot of life against stress."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from nhjax import _checks as check
from nhjax._defaults import USUAL_SIDE
from nhjax._errors import DataError
from nhjax._jax import Array
from nhjax.analysis.fit import Fit
from nhjax.analysis.posterior import Posterior
from nhjax.data.data import Data
from nhjax.data.levels import Level, spelled
from nhjax.data.row_groups import stress_groups
from nhjax.data.stress import UNNAMED, Changing, by_name
from nhjax.data.units import TEMPERATURES
from nhjax.data.use import LevelsAndShares
from nhjax.model.estimands.quantities import Acceleration, Quantile
from nhjax.model.stress.relations import Arrhenius, ByLevel, InversePower
from nhjax.model.stress.stress_units import relations_of
from nhjax.model.words import axis_name, stress_words, use_by_name
from nhjax.report.axes import finish, mark_ties, place_legend, start, text
from nhjax.report.factors import factors_of
from nhjax.report.levels import ages_of, stress_at_rows
from nhjax.report.modes import labels_of, name_of
from nhjax.report.question import Question, value_of
from nhjax.report.uncertainty import band_of, draw_band, mode_style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STRESS_POINTS = 12
_LIFE_COLOURS = "C0", "C9", "C7", "C3", "C8"  # for each of several lives; no mode has these first
_BESIDE = 0.15  # how far a factor's lives stand from its data, and from each other
_PLAIN_TICKS_BELOW = 20  # a log axis that spans a smaller ratio gets evenly spaced values
_NEAR_ZERO = 1e-9  # kelvin; it keeps the ends of a reciprocal axis finite


class _Kind(NamedTuple):
    """Rows that share a marker."""

    rows: Array
    cause: Any
    words: str
    colour: str
    marker: str


def life_stress(
    result: Fit | Posterior,
    use: Any,
    p: float | Sequence[float] = 0.1,
    level: float = 0.95,
    method: str | None = None,
    stress: str | None = None,
    ax: Axes | None = None,
    *,
    side: str = USUAL_SIDE,
) -> Axes:
    """A B-life against one stress, from the test's levels to that of use, with its bounds.

    The stress has its relation's own axis, on which the line is straight. For a factor, it is the
    life at each level. For a posterior, the line is the median. Each competing cause has a line
    and a marker of its own.

    Units at constant stresses are shown too. With several stresses, each unit's time is moved to
    the use level of the others, by the fitted acceleration.

    Args:
        result: A fit or a posterior of a life model.
        use: The stress at which the product runs: a value, or a dict of them by name.
        p: The share that has failed by the life in question: 0.1 for B10. A list gives a line
            for each.
        level: The confidence or credible level of the pointwise bounds.
        method: As for `Fit.estimate`; for a posterior, "equal-tail" (the default) or "hpd".
        stress: The name of the stress to vary. By default, the model's first. Others stay at `use`.
        ax: The Matplotlib axes to draw on. By default, new ones.
        side: "lower" or "upper" for a one-sided bound. A test with no failures gets a lower one.

    Returns:
        The axes.

    Raises:
        DataError: If the model has no life-stress relation.
        FitError: If the life is infinite, because too few units ever fail.
    """
    structure = result.structure
    if not structure.stresses:
        raise DataError("The model has no life-stress relation to draw. Give it one.")
    names = structure.in_order(structure.stresses)
    name = check.one_of(stress or names[0], names, "stress")
    if list(by_name(use)) == [UNNAMED]:
        use = {name: by_name(use)[UNNAMED]}
    shares = check.vector(p, "p").tolist()
    if not shares:
        raise DataError("p is empty. Give at least one value.")
    question = Question(use=use, p=shares[0], level=level, method=method, side=side)
    return draw_life_stress(result, question.checked().suited_to(result), shares, name, ax)


def draw_life_stress(
    result: Fit | Posterior,
    question: Question,
    shares: Sequence[float],
    name: str,
    ax: Axes | None = None,
) -> Axes:
    """For new units, whatever age the question gives."""
    ax = start(ax)
    structure = result.structure
    use = use_by_name(structure, question.use)
    levels = factors_of(structure).get(name)
    if levels is None:
        _draw_over_a_range(ax, result, question, shares, name)
    else:
        _draw_at_levels(ax, result, question, shares, name, levels)
    ax.set_yscale("log")
    others = {other: level for other, level in use.items() if other != name}
    note = None
    if result.data.path.is_constant:
        _draw_units(ax, result, question, name, levels)
        if others:
            note = text(f"Times are moved to {stress_words(structure, others, 4)}", 80)
    title = "Life against stress" if levels is None else "Life at each level"
    if question.given:
        title += ", for new units"
    finish(ax, axis_name(structure, name), result.data.time_name, title, legend=False)
    place_legend(ax, note)
    return ax


def _life_name(p: float) -> str:
    return f"B{100 * p:g} life"


def _colour(index: int) -> str:
    return _LIFE_COLOURS[index % len(_LIFE_COLOURS)]


def _draw_over_a_range(
    ax: Axes, result: Fit | Posterior, question: Question, shares: Sequence[float], name: str
) -> None:
    use = use_by_name(result.structure, question.use)
    use_level = use.get(name)
    marked = []
    if not isinstance(use_level, Changing | LevelsAndShares):
        marked = [float(check.scalar(use_level, f"use[{name!r}]"))]
    stresses = _stresses_to_draw(result, name, use_level, marked)
    across = use | {name: stresses}
    for index, p in enumerate(shares):
        band = band_of(result, question, Quantile(p, across))
        draw_band(ax, stresses, band, _life_name(p), _colour(index))
        if marked:
            at_use = band.centre[stresses == marked[0]]
            ax.plot(marked, at_use, "o", color="C3", label=None if index else "use")
    for index, label in enumerate(labels_of(result)):
        alone = value_of(result, Quantile(shares[0], across, label))
        words = text(f"{name_of(label)} alone")
        ax.plot(stresses, alone, ":", color=mode_style(index)[0], label=words)
    _set_stress_axis(ax, result, name, stresses)


def _stresses_to_draw(
    result: Fit | Posterior, name: str, use_level: Any, marked: list[float]
) -> Array:
    """A grid over the test and the use, or the levels of a relation that has nothing between."""
    data = ages_of(result)
    tested = np.r_[
        stress_at_rows(result.structure, data)[name], marked, getattr(use_level, "levels", [])
    ]
    if any(data.path.ramped) or not marked:  # a ramp may touch a stress that has no rate
        tested = tested[tested != 0]
    stresses = np.linspace(tested.min(), tested.max(), _STRESS_POINTS)
    for relation in relations_of(result.structure, name):
        if isinstance(relation, ByLevel):
            stresses = np.array(relation.levels)
    return np.union1d(stresses, marked)


def _minus_reciprocal(zero: float, degrees: Any) -> Any:
    """It rises with the temperature, so the axis runs from cold to hot."""
    return -1 / np.maximum(np.asarray(degrees) + zero, _NEAR_ZERO)


def _from_minus_reciprocal(zero: float, place: Any) -> Any:
    return -1 / np.minimum(place, -_NEAR_ZERO) - zero


def _set_stress_axis(ax: Axes, result: Fit | Posterior, name: str, stresses: Array) -> None:
    """The reciprocal of absolute temperature for Arrhenius and Eyring; the log for a power."""
    from matplotlib.ticker import AutoLocator, NullLocator, ScalarFormatter

    relation, *_ = relations_of(result.structure, name)
    if isinstance(relation, Arrhenius):
        zero, _ = TEMPERATURES[relation.unit]
        there_and_back = partial(_minus_reciprocal, zero), partial(_from_minus_reciprocal, zero)
        ax.set_xscale("function", functions=there_and_back)
    elif isinstance(relation, InversePower) and stresses.min() > 0:
        ax.set_xscale("log")
        if stresses.max() < _PLAIN_TICKS_BELOW * stresses.min():
            ax.xaxis.set(major_locator=AutoLocator(), minor_locator=NullLocator())
            ax.xaxis.set_major_formatter(ScalarFormatter())


def _draw_at_levels(
    ax: Axes,
    result: Fit | Posterior,
    question: Question,
    shares: Sequence[float],
    name: str,
    levels: Sequence[Level],
) -> None:
    across = use_by_name(result.structure, question.use) | {name: levels}
    places = np.arange(len(levels))
    for index, p in enumerate(shares):
        band = band_of(result, question, Quantile(p, across))
        beside = places + _BESIDE * index / len(shares)
        style: dict[str, Any] = {"color": _colour(index), "label": None if index else band.label}
        ax.vlines(beside, band.lower, band.upper, lw=6, alpha=0.3, **style)
        marker = "o" if question.has_estimates else "^"
        ax.plot(beside, band.centre, marker, color=_colour(index), label=_life_name(p))
    for index, label in enumerate(labels_of(result)):
        alone = value_of(result, Quantile(shares[0], across, label))
        words = text(f"{name_of(label)} alone")
        ax.plot(places, alone, "_", ms=14, color=mode_style(index)[0], label=words)
    ax.set_xticks(places, [text(spelled(level)) for level in levels])
    ax.set_xlim(-0.5, len(levels) - 0.5)


def _moved_times(
    result: Fit | Posterior, question: Question, name: str, rows: Array, cause: Any
) -> Array:
    """The rows' times, as they would be at the use level of every other stress."""
    data = ages_of(result)
    if len(result.structure.stresses) == 1:
        return data.latest[rows]
    groups = stress_groups(data.path, len(data))[rows]
    _, firsts, group = np.unique(groups, return_index=True, return_inverse=True)
    tested = {x: at[rows][firsts] for x, at in stress_at_rows(result.structure, data).items()}
    moved = use_by_name(result.structure, question.use) | {name: tested[name]}
    factors = value_of(result, Acceleration(tested, moved, cause, question.p))
    return np.asarray(data.latest[rows] * factors[group])


def _kinds_of_lives(result: Fit | Posterior) -> list[_Kind]:
    data = result.data
    unclaimed = np.array(data.failed)
    kinds = []
    for index, label in enumerate(labels_of(result)):
        if label in data.labels:
            kinds.append(_Kind(data.failed_from(label), label, name_of(label), *mode_style(index)))
            unclaimed &= ~data.failed_from(label)
    kinds.append(_Kind(unclaimed, None, "mode not known" if kinds else "failed", "dimgrey", "x"))
    kinds.append(_Kind(~data.failed, None, "still working", "dimgrey", "^"))
    return kinds


def _last_readings(ages: Data) -> list[_Kind]:
    """One row for each level that has aged: they show how long the test was."""
    level = stress_groups(ages.path, len(ages))
    order = np.lexsort([ages.time, level])
    last = order[np.diff(level[order], append=-1) != 0]
    is_last = np.isin(np.arange(len(ages)), last) & (ages.time > 0)
    return [_Kind(is_last, None, "last reading", "dimgrey", "^")]


def _draw_units(
    ax: Axes, result: Fit | Posterior, question: Question, name: str, levels: Sequence[Level] | None
) -> None:
    """Each row's time, at its stress, or beside its level."""
    data = ages_of(result)
    places = stress_at_rows(result.structure, data)[name]
    if levels is not None:
        places = np.array([levels.index(level) for level in places.tolist()]) - _BESIDE
    kinds = _kinds_of_lives(result) if result.structure.has_failure_times else _last_readings(data)
    for is_of_kind, cause, words, colour, marker in kinds:
        rows = np.flatnonzero(is_of_kind & (data.count > 0))
        if len(rows):
            time = _moved_times(result, question, name, rows, cause)
            ax.plot(places[rows], time, marker, color=colour, mfc="none", label=text(words))
            mark_ties(ax, places[rows], time, data.count[rows], colour, left=marker != "^")
