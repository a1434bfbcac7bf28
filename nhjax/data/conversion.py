"""From stress as users state it to its array form, and back."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from nhjax._jax import Array, array_module
from nhjax.data.course import Course
from nhjax.data.levels import Labels, Levels, codes_of, texts_among
from nhjax.data.path import AnyPath, Path
from nhjax.data.stress import Changing, Profile, Ramp, Step, Stress, check_row_steps, normalise

# They become pytrees here, since the file reader makes them without JAX.
for _kind in (Labels, Step, Ramp, Profile):
    jax.tree_util.register_pytree_node_class(_kind)


def to_path(stress: Stress, changes: Mapping[str, Array] | None = None) -> AnyPath:
    """The array form. `changes` holds the change times of failure-triggered steps."""
    stress = {name: codes_of(one) for name, one in stress.items()}
    if any(isinstance(one, Profile) for one in stress.values()):
        return _to_course(stress)
    xp = array_module(stress, changes)
    steps = {name: one for name, one in stress.items() if isinstance(one, Step)}
    times = {name: (changes or {}).get(name, step.at) for name, step in steps.items()}
    start = xp.concatenate([xp.zeros(1), *times.values()])
    if len(times) > 1:
        start = xp.sort(start)
    per_row = [one.size for one in stress.values() if not isinstance(one, Step | Ramp)]
    shape = (len(start), max(per_row, default=1))
    check_row_steps(rows=shape[1], steps=shape[0])
    levels, slopes = [], []
    for name, one in stress.items():
        if isinstance(one, Step):
            passed = _changes_by(start, xp.asarray(times[name]))
            level = xp.asarray(one.levels)[passed][:, None]
        else:
            level = one.start if isinstance(one, Ramp) else one
        levels.append(xp.broadcast_to(level, shape))
        slopes.append(xp.broadcast_to(one.slope if isinstance(one, Ramp) else 0.0, (1, shape[1])))
    ramps = [one for one in stress.values() if isinstance(one, Ramp)]
    return Path(
        xp.broadcast_to(start[:, None], shape),
        xp.stack(levels) if levels else xp.zeros((0, *shape)),
        xp.stack(slopes) if slopes else xp.zeros((0, 1, shape[1])),
        ramped=tuple(isinstance(one, Ramp) for one in stress.values()),
        from_zero=len(ramps) == len(stress) == 1 and ramps[0].from_zero,
    )


def _changes_by(moments: Array, changes: Array) -> Array:
    """How many of the changes have come by each moment."""
    xp = array_module(moments, changes)
    if xp is np:  # NumPy would store the table of all pairs, as compiled code does not
        return np.searchsorted(np.sort(changes), moments, "right")
    return xp.sum(changes[None] <= moments[:, None], axis=1)


def _to_course(stress: Stress) -> Course:
    """Every stress on the knots of all, with a track for each setting of the constant ones."""
    xp = array_module(stress)
    changing = {name: one for name, one in stress.items() if isinstance(one, Changing)}
    repeats = any(getattr(one, "repeat", False) for one in changing.values())
    knots = {name: _knots(one) for name, one in changing.items()}
    edges = xp.concatenate([times for times, _ in knots.values()])
    edges = np.unique(edges) if xp is np else xp.sort(edges)
    start, end = (edges[:-1], edges[1:]) if repeats else (edges, xp.append(edges[1:], np.inf))
    span = xp.where((end > start) & (end < np.inf), end - start, 1.0)
    others = [one for name, one in stress.items() if name not in changing]
    settings = xp.stack(xp.broadcast_arrays(xp.zeros(1), *others))
    track = np.arange(settings.shape[1])
    if xp is np:
        settings, track = np.unique(settings, return_inverse=True, axis=1)
    check_row_steps(rows=settings.shape[1], steps=len(start))
    constants, shape, ends = iter(settings[1:]), (len(start), settings.shape[1]), []
    for name, one in stress.items():
        if isinstance(one, Ramp):
            own = one.start + one.slope * xp.stack([start, start + span])[..., None]
        else:
            own = _ends(*knots[name], start, end)[..., None] if name in knots else next(constants)
        ends.append(xp.broadcast_to(own, (2, *shape)))
    level, last = xp.stack(ends, axis=1)
    return Course(
        xp.broadcast_to(start[:, None], shape),
        xp.broadcast_to(span[:, None], shape),
        level,
        last,
        xp.full(shape[1], end[-1]),
        track.ravel(),
        tuple(isinstance(one, Ramp) or getattr(one, "ramps", False) for one in stress.values()),
        repeats,
    )


def _knots(one: Changing) -> tuple[Array, Array]:
    if isinstance(one, Profile):
        return one.times, one.levels
    if isinstance(one, Ramp):
        return np.zeros(1), np.zeros(1)
    xp = array_module(one)
    return xp.append(0.0, xp.repeat(one.at, 2)), xp.repeat(one.levels, 2)[:-1]


def _ends(times: Array, levels: Array, start: Array, end: Array) -> Array:
    """The levels just after each `start` and just before each `end`, with no knot between."""
    xp = array_module(times, levels, start)
    times, levels = xp.asarray(times), xp.asarray(levels)
    before = xp.searchsorted(times, start, "right") - 1
    after = xp.minimum(before + 1, len(times) - 1)
    moments = xp.where(after > before, xp.stack([start, end]), times[before])
    share = (moments - times[before]) / xp.where(after > before, times[after] - times[before], 1.0)
    low, high = levels[before], levels[after]
    return xp.where(share < 0.5, low + (high - low) * share, high - (high - low) * (1 - share))


def stresses_of(names: tuple[str, ...], path: AnyPath, rows: int) -> list[tuple[int, Stress]]:
    """The inverse of `to_path`: each run of rows that share a history, by its size and stress."""
    if path.is_constant:
        levels = path.opening[:, 0] if path.width == 1 else path.opening
        return [(rows, normalise(dict(zip(names, levels, strict=True)), rows))]
    firsts = [0, *np.flatnonzero((path.keys[:, 1:] != path.keys[:, :-1]).any(axis=0)) + 1]

    def one(index: int, row: int) -> Any:
        if isinstance(path, Course):
            return _on_track(path, index, int(path.track[row]))
        start, level = path.start[:, row], path.level[index, :, row]
        if path.slope[index, 0, row] > 0:
            return Ramp(path.slope[index, 0, row], level[0])
        changes = np.flatnonzero((np.diff(level) != 0) & (start[1:] != np.inf)) + 1
        return Step(level[[0, *changes]], at=start[changes]) if len(changes) else level[0]

    stresses = [normalise({name: one(i, row) for i, name in enumerate(names)}) for row in firsts]
    return list(zip(np.diff([*firsts, rows]).tolist(), stresses, strict=True))


def _on_track(course: Course, index: int, track: int) -> Any:
    period, begun = course.period[track], course.start[:, track] < course.period[track]
    start, span = course.start[begun, track], course.span[begun, track]
    level, last = course.level[index, begun, track], course.last[index, begun, track]
    if np.all((level == level[0]) & (last == level[0])):
        return level[0]
    if period == np.inf and last[-1] != level[-1]:
        return Ramp((last[-1] - level[-1]) / span[-1], level[0])
    end = np.append(start[1:], min(period, start[-1] + span[-1]))
    return Profile(np.c_[start, end].ravel(), np.c_[level, last].ravel(), bool(period < np.inf))


def with_texts(stress: Stress, levels: Levels) -> Stress:
    """The same, with Labels where `levels` has text."""
    pairs = zip(stress.items(), map(texts_among, levels), strict=True)
    return {name: Labels(x, texts) if texts else x for (name, x), texts in pairs}
