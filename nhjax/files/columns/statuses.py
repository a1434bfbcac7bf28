"""Statuses and causes, as people write them."""

import re
import unicodedata
from typing import Any

import numpy as np

from nhjax import _checks as check
from nhjax._wording import Message, option
from nhjax.data.names import plain_name, words_in
from nhjax.data.states import FAILED_WORDS, SIDES, SURVIVOR_WORDS, WORDS, State, flags_among
from nhjax.files.remedies import Remedy, Suspicion, note
from nhjax.files.tables.cells import excerpt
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
    r"|removed|intact|end of (the )?test|test (end|stop|over)"
    r"|^(good|eot|terminated|stopped|time.?out)$"
)
_SAYS_RAN_OUT = re.compile(
    r"suspen|(?<!un)censor|surviv|run.?out|ran out|(\bno|not|un|non).?fail|still (run|work|ok)"
    r"|(not |un)broken|^(r/?o|dnf|durchl\u00e4ufer)$"
)
_DENIES = re.compile(r"\b(no|not)( an?)? (run.?out|suspen|censor|surviv)")
_RUN_OUT_MARK = re.compile(
    r"suspen(ded|sion)|(right.)?censored|surviv(ed|or)|r[au]n.?outs?|r/?o|dnf|(not |un)broken"
    r"|(no |not |did not |un)fail(ed|ure)?|still (running|working)|durchl\u00e4ufer"
)
# Under such a heading, 1 or true may well mean that the unit did not fail.
ABOUT_SURVIVAL = r"cens|susp|surviv|pass|running|run.?out|alive|working|intact|good|\bok\b"
ABOUT_SURVIVAL += r"|(\bno|not|un|non).?fail|remov|withdr"


# What people put beside blanks, to mark some rows.
MARKS = {"x", "*", "+", ">", "->", "\u2192", "\u2713", "\u2714", "\u00d7", "y", "yes", "true", "1"}
_MOST_CODES_SHOWN = 10


def statuses(
    table: Table, column: int, true_is_censored: bool, failed_as: Any
) -> tuple[np.ndarray, list[Suspicion]]:
    """Each row's State, and what stays in doubt."""
    cells = table.values(column)
    name = table.names[column]
    words = words_in(cells)
    shown = {word: excerpt(cell) for word, cell in dict(zip(words, cells, strict=True)).items()}
    flags = flags_among(set(shown))
    meaning = WORDS | SIDES
    suspicions: list[Suspicion] = []
    if failed_as is not None:
        meaning, suspicions = _as_listed(table, column, words, shown, failed_as)
    elif true_is_censored or not re.search(ABOUT_SURVIVAL, plain_name(name)):
        meaning |= {word: State(flag != true_is_censored) for word, flag in flags.items()}
    elif shown.keys() <= {*meaning, *flags} and shown.keys() & flags:
        row = next(row for row, word in enumerate(words) if word in flags)
        problem = f"under this heading {cells[row]!r} could mean failed or censored."
        raise table.error(column, row, problem, by_flags(name))
    if strange := [word for word in shown if word not in meaning]:
        word = next((word for word in strange if word not in flags), strange[0])
        raise table.error(column, words.index(word), *_no_status(word, shown, name))
    return np.array([meaning[word] for word in words], int), suspicions


def by_flags(name: str) -> list[Remedy]:
    """The two ways to read a column of 1 and 0."""
    as_failed: dict[str, Any] = {"failed": name}
    if re.search(ABOUT_SURVIVAL, plain_name(name)):
        as_failed["failed_as"] = 1
    return [
        Remedy("If 1 or true means failed", as_failed),
        Remedy("If 1 or true means censored", {"censored": name}),
    ]


def by_mark(name: str, mark: str) -> list[Remedy]:
    """The two ways to read a column with one mark, and otherwise empty cells."""
    as_survivor = Remedy(f"If {mark!r} marks the units that did not fail", {"censored": name})
    as_failure = Remedy(f"If {mark!r} marks the failures", {"failed": name, "failed_as": mark})
    word = words_in([mark])[0]
    if word in FAILED_WORDS:
        return [as_failure]
    if says_survived(word) or re.search(ABOUT_SURVIVAL, plain_name(name)):
        return [as_survivor]
    return [as_failure] if "fail" in plain_name(name) else [as_survivor, as_failure]


