"""Judging the columns that were not read, so that none changes the answer unseen.

Where heading and contents agree that a column matters, reading stops. Where only one of them
suggests it, a note says what would change.
"""

import re
from typing import Any

import numpy as np

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._text import many
from nhjax._wording import Message, option
from nhjax.data.names import words_in, words_of
from nhjax.data.states import SIDES, WORDS, State, flags_among
from nhjax.files.columns import hints
from nhjax.files.columns.rows import Rows
from nhjax.files.columns.statuses import (
    ABOUT_SURVIVAL,
    FAILED_AS_1,
    NO_CAUSE,
    SAYS_SURVIVED,
    unknown_causes,
)
from nhjax.files.remedies import naming
from nhjax.files.tables.cells import is_open, rough_numbers
from nhjax.files.tables.table import Table, is_unseen


class Column:
    """A column that is not used."""

    def __init__(self, table: Table, index: int) -> None:
        self.table, self.index, self.name = table, index, table.names[index]
        self.heading = " ".join(words_of(self.name))
        self.cells = table.cells(index)
        self.words, self.numbers = words_in(self.cells), rough_numbers(self.cells)
        self.distinct = set(self.words)
        self.known = np.isfinite(self.numbers)
        self.values = self.numbers[self.known]
        gaps = {word for word in self.distinct if not word or is_open(word)}
        self.numeric = 2 * len(self.values) > sum(word not in gaps for word in self.words)
        self.whole = self.numeric and bool(np.all((self.values >= 0) & (self.values % 1 == 0)))

    def says(self, pattern: str) -> bool:
        return bool(re.search(pattern, self.heading))

    def passed_as(self, argument: str) -> Message:
        """As in "pass count='n'"."""
        return "pass " + naming(argument, self.name)

    def verdict(self, stop: bool, doubt: str) -> str:
        text = Message(doubt, " If it does not matter, ", self.passed_as("ignore"), ".")
        if stop:
            raise DataError(text)
        return text


def survivor_notes(columns: list[Column], roles: dict[str, int]) -> dict[int, str]:
    """Survivors in a column of their own. Judged first, as they leave gaps among the times."""
    notes = {}
    for c in columns:
        if not (c.numeric and c.says(hints.SURVIVORS) and c.values.any()):
            continue
        counts = c.says(r"remov|withdr|\b(n|no|number|num|qty|count|units)\b|#|(ors|ions|outs)\b")
        if set(c.values) <= {-1, 0, 1, 2} and not counts:
            continue  # a status
        doubt = f"The column {c.name!r} seems to hold survivors, which would be left out."
        times = not c.whole or (c.says(hints.TIME) and not counts)
        if not times:
            doubt += " If it counts those taken off at each row's time, "
            doubt += c.passed_as("removed") + "."
        if set(c.values) <= {0, 1}:
            doubt += " If 1 marks the row's own unit as a survivor, "
            doubt += c.passed_as("censored") + "."
        else:
            doubt += " If it holds their times, " + c.passed_as("suspended") + "."
        taken_off = not times and not c.says("surviv")  # survivors may be a running total
        has_status = bool({"failed", "cause"} & set(roles)) or (
            "upper" in roles and not np.isfinite(rough_numbers(c.table.cells(roles["upper"]))).all()
        )
        gaps = "upper" not in roles and None in c.table.cells(roles["time"])
        stop = gaps or ("removed" not in roles and (taken_off or not has_status))
        notes[c.index] = c.verdict(stop, doubt)
    return notes


def judge(c: Column, roles: dict[str, int], rows: Rows, all_failed: bool) -> str:
    """A note, or "" if the column seems not to matter."""
    if c.distinct == {""} or any(c.cells == c.table.cells(i) for i in roles.values()):
        return ""
    stated = all_failed or "failed" in roles
    implied = bool({"upper", "cause"} & set(roles)) or not rows.failed.all()
    unseen = any(map(is_unseen, c.distinct))
    if unseen and (
        ("count" not in roles and hints.names_a_count(c.heading))
        or (not stated and c.says(hints.FIRM_STATUS))
    ):
        c.table.values(c.index)  # contents that cannot be seen cannot clear such a heading
    if unseen and not (stated and "count" in roles) and not hints.names_another_thing(c.heading):
        return c.verdict(
            False,
            f"The column {c.name!r} was not used, and has errors or formulas that were never "
            "calculated. If it is a count or a status, mend those and name it.",
        )
    if "count" not in roles and hints.names_a_count(c.heading) and not c.numeric:
        dressed = [
            word for word in c.distinct if re.fullmatch(r"x? ?\d+ ?(x|pcs?|units?|ea)?", word)
        ]
        if any(re.sub(r"\D", "", word) != "1" for word in dressed):
            remedy = "Write plain numbers, and pass " + option("count") + "."
            c.verdict(True, f"{c.name!r} looks like a count. " + remedy)
    if c.whole and c.values.max() > 1 and hints.names_a_count(c.heading):
        return _count(c, roles, rows, stated or implied)
    units = rows.units.sum() + rows.removed.sum()
    if c.whole and c.says(hints.AT_RISK) and not c.says(hints.TIME) and c.values.max() > units:
        return c.verdict(
            False,
            f"The column {c.name!r} shows {c.values.max():.0f} units on test, but the rows hold "
            f"only {units:.0f}. If the others did not fail, give them rows of their own, with a "
            "count and a status.",
        )
    for note in (_status(c, rows, stated, implied), _cause(c, rows, stated or implied)):
        if note is not None:
            return note
    return _other_end(c, roles, rows) or (_count(c, roles, rows, True) if c.whole else "")


