"""A test's stress levels: the rows that share a stress history, and a name for each."""

from typing import Any, NamedTuple

import numpy as np

from nhjax.analysis.fit import Fit
from nhjax.analysis.posterior import Posterior
from nhjax.data.course import Course
from nhjax.data.data import Data
from nhjax.data.levels import named, texts_among
from nhjax.data.path import AnyPath
from nhjax.data.readings import Readings
from nhjax.data.row_groups import parts_of, stress_groups
from nhjax.data.units import shown_unit
from nhjax.model.binding import is_steady
from nhjax.model.structure import Structure
from nhjax.model.words import bare_name, goes_without_saying, unit_of, with_stress_unit

_MOST_STEPS = 4  # in a label; with more, the middle ones are left out
_INSIDE = 1e-6  # a distance from the hull, relative to its extent, that counts as none


class Level(NamedTuple):
    label: str
    rows: np.ndarray
    units: float
    failures: float


def ages_of(result: Fit | Posterior) -> Data:
    """Each row's time and stress, and what the file said: the same for lives and for readings."""
    data = result.data
    return data.ages if isinstance(data, Readings) else data


def sort_key(level: Any) -> tuple[bool, Any]:
    """Numbers come before text."""
    return isinstance(level, str), level


def level_count(data: Data) -> int:
    return int(stress_groups(data.path, len(data)).max()) + 1


def levels_of(structure: Structure | None, data: Data) -> list[Level]:
    """Those that have units, sorted by the stresses in the user's order. No two have one label."""
    group = stress_groups(data.path, len(data))
    levels = []
    for index in np.unique(group[data.count * data.weight > 0]):
        rows = np.flatnonzero(group == index)
        count = np.asarray(data.count)[rows]
        failures = count[data.failed[rows]].sum()
        label = _label(structure, data, rows[0])
        levels.append(Level(label=label, rows=rows, units=count.sum(), failures=failures))
    if structure and data.path.is_constant and data.stress_names:
        by_row = [data.stress[name] for name in structure.in_order(data.stress_names)]
        levels.sort(key=lambda level: [sort_key(values[level.rows[0]]) for values in by_row])
    labels = [level.label for level in levels]
    return [
        level._replace(label=f"{i}: {level.label}") if labels.count(level.label) > 1 else level
        for i, level in enumerate(levels, 1)
    ]


def _label(structure: Structure | None, data: Data, row: int) -> str:
    """The name of the row's profile, if it has one, and its stresses in the user's order."""
    path = data.path.take(np.array([row]))
    parts = []
    for name in structure.in_order(data.stress_names) if structure else data.stress_names:
        index = data.stress_names.index(name)
        words = _history_words(data, path, index)
        stated = data.stress_units.get(name)
        unit = (structure and unit_of(structure, name)) or (stated and shown_unit(stated))
        is_one_level = _is_one_level(path, index)
        is_text = is_one_level and words in texts_among(data.levels[index])
        if is_text and len(data.stress_names) > 1:
            parts.append(words)
        elif not is_one_level or not unit:
            parts.append(f"{bare_name(name)} ({unit}) {words}" if unit else f"{name} {words}")
        elif len(data.stress_names) == 1 or (structure and goes_without_saying(structure, name)):
            parts.append(with_stress_unit(words, unit))
        else:
            parts.append(f"{bare_name(name)} {with_stress_unit(words, unit)}")
    stresses = ", ".join(parts) or "all units"
    profiles = data.source.profiles if data.source else ()
    profile = profiles[parts_of(data)[row]] if profiles else ""
    return f"{profile}: {stresses}" if profile else stresses


def _is_one_level(path: AnyPath, index: int) -> bool:
    if isinstance(path, Course):
        ends = np.r_[path.level[index, :, path.track[0]], path.last[index, :, path.track[0]]]
        return bool(np.ptp(ends) == 0)
    return not path.slope[index].any() and bool(is_steady(path, index))


def _history_words(data: Data, path: AnyPath, index: int) -> str:
    """One stress of one row's path: its range, its ramp, or its steps."""

    def in_words(levels: np.ndarray) -> list[str]:
        return [x if isinstance(x, str) else f"{x:g}" for x in named(levels, data.levels[index])]

    if isinstance(path, Course):
        track = path.track[0]
        levels = np.r_[path.level[index, :, track], path.last[index, :, track]]
        return " to ".join(dict.fromkeys(in_words(np.array([levels.min(), levels.max()]))))
    if slope := float(path.slope[index, 0, 0]):
        return f"ramp {slope:g}"
    levels = np.asarray(path.level[index, :, 0])
    starts = np.asarray(path.start[:, 0])
    changes = (np.diff(levels, prepend=np.nan) != 0) & np.isfinite(starts)
    first, *later = in_words(levels[changes])
    steps = [f"{level} at {time:g}" for level, time in zip(later, starts[changes][1:], strict=True)]
    if len(steps) >= _MOST_STEPS:
        steps[1:-1] = ["\u2026"]
    return " \u2192 ".join([first, *steps])


def stress_at_rows(structure: Structure, data: Data) -> dict[str, np.ndarray]:
    """Each of the model's stresses, under the model's name for it, at each row's time."""
    in_data = data.stress
    return {
        name: np.asarray(in_data[name] if name in in_data else next(iter(in_data.values())))
        for name in structure.in_order(structure.stresses)
    }


def stresses_tested(structure: Structure, data: Data) -> dict[str, list[Any]]:
    """The stresses at which units failed or left. A ramp's start has no rate."""
    kept = (data.count > 0) & (data.time > 0 if any(data.path.ramped) else True)
    return {name: x[kept].tolist() for name, x in stress_at_rows(structure, data).items()}


def surrounds(stresses: list[np.ndarray], point: list[float]) -> bool:
    """Whether the point is in the convex hull of the rows."""
    from scipy.optimize import nnls

    offsets = np.unique(np.column_stack(stresses) - point, axis=0).T
    offsets /= np.maximum(np.abs(offsets).max(axis=1, keepdims=True), np.finfo(float).tiny)
    weighted_means = np.vstack([offsets, np.ones(offsets.shape[1])])
    _, distance = nnls(weighted_means, np.r_[np.zeros(len(point)), 1])
    return bool(distance < _INSIDE)