def says_survived(word: str) -> bool:
    return (
        WORDS.get(word) == State.SURVIVED or says_ran_out(word) or bool(SAYS_SURVIVED.search(word))
    )


def says_ran_out(word: str) -> bool:
    """Beyond doubt: a unit that has failed may well be "removed" too, and a remark be "ok"."""
    return bool(_SAYS_RAN_OUT.search(word)) and not _DENIES.search(word)


def is_run_out_mark(word: str) -> bool:
    """The word and no more: "suspended overnight" is a remark."""
    return bool(_RUN_OUT_MARK.fullmatch(word))


def _as_listed(
    table: Table, column: int, words: list[str], shown: dict[str, str], failed_as: Any
) -> tuple[dict[str, State], list[Suspicion]]:
    """What each word means, where those that mean a failure were given."""
    flags = flags_among(set(shown))
    failing = set(words_in([*failed_as] if isinstance(failed_as, list | tuple) else [failed_as]))
    if shown.keys() - {""} <= flags.keys():  # 1 stands for yes and true too
        meant = {flags[word] for word in failing & flags.keys()}
        failing |= {word for word in shown if flags.get(word) in meant}
    for word in (x for x in shown if SIDES.get(x) and x not in failing):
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
    if meaning and meaning.keys() <= failing:  # nothing else can mark the survivors
        meaning[""] = State.SURVIVED
    odd = (x for x in shown if x in FAILED_WORDS - flags.keys() or UNKNOWN.search(x))
    if left_out := [shown[word] for word in odd if word not in failing]:
        text = f"Rows with the status {check.listed(left_out)} count as survivors. If they failed, "
        return meaning, [note(text + "add that status to " + option("failed_as") + ".")]
    return meaning, []


def _no_status(word: str, shown: dict[str, str], name: str) -> tuple[str, list[Remedy]]:
    """The problem, and its remedies."""
    filled = [text for status, text in shown.items() if status]
    if len(filled) == 1 and "" in shown:
        problem = "an empty cell is not a status. Write F for a failure, or S for a survivor."
        problem = problem if not word else f"{filled[0]!r} stands beside empty cells."
        return problem, by_mark(name, filled[0])
    if not word:
        return "an empty cell is not a status. Write F for a failure, or S for a survivor.", []
    problem = (
        f"{shown[word]!r} is not a status. Write F for a failure, S for a survivor, or Left for a "
        "unit that failed at some time before its own."
    )
    # A list of codes fits only where failures are at their times and all else is a survivor.
    if UNKNOWN.search(word) or word in ("na", "n/a") or shown.keys() & {"l", "i", *SIDES}:
        return problem, []
    remedies = []
    if all(status.isdigit() for status in shown):
        argument = "removed" if re.search(ABOUT_SURVIVAL, plain_name(name)) else "count"
        remedies.append(Remedy("If these are numbers of units", {argument: name}))
    if len(filled) == 2:
        codes = (text for status, text in shown.items() if not says_survived(status))
        return problem, remedies + [by_code(name, code) for code in codes]
    if shown.keys() & {"0", *NO_CAUSE}:
        remedies.append(Remedy("If they name the causes of failure", {"cause": name}))
    advice = Message(
        " If they are codes for failures at their times and for survivors, list every failure's ",
        "with " + option("failed_as") + f", from {check.listed(filled[:_MOST_CODES_SHOWN])}.",
    )
    return problem + advice, remedies


def by_code(name: str, code: str) -> Remedy:
    return Remedy(
        f"If {code!r} means failed, and the rest not", {"failed": name, "failed_as": code}
    )


def cause_names(table: Table, column: int) -> np.ndarray:
    """Each row's cause; None where the cell says that there was no failure."""
    cells = table.labels(column)
    texts = list(dict.fromkeys(cell for cell in cells if isinstance(cell, str)))
    spellings: dict[str, str] = {}
    names: dict[str, str | None] = {}
    for text, word in zip(texts, words_in(texts), strict=True):
        name = unicodedata.normalize("NFC", text)
        if word not in NO_CAUSE and spellings.setdefault(word, name) != name:
            problem = f"{name!r} is almost {spellings[word]!r}. Spell them alike, or rename one."
            raise table.error(column, cells.index(text), problem)
        names[text] = None if word in NO_CAUSE else name
    cells = [names[cell] if isinstance(cell, str) else cell for cell in cells]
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
