"""The array form of stress over time, shared by data, plans and quantities."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, ClassVar, TypeAlias

import jax
import numpy as np

from nhjax._errors import DataError
from nhjax._jax import Array, array_module, is_traced
from nhjax.data.course import Course, join_courses

FALL_BESIDE_PROFILE = (
    "stress: beside a Profile, a Ramp cannot fall. Give the fall as a Profile too."
)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Path:
    """Stress is `level + slope * t` in each segment of time.

    The last axis runs over rows, and has length 1 where all rows share one history.
    A segment that never begins starts at infinity.
    """

    start: Annotated[Array, "segments rows"]
    level: Annotated[Array, "stresses segments rows"]
    slope: Annotated[Array, "stresses 1 rows"]
    ramped: tuple[bool, ...] = field(metadata={"static": True})
    from_zero: bool = field(metadata={"static": True})  # every row ramps up from zero stress

    has_stairs: ClassVar[bool] = False
    has_smooth_slopes: ClassVar[bool] = False

    @property
    def segments(self) -> int:
        return int(self.start.shape[0])

    @property
    def width(self) -> int:
        return int(self.start.shape[-1])

    @property
    def is_constant(self) -> bool:
        return self.segments == 1 and not any(self.ramped)

    @property
    def falls(self) -> Annotated[Array, "rows"]:
        """Whether some stress goes down for ever."""
        return array_module(self.slope).any(self.slope[:, 0] < 0, axis=0)

    @property
    def end(self) -> Annotated[Array, "segments rows"]:
        xp = array_module(self)
        return xp.concatenate([self.start[1:], xp.full_like(self.start[:1], np.inf)])

    @property
    def opening(self) -> Annotated[Array, "stresses rows"]:
        """The stress at time 0."""
        return self.level[:, 0]

    @property
    def keys(self) -> Array:
        """A column for each row, equal for rows with the same history."""
        parts = [x.reshape(-1, self.width) for x in (self.level, self.slope, self.start)]
        return array_module(self).vstack(parts)

    def take(self, rows: Array) -> "Path":
        xp = array_module(self, rows)
        return self if self.width == 1 else jax.tree.map(lambda x: xp.asarray(x)[..., rows], self)

    def with_smooth_slopes(self, wanted: bool = True) -> "Path":
        return self

    def select(self, stresses: Sequence[int]) -> "Path":
        """The path of the given stresses alone, in that order."""
        index = np.array(stresses, int)
        ramped = tuple(self.ramped[i] for i in stresses)
        return replace(self, level=self.level[index], slope=self.slope[index], ramped=ramped)

    def visits(self, time: Array, units: Array) -> tuple[Array, Array]:
        """Stresses that were met before `time`, with weights that are 0 for the rest."""
        begin, end = self.spans(time)
        return self.level + self.slope * end, array_module(end, units).where(end > begin, units, 0)

    def extremes(self, index: int) -> tuple[Array, Array]:
        """One stress's level in each segment, and whether each row ramps from it."""
        return self.level[index], self.slope[index, 0] != 0

    def is_in_order(self) -> Array:
        rising = (self.start[1:] >= self.start[:-1]).all()
        return rising & array_module(self).isfinite(self.level).all()

    def as_course(self) -> Course:
        """The same stress, with a track for each distinct history, or for each row if traced."""
        xp = array_module(self)
        if not is_traced(self.slope) and self.falls.any():
            raise DataError(FALL_BESIDE_PROFILE)
        if is_traced(self):
            track = np.arange(self.width)
            tracks = self
        else:
            _, firsts, track = np.unique(self.keys, return_index=True, return_inverse=True, axis=1)
            tracks = self.take(firsts)
        level = tracks.level + tracks.slope * xp.where(tracks.start < np.inf, tracks.start, 0.0)
        return Course(
            start=tracks.start,
            span=xp.ones(tracks.start.shape),
            level=level,
            last=level + tracks.slope,
            period=np.full(tracks.width, np.inf),
            track=track.ravel(),
            ramped=tracks.ramped,
            repeats=False,
        )

    def spans(self, time: Array) -> tuple[Array, Array]:
        """The part of each segment that lies before `time`, as (from, to)."""
        xp = array_module(self, time)
        # Selection, unlike minimum, gives a tie's whole derivative to the earlier segment.
        end = self.end
        return xp.where(time <= self.start, time, self.start), xp.where(time <= end, time, end)

    def stress_at(self, time: Array) -> Annotated[Array, "stresses rows"]:
        """A change time belongs to the earlier step."""
        xp = array_module(self, time)
        level = self.level[:, 0]
        if self.segments > 1:
            index = xp.sum(self.start[1:] < time, axis=0)
            chosen = xp.arange(self.segments)[:, None] == index
            level = xp.sum(xp.where(chosen, self.level, 0.0), axis=1)
        return level + self.slope[:, 0] * time if any(self.ramped) else level


AnyPath: TypeAlias = Path | Course


def join(blocks: Sequence[AnyPath], sizes: Sequence[int]) -> AnyPath:
    """One path for consecutive blocks of rows."""
    if len(blocks) == 1:
        return blocks[0]
    paths = [path for path in blocks if isinstance(path, Path)]
    if len(paths) < len(blocks):
        return join_courses([x.as_course() if isinstance(x, Path) else x for x in blocks], sizes)
    xp = array_module(paths)
    segments = max(path.segments for path in paths)

    def widen(path: Path, size: int) -> list[Array]:
        extra = (0, segments - path.segments)
        start = xp.pad(path.start, (extra, (0, 0)), constant_values=np.inf)
        level = path.level[:, np.minimum(np.arange(segments), path.segments - 1)]
        return [xp.broadcast_to(x, (*x.shape[:-1], size)) for x in (start, level, path.slope)]

    columns = zip(*map(widen, paths, sizes), strict=True)
    start, level, slope = (xp.concatenate(column, axis=-1) for column in columns)
    ramped = tuple(map(any, zip(*(path.ramped for path in paths), strict=True)))
    from_zero = all(path.from_zero for path in paths)
    return Path(start=start, level=level, slope=slope, ramped=ramped, from_zero=from_zero)