def _count(c: Column, roles: dict[str, int], rows: Rows, has_status: bool) -> str:
    firm, failed = hints.names_a_count(c.heading), rows.failed
    if "count" in roles:
        doubt = (
            f"The units were counted from {c.table.names[roles['count']]!r}, but {c.name!r} looks "
            "like a count too. If one holds the units tested and the other the failures, give "
            "failures and survivors rows of their own, with one count and a status."
        )
        return c.verdict(not has_status, doubt) if firm else ""
    if np.all(c.values == 1) or (c.values.max() <= 1 and not firm):
        return ""
    innocent = hints.is_numbering(c.values) or hints.is_group_size(c.values)
    typical = not innocent and hints.is_typical_count(c.values, failed[c.known])
    other = hints.names_another_thing(c.heading) and not hints.counts_something(c.heading)
    unlikely = innocent or other or hints.is_setting(c.values)
    if unlikely and not (firm or typical):
        return ""
    loose = hints.may_name_a_count(c.heading) and (typical or "upper" in roles)
    count = np.where(c.known, c.numbers, 1)
    extra, taken_off = rows.removed.sum(), ""
    if not firm and "removed" not in roles and not (c.known.all() and c.values.all()):
        taken_off = " If it counts survivors taken off at the row's time, "
        taken_off += c.passed_as("removed") + "."
    return c.verdict(
        (firm and not innocent) or loose,
        Message(
            f"The column {c.name!r} looks like a count, but each row is read as one unit.",
            f" If {c.name!r} is the number of units, " + c.passed_as("count"),
            f": there would be {many(count.sum() + extra, 'unit')} and "
            f"{many(count[failed].sum(), 'failure')}, not {len(count) + extra:.0f} and "
            f"{failed.sum()}.",
            taken_off,
        ),
    )


