"""Names that say which rows belong together: those of batches, and of units."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from nhjax import _checks as check
from nhjax import _limits as limits
from nhjax._errors import DataError, RowError
from nhjax._tracing import is_traced

Name = int | float | str


@dataclass(frozen=True)
class Membership:
    """Each row's group. It is never traced, for it sets the shapes of compiled code."""

    codes: tuple[int, ...]  # each row's place among the names
    names: tuple[Name, ...]  # in the order of their first rows

    @classmethod
    def of(cls, of_rows: Sequence[Any]) -> "Membership":
        places = {name: place for place, name in enumerate(dict.fromkeys(of_rows))}
        return cls(codes=tuple(places[name] for name in of_rows), names=tuple(places))

    @property
    def of_rows(self) -> np.ndarray:
        """Each row's name."""
        return np.array(self.names, object)[list(self.codes)]


def table_of(codes: Any, rows: Any = None) -> Annotated[np.ndarray, "places groups"]:
    """Each group's rows in a column, in the order given, with -1 below the last.

    `rows` are the numbers of the rows that have these `codes`; by default, all in order.
    """
    _, codes, sizes = np.unique(codes, return_inverse=True, return_counts=True)
    what = f"{len(sizes):,} batches or units, times the {sizes.max():,} rows of the largest,"
    remedy = "Thin out the longest, or join equal rows with a count."
    check.at_most(len(sizes) * sizes.max(), limits.MOST_GROUPED_ROWS, what, remedy)
    order = np.argsort(codes, kind="stable")
    depth = np.arange(len(codes)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    table = np.full((sizes.max(), len(sizes)), -1)
    table[depth, codes[order]] = order if rows is None else np.asarray(rows)[order]
    return table


def membership(values: Any, argument: str, rows: int) -> Membership:
    """From a name for each row, or one for all."""
    if is_traced(values):
        raise DataError(f"{argument} holds names, which cannot be traced. Close over them.")
    if isinstance(values, str) or not isinstance(values, Iterable):
        values = [values] * rows
    if not isinstance(values, Collection) or getattr(values, "ndim", 1) != 1:
        raise DataError(f"{argument} must be a flat sequence, with a name for each row.")
    check.same_length(len(values), rows, argument)
    of_rows = [name_of(value) for value in values]
    if None in of_rows:
        raise RowError(argument, of_rows.index(None), f"the {argument} is missing. Name one.")
    found = Membership.of(of_rows)
    _refuse_slips(of_rows, found.names, argument)
    return found


def name_of(value: Any) -> Name | None:
    """One spelling: 1, 1.0 and "1" are the same name, but not "01". None if it is missing."""
    if hasattr(value, "as_py"):  # an Arrow scalar, which may be a null
        value = value.as_py()
    if isinstance(value, float | np.floating):
        if np.isnan(value):
            return None
        return int(value) if value.is_integer() else float(value)
    text = str(value).strip()
    if value is None or text in ("", "<NA>", "NaT"):
        return None
    is_whole = text.isascii() and text.isdigit() and len(text) < 19 and str(int(text)) == text
    return int(text) if is_whole else text


def _refuse_slips(of_rows: list[Any], names: Iterable[Any], argument: str) -> None:
    seen: dict[str, str] = {}
    for name in (name for name in names if isinstance(name, str)):
        other = seen.setdefault(" ".join(name.casefold().split()), name)
        if other != name:
            problem = f"{name!r} and {other!r} differ only in case or spaces. Spell them alike, "
            raise RowError(argument, of_rows.index(name), problem + "or rename one.")


def joined_memberships(parts: Sequence[Membership | None], argument: str) -> Membership | None:
    """Of several data sets, one after another. Equal names are one group."""
    named = [part for part in parts if part is not None]
    if not named:
        return None
    if len(named) < len(parts):
        raise DataError(
            f"groups[{parts.index(None)}] names no {argument}, but others do. Give it one."
        )
    return Membership.of([name for part in named for name in part.of_rows])
