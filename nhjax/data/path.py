"""The array form of stress over time, shared by data, plans and quantities."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated

import jax
import numpy as np

from nhjax._jax import Array, array_module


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
    def end(self) -> Annotated[Array, "segments rows"]:
        xp = array_module(self)
        return xp.concatenate([self.start[1:], xp.full_like(self.start[:1], np.inf)])

    def take(self, rows: Array) -> "Path":
        return self if self.width == 1 else jax.tree.map(lambda x: x[..., rows], self)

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


def join(paths: Sequence[Path], sizes: Sequence[int]) -> Path:
    """One path for consecutive blocks of rows."""
    if len(paths) == 1:
        return paths[0]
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
    return Path(start, level, slope, ramped, all(path.from_zero for path in paths))


def select(path: Path, stresses: Sequence[int]) -> Path:
    """The path of the given stresses alone, in that order."""
    if list(stresses) == list(range(len(path.ramped))):
        return path
    index = np.array(stresses, dtype=int)
    ramped = tuple(path.ramped[i] for i in stresses)
    return replace(path, level=path.level[index], slope=path.slope[index], ramped=ramped)