def _status(c: Column, rows: Rows, stated: bool, implied: bool) -> str | None:
    """None if the column does not look like a status."""
    flags, headed = flags_among(c.distinct), c.says(hints.STATUS)
    filled, unsettled = c.distinct - {""}, not (stated or implied)
    lead = f"The column {c.name!r} looks like a status."

    def read_as(meaning: dict[str, Any]) -> np.ndarray:
        return np.array([bool(meaning[word]) for word in c.words])

    def change(failed: np.ndarray) -> str:
        return f"there would be {many(rows.units[failed].sum(), 'failure')}"

    now = f"As read, the number is {rows.units[rows.failed].sum():.0f}."
    if filled <= flags.keys():
        true = read_as(flags | {"": False})
        if np.all(true == rows.failed) and not (unsettled and c.says(ABOUT_SURVIVAL)):
            return ""
        if np.all(true != rows.failed) and (not unsettled or c.says(ABOUT_SURVIVAL)):
            return ""
        if not headed and (stated or hints.names_a_count(c.heading)):
            return None
        as_failed = c.passed_as("failed")
        if c.says(ABOUT_SURVIVAL):
            as_failed += " and " + FAILED_AS_1
        return c.verdict(
            not stated and (headed or (unsettled and "" not in c.distinct)),
            Message(
                lead,
                " If 1 or true means failed, " + as_failed + f": {change(true)}.",
                " If it means censored, " + c.passed_as("censored") + f": {change(~true)}. {now}",
            ),
        )
    if filled <= {*WORDS, *SIDES, *flags}:
        # An empty cell means the opposite of what the others mark.
        meaning = flags | WORDS | SIDES
        failed = read_as(meaning | {"": not any(meaning[word] for word in filled)})
        if np.all(failed == rows.failed):
            sided = np.array([SIDES.get(x) in (State.LEFT, State.INTERVAL) for x in c.words])
            inexact = rows.units[sided & (rows.lower == rows.upper)].sum()
            doubt = Message(
                f"{lead} If it is, " + c.passed_as("failed"),
                f": {many(inexact, 'failure')} would be left- or interval-censored, and not exact "
                "as read.",
            )
            return c.verdict(headed and not stated, doubt) if inexact else ""
        plain = c.distinct <= WORDS.keys() and len(filled) > 1
        if not (headed or plain) and (stated or hints.names_another_thing(c.heading)):
            return ""
        return c.verdict(
            not stated and (headed or (unsettled and plain)),
            Message(
                f"{lead} If {c.name!r} is the status, " + c.passed_as("failed"),
                f": {change(failed)}. {now}",
            ),
        )
    alive = {
        word for word in filled if SAYS_SURVIVED.search(word) or WORDS.get(word) == State.SURVIVED
    }
    alive -= set() if headed else {"ok", "pass"}  # too often a remark
    alive -= set() if "f" in filled else {"s", "c"}  # or a label
    doubted = rows.failed & np.array([word in alive for word in c.words])
    if doubted.any() and not c.says(hints.CAUSE):
        row = int(np.argmax(doubted))
        return c.verdict(
            headed and not stated,
            f"Row {c.table.rows[row][0]} counts as a failure, but the column {c.name!r} says "
            f"{str(c.cells[row])[:60]!r}. If such rows did not fail, "
            f"{change(rows.failed & ~doubted)}. {now} Give every row F or S in one column, and "
            "name it with " + option("failed") + ".",
        )
    marks = headed and "" in c.distinct and not c.says(hints.CAUSE)
    if not stated and rows.failed.all() and (marks or len(c.distinct) == 2):
        if not headed and (c.numeric or hints.names_another_thing(c.heading)):
            return None
        word = max(sorted(filled), key=c.words.count)
        if "" in c.distinct:
            remedy = "write F or S in each cell, and name it with " + option("failed")
        else:
            remedy = c.passed_as("failed") + ", and the failures' value as " + option("failed_as")
        failed = np.array([own == word for own in c.words])
        return c.verdict(
            marks or c.says(hints.FIRM_STATUS),
            Message(
                f"Every row counts as a failure. If {c.name!r} is the status, ",
                remedy,
                f". With {word!r} as the failures, {change(failed)}. {now}",
            ),
        )
    return None


def _cause(c: Column, rows: Rows, has_status: bool) -> str | None:
    if not c.says(hints.CAUSE):
        return None
    none = np.array([word in NO_CAUSE or word in ("", "0") for word in c.words])
    if none.any() and not none.all() and not has_status:
        return c.verdict(
            c.says("fail|cause"),
            Message(
                f"Every row counts as a failure, but some have no cause in the column {c.name!r}.",
                " If those did not fail, " + c.passed_as("cause"),
                f": there would be {many(rows.units[~none].sum(), 'failure')}, not "
                f"{rows.units.sum():.0f}.",
            ),
        )
    unknown = unknown_causes(list(dict.fromkeys(map(str, np.array(c.cells, object)[~none]))))
    if unknown and rows.cause is None:
        return Message(
            f"All causes in {c.name!r} are fitted as one. With " + naming("cause", c.name),
            f" each gets its own fit, but {check.listed(unknown)} would be fitted as a cause of "
            "its own.",
        )
    return ""


def _other_end(c: Column, roles: dict[str, int], rows: Rows) -> str:
    """A time that would make the rows intervals, or late entries."""
    if not c.numeric or not c.values.any() or c.says(hints.STRESS):
        return ""
    time, own = rows.latest[c.known], c.table.names[roles["time"]]
    if hints.is_numbering(c.values) or np.all(c.values == time):
        return ""
    before, after = np.all(c.values <= time), np.all(c.values >= time)
    if before and "entry" not in roles and c.says(hints.OTHER_ENDS["entry"]):
        return c.verdict(
            False,
            f"Every unit counts as watched from new. If {c.name!r} is the age at which watching "
            "began, " + c.passed_as("entry") + ".",
        )
    for end, fits, pair in (("lower", before, (c.name, own)), ("upper", after, (own, c.name))):
        if fits and "upper" not in roles and c.says(hints.OTHER_ENDS[end]):
            return c.verdict(
                False,
                Message(
                    "Every failure time counts as exact.",
                    f" If units failed between {pair[0]!r} and {pair[1]!r},",
                    " pass " + naming("lower", pair[0]) + " and " + naming("upper", pair[1]),
                    " in place of " + option("time") + ".",
                ),
            )
    return ""
