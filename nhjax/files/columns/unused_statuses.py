"""Unused columns that may say which units failed."""

from typing import Any

import numpy as np

from nhjax._text import many
from nhjax._wording import option
from nhjax.data.states import SIDES, WORDS, State, flags_among
from nhjax.files.columns import hints
from nhjax.files.columns.column import Column
from nhjax.files.columns.rows import UnitRows
from nhjax.files.columns.statuses import (
    ABOUT_SURVIVAL,
    MARKS,
    by_code,
    by_flags,
    by_mark,
    says_ran_out,
    says_survived,
)
from nhjax.files.remedies import Suspicion
from nhjax.files.tables.cells import excerpt


def is_like_a_status(c: Column, is_stated: bool) -> bool:
    """Whether it holds only a status's words, so that it can be nothing else that matters."""
    if c.numeric and c.values.max() > 1:
        return False
    filled = c.distinct - {""}
    flags = flags_among(c.distinct)
    if filled <= flags.keys():
        return c.says(hints.STATUS) or not (is_stated or hints.names_a_count(c.heading))
    return filled <= {*WORDS, *SIDES, *flags}


def as_status(c: Column, rows: UnitRows, is_stated: bool, is_implied: bool) -> Suspicion | None:
    """A status `is_stated` by a column or the user, and `is_implied` by ends, causes or a "+"."""
    if c.numeric and c.known.all() and len(set(c.values)) > 2:
        return None
    filled = c.distinct - {""}
    if filled <= flags_among(c.distinct).keys():
        is_like = is_like_a_status(c, is_stated)
        return _of_flags(c, rows, is_stated, is_implied) if is_like else None
    if is_like_a_status(c, is_stated):
        return _of_words(c, rows, is_stated, is_implied)
    return _of_remarks(c, rows, is_stated) or _of_codes(c, rows, is_stated)


def _read_as(c: Column, meaning: dict[str, Any]) -> np.ndarray:
    return np.array([bool(meaning[word]) for word in c.words])


def _a_mark(c: Column) -> str:
    return str(next(cell for cell in c.cells if cell is not None))


def _of_flags(c: Column, rows: UnitRows, is_stated: bool, is_implied: bool) -> Suspicion | None:
    is_true = _read_as(c, flags_among(c.distinct) | {"": False})
    is_unsettled = not (is_stated or is_implied)
    if np.all(is_true == rows.failed) and not (is_unsettled and c.says(ABOUT_SURVIVAL)):
        return None
    if np.all(is_true != rows.failed) and (not is_unsettled or c.says(ABOUT_SURVIVAL)):
        return None
    is_headed = c.says(hints.STATUS)
    has_blanks = "" in c.distinct
    return c.suspicion(
        f"The column {c.name!r} looks like a status.",
        by_mark(c.name, _a_mark(c)) if has_blanks and len(c.distinct) == 2 else by_flags(c.name),
        stops=not is_stated and (is_headed or (is_unsettled and not has_blanks)),
        is_doubt=is_headed or not hints.names_another_thing(c.heading),
    )


def _of_words(c: Column, rows: UnitRows, is_stated: bool, is_implied: bool) -> Suspicion | None:
    filled = c.distinct - {""}
    meaning = flags_among(c.distinct) | WORDS | SIDES
    # An empty cell means the opposite of what the others mark.
    failed = _read_as(c, meaning | {"": not any(meaning[word] for word in filled)})
    is_headed = c.says(hints.STATUS)
    lead = f"The column {c.name!r} looks like a status"
    remedies = [c.remedy(f"If {c.name!r} is the status", "failed")]
    if np.all(failed == rows.failed):
        is_sided = np.array([SIDES.get(x) in (State.LEFT, State.INTERVAL) for x in c.words])
        if not (inexact := rows.units[is_sided & (rows.lower == rows.upper)].sum()):
            return None
        problem = (
            f"{lead}, by which {many(inexact, 'failure')} would be left- or interval-censored."
        )
        return c.suspicion(problem, remedies, stops=is_headed and not is_stated, is_doubt=is_headed)
    is_a_remark = c.says(hints.REMARK) or is_implied
    is_plain = c.distinct <= WORDS.keys() and len(filled) > 1
    if not (is_headed or is_plain) and (is_stated or hints.names_another_thing(c.heading)):
        return None
    return c.suspicion(
        f"{lead}.",
        by_mark(c.name, _a_mark(c)) if "" in c.distinct and len(filled) == 1 else remedies,
        stops=not is_stated and (is_headed or (is_plain and not is_implied)),
        is_doubt=is_headed or (not is_stated and (is_plain or not is_a_remark)),
    )


def _of_remarks(c: Column, rows: UnitRows, is_stated: bool) -> Suspicion | None:
    """Text that says of a failure that it did not fail."""
    is_headed = c.says(hints.STATUS)
    alive = {word for word in c.distinct if not word[-1:].isdigit() and says_survived(word)}
    alive -= set() if is_headed else {"ok", "pass"}  # too often a remark
    alive -= set() if "f" in c.distinct else {"s", "c"}  # or a label
    if not alive:
        return None
    doubted = rows.failed & np.isin(np.array(c.words, object), [*alive])
    if not doubted.any():
        return None
    row = int(np.argmax(doubted))
    is_doubt = bool(rows.failed.all()) and not is_stated and any(map(says_ran_out, alive))
    condition = "If the rows with such remarks did not fail"
    return c.suspicion(
        f"Row {c.table.rows[row][0]} counts as a failure, but the column {c.name!r} says "
        f"{excerpt(c.cells[row])!r}. A column of F and S, named with "
        + option("failed")
        + ", would settle it.",
        [c.remedy(condition, "censored")] if is_doubt and "" in c.distinct else [],
        stops=is_headed and not is_stated,
        is_doubt=is_headed or is_doubt,
    )


def _of_codes(c: Column, rows: UnitRows, is_stated: bool) -> Suspicion | None:
    """Two values, or marks beside blanks, where nothing else marks a survivor."""
    is_headed = c.says(hints.STATUS)
    has_blanks = "" in c.distinct
    if (
        is_stated
        or not rows.failed.all()
        or not (len(c.distinct) == 2 or (is_headed and has_blanks))
    ):
        return None
    if not is_headed and (c.numeric or hints.names_another_thing(c.heading)):
        return None
    codes = list(dict.fromkeys(str(cell) for cell in c.cells if cell is not None))
    if not has_blanks:
        remedies = [by_code(c.name, code) for code in codes[:2]]
    else:
        remedies = by_mark(c.name, codes[0]) if len(c.distinct) == 2 else []
    return c.suspicion(
        f"Every row counts as a failure, unless {c.name!r} is the status.",
        remedies,
        stops=(is_headed and has_blanks) or c.says(hints.FIRM_STATUS),
        is_doubt=is_headed or c.distinct - {""} <= MARKS,
    )
