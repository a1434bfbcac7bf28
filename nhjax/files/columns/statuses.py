"""Statuses and causes, as people write them."""

import re
import unicodedata
from typing import Any

import numpy as np

from nhjax import _checks as check
from nhjax._wording import Message, either, option
from nhjax.data.names import plain_name, words_in
from nhjax.data.states import FAILED_WORDS, SIDES, SURVIVOR_WORDS, WORDS, State, flags_among
from nhjax.files.remedies import naming
from nhjax.files.tables.table import Table

NO_CAUSE = SURVIVOR_WORDS | {"none", "-", "--", "\u2013", "\u2014", "n/a", "na", "n.a."}
UNKNOWN = re.compile(
    r"\?|\b(unk|unkn|unknown|undetermined|indeterminate|unidentified|unspecified|unclassified"
    r"|unclear|unsure|uncertain|undiagnosed|unassigned|inconclusive|masked|tbd|nff|n\.?/?d"
    r"|not (known|determined|identified|found|analy[sz]ed|recorded)|no (fault|trouble) found"
    r"|unbekannt|inconnue?|desconocid[oa])\b|^(missing|pending|either|nan|null|\*)$"
)
SAYS_SURVIVED = re.compile(
    r"suspen|(?<!un)censor|surviv|run.?out|(\bno|not|un|non).?fail|still (run|work|ok)|withdr"
    r"|removed|intact|end of (the )?test|test (end|stop|over)|^(eot|terminated|stopped|time.?out)$"
)
# Under such a heading, 1 or true may well mean that the unit did not fail.
ABOUT_SURVIVAL = r"cens|susp|surviv|pass|running|run.?out|alive|working|intact|good|\bok\b"
ABOUT_SURVIVAL += r"|(\bno|not|un|non).?fail|remov|withdr"
FAILED_AS_1 = either(python="failed_as=1", command="--failed-as 1")


def statuses(
    table: Table, column: int, true_is_censored: bool, failed_as: Any
) -> tuple[np.ndarray, list[str]]:
    """Each row's State, and what stays in doubt."""
    cells, name = table.values(column), table.names[column]
    words = words_in(cells)
    shown = {word: str(cell)[:60] for word, cell in zip(words, cells, strict=True)}
    flags, meaning, notes = flags_among(set(shown)), WORDS | SIDES, list[str]()
    if failed_as is not None:
        failing = set(
            words_in([*failed_as] if isinstance(failed_as, list | tuple) else [failed_as])
        )
        if shown.keys() <= flags.keys():  # 1 stands for yes and true too
            failing |= {word for word in shown if flags[word] in map(flags.get, failing)}
        for word in (w for w in shown if SIDES.get(w) and w not in failing):
            problem = Message(
                f"{shown[word]!r} marks a failure, but is not in ",
                option("failed_as"),
                '. Add it there, or write "censored" if the unit had not failed.',
            )
            raise table.error(column, words.index(word), problem)
        meaning = {
            word: SIDES.get(word) or State.FAILED if word in failing else State.SURVIVED
            for word in shown.keys() - {""}
        }
        odd = (w for w in shown if w in FAILED_WORDS - flags.keys() or UNKNOWN.search(w))
        if left_out := [shown[word] for word in odd if word not in failing]:
            notes.append(
                f"Rows with the status {check.listed(left_out)} count as survivors. If they "
                "failed, add that status to " + option("failed_as") + "."
            )
    elif true_is_censored or not re.search(ABOUT_SURVIVAL, plain_name(name)):
        meaning |= {word: State(flag != true_is_censored) for word, flag in flags.items()}
    elif shown.keys() <= {"", *meaning, *flags} and shown.keys() & flags:
        row = next(row for row, word in enumerate(words) if word in flags)
        problem = Message(
            f"under this heading {cells[row]!r} could mean failed or censored.",
            " If 1 or true means censored, pass " + naming("censored", name) + ";",
            " if it means failed, pass " + naming("failed", name) + " and " + FAILED_AS_1 + ".",
        )
        raise table.error(column, row, problem)
    if strange := [word for word in shown if word not in meaning]:
        word = next((word for word in strange if word not in flags), strange[0])
        raise table.error(column, words.index(word), _no_status(word, shown, name))
    return np.array([meaning[word] for word in words]), notes


def _no_status(word: str, shown: dict[str, str], name: str) -> str:
    """failed_as= fits only where failures are at their times and all else is a survivor."""
    if not word:
        return "an empty cell is not a status. Write F for a failure, or S for a survivor."
    problem = (
        f"{shown[word]!r} is not a status. Write F for a failure, S for a survivor, or Left for a "
        "unit that failed at some time before its own."
    )
    if UNKNOWN.search(word) or word in ("na", "n/a") or shown.keys() & {"l", "i", *SIDES}:
        return problem
    if all(one.isdigit() for one in shown):
        argument = "removed" if re.search(ABOUT_SURVIVAL, plain_name(name)) else "count"
        problem += " If these are numbers of units, pass " + naming(argument, name) + "."
    return Message(
        problem,
        " If they are codes for failures at their times and for survivors, list every failure's ",
        "with " + option("failed_as") + f", from {check.listed(list(shown.values())[:10])}.",
    )


def cause_names(table: Table, column: int) -> np.ndarray:
    """Each row's cause; None where the cell says that there was no failure."""
    cells, spellings = table.values(column), dict[str, Any]()
    for row, word in enumerate(words_in(cells)):
        if not isinstance(cells[row], str):
            continue
        cell = cells[row] = unicodedata.normalize("NFC", cells[row])
        if word in NO_CAUSE:
            cells[row] = None
        elif spellings.setdefault(word, cell) != cell:
            problem = f"{cell!r} is almost {spellings[word]!r}. Spell them alike, or rename one."
            raise table.error(column, row, problem)
    return np.array(cells, object)


def survivor_causes(labels: list[Any]) -> list[Any]:
    """Those that say that the unit did not fail. S and C may also be one letter among others."""
    names = {plain_name(label): label for label in labels}
    letters = {name for name in names if len(name) == 1}
    marks = {"s", "c"} if letters - {"f"} <= {"s", "c"} else {"s"}
    return [label for name, label in names.items() if SAYS_SURVIVED.search(name) or name in marks]


def unknown_causes(labels: list[Any]) -> list[Any]:
    """Those that say that the cause is not known, or is one of several others."""
    names = {plain_name(label): label for label in labels if label is not None}
    return [
        label
        for name, label in names.items()
        if UNKNOWN.search(name) or set(re.split(r" or | ?[/|,;] ?", name)) <= names.keys() - {name}
    ]
