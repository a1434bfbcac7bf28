"""Course: the array form of stress that follows a `Profile`.

A `Path` spells out each row's few segments. A course may have thousands, or repeat for ever, so
rows share tracks, and a time is located on its track.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, ClassVar, NamedTuple

import jax
import numpy as np
from jax import lax

from nhjax._jax import Array, array_module, is_traced

_ROUNDING = 1e-13  # of a time, relative
_NEAR_ZERO = 1e-14  # of a ramp's other end: the least stress on a ramp that touches zero
_VISITED_AT = 0.25, 0.75  # the shares of a segment at which `visits` reads the stress


class Place(NamedTuple):
    """Where some times lie. A knot belongs to the earlier segment."""

    track: Array
    cycles: Array  # whole ones before
    segment: Array
    offset: Array  # from the segment's start


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Course:
    """Stress goes straight from `level` to `last` over each segment's `span`.

    A track that does not repeat has an infinite period, and its last segment carries on past its
    span. A segment that never begins starts at infinity.

    An `averaged` track is a cycle that is known only by its shares of time. A unit on it ages at
    the cycle's mean rate at every moment.
    """

    start: Annotated[Array, "segments tracks"]
    span: Annotated[Array, "segments tracks"]
    level: Annotated[Array, "stresses segments tracks"]
    last: Annotated[Array, "stresses segments tracks"]
    period: Annotated[Array, "tracks"]
    track: Annotated[Array, "rows"]  # of length 1 where all rows share one
    ramped: tuple[bool, ...] = field(metadata={"static": True})
    repeats: bool = field(metadata={"static": True})

    averaged: Annotated[Array, "tracks"] | None = None  # None where no track is
    # Whether a time on it is a staircase in the parameters, as it is unless all are averaged.
    has_stairs: bool = field(default=True, metadata={"static": True})
    # Whether times on it get their derivatives from `life.with_smooth_slope`.
    has_smooth_slopes: bool = field(default=False, metadata={"static": True})

    from_zero: ClassVar[bool] = False
    is_constant: ClassVar[bool] = False

    @property
    def segments(self) -> int:
        return int(self.start.shape[0])

    @property
    def width(self) -> int:
        return int(self.track.shape[-1])

    @property
    def lengths(self) -> Annotated[Array, "segments tracks"]:
        """How long each segment lasts; 0 for one that never begins or never ends."""
        xp = array_module(self)
        end = xp.minimum(xp.concatenate([self.start[1:], self.period[None]]), self.period)
        return xp.where(end < np.inf, end, 0.0) - xp.where(end < np.inf, self.start, 0.0)

    @property
    def opening(self) -> Annotated[Array, "stresses rows"]:
        return array_module(self).asarray(self.level)[:, 0, self.track]

    @property
    def keys(self) -> Array:
        return self.track[None]

    def take(self, rows: Array) -> "Course":
        if self.width == 1:
            return self
        return replace(self, track=array_module(self, rows).asarray(self.track)[..., rows])

    def with_smooth_slopes(self, wanted: bool = True) -> "Course":
        return replace(self, has_smooth_slopes=wanted and self.has_stairs)

    def select(self, stresses: Sequence[int]) -> "Course":
        index = np.array(stresses, int)
        ramped = tuple(self.ramped[i] for i in stresses)
        return replace(self, level=self.level[index], last=self.last[index], ramped=ramped)

    def locate(self, time: Array) -> Place:
        xp = array_module(self, time)
        track, time = xp.broadcast_arrays(self.track, time)
        cycles = xp.zeros(time.shape)
        if self.repeats:
            period = xp.asarray(self.period)[track]
            repeats = period < np.inf
            period = xp.where(repeats, period, 1.0)
            cycles = xp.where(repeats, xp.maximum(xp.ceil(time / period) - 1, 0.0), 0.0)
            rest = time - cycles * period  # beyond 1e16 cycles, rounding leaves anything
            rest = xp.where(rest > period, period, xp.where(rest < 0, 0.0, rest))
            if self.averaged is not None:  # a part of a cycle then counts as that part of a whole
                is_averaged = xp.asarray(self.averaged)[track]
                cycles = xp.where(is_averaged, time / period, cycles)
                rest = xp.where(is_averaged, 0.0, rest)
            time = xp.where(repeats, rest, time)
        start = xp.asarray(self.start)
        segment = last_below(start, track, time)
        offset = time - start[segment, track]
        return Place(track=track, cycles=cycles, segment=segment, offset=offset)

    def stress_in(self, segment: Array, track: Array, offset: Array) -> Array:
        """(stresses, ...): the stress `offset` into some segments."""
        xp = array_module(self, segment, track, offset)

        def with_offsets_axes(index: Array) -> Array:
            return index[(None,) * (xp.ndim(offset) - xp.ndim(index))]

        segment = with_offsets_axes(segment)
        track = with_offsets_axes(track)
        level = xp.asarray(self.level)[:, segment, track]
        last = xp.asarray(self.last)[:, segment, track]
        stress = level + (last - level) * (offset / xp.asarray(self.span)[segment, track])
        # At the very end of a ramp to zero, the log of the stress must still exist.
        near = _NEAR_ZERO * (level + last)
        return xp.where((level * last == 0) & (abs(stress) < abs(near)), near, stress)

    def ends_of(self, segment: Array, track: Array, offset: Array) -> Array:
        """(stresses, 2, ...): the stress at some segments' starts, and `offset` into them."""
        xp = array_module(self, segment, track, offset)
        segment, track, offset = xp.broadcast_arrays(segment, track, offset)
        level = xp.asarray(self.level)[:, segment, track]
        last = xp.asarray(self.last)[:, segment, track]
        share = offset / xp.asarray(self.span)[segment, track]
        # Under a negative power, even a rounding error's worth of a fall to zero counts.
        clock = xp.asarray(self.start)[segment, track] + offset
        rest = 1 - share
        rest -= lax.stop_gradient(xp.where(abs(rest) * offset <= _ROUNDING * clock, rest, 0.0))
        rise = last - level
        reached = xp.where(share < 0.5, level + rise * share, last - rise * rest)
        # A ramp from zero that has not begun has no stress to take the log of, and no duration.
        return xp.stack([level, xp.where(offset > 0, reached, last)], axis=1)

    def stress_at(self, time: Array) -> Annotated[Array, "stresses rows"]:
        place = self.locate(time)
        return self.stress_in(place.segment, place.track, place.offset)

    def visits(self, time: Array, units: Array) -> tuple[Array, Array]:
        """Stresses that were met before `time`, with weights that are 0 for the rest."""
        xp = array_module(self, time, units)
        tracks = np.arange(self.start.shape[1])
        units_on_track = xp.where(self.track == tracks[:, None], units, 0.0)
        reach = xp.minimum(xp.where(units_on_track > 0, time, 0.0).max(axis=1), self.period)
        end = xp.concatenate([self.start[1:], self.period[None]])
        spent = xp.minimum(end, reach) - xp.minimum(self.start, reach)
        offset = spent * np.array(_VISITED_AT)[:, None, None]
        stress = self.stress_in(np.arange(self.segments)[:, None], tracks, offset)
        weights = spent / xp.where(reach > 0, reach, 1.0) * units_on_track.sum(axis=1)
        return stress.reshape(len(stress), -1, len(tracks)), xp.concatenate([weights, weights])

    def extremes(self, index: int) -> tuple[Array, Array]:
        """One stress's values at the ends of its segments, and whether each is on a ramp."""
        xp = array_module(self)
        level = self.level[index]
        last = self.last[index]
        is_ramp = level != last
        return xp.stack([level, last]).reshape(1, -1), xp.stack([is_ramp, is_ramp]).ravel()

    def is_in_order(self) -> Array:
        xp = array_module(self)
        rising = (self.start[1:] >= self.start[:-1]).all() & (self.start[0] == 0).all()
        return rising & (self.period > 0).all() & xp.isfinite(self.level + self.last).all()

    def changes(self, most: int) -> Array:
        """The times of the first `most` knots of the first row's track; inf beyond its last."""
        xp = array_module(self)
        track = self.track[0]
        cycle, segment = np.divmod(np.arange(most), self.segments)
        period = xp.asarray(self.period)[track]
        shift = xp.where(period < np.inf, period, 0.0) * cycle
        start = xp.minimum(xp.asarray(self.start)[segment, track], period)
        return xp.where((cycle == 0) | (period < np.inf), start + shift, np.inf)


