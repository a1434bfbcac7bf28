"""The levels of a stress: numbers, or the text that names a factor's levels.

Compiled code sees a text as a number made from its letters. So data, plans and quantities agree on
it with no table to share, and only what is shown to a user needs the text back.
"""

import hashlib
import math
from collections.abc import Collection, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np

from nhjax import _limits as limits
from nhjax._errors import DataError, RowError
from nhjax._tracing import Array, is_traced

MOST_LEVELS = limits.MOST_TEXT_LEVELS  # beyond this, a stress is a continuous covariate

Level: TypeAlias = float | str
# For each stress, its distinct values; None where it ramps or has too many.
Levels: TypeAlias = tuple[tuple[Level, ...] | None, ...]
_CODE_BYTES = 6  # of a text's digest: few enough that a float holds the code exactly
_FIRST_CODE = 2**48  # far above any likely level that is a number


def as_level(value: Any) -> Level:
    """One spelling for each level: 2, 2.0 and "2" are the same."""
    try:
        return float(value) if math.isfinite(float(value)) else str(value).strip()
    except (TypeError, ValueError, OverflowError):
        return str(value).strip()


def code_of(level: Level) -> float:
    if not isinstance(level, str):
        return level
    digest = hashlib.sha256(level.encode()).digest()
    return float(_FIRST_CODE + int.from_bytes(digest[:_CODE_BYTES]))


def spelled(level: Level) -> str:
    return level if isinstance(level, str) else f"{level:.15g}"


def few(levels: Collection[Level]) -> tuple[Level, ...] | None:
    """In order, numbers first; None if there are too many to be levels."""
    if len(levels) > MOST_LEVELS:
        return None
    return tuple(sorted(levels, key=lambda level: (isinstance(level, str), level)))


def pooled(groups: Sequence[Iterable[Iterable[Level] | None]]) -> Levels:
    """Each stress's levels over several groups; None where any group has None."""
    levels = []
    for in_groups in zip(*groups, strict=True):
        levels.append(None if None in in_groups else few(set().union(*in_groups)))
    return tuple(levels)


def texts_among(levels: Iterable[Level] | None) -> tuple[str, ...]:
    return tuple(sorted({level for level in levels or () if isinstance(level, str)}))


def named(codes: Any, levels: Iterable[Level] | None) -> np.ndarray:
    """The codes, with the text in place of those that stand for one of `levels`."""
    texts = {code_of(text): text for text in texts_among(levels)}
    if not texts:
        return np.asarray(codes)
    flat = [texts.get(code, code) for code in np.ravel(codes).tolist()]
    return np.array(flat, object).reshape(np.shape(codes))


class Labels:
    """A stress given as text: one level, or one a row."""

    def __init__(self, codes: Array, texts: tuple[str, ...]) -> None:
        self.codes = codes
        self.texts = texts

    @property
    def ndim(self) -> int:
        return int(self.codes.ndim)

    def __getitem__(self, index: Any) -> "Labels":
        return Labels(self.codes[index], self.texts)

    def tolist(self) -> Any:
        return named(self.codes, self.texts).tolist()

    def __repr__(self) -> str:
        return "<levels>" if is_traced(self.codes) else repr(self.tolist())

    def tree_flatten(self) -> tuple[tuple[Array], tuple[str, ...]]:
        return (self.codes,), self.texts

    @classmethod
    def tree_unflatten(cls, texts: tuple[str, ...], leaves: tuple[Array]) -> "Labels":
        return cls(leaves[0], texts)


def codes_of(values: Any) -> Array:
    return values.codes if isinstance(values, Labels) else values


def groups_by(keys: Sequence[Any]) -> np.ndarray:
    """For each row, the number of its group: rows share one if they are equal in every key."""
    group = np.zeros(len(keys[0]), int)
    for key in keys:
        distinct, place = np.unique(key, return_inverse=True)
        group = np.unique(group * len(distinct) + place, return_inverse=True)[1]
    return group


def has_text(values: Any) -> bool:
    """Whether some value is text that is not a number."""
    if getattr(getattr(values, "dtype", None), "kind", "") in ("f", "i", "u", "b"):
        return False
    if is_traced(values):
        return False
    cells = np.array(values, object).ravel()
    texts = {cell for cell in cells if isinstance(cell, str)}
    return any(isinstance(as_level(text), str) for text in texts)


def to_labels(values: Any, argument: str) -> Labels:
    cells = np.array(values, object)
    words = [str(cell).strip() for cell in cells.ravel()]
    levels: dict[str, Level] = {word: as_level(word) for word in dict.fromkeys(words)}
    for row, (cell, word) in enumerate(zip(cells.ravel(), words, strict=True)):
        if cell is None or word in ("", "nan", "<NA>"):
            raise RowError(argument, row, "the level is missing. Name one.")
    seen: dict[Level, str] = {}
    for word, level in levels.items():
        plain = " ".join(level.casefold().split()) if isinstance(level, str) else level
        other = seen.setdefault(plain, word)
        if other != word:
            alike = "differ only in case or spaces" if isinstance(level, str) else "are one number"
            problem = f"{word!r} and {other!r} {alike}. Spell them alike, or rename one."
            raise RowError(argument, words.index(word), problem)
    texts = texts_among(levels.values())
    if len(levels) > MOST_LEVELS:
        raise DataError(
            f"{argument} has text, such as {(*texts, *levels)[0]!r}, and more than {MOST_LEVELS} "
            "levels. Correct that if it should be a number; otherwise pool some levels."
        )
    codes = {word: code_of(level) for word, level in levels.items()}
    return Labels(np.array([codes[word] for word in words]).reshape(cells.shape), texts)
