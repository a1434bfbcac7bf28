"""From stress as users state it to its array form, and back."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from nhjax._errors import DataError
from nhjax._jax import Array, array_module
from nhjax.data.course import Course
from nhjax.data.levels import Labels, Levels, codes_of, texts_among
from nhjax.data.path import FALL_BESIDE_PROFILE, AnyPath, Path
from nhjax.data.stress import (
    Changing,
    Profile,
    Ramp,
    Step,
    Stress,
    check_row_steps,
    has_ramps,
    normalise,
)
from nhjax.data.use import DutyCycle, StressMix

# They become pytrees here, since the file reader makes them without JAX.
for _kind in (Labels, Step, Ramp, Profile, DutyCycle, StressMix):
    jax.tree_util.register_pytree_node_class(_kind)


def to_path(stress: Stress, changes: Mapping[str, Array] | None = None) -> AnyPath:
    """The array form. `changes` holds the change times of failure-triggered steps."""
    stress = {name: codes_of(history) for name, history in stress.items()}
    if any(isinstance(history, Profile) for history in stress.values()):
        return _to_course(stress)
    xp = array_module(stress, changes)
    steps = {name: history for name, history in stress.items() if isinstance(history, Step)}
    change_times = {name: (changes or {}).get(name, step.at) for name, step in steps.items()}
    start = xp.concatenate([xp.zeros(1), *change_times.values()])
    if len(change_times) > 1:
        start = xp.sort(start)
    constants = [history for history in stress.values() if not isinstance(history, Step | Ramp)]
    rows = max((constant.size for constant in constants), default=1)
    shape = (len(start), rows)
    check_row_steps(rows=rows, steps=len(start))

    levels = []
    slopes = []
    for name, history in stress.items():
        if isinstance(history, Step):
            passed = _changes_by(start, xp.asarray(change_times[name]))
            level = xp.asarray(history.levels)[passed][:, None]
        elif isinstance(history, Ramp):
            level = history.start
        else:
            level = history
        slope = history.slope if isinstance(history, Ramp) else 0.0
        levels.append(xp.broadcast_to(level, shape))
        slopes.append(xp.broadcast_to(slope, (1, rows)))
    ramps = [history for history in stress.values() if isinstance(history, Ramp)]
    return Path(
        start=xp.broadcast_to(start[:, None], shape),
        level=xp.stack(levels) if levels else xp.zeros((0, *shape)),
        slope=xp.stack(slopes) if slopes else xp.zeros((0, 1, rows)),
        ramped=tuple(isinstance(history, Ramp) for history in stress.values()),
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
    changing = {name: history for name, history in stress.items() if isinstance(history, Changing)}
    if any(isinstance(history, Ramp) and history.falls for history in changing.values()):
        raise DataError(FALL_BESIDE_PROFILE)
    repeats = any(getattr(history, "repeat", False) for history in changing.values())
    knots = {name: _knots(history) for name, history in changing.items()}
    edges = xp.concatenate([times for times, _ in knots.values()])
    edges = np.unique(edges) if xp is np else xp.sort(edges)
    start = edges[:-1] if repeats else edges
    end = edges[1:] if repeats else xp.append(edges[1:], np.inf)
    span = xp.where((end > start) & (end < np.inf), end - start, 1.0)

    constants = [history for name, history in stress.items() if name not in changing]
    # The row of zeros gives one track where no stress is constant.
    settings = xp.stack(xp.broadcast_arrays(xp.zeros(1), *constants))
    track = np.arange(settings.shape[1])
    if xp is np:
        settings, track = np.unique(settings, return_inverse=True, axis=1)
    tracks = settings.shape[1]
    check_row_steps(rows=tracks, steps=len(start))

    constant_levels = iter(settings[1:])
    shape = (len(start), tracks)
    segment_ends = []
    for name, history in stress.items():
        if isinstance(history, Ramp):
            ends = history.start + history.slope * xp.stack([start, start + span])[..., None]
        elif name in knots:
            times, levels = knots[name]
            ends = _ends(times, levels, start, end)[..., None]
        else:
            ends = next(constant_levels)
        segment_ends.append(xp.broadcast_to(ends, (2, *shape)))
    level, last = xp.stack(segment_ends, axis=1)
    is_shares = all(getattr(history, "is_shares", False) for history in changing.values())
    return Course(
        start=xp.broadcast_to(start[:, None], shape),
        span=xp.broadcast_to(span[:, None], shape),
        level=level,
        last=last,
        period=xp.full(tracks, end[-1]),
        track=track.ravel(),
        ramped=tuple(map(has_ramps, stress.values())),
        repeats=repeats,
        averaged=np.ones(tracks, bool) if is_shares else None,
        has_stairs=not is_shares,
    )


def _knots(history: Changing) -> tuple[Array, Array]:
    """Their times and levels. A step has two at each change, and a ramp needs only a start."""
    if isinstance(history, Profile):
        return history.times, history.levels
    if isinstance(history, Ramp):
        return np.zeros(1), np.zeros(1)
    xp = array_module(history)
    return xp.append(0.0, xp.repeat(history.at, 2)), xp.repeat(history.levels, 2)[:-1]


def _ends(times: Array, levels: Array, start: Array, end: Array) -> Array:
    """The levels just after each `start` and just before each `end`, with no knot between."""
    xp = array_module(times, levels, start)
    times = xp.asarray(times)
    levels = xp.asarray(levels)
    before = xp.searchsorted(times, start, "right") - 1
    after = xp.minimum(before + 1, len(times) - 1)
    moments = xp.where(after > before, xp.stack([start, end]), times[before])
    share = (moments - times[before]) / xp.where(after > before, times[after] - times[before], 1.0)
    low = levels[before]
    high = levels[after]
    # Measured from the nearer knot, so that the level at each knot is exact.
    return xp.where(share < 0.5, low + (high - low) * share, high - (high - low) * (1 - share))


def stresses_of(names: tuple[str, ...], path: AnyPath, rows: int) -> list[tuple[int, Stress]]:
    """The inverse of `to_path`: each run of rows that share a history, by its size and stress."""
    if path.is_constant:
        levels = path.opening[:, 0] if path.width == 1 else path.opening
        return [(rows, normalise(dict(zip(names, levels, strict=True)), rows))]
    differs_from_previous = (path.keys[:, 1:] != path.keys[:, :-1]).any(axis=0)
    firsts = [0, *np.flatnonzero(differs_from_previous) + 1]
    stresses = [
        normalise({name: _in_row(path, index, row) for index, name in enumerate(names)})
        for row in firsts
    ]
    sizes = np.diff([*firsts, rows]).tolist()
    return list(zip(sizes, stresses, strict=True))


def _in_row(path: AnyPath, index: int, row: int) -> Any:
    """One stress of one row, as a user would state it."""
    if isinstance(path, Course):
        return _on_track(path, index, int(path.track[row]))
    start = path.start[:, row]
    level = path.level[index, :, row]
    if path.slope[index, 0, row] != 0:
        return Ramp(path.slope[index, 0, row], level[0])
    changes = np.flatnonzero((np.diff(level) != 0) & (start[1:] != np.inf)) + 1
    return Step(level[[0, *changes]], at=start[changes]) if len(changes) else level[0]


def _on_track(course: Course, index: int, track: int) -> Any:
    """One stress on one track, as a number, a Ramp or a Profile."""
    period = course.period[track]
    begun = course.start[:, track] < period
    start = course.start[begun, track]
    span = course.span[begun, track]
    level = course.level[index, begun, track]
    last = course.last[index, begun, track]
    if np.all((level == level[0]) & (last == level[0])):
        return level[0]
    if period == np.inf and last[-1] != level[-1]:
        return Ramp((last[-1] - level[-1]) / span[-1], level[0])
    end = np.append(start[1:], min(period, start[-1] + span[-1]))
    profile = Profile(np.c_[start, end].ravel(), np.c_[level, last].ravel(), bool(period < np.inf))
    profile.is_shares = course.averaged is not None and bool(course.averaged[track])
    return profile


def with_texts(stress: Stress, levels: Levels) -> Stress:
    """The same, with Labels where `levels` has text."""
    pairs = zip(stress.items(), map(texts_among, levels), strict=True)
    return {name: Labels(x, texts) if texts else x for (name, x), texts in pairs}
