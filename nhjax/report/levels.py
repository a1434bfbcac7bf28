"""A test's stress levels: the rows that share a stress history, and a name for each."""

from typing import NamedTuple

import numpy as np

from nhjax.data.course import Course
from nhjax.data.data import Data
from nhjax.data.levels import named
from nhjax.data.row_groups import stress_groups
from nhjax.model.structure import Structure
from nhjax.model.words import unit_of

_MOST_STEPS = 4


class Level(NamedTuple):
    label: str
    rows: np.ndarray
    units: float
    failures: float


def level_count(data: Data) -> int:
    return int(stress_groups(data.path, len(data)).max()) + 1


def levels_of(structure: Structure | None, data: Data) -> list[Level]:
    """Those that have units. No two have one label."""
    group, found = stress_groups(data.path, len(data)), []
    for index in np.unique(group[data.count * data.weight > 0]):
        rows = np.flatnonzero(group == index)
        count = np.asarray(data.count)[rows]
        label = _label(structure, data, rows[0])
        found.append(Level(label, rows, count.sum(), count[data.failed[rows]].sum()))
    labels = [level.label for level in found]
    return [
        level._replace(label=f"{i}: {level.label}") if labels.count(level.label) > 1 else level
        for i, level in enumerate(found, 1)
    ]


def _label(structure: Structure | None, data: Data, row: int) -> str:
    parts, path = [], data.path.take(np.array([row]))
    for index, name in enumerate(data.stress_names):

        def said(levels: np.ndarray, index: int = index) -> list[str]:
            return [
                x if isinstance(x, str) else f"{x:g}" for x in named(levels, data.levels[index])
            ]

        if isinstance(path, Course):
            levels = np.r_[path.level[index, :, path.track[0]], path.last[index, :, path.track[0]]]
            words = " to ".join(dict.fromkeys(said(np.array([levels.min(), levels.max()]))))
        elif slope := float(path.slope[index, 0, 0]):
            words = f"ramp {slope:g}"
        else:
            levels, starts = np.asarray(path.level[index, :, 0]), np.asarray(path.start[:, 0])
            changes = (np.diff(levels, prepend=np.nan) != 0) & np.isfinite(starts)
            first, *later = said(levels[changes])
            steps = [f"{x} at {t:g}" for x, t in zip(later, starts[changes][1:], strict=True)]
            if len(steps) >= _MOST_STEPS:
                steps[1:-1] = ["\u2026"]
            words = " \u2192 ".join([first, *steps])
        is_plain = path.is_constant and len(data.stress_names) == 1
        unit = unit_of(structure, name) if structure and is_plain else None
        parts.append(f"{words} {unit}" if unit else f"{name} {words}")
    return ", ".join(parts) or "all units"


def stress_at_rows(structure: Structure, data: Data) -> dict[str, np.ndarray]:
    """Each of the model's stresses, under the model's name for it, at each row's time."""
    own = data.stress
    return {
        name: np.asarray(own[name] if name in own else next(iter(own.values())))
        for name in structure.stresses
    }


def surrounds(stresses: list[np.ndarray], point: list[float]) -> bool:
    """Whether the point is in the convex hull of the rows."""
    from scipy.optimize import nnls

    offsets = np.unique(np.column_stack(stresses) - point, axis=0).T
    offsets /= np.maximum(np.abs(offsets).max(axis=1, keepdims=True), np.finfo(float).tiny)
    weighted_means = np.vstack([offsets, np.ones(offsets.shape[1])])
    return bool(nnls(weighted_means, np.r_[np.zeros(len(point)), 1])[1] < 1e-6)
