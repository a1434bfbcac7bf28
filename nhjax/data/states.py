"""The words by which people say whether a unit failed."""

from enum import IntEnum
from typing import Any

import numpy as np

from nhjax._errors import RowError
from nhjax._tracing import is_traced
from nhjax.data.names import words_in


class State(IntEnum):
    SURVIVED = 0
    FAILED = 1  # at its time, or within its interval
    LEFT = 2  # before its time
    INTERVAL = 3
    EXACT = 4


_TRUE = {"1", "true", "t", "yes", "y", "wahr", "vrai", "verdadero"}
_FALSE = {"0", "false", "no", "n", "falsch", "faux", "falso"}
FLAGS = dict.fromkeys(_TRUE, True) | dict.fromkeys(_FALSE, False)
FAILED_WORDS = {"f", "fail", "failed", "failure", "event", "uncensored", "broken", "dead", "died"}
SURVIVOR_WORDS = {"suspended", "suspension", "censored", "right censored", "survived", "running"}
SURVIVOR_WORDS |= {"pass", "passed", "ok", "runout", "run out", "run-out", "unfailed", "not failed"}
SURVIVOR_WORDS |= {"no failure", "no fail", "did not fail", "dnf", "survivor", "still running"}
SURVIVOR_WORDS |= {"intact", "alive", "working", "unbroken"}
WORDS = dict.fromkeys(FAILED_WORDS, State.FAILED) | dict.fromkeys(
    {*SURVIVOR_WORDS, "s", "c"}, State.SURVIVED
)
_CENSORED_SIDES = {"left": State.LEFT, "right": State.SURVIVED, "interval": State.INTERVAL}
SIDES = {"exact": State.EXACT, "exact failure": State.EXACT} | {
    spelling: state
    for side, state in _CENSORED_SIDES.items()
    for spelling in (side, f"{side[0]}c", f"{side}censored", f"{side} censored", f"{side}-censored")
}


def flags_among(words: set[str]) -> dict[str, bool]:
    """F is a failure, except beside T."""
    return FLAGS | ({"f": False} if "t" in words else {})


def flags_of(failed: Any) -> Any:
    """The argument `failed` of Data, with any words in it as 1 and 0."""
    dtype_kind = getattr(getattr(failed, "dtype", None), "kind", "")
    may_hold_words = isinstance(failed, list | tuple) or dtype_kind in ("O", "U", "T")
    if may_hold_words and not is_traced(failed):
        cells = list(np.ravel(np.asarray(failed, object)))
    else:
        cells = [failed]
    if not any(isinstance(cell, str) for cell in cells):
        return failed
    words = words_in(cells)
    sides = {word: state for word, state in SIDES.items() if state in (State.EXACT, State.SURVIVED)}
    meaning = WORDS | sides | flags_among(set(words))
    for row, word in enumerate(words):
        if word not in meaning:
            problem = f"{cells[row]!r} is not a status. Write F for a failure, or S for a survivor"
            raise RowError("failed", row, f"{problem}; for intervals use Data.intervals.")
    return np.reshape([bool(meaning[word]) for word in words], np.shape(failed))