def last_below(table: Annotated[Array, "entries columns"], column: Array, value: Array) -> Array:
    """The last entry of each value's rising column that is below it, or else 0."""
    xp = array_module(table, column, value)
    if table.shape[1] == 1:
        how = {"method": "scan_unrolled"} if is_traced(table, column, value) else {}
        return xp.maximum(xp.searchsorted(table[:, 0], value, **how) - 1, 0).astype(int)
    entry = xp.zeros(xp.shape(value), int)
    size = len(table)
    for bit in reversed(range(size.bit_length())):  # a binary search in every column at once
        trial = xp.minimum(entry + 2**bit, size - 1)
        entry = xp.where(xp.asarray(table)[trial, column] < value, trial, entry)
    return entry


def join_courses(courses: Sequence[Course], sizes: Sequence[int]) -> Course:
    """One course for consecutive blocks of rows, with the tracks of all side by side."""
    xp = array_module(courses)
    segments = max(course.segments for course in courses)
    first_tracks = np.cumsum([0, *(course.start.shape[1] for course in courses)])

    def widen(course: Course, size: int, first_track: int) -> Course:
        index = np.minimum(np.arange(segments), course.segments - 1)
        is_padding = np.arange(segments) > index
        return replace(
            course,
            start=xp.where(is_padding[:, None], np.inf, course.start[index]),
            span=course.span[index],
            level=course.level[:, index],
            last=course.last[:, index],
            track=xp.broadcast_to(course.track + first_track, (size,)),
        )

    def averaged_in(course: Course) -> Array:
        return np.zeros(len(course.period), bool) if course.averaged is None else course.averaged

    blocks = list(map(widen, courses, sizes, first_tracks))
    has_averaged = any(course.averaged is not None for course in courses)
    return Course(
        start=xp.concatenate([block.start for block in blocks], axis=-1),
        span=xp.concatenate([block.span for block in blocks], axis=-1),
        level=xp.concatenate([block.level for block in blocks], axis=-1),
        last=xp.concatenate([block.last for block in blocks], axis=-1),
        period=xp.concatenate([block.period for block in blocks], axis=-1),
        track=xp.concatenate([block.track for block in blocks], axis=-1),
        ramped=tuple(map(any, zip(*(course.ramped for course in courses), strict=True))),
        repeats=any(course.repeats for course in courses),
        averaged=xp.concatenate(list(map(averaged_in, courses))) if has_averaged else None,
    )
